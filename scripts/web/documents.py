"""What a planner uploads: a log, or a centre's file. Neither is ever a path."""

import io
import re
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date
from typing import Any, NamedTuple

import pt_planner
from baselines.core.results import Progress, silent
from pt_gym.booking.fitting import BookingFit, fit_log
from pt_gym.booking.problem import BookingProblem
from pt_gym.common.errors import InputError
from pt_gym.common.file_reading import decode_text
from pt_gym.logs.courses import CourseLog, read_courses
from pt_planner import BackTest
from pt_planner.facade import CentreEditor, load_booking_problem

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


class Centre(NamedTuple):
    """A centre's problem, and the file that holds it."""

    text: str  # with the user's own comments and layout
    problem: BookingProblem


def read_centre(upload: Upload) -> Centre:
    """The centre in an uploaded .toml file, which must hold a booking problem."""
    file = upload.open()
    if not file.name.lower().removesuffix(".txt").endswith(".toml"):
        raise InputError(
            f"{file.name} is not a centre's file, whose name ends in .toml; a log goes under From a log, and "
            "bookings under Import and export",
            "problem",
        )
    problem = load_booking_problem(file)
    text = decode_text(upload.content, file.name)
    if "name" not in tomllib.loads(text):  # it is named after its file, which the schedule does not keep
        text = CentreEditor(problem.model_copy(update={"name": "unnamed"})).rewrite_file(text, problem)
    return Centre(text, problem)
