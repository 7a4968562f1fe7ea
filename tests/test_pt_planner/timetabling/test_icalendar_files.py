from datetime import date, datetime, time, timedelta
from zoneinfo import ZoneInfo

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import pt_gym
import pt_planner
from pt_gym.problem_files.loading import to_toml
from tests.helpers import plain_icalendar
from tests.helpers.plain_icalendar import CalendarProgram
from tests.helpers.synthetic_log import write_table

MONDAY = "2027-03-01"
HEADER = ("label", "category", "start", "room")


def centre(rooms=("g1", "g2"), **calendar):
    only = {"name": "cns", "arrival_rate": 0.5, "days": 3, "minutes": 30, "due": 10}
    tables = [{"name": name, "minutes": 480} for name in rooms]
    return pt_gym.BookingProblem(horizon=30, calendar=calendar, room=tables, category=[only])


def booking(label, start=MONDAY, room="g1"):
    return dict(zip(HEADER, (label, "cns", start, room), strict=True))


def timetable(booked, day=MONDAY, days=1, problem=None):
    return pt_planner.timetable(problem or centre(), booked, day, days, seconds=0.01)


def appointments(result):
    return sorted(
        (
            datetime.combine(day.date, time()) + timedelta(minutes=each.enters),
            each.room,
            f"{each.label} (cns)",
        )
        for day in result.days
        for each in day.sessions
    )


def days_shown(*results):
    """Each patient's days of the month, after these timetables have been imported in turn."""
    program = CalendarProgram()
    files = None
    for result in results:
        files = result.calendars(files)
        program.load(files.values())
    days = {}
    for start, _, summary in program.shown():
        days.setdefault(summary.removesuffix(" (cns)"), []).append(start.day)
    return days


@pytest.mark.slow
@pytest.mark.parametrize("zone", ["Europe/London", "America/St_Johns", "Asia/Kolkata", "Africa/Cairo", "UTC"])
@pytest.mark.parametrize("friday", ["2027-03-12", "2027-03-26", "2027-10-29", "2045-03-24"])
def test_times_are_the_centres_own_across_a_change_of_the_clocks(zone, friday):
    result = timetable([booking("A", friday)], friday, 2, centre(time_zone=zone))
    calendar = plain_icalendar.read(result.calendars()["g1"])
    found = [plain_icalendar.instant(calendar, each, "DTSTART") for each in calendar.of_kind("VEVENT")]
    assert found == [datetime.combine(day.date, time(8), ZoneInfo(zone)) for day in result.days]
    assert result.calendars(result.calendars())["g1"].count(b"SEQUENCE:0") == 2


def test_a_time_zone_is_stored_only_if_it_is_given():
    assert list(centre().model_dump()["calendar"]) == ["weekdays", "closed", "holidays", "first_day"]
    assert 'time_zone = "America/New_York"' in to_toml(centre(time_zone="america/new york"))


@pytest.mark.parametrize(
    ("zone", "words"),
    [("Zurich", "did you mean Europe/Zurich"), ("EST", "IANA"), ("../x", "IANA"), (1, "IANA")],
)
def test_an_unknown_time_zone_is_refused(zone, words):
    with pytest.raises(pt_gym.InputError, match=words) as caught:
        centre(time_zone=zone)
    assert caught.value.field == "calendar.time_zone"


@pytest.mark.parametrize("zone", [None, "Europe/Paris"])
def test_files_are_valid_whatever_the_names_and_with_an_empty_room(zone):
    odd = "Zoë;, (x) \\n \\ " + "長" * 60
    rooms = ("g1", "empty\x1b;, é")
    result = timetable([booking(odd), booking("a\x07b\x7f")], problem=centre(rooms, time_zone=zone))
    files = result.calendars()
    full, empty = map(plain_icalendar.read, files.values())
    assert {each["SUMMARY"] for each in full.of_kind("VEVENT")} == {f"{odd} (cns)", "a\\x07b\\x7f (cns)"}
    assert not empty.of_kind("VEVENT")
    assert result.calendars(files)["g1"] == files["g1"]


_bookings = st.dictionaries(
    st.sampled_from("ABCD"),
    st.tuples(st.sampled_from([MONDAY, "2027-03-02", "2027-03-08"]), st.sampled_from(["g1", "g2"])),
    min_size=1,
)


@pytest.mark.slow
@settings(max_examples=15)
@given(st.lists(_bookings, min_size=2, max_size=4), st.booleans())
def test_after_each_import_a_calendar_shows_just_the_last_timetable(versions, is_reversed):
    program = CalendarProgram()
    files = None
    for version in versions:
        result = timetable([booking(label, *where) for label, where in version.items()], days=3)
        files = result.calendars(files)
        program.load(sorted(files.values(), reverse=is_reversed))
        assert program.shown() == appointments(result)


def test_a_run_for_other_days_withdraws_only_what_is_not_booked():
    week = timetable([booking(label) for label in ("007", "stopped", "later")], days=3)
    tuesday = timetable([booking("7"), booking("later", "2027-03-08")], "2027-03-02")
    assert days_shown(week, tuesday) == {"007": [1, 3], "7": [2], "stopped": [1]}


@pytest.mark.parametrize("label", ["007", "Zoë;, (x) \\n \\ y"])
def test_a_session_keeps_its_uid_if_a_spreadsheet_respells_its_label(label):
    files = None
    uids = set()
    for spelling in (label, label.lower(), label.lstrip("0"), label):
        files = timetable([booking(spelling)]).calendars(files)
        (event,) = plain_icalendar.read(files["g1"]).of_kind("VEVENT")
        assert (event["STATUS"], event["SUMMARY"]) == ("CONFIRMED", f"{spelling} (cns)")
        uids.add(event["UID"])
    assert len(uids) == 1


def test_a_label_with_brackets_is_not_taken_for_a_shorter_one():
    week = timetable([booking("A"), booking("A (2)")], days=3)
    assert days_shown(week, timetable([booking("A")])) == {"A": [1, 2, 3]}


def test_sessions_are_remembered_through_runs_that_do_not_cover_them():
    booked = [booking("A"), booking("B"), booking("C", "2027-06-07")]
    june = timetable(booked, "2027-06-07")
    assert days_shown(timetable(booked), june, timetable(booked[1:])) == {"B": [1], "C": [7]}


def test_a_day_that_has_been_closed_since_loses_its_sessions():
    booked = [booking("A", "2027-02-26")]
    after = timetable(booked, "2027-03-02", 2, centre(closed=[date(2027, 3, 1)]))
    assert days_shown(timetable(booked, "2027-02-26", 3), after) == {"A": [26, 2, 3]}


RELEASED = """\
BEGIN:VCALENDAR
VERSION:2.0
PRODID:-//pt-gym//timetable//EN
X-WR-CALNAME:g1
BEGIN:VEVENT
SUMMARY:A (cns)
DTSTART:20270301T080000
DTEND:20270301T083000
DTSTAMP:20261229T214001Z
UID:bd0dca13bc1dec2fafd17de2b1534253@pt-gym
DESCRIPTION:Beam from 08:00 to 08:30
LOCATION:g1
END:VEVENT
BEGIN:VEVENT
SUMMARY:B\x07 (cns)
DTSTART:20270301T083000
DTEND:20270301T090000
DTSTAMP:20261229T214001Z
UID:0c43dc63993b132d6bea21bdc31a01f8@pt-gym
DESCRIPTION:Beam from 08:30 to 09:00
LOCATION:g1
END:VEVENT
END:VCALENDAR
""".replace("\n", "\r\n").encode()


def test_the_files_of_version_0_2_are_updated():
    files = timetable([booking("A")], problem=centre(time_zone="Europe/Oslo")).calendars({"g1": RELEASED})
    kept, gone = sorted(plain_icalendar.read(files["g1"]).of_kind("VEVENT"), key=lambda each: each["SUMMARY"])
    assert (kept["STATUS"], kept["SEQUENCE"], kept.zones["DTSTART"]) == ("CONFIRMED", "1", "Europe/Oslo")
    assert (gone["STATUS"], gone["SEQUENCE"]) == ("CANCELLED", "1")
    assert kept["UID"].encode() in RELEASED and gone["UID"].encode() in RELEASED


def test_a_session_of_version_0_2_is_known_by_a_respelt_label_with_brackets_in_its_category():
    earlier = RELEASED.replace(b"A (cns)", b"A (cns (child))")
    files = timetable([booking("a")]).calendars({"g1": earlier})
    events = plain_icalendar.read(files["g1"]).of_kind("VEVENT")
    assert len(events) == 2
    assert [each["UID"] for each in events if each["STATUS"] == "CONFIRMED"] == [
        "bd0dca13bc1dec2fafd17de2b1534253@pt-gym"
    ]


def run(cli, folder, problem, rows, *flags):
    (folder / "centre.toml").write_text(to_toml(problem), encoding="utf-8")
    booked = write_table(folder / "booked.csv", [HEADER, *(row.values() for row in rows)])
    arguments = "--booked", booked, "--day", MONDAY, "--seconds", "0.01", "--out", folder / "out"
    return cli("timetable", folder / "centre.toml", *arguments, *flags)


def test_the_command_updates_its_folder_even_if_a_room_has_gone(cli, tmp_path):
    out = tmp_path / "out"
    program = CalendarProgram()
    assert run(cli, tmp_path, centre(), [booking("Zoë"), booking("B", room="g2")]).code == 0
    assert (out / "sessions.csv").read_bytes().startswith(b"\xef\xbb\xbflabel,")
    program.load(path.read_bytes() for path in out.glob("*.ics"))
    copy = (out / "g2.ics").read_bytes()
    (out / "g2 (copy).ics").write_bytes(copy)

    assert run(cli, tmp_path, centre(("g1", "g3")), [booking("B", room="g3")], "--force").code == 0
    program.load(path.read_bytes() for path in out.glob("*.ics"))
    assert program.shown() == [(datetime(2027, 3, 1, 8), "g3", "B (cns)")]
    assert (out / "g2 (copy).ics").read_bytes() == copy


def test_a_damaged_earlier_calendar_is_named_and_kept(cli, tmp_path):
    path = tmp_path / "out" / "g1.ics"
    path.parent.mkdir()
    path.write_bytes(RELEASED[:300])
    result = run(cli, tmp_path, centre(), [booking("A")], "--force")
    assert result.code == 2 and "damaged" in result.err
    assert [each.read_bytes() for each in path.parent.iterdir()] == [RELEASED[:300]]
