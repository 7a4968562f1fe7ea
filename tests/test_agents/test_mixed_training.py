"""Training on a list of problems."""

import numpy as np
import pytest
from stable_baselines3.common.logger import Logger

import agents
from agents.algorithms.afterstate import AfterstateLearner
from agents.algorithms.mixed_training_env import MixedTrainingEnv
from agents.algorithms.settings import settings_for
from baselines.core.policies import probe_states
from pt_gym import InputError, load_problem
from pt_gym.core.model import model_for

ROOMY = load_problem("tiny", {"slots": 6})
MIX = [model_for("tiny"), model_for(ROOMY, "tiny")]


def test_each_row_keeps_its_own_problems_limits():
    env = MixedTrainingEnv(MIX, 5, "counts", 1.0, 0)
    env.reset()
    most = np.zeros(5)
    for _ in range(100):
        env.step(np.tile(env.action_space.nvec - 1, (5, 1)))
        used = [part._batch.outcomes[:, MIX[0].metrics["used"]][:, 0] for part in env._parts]
        most = np.maximum(most, np.concatenate(used))
    assert most.tolist() == [MIX[0].problem.resources["slots"]] * 3 + [6] * 2


def test_afterstate_plays_every_problem():
    learner = AfterstateLearner(MIX[0], settings_for(MIX[0], "afterstate")[1], 0, MIX)
    learner.learn(1, lambda: None, logger := Logger(None, []))
    assert sorted(batch.steps[0] for batch in learner._batches) == [0, 13]
    learner.learn(learner.steps + 1, lambda: None, logger)
    assert [batch.steps[0] for batch in learner._batches] == [13, 13]


@pytest.mark.slow
@pytest.mark.parametrize("algo", ["ppo", "maskable-ppo", "dqn", "guided-afterstate"])
def test_an_agent_of_a_mix_is_the_first_problems_and_its_checkpoint_is_the_mixs(algo, tmp_path):
    agent = agents.train(["tiny", ROOMY], algo, 2_000, checkpoint=tmp_path / "run")
    again = agents.train(["tiny", ROOMY], algo, 2_000, checkpoint=tmp_path / "run")
    states = probe_states(MIX[0])
    assert agent.problem == MIX[0].problem
    assert np.array_equal(agent.decide(states), again.decide(states))
    with pytest.raises(InputError, match="problem"):
        agents.train("tiny", algo, 2_000, checkpoint=tmp_path / "run")


@pytest.mark.parametrize(
    ("problems", "algo", "settings", "message"),
    [
        (["tiny", "small"], "ppo", {}, "not the shape of 'small'"),
        (["example", "example"], "q-learning", {}, "cannot train on several problems.*ppo"),
        (["tiny"] * 3, "dqn", {"envs": 2}, "envs is 2, for 3 problems"),
    ],
)
def test_a_mix_that_cannot_be_trained_is_refused(problems, algo, settings, message):
    with pytest.raises(InputError, match=message):
        agents.train(problems, algo, 100, settings=settings)
