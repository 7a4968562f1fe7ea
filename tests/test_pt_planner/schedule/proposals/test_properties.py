"""Whatever the centre, the patients and the events, proposals keep their promises and can be undone."""

import contextlib

import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

import pt_gym
from tests.helpers.schedules import FIELDS, contents, day, schedule_of

ROOMS = [FIELDS["room"][0] | {"make_up": {"sat": 60}}, FIELDS["room"][1]]
FURTHER = [
    {"name": "spaced", "arrival_rate": 0.1, "fractions": 4, "minutes": [30, 20, 40, 20], "days_between": 2}
    | {"due": 3, "start_on": ["mon", "tue", "wed"]},
    {"name": "doubling", "arrival_rate": 0.1, "fractions": 7, "minutes": 20, "due": 2, "max_prolongation": 0}
    | {"twice_daily_make_up": True, "hours_between": 0.25, "days_per_week": 5, "late_cost": 2.5},
]
CENTRE = pt_gym.BookingProblem(**FIELDS | {"room": ROOMS, "category": [*FIELDS["category"], *FURTHER]})
LABELS = st.sampled_from("PQRSTU")
REFERRALS = st.lists(
    st.tuples(LABELS, st.sampled_from([each.name for each in CENTRE.categories]), st.booleans()),
    min_size=3,
    max_size=10,
)
SUBJECTS = st.sampled_from([{"room": "A"}, {"room": "B"}, {"resource": "team"}, {"beam": True}])
HOURS_OUT = "08:30", "09:00"
HOURS = st.sampled_from([None, None, HOURS_OUT, ("07:00", "08:50")])
EVENTS = st.one_of(
    st.tuples(st.just("outage"), SUBJECTS, st.integers(0, 3), st.integers(0, 4), HOURS),
    st.tuples(st.sampled_from(["missed", "cancel", "urgent", "slip", "repair"]), st.integers(0, 9)),
)


def booked(referrals):
    """A schedule of these referrals, booked a few days ago. A repeated label is a further course."""
    schedule = schedule_of(centre=CENTRE, today=day(-4))
    for index, (label, category, is_fixed) in enumerate(referrals):
        row = {"label": label, "category": category, "further course": f"c{index}"}
        if is_fixed and index % 3 == 0:
            row["fixed start"] = day(index % 2)
        with contextlib.suppress(pt_gym.InputError):
            schedule.book([row], day(-4), "earliest")
    return schedule


def proposal_for(schedule, event, today, keep):
    """The proposal for an event, after any change that is the event itself; or None if it does not apply."""
    kind, *details = event
    if kind == "outage":
        subject, first, days, hours = details
        return schedule.outage(
            day(today + first), day(today + first + days), day(today), hours=hours, keep=keep, **subject
        )
    courses = [course for course in schedule.courses() if course.is_unfinished(day(today))]
    courses = [course for course in courses if kind != "missed" or course.to_come(day(today))]
    if not courses:
        return None
    course = courses[details[0] % len(courses)]
    with contextlib.suppress(pt_gym.InputError):
        if kind == "missed":
            schedule.mark(course, course.to_come(day(today))[0].date, day(today))
            return schedule.recovery(day(today), keep=keep)
        if kind == "cancel":
            schedule.cancel(course, day(today))
            return schedule.openings(day(today), on_time=details[0] % 2, keep=keep)
        if kind == "repair":
            return schedule.end_outage(day(today), room="A", keep=keep)
        if kind == "urgent":
            return schedule.make_room(course, day(today), keep=keep)
        return schedule.slip(course, day(today + 8), day(today), keep=keep)
    return None


@pytest.mark.slow
@settings(max_examples=40, deadline=None, derandomize=True)
@example(
    [
        *[("P", "long", False)] * 2,
        ("R", "twice", False),
        ("Q", "long", True),
        ("R", "long", False),
        ("S", "long", False),
    ],
    [("outage", {"room": "A"}, 0, 1, None), ("urgent", 1)],
    [],
)
@example(
    [("P", "long", False), *[("S", "doubling", False)] * 2],
    [
        ("outage", {"room": "A"}, 0, 0, None),
        ("outage", {"beam": True}, 0, 0, None),
        ("outage", {"room": "A"}, 0, 3, HOURS_OUT),
    ],
    [],
)
@given(REFERRALS, st.lists(EVENTS, min_size=1, max_size=3), st.lists(LABELS, max_size=1))
def test_proposals_conserve_fractions_keep_the_limits_and_are_undone_as_one(referrals, events, barred):
    schedule = booked(referrals)
    keep = [label for label in barred if schedule.courses(label)]
    for today, event in enumerate(events):
        proposal = proposal_for(schedule, event, today, keep)
        if proposal is None:
            continue
        before = contents(schedule), schedule.outages
        change = schedule.accept(proposal)
        for old, new, _ in proposal.changes:
            assert new.minutes == old.minutes and new.delivered(day(today)) == old.delivered(day(today))
            is_named = any("NOT MENDED" in warning for warning in proposal.warnings)
            assert new.owed <= old.owed or is_named
            assert not old.fixed_start or new.start == old.start
        if event[0] in ("outage", "missed"):
            own, simple, _ = proposal.outcomes
            assert (own.cost, own.patients) <= (simple.cost, simple.patients)
            assert proposal.bound in (None, pytest.approx(own.cost))
            if not any("NOT MENDED" in warning for warning in proposal.warnings):
                assert own.owed == 0
                assert not any("do not fit" in warning for warning in schedule.warnings(day(today)))
        if change:
            undoing = schedule.undo(change, day(today))
            assert (contents(schedule), set(schedule.outages)) == (before[0], set(before[1]))
            schedule.undo(undoing, day(today))
