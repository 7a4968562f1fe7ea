"""The policy that a `--policy` names, and the failures of a user's code."""

import traceback
from collections.abc import Callable
from contextlib import ExitStack
from types import TracebackType
from typing import Any, Self

from agents import load
from agents.algorithms.catalogue import ALGORITHMS, algorithm_name
from agents.comparison import is_agent_path
from agents.user_code import load_name_from_file, split_reference
from baselines.core.toolkit import toolkit
from pt_gym.common.argument_checks import suggestion
from pt_gym.common.errors import InputError
from pt_gym.core.model import model_for
from pt_gym.problem_files.problem import Problem

from ..render.terminal import user_output_to_stderr

_OUR_PACKAGES = ("pt_gym", "baselines", "agents", "pt_planner")


class PolicyChooser:
    """Turns the text of `--policy` into a policy, and is a context manager for running it.

    Inside the block, what a user's code prints goes to standard error, and what it raises becomes an
    `InputError` that names the file and line. With `moves_agents`, a saved agent is loaded for `problem`, and
    otherwise for the problem that it was trained on.
    """

    def __init__(self, problem: Problem, moves_agents: bool = True) -> None:
        self._problem = problem if moves_agents else None
        self._names = toolkit(model_for(problem)).policies
        self._user_files: set[str] = set()
        self._stack = ExitStack()

    def __enter__(self) -> Self:
        self._stack.enter_context(user_output_to_stderr())
        return self

    def __exit__(self, kind: object, error: BaseException | None, trace: TracebackType | None) -> None:
        self._stack.close()
        if not isinstance(error, Exception | SystemExit):
            return
        if location := self._location_in_user_code(error):
            raise InputError(
                f"your code raised {type(error).__name__}: {error} ({location})", "policy"
            ) from error
        if isinstance(error, InputError):
            location = self._location_in_user_code(error.__cause__)
            if location:
                raise InputError(f"{error} ({location})", error.field) from error

    def _location_in_user_code(self, error: BaseException | None) -> str | None:
        """The innermost file and line of an error's traceback that lie in a user's code, or None."""
        if error is None:
            return None
        location = None
        for frame, line in traceback.walk_tb(error.__traceback__):
            # Policies run as pickled copies, whose code loses its file's name while their globals keep it.
            file = frame.f_globals.get("__file__")
            if file in self._user_files:
                location = f"{file}, line {line}"
        return location

    def load_policy(self, reference: str) -> Any:
        """The policy that a `--policy` names: a built-in one's name, a loaded agent, or a user's code.

        An algorithm's name is refused, since nothing is trained here.
        """
        if reference not in self._names and not is_agent_path(reference) and algorithm_name(reference):
            raise InputError(
                f"{reference} is an algorithm; train it with `pt-gym train --algo {reference} --out PATH`, "
                "and give that path as --policy",
                "policy",
            )
        policy = self._read_reference(reference, list(self._names))
        if isinstance(policy, str) and policy not in self._names:
            return load(policy, self._problem)
        return policy

    def policy_to_compare(self, reference: str) -> Any:
        """A `--policy` for `agents.compare`: a user's function or object, or else text to train or load."""
        if algorithm_name(reference):
            return reference
        return self._read_reference(reference, [*self._names, *ALGORITHMS])

    def _read_reference(self, reference: str, known: list[str]) -> Any:
        """Import the user's code that `file.py:name` refers to; return a policy's name or a path as it is.

        Any other reference is an `InputError` that suggests the nearest of the `known` names.
        """
        if reference in self._names:
            return reference
        if parts := split_reference(reference):
            self._user_files.add(str(parts[0]))
            return self._track_user_code(load_name_from_file(*parts), reference)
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

    def _track_user_code(self, policy: Any, reference: str) -> Any:
        """Note the file that defines a user's policy, and wrap a plain function to report its failures."""
        # The named file may only import the policy from another.
        function = getattr(policy, "predict", policy)
        module = getattr(function, "__globals__", {})
        if "__file__" in module and module["__name__"].partition(".")[0] not in _OUR_PACKAGES:
            self._user_files.add(module["__file__"])
        if hasattr(policy, "predict") or not callable(policy):
            return policy
        return _with_input_errors(policy, reference)


def _with_input_errors(function: Callable[[Any], Any], reference: str) -> Callable[[Any], Any]:
    """Wrap a user's function under its `--policy` name, so that what it raises becomes an `InputError`.

    That holds even for a compiled function, which leaves no frame in the traceback.
    """

    def call(state: Any) -> Any:
        """The user's function's answer for one state."""
        try:
            return function(state)
        except (Exception, SystemExit) as error:
            raise InputError(f"{reference} raised {type(error).__name__}: {error}", "policy") from error

    call.__name__ = reference
    return call
