"""The first decisions of twin episodes: each group's first takes the best, and the others one near it."""

from __future__ import annotations

import numpy as np

from pt_gym.core.abilities import BuildsCandidates, Candidates, ListsCandidates
from pt_gym.jit.compiling import Flags, Ints

from .inference import AfterstateValues

_REMOVAL_CHANCE = 0.7  # that a twin loses one start
_SWAP_CHANCE = 0.5  # that a twin which lost a start gains another
_LOG_ODDS_PER_RANK = 0.05  # by which a candidate is less likely to be drawn than the next better one


def first_decisions(
    model: ListsCandidates, values: AfterstateValues, states: Ints, twins: int, generator: np.random.Generator
) -> Candidates:
    """Return each twin's first decision. `states` has `twins` equal rows for each group in turn."""
    if isinstance(model, BuildsCandidates):
        return _one_patient_apart(model, values, states, twins, generator)
    return _other_candidates(model, values, states[::twins], twins, generator)


def _other_candidates(
    model: ListsCandidates, values: AfterstateValues, states: Ints, twins: int, generator: np.random.Generator
) -> Candidates:
    """Return each state's best candidate, followed by others that are drawn without replacement.

    Better ones are likelier. A state with too few repeats them.
    """
    candidates = model.candidates(states)
    state_rows = candidates.state_rows
    counts = np.bincount(state_rows)
    firsts = np.cumsum(counts) - counts
    by_value = np.lexsort((-values.candidate_values(model, candidates), state_rows))
    ranks = np.arange(len(by_value)) - firsts[state_rows]
    noisy_ranks = _LOG_ODDS_PER_RANK * ranks - generator.gumbel(size=len(ranks))
    noisy_ranks[firsts] = -np.inf
    drawn = by_value[np.lexsort((noisy_ranks, state_rows))]
    places = firsts[:, None] + np.arange(twins) % counts[:, None]
    return candidates.subset(drawn[places.ravel()])


def _one_patient_apart(
    model: BuildsCandidates,
    values: AfterstateValues,
    states: Ints,
    twins: int,
    generator: np.random.Generator,
) -> Candidates:
    """Return the best starts, in which all twins but each group's first lose, gain or swap one patient."""
    rows = np.arange(len(states))
    decisions = values.decide(model, states)
    is_perturbed = rows % twins > 0

    removes = is_perturbed & decisions.any(axis=1) & (generator.random(len(states)) < _REMOVAL_CHANCE)
    removed = _random_columns(decisions > 0, generator)
    decisions[removes, removed[removes]] -= 1

    can_add = model.choice_masks(states, decisions)[:, : model.decision_size]
    can_add[removes, removed[removes]] = False
    adds = is_perturbed & can_add.any(axis=1) & (~removes | (generator.random(len(states)) < _SWAP_CHANCE))
    added = _random_columns(can_add, generator)
    decisions[adds, added[adds]] += 1
    return model.as_candidates(states, decisions)


def _random_columns(allowed: Flags, generator: np.random.Generator) -> Ints:
    """Draw one allowed column for each row, uniformly. A row that allows none gets column 0."""
    return np.where(allowed, generator.random(allowed.shape), 0.0).argmax(axis=1)
