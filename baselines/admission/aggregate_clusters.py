"""Which censuses the aggregate MDP lumps together, and how much each counts in its cluster."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pt_gym.common.argument_checks import brief
from pt_gym.common.errors import InputError
from pt_gym.jit.compiling import Floats, Ints

TIES = ("random", "first")
Labeller = Callable[[Ints], object]
Weights = Callable[[Ints], float] | ArrayLike


def largest_category(censuses: Ints, ties: str, seed: int) -> Ints:
    """Each census's label in the paper: its largest category, or an extra label if all counts tie."""
    counts: Any = censuses
    if ties == "random":
        counts = np.random.default_rng(seed).uniform(0, 0.5, censuses.shape)
        counts += censuses
    return np.where(np.ptp(censuses, axis=1) == 0, censuses.shape[1], counts.argmax(axis=1))


def custom_labels(censuses: Ints, labeller: Labeller) -> Ints:
    """Each census's label from a user's function, numbered in the order in which labels first occur."""
    numbers: dict[Hashable, int] = {}
    labels = np.empty(len(censuses), np.int64)
    for row, census in enumerate(censuses):
        answer = labeller(census.copy())
        label = answer.tolist() if isinstance(answer, np.ndarray) else answer
        label = tuple(label) if isinstance(label, list) else label
        try:
            labels[row] = numbers.setdefault(label, len(numbers))
            usable = label is not None and label == label  # NaN does not equal itself
        except TypeError:
            usable = False
        if not usable:
            raise InputError(
                f"clusters returned {brief(answer)} for census {brief(census)}; "
                "return one label, such as a number, a string or a tuple of them",
                "clusters",
            )
    return labels


def cluster_numbers(labels: Ints, censuses: Ints, by_occupancy: bool) -> Ints:
    """Each census's cluster, numbered from 0 without gaps: its label, split by occupancy if asked."""
    if by_occupancy:
        labels = labels + (labels.max() + 1) * censuses.sum(axis=1)
    return np.unique(labels, return_inverse=True)[1]


def member_weights(censuses: Ints, labels: Ints, weights: Weights | None) -> Floats:
    """Each census's weight in its cluster, summing to 1 there. They are equal unless the user gives some."""
    raw = np.ones(len(censuses)) if weights is None else _read_weights(censuses, weights)
    largest = np.zeros(labels.max() + 1)
    np.maximum.at(largest, labels, raw)
    if not largest.all():
        census = censuses[(largest[labels] == 0).argmax()]
        raise InputError(
            f"weights are 0 for the whole cluster of census {brief(census)}; "
            "give a positive weight to at least one member of each cluster",
            "weights",
        )
    scaled = raw / largest[labels]  # so that no sum overflows
    return scaled / np.bincount(labels, scaled)[labels]


def _read_weights(censuses: Ints, weights: Weights) -> Floats:
    """Check a user's weights, which are a function or a list, and give one number per census."""
    given = [weights(census.copy()) for census in censuses] if callable(weights) else weights
    try:
        raw = np.asarray(given)
    except ValueError:
        raw = np.asarray(None)
    if raw.shape != (len(censuses),) or raw.dtype.kind not in "biuf":
        raise InputError(
            f"weights gave {brief(given)}; give a function from a census to one number, or a list of "
            f"{len(censuses):,} numbers: one per census in the order of solve(problem).values, without FULL",
            "weights",
        )
    bad = ~(np.isfinite(raw) & (raw >= 0))
    if bad.any():
        raise InputError(
            f"weights gave {brief(raw[bad][0])} for census {brief(censuses[bad][0])}; "
            "give finite numbers of at least 0",
            "weights",
        )
    return raw.astype(float)
