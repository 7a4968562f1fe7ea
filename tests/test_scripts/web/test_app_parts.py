"""The web app's workspace, jobs and words, without a browser."""

import csv
import io
import pickle
import re
import socket
import sys
import threading
from datetime import date
from itertools import pairwise

import pytest

import pt_gym
from pt_gym.common.errors import option, setting
from pt_gym.core.overrides import apply_changes
from pt_gym.core.structural_changes import as_value
from pt_gym.remarks import fit_remarks
from pt_gym_cli.web import controls, example, percentages
from pt_gym_cli.web.documents import Upload, read_centre
from pt_gym_cli.web.jobs import Jobs
from pt_gym_cli.web.pages.centre.plausibility import check_plausible
from pt_gym_cli.web.pages.scenarios import stored_cases
from pt_gym_cli.web.pages.scenarios.cases import draw_cases
from pt_gym_cli.web.pages.scenarios.change_kinds import CHANGE_KINDS, ValueForm
from pt_gym_cli.web.pages.scenarios.ready_made_cases import disruption_cases
from pt_gym_cli.web.widgets import Widget, multiple_choice, number_input
from pt_gym_cli.web.wording import OUR_FAULT, error_in_words, in_plain_words
from pt_gym_cli.web.workspace import Workspace
from pt_planner.centre_editing.edits import with_value
from pt_planner.facade import InteractiveSchedule, is_invented, marked_as_invented, new_centre
from tests.helpers.schedules import schedule_of


def example_workspace():
    workspace = Workspace()
    workspace.open(example.schedule())
    return workspace


def test_the_example_is_the_preset_with_about_a_hundred_patients_who_fit_and_someone_late():
    workspace = example_workspace()
    found = workspace.outlook(8)
    assert workspace.problem == pt_gym.load_problem("disrupted-centre") and is_invented(workspace.problem)
    assert found.late and not found.warnings and 90 < len(found.patients) < 110
    assert example.log().courses().log.left_out == ()
    workspace.for_changing().cancel(found.patients[0], workspace.today)
    assert len(example_workspace().outlook().patients) == len(found.patients)


def test_the_examples_past_and_bookings_keep_the_presets_start_days_and_spacing():
    rows = list(csv.DictReader(io.StringIO(example.log().upload.content.decode("utf-8-sig"))))
    on_fridays = {
        row["Category"] for row in rows if date.fromisoformat(row["First treatment"]).weekday() == 4
    }
    assert on_fridays == {"paediatric", "emergency"}
    short = [row for row in rows if (row["Category"], row["Fractions"]) == ("prostate", "5")]
    spans = {
        date.fromisoformat(row["Last treatment"]) - date.fromisoformat(row["First treatment"])
        for row in short
    }
    assert min(spans).days == 9
    booked = [
        each for each in example.schedule().courses() if (each.category, each.fractions) == ("prostate", 5)
    ]
    gaps = {(later.date - earlier.date).days for each in booked for earlier, later in pairwise(each.sessions)}
    assert min(gaps) == 2


def test_a_new_centre_is_not_invented_and_its_placeholders_are_named_until_they_are_changed():
    problem = new_centre("ours", date(2027, 3, 3))
    assert not is_invented(problem) and not problem.calendar.closed and len(problem.assumptions) == 5
    assert len(with_value(problem, ("room", 0, "minutes"), 600).assumptions) == 4
    assert is_invented(marked_as_invented(problem, "proton-centre"))


def test_a_file_is_not_changed_by_someone_without_a_name(tmp_path):
    workspace = Workspace()
    workspace.open(schedule_of(path=tmp_path / "s", kind=InteractiveSchedule))
    with pytest.raises(pt_gym.InputError, match="Your name"):
        workspace.edit_centre("Changed it", with_value(workspace.problem, ("horizon",), 70))
    assert len(workspace.schedule.history()) == 1


def test_two_tabs_share_their_cases_and_neither_undoes_the_others_edit(tmp_path):
    one, two = Workspace(), Workspace()
    one.open(schedule_of(path=tmp_path / "s", kind=InteractiveSchedule))
    two.open(InteractiveSchedule(tmp_path / "s"))
    for workspace in (one, one, two):
        stored_cases.load_cases(workspace)
    stored_cases.cases_of(one)[0].changes[0]["first"] = date(2027, 5, 3)
    stored_cases.remove_case(two, stored_cases.cases_of(two)[1])
    for workspace in (one, two):
        stored_cases.load_cases(workspace)
        assert [case.changes[0].get("first") for case in stored_cases.cases_of(workspace)] == [
            date(2027, 5, 3)
        ]


@pytest.mark.parametrize(
    ("typed", "number"),
    [
        ("2,5", 2.5),
        ("2.5", 2.5),
        (",5", 0.5),
        ("0,125", 0.125),
        ("1,000", 1000),
        (" 95 %", 95),
        ("-3", -3),
        ("", None),
        ("2,5,1", "2,5,1"),
        ("-", "-"),
    ],
)
def test_a_number_is_read_as_it_is_typed_or_left_as_text(typed, number):
    assert number_input("A number").parse(typed) == number


@pytest.mark.parametrize(
    ("percentage", "shares", "refused"),
    [
        (percentages.UPTIME, {97.3: 0.973, 100: 1, None: None}, (0, 0.98, 101, "most")),
        (percentages.CANCELLATION, {0.5: 0.005, 100: 1, 0: None}, (-1, 101)),
        (percentages.NO_SHOW, {1: 0.01}, (100,)),
        (percentages.DROPOUT, {0.03: 0.0003}, (200,)),
        (percentages.PROLONGATION_TARGET, {90: 0.9, 0: None}, (0.9,)),
    ],
    ids=lambda value: getattr(value, "key", ""),
)
def test_a_share_is_typed_as_a_percentage_and_an_impossible_one_is_refused_as_typed(
    percentage, shares, refused
):
    for typed, share in shares.items():
        assert percentage.share_or_none(typed) == share
        assert percentages.as_percent(share) == (typed or None)
    for typed in refused:
        with pytest.raises(pt_gym.InputError, match=f"{percentage.words} is {typed!r}; give a percentage"):
            percentage.share_or_none(typed)


@pytest.mark.parametrize(
    ("preset", "changes", "names"),
    [
        ("disrupted-centre", {}, ["Lower uptime", "Saturday make-up", "Filling cancellations"]),
        ("disrupted-centre", {"uptime": 0.95, "make_up.sat": 60, "bring_forward": True}, []),
        ("disrupted-centre", {"open.sat": "1x"}, ["Lower uptime", "Filling cancellations"]),
        ("proton-centre", {}, ["Lower uptime"]),
        ("proton-centre", {"beam.uptime": 0.99}, ["Lower uptime", "Saturday make-up"]),
    ],
)
def test_a_ready_made_case_is_offered_where_it_would_change_something(preset, changes, names):
    assert list(disruption_cases(apply_changes(pt_gym.load_problem(preset), changes))) == names


def test_a_case_that_an_earlier_release_stored_sets_what_it_did(monkeypatch, tmp_path):
    monkeypatch.setattr(controls.st, "session_state", {})
    workspace = Workspace()
    workspace.open(schedule_of(path=tmp_path / "s", centre="proton-centre", kind=InteractiveSchedule))
    workspace.schedule.store_case(
        "old",
        """{"name": "Old", "changes": [
            {"id": "a", "kind": "target", "target of": {"which": "cns"},
             "category.cns.target": {"number": 80}},
            {"id": "b", "kind": "make_up", "make_up of": {"which": ""}, "room.make_up": {"text": "Sun 60"}},
            {"id": "c", "kind": "start_days", "category.start_on": {"weekdays": ["mon", "wed"]}},
            {"id": "d", "kind": "second_session", "category.twice_daily_make_up": {"allowed": false}}
        ]}""",
    )
    settings = {
        "category.cns.target": 0.8,
        "room.make_up": "{sun: 60}",
        "category.start_on": "[mon, wed]",
        "category.twice_daily_make_up": "false",
    }
    assert draw_cases(workspace) == ({"Old": settings}, True)


@pytest.mark.parametrize(
    ("path", "value", "words"),
    [
        (("room", 0, "minutes"), 2000, "a day has 1,440"),
        (("resource", 0, "hours"), ["13:00", "07:00"], "give the earlier time first"),
        (("category", 2, "due"), 3, "due before their preparation ends"),
        (("category", 2, "ready"), 20, "due before their preparation ends"),
        (("category", 2, "days_per_week"), 9, "9 is not possible; give at most 7"),
        (("resource", 0, "teams"), 1.5, "1.5 is not possible; give a whole number"),
        (("room", 0, "repair_minutes"), 0, "0 is not possible; give at least 1"),
        (("horizon",), 2, "raise the days ahead that a course may start"),
    ],
)
def test_an_impossible_edit_is_refused_in_the_screens_words(path, value, words):
    problem = pt_gym.load_problem("proton-centre")
    with in_plain_words():
        with pytest.raises(pt_gym.InputError) as refusal:
            check_plausible(problem, with_value(problem, path, value))
        assert words in error_in_words(refusal.value)


@pytest.mark.parametrize("kind", CHANGE_KINDS.values(), ids=CHANGE_KINDS)
def test_no_number_in_a_case_is_refused_in_the_words_of_python_or_a_file(kind, monkeypatch):
    monkeypatch.setattr(controls.st, "session_state", {})
    workspace = example_workspace()
    subject = getattr(workspace.problem, kind.subject)[0].name if kind.subject else ""
    key = ".".join(filter(None, (kind.subject, subject, kind.key)))
    messages = []
    with in_plain_words():
        for number in (0, -100, 2.5, 50, 2000, "x"):
            form = ValueForm(workspace, "change", {"number": number, "text": str(number)}, key)
            try:
                check_plausible(
                    workspace.problem, apply_changes(workspace.problem, {key: as_value(kind.ask(form))})
                )
            except pt_gym.InputError as error:
                messages.append(error_in_words(error, is_of_one_field=True))
    assert [
        text for text in messages if re.search(r"[_{\[]|tuple|integer|it should|(room|category) \d", text)
    ] == []


def test_a_stored_list_keeps_those_of_its_values_that_are_still_offered(monkeypatch):
    monkeypatch.setattr(controls.st, "session_state", {})
    workspace = Workspace()
    widget = multiple_choice("Patients", {"A": "A", "B": "B"})
    assert controls.stored_field(workspace, "patients", widget) == []
    workspace.form["patients"] = ["B", "gone", "A"]
    assert controls.stored_field(workspace, "patients", widget) == ["B", "A"]


def test_a_second_click_on_its_way_from_the_browser_does_nothing(monkeypatch):
    monkeypatch.setattr(controls.st, "session_state", {})
    drawn, presses = [], []
    monkeypatch.setattr(controls.st, "button", lambda label, key, on_click: drawn.append(on_click))
    for _ in range(2):
        controls.button(Workspace(), "remove", "Remove", lambda: presses.append(len(drawn)))
        drawn[0]()
        drawn[-1]()
    assert presses == [1, 2]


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
        ("uptime", None, "uptime in each room"),
        ("room.a.uptime", 0.973, "97.3% uptime in a"),
        ("beam.repair_minutes", 90, "90 minutes per breakdown for the beam"),
        ("make_up.sat", 240, "240 minutes for missed sessions on Saturdays in each room"),
        ("room.No. 1.make_up.sun", None, "minutes for missed sessions on Sundays in No. 1"),
        ("bring_forward", "true", "freed time goes to those who wait"),
        ("category.cns.dropout", 0.0003, "0.03% dropouts per treatment day for cns"),
        ("category.prolongation_target", 0.9, "a target of 90% within the limit on pauses"),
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
    workspace = example_workspace()
    subject = getattr(workspace.problem, kind.subject)[0].name if kind.subject else ""
    key = ".".join(filter(None, (kind.subject, subject, kind.key)))
    with in_plain_words():
        value = as_value(kind.ask(ValueForm(workspace, "change", {}, key)))
        apply_changes(workspace.problem, {key: value})
        assert not set(setting(key, value)) & set("_[{=")


def test_a_fits_remarks_on_disruptions_name_no_key():
    with in_plain_words():
        remarks = [
            fit_remarks.no_show_or_outage(),
            fit_remarks.many_missed_sessions({"cns": 0.2}),
            fit_remarks.cancelled_referrals_counted(30, 500),
        ]
        text = " ".join(map(str, remarks))
    assert "_" not in text and "no-show rate" in text and "cancellation rate" in text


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
