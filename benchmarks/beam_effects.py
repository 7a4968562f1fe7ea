"""What the shared beam, the snouts and the anaesthesia hours cost: `python -m benchmarks.beam_effects`."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

import pt_gym
from baselines.core.intervals import estimate
from benchmarks.timetable import SEED, booked_days
from pt_planner.timetabling.day import Day
from pt_planner.timetabling.day_plan import plan_day

DAYS, SECONDS = 30, 0.5


def _without(day: Day, edit: Callable[[dict[str, Any]], dict[str, Any]]) -> Day:
    fields = day.problem.model_dump(mode="json")
    return replace(day, problem=pt_gym.load_problem(fields | edit(fields)))


EDITS: dict[str, Callable[[dict[str, Any]], dict[str, Any]]] = {
    "as given": lambda _: {},
    "a beam for each room": lambda _: {"beam": None},
    "no snout changes": lambda fields: {
        "room": [each | {"snout_change_minutes": 0} for each in fields["room"]]
    },
    "anaesthesia all day": lambda fields: {
        "resource": [each | {"hours": None} for each in fields["resource"]]
    },
}


def _report(name: str, days: list[Day]) -> None:
    plans = [plan_day(day, SECONDS, SEED) for day in days]
    lost = np.array([each.minutes - sum(room.booked for room in each.rooms) for each in plans], float)
    mean, (_, high) = estimate(lost)
    sessions, closing = (
        np.mean([len(each.sessions) for each in plans]),
        np.mean([not each.breaches for each in plans]),
    )
    beam = f"{np.mean([each.beam_use for each in plans]):.0f}%" if plans[0].beam_use else "-"  # type: ignore[type-var]
    print(
        f"| {name} | {sessions:.0f} | {mean:.0f} ± {high - mean:.0f} | {closing:.0%} | {beam} |", flush=True
    )


def main() -> None:
    print(
        "| centre | sessions a day | minutes lost a day | days that end by closing | beam use "
        "|\n|---|---|---|---|---|"
    )
    days = booked_days(DAYS)
    for name, edit in EDITS.items():
        _report(name, [_without(day, edit) for day in days])
    # Children are held back by the anaesthesia team, and not by rooms.
    fourth = {"room.gantry-2.copies": 1, "arrival_rate": "1.33x", "category.paediatric.arrival_rate": 0.13}
    _report("a fourth room, and a third more adults", booked_days(DAYS, fourth))


if __name__ == "__main__":
    main()
