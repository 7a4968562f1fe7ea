import numpy as np
import pytest

from pt_gym.problem_files.loading import load_problem
from tests.helpers.synthetic_log import HEADER, synthetic_rows, write_synthetic_log, write_table


@pytest.fixture
def log(tmp_path):
    return write_synthetic_log(tmp_path / "log.csv", working_days=120)


def test_the_json_describes_the_file_from_csv_and_excel_alike(cli, log, tmp_path):
    document = cli("fit", log, "--out", tmp_path / "a.toml", "--json").json
    problem = load_problem(tmp_path / "a.toml")
    for entry, category in zip(document["categories"], problem.categories, strict=True):
        assert category.model_dump().items() <= entry.items()
    assert (
        document["referrals"]
        == len(synthetic_rows(120))
        == sum(week["referrals"] for week in document["weeks"])
    )
    workbook = write_synthetic_log(tmp_path / "log.xlsx", working_days=120)
    assert cli("fit", workbook, "--out", tmp_path / "b.toml", "--json").json == document


def test_every_flag_reaches_the_fit(cli, tmp_path):
    rows = [(f"0{day}/02/2024", "eye", count, 30, 2) for day in (1, 2) for count in (4, 20) * 5]
    path = write_table(tmp_path / "log.xlsx", [list("vwxyz"), *rows])
    flags = "--date v --category w --fractions x --minutes y --fractions-per-day z --sheet Table --keep-ends"
    command = ["fit", path, "--out", tmp_path / "a.toml", *flags.split()]
    assert "--day-first or --month-first" in cli(*command).err
    costs = "--max-wait 3 --waiting-cost 0.5 --lost-cost eye=9 --penalty 2 --limit minutes=700 --bands 2"
    document = cli(*command, *costs.split(), "--penalty", "eye (10+ days)=4", "--day-first", "--json").json
    assert (document["working_days"], document["resources"], document["assumed"]) == (2, {"minutes": 700}, [])
    keys = ("days", "uses", "max_wait", "waiting_cost", "lost_cost", "penalty")
    assert [[entry[key] for key in keys] for entry in document["categories"]] == [
        [2, {"minutes": 60}, 3, 0.5, 9, 2],
        [10, {"minutes": 60}, 3, 0.5, 9, 4],
    ]


def test_the_screen_and_the_report_show_the_checks_and_keep_names_as_text(cli, tmp_path):
    names = ["<b>", "=1+1", "[red]", r"$\nonsense$", "a\x1b[31m"]
    rows = [("2024-01-08", name, 5, 20, 1) for name in names] + [("2024-01-08", "<b>", "<i>", 20, 1)] * 2
    path = write_table(tmp_path / "log.csv", [HEADER, *rows])
    finished = cli("fit", path, "--out", tmp_path / "a.toml", "--report", tmp_path / "a.html")
    page = (tmp_path / "a.html").read_text(encoding="utf-8")
    assert {category.name for category in load_problem(tmp_path / "a.toml").categories} == set(names)
    for text in (finished.out, page):
        for expected in ("ASSUMED", "Poisson band", "turned away", "7-8", *names[1:4]):
            assert expected in text
        assert "\x1b" not in text
    assert "&lt;b&gt;" in page and "<b>" not in page and "<i>" not in page
    assert page.count("data:image/png") == 2


def test_no_file_is_replaced_without_force_and_the_log_never(cli, log, tmp_path):
    out, before = tmp_path / "a.toml", log.read_bytes()
    out.write_text("mine")
    refused = cli("fit", tmp_path / "missing.csv", "--out", out)
    assert refused.code == 2 and "--force" in refused.err
    assert cli("fit", log, "--out", tmp_path / "b.toml", "--report", out).code == 2
    assert cli("fit", log, "--out", out, "--force", "--limit", "beds=3").code == 2
    assert "different files" in cli("fit", log, "--out", out, "--report", log, "--force").err
    assert ".toml" in cli("fit", log, "--out", tmp_path / "b.xlsx").err
    assert (out.read_text(), log.read_bytes()) == ("mine", before)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["a.toml", "log.csv"]
    assert cli("fit", log, "--out", out, "--force").code == 0
    assert len(load_problem(out).categories) == 5


def test_a_doubt_comes_before_every_figure(cli, tmp_path):
    log = write_table(tmp_path / "log.csv", [HEADER, *synthetic_rows(60) * 2])
    command = ["fit", log, "--out", tmp_path / "a.toml", "--force"]
    opening = "IN DOUBT: Rows are repeated, as if pasted twice"
    assert cli(*command, "--report", tmp_path / "a.html").out.startswith(opening)
    assert (tmp_path / "a.toml").read_text().startswith(f"# {opening}")
    page = (tmp_path / "a.html").read_text(encoding="utf-8")
    assert page.index(opening) < page.index("referrals in")
    document = cli(*command, "--json").json
    assert document["doubts"] == document["notes"][:1]


def test_a_year_of_the_figures_is_a_year_of_the_log(cli, tmp_path):
    days = np.busday_offset("2024-01-01", np.arange(522).repeat(2))
    rows = [f"{day},a,{3 + row % 5}" for row, day in enumerate(days)]
    (tmp_path / "log.csv").write_text("\n".join(["date,category,fractions", *rows]))
    assert cli("fit", tmp_path / "log.csv", "--limit", "slots=99", "--out", tmp_path / "c.toml").code == 0
    treated = cli("simulate", tmp_path / "c.toml", "--policy", "first-come", "--json").json["figures"][0]
    assert treated["mean"] == pytest.approx(522, abs=2)
