"""`python -m benchmarks [GROUP ...]` prints the table of docs/research/performance.md. It needs Linux."""

import platform
import sys

from benchmarks import (
    app,
    booking,
    booking_solver,
    clinic_solver,
    oracle,
    recipes,
    schedule,
    simulators,
    solvers,
    timetable,
)
from pt_gym.common.argument_checks import one_of, usable_cores

GROUPS = {
    group.__name__: group
    for group in (
        solvers.scaling,
        solvers.start_up,
        simulators.single,
        simulators.vector,
        simulators.forks,
        simulators.simulation,
        simulators.clinic,
        booking.booking,
        booking.disruptions,
        booking_solver.booking_solver,
        simulators.training,
        recipes.recipes,
        solvers.scoring,
        solvers.peers,
        clinic_solver.clinic_peers,
        clinic_solver.clinic_scaling,
        oracle.oracle,
        timetable.timetable,
        timetable.timetable_peers,
        schedule.schedule,
        schedule.first_booking,
        app.app,
    )
}


def main() -> None:
    names = [one_of("group", name, GROUPS) for name in sys.argv[1:] or GROUPS]
    print(f"{platform.machine()}, {usable_cores()} cores, Python {platform.python_version()}\n")
    print("| work | measured | target | met |\n|---|---|---|---|")
    for name in names:
        for work, measured, target, met in GROUPS[name]():
            print(
                f"| {work} | {measured} | {target} | {'' if met is None else 'yes' if met else 'NO'} |",
                flush=True,
            )


if __name__ == "__main__":
    main()
