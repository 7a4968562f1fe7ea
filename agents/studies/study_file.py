"""The keys of a study file."""

from collections.abc import Mapping
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, Field, JsonValue

from pt_gym.common.argument_checks import brief
from pt_gym.common.validation import Frozen, Name, Number, Whole

FORMAT_VERSION = 1
MAX_ENTRIES = 1_000
MAX_EPISODES = 1_000_000


def _listed(value: Any) -> Any:
    if isinstance(value, range | list | tuple):
        if len(value) > MAX_ENTRIES:
            raise ValueError(f"has {len(value):,} entries; give at most {MAX_ENTRIES:,}")
        return tuple(value)
    raise ValueError(f"is {brief(value)}; give a list, in square brackets")


def _tables(key: str) -> BeforeValidator:
    """A list in which a bare name stands for a table with only this key."""
    return BeforeValidator(
        lambda value: [entry if isinstance(entry, Mapping) else {key: entry} for entry in _listed(value)]
    )


def _distinct(entries: tuple[Any, ...]) -> tuple[Any, ...]:
    if not entries:
        raise ValueError("is empty; give at least one")
    for entry in entries:
        if entries.count(entry) > 1:
            raise ValueError(f"has {brief(entry)} twice; give it once")
    return entries


Seed = Annotated[Whole, Field(ge=0, lt=2**32)]
Seeds = Annotated[tuple[Seed, ...], BeforeValidator(_listed), AfterValidator(_distinct)]
Steps = Annotated[Whole, Field(ge=1, le=10**12)]
References = Annotated[tuple[str, ...], BeforeValidator(_listed), AfterValidator(_distinct)]


class _Entry(Frozen):
    name: Name | None = None
    files: Annotated[tuple[str, ...], BeforeValidator(_listed)] = ()


class AlgorithmEntry(_Entry):
    algorithm: str
    steps: Steps | None = None
    settings: dict[str, JsonValue] = Field(default_factory=dict)


class PolicyEntry(_Entry):
    policy: str


class Choices(Frozen):
    """What the whole study sets, and a problem may set otherwise."""

    algorithms: Annotated[tuple[AlgorithmEntry, ...], _tables("algorithm")] = ()
    policies: Annotated[tuple[PolicyEntry, ...], _tables("policy")] = ()
    references: References | None = None
    seeds: Seeds | None = None
    steps: Steps | None = None
    episodes: Annotated[Whole, Field(ge=2, le=MAX_EPISODES)] | None = None
    simulation_seed: Seed = 0
    curve: Annotated[Whole, Field(ge=0, le=1_000)] = 10


class ProblemEntry(Choices):
    problem: Any
    name: Name | None = None
    limits: dict[str, Number] | None = None


class StudyFile(Choices):
    version: Whole = FORMAT_VERSION
    name: Name | None = None
    problems: Annotated[tuple[ProblemEntry, ...], _tables("problem"), AfterValidator(_distinct)]

    def choices_for(self, entry: ProblemEntry) -> Choices:
        return Choices.model_construct(
            **{
                key: getattr(entry if key in entry.model_fields_set else self, key)
                for key in Choices.model_fields
            }
        )
