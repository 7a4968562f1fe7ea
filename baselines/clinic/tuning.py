"""Tuning a rule's numbers by simulation, and keeping them for the next time."""

import contextlib
import hashlib
import json
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from pt_gym.batch import Batch
from pt_gym.caches import cache_folder
from pt_gym.clinic.model import ClinicModel
from pt_gym.compiling import Floats, Ints
from pt_gym.files import write_file
from pt_gym.outcomes import REWARD
from pt_gym.streams import TUNING, episode_keys

from ..results import Progress

FORMAT_VERSION = 1
SHIPPED = Path(__file__).with_name("tuned.json")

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
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        import cma

    generator = np.random.default_rng(0)
    options: dict[str, Any] = {
        "popsize": 24 if len(start) < 40 else 40,
        "verbose": -9,
        "seed": np.nan,  # leaves NumPy's global generator alone
        "randn": lambda *shape: generator.standard_normal(shape),
    }
    strategy = cma.CMAEvolutionStrategy(start, step, options)
    means, leaders = [], [start]
    for generation in range(generations):
        progress(task, generation, generations)
        candidates = strategy.ask()
        rewards = race(model, decide, np.array(candidates), 2 + 6 * generation // generations, generation)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # it warns of ties, which rules on small clinics often have
            strategy.tell(candidates, (-rewards).tolist())
        means.append(np.array(strategy.mean))
        if generation >= generations - 4:
            leaders.append(candidates[rewards.argmax()])
    finalists = np.array([np.mean(means[-max(generations // 5, 1) :], axis=0), means[-1], *leaders])
    return finalists[race(model, decide, finalists, 48, generations).argmax()]


def fingerprint(model: ClinicModel, rule: str) -> str:
    """A name for all that a rule's numbers depend on. It holds none of the problem's names."""
    arrays = [array.tolist() for array in (*model.rules, model.rates)]
    return f"{rule}-{hashlib.sha256(json.dumps(arrays).encode()).hexdigest()[:24]}"


def remembered(model: ClinicModel, rule: str, size: int, tune: Callable[[], Floats]) -> Floats:
    """A rule's numbers: those that ship, those saved before, or newly tuned and saved."""
    key = fingerprint(model, rule)
    folder = cache_folder()
    saved = folder / f"{key}.json" if folder else None
    for path in filter(None, (SHIPPED, saved)):
        with contextlib.suppress(OSError, ValueError, KeyError, TypeError, RecursionError):
            stored = json.loads(path.read_text(encoding="utf-8"))
            numbers = np.array(stored["rules"][key]["numbers"], float)
            if (
                stored["version"] == FORMAT_VERSION
                and numbers.shape == (size,)
                and np.isfinite(numbers).all()
            ):
                return numbers
    numbers = tune()
    if saved:
        document = {"version": FORMAT_VERSION, "rules": {key: {"numbers": numbers.tolist()}}}
        with contextlib.suppress(OSError):  # without a writable cache, the next run tunes again
            write_file(saved, json.dumps(document))
    return numbers
