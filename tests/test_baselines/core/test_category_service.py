import numpy as np
import pytest

import baselines
from baselines.core.category_service import served_worse, worst_served
from baselines.core.results import Figure


def share(of, samples, key="on_time"):
    samples = np.array(samples, float)
    return Figure(key, "% on time", of, samples.mean(), (0, 100), bool(of), None, samples, 1, True, 1.0)


def test_the_worst_served_is_a_category_that_has_referrals():
    figures = [
        share("none", [np.nan]),
        share("", [5]),
        share("a", [1], "wait"),
        share("a", [90]),
        share("b", [60]),
    ]
    assert worst_served(figures).of == "b"
    assert worst_served(figures[:3]) is None


def test_a_drop_counts_if_its_paired_interval_lies_below_zero():
    swings, noise = np.linspace(40, 90, 40), np.tile([0.3, -0.3], 20)
    changes = {"small": noise - 1, "unclear": 40 * noise - 1, "large": noise - 9, "better": noise + 5}
    drops = served_worse(
        [share(name, swings + change) for name, change in changes.items()],
        [share(name, swings) for name in changes],
    )
    assert [(drop.category, round(drop.difference, 6)) for drop in drops] == [("large", -9), ("small", -1)]


def test_first_come_is_run_though_another_policy_has_its_name():
    table = baselines.compare({"first-come": "none"}, "tiny", 50)
    asked = baselines.compare(["first-come", "none"], "tiny", 50)
    assert len(table) == 1
    assert table[0].served_worse == asked["none"].served_worse != ()
    assert asked["first-come"].served_worse == ()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("problem", "policy", "baseline"),
    [("tiny", "reserve", "first-come"), ("booking-tiny", "random", "earliest")],
)
def test_a_comparison_says_who_is_served_worst(cli, problem, policy, baseline):
    command = "compare", problem, "--policy", policy, "--episodes", 50
    data = cli(*command, "--json").json
    (row,) = data["policies"]
    shares = {each["of"]: each["mean"] for each in row["figures"] if each["key"] == "on_time" and each["of"]}
    worst = min(shares, key=shares.get)
    assert data["worst_served"]["of"] == row["worst_served"]["of"] == worst
    assert data["first_come"] == baseline
    assert row["served_worse"][0]["interval"][1] < 0
    assert f"{policy}: {worst}," in cli(*command, "--figures").out
    assert f"WARNING: {policy} starts fewer on time than {baseline}" in cli(*command).out


def test_a_model_without_deadlines_has_no_worst_served():
    row = baselines.compare(["fill"], "example", 10)[0]
    assert (row.worst_served, row.served_worse) == (None, ())
