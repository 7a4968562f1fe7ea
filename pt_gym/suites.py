"""Fixed families of problems of one shape, to test a policy on demands and limits that it never met."""

from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

from pt_gym.common.argument_checks import one_of
from pt_gym.common.file_reading import read_toml
from pt_gym.core.overrides import changed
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
        """Both parts, with the problems for training first."""
        return self.training + self.held_out

    @property
    def like(self) -> Problem:
        """The first problem, in whose spaces and scales one network runs on all."""
        return self.training[0]


@cache
def _suites() -> dict[str, Any]:
    return read_toml(Path(__file__).with_name("suites.toml"))


def is_suite(name: object) -> bool:
    return isinstance(name, str) and name in _suites()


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
    fields = _suites()[one_of("name", name, _suites())]
    base = load_problem(fields["base"])
    training, held_out = (
        tuple(changed(base, changes).model_copy(update={"name": title}) for title, changes in part.items())
        for part in (fields["training"], fields["held_out"])
    )
    return Suite(name, training, held_out)
