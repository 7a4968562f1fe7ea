"""Two policies' decisions over two quantities of a state, with the regret in each cell."""

from __future__ import annotations

import itertools
import math
import os
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from baselines.adapters.environments import read_environment
from baselines.core.explainer import Explainer
from baselines.core.policies import Policy, RandomPolicy
from baselines.core.tally import weighted_counts, without_rounding_errors
from baselines.core.toolkit import OPTIMAL
from baselines.evaluation.scoring import PolicyLike, ProblemOrEnv, resolve_policy
from pt_gym.common.argument_checks import brief, one_of
from pt_gym.common.errors import InputError
from pt_gym.common.file_reading import user_path
from pt_gym.common.file_writing import write_file
from pt_gym.jit.compiling import Flags, Floats, Ints
from pt_gym.problem_files.loading import DEFAULT_PROBLEM

from .losses import losses_of
from .map_plot import MapAxis, MapPanel, draw_map
from .visits import Visits, explainer_for, trace_visits

_MOST_CELLS_PER_AXIS = 10
_RARE_TAIL = 0.001  # the share of visits at either end of an axis that joins the cell next to it
_ROWS_TO_CHOOSE_AXES = 20_000


@dataclass(frozen=True, eq=False)
class PolicyMap:
    """Two policies side by side, as `policy_map` gives them. A notebook shows it as a picture.

    Both policies decide in the same states: those that the first one meets. Arrays have a row for each label
    of `y` and a column for each of `x`, and hold NaN in a cell that is never met.

    Attributes:
        problem_name: The problem's name.
        category: The category whose decisions are shown.
        decision: What is shown of a decision, in words.
        x: The horizontal axis, with its `name` and a label for each cell in `labels`.
        y: The vertical axis.
        shares: Each cell's share of the visits on the map, which in booking are the category's referrals.
        panels: One for each policy, with its `name` and its mean `decisions` and `regrets` per cell. A
            decision is NaN too where most are fills or book nothing.
        exact: False where the visits had to be simulated.
        axes: The names of all the axes that can be chosen.
        missing_label: What the picture shows where a cell's decisions have no number.

    Example:
        >>> drawn = baselines.policy_map("first-come", "tiny", axes=("free slots", "waiting"))
        >>> drawn.x.labels, [panel.name for panel in drawn.panels]
        (('0', '1', '2', '3'), ['first-come', 'optimal'])
    """

    problem_name: str
    category: str
    decision: str
    x: MapAxis
    y: MapAxis
    shares: Floats = field(repr=False)
    panels: tuple[MapPanel, MapPanel] = field(repr=False)
    exact: bool
    axes: tuple[str, ...] = field(repr=False)
    missing_label: str = field(repr=False)

    def png(self) -> bytes:
        """The picture, as the bytes of a PNG file."""
        return self._picture("png")

    def _picture(self, file_format: str) -> bytes:
        """The picture, as the bytes of a file of this format."""
        basis = "exact" if self.exact else "simulated"
        states = f"the states that {self.panels[0].name} meets ({basis})"
        title = f"{self.problem_name}: mean {self.decision}, in {states}"
        return draw_map(title, self.x, self.y, self.shares, self.panels, self.missing_label, file_format)

    _repr_png_ = png  # by which a notebook shows the map

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the picture to a file.

        Args:
            path: The file, which ends in `.png`, `.pdf` or `.svg`, and is replaced if it exists.

        Raises:
            InputError: The name has another ending.
            OSError: The file cannot be written.

        Example:
            >>> baselines.policy_map("first-come", "tiny").save("map.png")
        """
        file = user_path(path)
        file_format = file.suffix.lower().lstrip(".")
        if file_format not in ("png", "pdf", "svg"):
            raise InputError(
                f"path is {brief(str(file))}; give a name that ends in .png, .pdf or .svg", "path"
            )
        write_file(file, self._picture(file_format))


class _Binned(NamedTuple):
    """An axis, and the index of its cell for each state."""

    axis: MapAxis
    cells: Ints


def policy_map(
    policy: PolicyLike,
    on: ProblemOrEnv = DEFAULT_PROBLEM,
    *,
    against: PolicyLike = OPTIMAL,
    axes: Sequence[str] | None = None,
    category: str | None = None,
    decision: str | None = None,
) -> PolicyMap:
    """Set two policies' decisions side by side, over two quantities of the state.

    Args:
        policy: A name, an agent, anything with SB3's `predict`, or a function of one state.
        on: A problem that can be solved, or an environment with the wrappers that the policy was trained in.
        against: The other policy, which has no memory.
        axes: The names of the horizontal and the vertical axis, such as `("free slots", "waiting")`. By
            default, the pair that explains most of the variance of the two policies' decisions, of their
            difference and of the regret. The result's `axes` lists them all.
        category: The name of the category whose decisions to show; by default the one that loses most.
        decision: What to show of them. Booking has the start day and each room's share, and by default shows
            the one in which the policies differ over most of the loss.

    Returns:
        The map, whose `save` writes a picture.

    Raises:
        InputError: An axis, the category or the decision is unknown, or a policy does not fit the problem.
        TooLargeError: The problem is too large to solve.

    Example:
        >>> baselines.policy_map("earliest", "booking-tiny").decision
        'start day of routine patients'
    """
    stack = read_environment(on)
    explainer = explainer_for(stack.interface.model)
    check_axes(explainer, axes)
    if category is not None:
        one_of("category", category, explainer.categories)
    visits = trace_visits(policy, on)
    other = resolve_policy(against, stack)
    if not isinstance(other, RandomPolicy):
        other.check_exact()
    return map_of(visits, visits.policy.name, other, axes, category, decision)


def check_axes(explainer: Explainer, axes: Sequence[str] | None) -> None:
    """Raise `InputError` unless `axes` is None, or names two different axes that the explainer has."""
    if axes is None:
        return
    known = list(explainer.axes())
    if not isinstance(axes, list | tuple) or len(axes) != 2 or axes[0] == axes[1]:
        raise InputError(f"axes is {brief(axes)}; give two different names from {', '.join(known)}", "axes")
    for name in axes:
        one_of("axes", name, known)


def map_of(
    visits: Visits,
    name: str,
    other: Policy,
    axes: Sequence[str] | None = None,
    category: str | None = None,
    decision: str | None = None,
) -> PolicyMap:
    """The map of the policy that made these visits, which is called `name`, beside the `other` policy."""
    explainer = visits.explainer
    category = category or _costliest_category(visits)
    index = explainer.categories.index(category)
    rows = np.flatnonzero(explainer.belongs_to_category(visits.states, index) & (visits.weights > 0))
    if not len(rows):
        raise InputError(f"category {category!r} has no referrals to map; give another", "category")
    states = visits.states[rows]
    weights = visits.weights[rows] / visits.weights[rows].sum()

    other_decisions = other.decide(states)
    regrets = visits.regrets[rows]
    measured = {
        label: (measure(states, visits.decisions[rows]), measure(states, other_decisions))
        for label, measure in explainer.measures(index).items()
    }
    decision = decision or max(measured, key=lambda label: (weights * regrets) @ _differ(*measured[label]))
    shown, other_shown = measured[one_of("decision", decision, measured)]
    other_regrets = without_rounding_errors(visits.solution.regrets(states, other_decisions), explainer.model)

    if axes is None:
        axes = _default_axes(explainer, states, weights, [shown, other_shown, shown - other_shown, regrets])
    quantities = explainer.axes()
    x, y = (_bin(axis, quantities[axis](states), weights) for axis in axes)
    shape = len(y.axis.labels), len(x.axis.labels)
    cells = np.ravel_multi_index((y.cells, x.cells), shape)

    def panel(policy_name: str, decisions: Floats, policy_regrets: Floats) -> MapPanel:
        """One policy's mean decision and regret in each cell."""
        means = [_cell_means(cells, weights, values, shape) for values in (decisions, policy_regrets)]
        return MapPanel(policy_name, *means)

    return PolicyMap(
        problem_name=explainer.model.problem.name,
        category=category,
        decision=decision,
        x=x.axis,
        y=y.axis,
        shares=weighted_counts(cells, weights, math.prod(shape)).reshape(shape),
        panels=(panel(name, shown, regrets), panel(other.name, other_shown, other_regrets)),
        exact=visits.are_exact,
        axes=tuple(quantities),
        missing_label=explainer.missing_label,
    )


def _differ(values: Floats, others: Floats) -> Flags:
    """Whether each value differs from the other one. NaN equals NaN."""
    return ~np.isclose(values, others, equal_nan=True)


def _costliest_category(visits: Visits) -> str:
    """The category on which a policy loses most; if it loses on none, the one with most referrals."""
    categories = visits.explainer.model.problem.categories
    loss_of = dict.fromkeys(visits.explainer.categories, 0.0)
    for cause in losses_of(visits, top=0).causes:
        if cause.category:
            loss_of[cause.category] += cause.loss
    return max(categories, key=lambda category: (loss_of[category.name], category.arrival_rate)).name


def _cell_means(cells: Ints, weights: Floats, values: Floats, shape: tuple[int, int]) -> Floats:
    """The weighted mean of the values in each cell. It is NaN where most of them are, or there are none."""
    size = shape[0] * shape[1]
    has_value = ~np.isnan(values)
    all_weights = np.bincount(cells, weights, size)
    value_weights = np.bincount(cells[has_value], weights[has_value], size)
    sums = np.bincount(cells[has_value], (weights * values)[has_value], size)
    means = np.divide(sums, value_weights, out=np.full(size, np.nan), where=value_weights > all_weights / 2)
    return means.reshape(shape)


def _bin(name: str, values: Floats, weights: Floats) -> _Binned:
    """Make an axis of a quantity: a cell for each value, or for each range if there are too many values."""
    distinct, numbers = np.unique(np.round(values, 6), return_inverse=True)
    groups = np.arange(len(distinct))
    if len(distinct) > _MOST_CELLS_PER_AXIS:
        cumulative = np.cumsum(np.bincount(numbers, weights)) / weights.sum()
        first, last = np.searchsorted(cumulative, [_RARE_TAIL, 1 - _RARE_TAIL])
        values_per_cell = math.ceil((last - first + 1) / _MOST_CELLS_PER_AXIS)
        groups = (np.clip(groups, first, last) - first) // values_per_cell
    labels = []
    for group in range(groups[-1] + 1):
        low, high = distinct[groups == group][[0, -1]]
        labels.append(f"{low:zg}" if low == high else f"{low:zg}–{high:zg}")
    return _Binned(MapAxis(name, tuple(labels)), groups[numbers])


def _default_axes(
    explainer: Explainer, states: Ints, weights: Floats, outcomes: list[Floats]
) -> tuple[str, str]:
    """The two axes whose cells explain the largest summed share of the variances of these `outcomes`."""
    if len(states) > _ROWS_TO_CHOOSE_AXES:
        rows = np.random.default_rng(0).choice(len(states), _ROWS_TO_CHOOSE_AXES, p=weights)
        states = states[rows]
        weights = np.full(len(rows), 1 / len(rows))
        outcomes = [outcome[rows] for outcome in outcomes]
    # A decision without a number differs from all others, so it counts as one below the least.
    outcomes = [np.nan_to_num(outcome, nan=np.nanmin(outcome, initial=0) - 1) for outcome in outcomes]
    cells = {name: _bin(name, quantity(states), weights).cells for name, quantity in explainer.axes().items()}

    def merit(pair: tuple[str, str]) -> tuple[int, float]:
        """How many of two axes vary, and the explained variance, rounded so that a tie goes to the first."""
        x_cells, y_cells = (cells[name] for name in pair)
        pair_cells = x_cells * _MOST_CELLS_PER_AXIS + y_cells
        explained = sum(_explained_share(pair_cells, weights, outcome) for outcome in outcomes)
        return int(x_cells.any()) + int(y_cells.any()), round(explained, 9)

    return max(itertools.combinations(cells, 2), key=merit)


def _explained_share(cells: Ints, weights: Floats, values: Floats) -> float:
    """The share of the weighted variance of `values` that lies between cells; 0 if they do not vary."""
    if values.min() == values.max():
        return 0.0
    deviations = values - weights @ values
    cell_weights = np.bincount(cells, weights)
    cell_sums = np.bincount(cells, weights * deviations)
    is_met = cell_weights > 0
    return float((cell_sums[is_met] ** 2 / cell_weights[is_met]).sum() / (weights @ deviations**2))
