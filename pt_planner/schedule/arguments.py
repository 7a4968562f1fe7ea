"""Checks of the arguments that a user gives to a schedule."""

import getpass
import os
from typing import cast

from pt_gym.common.argument_checks import brief, whole_number
from pt_gym.common.errors import InputError
from pt_gym.common.file_reading import MAX_TOML_BYTES, decode_text, read_bytes, user_path
from pt_gym.problem_files.loading import ProblemLike, is_preset, is_table, to_toml
from pt_planner.booking.book import load_booking_problem

from .centre import problem_in

_LONGEST_TEXT = 1_000  # characters
_LONGEST_NOTICE = 365  # days


def checked_text(field: str, value: object) -> str:
    """A user's short text, without spaces around it. Anything else is refused."""
    if not isinstance(value, str) or len(value) > _LONGEST_TEXT or not "".join(value.split()).isprintable():
        raise InputError(
            f"{field} is {brief(value)}; give plain text of up to {_LONGEST_TEXT:,} characters", field
        )
    return value.strip()


def checked_label(value: object) -> str:
    """A patient's label, which may be given as a whole number."""
    if not isinstance(value, str | int) or isinstance(value, bool):
        raise InputError(f"label is {brief(value)}; give a patient's label, as text", "label")
    return str(value).encode(errors="replace").decode()


def checked_user(user: object) -> str:
    """The name under which changes are recorded: the given one, or else the login name."""
    if user is None:
        try:
            return getpass.getuser()
        except (KeyError, OSError):
            raise InputError("this computer has no name for you; give the user's name", "user") from None
    if not checked_text("user", user):
        raise InputError("user is empty; give the name of whoever makes the changes", "user")
    return cast(str, user).strip()


def checked_notice(notice: object) -> int:
    """The days of notice that a user has given."""
    return whole_number("notice", notice, 0, _LONGEST_NOTICE)


def centre_text(source: ProblemLike) -> str:
    """The text of a problem file for a booking problem: its own file's, comments included, if it has one."""
    problem = load_booking_problem(source)
    if isinstance(source, str | os.PathLike) and not is_preset(source):
        path = user_path(source)
        if path.is_file() and not is_table(path):
            text = decode_text(read_bytes(path, MAX_TOML_BYTES), path)
            if problem_in(text) == problem:  # it does not, if the problem is named after its file
                return text
    return to_toml(problem)
