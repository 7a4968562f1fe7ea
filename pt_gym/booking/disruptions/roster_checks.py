"""Checking a roster that comes from a user, since kernels index by what it holds."""

from __future__ import annotations

import numpy as np

from pt_gym.booking.fields import MAX_MINUTES
from pt_gym.booking.rules import CATEGORY, DAYS, DUE, FIRST_MINUTES, MINUTES, PHASE, READY, Rules
from pt_gym.jit.compiling import Ints, inlined, kernel

from .episode import Episode, date_of, day_of_year, today
from .layout import (
    BOOKED_START,
    DELIVERED,
    FRACTIONS,
    OWN_ROOM,
    REFERRAL_DAY,
    SCHEDULED,
    WAIT_PASSED,
    WHOLE_WAIT,
    Layout,
)
from .roster import (
    patient_at,
    patient_count,
    pattern_of,
    prescribed_fractions,
    referral_entry,
    session_date,
    session_room,
    sessions_of,
)
from .tables import DisruptionTables

MOST_DAY_MINUTES = 10 * MAX_MINUTES
_LAST_OPEN_DAY = 2**24  # so that a date fits in a session


@inlined
def _has_valid_referral(episode: Episode, patient: Ints) -> bool:
    """Whether a patient's referral is one of the problem's kinds, and as long as its record says."""
    rules = episode.rules
    if not (
        referral_entry(patient, CATEGORY) < len(rules.costs)
        and pattern_of(episode, patient) < len(rules.patterns)
        and 1 <= referral_entry(patient, DAYS) <= rules.most_days
        and max(referral_entry(patient, MINUTES), referral_entry(patient, FIRST_MINUTES)) <= MOST_DAY_MINUTES
        and max(referral_entry(patient, READY), referral_entry(patient, DUE)) <= _LAST_OPEN_DAY
    ):
        return False
    days = referral_entry(patient, DAYS)
    return patient[FRACTIONS] == prescribed_fractions(episode, pattern_of(episode, patient), days)


@inlined
def _has_valid_sessions(episode: Episode, patient: Ints) -> bool:
    """Whether a patient's planned sessions lie in order, in rooms and on dates that the calendar has."""
    rules = episode.rules
    sessions = sessions_of(episode, patient)
    if not patient[DELIVERED] <= patient[SCHEDULED] <= patient[FRACTIONS] <= len(sessions):
        return False
    earliest = date_of(episode, today(episode))
    latest = date_of(episode, today(episode) + rules.window - 1)
    for session in sessions[patient[DELIVERED] : patient[SCHEDULED]]:
        date = session_date(session)
        room = session_room(session)
        if not (earliest <= date <= latest and 0 <= room < len(rules.overtime_cost)):
            return False
        day = day_of_year(date)
        is_make_up = patient[DELIVERED] > 0 and episode.disruptions.limits[room, day] > 0
        if not (episode.disruptions.is_open[day] or is_make_up):
            return False
        earliest = date
    return True


@inlined
def _is_valid_patient(episode: Episode, patient: Ints) -> bool:
    """Whether the kernels can safely follow a patient."""
    return (
        patient[OWN_ROOM] < len(episode.rules.overtime_cost)
        and patient[WAIT_PASSED] <= WHOLE_WAIT
        and patient[REFERRAL_DAY] <= today(episode)
        and patient[BOOKED_START] >= date_of(episode, patient[REFERRAL_DAY])
        and _has_valid_referral(episode, patient)
        and _has_valid_sessions(episode, patient)
    )


@kernel
def is_valid_roster(rules: Rules, disruptions: DisruptionTables, layout: Layout, state: Ints) -> bool:
    """Whether a state without negative entries has a roster that the kernels can safely follow."""
    episode = Episode(rules, disruptions, layout, state, np.zeros(0), 0)
    if today(episode) > _LAST_OPEN_DAY or today(episode) % rules.period != state[PHASE]:
        return False
    if patient_count(episode) > layout.record_count:
        return False
    is_listed = np.zeros(layout.record_count, np.bool_)
    for position in range(layout.record_count):
        record = state[layout.order + position]
        if record >= layout.record_count or is_listed[record]:
            return False
        is_listed[record] = True
        patient = patient_at(episode, position)
        is_valid = (
            _is_valid_patient(episode, patient) if position < patient_count(episode) else not patient.any()
        )
        if not is_valid:
            return False
    return True
