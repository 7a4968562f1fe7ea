"""Exact values in one pass over the states, from occupancy Q − 1 down to 0.

Occupancy never falls. With Λ the total arrival rate, p_j the Poisson chance of j arrivals, and v = 0
at capacity:

    (T u)(y) = Σ_k (α_k / Λ) · u(y + e_k)                    one arrival
    A(y) = Σ_{j ≥ 1} p_j · (T^j v)(y)                        needs higher levels only
    B(s) = max_k M(s + e_k)
    v(s) = max(c, B(s) − g·s, (β·A(s) − pen(s)) / (1 − β·p_0))    fill, admit, or wait
    U(y) = g·y − pen(y) + β·(A(y) + p_0·v(y))                admitting a in s is worth U(s + a) − g·s
    M(s) = max(U(s), B(s))

U is called `worth` below. With a policy's action in place of the max, the pass evaluates that policy.

The sum in A stops where the chance left out is below 1e-18. That moves no value by more than
1e-18 · max|v| / (1 − β).
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pt_gym.admission.census import CensusIndex, advance, census_index, count_censuses, unrank
from pt_gym.admission.dynamics import COURSE, MIX, WEIGHT
from pt_gym.admission.model import AdmissionModel
from pt_gym.common.argument_checks import require_memory
from pt_gym.common.errors import InputError, TooLargeError
from pt_gym.core.arrivals import poisson_chances
from pt_gym.core.model import model_for
from pt_gym.core.outcomes import mix_cost
from pt_gym.jit.compiling import Floats, Ints, inlined, kernel
from pt_gym.problem_files.loading import ProblemLike

STAY = -1  # the move of a census whose own worth is the best at or above it
_LEFT_OUT = 1e-18
_BEST, _VALUE = 0, 1  # the columns of a level's table: M, then v, Tv, T²v, ...
STILL_WORKS = (
    "The environment, training, simulate and the policies myopic, fill, none and random work at any size."
)


def admission_model(problem: ProblemLike, what: str) -> AdmissionModel:
    model = model_for(problem)
    if not isinstance(model, AdmissionModel):
        raise InputError(
            f"{what} takes an admission problem, and {model.problem.name!r} is of another model; use solve",
            "problem",
        )
    return model


def describe_size(model: AdmissionModel) -> str:
    states = count_censuses(model.categories, model.capacity) + 1
    return f"{model.problem.name} ({states:,} states)"


def arrival_chances(model: AdmissionModel) -> tuple[Floats, Floats]:
    """The chance that an arrival is of each category, and of each number of arrivals that matters."""
    rate = model.rates.sum()
    chances = poisson_chances(rate, model.capacity - 1)
    kept = max(int((np.cumsum(chances[::-1]) > _LEFT_OUT).sum()), 1)
    return (model.rates / rate if rate else model.rates), chances[:kept]


def checked_index(model: AdmissionModel, bytes_per_state: float, work: str = "Solving") -> CensusIndex:
    """The numbering of the states, unless they are too many to hold so much of each."""
    count = count_censuses(model.categories, model.capacity)
    require_memory(int(bytes_per_state) * count, f"{work} {describe_size(model)}", STILL_WORKS)
    if count >= 2**62:
        raise TooLargeError(f"{describe_size(model)} has too many states to number. {STILL_WORKS}")
    return census_index(model.categories, model.capacity)


class Chunk(NamedTuple):
    level: int
    first: int  # the numbers of its first state, and of the one after its last
    stop: int


@inlined
def find_children(below: Ints, census: Ints, level: int, number: int, children: Ints) -> None:
    """Where the census with one more patient of each category lies in the next level."""
    place: Any = np.int64(number) + below[0, level + 2] - 2 * below[0, level + 1]
    children[0], later, one = place, np.uint64(level), np.uint64(1)
    for category in range(one, np.uint64(len(census))):
        later -= np.uint64(census[category - one])
        place -= below[category, later + one] - below[category, later]
        children[category] = place


@kernel
def children_of(below: Ints, level: int) -> Ints:
    """`find_children` for a whole level."""
    first, stop = below[0, level], below[0, level + 1]
    children, census = np.empty((stop - first, len(below)), np.int64), np.empty(len(below), np.int64)
    unrank(below, first, census)
    for number in range(first, stop):
        find_children(below, census, level, number, children[number - first])
        advance(census)
    return children


@kernel
def _run(
    below: Ints,
    rules: Floats,
    surplus: Floats,
    shares: Floats,
    chances: Floats,
    discount: float,
    fill_reward: float,
    chunk: tuple[int, int, int],
    above: Floats,
    here: Floats,
    worth: Floats,
    moves: NDArray[np.int8],
    waits: Floats,
    otherwise: Floats,
) -> float:
    level, first, stop = chunk
    categories, depth = np.uint64(len(below)), here.shape[1] - 2
    census, children = np.empty(len(below), np.int64), np.empty(len(below), np.int64)
    unrank(below, first, census)
    quiet = discount * chances[0]
    repeated = 1 / (1 - quiet)
    total = 0.0
    # Unsigned indices spare each access Numba's test for a negative one.
    for number in range(np.uint64(first), np.uint64(stop)):
        row = number - np.uint64(below[0, level])
        fractions = penalty = ahead = 0.0
        for category in range(categories):
            fractions += rules[COURSE, category] * census[category]
            held = census[category] + surplus[category]
            penalty += mix_cost(rules[WEIGHT, category], rules[MIX, category], held, level)
        best, move = -np.inf, np.int64(STAY)
        if len(above):
            find_children(below, census, level, number, children)
            # Most states lie just below the top, where this one loop does all the work.
            expected = 0.0
            for category in range(categories):
                child = np.uint64(children[category])
                move = np.int64(category) if above[child, _BEST] > best else move
                best = above[child, _BEST] if above[child, _BEST] > best else best
                expected += shares[category] * above[child, _VALUE]
            if depth:
                here[row, _VALUE + 1], ahead = expected, chances[1] * expected
            for count in range(np.uint64(2), np.uint64(depth + 1)):
                expected = 0.0
                for category in range(categories):
                    expected += shares[category] * above[np.uint64(children[category]), count]
                here[row, count + np.uint64(1)] = expected
                ahead += chances[count] * expected
        night = discount * ahead - penalty
        if len(waits):
            wait = waits[number - np.uint64(first)]
            value = (otherwise[number - np.uint64(first)] + wait * night) / (1 - wait * quiet)
        else:
            value = max(fill_reward, best - fractions, night * repeated)
        worth[number] = staying = fractions + night + quiet * value
        here[row, _BEST], here[row, _VALUE] = max(staying, best), value
        if len(moves):
            moves[number] = STAY if staying >= best else move
        total += value
        advance(census)
    return total


def _width(model: AdmissionModel, level: int, chances: Floats) -> int:
    return 2 + min(model.capacity - 1 - level, len(chances) - 1)


def check_size(model: AdmissionModel, bytes_per_state: int = 9, work: str = "Solving") -> int:
    """Refuse a pass that would not fit in memory. Returns the cells of its largest level."""
    if count_censuses(model.categories, model.capacity) >= 2**40:
        checked_index(model, 20)
    index, (_, chances) = census_index(model.categories, model.capacity), arrival_chances(model)
    cells = max(index.size(level) * _width(model, level, chances) for level in range(model.capacity))
    require_memory(bytes_per_state * index.count + 16 * cells, f"{work} {describe_size(model)}", STILL_WORKS)
    return cells


class Pass:
    """The memory of one pass. Run every chunk of a level before asking `levels` for the next.

    `surplus` is that of patients who are there already, outside the model's own slots.
    """

    def __init__(
        self, model: AdmissionModel, choosing: bool, extra_bytes: int = 0, surplus: Floats | None = None
    ) -> None:
        cells = check_size(model, 9 + extra_bytes, "Solving" if choosing else "Scoring")
        self.model = model
        self.shares, self.chances = arrival_chances(model)
        self.index = index = census_index(model.categories, model.capacity)
        self._surplus = np.zeros(model.categories) if surplus is None else surplus
        self.worth = np.empty(index.count)
        self.moves = np.empty(index.count if choosing else 0, np.int8)
        self._tables = np.empty((2, cells))
        self.table_bytes = self._tables.nbytes
        self._above = self._here = np.empty((0, 2))
        self._nothing = np.empty(0)

    def levels(self, most: int) -> Iterator[list[Chunk]]:
        """Each level's chunks, of at most `most` states. They do not depend on the number of threads."""
        offsets = self.index.offsets
        for level in reversed(range(self.model.capacity)):
            size, width = self.index.size(level), _width(self.model, level, self.chances)
            self._above, self._here = self._here, self._tables[level % 2, : size * width].reshape(size, width)
            step = max(256, min(most, (1 << 23) // (width * self.model.categories)))
            stop = offsets[level + 1]
            yield [
                Chunk(level, first, min(first + step, stop)) for first in range(offsets[level], stop, step)
            ]

    def run(self, chunk: Chunk, waits: Floats | None = None, otherwise: Floats | None = None) -> float:
        """Settle a chunk, and return its part of the mean value over the start distribution.

        For a given policy, `waits` is its chance of admitting nobody in each state, and `otherwise`
        the sum of its other actions' values, weighted by their chances.
        """
        model = self.model
        total = _run(
            self.index.below,
            model.rules,
            self._surplus,
            self.shares,
            self.chances,
            model.discount,
            model.fill_reward,
            (chunk.level, chunk.first, chunk.stop),
            self._above,
            self._here,
            self.worth,
            self.moves,
            self._nothing if waits is None else waits,
            self._nothing if otherwise is None else otherwise,
        )
        return total / len(self._here) / model.capacity

    def values(self, chunk: Chunk) -> Floats:
        """The values of a chunk that has just been run."""
        start = self.index.offsets[chunk.level]
        return self._here[chunk.first - start : chunk.stop - start, _VALUE]
