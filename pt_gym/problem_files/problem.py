"""The frozen, validated description of one centre: what every model's has, and categories of patients."""

import copy
from collections.abc import Mapping
from dataclasses import replace
from typing import Annotated, Any, ClassVar, Self, TypeVar

from pydantic import Field, PrivateAttr, model_serializer, model_validator

from pt_gym.common.argument_checks import check_version
from pt_gym.common.errors import InputError
from pt_gym.common.validation import Amount, Frozen, Name, Number, Whole
from pt_gym.remarks.remark import Remark

from .assumptions import Provenance, inherited_provenance, provenance_in_words, tables_of
from .model_entries import implied_model
from .provenance_keys import FILE_VERSION, KEYS_VERSION, is_version_1, join_provenance, split_provenance

MAX_CATEGORIES = 100
MAX_DAYS = 1_000
MAX_RATE = 10_000
MIX_TOLERANCE = 1e-6


class Problem(Frozen):
    """The frozen description of one centre. Each model has a subclass, and `load_problem` picks it.

    Attributes:
        model: The name of its model, such as `"clinic"`.
        name: What tables and messages call it.
        version: The format of its keys, which is 1. A file that also holds assumptions is version 2.
        assumptions: What was assumed and not measured, and the doubts and caveats of its fit. They take no
            part in its equality, nor in `model_dump`.

    Example:
        >>> pt_gym.load_problem("tiny").model
        'clinic'
    """

    model: ClassVar[str]
    limit_keys: ClassVar[tuple[str, ...]] = ()  # the keys that `limits` may set
    limit_table: ClassVar[str | None] = None  # or the table whose keys it may set
    limit_lists: ClassVar[tuple[str, ...]] = ()  # or the lists of tables whose `minutes` it may set
    unchangeable: ClassVar[str] = ""  # why a what-if cannot change it, if so
    cost_keys: ClassVar[tuple[str, ...]] = ()  # what the what-if key `costs` stands for
    price_keys: ClassVar[tuple[str, ...]] = ()  # with those, all on which the meaning of a reward depends
    untuned_keys: ClassVar[tuple[str, ...]] = ()  # a what-if that changes only these keeps its rule

    version: Whole = Field(default=KEYS_VERSION, description="The format of the file.")
    name: Name = Field(default="unnamed", description="What tables and messages call the problem.")
    _provenance: Provenance = PrivateAttr(default=Provenance())

    @model_validator(mode="wrap")
    @classmethod
    def _read_provenance(cls, data: Any, validate: Any) -> Any:
        """Validate a file's keys, after taking a version 2 file's assumptions and remarks out of them."""
        if not isinstance(data, Mapping) or is_version_1(data):
            return validate(data)
        check_version(data["version"], FILE_VERSION)
        fields, provenance = split_provenance(data)
        problem = validate(fields)
        if provenance.values:
            tables = tables_of(plain_fields(problem))
            values = tuple(value for value in provenance.values if value.place in tables)
            provenance = replace(provenance, values=values)
        problem._provenance = provenance
        return problem

    def __setstate__(self, state: dict[Any, Any]) -> None:
        # The pickles of earlier releases have no provenance.
        private = {"_provenance": Provenance(), **(state.get("__pydantic_private__") or {})}
        super().__setstate__(state | {"__pydantic_private__": private})

    @property
    def assumptions(self) -> tuple[Remark, ...]:
        """What was assumed and not measured, as sentences that each have a `code` and `facts`."""
        return provenance_in_words(self._provenance, plain_fields(self))

    def _as_copy_of(self, original: Self) -> Self:
        """This problem with the remarks of `original`, and with those of its assumptions that still hold."""
        return derived_from(original, self)

    @classmethod
    def _prepare(cls, data: dict[str, Any]) -> dict[str, Any]:
        """Remove the `model` key from a file's keys, and refuse a file that is another model's."""
        model = data.pop("model", cls.model)
        if model != cls.model:
            raise InputError(
                f"has model = {model!r}, and is read as {cls.model!r}; use load_problem", "model"
            )
        return data

    @model_serializer(mode="wrap")
    def _as_in_a_file(self, serialise: Any) -> Any:
        """Serialise the problem as its file's keys, with `model` only if the others do not imply it."""
        # A study knows its finished runs by their problems' fields, so no key is added that can be left out.
        fields = {key: value for key, value in serialise(self).items() if not self._leaves_out(key)}
        return fields if implied_model(fields) == self.model else {"model": self.model, **fields}

    def _leaves_out(self, key: str) -> bool:
        """A hook by which a subclass leaves a key out of its serialised fields."""
        return False

    @property
    def part_names(self) -> tuple[str, ...]:
        """The names of the categories, rooms and so on, whose order gives states and decisions meaning."""
        return tuple(name for names in self._table_names().values() for name in names)

    def _table_names(self) -> dict[str, list[str]]:
        """The names of the tables in each of the problem's lists, by the list's key."""
        names = {}
        for key, value in self:
            if isinstance(value, tuple | list):
                names[key] = [table.name for table in value if hasattr(table, "name")]
        return names

    @model_validator(mode="after")
    def _check_names(self) -> Self:
        """Refuse two tables of one list, such as two categories, that have the same name."""
        for key, names in self._table_names().items():
            for name in names:
                if names.count(name) > 1:
                    kind = "categories" if key == "category" else f"{key} tables"
                    raise InputError(f"has two {kind} with the name {name!r}; give each its own", key)
        return self


AnyProblem = TypeVar("AnyProblem", bound=Problem)


def plain_fields(problem: Problem) -> dict[str, Any]:
    """A problem's own keys as its file holds them, without its assumptions and remarks."""
    return problem.model_dump(mode="json", exclude_none=True)


def file_fields(problem: Problem) -> dict[str, Any]:
    """All the keys of a problem's file, including its assumptions and remarks."""
    return join_provenance(plain_fields(problem), problem._provenance)


def with_provenance(problem: AnyProblem, provenance: Provenance) -> AnyProblem:
    """A copy of a problem that has these assumptions and remarks in place of its own."""
    duplicate = copy.copy(problem)
    duplicate._provenance = provenance
    return duplicate


def derived_from(old: Problem, new: AnyProblem) -> AnyProblem:
    """A copy of the problem `new` that inherits `old`'s remarks, and its assumptions that still hold."""
    provenance = old._provenance
    if provenance.values:
        provenance = inherited_provenance(provenance, plain_fields(old), plain_fields(new))
    return with_provenance(new, provenance)


class Category(Frozen):
    """A kind of patient: its course, its arrivals, its target share and the cost of missing that."""

    name: Annotated[Name, Field(description="Its name, which no other category has.")]
    mix: Annotated[Number, Field(ge=0, le=1, description="Its target share of the patients; they sum to 1.")]
    days: Annotated[Whole, Field(ge=1, le=MAX_DAYS, description="The working days of a course.")]
    fractions_per_day: Annotated[Number, Field(gt=0, le=1000, description="Fractions on each of them.")] = 1.0
    arrival_rate: Annotated[Number, Field(ge=0, le=MAX_RATE, description="Mean referrals per working day.")]
    penalty: Annotated[Amount, Field(description="The cost per patient over or under the target share.")]

    @property
    def fractions(self) -> float:
        """The number of fractions in a whole course."""
        return self.days * self.fractions_per_day


class MixProblem(Problem):
    """A centre whose categories have a target mix. A subclass has the field `category`."""

    cost_keys: ClassVar[tuple[str, ...]] = ("penalty",)
    price_keys: ClassVar[tuple[str, ...]] = ("mix",)

    @classmethod
    def _prepare(cls, data: dict[str, Any]) -> dict[str, Any]:
        """Accept `categories` for `category`, check how many there are, and number any without a name."""
        data = super()._prepare(data)
        if "categories" in data:
            data["category"] = data.pop("categories")
        if isinstance(data.get("category"), list | tuple):
            if not 1 <= len(data["category"]) <= MAX_CATEGORIES:
                raise InputError(
                    f"has {len(data['category'])} categories; give 1 to {MAX_CATEGORIES}", "category"
                )
            data["category"] = [
                {"name": str(number), **entry} if isinstance(entry, Mapping) else entry
                for number, entry in enumerate(data["category"], 1)
            ]
        return data

    @property
    def categories(self) -> tuple[Category, ...]:
        """The categories, in the order of every count."""
        return self.category  # type: ignore[attr-defined]

    @model_validator(mode="after")
    def _check_categories(self) -> Self:
        """Refuse target shares that do not sum to 1."""
        total = sum(category.mix for category in self.categories)
        if abs(total - 1) > MIX_TOLERANCE:
            raise InputError(f"has mix shares that sum to {total:.9g}; make them sum to 1", "mix")
        return self
