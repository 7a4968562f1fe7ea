"""An interval over a fixed log or a few instances must not pass for the long run's."""

import math

import gymnasium as gym
import numpy as np
import pytest

import baselines
import pt_gym
from baselines.core.category_service import missed_targets
from baselines.core.intervals import estimate
from pt_gym.core.overrides import apply_changes
from tests.helpers.plain_booking import write_instances

UNBOUNDED = (-math.inf, math.inf)


def poisson_log(seed, days=250):
    rates = [category.arrival_rate for category in pt_gym.load_problem("tiny").categories]
    return np.random.default_rng(seed).poisson(rates, (days, len(rates)))


@pytest.mark.parametrize("on", ["tiny", lambda: gym.make("pt_gym:ProtonClinic-v0", problem="tiny")])
def test_one_log_gives_no_interval_and_says_why(on):
    result = baselines.simulate("optimal", on, 4, replay=poisson_log(0), figures=True)
    assert result.interval == UNBOUNDED
    assert {figure.interval for figure in result.figures} == {UNBOUNDED}
    assert any("of one log" in note for note in result.notes)


def test_a_comparison_on_one_log_gives_no_interval_but_still_names_who_is_served_badly():
    problem = apply_changes(pt_gym.load_problem("tiny"), {"target": 0.9})
    row = baselines.compare(["optimal", "none"], problem, 20, replay=poisson_log(1))["none"]
    assert (row.interval, row.difference_interval) == (UNBOUNDED, UNBOUNDED)
    assert {drop.category: drop.interval for drop in row.served_worse} == {
        "routine": UNBOUNDED,
        "urgent": UNBOUNDED,
    }
    assert [share.of for share in missed_targets(row.figures)] == ["routine", "urgent"]


@pytest.mark.slow
def test_the_command_prints_an_interval_only_for_poisson_referrals(cli, tmp_path):
    rows = [f"2024-01-{day},{name},2" for day in range(15, 20) for name in ("routine", "urgent")]
    log = tmp_path / "log.csv"
    log.write_text("\n".join(["date,category,fractions", *rows]))
    arguments = ["compare", "tiny", "--policy", "first-come", "--policy", "none", "--episodes", 20]
    arguments += ["--replay", log]
    replayed = cli(*arguments).out.partition("Replay of")[2]
    assert replayed.count("±") + replayed.count("[") == 2  # each policy's Poisson mean
    data = cli(*arguments, "--json", "--out", tmp_path / "out").json
    assert data["replay"]["policies"][0]["interval"] == [None, None]
    assert "inf" not in (tmp_path / "out" / "replay.csv").read_text()


@pytest.mark.parametrize(("records", "episodes"), [(3, 1_000), (30, 1_000), (30, 30)])
def test_an_interval_over_a_few_records_holds_the_mean_of_their_law(records, episodes):
    random = np.random.default_rng(0)
    held = 0
    for _ in range(400):
        samples = random.choice(random.normal(size=records), episodes)
        low, high = estimate(samples, record_count=records).interval
        held += low <= 0 <= high
    assert 0.92 <= held / 400 <= 0.99


def test_more_episodes_do_not_narrow_the_interval_of_a_few_instances_to_nothing(tmp_path):
    problem = pt_gym.load_instances(write_instances(tmp_path / "five", range(5)))
    others = pt_gym.load_instances(write_instances(tmp_path / "others", range(10, 70)))
    low, high = baselines.simulate("earliest", problem, 3_000).interval
    assert low < baselines.simulate("earliest", others, 1_000).mean < high
    one = pt_gym.load_instances(tmp_path / "five" / "0.csv")
    assert baselines.simulate("earliest", one, 100).interval == UNBOUNDED
