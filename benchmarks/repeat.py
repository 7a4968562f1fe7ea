"""`python -m benchmarks.repeat ROW [--on PROBLEM] --out DIR` runs and prints one row of the leaderboard."""

import argparse
import contextlib
import sys
import tomllib
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import agents
from benchmarks.leaderboard import print_tables
from pt_gym.common.argument_checks import one_of
from pt_gym.common.errors import InputError

STUDY = Path(__file__).with_name("leaderboard.toml")


def row_name(entry: str | dict[str, Any]) -> str:
    return entry if isinstance(entry, str) else entry.get("name", entry["algorithm"])


def study_of(row: str, on: str | None = None) -> dict[str, Any]:
    """The leaderboard's study, cut down to one row and the rules that it is compared with."""
    study = tomllib.loads(STUDY.read_text(encoding="utf-8"))
    found: dict[str, list[dict[str, Any]]] = {}
    for problem in study["problems"]:
        for entry in problem["algorithms"]:
            found.setdefault(row_name(entry), []).append(problem | {"algorithms": [entry]})
    problems = found[one_of("row", row, found)]
    if on is not None:
        one_of("on", on, dict.fromkeys(each["problem"] for each in problems))
    return study | {"problems": [each for each in problems if on in (None, each["problem"])]}


def main(arguments: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.repeat")
    parser.add_argument("row", help="the name in the leaderboard's policy column")
    parser.add_argument("--on", help="one problem; by default all that have the row")
    parser.add_argument("--out", type=Path, required=True, help="the folder for the results")
    parser.add_argument("--workers", type=int, help="how many runs go on at once; by default one per core")
    given = parser.parse_args(arguments)
    try:
        study, out = study_of(given.row, given.on), given.out.resolve()
        with contextlib.chdir(STUDY.parent):  # where the study's paths start
            results = agents.run_study(
                study, out, workers=given.workers, progress=lambda text, *_: print(text, file=sys.stderr)
            )
    except InputError as error:
        parser.error(str(error))
    print_tables(results.summary()["problems"])
    for failure in results.failures:
        print(failure, file=sys.stderr)
    return 1 if results.failures else 0


if __name__ == "__main__":
    sys.exit(main())
