"""The arguments that several commands share."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

if TYPE_CHECKING:
    from pt_gym.problem_files.problem import Problem

DEFAULT_PROBLEM = "k10-q6-p2"
POLICY_HELP = "A policy's name, a saved agent's path, or file.py:function."

ProblemArgument = Annotated[
    str, typer.Argument(metavar="PROBLEM", help="A preset's name, or a TOML, CSV or Excel file.")
]
Limits = Annotated[
    list[str] | None,
    typer.Option("--limit", metavar="NAME=N", help="The daily limit of a resource or room, or capacity=N."),
]
Statuses = Annotated[
    list[str] | None,
    typer.Option(
        "--status",
        metavar="TEXT=treat|stop",
        help='What a status means, such as "RIP=stop". Repeat it for each status.',
    ),
]
Seed = Annotated[int, typer.Option(min=0, max=2**32 - 1, help="Fixes every random draw.")]
Episodes = Annotated[
    int | None,
    typer.Option(
        min=1, help="Episodes to simulate.", show_default="10,000; for a clinic or bookings about 1,000"
    ),
]
Steps = Annotated[
    int | None, typer.Option(min=1, help="Training steps.", show_default="the algorithm's tuned budget")
]
Today = Annotated[str, typer.Option(metavar="DATE", help="As year-month-day.")]
Referrals = Annotated[
    Path, typer.Option(metavar="FILE", help="A table of new referrals: label and category.")
]
BookingPolicy = Annotated[str, typer.Option(metavar="P", help="protect, earliest or threshold-N.")]
IgnoreStarts = Annotated[
    bool, typer.Option("--ignore-starts", help="Choose every start and room, whatever the referrals give.")
]
AsJson = Annotated[bool, typer.Option("--json", help="Print one JSON document.")]
Force = Annotated[bool, typer.Option("--force", help="Replace files that exist.")]


def given_options(**options: Any) -> dict[str, Any]:
    """The options that the user gave: every keyword whose value is not None."""
    return {name: value for name, value in options.items() if value is not None}


def named_numbers(flag: str, field: str, entries: Sequence[str] | None) -> dict[str, float]:
    """The values of a repeated `--flag NAME=N`, for the library's keyword `field`."""
    from pt_gym.common.errors import InputError

    numbers: dict[str, float] = {}
    for entry in entries or ():
        name, _, text = (part.strip() for part in entry.rpartition("="))
        if name in numbers:
            raise InputError(f"{flag} names {name!r} twice; give it once", field)
        malformed = InputError(f"{flag} is {entry!r}; give NAME=NUMBER, with a decimal point", field)
        if not name:
            raise malformed
        try:
            numbers[name] = float(text)
        except ValueError:
            raise malformed from None
    return numbers


def named_texts(flag: str, field: str, entries: Sequence[str] | None) -> dict[str, str]:
    """The values of a repeated `--flag NAME=TEXT`, for the library's keyword `field`."""
    from pt_gym.common.errors import InputError

    texts: dict[str, str] = {}
    for entry in entries or ():
        name, _, text = (part.strip() for part in entry.rpartition("="))
        if not name:
            raise InputError(f"{flag} is {entry!r}; give a name, = and a value, as --help shows", field)
        text = text.lower()
        if name in texts and texts[name] != text:
            raise InputError(f"{flag} names {name!r} twice; give it once", field)
        texts[name] = text
    return texts


def read_statuses(entries: Sequence[str] | None) -> dict[str, str]:
    """What each status in a log means, from the entries `TEXT=treat|stop` of `--status`."""
    return named_texts("--status", "statuses", entries)


def read_problem(source: str, limits: Sequence[str] | None) -> "Problem":
    """Load the problem that a command's PROBLEM argument names, with the entries of `--limit` applied."""
    from pt_gym.problem_files.loading import load_problem

    return load_problem(source, named_numbers("--limit", "limits", limits))


def read_census(text: str) -> list[int]:
    """The counts per category in the text of `--census`, such as `0,1`."""
    from pt_gym.common.errors import InputError

    try:
        return [int(part) for part in text.strip(" []()").replace(",", " ").split()]
    except ValueError:
        raise InputError(
            f"--census is {text!r}; give whole numbers with commas, such as 0,1", "census"
        ) from None
