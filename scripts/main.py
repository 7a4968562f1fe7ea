"""The entry point. Each command imports the library inside its function, so that `--help` is instant."""

import functools
import itertools
import os
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import typer
from typer.core import TyperGroup

from .commands.planning import proposals, schedule
from .commands.planning.advise import advise
from .commands.planning.app import app as web_app
from .commands.planning.back_test import back_test
from .commands.planning.book import book
from .commands.planning.fit import fit
from .commands.planning.timetable import timetable
from .commands.planning.what_if import what_if
from .commands.problems import problems
from .commands.research.benchmark import benchmark
from .commands.research.compare import compare
from .commands.research.replay import replay
from .commands.research.reproduce import reproduce
from .commands.research.simulate import simulate
from .commands.research.solve import solve
from .commands.research.train import train
from .commands.spelling import as_flag
from .failures import report_failure
from .render.standard_streams import forgiving_streams

# In the order of the work, under the headings of `--help`.
COMMANDS: dict[str, tuple[Callable[..., None], ...]] = {
    "For planners": (web_app, fit, back_test, schedule.schedule, book, timetable, what_if, advise),
    "For researchers": (compare, solve, simulate, train, benchmark, replay, reproduce),
    "For both": (problems,),
}
SUBCOMMANDS: dict[Callable[..., None], tuple[Callable[..., None], ...]] = {
    schedule.schedule: (
        *(schedule.create, schedule.import_, schedule.book, schedule.cancel, schedule.missed),
        *(proposals.openings, proposals.outage, proposals.recover, proposals.urgent, proposals.slip),
        *(schedule.timetable, schedule.undo, schedule.export),
    )
}
_NAME_WIDTH = 9  # so that the summaries line up across the headings
_LONGEST_SUMMARY = 200  # characters


def _name_of(command: Callable[..., None]) -> str:
    """A command's name as it is typed."""
    return command.__name__.rstrip("_").replace("_", "-")


class _GroupedByReader(TyperGroup):
    """The command group, whose `--help` lists the commands under the headings of `COMMANDS`."""

    def format_commands(self, ctx: Any, formatter: Any) -> None:
        """Write a section of the help for each kind of reader, with each command's name and summary."""
        for reader, functions in COMMANDS.items():
            rows = [
                (name.ljust(_NAME_WIDTH), self.commands[name].get_short_help_str(_LONGEST_SUMMARY))
                for name in map(_name_of, functions)
            ]
            with formatter.section(reader):
                formatter.write_dl(rows)


app = typer.Typer(
    cls=_GroupedByReader,
    help="Proton therapy admission planning, with exact reference policies. Not a medical device.\n\n"
    "A planner starts with app, and a researcher with compare.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


def _for_command_line(command: Callable[..., None]) -> Callable[..., None]:
    """Wrap a command so that its messages name flags, and `~` in its paths is expanded.

    A shell leaves the `~` in `--out=~/x`.
    """

    @functools.wraps(command)
    def run(**options: Any) -> None:
        """Call the command with its paths expanded, while the library's messages spell keywords as flags."""
        from pt_gym.common.cache_folder import set_matplotlib_folder
        from pt_gym.common.errors import options_spelt
        from pt_gym.common.file_reading import user_path

        set_matplotlib_folder()
        paths = {key: user_path(value, key) for key, value in options.items() if isinstance(value, Path)}
        with options_spelt(as_flag):
            command(**options | paths)

    return run


def _add_command(group: typer.Typer, command: Callable[..., None]) -> None:
    """Add a command to a group, with any subcommands that it has."""
    if command not in SUBCOMMANDS:
        group.command(_name_of(command))(_for_command_line(command))
        return
    subgroup = typer.Typer(callback=command, no_args_is_help=True, rich_markup_mode=None)
    for subcommand in SUBCOMMANDS[command]:
        _add_command(subgroup, subcommand)
    group.add_typer(subgroup, name=_name_of(command))


for _command in itertools.chain(*COMMANDS.values()):
    _add_command(app, _command)


def _drop_working_folder_from_path() -> None:
    """Remove the working folder from `sys.path`, lest a user's `agents` or `baselines` hide ours."""
    here = Path.cwd().resolve()
    ours = Path(__file__).resolve().parents[1]
    if here != ours:
        sys.path[:] = [entry for entry in sys.path if Path(entry).resolve() != here]


def main(arguments: list[str] | None = None) -> None:
    """Run `pt-gym` with these arguments, by default the command line's, and report any failure."""
    _drop_working_folder_from_path()
    # Our matrices are small, and on a busy machine BLAS's threads spend most of their time waiting.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    with forgiving_streams():
        try:
            app(arguments, prog_name="pt-gym")
        except Exception as error:
            raise SystemExit(report_failure(error)) from None
