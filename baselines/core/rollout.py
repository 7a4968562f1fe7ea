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
_MOST_FUTURES = 1_000_000
_LONGEST_HORIZON = 100_000  # steps
_BYTES_PER_CELL = 32  # of a simulated state or outcome, with its working copies
_NEGLIGIBLE_LEAD = 1e-9  # in the model's `reward_unit`
_MARGIN = 1.0  # standard errors by which a candidate must lead the base policy's decision


def _is_repeatable(policy: Policy) -> bool:
    """Whether a policy's decisions depend on the state alone."""
    try:
        policy.check_exact()
    except NotExactError:
        return False
    return True


class Rollout(Policy):
    """A policy that simulates decisions near a base policy's, and takes one that is clearly better.

    The simulated futures follow from the state and the seed, so the policy is deterministic, and sees no real
    future.
    """

    def __init__(self, base: Policy, futures: int = 64, horizon: int | None = None, seed: int = 0) -> None:
        model = able_to(base.interface.model, Searchable)
        super().__init__(model, "rollout")
        if isinstance(base, RandomPolicy) or not _is_repeatable(base):
            raise InputError(
                f"policy {base.name!r} has a memory or draws at random; give one that does not", "base"
            )
        self._base = base
        self._futures = whole_number("futures", futures, 2, _MOST_FUTURES)
        if horizon is None:
            horizon = model.planning_horizon
        self._horizon = whole_number("horizon", horizon, 1, _LONGEST_HORIZON)
        self._keys = episode_keys(whole_number("seed", seed), FUTURES, 0, self._futures)
        self._hash_weights = np.random.default_rng(seed).integers(2**62, size=model.state_size)
        rows = self._futures * (model.decision_size + 1) ** 2
        require_memory(
            _BYTES_PER_CELL * rows * (model.state_size + model.outcome_size),
            "A rollout",
            "Ask for fewer futures.",
            "futures",
        )

    def move_to(self, model: Model) -> None:
        """Search within the limits of another problem's model from now on."""
        self._base = self._base.for_interface(Interface(model))
        self.model = self.model.with_limits_of(model)

    def _simulated_returns(self, states: Ints, decisions: Ints) -> Floats:
        """The returns of taking each decision and then following the base policy, as decisions × futures.

        Rows with the same state meet the same futures.
        """
        batch = Batch(self.model, len(states) * self._futures)
        batch.states[:] = states.repeat(self._futures, axis=0)
        batch.decisions[:] = decisions.repeat(self._futures, axis=0)
        state_hashes = states @ self._hash_weights
        batch.keys[:] = (state_hashes[:, None] ^ self._keys).ravel()
        rows = batch.all
        returns = np.zeros(len(rows))
        decide = unchecked(self._base.decide)
        for step in range(self._horizon):
            if step > 0:
                batch.decisions[rows] = decide(batch.states if rows is batch.all else batch.states[rows])
            batch.step(rows)
            returns[rows] += self.model.criterion.discount**step * batch.outcomes[rows, REWARD]
            ended = batch.outcomes[rows, ENDED] > 0
            if ended.any():
                rows = rows[~ended]
                if len(rows) == 0:
                    break
        return returns.reshape(len(states), self._futures)

    def _states_per_batch(self, candidate_counts: Ints) -> int:
        """How many states to search at once, given the number of candidate decisions in each."""
        cells_per_state = self._futures * self.model.state_size * max(candidate_counts.mean(), 1)
        return max(int(_CELLS_AT_ONCE / cells_per_state), 1)

    def _cautious_leads(self, leads: Floats) -> Floats:
        """Each candidate's mean advantage over the base decision, less a standard error, and at least 0."""
        cautious = leads.mean(axis=1) - _MARGIN * leads.std(axis=1, ddof=1) / np.sqrt(self._futures)
        cautious[cautious < _NEGLIGIBLE_LEAD * self.model.reward_unit] = 0
        return cautious

    def decide(self, states: Ints) -> Ints:
        """Each state's nearby decision that most clearly beats the base policy's, or else the base's own."""
        # A state's candidates are consecutive, and the first of them is the base policy's decision.
        state_of, candidates = self.model.nearby(states, self._base.decide(states))
        offsets = np.searchsorted(state_of, np.arange(len(states) + 1))
        decisions = candidates[offsets[:-1]]
        candidate_counts = np.diff(offsets)
        undecided = np.flatnonzero(candidate_counts > 1)
        if len(undecided) == 0:
            return decisions

        batch_size = self._states_per_batch(candidate_counts)
        for first in range(0, len(undecided), batch_size):
            tried = np.flatnonzero(np.isin(state_of, undecided[first : first + batch_size]))
            tried_states = state_of[tried]
            returns = self._simulated_returns(states[tried_states], candidates[tried])
            base_returns = returns[np.searchsorted(tried, offsets[tried_states])]
            leads = self._cautious_leads(returns - base_returns)
            best_first = np.lexsort((-leads, tried_states))
            searched_states, best = np.unique(tried_states[best_first], return_index=True)
            decisions[searched_states] = candidates[tried[best_first[best]]]
        return decisions
