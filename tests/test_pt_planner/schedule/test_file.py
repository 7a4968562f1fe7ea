"""The schedule's file: writers at once, kills, a full disk, files that are refused, and the stored format."""

import json
import os
import shutil
import signal
import sqlite3
import stat
import subprocess
import sys
import threading
from collections import Counter
from contextlib import closing
from pathlib import Path

import pytest

import pt_planner
from pt_gym import InputError
from pt_planner.facade import InteractiveSchedule
from pt_planner.schedule.storage import database
from tests.helpers.schedules import MONDAY, booking, contents, day, refer, rows_of, schedule_of

ROOT = Path(__file__).parents[3]
STORED = Path(__file__).with_name("format-1.schedule")
posix = pytest.mark.skipif(sys.platform == "win32", reason="uses POSIX signals, limits or modes")
PRELUDE = """
import os, signal, sys, pt_planner
from tests.helpers.schedules import *
path, name = sys.argv[1:3]
schedule = pt_planner.Schedule(path, user=name)
"""


def start(script, *arguments):
    command = [sys.executable, "-c", PRELUDE + script, *map(str, arguments)]
    return subprocess.Popen(command, cwd=ROOT, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)


def is_sound(path):
    with closing(sqlite3.connect(path)) as connection:
        return connection.execute("PRAGMA integrity_check").fetchall() == [("ok",)]


@pytest.mark.slow
def test_writers_in_several_processes_lose_nothing_and_overbook_nothing(tmp_path):
    schedule = schedule_of(path=tmp_path / "s")
    script = """
refer(schedule_of(), "warm")
print(flush=True), input()
for number in range(8):
    refer(schedule, f"{name}-{number}", fractions=3)
    refer(schedule, "shared", fractions=3)
"""
    writers = [start(script, schedule.path, name) for name in "abc"]
    for writer in writers:
        writer.stdout.readline()
    for writer in writers:
        writer.stdin.write("go\n")
        writer.stdin.flush()
    assert [(writer.communicate(), writer.returncode)[1] for writer in writers] == [0] * 3
    users = {detail.label: change.user for change in schedule.history() for detail in change.details}
    assert len(schedule.courses()) == len(schedule.history()) - 1 == 25 and users.pop("shared") in "abc"
    assert users == {f"{name}-{number}": name for name in "abc" for number in range(8)}
    load = Counter()
    for course in schedule.courses():
        for session in course.sessions:
            load[session.room, session.date] += session.minutes
    assert all(minutes <= {"A": 120, "B": 100}[room] for (room, _), minutes in load.items())


def test_a_second_writer_waits_and_then_says_why_it_gave_up(tmp_path, monkeypatch):
    schedule = schedule_of(booking("P"), path=tmp_path / "s")
    with closing(sqlite3.connect(schedule.path, isolation_level=None, check_same_thread=False)) as other:
        other.execute("BEGIN IMMEDIATE")
        with (
            monkeypatch.context() as patch,
            pytest.raises(OSError, match="another user has been changing it"),
        ):
            patch.setattr(database, "WAIT_SECONDS", 0.01)
            schedule.cancel("P", MONDAY)
        release = threading.Timer(0.1, other.execute, ["ROLLBACK"])
        release.start()
        assert schedule.cancel("P", MONDAY).number == 3
        release.join()


@posix
@pytest.mark.slow
def test_a_kill_in_mid_write_keeps_every_confirmed_change_and_none_of_the_unfinished_one(tmp_path):
    schedule = schedule_of(*(booking(f"O{n}", -90 - 7 * n) for n in range(300)), path=tmp_path / "s")
    before = contents(schedule)
    script = """
from pt_planner.schedule.storage import courses, database
database._SETTINGS += "PRAGMA cache_size = 1;"  # so that the file itself is written long before the commit
proposal = schedule.differences([booking(f"O{n}", -90 - 7 * n, fractions=9) for n in range(300)], MONDAY)
store, stored = courses.store_course, []
def store_until_killed(*arguments):
    if len(stored) == int(sys.argv[3]):
        os.kill(os.getpid(), signal.SIGKILL)
    stored.append(store(*arguments))
    return stored[-1]
courses.store_course = store_until_killed
schedule.accept(proposal)
"""
    for count in (100, 299):
        content = schedule.path.read_bytes()
        with start(script, schedule.path, "killed", count) as writer:
            assert writer.wait() == -signal.SIGKILL
        assert schedule.path.read_bytes() != content and (tmp_path / "s-journal").exists()
        assert contents(pt_planner.Schedule(schedule.path)) == before and is_sound(schedule.path)


@posix
@pytest.mark.slow
def test_kills_at_any_moment_leave_each_confirmed_booking_once(tmp_path):
    schedule = schedule_of(path=tmp_path / "s", centre="proton-centre")
    script = """
for number in range(1000):
    refer(schedule, f"{name}-{number}", "emergency", fractions=1, minutes=10)
    print(f"{name}-{number}", flush=True)
"""
    confirmed = set()
    for round in range(3):
        with start(script, schedule.path, round) as writer:
            confirmed |= {writer.stdout.readline().strip() for _ in range(3)}
            threading.Event().wait(0.013 * round)
            writer.kill()
            confirmed |= set(writer.stdout.read().split())
        labels = Counter(course.label for course in pt_planner.Schedule(schedule.path).courses())
        assert (
            confirmed <= labels.keys()
            and set(labels.values()) == {1}
            and len(labels) <= len(confirmed) + round + 1
        )
    assert len(schedule.history()) == len(labels) + 1 and is_sound(schedule.path)


@posix
@pytest.mark.slow
def test_a_full_disk_is_named_and_changes_nothing(tmp_path):
    schedule = schedule_of(booking("P"), path=tmp_path / "s")
    script = """
import resource
proposal = schedule.differences([booking(f"O{n}", -90 - 7 * n) for n in range(300)], MONDAY)
signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
for size, work in (
    (os.path.getsize(path), lambda: schedule.accept(proposal)),
    (100, lambda: schedule.cancel("P", MONDAY)),
    (5000, lambda: schedule_of(path=path + "2")),
):
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, -1))
    try:
        work()
    except OSError as error:
        print(error)
"""
    before = contents(schedule)
    messages = start(script, schedule.path, "full").communicate()[0].splitlines()
    assert len(messages) == 3 and all("free some space" in message for message in messages)
    assert contents(schedule) == before and len(schedule.history()) == 2 and is_sound(schedule.path)
    assert not (tmp_path / "s2").exists()


def _with_sql(script):
    def change(path):
        with closing(sqlite3.connect(path)) as connection:
            connection.executescript(script)

    return change


def _overwritten(path):
    content = path.read_bytes()
    path.write_bytes(content[:-9_000] + b"\xff" * 5_000 + content[-4_000:])


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (_with_sql("PRAGMA user_version = 2"), "format 2, and this release reads format 1; upgrade"),
        (_with_sql("PRAGMA application_id = 0; PRAGMA journal_mode = WAL"), "another program's database"),
        (lambda path: path.write_bytes(path.read_bytes()[:20_000]), "is damaged"),
        (_overwritten, "is damaged"),
        (lambda path: path.write_bytes(b""), "not a schedule"),
        (lambda path: path.write_text("label,category\n"), "not a schedule"),
        (Path.unlink, "there is no file"),
    ],
    ids=["newer", "foreign", "cut short", "overwritten", "empty", "a table", "missing"],
)
def test_any_other_file_is_refused_and_left_untouched(tmp_path, cli, spoil, words):
    path = schedule_of(booking("P"), path=tmp_path / "s").path
    spoil(path)
    before = {each.name: each.read_bytes() for each in tmp_path.iterdir()}
    done = cli("schedule", "cancel", path, "P", "--today", MONDAY)
    assert done.code == 2 and words in done.err
    assert {each.name: each.read_bytes() for each in tmp_path.iterdir()} == before


@posix
def test_a_new_file_is_private_has_no_write_ahead_log_and_replaces_nothing_unasked(tmp_path):
    old_mask = os.umask(0)
    try:
        schedule = schedule_of(booking("P"), path=tmp_path / "a ?#%20é" / "s")
    finally:
        os.umask(old_mask)
    assert stat.S_IMODE(schedule.path.stat().st_mode) == 0o600
    assert list(schedule.path.parent.iterdir()) == [schedule.path]
    with closing(sqlite3.connect(schedule.path)) as connection:
        assert connection.execute("PRAGMA journal_mode").fetchone() == ("delete",)
    with pytest.raises(InputError, match="exists"):
        schedule_of(path=schedule.path)
    with pytest.raises(InputError, match="no room 'attic'"):
        pt_planner.Schedule.create(
            schedule.path, schedule.problem, MONDAY, [booking("Q", room="attic")], force=True
        )
    assert [course.label for course in schedule.courses()] == ["P"]


def test_the_stored_file_of_format_1_opens_whole_and_can_be_changed(tmp_path):
    """The file is never made again: it stands for what users have stored."""
    schedule = InteractiveSchedule(shutil.copy(STORED, tmp_path), user="later")
    exported = schedule.export(day(2))
    for name in ("courses.csv", "sessions.csv", "changes.csv"):
        stored_rows = rows_of(STORED.with_name(f"format-1-{name}").read_bytes())
        rows = rows_of(exported[name])
        assert [{key: row[key] for key in stored_rows[0]} for row in rows] == stored_rows
    assert [json.loads(case)["name"] for case in schedule.cases().values()] == ["Closed in May"]
    assert schedule.problem.room_names == ("A", "B2")
    for change in reversed(schedule.history()[1:]):
        if not (change.undone_by or change.undoes):
            schedule.undo(change, MONDAY)
    assert schedule.courses() == [] and schedule.problem.room_names == ("A", "B")
    assert refer(schedule, "N").booking.start == day(1)
