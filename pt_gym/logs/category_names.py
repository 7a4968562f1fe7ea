"""From the name in a table to a category of a problem, and the names of course-length bands."""

import re
from collections import defaultdict
from typing import Any

from pt_gym.common.argument_checks import brief, suggestion
from pt_gym.common.errors import term
from pt_gym.common.spelling import fold_name
from pt_gym.problem_files.problem import MAX_DAYS
from pt_gym.tables.cells import Fault

_BAND = re.compile(
    r"(?P<category>.+) \((?P<shortest>\d{1,4})(?:-(?P<longest>\d{1,4})|(?P<open_ended>\+))? days?\)",
    re.DOTALL,
)


def band_name(category: str, shortest: int, longest: int | None) -> str:
    """The name of the part of a category whose courses last so many days. `CategoryFinder` reads it back."""
    if longest is None:
        return f"{category} ({shortest}+ days)"
    if shortest != longest:
        return f"{category} ({shortest}-{longest} days)"
    unit = "days" if shortest > 1 else "day"
    return f"{category} ({shortest} {unit})"


class CategoryFinder:
    """Finds a problem's category from a name in a table, whatever its case, or from a name and a course."""

    def __init__(self, problem: Any) -> None:
        self._names = [category.name for category in problem.categories]
        self._indices: dict[str, list[int]] = defaultdict(list)  # by folded name
        self._bands: dict[str, list[tuple[range, int]]] = defaultdict(list)  # each one's days and index
        for index, name in enumerate(self._names):
            self._indices[fold_name(name)].append(index)
            if band := _BAND.fullmatch(name):
                shortest = int(band["shortest"])
                longest = MAX_DAYS if band["open_ended"] else int(band["longest"] or shortest)
                self._bands[fold_name(band["category"])].append((range(shortest, longest + 1), index))

    def find(self, name: str, course_days: int | None) -> int | Fault:
        """The index of the category with this name, or of its band that holds such a course."""
        if name in self._names:
            return self._names.index(name)
        bands = self._bands.get(fold_name(name), [])
        matches = self._indices.get(fold_name(name))
        if not matches:
            matches = [index for days, index in bands if course_days in days]
        if len(matches) == 1:
            return matches[0]
        candidates = matches or [index for _, index in bands]
        if candidates:
            choices = [self._names[index] for index in candidates]
            course = f" with a course of {course_days} days" if course_days else ""
            return Fault(f"category {brief(name)}{course} does not settle which of {brief(choices)} is meant")
        return Fault(f"the {term('problem')} has no category {brief(name)}", suggestion(name, self._names))
