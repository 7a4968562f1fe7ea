"""The released names that have moved. Those of the planner's tool are imported only when they are used."""

import importlib
from typing import Any

from pt_gym.common.moved_modules import import_on_use, keep_importable

NEW_PATHS = {
    "baselines.policies": "baselines.core.policies",
    "baselines.service": "baselines.core.category_service",
    "baselines.toolkit": "baselines.core.toolkit",
}
keep_importable(NEW_PATHS)

PLANNER_NAMES = (
    *("advise", "back_test", "book", "bookable_minutes", "timetable", "what_if"),
    *("AdmissionAdvice", "BackTest", "Bookable", "Booked", "ClinicAdvice", "Timetable", "WhatIf"),
)


def moved_name(name: str) -> Any:
    """Import and return a moved module or one of the planner's names, as `baselines.__getattr__`."""
    if name in PLANNER_NAMES:
        return getattr(importlib.import_module("pt_planner"), name)
    return import_on_use("baselines", name)
