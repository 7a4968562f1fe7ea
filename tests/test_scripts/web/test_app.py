"""The web app's main flows, in a real browser against a real server."""

import html
import http.client
import io
import os
import re
import signal
from datetime import date
from pathlib import Path
from types import SimpleNamespace

import openpyxl
import psutil
import pytest
from playwright.sync_api import sync_playwright

import baselines
import pt_gym
from pt_gym.booking.fitting import fit_log
from pt_gym.tables.writing import delimited_text, xlsx_bytes
from tests.helpers.app_driver import BROWSER, Tab, launch, start_app
from tests.helpers.prescriptions import PRESCRIBED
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
    with browser.new_context() as context:
        tab = Tab(context, app.address)
        yield tab
        assert {url.split("/")[2] for url in tab.requests if not url.startswith(("blob:", "data:"))} == {
            app.address.removeprefix("http://")
        }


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
def test_from_an_unclear_export_to_a_tested_centre_and_its_file(tab):
    rows = [row for row in booking_rows(days=300) if row[1].day <= 12]
    header = ["Patient ID", "Seen", "Diagnosis", "Priority", *HEADER[3:]]
    typed = [[row[0], f"{row[1]:%d/%m/%Y}", "C00", *row[2:]] for row in rows]
    tab.upload(
        "Your log", "export.xlsx", xlsx_bytes({"Log": [header, *typed, ["S0", "01/02/2025", "C00", "", 5]]})
    )
    tab.sees("No heading is known as this")
    tab.choose("Referral date", "Seen")
    tab.sees("could be category")
    tab.choose("Category", "Priority")
    tab.sees("could have the day or the month first")
    tab.choose("Order of dates", "Day first")
    tab.sees("Your centre is made from export.xlsx")
    tab.type("Past room 1: minutes a day", ROOMS["fixed-beam"])
    tab.type("Past room 2: minutes a day", ROOMS["gantry"])
    tab.sees("480 in fixed-beam; 600 in gantry")
    text = tab.text()
    assert f"{len(rows)} referrals" in text and "it has no category" in text and "90% on time" in text
    assert not JARGON.search(text)
    tab.upload(
        "Your log", "export.xlsx", xlsx_bytes({"Log": [header, *typed]})
    )  # corrected, and read as before
    tab.sees("No row was left out")
    tab.sees("480 in fixed-beam; 600 in gantry")

    records, rooms = [dict(zip(HEADER, row, strict=True)) for row in rows], dict(sorted(ROOMS.items()))
    fitted = pt_gym.load_problem(io.BytesIO(tab.download("Download the centre")))
    assert fitted == fit_log(records, rooms=rooms).problem.model_copy(update={"name": "export"})

    tab.upload("Your log", "broken.xlsx", b"PK\x03\x04 and no more")
    tab.sees("broken.xlsx is damaged")
    tab.go("Can I trust it?")
    for sentence in baselines.back_test(records, rooms=rooms).verdict:
        tab.sees(sentence)
    assert (
        tab.main.locator("figure img").evaluate_all("all => all.map(each => each.naturalWidth > 500)")
        == [True] * 2
    )


@pytest.mark.slow
def test_edits_are_checked_beside_their_fields_and_come_back_from_the_file(tab):
    tab.tab("Rooms and hours")
    tab.type("Room 1: minutes a day", "-5")
    tab.sees("Not applied: room 1 minutes has '-5'")
    assert "Nothing is waiting" in tab.text(tab.side)
    tab.type("Room 1: minutes a day", "1,000")
    tab.press("Remove room 2")
    tab.sees("gantry-2 is named in")
    tab.input("Room 2").fill(ODD)
    tab.go("Calendar")  # with the field not yet left
    assert ODD in tab.text() and not tab.main.locator("b, strong, .katex").count()

    tab.go("My centre")
    tab.tab("Open days and closures")
    tab.date("First day closed", "2027-04-01")
    tab.press("Add the closure")
    tab.tab("Categories and targets")
    tab.choose("Category to edit", "cns")
    tab.type("Target: % to start on time", 85)
    tab.sees("the centre", tab.side.get_by_role("status"))
    content = tab.download("Download the centre")
    saved = pt_gym.load_problem(io.BytesIO(content))
    assert (saved.room[0].minutes, saved.room[1].name, saved.categories[2].target) == (1_000, ODD, 0.85)
    assert date(2027, 4, 1) in saved.calendar.closed and ODD in saved.categories[0].rooms
    assert "the centre" not in tab.text(tab.side.get_by_role("status"))

    tab.type("Target: % to start on time", 70)
    tab.tab("Load a centre's file")
    tab.upload("A centre's file", "bad.toml", b"horizon = = 1")
    tab.sees("bad.toml is not valid TOML")
    tab.upload("A centre's file", "mine.toml", content)
    tab.sees("has not been downloaded")
    tab.press("Replace it")
    assert tab.download("Download the centre") == content


@pytest.mark.slow
def test_a_booking_is_the_commands_and_survives_undo_a_bad_upload_and_a_reload(tab, app, browser):
    booked = [["label", "category", "start", "room", "due date", "note"]]
    booked += [[f"B{n}", "paediatric", "01/03/2027", "gantry-1", "02/02/2027", "kept"] for n in range(6)]
    content = delimited_text(booked).encode()
    tab.go("Book")
    tab.unfold("Load bookings")
    tab.upload("Your bookings", "mine.csv", content)
    tab.sees("could have the day or the month first")
    tab.choose("Order of dates", "Day first")
    tab.sees("6 patients in treatment or still to start")

    refer(tab, ODD, "paediatric")
    referral = [{"label": ODD, "category": "paediatric"}]
    (patient,) = baselines.book(
        "proton-centre", io.BytesIO(content), referral, "2027-03-01", day_first=True
    ).patients
    offers = [patient.booking, *patient.alternatives]
    assert re.findall(r"\w{3} (2027-\S+) in (\S+)\n", tab.text()) == [
        (str(each.start), each.room) for each in offers
    ]
    assert "anaesthesia has too few minutes free" in tab.text() and not JARGON.search(tab.text())
    tab.press("Take date 1")
    tab.press("Undo that")
    assert "Nothing is waiting" in tab.text(tab.side)
    tab.press("Take date 2")
    tab.sees("1 change to the bookings", tab.side)

    tab.unfold("Load bookings")
    tab.upload("Your bookings", "other.csv", b"label,category,start,room\nC1,cns,2027-03-15,attic\n")
    tab.sees("line 2: the centre has no room 'attic'")
    tab.reload()
    assert tab.dialogs == ["beforeunload"]
    tab.sees("1 change to the bookings", tab.side)
    assert not tab.page.locator("b, strong, .katex").count()

    with browser.new_context() as elsewhere:
        for context in (elsewhere, tab.page.context):
            other = Tab(context, tab.page.url)
            other.sees("The example's invented bookings")
            assert ODD not in other.text(other.page.locator("body"))
            other.page.close()

    app.process.send_signal(signal.SIGINT)
    assert "1 change to the bookings" in app.process.stderr.readline()

    tab.go("Calendar")
    tab.sees("Due to start late: 7")
    assert f"LATE by {offers[1].days_late} days" in tab.text()
    saved = tab.download("Download the bookings")
    *old, new = sheet(saved)
    assert [row["note"] for row in old] == ["kept"] * 6
    assert (new["label"], new["start"].date(), new["room"]) == (ODD, offers[1].start, "gantry-1")
    assert openpyxl.load_workbook(io.BytesIO(saved)).active["A8"].data_type == "s"
    assert "Nothing is waiting" in tab.text(tab.side)

    tab.tab("A day's timetable")
    tab.press("Make the timetable")
    tab.sees("Monday 2027-03-01: 6 sessions")
    assert sorted(row["label"] for row in sheet(tab.download("Download as Excel"))) == [
        f"B{n}" for n in range(6)
    ]
    tab.press("Print")
    assert "6 sessions" in tab.page.frame_locator("iframe").locator("h2").text_content()

    places = [app.folder, Path(os.environ["PT_GYM_CACHE"])]
    written = [path for place in places for path in place.rglob("*") if path.is_file()]
    assert written and not [path for path in written if b"**x**" in path.read_bytes()]


@pytest.mark.slow
def test_an_export_of_bookings_is_settled_by_choosing_and_a_move_holds_the_old_date(tab):
    header = ["Who", "Category", "Go", "Room", "Ready date", "Due date", "Length", "Status"]
    booked = [
        ["F", "cns", "2027-03-02", "gantry-1", "", "", 980, "Confirmed"],
        ["L", "paediatric", "2027-04-20", "gantry-1", "2027-03-08", "2027-03-15", 60, "Confirmed"],
    ]
    tab.go("Book")
    tab.unfold("Load bookings")
    tab.upload("Your bookings", "export.csv", delimited_text([header, *booked]).encode())
    assert tab.text().count("No heading is known as this") == 2
    tab.choose("Label", "Who")
    tab.choose("Start", "Go")
    tab.sees("no minutes a session for 2 bookings")
    tab.choose("Minutes", "Length")
    assert "no minutes" not in tab.text()

    tab.unfold("Change a booking")
    tab.choose("Booking to change", "F (cns)")
    tab.press("Cancel the booking")
    tab.sees("to start sooner: L from 2027-03-08")
    tab.choose("Booking to change", "L (paed")
    tab.press("Find another date")
    tab.sees("L stays booked for 2027-04-20")
    tab.type("Fractions", "many")
    tab.sees("ractions is 'many'")
    tab.type("Fractions", "")
    tab.sees("1 change to the bookings", tab.side)
    tab.press("Take date 1")
    tab.sees("Moved L from 2027-04-20 to Mon 2027-03-08")
    cancelled, moved = sheet(tab.download("Download the bookings"))
    assert (cancelled["Status"], moved["Status"], moved["minutes"]) == ("cancelled", "Confirmed", 60)
    assert moved["start"].date() == date(2027, 3, 8)


@pytest.mark.slow
def test_doubts_about_patients_are_settled_by_the_planner(tab):
    booked = [
        ["label", "category", "start", "room", "status"],
        ["D", "cns", "2027-03-01", "gantry-1", ODD],
        ["W", "cns", "", "", ""],
        ["W", "prostate", "", "", ""],
        ["C", "cns", "2027-03-08", "gantry-1", "cancelled"],
    ]
    tab.go("Book")
    tab.unfold("Load bookings")
    tab.upload("Your bookings", "export.csv", delimited_text(booked).encode())
    tab.sees(f"What does the status “{ODD}” mean? It is that of D on line 2.")
    tab.press("Do not treat")
    tab.press("Keep only line 4")
    assert "What does the status" not in tab.text() and "W has 2 rows" not in tab.text()

    tab.type("Patient's label", "C")
    tab.choose("Category", "cns")
    tab.unfold("Its start or room is fixed")
    tab.date("Must start on", date(2027, 3, 20))
    tab.press("Find dates")
    tab.press("Book this referral instead")
    tab.sees("the centre is closed on that Saturday")
    assert not JARGON.search(tab.text())
    tab.date("Must start on", date(2027, 3, 22))
    tab.press("Take date 1")
    rows = sheet(tab.download("Download the bookings"))
    assert [row["status"] for row in rows] == [
        f"{ODD} (stop)",
        "replaced by another row",
        None,
        "cancelled",
        None,
    ]
    assert (rows[-1]["label"], rows[-1]["start"].date()) == ("C", date(2027, 3, 22))

    tab.type("Patient's label", "C")
    tab.choose("Category", "prostate")
    tab.type("Fractions", 3)
    tab.type("Days between", 2)
    tab.date("Must start on", date(2027, 3, 22))
    tab.press("Find dates")
    tab.press("Book it as a further course")
    tab.sees("3 fractions of 30 minutes, alternate days")
    tab.press("Take date 1")
    tab.unfold("Change a booking")
    tab.choose("Booking to change", "C (prostate")
    tab.type("Fractions in all", 4)
    tab.press("Change the fractions")
    tab.sees("Its last day is 2027-03-29")
    row = sheet(tab.download("Download the bookings"))[-1]
    assert (row["fractions"], row["treatment dates"]) == (4, "Mar 2027 (22, 24, 26, 29)")


@pytest.mark.slow
def test_a_logs_unknown_status_is_explained_on_its_page(tab):
    rows = [["date", "category", "fractions", "status"]]
    rows += [[f"2024-01-{day}", "cns", day, "did not attend" if day < 12 else ""] for day in range(10, 30)]
    tab.upload("Your log", "log.csv", delimited_text(rows).encode())
    tab.sees("2 of 'did not attend'")
    tab.choose("Meaning of a status", "Do not treat")
    tab.sees("Rows left out for their status: 2")
    tab.type("Public holidays of", "CA-QC")
    tab.sees("2024-03-29 Good Friday")


@pytest.mark.slow
def test_cases_are_compared_as_the_library_does_and_a_run_can_be_cancelled(tab):
    tab.go("Scenarios")
    tab.choose("Years to simulate", "200")
    tab.type("Name of case 2", ODD)
    tab.type("% more (or -% fewer)", -200)
    tab.sees("-200 is not possible")
    assert tab.main.get_by_role("button", name="Compare the cases").is_disabled()
    tab.type("% more (or -% fewer)", 5)
    tab.press("Compare the cases")
    tab.sees("the comparison's report", tab.side)
    cases = {ODD: {"arrival_rate": "1.05x"}, "Saturdays": {"rota.sat": "1x"}}
    study = baselines.what_if(
        "proton-centre", {}, baselines.policy("protect", "proton-centre"), 200, cases=cases
    )
    report = tab.download("Download the report for the board")
    for sentence, case in zip(sentences(report), study.cases[1:], strict=True):
        assert sentence in tab.text() and sentence.startswith(case.name)
        assert abs(case.effects[0].total.mean) == pytest.approx(
            float(re.search(r": ([\d.]+) \(", sentence)[1]), abs=0.5
        )
    assert not JARGON.search(tab.text()) and b"<b>" not in report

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
    tab.press("Find the capacity")
    tab.sees("the capacity report", tab.side)
    assert re.search(r"Meeting every target takes \d+ minutes a day for anaesthesia \(now 360\)", tab.text())
    assert not JARGON.search(tab.text())


@pytest.mark.slow
def test_a_prescription_is_shown_and_edited_in_plain_words_and_goes_into_a_case(tab):
    tab.tab("Load a centre's file")
    tab.upload("A centre's file", "mine.toml", PRESCRIBED.encode())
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


@pytest.mark.slow
def test_it_serves_this_computer_alone_whatever_streamlits_own_files_say(tab, app):
    sockets = psutil.Process(app.process.pid).net_connections()
    assert [each.laddr.ip for each in sockets if each.status == "LISTEN"] == ["127.0.0.1"]
    assert "50MB per file" in tab.text()

    def answer(**headers):
        connection = http.client.HTTPConnection(app.address.removeprefix("http://"))
        connection.request("GET", "/", headers=headers)
        with connection.getresponse() as response:
            connection.close()
            return response.status, response.getheader("Content-Security-Policy", "")[:18]

    assert answer() == (200, "default-src 'self'")
    assert answer(Host="elsewhere.invalid") == answer(Origin="http://elsewhere.invalid") == (403, "")


@pytest.mark.slow
def test_a_tab_from_before_a_restart_is_told_so(tab):
    tab.page.evaluate("sessionStorage.setItem('pt-gym', 'of an earlier start')")
    tab.reload()
    tab.sees("Anything that was not downloaded is gone")
    assert tab.dialogs == []
