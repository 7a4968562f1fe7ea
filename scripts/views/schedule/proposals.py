"""A proposal for an opening, an outage, an urgent referral or a slip: its figures, and whom to telephone."""

from collections.abc import Collection

from pt_gym.common.argument_checks import counted
from pt_planner import Proposal
from pt_planner.facade import CourseChange, day_in_words, first_day_changed, has_new_dates

from ...render.document import Block, Bullets, Cell, Document, Heading, Lead, Number, Paragraph, Table
from .changes import checks

CALL_LIST_FILE = "telephone.html"
ADVICE_ONLY = "This is advice. It decides nothing about anyone's care, and computes no dose."

# By field of an outcome. The first three are always shown, and the others unless they are 0 throughout.
_FIGURES = {
    "patients": "patients whose dates change",
    "overtime": "added overtime, minutes",
    "cost": "added cost of days late or past a limit",
    "room_changes": "others who only change room",
    "courses_over_limit": "courses taken past their limit",
    "days_over_limit": "added days past those limits",
    "late_starts": "all who start late or wait",
    "days_late": "their days late",
    "owed": "fractions without a place",
}
_ALWAYS_SHOWN = 3
_HEADINGS = {True: "To telephone: new dates", False: "To tell: another room, on the same dates"}


def in_brief(proposal: Proposal) -> str:
    """Sentences on what a proposal is, whom it changes, and what it gains over its last alternative."""
    if not proposal.changes:
        return f"{proposal.summary}. No patient's dates or rooms change."
    own = proposal.outcomes[0]
    other = proposal.outcomes[-1]
    sentences = [f"{proposal.summary}.", f"It gives {counted(own.patients, 'patient')} new dates"]
    sentences[-1] += f", and {own.room_changes:,} only another room." if own.room_changes else "."
    gains = {
        "late": other.days_late - own.days_late,
        "past a limit": other.days_over_limit - own.days_over_limit,
    }
    phrases = []
    for words, days in gains.items():
        if days:
            noun = "fewer day" if days > 0 else "more day"
            phrases.append(f"{counted(abs(days), noun)} {words}")
    if phrases:
        sentences.append(f"Against {other.name}, that is {' and '.join(phrases)}.")
    return " ".join(sentences)


def outcomes_table(proposal: Proposal) -> Table:
    """A proposal's figures, beside those of the other ways to answer its event."""
    rows: list[list[Cell]] = []
    for index, (name, words) in enumerate(_FIGURES.items()):
        values = [getattr(outcome, name) for outcome in proposal.outcomes]
        if index < _ALWAYS_SHOWN or any(values):
            digits = 0 if all(value == round(value) for value in values) else 1
            rows.append([words, *(Number(value, digits) for value in values)])
    return Table("Exact figures", ["", *(outcome.name for outcome in proposal.outcomes)], rows)


def _explained_changes(
    proposal: Proposal, new_dates: bool, labels: Collection[str] | None
) -> list[tuple[CourseChange, str]]:
    """The changes of dates, or else of rooms alone, with their reasons: of these patients, or of all."""
    return [
        (change, reason)
        for change, reason in zip(proposal.changes, proposal.reasons, strict=True)
        if has_new_dates(change) == new_dates and (labels is None or change.course.label in labels)
    ]


def call_tables(proposal: Proposal, labels: Collection[str] | None = None) -> list[Block]:
    """Tables of whom to telephone and whom to tell of another room: among these patients, or among all."""
    tables: list[Block] = []
    for new_dates, caption in _HEADINGS.items():
        rows: list[list[Cell]] = [
            [
                change.course.title,
                change.course.category,
                day_in_words(first_day_changed(change)),
                change.description,
                reason,
            ]
            for change, reason in _explained_changes(proposal, new_dates, labels)
        ]
        if rows:
            tables.append(Table(caption, ["patient", "category", "tell before", "what changes", "why"], rows))
    return tables


def _status(accepted: Collection[str] | None) -> str:
    """A sentence on whether a list's changes are made."""
    return "NOT YET ACCEPTED: tell nobody yet." if accepted is None else "These changes are in the schedule."


def call_list(proposal: Proposal, accepted: Collection[str] | None) -> Document:
    """A page to print, of the patients whose changes are `accepted`; or of all, if none is yet."""
    blocks = [Lead(_status(accepted)), *checks(proposal.warnings), *call_tables(proposal, accepted)]
    return Document(proposal.summary, [*blocks, Paragraph(ADVICE_ONLY)])


def summary(proposal: Proposal, accepted: Collection[str] | None) -> Document:
    """A proposal for a terminal: its warnings, its figures, and the `accepted` changes or else all."""
    document = Document(proposal.summary, [Paragraph(in_brief(proposal)), *checks(proposal.warnings)])
    if proposal.changes:
        document.add(outcomes_table(proposal))
    left_out = {change.course.label for change in proposal.changes} - set(accepted or ())
    if accepted is not None and left_out:
        document.paragraph(
            f"Those figures are of the whole proposal. Not accepted: {', '.join(sorted(left_out))}."
        )
    for new_dates, heading in _HEADINGS.items():
        lines = [
            f"{change.course.title} ({change.course.category}): {change.description}. {reason}"
            for change, reason in _explained_changes(proposal, new_dates, accepted)
        ]
        if lines:
            document.add(Heading(heading), Bullets(lines))
    document.paragraphs([*proposal.notes, ADVICE_ONLY])
    return document
