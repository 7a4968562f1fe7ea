"""Each event's proposal on a small centre, and accepting, barring and undoing it."""

import pytest

import pt_gym
from pt_gym import InputError
from tests.helpers.schedules import FIELDS, MONDAY, booking, contents, day, days_of, refer, schedule_of


def centre_with(rooms=FIELDS["room"], **long_keys):
    long, *others = FIELDS["category"]
    return pt_gym.BookingProblem(**FIELDS | {"room": rooms, "category": [long | long_keys, *others]})


def rooms_of(schedule, label):
    return "".join(session.room for session in schedule.course(label).to_come(MONDAY))


def described(proposal):
    return {change.course.label: change.description for change in proposal.changes}


def test_a_session_goes_to_another_room_and_the_outage_is_recorded_only_on_accepting():
    schedule = schedule_of(booking("P", -3))
    proposal = schedule.outage(day(1), day(2), MONDAY, room="a")
    assert described(proposal) == {"P": "in B on Tue 2027-03-02 and Wed 2027-03-03"}
    assert (schedule.outages, rooms_of(schedule, "P")) == ((), "AAAAAAA")
    change = schedule.accept(proposal)
    assert ([each.name for each in schedule.outages], rooms_of(schedule, "P")) == (["A"], "ABBAAAA")
    assert schedule.accept(proposal).number == change.number
    schedule.undo(change, MONDAY)
    assert (schedule.outages, rooms_of(schedule, "P")) == ((), "AAAAAAA")
    with pytest.raises(InputError, match="undid it; ask again"):
        schedule.accept(proposal)


@pytest.mark.parametrize(
    ("rooms", "keys", "days"),
    [
        ([{"name": "A", "minutes": 100}], {}, [0, 2, 3, 4, 7, 8, 9]),
        ([{"name": "A", "minutes": 100, "make_up": {"sat": 30}}], {}, [0, 2, 3, 4, 5, 7, 8]),
        (
            [{"name": "A", "minutes": 100, "make_up": {"sat": 30}}],
            {"days_per_week": 5},
            [0, 2, 3, 4, 7, 8, 9],
        ),
        ([{"name": "A", "minutes": 500}], {"twice_daily_make_up": True}, None),
        ([{"name": "A", "minutes": 300}], {"twice_daily_make_up": True}, [0, 2, 3, 4, 7, 8, 9]),
    ],
    ids=["at the end", "on Saturday", "never six a week", "twice in a day", "never under six hours apart"],
)
def test_a_lost_session_is_made_up_only_as_its_category_allows(rooms, keys, days):
    schedule = schedule_of(booking("P", -3), centre=centre_with(rooms, max_prolongation=0, **keys))
    proposal = schedule.outage(day(1), day(1), MONDAY, beam=True)
    schedule.accept(proposal)
    coming = days_of(schedule, "P")[1:]
    assert coming == days or (days is None and len(coming) == 7 and set(coming) == {0, 2, 3, 4, 7, 8})
    assert any("PAST THEIR LIMIT" in warning for warning in proposal.warnings) == (coming[-1] == 9)


def test_alternate_days_stay_alternate():
    schedule = schedule_of(booking("P", -3, fractions=4, days_between=2))
    assert days_of(schedule, "P") == [-3, 0, 2, 4]
    schedule.accept(schedule.outage(MONDAY, MONDAY, MONDAY, beam=True))
    assert days_of(schedule, "P") in ([-3, 1, 3, 7], [-3, 2, 4, 7], [-3, 1, 4, 7])


def test_a_course_that_loses_its_first_day_starts_later_unless_that_is_fixed():
    schedule = schedule_of(booking("P", 1), booking("F", 1, room="B", fixed_start="yes"))
    proposal = schedule.outage(day(1), day(1), MONDAY, beam=True)
    assert proposal.warnings[0].startswith("NOT MENDED, for staff to decide: F has a fixed start")
    schedule.accept(proposal)
    assert (days_of(schedule, "P")[0], days_of(schedule, "F")[0]) == (2, 1)
    assert [session.minutes for session in schedule.course("P").sessions] == [40, *[30] * 7]


def test_a_boost_waits_for_the_course_before_it():
    schedule = schedule_of(
        booking("P", -3, fractions=4), booking("P", 3, fractions=2, further_course="boost")
    )
    schedule.accept(schedule.outage(day(1), day(1), MONDAY, beam=True))
    assert (days_of(schedule, "P", "1"), days_of(schedule, "P", "boost")) == ([-3, 0, 2, 3], [4, 7])


def test_a_barred_patient_keeps_their_dates_and_another_gives_way():
    rows = booking("P", -3), *(booking(label, -3, room="B") for label in "QRS")
    schedule = schedule_of(*rows)
    (paused,) = (
        change.course.label
        for change in schedule.outage(day(1), day(1), MONDAY, room="A").changes
        if change.after.last_day > day(8)
    )
    dates = days_of(schedule, paused)
    schedule.accept(schedule.outage(day(1), day(1), MONDAY, room="A", keep=paused))
    assert days_of(schedule, paused) == dates
    assert sum(course.last_day > day(8) for course in schedule.courses()) == 1


def test_it_is_accepted_patient_by_patient_and_names_those_whom_a_change_needs():
    schedule = schedule_of(
        booking("P", -3, minutes=60, fractions=8), booking("Q", -3, minutes=60, fractions=8, room="B")
    )
    proposal = schedule.outage(day(1), day(1), MONDAY, room="A", keep="P")
    with pytest.raises(InputError, match="also accept some of Q"):
        schedule.accept(proposal, only="P")
    assert schedule.outages == ()
    first = schedule.accept(proposal, only="Q")
    assert "A is down: P" in first.warnings[0]
    schedule.accept(proposal)
    with pytest.raises(InputError, match="has accepted more of its proposal"):
        schedule.undo(first, MONDAY)
    assert schedule.warnings(MONDAY) == []


def test_a_proposal_is_refused_once_its_minutes_or_its_patient_have_changed():
    schedule = schedule_of(booking("P", -3))
    proposal = schedule.outage(day(1), day(1), MONDAY, room="A")
    taking = schedule.accept(
        schedule.differences([booking("X", 1, room="B", minutes=80, fractions=1)], MONDAY, keep_absent=True)
    )
    with pytest.raises(InputError, match="out of date, since B lacks"):
        schedule.accept(proposal)
    schedule.undo(taking, MONDAY)
    schedule.cancel("P", MONDAY)
    with pytest.raises(InputError, match="P has changed since"):
        schedule.accept(proposal)
    assert schedule.outages == ()


@pytest.mark.parametrize(
    "outage", [{"room": "A"}, {"resource": "team"}, {"beam": True, "hours": ("08:00", "09:30")}], ids=str
)
def test_no_referral_is_booked_into_an_outage_until_it_has_ended(outage):
    schedule = schedule_of()
    schedule.accept(schedule.outage(MONDAY, day(1), MONDAY, **outage))
    assert refer(schedule, "P", "child").booking.start == day(2)
    schedule.cancel("P", MONDAY)
    subject = {key: value for key, value in outage.items() if key != "hours"}
    schedule.accept(schedule.end_outage(day(1), **subject))
    assert refer(schedule, "Q", "child").booking.start == day(1)


@pytest.mark.slow
def test_a_day_with_an_outage_of_hours_is_timetabled_around_it():
    schedule = schedule_of(
        *(booking(label, -3) for label in "PQR"), centre=centre_with([{"name": "A", "minutes": 240}])
    )
    schedule.timetable(day(1), MONDAY, seconds=0.05)
    proposal = schedule.outage(day(1), day(1), MONDAY, room="A", hours=("08:40", "10:00"))
    assert proposal.changes == () and "timetable again for Tue 2027-03-02" in proposal.notes[0]
    schedule.accept(proposal)
    (plan,) = schedule.timetable(day(1), MONDAY, seconds=0.05).days
    assert [session.enters for session in plan.sessions] == [480, 600, 630] and not plan.breaches


def test_a_session_that_was_given_before_todays_outage_is_left_alone():
    rows = [
        {"label": label, "category": "long", "room": "A", "date": day(days), "time": time, "minutes": 30}
        for label, time in (("P", "08:00"), ("Q", "08:30"))
        for days in (-3, 0, 1)
    ]
    schedule = schedule_of(*rows)
    assert list(described(schedule.outage(MONDAY, MONDAY, MONDAY, room="A", hours=("08:30", "24:00")))) == [
        "Q"
    ]


def late_pair():
    """X takes the team until Thursday, so that P is late. Q is on time, and could start sooner."""
    return schedule_of(
        booking("X", 0, "child", ready_date=MONDAY, due_date=day(9)),
        booking("P", 4, "child", ready_date=MONDAY, due_date=day(1)),
        booking("Q", 7, room="B", ready_date=MONDAY, due_date=day(9)),
    )


def test_an_opening_goes_to_the_late_with_the_notice_asked_and_to_those_on_time_if_asked():
    schedule = late_pair()
    assert schedule.openings(MONDAY).changes == ()
    schedule.cancel("X", MONDAY)
    starts = [
        {change.course.label: change.after.start for change in schedule.openings(MONDAY, **options).changes}
        for options in ({}, {"notice": 3}, {"keep": ["p"]}, {"on_time": True})
    ]
    assert starts == [{"P": day(1)}, {"P": day(3)}, {}, {"P": day(1), "Q": day(1)}]
    assert "Q (by 6 days)" in schedule.openings(MONDAY).notes[0]


def test_room_is_made_by_a_later_start_that_is_still_on_time_but_not_without_notice():
    schedule = late_pair()
    refused = schedule.make_room("P", MONDAY)
    assert refused.changes == () and refused.warnings[0].startswith("NOT MENDED")
    schedule.accept(schedule.make_room("P", MONDAY, notice=0))
    assert (days_of(schedule, "P")[0], days_of(schedule, "X")[0]) == (0, 4)


def test_two_minutes_are_found_in_another_room():
    schedule = schedule_of(
        booking("X", -3, minutes=82, fractions=8),
        booking("P", 9, "child", ready_date=MONDAY, due_date=MONDAY),
    )
    proposal = schedule.make_room("P", MONDAY)
    schedule.accept(proposal)
    assert (days_of(schedule, "P"), rooms_of(schedule, "X")) == ([0, 1, 2, 3], "BBBBAAA")


def test_a_slip_takes_the_nearest_start_and_hands_on_its_minutes_and_is_undone_as_one():
    schedule = late_pair()
    before = contents(schedule)
    change = schedule.accept(schedule.slip("X", day(3), MONDAY))
    assert (days_of(schedule, "X")[0], days_of(schedule, "P")[0]) == (10, 1)
    assert (schedule.course("X").ready, schedule.course("X").due) == (day(3), day(9))
    schedule.undo(change, MONDAY)
    assert contents(schedule) == before


@pytest.mark.parametrize(
    ("call", "field"),
    [
        (lambda s: s.outage(MONDAY, MONDAY, MONDAY), "room"),
        (lambda s: s.outage(MONDAY, MONDAY, MONDAY, room="A", beam=True), "room"),
        (lambda s: s.outage(MONDAY, MONDAY, MONDAY, room="attic"), "room"),
        (lambda s: s.outage(MONDAY, MONDAY, MONDAY, resource="choir"), "resource"),
        (lambda s: s.outage(day(1), MONDAY, MONDAY, room="A"), "last"),
        (lambda s: s.outage(day(-2), day(-1), MONDAY, room="A"), "last"),
        (lambda s: s.outage(MONDAY, day(200), MONDAY, room="A"), "last"),
        (lambda s: s.outage(MONDAY, MONDAY, MONDAY, room="A", hours=("13:00", "9:00")), "hours"),
        (lambda s: s.outage(MONDAY, MONDAY, MONDAY, room="A", hours="9 to 5"), "hours"),
        (lambda s: s.end_outage(MONDAY, room="A"), "room"),
        (lambda s: s.recovery(MONDAY, keep=["nobody"]), "keep"),
        (lambda s: s.recovery(MONDAY, seconds=0), "seconds"),
        (lambda s: s.openings(MONDAY, notice=-1), "notice"),
        (lambda s: s.make_room("Q", MONDAY), "course"),
        (lambda s: s.slip("X", day(5), day(1)), "course"),
        (lambda s: s.slip("P", day(2), MONDAY), "ready"),
    ],
)
def test_bad_input_names_its_field(call, field):
    with pytest.raises(InputError) as caught:
        call(late_pair())
    assert caught.value.field == field


def test_no_course_is_put_after_the_one_that_follows_it():
    rows = (
        booking("P", 1, fractions=3),
        booking("P", 4, fractions=2, further_course="boost", fixed_start="yes"),
    )
    schedule = schedule_of(*rows)
    with pytest.raises(InputError, match="P, course boost has a fixed start"):
        schedule.slip(schedule.course("P", "1"), day(2), MONDAY)
    proposal = schedule.outage(day(2), day(2), MONDAY, beam=True)
    assert proposal.warnings[0] == "NOT MENDED, for staff to decide: no date was found for 1 fraction of P."


def test_a_boost_slips_with_the_course_before_it():
    schedule = schedule_of(booking("P", 1, fractions=3), booking("P", 4, fractions=2, further_course="boost"))
    schedule.accept(schedule.slip(schedule.course("P", "1"), day(3), MONDAY))
    assert (days_of(schedule, "P", "1"), days_of(schedule, "P", "boost")) == ([3, 4, 7], [8, 9])


def test_an_early_repair_gives_the_lost_sessions_back():
    schedule = schedule_of(booking("P", -3, "child"))
    schedule.accept(schedule.outage(MONDAY, day(3), MONDAY, room="A"))
    assert days_of(schedule, "P") == [-3, 4, 7, 8]
    proposal = schedule.end_outage(day(1), room="A")
    schedule.accept(proposal)
    assert days_of(schedule, "P") == [-3, 1, 2, 4]
    assert proposal.outcomes[0].days_over_limit == -4
    assert [session.date for session in schedule.course("P").sessions if session.status == "missed"] == [
        MONDAY
    ]


def test_a_session_that_was_left_in_an_outage_is_named_until_it_is_marked():
    schedule = schedule_of(booking("P", -3, fractions=2))
    schedule.accept(schedule.outage(MONDAY, MONDAY, MONDAY, room="A"), only=[])
    for warnings in (schedule.warnings(day(4)), schedule.recovery(day(4)).warnings):
        assert "COUNT AS DELIVERED" in warnings[0] and "P on Mon 2027-03-01" in warnings[0]
    schedule.mark("P", MONDAY, day(4))
    assert schedule.warnings(day(4)) == []


def test_an_urgent_course_in_a_working_room_is_not_paused_to_spare_others_a_change():
    rows = booking("C", -3, "child", minutes=110), *(booking(label, -3, room="B") for label in "PQR")
    proposal = schedule_of(*rows).outage(MONDAY, MONDAY, MONDAY, room="B")
    assert sorted(described(proposal)) == ["P", "Q", "R"]


def test_a_resource_serves_only_as_many_as_fit_in_its_hours_around_a_rooms_outage():
    team = {"name": "team", "minutes": 120, "hours": ["08:00", "10:30"]}
    centre = pt_gym.BookingProblem(**FIELDS | {"room": [{"name": "A", "minutes": 600}], "resource": [team]})
    schedule = schedule_of(*(booking(label, -3, "child") for label in "PQR"), centre=centre)
    # 70 and 60 minutes are left, and each holds one session of 40.
    assert (
        schedule.outage(MONDAY, MONDAY, MONDAY, room="A", hours=("09:10", "09:30")).outcomes[0].patients == 1
    )
