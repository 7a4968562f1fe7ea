"""A study's folder: `study.json`, a file per run in `runs`, and built-in agents in `trained`."""

import json
import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any, TypeVar

from filelock import Timeout

from pt_gym.common.argument_checks import check_version
from pt_gym.common.errors import FormatVersionError, InputError, option
from pt_gym.common.file_reading import read_bytes
from pt_gym.common.file_writing import locked, write_file, writing_to

from .records import FORMAT_VERSION, Outcome, Plan, Recipe

PLAN_FILE = "study.json"
LOCK_FILE = ".pt-gym-study.lock"
MAX_FILE_BYTES = 500_000_000
Stored = TypeVar("Stored", Plan, Outcome)

_CHANGES = {"problem_content": "the problem", "source": "the user's code", "versions": "library versions"}
_owned_folders: set[Path] = set()  # by this process, since `locked` lets a thread take its own lock again


class DamagedError(InputError):
    """A file that no release wrote as it stands."""


def _migrated(fields: dict[str, Any]) -> dict[str, Any]:
    """Version 2 lacks only suites. Version 1 lacks shortfalls too, so its runs have no estimated gap."""
    is_earlier = fields["version"] in (1, 2) and not isinstance(fields["version"], bool)
    return fields | {"version": FORMAT_VERSION} if is_earlier else fields


def _read(path: Path, kind: type[Stored]) -> Stored:
    content = read_bytes(path, MAX_FILE_BYTES, "folder")
    try:
        fields = _migrated(json.loads(content))
        check_version(fields["version"], FORMAT_VERSION, str(path))
        return kind.model_validate(fields)
    except FormatVersionError:
        raise
    except (ValueError, LookupError, TypeError, RecursionError):
        raise DamagedError(f"{path} is damaged, or is not a pt-gym study's file", "folder") from None


def agent_path(run: str) -> str:
    return f"trained/{run}.zip"


def outcome_path(run: str) -> str:
    return f"runs/{run}.json"


def read_plan(folder: Path) -> Plan:
    if not (folder / PLAN_FILE).is_file():
        raise InputError(f"{folder} holds no {PLAN_FILE}; give the folder that a study was run in", "folder")
    return _read(folder / PLAN_FILE, Plan)


def read_outcome(folder: Path, recipe: Recipe) -> Outcome | None:
    """The run's outcome, or None if it has not finished."""
    path = folder / outcome_path(recipe.file_name)
    if not path.exists():
        return None
    outcome = _read(path, Outcome)
    whole = outcome.error is not None or recipe.kind == "references" or len(outcome.measured) == 1
    lengths = {len(each.returns) for each in outcome.measured}
    shortfalls = [each.shortfalls for each in outcome.measured if each.shortfalls is not None]
    lengths |= set(map(len, shortfalls))
    shortfalls += [each for _, each in outcome.estimated_curve]
    if shortfalls and (outcome.optimum is None or not all(shortfalls)):
        whole = False
    names = recipe.suite.problems.keys() if recipe.suite else set()
    if any(each.suite_gaps and each.suite_gaps.keys() != names for each in outcome.measured):
        whole = False
    if outcome.run != recipe.file_name or not whole or lengths - {recipe.episodes}:
        raise DamagedError(f"{path} does not hold the result of {recipe.title}", "folder")
    return outcome


def is_finished(folder: Path, recipe: Recipe) -> bool:
    try:
        outcome = read_outcome(folder, recipe)
    except DamagedError:
        return False
    return outcome is not None and outcome.error is None


def write_outcome(folder: Path, outcome: Outcome, agent: bytes | None) -> None:
    """The outcome goes last, since it is what marks a run as finished."""
    if agent is not None:
        write_file(folder / agent_path(outcome.run), agent)
    write_file(folder / outcome_path(outcome.run), outcome.model_dump_json())


def write_plan(folder: Path, plan: Plan) -> None:
    write_file(folder / PLAN_FILE, plan.model_dump_json())


@contextmanager
def owning(folder: Path) -> Iterator[None]:
    """Keep other studies out of the folder. If it is new and stays empty, it is removed again."""
    places = folder.absolute(), *folder.absolute().parents
    new = [path for path in places if not path.exists()]
    nearest = next(path for path in places if path not in new)
    if not nearest.is_dir() or not os.access(nearest, os.W_OK | os.X_OK):
        raise InputError(
            f"{nearest} is not a folder that can be written to; give another {option('out')}", "out"
        )
    with ExitStack() as stack:
        stack.callback(_remove_if_empty, new)
        with writing_to(folder):
            folder.mkdir(parents=True, exist_ok=True)
            try:
                stack.enter_context(locked(folder / LOCK_FILE, wait_seconds=0))
            except Timeout:
                raise _in_use(folder) from None
        resolved = folder.resolve()
        if resolved in _owned_folders:
            raise _in_use(folder)
        _owned_folders.add(resolved)
        stack.callback(_owned_folders.remove, resolved)
        yield


def _in_use(folder: Path) -> InputError:
    return InputError(
        f"{folder} is in use by a study that is still running; wait for it, or give another {option('out')}",
        "out",
    )


def _remove_if_empty(folders: list[Path]) -> None:
    with suppress(OSError):
        for folder in folders:
            folder.rmdir()


def check_folder(folder: Path, plan: Plan, force: bool) -> None:
    """Without `force`, refuse a folder that holds another study."""
    if not (folder / PLAN_FILE).exists():
        return
    try:
        changes = _changes(read_plan(folder), plan)
    except DamagedError as error:
        changes = [str(error)]
    if changes and not force:
        shown = "; ".join(changes[:4]) + (f"; and {len(changes) - 4} more" if len(changes) > 4 else "")
        raise InputError(
            f"{folder} holds another study ({shown}). Give another {option('out')}, or add "
            f"{option('force', True)} to replace its report; that reuses only the runs in which "
            "nothing has changed",
            "out",
        )


def _changes(old: Plan, new: Plan) -> list[str]:
    before, after = ({each.title: each for each in plan.recipes} for plan in (old, new))
    changes = []
    for title, recipe in after.items():
        if title not in before:
            changes.append(f"{title} is new")
        elif recipe.file_name != before[title].file_name:
            fields = [key for key, value in recipe if repr(value) != repr(getattr(before[title], key))]
            words = " and ".join(_CHANGES.get(key, key) for key in fields)
            changes.append(f"{words} changed for {recipe.name} on {recipe.problem}")
    changes += [f"{title} is gone" for title in before if title not in after]
    return list(dict.fromkeys(changes))
