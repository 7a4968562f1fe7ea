"""What `book` places is what `timetable` gives: every fraction, on its day and in its room."""

import io
from collections import Counter, defaultdict
from datetime import date, timedelta
from itertools import pairwise

import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import baselines
import pt_gym
import pt_planner
from pt_gym.core.model import model_for
from pt_gym.core.overrides import apply_changes
from pt_planner.booking_tables import session_cells
from pt_planner.timetabling.sampling import sampled_days
from tests.helpers.plain_booking import MONDAY, WEEK, PlainCentre, booking_problems

TODAY = date(2027, 3, 1)
PROTON = pt_gym.load_problem("proton-centre")


def centre(rooms="A", down=(), calendar=None, minutes=600, **keys):
    """The rooms are alike, but that only the first is `down`, on these days of March."""
    closures = [[march(day), march(day)] for day in down]
    return pt_gym.BookingProblem(
        horizon=20,
        calendar=calendar or {},
        room=[{"name": name, "minutes": minutes, "down": closures * (name == "A")} for name in rooms],
        category=[
            {"name": "x", "arrival_rate": 0.1, "fractions": 6, "minutes": 30, "due": 10} | keys,
            {"name": "y", "arrival_rate": 0.1, "fractions": 2, "minutes": 20, "due": 10},
        ],
    )


def march(day):
    return date(2027, 3, day)


def row(label="P", category="x", **cells):
    return {"label": label, "category": category} | {k.replace("_", " "): v for k, v in cells.items()}


def book(problem, booked, referrals, today=TODAY):
    return pt_planner.book(problem, booked, referrals, today, "earliest")


def saved(done, excel=False):
    return io.BytesIO(done.as_file(excel))


def records(done):
    return [dict(zip(done.rows[0], cells, strict=True)) for cells in done.rows[1:]]


def timetable(problem, booked, first=TODAY, days=30):
    return pt_planner.timetable(problem, booked, first, days, seconds=0.01)


def sessions(result):
    """By label, each session's date, room and minutes, in order."""
    found = defaultdict(list)
    for day in result.days:
        for each in sorted(day.sessions, key=lambda each: each.enters):
            found[each.label].append((each.date, each.room, each.leaves - each.enters))
    return found


def days_of(result, label="P"):
    return [when.day for when, _, _ in sessions(result)[label]]


def all_sessions(problem, content, last):
    """The sessions from `MONDAY` to `last`, from as many timetables as that takes."""
    found = defaultdict(list)
    first = problem.calendar.days.date_of(MONDAY, 0)
    while first <= last:
        days = min(int(problem.calendar.days.day_numbers(first, last)) + 2, 30)
        result = timetable(problem, io.BytesIO(content), first, days)
        for label, more in sessions(result).items():
            found[label] += more
        first = problem.calendar.days.date_of(first, days)
    return found


@pytest.mark.slow
@settings(max_examples=30)
@given(booking_problems(patterns=True), st.data())
def test_what_is_booked_is_timetabled_as_a_plain_placer_has_it(problem, data):
    names = [category.name for category in problem.categories]
    referrals = [
        row(f"p{number}", name, fractions=fractions)
        for number, (name, fractions) in enumerate(
            data.draw(
                st.lists(
                    st.tuples(st.sampled_from(names), st.none() | st.integers(1, 5)), min_size=1, max_size=5
                )
            )
        )
    ]
    done = book(problem, None, referrals, MONDAY)
    booked = {patient.label: patient for patient in done.patients if patient.booking}
    last = max([MONDAY, *(patient.booking.dates[-1] for patient in booked.values())])
    content = done.as_file(excel=data.draw(st.booleans()))
    found = all_sessions(problem, content, last)
    assert found.keys() == booked.keys()

    plain = PlainCentre(problem)
    load = Counter()
    for referral in referrals:
        if not (patient := booked.get(referral["label"])):
            continue
        kind = names.index(patient.category)
        courses = problem.categories[kind].courses
        offer = patient.booking
        assert len(found[patient.label]) == patient.fractions
        assert patient.fractions in (
            [referral["fractions"]] if referral["fractions"] else [c.fractions for c in courses]
        )
        by_day = {when: room for when, room, _ in found[patient.label]}
        assert (tuple(by_day), tuple(by_day.values())) == (offer.dates, offer.rooms)
        placements = [
            plain.treatment_days(
                {"category": kind, "variant": n, "days": patient.days}, plain.dates.index(offer.start)
            )
            for n in range(len(courses))
        ]
        assert [plain.dates.index(when) for when in by_day] in placements
        if len(courses) == 1 and not referral["fractions"]:
            assert tuple(minutes for _, _, minutes in found[patient.label]) == courses[0].session_minutes
        for when, room, minutes in found[patient.label]:
            assert room in [each.name for each in plain.rooms({"category": kind})]
            load[room, plain.dates.index(when)] += minutes
    overtime = {room.name: room.overtime for room in problem.room}
    for (room, day), minutes in load.items():
        assert plain.minutes[room][day] and minutes <= plain.minutes[room][day] + overtime[room]
    again = book(problem, io.BytesIO(content), referrals, MONDAY)
    assert [each for each in records(again) if each["start"]] == [
        each for each in records(book(problem, io.BytesIO(content), [], MONDAY)) if each["start"]
    ]
    assert {each["label"]: each.get("treatment dates") or None for each in records(again)} == {
        each["label"]: each.get("treatment dates") or None for each in records(done)
    }
    assert not again.warnings

    # A room then goes down and a day closes. The past stays, and no fraction is lost.
    down, closed = (MONDAY + timedelta(data.draw(st.integers(1, 4)) + weeks) for weeks in (0, 7))
    fields = problem.model_dump()
    fields["room"][0]["down"] += ((down, down + timedelta(2)),)
    fields["calendar"]["closed"] += (closed,)
    disrupted = pt_gym.BookingProblem(**fields)
    mended = book(disrupted, io.BytesIO(content), [], MONDAY)
    dates = [session_cells.read_dates_cell(each.get("treatment dates") or "") for each in records(mended)]
    after = all_sessions(disrupted, content, max([MONDAY, *(day for each in dates for day in each)]))
    hours = PlainCentre(disrupted)
    for label, before in found.items():
        assert [minutes for *_, minutes in after[label]] == [minutes for *_, minutes in before]
        assert [each for each in after[label] if each[0] < down] == [
            each for each in before if each[0] < down
        ]
        assert all(hours.minutes[room][hours.dates.index(when)] for when, room, _ in after[label])
        gaps = [(b - a).days for a, b in pairwise(sorted({when for when, _, _ in after[label]}))]
        assert min(gaps, default=9) >= booked[label].days_between
        assert after[label] == before or any(f"{label} (" in warning for warning in mended.warnings)


@given(
    st.sets(st.dates(date(2026, 12, 1), date(2027, 2, 9)), min_size=1),
    st.lists(st.sampled_from([5, 30, 1440]), min_size=1),
)
def test_cells_are_read_as_they_were_written(dates, minutes):
    rooms = {day: ("G 1; in (2)", "=B")[day.day % 2] for day in dates}
    assert session_cells.read_dates_cell(session_cells.dates_cell(dates)) == tuple(sorted(dates))
    assert session_cells.read_stand_ins_cell(session_cells.stand_ins_cell(rooms)) == rooms
    assert session_cells.read_minutes_cell(session_cells.minutes_cell(minutes)) == tuple(minutes)


@pytest.mark.parametrize(
    ("cells", "words"),
    [
        ({"treatment dates": "Feb 2027 (27-30)"}, "line 2: treatment dates is 'Feb 2027"),
        ({"treatment dates": "Mar 2027 (1-5) and Monday"}, "write real dates as in"),
        ({"stand-in rooms": "Mar 2027 (2) in Z"}, "no room 'Z'"),
        ({"stand-in rooms": "A"}, "stand-in rooms is 'A'"),
        ({"minutes by fraction": "50 + 0"}, "each fraction's whole minutes"),
        ({"days between": 0}, "days between"),
        ({"fractions": 40, "days between": 50}, "'P' on line 2 .* lower days_between"),
        ({"fixed start": "perhaps"}, "fixed start is 'perhaps'"),
    ],
)
def test_a_faulty_cell_is_named(cells, words):
    with pytest.raises(pt_gym.InputError, match=words):
        book(centre(), [row(start=TODAY, room="A") | cells], [])


def test_days_and_fractions_that_disagree_are_asked_about_and_then_given_in_full():
    referrals = [
        row("A", "prostate", fractions=5, days=9),
        row("B", "head-and-neck", fractions=35, days=30),
        row("D", "twice-daily", fractions=5),
    ]
    with pytest.raises(
        pt_gym.InputError, match=r"A on line 2: days is 9.*\n.*B on line 3.*\n.*'days between'"
    ):
        book(PROTON, None, referrals)
    referrals[0] |= {"days": None, "days between": 2}
    referrals[1] |= {"days": None, "ready date": TODAY}
    done = book(PROTON, None, referrals)
    first, rest = timetable(PROTON, saved(done)), timetable(PROTON, saved(done), "2027-04-12", 8)
    assert days_of(first, "A") == [11, 15, 17, 19, 22] and days_of(first, "D") == [11, 11, 12, 12, 15]
    assert [minutes for *_, minutes in sessions(first)["B"] + sessions(rest)["B"]] == [50] + [36] * 34
    assert not first.warnings


def test_an_earlier_table_whose_columns_disagree_opens_and_is_named_until_corrected():
    booked = [
        row(start=TODAY, room="A", days=9, fractions=5),
        row("W", start="", room="", days=9, fractions=5),
    ]
    done = book(centre(), booked, [])
    assert done.patients[0].status == "undecided" and "days is 9" in done.patients[0].reason
    result = timetable(centre(), saved(done), days=10)
    assert len(days_of(result)) == 5 and "P (days is 9, but its 5 fractions" in result.warnings[0]


def test_a_once_daily_patient_is_not_given_their_categorys_second_session():
    problem = centre(course=[{"share": 0.7, "days": 30}, {"share": 0.3, "days": 15, "fractions_per_day": 2}])
    result = timetable(problem, saved(book(problem, None, [row(days=15, fractions=15)])), days=16)
    assert len(days_of(result)) == len(set(days_of(result))) == 15


def test_stand_ins_are_written_and_not_chosen_again():
    usual = {"arrival_rate": 0.1, "days": 2, "due": 5}
    problem = pt_gym.BookingProblem(
        horizon=5,
        room=[
            {"name": "A", "minutes": 90, "down": [[march(2), march(2)]]},
            {"name": "B", "minutes": 60},
            {"name": "C", "minutes": 30},
        ],
        category=[
            usual | {"name": "short", "minutes": 30},
            usual | {"name": "long", "minutes": 60, "urgent": True},
        ],
    )
    old = [row("X", "long", start=TODAY, room="B", days=1), row("Y", "short", start=TODAY, room="C", days=1)]
    done = book(problem, old, [row("S", "short"), row("L", "long")])
    assert [each["stand-in rooms"] for each in records(done)[2:]] == [
        "Mar 2027 (2) in C",
        "Mar 2027 (2) in B",
    ]
    assert not book(problem, saved(done), []).warnings
    found = sessions(timetable(problem, saved(done), days=2))
    assert (found["S"][1][1], found["L"][1][1]) == ("C", "B")


@pytest.mark.slow
def test_a_child_starts_on_time_around_one_days_downtime():
    down = apply_changes(PROTON, {"room.gantry-1.down": "2027-04-16..2027-04-16"})
    usual, paused = (
        pt_planner.book(problem, None, [row("K", "paediatric")], TODAY).patients[0].booking
        for problem in (PROTON, down)
    )
    assert (paused.start, paused.days_late, paused.prolongation) == (usual.start, 0, 1)
    assert (usual.dates[-1], paused.dates[-1]) == (date(2027, 4, 19), date(2027, 4, 20))


@pytest.mark.parametrize(
    ("limit", "words"),
    [(5, None), (1, "LIMIT, max_prolongation: P (by 2 days"), (None, "no max_prolongation")],
)
@pytest.mark.parametrize("is_written", [True, False])
def test_downtime_after_booking_loses_no_fraction(limit, words, is_written):
    booked = records(book(centre(), None, [row()])) if is_written else [row(start=TODAY, room="A")]
    down = centre(down=(3, 4), max_prolongation=limit)
    result = timetable(down, booked, days=9)
    assert days_of(result) == [1, 2, 5, 8, 9, 10]
    assert "P (no session on Mar 2027 (3-4), so it ends on 2027-03-10)" in result.warnings[0]
    assert [words in warning for warning in result.warnings[1:]] == [True] * bool(words)
    assert days_of(timetable(down, booked, march(9), 3)) == [9, 10]
    done = book(down, booked, [])
    assert (
        done.warnings == result.warnings and records(done)[0]["treatment dates"] == "Mar 2027 (1-2, 5, 8-10)"
    )


def test_a_start_that_is_lost_moves_to_the_next_start_day():
    booked = records(book(centre(start_on=["mon", "thu"]), None, [row(fixed_start=TODAY)]))
    closed = centre(start_on=["mon", "thu"], calendar={"closed": [TODAY]})
    done = book(closed, booked, [])
    assert "its FIXED start moves from 2027-03-01 to 2027-03-04" in done.warnings[0]
    assert days_of(timetable(closed, saved(done), march(2), 9)) == [4, 5, 8, 9, 10, 11]


@pytest.mark.parametrize("is_written", [True, False])
def test_opening_saturdays_does_not_change_the_past(is_written):
    start = date(2027, 1, 18)
    booked = [row(start=start, room="A", fractions=37)]
    if is_written:
        booked = records(book(centre(), None, booked, start))
    result = timetable(centre(calendar={"weekdays": WEEK[:6]}), booked, days=9)
    assert days_of(result) == ([1, 2, 3, 4, 5, 8, 9] if is_written else [1, 2, 3, 4, 5, 6, 8])
    assert ["NOT counted as treated" in warning for warning in result.warnings] == [True] * (not is_written)


def test_a_start_on_a_past_saturday_shows_that_saturdays_were_open():
    booked = [row(start="2027-02-25", room="A"), row("Q", start="2027-01-09", room="A")]
    result = timetable(centre(calendar={"weekdays": WEEK[:6]}), booked, days=5)
    assert days_of(result) == [1, 2, 3] and not result.warnings


@pytest.mark.parametrize(
    ("heading", "value", "days", "words"),
    [
        ("fractions", 8, [1, 2, 3, 4, 5, 8, 9, 10], "days is 6, but its 8 fractions"),
        ("fractions", 2, [1, 2], "it lists 6, but needs 2"),
        ("start", march(3), [3, 4, 5, 8, 9, 10], "they begin on 2027-03-01, but its start is 2027-03-03"),
        ("treatment dates", "Mar 2027 (1, 3-5, 8)", [1, 3, 4, 5, 8, 9], "it lists 5, but needs 6"),
    ],
)
def test_an_edit_in_our_workbook_is_used_and_named_until_it_is_saved(heading, value, days, words):
    problem = centre(first_minutes=45)
    sheet = openpyxl.load_workbook(saved(book(problem, None, [row()]), excel=True)).active
    sheet.cell(2, [cell.value for cell in sheet[1]].index(heading) + 1, value)
    sheet.parent.save(file := io.BytesIO())
    result = timetable(problem, io.BytesIO(file.getvalue()), days=9)
    assert days_of(result) == days and words in " ".join(result.warnings)
    again = timetable(problem, saved(book(problem, io.BytesIO(file.getvalue()), []), excel=True), days=9)
    assert sessions(again) == sessions(result) and not again.warnings


@pytest.mark.parametrize(
    ("left", "today", "dates"),
    [
        ("Mar 2027 (2-5, 8)", 2, "Mar 2027 (2-5, 8-9)"),
        ("Mar 2027 (1, 3-5, 8)", 3, "Mar 2027 (1, 3-5, 8-9)"),
        ("Mar 2027 (1-5)", 9, "Mar 2027 (1-5, 9)"),
    ],
)
def test_a_missed_session_is_added_at_the_end(left, today, dates):
    (booked,) = records(book(centre(), None, [row()]))
    booked["treatment dates"] = left
    done = book(centre(), [booked], [], march(today))
    (mended,) = records(done)
    assert mended["treatment dates"] == dates
    assert mended["start"] == session_cells.read_dates_cell(dates)[0]
    assert days_of(timetable(centre(), [booked], march(today), 8))[-1] == 9
    assert not book(centre(), saved(done), [], march(today)).warnings


def test_downtime_that_is_entered_late_leaves_its_sessions_owed():
    booked = records(book(centre(), None, [row()]))
    (mended,) = records(book(centre(down=(5, 8), max_prolongation=9), booked, [], march(15)))
    assert mended["treatment dates"] == "Mar 2027 (1-4, 15-16)"


def test_a_closure_after_booking_counts_towards_the_limit():
    booked = records(book(centre(max_prolongation=2), None, [row()]))
    closed = centre(max_prolongation=2, calendar={"closed": [march(day) for day in (3, 4, 5)]})
    assert "LIMIT, max_prolongation: P (by 3 days" in " ".join(book(closed, booked, []).warnings)


def test_a_timetable_names_an_overbooked_resource():
    fields = centre().model_dump()
    fields["resource"] = [{"name": "gas", "minutes": 40}]
    fields["category"][0]["uses"] = {"gas": 30}
    result = timetable(pt_gym.BookingProblem(**fields), [row(n, start=TODAY, room="A") for n in "PQ"], days=1)
    assert "gas is OVERBOOKED on 2027-03-01: its patients need 60 minutes" in " ".join(result.warnings)


def test_a_second_course_on_the_days_of_rest_is_named():
    problem = centre(days_between=2, fractions=3)
    first = book(problem, None, [row()])
    (patient,) = book(problem, saved(first), [row(further_course=2, ready_date=march(2))]).patients
    assert "on its days of rest" in patient.reason


def test_a_simulation_says_that_a_days_sessions_cannot_be_kept_apart():
    assert "no room is open so long" in " ".join(model_for(centre(fractions_per_day=3)).simulation_notes())
    assert not model_for(centre(fractions_per_day=2)).simulation_notes()


def test_missed_sessions_add_up_to_a_prolongation():
    problem = centre(max_prolongation=1)
    (booked,) = records(book(problem, None, [row()]))
    once = book(problem, [booked | {"treatment dates": "Mar 2027 (1, 3-5, 8)"}], [], march(3))
    twice = book(problem, [booked | {"treatment dates": "Mar 2027 (1, 4-5, 8-9)"}], [], march(4))
    assert "LIMIT" not in " ".join(once.warnings)
    assert "LIMIT, max_prolongation: P (by 2 days" in " ".join(twice.warnings)


def test_a_course_that_only_unproven_weekends_have_ended_is_named():
    booked = [row(start="2027-02-22", room="A"), row("Q", start="2027-02-10", room="A")]
    (warning,) = timetable(centre(calendar={"weekdays": WEEK}), booked, days=2).warnings
    assert "P (0 treatment days left)" in warning and "Q" not in warning


def test_book_says_that_a_copied_row_stops_the_timetable():
    booked = [row(start=TODAY, room="A")] * 2
    assert "No timetable can be made while the label 'P'" in " ".join(book(centre(), booked, []).warnings)
    with pytest.raises(pt_gym.InputError, match="the same course from 2027-03-01 on lines 2 and 3"):
        timetable(centre(), booked)


def test_one_fraction_keeps_its_longer_first_session_however_often_it_is_written():
    problem = centre(first_minutes=45)
    waiting = book(problem, None, [row(fractions=1, ready_date="2027-05-03")])
    done = book(problem, saved(waiting), [], "2027-05-03")
    assert sessions(timetable(problem, saved(done), "2027-05-03", 2))["P"] == [(date(2027, 5, 3), "A", 45)]


@pytest.mark.parametrize("cells", [{"fixed_start": march(8)}, {"start": march(8), "fixed_start": "yes"}])
def test_a_fixed_start_is_kept_and_written(cells):
    (written,) = records(book(centre(), None, [row(**cells)]))
    assert written["start"] == written["fixed start"] == march(8)


def test_a_waiting_row_is_booked_on_its_fixed_start():
    done = book(centre(), [row(start="", room="", fixed_start=march(8))], [])
    assert done.patients[0].booking.start == march(8)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"start_on": ["mon", "tue"]}, "a Wednesday, and its course starts only on Mon or Tue"),
        ({"down": [3], "max_prolongation": 2}, "A is down on 2027-03-03; give"),
        (
            {"down": [4]},
            "A is down on 2027-03-04, and the course cannot pause, since it has no max_prolongation",
        ),
        ({"fractions_per_day": 4}, "would not fit 6 hours apart"),
    ],
)
def test_what_stands_in_the_way_of_a_start_is_named(keys, words):
    with pytest.raises(pt_gym.InputError, match=words):
        book(centre(**keys), None, [row(fixed_start=march(3))])
    (patient,) = book(centre(**keys), None, [row(ready_date=march(3))]).patients
    assert words.removeprefix("a Wednesday, and ").removesuffix("; give") in patient.reason


def test_an_offer_costs_its_steps_of_waiting_and_its_days_past_the_limit():
    problem = centre(down=(4, 5), max_prolongation=1, late_cost=7, waiting_cost=[[1, 0], [5, 10]])
    (patient,) = book(problem, None, [row(referral_date="2027-02-26", fixed_start=march(3))]).patients
    # The fifth day since the referral costs 10, and the course ends on the 12th in place of the 10th.
    assert (patient.booking.prolongation, patient.booking.days_over_limit, patient.booking.cost) == (2, 1, 17)


def test_a_patients_courses_are_booked_under_one_label_and_kept_hours_apart():
    problem = centre("AB")
    first = book(problem, None, [row("007", room="A")])
    assert "further course" in book(problem, saved(first), [row("7", "y")]).patients[0].reason
    referrals = [
        row("7", "y", room="B", further_course="boost"),
        row("7", fractions=1, further_course="make-up"),
    ]
    done = book(problem, saved(first), referrals)
    assert [each.booking.start.day for each in done.patients] == [1, 3]  # no day holds three, 6 hours apart
    assert "would not fit 6 hours apart" in done.patients[1].reason
    assert book(problem, saved(done), referrals).as_file() == done.as_file()
    result = timetable(problem, saved(done), days=7)
    assert days_of(result, "007") == [1, 1, 2, 2, 3, 3, 4, 5, 8] and not result.warnings
    for day in result.days[:3]:
        early, late = sorted(day.sessions, key=lambda each: each.enters)
        assert late.beam_on - early.beam_off >= 360 and (early.fraction, late.fraction) == (1, 2)
        assert not day.breaches


def test_no_further_course_is_booked_for_a_patient_who_has_died():
    done = book(centre(), [row(start="", room="", status="deceased")], [row(further_course=2)])
    assert done.patients[0].status == "undecided" and "'deceased'" in done.patients[0].reason


def test_a_session_that_is_shorter_than_its_beam_is_not_booked():
    with pytest.raises(pt_gym.InputError, match="5 minutes is shorter than its category's beam_minutes"):
        book(centre(beam_minutes=10), None, [row(minutes=5)])


def test_sampled_days_follow_the_courses_spacing():
    only = {"name": "x", "arrival_rate": 1, "minutes": [40, 10, 25], "due": 9, "days_between": 2}
    problem = pt_gym.BookingProblem(
        horizon=9, room=[{"name": "A", "minutes": 900}], category=[only | {"start_on": "mon"}]
    )
    days = sampled_days(baselines.policy("earliest", problem), model_for(problem), 23, 0)
    lengths = {frozenset(visit.minutes for visit in day.visits) for day in days}
    assert lengths == {frozenset(), frozenset([40]), frozenset([10]), frozenset([25])}
