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

_MOST_CHANGES_SHOWN = 4
_FIELD_LABELS = {
    "problem_content": "the problem",
    "source": "the user's code",
    "versions": "library versions",
}
_locked_folders: set[Path] = set()  # by this process, since `locked` lets a thread take its own lock again


class DamagedError(InputError):
    """A study's file is not as any release would have written it."""


def _in_current_format(fields: dict[str, Any]) -> dict[str, Any]:
    """Return the fields of a stored record, marked as the current version if they are of an earlier one.

    Version 2 lacks only suites. Version 1 lacks shortfalls too, so its runs have no estimated gap.
    """
    is_earlier = fields["version"] in (1, 2) and not isinstance(fields["version"], bool)
    return fields | {"version": FORMAT_VERSION} if is_earlier else fields


def _read_record(path: Path, kind: type[Stored]) -> Stored:
    """Read a plan or an outcome from its JSON file, raising `DamagedError` if the file holds none."""
    content = read_bytes(path, MAX_FILE_BYTES, "folder")
    try:
        fields = _in_current_format(json.loads(content))
        check_version(fields["version"], FORMAT_VERSION, str(path))
        return kind.model_validate(fields)
    except FormatVersionError:
        raise
    except (ValueError, LookupError, TypeError, RecursionError):
        raise DamagedError(f"{path} is damaged, or is not a pt-gym study's file", "folder") from None


def agent_path(run: str) -> str:
    """Where a run's trained agent is stored, relative to the study's folder."""
    return f"trained/{run}.zip"


def outcome_path(run: str) -> str:
    """Where a run's outcome is stored, relative to the study's folder."""
    return f"runs/{run}.json"


def read_plan(folder: Path) -> Plan:
    """Read the plan in a study's folder."""
    if not (folder / PLAN_FILE).is_file():
        raise InputError(f"{folder} holds no {PLAN_FILE}; give the folder that a study was run in", "folder")
    return _read_record(folder / PLAN_FILE, Plan)


def read_outcome(folder: Path, recipe: Recipe) -> Outcome | None:
    """Return a run's stored outcome, or None if the run has not ended."""
    path = folder / outcome_path(recipe.file_name)
    if not path.exists():
        return None
    outcome = _read_record(path, Outcome)
    if not _matches_recipe(outcome, recipe):
        raise DamagedError(f"{path} does not hold the result of {recipe.title}", "folder")
    return outcome


def _matches_recipe(outcome: Outcome, recipe: Recipe) -> bool:
    """Return whether an outcome is of this recipe, with the policies, episodes and gaps that it asks for."""
    if outcome.run != recipe.file_name:
        return False
    if outcome.error is None and recipe.kind != "references" and len(outcome.measured) != 1:
        return False
    returns = [policy.returns for policy in outcome.measured]
    shortfalls = [policy.shortfalls for policy in outcome.measured if policy.shortfalls is not None]
    if any(len(episodes) != recipe.episodes for episodes in returns + shortfalls):
        return False
    shortfalls += [point_shortfalls for _, point_shortfalls in outcome.estimated_curve]
    if shortfalls and (outcome.optimum is None or not all(shortfalls)):
        return False
    suite_problems = recipe.suite.problems.keys() if recipe.suite else set()
    return all(policy.suite_gaps.keys() == suite_problems for policy in outcome.measured if policy.suite_gaps)


def is_finished(folder: Path, recipe: Recipe) -> bool:
    """Return whether the folder holds a successful and undamaged outcome of the run."""
    try:
        outcome = read_outcome(folder, recipe)
    except DamagedError:
        return False
    return outcome is not None and outcome.error is None


def write_outcome(folder: Path, outcome: Outcome, agent: bytes | None) -> None:
    """Store a run's agent, if any, and then its outcome, which is what marks the run as finished."""
    if agent is not None:
        write_file(folder / agent_path(outcome.run), agent)
    write_file(folder / outcome_path(outcome.run), outcome.model_dump_json())


def write_plan(folder: Path, plan: Plan) -> None:
    """Store a study's plan in its folder."""
    write_file(folder / PLAN_FILE, plan.model_dump_json())


@contextmanager
def locked_folder(folder: Path) -> Iterator[None]:
    """Make a study's folder and lock other studies out. If it is new and stays empty, it is removed."""
    lineage = folder.absolute(), *folder.absolute().parents
    new = [path for path in lineage if not path.exists()]
    nearest = next(path for path in lineage if path not in new)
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
                raise _in_use_error(folder) from None
        resolved = folder.resolve()
        if resolved in _locked_folders:
            raise _in_use_error(folder)
        _locked_folders.add(resolved)
        stack.callback(_locked_folders.remove, resolved)
        yield


def _in_use_error(folder: Path) -> InputError:
    """Return the error for a folder that another study has locked."""
    return InputError(
        f"{folder} is in use by a study that is still running; wait for it, or give another {option('out')}",
        "out",
    )


def _remove_if_empty(folders: list[Path]) -> None:
    """Remove the folders in order, stopping at the first that is not empty."""
    with suppress(OSError):
        for folder in folders:
            folder.rmdir()


def check_folder(folder: Path, plan: Plan, force: bool) -> None:
    """Without `force`, refuse a folder that holds another study."""
    if not (folder / PLAN_FILE).exists():
        return
    try:
        changes = _describe_changes(read_plan(folder), plan)
    except DamagedError as error:
        changes = [str(error)]
    if changes and not force:
        shown = "; ".join(changes[:_MOST_CHANGES_SHOWN])
        if len(changes) > _MOST_CHANGES_SHOWN:
            shown += f"; and {len(changes) - _MOST_CHANGES_SHOWN} more"
        raise InputError(
            f"{folder} holds another study ({shown}). Give another {option('out')}, or add "
            f"{option('force', True)} to replace its report; that reuses only the runs in which "
            "nothing has changed",
            "out",
        )


def _describe_changes(old: Plan, new: Plan) -> list[str]:
    """Return a phrase for each run that is new, changed or gone from the old plan to the new."""
    before = {recipe.title: recipe for recipe in old.recipes}
    after = {recipe.title: recipe for recipe in new.recipes}
    changes = []
    for title, recipe in after.items():
        if title not in before:
            changes.append(f"{title} is new")
        elif recipe.file_name != before[title].file_name:
            fields = [key for key, value in recipe if repr(value) != repr(getattr(before[title], key))]
            words = " and ".join(_FIELD_LABELS.get(key, key) for key in fields)
            changes.append(f"{words} changed for {recipe.name} on {recipe.problem}")
    changes += [f"{title} is gone" for title in before if title not in after]
    return list(dict.fromkeys(changes))
