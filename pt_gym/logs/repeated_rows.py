"""Signs that a log has more than one row for a referral. No row is dropped, since only its owner can tell."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from datetime import date
from typing import NamedTuple

from pt_gym.common.spelling import keyword, keywords, tidy_name
from pt_gym.remarks import log_remarks
from pt_gym.remarks.remark import Remark
from pt_gym.tables.cells import is_blank
from pt_gym.tables.table import Table

SAME_COURSE_DAYS = 14  # a patient's rows that are further apart are separate referrals
_FEW = 0.05  # of the rows: some patients do have two courses at once
_NEARLY_ALL = 0.9
_SHORTEST_BLOCK = 4  # rows
_ODDS_AGAINST_CHANCE = 1000  # for a repeated block to count as pasted
_MOST_ROWS_OF_ONE_PATIENT = 100
_ENOUGH_COURSES = 5  # for their counts of rows to be a sign
_ENOUGH_PAIRS = 20  # of equal rows without a patient, to be a sign
_NOBODY = keywords("unknown, none, tbc, tba, tbd, new, anon, anonymous, redacted, x, xx, xxx, xxxx")
_FRACTION_NUMBER = keywords(
    "fraction, fraction no, fraction nr, fraction num, fraction number, fraction index, fx, fx no, "
    "fx number, session, session no, session nr, session num, session number"
)


class Referral(NamedTuple):
    """One usable row of a log."""

    line: int
    day: date
    category: str
    fractions: int
    course_days: int
    minutes: float | None
    first_minutes: float | None  # if the log gives those of a course's first session apart from the rest

    @property
    def content(self) -> tuple[date, str, int, float | None]:
        """The values that a copy of the row would share: its date, category, fractions and minutes."""
        return self.day, self.category, self.fractions, self.minutes


def patient_key(label: str) -> str:
    """A patient's label in a form that ignores case and spacing, or "" for a label that names nobody."""
    word = keyword(label)
    if is_blank(label) or label.startswith("=") or not word or word in _NOBODY:
        return ""
    return tidy_name(label).casefold()


def split_at_breaks(rows: Sequence[int], days: Sequence[date]) -> list[list[int]]:
    """One patient's rows in order of date, split into courses wherever a long break lies between two."""
    courses: list[list[int]] = []
    previous_day = date.min
    for row in sorted(rows, key=days.__getitem__):
        if (days[row] - previous_day).days > SAME_COURSE_DAYS:
            courses.append([])
        courses[-1].append(row)
        previous_day = days[row]
    return courses


def repeated_row_remarks(table: Table, referrals: Sequence[Referral]) -> tuple[list[str], list[str]]:
    """Doubts and notes on a log's repeated rows: their likeliest cause, or that they are probably meant."""
    index_of_line = {line: index for index, line in enumerate(table.lines)}
    indices = [index_of_line[referral.line] for referral in referrals]
    rows = [tuple(table.rows[index]) for index in indices]
    labels = table.texts("patient")
    keys = {label: patient_key(label) for label in set(labels)}
    patients = [keys[labels[index]] for index in indices]
    if len(patients) > _MOST_ROWS_OF_ONE_PATIENT and len(set(patients)) == 1:  # one word replaced every name
        patients = [""] * len(patients)

    course_ids = table.texts("course id")
    course_keys = [
        f"{patient}\0{patient_key(course_ids[index])}" if patient else ""
        for patient, index in zip(patients, indices, strict=True)
    ]
    courses = _courses_of_several_rows(referrals, course_keys)
    extra_rows = sum(len(course) - 1 for course in courses)
    has_many_extra = extra_rows > _FEW * len(referrals)
    pasted_block = _pasted_block_doubt(referrals, patients)
    row_per_fraction = None
    if has_many_extra:
        row_per_fraction = _many_rows_doubt(referrals, courses)
    elif not any(patients):
        row_per_fraction = _numbered_fractions_doubt(table, rows)
        if row_per_fraction is None and pasted_block is None:
            row_per_fraction = _rows_match_fractions_doubt(referrals)

    doubt = row_per_fraction or pasted_block or _copied_rows_doubt(referrals, rows, patients)
    if doubt is None and has_many_extra:
        first, second = (referrals[index].line for index in courses[0][:2])
        doubt = log_remarks.repeated_patients(extra_rows, len(referrals), SAME_COURSE_DAYS, first, second)
    if doubt is not None:
        return [doubt], []
    notes: list[str] = []
    if returning := sum(count > 1 for patient, count in Counter(patients).items() if patient):
        notes.append(log_remarks.returning_patients(returning))
    close_rows = sum(len(run) - 1 for run in _courses_of_several_rows(referrals, patients))
    if close_rows > extra_rows:
        notes.append(log_remarks.further_courses(close_rows - extra_rows, SAME_COURSE_DAYS))
    return [], notes


def _courses_of_several_rows(referrals: Sequence[Referral], patients: Sequence[str]) -> list[list[int]]:
    """Each run of several rows that one patient has close together, as indices into `referrals`."""
    by_patient: dict[str, list[int]] = defaultdict(list)
    for index, patient in enumerate(patients):
        if patient:
            by_patient[patient].append(index)
    days = [referral.day for referral in referrals]
    courses = []
    for indices in by_patient.values():
        if len(indices) > 1:
            courses += split_at_breaks(indices, days)
    return [course for course in courses if len(course) > 1]


def _looks_like_sessions(rows: Sequence[Referral]) -> bool:
    """Whether one patient's rows are as many as their fractions, or come at most about twice a day.

    Each row may give the course's fractions, a single one, or the fraction's number.
    """
    if len(rows) == max(row.fractions for row in rows):
        return True
    days = {row.day for row in rows}
    return len(rows) > 2 and 2 * len(days) >= len(rows) + 1


def _many_rows_doubt(referrals: Sequence[Referral], courses: list[list[int]]) -> Remark | None:
    """A doubt that the log has a row per fraction, if most patients' repeated rows look like sessions."""
    course_rows = [[referrals[index] for index in course] for course in courses]
    like_sessions = [rows for rows in course_rows if _looks_like_sessions(rows)]
    examples = [rows for rows in like_sessions if len(rows) > 2]
    if 2 * len(like_sessions) > len(courses) and examples:
        return log_remarks.patient_with_many_rows(examples[0][0].line, len(examples[0]))
    return None


def _numbered_fractions_doubt(table: Table, rows: Sequence[tuple[object, ...]]) -> Remark | None:
    """A doubt that the log has a row per fraction, if an unread column counts fractions 1, 2, 3 and so on."""
    for index in table.unread_column_indices():
        if keyword(table.headings[index]) in _FRACTION_NUMBER:
            counts = Counter(str(row[index]).removesuffix(".0") for row in rows)
            if 0 < counts["3"] <= counts["2"] <= counts["1"] < len(rows) / 2:
                return log_remarks.numbered_fractions(table.headings[index])
    return None


def _rows_match_fractions_doubt(referrals: Sequence[Referral]) -> Remark | None:
    """A doubt that the log has a row per fraction, if equal rows come in multiples of their fractions."""
    counts = Counter(referral.content for referral in referrals if referral.fractions > 2)
    multiples = sum(count % fractions == 0 for (_, _, fractions, _), count in counts.items())
    if len(counts) >= _ENOUGH_COURSES and multiples >= _NEARLY_ALL * len(counts):
        return log_remarks.as_many_rows_as_fractions()
    return None


def _repeated_runs(codes: list[int]) -> Iterator[tuple[int, int, int]]:
    """Yield each run of codes that repeats an earlier run, as (the earlier's start, its start, length)."""
    first_seen: dict[tuple[int, ...], int] = {}
    start = 0
    while start <= len(codes) - _SHORTEST_BLOCK:
        source = first_seen.setdefault(tuple(codes[start : start + _SHORTEST_BLOCK]), start)
        if source == start:
            start += 1
            continue
        length = 0
        while start + length < len(codes) and codes[source + length] == codes[start + length]:
            length += 1
        yield source, start, length
        start += length


def _pasted_block_doubt(referrals: Sequence[Referral], patients: Sequence[str]) -> Remark | None:
    """A doubt about rows that repeat earlier ones in the same order, over several dates and beyond chance."""
    code_of: dict[object, int] = {}  # equal rows get the same number
    codes = []
    for referral, patient in zip(referrals, patients, strict=True):
        codes.append(code_of.setdefault((referral.content, patient), len(code_of)))
    counts = Counter(codes)
    size = len(codes)
    blocks = []
    for source, start, length in _repeated_runs(codes):
        run = slice(start, start + length)
        if len({referral.day for referral in referrals[run]}) > 1:
            surprise = sum(math.log(size / counts[code]) for code in codes[run])
            # Any pair of rows could have started such a run.
            if surprise > math.log(_ODDS_AGAINST_CHANCE * size**2):
                blocks.append((source, start, length))
    if not blocks:
        return None
    source, start, length = blocks[0]
    return log_remarks.repeated_block(
        repeats=sum(block_length for _, _, block_length in blocks),
        rows=size,
        first_line=referrals[start].line,
        last_line=referrals[start + length - 1].line,
        source_line=referrals[source].line,
    )


def _copied_rows_doubt(
    referrals: Sequence[Referral], rows: Sequence[tuple[object, ...]], patients: Sequence[str]
) -> Remark | None:
    """A doubt about rows that equal an earlier one in every cell.

    Rows without a patient's label may be equal by chance, so they count only if nearly all come in pairs.
    """
    counts = Counter(rows)
    pairs = sum(count % 2 == 0 for count in counts.values())
    come_in_pairs = len(counts) >= _ENOUGH_PAIRS and pairs >= _NEARLY_ALL * len(counts)
    first_lines: dict[object, int] = {}
    copies = []
    for referral, row, patient in zip(referrals, rows, patients, strict=True):
        if patient or come_in_pairs:
            first_line = first_lines.setdefault(row, referral.line)
            if first_line != referral.line:
                copies.append((referral.line, first_line))
    if not copies:
        return None
    line, source_line = copies[0]
    return log_remarks.repeated_rows(len(copies), len(rows), line, source_line)
