import csv
from collections import Counter

import gymnasium as gym
import numpy as np
import pytest

import baselines
import pt_gym
from baselines.booking.instances import tuning
from tests.helpers.plain_booking import made_up_instance, write_instances


@pytest.fixture
def quick_tuning(monkeypatch):
    monkeypatch.setattr(tuning, "_REFERRALS", 200)


def greedy(referrals, fixed, percent, rooms=2, blocks=20):
    """The published rule. Yields the start, the room, the wait and the days overdue."""
    taken = Counter(fixed)

    def on_calendar(day):
        return day + 2 * (day // 5)

    for priority, sessions, referred, released, due, duration in referrals:
        first = released if priority < 3 else max(released, referred + (due - referred) // 2)
        limit = blocks if priority < 3 else blocks * percent / 100
        start, room = next(
            (start, room)
            for start in range(first, first + 999)
            for room in range(rooms)
            if all(taken[room, day] + duration <= limit for day in range(start, start + sessions))
        )
        taken.update({(room, day): duration for day in range(start, start + sessions)})
        yield (
            start,
            room,
            on_calendar(start) - on_calendar(referred),
            max(on_calendar(start) - on_calendar(due), 0),
        )


def test_the_command_gives_the_plain_greedy_bookings_and_figures(cli, tmp_path):
    folder = write_instances(tmp_path / "test", range(4))
    data = cli("replay", folder, "--policy", "threshold-85", "--out", tmp_path / "out", "--json").json
    made = [made_up_instance(seed)[:2] for seed in range(4)]
    plain = [np.array(list(greedy(*each, 85))) for each in made]
    with (tmp_path / "out" / "bookings.csv").open() as file:
        assert [list(row.values()) for row in csv.DictReader(file)] == [
            ["threshold-85", str(seed), str(patient), str(start), str(room)]
            for seed, rows in enumerate(plain)
            for patient, (start, room, _, _) in enumerate(rows, 1)
        ]
    (policy,) = data["policies"]
    assert policy["wait"] == pytest.approx(np.mean([rows[:, 2].mean() for rows in plain]))
    assert policy["overdue"] == pytest.approx(np.mean([rows[:, 3].mean() for rows in plain]))
    assert policy["longest_wait"] == max(rows[:, 2].max() for rows in plain)
    second = [rows[np.array(each[0])[:, 0] == 2, 3].mean() for rows, each in zip(plain, made, strict=True)]
    assert policy["priorities"][1]["overdue"] == pytest.approx(np.mean(second))


def test_days_counts_the_early_referrals_alone(tmp_path):
    referrals, fixed, _ = made_up_instance(0)
    early = [
        row for row, referral in zip(greedy(referrals, fixed, 90), referrals, strict=True) if referral[2] < 5
    ]
    found = baselines.replay(write_instances(tmp_path, [0]), ["threshold-90"], days=5).policies[
        "threshold-90"
    ]
    assert (found.patients, found.wait) == (len(early), pytest.approx(np.mean([row[2] for row in early])))


@pytest.mark.slow
def test_no_policy_sees_later_referrals_or_the_length(tmp_path, quick_tuning):
    train = write_instances(tmp_path / "train", range(10, 14))
    policies = {
        "protect": "protect",
        "long": "protect-40",
        "search": "rollout",
        "own": lambda state: state.came_today,
    }
    whole = baselines.replay(write_instances(tmp_path / "whole", [1], days=6), policies, train)
    text = made_up_instance(1, days=6)[2].splitlines()
    count = len(made_up_instance(1, days=6)[0])
    cut = [
        line.replace(f"no patients;{count + 1}", "no patients;5").replace("Days;6", "Days;3")
        for line in text[:15]
    ]
    (tmp_path / "cut.csv").write_text("\n".join(cut + text[11 + count :]), encoding="utf-8")
    short = baselines.replay(tmp_path / "cut.csv", policies, train)
    for name in policies:
        assert np.array_equal(short.bookings[name], whole.bookings[name][:4])


def test_tuning_needs_other_instances_of_the_same_centre(cli, tmp_path, quick_tuning):
    test = write_instances(tmp_path / "test", [0])
    for policy in ("protect", "bid-prices"):
        refused = cli("replay", test, "--policy", policy)
        assert refused.code == 2 and "--train" in refused.err
    assert (
        "one centre" in cli("replay", test, "--train", write_instances(tmp_path / "other", [1], rooms=3)).err
    )
    shown = cli(
        "replay", test, "--train", test, "--policy", "protect", "--policy", "bid-prices", "--steps", 1
    )
    assert shown.code == 0 and "no fair test" in shown.out and "per day late" in shown.out


def test_an_unplaced_patient_counts_against_the_policy(tmp_path):
    rows = [f"{n};P3;100;0;0;0;20" for n in range(3)]
    header = "K;1\nS;20\nno patients;3\nindex;priority;noSections;admissionDay;releaseDay;dueDay;duration"
    (tmp_path / "full.csv").write_text("\n".join([header, *rows, "fixed appointment;0"]))
    result = baselines.replay(tmp_path / "full.csv", ["earliest"])
    assert result.bookings["earliest"][:, 2].tolist() == [0, 100, -1]
    assert (result.policies["earliest"].unplaced, result.policies["earliest"].wait) == (
        1,
        pytest.approx(560 / 3),
    )


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda text: text[: text.index("fixed") - 60], "cut short"),
        (lambda text: text[:-25], "cut short"),
        (lambda text: text[:40], "cut short"),
        (lambda text: text.replace("\n0;0;0;0;", "\n0;0;0;0;9"), "already overbooked: room 0 .* on day 0"),
        (lambda text: text.replace("\n0;1;0;0;", "\n0;2;0;0;"), "the room is '2'"),
        (lambda text: text.replace("S;20", "S;2"), "fits no room"),
        (lambda text: text.replace(";P2;", ";P7;"), "priority is '7'"),
        (lambda text: "label,category\n1,cns", "not a booking instance"),
    ],
)
def test_a_faulty_instance_is_named(tmp_path, spoil, words):
    (tmp_path / "bad.csv").write_text(spoil(made_up_instance(0)[2]), encoding="utf-8")
    with pytest.raises(pt_gym.InputError, match=f"bad.csv.*{words}"):
        baselines.replay(tmp_path / "bad.csv")


@pytest.mark.parametrize(
    "save",
    [
        lambda text: text.replace("\n", "\r\n").encode("cp1252"),
        lambda text: text.replace(";", ",").encode("utf-8-sig"),
        lambda text: text.replace(";", "\t").encode("utf-16"),
        lambda text: text.replace("\n", ";;;\n\n").replace(";P", ";").encode(),
    ],
)
def test_an_instance_reads_the_same_however_it_was_saved(tmp_path, save):
    clean = baselines.replay(write_instances(tmp_path / "clean", [0]))
    (tmp_path / "0.csv").write_bytes(save(made_up_instance(0)[2]))
    assert np.array_equal(
        baselines.replay(tmp_path / "0.csv").bookings["earliest"], clean.bookings["earliest"]
    )


def test_the_environment_plays_an_instance_to_its_end(tmp_path):
    plain = list(greedy(*made_up_instance(2)[:2], 85))
    env = gym.make("ProtonBooking-v0", instances=write_instances(tmp_path, [2]), actions="day-and-room")
    policy, (observation, _) = baselines.policy("threshold-85", env), env.reset(seed=0)
    for step, (_, room, wait, overdue) in enumerate(plain, 1):
        observation, _, terminated, _, info = env.step(policy.predict(observation)[0])
        assert (info["room"], info["wait"], info["overdue"], terminated) == (
            room,
            wait,
            overdue,
            step == len(plain),
        )
    problem = pt_gym.load_instances(tmp_path)
    cost = np.mean([wait + 1.5 * overdue for _, _, wait, overdue in plain])
    assert baselines.simulate("threshold-85", problem, 2).mean == pytest.approx(-cost)
    assert -cost < baselines.upper_bound(problem, "hindsight").value <= baselines.upper_bound(problem).value
    with pytest.raises(pt_gym.InputError, match="cannot be changed"):
        baselines.what_if(problem, {"horizon": [100]})
