"""Runs on a `dask.distributed` cluster. Jobs and results travel as messages, so no disk is shared."""

import asyncio
import contextlib
import secrets
import time
from collections import deque
from collections.abc import Generator, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any

from agents.studies.planning import Job
from baselines.core.results import Progress
from pt_gym.common.argument_checks import brief
from pt_gym.common.errors import InputError

from .processes import Delivery, failed_delivery, run_in_process

CONNECT_SECONDS = 5
PATIENCE_SECONDS = 120  # with no worker at all
_BACKLOG = 16  # tasks sent beyond twice the cluster's threads
_POLL_SECONDS = 0.2
_RETRY_ADVICE = "finished runs are kept, so run the same study again once it is back"


async def _check_handshake(address: str) -> None:
    """Open and close a connection to a scheduler, raising if it does not answer in time.

    Dask's own timeout misses the handshake: its client waits for ever on, say, a dashboard's port.
    """
    from distributed import Security
    from distributed.comm import connect

    options = Security().get_connection_args("client")
    comm = await asyncio.wait_for(connect(address, CONNECT_SECONDS, **options), CONNECT_SECONDS)
    await comm.close()


@contextmanager
def scheduler_client(address: str) -> Iterator[Any]:
    """Yield a client of the scheduler at `address`."""
    if not isinstance(address, str) or not address.strip():
        raise InputError(
            f"scheduler is {brief(address)}; give an address such as tcp://127.0.0.1:8786", "scheduler"
        )
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            "a scheduler needs Dask, which is absent; pip install distributed", "scheduler"
        ) from None
    try:
        with ThreadPoolExecutor(1) as pool:  # in a notebook, this thread's event loop is taken
            pool.submit(asyncio.run, _check_handshake(address)).result()
        client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False, direct_to_workers=False)
    except Exception as error:  # what is not a scheduler can answer anything
        why = str(error) or f"no answer in {CONNECT_SECONDS} s"
        raise InputError(
            f"cannot reach a Dask scheduler at {brief(address)} ({why}); give the address that "
            "`dask scheduler` prints, such as tcp://127.0.0.1:8786",
            "scheduler",
        ) from None
    try:
        yield client
    finally:
        with contextlib.suppress(OSError):
            client.close()


def _run_task(job: Job, key: str) -> Delivery:
    """On a Dask worker, run a job in a new process, and stop it if the task `key` is cancelled."""
    from distributed import get_worker

    tasks = get_worker().state.tasks
    # Dask cannot stop a task that has begun. It marks it, as it does when the client goes away.
    return run_in_process(job, lambda: key not in tasks or tasks[key].state == "cancelled")


def run_on_cluster(
    client: Any, jobs: Sequence[Job], at_once: int | None, progress: Progress
) -> Generator[Delivery, None, None]:
    """Submit the jobs to Dask, and yield each result as it comes. A lost worker's runs go to another."""
    waiting = deque(jobs)
    running: dict[Any, Job] = {}
    last_worker_time = time.monotonic()
    while waiting or running:
        threads = _thread_count(client)
        if threads:
            last_worker_time = time.monotonic()
        else:
            progress("Waiting for a Dask worker", 0, 1)
            if time.monotonic() - last_worker_time > PATIENCE_SECONDS:
                raise ConnectionError(
                    f"the cluster has had no worker for {PATIENCE_SECONDS} s; {_RETRY_ADVICE}"
                )
        # An adaptive cluster grows only for tasks that wait at its scheduler. Each carries the user's files,
        # so not all are sent at once.
        while waiting and len(running) < min(2 * threads + _BACKLOG, at_once or len(jobs)):
            job = waiting.popleft()
            key = f"pt-gym-{secrets.token_hex(16)}"
            running[client.submit(_run_task, job, key, key=key)] = job
        finished = [future for future in running if future.done()]
        for future in finished:
            try:
                delivery = future.result(timeout=CONNECT_SECONDS)
            except TimeoutError:
                continue  # its worker was lost just now, and it is being run again
            except Exception as error:
                _thread_count(client)  # a lost scheduler is no fault of this run
                delivery = failed_delivery(running[future], f"Dask could not finish it: {error!r}")
            del running[future]
            future.release()  # or Dask would run it again if its worker is lost
            yield delivery
        if not finished:
            time.sleep(_POLL_SECONDS)


def _thread_count(client: Any) -> int:
    """Return how many worker threads the cluster has, or raise `ConnectionError` if it is lost."""
    with contextlib.suppress(OSError, RuntimeError, AttributeError):
        if client.status == "running":
            return sum(client.nthreads().values())
    raise ConnectionError(f"the connection to the Dask scheduler was lost; {_RETRY_ADVICE}")
