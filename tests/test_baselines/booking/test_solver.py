"""The booking solver, against plain value iteration over the calendars that a plain centre reaches."""

import copy
from collections import Counter

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import baselines
import pt_gym
from baselines.booking.solving import solution, value_iteration
from baselines.booking.solving.reachable_calendars import Calendars
from baselines.booking.solving.room_groups import split_facilities
from baselines.core import solution_files
from baselines.core.acceleration import Anderson
from baselines.core.results import silent
from pt_gym.core.model import model_for
from tests.helpers.plain_booking import WEEK, PlainCentre
from tests.helpers.reference import poisson
from tests.helpers.small_booking import TWO_ROOMS, WEEKDAYS


def centre(rooms, urgent=(), routine=(), **keys):
    usual = {"arrival_rate": 0.4, "minutes": 30, "ready": 0}
    return pt_gym.BookingProblem(
        room=[{"name": name, "minutes": minutes} for name, minutes in rooms.items()],
        category=[
            usual | {"name": "urgent", "days": 1, "due": 0, "rooms": ["A"]} | dict(urgent),
            usual | {"name": "routine", "days": 2, "due": 1, "late_cost": 2} | dict(routine),
        ],
        **{"horizon": 1, "calendar": {"weekdays": WEEK}} | keys,
    )


GAS = {"resource": [{"name": "gas", "minutes": 10}]}
PROBLEMS = {
    "two rooms, refusals": TWO_ROOMS,
    "one room, a week, overtime": WEEKDAYS,
    "three rooms": centre({"A": 30, "B": 30, "C": 60}),
    "a resource links two of three": centre(
        {"A": 30, "B": 30, "C": 30}, urgent={"rooms": ["A", "B"], "uses": {"gas": 10}}, **GAS
    ),
    "a stand-in links two": centre({"A": 60, "B": [30, 0, 30]}, calendar={"weekdays": WEEK[:3]}),
    "two rooms, a week": centre({"A": [60, 30], "B": 30}, calendar={"weekdays": ["mon", "thu"]}),
}


def plain_optimum(problem):
    """The number of reachable calendars, and the least cost per referral."""
    plain = PlainCentre(problem, days=40)
    period = 1 if len(problem.calendar.weekdays) == 7 else len(problem.calendar.weekdays)
    courses = []
    for index, category in enumerate(problem.categories):
        (course,) = category.courses
        uses = [course.uses.get(resource.name, 0) for resource in problem.resource]
        courses.append(course._asdict() | {"category": index, "uses": uses})

    calendars = [(0, frozenset())]
    numbers = {calendars[0]: 0}

    def number(today, booked):
        shift = today - today % period
        kept = {(name, day - shift): used for (name, day), used in booked.items() if day >= today and used}
        key = today % period, frozenset(kept.items())
        if key not in numbers:
            numbers[key] = len(calendars)
            calendars.append(key)
        return numbers[key]

    tomorrow, options = [], []
    for today, booked in calendars:
        tomorrow.append(number(today + 1, dict(booked)))
        for course in courses:
            plain.today, plain.booked = today, Counter(dict(booked))
            fits = plain.fits(course)
            if not fits or problem.categories[course["category"]].refusal_cost is not None:
                fits.append(None)
            options.append([])
            for placed in fits:
                plain.booked = Counter(dict(booked))
                options[-1].append((plain.book(course, placed), number(today, plain.booked)))

    firsts = np.cumsum([0, *map(len, options[:-1])])
    costs, following = map(np.array, zip(*(pair for each in options for pair in each), strict=True))
    rates = np.array([category.arrival_rate for category in problem.categories])
    at_least = [sum(poisson(n, rates.sum()) for n in range(count, 40)) for count in range(16)]
    values, daily_costs = np.zeros(len(calendars)), []
    for _ in range(60 * period):
        later = next_day = values[tomorrow]
        for count in reversed(range(15)):
            best = np.minimum.reduceat(costs + later[following], firsts).reshape(-1, len(rates))
            more = at_least[count + 1] / at_least[count]
            later = more * best @ rates / rates.sum() + (1 - more) * next_day
        values = later
        daily_costs.append(values[0])
    return len(calendars), (daily_costs[-1] - daily_costs[-1 - period]) / period / rates.sum()


@pytest.mark.parametrize("name", PROBLEMS)
def test_the_optimum_and_the_calendars_are_those_of_plain_enumeration(name):
    problem = PROBLEMS[name]
    calendars, cost = plain_optimum(problem)
    solved = baselines.solve(problem)
    assert (solved.calendars, solved.value) == (calendars, pytest.approx(-cost, rel=1e-7))
    assert 0 <= solved.bracket[1] - solved.bracket[0] < 1e-9
    assert baselines.evaluate("optimal", problem).value == pytest.approx(solved.value, rel=1e-9)


@pytest.mark.parametrize(
    ("name", "groups"),
    [
        ("three rooms", [[0, 0, 1], [1, 1, 0]]),
        ("a resource links two of three", [[1, 1, 0, 1], [0, 0, 1, 0]]),
        ("a stand-in links two", [[1, 1], [0, 0]]),
    ],
)
def test_rooms_are_apart_unless_a_booking_can_span_them(name, groups):
    assert sorted(np.array(split_facilities(model_for(PROBLEMS[name]))).tolist()) == sorted(groups)


def test_threads_change_nothing(monkeypatch):
    alone = baselines.solve(TWO_ROOMS, threads=1)
    monkeypatch.setattr(value_iteration, "_CALENDARS_PER_TASK", 4)
    shared = baselines.solve(TWO_ROOMS, threads=3)
    assert alone.bracket == shared.bracket and (alone._values == shared._values).all()


def test_a_solution_is_restored_from_disk_and_only_for_its_own_problem(monkeypatch, tmp_path):
    monkeypatch.setenv("PT_GYM_CACHE", str(tmp_path))
    monkeypatch.setattr(solution_files, "WORTH_KEEPING", 0)
    tasks = set()
    solved = baselines.solve(WEEKDAYS, progress=lambda task, *_: tasks.add(task))
    assert "Solving weekdays" in tasks
    fields = copy.deepcopy(WEEKDAYS.model_dump(mode="json"))
    fields["category"][0]["late_cost"] *= 2
    assert baselines.solve(fields).value < solved.value

    monkeypatch.delattr(solution, "relative_value_iteration")
    restored = baselines.solve(WEEKDAYS)
    assert restored.bracket == solved.bracket and (restored._values == solved._values).all()


def test_a_solution_that_would_not_fit_in_memory_is_refused(monkeypatch):
    monkeypatch.setenv("PT_GYM_MEMORY_GB", "0.01")
    with pytest.raises(pt_gym.TooLargeError, match=r"booking-small \(68,040 calendars\) would need"):
        baselines.solve("booking-small")


@pytest.mark.slow
def test_the_reference_values_of_booking_small():
    assert baselines.solve("booking-small").value == pytest.approx(-7.4400851, abs=1e-7)
    assert baselines.evaluate("earliest", "booking-small").gap == pytest.approx(43.1, abs=0.05)


@pytest.mark.slow
def test_booking_medium_has_ten_million_calendars():
    assert Calendars(model_for("booking-medium"), silent).count == 10_845_184


@settings(max_examples=20)
@given(st.integers(1, 30), st.integers(0, 99))
def test_acceleration_finds_a_slow_contractions_fixed_point_sooner(size, seed):
    generator = np.random.default_rng(seed)
    matrices = 0.99 * generator.dirichlet(np.ones(size), (2, size))
    costs = generator.random((2, size))

    def step(values):
        return (costs + matrices @ values).min(axis=0)

    anderson, values = Anderson(size), np.zeros(size)
    for _ in range(100):  # plain steps would leave a third of the error
        values = anderson.next_point(values, step(values))
    assert step(values) == pytest.approx(values, abs=1e-9)
