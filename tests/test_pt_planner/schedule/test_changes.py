"""Booking in a schedule, and each edit of a course, with its history and its undoing."""

from collections import Counter
from datetime import date

import numpy as np
import pytest

import baselines
import pt_gym
import pt_planner
from pt_gym import InputError
from pt_gym.core.overrides import apply_changes
from pt_planner.facade import InteractiveSchedule, Renaming, outlook, possible_starts, usual_referrals
from tests.helpers.schedules import CENTRE, MONDAY, booking, contents, day, days_of, refer, schedule_of


def interactive(*bookings, **options):
    return schedule_of(*bookings, kind=InteractiveSchedule, **options)


def advice(schedule, label, category="long", **cells):
    row = {"label": label, "category": category, **cells}
    return schedule.advice(schedule.snapshot(MONDAY), row, baselines.policy("earliest", schedule.problem))


def first_offer(schedule, label, category="long"):
    found = advice(schedule, label, category)
    return found.proposals[found.patient.booking]


@pytest.mark.parametrize("policy", ["protect", "earliest"])
def test_it_books_as_book_does_on_a_table(policy):
    names = [category.name for category in pt_gym.load_problem("proton-centre").categories]
    booked = [booking(f"B{n}", n % 5, "cns", "gantry-1", minutes=90) for n in range(10)]
    referrals = [{"label": f"R{n}", "category": names[n % 7]} for n in range(21)]
    schedule = schedule_of(*booked, centre="proton-centre")
    expected = pt_planner.book("proton-centre", booked, referrals, MONDAY, policy)
    assert schedule.book(referrals, MONDAY, policy).patients == expected.patients
    assert schedule.differences(_records(expected.rows), MONDAY).changes == ()


def _records(rows):
    return [dict(zip(rows[0], row, strict=True)) for row in rows[1:]]


def test_the_same_referrals_again_change_nothing_even_after_a_cancellation():
    schedule = schedule_of()
    refer(schedule, "007")
    assert refer(schedule, "007").status == "already booked"
    assert (
        schedule.book([{"label": "7", "category": "long", "fractions": 3}], MONDAY, "earliest")
        .patients[0]
        .status
        == "undecided"
    )
    schedule.cancel(7, MONDAY)
    assert refer(schedule, "007").status == "not booked"
    assert [change.summary for change in schedule.history()] == [
        "Created the schedule",
        "Booked referrals",
        "Cancelled a course",
    ]


def test_a_referral_that_stops_a_booked_patient_or_follows_a_death_is_left_to_staff():
    schedule = schedule_of(booking("P"), booking("Q", status="deceased"))
    assert (
        "STILL STANDS" in refer(schedule, "P", status="cancelled").reason
        and schedule.course("P").planned(MONDAY) == 8
    )
    assert refer(schedule, "Q", further_course="2").status == "undecided"


def test_a_patient_who_waits_keeps_their_dates_and_is_booked_once_there_is_room():
    schedule = schedule_of(booking("F", minutes=120, fractions=60))
    assert refer(schedule, "W", "child").status == "unplaced"
    waiting = schedule.course("W")
    assert (waiting.status, waiting.owed, waiting.due) == ("waiting", 4, day(2))
    schedule.cancel("F", day(7))
    (placed,) = schedule.book([], day(7), "earliest").patients
    assert (placed.booking.start, placed.booking.days_late) == (day(7), 5)
    assert (schedule.course("W").due, set(schedule.course("W").assumed)) == (day(2), set(waiting.assumed))


def test_a_course_follows_another_of_the_same_table_and_a_clash_is_named():
    schedule = schedule_of()
    rows = [
        {"label": "P", "category": "child", "further course": "boost", "follows": "1"},
        {"label": "P", "category": "long"},
    ]
    schedule.book(rows, MONDAY, "earliest")
    assert (days_of(schedule, "P", "1")[-1], days_of(schedule, "P", "boost")[0]) == (10, 11)
    with pytest.raises(InputError, match="follows a course that ends on 2027-03-11"):
        schedule.move(schedule.course("P", "boost"), day(8), MONDAY)
    change = schedule.move(schedule.course("P", "1"), day(21), MONDAY)
    assert "before the course that it follows has ended" in change.warnings[-1]
    with pytest.raises(InputError, match="has no such course"):
        refer(schedule, "Q", follows="first")
    with pytest.raises(InputError, match="P has 2 courses; give course='"):
        schedule.cancel("P", MONDAY)


def test_a_planned_session_counts_as_delivered_until_it_is_marked_missed():
    schedule = schedule_of(booking("P"))
    assert schedule.course("P").delivered(day(3)) == 3
    change = schedule.mark("P", day(1), day(3), reason="snow")
    course = schedule.course("P")
    assert (course.delivered(day(3)), course.planned(day(3)), course.owed) == (2, 5, 1)
    assert [session.fraction for session in course.sessions] == [1, 2, 2, 3, 4, 5, 6, 7]
    assert (change.user, change.reason, change.details[0].description) == (
        "desk 1",
        "snow",
        "missed Tue 2027-03-02; is owed 1 fraction",
    )
    schedule.change_course("P", day(3))
    assert days_of(schedule, "P") == [0, 2, 3, 4, 7, 8, 9, 10]
    schedule.mark("P", day(1), day(3), "delivered")
    assert days_of(schedule, "P") == [0, 1, 2, 3, 4, 7, 8, 9]


def test_the_longer_first_session_is_given_even_if_the_first_visit_is_missed():
    schedule = schedule_of(booking("P"))
    schedule.mark("P", MONDAY, MONDAY)
    schedule.change_course("P", MONDAY)
    assert [session.minutes for session in schedule.course("P").treatments] == [40] + [30] * 7


def test_one_of_two_sessions_of_a_day_is_missed_and_made_up_on_the_last_day():
    schedule = schedule_of(booking("P", category="twice"))
    schedule.mark("P", MONDAY, day(1), fraction=2)
    schedule.change_course("P", day(1))
    assert days_of(schedule, "P") == [0, 1, 1, 2, 2]


def test_a_course_under_way_is_lengthened_and_keeps_the_days_that_it_had():
    schedule = schedule_of(booking("P", fractions=4))
    change = schedule.change_course("P", day(2), fractions=6, minutes=20)
    assert days_of(schedule, "P") == [0, 1, 2, 3, 4, 7] and schedule.course("P").minutes == (
        40,
        30,
        20,
        20,
        20,
        20,
    )
    assert "ends on Mon 2027-03-08, 4 days later" in change.description
    schedule.change_course("P", day(2), days_between=2, room="B")
    assert days_of(schedule, "P") == [0, 1, 3, 7, 9, 11]
    assert [session.room for session in schedule.course("P").sessions] == list("AABBBB")
    with pytest.raises(InputError, match="has had 2"):
        schedule.change_course("P", day(2), fractions=1)


def test_a_further_fraction_that_fits_nowhere_is_refused_unless_it_may_overbook():
    schedule = schedule_of(booking("P", category="child"), booking("F", 4, minutes=100, fractions=1))
    with pytest.raises(InputError, match=r"A lacks 30 minutes on 2027-03-05.*overbook=True"):
        schedule.change_course("P", MONDAY, fractions=5)
    assert (
        "by up to 30 minutes" in schedule.change_course("P", MONDAY, fractions=5, overbook=True).warnings[0]
    )


def test_a_stopped_course_keeps_its_past_and_can_be_taken_up_again():
    schedule = schedule_of(booking("P"))
    schedule.cancel("P", day(2), reason="unwell")
    course = schedule.course("P")
    assert Counter(each.status_on(day(2)) for each in course.sessions) == {"delivered": 2, "cancelled": 6}
    assert (course.status, course.reason, course.owed) == ("stopped", "unwell", 0)
    with pytest.raises(InputError, match="is stopped already"):
        schedule.cancel("P", day(2))
    with pytest.raises(InputError, match="resume="):
        schedule.change_course("P", day(2), minutes=20)
    change = schedule.change_course("P", day(4), resume=day(9))
    assert days_of(schedule, "P") == [0, 1, 9, 10, 11, 14, 15, 16]
    assert "P (by 7 days, where the limit is 3)" in change.warnings[0]


def test_a_start_moves_to_any_date_that_fits_beside_an_earlier_course_and_its_clinical_dates_stay():
    schedule = schedule_of(booking("P", -60), booking("F", 7, "child", fractions=1, minutes=120))
    refer(schedule, "P", "child", further_course="2", ready_date=day(1))
    before = schedule.course("P", "2")
    schedule.move("P", day(56), MONDAY)
    after = schedule.course("P", "2")
    assert (after.start, after.ready, after.due, after.assumed) == (
        day(56),
        day(1),
        before.due,
        before.assumed,
    )
    assert "due date" in after.assumed and "ready date" not in after.assumed
    for start, words in {
        0: "not ready until",
        4: "A lacks 40 minutes",
        5: "closed",
        -1: "today is",
        400: "today is",
    }.items():
        with pytest.raises(InputError, match=words):
            schedule.move("P", day(start), MONDAY)
    with pytest.raises(InputError, match="has had 1 fraction"):
        schedule.move("P", day(60), day(57))


def test_the_possible_starts_are_those_that_a_move_takes():
    schedule = interactive(booking("P", 1, "child"), booking("F", 9, "child", fractions=2))
    offered = {offer.start for offer in possible_starts(schedule.snapshot(MONDAY), schedule.course("P"))}
    taken = {day(1)}
    for start in map(day, range(29)):
        try:
            schedule.copy_in_memory().move("P", start, MONDAY)
            taken.add(start)
        except InputError:
            pass
    assert offered == taken and day(8) not in taken and day(11) in taken


def test_an_offer_is_taken_once_and_a_stale_one_is_refused_with_who_came_first(tmp_path):
    one = interactive(path=tmp_path / "s")
    two = InteractiveSchedule(tmp_path / "s", user="desk 2")
    offer, rival, twin, unrelated = (
        first_offer(two, *each) for each in (("P", "child"), ("Q", "child"), ("p", "long"), ("R", "twice"))
    )
    assert one.accept(offer).number == one.accept(offer).number == 2
    with pytest.raises(InputError, match="team lacks 20 minutes on 2027-03-01, after change 2, by desk 1"):
        two.accept(rival)
    with pytest.raises(InputError, match=r"p has changed since \(change 2, by desk 1"):
        two.accept(twin)
    with pytest.raises(InputError, match="another schedule"):
        schedule_of().accept(unrelated)
    assert two.accept(unrelated).user == "desk 2"
    late = first_offer(two, "S")
    one.change_centre(apply_changes(CENTRE, {"room.B.minutes": 90}), MONDAY)
    with pytest.raises(InputError, match="the centre has changed"):
        two.accept(late)
    assert [course.label for course in one.courses()] == ["P", "R"]


def test_an_edit_of_a_course_that_has_changed_since_it_was_seen_is_refused():
    schedule = schedule_of(booking("P"))
    seen = schedule.course("P")
    schedule.mark(seen, day(1), MONDAY)
    with pytest.raises(InputError, match=r"misses Tue 2027-03-02; is owed 1 fraction"):
        schedule.cancel(seen, MONDAY)


def test_undo_is_a_further_change_and_is_refused_where_a_later_one_depends_on_the_first():
    schedule = schedule_of(booking("P", 1, "child"), booking("O", 1))
    start = contents(schedule)
    cancellation = schedule.cancel("P", MONDAY)
    schedule.mark("O", day(2), MONDAY)
    refer(schedule, "Q", "child")
    with pytest.raises(InputError, match=r"after later changes .* lacks"):
        schedule.undo(cancellation, MONDAY)
    with pytest.raises(InputError, match="has changed since"):
        schedule.undo(2, MONDAY)
    with pytest.raises(InputError, match="treated on 2027-03-01, which has passed"):
        schedule.undo(5, day(1))
    assert schedule.undo(5, MONDAY).number == schedule.undo(5, MONDAY).number == 6
    schedule.undo(cancellation, MONDAY)
    schedule.undo(4, MONDAY)
    assert contents(schedule) == start
    assert [change.undone_by for change in schedule.history()] == [None, None, 7, 8, 6, None, None, None]
    with pytest.raises(InputError, match="nothing is kept from before"):
        schedule.undo(1, MONDAY)


def test_a_cancellation_on_a_day_that_was_overbooked_before_can_be_undone():
    schedule = schedule_of(booking("P", minutes=90), booking("Q", minutes=90))
    assert "past its limit" in schedule.undo(schedule.cancel("P", MONDAY), MONDAY).warnings[0]


def test_a_change_to_the_centre_moves_nothing_and_lists_what_no_longer_fits():
    schedule = schedule_of(booking("P", -4), booking("Q", 0, room="B"))
    start = contents(schedule)
    changed = apply_changes(CENTRE, {"room.A.down": "2027-02-25..2027-03-02", "room.B.minutes": 35})
    change = schedule.change_centre(changed, MONDAY)
    assert contents(schedule) == start and schedule.problem == changed
    assert change.warnings == (
        "These planned sessions do not fit, since A is down: P on Mon 2027-03-01 and Tue 2027-03-02.",
        "B is booked past its limit, by up to 5 minutes with any overtime, on Mon 2027-03-01.",
    )
    with pytest.raises(InputError, match=r"the category 'long' is needed by 2 unfinished courses \(P; Q\)"):
        schedule.change_centre("booking-tiny", MONDAY)
    schedule.undo(change, MONDAY)
    assert schedule.problem == CENTRE and schedule.warnings(MONDAY) == []


def test_a_renamed_room_is_renamed_in_every_session_until_that_is_undone():
    schedule = interactive(booking("P", -30), booking("Q"))
    start = contents(schedule)
    cancellation = schedule.cancel("Q", MONDAY)
    seen = schedule.snapshot(MONDAY)
    text = seen.centre.text.replace('"A"', '"=A"')
    renaming = schedule.edit_centre(seen, "Renamed A", text, [Renaming("room", "A", "=A")])
    assert {session.room for course in schedule.courses() for session in course.sessions} == {"=A"}
    with pytest.raises(InputError, match="someone else has just changed the centre"):
        schedule.edit_centre(seen, "Again", text)
    with pytest.raises(InputError, match="renamed since"):
        schedule.undo(cancellation, MONDAY)
    schedule.undo(renaming, MONDAY)
    schedule.undo(cancellation, MONDAY)
    assert contents(schedule) == start


def test_an_erased_patient_leaves_no_trace_in_the_file_and_the_others_stay_whole(tmp_path):
    label = "Zebulon'); DROP TABLE patient;--"
    others = [booking(f"O{n}", -90 - 7 * n) for n in range(200)]
    schedule = schedule_of(
        *others,
        booking(label, note="Xanadu"),
        booking("Q", room="B", note=f"son of {label}"),
        path=tmp_path / "s",
    )
    schedule.mark(label, MONDAY, MONDAY, reason="Quixotic")
    schedule.mark("Q", MONDAY, MONDAY, reason=f"came with {label.upper()}")
    pending = schedule.differences([booking(label, 2)], MONDAY, keep_absent=True)
    schedule.erase(label.lower(), MONDAY)
    stored = b"".join(path.read_bytes() for path in tmp_path.iterdir()).lower()
    assert not [word for word in (b"zebulon", b"xanadu", b"quixotic") if word in stored]
    with pytest.raises(InputError, match="has been erased"):
        schedule.accept(pending)
    with pytest.raises(InputError, match="erased"):
        schedule.undo(3, MONDAY)
    schedule.undo(4, MONDAY)
    assert len(schedule.courses()) == 201 and schedule.course("Q").notes == "note: son of [erased]"
    assert b"ebulon" not in b"".join(
        content for name, content in schedule.export(MONDAY).items() if name.endswith("csv")
    )


def test_the_outlook_is_a_plain_count_and_names_who_needs_attention():
    random = np.random.default_rng(0)
    rows = [
        booking(f"P{n}", 7 * int(random.integers(-2, 3)), room="AB"[n % 2], minutes=5 + n) for n in range(9)
    ]
    late = booking("L", 14, "child", ready_date=day(1), due_date=day(3))
    schedule = interactive(
        *rows, late, booking("F", 0, "child"), {"label": "W", "category": "long", "due date": day(-2)}
    )
    schedule.mark("F", day(3), MONDAY)
    found = outlook(schedule.snapshot(MONDAY), 3)
    minutes = Counter()
    for course in schedule.courses():
        for session in course.treatments:
            minutes[session.room, session.date] += session.minutes
    assert found.dates == tuple(day(7 * week + weekday) for week in range(3) for weekday in range(5))
    assert found.booked[:2].tolist() == [[minutes[room, each] for each in found.dates] for room in "AB"]
    assert [(each.course.label, each.course.days_late(MONDAY)) for each in found.late] == [("L", 11)]
    assert [each.label for each in (*found.owed, *found.waiting)] == ["F", "W"]
    schedule.move("L", found.late[0].earlier_start, MONDAY)


def test_last_week_counts_the_starts_against_their_due_dates_and_the_waits_are_what_booking_gives():
    rows = [
        booking("P", -7, "child", due_date=day(-7)),
        booking("Q", -3, "child", due_date=day(-4)),
        booking("R", -14),
    ]
    schedule = interactive(*rows)
    schedule.mark("P", day(-6), day(2))
    week = schedule.last_week(day(2))
    assert (week.first, week.delivered, week.missed) == (date(2027, 2, 22), 3 + 1 + 3, 1)
    assert [(each.started, each.on_time, each.late, each.meets_target) for each in week.categories[:2]] == [
        (0, 0, 0, None),
        (2, 1, 1, False),
    ]
    waits = usual_referrals(schedule.snapshot(MONDAY), baselines.policy("earliest", CENTRE))
    assert [each.booking for each in waits] == [
        refer(schedule.copy_in_memory(), "N", each.category).booking for each in waits
    ]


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
    ],
)
def test_a_referral_gets_a_typical_course_and_two_sessions_a_day_only_if_it_says_so(given, expected):
    schedule = schedule_of(centre=BANDS)
    patient = refer(schedule, "P", "P3", **given)
    assert (patient.days, patient.fractions_per_day, np.busday_count(MONDAY, patient.ready)) == expected
    assert Counter(Counter(days_of(schedule, "P")).values()) == {expected[1]: expected[0]}


def test_a_room_without_overtime_on_the_same_day_is_always_offered():
    schedule = interactive(
        booking("F", minutes=95, fractions=30), centre=apply_changes(CENTRE, {"room.B.overtime": 90})
    )
    schedule.accept(
        schedule.differences([booking("G", room="B", minutes=20, fractions=30)], MONDAY, keep_absent=True)
    )
    offers = [offer for offer in advice(schedule, "N", "twice", minutes=10).proposals if offer]
    assert (MONDAY, "B", 0) in [(offer.start, offer.room, offer.overtime) for offer in offers]


@pytest.mark.parametrize(
    ("call", "field"),
    [
        (lambda s: s.cancel("nobody", MONDAY), "label"),
        (lambda s: s.cancel(None, MONDAY), "label"),
        (lambda s: s.cancel("P", "1 March"), "today"),
        (lambda s: s.cancel("P", MONDAY, reason="\ud800"), "reason"),
        (lambda s: s.mark("P", day(5), MONDAY), "day"),
        (lambda s: s.mark("P", day(1), MONDAY, "delivered"), "day"),
        (lambda s: s.mark("P", MONDAY, MONDAY, "lost"), "status"),
        (lambda s: s.move("P", day(1), MONDAY, room="attic"), "room"),
        (lambda s: s.change_course("P", MONDAY, fractions=2.5), "fractions"),
        (lambda s: s.change_course("P", MONDAY), "course"),
        (lambda s: s.change_course("P", MONDAY, fractions_per_day=2), "fractions_per_day"),
        (lambda s: s.undo(99, MONDAY), "change"),
        (lambda s: s.accept("yes"), "proposal"),
        (lambda s: s.accept(s.differences([booking("P", 1)], MONDAY), only=["Q"]), "only"),
        (lambda s: s.book([], MONDAY, "best"), "policy"),
        (lambda s: s.erase("nobody", MONDAY), "label"),
        (lambda s: s.timetable(day(5), MONDAY), "day"),
        (lambda s: s.change_centre("tiny", MONDAY), "problem"),
    ],
)
def test_bad_input_names_its_field_and_changes_nothing(call, field):
    schedule = schedule_of(booking("P"))
    with pytest.raises(InputError) as refusal:
        call(schedule)
    assert refusal.value.field == field and len(schedule.history()) == 2
