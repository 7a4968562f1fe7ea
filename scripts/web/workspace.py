"""All that one browser tab has open, and the history by which any change to it is undone."""

import contextlib
import time
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import date
from typing import Any, NamedTuple

from pt_gym.booking.problem import BookingProblem
from pt_gym.common.argument_checks import counted
from pt_gym.common.errors import InputError
from pt_gym.tables.records import NamedRows
from pt_planner.facade import BookingEditor, CentreEditor, Outlook

from . import example
from .documents import Bookings, Centre, Log, fitted_centre
from .jobs import Job, Jobs

# Kinds of job.
LOG = "log"
OUTLINE = "outline"
REPORTS = {"comparison": "the comparison's report", "capacity": "the capacity report"}

_UNDO_STEPS = 200
_SECONDS_TO_AWAIT_LOG = 0.2  # so that a short log is fitted before the page is drawn


class Refusal(NamedTuple):
    """A value that a control could not apply, and why."""

    value: Any
    reason: str


@dataclass(frozen=True)
class Step:
    """One change that can be undone."""

    description: str
    centre: Centre  # as they were before it
    bookings: Bookings
    on_undo: Callable[[], None] | None


def empty_bookings() -> Bookings:
    """A table of bookings with its header and no rows."""
    return Bookings.opened(NamedRows("bookings", [["label", "category", "start", "room", "referral date"]]))


class Workspace:
    """One browser tab's centre, bookings, log, jobs and forms. It starts with the example."""

    def __init__(self) -> None:
        self.centre = example.centre()
        self.bookings = example.bookings()
        self.log: Log | None = None  # the last that was uploaded, even if it cannot be read
        self.jobs = Jobs()
        self.history: deque[Step] = deque(maxlen=_UNDO_STEPS)
        self.form: dict[str, Any] = {}  # what is typed or chosen, and belongs to no file
        self.refusals: dict[str, Refusal] = {}  # by the control's name
        self.downloaded: dict[str, Job] = {}  # by kind, the job whose report was last downloaded
        self.outbox: list[dict[str, str]] = []  # files on their way to the browser
        self.notice = ""  # what the last action did
        self.noticed_step: Step | None = None  # the change to the bookings that the notice tells of
        self.last_seen = time.monotonic()
        # Caches, each with what its value was computed from.
        self._editor: tuple[Any, BookingEditor] | None = None
        self._outlook: tuple[Any, Outlook] | None = None
        self._seen_fit: Job | None = None  # the last fit that `sync_with_log` has dealt with

    @property
    def problem(self) -> BookingProblem:
        """The booking problem of the centre that is open."""
        return self.centre.problem

    @property
    def centre_editor(self) -> CentreEditor:
        """An editor of the centre as it stands."""
        return CentreEditor(self.problem)

    @property
    def today(self) -> date:
        """The date that the planner has set; or else the example's, or this computer's."""
        is_example = self.centre.origin.is_example or self.bookings.origin.is_example
        return self.form.get("today") or (example.TODAY if is_example else date.today())

    def booking_editor(self) -> BookingEditor:
        """An editor of the open bookings. Raises InputError if they are not of this centre."""
        key = self.centre, self.bookings
        if not self._editor or self._editor[0] != key:
            self._editor = key, BookingEditor(self.problem, self.bookings.rows)
        return self._editor[1]

    def outlook(self, weeks: int = 1) -> Outlook:
        """The bookings' load and patients over so many weeks from today."""
        key = self.booking_editor(), self.today, weeks
        if not self._outlook or self._outlook[0] != key:
            self._outlook = key, self.booking_editor().outlook(self.today, weeks)
        return self._outlook[1]

    def booking_editor_if_readable(self) -> BookingEditor | None:
        """An editor of the open bookings; or None if they are not of this centre."""
        with contextlib.suppress(InputError):
            return self.booking_editor()
        return None

    def record_change(
        self,
        description: str,
        centre: Centre | None = None,
        bookings: Bookings | None = None,
        on_undo: Callable[[], None] | None = None,
    ) -> None:
        """Replace the centre, the bookings or both, as one step that can be undone."""
        self.history.append(Step(description, self.centre, self.bookings, on_undo))
        self.centre = centre or self.centre
        self.bookings = bookings or self.bookings

    def edit_centre(self, description: str, problem: BookingProblem, rows: NamedRows | None = None) -> None:
        """Give the centre an edited problem, and the bookings any `rows` that must change with it."""
        if problem == self.problem:
            return
        centre = self.centre.edited(problem)
        bookings = self.bookings.changed(rows, description) if rows else None
        self.record_change(description, centre, bookings)

    def change_bookings(
        self, description: str, rows: NamedRows, on_undo: Callable[[], None] | None = None
    ) -> None:
        """Give the open bookings changed rows, and announce that."""
        self.set_bookings(description, self.bookings.changed(rows, description), on_undo)

    def set_bookings(
        self, description: str, bookings: Bookings, on_undo: Callable[[], None] | None = None
    ) -> None:
        """Put these bookings in place of the open ones, and announce that as a step to undo."""
        self.record_change(description, None, bookings, on_undo)
        self.notice = f"{description}."
        self.noticed_step = self.history[-1]

    def open_centre(self, description: str, centre: Centre) -> None:
        """Open another centre. The example's bookings go if they do not fit it; a user's always stay."""
        self.record_change(description, centre)
        self.refusals.clear()
        is_untouched_example = self.bookings.origin.is_example and not self.bookings.changes
        if is_untouched_example and not self.booking_editor_if_readable():
            self.bookings = empty_bookings()
        self.notice = f"{description}."

    def undo(self) -> None:
        """Go back to the centre and the bookings from before the last change, if there is one."""
        if not self.history:
            return
        step = self.history.pop()
        self.centre = step.centre
        self.bookings = step.bookings
        self.notice = f"Undone: {step.description}."
        self.refusals.clear()
        if step.on_undo:
            step.on_undo()

    def change_log_reading(self, **changes: Any) -> None:
        """Set fields of the open `Log`, such as its `choices`, so that it is read and fitted again."""
        if self.log:
            self.log = replace(self.log, **changes)

    def close_log(self) -> None:
        """Drop the log and its jobs. A centre that was made from it stays."""
        self.log = None
        self._seen_fit = None
        for kind in (LOG, OUTLINE):
            self.jobs.forget(kind)

    def adopt_fit(self, job: Job) -> None:
        """Open the centre that `job` has fitted to a log."""
        self.open_centre(f"Made the centre from {job.inputs.upload.name}", fitted_centre(job.result, job))
        self.notice = ""  # the log's own tab says so

    def sync_with_log(self) -> None:
        """Fit the log if it has changed. A new fit becomes the centre, unless that would replace work."""
        self.last_seen = time.monotonic()
        if self.log:
            self.jobs.ensure(LOG, "Reading the log", self.log, self.log.fit).wait(_SECONDS_TO_AWAIT_LOG)
        job = self.jobs.last_successful(LOG)
        origin = self.centre.origin
        if job and job is not self._seen_fit:
            self._seen_fit = job
            if (origin.is_example or origin.fit_job) and not self.centre.is_edited:
                self.adopt_fit(job)

    def has_unseen_fit(self) -> bool:
        """Whether a log's fit has finished since the last `sync_with_log`."""
        return self.jobs.last_successful(LOG) is not self._seen_fit

    def unsaved_work(self) -> list[str]:
        """Words for each thing that has not been downloaded: bookings, the centre and reports."""
        unsaved = []
        if self.bookings.unsaved_changes:
            unsaved.append(f"{counted(self.bookings.unsaved_changes, 'change')} to the bookings")
        if not self.centre.is_saved:
            unsaved.append("the centre")
        for kind, report in REPORTS.items():
            job = self.jobs.last_successful(kind)
            if job and self.downloaded.get(kind) is not job:
                unsaved.append(report)
        return unsaved
