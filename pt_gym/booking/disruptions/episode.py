"""One episode as the kernels of disruptions see it: its dates, its random numbers and its tallies."""

from __future__ import annotations

from typing import NamedTuple

from pt_gym.booking.problem import YEAR
from pt_gym.booking.rules import Rules
from pt_gym.core.outcomes import REWARD
from pt_gym.core.random_streams import DROPOUTS, stream
from pt_gym.jit.compiling import Flags, Floats, Ints, inlined

from .layout import CATEGORY_COLUMNS, DISRUPTION_COST, FACILITY_COLUMNS, TODAY, Layout
from .tables import DisruptionTables

# `random_streams` has four purposes. Every kind of disruption draws under that of a clinic's dropouts.
DISRUPTIONS = DROPOUTS
# The sets of its streams: one has a stream for each date, and the other a stream for each patient.
DATE_STREAMS, PATIENT_STREAMS = range(2)


class Episode(NamedTuple):
    """A centre with one episode's state, which is changed in place, and the outcome of its present step."""

    rules: Rules
    disruptions: DisruptionTables
    layout: Layout
    state: Ints
    outcome: Floats
    key: int


class Scratch(NamedTuple):
    """Working arrays, which hold nothing from one day to the next."""

    lost: Ints  # per room: today's minutes lost to outages
    lost_regular: Ints  # per room: those of them that are not overtime
    is_short: Flags  # per room: whether it cannot keep all of today's sessions
    free: Ints  # per room: as `own_or_emptiest_room` takes them
    dates: Ints  # per session of one course
    owing: Ints  # the positions of the patients who are owed sessions
    days_overdue: Ints  # per position: of a patient who may be offered an earlier start
    ceilings: Ints  # like `Rules.limits`: the minutes up to which earlier starts are offered


@inlined
def random_stream(episode: Episode, stream_set: int, subject: int) -> int:
    """The stream of random numbers for one date or one patient, whatever the policy has done."""
    return stream(stream(episode.key, stream_set, DISRUPTIONS), subject, DISRUPTIONS)


@inlined
def today(episode: Episode) -> int:
    """The number, among all open days, of the first day of the state's calendar."""
    return episode.state[episode.layout.header + TODAY]


@inlined
def day_of_year(date: int) -> int:
    """A date's place in the year, by which the tables of `DisruptionTables` are indexed."""
    return date % YEAR


@inlined
def date_of(episode: Episode, open_day: int) -> int:
    """The date of an open day that is numbered as `today` is."""
    open_dates = episode.disruptions.date_of_open_day
    years, day = divmod(open_day, len(open_dates))
    return years * YEAR + open_dates[day]


@inlined
def open_day_of(episode: Episode, date: int) -> int:
    """The number of the first open day on or after a date."""
    years, day = divmod(date, YEAR)
    open_days_per_year = len(episode.disruptions.date_of_open_day)
    return years * open_days_per_year + episode.disruptions.open_days_before[day]


@inlined
def date_excluding_holidays(episode: Episode, date: int) -> int:
    """A date less all the holidays before it, so that a difference of two is a prolongation."""
    holidays = episode.disruptions.holidays_before
    years, day = divmod(date, YEAR)
    return date - years * holidays[YEAR] - holidays[day]


@inlined
def charge(episode: Episode, cost: float) -> None:
    """Take a cost from the step's reward. A negative one gives back what a booking was charged."""
    episode.outcome[episode.layout.metrics + DISRUPTION_COST] += cost
    episode.outcome[REWARD] -= cost


@inlined
def tally_category(episode: Episode, category: int, column: int, amount: int) -> None:
    """Add to one column of a category's block of the outcome."""
    episode.outcome[episode.layout.by_category + CATEGORY_COLUMNS * category + column] += amount


@inlined
def tally_event(episode: Episode, category: int, metric: int) -> None:
    """Count a missed session, a cancellation or a dropout, for its category and as a metric."""
    tally_category(episode, category, metric, 1)
    episode.outcome[episode.layout.metrics + metric] += 1


@inlined
def tally_facility(episode: Episode, facility: int, column: int, minutes: int) -> None:
    """Add to one column of a facility's block of the outcome."""
    episode.outcome[episode.layout.by_facility + FACILITY_COLUMNS * facility + column] += minutes
