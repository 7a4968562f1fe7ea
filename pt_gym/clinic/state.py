"""A clinic's state at the start of a day, as users read and write it."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from numpy.typing import ArrayLike


class ClinicState(NamedTuple):
    """Patients per category: in treatment by days left, and waiting by days waited.

    A list that is shorter than its category's is padded with zeros.

    Attributes:
        in_treatment: `[k][i]` have i + 1 days left, today included, up to one less than the course.
        waiting: `[k][i]` have waited i days, up to `max_wait`.

    Example:
        >>> today = pt_gym.ClinicState(in_treatment=[[1, 0, 1], []], waiting=[[2], [1]])
        >>> baselines.policy("optimal", "tiny").admissions(today).tolist()
        [0, 1]
    """

    in_treatment: Sequence[ArrayLike]
    waiting: Sequence[ArrayLike]
