"""What `help()` and an editor show of every public name: it is complete, and its examples are true."""

import dataclasses
import doctest
import inspect
import pydoc
import re
import subprocess
import sys
from pathlib import Path
from pkgutil import resolve_name

import gymnasium as gym
import numpy as np
import pytest

import agents
import agents.studies
import baselines
import pt_gym
import pt_planner
from pt_gym.problem_files.model_entries import entries

ROOT = Path(__file__).parents[1]
PACKAGES = (pt_gym, baselines, agents, agents.studies, pt_planner)
TOO_SLOW_TO_RUN = {"baselines.admission.reproduction.reproduce"}  # it has tests of its own
RAISE_NOTHING = {"baselines.from_actions", "pt_gym.clinic.fitting.fitted_toml"}
LONGEST_SIGNATURE = 1_000  # characters


def _documented_paths():
    """Each dotted name in the manual. The page on the architecture is about the inside, and promises none."""
    pages = [ROOT / "README.md", *(page for page in ROOT.glob("docs/**/*.md") if page.stem != "architecture")]
    text = "\n".join(page.read_text(encoding="utf-8") for page in pages)
    package = "(?:pt_gym|baselines|agents|pt_planner)"
    paths = set(re.findall(rf"(?<![\w/.]){package}(?:\.(?!(?:md|py|toml)\b)\w+)+", text))
    for module, names in re.findall(rf"from ({package}\S*) import ([\w, ]+)", text):
        paths |= {f"{module}.{name.strip()}" for name in names.split(",")}
    return paths


def _public():
    paths = {f"{package.__name__}.{name}" for package in PACKAGES for name in package.__all__}
    found = {resolve_name(path): path for path in sorted(paths | _documented_paths(), reverse=True)}
    return sorted(path for thing, path in found.items() if callable(thing))


PUBLIC = _public()
FUNCTIONS = [path for path in PUBLIC if not inspect.isclass(resolve_name(path))]
CLASSES = [path for path in PUBLIC if path not in FUNCTIONS]


def _section(thing, title):
    found = re.search(rf"^{title}:\n((?:    .*\n|\n)+)", inspect.cleandoc(thing.__doc__ or "") + "\n", re.M)
    return found[1] if found else ""


def _described(thing, *titles):
    heads = re.findall(r"^    ([*\w][*\w, ]*): \S", "".join(_section(thing, title) for title in titles), re.M)
    return {name.strip("* ") for head in heads for name in head.split(",")}


def _parameters(function):
    return set(inspect.signature(function).parameters) - {"self", "cls"}


def _members(kind):
    """The functions behind a class's public methods and properties, as far as they are pt-gym's."""
    for base in kind.__mro__:
        if base.__module__.partition(".")[0] in ("pt_gym", "baselines", "agents", "pt_planner"):
            for name, member in vars(base).items():
                function = getattr(member, "fget", None) or getattr(member, "func", member)
                is_pydantics = name == "model_post_init"  # it adds that to a class with a private attribute
                if not name.startswith("_") and inspect.isfunction(function) and not is_pydantics:
                    yield name, function


def _returns_any(function):
    return str(function.__annotations__.get("return", "Any")) in ("Any", "typing.Any")


@pytest.mark.parametrize("path", FUNCTIONS)
def test_a_function_documents_its_arguments_result_and_errors(path):
    function = resolve_name(path)
    assert _described(function, "Args") == _parameters(function)
    assert not _returns_any(function)
    assert _section(function, "Returns") or function.__annotations__["return"] is None
    assert _section(function, "Raises") or path in RAISE_NOTHING


@pytest.mark.parametrize("path", CLASSES)
def test_a_class_documents_its_attributes_and_methods(path):
    kind = resolve_name(path)
    fields = [field.name for field in dataclasses.fields(kind)] if dataclasses.is_dataclass(kind) else []
    fields = {name for name in getattr(kind, "_fields", fields) if not name.startswith("_")}
    assert fields <= _described(kind, "Args", "Attributes")
    if _section(kind, "Args"):
        assert _described(kind, "Args") == _parameters(kind)
    members = dict(_members(kind))
    assert [name for name, function in members.items() if _returns_any(function)] == []
    for name, function in members.items():
        if _section(function, "Args"):
            assert _described(function, "Args") == _parameters(function), name


@pytest.mark.parametrize("entry", entries(), ids=lambda entry: entry.name)
def test_every_field_of_a_problem_has_a_description(entry):
    schema = entry.load("problem").model_json_schema()
    tables = [schema, *schema.get("$defs", {}).values()]
    fields = [item for table in tables for item in table.get("properties", {}).items()]
    assert len(fields) > 5
    assert [name for name, field in fields if not field.get("description")] == []


@pytest.mark.slow
@pytest.mark.parametrize("path", PUBLIC)
def test_the_examples_run(path, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    thing, report = resolve_name(path), []
    assert ">>>" in _section(thing, "Example")
    names = {
        "pt_gym": pt_gym,
        "baselines": baselines,
        "agents": agents,
        "pt_planner": pt_planner,
        "gym": gym,
        "np": np,
    }
    runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS, verbose=False)
    for example in doctest.DocTestFinder().find(thing, path, globs=names):
        runner.run(example, out=report.append)
    assert runner.tries > 0 or path in TOO_SLOW_TO_RUN
    assert runner.failures == 0, "".join(report)


@pytest.mark.slow
@pytest.mark.parametrize("package", PACKAGES, ids=lambda package: package.__name__)
def test_help_and_dir_show_every_exported_name(package):
    assert set(package.__all__) <= set(dir(package))
    page = pydoc.plaintext.docmodule(package)
    assert [name for name in package.__all__ if not re.search(rf"^    (class )?{name}\(", page, re.M)] == []


@pytest.mark.slow
@pytest.mark.parametrize("path", PUBLIC)
def test_help_shows_short_types(path):
    thing = resolve_name(path)
    functions = [function for _, function in _members(thing)] if inspect.isclass(thing) else []
    for function in (thing, *functions):
        if not (inspect.isclass(function) and issubclass(function, Exception)):
            signature = str(inspect.signature(function))
            assert "_SupportsArray" not in signature  # what NumPy's `ArrayLike` expands to
            assert len(signature) < LONGEST_SIGNATURE, signature


@pytest.mark.slow
def test_a_documented_path_needs_only_its_package_imported():
    program = """
import operator, os, sys
import agents, baselines, pt_gym, pt_planner
for path in sys.argv[1:]:
    if os.fork() == 0:  # so that one path's imports do not help the next
        package, _, rest = path.partition(".")
        try:
            operator.attrgetter(rest)(sys.modules[package])
        except AttributeError:
            print(path, flush=True)
        os._exit(0)
    os.wait()
"""
    nested = sorted(path for path in _documented_paths() if path.count(".") > 1)
    assert "pt_gym.tables.referrals.read_referrals" in nested
    run = subprocess.run([sys.executable, "-c", program, *nested], capture_output=True, text=True, check=True)
    assert (run.stdout, run.stderr) == ("", "")
