"""The entry point. Each command imports the library inside its function, so that `--help` is instant."""

import functools
import importlib
import itertools
import os
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import typer
from typer.core import TyperGroup

from .commands.spelling import as_flag
from .failures import report_failure
from .render.standard_streams import forgiving_streams

# In the order of the work, under the headings of `--help`.
COMMANDS = {
    "For planners": ("app", "fit", "back_test", "book", "timetable", "what_if", "advise"),
    "For researchers": ("compare", "solve", "simulate", "train", "benchmark", "replay", "reproduce"),
    "For both": ("problems",),
}


class _ByReader(TyperGroup):
    def format_commands(self, ctx: Any, formatter: Any) -> None:
        for reader, names in COMMANDS.items():
            commands = {name: self.commands[name] for name in (each.replace("_", "-") for each in names)}
            with formatter.section(reader):
                formatter.write_dl(
                    [(f"{name:9}", each.get_short_help_str(200)) for name, each in commands.items()]
                )


app = typer.Typer(
    cls=_ByReader,
    help="Proton therapy admission planning, with exact reference policies. Not a medical device.\n\n"
    "A planner starts with app, and a researcher with compare.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


def _prepared(command: Callable[..., None]) -> Callable[..., None]:
    """The command, with flags in its messages, and `~` expanded: a shell leaves it in `--out=~/x`."""

    @functools.wraps(command)
    def run(**options: Any) -> None:
        from pt_gym.caches import set_matplotlib_folder
        from pt_gym.errors import options_spelt
        from pt_gym.files import user_path

        set_matplotlib_folder()
        paths = {key: user_path(each, key) for key, each in options.items() if isinstance(each, Path)}
        with options_spelt(as_flag):
            command(**options | paths)

    return run


for _name in itertools.chain(*COMMANDS.values()):
    _command = getattr(importlib.import_module(f".commands.{_name}", __package__), _name)
    app.command(_name.replace("_", "-"))(_prepared(_command))


def _prefer_our_packages() -> None:
    """Keep a user's own `agents` or `baselines` folder from hiding ours, as with PYTHONPATH=."""
    here, ours = Path.cwd().resolve(), Path(__file__).resolve().parents[1]
    if here != ours:
        sys.path[:] = [entry for entry in sys.path if Path(entry).resolve() != here]


def main(arguments: list[str] | None = None) -> None:
    _prefer_our_packages()
    # Our matrices are small, and on a busy machine BLAS's threads spend most of their time waiting.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    with forgiving_streams():
        try:
            app(arguments, prog_name="pt-gym")
        except Exception as error:
            raise SystemExit(report_failure(error)) from None
