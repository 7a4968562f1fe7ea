"""Assumptions and remarks travel with a problem, as an object or a file, and lapse with their values."""

import copy
import inspect
import io
import json
import pickle
import tomllib
from datetime import date
from pathlib import Path
from typing import get_type_hints

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import baselines
import pt_gym
from pt_gym.booking import fitting as booking_fitting
from pt_gym.clinic import fitting as clinic_fitting
from pt_gym.common.errors import options_spelt
from pt_gym.core.model import model_for
from pt_gym.core.overrides import apply_changes
from pt_gym.problem_files.assumptions import LASTING, Provenance
from pt_gym.problem_files.loading import to_toml
from pt_gym.problem_files.model_entries import presets
from pt_gym.problem_files.problem import with_provenance
from pt_gym.remarks import remark as remarks
from pt_planner.centre_editing import edits as editing
from pt_planner.centre_editing.file_rewriting import rewrite_problem_file
from tests.synthetic_bookings import HEADER, booking_rows

RELEASED = Path(__file__).parents[2] / "released"
ROWS = [dict(zip(HEADER, row, strict=True)) for row in booking_rows(days=40)]
SLOTS = """capacity = 4 # ASSUMED: a guess

[[category]]
mix = 1
days = 3 # ASSUMED
arrival_rate = 1
penalty = 0
"""


def load(text, limits=None):
    return pt_gym.load_problem(io.StringIO(text), limits)


def lost(before, after):
    return set(before.assumptions) - set(after.assumptions)


@pytest.fixture(scope="module")
def fit():
    """Its log has some rows twice, and no due dates."""
    rows = [{key: cell for key, cell in row.items() if key != "Due date"} for row in ROWS + ROWS[:30]]
    return booking_fitting.fit_log(rows)


@pytest.fixture(scope="module")
def text(fit):
    return booking_fitting.fitted_toml(fit)


@pytest.mark.slow
def test_a_fitted_centre_gives_a_what_if_the_same_assumptions_as_an_object_and_as_a_file(fit, text, tmp_path):
    path = tmp_path / "centre.toml"
    path.write_text(text, encoding="utf-8")
    of_object, of_file = (
        baselines.what_if(source, {"arrival_rate": ["1.1x"]}, "earliest", 2).assumptions
        for source in (fit.problem, path)
    )
    assert of_object == of_file
    assert of_object[0].startswith("In doubt: Rows are repeated")
    assert (of_object[0].code, of_object[0].facts["repeats"]) == ("repeated_block", 30)
    keys = {each.facts["key"] for each in of_file if each.code == "assumed"}
    assert keys == {
        *("horizon", "calendar.closed", "minutes", "due"),
        *("target", "urgent", "waiting_cost", "late_cost", "max_prolongation"),
    }


@pytest.mark.parametrize(
    "travel",
    [
        lambda problem: pickle.loads(pickle.dumps(problem)),
        copy.deepcopy,
        lambda problem: problem.model_copy(update={"dispersion": 3}),
        lambda problem: apply_changes(problem, {"arrival_rate": "2x"}),
        lambda problem: load(to_toml(problem)),
        lambda problem: pt_gym.load_problem(tomllib.loads(to_toml(problem))),
        lambda problem: pt_gym.BookingProblem(**tomllib.loads(to_toml(problem))),
    ],
)
def test_assumptions_travel_with_their_codes_and_facts(fit, travel):
    def described(problem):
        return [(each, each.code, each.facts) for each in problem.assumptions]

    assert described(travel(fit.problem)) == described(fit.problem) != []


@pytest.mark.parametrize("name", [name for name in presets() if name != "saure-2012"])  # it is published
def test_a_preset_is_illustrative_as_an_object_and_as_a_copy_of_its_file(name):
    problem = pt_gym.load_problem(name)
    expected = (f"The preset {name} is illustrative: its numbers are no real centre's.",)
    assert problem.assumptions == load(to_toml(problem)).assumptions == expected


def test_assumptions_are_no_part_of_what_a_problem_is_known_by(fit):
    bare = pt_gym.load_problem(fit.problem.model_dump(mode="json"))
    assert bare.assumptions == ()
    assert bare == fit.problem
    assert hash(bare) == hash(fit.problem)
    assert model_for(bare) is model_for(fit.problem)
    assert fit.problem.model_dump()["version"] == tomllib.loads(to_toml(bare))["version"] == 1
    assert "assumed" not in fit.problem.model_dump_json()


def test_a_limit_replaces_the_assumption_about_it_alone(fit, text):
    for other in (pt_gym.load_problem(fit.problem, {"gantry": 999}), load(text, {"gantry": 999})):
        (gone,) = lost(fit.problem, other)
        (left,) = lost(other, fit.problem)
        assert (gone.facts["key"], gone.facts["names"]) == ("minutes", ["fixed-beam", "gantry"])
        assert (left.facts["key"], left.facts["names"]) == ("minutes", ["fixed-beam"])


@pytest.mark.parametrize(
    ("old", "new", "key"),
    [
        ("\nhorizon = 60", "\nhorizon = 70", "horizon"),
        ("\ntarget = 0.9", "\ntarget = 0.8", "target"),
        ("\nurgent = false", "\nurgent = true", "urgent"),
        ("\nclosed = []", "\nclosed = [2025-12-25]", "calendar.closed"),
        ("\nclosed = []", '\nholidays = "France"\nclosed = []', "calendar.closed"),
        ('    {key = "horizon", value = 60, code = "past_longest_waits"},\n', "", "horizon"),
    ],
)
def test_an_edit_by_hand_ends_the_assumption_though_its_comment_stays(fit, text, old, new, key):
    assert [each.facts["key"] for each in lost(fit.problem, load(text.replace(old, new, 1)))] == [key]


def test_an_edit_of_one_course_ends_the_assumption_about_its_category(fit):
    fields = tomllib.loads(to_toml(fit.problem))
    category = next(each for each in fields["category"] if "due" in each.get("course", [{}])[0])
    category["course"][0]["due"] = 99
    (left,) = lost(pt_gym.load_problem(fields), fit.problem)
    assert left.facts["key"] == "due"
    assert category["name"] not in left.facts["names"]


def test_a_value_that_was_changed_back_is_the_users_own(fit):
    there_and_back = fit.problem.model_copy(update={"horizon": 70}).model_copy(update={"horizon": 60})
    assert [each.facts["key"] for each in lost(fit.problem, there_and_back)] == ["horizon"]


def test_an_assumption_follows_its_room_to_a_new_name_or_place(fit, text):
    def rooms(problem):
        return next(each.facts["names"] for each in problem.assumptions if each.facts.get("key") == "minutes")

    assert rooms(load(text.replace('"gantry"', '"G1"'))) == ["fixed-beam", "G1"]
    assert rooms(editing.renamed(fit.problem, "room", 1, "G1")) == ["fixed-beam", "G1"]
    fixed_beam, gantry = fit.problem.room
    swapped = [gantry, fixed_beam.model_copy(update={"minutes": 999})]
    assert rooms(fit.problem.model_copy(update={"room": swapped})) == ["gantry"]


def test_a_released_clinic_file_opens_with_what_its_comments_assume():
    path = RELEASED / "fitted.toml"
    expected = (
        "Assumed resources.minutes: the mean daily workload, so that busy spells make a queue.",
        "Assumed penalty: a quarter of a course's fractions.",
        "Assumed max_wait: 10 working days.",
        "Assumed waiting_cost: 0.1 a night.",
        "Assumed lost_cost: a course's fractions.",
    )
    assert pt_gym.load_problem(path).assumptions == expected
    assert pt_gym.load_problem(path, {"minutes": 99}).assumptions == expected[1:]
    assert load(to_toml(pt_gym.load_problem(path))).assumptions == expected


def test_a_released_booking_file_opens_with_its_caveats_and_takes_an_edit():
    text = (RELEASED / "fitted-booking.toml").read_text(encoding="utf-8")
    old = load(text.replace("\n", "\r\n"))
    assert len(old.assumptions) == 14
    assert old.assumptions[0] == (
        "Caveat: The log's load passed the given minutes of gantry on 59% of days. So hours stretch, and 300 "
        "minutes a day are taken as overtime."
    )
    assert "Assumed overtime_cost of gantry, fixed-beam: 0.05 a minute." in old.assumptions
    edited = rewrite_problem_file(text, old, editing.with_value(old, ("horizon",), 90))
    assert lost(old, load(edited)) == {"Assumed horizon: well past the log's longest waits."}
    assert "\nhorizon = 90\n" in edited
    assert edited.count("# ASSUMED") == text.count("# ASSUMED") - 1
    assert "in the log\n" in edited


def test_a_version_1_file_keeps_comments_that_were_written_by_hand():
    text = f"# IN DOUBT: Two\n# lines.\n#\n# Illustrative: made up.\n# ASSUMED: all of it\n{SLOTS}"
    assert load(text).assumptions == (
        "Illustrative: made up.",
        "In doubt: Two lines.",
        "Assumed capacity: a guess.",
        "Assumed: all of it.",
        "Assumed days.",
    )


def test_a_pickle_of_an_earlier_release_has_no_assumptions():
    problem = pt_gym.load_problem("tiny")
    restored = object.__new__(type(problem))
    restored.__setstate__(problem.__getstate__() | {"__pydantic_private__": None})
    assert restored == problem
    assert restored.assumptions == ()


@pytest.mark.parametrize(
    ("line", "field", "words"),
    [
        ("remark = 3", "remark", "give a list of entries"),
        ('remark = [{code = "illustrativ"}]', "remark", "did you mean 'illustrative'"),
        ("remark = [{code = []}]", "remark", "delete the entry"),
        ('remark = [{code = "illustrative"}]', "remark", "preset is missing"),
        ('remark = [{code = "never_started", referrals = "x"}]', "remark", "referrals is 'x'"),
        ('remark = [{code = "turned_away", more = 1}]', "remark", "more is 1"),
        ('assumed = [{key = "capacity", code = "busiest_day"}]', "assumed", "the value that was assumed"),
        ('assumed = [{key = "capacity", value = 4, code = "turned_away"}]', "assumed", "own_rule"),
    ],
)
def test_a_spoilt_entry_is_named(line, field, words):
    with pytest.raises(pt_gym.InputError, match=words) as caught:
        load(f"version = 2\n{line}\n{SLOTS}")
    assert caught.value.field == field


def test_a_remark_on_unknown_statuses_that_lists_none_still_has_words():
    entry = '{code = "unknown_statuses", rows = 3, commonest = {}}'
    (remark,) = load(f"version = 2\nremark = [{entry}]\n{SLOTS}").assumptions
    assert remark.startswith("In doubt: Rows with a status that is not known: 3. They count")


@settings(max_examples=15)
@given(st.data())
def test_every_lasting_remark_is_read_back_from_a_file_whatever_its_facts(data):
    names = st.text(st.characters(codec="utf-8"), max_size=5)
    numbers = st.floats(0, 1e6)
    facts = {
        str: names,
        float: numbers,
        int: st.integers(0, 10**6),
        date: st.dates(),
        list[str]: st.lists(names, max_size=2),
        dict[str, float]: st.dictionaries(names, numbers, max_size=2),
    }
    made = []
    for code, kind in remarks._CONSTRUCTORS.items():
        if remarks._LEVELS[code] in LASTING:
            hints = get_type_hints(kind)
            types = [hints[name] for name in inspect.signature(kind).parameters]
            made.append(kind(*(data.draw(facts.get(each, st.from_type(each))) for each in types)))
    problem = with_provenance(pt_gym.load_problem("example"), Provenance(remarks=tuple(made)))
    read_back = load(to_toml(problem)).assumptions
    assert [(each.code, each.facts) for each in read_back] == [(each.code, each.facts) for each in made]


def test_a_stored_remark_is_put_into_the_words_of_the_front_end_that_shows_it():
    problem = load(f'version = 2\nremark = [{{code = "unread_sheet", sheet = "more", rows = 5}}]\n{SLOTS}')
    assert problem.assumptions[0].endswith("with sheet=.")
    with options_spelt(lambda name, value: f"--{name}"):
        assert problem.assumptions[0].endswith("with --sheet.")


@pytest.mark.parametrize("fitting", [booking_fitting, clinic_fitting])
def test_a_fits_remarks_are_sentences_with_codes(fitting):
    fit = fitting.fit_log(ROWS + ROWS[:30])
    said = [*fit.doubts, *fit.remarks, *(each.rule for each in fit.assumptions)]
    assert json.loads(json.dumps(said)) == said
    assert all(each.code.isidentifier() and each.reworded() == each for each in said)
    assert load(fitting.fitted_toml(fit)).assumptions == fit.problem.assumptions


@pytest.mark.slow
def test_a_users_words_are_not_taken_for_a_remark():
    rows = [dict(zip(HEADER, row, strict=True)) | {"thin start": "x"} for row in booking_rows(days=60)]
    back_test = baselines.back_test(rows)
    assert "Columns that were not read: 'thin start'." in back_test.fit.remarks
