"""Fixed families of problems of one shape, to test a policy on demands and limits that it never met."""

from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

from pt_gym.common.argument_checks import one_of
from pt_gym.common.file_reading import read_toml
from pt_gym.core.overrides import apply_changes
from pt_gym.problem_files.loading import load_problem
from pt_gym.problem_files.problem import Problem


@dataclass(frozen=True)
class Suite:
    """Problems that differ only in their demand and limits, each with an optimum that is quick to find.

    Attributes:
        name: The suite's name.
        training: The problems to learn from, as `gym.make_vec` takes them for `problem`.
        held_out: The problems that only scoring may use.
        problems: Both, with those for training first.
        like: The first problem, in whose spaces and scales one network runs on all.

    Example:
        >>> suite = pt_gym.load_suite("small-shifts")
        >>> len(suite.training), len(suite.held_out), suite.like.name
        (8, 6, 'usual')
    """

    name: str
    training: tuple[Problem, ...]
    held_out: tuple[Problem, ...]

    @property
    def problems(self) -> tuple[Problem, ...]:
        """The training problems, and then the held-out ones."""
        return self.training + self.held_out

    @property
    def like(self) -> Problem:
        """The first problem, in whose spaces and scales one network runs on all."""
        return self.training[0]


@cache
def _suite_definitions() -> dict[str, Any]:
    """The content of `suites.toml`: each suite's base problem and its changes, by the suite's name."""
    return read_toml(Path(__file__).with_name("suites.toml"))


def is_suite(name: object) -> bool:
    """Whether `name` is the name of a suite."""
    return isinstance(name, str) and name in _suite_definitions()


def load_suite(name: str = "small-shifts") -> Suite:
    """Get a suite of problems, for training and held out.

    Args:
        name: There is one, `"small-shifts"`, which varies the clinic `small`.

    Returns:
        The suite.

    Raises:
        InputError: The name is unknown.

    Example:
        >>> suite = pt_gym.load_suite("small-shifts")
        >>> envs = gym.make_vec("ProtonClinic-v0", 16, problem=suite.training, like=suite.like)
        >>> [problem.name for problem in envs.problems[:3]]
        ['usual', 'quiet', 'busy']
    """
    fields = _suite_definitions()[one_of("name", name, _suite_definitions())]
    base = load_problem(fields["base"])
    return Suite(name, _variants(base, fields["training"]), _variants(base, fields["held_out"]))


def _variants(base: Problem, changes_by_name: dict[str, Any]) -> tuple[Problem, ...]:
    """A copy of the `base` problem for each set of changes, under that set's name."""
    return tuple(
        apply_changes(base, changes).model_copy(update={"name": name})
        for name, changes in changes_by_name.items()
    )
