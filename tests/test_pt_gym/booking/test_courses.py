"""Courses as prescriptions: their keys, the rule that places their sessions, and the calendar's own keys."""

import pickle
from collections import Counter
from datetime import date, timedelta
from itertools import pairwise

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from hypothesis import given, settings
from hypothesis import strategies as st

import agents
import baselines
import pt_gym
from baselines.booking.policies import protect
from pt_gym.booking.dynamics import DAYS_PASSED
from pt_gym.booking.real_dates import treatment_dates
from pt_gym.core.model import model_for
from pt_gym.problem_files.loading import to_toml
from tests.helpers.plain_booking import MONDAY, WEEK, PlainCentre, booking_problems


def centre(calendar=None, room=None, **keys):
    category = {"name": "x", "arrival_rate": 0.5, "minutes": 20, "due": 5} | keys
    return pt_gym.BookingProblem(
        horizon=10,
        calendar=calendar or {},
        room=[{"name": "A", "minutes": 200} | (room or {})],
        category=[category],
    )


def booked_from(problem, start):
    """The minutes that a start takes of an empty centre, by days from its first Monday; and the info."""
    env = gym.make("ProtonBooking-v0", problem=problem).unwrapped
    (course,) = problem.categories[0].courses
    state = pt_gym.BookingState(0, course.days, course.daily_minutes, course.first_day_minutes, 0, 5)
    env.reset(seed=0, options={"state": state})
    info = env.step(start)[4]
    passed = int(env._batch.outcomes[0, DAYS_PASSED])
    assert passed <= start
    dates = PlainCentre(problem).dates[passed:]
    return {
        (day - MONDAY).days: int(m) for day, m in zip(dates, env.state.booked[0], strict=False) if m
    }, info


@pytest.mark.parametrize(
    ("calendar", "keys", "expected"),
    [
        ({}, {"fractions": 5, "days_between": 2}, dict.fromkeys([7, 9, 11, 14, 16], 20)),
        ({}, {"fractions": 4, "days_per_week": 2}, dict.fromkeys([7, 8, 14, 15], 20)),
        ({}, {"fractions": 5, "fractions_per_day": 2}, {7: 40, 8: 40, 9: 20}),
        ({}, {"minutes": [30, 10, 10, 25]}, {7: 30, 8: 10, 9: 10, 10: 25}),
        ({}, {"fractions": 2, "start_on": ["thu"]}, {10: 20, 11: 20}),
        ({}, {"fractions": 3, "treat_on": ["mon", "fri"]}, dict.fromkeys([7, 11, 14], 20)),
        ({"open": ["2027-01-16"]}, {"fractions": 7}, dict.fromkeys([7, 8, 9, 10, 11, 12, 14], 20)),
    ],
)
def test_sessions_fall_where_their_keys_say(calendar, keys, expected):
    assert booked_from(centre(calendar, **keys), 5)[0] == expected


def test_five_a_week_in_a_six_day_week_rests_on_the_weekday_before_its_start():
    problem = centre({"weekdays": WEEK[:6]}, fractions=15, days_per_week=5)
    for weekday in range(6):
        rested = set(range(6)) - {day % 7 for day in booked_from(problem, 4 + weekday)[0]}
        assert rested == {(4 + weekday - 1) % 6}


def test_a_course_pauses_for_downtime_and_pays_for_each_day_past_its_limit():
    down = {"down": [["2027-01-13", "2027-01-14"]]}
    booked, info = booked_from(centre(room=down, fractions=5, max_prolongation=1), 5)
    assert list(booked) == [7, 8, 11, 14, 15]
    assert info["late_cost"] == 10 * (4 - 1)  # Friday has become Tuesday
    with_holiday = centre({"closed": ["2027-01-18"]}, down, fractions=5, max_prolongation=1)
    assert booked_from(with_holiday, 5)[1]["late_cost"] == 10 * (4 - 1)  # Wednesday, but for the holiday
    cannot_pause = centre(room=down, fractions=5)
    assert booked_from(cannot_pause, 5)[1]["start"] == 9
    assert "Give it a max_prolongation" in " ".join(model_for(cannot_pause).simulation_notes())


def test_waiting_costs_rise_in_steps():
    problem = centre(days=1, waiting_cost=[[1, 0], [6, 65], [11, 100]], late_cost=0)
    assert [booked_from(problem, start)[1]["waiting_cost"] for start in (4, 5, 9)] == [
        0,
        2 * 65,
        5 * 65 + 100,
    ]


@given(booking_problems(patterns=True), st.integers(0, 30))
@settings(max_examples=40)
def test_real_dates_conserve_the_fractions_and_keep_every_key(problem, start):
    plain = PlainCentre(problem)
    for index, category in enumerate(problem.categories):
        for variant, course in enumerate(category.courses):
            dates, _ = treatment_dates(problem, index, course, plain.dates[start])
            keys = {"category": index, "variant": variant}
            fractions = plain.key(keys, "fractions") or plain.key(keys, "days") * plain.key(
                keys, "fractions_per_day"
            )
            assert sum(map(len, course.sessions_by_day)) == fractions
            assert len(dates) == len(course.sessions_by_day)
            assert all((later - earlier).days >= course.days_between for earlier, later in pairwise(dates))
            for day in dates:
                assert day in plain.dates and day.weekday() in course.treat_on
                assert sum(0 <= (other - day).days < 7 for other in dates) <= course.days_per_week
            if days := plain.treatment_days(
                {"category": index, "variant": variant, "days": course.days}, start
            ):
                assert dates == [plain.dates[day] for day in days]
            if len(dates) > 2:
                rest = treatment_dates(
                    problem, index, course, dates[1] + timedelta(1), len(dates) - 2, dates[:2]
                )
                assert rest.dates == dates[2:]


@given(booking_problems(patterns=True))
@settings(max_examples=15)
def test_the_keys_survive_a_file_a_dict_and_a_pickle(tmp_path_factory, problem):
    path = tmp_path_factory.mktemp("problem") / "centre.toml"
    path.write_text(to_toml(problem), encoding="utf-8")
    assert pt_gym.load_problem(path).model_copy(update={"name": problem.name}) == problem
    assert (
        pt_gym.load_problem(problem.model_dump(mode="json")) == problem == pickle.loads(pickle.dumps(problem))
    )


def test_keys_that_are_not_given_add_no_fields():
    fields = centre(days=3, course=[{"share": 1}]).model_dump()
    assert "days_between" not in fields["category"][0]
    assert "waiting_cost" not in fields["category"][0]["course"][0]
    assert not {"open", "demand"} & set(fields["calendar"]) and "make_up" not in fields["room"][0]


MIXED = centre(
    fractions=4,
    course=[{"share": 0.5}, {"share": 0.3, "days_between": 2}, {"share": 0.2, "minutes": [30, 20, 20, 25]}],
)


@pytest.mark.parametrize("observation", ["plain", "features"])
def test_an_environment_of_several_patterns_passes_the_checker_and_names_its_entries(observation):
    env = gym.make("ProtonBooking-v0", problem=MIXED, observation=observation).unwrapped
    check_env(env, skip_render_check=True)
    assert len(set(env.observation_names)) == env.observation_space.shape[0]


def test_a_state_says_which_variant_it_is_and_one_that_fits_none_is_refused():
    env = gym.make("ProtonBooking-v0", problem=MIXED).unwrapped
    env.reset(options={"state": pt_gym.BookingState(0, 4, 20, 20, 0, 5, variant=1)})
    assert env.state.variant == 1
    for days, variant, words in ((4, 3, "from 0 to 2"), (3, 2, "lists the minutes of each day")):
        with pytest.raises(pt_gym.InputError, match=words):
            env.reset(options={"state": pt_gym.BookingState(0, days, 20, 30, 0, 5, variant=variant)})


def test_referrals_follow_the_weekdays_shares():
    shares = {"mon": 0.5, "tue": 0.1, "fri": 0.4}
    problem = centre({"demand": shares}, days=1, arrival_rate=0.8)
    envs = gym.make_vec("ProtonBooking-v0", 200, problem=problem)
    envs.reset(seed=0)
    weekdays, days = Counter(), 0
    for _ in range(100):
        envs.step(np.zeros(200, int))
        weekdays.update(WEEK[today] for today in envs._batch.states[:, 0])
        days += envs._batch.outcomes[:, DAYS_PASSED].sum()
    assert {day: count / 20_000 for day, count in weekdays.items()} == pytest.approx(shares, abs=0.015)
    assert 20_000 / days == pytest.approx(0.8, rel=0.03)
    with pytest.raises(pt_gym.TooLargeError, match=r"calendar\.demand"):
        baselines.solve(problem)


def test_proton_centres_limits_on_prolongation_leave_its_episodes_as_they_are():
    fields = pt_gym.load_problem("proton-centre").model_dump(mode="json")
    assert all(category.pop("max_prolongation") for category in fields["category"])
    runs = [baselines.simulate("protect", problem, 2, record=True) for problem in ("proton-centre", fields)]
    assert all(
        (runs[0].transitions[key] == runs[1].transitions[key]).all() for key in ("observations", "rewards")
    )


def test_a_day_of_downtime_needs_no_tuning_and_costs_the_children_little(monkeypatch):
    monkeypatch.setattr(protect, "tune", lambda *_, **__: pytest.fail("protect was tuned"))
    fields = pt_gym.load_problem("proton-centre").model_dump(mode="json")
    fields["room"][0]["down"] = [[date(2027, 4, 16)] * 2]
    on_time = []
    for problem in ("proton-centre", fields):
        figures = baselines.simulate("protect", problem, 200, figures=True).figures
        on_time.append(
            next(each.mean for each in figures if (each.key, each.of) == ("on_time", "paediatric"))
        )
    assert 0 <= on_time[0] - on_time[1] < 3


@pytest.mark.parametrize(
    ("arguments", "field", "words"),
    [
        (
            {"fractions": 5, "minutes": [20, 20]},
            "minutes",
            "lists minutes for 2 sessions, but its course has 5",
        ),
        ({"minutes": [20, 0]}, "minutes", "whole minutes from 1"),
        ({"minutes": [20, 30], "first_minutes": 25}, "first_minutes", "begins with 20"),
        ({"fractions": 5, "days": 9}, "fractions", "say how the fractions are spread"),
        ({"fractions": 300}, "fractions", "take 300 days"),
        ({"fractions": 100, "days_between": 14}, "days_between", "over 1,386 calendar days"),
        ({"days": 3, "start_on": ["sat"]}, "start_on", "no open start day.*add one of mon"),
        ({"days": 3, "start_on": ["mon"], "treat_on": ["tue"]}, "start_on", "add one of tue$"),
        ({"days": 3, "start_on": []}, "start_on", "at least one weekday"),
        ({"days": 3, "start_on": ["moonday"]}, "start_on", "choose from mon"),
        ({"days": 3, "days_per_week": 8}, "days_per_week", "less than or equal to 7"),
        ({"days": 3, "waiting_cost": [[6, 1], [2, 3]]}, "waiting_cost", "rising order of days"),
        ({"days": 3, "waiting_cost": -1}, "waiting_cost", "is -1"),
        ({"minutes": [20, 20, 300]}, "minutes", "fits no room: it takes 300"),
        ({"days": 1, "calendar": {"demand": [0.5, 0.5]}}, "demand", "each of its 5 weekdays"),
        ({"days": 1, "calendar": {"demand": {"mon": 0.5}}}, "demand", "sum to 0.5"),
        ({"days": 1, "calendar": {"demand": {"sun": 1}}}, "demand", "not one of its weekdays"),
        (
            {"days": 1, "calendar": {"open": ["2027-01-09"], "closed": ["2027-01-09"]}},
            "open",
            "both open and closed",
        ),
        ({"days": 1, "room": {"make_up": {"fri": 60}}}, "make_up", "open anyway"),
    ],
)
def test_bad_keys_are_named_with_their_cause(arguments, field, words):
    with pytest.raises(pt_gym.InputError, match=words) as caught:
        centre(**arguments)
    assert caught.value.field.endswith(field)


@pytest.mark.slow
def test_an_agent_acts_where_a_long_pause_has_lengthened_the_calendar():
    usual = centre(days=3, max_prolongation=2)
    paused = centre(room={"down": [["2027-02-01", "2027-02-10"]]}, days=3, max_prolongation=2)
    assert model_for(paused).rules.window == model_for(usual).rules.window + 8
    agent = agents.train(usual, "bid-prices", steps=1)
    crowded = pt_gym.BookingState(0, 3, 20, 20, 0, 5, booked=[[0, 200]])  # long before the pause
    assert baselines.policy(agent, paused).admissions(crowded).tolist() == [2, 0]
    with pytest.raises(pt_gym.InputError, match="a calendar of 21 days"):
        gym.make("ProtonBooking-v0", problem=paused, like=usual)
