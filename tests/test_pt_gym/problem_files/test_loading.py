import subprocess
import sys

import pytest
from hypothesis import given
from hypothesis import strategies as st

from pt_gym.clinic.problem import ClinicProblem
from pt_gym.problem_files.loading import load_problem, to_toml
from pt_gym.problem_files.model_entries import presets
from tests.helpers.synthetic_log import write_table

ADMISSION = "name,mix,days,arrival_rate,penalty\n1,0.5,40,0.5,8\n2,0.5,30,0.4,6\n"
CLINIC = "name,mix,days,arrival_rate,penalty,max_wait,slots\na,0.5,4,0.5,8,2,1\nb,0.5,3,0.4,6,1,2\n"


def load(tmp_path, text, name="example.csv", **limits):
    (tmp_path / name).write_text(text, encoding="utf-8")
    return load_problem(tmp_path / name, limits)


@pytest.mark.slow
@pytest.mark.parametrize("suffix", ["toml", "csv", "xlsx"])
@pytest.mark.parametrize("preset", [name for name in presets() if load_problem(name).model != "booking"])
def test_every_preset_loads_from_every_format(tmp_path, preset, suffix):
    problem, path = load_problem(preset), tmp_path / f"{preset}.{suffix}"
    limits = getattr(problem, "resources", None) or {"capacity": problem.capacity}
    rows = [category.model_dump() for category in problem.categories]
    for row in rows:
        if isinstance(problem, ClinicProblem):
            uses = row.pop("uses")
            row |= {f"uses.{name}": uses.get(name) for name in limits}
        else:
            row |= {"discount": problem.discount, "fill_reward": problem.fill_reward}
    if suffix == "toml":
        path.write_text(to_toml(problem), encoding="utf-8")
    else:
        write_table(path, [list(rows[0]), *(list(row.values()) for row in rows)])
    loaded = load_problem(path, limits)
    assert loaded.model_dump() == problem.model_dump()


def test_the_order_of_the_columns_does_not_matter(tmp_path):
    rows = [
        [*line.split(","), extra] for line, extra in zip(CLINIC.split(), ["minutes", 20, 30], strict=True)
    ]
    forwards, backwards = (
        load_problem(
            write_table(tmp_path / "a.csv", [row[::step] for row in rows]), {"slots": 3, "minutes": 90}
        )
        for step in (1, -1)
    )
    assert forwards == backwards


@pytest.mark.parametrize(
    "text",
    [
        ADMISSION,
        "Our centre\n\nCategory;Target mix;Days;Arrival rate (per day);Penalty;Notes\n"
        "1;50 %;40;0,5;8;old\n2;50%;30;0,4;6;\nTotal;100%;70;0,9;14;\n",
        "Mix (%),Fractions,Rate,Penalty\n50,40,.5,8\n50,30,.4,6\n",
        "mix,days,fractions,rate,penalty,capacity\n50,40,40,.5,8,9\n50,30,30,.4,6,\n",
    ],
)
def test_typed_tables_give_the_papers_example(tmp_path, text):
    assert load(tmp_path, text, capacity=4) == load_problem("example")


def test_settings_and_fractions_are_read_from_columns(tmp_path):
    text = "name,mix,days,fractions,rate,penalty,discount,capacity\nTotal,1,10,20,1,1,0.9,7\n"
    problem = load(tmp_path, text)
    assert (problem.capacity, problem.discount, problem.categories[0].fractions_per_day) == (7, 0.9, 2)


@pytest.mark.parametrize(
    ("heading", "name"),
    [
        ("Slots", "slots"),
        ("uses slots", "slots"),
        ("Uses.Beds", "beds"),
        ("Nurses", "nurses"),
        ("Gantry Minutes per day", "gantry_minutes"),
    ],
)
def test_resource_columns_make_a_clinic(tmp_path, heading, name):
    problem = load(tmp_path, CLINIC.replace("slots", heading), **{name.upper(): 5})
    assert problem.resources == {name: 5}
    assert [category.uses for category in problem.categories] == [{name: 1}, {name: 2}]


@pytest.mark.parametrize(
    ("text", "limits", "message"),
    [
        (ADMISSION, {}, "give load_problem.*limits={'capacity'"),
        (CLINIC, {}, "give load_problem.*limits={'slots'"),
        (CLINIC, {"slot": 3}, "no limit 'slot'; did you mean 'slots'"),
        (CLINIC, {"slots": 3, "Slots": 4}, "given twice"),
        (
            CLINIC.replace("max_wait", "max_wiat"),
            {"slots": 3},
            "'max_wiat', is unknown; did you mean 'max_wait'",
        ),
        (CLINIC.replace("max_wait", "max_wait (weeks)"), {"slots": 3}, "is unknown"),
        (CLINIC.replace("max_wait", "uses slots"), {"slots": 3}, "one too many"),
        (CLINIC.replace("max_wait", "rate"), {"slots": 3}, "another column is arrival_rate"),
        (CLINIC.replace("max_wait", ""), {"slots": 3}, "give it a heading"),
        (CLINIC.replace("max_wait", "notes"), {"slots": 3}, "line 2: max_wait is missing"),
        (CLINIC.replace("slots", "notes"), {"slots": 3}, "no resource"),
        (ADMISSION.replace("arrival_rate", "arrival_rate (per week)"), {}, "no column for arrival_rate"),
        (ADMISSION.replace("30", "thirty"), {"capacity": 4}, "line 3: days is 'thirty'"),
        (ADMISSION.replace("0.4", "-1"), {"capacity": 4}, "line 3: arrival_rate is -1"),
        (ADMISSION.replace("2,0.5", "2,0.4"), {"capacity": 4}, "sum to 0.9"),
        (ADMISSION.replace("2,0.5", ",0.5"), {"capacity": 4}, "line 3: name is missing"),
        ("discount,0.9\n" + ADMISSION, {"capacity": 4}, "discount above the header"),
        ("mix,days,rate,penalty,discount\n.5,1,1,1,.9\n.5,1,1,1,.8\n", {}, "line 3: discount is 0.8"),
        ("mix,days,fractions,fx per day,rate,penalty\n1,10,30,1,1,1\n", {}, "line 2: fractions is 30"),
        ("mix,days,rate,penalty\n", {}, "has 0 rows"),
    ],
)
def test_a_faulty_table_names_the_cause(tmp_path, text, limits, message):
    with pytest.raises(ValueError, match=message):
        load(tmp_path, text, **limits)


def test_limits_replace_those_of_any_source():
    example = load_problem("example")
    for source in ("example", example, example.model_dump()):
        assert load_problem(source, {"capacity": 9.0}) == example.model_copy(update={"capacity": 9})
    assert load_problem("k5-q3-p1", {"capacity": 9}).categories == load_problem("k5-q9-p1").categories
    changed = load_problem("one-room", {"anaesthesia_minutes": 0})
    assert list(changed.resources.items()) == [("gantry_minutes", 960), ("anaesthesia_minutes", 0)]


@pytest.mark.parametrize(
    ("source", "limits", "message"),
    [
        ("example", {"slots": 3}, "no limit 'slots'; choose from capacity"),
        ("example", {"capacity": 2.5}, "capacity is 2.5"),
        ("one-room", {"gantry_minute": 3}, "did you mean 'gantry_minutes'"),
        ("one-room", {"gantry_minutes": float("nan")}, "gantry_minutes is nan"),
        ("one-room", [3], "give a dict"),
        ("one-rom", None, "did you mean 'one-room'"),
        ("nowhere.csv", None, "cannot read nowhere.csv"),
    ],
)
def test_a_faulty_source_or_limit_names_the_cause(source, limits, message):
    with pytest.raises(ValueError, match=message):
        load_problem(source, limits)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_toml_as_notepad_saves_it(tmp_path, encoding):
    problem = load_problem("tiny").model_copy(update={"name": "Hôpital Général"})
    (tmp_path / "centre.toml.txt").write_bytes(to_toml(problem).replace("\n", "\r\n").encode(encoding))
    assert load_problem(tmp_path / "centre.toml.txt") == problem


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "is empty"),
        ("capacity = 4\ndiscount = 0,9\n", "line 2.*decimals with a point"),
        ("mix = 40%\n", "0.4 for 40%"),
        ("name = “a”\n", "straight quotes"),
        ("capacity\xa0= 4\n", "no-break space"),
        ("```toml\ncapacity = 4\n```\n", "code fence"),
    ],
)
def test_spoilt_toml_names_the_cause(tmp_path, text, message):
    with pytest.raises(ValueError, match=message):
        load(tmp_path, text, "centre.toml")


@given(st.text(min_size=1, max_size=20))
def test_any_name_survives_a_file(tmp_path_factory, name):
    problem = load_problem("tiny").model_copy(update={"name": name})
    assert load(tmp_path_factory.getbasetemp(), to_toml(problem), "named.toml") == problem


@pytest.mark.slow
def test_a_preset_loads_without_the_table_libraries():
    script = (
        "import sys, pt_gym.problem_files.loading; pt_gym.problem_files.loading.load_problem('tiny'); "
        "print(list({'openpyxl', 'pt_gym.tables.table', 'scipy.special'} & set(sys.modules)))"
    )
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout == "[]\n"
