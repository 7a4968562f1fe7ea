"""Bookings that change one at a time, and their coming weeks against a plain count."""

from collections import Counter
from datetime import date

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import baselines
import pt_gym
import pt_planner
from pt_gym.core.overrides import apply_changes
from pt_planner.booking.booked_courses import BookedCourses
from pt_planner.booking.booking_calendar import BookingCalendar
from pt_planner.booking.booking_editor import BookingEditor
from pt_planner.booking.offers import Offers
from pt_planner.booking.outlook import outlook
from pt_planner.centre_editing.edits import renamed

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
    return outlook(centre, BookingEditor(centre, rows).table, TODAY, weeks)


def test_advice_is_what_book_gives_and_leaves_others_waiting():
    referral = {"label": "C", "category": "emergency"}
    editor = BookingEditor(CENTRE, BOOKED)
    advice = editor.advice(referral, TODAY, "protect")
    assert advice.patients == pt_planner.book(CENTRE, BOOKED[:1], [referral], TODAY).patients
    offer = advice.patients[0].alternatives[1]
    after = BookingEditor(CENTRE, editor.with_booking(advice, offer))
    assert [(each.label, each.start) for each in after.table.entries] == [
        ("A", date(2027, 5, 20)),
        ("B", None),
        ("C", offer.start),
    ]
    assert after.rows().rows[1][5] == 7


def test_a_waiting_patient_gets_their_own_row_and_due_date():
    editor = BookingEditor(CENTRE, BOOKED)
    advice = editor.advice({"label": "b", "category": "cns"}, TODAY, "earliest")
    _, waited = BookingEditor(CENTRE, editor.with_booking(advice, advice.patients[0].booking)).table.entries
    assert (waited.start, waited.due) == (advice.patients[0].booking.start, date(2027, 5, 18))


def test_late_cancelled_released_and_renamed():
    editor = BookingEditor(CENTRE, BOOKED)
    first, found = editor.table.entries[0], ahead(BOOKED)
    assert [(each.entry.label, each.days_late) for each in (*found.late, *found.waiting)] == [
        ("A", 3),
        ("B", 1),
    ]
    cancelled = ahead(editor.with_cancelled(first))
    assert not cancelled.booked.any() and len(cancelled.waiting) == 1
    editor_after = BookingEditor(CENTRE, editor.with_cancelled(first))
    referral = {"label": "A", "category": "cns"}
    advice = editor_after.advice(referral, TODAY, "earliest", moving=editor_after.table.entries[0])
    assert len(ahead(editor_after.with_booking(advice, None)).waiting) == 2
    moved = ahead(editor.with_renamed("room", 0, "=A"), centre=renamed(CENTRE, "room", 0, "=A"))
    assert np.array_equal(moved.booked, found.booked)


def test_one_room_needs_no_column():
    centre = pt_gym.load_problem("booking-tiny")
    editor = BookingEditor(centre, [{"label": "A", "category": "routine", "start": "2027-05-20"}])
    advice = editor.advice({"label": "B", "category": "routine"}, TODAY, "earliest")
    assert [
        each.room
        for each in BookingEditor(
            centre, editor.with_booking(advice, advice.patients[0].booking)
        ).table.entries
    ] == [0, 0]


@pytest.mark.slow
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


def test_chosen_columns_are_read_the_same_from_the_download():
    row = {"Who": "A", "Category": "x", "Kind": "cns", "Go": "2027-05-20", "Room": "gantry-1", "No.#": 39}
    chosen = {"label": "Who", "category": "Kind", "start": "Go", "fractions": "No.#", "minutes": ""}
    editor = BookingEditor(CENTRE, [row | {"Duration": 700}], chosen=chosen)
    (entry,) = BookingEditor(CENTRE, editor.rows()).table.entries
    assert (entry.label, entry.start, entry.fractions, entry.minutes) == ("A", date(2027, 5, 20), 39, None)
    assert CENTRE.categories[entry.category].name == "cns" and "x" in editor.rows().rows[1]


def test_a_move_keeps_the_status_and_a_new_row_fills_the_tables_own_columns():
    editor = BookingEditor(
        CENTRE, [BOOKED[0] | {"status": "Confirmed", "fractions": 7, "referral date": None}]
    )
    (entry,) = editor.table.entries
    advice = editor.advice({"label": "A", "category": "cns"}, TODAY, "earliest", moving=entry)
    offer = advice.patients[0].booking
    editor = BookingEditor(CENTRE, editor.with_booking(advice, offer))
    advice = editor.advice({"label": "C", "category": "cns", "days": 12}, TODAY, "earliest")
    header, *rows = editor.with_booking(advice, advice.patients[0].booking).rows
    moved, new = (dict(zip(header, row, strict=True)) for row in rows)
    assert (moved["start"], moved["status"], moved["fractions"]) == (offer.start, "Confirmed", 7)
    assert (new["fractions"], new["referral date"], moved["referral date"] or None) == (12, TODAY, None)


def test_a_late_patient_is_shown_the_earlier_start_that_fits():
    late = {"label": "L", "category": "paediatric", "start": "2027-06-14", "room": "gantry-1"}
    late |= {"ready date": "2027-05-20", "due date": "2027-05-31"}
    full = {"label": "F", "category": "cns", "start": TODAY, "room": "gantry-1", "days": 4, "minutes": 980}
    assert [ahead(rows).late[0].earlier_start for rows in ([late], [late, full])] == [
        date(2027, 5, 20),
        date(2027, 5, 25),
    ]
    assert ahead([late | {"ready date": "2027-06-14"}]).late[0].earlier_start is None


def test_a_start_on_a_closed_day_is_named_and_counted_from_the_next_open_one():
    found = ahead([BOOKED[0] | {"start": "2027-05-22", "due date": "2027-05-22"}])
    assert found.patients[0].days_late == 2
    assert "start on a closed day" in found.notes[0] and "A on line 2" in found.notes[0]


def test_a_room_without_overtime_on_the_same_day_is_always_offered():
    booked = [
        {"label": "F", "category": "cns", "start": TODAY, "room": "gantry-1", "days": 40, "minutes": 920}
    ]
    old, new = BookingEditor(CENTRE, [*booked, {"label": "E", "category": "emergency"}]).entries
    calendar = BookingCalendar(CENTRE, TODAY)
    calendar.add_bookings(BookedCourses(CENTRE, [old], TODAY).current)
    calendar.set_referral(new, CENTRE.categories[new.category].courses[0])
    offers = Offers(calendar, baselines.policy("earliest", CENTRE), TODAY, TODAY)
    first = offers.alternatives(2, 0)[0]
    assert offers.offer(2, 0).overtime > 0
    assert (first.start, first.room, first.overtime) == (date(2027, 5, 21), "gantry-2", 0)


BANDS = pt_gym.BookingProblem(
    horizon=40,
    room=[{"name": "A", "minutes": 600}],
    category=[
        {
            "name": "P3",
            "arrival_rate": 0.3,
            "minutes": 20,
            "course": [
                {"share": 0.3, "days": 4, "ready": 3, "due": 10},
                {"share": 0.02, "days": 10, "fractions_per_day": 2, "ready": 3, "due": 10},
                {"share": 0.23, "days": 18, "ready": 14, "due": 10},
                {"share": 0.15, "days": 18, "ready": 6, "due": 10},
                {"share": 0.3, "days": 33, "ready": 3, "due": 10},
            ],
        }
    ],
)


@pytest.mark.parametrize(
    ("given", "expected"),
    [
        ({}, (18, 1, 6)),
        ({"fractions": 20}, (20, 1, 6)),
        ({"days": 10}, (10, 1, 3)),
        ({"fractions": 20, "days": 10}, (10, 2, 3)),
        ({"fractions": 36, "fractions per day": 2}, (18, 2, 3)),
        ({"fractions": 12, "fractions per day": 3}, (4, 3, 3)),
    ],
)
def test_a_row_gets_a_typical_course_and_two_sessions_a_day_only_if_it_says_so(given, expected):
    editor = BookingEditor(BANDS, None)
    advice = editor.advice({"label": "A", "category": "P3", **given}, TODAY, "earliest")
    (patient,) = advice.patients
    assert (patient.days, patient.fractions_per_day, np.busday_count(TODAY, patient.ready)) == expected
    booked = ahead(editor.with_booking(advice, patient.booking), 12, BANDS).booked
    assert (booked.max(), booked.sum()) == (20 * expected[1], 20 * expected[0] * expected[1])


def test_sessions_that_a_closed_room_cannot_give_are_named_and_are_no_load():
    down = apply_changes(CENTRE, {"room.gantry-1.down": "2027-05-20..2027-05-21"})
    found = ahead([{"label": "K", "category": "paediatric", "start": TODAY, "room": "gantry-1"}], centre=down)
    assert (found.booked[0, :4] > 0).tolist() == [True, False, False, True]
    (warning,) = found.warnings[:1]
    assert "K (no session on May 2027 (20-21), so it ends on 2027-07-02)" in warning


def test_a_course_under_way_is_lengthened_and_keeps_the_days_that_it_had():
    row = {
        "label": "K",
        "category": "head-and-neck",
        "start": "2027-05-17",
        "room": "gantry-1",
        "fractions": 4,
    }
    editor = BookingEditor(CENTRE, [row])
    longer = BookingEditor(CENTRE, editor.with_fractions(editor.entries[0], 6, TODAY))
    (entry,) = longer.entries
    assert [day.day for day in entry.dates] == [17, 18, 19, 20, 21, 24]
    assert entry.minutes_by_fraction == (50, 36, 36, 36, 36, 36)
    assert not longer.outlook(TODAY, 2).warnings and longer.outlook(TODAY, 2).patients[0].fractions_left == 4
    assert BookingEditor(CENTRE, longer.with_fractions(entry, 2, TODAY)).entries[0].dates == entry.dates[:2]
    with pytest.raises(pt_gym.InputError, match="has had 2 fractions already"):
        longer.with_fractions(entry, 1, TODAY)


def test_a_renamed_room_is_renamed_as_a_stand_in():
    row = {"label": "K", "category": "cns", "start": "2027-08-09", "room": "gantry-2"}
    editor = BookingEditor(CENTRE, [row | {"stand-in rooms": "Aug 2027 (9-13) in gantry-1"}])
    assert editor.with_renamed("room", 0, "a; b in c").rows[1][3:] == [
        "gantry-2",
        "Aug 2027 (9-13) in a; b in c",
    ]
    after = BookingEditor(
        renamed(CENTRE, "room", 0, "a; b in c"), editor.with_renamed("room", 0, "a; b in c")
    )
    assert after.entries[0].stand_ins == editor.entries[0].stand_ins
