"""The `pt-gym schedule` commands that show a proposal, which `--apply` accepts."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, NamedTuple

import typer

from ..options import AsJson, Force, Today
from ..outputs import check_outputs, writing_outputs_first
from .schedule import (
    Apply,
    By,
    CourseName,
    File,
    Label,
    Reason,
    chosen_course,
    open_schedule,
    show_proposal,
)

if TYPE_CHECKING:
    from pt_planner import Proposal, Schedule

# The library's defaults, which `--help` shows without importing it.
_NOTICE_DAYS = 1
_SECONDS = 6.0

Keep = Annotated[
    list[str] | None,
    typer.Option(metavar="LABEL", help="A patient whose dates must stay. Repeat it for more."),
]
Only = Annotated[
    list[str] | None,
    typer.Option(metavar="LABEL", help="With --apply, change only this patient. Repeat it for more."),
]
Notice = Annotated[
    int, typer.Option(metavar="DAYS", help="The least notice of another start, in calendar days.")
]
Seconds = Annotated[float, typer.Option(help="The time limit of the search.")]
Out = Annotated[Path | None, typer.Option(metavar="DIR", help="A folder for the list of whom to telephone.")]


class _Answer(NamedTuple):
    """What a user wants done with a proposal."""

    apply: bool
    only: list[str] | None
    reason: str
    out: Path | None
    force: bool
    as_json: bool


def _run(stored: "Schedule", propose: Callable[[], "Proposal"], answer: _Answer) -> None:
    """Make a proposal, accept it if that is wanted, and show it."""
    from pt_gym.common.errors import InputError

    from ...views.schedule import proposals as view

    if answer.only and not answer.apply:
        raise InputError("--only chooses whose changes to make; add --apply", "only")
    if answer.out:
        check_outputs([answer.out / view.CALL_LIST_FILE], answer.force)
    proposal = propose()
    change = stored.accept(proposal, only=answer.only or None, reason=answer.reason) if answer.apply else None
    accepted = {detail.label for detail in change.details} if change else None
    document = view.summary(proposal, accepted)
    if change and answer.only:
        document.add(
            *view.checks([warning for warning in change.warnings if warning not in proposal.warnings])
        )
    with writing_outputs_first(
        answer.out, {view.CALL_LIST_FILE: view.call_list(proposal, accepted)}, private=True
    ):
        show_proposal(proposal, document, change, answer.as_json)


def openings(
    file: File,
    today: Today,
    notice: Notice = _NOTICE_DAYS,
    on_time: Annotated[
        bool, typer.Option("--on-time", help="Bring forward those who are on time too.")
    ] = False,
    keep: Keep = None,
    apply: Apply = False,
    only: Only = None,
    by: By = None,
    reason: Reason = "",
    seconds: Seconds = _SECONDS,
    out: Out = None,
    force: Force = False,
    as_json: AsJson = False,
) -> None:
    """Propose whom to bring forward, best first."""
    stored = open_schedule(file, by)
    _run(
        stored,
        lambda: stored.openings(today, notice=notice, on_time=on_time, keep=keep or (), seconds=seconds),
        _Answer(apply, only, reason, out, force, as_json),
    )


def outage(
    file: File,
    today: Today,
    room: Annotated[str | None, typer.Option(metavar="NAME", help="The room that is down.")] = None,
    resource: Annotated[str | None, typer.Option(metavar="NAME", help="Or the resource.")] = None,
    beam: Annotated[bool, typer.Option("--beam", help="Or the beam, which stops every room.")] = False,
    first: Annotated[
        str | None, typer.Option(metavar="DATE", help="Its first day.", show_default="today")
    ] = None,
    last: Annotated[
        str | None, typer.Option(metavar="DATE", help="Its last day.", show_default="the first")
    ] = None,
    hours: Annotated[
        tuple[str, str] | None,
        typer.Option(metavar="FROM TO", help="Its times on each day.", show_default="whole days"),
    ] = None,
    ended: Annotated[
        bool, typer.Option("--ended", help="It works again from today on: give sessions back.")
    ] = False,
    keep: Keep = None,
    apply: Apply = False,
    only: Only = None,
    by: By = None,
    reason: Reason = "",
    seconds: Seconds = _SECONDS,
    out: Out = None,
    force: Force = False,
    as_json: AsJson = False,
) -> None:
    """Propose the recovery from an outage."""
    from pt_gym.common.errors import InputError

    stored = open_schedule(file, by)
    if ended and (first or last or hours):
        raise InputError("--ended takes no days or hours; give --today as the day of the repair", "ended")
    first_day = first or today

    def propose() -> "Proposal":
        if ended:
            return stored.end_outage(today, room=room, resource=resource, beam=beam, keep=keep or ())
        return stored.outage(
            first_day,
            last or first_day,
            today,
            room=room,
            resource=resource,
            beam=beam,
            hours=hours,
            keep=keep or (),
            seconds=seconds,
        )

    _run(stored, propose, _Answer(apply, only, reason, out, force, as_json))


def recover(
    file: File,
    today: Today,
    keep: Keep = None,
    apply: Apply = False,
    only: Only = None,
    by: By = None,
    reason: Reason = "",
    seconds: Seconds = _SECONDS,
    out: Out = None,
    force: Force = False,
    as_json: AsJson = False,
) -> None:
    """Propose a place for each session that is owed or lost."""
    stored = open_schedule(file, by)
    _run(
        stored,
        lambda: stored.recovery(today, keep=keep or (), seconds=seconds),
        _Answer(apply, only, reason, out, force, as_json),
    )


def urgent(
    file: File,
    label: Label,
    today: Today,
    course: CourseName = None,
    notice: Notice = _NOTICE_DAYS,
    keep: Keep = None,
    apply: Apply = False,
    only: Only = None,
    by: By = None,
    reason: Reason = "",
    seconds: Seconds = _SECONDS,
    out: Out = None,
    force: Force = False,
    as_json: AsJson = False,
) -> None:
    """Propose whom to move for a patient who is late or waits."""
    stored = open_schedule(file, by)
    chosen = chosen_course(stored, label, course)
    _run(
        stored,
        lambda: stored.make_room(chosen, today, notice=notice, keep=keep or (), seconds=seconds),
        _Answer(apply, only, reason, out, force, as_json),
    )


def slip(
    file: File,
    label: Label,
    ready: Annotated[str, typer.Option(metavar="DATE", help="The first day on which they can now start.")],
    today: Today,
    course: CourseName = None,
    notice: Notice = _NOTICE_DAYS,
    keep: Keep = None,
    apply: Apply = False,
    only: Only = None,
    by: By = None,
    reason: Reason = "",
    seconds: Seconds = _SECONDS,
    out: Out = None,
    force: Force = False,
    as_json: AsJson = False,
) -> None:
    """Propose a later start, and who takes the opening."""
    stored = open_schedule(file, by)
    chosen = chosen_course(stored, label, course)
    _run(
        stored,
        lambda: stored.slip(chosen, ready, today, notice=notice, keep=keep or (), seconds=seconds),
        _Answer(apply, only, reason, out, force, as_json),
    )
