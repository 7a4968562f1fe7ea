"""The docs' examples run, and their links lead somewhere."""

import re
import shlex
from pathlib import Path

import pytest

from benchmarks.recipes import RECIPES
from tests.helpers.synthetic_log import write_synthetic_log
from tests.synthetic_bookings import write_booking_log

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
WITH_EXAMPLES = [
    "README.md",
    "docs/planning/what-if.md",
    *(f"docs/research/{name}-env.md" for name in ("admission", "clinic", "booking")),
    *(f"docs/research/{name}.md" for name in ("admission", "agents", "environments", "optima")),
    *(f"docs/research/{name}.md" for name in ("libraries", "scoring", "suite")),
]
# A tenth of each recipe's training must beat `random`. `python -m benchmarks recipes` runs them in full.
BUDGET = re.compile(r"(?m)^(model\.learn\(\d+_00)0\)")


def blocks(page, language):
    return re.findall(
        rf"^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"), re.MULTILINE | re.DOTALL
    )


@pytest.mark.slow
@pytest.mark.parametrize("name", WITH_EXAMPLES)
def test_python_examples_run(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    examples, names = blocks(ROOT / name, "python"), {}
    assert examples
    for example in examples:
        exec(BUDGET.sub(r"\1)", example), names)
    if name in RECIPES:
        assert BUDGET.search(examples[0])
        score, problem = names["baselines"].evaluate, RECIPES[name][0]
        assert score(names["model"], problem).gap < score("random", problem).gap


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.relative_to(ROOT).as_posix())
def test_links_lead_to_a_file_and_a_heading(page):
    broken = []
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        file = page.parent / target if target else page
        headings = (
            re.findall(r"^#+ (.*)", file.read_text(encoding="utf-8"), re.MULTILINE)
            if file.is_file()
            else None
        )
        if headings is None or (
            anchor and anchor not in {re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings}
        ):
            broken.append(f"{target}#{anchor}")
    assert not broken


@pytest.mark.slow
def test_the_clinic_walk_through(cli, tmp_path, monkeypatch):
    page = ROOT / "docs" / "planning" / "clinic-walk-through.md"
    monkeypatch.chdir(tmp_path)
    write_synthetic_log(Path("referrals.csv"))
    Path("today.csv").write_text(blocks(page, "csv")[0])
    fitted, compared, more, mix, today = (
        cli(*shlex.split(line)[1:], "--json").json for line in blocks(page, "console")
    )

    def figure(case, name):
        return next(each for each in case["figures"] if each["figure"] == name)

    assert len(fitted["categories"]) == 5
    assert compared["best"] == "reserve"
    assert compared["warnings"][0].startswith("reserve starts fewer on time than first-come: paediatric")
    assert compared["replay"]["working_days"] == 499
    assert "timing" in compared["replay"]["replays"]
    gains = [figure(case, "patients treated per year") for case in more["cases"][3:]]
    assert [6 < gain["difference_low"] < gain["difference_high"] < 10 for gain in gains] == [True] * 3
    assert more["cases"][0]["binding"] == ["minutes"]
    for name in ("% off the target mix", "fractions per working day"):
        assert figure(mix["cases"][-1], name)["mean_high"] < figure(mix["cases"][1], name)["mean_low"]
    assert "Throughput against the mix" in Path("mix/report.html").read_text(encoding="utf-8")
    assert {each["label"] for each in today["patients"]} == {"A17", "B02", "B09", "C44"}
    assert today["used"]["minutes"] <= 1058


@pytest.mark.slow
def test_the_booking_walk_through(cli, tmp_path, monkeypatch):
    page = ROOT / "docs" / "planning" / "walk-through.md"
    monkeypatch.chdir(tmp_path)
    write_booking_log(tmp_path / "log.csv")
    for name, table in zip(("booked.csv", "new.csv"), blocks(page, "csv"), strict=True):
        Path(name).write_text(table, encoding="utf-8")
    fitted, tested, needed, booked = (
        cli(*shlex.split(line)[1:], "--json").json for line in blocks(page, "console")
    )
    assert len(fitted["categories"]) == 4
    assert tested["shows_capacity"] and " ".join(blocks(page, "text")[0].split()) == tested["verdict"]
    assert 600 < needed["found"] < 1_000
    assert [(each["label"], each["status"]) for each in booked["patients"]] == [
        ("B03", "late"),
        ("B02", "on time"),
        ("B01", "on time"),
    ]
    assert len(Path("tomorrow.csv").read_text(encoding="utf-8").splitlines()) == 6
