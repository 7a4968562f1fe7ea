"""Saving bookings changes only what was asked, and what is saved can be read."""

import csv
import io
import stat
import zipfile
from concurrent.futures import ThreadPoolExecutor
from datetime import date, datetime, time

import openpyxl
import pytest
import xlsxwriter
from hypothesis import given, settings
from hypothesis import strategies as st

import pt_gym
import pt_planner
from pt_planner.booking_tables import reading as bookings
from pt_planner.booking_tables.reading import read_patient_table
from tests.helpers.synthetic_log import write_table
from tests.test_pt_planner.booking.test_doubts import CENTRE, TODAY, book, row

HEADER = ("label", "category", "start", "room")
ONE_BOOKING = [HEADER, ("B1", "cns", TODAY, "g1")]


def entries_in(source):
    return read_patient_table(source, CENTRE, "booked").entries


def labels_in(source):
    return [entry.label for entry in entries_in(source)]


def parts_of(path):
    with zipfile.ZipFile(path) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def planners_workbook(path, **options):
    """Bookings in an Excel table below a title, with formulas, beside a chart and a hidden sheet."""
    with xlsxwriter.Workbook(path, options) as workbook:
        summary = workbook.add_worksheet("Summary")
        summary.write_formula("A1", "=COUNTA(Bookings!B:B)", None, 3)
        chart = workbook.add_chart({"type": "bar"})
        chart.add_series({"values": "=Summary!$A$1:$A$1"})
        summary.insert_chart("C3", chart)
        sheet = workbook.add_worksheet("Bookings")
        sheet.write("B1", "Proton bookings", workbook.add_format({"bold": True}))
        headings = [*HEADER, "days", "Duration (h)", "not before"]
        sheet.add_table("B3:H5", {"columns": [{"header": heading} for heading in headings]})
        sheet.write_row("B4", ["007", "cns", None, "g1", None, 0.5])
        sheet.write_datetime(
            "D4", datetime(2027, 3, 1, 9, 15), workbook.add_format({"num_format": "d/m/yy h:mm"})
        )
        sheet.write_formula("F4", "=2+3", None, 5)
        sheet.write_datetime("H4", time(9, 30), workbook.add_format({"num_format": "h:mm"}))
        sheet.write_row("B5", ["W", "cns"])
        sheet.write_blank("D5", None, workbook.add_format({"bg_color": "#FFFF00"}))
        sheet.write_comment("B4", "Ring first")
        archive = workbook.add_worksheet("2026 archive")
        archive.write("A1", "old patient")
        archive.hide()
    return path


@pytest.mark.parametrize("options", [{}, {"date_1904": True}])
def test_a_workbook_keeps_all_but_the_cells_that_change(tmp_path, options):
    path = planners_workbook(tmp_path / "bookings.xlsx", **options)
    before = parts_of(path)
    book(path, [row("=N", notes="x\x0b_x0041_")], out=path)

    after = parts_of(path)
    changed = {name for name in before if before[name] != after[name]}
    assert after.keys() == before.keys()
    assert changed == {"xl/worksheets/sheet2.xml", "xl/tables/table1.xml", "xl/styles.xml", "xl/workbook.xml"}
    workbook = openpyxl.load_workbook(path)
    sheet = workbook["Bookings"]
    assert workbook["2026 archive"].sheet_state == "hidden"
    assert [cell.value for cell in sheet[4][1:8]] == [
        *("007", "cns", datetime(2027, 3, 1, 9, 15), "g1", "=2+3", 30, time(9, 30)),
    ]
    assert (sheet["B1"].font.bold, sheet["B4"].comment.text) == (True, "Ring first")
    assert (sheet["D5"].value, sheet["D5"].fill.fgColor.rgb) == (datetime(2027, 3, 2), "FFFFFF00")
    assert (sheet["B6"].value, sheet["B6"].data_type, sheet["I3"].value) == ("=N", "s", "fractions")
    (table,) = sheet.tables.values()
    assert (table.ref, table.autoFilter.ref) == ("B3:O6", "B3:O6")
    assert table.column_names == [cell.value for cell in sheet[3][1:]]
    assert book(path, []).rows[3][-1] == "x\x0b_x0041_"


@pytest.mark.parametrize("booked", [None, [], [row("A")]])
def test_another_file_of_bookings_is_not_replaced_unasked(tmp_path, booked):
    path = write_table(tmp_path / "bookings.csv", ONE_BOOKING)
    with pytest.raises(pt_gym.InputError, match="exists"):
        book(booked, [row("N")], out=path)
    assert labels_in(path) == ["B1"]


def test_a_run_that_books_nobody_changes_no_cell(tmp_path):
    path = planners_workbook(tmp_path / "bookings.xlsx")
    book(path, [row("N")], out=path)
    once = parts_of(path)
    book(path, [row("N")], out=path)
    assert parts_of(path) == once


def test_new_rows_and_columns_join_the_filter_and_spare_cells_beside_the_table(tmp_path):
    with xlsxwriter.Workbook(path := tmp_path / "bookings.xlsx") as workbook:
        workbook.add_worksheet("Other").autofilter("A1:B9")
        sheet = workbook.add_worksheet("My bookings")
        sheet.write_row("A1", HEADER)
        sheet.write_row("A2", [*ONE_BOOKING[1], "aside", "further aside"])
        sheet.autofilter("A1:D2")
    book(path, [row("N")], out=path)
    sheet = openpyxl.load_workbook(path)["My bookings"]
    assert [cell.value for cell in sheet[2][4:7]] == ["aside", "further aside", None]
    assert (sheet["G1"].value, sheet.auto_filter.ref) == ("days", "A1:N3")
    names = parts_of(path)["xl/workbook.xml"].decode()
    assert "'My bookings'!$A$1:$N$3" in names and "Other!$A$1:$B$9" in names


def test_no_column_is_added_outside_an_excel_table(tmp_path):
    with xlsxwriter.Workbook(path := tmp_path / "bookings.xlsx") as workbook:
        sheet = workbook.add_worksheet()
        sheet.add_table("A1:D2", {"columns": [{"header": heading} for heading in HEADER]})
        sheet.write_row("A2", [*ONE_BOOKING[1], "aside"])
    with pytest.raises(pt_gym.InputError, match=r"'days', 'fractions'.* add those columns to the table"):
        book(path, [row("N")], out=path)


@pytest.mark.parametrize("marker", ["~$bookings.csv", ".~lock.bookings.csv#"])
def test_a_file_that_a_spreadsheet_has_open_is_not_replaced(tmp_path, marker):
    path = write_table(tmp_path / "bookings.csv", ONE_BOOKING)
    (tmp_path / marker).touch()
    with pytest.raises(PermissionError, match="is open in a spreadsheet"):
        book(path, [row("N")], out=path)


def test_a_formula_is_not_overwritten(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "bookings.xlsx") as workbook:
        sheet = workbook.add_worksheet()
        sheet.write_row("A1", [*HEADER, "minutes"])
        sheet.write_row("A2", ["W", "cns"])
        sheet.write_formula("E2", "=41/2", None, 20.5)
    before = (tmp_path / "bookings.xlsx").read_bytes()
    with pytest.raises(pt_gym.InputError, match="the cell E2 must change, and holds a formula"):
        book(tmp_path / "bookings.xlsx", [], out=tmp_path / "bookings.xlsx")
    assert (tmp_path / "bookings.xlsx").read_bytes() == before


def test_another_workbook_of_several_sheets_is_not_replaced(tmp_path):
    other = planners_workbook(tmp_path / "other.xlsx")
    before = other.read_bytes()
    with pytest.raises(pt_gym.InputError, match=r"2026 archive.*which would be lost"):
        book(write_table(tmp_path / "old.csv", ONE_BOOKING), [row("N")], out=other, force=True)
    assert other.read_bytes() == before


def test_a_row_that_the_workbook_would_show_otherwise_is_not_saved(tmp_path):
    sheet = openpyxl.Workbook().active
    for cells in ONE_BOOKING:
        sheet.append(cells)
    sheet["A3"].font = openpyxl.styles.Font(strike=True)  # empty, and so where the new row goes
    sheet.parent.save(path := tmp_path / "bookings.xlsx")
    with pytest.raises(pt_gym.InputError, match=r"the row of 'N' .* would be read otherwise"):
        book(path, [row("N")], out=path)
    assert labels_in(path) == ["B1"]


def test_a_csv_file_keeps_its_titles_comments_separator_and_times(tmp_path):
    lines = ["Proton bookings", "label|category|start|room|due date", "B1|cns|2027-03-01|g1|2027-03-05 14:00"]
    (path := tmp_path / "bookings.csv").write_text("\n".join([*lines, "# checked on Friday"]))
    book(path, [row("N")], out=path)
    title, header, old, comment, new = path.read_text().splitlines()
    assert (title, comment) == (lines[0], "# checked on Friday")
    assert header.startswith(lines[1]) and old.startswith(lines[2]) and new.startswith("N|cns|2027-03-02")


def test_a_waiting_row_gains_its_referrals_notes_and_keeps_its_own():
    done = book([row("W", notes="needs transport")], [row("W", Notes="prefers mornings")])
    assert done.rows[1][4] == "needs transport | prefers mornings"


def test_a_new_file_is_private_and_an_old_one_keeps_its_mode_and_link(tmp_path):
    book(None, [row("A")], out=tmp_path / "real.csv")
    assert stat.S_IMODE((tmp_path / "real.csv").stat().st_mode) == 0o600
    (tmp_path / "real.csv").chmod(0o660)
    (link := tmp_path / "link.csv").symlink_to("real.csv")
    book(link, [row("B")], out=link)
    assert link.is_symlink() and labels_in(tmp_path / "real.csv") == ["A", "B"]
    assert stat.S_IMODE(link.stat().st_mode) == 0o660


def test_the_command_refuses_a_read_only_file_and_a_hard_link(cli, tmp_path):
    path = write_table(tmp_path / "old.csv", [HEADER])
    new = write_table(tmp_path / "new.csv", [("label", "category"), ("N", "routine")])
    command = ("book", "booking-tiny", "--booked", path, "--referrals", new, "--today", TODAY)
    command += ("--out", path, "--force")
    path.chmod(0o444)
    assert "it is read-only" in cli(*command).err
    path.chmod(0o644)
    (tmp_path / "other.csv").hardlink_to(path)
    assert "is a hard link" in cli(*command).err
    with pytest.raises(OSError, match="is a hard link"):
        book(path, [row("N")], out=path)
    assert labels_in(path) == []


@pytest.mark.slow
@pytest.mark.parametrize("suffix", [".csv", ".xlsx"])
def test_runs_at_once_on_one_file_lose_nobody(tmp_path, suffix):
    path = write_table(tmp_path / f"bookings{suffix}", ONE_BOOKING)
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda label: book(path, [row(label)], out=path), "WXYZ"))
    assert sorted(labels_in(path)) == ["B1", *"WXYZ"]
    assert not book(path, []).warnings  # so each run saw the others' minutes
    assert list(tmp_path.iterdir()) == [path]


def test_a_file_that_is_saved_by_someone_else_during_the_run_is_kept(tmp_path):
    path = write_table(tmp_path / "bookings.csv", ONE_BOOKING)

    def save_from_a_spreadsheet(*_):
        write_table(path, [*ONE_BOOKING, ("typed", "cns", TODAY, "g2")])

    with pytest.raises(OSError, match="was changed during this run"):
        book(path, [row("N")], out=path, progress=save_from_a_spreadsheet)
    assert labels_in(path) == ["B1", "typed"]


def test_a_table_is_not_grown_past_what_can_be_read(monkeypatch):
    monkeypatch.setitem(bookings.MAX_ROWS, "booked", 2)
    booked = [row("A", start=TODAY, room="g1")]
    assert len(book(booked, [row("B")]).rows) == 3
    with pytest.raises(pt_gym.TooLargeError, match="has 3 rows, and the limit is 2; move finished courses"):
        book(booked, [row("B"), row("C")])


def test_a_table_with_two_headings_for_the_room_is_read_by_its_cells():
    old = {"label": "A", "category": "cns", "start": TODAY, "Location": "g2", "Gantry": ""}
    new = {"label": "B", "category": "cns", "start": TODAY, "Location": "g1", "Gantry": "any"}
    assert [entry.room for entry in entries_in([old, new])] == [1, 0]
    with pytest.raises(pt_gym.InputError, match="name different rooms"):
        entries_in([old | {"Gantry": "g1"}])


HEADINGS = {
    "label": ["label", "MRN", "Patient ID"],
    "category": ["category", "Site"],
    "start": ["start", "First treatment"],
    "room": ["room", "Gantry", "Location"],
}
OTHER_HEADINGS = ["notes", "Notes", "Location", "Unit", "Patient name", "ID", "Diagnosis", "?", "=A1", "é"]
TEXTS = st.one_of(
    st.sampled_from(["=1+1", "-5", "a,b;c|d", 'the "new" one', "two\nlines", "007", "NA", "Zoë", "1,5"]),
    st.text(st.characters(categories=("L", "N", "P", "S")), min_size=1, max_size=6).map("x{}".format),
)


@pytest.mark.slow
@settings(max_examples=60)
@given(
    headings=st.fixed_dictionaries({name: st.sampled_from(each) for name, each in HEADINGS.items()}),
    labels=st.lists(TEXTS, min_size=3, max_size=3, unique_by=bookings.label_key),
    others=st.dictionaries(st.sampled_from(OTHER_HEADINGS), TEXTS, max_size=4),
    start=st.sampled_from([TODAY, "26/02/2027", "Feb 26, 2027 09:00", ""]),
    separator=st.sampled_from(",;\t|"),
    formats=st.tuples(st.booleans(), st.booleans()),
)
def test_whatever_is_written_can_be_read(headings, labels, others, start, separator, formats):
    text = io.StringIO()
    old_row = (labels[0], "cns", start, "g1" if start else "")
    csv.writer(text, delimiter=separator).writerows([map(headings.get, HEADER), old_row])
    content = text.getvalue().encode()
    starts = {}
    for label, excel in zip(labels[1:], formats, strict=True):
        done = book(io.BytesIO(content), [{"label": label, "category": "cns", **others}])
        starts |= {patient.label: patient.booking.start for patient in done.patients}
        content = done.as_file(excel)

    entries = entries_in(io.BytesIO(content))
    assert [entry.label for entry in entries] == labels
    assert all(entry.start == starts.get(entry.label, entry.start) for entry in entries)
    assert entries[0].start in (date(2027, 3, 1), date(2027, 2, 26), starts.get(labels[0]))
    last_row = pt_planner.book(CENTRE, io.BytesIO(content), [], TODAY, "earliest").rows[-1]
    assert set(others.values()) <= set(last_row)


@pytest.mark.slow
@settings(max_examples=20)
@given(
    cells=st.lists(
        st.one_of(TEXTS, st.integers(0, 2).map(lambda n: (f"=Z1+{n}", n))), min_size=1, max_size=3
    ),
    label=TEXTS.map("new {}".format),
    top=st.integers(0, 3),
    left=st.integers(0, 3),
)
def test_a_workbooks_old_cells_read_the_same_after_a_save(tmp_path_factory, cells, label, top, left):
    path = tmp_path_factory.mktemp("book") / "bookings.xlsx"
    with xlsxwriter.Workbook(path) as workbook:
        workbook.calc_on_load = False  # as in a file that a spreadsheet has calculated
        sheet = workbook.add_worksheet()
        sheet.write_row(top, left, [*HEADER, *(f"own {number}" for number in range(len(cells)))])
        sheet.write_row(top + 1, left, ONE_BOOKING[1])
        for column, cell in enumerate(cells, left + len(HEADER)):
            if isinstance(cell, str):
                sheet.write_string(top + 1, column, cell)
            else:
                sheet.write_formula(top + 1, column, cell[0], None, cell[1])
    before = book(path, []).rows[1][: left + len(HEADER) + len(cells)]
    book(path, [row(label)], out=path)
    assert book(path, []).rows[1][: len(before)] == before
    assert labels_in(path) == ["B1", label]
