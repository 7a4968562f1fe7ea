"""The states that can follow an empty centre."""

from __future__ import annotations

import numpy as np

from pt_gym.jit.compiling import Flags, Ints, kernel

from .state_space import Small, Space, Tables, branch


@kernel
def _after_dropouts(counts: Small, fewer: Small, width: int, evenings: Ints, seen: Flags) -> Ints:
    found = [np.int64(0)][:0]
    for evening in evenings:
        if not seen[evening]:
            seen[evening] = True
            found.append(np.int64(evening))
    done = 0
    while done < len(found):
        ward, listed = divmod(found[done], width)
        done += 1
        for cell in range(len(counts)):
            smaller = np.int64(fewer[cell, ward]) * width + listed
            if counts[cell, ward] and not seen[smaller]:
                seen[smaller] = True
                found.append(smaller)
    return np.array(found, np.int64)


class Nights:
    """The *nights* met so far. A night is an evening after its dropouts, and is numbered as evenings are."""

    def __init__(self, space: Space) -> None:
        self._space = space
        self._seen = np.zeros(space.shape[0] * space.shape[1], bool)
        counts, _, chances = space.dropouts
        self._passing = (counts[chances[:, -1, 0] == 0] > 0).any(axis=0)  # with patients who surely stop

    def new_after(self, evenings: Ints) -> Ints:
        counts, fewer, _ = self._space.dropouts
        width = self._space.shape[1]
        nights = _after_dropouts(counts, fewer, width, evenings, self._seen)
        return nights[~self._passing[nights // width]]


def mornings_of(space: Space, nights: Ints) -> tuple[Ints, Ints, Ints]:
    """Each morning that can follow: the place of its night among `nights`, its ward, and its list."""
    wards, listed = np.divmod(nights, space.shape[1])
    places, offsets = branch(np.diff(space.tables.mornings)[listed])
    lists = space.tables.mornings[listed[places]] + offsets
    possible = space.tables.chances[lists] > 0
    return places[possible], wards[places[possible]], lists[possible]


@kernel
def options(tables: Tables, wards: Ints, lists: Ints) -> tuple[Ints, Ints, Ints]:
    """Every pair of one of these states and starts that can happen there: its place, offer and evening."""
    groups, width = tables.ward_groups[wards], len(tables.night_costs)
    found = np.empty((3, np.diff(tables.group_offers)[groups].sum()), np.int64)
    count = 0
    for place, group in enumerate(groups):
        first, stop = tables.group_offers[group], tables.group_offers[group + 1]
        move = tables.group_moves[group] + (wards[place] - tables.group_wards[group]) * (stop - first) - first
        for offer in range(first, stop):
            action = tables.offer_actions[offer]
            if tables.list_rewards[action, lists[place]] > -np.inf:
                evening = (
                    np.int64(tables.next_wards[move + offer]) * width
                    + tables.next_lists[action, lists[place]]
                )
                found[0, count], found[1, count], found[2, count] = place, offer, evening
                count += 1
    return found[0, :count], found[1, :count], found[2, :count]


def reachable(space: Space) -> tuple[Ints, Ints]:
    """The wards and lists of the states that some policy can reach. The empty centre comes first."""
    met, evenings, codes = Nights(space), np.zeros(1, np.int64), [np.zeros(1, np.int64)]
    while len(nights := met.new_after(evenings)):
        _, wards, lists = mornings_of(space, nights)
        codes.append(wards * len(space.lists) + lists)
        evenings = options(space.tables, wards, lists)[2]
    return np.divmod(np.unique(np.concatenate(codes)), len(space.lists))
