from collections import Counter
from datetime import date, timedelta

import numpy as np
import pytest

from pt_gym.clinic.fitting import fit_log
from pt_gym.logs.referrals import daily_referrals, read_referrals
from pt_gym.logs.steady_period import steady_period
from pt_gym.problem_files.loading import load_problem
from tests.helpers.synthetic_log import FIRST_DAY, HEADER, synthetic_rows, write_synthetic_log, write_table


def read(tmp_path, text, **options):
    (tmp_path / "log.csv").write_text(text, encoding="utf-8")
    return read_referrals(tmp_path / "log.csv", **options)


def test_each_row_left_out_has_its_line_and_cause(tmp_path):
    bad = {
        ",a,5,20": "it has no date",
        "soon,a,5,20": "date is 'soon'",
        "2024-01-08,n/a,5,20": "it has no category",
        "2024-01-08,#REF!,5,20": "category is '#REF!'",
        "2024-01-08,a,,20": "it has no fractions",
        "2024-01-08,a,0,20": "fractions is '0'",
        "2024-01-08,a,2.5,20": "fractions is '2.5'",
        "2024-01-08,a,5,-20": "minutes is '-20'",
        "2024-01-08,a,5,20,5": "it has more cells",
        "Total,,50,200": "it is a row of totals",
    }
    log = read(tmp_path, "date,category,fractions,minutes\n" + "2024-01-08,a,5,20\n" * 10 + "\n".join(bad))
    assert len(log.day) == 10
    assert [row.line for row in log.left_out] == list(range(12, 22))
    for row, cause in zip(log.left_out, bad.values(), strict=True):
        assert row.cause.startswith(cause)


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("date,category,fractions\n", {}, "no referrals"),
        ("date,category,fractions\n2024-01-08,a,x\n", {}, "1 of 1 rows.*line 2: fractions is 'x'"),
        ("date,site,priority,fractions\n2024-01-08,a,b,1\n", {}, "choose one with category="),
        ("when,category,fractions\n2024-01-08,a,1\n", {}, "name it with date="),
        ("when,category,fractions\n2024-01-08,a,1\n", {"date": "wen"}, "did you mean 'when'"),
    ],
)
def test_a_log_that_cannot_be_used_says_why(tmp_path, text, options, message):
    with pytest.raises(ValueError, match=message):
        read(tmp_path, text, **options)


def test_named_columns_replace_recognised_ones(tmp_path):
    text = "date,Seen,category,Organ,Dose count,BID\n2024-01-01,2024-01-09,a,b,5,2\n"
    log = read(tmp_path, text, date="seen", category="ORGAN", fractions="dose_count", fractions_per_day="bid")
    assert (log.first_day, log.category, log.course_days.tolist()) == (date(2024, 1, 9), ("b",), [3])
    assert "not read: 'date', 'category'" in log.notes[0]


def test_weekends_count_on_monday(tmp_path):
    days = ["2024-01-09", "2024-01-05", "2024-01-06", "2024-01-07", "2024-01-13"]  # Tue, Fri, Sat, Sun, Sat
    log = read(tmp_path, "date,category,fractions\n" + "".join(f"{day},cns,5\n" for day in days))
    daily = daily_referrals(log, load_problem("one-room"))
    assert daily.counts[:, 2].tolist() == [1, 2, 1, 0, 0, 0, 1]
    assert (daily.first_day, daily.last_day) == (date(2024, 1, 5), date(2024, 1, 15))


def test_thin_ends_are_left_out_unless_kept(tmp_path):
    rows = synthetic_rows(100, scale=10)
    strays = [
        (day, "cns", 30, 30, 1) for day in (date(2012, 1, 3), FIRST_DAY - timedelta(20), date(2022, 7, 1))
    ]
    path = write_table(tmp_path / "log.csv", [HEADER, *strays, *rows])
    log = read_referrals(path)
    assert (log.first_day, log.last_day, log.working_days) == (FIRST_DAY, rows[-1][0], 100)
    assert [(row.line, "thin start" in row.cause) for row in log.left_out] == [
        (2, True),
        (3, True),
        (4, False),
    ]
    assert daily_referrals(log, load_problem("one-room")).counts.sum() == len(rows)
    assert read_referrals(path, keep_ends=True).first_day == date(2012, 1, 3)


def test_a_slightly_thin_end_is_reported_and_kept_unless_trimmed(tmp_path):
    rows = [(FIRST_DAY + timedelta(day), "cns", 30, 30, 1) for day in range(280) for _ in range(3)]
    early = (FIRST_DAY - timedelta(14), "cns", 30, 30, 1)
    path = write_table(tmp_path / "log.csv", [HEADER, early, *rows])
    log = read_referrals(path)
    assert (log.first_day, log.left_out) == (early[0], ())
    assert any("thin start" in note and "keep_ends=False" in note for note in log.notes)
    assert read_referrals(path, keep_ends=False).first_day == FIRST_DAY


@pytest.mark.parametrize("rate", [0.05, 1, 20])
def test_a_steady_log_is_seldom_trimmed(rate):
    random = np.random.default_rng(0)
    logs = [np.repeat(np.arange(500), random.poisson(rate, 500)) for _ in range(200)]
    assert sum(steady_period(days) != (days[0], days[-1]) for days in logs) <= 10


def test_a_log_of_weekly_batches_is_not_trimmed():
    assert steady_period(np.repeat(np.arange(0, 200, 5), 30)) == (0, 195)


def test_a_replay_finds_the_bands_that_fit_wrote(tmp_path):
    log = read_referrals(write_synthetic_log(tmp_path / "log.csv"))
    problem = fit_log(log, bands=3).problem
    counts = daily_referrals(log, problem).counts
    totals = dict(zip((category.name for category in problem.categories), counts.sum(axis=0), strict=True))
    courses = Counter(row[2] for row in synthetic_rows() if row[1] == "prostate")
    names = ["prostate (1-19 days)", "prostate (20-38 days)", "prostate (39+ days)"]
    assert [totals[name] for name in names] == [courses[5], courses[20], courses[39]]
    assert counts.dtype == np.int64
    assert counts.mean(axis=0) == pytest.approx(
        [entry.arrival_rate for entry in problem.categories], rel=1e-5
    )


def test_a_replay_reports_categories_that_the_problem_lacks(tmp_path):
    log = read(tmp_path, "date,category,fractions\n2024-01-08,CNS,5\n2024-01-08,cns,5\n2024-01-09,eye,5\n")
    daily = daily_referrals(log, load_problem("one-room"))
    assert daily.counts.tolist() == [[0, 0, 2, 0, 0, 0], [0] * 6]
    assert "1 of 'eye'" in daily.notes[0] and "'prostate'" in daily.notes[1]
    with pytest.raises(ValueError, match="most referrals fit no category"):
        daily_referrals(log, load_problem("tiny"))
