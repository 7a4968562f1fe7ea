import copy
import inspect
import math
import pickle
import tomllib

import pytest
from hypothesis import given

import pt_gym
from pt_gym.core.overrides import apply_changes, reward_parameters
from pt_gym.problem_files.loading import to_toml
from pt_gym.problem_files.model_entries import presets
from tests.helpers.reference import admission_problems, clinic_problems


def fields(preset, category=None, **top):
    data = pt_gym.load_problem(preset).model_dump(mode="json")
    data["category"][0] |= category or {}
    return data | top


@given(admission_problems() | clinic_problems())
def test_a_problem_survives_its_file_a_pickle_and_a_copy(problem):
    for twin in (
        pt_gym.load_problem(tomllib.loads(to_toml(problem))),
        pickle.loads(pickle.dumps(problem)),
        copy.deepcopy(problem),
    ):
        assert twin == problem
        assert hash(twin) == hash(problem)


@pytest.mark.parametrize("name", presets())
def test_presets_are_frozen(name):
    problem = pt_gym.load_problem(name)
    with pytest.raises(ValueError, match="frozen"):
        problem.categories[0].mix = 0.1
    if hasattr(problem, "resources"):
        with pytest.raises(TypeError, match="frozen"):
            problem.resources["slots"] = 9


def test_the_papers_three_penalties():
    third = [pt_gym.paper_problem(10, 6, kind).categories[2].penalty for kind in (1, 2, 3)]
    assert third == pytest.approx([20 * 0.07, 62 / 4, 62 * 0.07])
    assert pt_gym.load_problem("k7-q123-p3") == pt_gym.paper_problem(7, 123, 3)


@pytest.mark.parametrize(
    ("source", "words"),
    [
        (fields("example", {"mix": 0.6}), "sum to 1.1"),
        (fields("example", {"arrival_rate": -1}), "category 1 arrival_rate is -1"),
        (fields("example", {"penalty": math.nan}), "penalty is nan"),
        (fields("example", {"days": 2.5}), "days is 2.5"),
        (fields("example", {"days": True}), "days is True"),
        (fields("example", {"name": "2"}), "two categories"),
        (fields("example", {"arival_rate": 1}), "did you mean 'arrival_rate'"),
        (fields("example", fill_reward=math.inf), "fill_reward is inf"),
        (fields("example", discount=1), "discount is 1.*less than 1"),
        (fields("example", capacity=0), "capacity is 0"),
        (fields("example", version=3), "version 3"),
        (fields("example") | {"category": []}, "0 categories"),
        (fields("tiny", {"uses": {"slot": 1}}), "did you mean 'slots'"),
        (fields("tiny", {"uses": {"slots": 0}}), "positive amount"),
        (fields("tiny", {"dropout": 1.5}), "dropout is 1.5"),
        ("exampel", "did you mean 'example'"),
        ("k4-q6-p2", "categories is 4"),
        ("k10-q6-p4", "penalty_type is 4"),
        (7, "problem is 7"),
    ],
)
def test_a_bad_problem_is_refused_by_its_cause(source, words):
    with pytest.raises(ValueError, match=words):
        pt_gym.load_problem(source)


def test_a_changed_copy_is_validated():
    with pytest.raises(ValueError, match="capacity"):
        pt_gym.load_problem("example").model_copy(update={"capacity": -1})


def test_changing_one_share_rescales_the_others():
    problem = apply_changes(pt_gym.load_problem("small"), {"category.routine.mix": "0.8"})
    assert [c.mix for c in problem.categories] == pytest.approx([0.8, 0.1, 0.1])
    problem = apply_changes(problem, {"category.routine.mix": 0.2, "category.paediatric.mix": 0.7})
    assert [c.mix for c in problem.categories] == pytest.approx([0.2, 0.1, 0.7])


def test_factors_and_keys_for_all_categories():
    small = pt_gym.load_problem("small")
    dearer = apply_changes(small, {"costs": "2x"})
    assert [(c.penalty, c.waiting_cost, c.lost_cost) for c in dearer.categories][1] == (4, 0.2, 4)
    larger = apply_changes(small, {"resources.slots": "1.5x", "category.routine.uses.anaesthesia": 0.5})
    assert (larger.resources["slots"], larger.categories[0].uses["anaesthesia"]) == (6, 0.5)
    assert reward_parameters(larger) == reward_parameters(small) != reward_parameters(dearer)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"resources.slot": 3}, "did you mean 'resources.slots'"),
        ({"resources.slots": "many"}, "give a number"),
        ({"category.routine.mix": 1.2}, "mix is 1.2"),
        ({"discount": 0.9}, "unknown key 'discount'"),
    ],
)
def test_a_bad_change_is_refused(changes, words):
    with pytest.raises(ValueError, match=words):
        apply_changes(pt_gym.load_problem("small"), changes)


@pytest.mark.parametrize("name", ["AdmissionProblem", "ClinicProblem", "BookingProblem"])
def test_a_problems_signature_shows_plain_types(name):
    signature = str(inspect.signature(getattr(pt_gym, name)))
    assert "version: int = 1" in signature
    assert "Annotated" not in signature
