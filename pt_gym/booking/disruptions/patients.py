"""What befalls one patient: the booking, a cancellation, each appointment, a dropout and the course's end.

A booking is charged for its wait and prolongation as planned. When the patient starts, finishes or leaves,
the difference from what really happened is charged or given back.
"""

from __future__ import annotations

from pt_gym.booking.courses.patterns import MAX_PROLONGATION, WAITING_ROW
from pt_gym.booking.disruption_keys import CHANCE_KEYS
from pt_gym.booking.dynamics import CATEGORY_ON_TIME, CATEGORY_OVERDUE, category_block_of
from pt_gym.booking.rules import CATEGORY, DAYS, DUE, LATE
from pt_gym.booking.sessions import days_over_limit, planned_prolongation, treatment_day
from pt_gym.core.random_streams import uniform
from pt_gym.jit.compiling import Ints, inlined, subroutine

from .episode import (
    PATIENT_STREAMS,
    Episode,
    charge,
    date_excluding_holidays,
    date_of,
    open_day_of,
    random_stream,
    tally_category,
    tally_event,
    today,
)
from .layout import (
    APPOINTMENTS,
    BOOKED_DAYS_OVER_LIMIT,
    BOOKED_START,
    CANCELLED,
    DAYS_PROLONGED,
    DELIVERED,
    DROPPED_OUT,
    FINISHED,
    FRACTIONS,
    MISSED,
    NEXT_NUMBER,
    OVER_PROLONGED,
    REFERRAL_DAY,
    REFERRAL_NUMBER,
    SCHEDULED,
    STARTED,
    USUAL_END,
    WAIT_PASSED,
    WHOLE_WAIT,
)
from .roster import (
    course_entry,
    enrol,
    patient_at,
    pattern_of,
    plan_sessions,
    referral_entry,
    session_date,
    session_room,
    sessions_of,
    set_current_referral,
    unbook_course,
    unbook_session,
)
from .simple_rule import NO_ROOM
from .tables import CANCELLATION, DROPOUT, NO_SHOW, PER_DAY

_KINDS = len(CHANCE_KEYS)


@inlined
def _draw(episode: Episode, patient: Ints, kind: int, number: int) -> float:
    """One of a patient's random numbers for a kind of event: `CANCELLATION`, `NO_SHOW` or `DROPOUT`."""
    return uniform(random_stream(episode, PATIENT_STREAMS, patient[REFERRAL_NUMBER]), _KINDS * number + kind)


@inlined
def admit(episode: Episode, start: int, room: int) -> None:
    """Put the state's referral on the roster, for a booking that the calendar does not hold yet."""
    patient = patient_at(episode, enrol(episode))
    patient[REFERRAL_NUMBER] = episode.state[episode.layout.header + NEXT_NUMBER]
    patient[REFERRAL_DAY] = today(episode)
    patient[BOOKED_START] = date_of(episode, today(episode) + start)
    patient[BOOKED_DAYS_OVER_LIMIT] = days_over_limit(episode.rules, episode.state, start)
    plan_sessions(episode, patient, start, room)


@inlined
def due_date(episode: Episode, patient: Ints) -> int:
    """The date of a patient's last timely start."""
    return date_of(episode, patient[REFERRAL_DAY] + referral_entry(patient, DUE))


@inlined
def _late_cost(episode: Episode, patient: Ints) -> float:
    """The cost of each day by which a patient starts late, or ends past the limit."""
    return episode.rules.costs[referral_entry(patient, CATEGORY), LATE]


@inlined
def _delay_cost(episode: Episode, patient: Ints, start_date: int) -> float:
    """A patient's costs of waiting and of lateness, for a start on this date."""
    row = episode.rules.patterns[pattern_of(episode, patient), WAITING_ROW]
    totals = episode.disruptions.waiting_costs[row]
    wait = start_date - date_of(episode, patient[REFERRAL_DAY])
    listed_wait = min(wait, len(totals) - 1)
    cost = totals[listed_wait] + (wait - listed_wait) * (totals[-1] - totals[-2])
    return cost + max(start_date - due_date(episode, patient), 0) * _late_cost(episode, patient)


@inlined
def draw_cancellation(episode: Episode, patient: Ints) -> bool:
    """Advance the wait of a patient who has not begun by a day, and return whether they cancel on it.

    This is inverse transform sampling: the patient cancels once the chance, times the share of the wait that
    has passed, exceeds their one draw. So each day is as likely, and the same patients cancel under every
    policy.
    """
    chance = episode.disruptions.chances[referral_entry(patient, CATEGORY), CANCELLATION]
    if not chance or not patient[SCHEDULED]:
        return False
    start = open_day_of(episode, session_date(sessions_of(episode, patient)[0]))
    days_passed = today(episode) + 1 - patient[REFERRAL_DAY]
    passed = min(WHOLE_WAIT * days_passed // max(start - patient[REFERRAL_DAY], 1), WHOLE_WAIT)
    chance_before = chance * patient[WAIT_PASSED] / WHOLE_WAIT
    patient[WAIT_PASSED] = max(patient[WAIT_PASSED], passed)
    chance_by_now = chance * patient[WAIT_PASSED] / WHOLE_WAIT

    draw = _draw(episode, patient, CANCELLATION, 0)
    if draw < chance_before:
        # A fork has new draws, and this one means an earlier cancellation. Redraw, given that there was none.
        draw = chance_before + (1 - chance_before) * _draw(episode, patient, CANCELLATION, days_passed)
    return draw < chance_by_now


@subroutine
def leave_early(episode: Episode, patient: Ints) -> None:
    """Cancel a course that has not begun, or stop one that has, and free its minutes."""
    category = referral_entry(patient, CATEGORY)
    unbook_course(episode, patient)
    charge(episode, -patient[BOOKED_DAYS_OVER_LIMIT] * _late_cost(episode, patient))
    if patient[DELIVERED]:
        tally_event(episode, category, DROPPED_OUT)
        return
    charge(episode, -_delay_cost(episode, patient, patient[BOOKED_START]))
    tally_event(episode, category, CANCELLED)


@subroutine
def _begin_course(episode: Episode, patient: Ints, date: int) -> None:
    """Tally the wait of a patient who starts today, settle its cost, and note the course's usual end.

    This overwrites the state's current referral.
    """
    rules = episode.rules
    layout = episode.layout
    set_current_referral(episode, patient)
    if date != patient[BOOKED_START]:
        charge(episode, _delay_cost(episode, patient, date))
        charge(episode, -_delay_cost(episode, patient, patient[BOOKED_START]))
    last_day = today(episode) + treatment_day(rules, episode.state, 0, episode.state[DAYS] - 1)
    planned_end = date_excluding_holidays(episode, date_of(episode, last_day))
    patient[USUAL_END] = planned_end - planned_prolongation(rules, episode.state, 0)

    category = referral_entry(patient, CATEGORY)
    wait = min(date - date_of(episode, patient[REFERRAL_DAY]), layout.longest_wait)
    overdue = max(date - due_date(episode, patient), 0)
    category_block = category_block_of(rules, category)
    episode.outcome[category_block + CATEGORY_ON_TIME] += overdue == 0
    episode.outcome[category_block + CATEGORY_OVERDUE] += overdue
    episode.outcome[layout.waits + wait * len(rules.costs) + category] += 1
    tally_category(episode, category, STARTED, 1)


@inlined
def finish_course(episode: Episode, patient: Ints, date: int) -> None:
    """Tally the prolongation of a course whose last session was today, and settle its cost."""
    category = referral_entry(patient, CATEGORY)
    prolongation = max(date_excluding_holidays(episode, date) - patient[USUAL_END], 0)
    days_over = max(prolongation - episode.rules.patterns[pattern_of(episode, patient), MAX_PROLONGATION], 0)
    charge(episode, (days_over - patient[BOOKED_DAYS_OVER_LIMIT]) * _late_cost(episode, patient))
    tally_category(episode, category, FINISHED, 1)
    tally_category(episode, category, DAYS_PROLONGED, prolongation)
    tally_category(episode, category, OVER_PROLONGED, min(days_over, 1))


@inlined
def _fails_to_come(episode: Episode, patient: Ints) -> bool:
    """Whether a patient misses their next appointment, which is then counted."""
    chance = episode.disruptions.chances[referral_entry(patient, CATEGORY), NO_SHOW]
    patient[APPOINTMENTS] += 1
    return chance > 0 and _draw(episode, patient, NO_SHOW, patient[APPOINTMENTS]) < chance


@inlined
def _drops_out(episode: Episode, patient: Ints) -> bool:
    """Whether a course stops after its latest session. It can after each prescribed day but the last."""
    chance = episode.disruptions.chances[referral_entry(patient, CATEGORY), DROPOUT]
    delivered = patient[DELIVERED]
    if not chance or _draw(episode, patient, DROPOUT, delivered) >= chance:
        return False
    return delivered < patient[FRACTIONS] and delivered % course_entry(episode, patient, PER_DAY) == 0


@inlined
def attend(episode: Episode, patient: Ints, date: int) -> bool:
    """Deliver or miss each of a patient's sessions of a date. Returns whether the patient drops out."""
    sessions = sessions_of(episode, patient)
    while patient[DELIVERED] < patient[SCHEDULED] and session_date(sessions[patient[DELIVERED]]) == date:
        if session_room(sessions[patient[DELIVERED]]) == NO_ROOM or _fails_to_come(episode, patient):
            tally_event(episode, referral_entry(patient, CATEGORY), MISSED)
            if patient[DELIVERED]:
                unbook_session(episode, patient, patient[DELIVERED])
            else:
                unbook_course(episode, patient)
            continue
        if not patient[DELIVERED]:
            _begin_course(episode, patient, date)
        patient[DELIVERED] += 1
        if _drops_out(episode, patient):
            return True
    return False
