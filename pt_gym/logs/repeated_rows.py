"""Signs that a log has more than one row for a referral. No row is dropped, since only its owner can tell."""

import math
from collections import Counter, defaultdict
from collections.abc import Sequence
from datetime import date
from typing import NamedTuple

from pt_gym.common.spelling import keyword, keywords, tidy
from pt_gym.remarks import log_remarks
from pt_gym.remarks.remark import Remark
from pt_gym.tables.cells import is_blank
from pt_gym.tables.table import Table

SAME_COURSE_DAYS = 14  # a patient's rows that are further apart are separate referrals
_FEW = 0.05  # of the rows: some patients do have two courses at once
_NEARLY_ALL = 0.9
_SHORTEST_BLOCK = 4
_NOBODY = keywords("unknown, none, tbc, tba, tbd, new, anon, anonymous, redacted, x, xx, xxx, xxxx")
_FRACTION_NUMBER = keywords(
    "fraction, fraction no, fraction nr, fraction num, fraction number, fraction index, fx, fx no, "
    "fx number, session, session no, session nr, session num, session number"
)


class Entry(NamedTuple):
    line: int
    day: date
    category: str
    fractions: int
    minutes: float | None


def patient_key(label: str) -> str:
    """What two labels of one patient share. It is empty for a label that names nobody."""
    word = keyword(label)
    return "" if is_blank(label) or label[0] == "=" or not word or word in _NOBODY else tidy(label).casefold()


def check_repeats(table: Table, entries: Sequence[Entry]) -> tuple[list[str], list[str]]:
    """The likeliest cause of repeated rows as a doubt, or a note where they are probably meant."""
    index = {line: number for number, line in enumerate(table.lines)}
    chosen = [index[entry.line] for entry in entries]
    labels = table.texts("patient")
    keys = {label: patient_key(label) for label in set(labels)}
    patients = [keys[labels[number]] for number in chosen]
    if len(patients) > 100 and len(set(patients)) == 1:  # one word has replaced every name
        patients = [""] * len(patients)
    rows = [tuple(table.rows[number]) for number in chosen]

    courses = _courses(entries, patients)
    extra = sum(len(course) - 1 for course in courses)
    many = extra > _FEW * len(entries)
    block = _pasted_block(entries, patients)
    sign = _fraction_sign(table, entries, rows, courses if many else [], any(patients), block is not None)
    if doubt := sign or block or _copies(entries, rows, patients):
        return [doubt], []
    if many:
        first, second = (entries[number].line for number in courses[0][:2])
        return [log_remarks.repeated_patients(extra, len(entries), SAME_COURSE_DAYS, first, second)], []
    if again := sum(count > 1 for patient, count in Counter(patients).items() if patient):
        return [], [log_remarks.returning_patients(again)]
    return [], []


def _courses(entries: Sequence[Entry], patients: Sequence[str]) -> list[list[int]]:
    """Each run of several rows that one patient has close together."""
    by_patient: dict[str, list[int]] = defaultdict(list)
    for number, patient in enumerate(patients):
        if patient:
            by_patient[patient].append(number)
    runs: list[list[int]] = []
    for numbers in by_patient.values():
        if len(numbers) > 1:
            last = date.min
            for number in sorted(numbers, key=lambda number: entries[number].day):
                if (entries[number].day - last).days > SAME_COURSE_DAYS:
                    runs.append([])
                runs[-1].append(number)
                last = entries[number].day
    return [run for run in runs if len(run) > 1]


def _fraction_sign(
    table: Table,
    entries: Sequence[Entry],
    rows: Sequence[tuple[object, ...]],
    courses: list[list[int]],
    has_labels: bool,
    has_block: bool,
) -> Remark | None:
    def is_whole(course: list[int]) -> bool:
        """Each row gives the course's fractions, a single one, or the fraction's number."""
        fractions = {entries[number].fractions for number in course}
        days = {entries[number].day for number in course}
        return len(course) == max(fractions) or (len(course) > 2 and 2 * len(days) >= len(course) + 1)

    whole = [course for course in courses if is_whole(course)]
    if 2 * len(whole) > len(courses) and any(len(course) > 2 for course in whole):
        course = next(course for course in whole if len(course) > 2)
        return log_remarks.patient_with_many_rows(entries[course[0]].line, len(course))
    if has_labels:
        return None
    for place in table.other_places():
        if keyword(table.headings[place]) in _FRACTION_NUMBER:
            numbers = Counter(str(row[place]).removesuffix(".0") for row in rows)
            if 0 < numbers["3"] <= numbers["2"] <= numbers["1"] < len(rows) / 2:
                return log_remarks.numbered_fractions(table.headings[place])
    alike = Counter(entry[1:] for entry in entries if entry.fractions > 2)
    full = sum(count % fractions == 0 for (_, _, fractions, _), count in alike.items())
    if not has_block and len(alike) >= 5 and full >= _NEARLY_ALL * len(alike):
        return log_remarks.as_many_rows_as_fractions()
    return None


def _pasted_block(entries: Sequence[Entry], patients: Sequence[str]) -> Remark | None:
    """Rows that repeat earlier ones in the same order, over several dates and beyond chance."""
    codes: dict[object, int] = {}
    kinds = [
        codes.setdefault((entry[1:], patient), len(codes))
        for entry, patient in zip(entries, patients, strict=True)
    ]
    counts, size = Counter(kinds), len(kinds)
    seen: dict[tuple[int, ...], int] = {}
    blocks, start = [], 0
    while start <= size - _SHORTEST_BLOCK:
        source = seen.setdefault(tuple(kinds[start : start + _SHORTEST_BLOCK]), start)
        length = 0
        while source < start and start + length < size and kinds[source + length] == kinds[start + length]:
            length += 1
        if length and len({entry.day for entry in entries[start : start + length]}) > 1:
            surprise = sum(math.log(size / counts[kind]) for kind in kinds[start : start + length])
            if surprise > math.log(1000 * size**2):  # any pair of rows could have started such a run
                blocks.append((source, start, length))
        start += max(length, 1)
    if not blocks:
        return None
    source, start, length = blocks[0]
    return log_remarks.repeated_block(
        repeats=sum(block[2] for block in blocks),
        rows=size,
        first_line=entries[start].line,
        last_line=entries[start + length - 1].line,
        source_line=entries[source].line,
    )


def _copies(
    entries: Sequence[Entry], rows: Sequence[tuple[object, ...]], patients: Sequence[str]
) -> Remark | None:
    """Rows that are the same in every cell. Without labels some are by chance, but not all in pairs."""
    counts = Counter(rows)
    paired = len(counts) >= 20 and sum(count % 2 == 0 for count in counts.values()) >= _NEARLY_ALL * len(
        counts
    )
    first_lines: dict[object, int] = {}
    copies = [
        (entry.line, first_lines[row])
        for entry, row, patient in zip(entries, rows, patients, strict=True)
        if (patient or paired) and first_lines.setdefault(row, entry.line) != entry.line
    ]
    if not copies:
        return None
    line, source = copies[0]
    return log_remarks.repeated_rows(len(copies), len(rows), line, source)
