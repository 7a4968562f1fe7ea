"""Timing things side by side."""

import statistics
import subprocess
import sys
import time
from collections.abc import Callable, Mapping
from typing import NamedTuple


class Finding(NamedTuple):
    work: str
    measured: str
    target: str = ""
    met: bool | None = None


def seconds(work: Callable[[], object]) -> float:
    began = time.perf_counter()
    work()
    return time.perf_counter() - began


def medians(works: Mapping[str, Callable[[], object]], repeats: int = 7) -> dict[str, float]:
    """Each work's median seconds. They take turns, so that drift hits all alike, after a run to compile."""
    rounds = [{name: seconds(work) for name, work in works.items()} for _ in range(repeats + 1)]
    return {name: statistics.median(each[name] for each in rounds[1:]) for name in works}


def alone(code: str) -> tuple[float, float]:
    """The seconds of `work()`, which `code` defines, and the peak gigabytes of a process of its own."""
    script = (
        f"import baselines, pathlib, time\n{code}\n"
        "began = time.perf_counter(); work(); took = time.perf_counter() - began\n"
        "print(took, pathlib.Path('/proc/self/status').read_text().split('VmHWM:')[1].split()[0])"
    )
    took, kilobytes = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    return float(took), int(kilobytes) * 1024 / 1e9
