"""A state as labelled bars or a calendar, in text or in pixels."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

RENDER_MODES = ["ansi", "rgb_array"]
_WIDTH, _ROW, _BAR_LEFT, _BAR_WIDTH = 640, 24, 170, 240


class Bar(NamedTuple):
    label: str
    share: float  # of the bar's full length
    mark: float | None  # a target, on the same scale
    text: str


class Strip(NamedTuple):
    """One line of a calendar."""

    label: str
    shares: list[float]  # per day, of its regular minutes: over 1 in overtime, and NaN where it has none
    breaks: tuple[int, ...]  # the days after which the centre is closed


class Picture(NamedTuple):
    title: str
    bars: list[Bar]
    strips: Sequence[Strip] = ()


_LEGEND = "Open days from today. Booked: . none, 0-9 tenths, # full, + overtime, x down"


def render(picture: Picture, mode: str | None) -> str | NDArray[np.uint8] | None:
    if mode is None:
        return None
    return _as_text(picture) if mode == "ansi" else _as_pixels(picture)


def _printable(text: str) -> str:
    return "".join(character if character.isprintable() else repr(character)[1:-1] for character in text)


def _as_text(picture: Picture) -> str:
    labels = [_printable(bar.label) for bar in picture.bars]
    width = max(map(len, labels), default=0)
    lines = [
        f"{label:<{width}} |{'#' * round(30 * min(bar.share, 1)):<30}| {bar.text}"
        for label, bar in zip(labels, picture.bars, strict=True)
    ]
    width = max((len(_printable(strip.label)) for strip in picture.strips), default=0)
    for strip in picture.strips:
        days = "".join(_symbol(share) + " " * (day in strip.breaks) for day, share in enumerate(strip.shares))
        lines.append(f"{_printable(strip.label):<{width}} |{days}|")
    return "\n".join([_printable(picture.title), *lines, *[_LEGEND] * bool(picture.strips), ""])


def _symbol(share: float) -> str:
    if math.isnan(share):
        return "x"
    return "." if share == 0 else str(int(10 * share)) if share < 1 else "#" if share == 1 else "+"


def _as_pixels(picture: Picture) -> NDArray[np.uint8]:
    from PIL import Image, ImageDraw, ImageFont

    # Video encoders want sides that divide by 16.
    height = -(-_ROW * (len(picture.bars) + len(picture.strips) + 2) // 16) * 16
    image = Image.new("RGB", (_WIDTH, height), "white")
    pen, font = ImageDraw.Draw(image), ImageFont.load_default(13)
    pen.text((10, 8), _printable(picture.title), "black", font)
    for row, bar in enumerate(picture.bars):
        top = _ROW * (row + 1) + 12
        pen.text((10, top), _printable(bar.label)[:22], "black", font)
        pen.rectangle((_BAR_LEFT, top, _BAR_LEFT + _BAR_WIDTH, top + 16), "#eeeeee")
        if bar.share > 0:
            pen.rectangle((_BAR_LEFT, top, _BAR_LEFT + _BAR_WIDTH * min(bar.share, 1), top + 16), "#0072B2")
        if bar.mark is not None:
            left = _BAR_LEFT + _BAR_WIDTH * min(bar.mark, 1)
            pen.rectangle((left - 1, top - 2, left + 1, top + 18), "#D55E00")
        pen.text((_BAR_LEFT + _BAR_WIDTH + 10, top), bar.text, "black", font)
    for row, strip in enumerate(picture.strips, len(picture.bars)):
        top, step = _ROW * (row + 1) + 12, (_WIDTH - _BAR_LEFT - 10) // len(strip.shares)
        pen.text((10, top), _printable(strip.label)[:22], "black", font)
        for day, share in enumerate(strip.shares):
            left, right = _BAR_LEFT + step * day, _BAR_LEFT + step * (day + 1) - 2 - (day in strip.breaks)
            pen.rectangle((left, top, right, top + 18), "#555555" if math.isnan(share) else "#eeeeee")
            if share > 0:
                colour = "#D55E00" if share > 1 else "#0072B2"
                pen.rectangle((left, top + 18 * (1 - min(share, 1)), right, top + 18), colour)
    return np.array(image)
