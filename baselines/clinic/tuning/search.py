"""Tuning a clinic's rules by simulation."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np

from baselines.core.results import Progress
from baselines.tuning import evolution as tuning
from pt_gym.clinic.model import ClinicModel
from pt_gym.jit.compiling import Floats

from .targets import Targets
from .trials import Decide, play


def search(
    model: ClinicModel,
    decide: Decide,
    starts: Floats,
    step: float,
    generations: int,
    task: str,
    progress: Progress,
) -> Floats:
    """CMA-ES from the best of `starts`. Later generations run more episodes, as they differ less."""
    targets = Targets(model)
    start = starts[targets.best(play(model, decide, starts, 8, 10**6))]

    def costs(generation: int, candidates: Floats) -> Floats:
        return targets.costs(play(model, decide, candidates, 2 + 6 * generation // generations, generation))

    evolution, leaders = tuning.Evolution(start, step, 24 if len(start) < 40 else 40), []
    for generation in range(generations):
        progress(task, generation, generations)
        leaders.append(evolution.generation(partial(costs, generation)))
    finalists = np.array([evolution.settled, evolution.means[-1], start, *leaders[-4:]])
    if model.targets.any():  # the search swings about a target, so more of its path is tried
        finalists = np.vstack([finalists, evolution.means[generations // 2 : -1], leaders[-12:-4] or [start]])
    return finalists[targets.best(play(model, decide, finalists, 48, generations))]


def fingerprint(model: ClinicModel, rule: str) -> str:
    """Targets count for the rules that aim at them, and not for a solution or a bound."""
    aims = [model.targets] if rule in ("reserve", "look-ahead") and model.targets.any() else []
    return tuning.key_of(rule, (*model.rules, model.rates, *aims))


def remembered(model: ClinicModel, rule: str, size: int, tune: Callable[[], Floats]) -> Floats:
    return tuning.remembered(fingerprint(model, rule), size, tune)
