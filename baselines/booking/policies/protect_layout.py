"""How a vector of tuned parameters becomes the tables of the `protect` rule."""

from __future__ import annotations

import numpy as np

from pt_gym.booking.model import BookingModel
from pt_gym.booking.rules import CATEGORY, DAYS, MINUTES, NEVER, REFUSAL
from pt_gym.jit.compiling import Floats

from .pools import pools_of, protected_categories, reserves_by_weekday, room_kinds
from .protect_kernel import BASE_DAYS, EXTRA_DAYS, PER_DAY_EARLY, PER_DAY_LATE, PER_HOUR, REACH, TERMS, Tables

WITHOUT_END = 1e6  # days, for a reserve that applies however far ahead
_LARGEST_PARAMETER = 12
_USUAL_BUILD_UP_DAYS = (6, 15)  # of the base reserve and of the extra one


def _round_to_two_digits(values: Floats) -> Floats:
    """Round to two significant digits, and at most two decimals, which a person can work with."""
    grain = 10 ** np.floor(np.log10(np.maximum(np.abs(values), 1e-1)) - 1)
    return np.round(values / grain) * grain


class Layout:
    """The meaning of each of `protect`'s parameters for one problem.

    A candidate is a vector of `size` numbers near 0, which `tables` puts into the problem's own scales.
    """

    def __init__(self, model: BookingModel, reserve_days: float = WITHOUT_END) -> None:
        """`reserve_days` is how far ahead the base reserve applies, before tuning."""
        rules = model.rules
        courses = model.demand.courses
        self.pools = pools_of(model)
        self.protected = protected_categories(model)
        self._reserve_days = reserve_days
        self._by_weekday = reserves_by_weekday(model)
        self._room_kinds = room_kinds(model)
        self._refusal_costs = rules.costs[:, REFUSAL]

        # Both are categories × pools.
        self._users = np.array([pool.users for pool in self.pools]).T
        has_targets = any(category.target for category in model.problem.categories)
        if has_targets and self.protected.sum() > 1:
            self._has_base = self._users  # one that shares its pool may have to give way to another's target
        else:
            self._has_base = self._users & ~np.array([pool.reserved_for for pool in self.pools]).T

        course_minutes = courses[:, DAYS - CATEGORY] * courses[:, MINUTES - CATEGORY]
        self._mean_course_hours = float(model.chances @ course_minutes) / 60
        late_day_cost = float(model.chances @ rules.costs[courses[:, 0], :REFUSAL].sum(axis=1))
        self._points_per_hour = late_day_cost / self._mean_course_hours
        self._sizes = {
            "base": int(self._has_base.sum()),
            "level": len(self.pools),
            "sessions": len(self.pools),
            "extra": int((~self.protected).sum()),
            "terms": TERMS,
            "rooms": int(self._room_kinds.max()) + 1,
            "overtime": 2 if rules.overtime_cost.any() else 0,  # for the unprotected, and the protected
            "refusal": int((self._refusal_costs != NEVER).sum()),
        }
        self.size = sum(self._sizes.values())

    def split(self, candidates: Floats) -> dict[str, Floats]:
        """Views of the candidates' groups of parameters, by name."""
        ends = np.cumsum(list(self._sizes.values()))[:-1]
        return dict(zip(self._sizes, np.split(candidates, ends, axis=1), strict=True))

    def tables(self, candidates: Floats) -> Tables:
        """The rule's tables for each candidate, rounded as they are printed."""
        parts = self.split(candidates.clip(-_LARGEST_PARAMETER, _LARGEST_PARAMETER))
        patients = np.array([pool.patients for pool in self.pools])
        spreads = np.sqrt(patients + 0.25)  # of the protected patients in treatment, per pool
        scale = spreads.max()
        extra = np.zeros((len(candidates), len(self.protected)))
        extra[:, ~self.protected] = scale * parts["extra"]
        session_minutes = np.array([pool.session for pool in self.pools]) * np.exp(parts["sessions"] / 6)
        return Tables(
            pools=np.array([pool.facilities for pool in self.pools]),
            by_weekday=self._by_weekday,
            yields=self._users & ~self.protected[:, None],
            per_minute=1 / np.maximum(np.round(session_minutes), 1),
            base=self._base_reserves(parts["base"], parts["level"], patients, spreads),
            extra=np.round(extra),
            terms=self._terms(parts["terms"], scale),
            room_points=self._room_points(parts["rooms"]),
            overtime_factor=self._overtime_factors(parts["overtime"]),
            refusal_points=self._refusal_points(parts["refusal"]),
        )

    def _base_reserves(self, offsets: Floats, levels: Floats, patients: Floats, spreads: Floats) -> Floats:
        """Candidates × categories × pools: the sessions to leave free, from pools' levels and offsets."""
        by_category = np.zeros((len(offsets), *self._users.shape))
        by_category[:, self._has_base] = offsets / 2
        by_pool = np.minimum(patients, 4 * spreads) / 2 + patients / 4 + spreads * levels[:, None]
        sessions = spreads * by_category + np.where(self.protected[:, None], -spreads / 2, by_pool)
        return np.where(self._has_base, np.round(np.maximum(sessions, 0)), 0)

    def _terms(self, parameters: Floats, scale: float) -> Floats:
        """Each candidate's `Tables.terms`: how its reserves vary with the day and with the course.

        `scale` is a usual size of a reserve, in sessions.
        """
        terms = np.empty((len(parameters), TERMS))
        build_up = [BASE_DAYS, EXTRA_DAYS]
        terms[:, build_up] = np.ceil(np.array(_USUAL_BUILD_UP_DAYS) * np.exp(parameters[:, build_up] / 2))
        terms[:, PER_HOUR] = scale / self._mean_course_hours * np.exp(parameters[:, PER_HOUR] * 0.7 + 0.5)
        terms[:, PER_DAY_EARLY] = scale / 10 * np.exp(parameters[:, PER_DAY_EARLY] * 0.7)
        terms[:, PER_DAY_LATE] = scale / 10 * np.exp(parameters[:, PER_DAY_LATE] * 0.7)
        terms[:, REACH] = np.ceil(self._reserve_days * np.exp(parameters[:, REACH] / 4))
        return _round_to_two_digits(terms)

    def _room_points(self, parameters: Floats) -> Floats:
        """Candidates × rooms: the points for an hour of treatment, from a parameter per kind of room."""
        if self._sizes["refusal"]:
            by_kind = np.abs(parameters)  # their level then decides whom to refuse
        else:
            by_kind = parameters - parameters.min(axis=1, keepdims=True)
        points = _round_to_two_digits(self._points_per_hour * by_kind)
        return np.ascontiguousarray(points[:, self._room_kinds])

    def _overtime_factors(self, parameters: Floats) -> Floats:
        """Candidates × categories: the points per unit of overtime cost, by whether each is protected."""
        factors = np.exp(parameters) if self._sizes["overtime"] else np.ones((len(parameters), 2))
        factors = _round_to_two_digits(factors)
        return np.where(self.protected, factors[:, 1:], factors[:, :1]).copy(order="C")

    def _refusal_points(self, parameters: Floats) -> Floats:
        """Candidates × categories: the points above which a patient is refused; infinite if none may be."""
        points = np.full((len(parameters), len(self.protected)), np.inf)
        may_refuse = self._refusal_costs != NEVER
        points[:, may_refuse] = _round_to_two_digits(self._refusal_costs[may_refuse] * np.exp(parameters / 2))
        return points
