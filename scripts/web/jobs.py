"""Long work on a thread of its own, which outlives the page that started it."""

import threading
import time
from collections.abc import Callable
from typing import Any

from baselines.core.results import Progress
from pt_gym.common.errors import InputError
from pt_gym.jit.compiling import reporting_compilation

from .wording import error_in_words, in_plain_words

Work = Callable[[Progress], Any]


class _CancelledError(Exception):
    """Raised in a cancelled job's thread, to stop its work."""


class Job:
    """A piece of work that starts at once on its own thread. `inputs` is all that its result depends on."""

    def __init__(self, title: str, inputs: Any, work: Work) -> None:
        self.title = title
        self.inputs = inputs
        self.task = ""  # the part of the work that last reported progress
        self.share_done = 0.0  # of that task
        self.result: Any = None
        self.error: Exception | None = None
        self.failure = ""  # in words
        self.field_at_fault = ""
        self.is_cancelled = False
        self._start_time = time.monotonic()
        self._finished = threading.Event()
        threading.Thread(target=self._run, args=[work], daemon=True).start()

    @property
    def is_running(self) -> bool:
        """Whether the job has not yet finished."""
        return not self._finished.is_set()

    @property
    def succeeded(self) -> bool:
        """Whether the job has finished with a result."""
        return not (self.is_running or self.failure or self.is_cancelled)

    @property
    def seconds(self) -> float:
        """The time since the job started."""
        return time.monotonic() - self._start_time

    def wait(self, seconds: float) -> bool:
        """Wait up to so many seconds, and return whether the job has finished."""
        return self._finished.wait(seconds)

    def cancel(self) -> None:
        """Count the job as finished at once. Its thread stops when it next reports progress."""
        if self.is_running:
            self.is_cancelled = True
        self._finished.set()

    def _progress(self, task: str, done: float, total: float) -> None:
        """Record the work's progress, or stop the work if the job was cancelled."""
        if self.is_cancelled:
            raise _CancelledError
        self.task = task
        self.share_done = min(done / max(total, 1), 1)

    def _run(self, work: Work) -> None:
        """Do the work, and record its result or its failure."""
        try:
            with in_plain_words(), reporting_compilation(self._progress):
                self.result = work(self._progress)
        except _CancelledError:
            pass
        except Exception as error:
            self.error = error
            self.failure = error_in_words(error)
            self.field_at_fault = error.field if isinstance(error, InputError) else ""
        finally:
            self._finished.set()


class Jobs:
    """One job of each kind at a time. The last good result stays when a later job fails or is cancelled."""

    def __init__(self) -> None:
        self.latest: dict[str, Job] = {}
        self._successful: dict[str, Job] = {}

    def start(self, kind: str, title: str, inputs: Any, work: Work) -> Job:
        """Start a job, and cancel any of its kind that still runs."""
        if kind in self.latest:
            self.latest[kind].cancel()
        self._record_success(kind)
        self.latest[kind] = Job(title, inputs, work)
        return self.latest[kind]

    def ensure(self, kind: str, title: str, inputs: Any, work: Work) -> Job:
        """The latest job of this kind if it has these inputs; or else a new one, which is started."""
        job = self.latest.get(kind)
        return job if job and job.inputs == inputs else self.start(kind, title, inputs, work)

    def _record_success(self, kind: str) -> None:
        """Remember the latest job of this kind if it has succeeded, so that its result outlasts the next."""
        job = self.latest.get(kind)
        if job and job.succeeded:
            self._successful[kind] = job

    def last_successful(self, kind: str) -> Job | None:
        """The last job of this kind that finished with a result, if any did."""
        self._record_success(kind)
        return self._successful.get(kind)

    def forget(self, kind: str) -> None:
        """Cancel any job of this kind, and drop its results."""
        if job := self.latest.pop(kind, None):
            job.cancel()
        self._successful.pop(kind, None)

    def running(self) -> list[Job]:
        """The jobs that have not yet finished."""
        return [job for job in self.latest.values() if job.is_running]
