"""Today's list of who is in treatment and who waits."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date

from pt_gym.common.argument_checks import brief, listed
from pt_gym.common.errors import InputError, TooLargeError
from pt_gym.common.spelling import keyword, keywords
from pt_gym.logs.category_names import CategoryFinder
from pt_gym.logs.repeated_rows import patient_key
from pt_gym.problem_files.problem import MAX_DAYS, MixProblem
from pt_gym.tables.cells import Fault, is_blank
from pt_gym.tables.columns import CATEGORY, DAYS, PATIENT, Column, NumberRange
from pt_gym.tables.table import Table, TableSource, read_table

from .readiness import READY, reasons_not_ready

MAX_PATIENTS = 100_000
MAX_LISTED_DAYS = 10_000

_ANY_DAYS = NumberRange(0, MAX_LISTED_DAYS, whole=True)
_COLUMNS = (
    Column("category", CATEGORY, required=True),
    Column("status", "state, patient status, treatment status, stage of care"),
    Column(
        "days left",
        "days remaining, remaining days, remaining, left, days to go, treatment days left",
        DAYS,
        _ANY_DAYS,
    ),
    Column(
        "days waited",
        "days waiting, waiting days, waited days, wait days, waited, wait, waiting time, days on list",
        DAYS,
        _ANY_DAYS,
    ),
    Column("days", "days left or waited, days left/waited, working days", DAYS, _ANY_DAYS),
    Column("course days", "course length, course", DAYS, NumberRange(1, MAX_DAYS, whole=True)),
    Column(
        "count",
        "n, number of patients, no of patients, num patients, n patients, # patients, patient count, "
        "how many, quantity, qty",
        "patients",
        NumberRange(0, MAX_PATIENTS, whole=True),
    ),
    Column(
        "label",
        "id, patient id, patient, patient number, patient no, mrn, reference, ref, name, patient name, "
        + PATIENT,
        any_will_do=True,
    ),
    READY,
)
_DAY_COLUMNS = ("days left", "days waited", "days")
_FEWEST_PASTED = 3  # different rows; fewer may well repeat by chance
_COUNT_OR_LABEL = ("patients", "number")
_WAITING = keywords(
    "waiting, wait, waits, w, waiting list, wait list, waitlisted, on waiting list, on the waiting list, "
    "queued, queue, pending, referred, not started, awaiting treatment"
)
_IN_TREATMENT = keywords(
    "in treatment, treatment, on treatment, under treatment, treating, being treated, t, active, started, "
    "ongoing, in progress, current"
)


@dataclass(frozen=True)
class Patient:
    """One patient on a clinic's list, who waits or is in treatment."""

    category: int  # an index into the problem's categories
    waiting: bool
    days: int  # waited so far; in treatment, the days left, today included
    label: str | None
    line: int
    not_ready: str | None = None  # why a waiting patient cannot start today, if the list says so


@dataclass(frozen=True)
class PatientList:
    """A clinic's list as it was read: its patients, and what else its table holds."""

    patients: tuple[Patient, ...]
    unread: tuple[str, ...]  # the headings of the columns that hold something, and were not read
    has_ready: bool
    marked: tuple[Patient, ...] = ()  # those whose rows are hidden or struck through


def read_patients(source: TableSource, problem: MixProblem, field: str = "patients") -> tuple[Patient, ...]:
    """Everyone on a list, in its order, whether or not they keep to the problem's limits."""
    return read_patient_list(source, problem, date.today(), field).patients


def read_patient_list(
    source: TableSource, problem: MixProblem, today: date, field: str = "patients"
) -> PatientList:
    """Read a clinic's table of patients, and mark the waiting ones who are not ready `today`."""
    table = read_table(source, _COLUMNS, field=field)
    _check_header(table)
    table.check_widths()
    if table.continuations:
        raise InputError(
            f"{table.path}: the list may go on in the sheet {brief(table.continuations[0].title)}, which has "
            "no such header; move its rows below the others, or hide it if they are no patients",
            table.field,
        )
    patients = _patients_in_rows(table, problem)
    _check_repeats(table, patients)
    waiting_lines = {patient.line for patient in patients if patient.waiting}
    rows = [index for index, line in enumerate(table.lines) if line in waiting_lines]
    reasons = {table.lines[index]: reason for index, reason in reasons_not_ready(table, rows, today).items()}
    marked_lines = table.hidden_lines | table.struck_lines
    return PatientList(
        patients=tuple(
            replace(patient, not_ready=reasons[patient.line]) if patient.line in reasons else patient
            for patient in patients
        ),
        unread=tuple(table.unread_headings()),
        has_ready=READY.name in table.column_indices,
        marked=tuple(patient for patient in patients if patient.line in marked_lines),
    )


def _patients_in_rows(table: Table, problem: MixProblem) -> list[Patient]:
    """The patients in a table's rows. A row with a count gives that many, and a row of totals gives none."""
    finder = CategoryFinder(problem)
    numbers = {column.name: table.numbers(column.name) for column in _COLUMNS if column.span}
    patients: list[Patient] = []
    texts = zip(table.names("category"), table.names("status"), table.texts("label"), strict=True)
    for index, (name, status, label) in enumerate(texts):
        row = {column: values[index] for column, values in numbers.items()}
        try:
            name = _checked_text(name, "category")
            status = _checked_text(status, "status")
            category = finder.find(name, _whole_number(row, "course days"))
            if isinstance(category, Fault):
                filled_cells = [text for text in (name, status, label) if text]
                if table.is_totals_row(index) and len(filled_cells) == 1:
                    continue
                raise InputError(category.cause if name else "it has no category; fill it in", "category")
            waiting, days = _status_and_days(status, row)
            count = _whole_number(row, "count")
        except InputError as error:
            cause = _unread_days_message(table, error.field, row) or str(error)
            raise table.error(index, cause, error.field) from None
        patient = Patient(category, waiting, days, label or None, table.lines[index])
        patients += [patient] * (1 if count is None else count)
        if len(patients) > MAX_PATIENTS:
            raise TooLargeError(
                f"{table.path} lists more than the limit of {MAX_PATIENTS:,} patients", table.field
            )
    return patients


def _check_repeats(table: Table, patients: list[Patient]) -> None:
    """Refuse a list with a repeated label, or that was pasted twice: a patient would get two places."""
    counts = Counter(patient.line for patient in patients)
    first_lines: dict[str, int] = {}
    for patient in patients:
        # The label of a row that counts several patients names a group.
        key = patient_key(patient.label or "") if counts[patient.line] == 1 else ""
        if key and first_lines.setdefault(key, patient.line) != patient.line:
            raise InputError(
                f"{table.path}, line {patient.line}: the patient {brief(patient.label)} is repeated from "
                f"line {first_lines[key]}; delete one row, or give them different labels if both are meant",
                "label",
            )
    half = len(table.rows) // 2
    if table.rows[:half] == table.rows[half:] and len(set(map(tuple, table.rows))) >= _FEWEST_PASTED:
        raise InputError(
            f"{table.path}: the rows from line {table.lines[half]} repeat all those above, as if pasted "
            "twice; delete them, or give each patient a label if all are meant",
            table.field,
        )


def _checked_text(value: str | Fault, column: str) -> str:
    """A cell's text, or an `InputError` if the cell could not be read."""
    if isinstance(value, Fault):
        raise InputError(value.cause, column)
    return value


def _check_header(table: Table) -> None:
    """Refuse a header with no column for the days, or with one that could be either a count or a label."""
    if not table.column_indices.keys() & set(_DAY_COLUMNS):
        if cause := _wrong_unit_message(table, _DAY_COLUMNS):
            raise InputError(f"{table.path} has no column for the days: {cause}", "days")
        raise InputError(
            f"{table.path}: the header {listed(table.headings[:-1])} has no column for the days; "
            "add 'days left' and 'days waited', counted in working days",
            "days",
        )
    for index in table.unread_column_indices():
        if table.headings[index].lower() in _COUNT_OR_LABEL and "count" not in table.column_indices:
            raise InputError(
                f"{table.path}: the column {table.headings[index]!r} could count patients or label them; "
                "rename it as 'count' or 'label'",
                table.headings[index],
            )


def _wrong_unit_message(table: Table, names: Sequence[str]) -> str | None:
    """A message if a column headed as one of `names` went unread because of its unit; or None."""
    for index in table.unread_column_indices():
        for name in names:
            if name not in table.column_indices and (
                unit := table.columns[name].other_unit(table.headings[index])
            ):
                return (
                    f"the column {brief(table.headings[index])} was not read, since its unit is "
                    f"{brief(unit)}; give working days, and head it {name!r}"
                )
    return None


def _unread_days_message(table: Table, field: str, row: dict[str, float | Fault | None]) -> str | None:
    """A message that blames an unread column of days for a row's error in `field`; or None."""
    if (
        field == "status"
        and "status" not in table.column_indices
        and all(row[name] is None for name in _DAY_COLUMNS)
    ):
        return _wrong_unit_message(table, _DAY_COLUMNS)
    if field not in _DAY_COLUMNS or table.column_indices.keys() & {field, "days"}:
        return None
    return _wrong_unit_message(table, (field, "days")) or (
        f"the patient needs {field}, and the header {listed(table.headings[:-1])} has no column for that; "
        f"add or rename one as {field!r}, counted in working days"
    )


def _whole_number(row: dict[str, float | Fault | None], column: str) -> int | None:
    """A row's whole number in a column; None if the cell is empty, and an `InputError` if unreadable."""
    value = row[column]
    if isinstance(value, Fault):
        raise InputError(value.cause, column)
    return None if value is None else int(value)


def _status_and_days(status: str, row: dict[str, float | Fault | None]) -> tuple[bool, int]:
    """Whether a row's patient is waiting, and their days: waited so far, or else left in treatment."""
    if is_blank(status):
        if (row["days left"] is None) == (row["days waited"] is None):
            raise InputError(
                "it has no status; give one, or fill in just one of days left and days waited", "status"
            )
        waiting = row["days left"] is None
    elif keyword(status) in _WAITING + _IN_TREATMENT:
        waiting = keyword(status) in _WAITING
    else:
        raise InputError(f"status is {brief(status)}; give 'in treatment' or 'waiting'", "status")
    column = "days waited" if waiting else "days left"
    days = _whole_number(row, "days" if row[column] is None else column)
    if days is None:
        raise InputError(
            f"the patient is {'waiting' if waiting else 'in treatment'}; fill in {column}", column
        )
    if days == 0 and not waiting:
        raise InputError(
            "days left is 0; count today too, or delete the row if the course is over", "days left"
        )
    return waiting, days
