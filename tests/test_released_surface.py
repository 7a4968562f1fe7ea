"""All that was released keeps working. Names, flags and keys may be added, and none may change or go.

The files in `released/` were written by `released/probes.py`, run against the release at commit 2174882:

    mkdir ../release && git archive 2174882 | tar -x -C ../release && ln -s scripts ../release/pt_gym_cli
    PYTHONPATH="$(realpath ../release)" .venv/bin/python tests/released/probes.py

Record them again only from a release, and never to make a test pass.
"""

import json
import shutil
import tomllib
from importlib import import_module
from pkgutil import resolve_name

import pytest

import agents
import pt_gym
from tests.released import probes

RELEASED = json.loads((probes.HERE / "surface.json").read_text(encoding="utf-8"))
NEVER_DOCUMENTED = {"speaking"}  # an inner method of policies, which is now `for_interface`


def each(section):
    return pytest.mark.parametrize(("name", "released"), RELEASED[section].items(), ids=RELEASED[section])


def missing(released, now):
    return sorted(set(released) - set(now))


@pytest.fixture(autouse=True)
def inputs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    probes.write_inputs()


@each("exported")
def test_exported_names(name, released):
    assert missing(released, import_module(name).__all__) == []


@each("signatures")
def test_parameters_keep_their_names_order_and_defaults(name, released):
    if name == "pt_gym.TooLargeError":
        assert str(pt_gym.TooLargeError("message")) == "message"
        assert issubclass(pt_gym.TooLargeError, ValueError)
        return
    now = probes.parameters(name)
    positional = [parameter for parameter in released if not parameter.startswith("*")]
    assert now[: len(positional)] == positional
    released, now = ([parameter.lstrip("*") for parameter in listed] for listed in (released, now))
    assert missing(released, now) == []
    assert [added for added in missing(now, released) if "=" not in added] == []


@each("environments")
def test_entry_points_of_the_environments(name, released):
    assert probes.registration(name) == released


def test_entry_point_of_the_command():
    project = tomllib.loads((probes.HERE.parents[1] / "pyproject.toml").read_text(encoding="utf-8"))
    assert project["project"]["scripts"]["pt-gym"] == "pt_gym_cli.main:main"
    assert callable(resolve_name("pt_gym_cli.main:main"))


@each("flags")
def test_flags_and_their_defaults(name, released):
    assert missing(released, probes.flags()[name]) == []


@each("attributes")
def test_attributes_of_results(name, released):
    assert missing(set(released) - NEVER_DOCUMENTED, probes.attributes(name)) == []


@each("json")
def test_json_keys(name, released):
    assert missing(released, probes.json_keys(probes.run(name))) == []


@each("episodes")
def test_seeded_episodes(name, released):
    now = probes.episode(name)
    assert {key: now.get(key) for key in released} == pytest.approx(released, abs=1e-4)


@each("returns")
def test_seeded_returns(name, released):
    assert probes.returns(name) == pytest.approx(released, abs=1e-8)


def test_stored_agents_problems_and_studies_give_the_same_values():
    assert probes.stored_values() == pytest.approx(RELEASED["stored"])


def test_a_stored_study_is_resumed_and_not_run_again(monkeypatch):
    plan = json.loads((probes.HERE / "study" / "study.json").read_text(encoding="utf-8"))
    monkeypatch.setattr("agents.studies.versions._release", plan["recipes"][0]["versions"].get)
    shutil.copytree(probes.HERE / "study", "study")
    results = agents.run_study("study.toml", "study", workers=1)
    assert results.reused == len(list((probes.HERE / "study" / "runs").iterdir()))


def test_an_old_checkpoint_is_refused_as_that_of_another_release():
    shutil.copy(probes.HERE / "checkpoint", "checkpoint")
    with pytest.raises(pt_gym.InputError, match="written by another release"):
        agents.train("example", "q-learning", 640, checkpoint="checkpoint")
