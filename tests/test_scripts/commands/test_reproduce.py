import base64
import csv
import re

import pytest
from PIL import Image


@pytest.mark.slow
def test_it_writes_a_self_contained_report_with_its_tables_and_plots(cli, tmp_path):
    out = tmp_path / "paper"
    out.mkdir()
    (out / "grid.csv").write_text("old")
    document = cli("reproduce", "--out", out, "--tie-seeds", 1, "--seed", 3, "--json", "--force").json
    assert (document["table_2"]["matched"], document["table_2"]["total"]) == (26, 26)
    assert (document["table_10"]["matched"], document["table_10"]["total"]) == (26, 27)
    assert len(document["grid"]) == 54 and document["seeds"] == [3]
    with (out / "grid.csv").open() as file:
        gaps = [float(row["aggregate_gap"]) for row in csv.DictReader(file)]
    assert gaps == [row["aggregate_gap"] for row in document["grid"]]

    page = (out / "report.html").read_text(encoding="utf-8")
    sources = re.findall(r'(?:src|href)="([^"]*)"', page)
    embedded = {base64.b64decode(source.removeprefix("data:image/png;base64,")) for source in sources}
    assert embedded == {path.read_bytes() for path in out.glob("*.png")} and len(embedded) == 13
    for path in out.glob("*.png"):
        with Image.open(path) as picture:
            assert picture.width > 900
    opening = page[: page.index("<h2>")]
    assert all(verdict["item"] in opening for verdict in document["verdicts"])
    assert all(f"Table {number}: seconds" in page for number in (9, 11)) and "other hardware" in page

    # Each file that it writes is also one that it guards.
    written = list(out.iterdir())
    for path in written:
        alone = tmp_path / path.name
        alone.mkdir()
        (alone / path.name).write_text("mine")
        refused = cli("reproduce", "--out", alone)
        assert refused.code == 2 and "--force" in refused.err and "..." not in refused.err
        assert [kept.read_text() for kept in alone.iterdir()] == ["mine"]


@pytest.mark.parametrize("count", [0, 1001])
def test_a_bad_number_of_seeds_writes_nothing(cli, tmp_path, count):
    finished = cli("reproduce", "--out", tmp_path / "paper", "--tie-seeds", count)
    assert finished.code == 2 and f"tie_seeds is {count}; give a whole number from 1 to" in finished.err
    assert not finished.out and not list(tmp_path.iterdir())
