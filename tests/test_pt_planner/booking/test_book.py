import csv
import io
from datetime import date

import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import pt_gym
import pt_planner
from tests.helpers.plain_booking import MONDAY, PlainCentre, booking_problems
from tests.helpers.synthetic_log import write_table

TODAY = "2027-03-01"


def centre(**child):
    return pt_gym.BookingProblem(
        horizon=10,
        calendar={"closed": ["2027-03-03"]},
        room=[
            {"name": "A", "minutes": 60, "overtime": 30, "overtime_cost": 0.1},
            {"name": "B", "minutes": 30},
        ],
        resource=[{"name": "team", "minutes": 60}],
        category=[
            {"name": "adult", "arrival_rate": 0.2, "days": 3, "minutes": 30, "ready": 1, "due": 5},
            {
                "name": "child",
                "arrival_rate": 0.1,
                "days": 2,
                "minutes": 60,
                "due": 1,
                "rooms": ["A"],
                "urgent": True,
            }
            | {"uses": {"team": 60}, **child},
        ],
    )


def book(booked, referrals, today=TODAY, problem=None):
    return pt_planner.book(problem or centre(), booked, referrals, today, "earliest")


@pytest.mark.slow
def test_dates_skip_closures_and_the_urgent_go_first():
    done = book(
        None,
        [
            {"label": "a", "category": "adult"},
            {"label": "c1", "category": "child"},
            {"label": "c2", "category": "Child "},
        ],
    )
    late, *others = done.patients
    assert (late.label, late.status, late.booking.start, late.booking.days_late) == (
        "c2",
        "late",
        date(2027, 3, 4),
        2,
    )
    assert late.reason == (
        "Nothing fits before 2027-03-04: the whole course has no room in A. To start when ready, A lacks 30 "
        "minutes on 2027-03-01. Referrals that were booked before it in this run took earlier room."
    )
    assert [(each.label, str(each.booking.start), each.booking.room, each.reason) for each in others] == [
        ("c1", "2027-03-01", "A", ""),
        ("a", "2027-03-02", "B", ""),
    ]
    assert [(str(each.start), each.days_late, each.cost) for each in late.alternatives] == [
        ("2027-03-05", 3, 34),
        ("2027-03-08", 6, 67),
    ]


def test_a_shared_resource_is_named_as_the_reason():
    problem = centre(minutes=30)
    old = [{"label": "c1", "category": "child", "start": "2027-02-26", "room": "A", "days": 3}]
    (patient,) = book(old, [{"label": "c2", "category": "child"}], problem=problem).patients
    assert patient.reason == "Nothing fits before 2027-03-04: team has too few minutes free."


@pytest.mark.slow
@settings(max_examples=25)
@given(
    booking_problems(),
    st.lists(st.integers(0, 2), min_size=1, max_size=12),
    st.sampled_from(["earliest", "threshold-80"]),
)
def test_bookings_and_alternatives_fit_and_a_second_run_changes_nothing(problem, kinds, policy):
    kinds = [kind % len(problem.categories) for kind in kinds]
    referrals = [
        {"label": f"p{n}", "category": problem.categories[kind].name} for n, kind in enumerate(kinds)
    ]
    done = pt_planner.book(problem, None, referrals, MONDAY, policy)
    assert sorted(each.label for each in done.patients) == sorted(row["label"] for row in referrals)
    assert all(each.status != "referred elsewhere" for each in done.patients)
    plain = PlainCentre(problem)
    downtime = any(0 in minutes for minutes in (plain.minutes[room.name] for room in problem.room))

    def fits(patient, offer, keep=True):
        kind = kinds[int(patient.label[1:])]
        usual = max(problem.categories[kind].courses, key=lambda course: course.share)
        course = {"category": kind, "days": usual.days, "minutes": usual.daily_minutes, "due": usual.due}
        course |= {
            "first_minutes": usual.first_day_minutes,
            "uses": [usual.uses.get(r.name, 0) for r in problem.resource],
        }
        placed = plain.dates.index(offer.start), problem.room[problem.room_names.index(offer.room)]
        assert (
            placed[0] >= usual.ready and placed[1] in plain.rooms(course) and plain.sessions(course, *placed)
        )
        if keep:
            plain.book(course, placed)

    booked = [each for each in done.patients if each.booking]
    for patient in booked[-1:] * (not downtime):  # with downtime, a session's room depends on the order
        for other in booked[:-1]:
            fits(other, other.booking)
        for offer in (*patient.alternatives, patient.booking):
            fits(patient, offer, keep=False)
    again = pt_planner.book(problem, io.BytesIO(done.as_file()), referrals, MONDAY, policy)
    assert sum(each.status == "already booked" for each in again.patients) == len(booked)
    assert len(again.rows) == len(referrals) + 1 and not again.warnings
    assert again.as_file() == done.as_file()


def test_an_overbooked_calendar_is_taken_and_named():
    old = [{"label": str(n), "category": "adult", "start": TODAY, "room": "B"} for n in range(2)]
    done = book(old, [{"label": "new", "category": "adult"}])
    assert done.warnings[0].startswith("B is already overbooked on 3 days, by up to 30 minutes")
    assert done.patients[0].booking.room == "A" and len(done.rows) == 4


def test_an_unplaced_patient_comes_first_and_is_tried_again():
    referrals = [
        {"label": "now", "category": "adult"},
        {"label": "later", "category": "adult", "ready date": "2027-04-01", "due date": "2027-04-09"},
    ]
    done = book(None, referrals)
    assert (done.patients[0].label, done.patients[0].status) == ("later", "unplaced")
    assert "not ready until after the horizon" in done.patients[0].reason
    tomorrow = book(io.BytesIO(done.as_file()), [], "2027-03-25")
    assert [(each.label, each.booking.start) for each in tomorrow.patients] == [("later", date(2027, 4, 1))]
    assert len(tomorrow.rows) == 3 and "unplaced" not in tomorrow.as_file().decode()


def test_an_overdue_referral_is_late_by_its_real_days():
    (patient,) = book(None, [{"label": "a", "category": "adult", "referral date": "2027-02-01"}]).patients
    assert (patient.booking.start, patient.booking.days_late) == (date(2027, 3, 1), 21)
    assert patient.reason == "It is already past its due date."


@pytest.mark.slow
def test_protect_says_why_it_passes_over_the_earliest_start():
    referrals = [{"label": str(n), "category": "thorax-and-breast"} for n in range(50)]
    done = pt_planner.book("proton-centre", None, referrals, TODAY)
    held = [each for each in done.patients if "It would fit on" in each.reason]
    assert any("kept for" in each.reason for each in held)
    assert not any(each.booking.takes_reserve for each in done.patients if each.booking)


@pytest.mark.slow
@pytest.mark.parametrize("suffix", [".csv", ".xlsx"])
def test_the_file_keeps_other_columns_and_text_stays_text(cli, tmp_path, suffix):
    old = [
        ("MRN", "Notes", "Category", "Start date", "Machine", "Duration (h)"),
        ("007", "é; x", "routine", "28/02/2027", "Gantry", 0.5),
    ]
    booked = write_table(tmp_path / f"booked{suffix}", old)
    referrals = write_table(
        tmp_path / "new.csv",
        [
            ("label", "category", "notes", "doctor"),
            ("=1+1", "routine", "-x", "Who"),
            ("7", "routine", "", ""),
        ],
    )
    arguments = (
        "book",
        "booking-tiny",
        "--booked",
        booked,
        "--referrals",
        referrals,
        "--today",
        TODAY,
        "--out",
        booked,
    )
    assert cli(*arguments).code == 2  # it would replace a file
    for statuses in (["already booked", "on time"], ["already booked"] * 2):
        data = cli(*arguments, "--force", "--json").json
        assert [each["status"] for each in data["patients"]] == statuses and "'doctor'" in data["notes"][0]
    if suffix == ".csv":
        rows = list(csv.reader(booked.read_text(encoding="utf-8-sig").splitlines()))
        assert rows[1][:6] == ["007", "é; x", "routine", "2027-02-28", "Gantry", "30"]
        assert rows[2][:6] == ["'=1+1", "'-x", "routine", "2027-03-02", "gantry", "30"]
    else:
        rows = list(openpyxl.load_workbook(booked).active.iter_rows())
        assert (rows[2][0].value, rows[2][0].data_type, rows[2][3].value.date()) == (
            "=1+1",
            "s",
            date(2027, 3, 2),
        )
    assert len(rows) == 3


@pytest.mark.parametrize(
    ("booked", "referrals", "words"),
    [
        (
            [{"label": "a", "category": "adult", "start": TODAY, "room": "C"}],
            [],
            "line 2: the problem has no room 'C'",
        ),
        ([{"label": "a", "category": "adult", "start": TODAY, "room": ""}], [], "line 2: it has no room"),
        ([{"label": "a", "category": "adult", "start": "soon", "room": "A"}], [], "start is 'soon'"),
        (None, [{"label": "a", "category": "adlut"}], "did you mean 'adult'"),
        (None, [{"label": "", "category": "adult"}], "it has no label"),
        (
            None,
            [{"label": "a", "category": "adult"}, {"label": "A", "category": "child"}],
            "repeated from line 2",
        ),
        (None, [{"label": "a", "category": "adult", "due date": "03/04/2027"}], "day_first"),
    ],
)
def test_a_faulty_table_is_named(booked, referrals, words):
    with pytest.raises(pt_gym.InputError, match=words):
        book(booked, referrals)


def test_a_waiting_row_takes_the_new_referrals_dates_and_a_cancelled_one_stays_so():
    old = [
        {
            "label": "w",
            "category": "adult",
            "start": "",
            "room": "",
            "ready date": "2027-03-02",
            "status": "",
        },
        {"label": "c", "category": "adult", "start": "2027-03-08", "room": "B", "status": "Cancelled"},
    ]
    done = book(
        old,
        [
            {"label": "w", "category": "adult", "ready date": "2027-03-08"},
            {"label": "c", "category": "adult"},
        ],
    )
    stopped, waiting = done.patients
    assert (stopped.status, waiting.booking.start, waiting.booking.room) == (
        "not booked",
        date(2027, 3, 8),
        "B",
    )
    assert len(done.rows) == 3 and "Cancelled" in done.rows[2]


def test_a_saturdays_emergency_is_ready_on_monday():
    (patient,) = book(None, [{"label": "e", "category": "emergency"}], "2027-03-06", "proton-centre").patients
    assert (patient.booking.start, patient.due) == (date(2027, 3, 8), date(2027, 3, 10))


def test_a_rows_length_chooses_its_course_and_a_down_room_is_told():
    old = [
        {
            "label": "b",
            "category": "cns",
            "start": "2027-08-16",
            "room": "gantry-1",
            "days": 60,
            "minutes": 970,
        }
    ]
    new = [
        {"label": "p", "category": "prostate", "days": 5},
        {"label": "h", "category": "head-and-neck", "ready date": "2027-08-09"},
    ]
    found = {each.label: each for each in book(old, new, "2027-08-02", "proton-centre").patients}
    assert found["p"].minutes == 30
    assert (
        found["h"].booking.stand_in
        == "gantry-2 is down on 5 of its days, from 2027-08-09, which are in gantry-1"
    )


def test_a_slip_in_the_year_or_a_forgotten_calendar_stops_the_run(cli, tmp_path):
    with pytest.raises(pt_gym.InputError, match="ready date is 2026-03-20"):
        book(None, [{"label": "a", "category": "adult", "ready date": "2026-03-20"}])
    new = write_table(tmp_path / "new.csv", [("label", "category"), ("a", "routine")])
    arguments = (
        "book",
        "booking-tiny",
        "--referrals",
        new,
        "--today",
        TODAY,
        "--out",
        tmp_path / "kept.csv",
        "--force",
    )
    assert (cli(*arguments).code, cli(*arguments).code) == (0, 2)
