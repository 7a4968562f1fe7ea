"""Where a state holds its roster of patients, and where an outcome holds what befell them.

After its calendar, a state has these parts:

1. `TODAY`, `NEXT_NUMBER` and `PATIENTS`.
2. For each room and then the beam, whether it is broken.
3. For each facility, the minutes that are booked on closed days, in a ring of dates.
4. The order of the records: those in use, by `priority` and then by referral; and then the free ones.
5. A record for each patient: the columns below, the referral as a state holds it, and then the sessions.

A patient's sessions are first the delivered ones, then the planned ones by date, and last those that are
owed, which have no date yet. Nothing in a state tells what is to come.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from pt_gym.booking.problem import BookingProblem
from pt_gym.booking.rules import CATEGORY, Rules

from .tables import DisruptionTables

# Today's number among all open days, the next referral's number, and the count of patients on the roster.
TODAY, NEXT_NUMBER, PATIENTS, _HEADER_SIZE = range(4)

# The columns of a patient's record.
(
    REFERRAL_NUMBER,  # of the referral, from which the patient's random numbers follow
    FRACTIONS,
    DELIVERED,  # the count of sessions that are delivered
    SCHEDULED,  # the count of those that are delivered or planned
    APPOINTMENTS,  # the count of those that the centre could give, whether or not the patient came
    REFERRAL_DAY,  # the open day of the referral
    WAIT_PASSED,  # the part of the wait that has passed without a cancellation, out of `WHOLE_WAIT`
    OWN_ROOM,
    BOOKED_START,  # the date for which the booking's reward was given
    BOOKED_DAYS_OVER_LIMIT,  # the days past the limit on prolongation for which it was given
    USUAL_END,  # once begun: the last date with nothing down or missed, less all holidays before it
    REFERRAL_OFFSET,  # where the referral's columns begin
) = range(12)
WHOLE_WAIT = 2**30  # a share of 1, in fixed point

# An outcome's columns after those of any booking problem: first the metrics, then a block for each facility,
# a block for each category, and the histogram of the waits of those who started.
INTEGER_METRIC_NAMES = ("missed", "cancelled", "dropouts")
METRIC_NAMES = (*INTEGER_METRIC_NAMES, "disruption_cost")
MISSED, CANCELLED, DROPPED_OUT, DISRUPTION_COST = range(len(METRIC_NAMES))
# A category's block has the integer metrics, and then these.
CATEGORY_COLUMNS = len(INTEGER_METRIC_NAMES) + 5
STARTED, FINISHED, DAYS_PROLONGED, OVER_PROLONGED, BROUGHT_FORWARD = range(CATEGORY_COLUMNS)[-5:]
MINUTES_OPEN, MINUTES_LOST, MINUTES_PAST_LIMIT, MINUTES_MADE_UP, FACILITY_COLUMNS = range(5)

_SPARE_DEVIATIONS = 6  # of the number of patients at once, for which a roster has records
_SPARE_RECORDS = 16
_DAYS_OF_SLIP = 28  # by which the histogram of waits goes beyond the horizon


class Layout(NamedTuple):
    """The first index of each part of a state and of an outcome, and the sizes of those parts."""

    header: int
    broken: int
    make_ups: int
    make_up_dates: int  # the length of each facility's ring; 0 without minutes for make-ups
    order: int
    records: int
    record_count: int
    record_size: int
    sessions: int  # within a record
    max_fractions: int  # the sessions that a record holds
    state_size: int

    metrics: int
    by_facility: int
    by_category: int
    waits: int
    longest_wait: int  # in the histogram, where any longer one counts too
    outcome_size: int


def _record_count(problem: BookingProblem, rules: Rules) -> int:
    """Records for all who are referred over the days of a state's calendar, with a wide margin for chance."""
    rate = sum(category.arrival_rate for category in problem.categories)
    referrals = rate * max(problem.calendar.demand_factors) * rules.window
    deviation = math.sqrt(referrals * problem.dispersion)
    return math.ceil(referrals + _SPARE_DEVIATIONS * deviation) + _SPARE_RECORDS


def _longest_stretch(rules: Rules, open_days: int) -> int:
    """The most calendar days from an open day to the one that is so many open days later."""
    return int((rules.dates[open_days:][: rules.period] - rules.dates[: rules.period]).max())


def layout_of(
    problem: BookingProblem, rules: Rules, disruptions: DisruptionTables, state_size: int, outcome_size: int
) -> Layout:
    """The layout of a problem whose states and outcomes would have these sizes without disruptions."""
    facilities = len(rules.regular)
    categories = len(problem.categories)
    has_make_ups = (disruptions.is_in_use & ~disruptions.is_open).any()
    make_up_dates = _longest_stretch(rules, rules.window) if has_make_ups else 0
    record_count = _record_count(problem, rules)
    sessions = REFERRAL_OFFSET + rules.cells - CATEGORY
    max_fractions = max(course.fractions for each in problem.categories for course in each.courses)
    record_size = sessions + max_fractions
    longest_wait = _longest_stretch(rules, rules.horizon) + _DAYS_OF_SLIP

    broken = state_size + _HEADER_SIZE
    make_ups = broken + len(disruptions.spells)
    order = make_ups + facilities * make_up_dates
    records = order + record_count
    by_facility = outcome_size + len(METRIC_NAMES)
    by_category = by_facility + facilities * FACILITY_COLUMNS
    waits = by_category + categories * CATEGORY_COLUMNS
    return Layout(
        header=state_size,
        broken=broken,
        make_ups=make_ups,
        make_up_dates=make_up_dates,
        order=order,
        records=records,
        record_count=record_count,
        record_size=record_size,
        sessions=sessions,
        max_fractions=max_fractions,
        state_size=records + record_count * record_size,
        metrics=outcome_size,
        by_facility=by_facility,
        by_category=by_category,
        waits=waits,
        longest_wait=longest_wait,
        outcome_size=waits + categories * (longest_wait + 1),
    )
