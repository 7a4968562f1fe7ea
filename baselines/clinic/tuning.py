"""Tuning a clinic's rules by simulation."""

from collections.abc import Callable
from functools import partial

import numpy as np

from pt_gym.batch import Batch
from pt_gym.clinic.model import ClinicModel
from pt_gym.compiling import Floats, Ints
from pt_gym.outcomes import REWARD
from pt_gym.streams import TUNING, episode_keys

from .. import tuning
from ..results import Progress

# From the candidates' numbers and the states, which are split equally among them, to decisions.
Decide = Callable[[Floats, Ints], Ints]


def race(model: ClinicModel, decide: Decide, candidates: Floats, episodes: int, heat: int) -> Floats:
    """Each candidate's reward per day, all on the same referrals. No reported episode is among them."""
    batch = Batch(model, len(candidates) * episodes)
    batch.keys[:] = np.tile(episode_keys(heat, TUNING, 0, episodes), len(candidates))
    batch.start(batch.all)
    days, totals = 6 * model.criterion.steps, np.zeros(len(batch.all))
    for day in range(-model.criterion.warm_up // 2, days):
        batch.decisions = decide(candidates, batch.states)
        batch.step(batch.all)
        if day >= 0:
            totals += batch.outcomes[:, REWARD]
    return totals.reshape(len(candidates), episodes).mean(axis=1) / days


def search(
    model: ClinicModel,
    decide: Decide,
    start: Floats,
    step: float,
    generations: int,
    task: str,
    progress: Progress,
) -> Floats:
    """CMA-ES from `start`. Later generations run more episodes, as their candidates differ less."""

    def costs(generation: int, candidates: Floats) -> Floats:
        return -race(model, decide, candidates, 2 + 6 * generation // generations, generation)

    evolution, leaders = tuning.Evolution(start, step, 24 if len(start) < 40 else 40), []
    for generation in range(generations):
        progress(task, generation, generations)
        leaders.append(evolution.generation(partial(costs, generation)))
    finalists = np.array([evolution.settled, evolution.means[-1], start, *leaders[-4:]])
    return finalists[race(model, decide, finalists, 48, generations).argmax()]


def fingerprint(model: ClinicModel, rule: str) -> str:
    return tuning.key_of(rule, (*model.rules, model.rates))


def remembered(model: ClinicModel, rule: str, size: int, tune: Callable[[], Floats]) -> Floats:
    return tuning.remembered(fingerprint(model, rule), size, tune)
