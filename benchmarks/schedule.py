"""A schedule's changes with many courses stored, beside the same changes with few."""

import itertools
import os
import subprocess
import tempfile
from collections.abc import Callable, Iterator
from datetime import date, timedelta
from functools import partial
from pathlib import Path

import pt_planner
from benchmarks.solvers import COMMAND
from benchmarks.timing import Finding, medians, seconds

_TODAY = date(2027, 3, 1)
_FEW, _MANY = 1_000, 100_000
_CURRENT = 100
_YEARS_OF_PAST = 10
_MOST_SECONDS, _MOST_RATIO = 0.2, 2


def _stored(path: Path, courses: int) -> pt_planner.Schedule:
    """A schedule of `proton-centre` with so many courses, of which all but `_CURRENT` have ended."""
    last_start = _TODAY - timedelta(weeks=12)
    past = [
        {
            "label": f"old {number}",
            "category": "cns",
            "start": last_start - timedelta(weeks=number % (52 * _YEARS_OF_PAST)),
            "room": "gantry-1",
        }
        for number in range(courses - _CURRENT)
    ]
    schedule = pt_planner.Schedule.create(path, "proton-centre", _TODAY, past)
    categories = itertools.cycle(category.name for category in schedule.problem.categories)
    current = [{"label": f"current {number}", "category": next(categories)} for number in range(_CURRENT)]
    schedule.book(current, _TODAY)
    return schedule


def _changes(schedule: pt_planner.Schedule) -> dict[str, Callable[[], object]]:
    """A call that books a new patient each time, and one that cancels each of those in turn."""
    to_book, to_cancel = itertools.tee(f"new {number}" for number in itertools.count())
    return {
        "booking": lambda: schedule.book([{"label": next(to_book), "category": "prostate"}], _TODAY),
        "cancellation": lambda: schedule.cancel(next(to_cancel), _TODAY),
    }


def schedule() -> Iterator[Finding]:
    """Time a booking and a cancellation in a small file and a large one."""
    with tempfile.TemporaryDirectory() as folder:
        works = {
            f"{name} {size}": work
            for size in (_FEW, _MANY)
            for name, work in _changes(_stored(Path(folder, str(size)), size)).items()
        }
        times = medians(works, repeats=15)
        megabytes = Path(folder, str(_MANY)).stat().st_size / 1e6
    for name in ("booking", "cancellation"):
        took = times[f"{name} {_MANY}"]
        ratio = took / times[f"{name} {_FEW}"]
        yield Finding(
            f"a {name}, with {_MANY:,} courses stored in {megabytes:.0f} MB",
            f"{took:.3f} s, {ratio:.2f}× its time with {_FEW:,}",
            f"{_MOST_SECONDS} s, {_MOST_RATIO}×",
            took < _MOST_SECONDS and ratio <= _MOST_RATIO,
        )


def first_booking() -> Iterator[Finding]:
    """Time `pt-gym book` with and without compiled kernels. Its rule is tuned beforehand."""
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "new.csv").write_text("label,category\nA,cns\n")
        command = [COMMAND, "book", "proton-centre", "--referrals", "new.csv", "--today", str(_TODAY)]
        run = partial(subprocess.run, command, cwd=folder, check=True, capture_output=True)
        run()
        run_with_own_cache = partial(run, env=os.environ | {"NUMBA_CACHE_DIR": folder})
        first = seconds(run_with_own_cache)
        later = medians({"later": run_with_own_cache}, repeats=3)["later"]
    yield Finding(
        "the first `pt-gym book`, which compiles",
        f"{first:.1f} s, {first / later:.1f}× a later one's {later:.1f} s",
        "10 s",
        first <= 10,
    )
