"""A table of bookings that changes one patient at a time. Each change gives new rows, and leaves the old."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from datetime import date
from typing import Any

from baselines.core.results import silent
from baselines.evaluation.scoring import PolicyLike
from pt_gym.booking.problem import BookingProblem
from pt_gym.logs.statuses import CANCELLED, ELSEWHERE, REPLACED, STOP, UNPLACED, status_of
from pt_gym.tables.records import NamedRows
from pt_gym.tables.table import TableSource
from pt_planner.booking_tables.edits import BookingEdit, Cells, RowEdit, status_cells, stopping_cells
from pt_planner.booking_tables.reading import BOOKED, REFERRALS, STATUS, Entry, label_key, read_patient_table

from .book import Booked, book_tables
from .offers import Offer
from .placing import Placement
from .repeated_labels import ALREADY, UNDECIDED, check_replaceable_by, row_name


def advised_patient(advice: Booked) -> Placement:
    """The placement of the one referral that `Ledger.advice` was asked about."""
    own = [patient for patient in advice.patients if patient.status != CANCELLED]
    # Beside a referral that replaces a booking, the label's other courses are listed as left alone.
    return next((patient for patient in own if patient.status not in (ALREADY, UNDECIDED)), own[0])


class Ledger:
    def __init__(self, problem: BookingProblem, source: TableSource | None, **how: Any) -> None:
        """`how` has keywords of `read_patient_table`."""
        self.problem = problem
        self.table = read_patient_table(source, problem, BOOKED, **how)

    def rows(self, changed: Mapping[int, Cells] | None = None) -> NamedRows:
        """The table as `book` writes it, with any cells changed by line."""
        edits = {line: RowEdit(cells) for line, cells in (changed or {}).items()}
        return self._named(BookingEdit(self.table, edits).rows())

    def _named(self, rows: list[list[Any]]) -> NamedRows:
        return NamedRows(self.table.table.path.name, rows)

    def advice(
        self,
        referral: Mapping[str, Any],
        today: date,
        policy: PolicyLike,
        moving: Entry | None = None,
        replacing: bool = False,
    ) -> Booked:
        """What `book` does with this referral. Other rows that wait for a start are left waiting.

        The referral may be for the row `moving`, which is to get a new start. One that is `replacing` takes
        the place of whatever its label has booked or waiting.
        """
        new = read_patient_table([referral], self.problem, REFERRALS)
        (entry,) = new.entries
        if moving is None:
            keep_rows = {entry.label: row_name(entry)} if replacing else None
            return book_tables(
                self.problem, self.table, new, today, policy, silent, keep_rows=keep_rows, retry=False
            )
        unstopped = [status for status in moving.statuses if status.meaning != STOP]
        cells = {"start": None, "room": None, "category": self.problem.categories[entry.category].name}
        released = Ledger(
            self.problem, self.rows({moving.line: cells | status_cells(moving, unstopped)})
        ).table
        row = released.entries[self.table.entries.index(moving)]
        return book_tables(self.problem, released, new, today, policy, silent, only_row=row, retry=False)

    def taking(self, advice: Booked, offer: Offer | None) -> NamedRows:
        """With the advised patient booked as offered. Without an offer they wait for a start."""
        after = Ledger(self.problem, self._named(advice.rows))
        patient = advised_patient(advice)
        advised_start = patient.booking and patient.booking.start
        entry = next(
            entry
            for entry in reversed(after.table.entries)
            if entry.key == label_key(patient.label)
            and entry.start == advised_start
            and entry.stopped in ("", ELSEWHERE)
        )
        statuses = [status for status in entry.statuses if status.text not in (UNPLACED, ELSEWHERE)]
        cells = {"start": offer and offer.start, "room": offer and offer.room}
        return after.rows({entry.line: cells | status_cells(entry, statuses)})

    def cancelling(self, entry: Entry) -> NamedRows:
        """With this row marked as cancelled. It stays, and takes no minutes."""
        return self._stopping([entry], CANCELLED)

    def with_rows_replaced(self, entries: Sequence[Entry], kept: Entry, today: date) -> NamedRows:
        """With these rows marked as replaced by `kept`, which is another row of their label."""
        check_replaceable_by(kept, entries, today)
        return self._stopping(entries, REPLACED)

    def _stopping(self, entries: Iterable[Entry], text: str) -> NamedRows:
        status = status_of(text, STATUS, {})
        return self.rows({entry.line: stopping_cells(entry, status) for entry in entries})

    def with_status_meaning(self, status: str, meaning: str) -> NamedRows:
        """With the meaning of a status written into every row that has the status."""
        return Ledger(self.problem, self.rows(), statuses={status: meaning}).rows()

    def renaming(self, column: str, place: int, name: str) -> NamedRows:
        """With a new name for the problem's `room` or `category` at this place."""
        own = [each for each in self.table.entries if getattr(each, column) == place]
        return self.rows({each.line: {column: name} for each in own})

    def uses(self, column: str, place: int) -> int:
        """How many rows name that `room` or `category`."""
        return sum(getattr(each, column) == place for each in self.table.entries)
