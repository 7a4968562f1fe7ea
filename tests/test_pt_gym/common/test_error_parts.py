"""An error holds its parts as data, and blames the key or the argument that the user gave."""

import pickle

import pytest

import pt_gym
from pt_gym.booking.fitting import fit_log
from pt_gym.common.errors import error_in
from pt_gym.core.overrides import apply_changes
from pt_gym.envs.single import ResetNeeded
from pt_gym.logs.courses import read_courses
from pt_gym_cli.web.wording import error_in_words, in_plain_words
from pt_planner.centre_editing import edits as editing

STRAYS = {
    "horizon": 5,
    "room": [{"name": "a", "minutes": 60}],
    "calendar": {"holidays": "France"},
    "resources": {"slots": 3},
    "capacity": 4,
}


@pytest.mark.parametrize("preset", ["example", "tiny", "booking-tiny"])
def test_a_key_of_another_model_is_the_one_that_is_named(preset):
    fields = pt_gym.load_problem(preset).model_dump(mode="json")
    for key in STRAYS.keys() - fields.keys():
        with pytest.raises(pt_gym.InputError, match=f"unknown key '{key}'") as caught:
            pt_gym.load_problem(fields | {key: STRAYS[key]})
        assert caught.value.field == key


@pytest.mark.parametrize(
    ("preset", "keys"),
    [("example", ["capacity"]), ("tiny", ["resources"]), ("booking-tiny", ["horizon", "room"])],
)
def test_a_file_that_lacks_its_models_own_keys_is_known_by_its_categories(preset, keys):
    fields = pt_gym.load_problem(preset).model_dump(mode="json")
    with pytest.raises(pt_gym.InputError, match=f"{keys[0]} is missing"):
        pt_gym.load_problem({key: value for key, value in fields.items() if key not in keys})


@pytest.mark.parametrize("kind", [pt_gym.InputError, pt_gym.TooLargeError, ResetNeeded])
def test_an_error_is_made_as_a_value_error_is(kind):
    assert str(kind()) == ""
    assert str(pickle.loads(pickle.dumps(kind("why")))) == "why"
    assert issubclass(kind, ValueError)


def test_an_error_keeps_its_source_apart_from_its_detail():
    error = pickle.loads(pickle.dumps(error_in("<records>", "days is 0", "days", line=2)))
    assert (str(error), error.field) == ("<records>, line 2: days is 0", "days")
    assert error_in_words(error) == "days is 0."
    assert error_in_words(error_in("list.csv", "days is 0", "days", line=2)) == "list.csv, line 2: days is 0."


def test_an_argument_that_is_passed_on_is_named_as_the_caller_names_it():
    for call, name in ((fit_log, "log"), (read_courses, "path")):
        with pytest.raises(pt_gym.InputError, match=f"^{name} is 3;") as caught:
            call(3)
        assert caught.value.field == name


@pytest.mark.parametrize(
    ("key", "value", "opening"),
    [
        ("open.sat", "3x", "Saturdays open is set to '3x';"),
        ("room.gantry-1.copies", 500, "the number of rooms like gantry-1 is set to 500;"),
        ("room.gantry-1.down", "soon", "the downtime of gantry-1 is set to 'soon';"),
    ],
)
def test_the_app_names_a_wrong_change_in_its_own_words(key, value, opening):
    with in_plain_words(), pytest.raises(pt_gym.InputError) as caught:
        apply_changes(pt_gym.load_problem("proton-centre"), {key: value})
    assert error_in_words(caught.value).startswith(opening)


def test_the_app_words_a_key_in_its_own_way_and_leaves_the_users_text_alone():
    centre = pt_gym.load_problem("booking-tiny")
    with in_plain_words(), pytest.raises(pt_gym.InputError) as caught:
        editing.with_value(centre, ("category", 0, "late_cost"), "the problem with late_cost here")
    assert "category 1 weight of a day late is 'the problem with late_cost here'" in str(caught.value)
    assert error_in_words(caught.value) == "'the problem with late_cost here' is not possible; give a number."
