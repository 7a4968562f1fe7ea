import pytest

from pt_gym.common.errors import TooLargeError
from pt_gym.problem_files.loading import load_problem
from pt_planner.advice.patient_list import Patient, read_patients
from tests.helpers.synthetic_log import write_table

PROBLEM = load_problem("one-room")  # prostate, head-and-neck, cns, ...


def read(tmp_path, text, problem=PROBLEM):
    (tmp_path / "today.csv").write_text(text, encoding="utf-8")
    return read_patients(tmp_path / "today.csv", problem)


@pytest.mark.parametrize("suffix", ["csv", "xlsx"])
def test_a_list_keeps_its_labels_and_passes_the_problems_limits(tmp_path, suffix):
    rows = [
        ["Name", "Patient ID", "Category", "Status", "Days left", "Days waited"],
        ["A", "007", "Prostate", "On treatment", 90, 3],
        ["B", "=1+1", "head and neck", "WAITING", 33, 400],
        ["C", None, "cns", None, None, 0],
        ["D", "a  b", "cns", "-", 2, "n/a"],
    ]
    assert read_patients(write_table(tmp_path / f"today.{suffix}", rows), PROBLEM) == (
        Patient(0, False, 90, "007", 2),
        Patient(1, True, 400, "=1+1", 3),
        Patient(2, True, 0, None, 4),
        Patient(2, False, 2, "a  b", 5),
    )


def test_counts_repeat_a_row_and_a_total_is_nobody(tmp_path):
    text = "category;status;days;count\ncns;waiting;1;2\ncns;treatment;5;0\nprostate;active;4;\nTotal;;10;3\n"
    assert read(tmp_path, text) == (*[Patient(2, True, 1, None, 2)] * 2, Patient(0, False, 4, None, 4))


def test_a_header_alone_is_an_empty_centre(tmp_path):
    assert read(tmp_path, "category,status,days left,days waited\n") == ()


def test_a_band_is_found_by_its_name_or_by_the_course(tmp_path):
    tiny = load_problem("tiny")
    bands = zip(tiny.categories, ["a (1-9 days)", "a (10+ days)"], strict=True)
    problem = tiny.model_copy(
        update={"category": [old.model_copy(update={"name": name}) for old, name in bands]}
    )
    text = "category,days waited,course days\nA (10+ days),0,\na,0,9\na,0,10\n"
    assert [patient.category for patient in read(tmp_path, text, problem)] == [1, 0, 1]
    with pytest.raises(ValueError, match=r"line 2: .*'a \(1-9 days\)', 'a \(10\+ days\)'"):
        read(tmp_path, "category,days waited\na,0\n", problem)


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("x,prostat,waiting,,1", "no category 'prostat'; did you mean 'prostate'"),
        ("x,,waiting,,1", "it has no category"),
        ("Total,,waiting,,1", "it has no category"),
        ("#12,,,,", "it has no category"),
        ("x,cns,finished,1,", "status is 'finished'"),
        ("x,cns,,3,2", "it has no status"),
        ("x,cns,waiting,3,", "fill in days waited"),
        ("x,cns,in treatment,0,", "count today too"),
        ("x,cns,waiting,,-1", "days waited is '-1'"),
        ("x,cns,waiting,,1.5", "days waited is '1.5'"),
        ("Doe, J,cns,waiting,,1", "more cells than the header"),
    ],
)
def test_an_unreadable_row_is_an_error_at_its_line(tmp_path, row, message):
    with pytest.raises(ValueError, match=f"line 3: .*{message}"):
        read(tmp_path, f"id,category,status,days left,days waited\ny,cns,waiting,,0\n{row}\n")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("category,status,waited (weeks)\ncns,waiting,1\n", "no column for the days"),
        ("category,days left,number\ncns,1,12\n", "'count' or 'label'"),
    ],
)
def test_a_doubtful_header_is_an_error(tmp_path, text, message):
    with pytest.raises(ValueError, match=message):
        read(tmp_path, text)


def test_too_many_patients_are_refused(tmp_path):
    with pytest.raises(TooLargeError, match="100,000"):
        read(tmp_path, "category,days left,count\n" + "cns,1,60000\n" * 2)
