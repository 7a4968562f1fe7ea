"""Each run in a new process, so that it neither inherits another's state nor takes another down."""

import contextlib
import os
import pickle
import subprocess
import sys
import tempfile
import threading
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from pathlib import Path
from typing import NamedTuple

from agents.studies.planning import Job
from agents.studies.records import Outcome

OUTCOME_FILE, AGENT_FILE = "outcome.json", "agent.zip"
_THREAD_VARIABLES = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
    "NUMBA_NUM_THREADS",
)
_STANDARD_ERROR = 2


class Delivery(NamedTuple):
    outcome: Outcome
    agent: bytes | None = None  # a built-in agent's file


def failure(job: Job, error: str) -> Delivery:
    return Delivery(Outcome(run=job.recipe.file_name, error=error))


def _environment() -> dict[str, str]:
    imports = {"PYTHONPATH": os.pathsep.join(sys.path), "PYTHONHASHSEED": "0"}
    return {**os.environ, **imports, **dict.fromkeys(_THREAD_VARIABLES, "1")}


@contextlib.contextmanager
def _relayed() -> Iterator[int]:
    """Yield a pipe that leads to our standard error, so that a run can print even if that is closed."""
    reading, writing = os.pipe()

    def relay() -> None:
        with os.fdopen(reading, "rb", buffering=0) as pipe:
            while content := pipe.read(1 << 16):
                with contextlib.suppress(OSError):
                    while content and sys.__stderr__:
                        content = content[os.write(_STANDARD_ERROR, content) :]

    thread = threading.Thread(target=relay, daemon=True)
    thread.start()
    try:
        yield writing
    finally:
        os.close(writing)
        thread.join(2)  # a process that left the run's group may keep the pipe open


def run_apart(job: Job, unwanted: Callable[[], bool]) -> Delivery:
    """Run one job, or give it up once it is `unwanted`. Whatever it prints goes to standard error."""
    with (
        tempfile.TemporaryDirectory(prefix="pt-gym-", ignore_cleanup_errors=True) as scratch,
        _relayed() as writing,
    ):
        # In new process groups, so that Ctrl-C reaches only us, and one signal ends all that a run began.
        worker = subprocess.Popen(
            [sys.executable, "-P", "-u", "-m", "agents.studies.execution.worker", scratch],
            stdin=subprocess.PIPE,
            stdout=writing,
            stderr=writing,
            env=_environment(),
            start_new_session=True,
        )
        guard = [sys.executable, "-I", "-S", str(Path(__file__).with_name("guard.py"))]
        with (
            worker,
            subprocess.Popen(
                [*guard, str(worker.pid), scratch],
                stdin=subprocess.PIPE,
                stdout=subprocess.DEVNULL,
                start_new_session=True,
            ),
        ):
            assert worker.stdin is not None
            with contextlib.suppress(BrokenPipeError), worker.stdin:
                pickle.dump(job, worker.stdin)
            while worker.returncode is None and not unwanted():
                with contextlib.suppress(subprocess.TimeoutExpired):
                    worker.wait(0.2)
            return _collect(job, Path(scratch), worker.returncode)


def _collect(job: Job, scratch: Path, code: int | None) -> Delivery:
    if code is None:
        return failure(job, "the run was stopped")
    if not (scratch / OUTCOME_FILE).exists():
        how = f"was killed by signal {-code}" if code < 0 else f"ended with exit code {code}"
        hint = "; if memory ran out, use fewer workers" if code == -9 else ""
        return failure(job, f"the run's process {how} before it had a result{hint}")
    outcome = Outcome.model_validate_json((scratch / OUTCOME_FILE).read_bytes())
    agent = scratch / AGENT_FILE
    return Delivery(outcome, agent.read_bytes() if agent.exists() else None)


def run_locally(jobs: Sequence[Job], workers: int) -> Generator[Delivery, None, None]:
    """Yield each result as it comes. Closing the generator ends the runs that are under way."""
    stop = threading.Event()
    pool = ThreadPoolExecutor(workers)
    try:
        for future in as_completed([pool.submit(run_apart, job, stop.is_set) for job in jobs]):
            yield future.result()
    finally:
        pool.shutdown(wait=False, cancel_futures=True)
        stop.set()
        pool.shutdown()
