"""The layers import one way, no folders or files import each other, and the benchmark needs no planner."""

import ast
import graphlib
import subprocess
import sys
import tomllib
from collections import defaultdict
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
FOLDERS = {name: name for name in ("pt_gym", "baselines", "agents", "pt_planner")} | {"pt_gym_cli": "scripts"}
TORCH = {"torch", "stable_baselines3", "sb3_contrib"}
TERMINAL = {"rich", "typer"}
MOST_LOOSE_FILES = 15


def module_name(package, path):
    parts = path.relative_to(ROOT / FOLDERS[package]).with_suffix("").parts
    return ".".join([package, *parts]).removesuffix(".__init__")


MODULES = {
    module_name(package, path): path
    for package, folder in FOLDERS.items()
    for path in (ROOT / folder).rglob("*.py")
}


def imports_in(source, package):
    """The modules that a source names: in imports of any kind, and in strings such as "module:name"."""
    found = set()
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            found |= {alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom):
            parents = package.split(".")[: len(package.split(".")) - node.level + 1] if node.level else []
            base = ".".join([*parents, *filter(None, [node.module])])
            names = [f"{base}.{alias.name}" for alias in node.names]
            found |= {name if name in MODULES else base for name in names}
        elif isinstance(node, ast.Call) and ast.unparse(node.func).endswith(("import_module", "__import__")):
            found |= {each.value for each in node.args[:1] if isinstance(each, ast.Constant)}
        elif isinstance(node, ast.Constant) and isinstance(node.value, str):
            name = node.value.partition(":")[0]
            name = package + name if name.startswith(".") else name
            if "." in name and name in MODULES:
                found.add(name)
    return found


def imports_of(module):
    path = MODULES[module]
    package = module if path.name == "__init__.py" else module.rpartition(".")[0]
    return imports_in(path.read_text(encoding="utf-8"), package)


# A package's `_moved` only keeps released names importable from their old places.
IMPORTS = {module: imports_of(module) for module in MODULES if not module.endswith("._moved")}


def cycle_in(imports):
    """Files or folders of one folder that import each other, directly or in a ring; or None."""
    graph = defaultdict(set)
    for module, targets in imports.items():
        for target in targets:
            ours = module.split(".")
            theirs = target.split(".")
            for depth, (our_part, their_part) in enumerate(zip(ours, theirs, strict=False), 1):
                if our_part != their_part:
                    graph[".".join(ours[:depth])].add(".".join(theirs[:depth]))
                    break
    try:
        graphlib.TopologicalSorter(graph).prepare()
    except graphlib.CycleError as error:
        return error.args[1]
    return None


def test_imports_by_string_and_rings_are_seen():
    source = 'ENTRY = "baselines.clinic.toolkit:TOOLKIT"\nimport_module("pt_planner")\nfrom . import env'
    assert imports_in(source, "pt_gym") == {"baselines.clinic.toolkit", "pt_planner", "pt_gym.env"}
    assert set(cycle_in({"p.a.x": {"p.b"}, "p.b": {"p.c.y"}, "p.c.z": {"p.a.w"}})) == {"p.a", "p.b", "p.c"}


@pytest.mark.parametrize(
    ("package", "barred"),
    [
        ("pt_gym", {"baselines", "agents", "pt_planner", "pt_gym_cli", *TERMINAL, *TORCH}),
        ("baselines", {"agents", "pt_planner", "pt_gym_cli", *TERMINAL, *TORCH}),
        ("agents", {"pt_planner", "pt_gym_cli", *TERMINAL}),
        ("pt_planner", {"agents", "pt_gym_cli", *TERMINAL, *TORCH}),
        ("pt_gym_cli", {"scripts", *TORCH}),
    ],
)
def test_each_layer_imports_only_those_below_it(package, barred):
    own = [targets for module, targets in IMPORTS.items() if module.partition(".")[0] == package]
    imported = {target.partition(".")[0] for targets in own for target in targets}
    assert "typing" in imported
    assert not imported & barred


def test_no_folders_or_files_import_each_other():
    assert cycle_in(IMPORTS) is None


def test_the_commands_and_the_app_reach_the_planner_through_its_facade():
    own = [targets for module, targets in IMPORTS.items() if module.startswith("pt_gym_cli")]
    imported = {target for targets in own for target in targets if target.startswith("pt_planner")}
    assert imported == {"pt_planner", "pt_planner.facade"}


def test_no_folder_has_many_loose_files():
    folders = {path.parent for path in MODULES.values()}
    counts = {folder: len(list(folder.glob("[!_]*.py"))) for folder in folders}
    assert {folder: count for folder, count in counts.items() if count > MOST_LOOSE_FILES} == {}


def test_each_folder_of_tests_mirrors_one_of_the_source():
    folders = {path.parent.relative_to(ROOT / "tests") for path in ROOT.glob("tests/test_*/**/test_*.py")}
    assert len(folders) > 20
    assert [each for each in folders if not (ROOT / str(each).removeprefix("test_")).is_dir()] == []


@pytest.mark.slow
@pytest.mark.parametrize(
    ("work", "unneeded"),
    [
        ("import pt_gym, baselines, agents", ["torch", "matplotlib", "pt_planner"]),
        ("import pt_gym_cli.main", ["numpy", "pt_gym"]),
        pytest.param(
            "import baselines, gymnasium; gymnasium.make('ProtonBooking-v0').reset(seed=0); "
            "[baselines.compare(['optimal'], each, 2) for each in ('example', 'tiny', 'booking-tiny')]",
            ["pt_planner"],
            marks=pytest.mark.slow,
        ),
    ],
)
def test_only_what_is_needed_is_imported(work, unneeded):
    script = f"import sys; {work}; print([name for name in {unneeded} if name in sys.modules])"
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "[]"


def test_a_wheel_gets_every_package_and_every_file_in_it():
    tool = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["tool"]["setuptools"]
    for name, folder in tool["package-dir"].items():
        for path in (ROOT / folder).rglob("*.*"):
            if "__pycache__" not in path.parts and not path.name.startswith("."):
                assert ".".join([name, *path.parent.relative_to(ROOT / folder).parts]) in tool["packages"]
                assert any(map(path.match, ["*.py", *tool["package-data"]["*"]])), path
