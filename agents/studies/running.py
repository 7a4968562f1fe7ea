"""Running a study into a folder, and reusing the runs that the folder already holds."""

from __future__ import annotations

import os
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import replace
from pathlib import Path

from agents.studies.analysis.results import Results, load_results
from agents.studies.execution.cluster import run_on_cluster, scheduler_client
from agents.studies.execution.processes import run_locally
from baselines.core.results import Progress, silent
from pt_gym.common.argument_checks import usable_cores, whole_number
from pt_gym.common.file_reading import user_path

from . import store
from .planning import Study, StudyLike, load_study
from .versions import code_digest

MAX_WORKERS = 1_024


def run_study(
    study: StudyLike,
    out: str | os.PathLike[str],
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    force: bool = False,
    progress: Progress = silent,
) -> Results:
    """Run a study into a folder, with each run in a new process.

    Runs that the folder holds are reused, and failed ones are tried again. A failed run raises nothing; see
    `Results.failures`.

    Args:
        study: Anything that `load_study` takes. None is the default study.
        out: The folder for its results.
        workers: How many runs go on at once: by default one per core, or one per thread of the cluster.
        scheduler: The address of a Dask scheduler, to run on its cluster.
        force: Whether to use a folder that holds another study.
        progress: Called with a message, the runs done and the total.

    Returns:
        The results of all its runs.

    Raises:
        InputError: The study is wrong; the folder holds another study, is in use or cannot be written; or
            the scheduler does not answer.
        TooLargeError: The study has too many runs or episodes.
        ConnectionError: The scheduler is lost, or has no worker for two minutes.

    Example:
        >>> study = {"problems": ["example"], "algorithms": ["q-learning"], "seeds": [1], "steps": 100}
        >>> results = agents.run_study(study | {"references": ["fill"], "episodes": 10}, "results")
        >>> results.failures
        []
    """
    with run_study_holding_lock(study, out, workers, scheduler, force, progress) as results:
        return results


@contextmanager
def run_study_holding_lock(
    study: StudyLike,
    out: str | os.PathLike[str],
    workers: int | None,
    scheduler: str | None,
    force: bool,
    progress: Progress,
) -> Iterator[Results]:
    """Run a study as `run_study` does, and yield its results with the folder still locked."""
    workers = None if workers is None else whole_number("workers", workers, 1, MAX_WORKERS)
    study = load_study(study)
    folder = user_path(out, "out")
    with store.locked_folder(folder):
        store.check_folder(folder, study.plan, force)
        yield _run_missing_jobs(study, folder, workers, scheduler, progress)


def _run_missing_jobs(
    study: Study, folder: Path, workers: int | None, scheduler: str | None, progress: Progress
) -> Results:
    """Run the jobs that have no result in the folder, store each outcome, and return all the results."""
    missing = [job for job in study.jobs if not store.is_finished(folder, job.recipe)]
    code = code_digest()
    with ExitStack() as stack:
        if scheduler is None:
            deliveries = run_locally(missing, workers or usable_cores())
        else:
            deliveries = run_on_cluster(
                stack.enter_context(scheduler_client(scheduler)), missing, workers, progress
            )
        stack.enter_context(closing(deliveries))
        store.write_plan(folder, study.plan)
        total = len(study.jobs)
        reused = total - len(missing)
        progress(f"{reused} of {total} runs done", reused, total)
        for done, (outcome, agent) in enumerate(deliveries, reused + 1):
            store.write_outcome(folder, outcome, agent)
            progress(f"{done} of {total} runs done", done, total)
    return replace(load_results(folder), reused=reused, code=code)
