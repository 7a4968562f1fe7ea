"""What a study keeps on disk: its plan, and an outcome for each run. Changing a field changes the format."""

import hashlib
import json
import re
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict

FORMAT_VERSION = 3


class Record(BaseModel):
    """An immutable value that is stored as JSON."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


class SuiteContent(Record):
    """A suite's training and held-out problems: the content of each, by its name."""

    name: str
    training: dict[str, dict[str, Any]]
    held_out: dict[str, dict[str, Any]]

    @property
    def problems(self) -> dict[str, dict[str, Any]]:
        """The suite's training and held-out problems, by name."""
        return self.training | self.held_out


class Recipe(Record):
    """All that one run's result depends on. One run scores all of a problem's reference policies."""

    problem: str
    problem_content: dict[str, Any]
    kind: Literal["algorithm", "policy", "references"]
    name: str
    algorithm: str | None = None  # a built-in one, or file.py:function
    references: tuple[str, ...] = ()
    seed: int | None = None
    steps: int | None = None
    settings: dict[str, Any] = {}
    curve: int = 0
    episodes: int
    simulation_seed: int
    source: str | None = None  # a digest of the user's files
    versions: dict[str, str]
    suite: SuiteContent | None = None  # the problem is then its first

    @property
    def title(self) -> str:
        """The run in words, such as "ppo on example, seed 1"."""
        seed = "" if self.seed is None else f", seed {self.seed}"
        return f"{self.name} on {self.problem}{seed}"

    @property
    def file_name(self) -> str:
        """The stem of the run's files: readable, safe on any disk, and different for any other recipe."""
        # Keys stay unsorted, since the order of a clinic's resources matters.
        # Without a suite, the name is the one that earlier formats gave.
        fields = self.model_dump(mode="json", exclude=None if self.suite else {"suite"})
        digest = hashlib.sha256(json.dumps(fields).encode()).hexdigest()[:16]
        parts = [self.problem, self.name]
        if self.seed is not None:
            parts.append(f"seed{self.seed}")
        words = (re.sub("[^a-z0-9]+", "-", part.lower())[:32].strip("-") for part in parts)
        return "_".join([*words, digest])


class Skip(Record):
    """An algorithm that is not run on a problem because it cannot take that problem."""

    problem: str
    name: str
    reason: str


class Plan(Record):
    """A study's runs, as its `study.json` holds them."""

    version: int = FORMAT_VERSION
    name: str
    criteria: dict[str, str]  # per problem, what its values measure
    recipes: tuple[Recipe, ...]
    skipped: tuple[Skip, ...]


class Measured(Record):
    """One policy's exact figures, where it has them, and what it did in each simulated episode."""

    name: str
    value: float | None
    gap: float | None
    returns: tuple[float, ...]
    shortfalls: tuple[float, ...] | None = None  # what its decisions gave up, where the optimum is known
    suite_gaps: dict[str, float] = {}  # exact, on each problem of a suite


class Outcome(Record):
    """What one run produced, or the error that ended it."""

    version: int = FORMAT_VERSION
    run: str  # the recipe's file name
    code: str | None = None  # a digest of pt-gym's files, which can change while its version does not
    error: str | None = None
    traceback: str | None = None
    measured: tuple[Measured, ...] = ()
    steps_taken: int | None = None
    seconds: float | None = None  # of training, with the scoring of its curve
    curve: tuple[tuple[int, float], ...] = ()  # steps, and the exact gap
    estimated_curve: tuple[tuple[int, tuple[float, ...]], ...] = ()  # steps, and some episodes' shortfalls
    optimum: float | None = None  # the value that the shortfalls are from
    bounds: dict[str, float] = {}
    notes: tuple[str, ...] = ()
