"""The `schedule` commands, on a small centre."""

import inspect
from pathlib import Path

import pytest

import pt_planner
from pt_gym_cli.commands.planning import proposals
from tests.helpers.schedules import MONDAY, booking, day, days_of, rows_of, schedule_of

TODAY = "--today", MONDAY


@pytest.fixture
def schedule(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return schedule_of(booking("P"), booking("Q", room="B"), path=tmp_path / "s")


def test_an_import_changes_nothing_until_it_is_applied(cli, schedule):
    Path("new.csv").write_text(f"label,category,start,room\nP,long,{day(1)},A\nQ,long,{MONDAY},B\n")
    shown = cli("schedule", "import", "s", "new.csv", *TODAY)
    assert "starts on Tue 2027-03-02, 1 day later" in " ".join(shown.out.split())
    assert "--apply" in shown.err
    assert days_of(schedule, "P")[0] == 0
    cli("schedule", "import", "s", "new.csv", *TODAY, "--apply", "--by", "desk 2")
    assert days_of(schedule, "P")[0] == 1
    assert schedule.history()[-1].user == "desk 2"


def test_a_stopped_course_is_exported_with_its_sessions_and_its_change(cli, schedule):
    cli("schedule", "cancel", "s", "p", "--today", day(2), "--reason", "=unwell")
    cli("schedule", "export", "s", "--out", "out", "--today", day(2))
    sessions = [row for row in rows_of(Path("out/sessions.csv").read_bytes()) if row["label"] == "P"]
    assert [row["status"] for row in sessions] == ["delivered"] * 2 + ["cancelled"] * 6
    assert rows_of(Path("out/changes.csv").read_bytes())[-1]["why"] == "'=unwell"


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (("create", "s", "--problem", "booking-tiny"), "--force"),
        (("cancel", "s", "nobody"), "no patient 'nobody'"),
        (("cancel", "missing", "P"), "there is no file missing"),
        (("undo", "s", "9"), "change is 9"),
    ],
)
def test_bad_input_is_named_and_changes_nothing(cli, schedule, arguments, words):
    before = schedule.path.read_bytes()
    finished = cli("schedule", *arguments, *TODAY)
    assert finished.code == 2
    assert words in " ".join(finished.err.split())
    assert schedule.path.read_bytes() == before
    assert len(pt_planner.Schedule("s").courses()) == 2


def test_an_outage_is_shown_then_applied_then_ended(cli, schedule):
    outage = "schedule", "outage", "s", "--room", "A", "--first", day(1), "--last", day(2), *TODAY
    shown = cli(*outage, "--json").json
    assert (shown["change"], shown["bound"], shown["outcomes"][0]["room_changes"]) == (None, 0, 1)
    assert schedule.outages == ()
    assert cli(*outage, "--only", "P").code == 2
    assert "P (long): in B on" in cli(*outage, "--apply", "--out", "calls").out
    assert "These changes are in the schedule" in Path("calls/telephone.html").read_text(encoding="utf-8")
    cli("schedule", "outage", "s", "--room", "A", "--ended", "--today", day(2), "--apply")
    assert schedule.outages[0].last == day(1)


def test_a_missed_session_is_marked_and_recovered(cli, schedule):
    cli("schedule", "missed", "s", "P", "--day", day(1), "--today", day(2))
    assert schedule.course("P").owed == 1
    cli("schedule", "recover", "s", "--today", day(2), "--apply")
    assert days_of(schedule, "P") == [0, 2, 3, 4, 7, 8, 9, 10]


def test_the_commands_defaults_are_the_librarys():
    for command, method in (("openings", "openings"), ("urgent", "make_room"), ("slip", "slip")):
        flags = inspect.signature(getattr(proposals, command)).parameters
        keywords = inspect.signature(getattr(pt_planner.Schedule, method)).parameters
        assert all(flags[name].default == keywords[name].default for name in ("notice", "seconds"))
