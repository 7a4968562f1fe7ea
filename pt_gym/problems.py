"""The frozen, validated description of one centre, for each of the two models."""

from collections.abc import Mapping
from typing import Annotated, Any, NoReturn, Self

import numpy as np
from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationError,
    model_serializer,
    model_validator,
)

from .checks import brief, suggestion

FORMAT_VERSION = 1
MAX_CAPACITY = 10_000
MAX_CATEGORIES = 100
MAX_RESOURCES = 100
MAX_DAYS = 1_000
MAX_RATE = 10_000
MAX_AMOUNT = 1e30
MIX_TOLERANCE = 1e-6
USUAL_YEAR = 250


class FrozenAmounts(dict[str, float]):
    """A dict that hashes and pickles. `MappingProxyType` does neither, and Gymnasium copies problems."""

    def _refuse(self, *args: Any, **kwargs: Any) -> NoReturn:
        raise TypeError("a problem is frozen; make a changed one with model_copy(update=...)")

    __setitem__ = __delitem__ = __ior__ = clear = pop = popitem = setdefault = update = _refuse

    def __hash__(self) -> int:  # type: ignore[override]
        return hash(frozenset(self.items()))

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (dict(self),)


def _not_a_flag(value: Any) -> Any:
    if isinstance(value, bool | np.bool_):
        raise ValueError(f"is {value}; give a number")
    return value.item() if isinstance(value, np.generic) else value


Whole = Annotated[int, BeforeValidator(_not_a_flag)]
Number = Annotated[float, Field(allow_inf_nan=False), BeforeValidator(_not_a_flag)]
Amount = Annotated[Number, Field(ge=0, le=MAX_AMOUNT)]
Name = Annotated[str, Field(min_length=1, max_length=200)]
Amounts = Annotated[dict[Name, Amount], Field(max_length=MAX_RESOURCES), AfterValidator(FrozenAmounts)]


class Frozen(BaseModel):
    """The base of all that is read from a settings file: immutable, and strict about its keys."""

    model_config = ConfigDict(frozen=True, extra="forbid", coerce_numbers_to_str=True)

    @model_validator(mode="before")
    @classmethod
    def _check_keys(cls, data: Any) -> Any:
        if not isinstance(data, Mapping):
            return data
        data = cls._prepare(dict(data))
        for key in data:
            if key not in cls.model_fields:
                raise ValueError(f"has the unknown key {brief(key)}; {suggestion(key, cls.model_fields)}")
        return data

    @classmethod
    def _prepare(cls, data: dict[str, Any]) -> dict[str, Any]:
        return data

    def model_copy(self, *, update: Mapping[str, Any] | None = None, deep: bool = False) -> Self:
        """A copy with some fields changed. Unlike Pydantic's own, it is validated."""
        return self.model_validate({**dict(self), **(update or {})})


class Category(Frozen):
    """A kind of patient: its course, its arrivals, its target share and the cost of missing that."""

    name: Name
    mix: Annotated[Number, Field(ge=0, le=1)]
    days: Annotated[Whole, Field(ge=1, le=MAX_DAYS)]
    fractions_per_day: Annotated[Number, Field(gt=0, le=1000)] = 1.0
    arrival_rate: Annotated[Number, Field(ge=0, le=MAX_RATE)]
    penalty: Amount

    @property
    def fractions(self) -> float:
        """What a whole course delivers."""
        return self.days * self.fractions_per_day


class ClinicCategory(Category):
    """A category whose patients take resources, can wait for a while, and can be lost."""

    max_wait: Annotated[Whole, Field(ge=0, le=MAX_DAYS)]
    waiting_room: Annotated[Whole, Field(ge=0, le=1_000_000)] | None = None
    waiting_cost: Amount = 0.0
    lost_cost: Amount = 0.0
    dropout: Annotated[Number, Field(ge=0, le=1)] = 0.0
    uses: Amounts

    @model_validator(mode="after")
    def _check_uses(self) -> Self:
        if not any(self.uses.values()):
            raise ValueError(f"has uses = {dict(self.uses)}; give a positive amount of some resource")
        return self


class _Centre(Frozen):
    version: Whole = FORMAT_VERSION
    name: Name = "unnamed"

    @classmethod
    def _prepare(cls, data: dict[str, Any]) -> dict[str, Any]:
        version = data.get("version", FORMAT_VERSION)
        if version != FORMAT_VERSION:
            raise ValueError(
                f"has version {brief(version)}, and this release reads version {FORMAT_VERSION}; "
                "upgrade pt-gym, or correct the key"
            )
        if "categories" in data:
            data["category"] = data.pop("categories")
        if isinstance(data.get("category"), list | tuple):
            if not 1 <= len(data["category"]) <= MAX_CATEGORIES:
                raise ValueError(f"has {len(data['category'])} categories; give 1 to {MAX_CATEGORIES}")
            data["category"] = [
                {"name": str(number), **entry} if isinstance(entry, Mapping) else entry
                for number, entry in enumerate(data["category"], 1)
            ]
        return data


def _check_categories(categories: tuple[Category, ...]) -> None:
    total = sum(category.mix for category in categories)
    if abs(total - 1) > MIX_TOLERANCE:
        raise ValueError(f"has mix shares that sum to {total:.9g}; make them sum to 1")
    names = [category.name for category in categories]
    for name in names:
        if names.count(name) > 1:
            raise ValueError(f"has two categories with the name {name!r}; give each its own")


class AdmissionProblem(_Centre):
    """A centre in the paper's model: slots that fill up, and nobody who waits or leaves."""

    capacity: Annotated[Whole, Field(ge=1, le=MAX_CAPACITY)]
    discount: Annotated[Number, Field(gt=0, lt=1)] = 0.95
    fill_reward: Annotated[Number, Field(ge=-MAX_AMOUNT, le=MAX_AMOUNT)] = 30.0
    category: tuple[Category, ...]

    @property
    def categories(self) -> tuple[Category, ...]:
        return self.category

    @model_validator(mode="after")
    def _check(self) -> Self:
        _check_categories(self.category)
        return self


class ClinicProblem(_Centre):
    """A centre with waiting lists, discharges and a daily limit on each resource."""

    working_days_per_year: Annotated[Whole, Field(ge=1, le=366)] = USUAL_YEAR
    resources: Amounts
    category: tuple[ClinicCategory, ...]

    @model_serializer(mode="wrap")
    def _without_the_usual_year(self, serialise: Any) -> Any:
        # A study knows its finished runs by their problems' fields, and most were stored without this one.
        fields = serialise(self)
        if self.working_days_per_year == USUAL_YEAR:
            fields.pop("working_days_per_year", None)
        return fields

    @property
    def categories(self) -> tuple[ClinicCategory, ...]:
        return self.category

    @model_validator(mode="after")
    def _check(self) -> Self:
        _check_categories(self.category)
        for category in self.category:
            for resource in category.uses:
                if resource not in self.resources:
                    raise ValueError(
                        f"has no resource {resource!r}, which category {category.name!r} uses; "
                        f"add it to resources, or {suggestion(resource, self.resources)}"
                    )
        return self

    def __eq__(self, other: object) -> bool:
        # Arrays of resources follow the order of the keys, so problems in another order must not share them.
        return (
            isinstance(other, ClinicProblem)
            and dict(self) == dict(other)
            and list(self.resources) == list(other.resources)
        )

    def __hash__(self) -> int:
        return hash((self.name, self.resources, self.category))


Problem = AdmissionProblem | ClinicProblem


def explain(error: ValidationError, subject: str) -> str:
    """Pydantic's findings as sentences: where in `subject`, which value, and what to give instead."""
    lines = []
    for finding in error.errors()[:10]:
        place = " ".join(str(part + 1 if isinstance(part, int) else part) for part in finding["loc"])
        where = f"{subject}: {place}" if place else subject
        if finding["type"] == "value_error":
            lines.append(f"{where} {finding['msg'].removeprefix('Value error, ')}")
        elif finding["type"] == "missing":
            lines.append(f"{where} is missing; add it")
        else:
            fix = finding["msg"].replace("Input should", "it should").replace("valid tuple", "list")
            lines.append(f"{where} is {brief(finding['input'])}; {fix[0].lower()}{fix[1:]}")
    return "\n".join(lines)
