"""Linear programmes for the bounds, solved at sizes near 1 whatever the problem's own units."""

from typing import Any

import numpy as np

from pt_gym.clinic.model import ClinicModel
from pt_gym.compiling import Floats

WIDEST = 1e6  # the ratio of two costs that the solver still tells apart


def resource_units(model: ClinicModel) -> Floats:
    """Per resource, the amount that a programme counts as 1."""
    largest = model.rules.uses.max(axis=0)
    return np.where(largest > 0, np.minimum(largest, np.maximum(model.rules.limits, largest / WIDEST)), 1.0)


def scaled_resources(model: ClinicModel) -> tuple[Floats, Floats]:
    """The uses and limits in those units. A limit is cut to what all referrals together could never reach."""
    units, rules = resource_units(model), model.rules
    uses = rules.uses / units
    crowd = (model.rates + 12 * np.sqrt(model.rates) + 40) * (
        np.diff(rules.treating) + np.diff(rules.waiting)
    )
    return uses, np.minimum(rules.limits / units, 2 * crowd @ uses + 1)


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
