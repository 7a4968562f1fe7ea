"""An upper bound on a clinic's reward per day, from knowing the referrals in advance and paying for it.

This is an information relaxation with a penalty (Brown, Smith and Sun, 2010). `information_penalty` gives
the penalty's form, and `lagrangian_schedule` bounds a sample path. Any weights give a true bound; fitted
ones give a tight one.
"""

from __future__ import annotations

import json
from functools import partial
from pathlib import Path

import numpy as np

from baselines.clinic.tuning.search import cached_rule_parameters, parameters_key
from baselines.core.intervals import estimate
from baselines.core.results import Bound, Progress, silent
from pt_gym.clinic.model import ClinicModel
from pt_gym.common.argument_checks import require_memory, whole_number
from pt_gym.common.errors import TooLargeError, option
from pt_gym.core.random_streams import SIMULATION, TUNING, episode_keys
from pt_gym.jit.compiling import Floats

from .fluid import fluid_plan
from .hindsight import overlap_days
from .information_penalty import KNOTS, signal_count
from .integrality_loss import POOL_SIZE
from .lagrangian_schedule import Adam, Relaxation, SamplePath

NAME = "penalty"
SHIPPED = Path(__file__).with_name("penalties.json")
MAX_WORK = 20_000_000  # a sample path's days × the cells of a state
MAX_CATEGORIES = 40
_FIT_ROUNDS = 200


def _path_days(model: ClinicModel) -> int:
    """The days of a sample path: so many that its overlap loosens the bound little."""
    return max(100 * overlap_days(model), 5_000)


def _fitting_paths(model: ClinicModel) -> int:
    """How many sample paths the fit uses: enough for 100 days per weight, within reason."""
    days = 100 * KNOTS * model.categories * signal_count(model)
    return max(min(days, 150_000) // _path_days(model), 4)


def _check_size(model: ClinicModel) -> None:
    """Raise TooLargeError if the penalised bound would take too much time or memory."""
    instead = option("method", "fluid")
    days = _path_days(model)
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
    floats_per_path = 4 * prices + signal_count(model) + model.categories
    scratch_floats = (POOL_SIZE + 6) * (prices + 2) + 4 * KNOTS * model.categories
    needed = 8 * (days + overlap_days(model)) * (_fitting_paths(model) * floats_per_path + scratch_floats)
    require_memory(needed, "The penalised bound", f"Use {instead}.")


def fit(model: ClinicModel, progress: Progress = silent, effort: int = 1) -> Floats:
    """Fit the penalty's weights, and then a row of the signals' values, and return them flattened.

    No reported episode is among those used. `effort` multiplies the number of sample paths.

    The bound is convex in the weights and the prices together, so both descend at once.
    """
    relaxation = Relaxation(model)
    count = model.categories
    keys = episode_keys(0, TUNING, 0, effort * _fitting_paths(model))
    paths = [SamplePath(relaxation, key, _path_days(model)) for key in keys]
    weights = np.zeros((KNOTS * count, signal_count(model)))
    optimiser = Adam(weights)
    steps = np.full(len(weights), 0.15 / len(paths))
    for round_number in range(_FIT_ROUNDS):
        progress("fitting the penalty", round_number, _FIT_ROUNDS)
        annealing = 0.04 ** (round_number / _FIT_ROUNDS)
        mean_payers = np.zeros(len(weights))
        for path in paths:
            _, payers = path.improve(weights @ path.signals, annealing)
            mean = payers.mean(axis=1)
            mean_payers += mean / len(paths)
            # The signals' own sum is only noise, so the gradient leaves out what the usual patients pay.
            optimiser.step((mean[:, None] - payers) @ path.signals.T, annealing * steps)
    per_referral = sum(path.gains for path in paths) / np.maximum(sum(path.referred for path in paths), 1)
    signal_values = -mean_payers @ weights
    signal_values[:count] += per_referral * np.sqrt(model.rates)
    return np.vstack([weights, signal_values]).ravel()


def penalty_weights(model: ClinicModel, progress: Progress = silent) -> tuple[Floats, Floats]:
    """The information penalty's weights (shipped, cached or fitted now), and each signal's value.

    The signals' value is a control variate: it has mean 0, and taking it off narrows the bound's interval.
    """
    shape = (KNOTS * model.categories + 1, signal_count(model))
    shipped = json.loads(SHIPPED.read_text(encoding="utf-8")).get(parameters_key(model, NAME))
    if shipped:
        numbers = np.reshape(shipped["numbers"], shape)
    else:
        numbers = cached_rule_parameters(
            model, NAME, shape[0] * shape[1], partial(fit, model, progress)
        ).reshape(shape)
    return numbers[:-1], numbers[-1]


def penalised(model: ClinicModel, episodes: int = 10, seed: int = 0, progress: Progress = silent) -> Bound:
    """The penalised bound: the mean over sample paths of what perfect foresight earns, less the penalty."""
    episodes = whole_number("episodes", episodes, 2, 10_000)
    seed = whole_number("seed", seed)
    _check_size(model)
    weights, signal_values = penalty_weights(model, progress)
    relaxation = Relaxation(model)
    days = _path_days(model)
    rewards = np.empty(episodes)
    for episode, key in enumerate(episode_keys(seed, SIMULATION, 0, episodes)):
        progress("bounding with the penalty", episode, episodes)
        path = SamplePath(relaxation, key, days)
        total = path.bound(weights @ path.signals) - signal_values @ path.signals.sum(axis=1)
        rewards[episode] = relaxation.unit * total / days
    value, (low, high) = estimate(rewards, reach=model.reward_unit / days)
    # The descent can stall where costs differ vastly in size, and the fluid bound holds in any case.
    fluid = fluid_plan(model).value
    return Bound("penalised", min(value, fluid), (min(low, fluid), min(high, fluid)))
