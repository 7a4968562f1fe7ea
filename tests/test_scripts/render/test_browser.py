"""A report in a real browser."""

import html
import json
import os
import re
import subprocess

import pytest

import pt_gym
from pt_gym.problem_files.loading import to_toml
from tests.helpers.app_driver import BROWSER

PROBE = """<script>onload = () => { document.title = JSON.stringify({
  images: [...document.images].map(image => image.naturalWidth),
  cells: [...document.querySelectorAll("td")].map(cell => cell.innerText),
  bold: document.querySelectorAll("b").length,
  fetched: performance.getEntriesByType("resource").length,
  overflow: document.documentElement.scrollWidth - innerWidth,
}) }</script>"""


@pytest.mark.slow
@pytest.mark.skipif(not BROWSER and not os.environ.get("CI"), reason="needs chromium on the PATH")
def test_a_report_draws_its_plots_fetches_nothing_and_keeps_names_as_text(cli, tmp_path):
    fields = pt_gym.load_problem("tiny").model_dump(mode="json")
    fields["category"][0]["name"] = "<b>bold</b>"
    (tmp_path / "odd.toml").write_text(to_toml(pt_gym.load_problem(fields)))
    assert (
        cli(
            "what-if", tmp_path / "odd.toml", "--set", "penalty=0,4x", "--episodes", 9, "--out", tmp_path
        ).code
        == 0
    )
    page = tmp_path / "alone" / "page.html"
    page.parent.mkdir()
    page.write_text((tmp_path / "report.html").read_text(encoding="utf-8") + PROBE, encoding="utf-8")

    flags = "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking"
    flags += " --disable-component-update --disable-sync --window-size=1000,800 --dump-dom"
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        flags += " --no-sandbox"
    command = [BROWSER, *flags.split(), f"--user-data-dir={tmp_path / 'profile'}", page.as_uri()]
    dom = subprocess.run(command, capture_output=True, text=True, timeout=120, check=True).stdout
    seen = json.loads(html.unescape(re.search("<title>(.*?)</title>", dom).group(1)))
    assert len(seen["images"]) == 3
    assert min(seen["images"]) > 500
    assert "<b>bold</b>" in seen["cells"]
    assert (seen["bold"], seen["fetched"]) == (0, 0)
    assert seen["overflow"] <= 0
