"""A state as labelled bars, a calendar or counts by day, in text or in pixels."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

RENDER_MODES = ["ansi", "rgb_array"]

_LEGEND = "Open days from today. Booked: . none, 0-9 tenths, # full, + overtime, x down"
_BAR_CHARACTERS = 30  # the length of a full bar in text
_LABEL_CHARACTERS = 22  # the most of a label that fits in an image
_FONT_SIZE = 13
_COUNT_FONT_SIZE = 11
_MOST_DAY_LABELS = 12  # above a table of counts

# In pixels.
_WIDTH = 640
_MARGIN = 10
_TITLE_TOP = 8
_FIRST_ROW_TOP = 36
_ROW_HEIGHT = 24
_BAR_LEFT = 170
_BAR_WIDTH = 240
_BAR_HEIGHT = 16
_STRIP_HEIGHT = 18
_COUNT_HEADING_DROP = 5  # which brings the heading nearer its table than the row above
_VIDEO_BLOCK = 16  # video encoders want sides that divide by this

_BLUE = "#0072B2"
_ORANGE = "#D55E00"
_LIGHT_GREY = "#eeeeee"
_DARK_GREY = "#555555"
_PALEST_BLUE = (205, 230, 245)
_DEEPEST_BLUE = (70, 160, 215)  # black digits can still be read on it


class Bar(NamedTuple):
    """One labelled bar of a picture, with text after it."""

    label: str
    share: float  # of the bar's full length
    mark: float | None  # a target, on the same scale
    text: str


class Strip(NamedTuple):
    """One room's or resource's row of a calendar."""

    label: str
    shares: list[float]  # per day, of its regular minutes: over 1 in overtime, and NaN where it has none
    breaks: tuple[int, ...]  # the days after which the centre is closed


class DailyCounts(NamedTuple):
    """A table of counts, with a column for each number of days from 1."""

    heading: str  # what the days are
    rows: Mapping[str, list[int]]  # by label; a row may end before the others

    @property
    def days(self) -> int:
        """The number of columns."""
        return max(map(len, self.rows.values()))

    @property
    def largest(self) -> int:
        """The largest count."""
        return max(map(max, self.rows.values()))

    @property
    def labelled_days(self) -> Sequence[int]:
        """The days whose columns have a heading: all of a few, or else the first and some round numbers."""
        if self.days <= _MOST_DAY_LABELS:
            return range(1, self.days + 1)
        step = 5 * math.ceil(self.days / (5 * _MOST_DAY_LABELS))
        return [1, *range(step, self.days + 1, step)]


class Picture(NamedTuple):
    """What a model shows of a state, whether it is drawn in text or in pixels."""

    title: str
    bars: list[Bar]
    strips: Sequence[Strip] = ()
    counts: DailyCounts | None = None


def render(picture: Picture, mode: str | None) -> str | NDArray[np.uint8] | None:
    """Draw a picture as text for the mode "ansi", or as pixels for "rgb_array". No mode gives None."""
    if mode is None:
        return None
    return _as_text(picture) if mode == "ansi" else _as_pixels(picture)


def printable(text: str) -> str:
    """Text with each unprintable character written as its escape sequence."""
    return "".join(character if character.isprintable() else repr(character)[1:-1] for character in text)


def _as_text(picture: Picture) -> str:
    """Draw a picture as lines of text."""
    lines = [printable(picture.title)]
    width = max((len(printable(bar.label)) for bar in picture.bars), default=0)
    for bar in picture.bars:
        filled = "#" * round(_BAR_CHARACTERS * min(bar.share, 1))
        lines.append(f"{printable(bar.label):<{width}} |{filled:<{_BAR_CHARACTERS}}| {bar.text}")
    width = max((len(printable(strip.label)) for strip in picture.strips), default=0)
    for strip in picture.strips:
        days = ""
        for day, share in enumerate(strip.shares):
            days += _day_symbol(share)
            if day in strip.breaks:
                days += " "
        lines.append(f"{printable(strip.label):<{width}} |{days}|")
    if picture.strips:
        lines.append(_LEGEND)
    if picture.counts:
        lines += _counts_as_lines(picture.counts)
    return "\n".join(lines) + "\n"


def _counts_as_lines(counts: DailyCounts) -> list[str]:
    """Draw a table of counts as lines of text, with a dot for 0."""
    cell_width = len(str(counts.largest)) + 1
    if counts.days <= _MOST_DAY_LABELS:
        cell_width = max(cell_width, len(str(counts.days)) + 1)
    days = ""
    for day in counts.labelled_days:
        days += str(day).rjust(cell_width * day - len(days))
    width = max(len(printable(label)) for label in (counts.heading, *counts.rows))
    lines = [f"{counts.heading:<{width}}  {days}"]
    for label, row in counts.rows.items():
        cells = "".join(str(count or ".").rjust(cell_width) for count in row)
        lines.append(f"{printable(label):<{width}} |{cells} |")
    return lines


def _day_symbol(share: float) -> str:
    """The character for a day on which this share of the regular minutes is booked. See `_LEGEND`."""
    if math.isnan(share):
        return "x"
    if share == 0:
        return "."
    if share < 1:
        return str(int(10 * share))
    return "#" if share == 1 else "+"


def _as_pixels(picture: Picture) -> NDArray[np.uint8]:
    """Draw a picture as an RGB image."""
    from PIL import Image, ImageDraw, ImageFont

    rows: list[Bar | Strip] = [*picture.bars, *picture.strips]
    table_rows = 1 + len(picture.counts.rows) if picture.counts else 0
    height = math.ceil(_ROW_HEIGHT * (len(rows) + table_rows + 2) / _VIDEO_BLOCK) * _VIDEO_BLOCK
    image = Image.new("RGB", (_WIDTH, height), "white")
    pen = ImageDraw.Draw(image)
    font = ImageFont.load_default(_FONT_SIZE)
    pen.text((_MARGIN, _TITLE_TOP), printable(picture.title), "black", font)
    for index, row in enumerate(rows):
        top = _FIRST_ROW_TOP + _ROW_HEIGHT * index
        _draw_label(pen, row.label, top, font)
        if isinstance(row, Bar):
            _draw_bar(pen, row, top)
            pen.text((_BAR_LEFT + _BAR_WIDTH + _MARGIN, top), row.text, "black", font)
        else:
            _draw_strip(pen, row, top)
    if picture.counts:
        top = _FIRST_ROW_TOP + _ROW_HEIGHT * len(rows)
        _draw_counts(pen, picture.counts, top, font, ImageFont.load_default(_COUNT_FONT_SIZE))
    return np.array(image)


def _draw_label(pen: Any, label: str, top: int, font: Any) -> None:
    """Write a row's label in the left margin, cut short if it is long."""
    pen.text((_MARGIN, top), printable(label)[:_LABEL_CHARACTERS], "black", font)


def _draw_counts(pen: Any, counts: DailyCounts, top: int, label_font: Any, count_font: Any) -> None:
    """Draw a table of counts as boxes, deeper blue for more, each with its count if that fits."""
    day_width = min((_WIDTH - _BAR_LEFT - _MARGIN) / counts.days, _ROW_HEIGHT)
    box_width = max(day_width - 2, 0)
    largest = counts.largest
    _draw_label(pen, counts.heading, top + _COUNT_HEADING_DROP, label_font)
    for day in counts.labelled_days:
        centre = _BAR_LEFT + day_width * (day - 1) + box_width / 2
        pen.text((centre, top + _COUNT_HEADING_DROP + _STRIP_HEIGHT / 2), str(day), "black", count_font, "mm")
    for label, row in counts.rows.items():
        top += _ROW_HEIGHT
        _draw_label(pen, label, top, label_font)
        for index, count in enumerate(row):
            left = _BAR_LEFT + day_width * index
            colour = _shade_of_blue(count / largest) if count else _LIGHT_GREY
            pen.rectangle((left, top, left + box_width, top + _STRIP_HEIGHT), colour)
            if count and count_font.getlength(str(count)) <= day_width:
                middle = (left + box_width / 2, top + _STRIP_HEIGHT / 2)
                pen.text(middle, str(count), "black", count_font, "mm")


def _shade_of_blue(depth: float) -> tuple[int, ...]:
    """The RGB colour that lies a share `depth` of the way from the palest blue to the deepest."""
    channels = zip(_PALEST_BLUE, _DEEPEST_BLUE, strict=True)
    return tuple(round(pale + depth * (deep - pale)) for pale, deep in channels)


def _draw_bar(pen: Any, bar: Bar, top: int) -> None:
    """Draw a bar and the mark of its target, with the bar's upper edge at `top`."""
    bottom = top + _BAR_HEIGHT
    pen.rectangle((_BAR_LEFT, top, _BAR_LEFT + _BAR_WIDTH, bottom), _LIGHT_GREY)
    if bar.share > 0:
        pen.rectangle((_BAR_LEFT, top, _BAR_LEFT + _BAR_WIDTH * min(bar.share, 1), bottom), _BLUE)
    if bar.mark is not None:
        centre = _BAR_LEFT + _BAR_WIDTH * min(bar.mark, 1)
        pen.rectangle((centre - 1, top - 2, centre + 1, bottom + 2), _ORANGE)


def _draw_strip(pen: Any, strip: Strip, top: int) -> None:
    """Draw a calendar's row as a box for each day, filled to the share that is booked."""
    bottom = top + _STRIP_HEIGHT
    day_width = (_WIDTH - _BAR_LEFT - _MARGIN) // len(strip.shares)
    for day, share in enumerate(strip.shares):
        gap = 3 if day in strip.breaks else 2
        left = _BAR_LEFT + day_width * day
        right = left + day_width - gap
        pen.rectangle((left, top, right, bottom), _DARK_GREY if math.isnan(share) else _LIGHT_GREY)
        if share > 0:
            colour = _ORANGE if share > 1 else _BLUE
            pen.rectangle((left, top + _STRIP_HEIGHT * (1 - min(share, 1)), right, bottom), colour)
