"""The web app's workspace, jobs and words, without a browser."""

import pickle
import socket
import sys
import threading
from datetime import date

import pytest

import pt_gym
from pt_gym.common.errors import option, setting
from pt_gym.core.overrides import apply_changes
from pt_gym.core.structural_changes import as_value
from pt_gym.tables.writing import delimited_text
from pt_gym_cli.web import controls, example
from pt_gym_cli.web.documents import Log, Upload, read_centre
from pt_gym_cli.web.jobs import Jobs
from pt_gym_cli.web.pages.scenarios.change_kinds import CHANGE_KINDS, ValueForm
from pt_gym_cli.web.widgets import Widget
from pt_gym_cli.web.wording import OUR_FAULT, in_plain_words
from pt_gym_cli.web.workspace import LOG, Workspace
from pt_planner.booking.outlook import outlook
from pt_planner.centre_editing.edits import with_value
from tests.synthetic_bookings import HEADER, booking_rows


def book(workspace, label):
    editor = workspace.booking_editor()
    advice = editor.advice({"label": label, "category": "cns"}, workspace.today, "earliest")
    workspace.change_bookings(f"Booked {label}", editor.with_booking(advice, advice.patients[0].booking))


def upload_log(workspace):
    workspace.log = Log(Upload("log.csv", delimited_text([HEADER, *booking_rows(days=60)]).encode()))
    workspace.sync_with_log()
    assert workspace.jobs.latest[LOG].wait(100)
    workspace.sync_with_log()


def test_the_example_is_the_preset_with_bookings_that_fit_and_someone_late():
    workspace = Workspace()
    found = outlook(workspace.problem, workspace.booking_editor().table, workspace.today, 8)
    assert workspace.problem == pt_gym.load_problem("proton-centre")
    assert found.late and not found.warnings and not workspace.unsaved_work()
    assert example.log().courses().log.left_out == ()


def test_undoing_a_booking_that_was_downloaded_is_itself_not_downloaded():
    workspace = Workspace()
    book(workspace, "A")
    book(workspace, "B")
    assert workspace.unsaved_work() == ["2 changes to the bookings"]
    workspace.bookings.download()
    assert workspace.unsaved_work() == []
    workspace.undo()
    assert workspace.unsaved_work() == ["1 change to the bookings"]
    book(workspace, "C")
    assert workspace.unsaved_work() == ["2 changes to the bookings"]


def test_a_log_replaces_the_untouched_example_and_its_bookings():
    workspace = Workspace()
    upload_log(workspace)
    assert workspace.problem.name == "log" and not workspace.booking_editor().table.entries
    assert workspace.today == date.today() and workspace.unsaved_work() == ["the centre"]
    workspace.undo()
    workspace.sync_with_log()
    assert workspace.problem.name == "proton-centre" and workspace.booking_editor().table.entries


def test_a_log_replaces_neither_an_edited_centre_nor_a_users_bookings():
    workspace = Workspace()
    book(workspace, "A")
    workspace.edit_centre("Changed it", with_value(workspace.problem, ("horizon",), 70))
    upload_log(workspace)
    assert workspace.problem.horizon == 70
    workspace.adopt_fit(workspace.jobs.last_successful(LOG))
    assert workspace.booking_editor_if_readable() is None and workspace.bookings.rows.rows[-1][0] == "A"


@pytest.mark.parametrize(
    ("name", "content", "words"),
    [
        ("centre.pkl", pickle.dumps({"model": "booking"}), "not a centre's file"),
        ("centre.toml", pickle.dumps({"model": "booking"}), "known encoding|NUL"),
        ("centre.toml", b"#" * 1_000_001, "larger than the limit"),
        (
            "centre.toml",
            (pt_gym.problem_files.loading.PRESET_FOLDER / "tiny.toml").read_bytes(),
            "clinic model",
        ),
        (
            str(pt_gym.problem_files.loading.PRESET_FOLDER / "proton-centre.toml"),
            b"",
            "^proton-centre.toml is empty",
        ),
    ],
    ids=["a pickle", "a renamed pickle", "too large", "another model", "a name that is a real path"],
)
def test_only_an_uploads_content_is_read_and_only_as_a_booking_problem(name, content, words):
    with pytest.raises(pt_gym.InputError, match=words):
        read_centre(Upload(name, content))


def test_a_result_outlasts_a_failed_job_and_a_cancelled_one_whose_thread_stops(capsys):
    jobs, stopped = Jobs(), threading.Event()

    def endless(progress):
        try:
            while True:
                progress("Working", 1, 2)
        finally:
            stopped.set()

    assert jobs.start("kind", "First", 1, lambda progress: "result").wait(60)
    failed = jobs.start("kind", "Second", 2, lambda progress: 1 / 0)
    assert failed.wait(60) and failed.failure == OUR_FAULT and "ZeroDivisionError" in capsys.readouterr().err
    cancelled = jobs.start("kind", "Third", 3, endless)
    assert jobs.ensure("kind", "Third", 3, endless) is cancelled and jobs.running() == [cancelled]
    cancelled.cancel()
    assert stopped.wait(60) and not jobs.running()
    assert jobs.last_successful("kind").result == "result"


@pytest.mark.parametrize(
    ("key", "value", "words"),
    [
        ("room.minutes", None, "minutes a day in each room"),
        ("room.No. 1.minutes", "720", "720 minutes a day in No. 1"),
        ("category.cns.minutes", 20, "20 minutes a session for cns"),
        ("arrival_rate", "0.92x", "8% fewer referrals a day"),
        ("category.cns.target", 0.95, "a target of 95% on time for cns"),
        ("open.sat", "0.5x", "Saturdays open for 50% of a usual day with one more fraction a week"),
        ("rota.sat", "1x", "Saturdays open with the same fractions a week"),
        ("category.cns.start_on", "[mon, tue]", "start days for cns: Mon, Tue"),
        ("category.max_prolongation", "none", "limit on pauses: it cannot pause"),
        ("waiting_cost", "[[1, 0.0], [6, 2.5]]", "weight of a day's wait: 0 from day 1; 2.5 from day 6"),
        ("calendar.demand", "{mon: 0.6, thu: 0.4}", "referrals by weekday: Mon 60.0%, Thu 40.0%"),
        ("room.a.down", "2027-03-01..2027-03-14", "a down from 2027-03-01 to 2027-03-14"),
        ("room.a.copies", 2, "2 more rooms like a"),
    ],
)
def test_keys_are_words_in_the_app_alone(key, value, words):
    with in_plain_words():
        assert setting(key, value) == words
        assert option("columns", {"due": "COL"}) == "“Due date”"
    assert setting(key, value) == (key if value is None else f"{key}={value}")


@pytest.mark.parametrize("kind", CHANGE_KINDS.values(), ids=CHANGE_KINDS)
def test_each_kind_of_change_begins_with_a_value_that_the_centre_takes_and_the_report_can_word(
    kind, monkeypatch
):
    monkeypatch.setattr(controls.st, "session_state", {})
    workspace = Workspace()
    subject = getattr(workspace.problem, kind.subject)[0].name if kind.subject else ""
    key = ".".join(filter(None, (kind.subject, subject, kind.key)))
    with in_plain_words():
        value = as_value(kind.ask(ValueForm(workspace, "change", {}, key)))
        apply_changes(workspace.problem, {key: value})
        assert not set(setting(key, value)) & set("_[{=")


def test_a_port_that_is_taken_is_bad_input(cli):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        done = cli("app", "--port", taken.getsockname()[1])
    assert done.code == 2 and "give another, or leave it out" in done.err


def test_without_streamlit_the_command_says_how_to_get_it(cli, monkeypatch):
    monkeypatch.setitem(sys.modules, "streamlit", None)
    done = cli("app")
    assert done.code == 2 and "make app" in done.err


def test_the_help_lists_every_command_under_its_reader(cli):
    planners, researchers = cli("--help").out.split("For planners:")[1].split("For researchers:")
    assert "  app  " in planners and "  what-if  " in planners and "  train  " in researchers


def test_a_field_that_only_repeats_itself_or_was_replaced_makes_no_edit(monkeypatch):
    monkeypatch.setattr(controls.st, "session_state", state := {})
    workspace, drawn, edits = Workspace(), [], []

    def report(place, value):
        key, changed = drawn[place]
        state[key] = value
        changed()

    for value in ("old", "new"):
        controls.field(workspace, "name", Widget(lambda _, *given: drawn.append(given)), value, edits.append)
    report(0, "old")
    report(1, "new")
    assert edits == []
    report(1, "typed")
    report(1, "new")
    assert edits == ["typed", "new"]
