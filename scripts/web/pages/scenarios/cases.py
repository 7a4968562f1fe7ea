"""The named cases of the page Scenarios, each a list of changes that become a what-if's keys."""

import functools
from typing import Any

import streamlit as st

from pt_gym.booking.changes.calendar import joined_dates, may_repeat
from pt_gym.booking.problem import BookingProblem
from pt_gym.common.errors import InputError
from pt_gym.core.overrides import apply_changes
from pt_gym.core.structural_changes import Value, as_value
from pt_planner.facade import AS_GIVEN, unused_name

from ...controls import button, stored_field
from ...safe_text import say
from ...widgets import single_choice, text_input
from ...wording import error_in_words
from ...workspace import Workspace
from ..centre.plausibility import check_plausible
from .change_kinds import CHANGE_KINDS, ChangeKind, ValueForm
from .ready_made_cases import disruption_cases
from .stored_cases import CaseForm, cases_of, load_cases, new_change, remove_case

Cases = dict[str, dict[str, Value]]
MOST_CASES = 12
_ALL = ""  # in place of a name


def _remove_item(items: list[Any], item: Any) -> None:
    """Take this very object out of a list, and not one that only equals it."""
    items[:] = [other for other in items if other is not item]


def _draw_subject(workspace: Workspace, change: dict[str, Any], kind: ChangeKind) -> str:
    """Draw the list of rooms, resources or categories that a change may apply to, and return the choice."""
    choices = {_ALL: "All"} if kind.allows_all else {}
    choices |= {subject.name: subject.name for subject in getattr(workspace.problem, kind.subject)}
    # A name that is gone is asked for again, and never becomes another in silence.
    store = change.setdefault(f"{change['kind']} of", {})
    store.setdefault("which", next(iter(choices)))
    widget = single_choice(f"Which {kind.subject}", choices)
    name = stored_field(workspace, f"change-{change['id']}-which", widget, None, store)
    if name is None:
        raise InputError(f"Choose which {kind.subject}", "which")
    return name


def _draw_change(workspace: Workspace, case: CaseForm, change: dict[str, Any]) -> tuple[str, Value]:
    """Draw the row of one change, and return the key and the value that it sets.

    A field that is empty or out of range raises InputError.
    """
    name = f"change-{change['id']}"
    choices = {
        kind_name: kind.words
        for kind_name, kind in CHANGE_KINDS.items()
        if not kind.subject or getattr(workspace.problem, kind.subject)
    }
    columns = st.columns([4, 3, 4, 1.4], vertical_alignment="bottom")
    with columns[3]:
        button(workspace, f"{name}-drop", "Drop", lambda: _remove_item(case.changes, change))
    with columns[0]:
        chosen = stored_field(workspace, f"{name}-kind", single_choice("What changes", choices), None, change)
    if chosen is None:
        raise InputError("Choose what changes", "kind")
    kind = CHANGE_KINDS[chosen]
    subject_name = _ALL
    if kind.subject:
        with columns[1]:
            subject_name = _draw_subject(workspace, change, kind)
    key = ".".join(filter(None, (kind.subject, subject_name, kind.key)))
    # Each key keeps a value of its own, so that 10 percent never turns into 10 minutes.
    form = ValueForm(workspace, f"{name}-{chosen}", change.setdefault(key, {}), key)
    with columns[2], st.container(horizontal=True):
        return key, as_value(kind.ask(form))


def _with_setting(
    problem: BookingProblem, settings: dict[str, Value], key: str, value: Value
) -> dict[str, Value]:
    """A case's `settings` with one more. Raises if they have that key already, or the centre cannot take it.

    Dates are added to those that the key has.
    """
    if key in settings:
        if not may_repeat(key):
            raise InputError("This case sets that already; drop one of the two", key)
        value = joined_dates(settings[key], value)
    extended = settings | {key: value}
    check_plausible(problem, apply_changes(problem, extended))
    return extended


def _draw_case(workspace: Workspace, case: CaseForm, number: int, valid_cases: Cases) -> bool:
    """Draw one case, and return whether it is valid. If so, its settings are added to `valid_cases`."""
    settings: dict[str, Value] = {}
    is_valid = True
    with st.container(horizontal=True, vertical_alignment="bottom"):
        name = stored_field(
            workspace, f"case-{case.id}-name", text_input(f"Name of case {number}"), "", case.form
        ).strip()
        button(workspace, f"case-{case.id}-more", "Add a change", lambda: case.changes.append(new_change()))
        button(workspace, f"case-{case.id}-remove", "Remove this case", lambda: remove_case(workspace, case))
    with st.container():
        if not name or name in valid_cases or name == AS_GIVEN or not case.changes:
            say(
                "Give this case a name of its own." if case.changes else "Add a change, or remove this case.",
                "error",
            )
            is_valid = False
    for change in case.changes:
        with st.container(key=f"change-{change['id']}"):
            try:
                key, value = _draw_change(workspace, case, change)
                settings = _with_setting(workspace.problem, settings, key, value)
            except InputError as error:
                say(error_in_words(error, is_of_one_field=True), "info" if error.field == "kind" else "error")
                is_valid = False
    if is_valid:
        valid_cases[name] = settings
    return is_valid


def draw_cases(workspace: Workspace) -> tuple[Cases, bool]:
    """Draw all cases. Returns the settings of the valid ones by name, and whether all are valid."""
    load_cases(workspace)
    valid_cases: Cases = {}
    are_all_valid = True
    with st.container():
        for number, case in enumerate(cases_of(workspace), 2):  # case 1 is the centre as it is
            with st.container(border=True, key=f"case-{number}"):
                if not _draw_case(workspace, case, number, valid_cases):
                    are_all_valid = False
    return valid_cases, are_all_valid


def ready_made_case_buttons(workspace: Workspace) -> None:
    """Draw a button for each ready-made case that suits the centre, unless a case has its name."""
    cases = cases_of(workspace)
    names = {case.form["name"].strip() for case in cases}
    for name, kind in disruption_cases(workspace.problem).items():
        if name not in names:
            add = functools.partial(cases.append, CaseForm({"name": name}, [new_change(kind)]))
            button(workspace, f"add-{kind}", f"Add “{name}”", add, disabled=len(cases) >= MOST_CASES)


def add_case_button(workspace: Workspace) -> None:
    """Draw a button that adds a case with one empty change, while there is room for more."""
    cases = cases_of(workspace)
    name = unused_name("New case", (case.form["name"] for case in cases))
    new = CaseForm({"name": name}, [new_change()])
    button(
        workspace,
        "add-case",
        "Add a case",
        functools.partial(cases.append, new),
        disabled=len(cases) >= MOST_CASES,
    )
