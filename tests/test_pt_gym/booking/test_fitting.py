import tomllib
from datetime import date, timedelta

import numpy as np
import pytest

import pt_gym
from pt_gym.booking.fitting import fit_log, fitted_toml
from pt_gym.booking.fitting.preparation import _category_preparation, _Lags
from pt_gym.booking.holidays.countries import country_code
from pt_gym.logs.courses import read_courses
from pt_gym.logs.referrals import read_referrals
from tests.helpers.synthetic_log import write_table
from tests.synthetic_bookings import CATEGORIES, HEADER, ROOMS, booking_rows


def records(rows, without=()):
    return [{key: cell for key, cell in zip(HEADER, row, strict=True) if key not in without} for row in rows]


def mean(category, key):
    return sum(course.share * getattr(course, key) for course in category.courses)


@pytest.fixture(scope="module")
def busy():
    return booking_rows(700, load=(1.3, 1.3), dispersion=2)


@pytest.mark.slow
@pytest.mark.parametrize("without", [(), ("Room",)])
def test_the_fit_recovers_a_busy_centre_and_tells_preparation_from_the_queue(busy, without):
    fit = fit_log(records(busy, without), rooms=ROOMS)
    assert fit.problem.dispersion == pytest.approx(2, rel=0.15)
    assert [room.overtime for room in fit.problem.room] == [0, 0]
    for category, check in zip(fit.problem.categories, fit.checks, strict=True):
        rate, rooms, preparations, due, courses = CATEGORIES[category.name]
        assert category.arrival_rate == pytest.approx(1.3 * rate, abs=3 * (2 * 1.3 * rate / 700) ** 0.5)
        assert {(course.days, course.minutes) for course in category.courses} == set(courses)
        assert check.fitted_workload == pytest.approx(check.log_workload, rel=1e-4)
        assert mean(category, "due") == pytest.approx(due, abs=0.3)
        if not without:
            assert rooms[0] in (category.rooms or ROOMS) and set(category.rooms or ROOMS) <= set(rooms)
            assert mean(category, "ready") == pytest.approx(np.mean(preparations), abs=0.4)
    queued = next(check for check in fit.checks if check.name == "head-and-neck")
    assert "pass for preparation" in str(fit.remarks) if without else queued.wait > queued.preparation + 10
    assert pt_gym.load_problem(tomllib.loads(fitted_toml(fit))) == fit.problem


def test_many_kinds_of_course_keep_their_workload_and_their_share_on_time():
    draw, rows = np.random.default_rng(0), []
    for day in np.busday_offset("2024-01-01", np.arange(400).repeat(3)):
        start, due = np.busday_offset(day, [draw.integers(2, 25), draw.integers(8, 16)])
        course = {"fractions": int(draw.integers(1, 40)), "minutes": int(draw.integers(15, 60))}
        rows.append({"date": str(day), "category": "x", "start": str(start), "due": str(due), **course})
    fit = fit_log(rows, rooms={"A": 9_000})
    (category,), (check,) = fit.problem.categories, fit.checks
    assert 6 < len(category.courses) <= 30
    assert check.fitted_workload == pytest.approx(check.log_workload, rel=0.01)
    in_time = sum(course.share for course in category.courses if course.ready <= course.due)
    assert in_time == pytest.approx(np.mean([row["start"] <= row["due"] for row in rows]), abs=0.02)
    assert mean(category, "ready") == pytest.approx(13, abs=0.5)


def test_what_the_log_lacks_is_assumed_and_marked(busy):
    fit = fit_log(records(busy[:200], HEADER[4:]))
    assert {each.field for each in fit.assumptions} >= {
        "minutes",
        "ready",
        "due",
        "target",
        "room.all-rooms.minutes",
    }
    text = fitted_toml(fit)
    assert all(each.rule in text for each in fit.assumptions)
    assert pt_gym.load_problem(tomllib.loads(text)) == fit.problem


def test_a_load_past_the_given_minutes_becomes_overtime(busy):
    fit = fit_log(records(busy), rooms={"gantry": 550, "fixed-beam": 480})
    assert [room.overtime for room in fit.problem.room] == [50, 0]
    assert any("hours stretch" in remark for remark in fit.remarks)


@pytest.mark.parametrize("name", ["Canada, Quebec", "ca-qc", "CAN-QC"])
def test_holidays_come_from_a_countrys_name(name):
    rows = [{"date": f"2024-06-{day}", "category": "x", "fractions": 5} for day in (20, 21, 25, 26)]
    problem = fit_log(rows, holidays=name).problem
    assert (problem.calendar.holidays, problem.categories[0].arrival_rate) == ("CA-QC", 1)  # 24 June is one
    assert not problem.calendar.days.is_working(date(2030, 12, 25))


def test_holidays_come_from_a_list_or_a_file(cli, tmp_path):
    closed = [date(2025, 4, 18), date(2025, 4, 21)]
    log = write_table(tmp_path / "log.csv", [HEADER, *booking_rows(120, closed=closed)])
    (tmp_path / "closed.txt").write_text("18/04/2025\n21/04/2025\n")
    for given in ("2025-04-18,2025-04-21", tmp_path / "closed.txt"):
        assert (
            cli(
                "fit", log, "--model", "booking", "--holidays", given, "--out", tmp_path / "c.toml", "--force"
            ).code
            == 0
        )
        assert list(pt_gym.load_problem(tmp_path / "c.toml").calendar.closed) == closed


@pytest.mark.slow
@pytest.mark.parametrize("keeps_fractions", [True, False])
def test_a_row_per_fraction_gives_the_same_problem(keeps_fractions):
    rows, without = booking_rows(80), ("Last treatment",) + ("Fractions",) * (not keeps_fractions)
    sessions = [
        (*row[:6], np.busday_offset(row[6], n).item(), *row[7:]) for row in rows for n in range(row[3])
    ]
    joined = fit_log(records(sorted(sessions, key=lambda row: row[6]), without))
    assert joined.problem == fit_log(records(rows)).problem
    assert any(f"read as {len(rows)} courses" in remark for remark in joined.remarks) and not joined.doubts


def test_a_clinics_log_is_joined_when_asked():
    days = [date(2024, 1, 1) + timedelta(n) for n in (0, 0, 1, 1, 2, 2, 60)]
    log = read_referrals(
        [{"patient": "a", "date": day, "category": "x"} for day in days],
        row_per_fraction=True,
        keep_ends=True,
    )
    assert (log.fractions.tolist(), log.course_days.tolist()) == ([6, 1], [3, 1])


def test_odd_dates_are_reported_and_not_used():
    rows = records(booking_rows(40))
    rows[0]["Due date"], rows[1]["First treatment"], rows[2]["First treatment"] = (
        "2099-01-01",
        "2025-01-02",
        "soon",
    )
    notes = " ".join(read_courses(rows).notes)
    assert all(
        words in notes
        for words in ("over a year from the referral", "began before their referral", "cannot be read")
    )


@pytest.mark.parametrize(
    ("keywords", "field", "words"),
    [
        ({"rooms": {"gantri": 600}}, "rooms", "no room 'gantri'; did you mean 'gantry'"),
        ({"rooms": {"gantry": -5}}, "rooms", "whole minutes"),
        ({"holidays": "Cananda"}, "holidays", "did you mean Canada"),
        ({"holidays": ["3/4/2025"]}, "holidays", "year-month-day"),
        ({"target": 95}, "target", "from 0 to 1"),
        ({"target": {"kid": 0.9}}, "target", "unknown category 'kid'"),
    ],
)
def test_a_wrong_argument_is_named(keywords, field, words):
    with pytest.raises(pt_gym.InputError, match=words) as caught:
        fit_log(records(booking_rows(40)), **keywords)
    assert caught.value.field == field


def squeezed_in(rows):
    return [*rows, ("extra", *rows[-20][1:3], 1, 300, *rows[-20][5:7], rows[-20][6], "gantry")]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("spoil", "rooms"),
    [
        (squeezed_in, ROOMS),
        (lambda rows: [(*row[:6], "", "", "") if n % 12 == 0 else row for n, row in enumerate(rows)], ROOMS),
        (lambda rows: sorted(rows, key=lambda row: row[2]), ROOMS),
        (list, {"gantry": 640, "fixed-beam": 510}),
    ],
)
def test_a_flawed_log_does_not_turn_the_queue_into_preparation(spoil, rooms):
    fit = fit_log(records(spoil(booking_rows())), rooms=rooms)
    for check in fit.checks:
        assert check.preparation == pytest.approx(np.mean(CATEGORIES[check.name][2]), abs=0.6)
    assert not any(room.overtime for room in fit.problem.room) and "Late even" not in str(fit.remarks)


@pytest.mark.slow
def test_one_slip_in_the_minutes_is_named_and_does_not_make_the_room_larger(busy):
    row = next(n for n, each in enumerate(busy) if n > 300 and each[2] == "head-and-neck")
    typed = records(busy)
    typed[row]["Minutes per session"] = 300
    fit = fit_log(typed)
    assert fit.problem == fit_log(records(busy)).problem
    assert "such as 300" in fit.doubts[0] and "count as empty" in fit.doubts[0]


@pytest.mark.slow
def test_the_file_records_the_logs_own_shares_and_holidays_that_were_none(busy):
    days = sorted({row[6] for row in busy})[50:500:30]
    assert "taken as a holiday" not in str(fit_log(records(busy), holidays=days[:1]).remarks)
    fit = fit_log(records(busy), holidays=days)
    caveats = " ".join(fit.problem.assumptions)
    assert f"taken as a holiday: {sum(row[6] in days for row in busy)}," in caveats
    assert f"child {np.mean([row[6] <= row[5] for row in busy if row[2] == 'child']):.0%}" in caveats


def test_a_few_who_found_room_give_the_preparation_though_it_is_called_a_guess():
    lags = np.array([6] * 5 + [9, 12, 15, 20] * 10)
    found = _category_preparation(np.arange(45), np.array([0.5] * 5 + [1.0] * 40), _Lags(lags, lags, lags))
    assert (found.lags.tolist(), found.is_clear) == ([6] * 5, False)


def test_the_uks_nations_have_their_holidays():
    assert [country_code(name) for name in ("England", "northern ireland")] == ["GB-ENG", "GB-NIR"]


@pytest.mark.parametrize("read", [read_courses, read_referrals])
def test_cancelled_rows_are_left_out_and_those_turned_away_count(busy, read):
    rows = [
        row | {"Status": ("Treated", "Declined", " cancelled", "")[n % 4]}
        for n, row in enumerate(records(busy))
    ]
    log, clean = read(rows), read([row for n, row in enumerate(rows) if n % 4 != 2])
    assert log.fractions.tolist() == clean.fractions.tolist() and len(log.fractions) > 0.74 * len(rows)
    log = getattr(log, "log", log)
    assert not log.doubts and (log.left_out[0].line, log.left_out[0].cause) == (
        4,
        "its status is 'cancelled'",
    )
