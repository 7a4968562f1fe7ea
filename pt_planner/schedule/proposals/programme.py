"""An integer programme with several objectives in order, which HiGHS solves from a known solution.

`scipy.optimize.milp` takes no starting solution, so this calls the copy of HiGHS that SciPy ships.
"""

import math
import time
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from pt_gym.jit.compiling import Floats

Terms = Mapping[int, float]  # a linear expression: each variable's coefficient

ONE = 0  # the variable that is always 1
_TOLERANCE = 1e-6
_TIE_BREAK_STEPS = 0.4  # the most that a tie-break adds, in steps of the objective
_GAP_STEPS = 0.5  # the gap at which HiGHS stops, in those steps


class Objective(NamedTuple):
    """A linear expression to lower."""

    terms: Terms
    time_share: float  # of a search's time, in proportion to the other objectives'
    tie_break: Terms  # with no negative coefficient. It steers the search, but need not end at its least


class Solution(NamedTuple):
    """The best values that a search has found."""

    values: Floats
    first_bound: float  # what the first objective cannot be below
    proven: int  # how many of the objectives, from the first, are proven to be at their least

    def value_of(self, terms: Terms) -> float:
        """The value of a linear expression."""
        return sum(coefficient * self.values[variable] for variable, coefficient in terms.items())


def _highs() -> Any:
    """SciPy's binding of HiGHS. It is private, so it is imported late: without it, all else still works."""
    from scipy.optimize._highspy import _core

    return _core


def summed(*parts: Terms | Iterable[tuple[int, float]]) -> dict[int, float]:
    """The sum of linear expressions, each given as a mapping or as pairs."""
    total: dict[int, float] = {}
    for part in parts:
        for variable, coefficient in part.items() if isinstance(part, Mapping) else part:
            total[variable] = total.get(variable, 0) + coefficient
    return total


def negated(terms: Terms) -> dict[int, float]:
    """A linear expression times -1."""
    return {variable: -coefficient for variable, coefficient in terms.items()}


class Programme:
    """Whole-number variables from 0 up, each with a starting value, and linear constraints on them."""

    def __init__(self) -> None:
        self._uppers: list[float] = [1]
        self._start: list[float] = [1]
        self._rows: list[tuple[Terms, float, float]] = [({ONE: 1}, 1, 1)]

    def variable(self, start: float = 0, upper: float = 1) -> int:
        """Add a variable, and return its number."""
        self._uppers.append(upper)
        self._start.append(start)
        return len(self._start) - 1

    def constrain(self, terms: Terms, lower: float = -math.inf, upper: float = math.inf) -> None:
        """Keep a linear expression within these limits."""
        self._rows.append((terms, lower, upper))

    def positive_part(self, terms: Terms, upper: float) -> int:
        """A variable that is at least 0 and at least this expression. Minimised, it is the greater."""
        start = sum(coefficient * self._start[variable] for variable, coefficient in terms.items())
        part = self.variable(max(start, 0), upper)
        self.constrain(summed(terms, {part: -1}), upper=0)
        return part

    def _solver(self) -> Any:
        """HiGHS, with the variables and the constraints."""
        solver = _highs()._Highs()
        solver.setOptionValue("output_flag", False)
        solver.setOptionValue("mip_rel_gap", 0.0)
        count = len(self._start)
        solver.addVars(count, np.zeros(count), np.array(self._uppers, float))
        solver.changeColsIntegrality(count, np.arange(count), np.ones(count, np.uint8))
        rows, lowers, uppers = zip(*self._rows, strict=True)
        starts = np.cumsum([0, *map(len, rows)])
        variables = [variable for terms in rows for variable in terms]
        coefficients = [coefficient for terms in rows for coefficient in terms.values()]
        solver.addRows(len(rows), lowers, uppers, starts[-1], starts[:-1], variables, coefficients)
        return solver

    def _as_array(self, terms: Terms) -> Floats:
        """Each variable's coefficient in a linear expression."""
        coefficients = np.zeros(len(self._start))
        coefficients[list(terms)] = list(terms.values())
        return coefficients

    def minimise(self, objectives: Sequence[Objective], seconds: float) -> Solution:
        """Lower each objective in turn, without raising an earlier one."""
        deadline = time.monotonic() + seconds
        solver = self._solver()
        values = np.array(self._start, float)
        bounds = []
        proven = 0
        for level, objective in enumerate(objectives):
            share = objective.time_share / sum(each.time_share for each in objectives[level:])
            values, bound = self._lowered(
                solver, objective, values, share * max(deadline - time.monotonic(), 0)
            )
            reached = self._as_array(objective.terms) @ values
            bounds.append(bound)
            if proven == level and reached <= bound + _TOLERANCE:
                proven += 1
            terms = objective.terms
            solver.addRow(-math.inf, reached + _TOLERANCE, len(terms), list(terms), list(terms.values()))
        return Solution(values, bounds[0], proven)

    def _lowered(
        self, solver: Any, objective: Objective, start: Floats, seconds: float
    ) -> tuple[Floats, float]:
        """The best values that HiGHS finds for an objective from a start, and a lower bound on it."""
        costs = self._as_array(objective.terms)
        if not costs.any():
            return start, 0.0
        # The objective moves in steps. Its tie-break and the gap that is left stay below one step together.
        step = np.gcd.reduce(np.round(costs / _TOLERANCE).astype(np.int64)) * _TOLERANCE
        largest_tie_break = sum(weight * self._uppers[each] for each, weight in objective.tie_break.items())
        tie_break = self._as_array(objective.tie_break) * _TIE_BREAK_STEPS * step / max(largest_tie_break, 1)
        solver.changeColsCost(len(costs), np.arange(len(costs)), costs + tie_break)
        solver.setOptionValue("mip_abs_gap", _GAP_STEPS * step)
        solver.setOptionValue("time_limit", seconds)
        known = _highs().HighsSolution()
        known.col_value = start
        solver.setSolution(known)
        solver.run()
        report = solver.getInfo()
        if report.primal_solution_status != _highs().kSolutionStatusFeasible:
            return start, -math.inf
        bound = step * np.ceil(report.mip_dual_bound / step - _TIE_BREAK_STEPS - _TOLERANCE)
        return np.round(solver.getSolution().col_value), float(bound)
