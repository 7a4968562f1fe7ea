"""Encodings, and text that databases export without quoting it."""

import csv
import io

import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from pt_gym.common.file_reading import decode_text
from tests.test_pt_gym.tables.test_workbooks import parse

NOTES = st.lists(st.sampled_from(['"', "new", " film", "12"]), min_size=2, max_size=5).map("".join)


@given(st.text(st.characters(codec="utf-8", exclude_characters="\0\r")))
@example("山田;≥5")
@example("\x80")
def test_valid_utf_8_is_never_taken_for_another_encoding(name):
    text = f"label;category\n{name}\n"
    assert decode_text(text.encode(), "list") == text


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
@pytest.mark.parametrize("plain_rows", [0, 5000])
def test_each_listed_encoding_is_read_wherever_its_accents_are(encoding, plain_rows):
    text = "label;category\n" + "P1;cns\n" * plain_rows + "Søren O’Brien;tête et cou\n"
    assert decode_text(text.replace("\n", "\r\n").encode(encoding), "list") == text


@pytest.mark.parametrize("note", ["„groß“", "«\xa0traité\xa0»", "Conceição", "JOSÉ’S café", "5 € – 20 µs"])
def test_western_punctuation_is_not_taken_for_utf_8(note):
    text = f"label;note\nP1;{note}\n"
    assert decode_text(text.encode("cp1252"), "list") == text


@pytest.mark.parametrize("separator", "\t|")
@pytest.mark.parametrize(
    "notes", [['"new" patient', 'see 12" film'], ['"urgent', "seen", 'bolus 2"'], ["seen", '"open']]
)
def test_a_databases_quotation_marks_are_text(separator, notes):
    rows = [["name", "duration", "note"], *([f"Q{row}", "20", note] for row, note in enumerate(notes))]
    table = parse("".join(separator.join(row) + "\n" for row in rows).encode())
    assert [row[:3] for row in table.rows] == rows[1:]


@given(st.lists(NOTES, min_size=1, max_size=5))
def test_no_quotation_mark_in_a_note_costs_a_row(notes):
    lines = [f"Q{row}\t{note}\t20\n" for row, note in enumerate(notes)]
    table = parse(("name\tnote\tduration\n" + "".join(lines)).encode())
    assert table.texts("name") == [f"Q{row}" for row in range(len(notes))]
    assert table.numbers("session minutes") == [20] * len(notes)


def test_a_spreadsheets_tab_separated_text_is_still_unquoted():
    rows = [["name", "duration", "note"], ['A "1"', "20", "two\nlines"], ["B", "20", "a\ttab"]]
    file = io.StringIO()
    csv.writer(file, csv.excel_tab).writerows(rows)
    file.write('"C"\t20\t"new" patient\n')
    table = parse(file.getvalue().encode())
    assert [row[:3] for row in table.rows] == [*rows[1:], ["C", "20", '"new" patient']]
