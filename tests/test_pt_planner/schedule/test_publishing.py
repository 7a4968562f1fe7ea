"""Published times stay: a day's timetable made again, against plain enumeration of who must move."""

import itertools

import numpy as np
import pytest

import pt_gym
from pt_gym_cli.web import example
from tests.helpers.schedules import MONDAY, booking, refer, schedule_of

STEP = 10  # minutes, of which every length below is a multiple
OPENS = 480


def times_of(schedule, when=MONDAY):
    return {
        (course.label, session.fraction): session.time
        for course in schedule.courses()
        for session in course.treatments
        if session.date == when
    }


def fits(fixed, lengths, minutes):
    """Whether sessions of these lengths can all be put between the `fixed` (start, length) of one room."""
    if not lengths:
        return True
    for start in range(OPENS, OPENS + minutes - lengths[0] + 1, STEP):
        is_free = all(start + lengths[0] <= other or other + length <= start for other, length in fixed)
        if is_free and fits([*fixed, (start, lengths[0])], lengths[1:], minutes):
            return True
    return False


def fewest_to_move(published, new_length, minutes):
    for count in range(len(published) + 1):
        for moved in itertools.combinations(published, count):
            fixed = [each for each in published if each not in moved]
            if fits(fixed, [new_length, *(length for _, length in moved)], minutes):
                return count
    raise AssertionError("the day cannot hold them")


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(12))
def test_as_few_patients_move_as_plain_enumeration_finds(seed):
    random = np.random.default_rng(seed)
    lengths = (STEP * random.integers(1, 5, 8)).tolist()
    category = {"name": "long", "arrival_rate": 1, "fractions": 1, "minutes": 10, "due": 5}
    centre = pt_gym.BookingProblem(
        horizon=5, room=[{"name": "A", "minutes": sum(lengths)}], category=[category]
    )
    schedule = schedule_of(
        *(booking(f"P{n}", minutes=length) for n, length in enumerate(lengths)), centre=centre
    )
    schedule.timetable(MONDAY, MONDAY, seconds=0.05)
    gone = random.choice(8, 2, replace=False).tolist()
    for number in gone:
        schedule.cancel(f"P{number}", MONDAY)
    before = times_of(schedule)
    new_length = sum(lengths[number] for number in gone)
    refer(schedule, "N", minutes=new_length)
    result = schedule.timetable(MONDAY, MONDAY, seconds=0.3)
    moved = {label for (label, _), time in before.items() if times_of(schedule)[label, 1] != time}
    published = [(time, lengths[int(label[1:])]) for (label, _), time in before.items()]
    assert len(moved) == fewest_to_move(published, new_length, sum(lengths)) and not result.days[0].breaches
    assert {label for label, _ in before if f"{label} from" in " ".join(result.warnings)} == moved


@pytest.mark.slow
def test_on_the_example_a_day_made_again_after_two_changes_moves_hardly_anyone():
    schedule = example.schedule()
    when = example.TODAY
    schedule.timetable(when, when, seconds=1)
    before = times_of(schedule)
    revision = len(schedule.history())
    assert (
        not schedule.timetable(when, when).warnings
        and times_of(schedule) == before
        and len(schedule.history()) == revision
    )
    gone = next(
        each
        for each in schedule.courses()
        if each.category == "head-and-neck" and each.delivered(when) and each.planned(when)
    )
    schedule.cancel(gone, when)
    refer(schedule, "N", "emergency", start=when, fractions=1)
    result = schedule.timetable(when, when, seconds=2)
    after = times_of(schedule)
    assert len(before) > 70 and after["N", 1] and not result.days[0].breaches
    assert sum(after[key] != time for key, time in before.items() if key in after) <= 1


def test_a_session_without_a_room_gets_no_time_and_is_named():
    schedule = schedule_of(booking("P"), booking("Q", room="B"))
    closed = schedule.problem.model_dump(mode="json")
    closed["room"][1]["down"] = [[MONDAY, MONDAY]]
    schedule.change_centre(closed, MONDAY)
    result = schedule.timetable(MONDAY, MONDAY, seconds=0.02)
    assert result.warnings == ("NOT TREATED on 2027-03-01, though they are booked: Q (B is down).",)
    assert times_of(schedule) == {("P", 1): 480, ("Q", 1): None}
