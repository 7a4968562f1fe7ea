"""Random numbers that depend only on an episode's key, its step and what they are for.

Nothing is consumed by a draw, so an episode meets the same arrivals whatever the policy does, and
whichever batch it runs in. The generator is SplitMix64 (Steele, Lea and Flood, 2014), used as a hash.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from pt_gym.jit.compiling import Floats, Ints, inlined, kernel

KEY, STEP = 0, 1  # the columns of a batch's clocks
START, ARRIVALS, DROPOUTS, ACTIONS = range(4)  # what a stream is for
SIMULATION, TUNING, TRAINING, FUTURES = range(4)  # families of episodes, which never overlap

FIRST_STEP = 1_000_000  # of a simulation, so that problems whose warm-ups differ meet the same numbers

_STRIDE = np.uint64(0x9E3779B97F4A7C15)


@inlined
def _hash(base: Any, index: int) -> Any:
    bits = np.uint64(base) + np.uint64(index + 1) * _STRIDE
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return np.int64(bits ^ (bits >> np.uint64(31)))


@inlined
def next_key(key: int) -> int:
    """The key of the episode that follows this one in the same environment."""
    return _hash(key, 1 << 62)


@inlined
def stream(key: int, step: int, purpose: int) -> int:
    return _hash(key, 4 * step + purpose)


@inlined
def uniform(source: int, index: int) -> float:
    """Number `index` of a stream, in [0, 1)."""
    return np.int64(np.uint64(_hash(source, index)) >> np.uint64(11)) * 2.0**-53


@kernel
def next_episodes(rows: Ints, clocks: Ints, step: int) -> None:
    """Move these rows on to their next episode, at `step`."""
    for row in rows:
        clocks[row, KEY], clocks[row, STEP] = next_key(clocks[row, KEY]), step


@kernel
def uniforms(clocks: Ints, purpose: int, count: int) -> Floats:
    """The first `count` numbers of this step's stream, for each episode."""
    numbers = np.empty((len(clocks), count))
    for row in range(len(clocks)):
        source = stream(clocks[row, KEY], clocks[row, STEP], purpose)
        for index in range(count):
            numbers[row, index] = uniform(source, index)
    return numbers


@kernel
def _keys(base: int, first: int, count: int) -> Ints:
    keys = np.empty(count, np.int64)
    for index in range(count):
        keys[index] = _hash(base, first + index)
    return keys


def episode_keys(seed: int, family: int, first: int, count: int) -> Ints:
    """The keys of episodes `first` onwards under `seed`."""
    base = np.random.SeedSequence(seed, spawn_key=(family,)).generate_state(1, np.uint64).view(np.int64)
    return _keys(base[0], first, count)


def draw_key(generator: np.random.Generator) -> int:
    return int(generator.integers(2**63))
