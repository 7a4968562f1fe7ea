"""Solving the bounds' linear programmes at sizes near 1, whatever the problem's own units."""

from __future__ import annotations

from typing import Any

from pt_gym.jit.compiling import Floats

LARGEST_COST_RATIO = 1e6  # the ratio of two costs that the solver still tells apart


def minimise(costs: Floats, unit: float, methods: tuple[str, ...] = ("highs",), **constraints: Any) -> Any:
    """Minimise a linear programme with SciPy, trying each of `methods` until one succeeds.

    The solver sees the costs divided by `unit`, their typical size. The result's value and marginals are
    scaled back. `constraints` are keywords of `linprog`.
    """
    from scipy.optimize import linprog

    for method in methods:
        result = linprog(costs / unit, method=method, **constraints)
        if result.success:
            result.fun *= unit
            result.ineqlin.marginals *= unit
            return result
    raise ArithmeticError(f"the bound's linear programme failed: {result.message}")
