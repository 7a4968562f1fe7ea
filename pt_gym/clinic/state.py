"""A clinic's morning, as users read and write it."""

from collections.abc import Sequence
from typing import Any, NamedTuple


class ClinicState(NamedTuple):
    """Patients per category: in treatment by days left, and waiting by days waited.

    `in_treatment[k][i]` has i + 1 days left, today included, up to one less than the course.
    `waiting[k][i]` has waited i days, up to `max_wait`. A list that is shorter is padded with zeros.
    """

    in_treatment: Sequence[Any]
    waiting: Sequence[Any]
