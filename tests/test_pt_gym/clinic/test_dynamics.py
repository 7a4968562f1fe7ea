import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given
from scipy import stats

import baselines
import pt_gym
from pt_gym.core.model import model_for
from tests.helpers.reference import clinic_day, clinic_problems, with_categories


def state_of(env, observation):
    model = model_for(env.unwrapped.problem)
    return model.show_state(model.states_of(observation))


def check_days(problem, days):
    """Each day follows the plain rules, conserves patients, and keeps every limit."""
    env = gym.make("ProtonClinic-v0", problem=problem)
    env.action_space.seed(0)
    state = state_of(env, env.reset(seed=0)[0])
    for _ in range(days):
        action = env.action_space.sample() // env.action_space.np_random.choice([1, 2, 9])
        started, reward, (ward, waiting) = clinic_day(problem, state, action)
        observation, earned, _, _, info = env.step(action)
        after = state_of(env, observation)
        assert info["started"].tolist() == started
        assert (info["used"] <= np.array(list(problem.resources.values())) + 1e-9).all()
        left = [
            c for c, part, n in zip(problem.categories, state.waiting, started, strict=True) if sum(part) > n
        ]
        assert info["blocked"].tolist() == [
            any(c.uses.get(name, 0) > limit - used + 1e-9 for c in left)
            for (name, limit), used in zip(problem.resources.items(), info["used"], strict=True)
        ]
        for k, category in enumerate(problem.categories):
            assert (
                sum(after.waiting[k])
                == sum(state.waiting[k]) + info["referred"][k] - started[k] - info["lost"][k]
            )
            assert info["treated"][k] == sum(state.in_treatment[k]) + started[k]
            assert tuple(after.waiting[k][1:]) == waiting[k][1:]
            assert (after.in_treatment[k] <= ward[k]).all()
            assert category.dropout or tuple(after.in_treatment[k]) == ward[k]
            assert category.waiting_room is None or sum(after.waiting[k]) <= category.waiting_room
            reward -= category.lost_cost * (info["referred"][k] - after.waiting[k][0])
        assert earned == pytest.approx(reward, abs=1e-9)
        assert earned == pytest.approx(
            info["fractions"] - info["penalty"] - info["waiting_cost"] - info["lost_cost"]
        )
        state = after


@given(clinic_problems())
def test_days_of_random_small_clinics(problem):
    check_days(problem, 30)


@pytest.mark.parametrize("name", ["three-rooms", "paper-centre"])
def test_days_at_real_size(name):
    check_days(pt_gym.load_problem(name), 100)


@pytest.mark.slow
@pytest.mark.parametrize("dropout", [0.02, 0.4])
def test_each_patient_drops_out_independently(dropout):
    problem = with_categories("tiny", dropout=dropout).model_copy(update={"resources": {"slots": 20}})
    envs, model = gym.make_vec("ProtonClinic-v0", 20_000, problem=problem), model_for(problem)
    envs.reset(seed=0, options={"state": pt_gym.ClinicState([[1, 3, 0, 2], [0, 4]], [[], []])})
    left = model.states_of(envs.step(np.zeros((20_000, 2), int))[0])
    for cells, patients in (([0], 3), ([2], 2), ([4], 4), ([0, 2, 4], 9)):
        gone = np.minimum(patients - left[:, cells].sum(axis=1), 2)
        chances = stats.binom.pmf([0, 1], patients, dropout)
        expected = 20_000 * np.append(chances, 1 - chances.sum())
        assert stats.chisquare(np.bincount(gone, minlength=3), expected).pvalue > 1e-3


def test_referrals_do_not_depend_on_the_actions():
    def referrals(action):
        env = gym.make("ProtonClinic-v0", problem="small")
        env.reset(seed=5)
        return np.array([env.step(action)[4]["referred"] for _ in range(50)])

    assert np.array_equal(referrals([0, 0, 0]), referrals([2, 1, 1]))


def test_the_top_value_starts_all_who_wait_however_many():
    problem = with_categories("tiny", waiting_room=None).model_copy(update={"resources": {"slots": 500}})
    env = gym.make("ProtonClinic-v0", problem=problem)
    env.reset(options={"state": pt_gym.ClinicState([[], []], [[90, 10], [70]])})
    assert env.step(env.action_space.nvec - 1)[4]["started"].tolist() == [100, 70]


def test_the_start_is_a_centre_that_has_settled_under_first_come():
    envs, model = gym.make_vec("ProtonClinic-v0", 500), model_for("three-rooms")
    in_treatment = model.census(model.states_of(envs.reset(seed=0)[0])).sum(axis=1).mean()
    settled = baselines.simulate("first-come", "three-rooms", 20, record=True).transitions["observations"]
    assert in_treatment == pytest.approx(model.census(model.states_of(settled)).sum(axis=1).mean(), rel=0.03)


@pytest.mark.parametrize(
    ("state", "words"),
    [
        ([0, 0], "give pt_gym.ClinicState"),
        (pt_gym.ClinicState([[0]], [[0], [0]]), "give 2 lists"),
        (pt_gym.ClinicState([[], []], [[0, 0, 1], []]), "waiting of category 'routine'.*at most 2 counts"),
        (pt_gym.ClinicState([[-1], []], [[], []]), "in_treatment of category 'routine' holds -1"),
    ],
)
def test_a_bad_state_is_refused(state, words):
    with pytest.raises(ValueError, match=words):
        gym.make("ProtonClinic-v0", problem="tiny").reset(options={"state": state})
