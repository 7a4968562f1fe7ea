"""On small cases, each kind of proposal is as good as the best that plain enumeration finds."""

import functools
import itertools
import random
from collections import Counter

import pytest

import pt_gym
from tests.helpers.schedules import MONDAY, booking, day, days_of, schedule_of

REGULAR = {"A": 60, "B": 30}
LIMIT = {"A": 90, "B": 50}
SATURDAY = {"A": 40, "B": 0}
CATEGORIES = {
    "fast": {"minutes": 30, "max_prolongation": 0, "late_cost": 7, "rooms": ["A", "B"]},
    "child": {"minutes": 40, "max_prolongation": 1, "late_cost": 10, "rooms": ["A"]},
    "slow": {"minutes": 20, "max_prolongation": 3, "late_cost": 1, "rooms": ["A", "B"]},
    "doubling": {"minutes": 20, "max_prolongation": 0, "late_cost": 3, "rooms": ["A", "B"]}
    | {"twice_daily_make_up": True, "hours_between": 0.1},
}
OPEN = [each for each in range(-7, 60) if each % 7 < 5]


@functools.cache
def centre(has_saturday):
    rooms = [
        {"name": name, "minutes": REGULAR[name], "overtime": LIMIT[name] - REGULAR[name]} for name in "AB"
    ]
    if has_saturday:
        rooms[0]["make_up"] = {"sat": SATURDAY["A"]}
    categories = [
        {"name": name, "arrival_rate": 0.1, "fractions": 3, "due": 5} | keys
        for name, keys in CATEGORIES.items()
    ]
    return pt_gym.BookingProblem(horizon=15, room=rooms, category=categories)


def run_of(start, length):
    return OPEN[OPEN.index(start) :][:length]


def fits(courses):
    load = Counter()
    for category, room, days in courses:
        load.update({(room, each): CATEGORIES[category]["minutes"] for each in days})
    return all(minutes <= LIMIT[room] for (room, _), minutes in load.items())


def sampled_courses(rng, count, starts, lengths):
    """So many courses that fit together, each a category, a room and its days."""
    while True:
        categories = rng.choices(list(CATEGORIES), k=count)
        courses = [
            (name, rng.choice(CATEGORIES[name]["rooms"]), run_of(rng.choice(starts), rng.choice(lengths)))
            for name in categories
        ]
        if fits(courses):
            return courses


def rows_for(courses, **cells_by_course):
    return [
        booking(f"P{index}", days[0], category, room, fractions=len(days))
        | {name.replace("_", " "): day(cells[index]) for name, cells in cells_by_course.items()}
        for index, (category, room, days) in enumerate(courses)
    ]


def best_rooms(visits, limits, regular):
    """The fewest room changes and then the least overtime of a day's visits; or None if they cannot fit."""
    results = []
    for rooms in itertools.product(*(CATEGORIES[category]["rooms"] for category, _, _ in visits)):
        load = Counter()
        for room, (category, count, _) in zip(rooms, visits, strict=True):
            load[room] += count * CATEGORIES[category]["minutes"]
        is_apart = all(
            count == 1 or count * 20 + 6 <= limits[room]
            for room, (_, count, _) in zip(rooms, visits, strict=True)
        )
        if is_apart and all(load[room] <= limits[room] for room in load):
            changes = sum(
                planned not in (None, room) for room, (_, _, planned) in zip(rooms, visits, strict=True)
            )
            results.append((changes, sum(max(load[room] - regular[room], 0) for room in load)))
    return min(results, default=None)


def recoveries(category, days, down, has_saturday):
    """Every list of coming days that a course under way could have after an outage, with its cost."""
    keys = CATEGORIES[category]
    coming = [each for each in days if each >= 0]
    at_risk = [each for each in coming if each in down]
    extra = [each for each in range(days[-1] + 11) if each in OPEN or (has_saturday and each % 7 == 5)]
    most = 2 if keys.get("twice_daily_make_up") else 1
    plans = set()
    for count in range(len(at_risk) + 1):
        for lost in itertools.combinations(at_risk, count):
            for added in itertools.combinations_with_replacement(extra, count):
                plan = sorted([*(each for each in coming if each not in lost), *added])
                is_never_ahead = all(new >= old for new, old in zip(plan, coming, strict=True))
                if is_never_ahead and max(Counter(plan).values(), default=0) <= most:
                    plans.add(tuple(plan))
    over = {
        plan: max(max(plan, default=0) - days[-1] - keys["max_prolongation"], 0) * bool(plan)
        for plan in plans
    }
    return [(keys["late_cost"] * over[plan], plan != tuple(coming), plan) for plan in plans]


@pytest.mark.parametrize(
    "seed", [*range(4), *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(4, 24))]
)
def test_a_recovery_has_the_least_cost_then_the_fewest_patients_then_the_least_overtime(seed):
    rng = random.Random(seed)
    has_saturday = seed % 2
    courses = sampled_courses(rng, 3, [-3, -4], [4, 5, 6, 7])
    room = rng.choice([each[1] for each in courses])
    down = [[1], [1, 2], [0, 1]][seed % 3]
    disrupted = [each for each in down if any(own == room and each in days for _, own, days in courses)]

    @functools.cache
    def day_result(when, visits):
        usual = (LIMIT, REGULAR) if when in OPEN else (SATURDAY, SATURDAY)
        return best_rooms(visits, *(each | {room: 0} if when in down else each for each in usual))

    def result(plans):
        results = []
        for when in set(itertools.chain(*plans)):
            visits = tuple(
                (
                    category,
                    plan.count(when),
                    own if when not in disrupted and plan.count(when) == days.count(when) else None,
                )
                for (category, own, days), plan in zip(courses, plans, strict=True)
                if when in plan
            )
            results.append(day_result(when, visits))
        return None if None in results else tuple(map(sum, zip(*results, strict=True)))

    best = (float("inf"),)
    options = [sorted(recoveries(category, days, disrupted, has_saturday)) for category, _, days in courses]
    for choice in itertools.product(*options):
        costs, changed, plans = zip(*choice, strict=True)
        if (sum(costs), sum(changed)) <= best[:2] and (rooms := result(plans)):
            best = min(best, (sum(costs), sum(changed), *rooms))

    schedule = schedule_of(*rows_for(courses), centre=centre(has_saturday))
    proposal = schedule.outage(day(down[0]), day(down[-1]), MONDAY, room=room)
    schedule.accept(proposal)
    load = Counter()
    for course in schedule.courses():
        for session in course.to_come(MONDAY):
            load[session.room, session.date.weekday(), session.date] += session.minutes
    overtime = sum(
        max(minutes - REGULAR[name], 0) for (name, weekday, _), minutes in load.items() if weekday < 5
    )
    outcome = proposal.outcomes[0]
    assert (outcome.cost, outcome.patients, overtime) == (best[0], best[1], best[3])
    assert proposal.bound in (None, outcome.cost)


def lateness_cost(courses, due):
    return sum(
        CATEGORIES[category]["late_cost"] * max(days[0] - last, 0)
        for (category, _, days), last in zip(courses, due, strict=True)
    )


@pytest.mark.parametrize("seed", range(12))
def test_an_opening_saves_the_most_lateness_with_the_fewest_patients(seed):
    rng = random.Random(seed)
    courses = sampled_courses(rng, 5, [2, 3, 4, 7], [3, 4])
    ready = [rng.choice([0, 1, 2]) for _ in courses]
    due = [rng.choice([2, 2, 8]) for _ in courses]
    options = [
        [
            (category, room, days),
            *(
                (category, other, run_of(start, len(days)))
                for start in OPEN
                if max(first, 1) <= start < days[0]
                for other in CATEGORIES[category]["rooms"]
            ),
        ]
        for (category, room, days), first in zip(courses, ready, strict=True)
    ]
    keys = (
        (
            lateness_cost(choice, due),
            sum(new != old for new, old in zip(choice, courses, strict=True)),
            choice,
        )
        for choice in itertools.product(*options)
    )
    best = next(key[:2] for key in sorted(keys) if fits(key[2]))

    schedule = schedule_of(*rows_for(courses, ready_date=ready, due_date=due), centre=centre(False))
    proposal = schedule.openings(MONDAY)
    schedule.accept(proposal)
    after = [
        (category, room, days_of(schedule, f"P{index}")) for index, (category, room, _) in enumerate(courses)
    ]
    assert (lateness_cost(after, due), len(proposal.changes)) == best
    assert all(new[2] <= old[2] for new, old in zip(after, courses, strict=True))


@pytest.mark.parametrize("seed", range(12))
def test_room_is_made_at_the_least_cost_by_moving_the_fewest(seed):
    rng = random.Random(seed)
    others = sampled_courses(rng, 3, [1, 2], [3, 4])
    courses = [("child", "A", run_of(14, 3)), *others]
    due = [1, *(days[0] + rng.choice([0, 1, 7]) for _, _, days in others)]

    @functools.cache
    def can_share(categories):
        return best_rooms([(category, 1, None) for category in categories], LIMIT, REGULAR) is not None

    starts = [[each for each in OPEN if 1 <= each <= 14]]
    starts += [[each for each in OPEN if days[0] <= each <= 11] for _, _, days in others]
    keys = []
    for choice in itertools.product(*starts):
        moved = [
            (name, room, run_of(start, len(days)))
            for (name, room, days), start in zip(courses, choice, strict=True)
        ]
        if all(can_share(tuple(name for name, _, days in moved if when in days)) for when in range(20)):
            keys.append(
                (lateness_cost(moved, due), sum(new != old for new, old in zip(moved, courses, strict=True)))
            )

    schedule = schedule_of(*rows_for(courses, ready_date=[1] * 4, due_date=due), centre=centre(False))
    outcome = schedule.make_room("P0", MONDAY).outcomes[0]
    assert (lateness_cost(courses, due) + outcome.cost, outcome.patients) == min(keys)
