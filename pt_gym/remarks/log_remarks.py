"""The kinds of remark on how a log was read, in words."""

from datetime import date
from typing import Literal

from pt_gym.common.argument_checks import brief, counted, listed
from pt_gym.common.errors import option, term

from .remark import caveat, doubt, note

End = Literal["start", "end"]

_MISTYPED_YEAR_DAYS = 200  # working days per referral, in a thin end


@doubt
def unread_sheet(sheet: str, rows: int) -> str:
    """Say that the log may continue on another sheet, which was not read."""
    return (
        f"The log may go on in the sheet {brief(sheet)}, which was not read: it has no such header, "
        f"and {counted(rows, 'row')} like the log's. If they are referrals, move them below the others. "
        f"If not, name the log's sheet with {option('sheet')}."
    )


def _row_per_fraction(sign: str, has_labels: bool) -> str:
    """The words of a doubt that the log has a row per fraction. `sign` is the evidence."""
    other_fix = f", or add {option('row_per_fraction', True)}" if has_labels else ""
    return (
        f"The log seems to have a row per fraction: {sign}. Every row counts as a referral, so the rates "
        f"are many times too high. Keep one row per course, with its number of fractions{other_fix}."
    )


@doubt
def patient_with_many_rows(line: int, rows: int) -> str:
    """Say that the log seems to have a row per fraction, since one patient has many rows."""
    return _row_per_fraction(f"the patient on line {line} has {rows:,} rows", has_labels=True)


@doubt
def numbered_fractions(heading: str) -> str:
    """Say that the log seems to have a row per fraction, since a column numbers the fractions."""
    return _row_per_fraction(f"the column {brief(heading)} numbers them", has_labels=False)


@doubt
def as_many_rows_as_fractions() -> str:
    """Say that the log seems to have a row per fraction, since a course's row repeats that often."""
    sign = "rows that are alike come as many times as they have fractions"
    return _row_per_fraction(sign, has_labels=False)


ROW_PER_FRACTION = (patient_with_many_rows, numbered_fractions, as_many_rows_as_fractions)


def _pasted_twice(sign: str) -> str:
    """The words of a doubt that rows were pasted twice. `sign` is the evidence."""
    return (
        f"Rows are repeated, as if pasted twice: {sign}. Every row counts as a referral, so the rates "
        "are too high if these are copies. Delete the copies."
    )


@doubt
def repeated_block(repeats: int, rows: int, first_line: int, last_line: int, source_line: int) -> str:
    """Say that a run of rows repeats an earlier run, as if pasted twice."""
    return _pasted_twice(
        f"{repeats:,} of {rows:,} rows repeat earlier ones in order, as lines {first_line} to {last_line} "
        f"do from line {source_line}"
    )


@doubt
def repeated_rows(repeats: int, rows: int, line: int, source_line: int) -> str:
    """Say that some rows are exact copies of earlier ones."""
    return _pasted_twice(
        f"{repeats:,} of {rows:,} rows equal an earlier one, as line {line} does line {source_line}"
    )


@doubt
def repeated_patients(repeats: int, rows: int, days: int, line: int, other_line: int) -> str:
    """Say that many patients have several rows within a few days."""
    return (
        f"Patients are repeated: {repeats:,} of {rows:,} rows have the patient of another row "
        f"within {days} days, as on lines {line} and {other_line}. Every row counts as a "
        "referral, so the rates are too high unless each is a course. Keep one row per course."
    )


@note
def returning_patients(patients: int) -> str:
    """Say how many patients have more than one referral."""
    return f"Patients with more than one row, each of which counts as a referral: {patients:,}."


@note
def further_courses(courses: int, days: int) -> str:
    """Say how many courses, by their IDs, were referred soon after another of the same patient."""
    return (
        f"Courses with an ID of their own that were referred within {days} days of another of the same "
        f"patient, as a boost is: {courses:,}. The model does not make one wait for the other to end."
    )


@doubt
def slips_in_minutes(slips: int, sessions: int, minutes: float, line: int) -> str:
    """Say that a few sessions are far too long for their category, and are taken as blank."""
    return (
        f"Implausible minutes: {slips:,} of {sessions:,} sessions last many times as long as is "
        f"usual in their category, such as {minutes:g} on line {line}. They are taken as slips, "
        "and count as empty. If they are right, give those patients a category of their own."
    )


@doubt
def implausible_minutes(odd: int, sessions: int, bound: int, minutes: float, line: int) -> str:
    """Say that some sessions are under or over a plausible `bound`, and may be in another unit."""
    if minutes < bound:
        side = "under"
        unit = "hours"
        effect = "low"
    else:
        side = "over"
        unit = "seconds, or a whole course's minutes"
        effect = "high"
    return (
        f"Implausible minutes: {odd:,} of {sessions:,} sessions last {side} {bound} minutes, such as "
        f"{minutes:g} on line {line}. If those are {unit}, the workload is too {effect}. "
        "Give the minutes of one session in every row."
    )


def _unread_rows(unread: int, rows: int, line: int, cause: str) -> str:
    """The words of a remark on rows that could not be read, with one example."""
    return (
        f"Rows that could not be read, and are missing from the rates: {unread:,} of {rows:,}. "
        f"For one, line {line}: {cause}."
    )


@note
def few_unread_rows(unread: int, rows: int, line: int, cause: str) -> str:
    """Say that a few rows could not be read, too few to doubt the rates."""
    return _unread_rows(unread, rows, line, cause)


@doubt
def unread_rows(unread: int, rows: int, line: int, cause: str) -> str:
    """Say that rows could not be read, and that the rates are in doubt for it."""
    return _unread_rows(unread, rows, line, cause)


@note
def cancelled_rows(rows: int) -> str:
    """Say how many rows are left out for their status."""
    return f"Rows left out for their status: {rows:,}."


@doubt
def unknown_statuses(rows: int, commonest: dict[str, int]) -> str:
    """Say that rows with unknown statuses count as referrals, and how to give each a meaning."""
    counts = ", ".join(f"{count:,} of {brief(status)}" for status, count in commonest.items())
    detail = f" ({counts})" if counts else ""
    first = next(iter(commonest), "STATUS")  # a file that was edited by hand may list none
    return (
        f"Rows with a status that is not known: {rows:,}{detail}. They count as referrals, so the rates "
        f"are too high if any were cancelled. Say what each means: for {brief(first)}, give "
        f"{option('statuses', {first: 'treat'})} to count it, or {option('statuses', {first: 'stop'})} to "
        "leave it out."
    )


@note
def unread_columns(headings: list[str]) -> str:
    """Name the log's columns that were not read."""
    return f"Columns that were not read: {listed(headings)}."


def _thin_end(end: End, day: date) -> str:
    """The phrase for a log's sparse start before `day`, or its sparse end after `day`."""
    return f"thin start, before {day}" if end == "start" else f"thin end, after {day}"


@caveat
def thin_end(end: End, day: date, referrals: int, days: int, is_kept: bool, dilution: float) -> str:
    """Say that the log starts or ends with a trickle of referrals, and whether that stretch is kept.

    `dilution` is the share by which both of the log's thin ends together lower its rates.
    """
    likely_cause = ", as from a mistyped year" if days > _MISTYPED_YEAR_DAYS * referrals else ""
    if is_kept:
        fate = (
            f"It is kept, and thin ends lower the rates by {dilution:.1%}; "
            f"{option('keep_ends', False)} leaves them out."
        )
    else:
        fate = f"That stretch is left out; {option('keep_ends', True)} keeps it."
    return (
        f"The log has a {_thin_end(end, day)}: {referrals:,} of its referrals in {days:,} working days, "
        f"under half the usual rate{likely_cause}. {fate}"
    )


@note
def row_in_thin_end(end: End, day: date) -> str:
    """Say that one row is left out for lying in the log's thin start or end."""
    return f"it is in the log's {_thin_end(end, day)}"


@note
def thin_start_left_out(referrals: int) -> str:
    """Say how many referrals are left out for lying in the log's thin start."""
    return f"Referrals in the log's thin start, which are left out: {referrals:,}."


@note
def weekend_referrals(referrals: int) -> str:
    """Say how many referrals were moved from a weekend to the Monday after."""
    return f"Referrals on a weekend, counted on the Monday after: {referrals:,}."


@note
def spellings_of_category(names: list[str]) -> str:
    """List the spellings that count as one category."""
    return f"These count as one category: {listed(names)}."


@note
def unknown_categories(referrals: int, commonest: dict[str, int]) -> str:
    """Say how many referrals are left out for fitting no category of the problem."""
    counts = ", ".join(f"{count:,} of {brief(name)}" for name, count in commonest.items())
    return f"Referrals that fit no category of the {term('problem')} are left out: {referrals:,} ({counts})."


@note
def absent_categories(names: list[str]) -> str:
    """Name the problem's categories that have no referral in the log."""
    return f"Categories with no referral in the log: {listed(names)}."


def _unused_dates(heading: str, fault: str, dates: int, line: int) -> str:
    """The words of a note on a column's dates that are ignored. `fault` says why."""
    return f"Dates in {brief(heading)} that {fault}, and are not used: {dates:,}, as on line {line}."


@note
def unread_dates(heading: str, dates: int, line: int) -> str:
    """Say how many of a column's dates are ignored because they cannot be read."""
    return _unused_dates(heading, "cannot be read", dates, line)


@note
def distant_dates(heading: str, dates: int, line: int) -> str:
    """Say how many of a column's dates are ignored because they lie over a year from the referral."""
    return _unused_dates(heading, "lie over a year from the referral", dates, line)


@note
def starts_before_referral(courses: int, line: int) -> str:
    """Say how many courses began before their referral, and how they are counted."""
    return (
        f"Courses that began before their referral: {courses:,}, as on line {line}. They count in the load, "
        "and not in the waits."
    )


@note
def joined_into_courses(rows: int, courses: int) -> str:
    """Say into how many courses the log's rows, one per fraction, were joined."""
    return f"The log has a row per fraction: its {rows:,} rows are read as {counted(courses, 'course')}."


@note
def first_session_as_referral() -> str:
    """Say that each course's first session stands for its referral date."""
    return "Its one column of dates holds the sessions, so a course's first stands for its referral."
