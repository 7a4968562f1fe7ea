"""Saving a table of bookings: the checks that nothing in the user's file is lost, and that it can be read."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from pt_gym.booking.problem import BookingProblem
from pt_gym.common.argument_checks import brief, listed
from pt_gym.common.errors import InputError, option
from pt_gym.common.file_reading import named_file, read_bytes
from pt_gym.tables.cells import MAX_FILE_BYTES
from pt_gym.tables.records import NamedRows
from pt_gym.tables.workbooks.reading import is_workbook, sheet_names

from .edits import BookingEdit
from .reading import BOOKED, Entry, read_patient_table

_SUFFIXES = (".csv", ".xlsx")


def check_suffix(out: Path) -> None:
    """Refuse a name under which bookings cannot be saved."""
    if out.suffix.lower() not in _SUFFIXES:
        raise InputError(f"{option('out')} is {out}; end it in .csv or .xlsx", "out")


def is_excel(out: Path) -> bool:
    """Whether bookings that are saved under this name go into a workbook, and not a CSV file."""
    return out.suffix.lower() == ".xlsx"


def check_no_sheet_is_lost(out: Path, edit: BookingEdit) -> None:
    """Refuse to replace a workbook of several sheets, unless it is the one that is being edited."""
    if not out.is_file():
        return
    content = read_bytes(out, MAX_FILE_BYTES, "out")
    is_edited = is_excel(out) and edit.keeps_workbook and content == edit.booked.content
    if is_edited or not is_workbook(content):
        return
    names = sheet_names(out, content)
    if len(names) > 1:
        raise InputError(
            f"{out} has the sheets {listed(names)}, which would be lost; give another path as "
            f"{option('out')}",
            "out",
        )


def check_reads_back(content: bytes, rows: list[list[Any]], problem: BookingProblem, out: Path) -> None:
    """Refuse a file's `content` unless the next run would read from it the bookings in `rows`."""
    other_format = "CSV" if is_excel(out) else ".xlsx"
    remedy = f"nothing was saved, so correct that, or save the bookings as {other_format}"
    try:
        saved = read_patient_table(named_file(content, out), problem, BOOKED).entries
    except InputError as error:
        raise InputError(f"{out} could not be read again ({error}); {remedy}", "out") from None
    intended = read_patient_table(NamedRows(out.name, rows), problem, BOOKED).entries
    for index, entry in enumerate(intended):
        if index >= len(saved) or _comparable(saved[index]) != _comparable(entry):
            raise InputError(
                f"the row of {brief(entry.label)} in {out} would be read otherwise than it is meant, as in "
                f"merged or struck-through cells; {remedy}",
                "out",
            )


def _comparable(entry: Entry) -> tuple[Entry, set[tuple[str, str]]]:
    """An entry without its line, and its statuses without their columns, to compare across files."""
    return replace(entry, line=0, statuses=()), {(status.text, status.meaning) for status in entry.statuses}
