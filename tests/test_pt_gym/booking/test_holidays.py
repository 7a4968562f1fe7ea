import warnings
from datetime import date, timedelta

import pytest

import baselines
import pt_gym
from pt_gym.booking.fitting import fit_log
from pt_gym.booking.holidays.countries import country_code
from pt_gym.booking.holidays.public_holidays import holiday_report, holiday_sentences
from pt_gym.booking.problem import OpenDays
from pt_gym.core.model import model_for
from pt_gym_cli.commands.log_options import read_holidays

YEAR = date(2027, 1, 1), date(2027, 12, 31)
EASTER_MONDAY = date(2027, 3, 29)


@pytest.mark.parametrize(
    ("name", "code"),
    [
        ("Czech Republic", "CZ"),
        ("Holland", "NL"),
        ("the Netherlands", "NL"),
        ("Germany, Bavaria", "DE-BY"),
        ("Germany (Bayern)", "DE-BY"),
        ("UK, Scotland", "GB-SCT"),
        ("Guinea-Bissau", "GW"),
        ("France, national", "FR-national"),
    ],
)
def test_a_country_is_read_by_its_common_name(name, code):
    assert country_code(name) == code == country_code(code)


@pytest.mark.parametrize("name", ["Deutschland", "Indiana", "Slovak Republic", "Bavaria", "", 5])
def test_an_unknown_country_gets_the_list_and_no_wild_guess(name):
    with pytest.raises(pt_gym.InputError, match="listed at") as caught:
        OpenDays(holidays=name)
    assert "did you mean" not in str(caught.value)


def test_an_unknown_region_gets_the_names_of_the_regions():
    with pytest.raises(pt_gym.InputError, match=r"BY \(Bayern\)"):
        OpenDays(holidays="Germany, Munich")


@pytest.mark.parametrize(
    ("country", "region", "day"),
    [
        ("UK", "ENG", EASTER_MONDAY),
        ("Switzerland", "ZH", date(2027, 3, 26)),
        ("Canada", "ON", date(2027, 5, 24)),
    ],
)
def test_a_region_is_asked_for_where_it_changes_the_dates(country, region, day):
    calendar = OpenDays(holidays=country)
    (question,) = holiday_sentences(calendar, *YEAR).warnings
    assert str(day) in question and region in question

    answered = holiday_sentences(OpenDays(holidays=f"{country}-{region}"), *YEAR)
    assert not answered.warnings and str(day) in answered.notes[0]
    assert not holiday_sentences(OpenDays(holidays=f"{country}-national"), *YEAR).warnings
    assert not holiday_sentences(OpenDays(holidays=country, closed=[day]), day, day).warnings


def test_sweden_closes_on_midsummer_eve():
    calendar = OpenDays(holidays="Sweden")
    assert not calendar.days.is_working(date(2027, 6, 25))
    assert not holiday_sentences(calendar, *YEAR).warnings


@pytest.mark.parametrize("country", ["Sweden", "CA-QC", "US", "Japan", "India"])
def test_the_dates_shown_are_those_that_the_calendar_closes(country):
    calendar = OpenDays(holidays=country)
    days = [YEAR[0] + timedelta(offset) for offset in range(365)]
    closed = [day for day in days if day.weekday() < 5 and not calendar.days.is_working(day)]
    assert [each.day for each in holiday_report(calendar, *YEAR).closed] == closed != []


def test_years_that_the_library_lacks_are_said_in_our_words():
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        calendar = OpenDays(holidays="India-national", first_day="2090-01-02")
        far = holiday_sentences(calendar, calendar.first_day, calendar.last_day)
    assert far.warnings[0].startswith("Not all public holidays")
    assert not holiday_sentences(calendar, *YEAR).warnings


def test_simulations_and_timetables_show_the_holidays():
    only = {"name": "x", "arrival_rate": 0.5, "days": 10, "minutes": 30, "due": 10}
    rooms = [{"name": "A", "minutes": 480}]
    problem = pt_gym.BookingProblem(horizon=30, calendar={"holidays": "UK"}, room=rooms, category=[only])
    model = model_for(problem)
    booked = [{"label": "a", "category": "x", "start": "2027-03-22", "room": "A"}]
    result = baselines.timetable(problem, booked, "2027-03-23", seconds=0.01)
    for cautions, notes in ((model.warnings(), model.simulation_notes()), (result.warnings, result.notes)):
        assert str(EASTER_MONDAY) in cautions[0] and "2027-03-26 Good Friday" in notes[0]


def test_a_fit_lists_the_holidays_of_the_log_and_of_the_simulated_year():
    rows = [{"date": day, "category": "cns", "fractions": 30} for day in ("2024-03-25", "2024-04-03") * 2]
    (closed,) = [each for each in fit_log(rows, holidays="England").remarks if each.startswith("Closed for")]
    assert "2024-03-29 Good Friday" in closed and "2024-12-25 Christmas Day" in closed


def december(*days):
    return [date(2026, 12, day) for day in days]


def read_file(tmp_path, text, name="closures.csv"):
    (tmp_path / name).write_text(text, encoding="utf-8")
    return read_holidays(str(tmp_path / name), around=date(2026, 6, 1))


@pytest.mark.parametrize(
    "text",
    [
        "from,to,reason\n2026-12-28,2026-12-30,winter shutdown\n2026-12-03,,beam service\n",
        "Closures\n\nReason;End date;Start date\nx;30/12/2026;28/12/2026\ny;03/12/2026;03/12/2026\n",
        "2026-12-28..2026-12-30\n2026-12-03\n",
        "date\n28 Dec 2026 to 30 Dec 2026\n3 Dec 2026\n",
        "28/12/2026 - 30/12/2026,winter\n03/12/2026,service\n",
        "2026-12-03,a\n2026-12-28,b\n2026-12-29,c\n2026-12-30,d\n",
        "holiday,date\na,2026-12-03\nb,2026-12-28\nc,2026-12-29\nd,2026-12-30\n",
    ],
)
def test_a_table_closes_whole_ranges(tmp_path, text):
    assert read_file(tmp_path, text) == december(3, 28, 29, 30)


def test_the_flag_takes_ranges_and_names_a_missing_file():
    assert read_holidays("2026-12-28..2026-12-30, 2026-12-03") == december(3, 28, 29, 30)
    with pytest.raises(pt_gym.InputError, match="cannot read"):
        read_holidays("no-such-closures.ics")


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("from,to\n2026-12-30,2026-12-28\n", "earlier day first"),
        ("from,to\n2026-12-28,2062-12-30\n", "over 2,000 days"),
        ("from,to\n2026-12-28,soon\n", "line 2"),
        ("from,to\n,2026-12-28\n", "line 2"),
        ("date,reopens\n2026-12-28,2026-12-31\n", "dates in column 2"),
        ("2026-12-28,2026-12-30\n", "dates in column 2"),
        ("date,days\n2026-12-28,3\n", "'from' and 'to'"),
        ("2026-13-28\n2026-12-29\n", "line 1"),
    ],
)
def test_a_doubtful_table_of_closures_is_refused(tmp_path, text, words):
    with pytest.raises(pt_gym.InputError, match=words) as caught:
        read_file(tmp_path, text)
    assert caught.value.field == "holidays"


def calendar_text(*events):
    parts = [f"BEGIN:VEVENT UID:{number} {event} END:VEVENT" for number, event in enumerate(events)]
    return "\n".join(["BEGIN:VCALENDAR", "VERSION:2.0", *" ".join(parts).split(), "END:VCALENDAR", ""])


def test_a_calendar_closes_its_recurring_and_long_events(tmp_path):
    text = calendar_text(
        "DTSTART;VALUE=DATE:19901224 DTEND;VALUE=DATE:19901227 RRULE:FREQ=YEARLY EXDATE;VALUE=DATE:20251224",
        "DTSTART;VALUE=DATE:20261201 RRULE:FREQ=WEEKLY;COUNT=2",
        "DTSTART;VALUE=DATE:20261210 DURATION:P2D",
        "DTSTART;TZID=Europe/Paris:20261215T000000 DTEND;TZID=Europe/Paris:20261216T000000",
        "DTSTART:20261217T000000 DTEND:20261217T235900",
        "DTSTART;VALUE=DATE:20261221 STATUS:CANCELLED",
    )
    closed = read_file(tmp_path, "\ufeff" + text, "closures.ics")
    assert [day for day in closed if day.year in (2025, 2026)] == december(1, 8, 10, 11, 15, 17, 24, 25, 26)
    assert date(2035, 12, 26) in closed


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (
            calendar_text("SUMMARY:Audit DTSTART:20261201T100000 DTEND:20261201T110000"),
            "'Audit'.*part of a day",
        ),
        (calendar_text("DTSTART:20261201T000000 RRULE:FREQ=SECONDLY"), "part of a day"),
        (calendar_text("DTSTART;VALUE=DATE:20261201 RRULE:FREQ=DAILY"), "over 2,000 days"),
        (calendar_text("DTSTART;VALUE=DATE:20261201 RRULE:FREQ=DAILY;INTERVAL=0"), "cannot be read"),
        (calendar_text("DTSTART;VALUE=DATE:20261201 RRULE:FREQ=OFTEN"), "cannot be read"),
        (calendar_text("DTSTART:tomorrow"), "cannot be read"),
        (calendar_text("SUMMARY:undated"), "cannot be read"),
        (calendar_text(), "no event"),
        (calendar_text("DTSTART;VALUE=DATE:20261201")[:-20], "calendar"),
    ],
)
def test_a_doubtful_calendar_of_closures_is_refused(tmp_path, text, words):
    with pytest.raises(pt_gym.InputError, match=words):
        read_file(tmp_path, text, "closures.ics")
