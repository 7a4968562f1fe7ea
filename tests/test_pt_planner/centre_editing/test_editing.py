"""Edits to a centre, and to its file with the comments kept."""

import functools
import io
import re
import tomllib
from datetime import date

import pytest
from hypothesis import given
from hypothesis import strategies as st

import pt_gym
from pt_gym.booking.fitting import fit_log, fitted_toml
from pt_gym.logs.courses import read_courses
from pt_gym.problem_files.loading import PRESET_FOLDER
from pt_gym.tables.writing import xlsx_bytes
from pt_planner.booking_tables.outline import TableOutline
from pt_planner.centre_editing import edits as editing
from pt_planner.centre_editing.editor import CentreEditor
from pt_planner.centre_editing.file_rewriting import rewrite_problem_file
from tests.helpers.prescriptions import PRESCRIBED
from tests.synthetic_bookings import HEADER, booking_rows

PRESET = (PRESET_FOLDER / "proton-centre.toml").read_text(encoding="utf-8")
EDITS = [
    (editing.with_value, ("room", 0, "minutes"), 1_000),
    (editing.with_value, ("room", 0, "minutes"), [900, 900, 900, 900, 800]),
    (editing.with_value, ("room", 0, "down"), [["2027-03-01", "2027-03-02"]]),
    (editing.with_value, ("room", 0, "down"), []),
    (editing.with_value, ("calendar", "holidays"), "France"),
    (editing.with_value, ("calendar", "closed"), ["2027-12-27"]),
    (editing.with_value, ("beam",), None),
    (editing.with_value, ("beam",), {}),
    (editing.with_value, ("horizon",), 90),
    (editing.with_value, ("category", 0, "days"), 5),
    (editing.with_value, ("category", 1, "target"), None),
    (editing.with_value, ("category", 1, "target"), 0.8),
    (editing.with_value, ("category", 0, "uses"), {"anaesthesia": 5}),
    (editing.with_value, ("room", 0, "uptime"), 0.95),
    (editing.with_value, ("category", 0, "no_show"), 0.01),
    (editing.with_value, ("bring_forward",), True),
    (editing.renamed, "room", 0, 'a "b" # c'),
    (editing.renamed, "resource", 0, "team"),
    (editing.with_weekdays, ["mon", "tue", "wed", "thu", "fri", "sat"]),
    *((editing.with_another, kind) for kind in ("room", "resource", "category")),
    *((editing.without, kind, place) for kind in ("room", "resource", "category") for place in (0, -1)),
]
REFUSED = [(editing.without, "room", 0)]
# The preset has these values, so it is first given others.
ALREADY_SO = [
    (editing.with_value, ("category", 1, "target"), None),
    (editing.with_value, ("room", 0, "down"), []),
    (editing.with_value, ("beam",), {}),
]
OTHER_VALUES = {
    ("room", 0, "down"): [["2027-03-01", "2027-03-02"]],
    ("beam",): None,
    ("category", 1, "target"): 0.8,
}


def load(text):
    return pt_gym.load_problem(io.StringIO(text))


@functools.cache
def fitted():
    return fitted_toml(fit_log([dict(zip(HEADER, row, strict=True)) for row in booking_rows(days=40)]))


def with_comments(text):
    text = text.replace("\ndispersion = ", "\n# mine\ndispersion = ")
    return text.replace("\nname = ", " # beside\nname = ", 1)


def checked_rewrite(text, old, new):
    """The file after an edit, which must load as the edited centre and keep the user's comments."""
    text = rewrite_problem_file(text, old, new)
    assert load(text) == new
    assert load(text).assumptions == new.assumptions
    assert "# mine\ndispersion" in text and "# beside" in text
    return text


@pytest.mark.slow
@pytest.mark.parametrize("edit", EDITS, ids=lambda edit: f"{edit[0].__name__}{edit[1:]}")
def test_each_edit_changes_the_centre_and_its_file(edit):
    function, *arguments = edit
    text = with_comments(PRESET)
    old = load(text)
    if edit in ALREADY_SO:
        path = arguments[0]
        edited = editing.with_value(old, path, OTHER_VALUES[path])
        text = checked_rewrite(text, old, edited)
        old = edited
    if edit in REFUSED:
        with pytest.raises(pt_gym.InputError, match="only gantry-1 treats"):
            function(old, *arguments)
        return
    new = function(old, *arguments)
    assert new != old
    assert checked_rewrite(text, old, new) != text


@pytest.mark.slow
@given(st.booleans(), st.lists(st.sampled_from(EDITS), max_size=3))
def test_a_file_takes_any_series_of_edits_and_keeps_other_comments(is_fitted, edits):
    text = with_comments(fitted() if is_fitted else PRESET)
    problem = load(text)
    for edit, *arguments in edits:
        try:
            new = edit(problem, *arguments)
        except (pt_gym.InputError, IndexError):  # an earlier edit may have removed what this one needs
            continue
        text = checked_rewrite(text, problem, new)
        problem = new
    last = editing.with_value(problem, ("horizon",), 91)
    assert load(checked_rewrite(text, problem, last)).horizon == 91


def test_closures_count_open_weekdays_and_can_be_taken_back():
    centre = load(PRESET)
    friday, saturday, monday = date(2027, 3, 5), date(2027, 3, 6), date(2027, 3, 8)
    closed = CentreEditor(centre).with_centre_closed(friday, monday)
    assert set(closed.calendar.closed) - set(centre.calendar.closed) == {friday, monday}
    down = CentreEditor(centre).with_room_closed(1, friday, monday)
    assert down.room[1].down == ((friday, monday), *centre.room[1].down)
    assert CentreEditor(down).with_room_reopened(1, (friday, monday)) == centre
    with pytest.raises(pt_gym.InputError, match="does not open on 2027-03-06"):
        CentreEditor(centre).with_centre_closed(saturday, saturday)
    with pytest.raises(pt_gym.InputError, match="give the earlier day first"):
        CentreEditor(centre).with_room_closed(0, monday, friday)


def test_only_the_edited_value_stops_being_assumed():
    text, old = fitted(), load(fitted())
    new = editing.with_value(old, ("category", 0, "target"), 0.95)
    new = editing.with_value(new, ("calendar", "holidays"), "France")
    before = set(old.assumptions)
    after = set(load(rewrite_problem_file(text, old, new)).assumptions)
    assert before - after == {"Assumed target: 90% on time.", "Assumed calendar.closed: no holidays."}
    assert after - before == {"Assumed target of head-and-neck, palliative, prostate: 90% on time."}


def test_a_file_of_inline_tables_takes_an_edit():
    text = '# mine\nmodel = "booking"\nhorizon = 9\nroom = [{name = "a", minutes = 60}]\n'
    text += 'category = [{name = "c", arrival_rate = 1, days = 2, minutes = 9, due = 3}]\n'
    new = editing.with_another(load(text), "room")
    edited = rewrite_problem_file(text, load(text), new)
    assert load(edited) == new and edited.startswith("# mine") and len(tomllib.loads(edited)["room"]) == 2


def test_categories_follow_their_rooms_and_resources():
    centre = pt_gym.load_problem("proton-centre")
    assert editing.renamed(centre, "room", 0, "A").categories[4].rooms == ("A",)
    assert editing.renamed(centre, "resource", 0, "B").categories[4].uses == {"B": 60}
    assert editing.without(centre, "room", 1).categories[1].rooms == ("gantry-1",)
    with pytest.raises(pt_gym.InputError, match="only gantry-1 treats paediatric"):
        editing.without(centre, "room", 0)
    assert {
        each.days for each in editing.with_value(centre, ("category", 0, "days"), 7).categories[0].courses
    } == {7}


def test_other_open_days_keep_a_weeks_referrals_and_each_days_minutes():
    centre = editing.with_value(
        pt_gym.load_problem("proton-centre"), ("room", 2, "minutes"), [910, 920, 930, 940, 950]
    )
    other = editing.with_weekdays(centre, ["sat", "tue", "wed", "fri"])
    assert other.room[2].minutes == (920, 930, 950, 950)
    assert 4 * other.categories[0].arrival_rate == pytest.approx(5.5)


def test_a_log_is_outlined_though_its_columns_and_sheets_are_unclear():
    rows = [
        ["When", "Diagnosis", "Priority", "Fractions", "Location"],
        ["2024-01-08", "C61", "P1", 30, "north"],
    ]
    content = xlsx_bytes({"2023": rows, "2024": rows})
    found = TableOutline.of_log(io.BytesIO(content))
    assert (found.sheets, found.headings) == (("2023", "2024"), tuple(rows[0]))
    assert found.sample == (("2024-01-08", "C61", "P1", "30", "north"),)
    chosen = {"sheet": "2024", "date": "When", "category": "Priority", "minutes": ""}
    rooms = [
        read_courses(io.BytesIO(content), columns=each, **chosen).room[0]
        for each in ({}, {"room": "", "due": ""})
    ]
    assert rooms == ["north", ""]


@pytest.mark.parametrize(
    ("path", "value", "line"),
    [
        (("category", 0, "fractions"), 3, "minutes = [50, 30, 40]  # imaging on the third"),
        (("category", 0, "start_on"), ["thu"], 'start_on = ["thu"]'),
        (("category", 0, "waiting_cost"), [[1, 2], [3, 4]], "waiting_cost = [[1, 2.0], [3, 4.0]]"),
        (("category", 1, "fractions"), 2, "fractions = 2\n"),
        (("category", 1, "minutes"), 18, "minutes = 18\n"),
        (("category", 1, "days_per_week"), 4, "days_per_week = 4\n"),
        (("room", 0, "make_up"), {"sun": 60}, "make_up = {sun = 60}  # agreed with staff"),
        (("calendar", "demand"), {"mon": 1}, "demand = {mon = 1.0}"),
    ],
)
def test_an_edit_of_a_prescription_keeps_the_files_comments_in_place(path, value, line):
    old = load(PRESCRIBED)
    new = editing.with_value(old, path, value)
    text = rewrite_problem_file(PRESCRIBED, old, new)
    assert load(text) == new != old and line in text
    assert re.findall("#.*", text) == re.findall("#.*", PRESCRIBED)


def test_fractions_a_day_leave_the_prescription_as_it_is():
    edited = editing.with_value(load(PRESCRIBED), ("category", 1, "fractions_per_day"), 2)
    assert [(course.fractions, course.days) for course in edited.categories[1].courses] == [
        (4, 2),
        (5, 3),
        (3, 2),
    ]


def test_demand_and_time_for_missed_sessions_follow_the_open_days():
    edited = editing.with_weekdays(load(PRESCRIBED), ["mon", "wed", "thu", "sat"])
    assert edited.calendar.demand == {"mon": 0.3, "wed": 0.4, "thu": 0.2, "sat": 0.1}
    assert edited.room[0].make_up is None


def test_an_extra_open_date_is_added_and_closed_again():
    centre = load(PRESCRIBED)
    saturday = date(2027, 3, 13)
    opened = CentreEditor(centre).with_centre_opened(saturday)
    assert opened.calendar.days_per_year == centre.calendar.days_per_year + 1
    assert CentreEditor(opened).with_centre_closed(saturday, saturday) == centre
    with pytest.raises(pt_gym.InputError, match="open on 2027-03-13 anyway"):
        CentreEditor(opened).with_centre_opened(saturday)
