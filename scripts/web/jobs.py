"""Long work on a thread of its own, which outlives the page that started it."""

import threading
import time
from collections.abc import Callable
from typing import Any

from baselines.core.results import Progress
from pt_gym.common.errors import InputError

from .wording import explain, in_plain_words

Work = Callable[[Progress], Any]


class _CancelledError(Exception):
    pass


class Job:
    """`inputs` is all that its result depends on."""

    def __init__(self, title: str, inputs: Any, work: Work) -> None:
        self.title, self.inputs, self.task, self.share = title, inputs, "", 0.0
        self.result: Any = None
        self.failure = self.field_at_fault = ""
        self.is_cancelled = False
        self._began, self._over = time.monotonic(), threading.Event()
        threading.Thread(target=self._run, args=[work], daemon=True).start()

    @property
    def is_running(self) -> bool:
        return not self._over.is_set()

    @property
    def succeeded(self) -> bool:
        return not (self.is_running or self.failure or self.is_cancelled)

    @property
    def seconds(self) -> float:
        return time.monotonic() - self._began

    def wait(self, seconds: float) -> bool:
        return self._over.wait(seconds)

    def cancel(self) -> None:
        """It counts as over at once. Its thread stops when it next reports progress."""
        self.is_cancelled |= self.is_running
        self._over.set()

    def _progress(self, task: str, done: float, total: float) -> None:
        if self.is_cancelled:
            raise _CancelledError
        self.task, self.share = task, min(done / max(total, 1), 1)

    def _run(self, work: Work) -> None:
        try:
            with in_plain_words():
                self.result = work(self._progress)
        except _CancelledError:
            pass
        except Exception as error:
            self.failure = explain(error)
            self.field_at_fault = error.field if isinstance(error, InputError) else ""
        finally:
            self._over.set()


class Jobs:
    """One job of each kind at a time. The last good result stays when a later job fails or is cancelled."""

    def __init__(self) -> None:
        self.latest: dict[str, Job] = {}
        self._good: dict[str, Job] = {}

    def start(self, kind: str, title: str, inputs: Any, work: Work) -> Job:
        if old := self.latest.get(kind):
            old.cancel()
        self.last_good(kind)
        self.latest[kind] = Job(title, inputs, work)
        return self.latest[kind]

    def ensure(self, kind: str, title: str, inputs: Any, work: Work) -> Job:
        """Start it, unless it has been started with these inputs."""
        job = self.latest.get(kind)
        return job if job and job.inputs == inputs else self.start(kind, title, inputs, work)

    def last_good(self, kind: str) -> Job | None:
        if (job := self.latest.get(kind)) and job.succeeded:
            self._good[kind] = job
        return self._good.get(kind)

    def forget(self, kind: str) -> None:
        if job := self.latest.pop(kind, None):
            job.cancel()
        self._good.pop(kind, None)

    def running(self) -> list[Job]:
        return [job for job in self.latest.values() if job.is_running]
