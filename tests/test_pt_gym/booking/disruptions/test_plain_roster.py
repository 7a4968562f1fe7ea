"""The kernels of disruptions against a plain simulator with a roster."""

from collections import Counter

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import pt_gym
from pt_gym.booking.disruptions import layout, roster
from pt_gym.booking.disruptions.episode import date_of, today
from pt_gym.booking.dynamics import DAYS_PASSED
from pt_gym.core.overrides import apply_changes
from tests.helpers.disrupted_centres import BUSY, disrupted_problems, episode_of
from tests.helpers.plain_booking import course_of
from tests.helpers.plain_disruptions import PlainRoster


def assert_same_patients(episode, plain, first_date):
    """Each patient's fractions are delivered, planned or owed, as in the plain roster."""
    assert roster.patient_count(episode) == len(plain.on_roster())
    for position, expected in enumerate(plain.on_roster()):
        patient = roster.patient_at(episode, position)
        sessions = roster.sessions_of(episode, patient)[: patient[layout.FRACTIONS]].tolist()
        assert patient[layout.REFERRAL_NUMBER] == expected.number
        assert patient[layout.DELIVERED] == len(expected.delivered)
        assert [
            (roster.session_date(each) - first_date, plain.problem.room[roster.session_room(each)])
            for each in sessions[: patient[layout.SCHEDULED]]
        ] == [
            ((each.date - plain.dates[0]).days, each.room) for each in expected.delivered + expected.planned
        ]
        assert len(sessions) - patient[layout.SCHEDULED] == len(expected.owed)
        assert sum(map(roster.session_minutes, sessions)) == sum(plain.daily_minutes(expected.course))


def play_beside_plain(problem, seed, steps):
    """Take random actions, compare everything after each step, and return the plain roster."""
    env, draw = gym.make("ProtonBooking-v0", problem=problem), np.random.default_rng(seed)
    usual = problem.categories[0].courses[0]
    uses = [usual.uses.get(resource.name, 0) for resource in problem.resource]
    first = pt_gym.BookingState(0, usual.days, usual.daily_minutes, usual.first_day_minutes, 0, 0, uses)
    env.reset(seed=seed, options={"state": first})
    episode = episode_of(env)
    first_date = int(date_of(episode, today(episode)))
    plain = PlainRoster(problem, episode.key, first_date, episode.rules.window)
    rewards, events, totals = 0.0, Counter(), np.zeros(len(episode.outcome))
    for _ in range(steps):
        course = course_of(env.unwrapped.state, problem)
        day = int(draw.integers(problem.horizon + 1)) * (draw.random() < 0.5)
        observation, reward, _, _, info = env.step(day)
        plain.refer(course, plain.place(course, day))
        plain.pass_days(int(episode.outcome[DAYS_PASSED]))
        rewards += reward
        totals += episode.outcome
        events.update({name: info[name] for name in layout.INTEGER_METRIC_NAMES})

        assert_same_patients(episode, plain, first_date)
        now = env.unwrapped.state
        for part, row in zip((*problem.room, *problem.resource), [*now.booked, *now.used], strict=True):
            assert row.tolist() == [plain.booked[part.name, plain.today + day] for day in range(len(row))]
        assert all(events[name] == plain.events[name] for name in events)
        assert rewards == pytest.approx(-plain.cost(), abs=1e-6)
        assert reward == pytest.approx(-sum(value for key, value in info.items() if key.endswith("_cost")))
        assert observation in env.observation_space
        assert np.array_equal(env.unwrapped._model.read_state(now), episode.state)
        if plain.today > 300:
            break

    ratios = env.unwrapped._model.figures(totals[None], 1)
    sums = {ratio.key: (ratio.above[0], ratio.below[0]) for ratio in ratios if not ratio.of}
    finished = [patient for patient in plain.patients if patient.end == "finished"]
    over = [each for each in finished if each.prolongation > plain.key(each.course, "max_prolongation", 0)]
    assert sums["prolongation"] == (sum(patient.prolongation for patient in finished), len(finished))
    assert sums["over_prolonged"] == (100 * len(over), len(finished))
    started = [patient for patient in plain.patients if patient.delivered]
    overdue = [max((each.dates[0] - plain.due_date(each)).days, 0) for each in started]
    assert sums["overdue"] == (sum(overdue), len(started))
    assert sums["on_time"][0] == 100 * overdue.count(0)
    waits = [(each.dates[0] - plain.dates[each.referred]).days for each in started]
    assert sums["wait"][0] == np.minimum(waits, episode.layout.longest_wait).sum()
    return plain


@settings(max_examples=60)
@given(disrupted_problems(), st.integers(0, 99))
def test_any_centre_does_what_the_plain_roster_does(problem, seed):
    play_beside_plain(problem, seed, 40)


def test_a_busy_centre_uses_every_remedy_as_the_plain_roster_does():
    events = play_beside_plain(BUSY, 0, 150).events
    expected = (
        "missed",
        "cancelled",
        "dropouts",
        "brought forward",
        "closed day",
        "second session",
        "past a limit",
    )
    assert all(events[name] for name in expected), events


def test_a_session_stays_owed_until_the_calendar_reaches_a_date_for_it():
    no_horizon = apply_changes(BUSY, {"horizon": 0, "no_show": 0.4, "start_on": ["mon"]})
    assert play_beside_plain(no_horizon, 0, 60).events["left owed"]
