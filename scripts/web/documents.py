"""What a planner has open: a log, a centre and its bookings. None of them is ever a path."""

import io
import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import date
from typing import Any, Self

import pt_planner
from baselines.core.results import Progress, silent
from pt_gym.booking.fitting import BookingFit, fit_log, fitted_toml
from pt_gym.booking.problem import BookingProblem
from pt_gym.common.errors import InputError
from pt_gym.common.file_reading import decode_text
from pt_gym.logs.courses import CourseLog, read_courses
from pt_gym.tables.records import NamedRows
from pt_planner import BackTest
from pt_planner.facade import BookingEditor, CentreEditor, load_booking_problem

_DATE_AND_ROOM_COLUMNS = ("ready", "due", "first", "last", "room")  # the `columns` of `read_courses`


@dataclass(frozen=True, eq=False)
class Upload:
    """An uploaded file, held in memory."""

    name: str
    content: bytes = field(repr=False)

    def open(self) -> io.BytesIO:
        """The content as an open file, named without any folders."""
        file = io.BytesIO(self.content)
        file.name = re.split(r"[/\\]", self.name)[-1]
        return file


@dataclass(frozen=True)
class Log:
    """An uploaded referral log, and how to read it. `choices` has keywords and columns of `read_courses`."""

    upload: Upload
    choices: Mapping[str, Any] = field(default_factory=dict)
    rooms: tuple[tuple[str, int | None], ...] = ()  # without minutes, those are assumed
    holidays: str | None = None

    def courses(self) -> CourseLog:
        """Read the log's referrals and their courses, as `choices` says."""
        columns = {name: value for name, value in self.choices.items() if name in _DATE_AND_ROOM_COLUMNS}
        others = {name: value for name, value in self.choices.items() if name not in columns}
        return read_courses(self.upload.open(), columns=columns, **others)

    @property
    def given_rooms(self) -> dict[str, int]:
        """The minutes a day of each room for which the planner gave them."""
        return {name: minutes for name, minutes in self.rooms if minutes is not None}

    def fit(self, progress: Progress = silent) -> BookingFit:
        """Read the log, and fit a booking problem to it."""
        progress("Reading the log", 0, 2)
        courses = self.courses()
        progress("Working out the centre", 1, 2)
        return fit_log(courses, rooms=self.given_rooms, holidays=self.holidays)

    def back_test(self, split: date | None = None, progress: Progress = silent) -> BackTest:
        """Fit the log's referrals before `split`, and test how well that predicts the later waits."""
        return pt_planner.back_test(
            self.courses(), rooms=self.given_rooms, holidays=self.holidays, split=split, progress=progress
        )


@dataclass(eq=False)
class Origin:
    """Where a centre or a table of bookings came from, and its last save. All its versions share this."""

    is_example: bool = False
    fit_job: Any = None  # the job that fitted it, if any
    saved: Any = None  # the version that was last loaded or downloaded


@dataclass(frozen=True, eq=False)
class Centre:
    """One version of a centre: its problem, and the file that holds it."""

    text: str  # its file, with the user's own comments and layout
    problem: BookingProblem
    origin: Origin
    is_edited: bool = False

    @property
    def is_saved(self) -> bool:
        """Whether this is the version that was last loaded or downloaded."""
        return self.origin.saved == self.text

    @property
    def assumptions(self) -> tuple[str, ...]:
        """The assumptions and caveats that the centre's problem carries."""
        return self.problem.assumptions

    def edited(self, problem: BookingProblem) -> Self:
        """The next version, with this problem in place of the present one."""
        text = CentreEditor(self.problem).rewrite_file(self.text, problem)
        return replace(self, text=text, problem=problem, is_edited=True)

    def download(self) -> str:
        """Mark this version as saved, and return its file's text."""
        self.origin.saved = self.text
        return self.text


def read_centre(upload: Upload, is_example: bool = False) -> Centre:
    """The centre in an uploaded .toml file, which must hold a booking problem."""
    file = upload.open()
    if not file.name.lower().removesuffix(".txt").endswith(".toml"):
        raise InputError(
            f"{file.name} is not a centre's file, whose name ends in .toml; a log goes under From a log, and "
            "bookings on the page Book",
            "problem",
        )
    problem = load_booking_problem(file)
    text = decode_text(upload.content, file.name)
    return Centre(text, problem, Origin(is_example, saved=text))


def fitted_centre(fit: BookingFit, job: Any) -> Centre:
    """The centre that `job` has fitted to a log."""
    return Centre(fitted_toml(fit), fit.problem, Origin(fit_job=job))


@dataclass(frozen=True, eq=False)
class Bookings:
    """One version of a table of bookings."""

    rows: NamedRows
    origin: Origin
    changes: tuple[str, ...] = ()  # in words, since it was loaded

    @classmethod
    def opened(cls, rows: NamedRows, is_example: bool = False) -> Self:
        """Bookings that were just loaded, and so have no changes to save."""
        return cls(rows, Origin(is_example, saved=()))

    @property
    def unsaved_changes(self) -> int:
        """How many changes lie between this version and the last download. An undone one counts too."""
        saved = self.origin.saved
        shared = 0
        for change, saved_change in zip(self.changes, saved, strict=False):
            if change != saved_change:
                break
            shared += 1
        return len(self.changes) + len(saved) - 2 * shared

    def changed(self, rows: NamedRows, description: str) -> Self:
        """The next version, with these rows and a `description` of the change."""
        return replace(self, rows=rows, changes=(*self.changes, description))

    def download(self) -> bytes:
        """Mark this version as saved, and return it as an .xlsx file."""
        content = BookingEditor.as_workbook(self.rows)
        self.origin.saved = self.changes
        return content
