"""The web app's pages on the example, from the click to the answer, beside the commands for the same work."""

import functools
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

from benchmarks.timing import Finding, seconds

_COMMAND = sys.executable, "-c", "from pt_gym_cli.main import main; main()"
_ROOMS = " ".join(f"--room {name}=920" for name in ("gantry-1", "gantry-2", "fixed-beam"))
_TODAY = "--today 2027-03-01"
_WARM_PAGES = "Book", "Patients", "Calendar", "Import and export", "History", "My centre", "Today"
_FEW_SECONDS, _HALF_A_MINUTE, _A_MINUTE = 5, 35, 60
_LONGEST_WAIT = 600_000  # milliseconds
_READY_MADE = {
    "Lower uptime": "uptime=0.95",
    "Saturday make-up": "make_up.sat=240",
    "Filling cancellations": "bring_forward=true",
}


def app() -> Iterator[Finding]:
    from playwright.sync_api import sync_playwright

    from tests.helpers.app_driver import Tab, launch, start_app

    with tempfile.TemporaryDirectory() as name, sync_playwright() as playwright:
        folder, browser = Path(name), launch(playwright)
        process, address = start_app(folder)

        def run(command: str) -> None:
            subprocess.run([*_COMMAND, *command.split()], cwd=folder, check=True, capture_output=True)

        def timed(work: str, action: object, sign: str, limit: int | None, command: str = "") -> Finding:
            took = seconds(lambda: (action(), tab.sees(sign, timeout=_LONGEST_WAIT)))
            peer = seconds(lambda: run(command)) if command else 0
            measured = f"{took:.1f} s" + (f", {took / peer:.2f}× the command's {peer:.1f} s" if peer else "")
            return Finding(work, measured, f"{limit} s" if limit else "", took < limit if limit else None)

        try:
            tab = Tab(browser.new_context(), address)
            tab.open_example()  # which waits out any compiling
            for title in _WARM_PAGES:
                tab.go(title)
            for title in _WARM_PAGES:
                took = seconds(functools.partial(tab.show, title))
                yield Finding(f"the page {title}, warm", f"{took:.2f} s", "1 s", took < 1)
            tab.go("Start")
            tab.tab("From a log")
            (folder / "log.csv").write_bytes(tab.download("Download the example's log"))
            (folder / "new.csv").write_text("label,category\nA,cns\n")
            tab.go("Import and export")
            tab.tab("Export")
            (folder / "example.xlsx").write_bytes(tab.download("Download as Excel"))
            run(f"schedule create example --problem disrupted-centre --booked example.xlsx {_TODAY}")
            go, press = (lambda title: lambda: tab.go(title)), (lambda label: lambda: tab.press(label))
            yield timed(
                "Can I trust it?",
                go("Can I trust it?"),
                "The model predicts",
                _FEW_SECONDS,
                f"back-test log.csv {_ROOMS} --out test",
            )
            tab.go("Book")
            tab.type("Patient's label", "A")
            tab.choose("Category", "cns")
            yield timed(
                "three dates",
                press("Find dates"),
                "Advised",
                _FEW_SECONDS,
                f"schedule book example --referrals new.csv {_TODAY}",
            )
            tab.go("Calendar")
            tab.tab("A day's timetable")
            yield timed(
                "a day's timetable",
                press("Make the timetable"),
                "Print",
                None,
                f"schedule timetable example --day 2027-03-01 --out day {_TODAY}",
            )
            tab.go("Scenarios")
            cases = "--case Busier:arrival_rate=1.1x --case Saturdays:rota.sat=1x"
            yield timed(
                "comparing two cases",
                press("Compare the cases"),
                "The baseline, and",
                _HALF_A_MINUTE,
                f"what-if disrupted-centre {cases} --out cases",
            )
            tab.tab("Find the capacity for a target")
            yield timed(
                "finding a capacity",
                press("Find the capacity"),
                "No value of",
                _HALF_A_MINUTE,
                "what-if disrupted-centre --find room.minutes --out found",
            )
            tab.tab("Compare cases")
            for _ in range(2):
                tab.press("Remove this case", tab.main.locator(".st-key-case-2"))
            for case in _READY_MADE:
                tab.press(f"Add “{case}”")
            cases = " ".join(f"--case {change.partition('=')[0]}:{change}" for change in _READY_MADE.values())
            yield timed(
                "comparing the three ready-made cases",
                press("Compare the cases"),
                "Filling cancellations (freed time",
                _A_MINUTE,
                f"what-if disrupted-centre {cases} --out ready-made",
            )
        finally:
            process.kill()
