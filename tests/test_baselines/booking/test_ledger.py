"""Bookings that change one at a time, and their coming weeks against a plain count."""

from collections import Counter
from datetime import date

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

import baselines
import pt_gym
from baselines.booking.ledger import Ledger
from baselines.booking.outlook import outlook
from pt_gym.booking.editing import renamed

CENTRE, TODAY = pt_gym.load_problem("proton-centre"), date(2027, 5, 19)
BOOKED = [
    {
        "label": "A",
        "category": "cns",
        "start": "2027-05-20",
        "room": "gantry-1",
        "due date": "2027-05-17",
        "note": 7,
    },
    {"label": "B", "category": "cns", "due date": "2027-05-18"},
]


def ahead(rows, weeks=4, centre=CENTRE):
    return outlook(centre, Ledger(centre, rows).table, TODAY, weeks)


def test_advice_is_what_book_gives_and_leaves_others_waiting():
    referral = {"label": "C", "category": "emergency"}
    ledger = Ledger(CENTRE, BOOKED)
    advice = ledger.advice(referral, TODAY, "protect")
    assert advice.patients == baselines.book(CENTRE, BOOKED[:1], [referral], TODAY).patients
    offer = advice.patients[0].alternatives[1]
    after = Ledger(CENTRE, ledger.taking(advice, offer))
    assert [(each.label, each.start) for each in after.table.entries] == [
        ("A", date(2027, 5, 20)),
        ("B", None),
        ("C", offer.start),
    ]
    assert after.rows().rows[1][5] == 7


def test_a_waiting_patient_gets_their_own_row_and_due_date():
    ledger = Ledger(CENTRE, BOOKED)
    advice = ledger.advice({"label": "b", "category": "cns"}, TODAY, "earliest")
    _, waited = Ledger(CENTRE, ledger.taking(advice, advice.patients[0].booking)).table.entries
    assert (waited.start, waited.due) == (advice.patients[0].booking.start, date(2027, 5, 18))


def test_late_cancelled_released_and_renamed():
    ledger = Ledger(CENTRE, BOOKED)
    first, found = ledger.table.entries[0], ahead(BOOKED)
    assert [(each.entry.label, each.days_late) for each in (*found.late, *found.waiting)] == [
        ("A", 3),
        ("B", 1),
    ]
    cancelled = ahead(ledger.cancelling(first))
    assert not cancelled.booked.any() and len(cancelled.waiting) == 1
    assert len(ahead(Ledger(CENTRE, ledger.cancelling(first)).releasing(first)).waiting) == 2
    moved = ahead(ledger.renaming("room", 0, "=A"), centre=renamed(CENTRE, "room", 0, "=A"))
    assert np.array_equal(moved.booked, found.booked)


def test_one_room_needs_no_column():
    centre = pt_gym.load_problem("booking-tiny")
    ledger = Ledger(centre, [{"label": "A", "category": "routine", "start": "2027-05-20"}])
    advice = ledger.advice({"label": "B", "category": "routine"}, TODAY, "earliest")
    assert [
        each.room for each in Ledger(centre, ledger.taking(advice, advice.patients[0].booking)).table.entries
    ] == [0, 0]


@given(
    st.lists(
        st.tuples(st.integers(-30, 40), st.integers(1, 30), st.integers(10, 60), st.integers(0, 2)),
        max_size=8,
    ),
    st.integers(1, 10),
)
def test_the_load_is_a_plain_count(courses, weeks):
    def day(count):
        return np.busday_offset(TODAY, count, holidays=CENTRE.calendar.closed).item()

    counted, rows = Counter(), []
    for label, (start, days, minutes, room) in enumerate(courses):
        counted.update({(room, day(start + each)): minutes for each in range(days)})
        rows.append(
            {
                "label": label,
                "category": "cns",
                "start": day(start),
                "room": CENTRE.room_names[room],
                "days": days,
                "minutes": minutes,
            }
        )
    found = ahead(rows, weeks)
    assert found.dates[0] == TODAY and len({each.isocalendar()[1] for each in found.dates}) == weeks
    assert found.booked[:3].tolist() == [[counted[room, each] for each in found.dates] for room in range(3)]
