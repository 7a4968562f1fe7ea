"""The scenario cases as this tab has them, kept in step with those in the schedule."""

import json
import secrets
from dataclasses import dataclass, field
from datetime import date
from typing import Any

from ...workspace import Workspace

_CASES = "cases"  # in the workspace's form
_DATE = "date as text"  # the one key of a JSON object that stands for a date


@dataclass(eq=False)
class CaseForm:
    """One case as it stands on the page. Its name and each change are dicts that `stored_field` fills."""

    form: dict[str, Any]  # holds its "name"
    changes: list[dict[str, Any]]
    id: str = field(default_factory=lambda: secrets.token_hex(4))
    stored_text: str = ""  # as the schedule had it when this tab last looked; empty if it is new

    @property
    def text(self) -> str:
        """The case as JSON."""
        return json.dumps(self.form | {"changes": self.changes}, default=lambda day: {_DATE: day.isoformat()})


def new_change(kind: str | None = None) -> dict[str, Any]:
    """The store for the fields of one change, which has a `kind` once the planner has chosen one."""
    return {"id": secrets.token_hex(4), "kind": kind}


def _case_from(case_id: str, text: str) -> CaseForm:
    """The case that the schedule holds as this JSON."""
    form = json.loads(
        text, object_hook=lambda fields: date.fromisoformat(fields[_DATE]) if _DATE in fields else fields
    )
    changes = form.pop("changes")
    return CaseForm(form, changes, case_id, text)


def _first_cases(workspace: Workspace) -> list[CaseForm]:
    """The cases of a schedule that has none: a busier centre and, if it is shut then, open Saturdays."""
    cases = [CaseForm({"name": "Busier"}, [new_change("demand")], "busier")]
    if "sat" not in workspace.problem.calendar.weekdays:
        cases.append(CaseForm({"name": "Saturdays"}, [new_change("saturdays")], "saturdays"))
    return cases


def cases_of(workspace: Workspace) -> list[CaseForm]:
    """The cases as this tab has them."""
    return workspace.form[_CASES]


def store_edited_cases(workspace: Workspace) -> None:
    """Write into the schedule each case that this tab has added or edited."""
    for case in workspace.form.get(_CASES, ()):
        if case.text != case.stored_text:
            workspace.schedule.store_case(case.id, case.text)
            case.stored_text = case.text


def load_cases(workspace: Workspace) -> None:
    """Store this tab's edits to the cases, and then take any that others have made."""
    store_edited_cases(workspace)
    stored = workspace.schedule.cases()
    if not stored and _CASES not in workspace.form:
        workspace.form[_CASES] = _first_cases(workspace)
        return
    own = {(case.id, case.stored_text): case for case in workspace.form.get(_CASES, ())}
    workspace.form[_CASES] = [own.get(pair) or _case_from(*pair) for pair in stored.items()]


def remove_case(workspace: Workspace, case: CaseForm) -> None:
    """Take a case out of the schedule and off the page."""
    workspace.schedule.remove_case(case.id)
    workspace.form[_CASES] = [other for other in cases_of(workspace) if other is not case]
