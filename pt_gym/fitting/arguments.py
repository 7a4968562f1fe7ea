"""The arguments that both fits take: the log, and values that are given per category."""

from collections.abc import Callable, Collection, Mapping
from typing import Any, TypeVar

from pt_gym.common.argument_checks import brief, suggestion
from pt_gym.common.errors import InputError, option, options_of, renaming_field
from pt_gym.common.spelling import fold_name

Log = TypeVar("Log")

OTHER_CATEGORIES = "*"  # in a dict by category, the key for all that are not named


def read_log_argument(log: object, log_type: type[Log], reader: Callable[[Any], Log]) -> Log:
    """The `log` argument as a `log_type`, read with `reader` unless it is one already."""
    if isinstance(log, log_type):
        return log
    with renaming_field("path", "log"), options_of(reader.__name__):
        return reader(log)


def values_by_category(
    key: str, setting: object, names: Collection[str], check_value: Callable[[Any], None] | None = None
) -> dict[str, Any]:
    """The argument `key`, which is one value, a dict by category or None, as a dict by folded name.

    Raises:
        InputError: The dict has a category that is not among `names`, or `check_value` refuses a value.
    """
    if setting is None:
        return {}
    given: Mapping[Any, Any] = setting if isinstance(setting, Mapping) else {OTHER_CATEGORIES: setting}
    for name, value in given.items():
        if name != OTHER_CATEGORIES and fold_name(str(name)) not in map(fold_name, names):
            raise InputError(
                f"{option(key)} names the unknown category {brief(name)}; {suggestion(name, names)}", key
            )
        if check_value is not None:
            check_value(value)
    return {fold_name(str(name)): value for name, value in given.items()}


def matching_values(values: Mapping[str, Any], *names: str) -> list[Any]:
    """The entries of `values_by_category` for `names`, in that order, and then any for all categories."""
    return [values[key] for key in (*map(fold_name, names), OTHER_CATEGORIES) if key in values]
