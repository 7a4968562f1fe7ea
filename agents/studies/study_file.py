"""The keys of a study file."""

from collections.abc import Mapping
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, Field, JsonValue

from pt_gym.common.argument_checks import brief
from pt_gym.common.validation import Frozen, Name, Number, Whole

FORMAT_VERSION = 1
MAX_ENTRIES = 1_000
MAX_EPISODES = 1_000_000


def _checked_list(value: Any) -> Any:
    """Return a list or a range as a tuple, refusing anything else and anything too long."""
    if isinstance(value, range | list | tuple):
        if len(value) > MAX_ENTRIES:
            raise ValueError(f"has {len(value):,} entries; give at most {MAX_ENTRIES:,}")
        return tuple(value)
    raise ValueError(f"is {brief(value)}; give a list, in square brackets")


def _list_of_tables(key: str) -> BeforeValidator:
    """Return a validator of a list of tables, in which a bare name stands for a table with only this key."""

    def as_tables(value: Any) -> list[Any]:
        return [entry if isinstance(entry, Mapping) else {key: entry} for entry in _checked_list(value)]

    return BeforeValidator(as_tables)


def _checked_distinct(entries: tuple[Any, ...]) -> tuple[Any, ...]:
    """Return the entries, refusing an empty list and one with a repeated entry."""
    if not entries:
        raise ValueError("is empty; give at least one")
    for entry in entries:
        if entries.count(entry) > 1:
            raise ValueError(f"has {brief(entry)} twice; give it once")
    return entries


Seed = Annotated[Whole, Field(ge=0, lt=2**32)]
Seeds = Annotated[tuple[Seed, ...], BeforeValidator(_checked_list), AfterValidator(_checked_distinct)]
Steps = Annotated[Whole, Field(ge=1, le=10**12)]
References = Annotated[tuple[str, ...], BeforeValidator(_checked_list), AfterValidator(_checked_distinct)]


class _Entry(Frozen):
    """The keys that the entries of `algorithms` and of `policies` share."""

    name: Name | None = None
    files: Annotated[tuple[str, ...], BeforeValidator(_checked_list)] = ()


class AlgorithmEntry(_Entry):
    """An entry of `algorithms`: a built-in algorithm, or a user's `file.py:function`."""

    algorithm: str
    steps: Steps | None = None
    settings: dict[str, JsonValue] = Field(default_factory=dict)


class PolicyEntry(_Entry):
    """An entry of `policies`: a user's fixed policy, as `file.py:function`."""

    policy: str


class Choices(Frozen):
    """The keys that are set for the whole study, and that a problem's entry may override."""

    algorithms: Annotated[tuple[AlgorithmEntry, ...], _list_of_tables("algorithm")] = ()
    policies: Annotated[tuple[PolicyEntry, ...], _list_of_tables("policy")] = ()
    references: References | None = None
    seeds: Seeds | None = None
    steps: Steps | None = None
    episodes: Annotated[Whole, Field(ge=2, le=MAX_EPISODES)] | None = None
    simulation_seed: Seed = 0
    curve: Annotated[Whole, Field(ge=0, le=1_000)] = 10


class ProblemEntry(Choices):
    """An entry of `problems`: a problem or a suite, with any choices of its own."""

    problem: Any
    name: Name | None = None
    limits: dict[str, Number] | None = None


class StudyFile(Choices):
    """A whole study file."""

    version: Whole = FORMAT_VERSION
    name: Name | None = None
    problems: Annotated[
        tuple[ProblemEntry, ...], _list_of_tables("problem"), AfterValidator(_checked_distinct)
    ]

    def choices_for(self, entry: ProblemEntry) -> Choices:
        """Return the choices for one problem: those that its entry sets, and the study's for the rest."""
        values = {}
        for key in Choices.model_fields:
            owner = entry if key in entry.model_fields_set else self
            values[key] = getattr(owner, key)
        return Choices.model_construct(**values)
