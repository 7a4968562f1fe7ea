"""What calamine drops from a workbook, and what it would take too much memory for."""

import io
import struct
import zipfile
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from baselines import advise
from pt_gym import InputError, TooLargeError
from pt_gym.tables.columns import Column
from pt_gym.tables.times import read_time
from pt_gym.tables.workbooks import details
from pt_gym.tables.workbooks import reading as workbooks
from tests.test_pt_gym.tables.test_tables import saved, workbook
from tests.test_pt_gym.tables.test_workbooks import FOLDER, TIMED, edited, parse

SHEET = "xl/worksheets/sheet1.xml"
FORMATS = ["xlsx", "xls", "ods"]
PANIC = type("PanicException", (BaseException,), {})


def marked(suffix):
    """LibreOffice saved these. The table starts in C3, and an empty row and an empty cell are marked too."""
    return (FOLDER / f"marked.{suffix}").read_bytes()


def with_cell(xml):
    """The cell that is read from the XML of B2."""
    content = saved(workbook(Data=[["name", "duration"], ["cns", 1]]))
    content = edited(content, SHEET, b'<c r="B2" t="n"><v>1</v></c>', xml.encode())
    return parse(content).cells("session minutes")[0]


@pytest.mark.parametrize("suffix", FORMATS)
def test_rows_and_columns_keep_their_numbers_and_marks(suffix):
    table = parse(marked(suffix), (*TIMED, Column("not before")))
    assert (table.header_line, table.lines, table.column_indices["name"]) == (3, [4, 5, 6, 7, 9], 2)
    assert (table.hidden_lines, table.struck_lines) == ({5}, {6})
    assert table.texts("name") == ["00007", "hidden", "struck", "1234567890123", "last"]
    assert table.texts("duration") == ["20", "25", "30", "#N/A", ""]
    assert read_time("not before", table.cells("not before")[0]) == 9 * 60 + 30
    assert workbooks.sheet_names(Path("book"), marked(suffix)) == ["Data", "Old", "Empty"]


def test_comments_below_the_header_are_kept_apart():
    table = parse(b"# above\nname,duration\na,1\n# ask first\nb,2\n")
    assert (table.header_line, table.lines, table.comments) == (2, [3, 5], [(4, ["# ask first"])])


@pytest.mark.parametrize(
    ("xml", "cell"),
    [
        ('<c r="B2" t="inlineStr"><v>5</v><is><t>5</t></is></c>', "5"),
        ('<c r="B2" t="inlineStr"><v>5</v></c>', "5"),
        ('<c r="B2"><v>12345678901234567891</v></c>', "12345678901234567891"),
        ('<c r="B2" t="e"><v>#SPILL!</v></c>', "#SPILL!"),
        ('<c r="B2" t="str"><f>""</f><v></v></c>', ""),
        ("<c><f>A1</f></c>", "=A1"),
        ('<c r="B2" t="d"><v>09:30:00.000</v></c>', "09:30:00"),
    ],
)
def test_cells_as_other_programs_write_them(xml, cell):
    assert with_cell(xml) == cell


@pytest.mark.parametrize("day", ["1899-12-30", "1900-01-01", "1970-01-01"])
def test_a_time_on_a_day_zero_is_a_time_of_day(day):
    assert read_time("not before", with_cell(f'<c r="B2" t="d"><v>{day}T09:30:00</v></c>')) == 570


@pytest.mark.parametrize("text", ["09:30:00.000", "9:30:00,5", "1899-12-30 09:30:00", "9:30 am"])
def test_exported_times_of_day(text):
    assert read_time("not before", text) == 570


def test_an_xls_file_with_an_odd_setting_keeps_its_labels():
    usual, odd = (struct.pack("<HHH", 0x22, 2, date_system) for date_system in (0, 2))
    assert usual in marked("xls")
    assert parse(marked("xls").replace(usual, odd)).texts("name")[0] == "00007"


@pytest.mark.slow
def test_advice_warns_of_a_patient_whose_row_is_hidden():
    book = workbook(List=[["label", "category", "days waited"], ["A", "urgent", 0], ["B", "urgent", 0]])
    assert advise("tiny", io.BytesIO(saved(book)), "first-come").warnings == ()
    book["List"].row_dimensions[3].hidden = True
    (warning,) = advise("tiny", io.BytesIO(saved(book)), "first-come").warnings
    assert "(line 3)" in warning


@pytest.mark.parametrize("suffix", FORMATS)
def test_the_span_of_the_sheets_is_limited_before_calamine_runs(monkeypatch, suffix):
    monkeypatch.setattr(details, "MAX_SPANNED_CELLS", 50)
    monkeypatch.delattr(workbooks, "CalamineWorkbook")
    with pytest.raises(TooLargeError, match="row 9 and column 6"):
        parse(marked(suffix))


def test_a_text_that_many_cells_share_counts_for_each():
    content = edited(marked("xlsx"), "xl/sharedStrings.xml", b">name<", b">" + b"x" * 1_000_000 + b"<")
    row = b"<row>" + b'<c t="s"><v>0</v></c>' * 200 + b"</row></sheetData>"
    with pytest.raises(TooLargeError, match="repeats text"):
        parse(edited(content, SHEET, b"</sheetData>", row))


@pytest.mark.parametrize(("failure", "expected"), [(PANIC, InputError), (KeyboardInterrupt,) * 2])
def test_a_panic_is_a_damaged_file_and_an_interrupt_is_not(monkeypatch, failure, expected):
    def fail(sheet):
        raise failure

    monkeypatch.setattr(workbooks, "_value_rows", fail)
    with pytest.raises(expected):
        parse(marked("xlsx"))


@given(st.integers(8, 5000), st.integers(0, 255))
def test_a_spoilt_byte_gives_a_table_or_a_message(offset, byte):
    content = bytearray(marked("xls"))
    content[offset] = byte
    try:
        table = parse(bytes(content))
    except InputError as error:
        assert "<file>" in str(error) and "()" not in str(error)
    else:
        assert table.rows


def word_file():
    file = io.BytesIO()
    link = '<Relationship Id="1" Type="a/officeDocument" Target="word/document.xml"/>'
    with zipfile.ZipFile(file, "w") as archive:
        archive.writestr("_rels/.rels", f"<Relationships>{link}</Relationships>")
        archive.writestr("word/document.xml", "<document/>")
    return file.getvalue()


@pytest.mark.parametrize(
    "content",
    [
        b"%PDF-1.4\n1 0 obj\n<< /Type /Catalog >>\n",
        b"\x89PNG\r\n\x1a\n" + bytes(range(256)),
        b"GIF89a" + bytes(range(255)),
        rb"{\rtf1\ansi name, duration}",
        word_file(),
        marked("xls").replace("Workbook".encode("utf-16-le"), "Document".encode("utf-16-le")),
    ],
    ids=["pdf", "png", "gif", "rtf", "docx", "doc"],
)
def test_another_kind_of_file_is_told_that_a_table_is_needed(content):
    with pytest.raises(InputError, match="a table is needed"):
        parse(content)
