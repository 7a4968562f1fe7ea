"""The gap that a simulation estimates, for any policy and through any wrappers."""

import itertools

import gymnasium as gym
import numpy as np
import pytest
from sb3_contrib import MaskablePPO, RecurrentPPO
from stable_baselines3 import PPO
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env import DummyVecEnv, VecFrameStack, VecNormalize

import agents
import baselines
import pt_gym
from tests.test_baselines.adapters.test_adapters import make, scrambled

IDS = {"example": "ProtonAdmission-v0", "tiny": "ProtonClinic-v0"}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("problem", "name", "episodes"),
    [("k10-q6-p2", "myopic", 10_000), ("example", "random", 100), ("tiny", "look-ahead", 10)],
)
def test_the_interval_covers_the_exact_gap(problem, name, episodes):
    policy = baselines.policy(name, problem)
    exact = baselines.evaluate(policy, problem).gap
    found = np.array(
        [baselines.simulate(policy, problem, episodes, seed).gap_interval for seed in range(100)]
    )
    assert np.mean((found[:, 0] <= exact) & (exact <= found[:, 1])) > 0.89
    assert found.min() >= 0
    assert np.median(found[:, 1] - found[:, 0]) < exact


def test_a_gap_is_given_only_where_the_optimum_is_known():
    assert baselines.simulate("optimal", "tiny", 5).gap_interval == (0, 0)
    for unknown in (
        baselines.simulate("first-come", "one-room", 5),
        baselines.simulate("myopic", "k10-q100-p2", 5),
        baselines.simulate("none", "tiny", 5, replay=[[1, 1]]),
        baselines.simulate("none", "tiny", 5, gap=False),
    ):
        assert (unknown.gap, unknown.gap_interval) == (None, None)


@pytest.mark.slow
def test_a_stochastic_policy_has_a_gap_in_a_comparison():
    generator = np.random.default_rng(0)
    table = baselines.compare(
        {"best": "optimal", "mine": lambda state: generator.integers(3, size=2)}, "tiny", 60
    )
    row, exact = table["mine"], baselines.evaluate("random", "tiny")
    assert row.value is None
    assert row.gap == pytest.approx(exact.gap, abs=np.ptp(row.gap_interval))
    assert row.difference == pytest.approx(-row.gap / 100 * table["best"].value)


def plain(problem):
    return gym.make(IDS[problem], problem=problem)


def frozen_normalisation(problem):
    env = gym.wrappers.NormalizeObservation(plain(problem))
    env.obs_rms.mean[:], env.obs_rms.var[:], env.update_running_mean = 1, 4, False
    return env


@pytest.mark.slow
@pytest.mark.parametrize("problem", IDS)
@pytest.mark.parametrize(
    ("wrap", "undo"),
    [
        (lambda p: Monitor(plain(p)), lambda o: o),
        (lambda p: gym.wrappers.FrameStackObservation(plain(p), 3), lambda o: o[:, -1]),
        (frozen_normalisation, lambda o: np.round(8 * (2 * o + 1)) / 8),
        (
            lambda p: gym.wrappers.TimeAwareObservation(gym.wrappers.TimeLimit(plain(p), 7)),
            lambda o: o[:, :-1],
        ),
        (lambda p: gym.wrappers.Autoreset(plain(p)), lambda o: o),
        (lambda p: VecFrameStack(DummyVecEnv([lambda: plain(p)] * 3), 2), lambda o: np.hsplit(o, 2)[1]),
        (lambda p: agents.ProtonVecEnv(p, 5), lambda o: o),
        (lambda p: gym.make_vec(IDS[p], 3, "sync", problem=p), lambda o: o),
        (lambda p: gym.make_vec(IDS[p], 3, problem=p), lambda o: o),
        (lambda p: gym.make_vec(IDS[p], 3, problem=p, autoreset_mode="Disabled"), lambda o: o),
    ],
)
def test_wrapped_episodes_are_those_of_the_batch(problem, wrap, undo):
    rule = baselines.policy("myopic" if problem == "tiny" else "none", problem)
    network = baselines.from_actions(lambda seen: rule.predict(undo(seen))[0])
    keywords = {"episodes": 4 if problem == "tiny" else 90, "seed": 3, "record": True, "figures": True}
    wrapped, batched = (
        baselines.simulate(network, lambda: wrap(problem), **keywords),
        baselines.simulate(rule, problem, **keywords),
    )
    assert wrapped.returns == pytest.approx(batched.returns)
    assert wrapped.gap_interval == pytest.approx(batched.gap_interval)
    assert wrapped.figures[0].mean == pytest.approx(batched.figures[0].mean)
    assert np.array_equal(wrapped.transitions["next_observations"], batched.transitions["next_observations"])


def test_a_frame_stack_holds_the_episodes_own_past():
    def fills_once_stacked(frames):
        return np.where(frames[:, 0, 0] >= 0, 10, 0)

    def stacked():
        shifted = gym.wrappers.TransformObservation(make(), lambda o: o, gym.spaces.Box(-1, 4, (2,)))
        return gym.wrappers.FrameStackObservation(shifted, 3, padding_type=np.full(2, -1, np.float32))

    seen = baselines.simulate(
        baselines.from_actions(fills_once_stacked), stacked, 200, record=True
    ).transitions
    assert np.array_equal(seen["actions"] == 10, seen["days"] == 2)
    assert seen["days"].max() == 2


@pytest.mark.slow
def test_a_recurrent_model_runs_one_patient_per_step():
    def one_by_one():
        return pt_gym.OnePatientPerStep(make())

    model = scrambled(
        RecurrentPPO, one_by_one(), policy="MlpLstmPolicy", policy_kwargs={"lstm_hidden_size": 4}
    )
    result, env, starts = baselines.simulate(model, one_by_one, 300, record=True), one_by_one(), []
    seen = result.transitions
    for first in np.flatnonzero(seen["days"] == 0)[:40]:
        (observation, info), memory, reward = (
            env.reset(options={"census": seen["observations"][first]}),
            None,
            0,
        )
        while "fractions" not in info:
            action, memory = model.predict(observation, memory, deterministic=True)
            observation, earned, *_, info = env.step(action)
            reward += earned
        starts.append(reward - seen["rewards"][first])
    assert starts == pytest.approx([0] * 40, abs=1e-9)
    assert result.gap_interval[0] > 0


def test_masks_and_statistics_are_the_models_own():
    masked = scrambled(MaskablePPO, make())
    assert baselines.simulate(masked, make, 50).returns == pytest.approx(
        baselines.simulate(masked, make(), 50).returns
    )
    model = scrambled(PPO, VecNormalize(DummyVecEnv([make])))
    fresh = VecNormalize(DummyVecEnv([make]))
    assert baselines.simulate(model, lambda: fresh, 50).returns == pytest.approx(
        baselines.simulate(model, make(), 50).returns
    )
    assert (fresh.training, fresh.obs_rms.count < 1) == (True, True)
    with pytest.raises(pt_gym.InputError, match="trained under VecNormalize"):
        baselines.simulate(model, make, 5)


def test_a_hidden_memory_starts_afresh_in_each_episode():
    def alternating(answers):
        turns = itertools.cycle(answers)
        return lambda seen: next(turns)

    expected = baselines.simulate(alternating([[2, 2], [0, 0]]), "tiny", 3).returns
    for policy in (alternating([[2, 2], [0, 0]]), baselines.from_actions(alternating([[[2, 2]], [[0, 0]]]))):
        env = plain("tiny")
        assert baselines.simulate(policy, lambda env=env: env, 3).returns == pytest.approx(expected)
        assert env._max_episode_steps == 250


def test_wrappers_that_change_what_happens_change_the_gap():
    sticky = baselines.simulate("optimal", lambda: gym.wrappers.StickyAction(plain("tiny"), 0.5), 8)
    assert sticky.gap_interval[0] > 5
    assert baselines.simulate("optimal", lambda: plain("tiny"), 8).gap == 0
    with pytest.raises(pt_gym.InputError, match="wrappers take others"):
        baselines.simulate("optimal", lambda: gym.wrappers.TransformAction(plain("tiny"), abs, None), 8)


@pytest.mark.parametrize(
    ("made", "words"),
    [
        (lambda: 3, "returned 3"),
        (lambda: gym.make("CartPole-v1"), "not a pt-gym"),
        (lambda: make("slots"), "action space is"),
    ],
)
def test_a_function_that_makes_something_else_is_refused(made, words):
    with pytest.raises(pt_gym.InputError, match=words):
        baselines.simulate(scrambled(PPO, make()), made, 5)
