"""The search for a clinic rule's parameters, and the key under which they are cached."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np

from baselines.core.results import Progress
from baselines.tuning.evolution import Evolution, cache_key, cached_parameters
from pt_gym.clinic.model import ClinicModel
from pt_gym.jit.compiling import Floats

from .targets import Objective
from .trials import ParametricRule, run_trials

_START_EPISODES = 8
_START_SEED = 10**6  # beyond those of the generations, which count from 0
_FINAL_EPISODES = 48


def search_parameters(
    model: ClinicModel,
    decide: ParametricRule,
    starts: Floats,
    step: float,
    generations: int,
    task: str,
    progress: Progress,
) -> Floats:
    """Tune a rule's parameters by CMA-ES, from the best of `starts` and with a first step size of `step`."""
    objective = Objective(model)
    start = starts[objective.best(run_trials(model, decide, starts, _START_EPISODES, _START_SEED))]

    def costs(generation: int, candidates: Floats) -> Floats:
        """Each candidate's cost. Later generations run more episodes, as their candidates differ less."""
        episodes = 2 + 6 * generation // generations
        return objective.costs(run_trials(model, decide, candidates, episodes, seed=generation))

    evolution = Evolution(start, step, population=24 if len(start) < 40 else 40)
    leaders = []  # the best candidate of each generation
    for generation in range(generations):
        progress(task, generation, generations)
        leaders.append(evolution.run_generation(partial(costs, generation)))
    finalists = np.array([evolution.recent_mean, evolution.means[-1], start, *leaders[-4:]])
    if model.targets.any():  # the search swings about a target, so more of its path is tried
        finalists = np.vstack([finalists, evolution.means[generations // 2 : -1], leaders[-12:-4] or [start]])
    return finalists[objective.best(run_trials(model, decide, finalists, _FINAL_EPISODES, seed=generations))]


def parameters_key(model: ClinicModel, rule: str) -> str:
    """The cache key of a rule's parameters for a clinic.

    Targets count for the rules that aim at them, and not for a solution or a bound.
    """
    inputs = [*model.rules, model.rates]
    if rule in ("reserve", "look-ahead") and model.targets.any():
        inputs.append(model.targets)
    return cache_key(rule, inputs)


def cached_rule_parameters(model: ClinicModel, rule: str, size: int, tune: Callable[[], Floats]) -> Floats:
    """The `size` parameters of a rule for a clinic: from the cache, or else from `tune`, and then cached."""
    return cached_parameters(parameters_key(model, rule), size, tune)
