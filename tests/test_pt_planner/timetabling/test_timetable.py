import csv
import io
import itertools
from dataclasses import replace
from datetime import datetime

import icalendar
import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import baselines
import pt_gym
import pt_planner
from pt_gym.core.model import model_for
from pt_gym.core.overrides import apply_changes
from pt_gym_cli.views.planning import timetable as view
from pt_planner.timetabling.checker import find_breaches
from pt_planner.timetabling.day import Day, Visit
from pt_planner.timetabling.day_plan import plan_day
from pt_planner.timetabling.sampling import sampled_days
from tests.helpers.synthetic_log import write_table

MONDAY = "2027-03-01"


def centre(switch=2, minutes=600, hours=("08:10", "17:00"), **first):
    usual = {"arrival_rate": 0.3, "days": 10, "minutes": 20, "due": 10, "setup_minutes": 8, "beam_minutes": 9}
    return pt_gym.BookingProblem(
        horizon=30,
        beam=None if switch is None else {"switch_minutes": switch},
        room=[{"name": name, "minutes": minutes, "snout_change_minutes": 5} for name in "AB"],
        resource=[{"name": "team", "minutes": 300, "hours": hours, "teams": 1}],
        category=[
            usual | {"name": "plain", "snout": "small", "first_minutes": 30} | first,
            usual | {"name": "child", "snout": "large", "uses": {"team": 20}},
            usual | {"name": "twice", "snout": "small", "fractions_per_day": 2, "hours_between": 0.5},
        ],
    )


def rows(*patients, start="2027-02-26"):
    return [
        {"label": f"p{n}", "category": kind, "start": start, "room": room}
        for n, (kind, room) in enumerate(patients)
    ]


def least_minutes(day):
    """Every order of the sessions on the beam, each placed as early as it can be."""
    problem, best = day.problem, 10**6
    for order in set(itertools.permutations([n for n, visit in enumerate(day.visits) for _ in visit.phases])):
        free, snouts, given, off, team, beam, beam_room = {0: 480, 1: 480}, {}, {}, {}, 490, -99, None
        for n in order:
            visit = day.visits[n]
            setup, on, after = visit.phases[given.setdefault(n, 0)]
            snout = problem.categories[visit.category].snout
            enters = max(
                free[visit.room] + 5 * (snouts.get(visit.room, snout) != snout), team * bool(visit.resources)
            )
            start = max(enters + setup, off.get(n, -99) + 30)
            if problem.beam:
                start = max(start, beam + problem.beam.switch_minutes * (beam_room != visit.room))
            beam, beam_room, off[n], snouts[visit.room] = start + on, visit.room, start + on, snout
            free[visit.room], given[n] = beam + after, given[n] + 1
            team = beam + after if visit.resources else team
        best = min(best, sum(free.values()) - 960)
    return best


@st.composite
def small_days(draw):
    visits, left = [], 6
    while left > 0:
        kind = draw(st.integers(0, 2 if left > 1 else 1))
        parts = (draw(st.tuples(st.integers(0, 12), st.integers(1, 12), st.integers(0, 4))),) * (
            1 + (kind == 2)
        )
        visits.append(Visit(str(left), kind, draw(st.integers(0, 1)), parts, (0,) * (kind == 1)))
        left -= len(parts)
    return Day(centre(draw(st.sampled_from([None, 0, 2]))), None, (600, 600), tuple(visits))


@pytest.mark.slow
@settings(max_examples=40)
@given(small_days())
def test_small_days_reach_the_optimum_of_plain_enumeration(day):
    found = plan_day(day, 0.3, 0)
    assert not found.breaches
    assert found.simple_bound <= found.bound <= least_minutes(day) == found.minutes


@pytest.mark.parametrize(
    ("rule", "times"),
    [
        ("beam", {"p1": 495}),
        ("room", {"p2": 490}),
        ("snout", {"p2": 502}),
        ("teams", {"p2": 545}),
        ("opening time", {"p0": 470}),
        ("closing time", {"p0": 1070}),
        ("resource hours", {"p1": 1010}),
        ("gap", {"p3": 780}),
    ],
)
def test_the_checker_catches_each_broken_rule(rule, times):
    parts = ((8, 9, 3),)
    visits = [
        Visit("p0", 0, 0, parts),
        Visit("p1", 1, 1, parts, (0,)),
        Visit("p2", 1, 0, parts, (0,)),
        Visit("p3", 2, 1, parts * 2),
    ]
    day = Day(centre(), None, (600, 600), tuple(visits))
    usual = {"p0": 480 + 5 * (rule == "beam"), "p1": 530, "p2": 600, "p3": 700}

    def at(session, enters):
        enters = enters[session.label] if session.fraction == 1 else 800
        return replace(session, enters=enters, beam_on=enters + 8, beam_off=enters + 17, leaves=enters + 20)

    sessions = plan_day(day, 0.05, 0).sessions
    assert not find_breaches(day, [at(each, usual) for each in sessions])
    assert rule in [each.rule for each in find_breaches(day, [at(each, usual | times) for each in sessions])]
    assert find_breaches(day, [at(each, usual) for each in sessions[1:]])[0].rule == "sessions"


@pytest.mark.slow
def test_a_full_size_day_is_near_its_bound_and_repeats():
    model = model_for("proton-centre")
    days = sampled_days(baselines.policy("threshold-100", "proton-centre"), model, 40, 0)
    assert sum(len(visit.phases) for day in days for visit in day.visits) / 40 == pytest.approx(
        75.5, rel=0.06
    )
    for day in days:
        for room, minutes in enumerate(day.minutes):
            assert sum(sum(map(sum, each.phases)) for each in day.visits if each.room == room) <= (
                minutes and minutes + 60
            )
    assert min(plan_day(day, 0.2, 0).gap for day in days[:4]) < 5
    small = replace(days[0], visits=days[0].visits[:6])
    assert plan_day(small, 60, 3) == plan_day(small, 60, 3)


def test_a_day_that_runs_past_closing_names_the_rule_and_drops_nobody():
    booked = rows(*[("plain", "A")] * 4, ("child", "B"), ("child", "B"))
    (day,) = pt_planner.timetable(centre(minutes=75, hours=("08:00", "08:30")), booked, MONDAY).days
    assert len(day.sessions) == 6
    assert {each.rule: len(each.patients) for each in day.breaches} == {
        "closing time": 1,
        "resource hours": 1,
    }


@pytest.mark.slow
def test_a_week_keeps_patients_near_their_times_and_in_their_windows():
    booked = rows(*[(kind, room) for kind in ("plain", "plain", "plain", "child", "twice") for room in "AB"])
    booked[0] |= {"not before": "09:00", "not after": "9:20 am"}
    booked += [{"label": "new", "category": "plain", "start": "2027-03-03", "room": "A"}]
    days = pt_planner.timetable(centre(), booked, MONDAY, 5, seconds=0.2).days
    assert [len(day.sessions) for day in days] == [12, 12, 13, 13, 13]
    assert all(540 <= each.enters <= 560 for day in days for each in day.sessions if each.label == "p0")
    assert [each.leaves - each.enters for day in days for each in day.sessions if each.label == "new"] == [
        30,
        20,
        20,
    ]
    moves = [abs(each.moved) for day in days[1:] for each in day.sessions if each.moved is not None]
    assert len(moves) == 50 and sum(moves) / 50 < 10


@pytest.mark.slow
def test_the_command_writes_the_same_sessions_in_each_format(cli, tmp_path):
    table = [
        ("label", "category", "start", "room"),
        ("=1+1", "cns", "2027-08-02", "gantry-2"),
        ("<b>;x", "emergency", "2027-08-09", "gantry-1"),
    ]
    booked, out = write_table(tmp_path / "booked.csv", table), tmp_path / "day"
    data = cli(
        "timetable", "proton-centre", "--booked", booked, "--day", "2027-08-09", "--out", out, "--json"
    ).json
    sessions = list(csv.DictReader((out / "sessions.csv").read_text().splitlines()))
    assert {each["label"]: each["room"] for each in sessions} == {
        "<b>;x": "gantry-1",
        "'=1+1": "fixed-beam",
    }  # gantry-2 is down
    assert [each["enters"] for each in sessions] == [each["enters"] for each in data["days"][0]["sessions"]]
    assert {row[0].data_type for row in openpyxl.load_workbook(out / "sessions.xlsx").active.iter_rows()} == {
        "s"
    }
    events = icalendar.Calendar.from_ical((out / "gantry-1.ics").read_bytes()).walk("VEVENT")
    assert events[0].decoded("dtstart") == datetime.fromisoformat(f"2027-08-09 {sessions[0]['enters']}")
    assert [str(event["summary"]) for event in events] == ["<b>;x (emergency)"]
    assert "<b>" not in (out / "timetable.html").read_text(encoding="utf-8")


def test_a_shared_beam_leaves_fewer_bookable_minutes_and_longer_waits():
    def busy(switch):
        only = {
            "name": "x",
            "arrival_rate": 1.6,
            "days": 5,
            "minutes": 20,
            "due": 3,
            "setup_minutes": 8,
            "beam_minutes": 9,
        }
        rooms = [{"name": name, "minutes": 120} for name in "AB"]
        return pt_gym.BookingProblem(horizon=30, beam=switch, room=rooms, category=[only])

    assert pt_planner.bookable_minutes(busy(None), "earliest", days=20).found.minutes == {"A": 120, "B": 120}
    result = pt_planner.bookable_minutes(busy({"switch_minutes": 1}), "earliest", days=40, seconds=0.02)
    assert result.found.minutes == {
        "A": 110,
        "B": 110,
    }  # five sessions, and the ten minutes that one room waits
    waits = [
        next(each.mean for each in limit.figures if each.key == "wait")
        for limit in (result.limits[0], result.found)
    ]
    assert result.limits[0].on_time.mean < 95 and waits[0] < waits[1]


@pytest.mark.parametrize(
    ("keys", "day", "words"),
    [
        ({"beam_minutes": 25}, MONDAY, "beam_minutes = 25, which is longer than a session of 20"),
        ({"setup_minutes": 15}, MONDAY, "setup_minutes = 15"),
        ({"hours": ("08:00", "08:15")}, MONDAY, "hold no session of 'child'"),
        ({"hours": ("13:00", "09:00")}, MONDAY, "earlier time first"),
        ({}, "2027-03-06", "closed on Saturday 2027-03-06"),
    ],
)
def test_a_fault_is_named(keys, day, words):
    with pytest.raises(pt_gym.InputError, match=words):
        pt_planner.timetable(centre(**keys), rows(("plain", "A")), day)


def test_windows_give_way_to_a_rule():
    booked = [row | {"not before": "12:00"} for row in rows(*[("paediatric", "gantry-1")] * 2)]
    (day,) = pt_planner.timetable("proton-centre", booked, MONDAY).days
    assert not day.breaches and [each.enters for each in day.sessions] == [690, 750]
    assert "asked to begin from 12:00, and begins at 11:30" in day.notes[0]


def test_those_with_fewest_rooms_leave_a_down_room_first():
    kinds = [("prostate", "gantry-2")] * 16 + [("thorax-and-breast", "gantry-2")] * 12
    kinds += [("thorax-and-breast", "gantry-1")] * 10 + [("prostate", "fixed-beam")] * 15
    result = pt_planner.timetable(
        "proton-centre", rows(*kinds, start="2027-08-02"), "2027-08-09", seconds=0.2
    )
    assert not result.days[0].breaches
    assert result.warnings[0].startswith("gantry-2 is down on 2027-08-09. Moved to gantry-1: p16, ")


def test_bookings_that_look_wrong_are_named():
    child, early, short = rows(("paediatric", "fixed-beam"), ("cns", "gantry-1"), ("cns", "gantry-1"))
    warnings = pt_planner.timetable(
        "proton-centre", [child, early | {"not before": "2:00"}, short | {"minutes": 10}], MONDAY
    ).warnings
    expected = "24-hour", "set-up", "not among their category's"
    assert all(words in each for words, each in zip(expected, warnings, strict=True))
    with pytest.raises(pt_gym.InputError, match="the same course from 2027-02-26 on lines 2 and 3"):
        pt_planner.timetable("proton-centre", [early, early], MONDAY)


def test_nobody_gets_a_time_in_a_room_that_is_down_and_the_workbook_says_who():
    booked = rows(("paediatric", "gantry-1"), ("cns", "gantry-1"))
    down = apply_changes(pt_gym.load_problem("proton-centre"), {"room.gantry-1.down": f"{MONDAY}..{MONDAY}"})
    result = pt_planner.timetable(down, booked, MONDAY, seconds=0.01)
    assert [(each.label, each.room != "gantry-1") for each in result.days[0].sessions] == [("p1", True)]
    assert "keep all their fractions: p0 (no session on Mar 2027 (1), " in result.warnings[0]
    book = openpyxl.load_workbook(io.BytesIO(view.files(result)["sessions.xlsx"]))
    assert book.active["A2"].value == result.warnings[0] and book["Sessions"]["A2"].value == "p1"
