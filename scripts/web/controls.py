"""Fields and buttons that act on a workspace at once, and show what went wrong beside themselves.

The workspace holds every value, so none goes with the page. Labels are Markdown, and never hold a user's
text.
"""

import functools
import re
import secrets
from collections.abc import Callable, Mapping
from datetime import date
from typing import Any

import streamlit as st

from pt_gym.common.errors import InputError
from pt_gym.tables.cells import MAX_FILE_BYTES
from pt_gym.tables.dates import FIRST_YEAR, LAST_YEAR

from .browser import send_file
from .documents import Upload
from .safe_text import say
from .wording import explain, in_plain_words
from .workspace import Workspace

Widget = Callable[[Any, str, Callable[[], None]], Any]  # draws a value, under a key, with its callback
_NO_VALUE = object()  # in what was refused: an action, whose message goes with the next one


def _plain(draw: Callable[..., Any], label: str, **options: Any) -> Widget:
    return lambda value, key, changed: draw(label, value=value, key=key, on_change=changed, **options)


def _clearable(draw: Callable[..., Any], label: str, **options: Any) -> Widget:
    """Streamlit lets a date be emptied only if its default is None, so one that starts empty keeps that.

    A value cannot be set through the session state instead: a field in a hidden tab misses it, and then
    reports its default as an edit.
    """

    def widget(value: Any, key: str, changed: Callable[[], None]) -> None:
        if key not in st.session_state:
            st.session_state[f"{key}-default"] = value
        draw(label, value=st.session_state[f"{key}-default"], key=key, on_change=changed, **options)

    return widget


def _number_in(typed: str) -> float | str | None:
    """Other text is passed on, to be refused by whatever takes the number."""
    if match := re.fullmatch(r"(-?\d{1,9})(?:[.,](\d{1,2}))? ?%?", typed := typed.strip()):
        return float(f"{match[1]}.{match[2]}") if match[2] else int(match[1])
    return typed or None


def optional_number(label: str, placeholder: str, **options: Any) -> Widget:
    """It is typed as text, since Streamlit's field for a number cannot be emptied again."""
    typed = text(label, placeholder=placeholder, **options)

    def draw(value: Any, key: str, changed: Callable[[], None]) -> None:
        typed("" if value is None else f"{value:g}" if isinstance(value, float) else str(value), key, changed)

    draw.read = _number_in  # type: ignore[attr-defined]
    return draw


def text(label: str, **options: Any) -> Widget:
    return _plain(st.text_input, label, max_chars=None, autocomplete="off", **options)


def whole(label: str, **options: Any) -> Widget:
    return _plain(st.number_input, label, **{"step": 1} | options)


def decimal(label: str, **options: Any) -> Widget:
    draw = _plain(st.number_input, label, **{"step": 1.0, "format": "%g"} | options)
    return lambda value, key, changed: draw(None if value is None else float(value), key, changed)


def day(label: str, **options: Any) -> Widget:
    limits = {"min_value": date(FIRST_YEAR, 1, 1), "max_value": date(LAST_YEAR, 12, 31)}
    return _clearable(st.date_input, label, format="YYYY-MM-DD", **limits, **options)


def tick(label: str, **options: Any) -> Widget:
    return _plain(st.checkbox, label, **options)


def one_of(label: str, choices: Mapping[Any, str], **options: Any) -> Widget:
    """The choices' words may be a user's: a list shows them as plain text."""

    def draw(value: Any, key: str, changed: Callable[[], None]) -> None:
        index = list(choices).index(value) if value in choices else None
        st.selectbox(label, list(choices), index, choices.__getitem__, key, on_change=changed, **options)

    draw.choices = tuple(choices.items())  # type: ignore[attr-defined]
    return draw


def some_of(label: str, choices: Mapping[Any, str], **options: Any) -> Widget:
    def draw(value: Any, key: str, changed: Callable[[], None]) -> None:
        chosen = [each for each in value if each in choices]
        st.multiselect(label, list(choices), chosen, choices.__getitem__, key, on_change=changed, **options)

    draw.choices = tuple(choices.items())  # type: ignore[attr-defined]
    return draw


def _attempt(desk: Workspace, name: str, value: Any, act: Callable[[], object]) -> None:
    desk.news = ""
    desk.refused = {
        key: each for key, each in desk.refused.items() if key != name and each[0] is not _NO_VALUE
    }
    try:
        with in_plain_words():
            act()
    except Exception as error:
        desk.refused[name] = value, explain(error)


def _complain(desk: Workspace, name: str, place: Any) -> None:
    if name in desk.refused:
        value, why = desk.refused[name]
        with place or st.container():
            say(f"{'Not done' if value is _NO_VALUE else 'Not applied'}: {why}", "error")


def field(
    desk: Workspace, name: str, widget: Widget, value: Any, apply: Callable[[Any], object], below: Any = None
) -> None:
    """Show `value`, and give each new one to `apply`.

    One that it refuses stays in the field, with the reason. That goes into the container `below`, if the
    field is too narrow for it.
    """
    shown = desk.refused[name][0] if name in desk.refused else value
    known, choices = st.session_state.setdefault("fields", {}), getattr(widget, "choices", ())
    # A value that changed on our side gets a new widget. The old one could still report its old value as an
    # edit.
    if name not in known or known[name][1:] != (shown, choices):
        known[name] = f"{name}-{secrets.token_hex(4)}", shown, choices
    key = known[name][0]

    def changed() -> None:
        # Streamlit also calls this for a field that has been replaced, or whose state it had dropped.
        if known[name][0] != key:
            return
        if (new := getattr(widget, "read", lambda same: same)(st.session_state[key])) == known[name][1]:
            return
        known[name] = key, new, choices
        _attempt(desk, name, new, lambda: apply(new))

    widget(shown, key, changed)
    _complain(desk, name, below)


def remembered(
    desk: Workspace, name: str, widget: Widget, default: Any = None, within: dict[str, Any] | None = None
) -> Any:
    """A field whose value is only kept: in the workspace's form, or under its last word in `within`."""
    store, key = (desk.form, name) if within is None else (within, name.rpartition("-")[2])
    value = store.get(key, default)
    if (choices := getattr(widget, "choices", None)) is not None and value not in dict(choices):
        value = default if default in dict(choices) else None
    field(desk, name, widget, value, functools.partial(store.__setitem__, key))
    return value


def button(
    desk: Workspace, name: str, label: str, act: Callable[[], object], below: Any = None, **options: Any
) -> None:
    st.button(label, key=name, on_click=_attempt, args=(desk, name, _NO_VALUE, act), **options)
    _complain(desk, name, below)


def uploader(
    desk: Workspace, name: str, label: str, take: Callable[[Upload], object], most_bytes: int = MAX_FILE_BYTES
) -> None:
    """The file goes to `take`, and the field is then empty again."""
    key = st.session_state.setdefault("uploaders", {}).setdefault(name, f"{name}-{secrets.token_hex(4)}")

    def changed() -> None:
        if st.session_state["uploaders"].get(name) == key and (file := st.session_state[key]) is not None:
            st.session_state["uploaders"].pop(name, None)
            _attempt(desk, name, _NO_VALUE, lambda: take(Upload(file.name, file.getvalue())))

    st.file_uploader(label, key=key, on_change=changed, max_upload_size=most_bytes // 10**6)
    _complain(desk, name, None)


def download(
    desk: Workspace, name: str, label: str, file_name: str, content: Callable[[], str | bytes], **options: Any
) -> None:
    """`content` is called at the click, so it has any edit that the click itself has just ended."""
    button(desk, name, label, lambda: send_file(desk, file_name, content()), **options)


def needed(value: Any, what: str) -> Any:
    if value is None or (isinstance(value, str) and not value.strip()):
        raise InputError(f"{what} is empty; fill it in", what)
    return value.strip() if isinstance(value, str) else value
