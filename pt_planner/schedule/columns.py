"""The columns that a schedule reads and writes besides those of a table of bookings."""

from pt_gym.booking.courses.keys import MAX_FRACTIONS
from pt_gym.common.spelling import keyword
from pt_gym.tables.cells import is_blank, text_of
from pt_gym.tables.columns import Column, NumberRange
from pt_gym.tables.table import Table
from pt_gym.tables.writing import unescape_formula
from pt_planner.booking_tables.edits import unread_cells
from pt_planner.booking_tables.reading import BETWEEN, PatientTable
from pt_planner.schedule.records import DUE_DATE, PRESCRIPTION, READY_DATE, REFERRAL_DATE

FOLLOWS = "follows"
ASSUMED = "assumed"
REASON = "reason"
NOTES = "notes"
OWED = "owed"
GIVEN_BEFORE = "given before"
COURSE_STATUS = "course status"
COURSE_ROOM = "course room"

FOLLOWS_COLUMN = Column(FOLLOWS, "follows course, follows course id")
COUNT_OF_FRACTIONS = NumberRange(0, MAX_FRACTIONS, whole=True)
_ASSUMABLE = (PRESCRIPTION, BETWEEN, READY_DATE, DUE_DATE, REFERRAL_DATE)


def texts_by_line(table: Table, name: str) -> dict[int, str]:
    """The text in each row's cell of a column, by line. It is empty for a blank, or if there is no column."""
    texts = ("" if is_blank(cell) else unescape_formula(text_of(cell)) for cell in table.cells(name))
    return dict(zip(table.lines, texts, strict=True))


def notes_by_line(patients: PatientTable) -> dict[int, str]:
    """Each row's cells in the columns that were not read, as one text, by line."""
    return {
        line: "; ".join(
            str(cell) if keyword(heading) == NOTES else f"{heading}: {cell}"
            for heading, cell in cells.items()
        )
        for line, cells in unread_cells(patients).items()
    }


def read_assumed(text: str) -> tuple[str, ...]:
    """The names in a cell of the column `assumed`. Any other words there are ignored."""
    return tuple(name for name in map(str.strip, text.split(",")) if name in _ASSUMABLE)
