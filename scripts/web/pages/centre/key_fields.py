"""Fields for the keys of a centre. Each edit takes effect at once, and can be undone."""

from collections.abc import Callable
from typing import Any

from pt_gym.common.argument_checks import counted
from pt_gym.common.errors import InputError
from pt_planner.facade import Place, renamed, with_another, with_value, without

from ...controls import Widget, button, field, needed, text
from ...wording import as_words
from ...workspace import Workspace


def key_field(
    desk: Workspace,
    place: Place,
    widget: Widget,
    value: Any,
    below: Any = None,
    read: Callable[[Any], Any] = lambda value: value,
    name: str = "",
) -> None:
    """`read` turns what the field holds into the key's value.

    Where fields share a key, each needs a `name`.
    """

    def apply(new: Any) -> None:
        parts = [
            getattr(desk.problem, str(place[0]))[each].name if isinstance(each, int) else each
            for each in place
        ]
        what = f"Changed {as_words('.'.join(parts), None)}"
        desk.edit(what, with_value(desk.problem, place, read(new)))

    field(desk, name or "-".join(map(str, place)), widget, value, apply, below)


def name_field(desk: Workspace, kind: str, place: int, label: str, below: Any = None) -> None:
    """The bookings follow a room or a category to its new name."""

    def apply(new: str) -> None:
        old, new = getattr(desk.problem, kind)[place].name, needed(new, "the name")
        problem, ledger = renamed(desk.problem, kind, place, new), desk.ledger_if_readable()
        rows = (
            ledger.renaming(kind, place, new)
            if ledger and kind != "resource" and ledger.uses(kind, place)
            else None
        )
        desk.edit(f"Renamed {old} to {new}", problem, rows)

    field(desk, f"{kind}-{place}-name", text(label), getattr(desk.problem, kind)[place].name, apply, below)


def remove_button(desk: Workspace, kind: str, place: int, label: str, below: Any = None) -> None:
    def remove() -> None:
        name, ledger = getattr(desk.problem, kind)[place].name, desk.ledger_if_readable()
        if ledger and kind != "resource" and (count := ledger.uses(kind, place)):
            raise InputError(
                f"{name} is named in {counted(count, 'booking')}; load bookings without it, or start an "
                "empty calendar on the page Book",
                kind,
            )
        desk.edit(f"Removed {name}", without(desk.problem, kind, place))
        desk.refused.clear()  # they are by place

    button(desk, f"{kind}-{place}-remove", label, remove, below)


def add_button(desk: Workspace, kind: str, label: str, then: Callable[[], object] = lambda: None) -> None:
    def add() -> None:
        desk.edit(f"Added a {kind}", with_another(desk.problem, kind))
        then()

    button(desk, f"{kind}-add", label, add)
