"""The base of everything that is read from a settings file, and its errors in plain words."""

import inspect
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from types import SimpleNamespace
from typing import Annotated, Any, ClassVar, NoReturn, Self, get_type_hints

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

from .argument_checks import brief, suggestion
from .errors import InputError, term

MAX_RESOURCES = 100
MAX_AMOUNT = 1e30
_MAX_FINDINGS = 10  # the most of Pydantic's that one message lists
# By the type of one of Pydantic's findings.
_PLAIN_FIXES = {
    "greater_than_equal": "give at least {ge:,g}",
    "less_than_equal": "give at most {le:,.0f}",
    "int_from_float": "give a whole number",
    "int_parsing": "give a whole number",
    "float_parsing": "give a number",
}


class FrozenAmounts(dict[str, float]):
    """A dict that hashes and pickles. `MappingProxyType` does neither, and Gymnasium copies problems."""

    def _refuse(self, *args: Any, **kwargs: Any) -> NoReturn:
        """Raise `TypeError`, in place of each method that would change the dict."""
        raise TypeError("a problem is frozen; make a changed one with model_copy(update=...)")

    __setitem__ = __delitem__ = __ior__ = clear = pop = popitem = setdefault = update = _refuse

    def __hash__(self) -> int:  # type: ignore[override]
        return hash(frozenset(self.items()))

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (dict(self),)


def _refuse_bool(value: Any) -> Any:
    """Refuse True and False where a number is wanted, and convert a NumPy scalar to Python's."""
    if isinstance(value, bool | np.bool_):
        raise ValueError(f"is {value}; give a number")
    return value.item() if isinstance(value, np.generic) else value


Whole = Annotated[int, BeforeValidator(_refuse_bool)]
Number = Annotated[float, Field(allow_inf_nan=False), BeforeValidator(_refuse_bool)]
Amount = Annotated[Number, Field(ge=0, le=MAX_AMOUNT)]
Name = Annotated[str, Field(min_length=1, max_length=200)]
Amounts = Annotated[dict[Name, Amount], Field(max_length=MAX_RESOURCES), AfterValidator(FrozenAmounts)]


def _without_validators(annotation: Any) -> Any:
    """A field's plain type, such as `int | None` for `Whole | None`."""
    holder = SimpleNamespace(__annotations__={"field": annotation})
    try:
        return get_type_hints(holder)["field"]  # which strips `Annotated` at every depth
    except NameError:  # a subclass's own `__init__` may give a type as a string
        return annotation


class Frozen(BaseModel):
    """The base of all that is read from a settings file: immutable, and strict about its keys."""

    key_hints: ClassVar[Mapping[str, str]] = {}  # the fixes for unknown keys that are more than misspelt

    model_config = ConfigDict(frozen=True, extra="forbid", coerce_numbers_to_str=True)

    def __init__(self, /, **fields: Any) -> None:
        with as_input_error(type(self).__name__, fields):
            super().__init__(**fields)

    __init__.__pydantic_base_init__ = True  # type: ignore[attr-defined]  # or nested tables would call it

    @classmethod
    def __pydantic_init_subclass__(cls, **kwargs: Any) -> None:
        """Give a subclass a signature without its fields' validators, which would fill `help()`."""
        super().__pydantic_init_subclass__(**kwargs)
        signature = inspect.signature(cls)
        parameters = [
            parameter.replace(annotation=_without_validators(parameter.annotation))
            for parameter in signature.parameters.values()
        ]
        cls.__signature__ = signature.replace(parameters=parameters)

    @model_validator(mode="before")
    @classmethod
    def _check_keys(cls, data: Any) -> Any:
        """Prepare a table's keys for validation, and refuse an unknown one with a suggestion."""
        if not isinstance(data, Mapping):
            return data
        data = cls._prepare(dict(data))
        for key in data:
            if key not in cls.model_fields:
                fix = cls.key_hints.get(key) or suggestion(key, cls.model_fields)
                raise InputError(f"has the unknown key {brief(key)}; {fix}", str(key))
        return data

    @classmethod
    def _prepare(cls, data: dict[str, Any]) -> dict[str, Any]:
        """A hook by which a subclass rewrites a table's keys before they are validated."""
        return data

    def model_copy(self, *, update: Mapping[str, Any] | None = None, deep: bool = False) -> Self:
        """A copy with some fields changed. Unlike Pydantic's own, it is validated.

        A problem's copy keeps the assumptions about the values that are unchanged.

        Args:
            update: The new values, by field.
            deep: Has no effect, since nothing in it can change.

        Returns:
            The copy.

        Raises:
            InputError: A key is unknown, or a value is out of range.

        Example:
            >>> pt_gym.load_problem("tiny").model_copy(update={"name": "mine"}).assumptions[0].code
            'illustrative'
        """
        changed = type(self)(**{**dict(self), **(update or {})})
        return changed._as_copy_of(self)

    def _as_copy_of(self, original: Self) -> Self:
        """A hook for `model_copy`, by which a subclass takes over what `original` has besides its fields."""
        return self


class WithOptionalKeys(Frozen):
    """A table whose `optional_keys` are left out of its serialised fields unless they are given.

    Tuned rules and studies know a problem by its fields, so a key that a later release added must add none.
    """

    optional_keys: ClassVar[tuple[str, ...]] = ()

    @model_serializer(mode="wrap")
    def _without_unset_optional_keys(self, serialise: Any) -> Any:
        """The serialised fields, less each of `optional_keys` that is None."""
        fields = serialise(self)
        for key in self.optional_keys:
            if getattr(self, key) is None:
                fields.pop(key, None)
        return fields

    def __setstate__(self, state: dict[Any, Any]) -> None:
        """Restore a pickled table, which lacks the optional keys that were added since."""
        missing = {key: None for key in self.optional_keys if key not in state["__dict__"]}
        super().__setstate__(state | {"__dict__": state["__dict__"] | missing})


@contextmanager
def as_input_error(subject: str, fields: Any = None, field: str = "") -> Iterator[None]:
    """Turn a Pydantic error in the block into an `InputError` about `subject`, whose keys are `fields`.

    It blames `field` if that is given, and otherwise the key at fault.
    """
    try:
        yield
    except ValidationError as error:
        refusal = InputError(error_message(error, subject), field or field_at_fault(error, fields))
        refusal._finding = error.errors()[0]
        raise refusal._from(subject, error_message(error, subject, names_source=False)) from None


def finding_for_a_form(error: InputError) -> str:
    """What Pydantic refused and what to give instead, without a file's keys. Empty for other refusals."""
    finding = error._finding
    if finding is None:
        return ""
    location = finding["loc"]
    if not location or isinstance(location[-1], int):
        subject = f"the {term(str(location[0]) if location else 'problem')}"
        return f"{subject} then {_complaint(finding)}"
    if finding["type"] == "missing":
        return "this is empty; fill it in"
    if finding["type"] not in _PLAIN_FIXES:
        return f"this {_complaint(finding)}"
    value = finding["input"]
    fix = _PLAIN_FIXES[finding["type"]].format(**finding.get("ctx", {}))
    return f"{f'{value:,g}' if isinstance(value, int | float) else brief(value)} is not possible; {fix}"


def field_at_fault(error: ValidationError, fields: Any = None) -> str:
    """The dotted key of a Pydantic error's first finding, such as `category.cns.days`.

    A table in a list goes by its name in `fields`, or else by its number.
    """
    finding = error.errors()[0]
    parts = []
    for part in finding["loc"]:
        try:
            fields = fields[part]
        except (LookupError, TypeError):
            fields = None
        if isinstance(part, int):
            name = fields.get("name") if isinstance(fields, Mapping) else None
            parts.append(str(name or part + 1))
        else:
            parts.append(str(part))
    cause = finding.get("ctx", {}).get("error")
    if isinstance(cause, InputError):
        parts.append(cause.field)
    return ".".join(parts)


def error_message(error: ValidationError, subject: str, names_source: bool = True) -> str:
    """Pydantic's findings as sentences: where in `subject`, which value, and what to give instead.

    Unless `names_source`, a sentence names `subject` only if its finding is about the whole of it.
    """
    lines = []
    for finding in error.errors()[:_MAX_FINDINGS]:
        key = " ".join(str(part + 1) if isinstance(part, int) else term(part) for part in finding["loc"])
        if not key:
            where = subject
        elif names_source:
            where = f"{subject}: {key}"
        else:
            where = key
        lines.append(f"{where} {_complaint(finding)}")
    return "\n".join(lines)


def _complaint(finding: Mapping[str, Any]) -> str:
    """What one of Pydantic's findings says of its value, and the fix."""
    kind = finding["type"]
    facts = finding.get("ctx", {})
    if kind == "value_error":
        return str(facts["error"])
    if kind in ("missing", "missing_argument"):
        return "is missing; add it"
    if kind == "tuple_type":
        fix = "it should be a list"
    else:
        fix = finding["msg"].replace("Input should", "it should")
    return f"is {brief(finding['input'])}; {fix[0].lower()}{fix[1:]}"
