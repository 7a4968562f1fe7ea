"""What a row's status means: to treat the patient, not to treat them, or nothing that we know.

Only a status that is exactly one of the known words has a meaning of its own. For any other, the user says
what it means, and the answer is kept in the cell, as in `interpreter needed (treat)`.
"""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import TypeVar

from pt_gym.common.argument_checks import brief
from pt_gym.common.errors import InputError, option
from pt_gym.common.spelling import fold_name
from pt_gym.tables.cells import is_blank

Row = TypeVar("Row")

TREAT = "treat"
STOP = "stop"
UNKNOWN = "unknown"

# The statuses that pt-gym writes.
ELSEWHERE = "referred elsewhere"
UNPLACED = "unplaced"
CANCELLED = "cancelled"
REPLACED = "replaced by another row"
# What a workbook says of a row by its formatting.
STRUCK = "struck through"
HIDDEN = "hidden row"

WITHDRAWN_WORDS = (
    *(CANCELLED, "canceled", "withdrawn", REPLACED),
    *("annulé", "annulée", "annule", "annulee", "storniert", "abgesagt"),
    *("cancelado", "annullato", "geannuleerd"),
)
TURNED_AWAY_WORDS = (ELSEWHERE, "declined", "deceased", "died", "on hold")
_WAITING_WORDS = (UNPLACED, "new", "referred", "waiting", "to be booked")
_BOOKED_WORDS = (
    *("active", "accepted", "approved", "booked", "confirmed", "planned", "scheduled"),
    *("started", "in progress", "in treatment", "on treatment"),
)
_KNOWN_MEANINGS = {
    **dict.fromkeys((*WITHDRAWN_WORDS, *TURNED_AWAY_WORDS), STOP),
    **dict.fromkeys((*_WAITING_WORDS, *_BOOKED_WORDS), TREAT),
}
SEPARATOR = " | "  # between the statuses of one cell
_WITH_MEANING = re.compile(rf"(?P<text>.+) \((?P<meaning>{TREAT}|{STOP})\)", re.DOTALL)


@dataclass(frozen=True)
class Status:
    """One status of a row, and the name of the column that holds it or would hold it."""

    text: str
    meaning: str
    column: str
    is_written: bool = True  # or else the row only implies it, as by being struck through

    @property
    def spelling(self) -> str:
        """The status as its cell holds it: with its meaning, unless the word itself has that meaning."""
        if self.meaning == _KNOWN_MEANINGS.get(fold_name(self.text), UNKNOWN):
            return self.text
        return f"{self.text} ({self.meaning})"

    @property
    def is_known_treat_word(self) -> bool:
        """Whether the status is one of the known words for a patient who is to be treated."""
        return _KNOWN_MEANINGS.get(fold_name(self.text)) == TREAT

    @property
    def says_waiting(self) -> bool:
        """Whether the status says that the patient has no start yet, and so ends with a booking."""
        return fold_name(self.text) in _WAITING_WORDS


def checked_meanings(statuses: Mapping[str, str] | None) -> dict[str, str]:
    """The user's `statuses` argument, with keys that match a status whatever its case and spacing."""
    if statuses is None:
        return {}
    if not isinstance(statuses, Mapping):
        raise InputError(
            f"statuses is {brief(statuses)}; give a dict from a status to {TREAT!r} or {STOP!r}", "statuses"
        )
    meanings: dict[str, str] = {}
    for text, meaning in statuses.items():
        if meaning not in (TREAT, STOP):
            raise InputError(
                f"the status {brief(text)} is given the meaning {brief(meaning)}; give {TREAT} or {STOP}",
                "statuses",
            )
        if meanings.setdefault(fold_name(str(text)), meaning) != meaning:
            raise InputError(f"the status {brief(text)} is given both meanings; give it one", "statuses")
    return meanings


def status_of(text: str, column: str, meanings: Mapping[str, str]) -> Status:
    """Read one status. The user's `meanings` come first, then a meaning in the cell, then the known words."""
    meaning = _KNOWN_MEANINGS.get(fold_name(text), UNKNOWN)
    if match := _WITH_MEANING.fullmatch(text):
        text = match["text"]
        meaning = match["meaning"]
    return Status(text, meanings.get(fold_name(text), meaning), column)


def statuses_in(cell: str, column: str, meanings: Mapping[str, str]) -> list[Status]:
    """The statuses in one cell. An empty cell has none."""
    texts = [text.strip() for text in cell.split(SEPARATOR)]
    return [status_of(text, column, meanings) for text in texts if not is_blank(text)]


def status_cell(statuses: Iterable[Status]) -> str | None:
    """The cell that `statuses_in` reads as these statuses, or None if there are none."""
    return SEPARATOR.join(dict.fromkeys(status.spelling for status in statuses)) or None


def grouped_by_status(rows: Iterable[tuple[str, Row]]) -> dict[str, list[Row]]:
    """Rows by their statuses, whatever the case and spacing. A status goes by its first spelling."""
    spellings: dict[str, str] = {}
    groups: dict[str, list[Row]] = {}
    for text, row in rows:
        first_spelling = spellings.setdefault(fold_name(text), text)
        groups.setdefault(first_spelling, []).append(row)
    return groups


def how_to_give_a_meaning(text: str) -> str:
    """The end of a message that tells the user how to give an unknown status a meaning."""
    treat = option("statuses", {text: TREAT})
    stop = option("statuses", {text: STOP})
    return f"give {treat} if such a patient is to be treated, or {stop} if not"
