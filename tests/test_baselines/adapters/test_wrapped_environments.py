"""A policy is scored under the limits at hand, with its own normalisation and its own memory."""

import itertools
import random
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
import torch
from stable_baselines3 import PPO
from stable_baselines3.common.callbacks import EvalCallback
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env import DummyVecEnv, VecNormalize

import agents
import baselines
import pt_gym
from pt_gym.core.overrides import apply_changes
from tests.helpers.reference import with_categories
from tests.test_baselines.adapters.test_adapters import NAME, make, scrambled, value_of

EVERYONE, NOBODY = [9, 9], [0, 0]
TOGGLE = [False]
GENERATOR = np.random.default_rng(0)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["look-ahead", "reserve", "myopic", "agent"])
def test_a_policy_made_for_fewer_slots_uses_the_new_ones(name):
    stored = Path(__file__).parents[2] / "test_agents" / "stored" / "afterstate.agent"
    policy = agents.load(stored) if name == "agent" else baselines.policy(name, "small")
    larger = baselines.what_if("small", {"resources.slots": [6]}, policy, 50).cases[1]
    assert larger.reward_difference.mean > 0.5
    env = gym.make("ProtonClinic-v0", problem=larger.problem, max_episode_steps=-1)
    acting, (observation, _), total = baselines.policy(policy, env), env.reset(seed=0), 0
    for _ in range(3_000):
        observation, reward, *_ = env.step(acting.predict(observation)[0])
        total += reward
    assert total / 3_000 == pytest.approx(larger.value, abs=0.25)


def test_an_optimal_policy_takes_other_demand_but_not_other_limits():
    best = baselines.policy("optimal", "tiny")
    assert baselines.evaluate(best, with_categories("tiny", arrival_rate=0.2)).gap > 1
    with pytest.raises(ValueError, match="solved under other limits"):
        baselines.what_if("tiny", {"resources.slots": [5]}, best, 5)
    with pytest.raises(ValueError, match="has the resources"):
        other = with_categories(
            pt_gym.load_problem("tiny").model_copy(update={"resources": {"slots": 3, "b": 1}})
        )
        baselines.simulate(baselines.policy("reserve", "tiny"), other, 5)


@pytest.mark.slow
def test_a_network_keeps_its_scale_in_other_cases():
    rule = baselines.policy("look-ahead", "three-rooms")
    network = baselines.from_actions(lambda observations: rule.predict(observations)[0])
    ours, theirs = (
        baselines.what_if("three-rooms", {"arrival_rate": ["1.05x"]}, policy, 60).cases[1].simulation
        for policy in (network, rule)
    )
    assert np.array_equal(ours.returns, theirs.returns)
    assert ours.mean == pytest.approx(66.85, abs=1.2)


class Alternating:
    def __init__(self):
        self.calls = 0

    def __call__(self, state):
        self.calls += 1
        return EVERYONE if self.calls % 2 else NOBODY


def alternating_closure():
    turns = itertools.cycle([EVERYONE, NOBODY])
    return lambda state: next(turns)


def alternating_global(state):
    TOGGLE[0] = not TOGGLE[0]
    return EVERYONE if TOGGLE[0] else NOBODY


def alternating_network():
    turns = itertools.cycle([2, 0])
    return baselines.from_actions(lambda batch: np.array([[next(turns)] * 2 for _ in batch]))


@pytest.mark.slow
@pytest.mark.parametrize(
    "new", [Alternating, alternating_closure, lambda: alternating_global, alternating_network]
)
def test_each_episode_has_a_memory_of_its_own(new):
    class Recurrent:
        def predict(self, observation, state=None, episode_start=None, deterministic=True):
            starts = np.ones(len(observation), bool) if state is None else ~state
            return 2 * np.column_stack([starts, starts]), starts

    expected = baselines.simulate(Recurrent(), "tiny", 21)
    assert expected.mean == pytest.approx(0.254, abs=0.1)
    for episodes in (20, 21):
        assert np.array_equal(
            baselines.simulate(new(), "tiny", episodes).returns, expected.returns[:episodes]
        )
    with pytest.raises(ValueError, match="no exact score"):
        baselines.evaluate(new(), "tiny")


def test_a_memory_that_shows_late_is_found_too():
    def tiring():
        calls = itertools.count()
        return lambda state: EVERYONE if next(calls) < 1_000 else NOBODY

    expected = baselines.simulate("first-come", "tiny", 10).returns
    assert np.array_equal(baselines.simulate(tiring(), "tiny", 10).returns, expected)
    with pytest.raises(ValueError, match="no exact score"):
        baselines.evaluate(tiring(), "tiny")


def tossing(census):
    return [4 * GENERATOR.integers(2), 0]


def test_random_choices_differ_between_episodes_and_a_log_is_kept():
    seen = baselines.simulate(tossing, "example", 400, record=True).transitions
    assert 0.4 < seen["actions"][seen["days"] == 0].any(axis=1).mean() < 0.6
    log = []
    baselines.simulate(lambda census: log.append(1) or [4, 0], "example", 50)
    assert len(log) == 50


def test_an_evaluation_normaliser_does_not_replace_the_models_own(tmp_path):
    def fresh():
        return VecNormalize(DummyVecEnv([make]), training=False)

    model = scrambled(PPO, VecNormalize(DummyVecEnv([make])))
    own = baselines.evaluate(model, "example")
    assert baselines.evaluate(model, fresh()) == own
    model.save(tmp_path / "model.zip")
    for loaded in (PPO.load(tmp_path / "model.zip"), PPO.load(tmp_path / "model.zip", fresh())):
        with pytest.raises(ValueError, match="has seen 0 observations"):
            baselines.evaluate(loaded, fresh())
    with pytest.raises(ValueError, match="trained on plain"):
        baselines.evaluate(scrambled(PPO, make()), model.get_env())


def test_only_the_problems_own_optimum_is_called_exact(tmp_path):
    def optimal(state):
        return NOBODY

    (tmp_path / "today.csv").write_text("category,status,days\nurgent,waiting,0\n")
    other = baselines.policy("optimal", with_categories("tiny", lost_cost=0))
    answers = [baselines.advise("tiny", tmp_path / "today.csv", p).exact for p in ("optimal", optimal, other)]
    assert answers == [True, False, False]


def test_a_subclass_of_the_sb3_batch_is_scored_unless_it_steps_differently():
    class Mine(agents.ProtonVecEnv):
        pass

    class Changed(agents.ProtonVecEnv):
        def step_async(self, actions):
            super().step_async(0 * actions)

    assert baselines.evaluate("fill", Mine("example", 2)).value == 30
    with pytest.raises(ValueError, match="Changed changes"):
        baselines.evaluate("fill", Changed("example", 2))


VECTOR = gym.wrappers.vector


@pytest.mark.parametrize(
    ("wrap", "first_count"),
    [
        (VECTOR.FlattenObservation, lambda o: o[:, 0]),
        (lambda e: VECTOR.DtypeObservation(e, np.float64), lambda o: o[:, 0]),
        (lambda e: VECTOR.ReshapeObservation(e, (1, 2)), lambda o: o[:, 0, 0]),
        (lambda e: VECTOR.RescaleObservation(e, np.float32(0), np.float32(1)), lambda o: 4 * o[:, 0]),
        (lambda e: VECTOR.TransformAction(e, lambda a: a), lambda o: o[:, 0]),
        (
            lambda e: VECTOR.VectorizeTransformAction(
                e, gym.wrappers.TransformAction, func=int, action_space=None
            ),
            lambda o: o[:, 0],
        ),
        (lambda e: VECTOR.ClipReward(e, 0, 1), lambda o: o[:, 0]),
        (
            lambda e: VECTOR.VectorizeTransformReward(e, gym.wrappers.TransformReward, func=abs),
            lambda o: o[:, 0],
        ),
        (lambda e: VECTOR.DictInfoToList(VECTOR.RecordEpisodeStatistics(e)), lambda o: o[:, 0]),
        (
            lambda e: VECTOR.VectorizeTransformObservation(
                e,
                gym.wrappers.TransformObservation,
                func=lambda o: {"a": o},
                observation_space=gym.spaces.Dict(a=e.single_observation_space),
            ),
            lambda o: o["a"][:, 0],
        ),
    ],
)
def test_gymnasiums_stateless_vector_wrappers_are_applied(wrap, first_count):
    envs = wrap(gym.make_vec(NAME, 3, problem="example", actions="flat"))
    network = baselines.from_actions(lambda seen: first_count(seen).astype(int))
    assert baselines.evaluate(network, envs).value == pytest.approx(value_of(lambda o: o[0]))


def test_a_function_of_discrete_observations():
    env = gym.wrappers.TransformObservation(make(), lambda o: int(o[0]), gym.spaces.Discrete(5))
    table = baselines.from_actions(lambda seen: np.arange(5)[seen])
    assert baselines.evaluate(table, env).value == pytest.approx(value_of(lambda o: o[0]))
    assert table.predict(3)[0] == 3


def test_the_gap_is_taken_at_each_new_best():
    gaps = agents.GapCallback("example")
    callback = EvalCallback(Monitor(make()), callback_on_new_best=gaps, eval_freq=8, verbose=0)
    PPO("MlpPolicy", make(), n_steps=16, batch_size=16, seed=0).learn(32, callback)
    assert gaps.history[0].steps == 8
    assert gaps.history[0].gap > 0


@pytest.mark.slow
@pytest.mark.parametrize("generator", [np.random.default_rng(1), random.Random(0), torch.Generator()])
def test_a_policy_with_both_a_memory_and_a_generator(generator):
    class NeverTwice:
        def __init__(self):
            self.last, self.generator = 0, generator

        def __call__(self, census):
            is_torch = isinstance(self.generator, torch.Generator)
            draw = float(torch.rand(1, generator=self.generator)) if is_torch else self.generator.random()
            self.last = int(not self.last and draw < 0.5)
            return [self.last, 0]

    assert baselines.simulate(NeverTwice(), "example", 1_500).mean == pytest.approx(17.4, abs=2.5)


@pytest.mark.slow
def test_a_memory_that_is_rarely_used_gets_no_exact_score():
    class Surge:
        left = 0

        def __call__(self, state):
            rush = sum(map(sum, state.waiting)) == 4 and sum(state.in_treatment[1]) == 2
            self.left = 20 if rush else max(self.left - 1, 0)
            return [0, 9] if self.left else EVERYONE

    row = baselines.compare({"surge": Surge()}, "tiny", 30)["surge"]
    assert (row.value, row.mean) == (None, pytest.approx(0.94, abs=0.15))


def test_categories_in_another_order_are_refused():
    alike = with_categories("tiny", days=3, max_wait=1)
    swapped = alike.model_copy(update={"category": alike.categories[::-1]})
    with pytest.raises(ValueError, match="lists 'routine' in another place"):
        baselines.evaluate(baselines.policy("myopic", alike), swapped)


def test_myopic_is_the_same_in_any_unit():
    small = apply_changes(pt_gym.load_problem("small"), {"costs": "1e-12x", "fractions_per_day": "1e-12x"})
    ours, theirs = (baselines.simulate("myopic", each, 5).returns for each in (small, "small"))
    assert ours * 1e12 == pytest.approx(theirs)
