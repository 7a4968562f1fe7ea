"""Each layer imports only those below it, only `agents` needs torch, and the command starts light."""

import ast
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
TORCH = {"torch", "stable_baselines3", "sb3_contrib"}


@pytest.mark.parametrize(
    ("folder", "barred"),
    [
        ("pt_gym", {"baselines", "agents", "pt_gym_cli", "rich", "typer", *TORCH}),
        ("baselines", {"agents", "pt_gym_cli", "rich", "typer", *TORCH}),
        ("agents", {"pt_gym_cli", "rich", "typer"}),
        ("scripts", {"pt_gym_cli", "scripts", *TORCH}),
    ],
)
def test_imports(folder, barred):
    imported = set()
    for path in (ROOT / folder).rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                imported |= {alias.name.split(".")[0] for alias in node.names}
            elif isinstance(node, ast.ImportFrom) and node.level == 0:
                imported.add(node.module.split(".")[0])
    assert "typing" in imported
    assert not imported & barred


@pytest.mark.parametrize(
    ("modules", "heavy"),
    [("pt_gym, baselines, agents", ["torch", "matplotlib"]), ("pt_gym_cli.main", ["numpy", "pt_gym"])],
)
def test_importing_stays_light(modules, heavy):
    script = f"import sys, {modules}; print([name for name in {heavy} if name in sys.modules])"
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "[]"


def test_a_wheel_gets_every_package_and_every_file_in_it():
    tool = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["tool"]["setuptools"]
    for name, folder in tool["package-dir"].items():
        for path in (ROOT / folder).rglob("*.*"):
            if "__pycache__" not in path.parts and not path.name.startswith("."):
                assert ".".join([name, *path.parent.relative_to(ROOT / folder).parts]) in tool["packages"]
                assert any(map(path.match, ["*.py", *tool["package-data"]["*"]])), path
