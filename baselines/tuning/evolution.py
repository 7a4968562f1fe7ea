"""The search for a rule's parameters by CMA-ES, and the cache of tuned parameters."""

from __future__ import annotations

import contextlib
import hashlib
import json
import warnings
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import numpy as np

from pt_gym.common.cache_folder import cache_folder
from pt_gym.common.file_writing import write_file
from pt_gym.jit.compiling import Floats

FORMAT_VERSION = 1
SHIPPED = Path(__file__).with_name("tuned.json")


class _NormalSampler:
    """A seeded source of standard normal numbers. Unlike a closure, it can go into a checkpoint."""

    def __init__(self, seed: int) -> None:
        self._generator = np.random.default_rng(seed)

    def __call__(self, *shape: int) -> Floats:
        return self._generator.standard_normal(shape)


class Evolution:
    """A search by CMA-ES that prints nothing, and leaves NumPy's global generator alone."""

    def __init__(self, start: Floats, step: float, population: int, seed: int = 0) -> None:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            import cma

        options: dict[str, Any] = {
            "popsize": population,
            "verbose": -9,
            "seed": np.nan,
            "randn": _NormalSampler(seed),
        }
        self._strategy = cma.CMAEvolutionStrategy(start, step, options)
        self.means: list[Floats] = []  # after each generation

    def run_generation(self, costs_of: Callable[[Floats], Floats]) -> Floats:
        """Draw one generation of candidates, update the search by their costs, and return the best."""
        candidates = self._strategy.ask()
        costs = costs_of(np.array(candidates))
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # it warns of ties, which rules on small problems often have
            self._strategy.tell(candidates, costs.tolist())
        self.means.append(np.array(self._strategy.mean))
        return candidates[costs.argmin()]

    @property
    def recent_mean(self) -> Floats:
        """The search's mean over the last fifth of the generations, which is less noisy than the last."""
        return np.mean(self.means[-max(len(self.means) // 5, 1) :], axis=0)


def cache_key(rule: str, inputs: Iterable[Any]) -> str:
    """A rule's name with a hash of all that its parameters depend on, but not of the problem's names."""
    lists = [np.asarray(value).tolist() for value in inputs]
    return f"{rule}-{hashlib.sha256(json.dumps(lists).encode()).hexdigest()[:24]}"


def cached_parameters(key: str, size: int, tune: Callable[[], Floats]) -> Floats:
    """A rule's `size` parameters: shipped with the package, cached before, or else tuned now and cached."""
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
