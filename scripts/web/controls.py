"""Fields and buttons that act on a workspace at once, and show what went wrong beside themselves.

The workspace holds every value, so none goes with the page. Labels are Markdown, and never hold a user's
text. A control's `error_area` is a container for its error, where the control is too narrow for one.
"""

import functools
import secrets
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import streamlit as st

from pt_gym.common.errors import InputError
from pt_gym.tables.cells import MAX_FILE_BYTES

from .browser import send_file
from .documents import Upload
from .safe_text import say
from .widgets import Widget
from .wording import error_in_words, in_plain_words
from .workspace import Refusal, Workspace

_NO_VALUE = object()  # the value in a button's or an upload's refusal, which lasts only until the next action
NOWHERE = object()  # the `error_area` of a control whose page calls `show_refusal` itself
_BYTES_IN_MEGABYTE = 10**6


class _DrawnField(NamedTuple):
    """A field as the browser has it."""

    key: str  # in the session state
    value: Any
    choices: tuple[tuple[Any, str], ...] | None


def _new_key(name: str) -> str:
    """A key of the session state that no widget has had, so that Streamlit makes a new one."""
    return f"{name}-{secrets.token_hex(4)}"


def _attempt(workspace: Workspace, name: str, value: Any, action: Callable[[], object]) -> None:
    """Run the action of the control `name`. If it fails, record the refused `value` and the reason."""
    workspace.notice = ""
    workspace.noticed_change = None
    workspace.refusals = {
        control: refusal
        for control, refusal in workspace.refusals.items()
        if control != name and refusal.value is not _NO_VALUE
    }
    with in_plain_words():
        try:
            action()
        except Exception as error:
            workspace.refusals[name] = Refusal(value, error_in_words(error))


def show_refusal(workspace: Workspace, name: str, error_area: Any = None) -> None:
    """Show why the last action of the control `name` failed, if it did."""
    if name not in workspace.refusals or error_area is NOWHERE:
        return
    refusal = workspace.refusals[name]
    outcome = "Not done" if refusal.value is _NO_VALUE else "Not applied"
    with error_area or st.container():
        say(f"{outcome}: {refusal.reason}", "error")


def field(
    workspace: Workspace,
    name: str,
    widget: Widget,
    value: Any,
    apply: Callable[[Any], object],
    error_area: Any = None,
) -> None:
    """Draw a field that shows `value`, and gives each new one to `apply`.

    A value that `apply` refuses stays in the field, with the reason.
    """
    if name in workspace.refusals:
        value = workspace.refusals[name].value
    drawn: dict[str, _DrawnField] = st.session_state.setdefault("fields", {})
    # A value that changed on our side gets a new widget. The old one could still report its old value as an
    # edit.
    if name not in drawn or (drawn[name].value, drawn[name].choices) != (value, widget.choices):
        drawn[name] = _DrawnField(_new_key(name), value, widget.choices)
    key = drawn[name].key

    def on_change() -> None:
        """Apply the entered value, if it is new."""
        # Streamlit also calls this for a field that has been replaced, or whose state it had dropped.
        if drawn[name].key != key:
            return
        entered = st.session_state[key]
        if widget.parse:
            entered = widget.parse(entered)
        if entered == drawn[name].value:
            return
        drawn[name] = _DrawnField(key, entered, widget.choices)
        _attempt(workspace, name, entered, lambda: apply(entered))

    widget.draw(value, key, on_change)
    show_refusal(workspace, name, error_area)


def stored_field(
    workspace: Workspace, name: str, widget: Widget, default: Any = None, store: dict[str, Any] | None = None
) -> Any:
    """Draw a field whose value is only stored, and return that value.

    It is stored in the workspace's form under `name`, or in `store` under the last word of `name`.
    """
    if store is None:
        store = workspace.form
        key = name
    else:
        key = name.rpartition("-")[2]
    value = store.get(key, default)
    if widget.choices is not None:
        choices = dict(widget.choices)
        if widget.is_multiple:
            value = [chosen for chosen in value or () if chosen in choices]
        elif value not in choices:
            value = default if default in choices else None
    field(workspace, name, widget, value, functools.partial(store.__setitem__, key))
    return value


def button(
    workspace: Workspace,
    name: str,
    label: str,
    action: Callable[[], object],
    error_area: Any = None,
    **options: Any,
) -> None:
    """Draw a button that runs `action`, and shows the reason if that fails.

    Each press makes it a new widget, so that a second click on its way from the browser does nothing.
    """
    keys = st.session_state.setdefault("buttons", {})
    key = keys.setdefault(name, _new_key(name))

    def on_click() -> None:
        """Run the action, unless this very widget has done so."""
        if keys.get(name) == key:
            del keys[name]
            _attempt(workspace, name, _NO_VALUE, action)

    st.button(label, key=key, on_click=on_click, **options)
    show_refusal(workspace, name, error_area)


def uploader(
    workspace: Workspace,
    name: str,
    label: str,
    on_upload: Callable[[Upload], object],
    max_bytes: int = MAX_FILE_BYTES,
) -> None:
    """Draw a field for a file, which goes to `on_upload`. The field is then empty again."""
    keys = st.session_state.setdefault("uploaders", {})
    key = keys.setdefault(name, _new_key(name))

    def on_change() -> None:
        """Hand over the file, and drop the field's key so that an empty one is drawn."""
        if keys.get(name) != key:
            return
        file = st.session_state[key]
        if file is not None:
            del keys[name]
            _attempt(workspace, name, _NO_VALUE, lambda: on_upload(Upload(file.name, file.getvalue())))

    st.file_uploader(label, key=key, on_change=on_change, max_upload_size=max_bytes // _BYTES_IN_MEGABYTE)
    show_refusal(workspace, name)


def download(
    workspace: Workspace,
    name: str,
    label: str,
    file_name: str,
    content: Callable[[], str | bytes],
    **options: Any,
) -> None:
    """Draw a button that downloads a file.

    `content` is called at the click, so it has any edit that the click itself has just ended.
    """
    button(workspace, name, label, lambda: send_file(workspace, file_name, content()), **options)


def required(value: Any, what: str) -> Any:
    """A field's value, without spaces around any text. An empty one is refused, and called `what`."""
    if isinstance(value, str):
        value = value.strip() or None
    if value is None:
        raise InputError(f"{what} is empty; fill it in", what)
    return value


def required_number(value: Any, what: str) -> float:
    """The number in a field. One that is empty or holds other text is refused, and called `what`."""
    if isinstance(required(value, what), str):
        raise InputError(f"{what} is {value!r}; give a number, such as 2 or 2.5", what)
    return value


def tabs(name: str, titles: Sequence[str], first: str | None = None) -> Sequence[Any]:
    """Draw tabs, and return their containers. `first` is the title of the one to open after a reload."""
    default = st.session_state.setdefault(f"{name}-first", first)  # a new default would close the open tab
    return st.tabs(list(titles), default=default, key=name)
