"""Which of a booking problem's targets for starting on time can be met."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from baselines.tuning.goals import Goals
from pt_gym.booking.model import BookingModel
from pt_gym.booking.problem import LEAST_RATE, BookingCategory
from pt_gym.booking.rules import DAY, DUE
from pt_gym.core.model import model_for
from pt_gym.core.random_streams import TUNING
from pt_gym.jit.compiling import Floats, Ints

from .trials import Decide, Trials

_SLACK = 0.015  # a smaller miss is within the noise of tuning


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


class Targets(Goals):
    def __init__(self, model: BookingModel) -> None:
        wanted = np.array([(each.target or 0) * (each.arrival_rate > 0) for each in model.problem.categories])
        attainable = [share_alone(model, k) if target else 1 for k, target in enumerate(wanted)]
        super().__init__(wanted, np.array(attainable))
        self._urgent_goals, self.has_others = self.goals * model.urgent, bool(self.goals[~model.urgent].any())

    def urgent_shortfall(self, on_time: Floats) -> float:
        """Of the goals that it began with."""
        return float(np.maximum(self._urgent_goals - on_time, 0).max())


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


def shares_on_time(model: BookingModel, decide: Decide) -> Floats:
    return Trials(model, TUNING, seed=1).run(decide, 1, 100_000).on_time[0]


def target_notes(model: BookingModel, shares: Iterable[float], attainable: Floats) -> list[str]:
    """On each target that no rule can meet, or that these shares on time miss."""
    notes = []
    for category, most, share in zip(model.problem.categories, attainable, shares, strict=True):
        if (target := category.target or 0) > share + _SLACK:
            about = f"The target of {category.name}, {target:.0%} on time,"
            notes.append(
                f"{about} is out of reach: {_why_out_of_reach(category, most)}."
                if target > most
                else f"{about} is missed: about {share:.0%} start on time (simulated). With the centre to "
                f"itself it would get about {most:.0%}, so it needs more of what it shares with the others."
            )
    return notes
