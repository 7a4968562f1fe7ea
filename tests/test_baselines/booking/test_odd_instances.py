"""Sparse, crowded and empty instances give a result, or say what to do."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import baselines
import pt_gym
from baselines.booking.instances import tuning
from tests.test_baselines.booking.test_replay import greedy

COLUMNS = "index;priority;noSections;admissionDay;releaseDay;dueDay;duration"
SPARSE = [(1, 1, 0, 0, 1, 4), (4, 1, 300, 300, 305, 4)]


def write(path, referrals, rooms=1, blocks=24, days=0):
    """An instance of rows of (priority, sessions, referred, released, due, blocks)."""
    lines = [
        f"K;{rooms}",
        f"S;{blocks}",
        f"noSimulationDays;{days}",
        f"no patients;{len(referrals)}",
        COLUMNS,
    ]
    lines += [";".join(map(str, (index, *row))) for index, row in enumerate(referrals)]
    path.write_text("\n".join([*lines, "fixed appointment;0"]))
    return path


def test_two_referrals_a_year_apart_start_at_once(cli, tmp_path):
    data = cli("replay", write(tmp_path / "sparse.csv", SPARSE), "--policy", "earliest", "--json").json
    (policy,) = data["policies"]
    assert (policy["patients"], policy["wait"], policy["on_time"]) == (2, 0, 100)


def test_a_rule_can_be_tuned_on_sparse_instances_and_says_what_it_assumed(tmp_path, monkeypatch):
    monkeypatch.setattr(tuning, "_REFERRALS", 4)
    sparse = write(tmp_path / "sparse.csv", SPARSE)
    result = baselines.replay(sparse, ["protect"], train=sparse)
    assert result.policies["protect"].patients == 2
    assert "have 0.006645 referrals a day" in result.notes[0]


def test_more_referrals_in_a_day_than_a_problem_may_have_are_booked(tmp_path):
    crowd = write(tmp_path / "crowd.csv", [(1, 1, 0, 0, 1, 1)] * 1_152, blocks=288)
    assert baselines.replay(crowd, ["earliest"]).policies["earliest"].wait == (0 + 1 + 2 + 3) / 4


def test_an_instance_without_referrals_is_named(tmp_path):
    with pytest.raises(pt_gym.InputError, match=r"nobody\.csv has no referral to book; leave it out"):
        baselines.replay(write(tmp_path / "nobody.csv", []))


@st.composite
def odd_referrals(draw, blocks):
    day = 0
    referrals = []
    for _ in range(draw(st.integers(1, 4))):
        day += draw(st.sampled_from([0, 1, 149, 251, 600, 20_000]))
        released = day + draw(st.sampled_from([0, 3, 20]))
        due = day + draw(st.sampled_from([0, 7, 1_000]))
        sessions = draw(st.sampled_from([1, 30]))
        referrals.append(
            (draw(st.integers(1, 2)), sessions, day, released, due, draw(st.integers(1, blocks)))
        )
    return referrals


@settings(max_examples=25)
@given(st.data(), st.sampled_from([1, 3]), st.sampled_from([1, 288]), st.sampled_from([0, 100_000]))
def test_odd_instances_are_booked_as_by_plain_greedy(tmp_path_factory, data, rooms, blocks, days):
    referrals = data.draw(odd_referrals(blocks))
    path = write(tmp_path_factory.mktemp("odd") / "odd.csv", referrals, rooms, blocks, days)
    result = baselines.replay(path, ["threshold-85"])
    plain = list(greedy(referrals, {}, 85, rooms, blocks))
    assert result.bookings["threshold-85"][:, 2:].tolist() == [[start, room] for start, room, _, _ in plain]
    assert result.policies["threshold-85"].longest_wait == max(wait for _, _, wait, _ in plain)
