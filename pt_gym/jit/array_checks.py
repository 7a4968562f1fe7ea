"""Checks of the arrays that a public method hands to kernels, which check no index themselves."""

import functools
import inspect
from collections.abc import Callable, Mapping
from typing import Annotated, Any, NamedTuple, TypeVar, cast

import numpy as np

from pt_gym.common.argument_checks import brief
from pt_gym.common.errors import InputError

from .compiling import Ints, kernel

MAX_COUNT = 2**40  # so that no sum over a row overflows
ChangedInts = Annotated[Ints, "changed in place"]  # an argument for which a converted copy will not do
Method = TypeVar("Method", bound=Callable[..., Any])
_INT64 = np.dtype(np.int64)


class Range(NamedTuple):
    """The lowest and highest value allowed for each entry of a row. With no axes, a row is one number."""

    low: Ints
    high: Ints
    may_be_shared: bool = False  # whether one row may stand for all
    checked_entries: int | None = None  # how many of a row's first entries are checked, if not all


Ranges = Mapping[str, Range]  # by the name of a method's parameter


def count_range(width: int) -> Range:
    """The valid range of an array argument whose rows each hold `width` counts, from 0 to `MAX_COUNT`."""
    return Range(np.zeros(width, np.int64), np.full(width, MAX_COUNT))


def numbers_below(stop: int) -> Range:
    """The valid range of an array argument with one number per row: from 0 to `stop - 1`."""
    return Range(np.array(0), np.array(stop - 1))


def model_ranges(states: Range, decisions: Range) -> dict[str, Range]:
    """The valid ranges of a model's array arguments `states`, `decisions` and `chosen`, by name."""
    return {"states": states, "decisions": decisions._replace(may_be_shared=True), "chosen": decisions}


def checked(method: Method) -> Method:
    """Decorate a method, to check and convert each array argument that is named in its object's `_ranges`.

    The method gets C-contiguous int64 arrays that are within their ranges, and have equally many rows.
    """
    _, *parameters = inspect.signature(method).parameters.values()

    @functools.wraps(method)
    def with_checks(self: Any, *arguments: Any, **keywords: Any) -> Any:
        """Call the method with its arrays checked and converted."""
        positional = list(arguments)
        ranges = self._ranges
        rows = None
        for position, parameter in enumerate(parameters):
            name = parameter.name
            if name not in ranges:
                continue
            if position < len(positional):
                positional[position] = _checked_array(parameter, positional[position], ranges[name], rows)
                rows = len(positional[position])
            elif name in keywords:
                keywords[name] = _checked_array(parameter, keywords[name], ranges[name], rows)
                rows = len(keywords[name])
        return method(self, *positional, **keywords)

    with_checks._without_checks = method  # type: ignore[attr-defined]
    return cast(Method, with_checks)


def unchecked(method: Method) -> Method:
    """A bound method without the checks of `checked`, for a hot loop whose arrays pt-gym has made itself."""
    function = getattr(method, "_without_checks", None)
    if function is None:
        return method
    return function.__get__(method.__self__)  # type: ignore[attr-defined]


def _checked_array(parameter: inspect.Parameter, given: Any, allowed: Range, rows: int | None) -> Ints:
    """An argument as a contiguous int64 array. Raises `InputError` if its shape or a value is not allowed.

    `rows` is the number of rows that an earlier argument has, if there is one.
    """
    name = parameter.name
    low, high, may_be_shared, checked_entries = allowed
    array = given
    if not (type(given) is np.ndarray and given.dtype == _INT64 and given.flags.carray):
        if parameter.annotation in (ChangedInts, "ChangedInts"):
            raise InputError(f"{name} is changed in place; give a writable, contiguous int64 array", name)
        array = _as_int64_array(name, given)
    if array.ndim != low.ndim + 1 or array.shape[1:] != low.shape or rows not in (None, len(array)):
        is_one_row = array.shape in (low.shape, (1, *low.shape))
        if not (may_be_shared and rows is not None and is_one_row):
            wanted = _shape_in_words(rows, low.shape)
            raise InputError(f"{name} has shape {array.shape}; give shape {wanted}, a row per state", name)
        array = np.tile(array, (rows, 1))
    row = _first_row_outside(array.ravel(), low.ravel(), high.ravel(), checked_entries or low.size)
    if row >= 0:
        values = np.atleast_1d(array[row])
        entry = int(np.argmax((values < low) | (values > high)))
        raise InputError(
            f"{name} holds {values[entry]:,} at entry {entry} of row {row}; give a whole number from "
            f"{low.flat[entry]:,} to {high.flat[entry]:,}",
            name,
        )
    return array


def _shape_in_words(rows: int | None, row_shape: tuple[int, ...]) -> str:
    """A shape as NumPy prints it, with `n` where any number of rows will do."""
    first = "n" if rows is None else str(rows)
    others = ", ".join(map(str, row_shape))
    return f"({first}, {others})" if others else f"({first},)"


def _as_int64_array(name: str, given: Any) -> Ints:
    """Copy an argument into an int64 array, or raise. Whole floats pass, since observations are float32."""
    try:
        array = np.asarray(given)
    except (ValueError, TypeError):
        array = np.asarray(None)
    if array.dtype.kind not in "iuf":
        raise InputError(f"{name} is {brief(given)}; give an array of whole numbers", name)
    with np.errstate(invalid="ignore"):
        whole = array.astype(np.int64, order="C")
    changed = whole != array
    if changed.any():
        raise InputError(f"{name} holds {brief(array[changed][0])}; give whole numbers", name)
    return whole


@kernel
def _first_row_outside(values: Ints, low: Ints, high: Ints, checked_entries: int) -> int:
    """The first row of a flattened array with one of its first values outside its range, or -1."""
    width = len(low)
    for row in range(len(values) // width):
        entries = values[row * width : (row + 1) * width]
        outside = False
        for entry in range(checked_entries):
            outside |= (entries[entry] < low[entry]) | (entries[entry] > high[entry])
        if outside:
            return row
    return -1
