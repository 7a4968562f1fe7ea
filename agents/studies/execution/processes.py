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

from .scratch_files import AGENT_FILE, OUTCOME_FILE

_THREAD_VARIABLES = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
    "NUMBA_NUM_THREADS",
)
_STANDARD_ERROR = 2
_KILLED = -9  # the exit code after SIGKILL, which is how the system ends a process when memory runs out
_POLL_SECONDS = 0.2


class Delivery(NamedTuple):
    """What a run's process hands back."""

    outcome: Outcome
    agent: bytes | None = None  # a built-in agent's file


def failed_delivery(job: Job, error: str) -> Delivery:
    """Return the delivery of a job that ended with this error and no result."""
    return Delivery(Outcome(run=job.recipe.file_name, error=error))


def _worker_environment() -> dict[str, str]:
    """Return a run's environment variables: our import path, a fixed hash seed, and one thread."""
    imports = {"PYTHONPATH": os.pathsep.join(sys.path), "PYTHONHASHSEED": "0"}
    return {**os.environ, **imports, **dict.fromkeys(_THREAD_VARIABLES, "1")}


@contextlib.contextmanager
def _pipe_to_stderr() -> Iterator[int]:
    """Yield a pipe that leads to our standard error, so that a run can print even if that is closed."""
    reading, writing = os.pipe()

    def relay() -> None:
        """Copy the pipe to standard error until it closes, dropping whatever cannot be written."""
        with os.fdopen(reading, "rb", buffering=0) as pipe:
            while content := pipe.read(1 << 16):
                with contextlib.suppress(OSError):
                    while content and sys.__stderr__:
                        written = os.write(_STANDARD_ERROR, content)
                        content = content[written:]

    thread = threading.Thread(target=relay, daemon=True)
    thread.start()
    try:
        yield writing
    finally:
        os.close(writing)
        thread.join(2)  # a process that left the run's group may keep the pipe open


def run_in_process(job: Job, is_cancelled: Callable[[], bool]) -> Delivery:
    """Run one job in a new process, and stop it once `is_cancelled`. What it prints goes to stderr."""
    with (
        tempfile.TemporaryDirectory(prefix="pt-gym-", ignore_cleanup_errors=True) as scratch,
        _pipe_to_stderr() as writing,
    ):
        # In new process groups, so that Ctrl-C reaches only us, and one signal ends all that a run began.
        worker = subprocess.Popen(
            [sys.executable, "-P", "-u", "-m", "agents.studies.execution.worker", scratch],
            stdin=subprocess.PIPE,
            stdout=writing,
            stderr=writing,
            env=_worker_environment(),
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
            while worker.returncode is None and not is_cancelled():
                with contextlib.suppress(subprocess.TimeoutExpired):
                    worker.wait(_POLL_SECONDS)
            return _collect_delivery(job, Path(scratch), worker.returncode)


def _collect_delivery(job: Job, scratch: Path, exit_code: int | None) -> Delivery:
    """Return what a run's process left in its scratch folder, or a failure that says how it ended."""
    if exit_code is None:
        return failed_delivery(job, "the run was stopped")
    if not (scratch / OUTCOME_FILE).exists():
        how = f"was killed by signal {-exit_code}" if exit_code < 0 else f"ended with exit code {exit_code}"
        hint = "; if memory ran out, use fewer workers" if exit_code == _KILLED else ""
        return failed_delivery(job, f"the run's process {how} before it had a result{hint}")
    outcome = Outcome.model_validate_json((scratch / OUTCOME_FILE).read_bytes())
    agent = scratch / AGENT_FILE
    return Delivery(outcome, agent.read_bytes() if agent.exists() else None)


def run_locally(jobs: Sequence[Job], workers: int) -> Generator[Delivery, None, None]:
    """Run jobs in local processes, and yield each result as it comes. Closing the generator ends them."""
    stop = threading.Event()
    pool = ThreadPoolExecutor(workers)
    try:
        for future in as_completed([pool.submit(run_in_process, job, stop.is_set) for job in jobs]):
            yield future.result()
    finally:
        pool.shutdown(wait=False, cancel_futures=True)
        stop.set()
        pool.shutdown()
