"""The named cases of the page Scenarios, each a list of changes that become a what-if's keys."""

import functools
import secrets
from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import timedelta
from typing import Any

import streamlit as st

from pt_gym.booking.fields import MAX_MINUTES
from pt_gym.booking.problem import BookingProblem
from pt_gym.common.errors import InputError
from pt_gym.core.overrides import Value, changed, values_of
from pt_planner.facade import AS_GIVEN, unused_name

from ...controls import button, day, decimal, needed, one_of, remembered, text
from ...safe_text import say
from ...wording import explain
from ...workspace import Workspace

Cases = dict[str, dict[str, Value]]
MOST_CASES = 12
_ALL = ""  # in place of a name


@dataclass(frozen=True)
class _Kind:
    words: str
    of: str  # the list of the problem from which one is chosen, if any
    key: str
    label: str = ""  # of its number
    start: float | None = None  # by default, the key's present value
    value: Callable[[float], Value] = lambda number: int(number) if number.is_integer() else number
    for_all: bool = True
    span: tuple[int, int] = (0, MAX_MINUTES)


_KINDS = {
    "demand": _Kind(
        "More or fewer referrals",
        "category",
        "arrival_rate",
        "% more (or -% fewer)",
        10,
        lambda n: f"{1 + n / 100:.9g}x",
        span=(-100, 1_000),
    ),
    "hours": _Kind("Longer or shorter days", "room", "minutes", "Minutes a day"),
    "overtime": _Kind("Overtime", "room", "overtime", "Minutes a day"),
    "saturdays": _Kind(
        "Open on Saturdays",
        "",
        "open.sat",
        "% of a usual day",
        100,
        lambda n: f"{n / 100:.9g}x",
        span=(1, 100),
    ),
    "rooms": _Kind("Another room, like", "room", "copies", "How many", 1, for_all=False),
    "down": _Kind("A room is closed", "room", "down", for_all=False),
    "resource": _Kind("A shared resource", "resource", "minutes", "Minutes a day", for_all=False),
    "course": _Kind("Length of a course", "category", "days", "Days", for_all=False),
    "session": _Kind("Length of a session", "category", "minutes", "Minutes", for_all=False),
    "preparation": _Kind("Preparation", "category", "ready", "Open days", for_all=False),
    "deadline": _Kind("Deadline", "category", "due", "Open days from referral", for_all=False),
    "target": _Kind(
        "Target", "category", "target", "% on time", 95, lambda n: round(n / 100, 9), span=(0, 100)
    ),
}


@dataclass(eq=False)
class Case:
    form: dict[str, Any]  # its name
    changes: list[dict[str, Any]]
    id: str = field(default_factory=lambda: secrets.token_hex(4))


def _change(kind: str | None = None) -> dict[str, Any]:
    return {"id": secrets.token_hex(4), "kind": kind}


def _drop(items: list[Any], item: Any) -> None:
    items[:] = [each for each in items if each is not item]


def _cases(desk: Workspace) -> list[Case]:
    if "cases" not in desk.form:
        desk.form["cases"] = [Case({"name": "Busier"}, [_change("demand")])]
        if "sat" not in desk.problem.calendar.weekdays:
            desk.form["cases"].append(Case({"name": "Saturdays"}, [_change("saturdays")]))
    return desk.form["cases"]


def _present(problem: BookingProblem, key: str) -> tuple[float, ...]:
    try:
        return values_of(problem, key)
    except InputError:  # a preparation that the file leaves out
        return (0,)


def _value(desk: Workspace, change: dict[str, Any], kind: _Kind, key: str) -> Value:
    """Each key keeps a value of its own, so that 10 percent never turns into 10 minutes."""
    store, name = change.setdefault(key, {}), f"change-{change['id']}-{change['kind']}"
    if kind.key == "down":
        start = desk.problem.calendar.first_day + timedelta(56)
        first = remembered(desk, f"{name}-first", day("From"), start, store)
        last = remembered(desk, f"{name}-last", day("To"), start + timedelta(13), store)
        return f"{needed(first, 'the first day')}..{needed(last, 'the last day')}"
    now = () if kind.start is not None else _present(desk.problem, key)
    label = kind.label + (
        f" (now {' to '.join(dict.fromkeys(f'{n:g}' for n in (now[0], now[-1])))})" if now else ""
    )
    number = remembered(desk, f"{name}-number", decimal(label), now[-1] if now else kind.start, store)
    least, most = kind.span
    if not least <= needed(number, "the number") <= most:
        raise InputError(f"{number:g} is not possible; give {least:,} to {most:,}", key)
    return kind.value(float(number))


def _row(desk: Workspace, case: Case, change: dict[str, Any]) -> tuple[str, Value]:
    """The key and the value that it sets."""
    problem, name = desk.problem, f"change-{change['id']}"
    kinds = {key: each.words for key, each in _KINDS.items() if not each.of or getattr(problem, each.of)}
    columns = st.columns([3, 3, 4, 1.4], vertical_alignment="bottom")
    with columns[3]:
        button(desk, f"{name}-drop", "Drop", lambda: _drop(case.changes, change))
    with columns[0]:
        chosen = remembered(desk, f"{name}-kind", one_of("What changes", kinds), None, change)
    if chosen is None:
        raise InputError("Choose what changes", "kind")
    kind, whose = _KINDS[chosen], _ALL
    if kind.of:
        names = {each.name: each.name for each in getattr(problem, kind.of)}
        names = {_ALL: "All"} | names if kind.for_all else names
        with columns[1]:
            # A name that is gone is asked for again, and never becomes another in silence.
            store = change.setdefault(f"{chosen} of", {})
            store.setdefault("which", next(iter(names)))
            whose = remembered(desk, f"{name}-which", one_of(f"Which {kind.of}", names), None, store)
        if whose is None:
            raise InputError(f"Choose which {kind.of}", "which")
    key = ".".join(filter(None, (kind.of, whose, kind.key)))
    with columns[2], st.container(horizontal=True):
        return key, _value(desk, change, kind, key)


def _check(problem: BookingProblem, settings: dict[str, Value], key: str, value: Value) -> None:
    if key in settings:
        raise InputError("This case sets that already; drop one of the two", key)
    changed(problem, settings | {key: value})


def _case(desk: Workspace, case: Case, number: int, found: Cases) -> bool:
    """Whether it is sound. If so, it is added to `found`."""
    cases, settings, is_sound = _cases(desk), dict[str, Value](), True
    with st.container(horizontal=True, vertical_alignment="bottom"):
        name = remembered(desk, f"case-{case.id}-name", text(f"Name of case {number}"), "", case.form).strip()
        button(desk, f"case-{case.id}-more", "Add a change", lambda: case.changes.append(_change()))
        button(desk, f"case-{case.id}-remove", "Remove this case", lambda: _drop(cases, case))
    with st.container():
        if not name or name in found or name == AS_GIVEN or not case.changes:
            say(
                "Give this case a name of its own." if case.changes else "Add a change, or remove this case.",
                "error",
            )
            is_sound = False
    for change in case.changes:
        with st.container(key=f"change-{change['id']}"):
            try:
                key, value = _row(desk, case, change)
                _check(desk.problem, settings, key, value)
                settings[key] = value
            except InputError as error:
                say(explain(error), "info" if error.field == "kind" else "error")
                is_sound = False
    if is_sound:
        found[name] = settings
    return is_sound


def editor(desk: Workspace) -> tuple[Cases, bool]:
    """The sound cases, and whether all are."""
    cases, found, all_sound = _cases(desk), Cases(), True
    with st.container():
        for number, case in enumerate(cases, 2):
            with st.container(border=True, key=f"case-{number}"):
                all_sound &= _case(desk, case, number, found)
    return found, all_sound


def add_case_button(desk: Workspace) -> None:
    cases = _cases(desk)
    new = Case({"name": unused_name("New case", (each.form["name"] for each in cases))}, [_change()])
    button(
        desk,
        "add-case",
        "Add a case",
        functools.partial(cases.append, new),
        disabled=len(cases) >= MOST_CASES,
    )
