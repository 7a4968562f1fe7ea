"""A simulation and a schedule give the same dates and rooms after the same outage."""

from collections import Counter

import gymnasium as gym
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import pt_gym
from pt_gym.booking.disruptions import days, layout, roster
from pt_gym.booking.disruptions.episode import date_of, today
from pt_gym.booking.rules import CATEGORY
from pt_planner.schedule.outages import Outage
from pt_planner.schedule.proposals.capacity import Capacity
from pt_planner.schedule.proposals.course_rules import CourseRules
from pt_planner.schedule.proposals.simple_rule import apply_simple_rule
from tests.helpers.disrupted_centres import episode_of
from tests.helpers.schedules import MONDAY, booking, day, schedule_of

CATEGORIES = st.fixed_dictionaries(
    {
        "fractions": st.integers(6, 9),
        "max_prolongation": st.sampled_from([0, 1, 3]),
        "late_cost": st.sampled_from([2, 10]),
        "days_between": st.sampled_from([1, 1, 2]),
        "days_per_week": st.sampled_from([7, 7, 5]),
        "twice_daily_make_up": st.booleans(),
        "rooms": st.sampled_from([["A"], ["A", "B"]]),
    }
)


def centre_of(categories, saturday):
    """Room A has ample minutes, B has those of one session, and each category has one patient."""
    shared = {"arrival_rate": 0.01, "minutes": 30, "due": 5, "hours_between": 1, "prolongation_target": 0}
    return pt_gym.BookingProblem(
        horizon=20,
        calendar={"first_day": MONDAY},
        room=[{"name": "A", "minutes": 600, "make_up": {"sat": saturday}}, {"name": "B", "minutes": 30}],
        category=[shared | keys | {"name": f"c{index}"} for index, keys in enumerate(categories)],
    )


def simulated_sessions(centre, outage_day, monkeypatch):
    """Each patient's sessions to come, by date and room, once room A has lost a day. It runs uncompiled."""
    env = gym.make("ProtonBooking-v0", problem=centre)
    env.reset(options={"state": pt_gym.BookingState(0, 1, 30, 30, 0, 5)})
    episode, model = episode_of(env), env.unwrapped._model
    monday = date_of(episode, today(episode))

    def lose_room_a(episode, scratch, date):
        scratch.lost[:] = scratch.lost_regular[:] = [600 * (date == monday + outage_day), 0]

    monkeypatch.setattr(days, "draw_outages", lose_room_a)
    for referral in model.demand.courses:
        episode.state[CATEGORY : episode.rules.cells] = referral
        days._book_referral(episode, 0, 1)
    scratch = days._new_scratch(episode.rules, episode.disruptions, episode.layout)
    for date in range(monday, monday + outage_day + 1):
        days._simulate_date(episode, scratch, date)
    sessions = Counter()
    for position in range(roster.patient_count(episode)):
        patient = roster.patient_at(episode, position)
        for session in roster.sessions_of(episode, patient)[: patient[layout.SCHEDULED]]:
            when = int(roster.session_date(session) - monday)
            if when >= outage_day:
                label = f"p{patient[layout.REFERRAL_NUMBER]}"
                sessions[label, day(when), roster.session_room(session)] += 1
    return sessions


def proposed_sessions(centre, outage_day):
    """The same under the rule that proposals start from."""
    bookings = [booking(f"p{index}", category=each.name) for index, each in enumerate(centre.categories)]
    snapshot = schedule_of(*bookings, centre=centre)._snapshot(day(outage_day))
    capacity = Capacity(snapshot.with_outages((Outage("room", "A", day(outage_day), day(outage_day)),)))
    courses = [CourseRules(capacity, course, ()) for course in snapshot.unfinished]
    planned = apply_simple_rule(capacity, courses, with_remedies=True).days
    return Counter(
        {
            (rules.course.label, each.date, each.room): len(each.lengths)
            for rules in courses
            for each in planned[rules.course.number]
        }
    )


@settings(max_examples=40)
@given(st.lists(CATEGORIES, min_size=2, max_size=4), st.sampled_from([0, 30, 60]), st.integers(1, 4))
def test_a_simulation_and_a_proposal_recover_alike(categories, saturday, outage_day):
    centre = centre_of(categories, saturday)
    with pytest.MonkeyPatch.context() as monkeypatch:
        assert simulated_sessions(centre, outage_day, monkeypatch) == proposed_sessions(centre, outage_day)
