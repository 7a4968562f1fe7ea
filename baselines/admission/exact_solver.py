"""Exact values in one pass over the states, from occupancy Q − 1 down to 0.

Occupancy never falls. A *level* is the censuses of one occupancy, and a census's *children* have one more
patient. With Q the capacity, α_k the arrival rates and Λ their sum, p_j the Poisson chance of j arrivals,
g the fractions of each course, pen the mix penalty, c the fill reward, β the discount, and v = 0 at capacity:

    (T u)(y) = Σ_k (α_k / Λ) · u(y + e_k)                    one arrival
    A(y) = Σ_{j ≥ 1} p_j · (T^j v)(y)                        needs higher levels only
    B(s) = max_k M(s + e_k)
    v(s) = max(c, B(s) − g·s, (β·A(s) − pen(s)) / (1 − β·p_0))    fill, admit, or wait
    U(y) = g·y − pen(y) + β·(A(y) + p_0·v(y))                admitting a in s is worth U(s + a) − g·s
    M(s) = max(U(s), B(s))

U is the post-decision value, `post_values` below, and M the best U that admissions can reach. With a
policy's action in place of the max, the pass evaluates that policy.

The sum in A stops where the chance left out is below 1e-18. That moves no value by more than
1e-18 · max|v| / (1 − β).
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pt_gym.admission.census import CensusIndex, advance_census, census_index, count_censuses, unrank
from pt_gym.admission.dynamics import COURSE, MIX, WEIGHT
from pt_gym.admission.model import AdmissionModel
from pt_gym.common.argument_checks import require_memory
from pt_gym.common.errors import InputError, TooLargeError
from pt_gym.core.arrivals import poisson_chances
from pt_gym.core.model import model_for
from pt_gym.core.outcomes import mix_cost
from pt_gym.jit.compiling import Floats, Ints, inlined, kernel
from pt_gym.problem_files.loading import ProblemLike

STAY = -1  # a census's move is the category to admit next, or this if no admissions raise its U
BYTES_PER_STATE = 9  # of a solution: a post-decision value and a move
_NEGLIGIBLE_CHANCE = 1e-18
# The columns of a level's table: M, then v, Tv, T²v, ...
_BEST = 0
_VALUE = 1
STILL_WORKS = (
    "The environment, training, simulate and the policies myopic, fill, none and random work at any size."
)


def admission_model(problem: ProblemLike, what: str) -> AdmissionModel:
    """The model of an admission problem. Any other raises an InputError that names the caller, `what`."""
    model = model_for(problem)
    if not isinstance(model, AdmissionModel):
        raise InputError(
            f"{what} takes an admission problem, and {model.problem.name!r} is of another model; use solve",
            "problem",
        )
    return model


def describe_size(model: AdmissionModel) -> str:
    """The problem's name with its number of states, for messages."""
    states = count_censuses(model.categories, model.capacity) + 1
    return f"{model.problem.name} ({states:,} states)"


def arrival_chances(model: AdmissionModel) -> tuple[Floats, Floats]:
    """The chance that an arrival is of each category, and of each number of arrivals that matters."""
    rate = model.rates.sum()
    chances = poisson_chances(rate, model.capacity - 1)
    count = max(int((np.cumsum(chances[::-1]) > _NEGLIGIBLE_CHANCE).sum()), 1)
    return (model.rates / rate if rate else model.rates), chances[:count]


def checked_index(model: AdmissionModel, bytes_per_state: float, work: str = "Solving") -> CensusIndex:
    """The numbering of the censuses. Raises TooLargeError if `bytes_per_state` for each would not fit."""
    count = count_censuses(model.categories, model.capacity)
    require_memory(int(bytes_per_state) * count, f"{work} {describe_size(model)}", STILL_WORKS)
    if count >= 2**62:
        raise TooLargeError(f"{describe_size(model)} has too many states to number. {STILL_WORKS}")
    return census_index(model.categories, model.capacity)


class Chunk(NamedTuple):
    """A run of consecutive censuses within one level."""

    level: int
    first: int  # the numbers of its first state, and of the one after its last
    stop: int


@inlined
def find_children(below: Ints, census: Ints, level: int, number: int, children: Ints) -> None:
    """Fill in `children`: per category, the index in the next level of the census with one more patient."""
    child: Any = np.int64(number) + below[0, level + 2] - 2 * below[0, level + 1]
    children[0] = child
    later = np.uint64(level)
    one = np.uint64(1)
    for category in range(one, np.uint64(len(census))):
        later -= np.uint64(census[category - one])
        child -= below[category, later + one] - below[category, later]
        children[category] = child


@kernel
def level_children(below: Ints, level: int) -> Ints:
    """Censuses of a level × categories: the index in the next level of the census with one more patient."""
    first = below[0, level]
    stop = below[0, level + 1]
    children = np.empty((stop - first, len(below)), np.int64)
    census = np.empty(len(below), np.int64)
    unrank(below, first, census)
    for number in range(first, stop):
        find_children(below, census, level, number, children[number - first])
        advance_census(census)
    return children


@kernel
def _back_up_chunk(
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
    post_values: Floats,
    moves: NDArray[np.int8],
    wait_chances: Floats,
    other_values: Floats,
) -> float:
    """Compute each census's value v, post-decision value U and best reachable U, M. Return the sum of v.

    `above` and `here` are the tables of the next level and of this one: censuses × (M, v, Tv, T²v, ...).
    U goes to `post_values`, and the best category to admit next to `moves`, unless that is empty.
    `wait_chances` and `other_values` give a policy to evaluate, as in `BackwardPass.run`; if they are empty,
    the best action is taken.
    """
    level, first, stop = chunk
    categories = np.uint64(len(below))
    depth = here.shape[1] - 2
    census = np.empty(len(below), np.int64)
    children = np.empty(len(below), np.int64)
    unrank(below, first, census)
    discounted_no_arrivals = discount * chances[0]
    repeat_factor = 1 / (1 - discounted_no_arrivals)
    total = 0.0
    # Unsigned indices spare each access Numba's test for a negative one.
    for number in range(np.uint64(first), np.uint64(stop)):
        row = number - np.uint64(below[0, level])
        fractions = penalty = after_arrivals = 0.0
        for category in range(categories):
            fractions += rules[COURSE, category] * census[category]
            patients = census[category] + surplus[category]
            penalty += mix_cost(rules[WEIGHT, category], rules[MIX, category], patients, level)
        best = -np.inf
        move = np.int64(STAY)
        if len(above):
            find_children(below, census, level, number, children)
            # Most states lie just below the top, where this one loop does all the work.
            expected = 0.0
            for category in range(categories):
                child = np.uint64(children[category])
                is_better = above[child, _BEST] > best
                move = np.int64(category) if is_better else move
                best = above[child, _BEST] if is_better else best
                expected += shares[category] * above[child, _VALUE]
            if depth:
                here[row, _VALUE + 1] = expected
                after_arrivals = chances[1] * expected
            for count in range(np.uint64(2), np.uint64(depth + 1)):
                expected = 0.0
                for category in range(categories):
                    expected += shares[category] * above[np.uint64(children[category]), count]
                here[row, count + np.uint64(1)] = expected
                after_arrivals += chances[count] * expected
        wait_value = discount * after_arrivals - penalty
        if len(wait_chances):
            wait_chance = wait_chances[number - np.uint64(first)]
            other_value = other_values[number - np.uint64(first)]
            value = (other_value + wait_chance * wait_value) / (1 - wait_chance * discounted_no_arrivals)
        else:
            value = max(fill_reward, best - fractions, wait_value * repeat_factor)
        post_value = fractions + wait_value + discounted_no_arrivals * value
        post_values[number] = post_value
        here[row, _BEST] = max(post_value, best)
        here[row, _VALUE] = value
        if len(moves):
            moves[number] = STAY if post_value >= best else move
        total += value
        advance_census(census)
    return total


def _table_width(model: AdmissionModel, level: int, chances: Floats) -> int:
    """The number of columns in an occupancy level's value table: two, and one per likely arrival count."""
    return 2 + min(model.capacity - 1 - level, len(chances) - 1)


def check_size(model: AdmissionModel, bytes_per_state: int = BYTES_PER_STATE, work: str = "Solving") -> int:
    """Raise TooLargeError if a backward pass would not fit in memory. Return its largest table's size."""
    if count_censuses(model.categories, model.capacity) >= 2**40:
        checked_index(model, 20)
    index = census_index(model.categories, model.capacity)
    _, chances = arrival_chances(model)
    cells = max(index.size(level) * _table_width(model, level, chances) for level in range(model.capacity))
    require_memory(bytes_per_state * index.count + 16 * cells, f"{work} {describe_size(model)}", STILL_WORKS)
    return cells


class BackwardPass:
    """One pass of backward induction over the censuses, from the highest occupancy level down.

    Run every chunk of a level before asking `levels` for the next. With `choosing` the pass records the
    optimal moves. `surplus` is each category's count over its target among patients who are already in
    treatment, outside the model's own slots.
    """

    def __init__(
        self, model: AdmissionModel, choosing: bool, extra_bytes: int = 0, surplus: Floats | None = None
    ) -> None:
        cells = check_size(model, BYTES_PER_STATE + extra_bytes, "Solving" if choosing else "Scoring")
        self.model = model
        self.shares, self.chances = arrival_chances(model)
        self.index = index = census_index(model.categories, model.capacity)
        self._surplus = np.zeros(model.categories) if surplus is None else surplus
        self.post_values = np.empty(index.count)
        self.moves = np.empty(index.count if choosing else 0, np.int8)
        self._tables = np.empty((2, cells))
        self.table_bytes = self._tables.nbytes
        self._above = self._here = np.empty((0, 2))
        self._empty = np.empty(0)

    def levels(self, most: int) -> Iterator[list[Chunk]]:
        """Yield each occupancy level, the highest first, as a list of chunks of at most `most` censuses.

        The chunks do not depend on the number of threads.
        """
        offsets = self.index.offsets
        for level in reversed(range(self.model.capacity)):
            size = self.index.size(level)
            width = _table_width(self.model, level, self.chances)
            self._above = self._here
            self._here = self._tables[level % 2, : size * width].reshape(size, width)
            step = max(256, min(most, (1 << 23) // (width * self.model.categories)))
            stop = offsets[level + 1]
            yield [
                Chunk(level, first, min(first + step, stop)) for first in range(offsets[level], stop, step)
            ]

    def run(
        self, chunk: Chunk, wait_chances: Floats | None = None, other_values: Floats | None = None
    ) -> float:
        """Compute a chunk's values, and return its part of the mean value over the start distribution.

        To evaluate a policy, give `wait_chances`, its chance of admitting nobody in each state, and
        `other_values`, the sum of its other actions' values, weighted by their chances.
        """
        model = self.model
        total = _back_up_chunk(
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
            self.post_values,
            self.moves,
            self._empty if wait_chances is None else wait_chances,
            self._empty if other_values is None else other_values,
        )
        return total / len(self._here) / model.capacity

    def values(self, chunk: Chunk) -> Floats:
        """The value of each census in a chunk that has just been run."""
        start = self.index.offsets[chunk.level]
        return self._here[chunk.first - start : chunk.stop - start, _VALUE]
