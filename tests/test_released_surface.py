"""All that was released keeps working. Names, flags and keys may be added, and none may change or go.

`released/probes.py` wrote `surface.json` and the tables of bookings with the release at commit 12f9377, which
keeps all of the one before. It wrote the stored agents, study and clinic with that one, 2174882. To run it:

    mkdir ../release && git archive 12f9377 | tar -x -C ../release && ln -s scripts ../release/pt_gym_cli
    PYTHONPATH="$(realpath ../release)" .venv/bin/python tests/released/probes.py

Record them again only from a release, and never to make a test pass.
"""

import json
import re
import shutil
import tomllib
from importlib import import_module
from pkgutil import resolve_name

import pytest

import agents
import baselines
import pt_gym
from tests.released import probes

RELEASED = json.loads((probes.HERE / "surface.json").read_text(encoding="utf-8"))
NEVER_DOCUMENTED = {"speaking"}  # an inner method of policies, which is now `for_interface`
# A heading in a rule's printed tables, which called a unit of the reserve a session.
CORRECTED_HEADINGS = {"rules.protect.30-minute sessions in gantry"}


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


def by_name(parameters):
    """Each public parameter's default, or None. A default table of keys goes by its class, as it may grow."""
    parts = [parameter.lstrip("*").partition("=") for parameter in parameters]
    return {
        name: re.sub(r"^([A-Z]\w+)\(.*", r"\1", default) if has_default else None
        for name, has_default, default in parts
        if not name.startswith("_")
    }


@pytest.mark.slow
@each("signatures")
def test_parameters_keep_their_names_order_and_defaults(name, released):
    now = probes.parameters(name)
    positional = list(by_name(each for each in released if not each.startswith("*")))
    assert list(by_name(each for each in now if not each.startswith("*")))[: len(positional)] == positional
    released = by_name(released)
    now = by_name(now)
    assert missing(released, now) == []
    assert [name for name, default in released.items() if default not in (None, now[name])] == []
    assert [name for name in missing(now, released) if now[name] is None] == []


def test_the_exceptions_take_what_they_took():
    assert str(pt_gym.TooLargeError("message")) == "message"
    assert isinstance(pt_gym.TooLargeError(), ValueError)


def test_the_file_of_bookings_follows_its_rows():
    done = baselines.book("proton-centre", "booked.csv", "new.csv", "2027-03-01")
    done.rows[1][0] = "renamed"
    by_hand = baselines.Booked(done.policy, done.patients, done.rows, (), ())
    assert b"\nrenamed,cns," in done.as_file() == by_hand.as_file()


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


@pytest.mark.slow
@each("attributes")
def test_attributes_of_results(name, released):
    assert missing(set(released) - NEVER_DOCUMENTED, probes.attributes(name)) == []


@pytest.mark.slow
@each("json")
def test_json_keys(name, released):
    assert missing(set(released) - CORRECTED_HEADINGS, probes.json_keys(probes.run(name))) == []


@pytest.mark.slow
@each("episodes")
def test_seeded_episodes(name, released):
    now = probes.episode(name)
    assert {key: now.get(key) for key in released} == pytest.approx(released, abs=1e-4)


@pytest.mark.slow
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
