"""The entry point. Each command imports the library inside its function, so that `--help` is instant."""

import importlib
import io
import os
import sys
from pathlib import Path

import typer

from .output import note

COMMANDS = (
    "compare",
    "solve",
    "simulate",
    "train",
    "problems",
    "reproduce",
    "benchmark",
    "fit",
    "advise",
    "what_if",
)

app = typer.Typer(
    help="Proton therapy admission planning, with exact reference policies. Not a medical device.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for _name in COMMANDS:
    app.command(_name.replace("_", "-"))(getattr(importlib.import_module(f".{_name}", __package__), _name))


def _prefer_our_packages() -> None:
    """Keep a user's own `agents` or `baselines` folder from hiding ours, as with PYTHONPATH=."""
    here, ours = Path.cwd().resolve(), Path(__file__).resolve().parents[1]
    if here != ours:
        sys.path[:] = [entry for entry in sys.path if Path(entry).resolve() != here]


def main(arguments: list[str] | None = None) -> None:
    _prefer_our_packages()
    # Our matrices are small, and on a busy machine BLAS's threads spend most of their time waiting.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        app(arguments, prog_name="pt-gym")
    except (ValueError, OSError) as error:
        note(f"Error: {error}")
        raise SystemExit(2) from None
