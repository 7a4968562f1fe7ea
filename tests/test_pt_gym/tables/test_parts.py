"""Tables that come in several parts, and headings that hide a column: neither is misread in silence."""

import io
from datetime import date

import pytest

from pt_gym import InputError, load_problem
from pt_gym.logs.referrals import read_referrals
from pt_planner.advice.patient_list import read_patients
from tests.test_pt_gym.tables.test_tables import saved, workbook

HEADER = ["date", "category", "fractions", "minutes"]
ROWS = [[date(2024, 1, day), "cns", 20 + day, 15] for day in range(8, 20)]


def text(*rows):
    return io.StringIO("".join(",".join(map(str, row)) + "\n" for row in rows))


def book(**sheets):
    return io.BytesIO(saved(workbook(**sheets)))


@pytest.mark.parametrize("source", [text, lambda *rows: book(log=rows)], ids=["csv", "xlsx"])
@pytest.mark.parametrize(
    ("second", "column"),
    [
        ("date,category,minutes,fractions", "fractions"),
        ("Referral date,Diagnosis,Duration,Sessions", "fractions"),
        ("date,category,fractions,Duration (hours)", "minutes"),
        ("date,category,fractions,age", "minutes"),
        ("date,category,fractions,minutes,fractions per day", "fractions per day"),
    ],
)
def test_a_second_header_with_other_columns_is_refused(source, second, column):
    with pytest.raises(InputError, match=f"line 8: a second header.* not have {column} in.*line 1") as error:
        read_referrals(source(HEADER, *ROWS[:6], second.split(","), *ROWS[6:]))
    assert error.value.field == "path"


@pytest.mark.parametrize("second", [HEADER, ["Referral date", "Diagnosis", "Sessions", "Duration (min)"]])
def test_a_second_header_that_means_the_same_loses_no_referral(second):
    log = read_referrals(text(HEADER, *ROWS[:6], second, *ROWS[6:]))
    assert log.fractions.tolist() == [row[2] for row in ROWS]


def test_a_second_header_in_a_patient_list_is_named_as_the_cause():
    source = io.StringIO(
        "category,days left,days waited\nurgent,1,\ncategory,days waited,days left\nurgent,1,"
    )
    with pytest.raises(InputError, match="line 3: a second header"):
        read_patients(source, load_problem("tiny"))


@pytest.mark.parametrize("above", [[], [["continued"]], [["when", "what", "how many", "how long"]]])
def test_a_log_that_goes_on_in_another_sheet_is_in_doubt(above):
    sheets = {"first": [HEADER, *ROWS[:7]], "second": [*above, *ROWS[7:]]}
    log = read_referrals(book(**sheets))
    assert "sheet 'second', which was not read" in log.doubts[0] and "5 rows" in log.doubts[0]
    assert log.notes[0] == log.doubts[0]
    assert read_referrals(book(**sheets), sheet="first").doubts == ()


def test_sheets_of_other_things_raise_no_doubt():
    others = {"notes": [["Exported on", date(2024, 2, 1)]], "totals": [["cns", 12, 306]], "empty": []}
    assert read_referrals(book(log=[HEADER, *ROWS], **others)).doubts == ()


def test_a_patient_list_that_goes_on_in_another_sheet_is_refused():
    first = [["label", "category", "days left"], ["A", "urgent", 1]]
    with pytest.raises(InputError, match="may go on in the sheet 'more'"):
        read_patients(book(today=first, more=[["B", "urgent", 2]]), load_problem("tiny"))
    assert len(read_patients(book(today=first, totals=[["urgent", 1]]), load_problem("tiny"))) == 1


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (
            "status,days left (weeks),days waited\nurgent,in treatment,1,",
            r"'days left \(weeks\)' was not read",
        ),
        ("status,days left,days waited [hours]\nurgent,waiting,,1", "its unit is 'hours'; give working days"),
        ("days left (weeks),days waited\nurgent,1,", "its unit is 'weeks'"),
        ("days left (weeks)\nurgent,1", "its unit is 'weeks'"),
        ("status,weeks left,days waited\nurgent,in treatment,1,", "'weeks left'.* has no column for that"),
        ("status,days left,days waited\nurgent,in treatment,,", "fill in days left"),
    ],
)
def test_missing_days_are_blamed_on_the_heading_that_hides_them(content, cause):
    with pytest.raises(InputError, match=cause):
        read_patients(io.StringIO(f"category,{content}\n"), load_problem("tiny"))
