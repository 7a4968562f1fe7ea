"""A clinic's resources, in the units of the bounds' linear programmes."""

from __future__ import annotations

import numpy as np

from baselines.core.linear_programmes import LARGEST_COST_RATIO
from pt_gym.clinic.model import ClinicModel
from pt_gym.jit.compiling import Floats


def resource_units(model: ClinicModel) -> Floats:
    """Per resource, the amount that the bounds' linear programmes count as 1."""
    largest = model.rules.uses.max(axis=0)
    return np.where(
        largest > 0, np.minimum(largest, np.maximum(model.rules.limits, largest / LARGEST_COST_RATIO)), 1.0
    )


def scaled_resources(model: ClinicModel) -> tuple[Floats, Floats]:
    """The uses and limits in `resource_units`. A limit is cut to what all referrals could never reach."""
    units = resource_units(model)
    rules = model.rules
    uses = rules.uses / units
    most_per_day = model.rates + 12 * np.sqrt(model.rates) + 40
    most_patients = most_per_day * (np.diff(rules.treating) + np.diff(rules.waiting))
    return uses, np.minimum(rules.limits / units, 2 * most_patients @ uses + 1)
