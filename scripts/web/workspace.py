"""All that one browser tab has open, and the history by which any change to it is undone."""

import contextlib
import time
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import date
from typing import Any

from pt_gym.booking.problem import BookingProblem
from pt_gym.common.argument_checks import counted
from pt_gym.common.errors import InputError
from pt_gym.tables.records import NamedRows
from pt_planner.facade import Ledger, Outlook, outlook

from . import example
from .documents import Bookings, Centre, Log, fitted_centre
from .jobs import Job, Jobs

# Kinds of job.
LOG, OUTLINE = "log", "outline"
REPORTS = {"comparison": "the comparison's report", "capacity": "the capacity report"}
_UNDO_STEPS = 200


@dataclass(frozen=True)
class Step:
    what: str
    centre: Centre  # as they were before it
    bookings: Bookings
    on_undo: Callable[[], None] | None


def no_bookings() -> Bookings:
    return Bookings.opened(NamedRows("bookings", [["label", "category", "start", "room", "referral date"]]))


class Workspace:
    def __init__(self) -> None:
        self.centre, self.bookings = example.centre(), example.bookings()
        self.log: Log | None = None  # the last that was uploaded, even if it cannot be read
        self.jobs = Jobs()
        self.history: deque[Step] = deque(maxlen=_UNDO_STEPS)
        self.form: dict[str, Any] = {}  # what is typed or chosen, and belongs to no file
        self.refused: dict[str, tuple[Any, str]] = {}  # by field: a value that was not applied, and why
        self.downloaded: dict[str, Job] = {}  # the jobs whose reports were
        self.outbox: list[dict[str, str]] = []  # files on their way to the browser
        self.news = ""  # what the last action did
        self.step_in_news: Step | None = None  # the change to the bookings that the news is of, if any
        self.last_seen = time.monotonic()
        self._ledger: tuple[Any, Ledger] | None = None
        self._outlook: tuple[Any, Outlook] | None = None
        self._seen_fit: Job | None = None

    @property
    def problem(self) -> BookingProblem:
        return self.centre.problem

    @property
    def today(self) -> date:
        is_example = self.centre.origin.is_example or self.bookings.origin.is_example
        return self.form.get("today") or (example.TODAY if is_example else date.today())

    def ledger(self) -> Ledger:
        """Raises InputError if the bookings are not of this centre."""
        key = self.centre, self.bookings
        if not self._ledger or self._ledger[0] != key:
            self._ledger = key, Ledger(self.problem, self.bookings.rows)
        return self._ledger[1]

    def outlook(self, weeks: int = 1) -> Outlook:
        key = self.ledger(), self.today, weeks
        if not self._outlook or self._outlook[0] != key:
            self._outlook = key, outlook(self.problem, self.ledger().table, self.today, weeks)
        return self._outlook[1]

    def ledger_if_readable(self) -> Ledger | None:
        with contextlib.suppress(InputError):
            return self.ledger()
        return None

    def change(
        self,
        what: str,
        centre: Centre | None = None,
        bookings: Bookings | None = None,
        on_undo: Callable[[], None] | None = None,
    ) -> None:
        self.history.append(Step(what, self.centre, self.bookings, on_undo))
        self.centre, self.bookings = centre or self.centre, bookings or self.bookings

    def edit(self, what: str, problem: BookingProblem, rows: NamedRows | None = None) -> None:
        if problem != self.problem:
            self.change(
                what, self.centre.edited(problem), self.bookings.changed(rows, what) if rows else None
            )

    def rebook(self, what: str, rows: NamedRows, on_undo: Callable[[], None] | None = None) -> None:
        self.change(what, None, self.bookings.changed(rows, what), on_undo)
        self.news = f"{what}."
        self.step_in_news = self.history[-1]

    def open_centre(self, what: str, centre: Centre) -> None:
        """The example's bookings go if they do not fit it. A user's own always stay."""
        self.change(what, centre)
        self.refused.clear()
        if self.bookings.origin.is_example and not self.bookings.changes and not self.ledger_if_readable():
            self.bookings = no_bookings()
        self.news = f"{what}."

    def undo(self) -> None:
        if self.history:
            step = self.history.pop()
            self.centre, self.bookings, self.news = step.centre, step.bookings, f"Undone: {step.what}."
            self.refused.clear()
            if step.on_undo:
                step.on_undo()

    def choose(self, **changes: Any) -> None:
        """Read the log in another way."""
        if self.log:
            self.log = replace(self.log, **changes)

    def put_log_away(self) -> None:
        """A centre that was made from it stays."""
        self.log = self._seen_fit = None
        for kind in (LOG, OUTLINE):
            self.jobs.forget(kind)

    def take_fit(self, job: Job) -> None:
        self.open_centre(f"Made the centre from {job.inputs.upload.name}", fitted_centre(job.result, job))
        self.news = ""  # the log's own tab says so

    def catch_up(self) -> None:
        """Read the log if that is due. Its fit becomes the centre, unless that would replace any work."""
        self.last_seen = time.monotonic()
        if self.log:
            self.jobs.ensure(LOG, "Reading the log", self.log, self.log.fit).wait(0.2)
        job, origin = self.jobs.last_good(LOG), self.centre.origin
        if job and job is not self._seen_fit:
            self._seen_fit = job
            if (origin.is_example or origin.made_by) and not self.centre.is_edited:
                self.take_fit(job)

    def is_behind(self) -> bool:
        """Whether a log has been read since `catch_up`."""
        return self.jobs.last_good(LOG) is not self._seen_fit

    def unsaved(self) -> list[str]:
        reports = [
            words
            for kind, words in REPORTS.items()
            if (job := self.jobs.last_good(kind)) and self.downloaded.get(kind) is not job
        ]
        changes = self.bookings.unsaved
        return [
            *[f"{counted(changes, 'change')} to the bookings"] * bool(changes),
            *["the centre"] * (not self.centre.is_saved),
            *reports,
        ]
