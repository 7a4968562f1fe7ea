import numpy as np
import pytest

import baselines
import pt_gym
import pt_planner
from baselines.clinic.policies import reserve
from pt_gym.core.model import model_for
from tests.helpers.reference import with_categories

HEADER = "label,category,status,days left,days waited"


@pytest.fixture
def advise(tmp_path):
    def run(problem, rows, policy=None, more="", **options):
        (tmp_path / "today.csv").write_text(HEADER + more + "\n" + "\n".join(rows) + "\n")
        return pt_planner.advise(problem, tmp_path / "today.csv", policy, **options)

    return run


def fates(advice):
    return {each.label: (each.decision, each.blocked_by) for each in advice.patients}


def test_a_small_clinic_gets_the_optimal_starts(advise):
    rows = [
        "a,routine,in treatment,4,",
        "b,routine,in treatment,3,",
        "c,routine,waiting,,1",
        "d,routine,waiting,,0",
    ]
    advice = advise("tiny", rows, rule_only=True)
    state = pt_gym.ClinicState([[0, 0, 1, 1], []], [[1, 1], []])
    assert (advice.policy, advice.exact, advice.notes) == ("optimal", True, ())
    assert list(advice.starts.values()) == baselines.solve("tiny").policy.admissions(state).tolist() == [0, 0]
    assert fates(advice) == {"c": ("would be lost", ()), "d": ("wait", ())}


def test_it_names_the_resource_that_blocks(advise):
    rows = ["a,paediatric,in treatment,2,", "b,paediatric,waiting,,0", "c,twice-daily,waiting,,0"]
    advice = advise("small", rows, "first-come")
    assert fates(advice) == {"b": ("would be lost", ("anaesthesia",)), "c": ("start", ())}
    assert (advice.exact, advice.used) == (False, {"slots": 2, "anaesthesia": 1})


def test_a_list_beyond_the_limits_is_taken_whole(advise):
    waiting = [f"w{days},routine,waiting,,{days}" for days in (1, 9, 0, 4)]
    advice = advise(
        "tiny", ["a,routine,in treatment,30,", "b,urgent,in treatment,1,", *waiting], "first-come"
    )
    assert fates(advice) == {
        "w9": ("start", ()),
        "w4": ("would be lost", ("slots",)),
        "w1": ("would be lost", ("slots",)),
        "w0": ("wait", ("slots",)),
    }
    assert [each.overdue for each in advice.patients] == [True, True, False, False]
    for words in ("Overdue", "extended", "waiting_room"):
        assert any(words in note for note in advice.notes)


@pytest.mark.slow
def test_an_overbooked_day_falls_back_to_reserve_and_starts_nobody(advise):
    advice = advise("tiny", [*["x,routine,in treatment,2,"] * 4, "w,urgent,waiting,,0"])
    assert (advice.policy, advice.exact, fates(advice)) == (
        "reserve",
        False,
        {"w": ("would be lost", ("slots",))},
    )
    assert "slots is overbooked, 4 of 3" in " ".join(advice.notes)


def test_an_extended_one_day_course_still_takes_its_slot(advise):
    rows = [
        "a,routine,in treatment,3,",
        "b,routine,in treatment,3,",
        "c,urgent,waiting,,0",
        "d,urgent,waiting,,0",
    ]
    advice = advise(with_categories("tiny", days=1), rows, "first-come")
    assert (advice.starts, advice.used) == ({"routine": 0, "urgent": 1}, {"slots": 3})


@pytest.mark.slow
def test_a_label_is_never_stored(advise, tmp_path, monkeypatch):
    monkeypatch.setenv("PT_GYM_CACHE", str(tmp_path / "cache"))
    advice = advise(with_categories("tiny", waiting_room=None), ["MRN-007,urgent,waiting,,0"])
    assert (advice.policy, fates(advice)) == ("reserve", {"MRN-007": ("start", ())})
    assert ["MRN" in path.read_text() for path in (tmp_path / "cache").iterdir()] == [False]


def centre(minutes):
    shared = {"mix": 0.5, "days": 6, "arrival_rate": 0.5, "penalty": 0, "lost_cost": 6}
    prostate = {"name": "prostate", "max_wait": 30, "uses": {"minutes": 15}}
    child = {"name": "child", "max_wait": 5, "uses": {"minutes": 60}}
    return pt_gym.ClinicProblem(resources={"minutes": minutes}, category=[shared | prostate, shared | child])


@pytest.fixture
def children_last(monkeypatch):
    """`reserve` puts prostate first, and starts a child only if 30 minutes stay free."""
    monkeypatch.setattr(reserve, "tuned_numbers", lambda model, _: np.array([3, 0, 0, 30 / model.units[0]]))


def reasons(advice):
    return {each.label: (each.decision, each.reason) for each in advice.patients}


@pytest.mark.parametrize(("waited", "why"), [(5, "last day"), (9, "overdue")])
def test_a_child_who_fits_and_cannot_wait_starts(advise, children_last, waited, why):
    rows = [f"C,child,waiting,,{waited}", "D,child,waiting,,0"]
    advice, own = (advise(centre(80), rows, rule_only=only) for only in (False, True))
    assert reasons(advice) == {
        "C": ("start", f"{why}; reserve alone would not start them"),
        "D": (
            "wait",
            "today's starts take the room (minutes: needs 60, 20 free); AT RISK: after today's starts, no "
            "course ends in time to make room by their last day",
        ),
    }
    assert reasons(own)["C"] == ("would be lost", "fits, but reserve does not start them")
    assert (advice.rule_starts, own.cost) == (own.starts, None)
    # This rule never starts another child, and the prostate patients can outwait this one's course.
    assert advice.cost.by_category["child"]["mean"] == -1
    assert advice.cost.patients_interval[0] < -1 < advice.cost.patients_interval[1] < -0.9
    assert not advice.cost.reward_is_exact


def test_those_who_can_wait_give_way(advise, children_last):
    rows = ["C,child,waiting,,5", "P1,prostate,waiting,,0", "P2,prostate,waiting,,0"]
    assert reasons(advise(centre(88), rows)) == {
        "C": ("start", "last day; reserve alone would not start them"),
        "P1": ("start", "chosen by reserve"),
        "P2": ("wait", "gives way to a patient who cannot wait"),
    }
    own, full = (
        advise(centre(88), rows, rule_only=True),
        advise(centre(88), [*rows, "T,child,in treatment,2,"]),
    )
    assert reasons(own)["C"] == ("would be lost", "today's starts take the room (minutes: needs 60, 58 free)")
    assert (reasons(full)["C"], full.cost) == (
        ("would be lost", "no room (minutes: needs 60, 28 free)"),
        None,
    )


def test_the_exact_cost_agrees_with_a_simulation(advise, monkeypatch):
    rows = ["a,routine,in treatment,4,", "b,routine,in treatment,3,", "c,routine,waiting,,1"]
    advice = advise("tiny", rows)
    assert (advice.starts["routine"], advice.exact, advice.cost.reward_is_exact) == (1, False, True)
    monkeypatch.setattr("pt_planner.advice.clinic._exact_solution", lambda *_: None)
    low, high = advise("tiny", rows).cost.reward_interval
    assert 0 < low < advice.cost.reward < high


@pytest.mark.slow
@pytest.mark.parametrize("policy", ["optimal", "reserve", "none", "first-come"])
def test_nobody_is_lost_for_room_that_could_be_had(policy, monkeypatch):
    monkeypatch.setattr("pt_planner.advice.last_day._FUTURES", 2)
    model, draw = model_for("small"), np.random.default_rng(0)
    categories, limits = model.problem.categories, model.rules.limits
    places = {each.name: k for k, each in enumerate(categories)}
    lost = 0
    for _ in range(15):
        treated, waiting = draw.permutation(3)[: draw.integers(4)], draw.integers(3, size=4)
        rows = [{"category": categories[k].name, "days left": 1, "n": 1} for k in treated]
        rows += [
            {"category": categories[k].name, "days waited": int(draw.integers(3)), "n": 1} for k in waiting
        ]
        advice = pt_planner.advise("small", rows, policy)
        assert (np.array(list(advice.used.values())) <= limits).all()
        due = [
            places[each.category] for each in advice.patients if each.cannot_wait and each.decision == "start"
        ]
        free = limits - model.rules.uses[[*treated, *due]].sum(axis=0)
        for each in (each for each in advice.patients if each.decision == "would be lost"):
            lost += 1
            assert (model.rules.uses[places[each.category]] > free).any()
    assert lost


@pytest.mark.parametrize(
    ("ready", "expected"),
    [
        ("2027-02-01", ("wait", "not ready until 2027-02-01; their last day is in 4 working days")),
        ("02/03/2027", ("wait", "not ready until 02/03/2027; their last day is in 4 working days")),
        ("No", ("wait", "not ready; their last day is in 4 working days")),
        *((ready, ("start", "chosen by first-come")) for ready in ("2027-01-15", "03/04/2026", "yes", "")),
    ],
)
def test_only_a_patient_who_is_ready_starts(advise, ready, expected):
    rows = [f"A,child,waiting,,1,{ready}", "B,child,waiting,,0,"]
    advice = advise(centre(60), rows, "first-come", ",ready date", date="2027-01-15")
    assert (reasons(advice)["A"], advice.starts["child"]) == (expected, 1)


@pytest.mark.parametrize(
    ("ready", "date", "field", "words"),
    [
        ("soon", None, "ready", "line 2: ready is 'soon'; give yes, no"),
        ("01/02/2027", "2027-01-15", "ready", "the day or the month first"),
        ("", "Monday", "date", "date is 'Monday'; give a day"),
    ],
)
def test_a_date_in_doubt_is_refused(advise, ready, date, field, words):
    with pytest.raises(pt_gym.InputError, match=words) as raised:
        advise("tiny", [f"A,urgent,waiting,,0,{ready}"], "first-come", ",ready date", date=date)
    assert raised.value.field == field


def test_the_command_opens_with_the_columns_that_it_did_not_read(cli, tmp_path):
    (path := tmp_path / "today.csv").write_text(
        "label,category,days waited,ready date,minutes,consultant\n"
        "A,routine,0,2027-02-01,90,X\nB,urgent,0,,,\n"
    )
    command = "advise", "tiny", "--patients", path, "--date", "2027-01-15", "--policy", "none"
    data, text = cli(*command, "--json").json, " ".join(cli(*command).out.split())
    assert (data["unread_columns"], data["starts"]) == (
        ["minutes", "consultant"],
        {"routine": 0, "urgent": 1},
    )
    assert text.startswith("WARNING: The column 'minutes' was NOT read")
    for words in (
        "not read: minutes, consultant",
        "not ready until 2027-02-01",
        "patients lost in all: 1.00",
    ):
        assert words in text
    assert cli(*command, "--rule-only", "--json").json["starts"] == {"routine": 0, "urgent": 0}
    assert "takes no --rule-only" in cli("advise", "example", "--census", "0,1", "--rule-only").err


def test_a_miscopied_list_starts_nobody_in_a_full_centre_and_nobody_twice(advise):
    full = ['A1,routine,in treatment,2,,"', "A2,routine,in treatment,3,,x", 'A3,routine,in treatment,3,,"']
    advice = advise("tiny", [*full, "B1,urgent,waiting,,0,"], more=",notes")
    assert reasons(advice) == {"B1": ("would be lost", "no room (slots: needs 1, 0 free)")}
    with pytest.raises(pt_gym.InputError, match="'A1' is repeated from line 2"):
        advise("tiny", ["A1,urgent,waiting,,0"] * 2, "first-come")


def one_room(*kinds):
    usual = {"mix": 1 / len(kinds), "days": 10, "arrival_rate": 0.1, "penalty": 0}
    categories = [
        usual | {"name": name, "max_wait": wait, "uses": {"minutes": use}} for name, wait, use in kinds
    ]
    return {"resources": {"minutes": 60}, "category": categories}


@pytest.mark.slow
def test_the_most_overdue_goes_first_of_those_who_cannot_wait(advise):
    problem = one_room(("adult", 9, 30), ("child", 2, 60))
    advice = advise(problem, ["a,adult,waiting,,9", "c,child,waiting,,8"], lambda state: [1, 0])
    assert [(each.label, each.decision) for each in advice.patients] == [
        ("c", "start"),
        ("a", "would be lost"),
    ]


@pytest.mark.parametrize(("days_left", "at_risk"), [(1, False), (2, True)])
def test_a_patient_for_whom_no_course_ends_in_time_is_at_risk(advise, days_left, at_risk):
    advice = advise(
        one_room(("adult", 2, 60)), [f"a,adult,in treatment,{days_left},", "b,adult,waiting,,1"], "first-come"
    )
    assert ("AT RISK" in advice.patients[0].reason) == at_risk
