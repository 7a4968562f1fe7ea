"""The web app in a real browser: its server, and a tab that is driven as a user would."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

from playwright.sync_api import TimeoutError as PlaywrightTimeout
from playwright.sync_api import expect

BROWSER = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
LAPTOP = {"width": 1366, "height": 768}
PATIENCE = 120_000  # milliseconds; the first page may have to wait for Numba, on a busy machine


def start_app(folder, *arguments, program="from pt_gym_cli.main import main; main()"):
    """Start the app, and return its process and address. `folder` is its home and temporary folder."""
    command = sys.executable, "-c", program
    variables = {
        name: value
        for name, value in os.environ.items()
        if not name.endswith("DISPLAY") and "XDG" not in name
    }
    variables |= {"HOME": str(folder), "TMPDIR": str(folder), "BROWSER": ""}
    process = subprocess.Popen(
        [*command, "app", *arguments, "--port", "0"],
        cwd=folder,
        env=variables,
        stderr=subprocess.PIPE,
        text=True,
    )
    line = process.stderr.readline()
    address = re.search(r"http://\S+", line)
    assert address, line + process.stderr.read()
    return process, address[0]


def launch(playwright):
    return playwright.chromium.launch(executable_path=BROWSER, args=["--disable-gpu", "--disable-quic"])


class Tab:
    """One browser tab on the app. Each action waits until the page has been redrawn."""

    def __init__(self, context, address):
        self.page = context.new_page()
        self.address = address
        self.requests = []
        self.dialogs = []
        self.page.set_viewport_size(LAPTOP)
        self.page.set_default_timeout(PATIENCE)
        self.page.on("request", lambda request: self.requests.append(request.url))
        self.page.on("dialog", lambda dialog: (self.dialogs.append(dialog.type), dialog.accept()))
        self.main = self.page.get_by_test_id("stMain")
        self.side = self.page.get_by_test_id("stSidebar")
        self.page.goto(address)
        self.sees("not a medical device", self.side)

    def settle(self):
        """Wait until Streamlit has finished the run that the last action started."""
        for _ in range(2):
            self.page.wait_for_timeout(120)
            self.page.wait_for_selector('[data-test-script-state="notRunning"]')

    def sees(self, text, where=None, timeout=PATIENCE):
        """Wait until this text is visible, or fail."""
        expect((where or self.main).get_by_text(text).filter(visible=True).first).to_be_visible(
            timeout=timeout
        )
        self.settle()

    def text(self, where=None):
        self.settle()
        return (where or self.main).inner_text()

    def show(self, title):
        """Open the page with this title from the sidebar, and wait no longer than its script runs."""
        self.side.get_by_role("link", name=title).click()
        self.main.get_by_role("heading", name=title, exact=True).wait_for()
        self.page.wait_for_selector('[data-test-script-state="notRunning"]')

    def go(self, title):
        """Open the page with this title from the sidebar."""
        self.show(title)
        self.settle()

    def open_example(self):
        self.tab("The example")
        self.press("Open the example")
        self.sees("Today's load")

    def sign(self, name):
        self.type("Your name", name, self.side)

    def tab(self, title):
        self.main.get_by_role("tab", name=title).click()

    def unfold(self, title):
        """Open the folded section with this title, if it is closed."""
        summary = self.main.locator("summary").filter(has_text=title, visible=True)
        if not summary.evaluate("summary => summary.parentElement.open"):
            summary.click()

    def press(self, label, where=None):
        (where or self.page).get_by_role("button", name=label, exact=True).click()
        self.settle()

    def input(self, label, where=None):
        return (where or self.main).get_by_label(label, exact=True).filter(visible=True).first

    def type(self, label, text, where=None):
        """Enter text in the field with this label."""
        self.input(label, where).fill(str(text))
        self.page.keyboard.press("Enter")
        self.settle()

    def date(self, label, day):
        """Enter a date in the field with this label."""
        self.input(label).get_by_role("spinbutton").first.click()
        self.page.keyboard.type(str(day).replace("-", ""))
        self.page.keyboard.press("Escape")
        self.main.get_by_role("heading").first.click()
        self.settle()

    def choose(self, label, option, where=None):
        """Pick an option from the list with this label.

        The list closes if the page scrolls or is redrawn under it, and is then opened again.
        """
        for patience in (2_000, 10_000, PATIENCE):
            self.input(label, where).evaluate("field => field.scrollIntoView({block: 'center'})")
            self.input(label, where).click()
            self.page.keyboard.press("Control+A")
            self.page.keyboard.type(option)
            try:
                self.page.get_by_role("option", name=option).first.click(timeout=patience)
                break
            except PlaywrightTimeout:
                if patience == PATIENCE:
                    raise
                self.page.keyboard.press("Escape")
        self.settle()

    def upload(self, label, name, content):
        """Give a file of this name and content to the uploader with this label."""
        field = self.main.get_by_test_id("stFileUploader").filter(has_text=label)
        file = {"name": name, "mimeType": "application/octet-stream", "buffer": content}
        with self.page.expect_response(lambda response: "upload_file" in response.url):
            field.locator("input[type=file]").set_input_files(file)
        self.settle()

    def download(self, label, where=None):
        """Press the button with this label, and return the content of the file that arrives."""
        with self.page.expect_download() as started:
            self.press(label, where)
        return Path(started.value.path()).read_bytes()

    def reload(self):
        self.page.reload()
        self.sees("not a medical device", self.side)
