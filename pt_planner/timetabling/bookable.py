"""How many minutes a room can be booked for if its days are to end on time, and what that does to waits."""

from __future__ import annotations

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from baselines.adapters.environments import read_environment
from baselines.core.intervals import Estimate, estimate
from baselines.core.policies import Policy
from baselines.core.results import Figure, Progress, silent
from baselines.evaluation.scoring import PolicyLike, resolve_policy
from baselines.evaluation.simulation import simulate_policy
from pt_gym.booking.holidays.public_holidays import holiday_sentences
from pt_gym.booking.problem import BookingProblem, Room
from pt_gym.common.argument_checks import usable_cores, whole_number
from pt_gym.common.errors import InputError
from pt_gym.core.model import model_for
from pt_gym.problem_files.loading import ProblemLike
from pt_planner.booking.book import load_booking_problem

from .day import check_can_be_timetabled
from .day_plan import DayPlan, checked_seconds, plan_day
from .sampling import sampled_days

REQUIRED_PERCENT = 95  # of days, which must end on time
DAYS = 100
SECONDS = 0.25
_STEP_MINUTES = 10
_FIRST_STRIDE = 4  # steps
_EPISODES = 200


@dataclass(frozen=True)
class Limit:
    """Simulated days of a centre whose rooms may be booked for less than their minutes and overtime.

    Attributes:
        cut: The minutes that are taken off each room: first off its overtime, and then off its regular
            minutes.
        minutes: What each room can then be booked for on its longest day, by its name.
        on_time: The percentage of days that keep every rule, and on which all rooms end in their regular
            minutes.
        by_closing: The percentage that keep every rule, if overtime may be used.
        overtime: The minutes a day past the regular ones, summed over the rooms.
        beam_use: The percentage of the day that a shared beam is on; NaN without one.
        sessions: The mean number a day.
        figures: The waits and the other figures of the bookings under this limit.
        warnings: Whether demand is then above capacity.
    """

    cut: int
    minutes: dict[str, int]
    on_time: Estimate
    by_closing: Estimate
    overtime: Estimate
    beam_use: Estimate
    sessions: float
    figures: tuple[Figure, ...] = field(repr=False)
    warnings: tuple[str, ...]


@dataclass(frozen=True)
class Bookable:
    """How far the rooms can be booked, as `bookable_minutes` gives it. All figures are simulated.

    Attributes:
        found: The loosest limit at which 95% of the sampled days end on time; or None if none does.
        found_by_closing: The loosest limit at which 95% end by closing time, with overtime; or None.
        limits: Every limit that was tried, from the problem as given downwards.
        policy: The name of the rule that booked the days.
        days: How many were sampled for each limit.
        warnings: Any doubt about the public holidays.
        notes: Which public holidays are closed.

    Example:
        >>> pt_planner.bookable_minutes("booking-tiny", "earliest", days=20).found.minutes
        {'gantry': 90}
    """

    found: Limit | None
    found_by_closing: Limit | None
    limits: tuple[Limit, ...]
    policy: str
    days: int
    warnings: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()

    @property
    def required_percent(self) -> int:
        """The percentage of days that must end on time under the limit that is found."""
        return REQUIRED_PERCENT


def _shortened_room(room: Room, cut: int) -> dict[str, object]:
    """A room's fields with `cut` minutes taken off: first off its overtime, then off its regular minutes."""
    regular_cut = max(cut - room.overtime, 0)
    minutes = np.maximum(np.array(room.minutes) - regular_cut, 0).tolist()
    return {**dict(room), "minutes": minutes, "overtime": max(room.overtime - cut, 0)}


def _percent_true(flags: list[bool]) -> Estimate:
    """The percentage of flags that are true, with its 95% Wilson interval."""
    from scipy.stats import binomtest

    low, high = binomtest(sum(flags), len(flags)).proportion_ci(method="wilson")
    return Estimate(100 * sum(flags) / len(flags), (100 * float(low), 100 * float(high)))


def _simulate_limit(
    problem: BookingProblem,
    rule: Policy,
    solve: Callable[..., DayPlan],
    days: int,
    seed: int,
    progress: Progress,
    cut: int,
) -> Limit | None:
    """Simulate and timetable days on which each room is booked for `cut` minutes less.

    Returns None if the cut leaves a course without a room.
    """
    try:
        tighter = problem.model_copy(update={"room": [_shortened_room(room, cut) for room in problem.room]})
    except InputError:
        return None
    policy = resolve_policy(rule, read_environment(tighter))
    plans: list[DayPlan] = []
    with ThreadPoolExecutor(usable_cores()) as pool:
        try:
            for plan in pool.map(solve, sampled_days(policy, model_for(problem), days, seed)):
                progress(f"Timetabling days with {cut} minutes less", len(plans), days)
                plans.append(plan)
        finally:
            pool.shutdown(cancel_futures=True)
    overtime = np.array([sum(room.overtime for room in plan.rooms) for plan in plans], float)
    on_time = [not plan.breaches and not minutes for plan, minutes in zip(plans, overtime, strict=True)]
    beam_uses = [plan.beam_use for plan in plans if plan.beam_use is not None]
    return Limit(
        cut=cut,
        minutes={room.name: int(np.max(room.minutes)) + room.overtime for room in tighter.room},
        on_time=_percent_true(on_time),
        by_closing=_percent_true([not plan.breaches for plan in plans]),
        overtime=estimate(overtime, 0, reach=_STEP_MINUTES),
        beam_use=estimate(np.array(beam_uses or [np.nan]), 0, 100),
        sessions=float(np.mean([len(plan.sessions) for plan in plans])),
        figures=simulate_policy(policy, _EPISODES, seed, figures=True).figures,
        warnings=model_for(tighter).capacity_warnings(),
    )


def bookable_minutes(
    problem: ProblemLike,
    policy: PolicyLike = "protect",
    *,
    days: int = DAYS,
    seconds: float = SECONDS,
    seed: int = 0,
    progress: Progress = silent,
) -> Bookable:
    """Find how far a room can be booked, so that 95% of days end within their regular minutes.

    Booked days are sampled from a simulation and timetabled, under tighter and tighter limits, in steps of
    ten minutes. The rule is not retuned for them.

    Args:
        problem: A booking problem: a preset's name, a file, a dict or a problem.
        policy: The rule that books the days.
        days: How many to sample for each limit, from 20 to 2,000.
        seconds: The time limit of each day's search. A short one errs towards fewer bookable minutes.
        seed: Fixes the days and the search.
        progress: Called with a task, the work done and its total.

    Returns:
        That limit, and the days' figures and the patients' waits under each one that was tried.

    Raises:
        InputError: An argument is wrong, or a key of the timetable can never be kept.

    Example:
        >>> pt_planner.bookable_minutes("booking-tiny", "earliest", days=20).found.on_time.mean
        100.0
    """
    centre = load_booking_problem(problem)
    days = whole_number("days", days, 20, 2_000)
    seed = whole_number("seed", seed)
    solve = partial(plan_day, seconds=checked_seconds(seconds), seed=seed, until_on_time=True)
    check_can_be_timetabled(centre)
    rule = resolve_policy(policy, read_environment(centre), progress)
    tried: dict[int, Limit | None] = {}  # by the steps that were cut
    overtime_steps = max(room.overtime for room in centre.room) // _STEP_MINUTES
    half_day_steps = max(int(np.max(room.minutes)) for room in centre.room) // (2 * _STEP_MINUTES)
    max_steps = overtime_steps + half_day_steps

    def loosest_limit(percent_of: Callable[[Limit], Estimate]) -> Limit | None:
        """The limit with the least cut at which `percent_of` is high enough, by doubling and bisection."""

        def falls_short(steps: int) -> bool:
            """Whether too few days end in time with this cut. False if the centre cannot be cut so far."""
            if steps not in tried:
                tried[steps] = _simulate_limit(
                    centre, rule, solve, days, seed, progress, _STEP_MINUTES * steps
                )
            limit = tried[steps]
            return limit is not None and percent_of(limit).mean < REQUIRED_PERCENT

        low = -1
        high = 0
        stride = _FIRST_STRIDE
        while falls_short(high) and high < max_steps:
            low = high
            high = min(max(high, overtime_steps) + stride, max_steps)
            stride *= 2
        while high - low > 1 and not falls_short(high):
            middle = (low + high) // 2
            if falls_short(middle):
                low = middle
            else:
                high = middle
        return None if falls_short(high) else tried[high]

    on_time = loosest_limit(lambda limit: limit.on_time)
    by_closing = loosest_limit(lambda limit: limit.by_closing)
    limits = tuple(limit for _, limit in sorted(tried.items()) if limit)
    holidays = holiday_sentences(centre.calendar, centre.calendar.first_day, centre.calendar.last_day)
    return Bookable(on_time, by_closing, limits, rule.name, days, holidays.warnings, holidays.notes)
