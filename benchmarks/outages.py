"""Recoveries from sampled outages, beside the simple rule and beside adding the lost days at the end.

`python -m benchmarks.outages` takes the app's example. With `--iridium FOLDER` it takes that centre's export.
"""

import argparse
import csv
import statistics
import time
from datetime import date
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import pt_gym
from pt_gym_cli.web import example
from pt_planner import Proposal
from pt_planner.facade import InteractiveSchedule

_IRIDIUM_TODAY = date(2020, 1, 2)
# Illustrative, by a protocol's priority: the export has no limits on prolongation, and no costs.
_IRIDIUM_KEYS = {"1": (2, 10), "2": (5, 3), "3": (7, 1)}
_FIRST_DAYS = 10  # open days from today, on one of which an outage begins
_TIMETABLE_SECONDS = 2
_FIGURES = ("cost", "courses_over_limit", "days_over_limit", "patients", "room_changes", "overtime", "owed")


class _Trial(NamedTuple):
    """One outage's proposal, its seconds, and whether its first day has a timetable that keeps every rule."""

    proposal: Proposal
    seconds: float
    is_timetabled: bool


def _iridium(folder: Path) -> InteractiveSchedule:
    """The appointments of Iridium Netwerk, on ten machines of nine hours and one of overtime."""
    with (folder / "Protocols.csv").open(encoding="utf-8-sig") as file:
        protocols = list(csv.DictReader(file, delimiter=";"))
    machines = [f"M{number}" for number in range(1, 11)]
    categories = []
    for protocol in protocols:
        limit, late_cost = _IRIDIUM_KEYS[protocol["Priority"]]
        categories.append(
            {"name": protocol["RTTreatment"], "arrival_rate": 0.25, "fractions": 13, "due": 28}
            | {
                "minutes": 12,
                "max_prolongation": limit,
                "late_cost": late_cost,
            }
            | {"rooms": [name for name in machines if protocol[name] != "-1"] or machines}
        )
    rooms = [{"name": name, "minutes": 540, "overtime": 60} for name in machines]
    problem = pt_gym.load_problem({"model": "booking", "horizon": 60, "room": rooms, "category": categories})
    schedule = InteractiveSchedule.create(
        None, problem, _IRIDIUM_TODAY, folder / "2020_InputScheduleFrom2019.csv"
    )
    # So that no outage is charged with the fractions that are owed already.
    schedule.accept(schedule.recovery(_IRIDIUM_TODAY))
    return schedule


def _sampled_outage(
    schedule: InteractiveSchedule, today: date, random: np.random.Generator
) -> dict[str, Any]:
    """An outage: of a room in 80% of cases; of four hours in 25%, or else of 1 to 5 open days."""
    problem = schedule.problem
    subjects: list[dict[str, Any]] = [{"room": name} for name in problem.room_names]
    if random.random() < 0.2:
        subjects = [{"beam": True}, *({"resource": resource.name} for resource in problem.resource)]
    has_hours = random.random() < 0.25
    days = 1 if has_hours else random.choice([1, 2, 3, 5], p=[0.4, 0.3, 0.2, 0.1])
    first = random.integers(_FIRST_DAYS)
    begins = random.integers(8, 14)
    open_days = schedule.snapshot(today).centre.open_days
    return subjects[random.integers(len(subjects))] | {
        "first": open_days.date_of(today, first),
        "last": open_days.date_of(today, first + days - 1),
        "hours": (f"{begins}:00", f"{begins + 4}:00") if has_hours else None,
    }


def _trial(schedule: InteractiveSchedule, today: date, outage: dict[str, Any]) -> _Trial:
    """Propose and accept a recovery in a copy of a schedule, and timetable the outage's first day."""
    copy = schedule.copy_in_memory()
    began = time.perf_counter()
    proposal = copy.outage(today=today, **outage)
    seconds = time.perf_counter() - began
    copy.accept(proposal)
    (day,) = copy.timetable(outage["first"], today, seconds=_TIMETABLE_SECONDS).days
    return _Trial(proposal, seconds, not (day.breaches or day.untreated))


def _report(trials: list[_Trial]) -> None:
    """Print each way's mean figures with their 95% intervals, and how the proposals did."""
    print(f"| mean of {len(trials)} outages | {' | '.join(_FIGURES)} |")
    for outcomes in zip(*(trial.proposal.outcomes for trial in trials), strict=True):
        columns = ([getattr(outcome, name) for outcome in outcomes] for name in _FIGURES)
        cells = [
            f"{np.mean(values):.1f} ± {1.96 * np.std(values, ddof=1) / len(values) ** 0.5:.1f}"
            for values in columns
        ]
        print(f"| {outcomes[0].name} | {' | '.join(cells)} |")
    pairs = [(trial.proposal.outcomes[0], trial.proposal.outcomes[1]) for trial in trials]
    behind = sum((own.cost, own.patients) > (simple.cost, simple.patients) for own, simple in pairs)
    excesses = [own.cost - (trial.proposal.bound or 0) for trial, (own, _) in zip(trials, pairs, strict=True)]
    near = sum(excess <= 0.01 * abs(own.cost) for excess, (own, _) in zip(excesses, pairs, strict=True))
    seconds = [trial.seconds for trial in trials]
    print(f"\nWithin 1% of the bound on the cost: {near}, at most {max(excesses):g} above it")
    print(f"Behind the simple rule: {behind}")
    print(f"Seconds: median {statistics.median(seconds):.1f}, longest {max(seconds):.1f}")
    print(f"First days whose timetable keeps every rule: {sum(trial.is_timetabled for trial in trials)}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--iridium", type=Path, metavar="FOLDER")
    parser.add_argument("--outages", type=int, default=50)
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    schedule = _iridium(options.iridium) if options.iridium else example.schedule()
    today = _IRIDIUM_TODAY if options.iridium else example.TODAY
    random = np.random.default_rng(options.seed)
    _report(
        [_trial(schedule, today, _sampled_outage(schedule, today, random)) for _ in range(options.outages)]
    )


if __name__ == "__main__":
    main()
