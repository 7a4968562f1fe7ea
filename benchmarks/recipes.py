"""The training recipes that the docs print, at their full budgets. The tests run them briefly."""

import contextlib
import io
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import baselines
from benchmarks.timing import Finding

ROOT = Path(__file__).parents[1]
# Each page's problem, and the gap that its `model` must be within.
RECIPES = {
    "README.md": ("k10-q6-p2", 1),
    "docs/research/admission-env.md": ("k10-q6-p2", 1.5),
    "docs/research/clinic-env.md": ("small", 2),
    "docs/research/booking-env.md": ("booking-small", 25),
}


def recipes() -> Iterator[Finding]:
    for page, (problem, limit) in RECIPES.items():
        names: dict[str, Any] = {}
        with contextlib.redirect_stdout(io.StringIO()):
            exec(
                re.findall(r"(?ms)^```python\n(.*?)^```", (ROOT / page).read_text(encoding="utf-8"))[0], names
            )
        gap = baselines.evaluate(names["model"], problem).gap or 0
        yield Finding(f"the recipe of {page}", f"an exact gap of {gap:.2f}%", f"{limit}%", gap < limit)
