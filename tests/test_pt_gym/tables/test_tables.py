"""The one reader, through the smallest kind of table that shows each point."""

import io
import zipfile
from datetime import date, datetime
from pathlib import Path

import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pt_gym.common.errors import TooLargeError
from pt_gym.tables import cells
from pt_gym.tables.cells import Fault
from pt_gym.tables.columns import MINUTES, PERCENT, Column, NumberRange
from pt_gym.tables.dates import read_dates
from pt_gym.tables.numbers import read_number
from pt_gym.tables.table import read_table
from pt_gym.tables.workbooks import archives
from tests.helpers.synthetic_log import write_table

COLUMNS = (
    Column("name", required=True),
    Column("session minutes", "duration", MINUTES, NumberRange(), required=True, option="minutes"),
    Column("share", "", PERCENT, NumberRange()),
)
CLEAN = "name,session minutes\nSéance,12.5\ncns,30\n"


def read(tmp_path, content, **options):
    path = tmp_path / "table.csv"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_table(path, COLUMNS, **options)


def pairs(table):
    return list(zip(table.texts("name"), table.numbers("session minutes"), strict=True))


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    return book


def saved(book, edit=lambda xml: xml):
    """A workbook's bytes, with the XML of its sheets edited as another program might write it."""
    plain, edited = io.BytesIO(), io.BytesIO()
    book.save(plain)
    with zipfile.ZipFile(plain) as source, zipfile.ZipFile(edited, "w", zipfile.ZIP_DEFLATED) as target:
        for name in source.namelist():
            target.writestr(name, edit(source.read(name)) if "worksheets/" in name else source.read(name))
    return edited.getvalue()


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        CLEAN.encode("utf-8-sig"),
        CLEAN.encode("cp1252"),
        CLEAN.replace(",", "\t").encode("utf-16"),
        CLEAN.replace("\n", "\r"),
        "sep=;\r\nname;session minutes\r\nSéance;12,5\r\ncns;30\r\n;\r\n",
        'Report, March\n\n# by, the, office\nNAME , Session_Minutes ,\n Séance , "12,5" ,\n\n  \ncns,3e1,',
        "Patients,Values\nname,Duration (min)\nSéance,12.5 min\nname,Duration (min)\ncns,３０\n",
        "duration,remarks,name\nmin,,\n12.5,x,Séance\n30.0,y,cns\n",
        "```\n| name | duration |\n|---|---:|\n| Séance | 12.5 |\n| cns | 30 |\n```\n",
        saved(
            workbook(
                About=[["Exported on Monday"]],
                Data=[[], [None, "Name", "Duration"], [None, "Séance", 12.5], [None, "cns", "30"]],
            )
        ),
    ],
    ids=range(11),
)
def test_saved_forms_read_alike(tmp_path, content):
    assert pairs(read(tmp_path, content)) == [("Séance", 12.5), ("cns", 30)]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        (
            "name,colour\na,b\n",
            "'name', 'colour' has no column for session minutes; name it with minutes=",
        ),
        ("name,Duration (hours)\na,1\n", "no column for session minutes"),
        ("name,duration\n,hours\na,1\n", r"duration \(hours\)"),
        ("name,duration,Duration (min)\na,1,2\n", "could be session minutes; choose one with minutes="),
        ('name,duration\na,1\n"b,2\nc,3\n', "line 3: a quotation mark"),
        ("name,duration\na\0,1\n", "NUL character on line 2"),
        ("name,duration\nПростата,1\n".encode("cp1251"), "save it as UTF-8"),
        (b"\xd0\xcf\x11\xe0" + bytes(20), "damaged, has a password"),
        (saved(workbook(Data=[["name"]]))[:300], "damaged"),
        (saved(workbook(Data=[["name"]]), lambda xml: b'<!DOCTYPE a [<!ENTITY b "c">]>' + xml), "entities"),
    ],
    ids=range(11),
)
def test_what_cannot_be_read_says_why(tmp_path, content, message):
    with pytest.raises(ValueError, match=message):
        read(tmp_path, content)


def test_lines_count_empty_rows_and_breaks_inside_cells(tmp_path):
    assert read(tmp_path, 'Title\n\nname,duration\n"a\nb",1\n\nc,2\n').lines == [4, 7]


def test_an_unquoted_decimal_comma_is_noticed(tmp_path):
    with pytest.raises(ValueError, match="line 3: it has more cells than the header"):
        read(tmp_path, "name,duration\na,1,\nb,12,5\n").check_widths()


def test_two_sheets_with_the_table_need_a_choice(tmp_path):
    book = workbook(Old=[["name", "duration"], ["a", 1]], New=[["name", "duration"], ["b", 2]])
    with pytest.raises(ValueError, match=r"'Old', 'New';.*sheet="):
        read(tmp_path, saved(book))
    assert pairs(read(tmp_path, saved(book), sheet="new")) == [("b", 2)]
    book["New"].sheet_state = "hidden"
    assert pairs(read(tmp_path, saved(book))) == [("a", 1)]


def test_a_workbook_reads_as_it_is_shown(tmp_path):
    book = workbook(Data=[["name", "duration", "share (%)"], [7, "=10+5", 0.4], ["=1+1", "=2*3", 0.4]])
    book["Data"]["A2"].number_format = "000"
    book["Data"]["C2"].number_format = "0%"

    def edit(xml):
        assert b"<f>10+5</f><v></v>" in xml and b"A1:C3" in xml
        return xml.replace(b"<f>10+5</f><v></v>", b"<f>10+5</f><v>15</v>").replace(b"A1:C3", b"A1:A1")

    table = read(tmp_path, saved(book, edit))
    assert table.texts("name") == ["007", "=1+1"]
    assert table.numbers("share") == [0.4, 0.004]
    calculated, uncalculated = table.numbers("session minutes")
    assert calculated == 15 and "saved result" in uncalculated.cause


@pytest.mark.parametrize("suffix", ["csv", "xlsx"])
@pytest.mark.parametrize(("limit", "message"), [("MAX_ROWS", "5 rows"), ("MAX_CELLS", "5 cells")])
def test_too_many_rows_or_cells_are_refused(tmp_path, monkeypatch, suffix, limit, message):
    monkeypatch.setattr(cells, limit, 5)
    path = write_table(tmp_path / f"long.{suffix}", [["name", "duration"], *[["a", 1]] * 5])
    with pytest.raises(TooLargeError, match=message):
        read_table(path, COLUMNS)


def test_large_files_are_refused_unread(tmp_path, monkeypatch):
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(cells.MAX_FILE_BYTES + 1)
    with pytest.raises(TooLargeError, match="50 MB"):
        read_table(tmp_path / "huge.csv", COLUMNS)
    monkeypatch.setattr(archives, "MAX_UNPACKED_BYTES", 1_000_000)
    packed = saved(workbook(Data=[["name"]]), lambda xml: xml + b" " * 1_000_000)
    assert len(packed) < 10_000
    with pytest.raises(TooLargeError, match="unpacks"):
        read(tmp_path, packed)


@given(
    st.integers(-(10**9), 10**9),
    st.sampled_from([("", "."), ("", ","), (",", "."), (".", ","), ("\xa0", ","), ("’", ".")]),
)
def test_numbers_read_back_in_any_locale(hundredths, marks):
    text = f"{hundredths / 100:,.2f}".translate(dict(zip(map(ord, ",."), marks, strict=True)))
    assert read_number(text, COLUMNS[1], None, False) == hundredths / 100


@pytest.mark.parametrize(
    "text", ["1,2,3", "1.2.3", "12 5", "ca. 12", "5-10", "nan", "inf", "1e999", "2 h", "5%"]
)
def test_near_numbers_are_faults(text):
    assert text in read_number(text, COLUMNS[1], ".", False).cause


def test_the_other_numbers_settle_a_doubtful_one(tmp_path):
    def first(rows):
        return read(tmp_path, f"name;duration\na;1.250\n{rows}").numbers("session minutes")[0]

    assert (first("b;0,5"), first("b;0.5")) == (1250, 1.25)
    assert "either 1250 or 1.2500" in first("b;2").cause
    assert isinstance(first("b;0,5\nc;0.5"), Fault)
    assert pairs(read(tmp_path, "name,duration\na,1.250")) == [("a", 1.25)]
    assert isinstance(pairs(read(tmp_path, 'name,duration\na,"1,250"'))[0][1], Fault)


def dates(column, day_first=None):
    return read_dates(Path("log.csv"), range(2, 2 + len(column)), column, day_first)


@pytest.mark.parametrize(
    "pattern",
    [
        *(
            "%Y-%m-%d",
            "%Y/%m/%d",
            "%Y%m%d",
            "%Y-%m-%dT23:30:00.5-05:00",
            "%Y-%m-%d 00:10:00 UTC",
            "%Y年%m月%d日",
        ),
        *("%d/%m/%Y", "%m/%d/%Y 1:05 PM", "%d.%m.%Y", "%d-%b-%y", "%d%b%Y", "%A, %B %d, %Y", "%a %d %b %Y"),
    ],
)
@given(days=st.lists(st.dates(date(1990, 1, 1), date(2060, 1, 1)), max_size=4))
def test_dates_read_back_in_any_spelling(pattern, days):
    days = [*days, date(2024, 1, 31)]
    assert dates([day.strftime(pattern) for day in days]) == days


def test_other_spellings_of_dates():
    column = ["1st of March 2024", "1. März 2024", "1er mars 2024", "45352", 45352.75, date(2024, 3, 1)]
    assert dates(column) == [date(2024, 3, 1)] * 6
    assert dates(["31/01/24", "01/02/24"]) == [date(2024, 1, 31), date(2024, 2, 1)]
    unreadable = [
        "March 2024",
        "2024",
        "31/02/2024",
        "1024-01-01",
        "12",
        "1 Smarch 2024",
        "",
        "1/1/" + "9" * 99,
    ]
    assert all(isinstance(day, Fault) for day in dates(unreadable))


def test_the_order_holds_for_the_whole_column():
    assert dates(["01/02/2024", "13/02/2024"])[0] == date(2024, 2, 1)
    assert dates(["01/02/2024", "02/13/2024"])[0] == date(2024, 1, 2)
    assert dates(["01/02/2024"], day_first=False) == [date(2024, 1, 2)]
    kept, misfit = dates(["13/02/2024", "02/13/2024"], day_first=True)
    assert kept == date(2024, 2, 13) and isinstance(misfit, Fault)


@pytest.mark.parametrize(
    ("column", "day_first", "message"),
    [
        (["01/01/2024", "01/02/2024"], None, "'01/02/2024' on line 3.*day_first=True or day_first=False"),
        (["13/02/2024", "02/13/2024"], None, "line 2 has the day first.*line 3 has the month first"),
        (["01/02/2024", "13/02/2024"], False, "leave out day_first=False"),
        (["24-01-05", "24-01-31"], None, "year first or last"),
        ([datetime(2024, 12, 3).date(), "13/03/2024"], None, "swapped day and month"),
    ],
)
def test_doubtful_dates_are_refused(column, day_first, message):
    with pytest.raises(ValueError, match=message):
        dates(column, day_first)


@given(st.lists(st.text('1234567890-/.,;:" \ne%+²Tmarz', max_size=14), max_size=6))
def test_any_text_gives_values_or_a_message(tmp_path_factory, texts):
    try:
        table = read(
            tmp_path_factory.getbasetemp(), "name,duration\n" + "\n".join(f"a,{text}" for text in texts)
        )
        values = table.numbers("session minutes") + dates(texts, True)
    except ValueError as error:
        assert ".csv" in str(error)
    else:
        assert all(value is None or isinstance(value, float | date | Fault) for value in values)
