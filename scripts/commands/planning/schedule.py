"""`pt-gym schedule`: the commands on a schedule's file."""

from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ...render.document import Document
from ...render.terminal import note, progress_bar, show, show_json
from ..calendars import earlier_calendars
from ..log_options import DayFirst
from ..options import (
    AsJson,
    BookingPolicy,
    Force,
    IgnoreStarts,
    Referrals,
    Seed,
    Statuses,
    Today,
    read_statuses,
)
from ..outputs import check_outputs, write_outputs, writing_outputs_first

if TYPE_CHECKING:
    from pt_planner import Change, Proposal, Schedule, ScheduledCourse

File = Annotated[Path, typer.Argument(metavar="FILE", help="The schedule.")]
Label = Annotated[str, typer.Argument(metavar="LABEL", help="The patient's label.")]
CourseName = Annotated[str | None, typer.Option(metavar="NAME", help="Which of the patient's courses.")]
By = Annotated[
    str | None, typer.Option(metavar="NAME", help="Who makes the change.", show_default="your login name")
]
Reason = Annotated[str, typer.Option(metavar="TEXT", help="Why, for the history.")]
Apply = Annotated[bool, typer.Option("--apply", help="Make the changes. Without this they are only shown.")]
RowPerFraction = Annotated[
    bool | None,
    typer.Option(
        "--row-per-fraction/--row-per-course",
        help="Whether a row is an appointment or a booking.",
        show_default="as the headings show",
    ),
]


def schedule() -> None:
    """Keep a centre's courses, sessions and changes in one file."""


def open_schedule(file: Path, by: str | None = None) -> "Schedule":
    """The schedule in a file, whose changes are to be recorded under the name `by`."""
    import pt_planner

    return pt_planner.Schedule(file, user=by)


def chosen_course(stored: "Schedule", label: str, name: str | None) -> "str | ScheduledCourse":
    """A patient's course of this name; or without a name their label, so that the schedule chooses."""
    return label if name is None else stored.course(label, name)


def show_change(change: "Change", as_json: bool) -> None:
    """Print a change that was just made."""
    from ...views.schedule import changes as view

    if as_json:
        show_json(view.change_as_json(change))
    else:
        show(view.change_summary(change))


def show_proposal(proposal: "Proposal", document: Document, change: "Change | None", as_json: bool) -> None:
    """Print a proposal as its `document` or as JSON, and say whether a `change` has accepted it."""
    from ...views.schedule import changes as view

    if as_json:
        show_json(view.proposal_as_json(proposal, change))
    else:
        show(document)
    if change:
        note(f"Saved as change {change.number}.")
    elif proposal.changes or proposal._outages is not None:
        note("Nothing is changed. Add --apply to make these changes.")


def create(
    file: File,
    problem: Annotated[str, typer.Option(metavar="P", help="A booking problem: a preset's name or a file.")],
    today: Today,
    booked: Annotated[
        Path | None, typer.Option(metavar="TABLE", help="Bookings, or a row for each appointment, to import.")
    ] = None,
    by: By = None,
    status: Statuses = None,
    day_first: DayFirst = None,
    row_per_fraction: RowPerFraction = None,
    force: Force = False,
    as_json: AsJson = False,
) -> None:
    """Make a new schedule, which only you can read."""
    from pt_gym.common.argument_checks import counted
    from pt_planner.facade import InteractiveSchedule

    check_outputs([file], force, "path")
    created = InteractiveSchedule.create(
        file,
        problem,
        today,
        booked,
        user=by,
        force=force,
        day_first=day_first,
        statuses=read_statuses(status),
        row_per_fraction=row_per_fraction,
    )
    counts = created.counts()
    if as_json:
        show_json(counts | {"warnings": created.import_warnings})
    else:
        patients, courses, sessions = (counted(count, name[:-1]) for name, count in counts.items())
        document = Document()
        document.paragraphs([f"It holds {courses} of {patients}, with {sessions}.", *created.import_warnings])
        show(document)
    note(f"Wrote {file}")


def import_(
    file: File,
    table: Annotated[Path, typer.Argument(metavar="TABLE", help="Bookings, or a row for each appointment.")],
    today: Today,
    apply: Apply = False,
    keep_changes: Annotated[
        bool,
        typer.Option(
            "--keep-changes", help="Leave the courses that were changed here since their last import."
        ),
    ] = False,
    keep_absent: Annotated[
        bool, typer.Option("--keep-absent", help="Keep the courses and later sessions that the table lacks.")
    ] = False,
    by: By = None,
    reason: Reason = "",
    status: Statuses = None,
    day_first: DayFirst = None,
    row_per_fraction: RowPerFraction = None,
    as_json: AsJson = False,
) -> None:
    """Show how a table differs from the schedule, and take it."""
    from ...views.schedule import changes as view

    stored = open_schedule(file, by)
    proposal = stored.differences(
        table,
        today,
        keep_changes=keep_changes,
        keep_absent=keep_absent,
        day_first=day_first,
        statuses=read_statuses(status),
        row_per_fraction=row_per_fraction,
    )
    change = stored.accept(proposal, reason=reason) if apply else None
    show_proposal(proposal, view.differences(proposal), change, as_json)


def book(
    file: File,
    referrals: Referrals,
    today: Today,
    policy: BookingPolicy = "protect",
    by: By = None,
    reason: Reason = "",
    status: Statuses = None,
    ignore_starts: IgnoreStarts = False,
    day_first: DayFirst = None,
    as_json: AsJson = False,
) -> None:
    """Book new referrals, and those who wait."""
    from ...views.planning import bookings as view

    stored = open_schedule(file, by)
    with progress_bar() as progress:
        result = stored.book(
            referrals,
            today,
            policy,
            reason=reason,
            day_first=day_first,
            statuses=read_statuses(status),
            ignore_starts=ignore_starts,
            progress=progress,
        )
    if as_json:
        show_json(view.as_json(result))
    else:
        show(view.summary(result))
    note(f"Saved in {file}" if result.rows[1:] else "Nothing is changed.")


def cancel(
    file: File,
    label: Label,
    today: Today,
    course: CourseName = None,
    by: By = None,
    reason: Reason = "",
    as_json: AsJson = False,
) -> None:
    """Cancel a course, or stop one from today on."""
    stored = open_schedule(file, by)
    show_change(stored.cancel(chosen_course(stored, label, course), today, reason=reason), as_json)


def missed(
    file: File,
    label: Label,
    day: Annotated[str, typer.Option(metavar="DATE", help="The session's date.")],
    today: Today,
    course: CourseName = None,
    by: By = None,
    reason: Reason = "",
    as_json: AsJson = False,
) -> None:
    """Mark a day's sessions as missed, so that they are owed."""
    stored = open_schedule(file, by)
    show_change(stored.mark(chosen_course(stored, label, course), day, today, reason=reason), as_json)


def timetable(
    file: File,
    day: Annotated[str, typer.Option(metavar="DATE", help="The day to timetable.")],
    today: Today,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="A folder for its page and its tables.")
    ] = None,
    seconds: Annotated[float, typer.Option(help="The time limit of the search.")] = 8,
    seed: Seed = 0,
    by: By = None,
    force: Force = False,
    as_json: AsJson = False,
) -> None:
    """Publish a day's times, keeping those that are published."""
    from ...views.planning import timetable as view

    stored = open_schedule(file, by)
    if out:
        check_outputs([out / name for name in view.file_names_for(())], force)
    with progress_bar() as progress:
        result = stored.timetable(day, today, seconds=seconds, seed=seed, progress=progress)
    with writing_outputs_first(out, view.page_and_tables(result) if out else {}, private=True):
        if as_json:
            show_json(view.as_json(result))
        else:
            show(view.summary(result))


def undo(
    file: File,
    change: Annotated[int, typer.Argument(metavar="CHANGE", help="Its number, as in changes.csv.")],
    today: Today,
    by: By = None,
    reason: Reason = "",
    as_json: AsJson = False,
) -> None:
    """Undo a change, unless a later one depends on it."""
    show_change(open_schedule(file, by).undo(change, today, reason=reason), as_json)


def export(
    file: File,
    out: Annotated[
        Path, typer.Option(metavar="DIR", help="A folder for the files. Its calendars are updated.")
    ],
    today: Annotated[
        str | None,
        typer.Option(
            metavar="DATE", help="Sessions before it count as delivered.", show_default="this computer's"
        ),
    ] = None,
    force: Force = False,
    as_json: AsJson = False,
) -> None:
    """Write the schedule as tables and calendars."""
    from pt_planner.facade import EXPORT_NAMES

    from ...views.planning.timetable import calendar_names

    stored = open_schedule(file)
    day = today or date.today()
    rooms = stored.problem.room_names
    file_names = calendar_names(rooms)
    check_outputs([out / name for name in (*EXPORT_NAMES, *file_names.values())], force)
    calendars = stored.calendars(day, earlier_calendars(out, rooms, force))
    files = stored.export(day) | {file_names.get(key, key): content for key, content in calendars.items()}
    left_out = [name for name in EXPORT_NAMES if name not in files]
    write_outputs(out, files, stale=left_out, private=True)
    for name in left_out:
        note(f"The schedule is too long for {name}.")
    if as_json:
        show_json({"files": list(files)})
