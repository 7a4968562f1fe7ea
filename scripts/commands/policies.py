"""The policy that a `--policy` names, and the failures of a user's code."""

import traceback
from collections.abc import Callable
from contextlib import ExitStack
from types import TracebackType
from typing import Any, Self

from agents import load
from agents.algorithms.catalogue import ALGORITHMS, algorithm_name
from agents.comparison import is_agent_path
from agents.user_code import from_file, split_reference
from baselines.core.toolkit import toolkit
from pt_gym.common.argument_checks import suggestion
from pt_gym.common.errors import InputError
from pt_gym.core.model import model_for
from pt_gym.problem_files.problem import Problem

from ..render.terminal import user_output_aside

_OUR_PACKAGES = ("pt_gym", "baselines", "agents", "pt_planner")


class PolicyChooser:
    """Reads `--policy`. In its block, what users' code prints is set aside, and what it raises is theirs."""

    def __init__(self, problem: Problem, moves_agents: bool = True) -> None:
        self._problem = problem if moves_agents else None
        self._names = toolkit(model_for(problem)).policies
        self._user_files: set[str] = set()
        self._stack = ExitStack()

    def __enter__(self) -> Self:
        self._stack.enter_context(user_output_aside())
        return self

    def __exit__(self, kind: object, error: BaseException | None, trace: TracebackType | None) -> None:
        self._stack.close()
        if not isinstance(error, Exception | SystemExit):
            return
        if place := self._place_in_user_code(error):
            raise InputError(
                f"your code raised {type(error).__name__}: {error} ({place})", "policy"
            ) from error
        if isinstance(error, InputError) and (place := self._place_in_user_code(error.__cause__)):
            raise InputError(f"{error} ({place})", error.field) from error

    def _place_in_user_code(self, error: BaseException | None) -> str | None:
        # Policies run as pickled copies, whose code loses its file's name while their globals keep it.
        frames = traceback.walk_tb(error.__traceback__ if error else None)
        lines = [(frame.f_globals.get("__file__"), line) for frame, line in frames]
        places = [f"{file}, line {line}" for file, line in lines if file in self._user_files]
        return places[-1] if places else None

    def ready(self, reference: str) -> Any:
        """A policy's name as it is, a saved agent, or a user's function or object."""
        if reference not in self._names and not is_agent_path(reference) and algorithm_name(reference):
            raise InputError(
                f"{reference} is an algorithm; train it with `pt-gym train --algo {reference} --out PATH`, "
                "and give that path as --policy",
                "policy",
            )
        policy = self._checked(reference, list(self._names))
        return (
            load(policy, self._problem) if isinstance(policy, str) and policy not in self._names else policy
        )

    def to_compare(self, reference: str) -> Any:
        """A user's function or object; or else the text, for `agents.compare` to train or load."""
        return (
            reference if algorithm_name(reference) else self._checked(reference, [*self._names, *ALGORITHMS])
        )

    def _checked(self, reference: str, known: list[str]) -> Any:
        if reference in self._names:
            return reference
        if parts := split_reference(reference):
            self._user_files.add(str(parts[0]))
            return self._watched(from_file(*parts), reference)
        if reference.endswith(".py"):
            raise InputError(
                f"--policy is {reference!r}; add the function's name, as in {reference}:my_policy", "policy"
            )
        if is_agent_path(reference):
            return reference
        raise InputError(
            f"unknown policy {reference!r}; {suggestion(reference, known)}, "
            "a saved agent's path, or file.py:function",
            "policy",
        )

    def _watched(self, policy: Any, reference: str) -> Any:
        # The named file may only import the policy from another.
        module = getattr(getattr(policy, "predict", policy), "__globals__", {})
        if "__file__" in module and module["__name__"].partition(".")[0] not in _OUR_PACKAGES:
            self._user_files.add(module["__file__"])
        return policy if hasattr(policy, "predict") or not callable(policy) else _guarded(policy, reference)


def _guarded(function: Callable[[Any], Any], reference: str) -> Callable[[Any], Any]:
    """The function under its `--policy` name. Even if it is compiled, its failure is the user's."""

    def call(state: Any) -> Any:
        try:
            return function(state)
        except (Exception, SystemExit) as error:
            raise InputError(f"{reference} raised {type(error).__name__}: {error}", "policy") from error

    call.__name__ = reference
    return call
