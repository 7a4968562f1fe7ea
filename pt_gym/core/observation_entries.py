"""What each entry of an observation holds."""

from __future__ import annotations

from typing import NamedTuple


class Entry(NamedTuple):
    """One entry of an observation, whose value is the quantity called `name` times `scale`.

    A transform that is not linear is part of the name, as in "log1p(overtime cost)". A name that concerns a
    category, a room or a resource begins with that one's name and a colon.
    """

    name: str
    scale: float = 1.0

    def of(self, owner: str) -> Entry:
        """This entry, named as that of the category, room or resource called `owner`."""
        return Entry(f"{owner}: {self.name}", self.scale)


def numbered_entries(noun: str, count: int) -> list[Entry]:
    """Unscaled entries that are named by their index alone, such as "feature 0"."""
    return [Entry(f"{noun} {index}") for index in range(count)]


def scaled_entries(names: list[str], scales: list[float]) -> list[Entry]:
    """An entry for each name, with the scale at the same index."""
    return [Entry(name, scale) for name, scale in zip(names, scales, strict=True)]
