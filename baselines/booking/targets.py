"""Each category's target for starting on time, as a search for a rule's numbers treats it."""

import numpy as np

from pt_gym.booking.model import BookingModel
from pt_gym.booking.problem import LEAST_RATE, BookingCategory
from pt_gym.booking.rules import DAY, DUE
from pt_gym.compiling import Floats, Ints
from pt_gym.model import model_for
from pt_gym.streams import TUNING

from .trials import Decide, Result, Trials

_SLACK = 0.015  # a smaller miss is within the noise of tuning
_MARGIN = 0.005  # aimed at beyond a target, against the noise of the trials
_MOST_PRICE, _PATIENCE = 30.0, 12  # a goal that is far off for so many generations at this price is given up
_PRICE = 1.0  # at first, one point more on time is worth a hundredth of the cost


def share_alone(model: BookingModel, place: int) -> float:
    """The share of a category that starts on time under `earliest`, if nobody else is referred.

    Whoever would be late is referred elsewhere, if they can be.
    """
    categories = [
        each.model_copy(update={"arrival_rate": max(each.arrival_rate, LEAST_RATE) * (other == place)})
        for other, each in enumerate(model.problem.categories)
    ]
    dispersion = 1 + (model.problem.dispersion - 1) * categories[place].arrival_rate / model.rate
    alone = model_for(model.problem.model_copy(update={"category": categories, "dispersion": dispersion}))

    def decide(states: Ints) -> Ints:
        decisions = alone.no_decisions(len(states))
        if categories[place].refusal_cost is not None:
            decisions[alone.outcomes_of(states, decisions)[:, 0] > states[:, DUE], DAY] = (
                alone.rules.horizon + 1
            )
        return decisions

    result = Trials(alone, TUNING).run(decide, 1, 100_000)
    return float(result.on_time[0, place])


class Targets:
    """A target that can be met is a goal. Any other keeps a fixed price, and is not chased at all costs."""

    def __init__(self, model: BookingModel) -> None:
        wanted = np.array([(each.target or 0) * (each.arrival_rate > 0) for each in model.problem.categories])
        self.attainable = np.array(
            [share_alone(model, k) if target else 1 for k, target in enumerate(wanted)]
        )
        aims = np.minimum(wanted + _MARGIN, (wanted + self.attainable) / 2)
        self.goals = aims * (wanted > 0) * (wanted <= self.attainable)
        self._prices, self._failures = _PRICE * (wanted > 0), np.zeros(len(wanted))

    def priced(self, result: Result) -> Floats:
        """Costs less a price for each share on time. A price rises while its goal is missed."""
        costs = result.costs - result.on_time @ self._prices
        missed = self.goals - result.on_time[np.argsort(costs)[: len(costs) // 2]].mean(axis=0)
        self._prices = np.minimum(
            self._prices * np.exp((self.goals > 0) * np.clip(10 * missed, -0.5, 0.7)), _MOST_PRICE
        )
        self._failures = (self._failures + 1) * (self._prices == _MOST_PRICE) * (missed > 0.03)
        hopeless = self._failures >= _PATIENCE
        self.goals[hopeless], self._prices[hopeless] = 0, _PRICE
        return costs

    def best(self, result: Result) -> int:
        """One point short of a goal counts as much as a fifth more cost."""
        shortfalls = np.maximum(self.goals - _MARGIN / 2 - result.on_time, 0).sum(axis=1)
        return int(
            (result.costs - result.on_time @ (self._prices * (self.goals == 0)) + 20 * shortfalls).argmin()
        )


def _why_out_of_reach(category: BookingCategory, share: float) -> str:
    in_time = sum(course.share for course in category.courses if course.ready <= course.due)
    if in_time < (category.target or 0):
        return (
            f"only {in_time:.0%} are ready by their due day. It needs shorter preparation, or later due days"
        )
    return (
        f"with the centre to itself, about {share:.0%} would start on time (simulated). It needs more of its "
        "rooms or resources"
    )


def target_notes(model: BookingModel, decide: Decide, attainable: Floats) -> list[str]:
    """On each target that no rule can meet, or that this one misses."""
    categories, notes = model.problem.categories, []
    if not any(category.target for category in categories):
        return []
    shares = Trials(model, TUNING, seed=1).run(decide, 1, 100_000).on_time[0]
    for category, most, share in zip(categories, attainable, shares, strict=True):
        if (target := category.target or 0) > share + _SLACK:
            about = f"The target of {category.name}, {target:.0%} on time,"
            notes.append(
                f"{about} is out of reach: {_why_out_of_reach(category, most)}."
                if target > most
                else f"{about} is missed: protect starts about {share:.0%} on time (simulated). With the centre to "
                f"itself it would get about {most:.0%}, so it needs more of what it shares with the others."
            )
    return notes
