"""The least value of a key at which every category meets its target, or what stands in the way."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np

from baselines.core.category_service import shares_with_targets
from baselines.core.intervals import difference
from baselines.core.policies import Policy
from baselines.core.results import Figure, Progress
from baselines.evaluation.simulation import simulate_policy
from pt_gym.common.errors import InputError, setting
from pt_gym.core.figures import ON_TIME, OVER_PROLONGED_SHARE
from pt_gym.core.model import model_for
from pt_gym.core.overrides import apply_changes, limit_keys, values_of
from pt_gym.core.structural_changes import Value
from pt_gym.problem_files.problem import Problem

Outcome = Literal["found", "any value", "blocked", "too close", "worse"]
Shares = tuple[Figure, ...]  # that have targets: of starts on time, and of courses within their limit

_LOWER_END = 0  # of an interval
_UPPER_END = 1
_GROWTH_FACTORS = (1.25, 1.5, 2, 4, 16, 64)  # of the present value, until one is enough
_STEPS_FROM_ZERO = (4, 16, 64, 256, 1024)  # tried in their place if the present value is 0
_AMPLE_FACTOR = 4  # a limit that is this many times as large is taken to block nobody
_FAR_FACTOR = 1.2  # of the present value, beyond which a rule that was tuned for it is in doubt
_UPTIME_STEP = 0.001
_PERCENT_STEP = 5  # for limits that grow together
_TREND_POINTS = 1.0  # the percentage points that a change must bring to count as a trend
_EXTRA_WEEKDAY_KEYS = ("open.", "rota.")  # how they begin
# How the keys end that hold no number.
_UNSEARCHABLE_KEYS = (".down", ".copies", "start_on", "treat_on", "bring_forward", "twice_daily_make_up")
_SEARCH_SEED_OFFSET = 2**32  # added to the seed, so that no reported episode takes part in the search


@dataclass(frozen=True, eq=False)
class Finding:
    """The answer to a what-if's `find`, for one case. All of it is simulated.

    Attributes:
        key: What was varied.
        case: The name of the case in which it was.
        outcome: `"found"`; `"any value"` if the lowest that the problem allows will do; `"blocked"` if no
            value will; `"too close"` if the most that it brings cannot be told from a target; or `"worse"` if
            the shares on time fall as the key grows.
        value: The least value that was shown to meet every target, or None.
        interval: The values that the search cannot tell from the true least one, or None.
        given: The key's present values, each once.
        tried: The value that `shares` belong to: `value`, or else the highest that was tried.
        shares: Each share that has a target, on episodes that the search did not use: a category's that start
            on time, and under the key `"within_limit"` those that end within their limit on prolongation.
        blockers: If blocked, the keys of the other limits that must grow too. Empty if none of them helps.
        retuned: Whether it takes a rule tuned anew, since the case's own needs more, or no value will do.
        together: If there are blockers, a factor for the key and for each, at which every target is met. None
            of them can be much lower by itself. Empty if no such factors were found, up to 4.
        rule_was_fixed: Whether a rule tuned anew might have needed less, and none could be tried, because the
            policy was given as an object and not by its name.
    """

    key: str
    case: str
    outcome: Outcome
    value: float | None
    interval: tuple[float, float] | None
    given: tuple[float, ...]
    tried: float
    shares: Shares = field(repr=False)
    blockers: tuple[str, ...] = ()
    retuned: bool = False
    together: Mapping[str, float] = field(default_factory=dict)
    rule_was_fixed: bool = False

    @property
    def may_blame_rule(self) -> bool:
        """Whether the rule may be at fault: no value will do, or only one far above the present value."""
        is_far = self.value is not None and self.value > _FAR_FACTOR * self.given[-1]
        return is_far or self.outcome in ("blocked", "too close")

    @property
    def missed(self) -> Shares:
        """The `shares` whose means are below their targets."""
        return tuple(share for share in self.shares if margin((share,)) < 0)


def margin(shares: Shares, end: int | None = None) -> float:
    """The fewest percentage points by which a share exceeds its target; negative if one is missed.

    Shares are taken at their means, or at the `_LOWER_END` or `_UPPER_END` of their intervals.
    """
    margins = []
    for share in shares:
        percent = share.mean if end is None else share.interval[end]
        margins.append(percent - (share.target or 0) + 1e-9)
    return min(margins, default=0.0)


def check_searchable(problem: Problem, key: str) -> None:
    """Refuse a search if `key` is no number of the problem, or no category has a target to meet."""
    model = model_for(problem)
    if key.startswith((*_EXTRA_WEEKDAY_KEYS, "calendar.")) or key.endswith(_UNSEARCHABLE_KEYS):
        raise InputError(f"{key} cannot be searched; try its values as cases, or search a number", "find")
    if key.endswith("make_up"):
        raise InputError(f"{key} has minutes by weekday; search one weekday's, such as {key}.sat", "find")
    values_of(problem, key)
    ratios = model.figures(np.ones((1, model.outcome_size + model.bins)), 1)
    shares = [ratio for ratio in ratios if ratio.key == ON_TIME and ratio.per_category]
    has_prolongation_target = any(
        ratio.key == OVER_PROLONGED_SHARE and ratio.target is not None for ratio in ratios
    )
    if not shares:
        raise InputError(
            f"no value of {key} can be found: nobody in {problem.name!r} has a deadline, so it has no "
            "target; give a booking problem or a clinic",
            "find",
        )
    if not any(ratio.target for ratio in shares) and not has_prolongation_target:
        raise InputError(
            f"no value of {key} can be found, since no category of {problem.name!r} has a target; add "
            f"target = 0.95 to a category in its file, or set the key category.{shares[0].of}.target",
            "find",
        )


def _grid_step(value: float, whole: bool) -> float:
    """The step between the values that are tried: about a two-hundredth of `value`, and round."""
    if not whole:
        return 10.0 ** (math.floor(math.log10(value)) - 2)
    return 1 if value < 200 else 5 * 10 ** math.floor(math.log10(value / 200))


class CapacitySearch:
    """A search for the least value of one key at which every category meets its target.

    Values lie on a grid, and are counted in whole steps. All meet the same referrals, so the shares
    rise smoothly.
    """

    def __init__(
        self,
        problem: Problem,
        changes: Mapping[str, Value],
        key: str,
        rule_for: Callable[[Problem], Policy],
        episodes: int,
        seed: int,
        progress: Progress,
    ) -> None:
        self._problem = problem
        self._changes = changes
        self._key = key
        self._rule_for = rule_for
        self._episodes = episodes
        self._few_episodes = min(max(episodes // 16, 20), episodes)
        self._report_seed = seed
        self._search_seed = seed + _SEARCH_SEED_OFFSET
        self._progress = progress
        self._given = self._present_values()
        present = max(self._given)
        self._is_uptime = key.endswith("uptime")
        is_whole = all(float(value).is_integer() for value in self._given)
        self._step_size = _UPTIME_STEP if self._is_uptime else _grid_step(present, is_whole)
        self._present_steps = round(present / self._step_size)
        self._cache: dict[tuple[Problem, int, int], Shares] = {}

    def _present_values(self) -> tuple[float, ...]:
        """The key's values in the case, before any day is opened, since opening a day rescales them."""
        changes = {
            key: value for key, value in self._changes.items() if not key.startswith(_EXTRA_WEEKDAY_KEYS)
        }
        return values_of(apply_changes(self._problem, changes), self._key)

    def _case_problem(self) -> Problem:
        """The problem with the case's changes, before the search varies the key."""
        return apply_changes(self._problem, self._changes)

    def _value(self, steps: int) -> float:
        """The key's value at a point of the grid."""
        return round(steps * self._step_size, 12)

    def _variant(self, value: Value, ample_keys: Sequence[str] = ()) -> Problem | None:
        """The case's problem with the key at `value`, and `ample_keys` enlarged; None if that is invalid."""
        try:
            variant = apply_changes(self._problem, {**self._changes, self._key: value})
            if not ample_keys:
                return variant
            return apply_changes(variant, dict.fromkeys(ample_keys, f"{_AMPLE_FACTOR}x"))
        except InputError:
            return None

    def _simulate(self, variant: Problem, episodes: int, seed: int) -> Shares:
        """A variant's shares that have targets. Results are cached."""
        if (variant, episodes, seed) not in self._cache:
            self._progress(f"Searching {setting(self._key)}", len(self._cache), len(self._cache) + 8)
            figures = simulate_policy(self._rule_for(variant), episodes, seed, figures=True).figures
            self._cache[variant, episodes, seed] = shares_with_targets(figures)
        return self._cache[variant, episodes, seed]

    def _search_shares(self, variant: Problem) -> Shares:
        """A variant's shares on time in the search, from fewer episodes if clearly above or below target."""
        for episodes in (self._few_episodes, min(4 * self._few_episodes, self._episodes), self._episodes):
            shares = self._simulate(variant, episodes, self._search_seed)
            mean = margin(shares)
            if 2 * margin(shares, _LOWER_END) > mean or 2 * margin(shares, _UPPER_END) < mean:
                break
        return shares

    def _report_shares(self, steps: int) -> Shares:
        """The shares on time at a point of the grid, on the reported episodes, unused by the search."""
        variant = self._variant(self._value(steps)) or self._case_problem()
        return self._simulate(variant, self._episodes, self._report_seed)

    def _meets_targets(self, steps: int, end: int | None = None) -> bool:
        """Whether a point of the grid meets every target: by the means, or by one `end` of the intervals."""
        variant = self._variant(self._value(steps))
        return variant is not None and margin(self._search_shares(variant), end) >= 0

    def _gain_interval(self, smaller: Problem, larger: Problem) -> tuple[float, float]:
        """The 95% interval of the total gain in the shares, in points, from `smaller` to `larger`."""
        episodes = self._few_episodes
        before, after = (
            {
                (share.key, share.of): share.samples
                for share in self._simulate(each, episodes, self._search_seed)
            }
            for each in (smaller, larger)
        )
        names = [name for name in before if name in after]
        total_before = sum((before[name] for name in names), np.zeros(episodes))
        total_after = sum((after[name] for name in names), np.zeros(episodes))
        return difference(total_after, total_before).interval

    def _more_is_worse(self) -> bool:
        """Whether the shares on time clearly fall as the key grows."""
        if self._is_uptime:
            return False
        present = self._case_problem()
        if self._present_steps:
            smaller = self._variant("0.5x") or self._variant("0.8x") or present
            larger = self._variant("2x") or self._variant("1.25x") or present
        else:
            smaller = present
            larger = self._variant(self._value(_STEPS_FROM_ZERO[1])) or present
        return self._gain_interval(smaller, larger)[_UPPER_END] < -_TREND_POINTS

    def _growing_steps(self) -> list[int]:
        """The points of the grid to try in turn: the present one, then ever larger ones that are valid."""
        if self._is_uptime:
            larger = [round(1 / _UPTIME_STEP)]
        elif self._present_steps:
            larger = [math.ceil(self._present_steps * factor) for factor in _GROWTH_FACTORS]
        else:
            larger = list(_STEPS_FROM_ZERO)
        distinct = dict.fromkeys([self._present_steps, *larger])
        return [steps for steps in distinct if self._variant(self._value(steps))]

    def _bracket(self) -> tuple[int, int]:
        """Grow the key until it clearly meets the targets, or more has stopped helping.

        Returns the last two points that were tried. The first is -1 if there was only one.
        """
        ample_steps = _AMPLE_FACTOR * self._present_steps or _STEPS_FROM_ZERO[-1]
        below = top = -1
        for steps in self._growing_steps():
            below = top
            top = steps
            if self._meets_targets(top, _LOWER_END):
                break
            if below > 0 and top >= ample_steps:
                smaller = self._variant(self._value(below))
                larger = self._variant(self._value(top))
                if smaller and larger and self._gain_interval(smaller, larger)[_LOWER_END] < _TREND_POINTS:
                    break
        return below, top

    def _bisect(self, too_few: int, enough: int, end: int | None) -> int:
        """The least grid point above `too_few`, and up to `enough`, that meets the targets."""
        while enough - too_few > 1:
            middle = (too_few + enough) // 2
            if self._meets_targets(middle, end):
                enough = middle
            else:
                too_few = middle
        return enough

    def _lowest_plausible(self, enough: int) -> int:
        """The least grid point, up to `enough`, at which no target is clearly missed."""
        stride = 1
        while enough - stride >= 0 and self._meets_targets(enough - stride, _UPPER_END):
            enough -= stride
            stride *= 2
        return self._bisect(max(enough - stride, -1), enough, _UPPER_END)

    def _first_confirmed(self, steps: int, top: int) -> int:
        """Raise `steps`, at most to `top`, until the reported episodes meet the targets too."""
        stride = 1
        while margin(self._report_shares(steps)) < 0 and steps < top:
            steps = min(steps + stride, top)
            stride *= 2
        return steps

    def _blocking_limits(self, value: float) -> tuple[str, ...]:
        """The keys of the other limits that must grow for `value` to meet the targets; none if none helps.

        All the other limits are made ample, and then each that the targets can do without is put back.
        """

        def is_enough(ample_keys: Sequence[str]) -> bool:
            """Whether the targets are met with these limits made ample."""
            variant = self._variant(value, ample_keys)
            return variant is not None and margin(self._search_shares(variant)) >= 0

        needed = limit_keys(self._case_problem(), besides=self._key)
        if not is_enough(needed):
            return ()
        for key in needed[::-1]:
            fewer = [other for other in needed if other != key]
            if is_enough(fewer):
                needed = fewer
        return tuple(needed)

    def _scaled(self, percents: Mapping[str, int]) -> Problem | None:
        """The case's problem with each key at a percentage of its value; None if that is invalid."""
        factors = {key: f"{percent / 100}x" for key, percent in percents.items()}
        try:
            return apply_changes(self._case_problem(), factors)
        except InputError:
            return None

    def _joint_factors(self, blockers: tuple[str, ...]) -> dict[str, float]:
        """A factor for the key and for each blocking limit, at which every target is met; or none.

        All grow alike until that is enough. Then each in turn gives back what it can.
        """

        def is_enough(percents: Mapping[str, int]) -> bool:
            """Whether the targets are clearly met with the keys at these percentages."""
            variant = self._scaled(percents)
            return variant is not None and margin(self._search_shares(variant), _LOWER_END) >= 0

        keys = (self._key, *blockers)
        all_alike = (dict.fromkeys(keys, percent) for percent in (125, 150, 200, 100 * _AMPLE_FACTOR))
        percents = next(filter(is_enough, all_alike), None)
        if percents is None:
            return {}
        for key in reversed(keys):
            too_low = 100 - _PERCENT_STEP
            while percents[key] - too_low > _PERCENT_STEP:
                middle = (too_low + percents[key]) // (2 * _PERCENT_STEP) * _PERCENT_STEP
                if is_enough(percents | {key: middle}):
                    percents[key] = middle
                else:
                    too_low = middle
        variant = self._scaled(percents)
        if variant is not None and margin(self._simulate(variant, self._episodes, self._report_seed)) >= 0:
            return {key: percent / 100 for key, percent in percents.items()}
        return {}

    def _finding_without_value(self, case: str, outcome: Outcome, tried: float, shares: Shares) -> Finding:
        """The finding of a search in which no value was shown to meet the targets."""
        return Finding(self._key, case, outcome, None, None, self._given, tried, shares)

    def _explain_shortfall(self, case: str, top: int) -> Finding:
        """The finding when even the point `top` misses a target: too close to tell, or else blocked."""
        tried = self._value(top)
        shares = self._report_shares(top)
        if margin(shares, _UPPER_END) >= 0:
            return self._finding_without_value(case, "too close", tried, shares)
        blocked = self._finding_without_value(case, "blocked", tried, shares)
        blockers = self._blocking_limits(tried)
        return replace(blocked, blockers=blockers, together=self._joint_factors(blockers) if blockers else {})

    def find_least_value(self, case: str) -> Finding:
        """Search for the least value of the key that meets every target. `case` names the finding's case."""
        if self._more_is_worse():
            shares = self._simulate(self._case_problem(), self._episodes, self._report_seed)
            return self._finding_without_value(case, "worse", max(self._given), shares)
        below, top = self._bracket()
        if not self._meets_targets(top):
            return self._explain_shortfall(case, top)
        if self._meets_targets(top, _LOWER_END):
            least = self._bisect(below, top, _LOWER_END)
        elif margin(self._report_shares(top)) < 0:
            return self._explain_shortfall(case, top)
        else:  # an interval never clears a target of 100%, nor one that the share only just reaches
            least = self._bisect(-1, top, None)
        lowest = self._lowest_plausible(least)
        least = self._first_confirmed(least, top)
        is_least_possible = least == 0 or self._variant(self._value(least - 1)) is None
        value = self._value(least)
        return Finding(
            key=self._key,
            case=case,
            outcome="any value" if is_least_possible else "found",
            value=value,
            interval=(self._value(lowest), value),
            given=self._given,
            tried=value,
            shares=self._report_shares(least),
        )
