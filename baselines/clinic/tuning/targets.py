"""A clinic's targets for starting by the deadline: what a search aims at, and what a rule misses."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from baselines.clinic.simple_rules import first_come
from baselines.core.category_service import on_time_shares
from baselines.core.intervals import Estimate, estimate, ratio_samples
from baselines.core.policies import Policy
from baselines.core.results import Figure
from baselines.tuning.goals import Goals, TrialResult
from pt_gym.clinic.model import ClinicModel
from pt_gym.core.figures import ON_TIME, Ratio
from pt_gym.core.model import model_for
from pt_gym.jit.compiling import Floats, Ints

from .trials import Totals, run_trials

_MARGIN = 0.015  # a clinic's trials hold few patients of a small category
_CHECK_EPISODES = 64
_CHECK_SEED = 10**6 + 1  # which no search uses


def _shares_on_time(model: ClinicModel, decide: Callable[[Ints], Ints]) -> list[Estimate]:
    """Each category's share started by the deadline, on referrals that no search has seen."""
    totals = run_trials(
        model, lambda _, states: decide(states), np.zeros((1, 0)), _CHECK_EPISODES, _CHECK_SEED
    )
    return [
        estimate(ratio_samples(Ratio(ON_TIME, "", "", started, started + lost, 0)), 0, 1, 0.01)
        for started, lost in zip(totals.started[0].T, totals.lost[0].T, strict=True)
    ]


def _share_on_time_alone(model: ClinicModel, index: int) -> Estimate:
    """One category's share started by the deadline under `first-come`, if nobody else is referred."""
    categories = [category.model_copy(update={"arrival_rate": 0.0}) for category in model.problem.categories]
    categories[index] = model.problem.categories[index]
    alone = model_for(model.problem.model_copy(update={"category": categories}))
    return _shares_on_time(alone, partial(first_come, alone))[index]


class Objective:
    """What the tuning of a clinic's rule minimises: minus the reward, with any targets priced in."""

    def __init__(self, model: ClinicModel) -> None:
        attainable = [
            _share_on_time_alone(model, index).mean if target else 1
            for index, target in enumerate(model.targets)
        ]
        self._goals = Goals(model.targets, np.nan_to_num(attainable, nan=1), _MARGIN)
        self._has_targets = model.targets.any()
        # A busy clinic's cost is about a tenth of all that its referrals put at stake in a day.
        self._usual_cost = 0.1 * sum(
            category.arrival_rate
            * (category.fractions + category.lost_cost + category.penalty + category.waiting_cost)
            for category in model.problem.categories
        )

    def _trial_result(self, totals: Totals) -> TrialResult:
        """The trials' totals as scaled costs and shares started by the deadline."""
        started = totals.started.sum(axis=1) + 1e-9
        lost = totals.lost.sum(axis=1)
        return TrialResult(-totals.rewards / self._usual_cost, started / (started + lost))

    def costs(self, totals: Totals) -> Floats:
        """Each candidate's cost in one generation. The prices of missed targets rise with each call."""
        return self._goals.priced_costs(self._trial_result(totals)) if self._has_targets else -totals.rewards

    def best(self, totals: Totals) -> int:
        """The index of the best candidate, by reward and any targets."""
        return (
            self._goals.best(self._trial_result(totals))
            if self._has_targets
            else int(totals.rewards.argmax())
        )


def _share_in_words(share: Estimate) -> str:
    """A simulated share as a percentage with its interval."""
    return f"{share.mean:.1%} (simulated; 95% interval {share.interval[0]:.1%} to {share.interval[1]:.1%})"


class TunedRule(Policy):
    """A rule that was tuned to meet the targets, and says which it misses."""

    is_compiled = True
    model: ClinicModel
    _cached_notes: tuple[ClinicModel, list[str]] | None = None

    def notes(self) -> list[str]:
        """A note on each target that the rule misses in a simulation of its own, which is run once."""
        if not self.model.targets.any():
            return []
        if self._cached_notes is None or self._cached_notes[0] is not self.model:
            shares = _shares_on_time(self.model, self.decide)
            missed = [index for index, target in enumerate(self.model.targets) if shares[index].mean < target]
            self._cached_notes = self.model, [self._why_missed(index, shares[index]) for index in missed]
        return list(self._cached_notes[1])

    def notes_on(self, figures: Sequence[Figure]) -> list[str]:
        """A note on each target that the figures miss; without figures, the rule is simulated."""
        percentages = on_time_shares(figures)
        if not percentages:
            return self.notes()
        notes = []
        for index, category in enumerate(self.model.problem.categories):
            percentage = percentages.get(category.name)
            if percentage and percentage.mean < 100 * self.model.targets[index]:
                low, high = percentage.interval
                notes.append(
                    self._why_missed(index, Estimate(percentage.mean / 100, (low / 100, high / 100)))
                )
        return notes

    def _why_missed(self, index: int, share: Estimate) -> str:
        """The note that a category's `share` misses its target, and whether any rule could meet it."""
        category = self.model.problem.categories[index]
        target = self.model.targets[index]
        alone = _share_on_time_alone(self.model, index)
        if alone.mean < target:
            cause = (
                f"It is out of reach: with the centre to itself, {_share_in_words(alone)} would start. It "
                "needs more of its resources, or a longer max_wait or waiting_room."
            )
        else:
            cause = "It could be met with the centre to itself; add capacity, or lower another target."
        return (
            f"{self.name} misses the target of {category.name}, {100 * target:g}% by the deadline: it starts "
            f"{_share_in_words(share)}. {cause}"
        )
