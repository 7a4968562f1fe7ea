"""One table, in every renderer."""

import baselines
from pt_gym_cli.render.csv import csv_text
from pt_gym_cli.render.document import Document, Estimate, Number, Placeholder, Table
from pt_gym_cli.render.html import html_page
from pt_gym_cli.render.terminal import show
from pt_gym_cli.views.planning.timetable import calendar_names

TABLE = Table(
    "<i>",
    ["name", "=label", "count", "mean"],
    [
        ["<b>", "7", Number(1234.56, 0), Estimate(-2.0, (-3.0, -1.0), 1)],
        ["=1+1", "-100", None, Placeholder("best")],
    ],
)


def test_the_terminal_aligns_by_type_and_not_by_look(capsys):
    show(Document(blocks=[TABLE]))
    first, second = capsys.readouterr().out.splitlines()[3:5]
    assert first.index("7") == second.index("-100")
    assert first.endswith("-2.0 ± 1.0") and second.endswith("best") and len(first) == len(second)


def test_csv_has_unrounded_numbers_and_no_formulas():
    assert csv_text(TABLE).splitlines() == [
        "name,'=label,count,mean,mean_low,mean_high",
        "<b>,7,1234.56,-2.0,-3.0,-1.0",
        "'=1+1,'-100,,,,",
    ]


def test_html_keeps_text_as_text():
    page = html_page(Document("<u>", [TABLE]))
    assert all(f"&lt;{tag}&gt;" in page and f"<{tag}>" not in page for tag in "biu")
    assert ">1,235<" in page and ">-2.0 ± 1.0<" in page


def test_figures_carry_their_keys(cli, tmp_path):
    keys = [figure.key for figure in baselines.simulate("none", "tiny", 2, figures=True).figures]
    common = "tiny", "--policy", "none", "--episodes", 2, "--json", "--out"
    compared = cli("compare", *common, tmp_path / "a").json["policies"][0]
    case = cli("what-if", *common, tmp_path / "b", "--set", "penalty=2x").json["cases"][0]
    assert [each["key"] for each in compared["figures"]] == keys == [each["key"] for each in case["figures"]]
    for folder in "ab":
        lines = (tmp_path / folder / "figures.csv").read_text(encoding="utf-8").splitlines()
        assert [line.rpartition(",")[2] for line in lines[: len(keys) + 1]] == ["key", *keys]


def test_no_calendar_is_named_as_a_device_on_windows(monkeypatch):
    monkeypatch.setattr("sys.platform", "win32")
    assert list(calendar_names(["Aux", "COM1", "control"]).values()) == [
        "room-Aux.ics",
        "room-COM1.ics",
        "control.ics",
    ]
