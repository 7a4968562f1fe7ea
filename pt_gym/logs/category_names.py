"""From the name in a table to a category of a problem, and the names of course-length bands."""

import re
from collections import defaultdict
from typing import Any

from pt_gym.common.argument_checks import brief, suggestion
from pt_gym.common.errors import term
from pt_gym.common.spelling import folded
from pt_gym.problem_files.problem import MAX_DAYS
from pt_gym.tables.cells import Fault

_BAND = re.compile(r"(.+) \((\d{1,4})(?:-(\d{1,4})|(\+))? days?\)", re.DOTALL)


def band_name(category: str, shortest: int, longest: int | None) -> str:
    """The name of the part of a category whose courses last so many days. `CategoryFinder` reads it back."""
    if shortest == longest:
        return f"{category} ({shortest} day{'s' * (shortest > 1)})"
    return f"{category} ({shortest}{'+' if longest is None else f'-{longest}'} days)"


class CategoryFinder:
    def __init__(self, problem: Any) -> None:
        self._names = [category.name for category in problem.categories]
        self._whole: dict[str, list[int]] = defaultdict(list)
        self._bands: dict[str, list[tuple[range, int]]] = defaultdict(list)
        for index, name in enumerate(self._names):
            self._whole[folded(name)].append(index)
            if band := _BAND.fullmatch(name):
                longest = MAX_DAYS if band[4] else int(band[3] or band[2])
                self._bands[folded(band[1])].append((range(int(band[2]), longest + 1), index))

    def find(self, name: str, course_days: int | None) -> int | Fault:
        """The index of the category with this name, or of its band that holds such a course."""
        if name in self._names:
            return self._names.index(name)
        key = folded(name)
        bands = self._bands.get(key, [])
        found = self._whole.get(key) or [index for days, index in bands if course_days in days]
        if len(found) == 1:
            return found[0]
        if found or bands:
            choices = [self._names[index] for index in found or [index for _, index in bands]]
            course = f" with a course of {course_days} days" if course_days else ""
            return Fault(f"category {brief(name)}{course} does not settle which of {brief(choices)} is meant")
        return Fault(f"the {term('problem')} has no category {brief(name)}", suggestion(name, self._names))
