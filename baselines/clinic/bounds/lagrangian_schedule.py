"""A stretch of known referrals, whose best schedule is bounded by putting prices on its days.

At given prices each referral picks its own best day to start, and the sum of their gains and of the
prices of the limits is a bound (Lagrangian duality). That holds for any prices, so descending on them
only tightens it, and may stop anywhere. Rewards are counted in `Relaxation.unit`.
"""

from __future__ import annotations

import math

import numpy as np

from baselines.core.linear_programmes import WIDEST
from pt_gym.clinic.model import ClinicModel
from pt_gym.clinic.warm_up import mean_stays
from pt_gym.jit.compiling import Floats, inlined, kernel

from .fluid import fluid_plan, with_costs_up_to
from .hindsight import draw_referrals, usual_worth
from .information_penalty import KNOTS, LIST_KNOTS, WARD_KNOTS, shares, signals
from .integrality_loss import Day, empty_censuses, search_days, take_off_slopes, with_usable_limits
from .scaled_resources import resource_units, scaled_resources

_ROUNDS, _WHOLE_ROUNDS, _SEARCH_EVERY = 500, 300, 10


@inlined
def _add(to: Floats, factor: float, values: Floats) -> None:
    if factor != 0:
        for index in range(len(to)):
            to[index] += factor * values[index]


@kernel
def _choose(
    listed: Floats,
    worth: Floats,
    charges: Floats,
    course: tuple[Floats, Floats, Floats],
    waiting_cost: float,
    lost_cost: float,
    has_room: bool,
    softness: float,
    census: Floats,
    held: Floats,
) -> float:
    """What a category's referrals gain at best, beside being lost at once.

    Their choices, softened, are added to `census` (per day) and `held` (knots × nights).
    """
    staying, ward, waiting = course
    longest = len(waiting)
    days = len(listed) + longest
    gains, starts, options = np.zeros(days), np.zeros(days), np.empty(longest + 3)
    for age in range(len(staying)):
        _add(gains, staying[age], worth[age:])
    for age in range(len(ward)):
        for knot in range(WARD_KNOTS):
            _add(gains, -ward[age, knot], charges[knot, age:])
    total = 0.0
    for day in range(len(listed)):
        if listed[day] == 0:
            continue
        paid = 0.0
        for wait in range(longest):
            options[wait] = lost_cost + gains[day + wait] - paid
            paid += waiting_cost
            for knot in range(LIST_KNOTS):
                paid += waiting[wait, knot] * charges[WARD_KNOTS + knot, day + wait]
        options[longest] = lost_cost + gains[day + longest] - paid
        options[longest + 1] = -paid  # lost at the deadline
        options[longest + 2] = 0.0 if has_room else -np.inf  # turned away by a full waiting room
        best, weight = options.max(), 0.0
        total += listed[day] * best
        for option in range(len(options)):
            behind = (best - options[option]) / softness
            options[option] = math.exp(-behind) if behind < 8 else 0.0
            weight += options[option]
        each = listed[day] / weight
        left = listed[day] - each * options[longest + 2]
        for wait in range(longest + 1):
            starts[day + wait] += each * options[wait]
            left -= each * options[wait]
            for knot in range(LIST_KNOTS if wait < longest else 0):
                held[WARD_KNOTS + knot, day + wait] += waiting[wait, knot] * left
    for age in range(len(staying)):
        _add(census[age : age + days], staying[age], starts)
    for age in range(len(ward)):
        for knot in range(WARD_KNOTS):
            _add(held[knot, age : age + days], ward[age, knot], starts)
    return total


@kernel
def _adam(
    point: Floats, slopes: Floats, means: Floats, squares: Floats, steps: Floats, momentum: float
) -> None:
    for row in range(len(steps)):
        for column in range(point.shape[1]):
            slope = slopes[row, column]
            mean = means[row, column] = momentum * means[row, column] + (1 - momentum) * slope
            square = squares[row, column] = 0.98 * squares[row, column] + 0.02 * slope * slope
            ahead = momentum * mean + (1 - momentum) * slope
            point[row, column] -= steps[row] * ahead / (math.sqrt(square) + 1e-7)


class Descent:
    """Adam with Nesterov's momentum, which moves a matrix in place by a step size per row."""

    def __init__(self, point: Floats, momentum: float = 0.9) -> None:
        self._point, self._momentum, self._count = point, momentum, 0
        self._means, self._squares = np.zeros_like(point), np.zeros_like(point)

    def step(self, slopes: Floats, sizes: Floats) -> None:
        self._count += 1
        sizes = sizes * math.sqrt(1 - 0.98**self._count)
        _adam(self._point, slopes, self._means, self._squares, sizes, self._momentum)


def shared_days(model: ClinicModel) -> int:
    """The days at the start of a stretch on which patients of the one before may still be there."""
    return max(c.days + c.max_wait for c in model.problem.categories) - 1


class Relaxation:
    """What all stretches of a clinic have in common. whole_patients.py says what a day's prices are."""

    def __init__(self, model: ClinicModel) -> None:
        worth = usual_worth(model)
        self.model = model = with_usable_limits(with_costs_up_to(model, WIDEST * worth))
        rules, count, stays = model.rules, model.categories, mean_stays(model.problem)
        mixture = (model.rates + 1e-12) / (model.rates + 1e-12).sum()
        stakes = rules.daily_fractions + rules.daily_penalty + rules.lost_cost / stays
        self.unit = unit = float(mixture @ np.minimum(stakes, 10 * worth))
        self.shared, self.plan = shared_days(model), fluid_plan(model)
        self.softness = 0.15 * math.sqrt(mixture @ stays)
        self.courses = []
        for c in model.problem.categories:
            staying = (1 - c.dropout) ** np.arange(c.days, dtype=float)
            ward = shares(c.days - 1, WARD_KNOTS) * staying[:-1, None]
            self.courses.append((staying, ward, shares(c.max_wait, LIST_KNOTS)))

        uses, limits = scaled_resources(model)
        penalty, one = rules.daily_penalty / unit, np.eye(count)
        self.day = Day(penalty, rules.mix, uses, limits)
        self.rows = np.vstack([uses.T, one - rules.mix[:, None], one])  # prices × categories

        def column(resources: Floats | float, leaning: Floats | float, scarcity: float) -> Floats:
            return np.concatenate(
                [resources + 0 * limits, leaning + np.zeros(count), np.full(count, scarcity)]
            )

        self.lowest, self.highest = column(0, -penalty, 0)[:, None], column(np.inf, penalty, np.inf)[:, None]
        self.first = column(self.plan.prices * resource_units(model) / unit, 0, 0)
        self.ceilings = column(limits, 0, 0)
        self.steps = column(0.3, 0.8 * np.minimum(penalty, 1), 0)[:-count]  # scarcity helps whole days only
        self.whole_steps = column(0.025, 0.06 * np.minimum(penalty, 1), 0.003)


class Stretch:
    """The referrals of some days, and the prices of those days that no other stretch shares.

    The shared days, at both ends, keep the fluid bound's prices, so that all stretches' bounds add up.
    """

    def __init__(self, relaxation: Relaxation, key: int, days: int) -> None:
        self.relaxation, self.days = relaxation, days
        model, shared = relaxation.model, relaxation.shared
        counts = draw_referrals(model.arrivals.cumulative, model.arrivals.log, key, days + shared + 1)
        self.signals = signals(model, counts)
        self.referred = counts[:, :days].sum(axis=1)
        self._listed = np.minimum(counts[:, :days], model.rules.room[:, None]).astype(float)
        self._prices = np.repeat(relaxation.first[:, None], days - shared, axis=1)
        self._ceilings = np.repeat(relaxation.ceilings[:, None], days - shared, axis=1)
        for k, c in enumerate(model.problem.categories):
            recent = np.convolve(self._listed[k], np.ones(c.days + c.max_wait))
            self._ceilings[k - model.categories] = recent[shared:days]
        self._descent = Descent(self._prices)
        self.gains = np.zeros(model.categories)  # of each category's referrals, at the last prices tried

    def _try_prices(self, charges: Floats, softness: float) -> tuple[float, Floats, Floats]:
        """The bound on the stretch's total, its slope in the prices, and who pays the charges."""
        relaxation = self.relaxation
        model, unit, plan = relaxation.model, relaxation.unit, relaxation.plan
        inner = slice(relaxation.shared, self.days)
        worth = np.repeat(plan.daily_worth[:, None] / unit, charges.shape[1], axis=1)
        worth[:, inner] = model.rules.daily_fractions[:, None] / unit - relaxation.rows.T @ self._prices
        census, held = np.zeros_like(worth), np.zeros_like(charges)
        for k, c in enumerate(model.problem.categories):
            knots, lost = slice(k * KNOTS, (k + 1) * KNOTS), c.lost_cost / unit
            terms = relaxation.courses[k], c.waiting_cost / unit, lost, c.waiting_room is not None, softness
            gain = _choose(self._listed[k], worth[k], charges[knots], *terms, census[k], held[knots])
            self.gains[k] = gain - lost * self.referred[k]
        edges = relaxation.shared * plan.prices @ model.rules.limits / unit
        total = self.gains.sum() + edges + np.vdot(self._prices, self._ceilings)
        return float(total), self._ceilings - relaxation.rows @ census[:, inner], held

    def _move(self, descent: Descent, slopes: Floats, steps: Floats) -> None:
        descent.step(slopes, steps)
        np.clip(self._prices, self.relaxation.lowest, self.relaxation.highest, out=self._prices)

    def improve(self, charges: Floats, heat: float) -> tuple[float, Floats]:
        """Take a step on the prices, in fractions of patients. `heat` should fall from 1 towards 0.

        Returns:
            The bound on the total before the step; and the patients who pay each of `charges`, which is
            (categories × knots) × nights.
        """
        total, slopes, held = self._try_prices(charges, heat * self.relaxation.softness)
        self._move(self._descent, slopes, heat * self.relaxation.steps)
        return total, held

    def bound(self, charges: Floats) -> float:
        """The least bound found on the total less the charges: first in fractions, then in whole days."""
        least = min(self.improve(charges, 0.015 ** (turn / _ROUNDS))[0] for turn in range(_ROUNDS))
        relaxation, prices = self.relaxation, self._prices
        kept, descent = empty_censuses(self._ceilings), Descent(prices, 0.8)
        for turn in range(1, _WHOLE_ROUNDS + 1):
            heat = 0.05 ** (turn / _WHOLE_ROUNDS)
            total, slopes, _ = self._try_prices(charges, heat * relaxation.softness / 3)
            if turn <= 6 or turn % _SEARCH_EVERY == 0:
                least = min(least, total - search_days(relaxation.day, prices, self._ceilings, kept))
                if (
                    turn >= _SEARCH_EVERY and kept.solved.mean() < 0.5
                ):  # there are too many censuses to search
                    break
            take_off_slopes(prices, kept, 0.03 * heat, slopes)
            self._move(descent, slopes, heat * relaxation.whole_steps)
        return least
