"""The Markov chain of one policy, on the nights that it reaches."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from baselines.core.results import Progress
from pt_gym.clinic import dynamics
from pt_gym.common.argument_checks import require_memory
from pt_gym.jit.array_checks import unchecked
from pt_gym.jit.compiling import Floats, Ints, kernel

from .bellman_sweep import drop_forward
from .elimination import by_elimination
from .reachable_states import Nights, mornings_of
from .state_space import Space, Tables

PARTS = {
    "fractions": dynamics.FRACTIONS,
    "penalty": dynamics.PENALTY,
    "waiting_cost": dynamics.WAITING_COST,
    "lost_cost": dynamics.LOST_COST,
}
SIGNS = np.array([1.0, -1.0, -1.0, -1.0])  # of the parts in a reward
_STATES_AT_ONCE = 1 << 13
_DAYS = 3_000
_SETTLED = 1e-14  # so a way out with a smaller chance per day than this counts as closed
_SETTLED_IF_LARGE, _LARGE = 1e-11, 1_000_000

# From states to their decisions under each of the policy's equally likely choices.
Decide = Callable[[Ints], Iterator[Ints]]


@kernel
def _pass_a_day(
    tables: Tables, nights: Ints, evenings: NDArray[np.uint32], shares: Floats, out: Floats
) -> None:
    row, width, choices = 0, len(tables.night_costs), evenings.shape[1]
    for night in nights:
        share, listed = shares[night] / choices, night % width
        for morning in range(np.uint64(tables.mornings[listed]), np.uint64(tables.mornings[listed + 1])):
            if tables.chances[morning] > 0:
                for choice in range(np.uint64(choices)):
                    out[evenings[np.uint64(row), choice]] += share * tables.chances[morning]
                row += 1


@kernel
def _blend(shares: Floats, moved: Floats, step: float) -> float:
    """Take `shares` part of the way to `moved`, empty that, and return how far apart they were."""
    distance = 0.0
    for at in range(np.uint64(len(shares))):
        change = moved[at] - shares[at]
        distance += abs(change)
        shares[at] += step * change
        moved[at] = 0.0
    return distance


class PolicyChain:
    """It asks the policy about each state that it reaches from `evenings`, and about no other."""

    def __init__(
        self,
        space: Space,
        decide: Decide,
        evenings: Ints,
        report: Callable[[int, int], None],
        choices: int = 1,
    ) -> None:
        self._space, self.states = space, 0
        self._blocks: list[
            tuple[Ints, NDArray[np.uint32], Floats]
        ] = []  # nights, their evenings, their parts
        met, at_once = Nights(space), max(_STATES_AT_ONCE * space.shape[1] // len(space.lists), 1)
        waiting, count = [met.new_after(evenings)], 0
        while waiting:
            nights = waiting.pop()
            while waiting and len(nights) < at_once:
                nights = np.append(nights, waiting.pop())
            if len(nights) > at_once:
                waiting.append(nights[at_once:])
            # In order, the nights' shares are read from memory in order too.
            self._blocks.append(self._play(np.sort(nights[:at_once]), decide))
            _, following, _ = self._blocks[-1]
            self.states, count = self.states + len(following), count + len(self._blocks[-1][0])
            if len(fresh := met.new_after(following.ravel().astype(np.int64))):
                waiting.append(fresh)
            report(self.states, self.states + sum(map(len, waiting)) * len(space.lists) // space.shape[1])
            needed = 25 * space.shape[0] * space.shape[1] + 4 * choices * self.states + 48 * count
            require_memory(
                needed, f"Scoring a policy that reaches {self.states:,} states or more", "Use simulate."
            )
        if self.states < _LARGE:  # a long course makes many small blocks, and each costs a call a day
            nights, following, parts = map(np.concatenate, zip(*self._blocks, strict=True))
            self._blocks = [(nights, following, parts)]

    def _play(self, nights: Ints, decide: Decide) -> tuple[Ints, NDArray[np.uint32], Floats]:
        space = self._space
        places, wards, lists = mornings_of(space, nights)
        states = unchecked(space.states)(wards, lists)
        following = []
        earned: Any = np.zeros((len(wards), len(PARTS)))
        for decisions in decide(states):
            evenings, outcomes = space.model.evenings(states, decisions)
            following.append(unchecked(space.evening_numbers)(evenings).astype(np.uint32))
            earned += outcomes[:, list(PARTS.values())]
        weights = space.tables.chances[lists] / len(following)
        parts: Any = np.column_stack([np.bincount(places, weights * part, len(nights)) for part in earned.T])
        parts[:, -1] += space.tables.night_costs[nights % space.shape[1]]
        return nights, np.column_stack(following), parts

    @property
    def nights(self) -> Ints:
        return np.concatenate([nights for nights, _, _ in self._blocks])

    @property
    def parts(self) -> Floats:
        """Per night, the mean of each of `PARTS`: of its referrals turned away, and the next day."""
        return np.concatenate([parts for _, _, parts in self._blocks])

    def long_run(self, progress: Progress, task: str) -> Floats:
        """Each night's share of the time, from an empty centre. It holds with cycles and closed classes."""
        space = self._space
        shares, moved = np.zeros((2, space.shape[0] * space.shape[1]))
        shares[0], settled = 1.0, _SETTLED if self.states < _LARGE else _SETTLED_IF_LARGE
        for day in range(_DAYS):
            for nights, evenings, _ in self._blocks:
                _pass_a_day(space.tables, nights, evenings, shares, moved)
            for cell in zip(*space.dropouts, strict=True):
                drop_forward(*cell, moved.reshape(space.shape))
            # Holding some back keeps a periodic chain from circling.
            if (distance := _blend(shares, moved, 0.85 if day < 100 else 0.7)) < settled:
                break
            progress(task, np.log(2 / distance), np.log(2 / settled))
        nights = self.nights
        shares = shares[nights] / shares[nights].sum()
        if distance < settled:
            return shares
        return by_elimination((self.days() @ dropout_matrix(space))[:, nights], shares)

    def days(self) -> Any:
        """The sparse matrix of chances from each night, by its place in `nights`, to the next evening."""
        from scipy import sparse

        space, nights = self._space, self.nights
        evenings = np.concatenate([evenings for _, evenings, _ in self._blocks])
        require_memory(
            60 * evenings.size, f"A policy whose {self.states:,} states mix very slowly", "Use simulate."
        )
        places, _, lists = mornings_of(space, nights)
        choices = evenings.shape[1]
        entries = np.repeat(space.tables.chances[lists] / choices, choices)
        cells = np.repeat(places, choices), evenings.ravel()
        return sparse.csr_array((entries, cells), shape=(len(nights), space.shape[0] * space.shape[1]))


def dropout_matrix(space: Space) -> Any:
    """The sparse matrix of chances from each evening to its night."""
    from scipy import sparse

    counts = space.dropouts[0]
    entries = space.shape[1] * (counts + 1.0).prod(axis=0).sum()
    require_memory(40 * entries, f"The dropouts of {space.model.problem.name} as a matrix", "Use simulate.")
    wards = np.arange(space.shape[0])
    matrix = sparse.eye_array(len(wards), format="csr")
    for held, fewer, chances in zip(*space.dropouts, strict=True):
        sources, targets, step = wards, wards, 0 * matrix
        for gone in range(held.max() + 1):
            step += sparse.csr_array((chances[held[sources], gone], (sources, targets)), shape=matrix.shape)
            sources, targets = sources[held[sources] > gone], fewer[targets[held[sources] > gone]]
        matrix = matrix @ step
    return sparse.kron(matrix, sparse.eye_array(space.shape[1]), "csr")
