"""Workbooks as spreadsheets and libraries write them. All the data in `workbooks/` is made up."""

import io
import subprocess
import sys
import zipfile
from datetime import date, datetime, time, timedelta
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from pt_gym.logs.referrals import read_referrals
from pt_gym.problem_files.loading import load_problem
from pt_gym.tables.columns import Column
from pt_gym.tables.dates import read_dates
from pt_gym.tables.table import read_table
from tests.test_pt_gym.tables.test_tables import COLUMNS, pairs, saved, workbook

FOLDER = Path(__file__).with_name("workbooks")
TIMED = (COLUMNS[0], Column("duration", "", "min", COLUMNS[1].span, is_duration=True), COLUMNS[2])
HEADER = ["date", "category", "fractions", "minutes"]


def parse(content, columns=COLUMNS):
    return read_table(io.BytesIO(content), columns)


def edited(content, part, old, new):
    result = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(content)) as source, zipfile.ZipFile(result, "w") as target:
        assert old in source.read(part)
        for name in source.namelist():
            target.writestr(name, source.read(name).replace(old, new) if name == part else source.read(name))
    return result.getvalue()


def log_of(tmp_path, content):
    (tmp_path / "log.xlsx").write_bytes(content)
    return read_referrals(tmp_path / "log.xlsx")


@pytest.mark.parametrize("name", ["merged-dates", "escaped-return", "serials-1904", "strict"])
def test_each_form_of_a_log_reads_as_the_plain_one(name):
    log = read_referrals(FOLDER / f"{name}.xlsx")
    assert (log.first_day, log.left_out, log.doubts) == (date(2024, 1, 1), (), ())
    assert log.day.tolist() == [row // 2 for row in range(80)]
    assert (log.category, log.fractions.tolist()) == (("lung", "spine") * 40, [10, 5] * 40)


@pytest.mark.parametrize("suffix", ["xlsx", "xls", "ods"])
def test_the_three_formats_read_alike(suffix):
    """The workbook counts from 1904, and has a merged cell, a comment, formulas and a hidden sheet."""
    table = parse((FOLDER / f"libreoffice.{suffix}").read_bytes(), (*TIMED, Column("date"), Column("label")))
    assert table.texts("name") == ["Séance  x", "Séance  x", "cns"]
    assert table.texts("label") == ["007", "8", "8"]
    *minutes, error = table.numbers("duration")
    assert minutes == [20, 40] and "#DIV/0!" in error.cause
    assert table.numbers("share") == [0.4, 40, None]
    days = read_dates(table.path, table.lines, table.cells("date"), None, table.serial_zero)
    assert days == [date(2024, 1, 31), date(2024, 1, 1), date(2024, 2, 1)]


def test_a_zero_that_stands_in_for_a_result_is_refused():
    with pytest.raises(ValueError, match=r"line 2: lost_cost is '=20\*2'.*recalculate"):
        load_problem(FOLDER / "formulas-saved-as-zero.xlsx", {"slots": 3})
    table = parse((FOLDER / "xlsxwriter.xlsx").read_bytes(), TIMED)
    assert "'=C2*100'; that formula has no true saved result" in table.numbers("duration")[1].cause


def test_a_calculated_zero_is_a_value():
    book = workbook(Data=[["name", "duration"], ["a", "=C1-C1"], ["b", "=20*2"]])
    book.calculation.fullCalcOnLoad = False
    true, false = parse(saved(book, lambda xml: xml.replace(b"<v></v>", b"<v>0</v>"))).numbers(
        "session minutes"
    )
    assert true == 0 and "recalculate" in false.cause


@pytest.mark.parametrize("place", range(4))
def test_one_formula_without_a_result_puts_a_log_in_doubt(tmp_path, place):
    rows = [[date(2024, 1, 8), "a", 5, 20] for _ in range(101)]
    rows[-1][place] = "=A1"
    log = log_of(tmp_path, saved(workbook(Data=[HEADER, *rows])))
    assert len(log.day) == 100
    assert f"line 102: {HEADER[place]} is '=A1'; that formula" in log.doubts[0]


def test_times_are_minutes(tmp_path):
    values = [time(0, 20), timedelta(minutes=90), time(0, 12, 30), 25]
    book = workbook(Data=[HEADER, *([datetime(2024, 1, 8, 23, 59), "a", 5, value] for value in values)])
    for book.iso_dates in (False, True):
        log = log_of(tmp_path, saved(book))
        assert (log.minutes.tolist(), log.last_day) == ([20, 90, 12.5, 25], date(2024, 1, 8))


def test_merged_cells_hold_for_their_rows_and_make_no_new_ones(tmp_path):
    rows = [[*HEADER, "notes"], [None, None, "n", "min"], ["2024-01-08", "a", 5, 20, "one"]]
    rows += [[None] * 4 + ["and more"], [None, "b", 7, 30], ["2024-01-09", "c", 9]]
    book = workbook(Data=rows)
    for span in ("A1:A2", "B1:B2", "A3:A5", "B3:B4", "C3:C4", "D3:D4", "C6:D6", "A6:A9"):
        book["Data"].merge_cells(span)
    log = log_of(tmp_path, saved(book))
    assert (log.category, log.day.tolist()) == (("a", "b", "c"), [0, 0, 1])
    assert str(log.minutes.tolist()) == "[20.0, 30.0, nan]"


@pytest.mark.parametrize(
    ("part", "old", "new"),
    [
        ("xl/styles.xml", b"<patternFill/>", b""),
        ("xl/styles.xml", b"<cellStyle ", b'<cellStyle biltinId="0" '),
        ("xl/styles.xml", b'<family val="2"/>', b'<family val="34" />'),
        ("xl/styles.xml", b"cellXfs", b"others"),
        ("xl/worksheets/sheet1.xml", b'<c r="B2"', b'<c s="99" r="B2"'),
        ("xl/worksheets/sheet1.xml", b' r="', b' unused="'),
        ("xl/worksheets/sheet1.xml", b"<t>cns</t>", b"<r><t>c</t></r><r><t>ns</t></r><rPh><t>x</t></rPh>"),
        ("xl/worksheets/sheet1.xml", b"<t>cns</t>", b"<t>_x0063_ns_x000d_</t>"),
    ],
)
def test_oddities_that_hold_no_value_change_nothing(part, old, new):
    content = saved(workbook(Data=[["name", "duration"], ["cns", 30]]))
    assert pairs(parse(edited(content, part, old, new))) == [("cns", 30)]


@pytest.mark.parametrize(
    ("shown", "value", "cell"),
    [
        ("General", 20.0, 20),
        ('0 "days"', 20.0, 20),
        ("[Red]#,##0_);\\(0\\)", 20.0, 20),
        ("[$-F800]dddd\\,\\ mmmm\\ dd\\,\\ yyyy", 45292.9, date(2024, 1, 1)),
        ("h:mm AM/PM", 45292.5, date(2024, 1, 1)),
        ("[mm]:ss.0", 90 / 1440, "01:30:00"),
        ("yyyy-mm-dd", 1e12, 1e12),
    ],
)
def test_a_format_says_what_a_number_is(shown, value, cell):
    book = workbook(Data=[["name", "duration"], ["cns", value]])
    book["Data"]["B2"].number_format = shown
    assert parse(saved(book)).cells("session minutes") == [cell]


@given(st.sampled_from(sorted(FOLDER.glob("libreoffice.*"))), st.integers(8, 7000))
def test_a_workbook_that_is_cut_short_is_refused(path, length):
    with pytest.raises(ValueError, match=r"<file> is damaged"):
        parse(path.read_bytes()[: min(length, path.stat().st_size // 2)])


def test_a_web_page_that_is_named_as_a_workbook_says_so():
    with pytest.raises(ValueError, match=r"holds HTML or XML.*save it as \.xlsx"):
        parse(b"<html><table><tr><td>name</td></tr></table></html>")


_UNDER_A_CAP = """
import resource, sys
from pathlib import Path
import psutil
from pt_gym.tables.columns import Column
from pt_gym.tables.table import read_table
cap = psutil.Process().memory_info().vms + 400_000_000
resource.setrlimit(resource.RLIMIT_AS, (cap, cap))
for path in sorted(Path(sys.argv[1]).iterdir()):
    try:
        print(len(read_table(path, [Column("name"), Column("duration")]).rows))
    except ValueError as error:
        print(type(error).__name__)
"""


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces a cap on the address space")
def test_far_and_repeated_cells_stay_under_a_memory_cap(tmp_path):
    def xlsx(rows, after=""):
        content = saved(workbook(Data=[["name", "duration"], ["a", 1]]))
        ending = f"{rows}</sheetData>{after}".encode()
        return edited(content, "xl/worksheets/sheet1.xml", b"</sheetData>", ending)

    def ods(rows, columns, value=""):
        row = (
            f'<table:table-row table:number-rows-repeated="{rows}"><table:table-cell '
            f'table:number-columns-repeated="{columns}" {value}/></table:table-row></table:table>'
        )
        return edited(
            (FOLDER / "libreoffice.ods").read_bytes(), "content.xml", b"</table:table>", row.encode()
        )

    one = 'office:value-type="float" office:value="1"'
    far = '<row r="{0}"><c r="XFD{0}"><v>1</v></c></row>'.format
    cases = [
        (xlsx(far(1_048_576)), "TooLargeError"),
        (xlsx("", '<mergeCells><mergeCell ref="A2:XFD1048576"/></mergeCells>'), "1"),
        (xlsx("".join(map(far, range(3, 5000)))), "TooLargeError"),
        (xlsx(far(1) + "<row><c><v>1</v></c></row>" * 20_000), "TooLargeError"),
        (ods(10**9, 16_384), "3"),
        (ods(10**9, 1, one), "TooLargeError"),
    ]
    for index, (content, _) in enumerate(cases):
        (tmp_path / str(index)).write_bytes(content)
    run = subprocess.run([sys.executable, "-c", _UNDER_A_CAP, tmp_path], capture_output=True, text=True)
    assert run.stdout.split() == [expected for _, expected in cases], run.stderr
