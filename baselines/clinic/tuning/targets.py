"""A clinic's targets for starting by the deadline: what a search aims at, and what a rule misses."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from baselines.clinic.simple_rules import first_come
from baselines.core.category_service import on_time
from baselines.core.intervals import Estimate, estimate, ratio_samples
from baselines.core.policies import Policy
from baselines.core.results import Figure
from baselines.tuning.goals import Goals, Result
from pt_gym.clinic.model import ClinicModel
from pt_gym.core.figures import ON_TIME, Ratio
from pt_gym.core.model import model_for
from pt_gym.jit.compiling import Floats, Ints

from .trials import Totals, play

_MARGIN = 0.015  # a clinic's trials hold few patients of a small category
_CHECK_EPISODES, _CHECK_HEAT = 64, 10**6 + 1


def _shares(model: ClinicModel, decide: Callable[[Ints], Ints]) -> list[Estimate]:
    """Each category's share started by the deadline, on referrals that no search has seen."""
    totals = play(model, lambda _, states: decide(states), np.zeros((1, 0)), _CHECK_EPISODES, _CHECK_HEAT)
    return [
        estimate(ratio_samples(Ratio(ON_TIME, "", "", started, started + lost, 0)), 0, 1, 0.01)
        for started, lost in zip(totals.started[0].T, totals.lost[0].T, strict=True)
    ]


def _share_alone(model: ClinicModel, place: int) -> Estimate:
    categories = [
        each.model_copy(update={"arrival_rate": each.arrival_rate * (other == place)})
        for other, each in enumerate(model.problem.categories)
    ]
    alone = model_for(model.problem.model_copy(update={"category": categories}))
    return _shares(alone, partial(first_come, alone))[place]


class Targets:
    """Judges candidates by reward alone, unless a category has a target."""

    def __init__(self, model: ClinicModel) -> None:
        attainable = [_share_alone(model, k).mean if each else 1 for k, each in enumerate(model.targets)]
        self._goals = Goals(model.targets, np.nan_to_num(attainable, nan=1), _MARGIN)
        self._has_targets = model.targets.any()
        # A busy clinic's cost is about a tenth of all that its referrals put at stake in a day.
        self._usual_cost = 0.1 * sum(
            each.arrival_rate * (each.fractions + each.lost_cost + each.penalty + each.waiting_cost)
            for each in model.problem.categories
        )

    def _result(self, totals: Totals) -> Result:
        started, lost = totals.started.sum(axis=1) + 1e-9, totals.lost.sum(axis=1)
        return Result(-totals.rewards / self._usual_cost, started / (started + lost))

    def costs(self, totals: Totals) -> Floats:
        return self._goals.priced(self._result(totals)) if self._has_targets else -totals.rewards

    def best(self, totals: Totals) -> int:
        return self._goals.best(self._result(totals)) if self._has_targets else int(totals.rewards.argmax())


def _percent(share: Estimate) -> str:
    return f"{share.mean:.1%} (simulated; 95% interval {share.interval[0]:.1%} to {share.interval[1]:.1%})"


class TunedRule(Policy):
    """A rule that was tuned to meet the targets, and says which it misses."""

    is_compiled = True
    model: ClinicModel
    _checked: tuple[ClinicModel, list[str]] | None = None

    def notes(self) -> list[str]:
        if not self.model.targets.any():
            return []
        if self._checked is None or self._checked[0] is not self.model:
            shares = _shares(self.model, self.decide)
            missed = [k for k, target in enumerate(self.model.targets) if shares[k].mean < target]
            self._checked = self.model, [self._why_missed(k, shares[k]) for k in missed]
        return list(self._checked[1])

    def notes_on(self, figures: Sequence[Figure]) -> list[str]:
        if not (shown := on_time(figures)):
            return self.notes()
        return [
            self._why_missed(
                place, Estimate(share.mean / 100, (share.interval[0] / 100, share.interval[1] / 100))
            )
            for place, each in enumerate(self.model.problem.categories)
            if (share := shown.get(each.name)) and share.mean < 100 * self.model.targets[place]
        ]

    def _why_missed(self, place: int, share: Estimate) -> str:
        category, target = self.model.problem.categories[place], self.model.targets[place]
        alone = _share_alone(self.model, place)
        cause = (
            f"It is out of reach: with the centre to itself, {_percent(alone)} would start. It needs more "
            "of its resources, or a longer max_wait or waiting_room."
            if alone.mean < target
            else "It could be met with the centre to itself; add capacity, or lower another target."
        )
        return (
            f"{self.name} misses the target of {category.name}, {100 * target:g}% by the deadline: it starts "
            f"{_percent(share)}. {cause}"
        )
