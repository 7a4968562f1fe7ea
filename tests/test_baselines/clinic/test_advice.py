import pytest

import baselines
import pt_gym
from tests.reference import with_categories

HEADER = "label,category,status,days left,days waited\n"


@pytest.fixture
def advise(tmp_path):
    def run(problem, rows, policy=None):
        (tmp_path / "today.csv").write_text(HEADER + "\n".join(rows) + "\n")
        return baselines.advise(problem, tmp_path / "today.csv", policy)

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
    advice = advise("tiny", rows)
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


def test_a_label_is_never_stored(advise, tmp_path, monkeypatch):
    monkeypatch.setenv("PT_GYM_CACHE", str(tmp_path / "cache"))
    advice = advise(with_categories("tiny", waiting_room=None), ["MRN-007,urgent,waiting,,0"])
    assert (advice.policy, fates(advice)) == ("reserve", {"MRN-007": ("start", ())})
    assert ["MRN" in path.read_text() for path in (tmp_path / "cache").iterdir()] == [False]
