"""Rollout: improve any policy by trying decisions near its own on simulated futures."""

from __future__ import annotations

import numpy as np

from pt_gym.common.argument_checks import require_memory, whole_number
from pt_gym.common.errors import InputError
from pt_gym.core.abilities import Searchable, able_to
from pt_gym.core.batch import Batch
from pt_gym.core.interface import Interface
from pt_gym.core.model import Model
from pt_gym.core.outcomes import ENDED, REWARD
from pt_gym.core.random_streams import FUTURES, episode_keys
from pt_gym.jit.array_checks import unchecked
from pt_gym.jit.compiling import Floats, Ints

from .policies import Policy, RandomPolicy
from .results import NotExactError

_CELLS_AT_ONCE = 1 << 18
_MARGIN = 1.0  # standard errors by which a candidate must lead the base policy's decision


def _is_repeatable(policy: Policy) -> bool:
    try:
        policy.check_exact()
    except NotExactError:
        return False
    return True


class Rollout(Policy):
    """The futures follow from the state and the seed, so it is deterministic, and sees no real future."""

    def __init__(self, base: Policy, futures: int = 64, horizon: int | None = None, seed: int = 0) -> None:
        model = able_to(base.interface.model, Searchable)
        super().__init__(model, "rollout")
        if isinstance(base, RandomPolicy) or not _is_repeatable(base):
            raise InputError(
                f"policy {base.name!r} has a memory or draws at random; give one that does not", "base"
            )
        self._base = base
        self._futures = whole_number("futures", futures, 2, 1_000_000)
        self._horizon = whole_number(
            "horizon", model.planning_horizon if horizon is None else horizon, 1, 100_000
        )
        self._keys = episode_keys(whole_number("seed", seed), FUTURES, 0, self._futures)
        self._mixer = np.random.default_rng(seed).integers(2**62, size=model.state_size)
        rows = self._futures * (model.decision_size + 1) ** 2
        require_memory(
            32 * rows * (model.state_size + model.outcome_size),
            "A rollout",
            "Ask for fewer futures.",
            "futures",
        )

    def move_to(self, model: Model) -> None:
        self._base = self._base.for_interface(Interface(model))
        self.model = self.model.with_limits_of(model)

    def _returns(self, states: Ints, decisions: Ints) -> Floats:
        """Candidates × futures. A state's candidates all meet the same futures."""
        batch = Batch(self.model, len(states) * self._futures)
        batch.states[:], batch.decisions[:] = (
            each.repeat(self._futures, axis=0) for each in (states, decisions)
        )
        batch.keys[:] = ((states @ self._mixer)[:, None] ^ self._keys).ravel()
        rows, returns = batch.all, np.zeros(len(batch.all))
        decide = unchecked(self._base.decide)
        for step in range(self._horizon):
            if step:
                batch.decisions[rows] = decide(batch.states if rows is batch.all else batch.states[rows])
            batch.step(rows)
            returns[rows] += self.model.criterion.discount**step * batch.outcomes[rows, REWARD]
            if (ended := batch.outcomes[rows, ENDED] > 0).any() and not len(rows := rows[~ended]):
                break
        return returns.reshape(len(states), self._futures)

    def decide(self, states: Ints) -> Ints:
        owners, candidates = self.model.nearby(states, self._base.decide(states))
        firsts = np.searchsorted(owners, np.arange(len(states) + 1))
        decisions, undecided = candidates[firsts[:-1]], np.flatnonzero(np.diff(firsts) > 1)
        rows_each = (
            self._futures * self.model.state_size * max(np.diff(firsts).mean(), 1) if len(states) else 1
        )
        at_once = max(int(_CELLS_AT_ONCE / rows_each), 1)
        for first in range(0, len(undecided), at_once):
            tried = np.flatnonzero(np.isin(owners, undecided[first : first + at_once]))
            returns = self._returns(states[owners[tried]], candidates[tried])
            leads = returns - returns[np.searchsorted(tried, firsts[owners[tried]])]
            sure = leads.mean(axis=1) - _MARGIN * leads.std(axis=1, ddof=1) / np.sqrt(self._futures)
            sure[sure < 1e-9 * self.model.reward_unit] = 0
            order = np.lexsort((-sure, owners[tried]))
            whose, best = np.unique(owners[tried][order], return_index=True)
            decisions[whose] = candidates[tried[order[best]]]
        return decisions
