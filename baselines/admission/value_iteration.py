"""Value iteration, the paper's method. It gives the convergence plots, and checks the one-pass solver."""

from __future__ import annotations

import math
import warnings

import numpy as np
from numpy.typing import NDArray

from baselines.core.results import Progress, silent
from pt_gym.admission.model import AdmissionModel
from pt_gym.common.argument_checks import memory_limit, whole_number
from pt_gym.common.errors import InputError
from pt_gym.jit.compiling import Floats, Ints
from pt_gym.problem_files.loading import DEFAULT_PROBLEM, ProblemLike

from .exact_solver import STAY, admission_model, arrival_chances, checked_index, level_children
from .solution import AdmissionSolution, census_fractions


class IteratedSolution(AdmissionSolution):
    """An `AdmissionSolution` that value iteration found, with the values after every sweep.

    Attributes:
        history: `history[i]` holds every state's value after i sweeps, in the order of `values`.
        converged: Whether the sweeps ended before their cap.

    Example:
        >>> baselines.value_iteration("example").history[0].tolist()
        [0.0, 0.0, ...]
    """

    history: Floats
    converged: bool


def stopping_change(epsilon: float, discount: float) -> float:
    """The largest change of a sweep below which the greedy policy is within `epsilon` of optimal."""
    if isinstance(epsilon, bool) or not isinstance(epsilon, int | float) or not 0 < epsilon < math.inf:
        raise InputError(f"epsilon is {epsilon!r}; give a positive number, such as 1e-6", "epsilon")
    return epsilon * (1 - discount) / (2 * discount)


def value_iteration(
    problem: ProblemLike = DEFAULT_PROBLEM,
    epsilon: float = 1e-6,
    max_iterations: int = 10_000,
    *,
    progress: Progress = silent,
) -> IteratedSolution:
    """Solve an admission problem as the paper does, by sweeps from values of 0. `solve` is faster.

    Args:
        problem: An admission problem, or anything that `pt_gym.load_problem` takes.
        epsilon: Stop once the greedy policy is within this of the optimal value.
        max_iterations: The cap on sweeps. Reaching it first gives a `RuntimeWarning`.
        progress: Called with a message, the work done and the total.

    Returns:
        The solution, with every sweep's values.

    Raises:
        InputError: The problem is not an admission problem, or an argument is out of range.
        TooLargeError: Its states do not fit in memory.

    Example:
        >>> solution = baselines.value_iteration("example")
        >>> solution.converged, abs(solution.value - baselines.solve("example").value) < 1e-6
        (True, True)
    """
    model = admission_model(problem, "value_iteration")
    tolerance = stopping_change(epsilon, model.discount)
    index = checked_index(model, 32 * model.categories + 200, "Value iteration on")
    cap = min(
        whole_number("max_iterations", max_iterations, 1), max(int(memory_limit() / 32 / index.count), 1)
    )
    censuses = index.censuses()
    fractions = census_fractions(model.rules, censuses)
    rewards = fractions + model.preview(censuses, np.zeros_like(censuses))
    children = np.full(censuses.shape, index.count)
    for level in range(model.capacity - 1):
        first, stop = index.offsets[level : level + 2]
        children[first:stop] = stop + level_children(index.below, level)
    shares, chances = arrival_chances(model)

    history = [np.zeros(index.count + 1)]
    converged = False
    while not converged and len(history) <= cap:
        progress("Value iteration", len(history), cap)
        values = history[-1]
        expected = np.zeros_like(values)
        for chance in chances[::-1]:  # Horner's rule for Σ_j p_j · T^j v
            expected[:-1] = chance * values[:-1] + expected[children] @ shares
        post_values = rewards + model.discount * expected[:-1]
        best, moves = _best_reachable(post_values, children, index.offsets)
        history.append(np.append(np.maximum(best - fractions, model.fill_reward), 0.0))
        change = np.abs(history[-1] - values).max()
        converged = bool(change < tolerance)
    if not converged:
        warnings.warn(
            f"value iteration stopped at its cap of {cap} sweeps, with a last change of {change:.3g}; "
            "raise max_iterations, or use solve",
            RuntimeWarning,
            stacklevel=2,
        )
    solution = IteratedSolution(model, float(start_chances(model) @ history[-1][:-1]), post_values, moves)
    solution.history = np.array(history)
    solution.converged = converged
    return solution


def start_chances(model: AdmissionModel) -> Floats:
    """Each census's chance of being an episode's first state."""
    sizes = np.diff(checked_index(model, 8).offsets)
    return np.repeat(1 / sizes / model.capacity, sizes)


def _best_reachable(
    post_values: Floats, children: Ints, offsets: list[int]
) -> tuple[Floats, NDArray[np.int8]]:
    """Per census, the best post-decision value that admissions can reach, and the first move towards it."""
    best = np.append(post_values, -np.inf)
    moves = np.full(len(post_values), STAY, np.int8)
    for first, stop in zip(offsets[-2::-1], offsets[:0:-1], strict=True):
        child_values = best[children[first:stop]]
        best_child = child_values.max(axis=1)
        moves[first:stop] = np.where(best_child > post_values[first:stop], child_values.argmax(axis=1), STAY)
        best[first:stop] = np.maximum(post_values[first:stop], best_child)
    return best[:-1], moves
