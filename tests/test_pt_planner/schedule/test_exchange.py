"""Importing bookings and appointments, importing again, and exporting."""

import io
from dataclasses import replace
from datetime import date, datetime, time
from pathlib import Path

import icalendar
import openpyxl
import pytest

import pt_gym
import pt_planner
from pt_gym import InputError
from pt_gym.core.overrides import apply_changes
from pt_gym.problem_files.loading import to_toml
from pt_gym.tables.writing import csv_bytes
from tests.helpers.schedules import (
    CENTRE,
    MONDAY,
    booking,
    contents,
    day,
    days_of,
    refer,
    rows_of,
    schedule_of,
)

IRIDIUM = Path(__file__).parents[4] / "shared" / "data" / "iridium" / "2020_InputScheduleFrom2019.csv"
HEADER = ["PatientID", "CourseID", "MachineID", "SessionNum", "NoFractions", "Start time of appointment"]
HEADER += ["End time of appointment", "RTTreatment"]


def appointments(label, days, first=1, total=None, course="c1", room="A", hour=9):
    """A course's rows as an oncology system exports them."""
    return [
        [label, course, room, number, total or first + len(days) - 1]
        + [datetime.combine(day(each), time(hour, minute)) for minute in (0, 30)]
        + ["long"]
        for number, each in enumerate(days, first)
    ]


def table(*courses):
    return io.BytesIO(
        csv_bytes([HEADER, *([str(cell) for cell in row] for rows in courses for row in rows)], ";")
    )


def take(schedule, source, today=MONDAY, **options):
    proposal = schedule.differences(source, today, **options)
    schedule.accept(proposal)
    return {change.course.title: change.description for change in proposal.changes}


def busy_schedule():
    schedule = schedule_of(
        booking("=1+1", note="a, b", not_before="08:30", referral_date=day(-9)),
        booking("007", -30, room="B"),
        booking("é\nx", 2, "twice", "B", fixed_start="yes"),
        booking("S", -3, room="B"),
        booking("C", 14, "child"),
        {"label": "W", "category": "long"},
    )
    refer(schedule, "007", further_course="boost", follows="1", fractions=2)
    schedule.cancel("S", MONDAY, reason="moved away")
    schedule.cancel("C", MONDAY)
    return schedule


def test_the_workbook_and_the_sessions_import_to_the_same_schedule():
    schedule = busy_schedule()
    schedule.mark("=1+1", day(1), MONDAY)
    schedule.timetable(day(2), MONDAY, seconds=0.02)
    schedule.accept(
        schedule.differences(
            [{"label": "N", "category": "child", "start": None, "room": None}], MONDAY, keep_absent=True
        )
    )
    files = schedule.export(day(3))
    for name in ("schedule.xlsx", "sessions.csv"):
        assert schedule.differences(io.BytesIO(files[name]), day(3)).changes == ()
        copy = pt_planner.Schedule.create(None, CENTRE, day(3), io.BytesIO(files[name]))
        expected = [
            course for course in contents(schedule, day(3)) if course.sessions or name.endswith("xlsx")
        ]
        assert contents(copy, day(3)) == expected
    sheet = openpyxl.load_workbook(io.BytesIO(files["schedule.xlsx"]))["Sessions"]
    assert (sheet["A2"].value, sheet["A2"].data_type) == ("=1+1", "s") and b"\n'=1+1," in files[
        "sessions.csv"
    ]


def test_the_courses_are_a_table_of_bookings_that_imports_to_the_same_fractions():
    schedule = busy_schedule()
    schedule.mark("=1+1", day(1), MONDAY)
    content = schedule.export(MONDAY)["courses.csv"]
    assert schedule.differences(io.BytesIO(content), MONDAY).changes == ()
    copy = pt_planner.Schedule.create(None, CENTRE, MONDAY, io.BytesIO(content))
    for old, new in zip(contents(schedule), contents(copy), strict=True):
        assert (old.treatments, old.owed) == (new.treatments, new.owed)
        assert replace(old, sessions=(), room=new.room if old.status == "cancelled" else old.room) == replace(
            new, sessions=()
        )
    day_plan = pt_planner.timetable(CENTRE, io.BytesIO(content), day(2), seconds=0.02).days[0]
    assert len(day_plan.sessions) == sum(
        each.date == day(2) for course in schedule.courses() for each in course.treatments
    )


def test_courses_whose_sessions_no_booking_could_give_are_refused_and_not_guessed():
    schedule = pt_planner.Schedule.create(None, CENTRE, MONDAY, table(appointments("P", [0, 1], first=7)))
    with pytest.raises(InputError, match=r"irregular: use sessions.csv"):
        schedule.differences(io.BytesIO(schedule.export(MONDAY)["courses.csv"]), MONDAY)


def test_appointments_become_courses_whether_they_come_as_text_a_workbook_or_records():
    courses = [
        appointments("P", [0, 2, 4], first=5, total=8),
        appointments("P", [7], course="c2", room="B", hour=14),
    ]
    rows = [row for course in courses for row in course][::-1]
    workbook = openpyxl.Workbook()
    for row in (HEADER, *rows):
        workbook.active.append(row)
    workbook.save(saved := io.BytesIO())
    sources = (
        table(*courses),
        io.BytesIO(saved.getvalue()),
        (dict(zip(HEADER, row, strict=True)) for row in rows),
    )
    first, *others = (
        contents(pt_planner.Schedule.create(None, CENTRE, MONDAY, source)) for source in sources
    )
    assert others == [first] * 2
    main, boost = first
    assert (main.name, main.given_before, main.owed, main.days_between, main.start) == ("c1", 4, 1, 2, None)
    assert [(each.fraction, each.minutes, each.time) for each in main.sessions] == [
        (5, 30, 540),
        (6, 30, 540),
        (7, 30, 540),
    ]
    assert (boost.room, boost.sessions[0].time) == ("B", 840)


def test_a_mornings_export_without_the_past_differs_only_where_something_happened():
    days = [0, 1, 2, 3, 4]
    schedule = pt_planner.Schedule.create(
        None, CENTRE, MONDAY, table(*(appointments(each, days) for each in "PQR"))
    )
    before = contents(schedule)
    morning = [
        appointments("P", days[2:], 3),
        appointments("Q", [2, 3, 4, 7], 2),
        appointments("N", [7], room="B"),
    ]
    proposal = schedule.differences(table(*morning), day(2))
    assert (
        contents(schedule) == before and "would be CANCELLED or STOPPED: R, course c1" in proposal.warnings[0]
    )
    assert take(schedule, table(*morning), day(2)) == {
        "Q, course c1": "missed Tue 2027-03-02; also comes on Mon 2027-03-08; "
        "ends on Mon 2027-03-08, 3 days later; "
        "at 09:00 on 2027-03-08",
        "N, course c1": "new: long, 1 fraction on Mon 2027-03-08 in B",
        "R, course c1": "stopped after 2 of 5, which frees 3 sessions",
    }
    assert days_of(schedule, "P") == days and take(schedule, table(*morning), day(2)) == {}


def test_what_was_booked_here_stays_and_what_was_changed_here_is_named_before_it_is_overruled():
    rows = [booking("P", 1), booking("Q", 1, room="B")]
    schedule = schedule_of(*rows)
    refer(schedule, "N", "twice")
    schedule.cancel("P", MONDAY, reason="deceased")
    schedule.undo(schedule.cancel("Q", MONDAY), MONDAY)
    rows[1]["start"] = day(2)
    proposal = schedule.differences(rows, MONDAY)
    assert (
        "OVERRULE what was changed here for: P (change 4, by desk 1" in proposal.warnings[0]
        and "Q" not in proposal.warnings[0]
    )
    assert proposal.notes == ("Booked here and not yet in the table, so they stay: N.",)
    assert list(take(schedule, rows, keep_changes=True)) == ["Q"] and schedule.course("P").is_discontinued
    assert take(schedule, [rows[0] | {"status": "deceased"}, rows[1]]) == {}
    assert not any("OVERRULE" in warning for warning in schedule.differences(rows, MONDAY).warnings)
    assert (
        list(take(schedule, rows[:1], keep_absent=True)) == ["P"]
        and schedule.course("Q").planned(MONDAY) == 8
    )


def test_a_course_that_was_booked_here_is_known_again_under_the_other_systems_name():
    schedule = schedule_of()
    refer(schedule, "P", fractions=2, minutes=30, due_date=day(4))
    take(schedule, table(appointments("p", [2, 3], course="8841")))
    (course,) = schedule.courses()
    assert (course.start, course.due, course.assumed) == (day(2), day(4), ("ready date", "referral date"))


def test_a_row_without_a_prescription_keeps_the_stored_one_and_an_old_course_keeps_its_past():
    schedule = schedule_of(booking("P", -60), booking("P", 1, fractions=3, minutes=25))
    old = schedule.course("P", "1")
    assert take(schedule, [booking("P", 2)]) == {
        "P, course 2": "starts on Wed 2027-03-03, 1 day later; ends on Fri 2027-03-05, 1 day later"
    }
    assert schedule.course("P", "1") == old and schedule.course("P", "2").minutes == (35, 25, 25)


def test_differences_are_taken_patient_by_patient():
    schedule = schedule_of()
    proposal = schedule.differences([booking("P"), booking("Q", room="B")], MONDAY)
    assert schedule.accept(proposal, only=["q"]).number == schedule.accept(proposal, only="Q").number
    assert [course.label for course in schedule.courses()] == ["Q"]
    schedule.accept(proposal, only=["P"])
    assert len(schedule.courses()) == 2


def test_days_that_a_booking_has_lost_to_downtime_are_missed_and_named():
    centre = apply_changes(CENTRE, {"room.A.down": "2027-03-02..2027-03-03"})
    schedule = schedule_of(booking("K", category="child"), booking("L"), centre=centre)
    assert days_of(schedule, "K") == [0, 3, 4, 7] and "K (by 4 days, where the limit is 1)" in " ".join(
        schedule.import_warnings
    )
    assert "".join(session.room for session in schedule.course("L").sessions) == "ABBAAAAA"


def test_statuses_of_appointments_are_read_and_an_unknown_one_is_asked_about():
    words = ["Completed", "No show", "Cancelled", "", "RIP"]
    rows = [
        {"ID": "P", "Type": "long", "Date": day(n), "Room": "A", "Status": word}
        for n, word in enumerate(words)
    ]
    with pytest.raises(InputError, match="'RIP': 1 row, from P on line 6"):
        schedule_of(*rows, today=day(3))
    schedule = pt_planner.Schedule.create(None, CENTRE, day(3), rows, statuses={"RIP": "stop"})
    assert [each.status for each in schedule.course("P").sessions] == [
        "delivered",
        "missed",
        "cancelled",
        "planned",
        "cancelled",
    ]
    with pytest.raises(InputError, match="Date of death is filled in"):
        schedule_of(rows[3] | {"Date of death": "2027-03-02"})


@pytest.mark.parametrize(
    ("source", "words"),
    [
        (lambda: table(appointments("P", [0, 1]), appointments("P", [0, 1])), "line 4: it repeats line 2"),
        (lambda: table(appointments("P", [0], room="attic")), "line 2: the problem has no room 'attic'"),
        (lambda: [{"label": "P", "date": day(0), "room": "A", "category": "lung"}], "no category 'lung'"),
        (lambda: [{"label": "P", "date": "", "room": "A", "category": "long"}], "it has no date"),
        (lambda: [booking("P"), booking("P")], "same course from 2027-03-01 on lines 2 and 3"),
        (lambda: [booking("P", status="RIP")], "do not say for certain"),
    ],
)
def test_a_table_that_cannot_be_read_whole_is_refused(source, words):
    with pytest.raises(InputError, match=words):
        schedule_of().differences(source(), MONDAY)


def test_the_calendars_have_every_session_and_withdraw_those_that_have_gone():
    schedule = schedule_of(booking("P", fractions=2), booking("Q", fractions=1))
    schedule.timetable(MONDAY, MONDAY, seconds=0.02)
    first = schedule.calendars(MONDAY)
    events = icalendar.Calendar.from_ical(first["A"]).walk("VEVENT")
    assert [type(event["DTSTART"].dt) for event in events] == [datetime, datetime, date]
    assert schedule.calendars(MONDAY, first)["A"] == first["A"]
    schedule.cancel("P", day(1))
    events = icalendar.Calendar.from_ical(schedule.calendars(day(1), first)["A"]).walk("VEVENT")
    assert [(event["STATUS"], event["SEQUENCE"]) for event in events] == [("CONFIRMED", 0)] * 2 + [
        ("CANCELLED", 1)
    ]


def test_the_commands_keep_a_mornings_work(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("centre.toml").write_text("# ours\n" + to_toml(CENTRE))
    Path("export.csv").write_bytes(table(appointments("P", [0, 1, 2])).getvalue())
    Path("new.csv").write_text("label,category\nN,child\n")
    today = "--today", MONDAY
    create = "schedule", "create", "s", "--problem", "centre.toml", "--booked", "export.csv", *today
    assert cli(*create, "--json").json["sessions"] == 3 and "--force" in cli(*create).err
    assert (
        cli(
            "schedule",
            "book",
            "s",
            "--referrals",
            "new.csv",
            "--policy",
            "earliest",
            "--by",
            "desk 2",
            *today,
        ).code
        == 0
    )
    assert (
        "stopped after 1 of 3"
        in cli("schedule", "cancel", "s", "P", "--today", day(1), "--reason", "unwell").out
    )
    shown = cli("schedule", "import", "s", "export.csv", *today)
    assert (
        "--keep-changes" in shown.out
        and "--apply" in shown.err
        and pt_planner.Schedule("s").course("P").is_discontinued
    )
    assert cli("schedule", "import", "s", "export.csv", "--apply", "--json", *today).json["change"] == 5
    assert cli("schedule", "undo", "s", 5, "--json", *today).json["undoes"] == 5
    assert (
        cli("schedule", "timetable", "s", "--day", MONDAY, "--seconds", 0.05, "--out", "day", *today).code
        == 0
    )
    assert cli("schedule", "export", "s", "--out", "out", "--today", day(1)).code == 0
    assert cli("schedule", "export", "s", "--out", "out").code == 2
    assert {path.name for path in Path("out").iterdir()} == {
        *pt_planner.Schedule("s").export(MONDAY),
        "A.ics",
        "B.ics",
    }
    sessions = rows_of(Path("out/sessions.csv").read_bytes())
    assert [(row["fraction"], row["time"], row["status"]) for row in sessions if row["label"] == "P"] == [
        ("1", "09:00", "delivered"),
        ("2", "", "cancelled"),
        ("3", "", "cancelled"),
    ]
    changes = rows_of(Path("out/changes.csv").read_bytes())
    assert (changes[2]["by"], changes[2]["label"], changes[3]["why"]) == ("desk 2", "N", "unwell")


@pytest.mark.slow
@pytest.mark.skipif(not IRIDIUM.exists(), reason="needs the second centre's export")
def test_the_real_export_loads_whole_and_no_later_morning_of_it_differs():
    header, *lines = IRIDIUM.read_text(encoding="utf-8-sig").splitlines()
    category = {"name": "any", "arrival_rate": 1, "fractions": 10, "minutes": 12, "due": 10}
    centre = pt_gym.BookingProblem(
        horizon=60, room=[{"name": f"M{n}", "minutes": 600} for n in range(1, 11)], category=[category]
    )
    schedule = pt_planner.Schedule.create(None, centre, "2020-01-02", IRIDIUM)
    courses = schedule.courses()
    assert (len(courses), len({course.label for course in courses})) == (519, 455)
    stored = [
        (course.label, course.name, each.room, str(each.minutes), str(each.date))
        for course in courses
        for each in course.sessions
    ]
    cells = [line.split(";") for line in lines]
    assert (
        sorted(stored) == sorted((row[0], row[1], row[3], row[6], row[7][:10]) for row in cells)
        and len(stored) == 6_458
    )
    for today in ("2020-01-08", "2020-01-20", "2020-02-10"):
        morning = [header, *(line for line, row in zip(lines, cells, strict=True) if row[7] >= today)]
        assert schedule.differences(io.StringIO("\n".join(morning)), today).changes == ()


def test_an_edit_that_was_undone_and_made_again_is_still_kept_from_an_import():
    schedule = schedule_of(booking("P"))
    edit = schedule.move("P", day(1), MONDAY)
    schedule.undo(schedule.undo(edit, MONDAY), MONDAY)
    assert schedule.differences([booking("P")], MONDAY, keep_changes=True).changes == ()
    with pytest.raises(InputError, match="change 5 has made it again"):
        schedule.undo(edit, MONDAY)


def test_a_missed_appointment_is_named_if_the_table_has_no_prescription():
    rows = [{"label": "P", "category": "long", "room": "A", "date": day(each)} for each in range(3)]
    rows[0]["status"] = "no show"
    schedule = pt_planner.Schedule.create(None, CENTRE, day(1), rows)
    assert any("count as made up already; check that: P." in each for each in schedule.import_warnings)


@pytest.mark.slow
def test_an_import_leaves_the_times_that_were_published_here():
    rows = [
        {"label": label, "category": "long", "room": "A", "date": MONDAY, "time": "08:00", "minutes": 30}
        for label in "PQ"
    ]
    schedule = pt_planner.Schedule.create(None, CENTRE, MONDAY, rows)
    assert "Published times overlap each other or an outage on Mon 2027-03-01" in schedule.warnings(MONDAY)[0]
    schedule.timetable(MONDAY, MONDAY, seconds=0.05)
    for _ in range(2):
        proposal = schedule.differences(rows, MONDAY)
        assert proposal.changes == ()
        assert "published here stay" in proposal.warnings[0]
        schedule.accept(proposal)
    assert schedule.warnings(MONDAY) == []


def numbered_rows(days, first=1):
    return [
        {"label": "P", "category": "long", "room": "A", "date": day(each), "fraction": number, "fractions": 5}
        for number, each in enumerate(days, first)
    ]


def test_keeping_a_change_still_takes_the_tables_missed_session():
    rows = numbered_rows(range(5))
    schedule = pt_planner.Schedule.create(None, CENTRE, MONDAY, rows)
    schedule.mark("P", MONDAY, day(1))
    schedule.change_course("P", day(1))
    rows[1]["status"] = "no show"
    schedule.accept(schedule.differences(rows, day(2), keep_changes=True))
    assert (days_of(schedule, "P"), schedule.course("P").owed) == ([2, 3, 4, 7], 1)


def test_a_fraction_that_only_a_tables_numbers_imply_is_owed_and_named():
    schedule = pt_planner.Schedule.create(None, CENTRE, MONDAY, numbered_rows(range(5)))
    schedule.cancel("P", day(2))
    proposal = schedule.differences(numbered_rows([3, 4], first=4), day(3))
    assert (proposal.changes[0].after.given_before, proposal.changes[0].after.owed) == (0, 1)
    assert any("OWED: P (1)" in warning for warning in proposal.warnings)


def test_a_table_of_only_some_dates_is_warned_of_and_can_keep_the_later_sessions():
    schedule = pt_planner.Schedule.create(None, CENTRE, MONDAY, numbered_rows(range(5)))
    assert "OWED: P (3)" in schedule.differences(numbered_rows([0, 1]), MONDAY).warnings[0]
    assert schedule.differences(numbered_rows([0, 1]), MONDAY, keep_absent=True).changes == ()
