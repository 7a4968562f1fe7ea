"""Random numbers that depend only on an episode's key, its step and what they are for.

Nothing is consumed by a draw, so an episode meets the same arrivals whatever the policy does, and
whichever batch it runs in. The generator is SplitMix64 (Steele, Lea and Flood, 2014), used as a hash.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from pt_gym.jit.compiling import Floats, Ints, inlined, kernel

KEY, STEP = range(2)  # the columns of a batch's clocks
START, ARRIVALS, DROPOUTS, ACTIONS = range(4)  # what a stream is for
SIMULATION, TUNING, TRAINING, FUTURES = range(4)  # families of episodes, which never overlap

FIRST_STEP = 1_000_000  # of a simulation, so that problems whose warm-ups differ meet the same numbers

_STRIDE = np.uint64(0x9E3779B97F4A7C15)  # SplitMix64's increment
_STREAMS_PER_STEP = 4  # one for each purpose
_NEXT_KEY_INDEX = 1 << 62  # beyond the streams of any step


@inlined
def _hash(base: Any, index: int) -> Any:
    """Output number `index` of the SplitMix64 generator seeded with `base`, as an int64."""
    bits = np.uint64(base) + np.uint64(index + 1) * _STRIDE
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return np.int64(bits ^ (bits >> np.uint64(31)))


@inlined
def next_key(key: int) -> int:
    """The random key of the episode that follows episode `key` in the same environment."""
    return _hash(key, _NEXT_KEY_INDEX)


@inlined
def stream(key: int, step: int, purpose: int) -> int:
    """The seed of the random stream for one episode, step and purpose. `uniform` draws from it."""
    return _hash(key, _STREAMS_PER_STEP * step + purpose)


@inlined
def uniform(source: int, index: int) -> float:
    """Random number `index` of the stream whose seed is `source`, uniform in [0, 1)."""
    top_53_bits = np.uint64(_hash(source, index)) >> np.uint64(11)  # as many as a float holds
    return np.int64(top_53_bits) * 2.0**-53


@kernel
def next_episodes(rows: Ints, clocks: Ints, step: int) -> None:
    """Give these rows of `clocks` their next episode's key, and set their step count to `step`."""
    for row in rows:
        clocks[row, KEY] = next_key(clocks[row, KEY])
        clocks[row, STEP] = step


@kernel
def uniforms(clocks: Ints, purpose: int, count: int) -> Floats:
    """For each row of `clocks`, the first `count` uniform numbers of its step's stream for `purpose`."""
    numbers = np.empty((len(clocks), count))
    for row in range(len(clocks)):
        source = stream(clocks[row, KEY], clocks[row, STEP], purpose)
        for index in range(count):
            numbers[row, index] = uniform(source, index)
    return numbers


@kernel
def _derive_keys(base: int, first: int, count: int) -> Ints:
    """The keys of `count` episodes, numbered from `first`, hashed from the 64-bit seed `base`."""
    keys = np.empty(count, np.int64)
    for index in range(count):
        keys[index] = _hash(base, first + index)
    return keys


def episode_keys(seed: int, family: int, first: int, count: int) -> Ints:
    """The random keys of `count` episodes of a `family` under `seed`, from episode number `first` on."""
    base = np.random.SeedSequence(seed, spawn_key=(family,)).generate_state(1, np.uint64).view(np.int64)
    return _derive_keys(base[0], first, count)


def draw_key(generator: np.random.Generator) -> int:
    """Draw a random episode key from a NumPy generator."""
    return int(generator.integers(2**63))
