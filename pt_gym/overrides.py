"""Changing one field of a problem by its key, such as `resources.slots` or `category.cns.arrival_rate`."""

import math
from typing import Any

from .checks import brief, suggestion
from .loading import from_fields
from .problems import Problem

COSTS = ("penalty", "waiting_cost", "lost_cost")
_NOT_NUMBERS = ("version", "name", "category", "resources", "uses", "working_days_per_year")
_WHOLE = ("capacity", "days", "max_wait", "waiting_room")

Place = tuple[dict[str, Any], str]


def _places(fields: dict[str, Any]) -> dict[str, list[Place]]:
    """Every key, with the values that it stands for. A category's field alone means all categories'."""
    places: dict[str, list[Place]] = {key: [(fields, key)] for key in fields if key not in _NOT_NUMBERS}
    for name in fields.get("resources", ()):
        places[f"resources.{name}"] = [(fields["resources"], name)]
    for category in fields["category"]:
        own: dict[str, Place] = {key: (category, key) for key in category if key not in _NOT_NUMBERS}
        own |= {f"uses.{name}": (category["uses"], name) for name in fields.get("resources", ())}
        for key, place in own.items():
            places[f"category.{category['name']}.{key}"] = [place]
            if key != "mix":
                places.setdefault(key, []).append(place)
            if key in COSTS:
                places.setdefault("costs", []).append(place)
    return places


def _new_value(key: str, given: float | str, field: str, old: float | None) -> float:
    text = str(given).strip().lower()
    is_factor = text.endswith("x") or text.startswith("x")
    try:
        number = float(text.strip("x") if is_factor else text)
    except ValueError:
        number = math.nan
    if not math.isfinite(number):
        raise ValueError(f"{key} is set to {brief(given)}; give a number, or a factor such as 1.5x")
    if not is_factor:
        return number
    if old is None:
        raise ValueError(f"{key} has no value to multiply by {given}; give a number")
    return round(old * number) if field in _WHOLE else float(f"{old * number:.12g}")


def changed(problem: Problem, changes: dict[str, float | str]) -> Problem:
    """A new problem. A value is a number or a factor ("2x"). A changed share of the mix rescales the rest."""
    fields = problem.model_dump(mode="json")
    places = _places(fields)
    fixed = []
    for key, given in changes.items():
        known = key if key in places else key.removeprefix("category.*.")
        if known not in places:
            nearest = suggestion(key, places).partition(" Or choose")[0]
            short = ", ".join(name for name in places if not name.startswith("category."))
            hint = f"{nearest} Or" if nearest.startswith("did") else "you can"
            raise ValueError(f"unknown key {brief(key)}; {hint} choose from {short}, or category.NAME.FIELD")
        for holder, field in places[known]:
            holder[field] = _new_value(key, given, field, holder.get(field, 0.0))
            if known.endswith(".mix") and holder in fields["category"]:
                fixed.append(holder)
    others = [category for category in fields["category"] if category not in fixed]
    left, weight = 1 - sum(c["mix"] for c in fixed), sum(c["mix"] for c in others)
    for category in others if fixed and 0 <= left <= 1 else ():
        category["mix"] = left * (category["mix"] / weight if weight else 1 / len(others))
    return from_fields(fields, "with " + ", ".join(f"{key}={value}" for key, value in changes.items()))


def objective(problem: Problem) -> tuple[Any, ...]:
    """Equal for two problems whose rewards put the same price on things, and can therefore be compared."""
    prices = [tuple(getattr(c, key, 0.0) for key in ("mix", *COSTS)) for c in problem.categories]
    return (getattr(problem, "discount", None), getattr(problem, "fill_reward", None), *prices)
