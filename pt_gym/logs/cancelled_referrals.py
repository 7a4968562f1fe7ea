"""The referrals of a log that were cancelled, by their statuses."""

from collections.abc import Collection
from datetime import date
from typing import NamedTuple

from pt_gym.common.errors import InputError
from pt_gym.common.spelling import fold_name
from pt_gym.tables.table import Table

from .log_statuses import LogStatuses
from .repeated_rows import patient_key
from .row_per_fraction import FIRST, date_columns
from .statuses import REPLACED, WITHDRAWN_WORDS

_CANCELLED_WORDS = frozenset(WITHDRAWN_WORDS) - {REPLACED}


class CancelledReferral(NamedTuple):
    """A referral that a log has as cancelled or withdrawn."""

    referred: date
    category: str  # as the log spells it


def cancelled_referrals(
    table: Table, by_status: LogStatuses, day_first: bool | None, has_row_per_fraction: bool
) -> tuple[CancelledReferral, ...]:
    """The referrals that have a cancelled row, and no row that counts.

    `table` still has the rows that were left out. A cancelled row whose course has another row that counts
    is a moved booking or a missed session, and no cancelled referral.
    """
    cancelled_lines = {
        line for line, status in by_status.left_out.items() if fold_name(status) in _CANCELLED_WORDS
    }
    if not cancelled_lines:
        return ()
    try:
        (dates,) = date_columns(table, ("date",), day_first)
    except InputError:
        return ()  # rows that are left out must not make a log unreadable
    dates_are_referrals = FIRST in table.column_indices or not has_row_per_fraction
    courses = _course_keys(table, dates if dates_are_referrals else [None] * len(dates))
    counted = {
        course for course, line in zip(courses, table.lines, strict=True) if line not in by_status.left_out
    }
    categories = table.texts("category")
    patients = table.texts("patient")
    found: dict[object, CancelledReferral] = {}
    for row, line in enumerate(table.lines):
        is_identifiable = not has_row_per_fraction or patient_key(patients[row])
        is_cancelled = line in cancelled_lines and courses[row] not in counted and is_identifiable
        if is_cancelled and isinstance(dates[row], date):
            found.setdefault(courses[row], CancelledReferral(dates[row], categories[row]))
    return tuple(found.values())


def _course_keys(table: Table, referral_dates: Collection[object]) -> list[object]:
    """For each row, a value that the rows of one course share. A row without a patient stands alone."""
    columns = table.texts("patient"), table.texts("course id"), table.texts("category"), referral_dates
    keys: list[object] = []
    for line, label, course_id, category, referred in zip(table.lines, *columns, strict=True):
        patient = patient_key(label)
        day = referred if isinstance(referred, date) else None
        keys.append((patient, patient_key(course_id), fold_name(category), day) if patient else line)
    return keys
