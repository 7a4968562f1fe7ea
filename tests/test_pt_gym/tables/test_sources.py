"""A path, an open file and records give the same table."""

import csv
import io
import itertools
from datetime import date, datetime, timedelta
from decimal import Decimal

import numpy as np
import pytest

from pt_gym import InputError, TooLargeError, load_problem
from pt_gym.clinic.fitting import fit_log
from pt_gym.common.file_reading import read_source, read_toml
from pt_gym.logs.referrals import read_referrals
from pt_gym.problem_files.category_table import read_categories
from pt_gym.tables import cells
from pt_gym.tables.table import is_table_source
from pt_planner.advice.patient_list import read_patients

LOG = "date,category,fractions,minutes\n2024-01-08,é,3,20.125\n2024-01-09,b,5,\n2024-01-10,b,4,30\n"
TYPED = [
    {"date": date(2024, 1, 8), "category": "é", "fractions": np.int64(3), "minutes": np.float32(20.125)},
    {"date": datetime(2024, 1, 9, 23, 59), "category": " b", "fractions": 5.0, "minutes": float("nan")},
    {"minutes": timedelta(minutes=30), "date": np.datetime64("2024-01-10T08", "ns")}
    | {"category": "b", "fractions": Decimal(4)},
]


class Frame:
    def to_dict(self, orient):
        return {"records": TYPED}[orient]


def sources(tmp_path, text):
    (tmp_path / "table.csv").write_text(text, encoding="utf-8")
    records = csv.DictReader(io.StringIO(text))
    return [tmp_path / "table.csv", io.StringIO(text), io.BytesIO(text.encode("utf-16")), records]


def test_every_source_gives_the_same_fit(tmp_path):
    first, *others = (fit_log(source) for source in (*sources(tmp_path, LOG), TYPED, Frame()))
    for fit in others:
        assert (fit.problem.categories, fit.notes) == (first.problem.categories, first.notes)


def test_every_source_gives_the_same_patients_and_categories(tmp_path):
    problem = load_problem("tiny")
    name = problem.categories[0].name
    typed = [{"category": name, "days left": timedelta(days=2), "days waited": None}]
    lists = (*sources(tmp_path, f"category,days left,days waited\n{name},2,\n"), typed)
    assert len({read_patients(source, problem) for source in lists}) == 1
    assert read_patients([], problem) == ()
    tables = sources(tmp_path, "mix,days,rate,penalty\n1,3,0.5,2\n")
    first, *others = (read_categories(source, []) for source in tables)
    assert others == [first] * 3


def test_a_file_is_named_but_its_name_is_not_opened(tmp_path):
    (tmp_path / "other.toml").write_text("a = 2")
    file = io.BytesIO(b"a = 1")
    file.name = str(tmp_path / "other.toml")
    assert read_source(file, 5, "problem") == (b"a = 1", tmp_path / "other.toml")
    file.seek(0)
    assert read_toml(file) == {"a": 1}
    file.close()
    with pytest.raises(InputError, match="open for reading"):
        read_toml(file)


def test_limits_hold_for_files_and_endless_records(monkeypatch):
    with pytest.raises(TooLargeError):
        read_source(io.StringIO("ééé"), 5, "log")
    monkeypatch.setattr(cells, "MAX_CELLS", 100)
    for record in (TYPED[0], {}):
        with pytest.raises(TooLargeError) as caught:
            fit_log(itertools.repeat(record))
        assert caught.value.field == "log"


@pytest.mark.parametrize(
    ("source", "field"),
    [
        (3, "path"),
        ([], "path"),
        ([TYPED[0], 3], "path"),
        ([{"date": "2024-01-08", "category": "a"}], "fractions"),
        ([TYPED[0] | {"minutes": "long"}], "minutes"),
        ([TYPED[0] | {"date": "01/02/2024"}], "day_first"),
    ],
)
def test_errors_know_their_field_and_name_no_flag(source, field):
    with pytest.raises(InputError) as caught:
        read_referrals(source)
    assert caught.value.field == field
    assert "--" not in str(caught.value)


def test_a_state_is_no_table():
    assert all(map(is_table_source, ("log.csv", io.StringIO(), TYPED, iter(TYPED), Frame())))
    assert not any(map(is_table_source, ([1, 2], np.zeros(2), np.zeros((2, 2)), {"a": 1}, b"a,b", None)))
