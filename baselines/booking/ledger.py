"""A table of bookings that changes one patient at a time. Each change gives new rows, and leaves the old."""

from collections.abc import Mapping
from datetime import date
from typing import Any

from pt_gym.booking.problem import BookingProblem
from pt_gym.tables.bookings import STATUS, Entry, read_patient_table, with_changes
from pt_gym.tables.records import NamedRows
from pt_gym.tables.table import TableSource

from ..results import silent
from ..scoring import PolicyLike
from .book import Booked, book_tables
from .offers import Offer

CANCELLED = "cancelled"


class Ledger:
    def __init__(self, problem: BookingProblem, source: TableSource | None, **how: Any) -> None:
        """`how` has keywords of `read_patient_table`."""
        self.problem = problem
        self.table = read_patient_table(source, problem, "booked", **how)

    def rows(self, changed: Mapping[int, Mapping[str, Any]] | None = None) -> NamedRows:
        """The table as `book` writes it, with any cells changed by line."""
        return NamedRows(self.table.table.path.name, list(with_changes(self.table, changed or {}, [])))

    def advice(self, referral: Mapping[str, Any], today: date, policy: PolicyLike) -> Booked:
        """What `book` does with this referral. Other rows that wait for a start are left waiting."""
        new = read_patient_table([referral], self.problem, "referrals")
        return book_tables(self.problem, self.table, new, today, policy, silent, retry=False)

    def taking(self, advice: Booked, offer: Offer | None, status: str | None = None) -> NamedRows:
        """With the advised patient booked as offered. Without an offer they wait for a start."""
        after = Ledger(self.problem, NamedRows(self.table.table.path.name, advice.rows))
        (patient,) = advice.patients
        entry = next(each for each in reversed(after.table.entries) if each.label == patient.label)
        cells = {"start": offer and offer.start, "room": offer and offer.room, STATUS: status}
        return after.rows({entry.line: cells})

    def releasing(self, entry: Entry) -> NamedRows:
        """With this patient waiting for a start again."""
        return self.rows({entry.line: {"start": None, "room": None, STATUS: None}})

    def moving(self, entry: Entry, advice: Booked, offer: Offer) -> NamedRows:
        """As offered, and with their status kept. The advice is for the table once they are released."""
        table = self.table.table
        return self.taking(advice, offer, table.texts(STATUS)[table.lines.index(entry.line)] or None)

    def cancelling(self, entry: Entry) -> NamedRows:
        """The row stays, and takes no minutes."""
        return self.rows({entry.line: {STATUS: CANCELLED}})

    def renaming(self, column: str, place: int, name: str) -> NamedRows:
        """With a new name for the problem's `room` or `category` at this place."""
        own = [each for each in self.table.entries if getattr(each, column) == place]
        return self.rows({each.line: {column: name} for each in own})

    def uses(self, column: str, place: int) -> int:
        """How many rows name that `room` or `category`."""
        return sum(getattr(each, column) == place for each in self.table.entries)
