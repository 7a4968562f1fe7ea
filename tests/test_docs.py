"""The docs' examples run, and their links lead somewhere."""

import re
import shlex
from pathlib import Path

import pytest

from benchmarks.recipes import RECIPES
from pt_gym_cli.web import example as app_example
from tests.helpers.manual import missing_from
from tests.helpers.synthetic_log import write_synthetic_log
from tests.synthetic_bookings import write_booking_log

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
WITH_EXAMPLES = [
    "README.md",
    "docs/planning/what-if.md",
    *(f"docs/research/{name}-env.md" for name in ("admission", "clinic", "booking")),
    *(f"docs/research/{name}.md" for name in ("admission", "agents", "environments", "optima")),
    *(f"docs/research/{name}.md" for name in ("libraries", "oracle", "paper", "scoring", "suite")),
]
# The pages that open with a command and its output, and the file that holds the page's first table or TOML.
WITH_OUTPUT = {
    "booking.md": None,
    "clinic.md": None,
    "commands.md": None,
    "files.md": "centre.toml",
    "planning/back-test.md": None,
    "planning/book.md": "today.csv",
    "planning/clinic-fit.md": None,
    "planning/logs.md": "log.csv",
    "planning/timetable.md": "bookings.csv",
    "planning/what-if.md": None,
    "research/admission.md": None,
}
# A tenth of each recipe's training must beat `random`. `python -m benchmarks recipes` runs them in full.
BUDGET = re.compile(r"(?m)^(model\.learn\(\d+_00)0\)")


def blocks(page, language):
    return re.findall(
        rf"^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"), re.MULTILINE | re.DOTALL
    )


def shown_outputs(page, language):
    """The output that the page shows right below a block of this language, by that block's code."""
    pattern = rf"^```{language}\n([^`]*)```\n\n```text\n([^`]*)```"
    return dict(re.findall(pattern, page.read_text(encoding="utf-8"), re.MULTILINE))


@pytest.mark.slow
@pytest.mark.parametrize(("name", "input_file"), WITH_OUTPUT.items())
def test_a_pages_command_prints_what_the_page_shows(name, input_file, cli, tmp_path, monkeypatch):
    page = ROOT / "docs" / name
    monkeypatch.chdir(tmp_path)
    write_booking_log(Path("log.csv"))
    write_synthetic_log(Path("referrals.csv"))
    if input_file:
        Path(input_file).write_text(blocks(page, Path(input_file).suffix[1:])[0], encoding="utf-8")
    ((command, shown),) = shown_outputs(page, "console").items()
    assert missing_from(cli(*shlex.split(command)[1:]).out, shown) == []


@pytest.mark.slow
@pytest.mark.parametrize("name", WITH_EXAMPLES)
def test_python_examples_run(name, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    examples, names = blocks(ROOT / name, "python"), {}
    assert examples
    shown = shown_outputs(ROOT / name, "python")
    for example in examples:
        exec(BUDGET.sub(r"\1)", example), names)
        if example in shown:
            assert missing_from(capsys.readouterr().out, shown[example]) == []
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
def test_the_schedules_page(cli, tmp_path, monkeypatch, capsys):
    page = ROOT / "docs" / "planning" / "schedule.md"
    monkeypatch.chdir(tmp_path)
    for name, table in zip(("export.csv", "today.csv"), blocks(page, "csv"), strict=True):
        Path(name).write_text(table, encoding="utf-8")
    created, booked, _, cancelled, undone, imported, exported = (
        cli(*shlex.split(line)[1:], "--json").json for line in blocks(page, "console")[0].splitlines()
    )
    assert (created["courses"], created["sessions"]) == (1, 4)
    assert [each["status"] for each in booked["patients"]] == ["on time"] * 2
    assert (cancelled["reason"], undone["undoes"]) == ("chose surgery", cancelled["number"])
    assert imported["changes"] == []
    assert sorted(exported["files"]) == sorted(path.name for path in Path("tables").iterdir())
    ((example, shown),) = shown_outputs(page, "python").items()
    exec(example, {})
    assert missing_from(capsys.readouterr().out, shown) == []


@pytest.mark.slow
def test_the_bad_week_of_the_page_on_proposals(cli, tmp_path, monkeypatch, capsys):
    page = ROOT / "docs" / "planning" / "proposals.md"
    monkeypatch.chdir(tmp_path)
    Path("example.xlsx").write_bytes(app_example.schedule().export(app_example.TODAY)["schedule.xlsx"])
    Path("new.csv").write_text(blocks(page, "csv")[0], encoding="utf-8")
    shown = shown_outputs(page, "console")
    for block in blocks(page, "console"):
        for line in block.replace("\\\n", "").splitlines():
            # More time than the default, so that a busy machine finds the same plans.
            is_search = shlex.split(line)[2] in ("openings", "outage", "urgent", "slip")
            finished = cli(*shlex.split(line)[1:], *(["--seconds", 120] if is_search else []))
            assert finished.code == 0, finished.err
        if block in shown:
            assert missing_from(finished.out, shown[block]) == []
            assert "NOT MENDED" not in finished.out
    assert "X1047" in Path("calls/telephone.html").read_text(encoding="utf-8")
    ((code, printed),) = shown_outputs(page, "python").items()
    names = {}
    exec(code, names)
    assert missing_from(capsys.readouterr().out, printed) == []
    assert not any(course.owed for course in names["schedule"].courses())
    assert not any(
        "limit, by" in each or "do not fit" in each for each in names["schedule"].warnings("2027-03-05")
    )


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
    assert tested["shows_capacity"]
    assert missing_from(tested["verdict"], blocks(page, "text")[1]) == []
    assert 600 < needed["found"] < 1_000
    assert [(each["label"], each["status"]) for each in booked["patients"]] == [
        ("B03", "late"),
        ("B02", "on time"),
        ("B01", "on time"),
    ]
    assert len(Path("tomorrow.csv").read_text(encoding="utf-8").splitlines()) == 6
