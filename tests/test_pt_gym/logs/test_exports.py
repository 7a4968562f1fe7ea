"""Text files as databases and people write them: the same result as a clean file, or a doubt that leads."""

import csv
import io
from datetime import date, timedelta

import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from pt_gym.logs.referrals import daily_referrals, read_referrals
from pt_gym.problem_files.loading import load_problem
from pt_planner.advice.patient_list import read_patients
from tests.helpers.synthetic_log import HEADER as SYNTHETIC_HEADER
from tests.helpers.synthetic_log import synthetic_rows, write_table
from tests.test_pt_gym.tables.test_tables import dates
from tests.test_pt_gym.tables.test_workbooks import parse

HEADER = ["patient id", "date", "category", "fractions", "minutes"]
DAYS = [date(2024, 1, 1) + timedelta(day // 5 * 7 + day % 5) for day in range(40)]
ROWS = [[f"P{row:03}", DAYS[row // 2], *(("cns", 10), ("prostate", 5))[row % 2], 20] for row in range(80)]
PATIENTS = "label,category,status,days left,days waited,notes\n"


def read(tmp_path, rows, header=HEADER, **options):
    """Cells are joined without quotes, as a simple export does."""
    text = "".join(",".join(map(str, row)) + "\n" for row in [header, *rows])
    (tmp_path / "log.csv").write_text(text, encoding="utf-8")
    return read_referrals(tmp_path / "log.csv", **options)


def assert_clean(log):
    assert (log.first_day, log.left_out, log.doubts) == (DAYS[0], (), ())
    read_back = zip(log.day.tolist(), log.category, log.fractions, log.minutes, strict=True)
    assert list(read_back) == [(index // 2, *row[2:]) for index, row in enumerate(ROWS)]


def patients(tmp_path, text):
    (tmp_path / "today.csv").write_text(text, encoding="utf-8")
    return read_patients(tmp_path / "today.csv", load_problem("tiny"))


@pytest.mark.slow
@pytest.mark.parametrize(
    "pattern",
    [
        *("%d%b%Y:09:30:00", "%d%b%y:23:30", "%d%b%Y:09:30:00.000", "%d%b%Y 9:30:00"),  # SAS
        *("%d-%b-%y 09.30.00.000000000 PM", "%d-%b-%y 11.30.00.000000 PM +01:00"),  # Oracle
        *("%d-%b-%Y 09.30.00 AM EUROPE/LONDON", "%d.%m.%y 09:30:00,000000000", "%d.%m.%Y 09.30"),
        *("%b %d %Y  9:30AM", "%b %d %Y 11:30:00:000PM", "%Y-%m-%d 23:30:00.0000000 -05:00"),  # SQL Server
        *("%Y-%m-%d 23:30:00.123+01", "%a %b %d 09:30:00 %Y CET", "%m/%d/%Y 09:30:00.00 PST"),  # PostgreSQL
        *("%Y-%m-%d-09.30.00.000000", "%a %b %d 09:30:00 CET %Y", "%a %b %d %Y 09:30:00 GMT+0100 (CET)"),
        *("%Y%m%d093000", "%Y%m%d2330-0500", "%Y%m%dT093000Z", "%Y%m%d.0", "%Y-%m-%d+01:00", "%d/%m/%Y 9 am"),
        "%Y-%m-%dT09:30:00+01:00[Europe/Paris]",
    ],
)
@given(day=st.dates(date(1990, 1, 1), date(2060, 1, 1)))
def test_timestamps_give_their_day(pattern, day):
    days = [day, date(2049, 1, 31)]
    assert dates([day.strftime(pattern).upper() for day in days]) == days


@pytest.mark.slow
@pytest.mark.parametrize(
    ("heading", "text"),
    [
        *(("minutes", text) for text in ("0:20", "00:20:00", "20:00", "00:20:00.0000000", "12:20:00 AM")),
        *(("minutes", text) for text in ("+00 00:20:00.000000", "0 days 00:20:00", "1899-12-30 00:20:00")),
        *(("minutes", text) for text in ("PT20M", "0h20", "1200 s", "@ 20 mins", "0.0139", 20 / 1440)),
        ("Duration (s)", 1200),
        ("duration_seconds", 1200),
        ("Session length in hours", 1 / 3),
        ("Duration (hours)", "20 min"),
        ("Duration (hh:mm)", "00:20"),
        ("Duration [mm:ss]", "20:00"),
    ],
)
def test_lengths_of_time_are_minutes(tmp_path, heading, text):
    assert_clean(read(tmp_path, [[*row[:4], text] for row in ROWS], [*HEADER[:4], heading]))


def test_a_named_column_keeps_its_unit_and_minutes_are_preferred(tmp_path):
    rows = [[*row, 0.5] for row in ROWS]
    assert_clean(read(tmp_path, rows, [*HEADER[:4], "duration", "duration (h)"]))
    assert set(read(tmp_path, rows, [*HEADER, "Room (h)"], minutes="Room (h)").minutes) == {30}


@pytest.mark.parametrize(
    ("odd", "words"),
    [(0.33, "are hours"), (1200, "are seconds"), (1800, "not seconds"), (0.0139, "of a day")],
)
def test_minutes_in_another_unit_are_in_doubt(tmp_path, odd, words):
    log = read(tmp_path, [[*row[:4], odd if index % 4 == 1 else 20] for index, row in enumerate(ROWS)])
    assert words in log.notes[0] and "line 3" in log.notes[0] and log.doubts == log.notes[:1]


@pytest.mark.parametrize("footer", ["(80 rows)", "(80 rows affected)", "80 rows selected.", "\x1a"])
def test_what_a_database_prints_around_its_rows_is_skipped(tmp_path, footer):
    lines = [HEADER, ["-----+-----+-----"], *([f'="{row[0]}"', *row[1:]] for row in ROWS), [footer]]
    (tmp_path / "log.txt").write_text("\n".join(" | ".join(map(str, line)) for line in lines))
    assert_clean(read_referrals(tmp_path / "log.txt"))


@pytest.mark.slow
@given(st.lists(st.sets(st.sampled_from([1, 4, 5, 6])), min_size=80, max_size=80))
def test_ditto_marks_repeat_the_cell_above_and_swallow_nothing(tmp_path_factory, dittos):
    rows = [[*row, "ok", "seen"] for row in ROWS]
    marked = [
        [
            '"' if index and place in places and cell == rows[index - 1][place] else cell
            for place, cell in enumerate(row)
        ]
        for index, (row, places) in enumerate(zip(rows, dittos, strict=True))
    ]
    assert_clean(read(tmp_path_factory.getbasetemp(), marked, [*HEADER, "notes", "more"]))


@given(
    st.lists(st.lists(st.sampled_from(["a", ", ", "\n", '"', "5 mm"])).map("".join), max_size=4),
    st.booleans(),
)
@example([", , \n"], True)
def test_notes_in_proper_quotes_stay_one_cell(notes, notes_first):
    file = io.StringIO()
    rows = [["name", "duration", "share", "age", "notes"], *(["a", 1, 2, 3, note] for note in notes)]
    csv.writer(file).writerows(row[::-1] if notes_first else row for row in rows)
    table = parse(file.getvalue().encode())
    assert [row[0 if notes_first else 4] for row in table.rows] == [note.strip() for note in notes]


def test_rows_between_stray_quotes_are_not_lost(tmp_path):
    notes = {3: '"urgent', 9: 'bolus 2"'}
    with pytest.raises(ValueError, match=r"line 5: a quotation mark .* line 11, and so swallows the rows"):
        read(tmp_path, [[*row, notes.get(index, "")] for index, row in enumerate(ROWS)], [*HEADER, "notes"])


def test_many_empty_dates_are_in_doubt(tmp_path):
    log = read(tmp_path, [[row[0], "" if index % 2 else row[1], *row[2:]] for index, row in enumerate(ROWS)])
    assert "40 of 80" in log.doubts[0] and "the same as above" in log.doubts[0]


def per_fraction(row_of):
    return [row_of(row, number) for row in ROWS for number in range(row[3])]


@pytest.mark.parametrize("labelled", [True, False])
@pytest.mark.parametrize(
    ("rows", "words"),
    [
        (ROWS * 2, "pasted twice: 80 of 160"),
        (ROWS * 3, "pasted twice: 160 of 240"),
        (ROWS[:50] + ROWS[40:], "pasted twice: 10 of 90"),
        (sorted(ROWS * 2), "pasted twice: 80 of 160"),
        (per_fraction(lambda row, _: row), "a row per fraction"),
        (per_fraction(lambda row, n: [row[0], row[1] + timedelta(n), *row[2:], n + 1]), "a row per fraction"),
    ],
    ids=range(6),
)
def test_repeated_rows_are_in_doubt_by_their_cause(tmp_path, rows, words, labelled):
    start = 0 if labelled else 1
    log = read(tmp_path, [row[start:] for row in rows], [*HEADER, "fraction no"][start:])
    daily = daily_referrals(log, load_problem("one-room"))
    assert words in log.doubts[0] and daily.doubts == daily.notes[:1] == log.doubts


def test_a_patients_rows_are_told_apart_by_their_dates(tmp_path):
    daily = per_fraction(lambda row, n: [row[0], row[1] + timedelta(n), row[2], 1, 20])
    assert "a row per fraction" in read(tmp_path, daily).doubts[0]
    rebooked = [[row[0], row[1] + timedelta(1), *row[2:]] for row in ROWS[::4]]
    assert "Patients are repeated: 20 of 100" in read(tmp_path, ROWS + rebooked).doubts[0]
    returning = read(tmp_path, [[f"P{index % 60}", *row[1:]] for index, row in enumerate(ROWS)])
    assert returning.doubts == () and returning.notes[0].endswith("counts as a referral: 20.")


@pytest.mark.slow
@given(st.integers(0, 1000), st.sampled_from([0.3, 1, 20]), st.sampled_from([1, 2, 3]), st.booleans())
def test_a_clean_log_is_never_in_doubt(tmp_path_factory, seed, scale, column, shuffled):
    rows = sorted(synthetic_rows(60, seed, scale), key=lambda row: row[column if shuffled else 0])
    log = read_referrals(write_table(tmp_path_factory.getbasetemp() / "log.csv", [SYNTHETIC_HEADER, *rows]))
    assert log.doubts == ()


def test_ditto_marks_hide_no_patient(tmp_path):
    rows = 'A1,routine,in treatment,2,,"\nA2,",",3,,x\nA3,routine,in treatment,3,,"\nB1,urgent,waiting,,0,\n'
    found = [(each.label, each.waiting, each.days, each.line) for each in patients(tmp_path, PATIENTS + rows)]
    assert found == [("A1", False, 2, 2), ("A2", False, 3, 3), ("A3", False, 3, 4), ("B1", True, 0, 5)]


@pytest.mark.parametrize("second", ["A1,urgent,waiting,,0,", "a1 ,routine,in treatment,2,,"])
def test_a_patient_who_is_listed_twice_is_refused(tmp_path, second):
    with pytest.raises(ValueError, match=r"line 3: the patient '[Aa]1' is repeated from line 2; delete"):
        patients(tmp_path, f"{PATIENTS}A1,urgent,waiting,,0,\n{second}\n")


def test_rows_that_name_nobody_may_repeat_but_not_the_whole_list(tmp_path):
    rows = [f"{label},urgent,waiting,,0,\n" * 2 for label in ("", "-", "?", "TBC")]
    assert len(patients(tmp_path, PATIENTS + "".join(rows))) == 8
    block = "".join(f",routine,in treatment,{days},,\n" for days in (1, 2, 3))
    with pytest.raises(ValueError, match=r"from line 5 .* pasted twice"):
        patients(tmp_path, PATIENTS + block * 2)
