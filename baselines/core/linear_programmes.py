"""Solving the bounds' linear programmes at sizes near 1, whatever the problem's own units."""

from __future__ import annotations

from typing import Any

from pt_gym.jit.compiling import Floats

WIDEST = 1e6  # the ratio of two costs that the solver still tells apart


def minimise(costs: Floats, unit: float, methods: tuple[str, ...] = ("highs",), **constraints: Any) -> Any:
    """SciPy's result, for costs of about the size `unit`. Its value and marginals are in the costs' own."""
    from scipy.optimize import linprog

    for method in methods:
        result = linprog(costs / unit, method=method, **constraints)
        if result.success:
            result.fun *= unit
            result.ineqlin.marginals *= unit
            return result
    raise ArithmeticError(f"the bound's linear programme failed: {result.message}")
