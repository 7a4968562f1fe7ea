"""A bound on the best schedule for a sample path of known referrals, from prices on its days.

At given prices each referral picks its own best day to start, and the sum of their gains and of the
prices of the limits is a bound (Lagrangian duality). That holds for any prices, so descending on them
only tightens it, and may stop anywhere. Rewards are counted in `Relaxation.unit`.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from baselines.core.linear_programmes import LARGEST_COST_RATIO
from pt_gym.clinic.model import ClinicModel
from pt_gym.clinic.warm_up import mean_stays
from pt_gym.jit.compiling import Floats, inlined, kernel

from .fluid import fluid_plan, with_costs_capped
from .hindsight import draw_referrals, overlap_days, typical_patient_day_value
from .information_penalty import KNOTS, TREATMENT_KNOTS, WAITING_KNOTS, knot_shares, signals
from .integrality_loss import (
    DayProblem,
    new_census_pool,
    search_daily_losses,
    subtract_loss_gradients,
    with_usable_limits,
)
from .scaled_resources import resource_units, scaled_resources

_ROUNDS = 500  # of descent with fractions of patients
_WHOLE_ROUNDS = 300  # and then with whole patients
_SEARCH_EVERY = 10  # rounds
_EARLY_SEARCHES = 6  # rounds at the start that all search, to fill the pools
_SQUARES_DECAY = 0.98  # of Adam's mean of squared gradients


class _Course(NamedTuple):
    """How long one category's patients stay, and which weights of the information penalty they pay."""

    staying: Floats  # per day of the course: the chance of still being in treatment
    treatment_shares: Floats  # (days of the course − 1) × treatment knots, dropouts counted
    waiting_shares: Floats  # days of waiting × waiting knots


@inlined
def _add_scaled(target: Floats, factor: float, values: Floats) -> None:
    """Add `factor` × `values[: len(target)]` to `target`, in place."""
    if factor != 0:
        for index in range(len(target)):
            target[index] += factor * values[index]


@inlined
def _add_course_values(course: _Course, day_values: Floats, charges: Floats, start_values: Floats) -> None:
    """Add to `start_values` what a course that starts on each day earns, less its charges."""
    for age in range(len(course.staying)):
        _add_scaled(start_values, course.staying[age], day_values[age:])
    for age in range(len(course.treatment_shares)):
        for knot in range(TREATMENT_KNOTS):
            _add_scaled(start_values, -course.treatment_shares[age, knot], charges[knot, age:])


@inlined
def _add_course_patients(course: _Course, starts: Floats, census: Floats, payers: Floats) -> None:
    """Add to `census` and `payers` the patients in treatment who follow from each day's `starts`."""
    days = len(starts)
    for age in range(len(course.staying)):
        _add_scaled(census[age : age + days], course.staying[age], starts)
    for age in range(len(course.treatment_shares)):
        for knot in range(TREATMENT_KNOTS):
            _add_scaled(payers[knot, age : age + days], course.treatment_shares[age, knot], starts)


@kernel
def _choose_start_days(
    referrals: Floats,
    day_values: Floats,
    charges: Floats,
    course: _Course,
    waiting_cost: float,
    lost_cost: float,
    has_waiting_room: bool,
    temperature: float,
    census: Floats,
    payers: Floats,
) -> float:
    """Let each of a category's referrals pick its best start. Return their gain over being lost at once.

    `referrals`, `day_values` (of a patient-day) and `census` are per day; `charges` and `payers` are knots ×
    transitions. The patients who follow from a softmax of the choices are added to `census` and `payers`.
    """
    waiting_shares = course.waiting_shares
    max_wait = len(waiting_shares)
    days = len(referrals) + max_wait
    # A referral's options are each wait from 0 to max_wait, and then these two.
    lost_at_deadline = max_wait + 1
    turned_away = max_wait + 2
    start_values = np.zeros(days)
    starts = np.zeros(days)
    options = np.empty(max_wait + 3)
    _add_course_values(course, day_values, charges, start_values)
    total = 0.0
    for day in range(len(referrals)):
        if referrals[day] == 0:
            continue
        paid = 0.0
        for wait in range(max_wait):
            options[wait] = lost_cost + start_values[day + wait] - paid
            paid += waiting_cost
            for knot in range(WAITING_KNOTS):
                paid += waiting_shares[wait, knot] * charges[TREATMENT_KNOTS + knot, day + wait]
        options[max_wait] = lost_cost + start_values[day + max_wait] - paid
        options[lost_at_deadline] = -paid
        options[turned_away] = 0.0 if has_waiting_room else -np.inf
        best = options.max()
        total_weight = 0.0
        total += referrals[day] * best
        for option in range(len(options)):  # from values to softmax weights
            behind = (best - options[option]) / temperature
            options[option] = math.exp(-behind) if behind < 8 else 0.0
            total_weight += options[option]
        per_weight = referrals[day] / total_weight
        still_waiting = referrals[day] - per_weight * options[turned_away]
        for wait in range(max_wait + 1):
            starts[day + wait] += per_weight * options[wait]
            still_waiting -= per_weight * options[wait]
            if wait < max_wait:
                for knot in range(WAITING_KNOTS):
                    payers[TREATMENT_KNOTS + knot, day + wait] += waiting_shares[wait, knot] * still_waiting
    _add_course_patients(course, starts, census, payers)
    return total


@kernel
def _adam_step(
    point: Floats, gradients: Floats, means: Floats, squares: Floats, steps: Floats, momentum: float
) -> None:
    """Move `point` by one step of Adam, and update the running `means` and `squares` of its gradients."""
    for row in range(len(steps)):
        for column in range(point.shape[1]):
            gradient = gradients[row, column]
            mean = momentum * means[row, column] + (1 - momentum) * gradient
            square = _SQUARES_DECAY * squares[row, column] + 0.02 * gradient * gradient
            means[row, column] = mean
            squares[row, column] = square
            direction = momentum * mean + (1 - momentum) * gradient
            point[row, column] -= steps[row] * direction / (math.sqrt(square) + 1e-7)


class Adam:
    """Adam with Nesterov's momentum, which moves a matrix in place by a step size per row."""

    def __init__(self, point: Floats, momentum: float = 0.9) -> None:
        self._point = point
        self._momentum = momentum
        self._count = 0
        self._means = np.zeros_like(point)
        self._squares = np.zeros_like(point)

    def step(self, gradients: Floats, sizes: Floats) -> None:
        """Move the matrix one step against these gradients, with a step size per row."""
        self._count += 1
        sizes = sizes * math.sqrt(1 - _SQUARES_DECAY**self._count)
        _adam_step(self._point, gradients, self._means, self._squares, sizes, self._momentum)


class Relaxation:
    """A clinic's Lagrangian relaxation, shared by all sample paths: scaled costs, price ranges and steps.

    `integrality_loss` says what a day's prices are.
    """

    def __init__(self, model: ClinicModel) -> None:
        typical_value = typical_patient_day_value(model)
        self.model = model = with_usable_limits(with_costs_capped(model, LARGEST_COST_RATIO * typical_value))
        rules = model.rules
        count = model.categories
        stays = mean_stays(model.problem)
        referral_shares = (model.rates + 1e-12) / (model.rates + 1e-12).sum()
        stakes = rules.daily_fractions + rules.daily_penalty + rules.lost_cost / stays
        self.unit = unit = float(referral_shares @ np.minimum(stakes, 10 * typical_value))
        self.overlap = overlap_days(model)
        self.plan = fluid_plan(model)
        self.temperature = 0.15 * math.sqrt(referral_shares @ stays)
        self.courses = []
        for category in model.problem.categories:
            staying = (1 - category.dropout) ** np.arange(category.days, dtype=float)
            treatment_shares = knot_shares(category.days - 1, TREATMENT_KNOTS) * staying[:-1, None]
            self.courses.append(
                _Course(staying, treatment_shares, knot_shares(category.max_wait, WAITING_KNOTS))
            )

        uses, limits = scaled_resources(model)
        penalty = rules.daily_penalty / unit
        identity = np.eye(count)
        self.day = DayProblem(penalty, rules.mix, uses, limits)
        # Prices × categories: how much of each price a patient-day pays.
        self.constraint_rows = np.vstack([uses.T, identity - rules.mix[:, None], identity])

        def price_vector(resources: Floats | float, mix: Floats | float, supply: float) -> Floats:
            """A value for each of a day's prices, from those for the resource, mix and supply prices."""
            return np.concatenate(
                [resources + np.zeros(len(limits)), mix + np.zeros(count), np.full(count, supply)]
            )

        self.lowest_prices = price_vector(0, -penalty, 0)[:, None]
        self.highest_prices = price_vector(np.inf, penalty, np.inf)[:, None]
        self.initial_prices = price_vector(self.plan.prices * resource_units(model) / unit, 0, 0)
        self.ceilings = price_vector(limits, 0, 0)
        # Supply prices help only with whole patients.
        self.steps = price_vector(0.3, 0.8 * np.minimum(penalty, 1), 0)[:-count]
        self.whole_steps = price_vector(0.025, 0.06 * np.minimum(penalty, 1), 0.003)


class SamplePath:
    """The referrals of some days, and the prices of those days that overlap no other sample path.

    The overlaps, at both ends, keep the fluid bound's prices, so that the bounds of all paths add up.
    """

    def __init__(self, relaxation: Relaxation, key: int, days: int) -> None:
        self.relaxation = relaxation
        self.days = days
        model = relaxation.model
        overlap = relaxation.overlap
        counts = draw_referrals(model.arrivals.cumulative, model.arrivals.log, key, days + overlap + 1)
        self.signals = signals(model, counts)
        self.referred = counts[:, :days].sum(axis=1)
        self._accepted = np.minimum(counts[:, :days], model.rules.room[:, None]).astype(float)
        # Both are prices × inner days.
        self._prices = np.repeat(relaxation.initial_prices[:, None], days - overlap, axis=1)
        self._ceilings = np.repeat(relaxation.ceilings[:, None], days - overlap, axis=1)
        for index, category in enumerate(model.problem.categories):
            supply = np.convolve(self._accepted[index], np.ones(category.days + category.max_wait))
            self._ceilings[index - model.categories] = supply[overlap:days]
        self._optimiser = Adam(self._prices)
        self.gains = np.zeros(model.categories)  # of each category's referrals, at the last prices tried

    def _evaluate_prices(self, charges: Floats, temperature: float) -> tuple[float, Floats, Floats]:
        """The bound on the path's total at the current prices, its gradient, and who pays the charges."""
        relaxation = self.relaxation
        model = relaxation.model
        unit = relaxation.unit
        plan = relaxation.plan
        inner = slice(relaxation.overlap, self.days)
        day_values = np.repeat(plan.daily_value[:, None] / unit, charges.shape[1], axis=1)
        day_prices = relaxation.constraint_rows.T @ self._prices
        day_values[:, inner] = model.rules.daily_fractions[:, None] / unit - day_prices
        census = np.zeros_like(day_values)
        payers = np.zeros_like(charges)
        for index, category in enumerate(model.problem.categories):
            knots = slice(index * KNOTS, (index + 1) * KNOTS)
            lost_cost = category.lost_cost / unit
            gain = _choose_start_days(
                self._accepted[index],
                day_values[index],
                charges[knots],
                relaxation.courses[index],
                category.waiting_cost / unit,
                lost_cost,
                category.waiting_room is not None,
                temperature,
                census[index],
                payers[knots],
            )
            self.gains[index] = gain - lost_cost * self.referred[index]
        overlap_value = relaxation.overlap * plan.prices @ model.rules.limits / unit
        total = self.gains.sum() + overlap_value + np.vdot(self._prices, self._ceilings)
        return float(total), self._ceilings - relaxation.constraint_rows @ census[:, inner], payers

    def _step_prices(self, optimiser: Adam, gradients: Floats, steps: Floats) -> None:
        """Take one step of descent on the prices, and clip them to their ranges."""
        optimiser.step(gradients, steps)
        np.clip(self._prices, self.relaxation.lowest_prices, self.relaxation.highest_prices, out=self._prices)

    def improve(self, charges: Floats, annealing: float) -> tuple[float, Floats]:
        """Take one descent step on the prices, allowing fractional patients. `annealing` falls from 1 to 0.

        Returns:
            The bound on the total before the step; and the patients who pay each of `charges`, which is
            (categories × knots) × transitions.
        """
        total, gradients, payers = self._evaluate_prices(charges, annealing * self.relaxation.temperature)
        self._step_prices(self._optimiser, gradients, annealing * self.relaxation.steps)
        return total, payers

    def bound(self, charges: Floats) -> float:
        """An upper bound on the path's reward net of `charges`.

        It is the lesser of the bounds found with fractional and with whole patients.
        """
        annealings = [0.015 ** (round_number / _ROUNDS) for round_number in range(_ROUNDS)]
        fractional = min(self.improve(charges, annealing)[0] for annealing in annealings)
        return min(fractional, self._bound_with_whole_patients(charges))

    def _bound_with_whole_patients(self, charges: Floats) -> float:
        """Descend further on the prices with the integrality loss taken off, and return the least bound."""
        least = math.inf
        relaxation = self.relaxation
        prices = self._prices
        pool = new_census_pool(self._ceilings)
        optimiser = Adam(prices, 0.8)
        for round_number in range(1, _WHOLE_ROUNDS + 1):
            annealing = 0.05 ** (round_number / _WHOLE_ROUNDS)
            total, gradients, _ = self._evaluate_prices(charges, annealing * relaxation.temperature / 3)
            if round_number <= _EARLY_SEARCHES or round_number % _SEARCH_EVERY == 0:
                least = min(least, total - search_daily_losses(relaxation.day, prices, self._ceilings, pool))
                if round_number >= _SEARCH_EVERY and pool.solved.mean() < 0.5:
                    break  # there are too many censuses to search
            subtract_loss_gradients(prices, pool, 0.03 * annealing, gradients)
            self._step_prices(optimiser, gradients, annealing * relaxation.whole_steps)
        return least
