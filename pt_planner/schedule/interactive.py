"""A schedule with what the app needs besides the public methods."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from datetime import date
from pathlib import Path
from typing import Any, Self

from baselines.core.policies import Policy
from pt_gym.common.errors import InputError
from pt_gym.tables.table import TableSource

from . import committing
from .editing.applicants import read_referrals
from .editing.referrals import Advice, advise_on_referral
from .exchange import importing
from .outlook import LastWeek, last_monday, last_week
from .records import Change
from .schedule import Schedule
from .snapshot import Snapshot
from .storage import centres, courses, history
from .storage.centres import Renaming


class InteractiveSchedule(Schedule):
    """A `Schedule` that also gives offers to choose from, its centre's file, and its scenario cases."""

    @classmethod
    def from_centre_file(cls, text: str, today: date, user: str, path: Path | None = None) -> Self:
        """A new schedule for the centre in the text of a problem file: at a `path`, or else in memory."""
        schedule = cls._in_memory(text, today, user)
        return cls._of(schedule._database.save_as(path, force=False), user) if path else schedule

    def copy_in_memory(self) -> Self:
        """A schedule in memory with the same content."""
        return self._of(self._database.copy_in_memory(), self.user)

    def snapshot(self, today: date, known: Snapshot | None = None) -> Snapshot:
        """The schedule as it stands, from today on. That is the `known` snapshot if nothing has changed."""
        with self._database.reading() as connection:
            state = today, history.identity(connection), history.revision(connection)
            if known and (known.today, known.identity, known.revision) == state:
                return known
            return Snapshot.read(connection, today)

    def recent_changes(self, last: int, count: int, most_details: int) -> list[Change]:
        """So many changes up to the number `last`, the latest first, each with some of its details."""
        with self._database.reading() as connection:
            return history.changes_between(connection, last - count + 1, last, most_details)[::-1]

    def counts(self) -> dict[str, int]:
        """The schedule's counts, under the keys `patients`, `courses` and `sessions`."""
        with self._database.reading() as connection:
            return courses.counts(connection)

    def labels_like(self, text: str, most: int) -> list[str]:
        """Some of the patients' labels that hold this text, the closest first."""
        with self._database.reading() as connection:
            return courses.labels_like(connection, text, most)

    def last_week(self, today: date) -> LastWeek:
        """How the week before today's went."""
        return last_week(self.problem, self.courses(since=last_monday(today)), today)

    def advice(self, snapshot: Snapshot, referral: Mapping[str, Any], policy: Policy) -> Advice:
        """The starts that one referral, given as a row of a table, could have in this snapshot."""
        table = read_referrals([referral], snapshot.problem, snapshot.today)
        return advise_on_referral(snapshot, table, self.courses(table.entries[0].label), policy)

    def compare_with(self, table: TableSource, today: date, **options: Any) -> importing.Differences:
        """What `differences` gives, with how the table was read. `options` may also choose columns."""
        return importing.differences(self._database, today, table, **options)

    def edit_centre(
        self, seen: Snapshot, summary: str, text: str, renamed: Sequence[Renaming] = ()
    ) -> Change:
        """Give the centre a new file's text, unless it has changed since the user's snapshot, `seen`."""
        metadata = self._metadata(seen.today, summary, "")
        with self._database.writing() as connection:
            if centres.current_centre(connection).text != seen.centre.text:
                raise InputError("someone else has just changed the centre; look at it again", "problem")
            return committing.change_centre(connection, metadata, text, renamed)

    def cases(self) -> dict[str, str]:
        """Each scenario case as JSON, by its id."""
        with self._database.reading() as connection:
            return centres.stored_cases(connection)

    def store_case(self, case_id: str, form: str) -> None:
        """Add a scenario case, or replace the one with its id."""
        with self._database.writing() as connection:
            centres.store_case(connection, case_id, form)

    def remove_case(self, case_id: str) -> None:
        """Delete a scenario case."""
        with self._database.writing() as connection:
            centres.remove_case(connection, case_id)
