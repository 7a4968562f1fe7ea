"""The web app's main flows, in a real browser against a real server."""

import html
import http.client
import io
import os
import re
import zipfile
from datetime import date
from pathlib import Path
from types import SimpleNamespace
from urllib.parse import urlsplit

import openpyxl
import psutil
import pytest
from playwright.sync_api import sync_playwright

import baselines
import pt_gym
import pt_planner
from pt_gym.booking.fields import format_clock
from pt_gym.booking.fitting import fit_log
from pt_gym.tables.writing import delimited_text, xlsx_bytes
from tests.helpers.app_driver import BROWSER, Tab, launch, start_app
from tests.helpers.prescriptions import PRESCRIBED
from tests.helpers.schedules import MONDAY, booking, day, days_of, schedule_of
from tests.synthetic_bookings import HEADER, ROOMS, booking_rows

pytestmark = pytest.mark.skipif(not BROWSER and not os.environ.get("CI"), reason="needs chromium on the PATH")
ODD = "=1+1 <b>**x**</b> $x$ :red[y]"
JARGON = re.compile(r"Traceback|reward|episode|--[a-z]|\b(?!keyboard_arrow)[a-z]+_[a-z]|\.minutes")


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        yield launch(playwright)


@pytest.fixture(scope="module")
def app(tmp_path_factory):
    folder = tmp_path_factory.mktemp("app")
    (folder / ".streamlit").mkdir()
    (folder / ".streamlit" / "config.toml").write_text(
        '[browser]\ngatherUsageStats = true\n[server]\naddress = "0.0.0.0"\nmaxUploadSize = 900\n'
    )
    process, address = start_app(folder)
    with process:
        yield SimpleNamespace(process=process, address=address, folder=folder)
        process.kill()


@pytest.fixture
def tab(browser, app):
    """A new tab on the page Start."""
    with browser.new_context() as context:
        tab = Tab(context, app.address)
        if tab.side.get_by_role("link", name="Start").count():
            tab.go("Start")
        yield tab
        hosts = {url.split("/")[2] for url in tab.requests if not url.startswith(("blob:", "data:"))}
        assert hosts == {app.address.split("/")[2]}


def open_file(tab, path, *bookings, centre="proton-centre"):
    """Open a new schedule with these bookings in a tab, on the example's date, and return it."""
    schedule = schedule_of(*bookings, path=path, centre=centre)
    tab.sign("desk 1")
    tab.tab("Open a file")
    tab.type("The path of a schedule's file", path)
    tab.press("Open that file")
    tab.date("Today", MONDAY)
    return schedule


def sheet(content):
    rows = [[cell.value for cell in row] for row in openpyxl.load_workbook(io.BytesIO(content)).active.rows]
    return [dict(zip(rows[0], row, strict=True)) for row in rows[1:]]


def sentences(page):
    return [html.unescape(each) for each in re.findall(r'<p class="lead">(.*?)</p>', page.decode())]


def refer(tab, label, category):
    tab.type("Patient's label", label)
    tab.choose("Category", category)
    tab.press("Find dates")
    tab.sees("Advised")


@pytest.mark.slow
def test_from_an_unclear_export_to_a_tested_centre_and_its_file(tab, app):
    rows = [row for row in booking_rows(days=300) if row[1].day <= 12]
    header = ["Patient ID", "Seen", "Diagnosis", "Priority", *HEADER[3:]]
    typed = [[row[0], f"{row[1]:%d/%m/%Y}", "C00", *row[2:]] for row in rows]
    tab.tab("From a log")
    tab.upload(
        "Your log", "export.xlsx", xlsx_bytes({"Log": [header, *typed, ["S0", "01/02/2025", "C00", "", 5]]})
    )
    tab.sees("No heading is known as this")
    tab.choose("Referral date", "Seen")
    tab.sees("could be category")
    tab.choose("Category", "Priority")
    tab.sees("could have the day or the month first")
    tab.choose("Order of dates", "Day first")
    tab.sees("export.xlsx is read")
    tab.type("Past room 1: minutes a day", ROOMS["fixed-beam"])
    tab.type("Past room 2: minutes a day", ROOMS["gantry"])
    tab.sees("480 in fixed-beam; 600 in gantry")
    text = tab.text()
    assert f"{len(rows)} referrals" in text and "it has no category" in text and "90% on time" in text
    assert not JARGON.search(text)
    tab.upload("Your log", "scan.pdf", b"%PDF-1.7")
    tab.sees("Nothing is changed")
    tab.upload("Your log", "export.xlsx", xlsx_bytes({"Log": [header, *typed]}))  # and it is read as before
    tab.sees("No row was left out")
    tab.sees("480 in fixed-beam; 600 in gantry")

    tab.press("Create the schedule")
    tab.sees("first give “Your name”")
    tab.sign("desk 1")
    tab.press("Create the schedule")
    tab.sees("Room 1: minutes a day")
    records, rooms = [dict(zip(HEADER, row, strict=True)) for row in rows], dict(sorted(ROOMS.items()))
    schedule = pt_planner.Schedule(app.folder / "Documents" / "pt-gym" / "export.schedule")
    fitted = fit_log(records, rooms=rooms).problem.model_copy(update={"name": "export"})
    assert schedule.problem == fitted and "invented" not in tab.text(tab.page.locator("body"))

    tab.tab("From a log")
    tab.upload("Your log", "twice.xlsx", xlsx_bytes({"Log": [header, *typed, *typed]}))
    tab.sees("Your centre is unchanged")
    assert schedule.problem == fitted
    tab.upload("Your log", "export.xlsx", xlsx_bytes({"Log": [header, *typed]}))
    tab.sees("export.xlsx is read")
    tab.go("Can I trust it?")
    for sentence in baselines.back_test(records, rooms=rooms).verdict:
        tab.sees(sentence)
    assert (
        tab.main.locator("figure img").evaluate_all("all => all.map(each => each.naturalWidth > 500)")
        == [True] * 2
    )


@pytest.mark.slow
def test_a_new_centre_is_typed_in_with_checks_beside_its_fields_and_no_click_acts_twice(tab, tmp_path):
    tab.sign("desk 1")
    tab.tab("A new centre")
    tab.type("The centre's name", "Ours")
    tab.type("Keep the schedule in this file", tmp_path / "ours")
    tab.press("Create the schedule")
    schedule = pt_planner.Schedule(tmp_path / "ours")
    tab.type("Room 1: minutes a day", "2,000")
    tab.sees("Not applied: room 1 would have 2,000 minutes")
    tab.type("Room 1: minutes a day", "1,000")
    for _ in range(3):
        tab.press("Add a room")
    for delay in (0, 150):  # the second click comes before the page is redrawn, or after
        tab.main.get_by_role("button", name="Remove room 2").dblclick(delay=delay)
        tab.settle()
    assert len(schedule.problem.room) == 2
    tab.side.get_by_role("button", name="Undo my last change").dblclick(delay=150)
    tab.input("Room 2").fill(ODD)
    tab.go("Today")  # with the field not yet left
    assert ODD in tab.text() and not tab.main.locator("b, strong, .katex").count()

    tab.go("My centre")
    tab.tab("Open days and closures")
    tab.date("First day closed", "2027-04-01")
    tab.input("Last day closed, if another").get_by_role("spinbutton").first.click()
    tab.page.keyboard.type("202704")
    tab.press("Add the closure")
    assert tab.main.locator("[data-half-date]").count() == 1 and not schedule.problem.calendar.closed
    tab.press("Add the closure")
    tab.tab("Categories and targets")
    tab.type("Referrals a week", "2,5")
    saved = schedule.problem
    assert (saved.room[0].minutes, saved.room[1].name, len(saved.room)) == (1_000, ODD, 3)
    assert (saved.categories[0].arrival_rate, saved.calendar.closed) == (0.5, (date(2027, 4, 1),))

    tab.tab("Its file")
    content = tab.download("Download the centre")
    assert pt_gym.load_problem(io.BytesIO(content)) == saved and "invented" not in tab.text(
        tab.page.locator("body")
    )
    tab.upload("Load a centre's file", "bad.toml", b"horizon = = 1")
    tab.sees("bad.toml is not valid TOML")
    tab.upload("Load a centre's file", "other.toml", PRESCRIBED.encode())
    tab.sees("Replace your centre with it?")
    assert schedule.problem == saved
    tab.press("Replace it")
    assert schedule.problem.categories == pt_gym.load_problem(io.StringIO(PRESCRIBED)).categories


@pytest.mark.slow
def test_two_people_book_in_two_browsers_and_every_booking_outlives_a_kill(browser, tmp_path):
    children = [booking(f"B{n}", 0, "paediatric", "gantry-1") for n in range(5)]
    schedule = schedule_of(*children, path=tmp_path / "centre.schedule", centre="proton-centre")
    process, address = start_app(tmp_path, schedule.path)
    with process, browser.new_context() as first, browser.new_context() as second:
        try:
            one, two = Tab(first, address), Tab(second, address)
            for tab, name, label in ((one, "desk 1", ODD), (two, "desk 2", "C2")):
                tab.sign(name)
                tab.go("Book")
                tab.date("Today", MONDAY)
                refer(tab, label, "paediatric")
            referral = [{"label": ODD, "category": "paediatric"}]
            (patient,) = pt_planner.book("proton-centre", children, referral, MONDAY).patients
            offers = [(str(each.start), each.room) for each in (patient.booking, *patient.alternatives)]
            assert re.findall(r"\w{3} (2027-\S+) in (\S+)\n", one.text()) == offers and not JARGON.search(
                one.text()
            )
            one.press("Take date 2")
            one.press("Undo that")
            one.main.get_by_role("button", name="Take date 1").dblclick()
            one.sees("Booked a referral")
            two.press("Take date 1")
            two.sees("anaesthesia lacks 60 minutes on 2027-03-09, after change 5, by desk 1")
            two.press("Take date 1")
            two.sees("Booked a referral")
            assert not one.page.locator("b, strong, .katex").count()
        finally:
            process.kill()
    process, address = start_app(tmp_path, schedule.path)
    with process, browser.new_context() as context:
        try:
            tab = Tab(context, address)
            tab.go("History")
            rows = [row.split("\t") for row in tab.main.locator("tbody tr").all_inner_texts()]
        finally:
            process.kill()
    assert [(row[0], row[2]) for row in rows[:2]] == [("6", "desk 2"), ("5", "desk 1")] and ODD in rows[1][3]
    assert [course.label for course in schedule.courses()[5:]] == [ODD, "C2"]
    places = [tmp_path, Path(os.environ["PT_GYM_CACHE"])]
    written = [path for place in places for path in place.rglob("*") if path.is_file()]
    assert [path for path in written if b"**x**" in path.read_bytes()] == [schedule.path]


@pytest.mark.slow
def test_an_import_is_settled_by_choosing_and_changes_nothing_until_it_is_taken(tab, tmp_path):
    schedule = open_file(tab, tmp_path / "s", booking("Old", 0, "cns", "gantry-2"))
    header = ["Who", "Category", "Go", "Room", "Due date", "Length", "Status"]
    booked = [
        ["F", "cns", "02/03/2027", "gantry-1", "", 40, ODD],
        ["L", "cns", "03/03/2027", "gantry-1", "01/03/2027", 60, ""],
    ]
    tab.go("Import and export")
    tab.upload("Your appointments", "export.csv", delimited_text([header, *booked]).encode())
    tab.sees("No heading is known as this")
    tab.choose("Label", "Who")
    tab.choose("Start", "Go")
    tab.sees("could have the day or the month first")
    tab.choose("Order of dates", "Day first")
    tab.sees(f"What does the status “{ODD}” mean? It is that of F on line 2.")
    tab.press("Treat")
    tab.choose("Minutes", "Length")
    tab.sees("would be CANCELLED or STOPPED: Old")
    assert not JARGON.search(tab.text()) and len(schedule.history()) == 2
    tab.main.get_by_text("It holds only some of the patients or dates", exact=True).click()
    tab.sees("2 new courses, and changes 0")
    tab.press("Take these changes")
    assert [(each.label, each.start.day, each.usual_minutes) for each in schedule.courses()] == [
        ("Old", 1, 32),
        ("F", 2, 40),
        ("L", 3, 60),
    ]

    tab.tab("Export")
    workbook = tab.download("Download as Excel")
    assert len(sheet(workbook)) == 90 and not schedule.differences(io.BytesIO(workbook), MONDAY).changes
    assert len(zipfile.ZipFile(io.BytesIO(tab.download("Download the calendars"))).namelist()) == 3
    tab.go("Today")
    tab.sees("LATE by 2 days")
    tab.go("Calendar")
    tab.tab("Day by day, as numbers")
    tab.sees("100 of 920")
    tab.tab("A day's timetable")
    tab.date("Day", day(2))
    tab.press("Make the timetable")
    tab.sees("Wednesday 2027-03-03: 3 sessions")
    times = {row["label"]: row["enters"] for row in sheet(tab.download("Download as Excel"))}
    assert times["L"] == format_clock(schedule.course("L").sessions[0].time)
    tab.press("Print")
    assert "3 sessions" in tab.page.frame_locator("iframe").locator("h2").text_content()
    schedule.cancel("F", MONDAY)
    tab.reload()
    tab.sees("This day has changed")


@pytest.mark.slow
def test_a_patients_page_changes_their_course_and_erases_them(tab, tmp_path):
    rows = booking("P", -4, "cns", "gantry-1", fractions=5), booking("P", -200, "cns", "gantry-1")
    schedule = open_file(tab, tmp_path / "s", *rows)
    tab.go("Book")
    tab.choose("How dates are chosen", "The first date that fits")
    tab.type("Patient's label", "p")
    tab.choose("Category", "emergency")
    tab.press("Find dates")
    tab.press("Book it to follow the others")
    tab.press("Take date 1")
    assert schedule.course("P", "3").start == day(3)

    tab.go("Patients")
    tab.choose("A current patient", "P")
    tab.tab("Missed a session")
    tab.choose("Session", "Fri 2027-02-26")
    tab.type("Why, for the history", "snow")
    tab.press("Mark it as missed")
    tab.sees("missed Fri 2027-02-26; is owed 1 fraction")
    tab.choose("Course", "3: emergency")
    tab.tab("Move the start")
    tab.choose("Starts that fit", "Mon 2027-03-15")
    tab.press("Move the start")
    tab.choose("Course", "1: cns")
    tab.tab("Change what is left")
    tab.type("Fractions in all", "many")
    tab.press("Change the course")
    tab.sees("ractions is 'many'")
    tab.type("Fractions in all", 6)
    tab.press("Change the course")
    assert days_of(schedule, "P", "1") == [-4, 0, 1, 2, 3, 4] and schedule.course("P", "3").start == day(14)
    tab.tab("Sessions")
    tab.press("Print the appointments")
    assert tab.page.frame_locator("iframe").locator("tbody tr").count() == 10
    tab.tab("Stop")
    tab.press("Stop the course")
    tab.sees("the reason is empty")
    tab.type("The reason", "unwell")
    tab.press("Stop the course")
    tab.tab("History")
    assert "snow" in tab.text() and "stopped: unwell" in tab.text() and not JARGON.search(tab.text())
    tab.tab("Erase")
    tab.type("Type the label to confirm", "P")
    tab.press("Erase the patient")
    tab.sees("Erased a patient")
    assert schedule.courses() == []


@pytest.mark.slow
def test_an_opening_is_offered_and_an_outage_is_recovered_from_and_undone(tab):
    tab.open_example()
    tab.go("Patients")
    tab.choose("A current patient", "X1043")
    tab.tab("Stop")
    tab.type("The reason", "referred back")
    tab.press("Stop the course")
    tab.sees("Proposed: Starts brought forward")
    tab.press("See the proposal")
    tab.choose("Accept only these patients", "X1053")
    tab.page.keyboard.press("Escape")
    tab.press("Accept")
    tab.sees("Not yet accepted: X1070, X1075")

    tab.choose("What has happened", "A room, a resource")
    tab.choose("What is down", "gantry-1")
    tab.date("First day", "2027-03-03")
    tab.date("Last day, if later", "2027-03-04")
    tab.press("Propose")
    tab.sees("PAST THEIR LIMIT")
    assert not JARGON.search(tab.text())
    tab.main.get_by_role("button", name="Accept", exact=True).dblclick()
    tab.sees("Recorded: gantry-1 is down")
    calls = tab.download("Download it as a page").decode()
    assert "These changes are in the schedule" in calls and "X0995" in calls
    tab.press("Undo my last change", tab.side)
    tab.sees("Undone: Recovery")
    assert "Recorded:" not in tab.text()


@pytest.mark.slow
def test_no_button_is_cut_off_in_a_narrow_window_and_the_example_says_what_it_is(tab):
    tab.open_example()
    tab.page.set_viewport_size({"width": 900, "height": 768})
    is_cut_off = "each => each.offsetParent && each.scrollWidth > each.clientWidth + 1"
    for title in tab.side.get_by_role("link").all_inner_texts()[:-1]:
        if title == "Can I trust it?":
            continue  # it starts a long job, and has one button
        tab.go(title)
        assert "This is the invented example" in tab.text()
        for each in tab.main.get_by_role("tab").all() or [tab.main.get_by_role("heading").first]:
            each.click()
            labels = tab.main.locator('[data-testid="stButton"] *, [data-testid="stCheckbox"] p')
            assert labels.evaluate_all(f"all => all.filter({is_cut_off}).map(each => each.innerText)") == []
    tab.go("My centre")
    tab.tab("From a log")
    tab.press("Try it with the example's log")
    tab.press("Make my centre from this log")
    tab.sees("Centre: example-log, whose numbers are invented", tab.side)


@pytest.mark.slow
def test_a_logs_unknown_status_is_explained_on_its_page(tab):
    rows = [["date", "category", "fractions", "status"]]
    rows += [[f"2024-01-{day}", "cns", day, "did not attend" if day < 12 else ""] for day in range(10, 30)]
    tab.tab("From a log")
    tab.upload("Your log", "log.csv", delimited_text(rows).encode())
    tab.sees("2 of 'did not attend'")
    tab.choose("Meaning of a status", "Do not treat")
    tab.sees("Rows left out for their status: 2")
    tab.type("Public holidays of", "CA-QC")
    tab.sees("2024-03-29 Good Friday")


@pytest.mark.slow
def test_cases_are_compared_as_the_library_does_and_a_run_can_be_cancelled(tab):
    tab.open_example()
    tab.go("Scenarios")
    tab.choose("Years to simulate", "200")
    tab.type("Name of case 2", ODD)
    tab.type("% more (or -% fewer)", -200)
    tab.sees("-200 is not possible")
    assert tab.main.get_by_role("button", name="Compare the cases").is_disabled()
    tab.type("% more (or -% fewer)", 5)
    tab.press("Compare the cases")
    tab.sees("The baseline, and who")
    cases = {ODD: {"arrival_rate": "1.05x"}, "Saturdays": {"rota.sat": "1x"}}
    study = baselines.what_if(
        "disrupted-centre", {}, baselines.policy("protect", "disrupted-centre"), 200, cases=cases
    )
    report = tab.download("Download the report for the board")
    for sentence, case in zip(sentences(report), study.cases[1:], strict=True):
        assert sentence in tab.text() and sentence.startswith(case.name)
        assert abs(case.effects[0].total.mean) == pytest.approx(
            float(re.search(r": ([\d.]+) \(", sentence)[1]), abs=0.5
        )
    assert not JARGON.search(tab.text()) and b"<b>" not in report
    assert b"(5% more referrals a day): " in report and f"Made on {date.today()}".encode() in report
    assert not re.search(rb">0\.0000", report)

    tab.main.get_by_text("Adapt the room kept").click()
    tab.press("Compare the cases")
    tab.sees("Working out how much room")
    tab.go("Calendar")
    tab.press("Cancel", tab.side)
    tab.go("Scenarios")
    tab.sees("Cancelled")
    assert sentences(report)[0] in tab.text() and "from before your last changes" in tab.text()

    tab.main.get_by_text("Adapt the room kept").click()
    tab.tab("Find the capacity for a target")
    tab.choose("Find the least", "anaesthesia")
    tab.choose("Starting from", "Saturdays")
    tab.tab("Compare cases")
    tab.type("Name of case 3", "Weekends")
    tab.tab("Find the capacity for a target")
    tab.press("Find the capacity")
    tab.reload()
    tab.sees("In the case Weekends: ")
    assert re.search(r"Meeting every target takes \d+ minutes a day for anaesthesia \(now 360\)", tab.text())
    assert not JARGON.search(tab.text())


@pytest.mark.slow
def test_a_prescription_is_shown_and_edited_in_plain_words_and_goes_into_a_case(tab, tmp_path):
    tab.sign("desk 1")
    tab.tab("A new centre")
    tab.upload("Or begin from a centre's file", "mine.toml", PRESCRIBED.encode())
    tab.type("Keep the schedule in this file", tmp_path / "s")
    tab.press("Create the schedule")
    tab.tab("Categories and targets")
    tab.unfold("More: alternate days")
    tab.unfold("More: sessions")
    assert tab.input("Minutes a session").input_value() == "50, 30, 40, 30, 30"
    assert tab.input("Weight of a day's wait").input_value() == "0 from day 1; 65 from day 6"
    tab.type("Minutes a session", "40, 30")
    tab.sees("lists minutes for 2 sessions, but its course has 5 fractions")
    tab.type("Minutes a session", "40, 30, 35, 30, 20")
    tab.type("Weight of a day's wait", "0,5 from day 1, 9 from day 4")
    tab.type("Limit on pauses: days by which it may end later", "")
    assert not JARGON.search(tab.text())
    tab.tab("Its file")
    content = tab.download("Download the centre")
    saved = pt_gym.load_problem(io.BytesIO(content))
    (course,) = saved.categories[0].courses
    assert (course.session_minutes, course.waiting_cost) == ((40, 30, 35, 30, 20), ((1, 0.5), (4, 9)))
    assert course.max_prolongation is None and b"# imaging on the third" in content
    assert saved.categories[1] == pt_gym.load_problem(io.StringIO(PRESCRIBED)).categories[1]

    tab.go("Scenarios")
    tab.choose("Years to simulate", "200")
    tab.choose("How dates are chosen", "The first date that fits")
    tab.choose("What changes", "Start days")
    tab.press("Compare the cases")
    tab.sees("6 open days a week, with patients treated on at most 5")
    assert "start days: Mon, Tue, Wed, Thu, Fri" in tab.text() and not JARGON.search(tab.text())
    other = Tab(tab.page.context, tab.address)
    other.go("Scenarios")
    other.sees("Weekdays")


@pytest.mark.slow
def test_disruptions_are_typed_as_percentages_and_their_ready_made_cases_are_compared(tab):
    tab.open_example()
    tab.go("My centre")
    tab.unfold("More: breakdowns")
    assert tab.input("Room 1: % uptime").input_value() == "98"
    tab.type("Room 1: % uptime", "0.97")
    tab.sees("Not applied: the uptime is 0.97; give a percentage")
    tab.type("Room 1: % uptime", "97,5 %")
    tab.type("The beam: mean minutes of a breakdown", 90)
    tab.tab("Categories and targets")
    tab.unfold("More: cancellations")
    tab.type("No-shows: % of sessions that the patient misses", 2)
    tab.unfold("More: alternate days")
    tab.type("Target: % of courses to end within the limit on pauses", 80)
    assert not JARGON.search(tab.text())
    tab.tab("Its file")
    saved = pt_gym.load_problem(io.BytesIO(tab.download("Download the centre")))
    assert (saved.room[0].uptime, saved.beam.repair_minutes) == (0.975, 90)
    assert (saved.categories[0].no_show, saved.categories[0].prolongation_target) == (0.02, 0.8)

    tab.go("Scenarios")
    tab.choose("Years to simulate", "200")
    tab.choose("How dates are chosen", "The first date that fits")
    for _ in range(2):
        tab.press("Remove this case", tab.main.locator(".st-key-case-2"))
    for name in ("Lower uptime", "Saturday make-up", "Filling cancellations"):
        tab.press(f"Add “{name}”")
    tab.sees("% uptime (now 97.5 to 98)")
    tab.press("Compare the cases")
    tab.sees("Lower uptime (95% uptime in each room)")
    tab.sees("Saturday make-up (240 minutes for missed sessions on Saturdays")
    tab.sees("Filling cancellations (freed time goes to those who wait)")
    assert not JARGON.search(tab.text())
    tab.tab("Find the capacity for a target")
    tab.sees("Targets for ending within the limit on pauses: prostate 80%, head-and-neck 90%.")
    tab.choose("Find the least", "uptime")
    tab.choose("Starting from", "Lower uptime")
    tab.sees("That case sets this already")


@pytest.mark.slow
def test_it_serves_this_computer_alone_and_nothing_answers_without_the_secret(tab, app):
    sockets = psutil.Process(app.process.pid).net_connections()
    assert [each.laddr.ip for each in sockets if each.status == "LISTEN"] == ["127.0.0.1"]
    tab.tab("From a log")
    assert "50MB per file" in tab.text()
    address = urlsplit(app.address)

    def answer(path, method="GET", **headers):
        connection = http.client.HTTPConnection(address.netloc)
        connection.request(
            method, path, headers={name.replace("_", "-"): text for name, text in headers.items()}
        )
        with connection.getresponse() as response:
            connection.close()
            return response.status, response.getheader("Content-Security-Policy", "")[:18]

    secret = f"?{address.query}"
    assert answer(f"/{secret}") == (200, "default-src 'self'")
    assert answer(f"/{secret}", Host="elsewhere.invalid") == (403, "")
    assert answer(f"/{secret}", Origin="http://elsewhere.invalid") == (403, "")
    script = next(urlsplit(url).path for url in tab.requests if url.endswith(".js"))
    upgrade = {"Connection": "Upgrade", "Upgrade": "websocket", "Sec_WebSocket_Version": "13"}
    upgrade["Sec_WebSocket_Key"] = "AAAAAAAAAAAAAAAAAAAAAA=="
    for path, headers in {
        "/": {},
        "/book": {},
        script: {},
        "/_stcore/health": {},
        "/_stcore/stream": upgrade,
    }.items():
        assert answer(path + secret, **headers)[0] in (101, 200)
        assert answer(path, **headers)[0] == answer(f"{path}?token=%C3%A9", **headers)[0] == 403
    assert answer("/_stcore/upload_file/a/b", "PUT")[0] == 403
