"""The checker names each rule that a change breaks."""

from dataclasses import replace

import pytest

from pt_planner.schedule.proposals.checker import Promises, find_breaches
from pt_planner.schedule.records import CourseChange, ScheduledSession
from tests.helpers.schedules import MONDAY, booking, day, schedule_of

ROWS = (
    booking("P", -3, fractions=3),
    booking("S", 2, fractions=2, days_between=2, room="B", ready_date=day(1)),
    booking("F", 7, "child", fractions=1, fixed_start="yes"),
    booking("X", 3, fractions=1, minutes=100),
    booking("P", 14, fractions=1, further_course="boost"),
)


def breaches(label, days, room=None, promises=None, **fields):
    """The breaches of giving a patient's first course these days."""
    snapshot = schedule_of(*ROWS)._snapshot(MONDAY)
    course = next(each for each in snapshot.courses if each.title == label)
    sessions = [ScheduledSession(day(each), room or course.room, course.minutes[0]) for each in days]
    changed = replace(course, **fields)._with_sessions(sessions, MONDAY)
    promises = promises(course) if promises else Promises()
    return "; ".join(find_breaches(snapshot, [CourseChange(course, changed, "")], promises))


def test_a_sound_change_passes():
    assert breaches("P", [-3, 1, 2]) == ""


@pytest.mark.parametrize(
    ("arguments", "fields", "words"),
    [
        (("P", [-3, 0, 3]), {}, "A is past its limit on 2027-03-04"),
        (("P", [-3, 0, 5]), {}, "A is past its limit on 2027-03-06"),
        (("P", [-3, 0, 1]), {"due": day(30)}, "its prescription or clinical dates change"),
        (("P", [0, 1, 2]), {}, "its past changes"),
        (("P", [-3, 1, 1]), {}, "too many sessions"),
        (("P", [-3, 0, 14]), {}, "meets the patient's other course"),
        (("P", [-3, 0, 2], None, lambda course: Promises(barred={course._patient})), {}, "barred"),
        (("P", [-3, 0, 15]), {}, "lose their order"),
        (("S", [3, 4]), {}, "compressed"),
        (("S", [1, 3]), {}, "comes sooner"),
        (("S", [1, 7], None, lambda course: Promises(sooner={course.number})), {}, "comes later"),
        (("S", [0, 2], None, lambda course: Promises(sooner={course.number})), {}, "before it is ready"),
        (("S", [1, 3], None, lambda course: Promises((), {course.number}, day(2))), {}, "notice"),
        (("F", [8]), {}, "fixed start"),
        (("F", [7], "B"), {}, "cannot be in B"),
    ],
)
def test_each_breach_is_named(arguments, fields, words):
    assert words in breaches(*arguments, **fields)
