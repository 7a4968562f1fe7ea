"""What the app asks a schedule to propose, and the job that finds the answer."""

from dataclasses import dataclass, field
from datetime import date
from typing import Any, NamedTuple

from pt_planner import Proposal, Schedule, ScheduledCourse

from ...workspace import PROPOSAL, Workspace

OUTAGE = "outage"
RECOVERY = "recovery"
OPENING = "opening"
URGENT = "urgent"
SLIP = "slip"
REPAIR = "repair"  # which is asked about beside a recorded outage
EVENTS = {
    OUTAGE: "A room, a resource or the beam is down",
    RECOVERY: "Sessions are owed, or cannot be given",
    OPENING: "There is an opening",
    URGENT: "A patient would start late",
    SLIP: "A start must slip",
}

# In the workspace's form.
EVENT = "event"
OFFERED_AFTER = "offered-after"  # the change that has led to the last question, if one has


@dataclass(frozen=True, eq=False)
class Question:
    """An event, with all that its proposal needs. `options` holds further keywords of the schedule's call."""

    event: str
    today: date
    course: ScheduledCourse | None = None
    options: dict[str, Any] = field(default_factory=dict)

    @property
    def listed_event(self) -> str:
        """The one of `EVENTS` under which the page shows the answer."""
        return OUTAGE if self.event == REPAIR else self.event

    def proposal(self, schedule: Schedule) -> Proposal:
        """What a schedule proposes for the event."""
        calls: dict[str, Any] = {
            OUTAGE: schedule.outage,
            RECOVERY: schedule.recovery,
            OPENING: schedule.openings,
            URGENT: schedule.make_room,
            SLIP: schedule.slip,
            REPAIR: schedule.end_outage,
        }
        course = {"course": self.course} if self.course else {}
        return calls[self.event](today=self.today, **course, **self.options)


class Answer(NamedTuple):
    """A proposal, and the numbers of the changes that have accepted it or some of it."""

    proposal: Proposal
    changes: dict[int, set[str]]  # the labels of each one's patients


def ask(workspace: Workspace, question: Question) -> None:
    """Start looking for a question's proposal."""
    schedule = workspace.schedule
    workspace.form |= {EVENT: question.listed_event, OFFERED_AFTER: None, "only": ()}
    workspace.jobs.start(
        PROPOSAL, "Looking for the best plan", question, lambda _: Answer(question.proposal(schedule), {})
    )


def offer(workspace: Workspace, question: Question) -> None:
    """Ask a question unprompted, so that its answer is offered beside the change that was just made."""
    ask(workspace, question)
    workspace.form[OFFERED_AFTER] = workspace.noticed_change
    workspace.form["keep"] = ()
    if question.course:
        workspace.form[f"{question.event}-course"] = question.course.number
