"""The program of a run's process: read a job from standard input, run it, and write its outcome.

`processes` starts this module afresh for each run.
"""

import os
import pickle
import random
import sys
import traceback
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from agents.studies.planning import Job
from agents.studies.records import Outcome
from agents.studies.versions import code_digest, installed_versions
from pt_gym.common.errors import InputError
from pt_gym.common.file_writing import write_file
from pt_gym.registry import register

from .runner import Runner
from .scratch_files import AGENT_FILE, OUTCOME_FILE

_MAX_ERROR_LENGTH = 2_000
_MAX_TRACEBACK_LENGTH = 20_000


def _seed_global_generators(seed: int) -> None:
    """Seed Python's, NumPy's and torch's generators, so that a user's code that draws from them repeats."""
    random.seed(seed)
    np.random.seed(seed)  # noqa: NPY002
    if torch := sys.modules.get("torch"):
        torch.manual_seed(seed)


def _check_versions(wanted: dict[str, str]) -> None:
    """Raise `InputError` unless this process has the library releases that the study was planned with."""
    for name, release in installed_versions(wanted).items():
        if release != wanted[name]:
            raise InputError(
                f"the worker's {name} is {release}, and the study's is {wanted[name]}; "
                "install the same on both",
                "scheduler",
            )


def _run_job(job: Job, scratch: Path) -> Outcome:
    """Train or load the job's policy, measure it, and return the outcome. An agent is saved in `scratch`."""
    recipe = job.recipe
    code = code_digest()
    _check_versions(recipe.versions)
    register(job.model)
    runner = Runner(recipe)
    _seed_global_generators(recipe.seed or 0)
    with ExitStack() as stack:
        if job.source is not None:
            function = stack.enter_context(job.source.loaded(scratch))
            _seed_global_generators(recipe.seed or 0)  # again, since the file may have imported torch
            if recipe.kind == "policy":
                runner.measure(recipe.name, function)
            else:
                runner.train_user_algorithm(function)
        elif recipe.kind == "references":
            runner.measure_references()
        else:
            runner.train_built_in(scratch / AGENT_FILE)
    return runner.outcome(code)


def _escape_surrogates(text: str) -> str:
    """Return text with any character that UTF-8 cannot hold, as in an odd file name, escaped."""
    return text.encode(errors="backslashreplace").decode()


def main(scratch: Path) -> None:
    """Run the job that is pickled on standard input, write its outcome or its error, and exit."""
    job = pickle.load(sys.stdin.buffer)
    try:
        outcome = _run_job(job, scratch)
    except Exception as error:
        outcome = Outcome(
            run=job.recipe.file_name,
            error=_escape_surrogates(f"{type(error).__name__}: {error}"[:_MAX_ERROR_LENGTH]),
            traceback=_escape_surrogates(traceback.format_exc()[-_MAX_TRACEBACK_LENGTH:]),
        )
    write_file(scratch / OUTCOME_FILE, outcome.model_dump_json())
    # A thread that a user's code left running must not keep the run from ending.
    sys.stdout.flush()
    sys.stderr.flush()
    os._exit(0)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
