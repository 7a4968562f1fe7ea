"""The least value of a key at which every category meets its target, or what stands in the way."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np

from baselines.core.intervals import difference
from baselines.core.policies import Policy
from baselines.core.results import Figure, Progress
from baselines.evaluation.simulation import run
from pt_gym.common.errors import InputError, setting
from pt_gym.core.figures import ON_TIME
from pt_gym.core.model import model_for
from pt_gym.core.overrides import Value, changed, limit_keys, values_of
from pt_gym.problem_files.problem import Problem

Outcome = Literal["found", "any value", "blocked", "too close", "worse"]
Shares = tuple[Figure, ...]  # on time, of each category that has a target

_FACTORS = (1.25, 1.5, 2, 4, 16, 64)  # of the present value, until one is enough
_FROM_ZERO = (4, 16, 64, 256, 1024)
_AMPLE, _FAR = 4, 1.2
_STEP = 5  # percent, for limits that grow together
_PLAIN = 1.0  # the percentage points that a change must bring to count as a trend
_SEARCH_SEEDS = 2**32  # added to the seed, so that no reported episode takes part in the search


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
        shares: The share on time of each category with a target, on episodes that the search did not use.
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
        """Whether it is far from the present value, for which the rule was tuned."""
        is_far = self.value is not None and self.value > _FAR * self.given[-1]
        return is_far or self.outcome in ("blocked", "too close")


def targeted(figures: Sequence[Figure]) -> Shares:
    """A category that is never referred has no share, and misses no target."""
    return tuple(
        each for each in figures if each.key == ON_TIME and each.target and not math.isnan(each.mean)
    )


def margin(shares: Shares, end: int | None = None) -> float:
    """The fewest points above a target: by the means, or by the intervals' lower (0) or upper (1) ends."""
    return min(
        ((each.mean if end is None else each.interval[end]) - (each.target or 0) + 1e-9 for each in shares),
        default=0.0,
    )


def check_searchable(problem: Problem, key: str) -> None:
    model = model_for(problem)
    if key.startswith("open.") or key.endswith((".down", ".copies")):
        raise InputError(f"{key} cannot be searched; try its values as cases, or search a number", "find")
    values_of(problem, key)
    ratios = model.figures(np.ones((1, model.outcome_size + model.bins)), 1)
    timed = [each for each in ratios if each.key == ON_TIME and each.per_category]
    if not timed:
        raise InputError(
            f"no value of {key} can be found: nobody in {problem.name!r} has a deadline, so it has no "
            "target; give a booking problem or a clinic",
            "find",
        )
    if not any(each.target for each in timed):
        raise InputError(
            f"no value of {key} can be found, since no category of {problem.name!r} has a target; add "
            f"target = 0.95 to a category in its file, or set the key category.{timed[0].of}.target",
            "find",
        )


def _grain(value: float, whole: bool) -> float:
    """The step between the values that are tried: about a two-hundredth, and round."""
    if not whole:
        return 10.0 ** (math.floor(math.log10(value)) - 2)
    return 1 if value < 200 else 5 * 10 ** math.floor(math.log10(value / 200))


class Search:
    """Values lie on a grid of whole steps. All meet the same referrals, so the shares rise smoothly."""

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
        self._problem, self._changes, self._key, self._rule_for = problem, changes, key, rule_for
        self._episodes, self._seed, self._progress = episodes, seed, progress
        self._few = min(max(episodes // 16, 20), episodes)
        self._given = values_of(self._before_opening(), key)
        now = max(self._given)
        self._grain = _grain(now, all(float(each).is_integer() for each in self._given))
        self._now = round(now / self._grain)
        self._seen: dict[tuple[Problem, int, int], Shares] = {}

    def _before_opening(self) -> Problem:
        """Where the key's present value is read. Opening a day rescales that value, and comes after it."""
        plain = {key: value for key, value in self._changes.items() if not key.startswith("open.")}
        return changed(self._problem, plain)

    def _value(self, steps: int) -> float:
        return round(steps * self._grain, 12)

    def _variant(self, value: Value, others: Sequence[str] = ()) -> Problem | None:
        """None if the problem cannot have that value."""
        try:
            variant = changed(self._problem, {**self._changes, self._key: value})
            return changed(variant, dict.fromkeys(others, f"{_AMPLE}x")) if others else variant
        except InputError:
            return None

    def _run(self, variant: Problem, episodes: int, seed: int) -> Shares:
        if (variant, episodes, seed) not in self._seen:
            self._progress(f"Searching {setting(self._key)}", len(self._seen), len(self._seen) + 8)
            figures = run(self._rule_for(variant), episodes, seed, figures=True).figures
            self._seen[variant, episodes, seed] = targeted(figures)
        return self._seen[variant, episodes, seed]

    def _shares(self, variant: Problem) -> Shares:
        """A few episodes settle a value that is far from the answer."""
        for episodes in (self._few, min(4 * self._few, self._episodes), self._episodes):
            shares = self._run(variant, episodes, self._seed + _SEARCH_SEEDS)
            mean = margin(shares)
            if 2 * margin(shares, 0) > mean or 2 * margin(shares, 1) < mean:
                break
        return shares

    def _meets(self, steps: int, end: int | None = None) -> bool:
        variant = self._variant(self._value(steps))
        return variant is not None and margin(self._shares(variant), end) >= 0

    def _gain(self, smaller: Problem, larger: Problem) -> tuple[float, float]:
        """The interval of what the targets' shares gain together."""
        before, after = (
            {each.of: each.samples for each in self._run(variant, self._few, self._seed + _SEARCH_SEEDS)}
            for variant in (smaller, larger)
        )
        names = [name for name in before if name in after]
        totals = [sum((each[name] for name in names), np.zeros(self._few)) for each in (after, before)]
        return difference(totals[0], totals[1]).interval

    def _gets_worse(self) -> bool:
        base = changed(self._problem, self._changes)
        if not self._now:
            smaller, larger = base, self._variant(self._value(_FROM_ZERO[1]))
        else:
            smaller = self._variant("0.5x") or self._variant("0.8x") or base
            larger = self._variant("2x") or self._variant("1.25x")
        return self._gain(smaller, larger or base)[1] < -_PLAIN

    def _ladder(self) -> list[int]:
        rungs = [math.ceil(self._now * factor) for factor in _FACTORS] if self._now else _FROM_ZERO
        return [each for each in dict.fromkeys([self._now, *rungs]) if self._variant(self._value(each))]

    def _climb(self) -> tuple[int, int]:
        """Up to a value that clearly does, or to where more has stopped helping. Also the one before."""
        below = top = -1
        for rung in self._ladder():
            below, top = top, rung
            if self._meets(top, 0):
                break
            if below > 0 and top >= (_AMPLE * self._now or _FROM_ZERO[-1]):
                ends = [self._variant(self._value(each)) for each in (below, top)]
                if ends[0] and ends[1] and self._gain(ends[0], ends[1])[0] < _PLAIN:
                    break
        return below, top

    def _least(self, below: int, enough: int, end: int | None) -> int:
        while enough - below > 1:
            middle = (below + enough) // 2
            below, enough = (below, middle) if self._meets(middle, end) else (middle, enough)
        return enough

    def _blockers(self, value: float) -> tuple[str, ...]:
        """With all the other limits ample, put back each that the targets can do without."""

        def enough(others: Sequence[str]) -> bool:
            variant = self._variant(value, others)
            return variant is not None and margin(self._shares(variant)) >= 0

        needed = limit_keys(changed(self._problem, self._changes), besides=self._key)
        if not enough(needed):
            return ()
        for key in needed[::-1]:
            if enough(fewer := [each for each in needed if each != key]):
                needed = fewer
        return tuple(needed)

    def _together(self, blockers: tuple[str, ...]) -> dict[str, float]:
        """All grow alike until that is enough. Then each in turn gives back what it can."""

        def enough(percents: Mapping[str, int], seed: int | None = None) -> bool:
            factors = {key: f"{percent / 100}x" for key, percent in percents.items()}
            try:
                variant = changed(changed(self._problem, self._changes), factors)
            except InputError:
                return False
            if seed is None:
                return margin(self._shares(variant), 0) >= 0
            return margin(self._run(variant, self._episodes, seed)) >= 0

        keys = (self._key, *blockers)
        alike = (dict.fromkeys(keys, percent) for percent in (125, 150, 200, 100 * _AMPLE))
        found = next(filter(enough, alike), {})
        for key in keys[::-1] if found else ():
            below = 100 - _STEP
            while found[key] - below > _STEP:
                middle = (below + found[key]) // (2 * _STEP) * _STEP
                if enough(found | {key: middle}):
                    found[key] = middle
                else:
                    below = middle
        is_confirmed = found and enough(found, self._seed)
        return {key: percent / 100 for key, percent in found.items() if is_confirmed}

    def _fresh(self, steps: int) -> Shares:
        variant = self._variant(self._value(steps)) or changed(self._problem, self._changes)
        return self._run(variant, self._episodes, self._seed)

    def answer(self, case: str) -> Finding:
        def finding(outcome: Outcome, steps: int, low: int = -1, blockers: tuple[str, ...] = ()) -> Finding:
            value, shares = self._value(steps), self._fresh(steps)
            if low < 0:
                return Finding(self._key, case, outcome, None, None, self._given, value, shares, blockers)
            return Finding(
                self._key, case, outcome, value, (self._value(low), value), self._given, value, shares
            )

        if self._gets_worse():
            shares = self._run(changed(self._problem, self._changes), self._episodes, self._seed)
            return Finding(self._key, case, "worse", None, None, self._given, max(self._given), shares)
        below, top = self._climb()
        if not self._meets(top) or margin(self._fresh(top) if not self._meets(top, 0) else ()) < 0:
            if margin(self._fresh(top), 1) >= 0:
                return finding("too close", top)
            blocked = finding("blocked", top, blockers=self._blockers(self._value(top)))
            return (
                replace(blocked, together=self._together(blocked.blockers)) if blocked.blockers else blocked
            )
        # An interval never clears a target of 100%, nor one that the share only just reaches.
        clearly = self._meets(top, 0)
        least = self._least(below if clearly else -1, top, 0 if clearly else None)
        low, stride = least, 1
        while low - stride >= 0 and self._meets(low - stride, 1):
            low, stride = low - stride, 2 * stride
        low, stride = self._least(max(low - stride, -1), low, 1), 1
        while margin(self._fresh(least)) < 0 and least < top:
            least, stride = min(least + stride, top), 2 * stride
        at_floor = least == 0 or self._variant(self._value(least - 1)) is None
        return finding("any value" if at_floor else "found", least, low)
