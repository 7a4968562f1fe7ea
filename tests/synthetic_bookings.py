"""An invented log of bookings from a plain simulation, whose load rises until queues form.

No patient's data.
"""

import sys
from collections import Counter
from pathlib import Path

import numpy as np

from tests.helpers.synthetic_log import write_table

HEADER = (
    *("Patient ID", "Referral date", "Category", "Fractions", "Minutes per session"),
    *("Due date", "First treatment", "Last treatment", "Room"),
)
FIRST_DAY = "2025-01-06"
ROOMS = {"gantry": 600, "fixed-beam": 480}
# Referrals per day, rooms, the choices of preparation, the days until due, and the choices of course.
CATEGORIES = {
    "prostate": (0.8, ("fixed-beam", "gantry"), (6, 8, 10), 25, ((20, 20), (20, 20), (5, 30), (30, 20))),
    "head-and-neck": (0.35, ("gantry",), (7, 8), 15, ((30, 30),)),
    "child": (0.08, ("gantry",), (5,), 10, ((25, 50),)),
    "palliative": (0.5, ("gantry", "fixed-beam"), (1, 2), 4, ((1, 30), (5, 25))),
}


def booking_rows(days=500, seed=0, load=(1.1, 1.7), closed=(), dispersion=1.0):
    """Each patient gets the first start that fits. Demand is `load[0]` until 40% of the way, then rises."""
    random, taken, rows = np.random.default_rng(seed), Counter(), []
    names, rates = list(CATEGORIES), np.array([each[0] for each in CATEGORIES.values()])

    def date(day):
        return np.busday_offset(FIRST_DAY, day, holidays=list(closed)).item()

    for day in range(days):
        mean = rates.sum() * np.interp(day, [0.4 * days, days], load)
        count = random.poisson(
            mean if dispersion == 1 else random.gamma(mean / (dispersion - 1), dispersion - 1)
        )
        for name in random.choice(names, count, p=rates / rates.sum()).tolist():
            _, rooms, preparations, due, courses = CATEGORIES[name]
            ready, (length, minutes) = (
                day + random.choice(preparations),
                courses[random.integers(len(courses))],
            )
            start, room = next(
                (start, room)
                for start in range(ready, 10 * days)
                for room in rooms
                if all(taken[room, each] + minutes <= ROOMS[room] for each in range(start, start + length))
            )
            taken.update({(room, each): minutes for each in range(start, start + length)})
            dates = date(day + due), date(start), date(start + length - 1)
            rows.append((f"S{len(rows) + 1:04}", date(day), name, length, minutes, *dates, room))
    return rows


def write_booking_log(path, **keywords):
    return write_table(path, [HEADER, *booking_rows(**keywords)])


if __name__ == "__main__":
    (target,) = map(Path, sys.argv[1:])
    if target.exists():
        raise SystemExit(f"{target} exists; give another path")
    write_booking_log(target)
