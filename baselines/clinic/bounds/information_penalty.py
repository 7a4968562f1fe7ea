"""The form of an information penalty, whose mean is zero under every policy that cannot see ahead.

At each transition, every patient in treatment or waiting is charged weights × signals. A signal is the
surprise in a category's referrals in that transition, times a function of earlier referrals. Who is there
was decided before the surprise, so the charge has mean zero whatever the weights are.
"""

from __future__ import annotations

import numpy as np

from pt_gym.clinic.model import ClinicModel
from pt_gym.jit.compiling import Floats, Ints

# A weight is piecewise linear in the days treated, or in the days waited, between this many knots.
TREATMENT_KNOTS = 4
WAITING_KNOTS = 2
KNOTS = TREATMENT_KNOTS + WAITING_KNOTS
_MOST_WITH_HISTORY = 10  # categories: with more, the signals of past referrals would need too many weights
_SIGNALS_WITH_HISTORY = 4  # per category


def signal_count(model: ClinicModel) -> int:
    """How many zero-mean signals of the referrals the information penalty charges for."""
    if model.categories <= _MOST_WITH_HISTORY:
        return _SIGNALS_WITH_HISTORY * model.categories
    return model.categories


def knot_shares(days: int, knots: int) -> Floats:
    """Days × knots: how much of each knot's weight a patient pays on each day of a course or a wait."""
    positions = np.linspace(0, min(knots, days) - 1, days)
    return np.maximum(1 - np.abs(positions[:, None] - np.arange(knots)), 0)


def signals(model: ClinicModel, referrals: Ints) -> Floats:
    """The information penalty's zero-mean features of each day's referrals, as signals × transitions.

    `referrals` is categories × days, and transition t follows day t. The first signals are the surprises:
    the referrals less their mean, in standard deviations. The others multiply them by how busy the
    category has been, by how unusual that is, and by how busy the whole centre has been.
    """
    deviations = np.sqrt(model.rates)
    surprises = (referrals - model.rates[:, None]) / np.where(deviations > 0, deviations, 1)[:, None]
    past = surprises[:, :-1]
    coming = surprises[:, 1:]
    if signal_count(model) == model.categories:
        return coming.copy()
    busy = np.empty_like(past)
    for index, category in enumerate(model.problem.categories):
        days_left = np.arange(category.days, 0, -1)
        busy[index] = np.convolve(past[index], days_left / np.linalg.norm(days_left))[: past.shape[1]]
    commonest_use = model.rules.uses[:, np.count_nonzero(model.rules.uses, axis=0).argmax()]
    load = deviations * commonest_use / commonest_use.max()
    centre_busy = load @ busy / max(float(np.linalg.norm(load)), 1e-300)
    # Each factor has a mean near 0 and a variance near 1, which makes the weights easier to fit.
    factors = (1, 1.6 * np.tanh(busy), 1.7 * (np.minimum(np.abs(busy), 2) - 0.8), 1.6 * np.tanh(centre_busy))
    return np.vstack([coming * factor for factor in factors])
