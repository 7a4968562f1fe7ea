"""A doubt about a patient is named, and only the user settles it."""

import io
from datetime import date

import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from openpyxl.styles import Font

import pt_gym
import pt_planner
from pt_gym.logs.courses import read_courses
from pt_gym.logs.referrals import read_referrals
from tests.helpers.synthetic_log import write_table

TODAY = "2027-03-01"
CENTRE = pt_gym.BookingProblem(
    horizon=10,
    calendar={"first_day": "2027-01-04"},
    room=[{"name": "g1", "minutes": 60}, {"name": "g2", "minutes": 60}],
    category=[
        {"name": "cns", "arrival_rate": 0.2, "days": 5, "minutes": 30, "ready": 1, "due": 10},
        {"name": "eye", "arrival_rate": 0.1, "days": 2, "minutes": 30, "due": 10, "rooms": ["g2"]},
    ],
)
UNKNOWN_STATUSES = [
    *("Cancelled by patient", "Patient deceased", "RIP", "entered-in-error", "discontinued"),
    *("postponed", "not cancelled", "interpreter needed", "booked?", "0"),
]


def row(label, category="cns", start=None, room=None, **cells):
    return {"label": label, "category": category, "start": start, "room": room, **cells}


def book(booked, referrals, **options):
    return pt_planner.book(CENTRE, booked, referrals, TODAY, "earliest", **options)


def saved(done):
    return io.BytesIO(done.as_file())


def outcomes(done):
    return [(patient.label, patient.status) for patient in done.patients]


def treated(booked, day="2027-03-03", **options):
    plan = pt_planner.timetable(CENTRE, booked, day, seconds=0.01, **options).days[0]
    return sorted(session.label for session in plan.sessions)


def test_every_unknown_status_is_named_and_nobody_is_booked():
    referrals = [row(f"S{number}", status=text) for number, text in enumerate(UNKNOWN_STATUSES)]
    with pytest.raises(pt_gym.InputError) as raised:
        book(None, [*referrals, row("fine", status="Confirmed")])
    assert raised.value.field == "statuses"
    for number, text in enumerate(UNKNOWN_STATUSES):
        assert f"{text!r}: S{number} on line {number + 2}" in str(raised.value)
    assert "fine" not in str(raised.value)


@pytest.mark.slow
def test_the_users_meanings_are_followed_and_need_no_repeating():
    referrals = [row("A", status="RIP"), row("B", status="Interpreter  needed"), row("C", status="on hold")]
    done = book(None, referrals, statuses={"rip": "stop", "interpreter needed": "treat", "on hold": "treat"})
    assert outcomes(done) == [("A", "not booked"), ("B", "on time"), ("C", "on time")]
    assert [cells[-1] for cells in done.rows[1:]] == ["Interpreter  needed (treat)", "on hold (treat)"]
    assert treated(saved(done)) == ["B", "C"]
    assert not book(saved(done), []).warnings


@pytest.mark.parametrize("statuses", [{"RIP": "dead"}, {"RIP": "stop", "rip": "treat"}, ["RIP"]])
def test_a_wrong_meaning_is_refused(statuses):
    with pytest.raises(pt_gym.InputError) as raised:
        book(None, [row("A")], statuses=statuses)
    assert raised.value.field == "statuses"


def test_any_column_of_statuses_can_stop_a_patient():
    booked = [row("A", start=TODAY, room="g1", **{"booking status": "booked", "Patient status": "deceased"})]
    assert treated(booked) == []


def test_a_booking_with_an_unknown_status_stands_and_is_not_timetabled_on_a_guess():
    booked = [row("A", "eye", TODAY, "g2", minutes=60, days=5, status="RIP"), row("W", status="postponed")]
    done = book(booked, [row("N", "eye")])
    assert outcomes(done) == [("W", "undecided"), ("N", "on time")]
    assert done.patients[1].booking.start == date(2027, 3, 8)
    assert "'RIP'" in done.warnings[0] and "A on line 2" in done.warnings[0]
    with pytest.raises(pt_gym.InputError, match="'RIP': A on line 2"):
        treated(saved(done))
    assert treated(saved(done), statuses={"RIP": "stop"}) == []
    assert treated(saved(done), statuses={"RIP": "treat"}) == ["A"]
    assert treated(saved(done), "2027-03-08") == ["N"]


def workbook_with(tmp_path, rows, hidden=(), struck=()):
    sheet = openpyxl.Workbook().active
    for cells in rows:
        sheet.append(cells)
    for line in hidden:
        sheet.row_dimensions[line].hidden = True
    for line in struck:
        sheet.cell(line, 1).font = Font(strike=True)
    sheet.parent.save(tmp_path / "table.xlsx")
    return tmp_path / "table.xlsx"


def test_hidden_and_struck_referrals_are_asked_about(tmp_path):
    rows = [("label", "category"), ("A", "cns"), ("B", "cns"), ("C", "cns")]
    path = workbook_with(tmp_path, rows, hidden=[3], struck=[4])
    with pytest.raises(
        pt_gym.InputError, match=r"'hidden row': B on line 3\n.*'struck through': C on line 4"
    ):
        book(None, path)
    done = book(None, path, statuses={"hidden row": "treat", "struck through": "stop"})
    assert treated(saved(done)) == ["A", "B"]


def test_a_hidden_booking_counts_and_a_struck_one_stays_in_doubt_in_any_format(tmp_path):
    rows = [("label", "category", "start", "room"), *((label, "cns", TODAY, "g1") for label in "AB")]
    done = book(workbook_with(tmp_path, rows, hidden=[2], struck=[3]), [])
    assert any("hidden rows" in note and "A on line 2" in note for note in done.notes)
    for excel in (False, True):
        with pytest.raises(pt_gym.InputError, match="'struck through': B on line 3"):
            treated(io.BytesIO(done.as_file(excel)))
    settled = book(tmp_path / "table.xlsx", [], statuses={"struck through": "treat"})
    assert treated(io.BytesIO(settled.as_file(excel=True))) == ["A", "B"]


def test_a_cancelled_referral_leaves_the_booking_standing_until_the_user_says():
    booked = [row("A", start=TODAY, room="g1")]
    referrals = [row("A", status="cancelled")]
    done = book(booked, referrals)
    assert outcomes(done) == [("A", "undecided")]
    assert "STILL STANDS" in done.patients[0].reason and "'referrals:2'" in done.patients[0].reason
    assert treated(saved(done)) == ["A"]
    done = book(booked, referrals, keep_rows={"a": "referrals:2"})
    assert outcomes(done) == [("A", "cancelled")]
    assert treated(saved(done)) == []


def test_a_waiting_patient_who_is_cancelled_is_not_booked_by_the_next_run():
    done = book([row("W")], [row("W", status="deceased")])
    assert outcomes(done) == [("W", "not booked")]
    assert outcomes(book(saved(done), [])) == []


@pytest.mark.parametrize(
    "other",
    [
        row("W", "eye"),
        row("W", status="cancelled"),
        row("W", start="2027-01-04", room="g1"),
        row("W", start="2027-03-08", room="g1"),
    ],
)
def test_a_waiting_row_beside_another_of_its_label_is_named_and_then_chosen(other):
    booked = [row("W", days=3), other]
    done = book(booked, [])
    assert {status for _, status in outcomes(done)} == {"undecided"}
    assert "'booked:2'" in done.patients[0].reason and "'booked:3'" in done.patients[0].reason
    done = book(booked, [], keep_rows={"W": "booked:2"})
    assert [patient.days for patient in done.patients if patient.booking] == [3]
    assert treated(saved(done)) == ["W"] and treated(saved(done), "2027-03-08") == []
    assert outcomes(book(saved(done), [])) == []


def test_a_referral_of_another_category_does_not_overwrite_a_waiting_row():
    done = book([row("W")], [row("W", "eye")])
    assert outcomes(done) == [("W", "undecided")]
    assert done.rows[1][1] == "cns"


def test_of_two_referrals_the_user_keeps_one():
    referrals = [row("A"), row("A", "eye")]
    done = book(None, referrals, keep_rows={"A": "referrals:3"})
    assert [(each.category, each.status) for each in done.patients] == [
        ("cns", "not booked"),
        ("eye", "on time"),
    ]


@pytest.mark.parametrize(
    ("keep_rows", "words"),
    [
        ({"B": "referrals:2"}, "neither table has the label 'B'"),
        ({"A": "referrals:3"}, "choose from booked:2, referrals:2"),
        ({"A": "referrals:2"}, "began on 2027-02-26"),
    ],
)
def test_a_choice_of_row_that_cannot_be_meant_is_refused(keep_rows, words):
    with pytest.raises(pt_gym.InputError, match=words):
        book([row("A", start="2027-02-26", room="g1")], [row("A")], keep_rows=keep_rows)


@pytest.mark.parametrize(
    ("news", "status", "difference"),
    [
        ({"days": 7}, "undecided", "fractions"),
        ({"days between": 2}, "undecided", "days between"),
        ({"minutes": 45}, "undecided", "minutes"),
        ({"start": "2027-03-09"}, "undecided", "start"),
        ({"ready date": "2027-03-09"}, "undecided", "ready after the start"),
        ({"due date": "2027-03-19"}, "already booked", "due date"),
    ],
)
def test_news_in_a_booked_patients_referral_is_named_and_can_be_followed(news, status, difference):
    booked = [row("A", start="2027-03-08", room="g2", notes="allergy", **{"due date": "2027-03-05"})]
    (patient,) = book(booked, [row("A", **news)]).patients
    assert (patient.status, patient.days, patient.minutes) == (status, 5, 30)
    assert f"differs in: {difference}." in patient.reason

    done = book(booked, [row("A", **news)], keep_rows={"A": "referrals:2"})
    header, cells = done.rows
    expected = {"start": news.get("ready date", "2027-03-08"), "notes": "allergy", "due date": "2027-03-05"}
    written = {name: str(cell) for name, cell in zip(header, cells, strict=True)}
    assert written.items() >= (expected | {name: str(value) for name, value in news.items()}).items()
    assert book(saved(done), [row("A", **news)], keep_rows={"A": "referrals:2"}).rows == done.rows


def test_settling_one_course_leaves_the_patients_other_course():
    booked = [row("A", "eye", "2027-02-26", "g2"), row("A", "cns", "2027-03-08", "g1")]
    referrals = [row("A", "cns", status="cancelled")]
    assert "That leaves the booking of eye" in book(booked, referrals).patients[0].reason
    done = book(booked, referrals, keep_rows={"A": "referrals:2"})
    assert outcomes(done) == [("A", "cancelled"), ("A", "already booked")]
    assert (treated(saved(done), TODAY), treated(saved(done), "2027-03-08")) == (["A"], [])


@pytest.mark.parametrize(
    ("first_start", "kept", "words"),
    [
        ("2027-03-08", row("A", status="postponed"), "the status 'postponed', which is not known"),
        ("2027-03-08", row("A", **{"ready date": "2027-08-02"}), "would lose the booking of 2027-03-08"),
        ("2027-02-26", row("A", start="2027-03-15", room="g1"), "began on 2027-02-26"),
    ],
)
def test_no_booking_is_given_up_for_nothing_or_once_it_has_begun(first_start, kept, words):
    with pytest.raises(pt_gym.InputError, match=words):
        book([row("A", start=first_start, room="g1"), kept], [], keep_rows={"A": "booked:3"})


def test_a_row_keeps_its_label_and_an_appointment_is_no_start():
    referral = {"label": 7, "category": "cns", "Appt date": "2027-04-20", "First appointment": "2027-04-21"}
    done = book([row("007")], [referral])
    assert done.rows[1][:3] == ["007", "cns", date(2027, 3, 2)]


def test_no_flag_is_offered_for_a_course_that_has_begun():
    (patient,) = book([row("A", start="2027-02-26", room="g1")], [row("A", room="g2")]).patients
    assert "change line 2 of the bookings" in patient.reason and "keep_rows" not in patient.reason


def test_a_column_for_deaths_or_cancellations_is_asked_about():
    referrals = [
        row("A", **{"Date of Death": "2027-02-20"}),
        row("B", Cancelled="Y"),
        row("C", Cancelled="no"),
    ]
    with pytest.raises(pt_gym.InputError, match=r"Death is filled in': A on line 2\n.*: B on line 3\nSay"):
        book(None, referrals)
    done = book(
        None, referrals, statuses={"date of death is filled in": "stop", "Cancelled is filled in": "treat"}
    )
    assert treated(saved(done)) == ["B", "C"]


def test_a_death_in_another_row_is_named():
    booked = [row("A", status="deceased"), row("A", start=TODAY, room="g1")]
    (death,) = pt_planner.timetable(CENTRE, booked, "2027-03-03", seconds=0.01).warnings
    assert death.endswith("says not to treat: A on line 3.")


@pytest.mark.parametrize(
    ("start", "room", "expected"),
    [
        ("2027-03-10", "g2", (date(2027, 3, 10), "g2")),
        (TODAY, None, (date(2027, 3, 1), "g2")),  # before the usual preparation ends
        (None, "g1", (date(2027, 3, 8), "g1")),
        ("2027-09-01", "g1", (date(2027, 9, 1), "g1")),  # past the horizon
    ],
)
def test_a_referrals_own_start_and_room_are_kept(start, room, expected):
    done = book([row("full", start=TODAY, room="g1", minutes=60)], [row("N", start=start, room=room)])
    booking = done.patients[0].booking
    assert (booking.start, booking.room) == expected
    assert tuple(done.rows[2][2:4]) == expected
    assert not book(saved(done), []).notes


@pytest.mark.parametrize(
    ("referral", "obstacle"),
    [
        (row("N", start="2027-03-03", room="g1"), "g1 lacks 30 minutes on 2027-03-03"),
        (row("N", start="2027-08-30", room="g1"), "g1 lacks 30 minutes on 2027-09-01"),
        (row("N", start="2027-03-06"), "closed on that Saturday"),
        (row("N", start="2027-02-26"), "that day has passed"),
        (row("N", "eye", room="g1"), "does not treat eye"),
        (row("N", start="2027-03-09", **{"ready date": "2027-03-10"}), "not ready until 2027-03-10"),
    ],
)
def test_a_start_that_cannot_be_kept_is_refused_with_the_obstacle(referral, obstacle):
    booked = [row(start, start=start, room="g1", minutes=60) for start in (TODAY, "2027-09-01")]
    with pytest.raises(pt_gym.InputError, match=f"'N' cannot start .*{obstacle}.*ignore_starts=True"):
        book(booked, [referral])
    assert book(booked, [referral], ignore_starts=True).patients[0].booking


def test_a_given_start_goes_before_a_referral_that_could_take_its_room():
    referrals = [row("free", "eye", minutes=60), row("fixed", "eye", TODAY, minutes=60)]
    starts = {patient.label: patient.booking.start for patient in book(None, referrals).patients}
    assert starts == {"fixed": date(2027, 3, 1), "free": date(2027, 3, 3)}


def some_rows(**cells):
    return st.fixed_dictionaries(
        {
            "label": st.sampled_from("ABC"),
            "category": st.sampled_from(["cns", "eye"]),
            "status": st.sampled_from(["", "", "cancelled", *cells.pop("statuses", ())]),
            **cells,
        }
    )


@pytest.mark.slow
@settings(max_examples=60)
@given(
    st.lists(
        some_rows(start=st.sampled_from(["", "2027-01-04", "2027-03-08"]), statuses=["RIP"]), max_size=5
    ),
    st.lists(some_rows(), max_size=3, unique_by=lambda cells: cells["label"]),
)
def test_nobody_is_passed_over_in_silence_and_no_booking_changes(booked, referrals):
    booked = [cells | {"room": "g2" if cells["start"] else ""} for cells in booked]
    done = book(booked, referrals)
    waiting = {cells["label"] for cells in booked if not cells["start"] and cells["status"] != "cancelled"}
    assert {patient.label for patient in done.patients} == waiting | {cells["label"] for cells in referrals}
    after = [dict(zip(done.rows[0], cells, strict=True)) for cells in done.rows[1:]]
    for old, new in zip(booked, after, strict=False):
        if old["start"] or old["status"]:
            assert (str(new["start"] or ""), new["status"] or "") == (old["start"], old["status"])
    in_doubt = {cells["label"] for cells in (*booked, *referrals) if cells["status"]}
    assert not in_doubt & {patient.label for patient in done.patients if patient.booking}


def test_the_flags_that_a_message_gives_settle_its_doubt(cli, tmp_path):
    booked = write_table(tmp_path / "old.csv", [("label", "category", "start"), ("A 1", "routine", TODAY)])
    new = write_table(tmp_path / "new.csv", [("label", "category", "status"), ("A 1", "routine", "R.I.P. x")])
    command = ("book", "booking-tiny", "--booked", booked, "--referrals", new, "--today", TODAY)
    command += ("--policy", "earliest", "--json")
    refused = cli(*command)
    assert refused.code == 2 and '--status "R.I.P. x=stop"' in refused.err
    command += ("--status", "R.I.P. x=stop")
    assert '--keep-row "A 1=referrals:2"' in cli(*command).json["patients"][0]["reason"]
    assert cli(*command, "--keep-row", "A 1=referrals:2").json["patients"][0]["status"] == "cancelled"


@pytest.mark.parametrize("read", [read_referrals, lambda rows, **options: read_courses(rows, **options).log])
def test_a_logs_unknown_status_is_in_doubt_until_it_is_explained(read):
    statuses = ["Completed", "declined", "cancelled", "Cancelled by patient", "cancelled  by patient", ""]
    rows = [
        {"date": f"2024-01-1{day}", "category": "cns", "fractions": 5 + day, "status": status}
        for day, status in enumerate(statuses)
    ]
    (doubt,) = read(rows).doubts
    assert doubt.facts == {"rows": 2, "commonest": {"Cancelled by patient": 2}}
    explained = read(rows, statuses={"cancelled by patient": "stop"})
    assert (explained.fractions.tolist(), explained.doubts) == ([5, 6, 10], ())


def test_a_fit_and_a_booking_show_a_countrys_closed_dates(cli, tmp_path):
    rows = [
        ("date", "category", "fractions", "status"),
        *((f"2026-12-1{n}", "cns", 5, "x") for n in range(9)),
    ]
    log, centre = write_table(tmp_path / "log.csv", rows), tmp_path / "centre.toml"
    fitted = cli("fit", log, "--model", "booking", "--holidays", "UK", "--status", "x=treat", "--out", centre)
    assert "IN DOUBT" not in fitted.out
    done = pt_planner.book(centre, None, [], TODAY, "earliest")
    for text in (" ".join(fitted.out.split()), " ".join((*done.warnings, *done.notes))):
        assert "2027-03-26 Good Friday" in text
        assert "2027-03-29 Easter Monday (closed in" in text


def test_a_logs_struck_row_is_in_doubt(tmp_path):
    rows = [("date", "category", "fractions"), *((f"2024-01-1{day}", "cns", day) for day in range(1, 4))]
    path = workbook_with(tmp_path, rows, struck=[3])
    assert read_referrals(path).doubts[0].facts["commonest"] == {"struck through": 1}
    assert read_referrals(path, statuses={"struck through": "stop"}).fractions.tolist() == [1, 3]
