"""The one look of every plot."""

import io
import threading
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib as mpl
import numpy as np
from cycler import cycler
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator

# Okabe and Ito's palette, which people with any common colour blindness can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#999999")
MARKERS = ("o", "s", "^", "D", "v", "P", "X", "*")
GREY = "#555555"
_FEW_DECADES = 1_000  # as the ratio of an axis's two ends

_STYLE: Any = {
    "axes.prop_cycle": cycler(color=COLOURS),
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.titlesize": 11,
    "axes.formatter.use_mathtext": False,
    "grid.color": "#e3e3e3",
    "font.size": 10,
    "image.cmap": "cividis",
    "legend.frameon": False,
    "savefig.dpi": 130,
    "text.parse_math": False,  # a category may be called $x$
}
# Matplotlib's settings are global, so one thread would put them back while another still draws.
_DRAWING_LOCK = threading.RLock()


@contextmanager
def drawing(width: float = 8, height: float = 4) -> Iterator[Figure]:
    """A figure in the house style, in which all text is literal. Call `png` inside the block."""
    with _DRAWING_LOCK, mpl.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield Figure(figsize=(width, height), layout="constrained")


def log_scale(axis: Any) -> None:
    """Make `axes.xaxis` or `axes.yaxis` logarithmic, with plain labels: the default ones need maths text.

    Call it after plotting. An axis of few decades is also labelled at 2 and 5.
    """
    axis.axes.set(**{f"{axis.axis_name}scale": "log"})
    low, high = axis.get_view_interval()
    if high < _FEW_DECADES * low:
        axis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    axis.set_major_formatter(lambda value, _: f"{value:g}")
    axis.set_minor_formatter(lambda value, _: "")


def error_bars(estimates: Iterable[Any]) -> Any:
    """Matplotlib's `xerr` or `yerr` for things with a `mean` and an `interval`."""
    sides = [
        (estimate.mean - estimate.interval[0], estimate.interval[1] - estimate.mean) for estimate in estimates
    ]
    return np.nan_to_num(sides, posinf=0).T


def file_content(figure: Figure, file_format: str) -> bytes:
    """A figure as the bytes of a file of this format, such as "pdf"."""
    buffer = io.BytesIO()
    figure.savefig(buffer, format=file_format)
    return buffer.getvalue()


def png(figure: Figure) -> bytes:
    """A figure as the bytes of a PNG file."""
    return file_content(figure, "png")
