import gymnasium as gym
import numpy as np
import pytest
from scipy import stats
from stable_baselines3.common.evaluation import evaluate_policy
from stable_baselines3.common.monitor import Monitor

import baselines
import pt_gym
from tests.helpers.reference import with_categories


@pytest.mark.parametrize("policy", ["optimal", "myopic", "random", "none"])
def test_the_mean_agrees_with_the_exact_value(policy):
    result = baselines.simulate(policy, "k5-q9-p1", 50_000)
    assert abs(result.mean - baselines.evaluate(policy, "k5-q9-p1").value) < 3.3 * stats.sem(result.returns)
    assert result.interval == pytest.approx(
        stats.t.interval(0.95, 49_999, result.mean, stats.sem(result.returns))
    )


@pytest.mark.slow
@pytest.mark.parametrize("actions", ["slots", "counts", "flat", "one by one"])
@pytest.mark.parametrize("name", ["optimal", "random", "none"])
def test_predict_in_a_plain_loop_earns_the_simulated_value(name, actions):
    stepwise = actions == "one by one"
    env = gym.make("ProtonAdmission-v0", problem="example", actions="slots" if stepwise else actions)
    env = pt_gym.OnePatientPerStep(env) if stepwise else env
    policy, returns = baselines.policy(name, env), np.zeros(1500)
    env.reset(seed=0)
    for episode in range(len(returns)):
        (observation, _), weight, ended = env.reset(), 1.0, False
        while not ended:
            action, _ = policy.predict(observation)
            assert action in env.action_space
            observation, reward, ended, _, info = env.step(action)
            returns[episode] += weight * reward
            weight *= info.get("discount", 0.95)
    assert stats.ttest_ind(returns, baselines.simulate(policy, env, 3000).returns).pvalue > 1e-3


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "problem"), [("ProtonAdmission-v0", "example"), ("ProtonClinic-v0", "tiny")]
)
def test_sb3s_evaluate_policy_takes_ours_and_does_not_discount(name, problem):
    env = Monitor(gym.make(name, problem=problem))
    env.reset(seed=0)
    totals, _ = evaluate_policy(baselines.policy("none", env), env, 30, return_episode_rewards=True)
    assert stats.ttest_ind(totals, baselines.simulate("none", env, 300).undiscounted).pvalue > 1e-3


def test_predict_takes_a_full_centre_as_a_vector_environment_shows_it():
    for name in ("optimal", "myopic", "aggregate", "fill", "none"):
        assert baselines.policy(name, "example").predict([[4, 4], [0, 0]])[0].shape == (2, 4)


@pytest.mark.parametrize(("problem", "many"), [("k10-q6-p2", 20_000), ("one-room", 600)])
def test_an_episode_does_not_depend_on_how_many_there_are(problem, many):
    few, more = (baselines.simulate("random", problem, count, seed=3).returns for count in (50, many))
    assert np.array_equal(few, more[:50])
    assert not np.array_equal(few, baselines.simulate("random", problem, 50, seed=4).returns)


@pytest.mark.slow
def test_policies_meet_the_same_starts_and_arrivals():
    def first_days(policy):
        seen = baselines.simulate(policy, "k5-q60-p2", 300, record=True).transitions
        first = seen["days"] == 0
        return seen["observations"][first], seen["next_observations"][first]

    (starts, alone), (same, with_one) = first_days("none"), first_days(lambda census: [0, 1, 0, 0, 0])
    open_ = with_one.sum(axis=1) < 60
    assert np.array_equal(starts, same)
    assert (with_one - alone)[open_].tolist() == [[0, 1, 0, 0, 0]] * open_.sum()


@pytest.mark.parametrize("problem", ["k5-q9-p1", "tiny"])
def test_recorded_transitions_chain_up_and_give_the_returns(problem):
    result = baselines.simulate("random", problem, 40, record=True)
    seen = result.transitions
    ended = seen["terminated"] | seen["truncated"]
    assert ended.sum() == 40
    assert np.array_equal(seen["next_observations"][~ended], seen["observations"][1:][~ended[:-1]])
    assert np.bincount(seen["episodes"], seen["rewards"]) == pytest.approx(result.undiscounted)
    weights = 1 / 250 if problem == "tiny" else 0.95 ** seen["days"]
    assert np.bincount(seen["episodes"], seen["rewards"] * weights) == pytest.approx(result.returns)


def test_an_episode_without_arrivals_ends_and_earns_its_exact_value():
    problem = with_categories("example", arrival_rate=0).model_copy(update={"capacity": 2})
    returns = np.unique(baselines.simulate("none", problem, 50).returns)
    assert returns == pytest.approx([-7 / 0.05, 0])


def test_the_planners_figures_of_a_clinic_with_room_for_everyone():
    roomy = with_categories("tiny", waiting_room=None).model_copy(update={"resources": {"slots": 100}})
    found = {(f.figure, f.of): f for f in baselines.simulate("first-come", roomy, 400, figures=True).figures}
    expected = {
        ("patients treated per year", ""): 250 * 1.2,
        ("referrals lost per year", ""): 0,
        ("fractions per working day", ""): 0.8 * 5 + 0.4 * 6,
        ("% used", "slots"): 0.8 * 5 + 0.4 * 3,
        ("% of the mix", "urgent"): 100 * 1.2 / 5.2,
        ("% started by deadline", "routine"): 100,
        ("wait of those started, working days", "routine"): 0,
    }
    for key, value in expected.items():
        assert abs(found[key].mean - value) <= np.ptp(found[key].interval) + 1e-9, key


def test_waits_and_shares_when_everyone_starts_on_their_last_day():
    roomy = with_categories("tiny", waiting_room=None, max_wait=3).model_copy(
        update={"resources": {"slots": 100}}
    )
    figures = baselines.simulate(lambda state: [state.waiting[0][3], 0], roomy, 3, figures=True).figures
    found = {(f.figure, f.of): f.mean for f in figures}
    assert found["wait of those started, working days", "routine"] == pytest.approx(3)
    assert found["% started by deadline", "urgent"] == 0
    assert np.isnan(found["wait of those started, working days", "urgent"])


@pytest.mark.slow
def test_the_warm_up_lets_a_list_settle_where_demand_equals_the_limit():
    category = {"mix": 1, "days": 20, "arrival_rate": 8, "penalty": 0, "max_wait": 10, "uses": {"slots": 1}}
    problem = {"resources": {"slots": 160}, "category": [category]}
    seen = baselines.simulate("first-come", problem, 600, record=True).transitions
    listed = seen["observations"][:, 19:].sum(axis=1).reshape(600, -1)
    assert stats.ttest_rel(listed[:, 0], listed[:, -1]).pvalue > 0.01


def test_a_replay_meets_every_day_of_the_log_once():
    roomy = with_categories("tiny", waiting_room=None).model_copy(update={"resources": {"slots": 100}})
    log = np.random.default_rng(0).poisson([2, 1], (37, 2))
    result = baselines.simulate("first-come", roomy, 5, replay=log, figures=True)
    assert result.figures[0].samples == pytest.approx(250 * log.sum() / 37)


def test_compare_pairs_its_differences_and_goes_on_without_exact_figures():
    table = baselines.compare({"mine": "fill", "best": "myopic"}, "k10-q100-p2", 500)
    runs = [baselines.simulate(name, "k10-q100-p2", 500).returns for name in ("fill", "myopic")]
    assert (table.best, table["mine"].difference_is_exact) == ("best", False)
    assert table["mine"].difference_interval == pytest.approx(
        tuple(stats.ttest_rel(*runs).confidence_interval())
    )
    large = baselines.compare(["optimal", "myopic", "fill"], "k10-q100-p2", 100)
    assert [(row.name, row.gap) for row in large] == [("myopic", None), ("fill", None)]
    assert "42,634,215,112,711 states" in large.notes[0]


@pytest.mark.parametrize(
    ("keywords", "words"),
    [
        ({"episodes": 0}, "episodes is 0"),
        ({"seed": -1}, "seed is -1"),
        ({"episodes": 10**12}, "GB of memory"),
        ({"replay": [[1, 2, 3]]}, "days × 2"),
        ({"policy": "optimol"}, "did you mean 'optimal'"),
        ({"policy": 3}, "policy is 3"),
        ({"policy": lambda census: [0]}, r"shape \(1,\).*return 2 counts"),
        ({"policy": lambda census: None}, "returned None"),
        ({"policy": lambda census: [-1, 0]}, "holds -1"),
        ({"policy": lambda census: [0.5, 0]}, "holds 0.5"),
        ({"policy": baselines.from_actions(lambda batch: batch[0])}, "shape"),
        ({"policy": baselines.from_actions(lambda batch: np.full((len(batch), 4), 3))}, "outside"),
    ],
)
def test_bad_arguments_are_refused(keywords, words):
    with pytest.raises(ValueError, match=words):
        baselines.simulate(**{"policy": "fill", "on": "example", **keywords})
