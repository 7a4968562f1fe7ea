"""A problem written out as an MDP, for other solvers."""

from __future__ import annotations

from baselines.core.solutions import SparseMDP
from baselines.core.toolkit import solver
from pt_gym.common.errors import InputError
from pt_gym.core.model import model_for
from pt_gym.problem_files.loading import DEFAULT_PROBLEM, ProblemLike


def to_sparse(problem: ProblemLike = DEFAULT_PROBLEM) -> SparseMDP:
    """Write a problem out as an MDP, for other solvers.

    Args:
        problem: A preset's name, a file, a dict or a problem.

    Returns:
        The rewards and transitions of every state-action pair.

    Raises:
        InputError: The problem is wrong, or its model cannot be written out.
        TooLargeError: The problem is too large to solve, or the matrix does not fit in the memory limit.

    Example:
        >>> baselines.to_sparse("example").transitions.shape
        (46, 11)
        >>> baselines.to_sparse("tiny").transitions.shape[1]
        1287
    """
    model = model_for(problem)
    export = solver(model).to_sparse
    if export is None:
        raise InputError(
            f"the {model.entry.name} model cannot be written out as an MDP; use solve", "problem"
        )
    return export(model)
