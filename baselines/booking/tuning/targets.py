"""Which of a booking problem's targets for starting on time can be met."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from baselines.tuning.goals import Goals
from baselines.tuning.trials import Decide
from pt_gym.booking.model import BookingModel
from pt_gym.booking.problem import LEAST_RATE, BookingCategory
from pt_gym.booking.rules import DAY, DUE
from pt_gym.core.model import model_for
from pt_gym.core.random_streams import TUNING
from pt_gym.jit.compiling import Floats, Ints

from .trials import Trials

_SLACK = 0.015  # a smaller miss is within the noise of tuning
_REFERRALS = 100_000  # from which a share on time is estimated


def share_on_time_alone(model: BookingModel, index: int) -> float:
    """The share of one category that starts on time under `earliest`, if nobody else is referred.

    Whoever would be late is referred elsewhere, if they can be.
    """
    problem = model.problem
    category = problem.categories[index]
    rate = max(category.arrival_rate, LEAST_RATE)
    categories = [other.model_copy(update={"arrival_rate": 0.0}) for other in problem.categories]
    categories[index] = category.model_copy(update={"arrival_rate": rate})
    dispersion = 1 + (problem.dispersion - 1) * rate / model.rate
    alone = model_for(problem.model_copy(update={"category": categories, "dispersion": dispersion}))

    def decide(states: Ints) -> Ints:
        """The earliest start, or a refusal where that is allowed and the start would be late."""
        decisions = alone.no_decisions(len(states))
        if category.refusal_cost is not None:
            starts = alone.outcomes_of(states, decisions)[:, 0]
            decisions[starts > states[:, DUE], DAY] = alone.rules.horizon + 1
        return decisions

    return float(Trials(alone, TUNING).run(decide, 1, _REFERRALS).on_time[0, index])


class Targets(Goals):
    """A booking problem's targets for starting on time, as the goals of a search."""

    def __init__(self, model: BookingModel) -> None:
        wanted = np.zeros(len(model.problem.categories))
        attainable = np.ones(len(wanted))
        for index, category in enumerate(model.problem.categories):
            if category.target and category.arrival_rate > 0:
                wanted[index] = category.target
                attainable[index] = share_on_time_alone(model, index)
        super().__init__(wanted, attainable)
        self._urgent_goals = np.where(model.urgent, self.goals, 0)
        self.has_non_urgent_goals = bool(self.goals[~model.urgent].any())

    def urgent_shortfall(self, on_time: Floats) -> float:
        """The most by which these shares on time miss an urgent category's goal, even one given up since."""
        return float(np.maximum(self._urgent_goals - on_time, 0).max())


def _why_out_of_reach(category: BookingCategory, share: float) -> str:
    """Why no rule can meet a category's target, given its `share` on time with the centre to itself."""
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
    """Each category's share that starts on time under a rule, on referrals that tuning has not seen."""
    return Trials(model, TUNING, seed=1).run(decide, 1, _REFERRALS).on_time[0]


def target_notes(model: BookingModel, shares: Iterable[float], attainable: Floats) -> list[str]:
    """A note on each target that these shares on time miss, which says whether any rule could meet it."""
    notes = []
    for category, most, share in zip(model.problem.categories, attainable, shares, strict=True):
        target = category.target or 0
        if target > share + _SLACK:
            subject = f"The target of {category.name}, {target:.0%} on time,"
            if target > most:
                notes.append(f"{subject} is out of reach: {_why_out_of_reach(category, most)}.")
            else:
                notes.append(
                    f"{subject} is missed: about {share:.0%} start on time (simulated). With the centre to "
                    f"itself it would get about {most:.0%}, so it needs more of what it shares with the "
                    "others."
                )
    return notes
