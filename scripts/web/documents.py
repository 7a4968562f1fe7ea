"""What a planner has open: a log, a centre and its bookings. None of them is ever a path."""

import io
import itertools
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
from pt_planner.facade import booking_problem, bookings_workbook, rewritten

FURTHER_COLUMNS = ("ready", "due", "first", "last", "room")  # those that `read_courses` takes as `columns`


@dataclass(frozen=True, eq=False)
class Upload:
    name: str
    content: bytes = field(repr=False)

    def open(self) -> io.BytesIO:
        file = io.BytesIO(self.content)
        file.name = re.split(r"[/\\]", self.name)[-1]
        return file


@dataclass(frozen=True)
class Log:
    """An export, with how it is to be read. `choices` has keywords and columns of `read_courses`."""

    upload: Upload
    choices: Mapping[str, Any] = field(default_factory=dict)
    rooms: tuple[tuple[str, int | None], ...] = ()  # without minutes, those are assumed
    holidays: str | None = None

    def courses(self) -> CourseLog:
        columns = {name: value for name, value in self.choices.items() if name in FURTHER_COLUMNS}
        others = {name: value for name, value in self.choices.items() if name not in columns}
        return read_courses(self.upload.open(), columns=columns, **others)

    @property
    def given_rooms(self) -> dict[str, int]:
        return {name: minutes for name, minutes in self.rooms if minutes is not None}

    def fit(self, progress: Progress = silent) -> BookingFit:
        progress("Reading the log", 0, 2)
        courses = self.courses()
        progress("Working out the centre", 1, 2)
        return fit_log(courses, rooms=self.given_rooms, holidays=self.holidays)

    def back_test(self, split: date | None = None, progress: Progress = silent) -> BackTest:
        return pt_planner.back_test(
            self.courses(), rooms=self.given_rooms, holidays=self.holidays, split=split, progress=progress
        )


@dataclass(eq=False)
class Origin:
    """What all versions of one centre, or of one table of bookings, share."""

    is_example: bool = False
    made_by: Any = None  # the job that fitted it, if any
    saved: Any = None  # the version that was last loaded or downloaded


@dataclass(frozen=True, eq=False)
class Centre:
    text: str  # its file, with the user's own comments and layout
    problem: BookingProblem
    origin: Origin
    is_edited: bool = False

    @property
    def is_saved(self) -> bool:
        return self.origin.saved == self.text

    @property
    def assumptions(self) -> tuple[str, ...]:
        return self.problem.assumptions

    def edited(self, problem: BookingProblem) -> Self:
        return replace(
            self, text=rewritten(self.text, self.problem, problem), problem=problem, is_edited=True
        )

    def download(self) -> str:
        self.origin.saved = self.text
        return self.text


def read_centre(upload: Upload, is_example: bool = False) -> Centre:
    file = upload.open()
    if not file.name.lower().removesuffix(".txt").endswith(".toml"):
        raise InputError(
            f"{file.name} is not a centre's file, whose name ends in .toml; a log goes under From a log, and "
            "bookings on the page Book",
            "problem",
        )
    problem, text = booking_problem(file), decode_text(upload.content, file.name)
    return Centre(text, problem, Origin(is_example, saved=text))


def fitted_centre(fit: BookingFit, job: Any) -> Centre:
    return Centre(fitted_toml(fit), fit.problem, Origin(made_by=job))


@dataclass(frozen=True, eq=False)
class Bookings:
    rows: NamedRows
    origin: Origin
    changes: tuple[str, ...] = ()  # in words, since it was loaded

    @classmethod
    def opened(cls, rows: NamedRows, is_example: bool = False) -> Self:
        return cls(rows, Origin(is_example, saved=()))

    @property
    def unsaved(self) -> int:
        """How many changes it is away from the last download. Undoing one that was downloaded counts too."""
        pairs = zip(self.changes, self.origin.saved, strict=False)
        shared = len(list(itertools.takewhile(lambda pair: pair[0] == pair[1], pairs)))
        return len(self.changes) + len(self.origin.saved) - 2 * shared

    def changed(self, rows: NamedRows, how: str) -> Self:
        return replace(self, rows=rows, changes=(*self.changes, how))

    def download(self) -> bytes:
        content = bookings_workbook(self.rows.rows)
        self.origin.saved = self.changes
        return content
