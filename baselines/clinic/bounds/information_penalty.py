"""The form of a charge for foresight, whose mean is zero under every policy that cannot see ahead.

Each night, every patient in treatment or on the list pays weights × signals. A signal is the surprise in
a category's referrals that night, times a function of earlier referrals. Who is there that night was
settled before the surprise, so the charge has mean zero whatever the weights are.
"""

from __future__ import annotations

import numpy as np

from pt_gym.clinic.model import ClinicModel
from pt_gym.jit.compiling import Floats, Ints

# A weight is piecewise linear in the days treated, or in the days waited, between this many knots.
WARD_KNOTS, LIST_KNOTS = 4, 2
KNOTS = WARD_KNOTS + LIST_KNOTS
_FEW = 10  # with more categories than this, there would be too many weights to fit the past's part


def signal_count(model: ClinicModel) -> int:
    return model.categories * (4 if model.categories <= _FEW else 1)


def shares(nights: int, knots: int) -> Floats:
    """Nights × knots: how much of each knot's weight a patient pays on each night."""
    places = np.linspace(0, min(knots, nights) - 1, nights)
    return np.maximum(1 - np.abs(places[:, None] - np.arange(knots)), 0)


def signals(model: ClinicModel, referrals: Ints) -> Floats:
    """Signals × nights, from the referrals that are new on each morning. Night t follows morning t.

    The first are the surprises alone, in standard deviations. The others multiply them by how busy the
    category has been, by how unusual that is, and by how busy the whole centre has been.
    """
    spread = np.sqrt(model.rates)
    surprises = (referrals - model.rates[:, None]) / np.where(spread > 0, spread, 1)[:, None]
    past, coming = surprises[:, :-1], surprises[:, 1:]
    if signal_count(model) == model.categories:
        return coming.copy()
    busy = np.empty_like(past)
    for k, category in enumerate(model.problem.categories):
        days_left = np.arange(category.days, 0, -1)
        busy[k] = np.convolve(past[k], days_left / np.linalg.norm(days_left))[: past.shape[1]]
    commonest = model.rules.uses[:, np.count_nonzero(model.rules.uses, axis=0).argmax()]
    load = spread * commonest / commonest.max()
    centre = load @ busy / max(float(np.linalg.norm(load)), 1e-300)
    # Each factor has a mean near 0 and a variance near 1, which makes the weights easier to fit.
    factors = (1, 1.6 * np.tanh(busy), 1.7 * (np.minimum(np.abs(busy), 2) - 0.8), 1.6 * np.tanh(centre))
    return np.vstack([coming * factor for factor in factors])
