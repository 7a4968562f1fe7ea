"""Naming the patients whose statuses are not known."""

from collections.abc import Iterable, Mapping

from pt_gym.common.errors import InputError
from pt_gym.logs.statuses import grouped_by_status, how_to_give_a_meaning

from .reading import Entry, PatientTable

_MOST_STATUSES_NAMED = 30
_MOST_LABELS_NAMED = 5


class UnknownStatusError(InputError):
    """A table has statuses of which only its user can say whether they mean to treat the patient.

    Attributes:
        statuses: For each of them, words on the rows that have it.
    """

    statuses: Mapping[str, str]


def by_unknown_status(entries: Iterable[Entry]) -> dict[str, list[Entry]]:
    """The entries that have each unknown status."""
    return grouped_by_status((text, entry) for entry in entries for text in entry.unknown_statuses)


def labels_with_lines(entries: list[Entry]) -> str:
    """The first few entries as a message lists them, such as "A on line 2, B on line 5 and 3 more"."""
    named = ", ".join(f"{entry.label} on line {entry.line}" for entry in entries[:_MOST_LABELS_NAMED])
    others = len(entries) - _MOST_LABELS_NAMED
    return f"{named} and {others:,} more" if others > 0 else named


def check_statuses_known(patients: PatientTable, entries: Iterable[Entry]) -> None:
    """Refuse to go on while any of these entries of a table has an unknown status, and name them all."""
    groups = by_unknown_status(entries)
    if groups:
        rows = {text: labels_with_lines(group) for text, group in groups.items()}
        raise unknown_status_error(patients.table.path.name, rows)


def unknown_status_error(file_name: str, rows: Mapping[str, str]) -> UnknownStatusError:
    """The error that names a table's unknown statuses, each with words on the `rows` that have it."""
    lines = [f"  {text!r}: {words}" for text, words in rows.items()]
    if len(lines) > _MOST_STATUSES_NAMED:
        lines[_MOST_STATUSES_NAMED:] = [f"  and {len(lines) - _MOST_STATUSES_NAMED:,} more"]
    heading = f"{file_name}: these statuses do not say for certain whether to treat the patient:"
    remedy = f"Say what each means. For the first, {how_to_give_a_meaning(next(iter(rows)))}"
    error = UnknownStatusError("\n".join([heading, *lines, remedy]), "statuses")
    error.statuses = rows
    return error
