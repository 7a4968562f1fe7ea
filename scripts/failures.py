"""Whose fault an exception is, and how a command says so."""

import traceback

from .render.terminal import note

BAD_INPUT = 2
OUR_BUG = 70  # EX_SOFTWARE of sysexits.h


def report_failure(error: Exception) -> int:
    """Explain an exception on standard error, and give the exit status."""
    if _is_bad_input(error):
        note(f"Error: {error}")
        return BAD_INPUT
    note("".join(traceback.format_exception(error)))
    note("This is a bug in pt-gym, and not a mistake of yours. Please report it with the traceback above.")
    return OUR_BUG


def _is_bad_input(error: Exception) -> bool:
    """Whether an exception comes from the user's input or files, and not from a bug in pt-gym."""
    try:
        from pt_gym.common.errors import InputError
    except Exception:  # the failure may be that the library cannot be imported
        return False
    return isinstance(error, InputError | OSError)
