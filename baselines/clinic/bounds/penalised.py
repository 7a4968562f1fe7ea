"""An upper bound on a clinic's reward per day, from knowing the referrals in advance and paying for it.

This is an information relaxation with a penalty (Brown, Smith and Sun, 2010). foresight.py gives the
penalty's form, and stretches.py bounds a sampled stretch. Any weights give a true bound; fitted ones give
a tight one.
"""

from __future__ import annotations

import json
from functools import partial
from pathlib import Path

import numpy as np

from baselines.clinic.tuning.search import fingerprint, remembered
from baselines.core.intervals import estimate
from baselines.core.results import Bound, Progress, silent
from pt_gym.clinic.model import ClinicModel
from pt_gym.common.argument_checks import require_memory, whole_number
from pt_gym.common.errors import TooLargeError, option
from pt_gym.core.random_streams import SIMULATION, TUNING, episode_keys
from pt_gym.jit.compiling import Floats

from .fluid import fluid_plan
from .information_penalty import KNOTS, signal_count
from .integrality_loss import KEPT
from .lagrangian_schedule import Descent, Relaxation, Stretch, shared_days

NAME = "penalty"
SHIPPED = Path(__file__).with_name("penalties.json")
MAX_WORK = 20_000_000  # a stretch's days × the cells of a state
MAX_CATEGORIES = 40
_FIT_ROUNDS = 200


def _days(model: ClinicModel) -> int:
    """A stretch is long enough that its shared days loosen the bound little."""
    return max(100 * shared_days(model), 5_000)


def _fitting_stretches(model: ClinicModel) -> int:
    """Enough for 100 days per weight, within reason."""
    days = 100 * KNOTS * model.categories * signal_count(model)
    return max(min(days, 150_000) // _days(model), 4)


def _check_size(model: ClinicModel) -> None:
    instead, days = option("method", "fluid"), _days(model)
    if model.categories > MAX_CATEGORIES:
        raise TooLargeError(
            f"the penalised bound takes at most {MAX_CATEGORIES} categories, and the problem has "
            f"{model.categories}; use {instead}"
        )
    if days * model.state_size > MAX_WORK:
        raise TooLargeError(
            f"the penalised bound would follow {days * model.state_size:,} counts of patients, and the limit "
            f"is {MAX_WORK:,}; use {instead}"
        )
    prices = len(model.rules.limits) + 2 * model.categories
    stretch = 4 * prices + signal_count(model) + model.categories
    working = (KEPT + 6) * (prices + 2) + 4 * KNOTS * model.categories
    needed = 8 * (days + shared_days(model)) * (_fitting_stretches(model) * stretch + working)
    require_memory(needed, "The penalised bound", f"Use {instead}.")


def fit(model: ClinicModel, progress: Progress = silent, effort: int = 1) -> Floats:
    """The penalty's weights, then a row of the signals' worth. No reported episode is among those used.

    The bound is convex in the weights and the prices together, so both descend at once.
    """
    relaxation, count = Relaxation(model), model.categories
    keys = episode_keys(0, TUNING, 0, effort * _fitting_stretches(model))
    stretches = [Stretch(relaxation, key, _days(model)) for key in keys]
    weights = np.zeros((KNOTS * count, signal_count(model)))
    descent, usually_held = Descent(weights), np.zeros(len(weights))
    steps = np.full(len(weights), 0.15 / len(stretches))
    for turn in range(_FIT_ROUNDS):
        progress("fitting the penalty", turn, _FIT_ROUNDS)
        heat, usually_held = 0.04 ** (turn / _FIT_ROUNDS), 0 * usually_held
        for stretch in stretches:
            held = stretch.improve(weights @ stretch.signals, heat)[1]
            mean = held.mean(axis=1)
            usually_held += mean / len(stretches)
            # The signals' own sum is only noise, so the slope leaves out what the usual patients pay.
            descent.step((mean[:, None] - held) @ stretch.signals.T, heat * steps)
    per_referral = sum(s.gains for s in stretches) / np.maximum(sum(s.referred for s in stretches), 1)
    luck = -usually_held @ weights
    luck[:count] += per_referral * np.sqrt(model.rates)
    return np.vstack([weights, luck]).ravel()


def penalty_weights(model: ClinicModel, progress: Progress = silent) -> tuple[Floats, Floats]:
    """The weights that ship, were saved before, or are newly fitted; and what each signal is worth.

    Taking off the signals' worth narrows the bound's interval, and has mean 0.
    """
    shape = (KNOTS * model.categories + 1, signal_count(model))
    if shipped := json.loads(SHIPPED.read_text(encoding="utf-8")).get(fingerprint(model, NAME)):
        numbers = np.reshape(shipped["numbers"], shape)
    else:
        numbers = remembered(model, NAME, shape[0] * shape[1], partial(fit, model, progress)).reshape(shape)
    return numbers[:-1], numbers[-1]


def penalised(model: ClinicModel, episodes: int = 10, seed: int = 0, progress: Progress = silent) -> Bound:
    """The mean, over sampled stretches, of a bound on what a clairvoyant earns after the penalty."""
    episodes, seed = whole_number("episodes", episodes, 2, 10_000), whole_number("seed", seed)
    _check_size(model)
    weights, luck = penalty_weights(model, progress)
    relaxation, days, rewards = Relaxation(model), _days(model), np.empty(episodes)
    for episode, key in enumerate(episode_keys(seed, SIMULATION, 0, episodes)):
        progress("bounding with the penalty", episode, episodes)
        stretch = Stretch(relaxation, key, days)
        total = stretch.bound(weights @ stretch.signals) - luck @ stretch.signals.sum(axis=1)
        rewards[episode] = relaxation.unit * total / days
    value, (low, high) = estimate(rewards, reach=model.reward_unit / days)
    # The descent can stall where costs differ vastly in size, and the fluid bound holds in any case.
    fluid = fluid_plan(model).value
    return Bound("penalised", min(value, fluid), (min(low, fluid), min(high, fluid)))
