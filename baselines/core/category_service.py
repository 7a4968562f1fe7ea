"""How well a policy serves each category of patients: against its target, and against another policy."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

from pt_gym.core.figures import ON_TIME, OVER_PROLONGED_SHARE
from pt_gym.jit.compiling import Floats

from .intervals import UNBOUNDED, difference
from .results import Figure

WITHIN_LIMIT = "within_limit"  # the key of the share of finished courses that are not prolonged too far
_LEAST_DROP = 0.1  # percentage points; a smaller one does not show in a table
_ROUNDING = 1e-7  # percentage points, by which an exact share may fall short of a target that it meets


@dataclass(frozen=True)
class Drop:
    """A category that starts on time less often under a policy than under a baseline. It is simulated.

    Attributes:
        category: Its name.
        on_time: The percentage that starts on time under the policy.
        baseline: The percentage that starts on time under the baseline.
        difference: `on_time` less `baseline`, in percentage points, over paired episodes.
        interval: The difference's 95% interval, which lies wholly below 0 where arrivals are sampled. On a
            log or instances, the drop is clear for those, but the interval covers other such records too.

    Example:
        >>> [drop.category for drop in baselines.compare(["none"], "tiny", 100)["none"].served_worse]
        ['routine', 'urgent']
    """

    category: str
    on_time: float
    baseline: float
    difference: float
    interval: tuple[float, float]


def percent_on_time(problem: Any, timely_starts: Floats) -> dict[str, float]:
    """The percentage of referrals that start on time, by category, from the mean timely starts per day.

    A category without referrals is left out.
    """
    return {
        category.name: min(100 * starts / category.arrival_rate, 100.0)
        for category, starts in zip(problem.categories, timely_starts.tolist(), strict=True)
        if category.arrival_rate > 0
    }


def percent_targets(problem: Any) -> dict[str, float]:
    """The percentage that should start on time, by the name of each category that has a `target`."""
    categories = getattr(problem, "categories", ())
    return {
        category.name: 100 * category.target for category in categories if getattr(category, "target", None)
    }


def met_targets(problem: Any, on_time: Mapping[str, float]) -> list[str]:
    """The names of the categories whose percentage `on_time` reaches their target."""
    targets = percent_targets(problem)
    return [name for name, percent in on_time.items() if percent >= targets.get(name, math.inf) - _ROUNDING]


def gap_caveat(
    problem: Any, on_time: Mapping[str, float], optimal_on_time: Mapping[str, float], basis: str
) -> str | None:
    """The warning for a gap, if the policy meets a target that the optimum misses; or else None.

    The two mappings hold percentages by category, and `basis` says whether they are exact or simulated.
    """
    targets = percent_targets(problem)
    met_by_optimum = met_targets(problem, optimal_on_time)
    comparisons = [
        f"{name} {on_time[name]:.1f}% on time against the optimum's {optimal_on_time[name]:.1f}%, "
        f"for a target of {targets[name]:g}%"
        for name in met_targets(problem, on_time)
        if name not in met_by_optimum
    ]
    if not comparisons:
        return None
    return (
        f"The gap measures reward alone, and the optimum misses a target that this policy meets ({basis}): "
        f"{'; '.join(comparisons)}."
    )


def on_time_shares(figures: Iterable[Figure]) -> dict[str, Figure]:
    """Each category's share of on-time starts, by category name. A category without referrals is left out."""
    return {
        figure.of: figure
        for figure in figures
        if figure.key == ON_TIME and figure.of and not math.isnan(figure.mean)
    }


def _within_limit(over_prolonged: Figure) -> Figure:
    """The share of courses that end within their limit on prolongation, from the share that end past it."""
    low, high = over_prolonged.interval
    return replace(
        over_prolonged,
        key=WITHIN_LIMIT,
        figure="% ended within the limit",
        mean=100 - over_prolonged.mean,
        interval=(100 - high, 100 - low),
        samples=100 - over_prolonged.samples,
        target=100 - (over_prolonged.target or 0),
    )


def shares_with_targets(figures: Iterable[Figure]) -> tuple[Figure, ...]:
    """The shares that should reach a target: each category's that start on time, and that end within limit.

    A category that is never referred has no share, and misses no target.
    """
    figures = [figure for figure in figures if figure.target is not None and not math.isnan(figure.mean)]
    on_time = [figure for figure in figures if figure.key == ON_TIME and figure.target]
    return (*on_time, *(_within_limit(figure) for figure in figures if figure.key == OVER_PROLONGED_SHARE))


def share_label(share: Figure) -> str:
    """Whom a share counts, in words. A category's name alone stands for its patients who start on time."""
    return f"{share.of} ending within its limit" if share.key == WITHIN_LIMIT else share.of


def worst_served(figures: Iterable[Figure]) -> Figure | None:
    """Find the category with the least share that starts on time.

    Args:
        figures: The figures of one simulation.

    Returns:
        The least share, whose `of` names the category. None if the model has no deadlines.

    Example:
        >>> from baselines.core.category_service import worst_served
        >>> worst_served(baselines.simulate("first-come", "tiny", 100, figures=True).figures).of
        'urgent'
    """
    return min(on_time_shares(figures).values(), key=lambda figure: figure.mean, default=None)


def missed_targets(figures: Iterable[Figure]) -> tuple[Figure, ...]:
    """The `shares_with_targets` whose 95% intervals lie wholly below those targets.

    The shares of one log or instance have no intervals, and are judged as they stand.
    """
    missed = []
    for share in shares_with_targets(figures):
        at_best = share.mean if share.interval == UNBOUNDED else share.interval[1]
        if at_best < (share.target or 0):
            missed.append(share)
    return tuple(missed)


def served_worse(
    figures: Iterable[Figure], baseline: Iterable[Figure], record_count: float = math.inf
) -> tuple[Drop, ...]:
    """Find the categories that clearly start on time less often than in a baseline.

    Args:
        figures: The figures of one simulation.
        baseline: The figures of another simulation, with the same seed and number of episodes.
        record_count: The simulations' `record_count`, if they replay a log or instances.

    Returns:
        Each drop of at least 0.1 points whose paired 95% interval lies below 0, the largest first.

    Example:
        >>> from baselines.core.category_service import served_worse
        >>> runs = [baselines.simulate(name, "tiny", 100, figures=True) for name in ("reserve", "first-come")]
        >>> [drop.category for drop in served_worse(runs[0].figures, runs[1].figures)]
        ['routine']
    """
    baseline_shares = on_time_shares(baseline)
    drops = []
    for name, share in on_time_shares(figures).items():
        if name not in baseline_shares:
            continue
        baseline_share = baseline_shares[name]
        change, (_, at_best) = difference(share.samples, baseline_share.samples, share.reach)
        if at_best < 0 and change <= -_LEAST_DROP:
            low, high = difference(share.samples, baseline_share.samples, share.reach, record_count).interval
            interval = (max(low, -100.0) if math.isfinite(low) else low, high)  # no share falls further
            drops.append(Drop(name, share.mean, baseline_share.mean, change, interval))
    return tuple(sorted(drops, key=lambda drop: drop.difference))
