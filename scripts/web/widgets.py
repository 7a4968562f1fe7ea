"""Streamlit's input widgets, each in the one form that `controls.field` draws.

Labels are Markdown, and never hold a user's text.
"""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from datetime import date
from typing import Any

import streamlit as st

from pt_gym.tables.dates import FIRST_YEAR, LAST_YEAR

OnChange = Callable[[], None]

_TYPED_NUMBER = re.compile(r"([-+]?\d{1,9}|-?(?=[.,]))(?:[.,](\d{1,12}))? ?%?")
_THOUSANDS = re.compile(r"[1-9]\d{0,2}(?:[, ]\d{3})+")


@dataclass(frozen=True)
class Widget:
    """How to draw one kind of field, and how to read what is entered in it."""

    draw: Callable[[Any, str, OnChange], object]  # takes a value, a key of the session state, and a callback
    parse: Callable[[Any], Any] | None = None  # turns what the field holds into a value
    choices: tuple[tuple[Any, str], ...] | None = None  # of a list: each value with its words
    is_multiple: bool = False  # whether the field's value is a list of any number of its `choices`


def _simple_widget(streamlit_input: Callable[..., Any], label: str, **options: Any) -> Widget:
    """A widget for a Streamlit input that takes its `value` as it is."""

    def draw(value: Any, key: str, on_change: OnChange) -> None:
        streamlit_input(label, value=value, key=key, on_change=on_change, **options)

    return Widget(draw)


def text_input(label: str, **options: Any) -> Widget:
    """A field for one line of text."""
    return _simple_widget(st.text_input, label, autocomplete="off", **options)


def checkbox(label: str, **options: Any) -> Widget:
    """A box to tick."""
    return _simple_widget(st.checkbox, label, **options)


def _parse_number(typed: str) -> float | str | None:
    """The number in typed text, or None if it is empty. Other text is returned, for its user to refuse.

    A comma marks decimals, unless it stands between thousands.
    """
    typed = typed.strip()
    if _THOUSANDS.fullmatch(typed):
        return int(re.sub(r"\D", "", typed))
    match = _TYPED_NUMBER.fullmatch(typed)
    if not match:
        return typed or None
    units, decimals = match.groups()
    return float(f"{units}.{decimals}") if decimals else int(units)


def _format_number(value: float | str | None) -> str:
    """The text that a field shows for a value of `_parse_number`."""
    if value is None:
        return ""
    return f"{value:.12g}" if isinstance(value, float) else str(value)


def number_input(label: str, placeholder: str = "", **options: Any) -> Widget:
    """A field for a number or nothing. It takes text, since Streamlit's own reads 2,5 as 25."""
    text = text_input(label, placeholder=placeholder, **options)

    def draw(value: Any, key: str, on_change: OnChange) -> None:
        text.draw(_format_number(value), key, on_change)

    return Widget(draw, parse=_parse_number)


def date_input(label: str, **options: Any) -> Widget:
    """A field for a date.

    Streamlit lets a date be emptied only if its default is None, so one that starts empty keeps that default.
    A value cannot be set through the session state instead: a field in a hidden tab misses it, and then
    reports its default as an edit.
    """

    def draw(value: Any, key: str, on_change: OnChange) -> None:
        """Draw the field, with the default that it had when it was first drawn."""
        default_key = f"{key}-default"
        if key not in st.session_state:
            st.session_state[default_key] = value
        st.date_input(
            label,
            value=st.session_state[default_key],
            key=key,
            on_change=on_change,
            format="YYYY-MM-DD",
            min_value=date(FIRST_YEAR, 1, 1),
            max_value=date(LAST_YEAR, 12, 31),
            **options,
        )

    return Widget(draw)


def single_choice(label: str, choices: Mapping[Any, str], **options: Any) -> Widget:
    """A list from which one value is chosen. The choices' words may be a user's: they show as plain text."""

    def draw(value: Any, key: str, on_change: OnChange) -> None:
        index = list(choices).index(value) if value in choices else None
        st.selectbox(label, list(choices), index, choices.__getitem__, key, on_change=on_change, **options)

    return Widget(draw, choices=tuple(choices.items()))


def multiple_choice(label: str, choices: Mapping[Any, str], **options: Any) -> Widget:
    """A list from which any number of values are chosen."""

    def draw(values: Any, key: str, on_change: OnChange) -> None:
        chosen = [value for value in values if value in choices]
        st.multiselect(label, list(choices), chosen, choices.__getitem__, key, on_change=on_change, **options)

    return Widget(draw, choices=tuple(choices.items()), is_multiple=True)
