import io
import json
import zipfile
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from pkgutil import resolve_name

import gymnasium as gym
import numpy as np
import pytest
import torch
from stable_baselines3 import PPO
from stable_baselines3.common.evaluation import evaluate_policy
from stable_baselines3.common.monitor import Monitor

import agents
import baselines
from agents.algorithms.catalogue import ALGORITHMS
from agents.algorithms.settings import settings_for
from baselines.core.policies import probe_states
from pt_gym.core.model import model_for

STORED = Path(__file__).with_name("stored")
RUNS = [
    ("k5-q6-p2", "ppo", 30_000, 2),
    ("k5-q6-p2", "maskable-ppo", 30_000, 2),
    ("k5-q6-p2", "dqn", 30_000, 3),
    ("k5-q6-p2", "q-learning", 30_000, 1),
    ("tiny", "afterstate", 200_000, 2),
    ("tiny", "guided-afterstate", 200_000, 2),
    ("tiny", "ppo", 100_000, 5),
]


@pytest.mark.slow
@pytest.mark.parametrize(("problem", "algo", "steps", "gap"), RUNS)
def test_each_algorithm_learns_and_survives_its_file(problem, algo, steps, gap, tmp_path):
    agent = agents.train(problem, algo, steps, seed=1, curve=2)
    score = baselines.evaluate(agent, problem)
    assert score.gap < gap < agent.history[0].gap
    assert agent.history[-1] == (agent.steps, score.gap)
    assert steps <= agent.steps < 1.1 * steps

    agent.save(tmp_path / "agent")
    loaded = agents.load(tmp_path / "agent")
    assert [path.name for path in tmp_path.iterdir()] == ["agent"]
    assert (loaded.problem, loaded.settings, loaded.history) == (agent.problem, agent.settings, agent.history)
    assert baselines.evaluate(loaded, problem) == score
    # Its predict speaks the default environment, whatever it was trained on.
    env = gym.make("ProtonClinic-v0" if problem == "tiny" else "ProtonAdmission-v0", problem=problem)
    assert baselines.evaluate(
        baselines.from_actions(lambda batch: loaded.predict(batch)[0]), env
    ).value == pytest.approx(score.value)
    assert np.isfinite(evaluate_policy(loaded, Monitor(env), 1, deterministic=False)[0])


@pytest.mark.parametrize(
    ("algo", "changes"),
    [
        ("ppo", {"actions": "slots"}),
        ("maskable-ppo", {"actions": "flat", "activation": "silu"}),
        ("dqn", {"actions": "flat", "activation": "relu"}),
    ],
)
def test_a_saved_network_acts_as_sb3s_own_predict(algo, changes):
    model = model_for("k5-q6-p2")
    _, settings = settings_for(model, algo, changes)
    learner, states = resolve_name(ALGORITHMS[algo].learner)(model, settings, seed=0), probe_states(model)
    with torch.no_grad():
        for parameter in learner.sb3.policy.parameters():
            parameter.normal_()
    encoding, masked = model.encoding(changes["actions"]), algo == "maskable-ppo"
    masks = {"action_masks": encoding.masks(states)} if masked else {}
    actions, _ = learner.sb3.predict(model.features(states, 0 * states), deterministic=True, **masks)
    decider = ALGORITHMS[algo].decider(learner.arrays(), settings)
    assert np.array_equal(decider.decide(model, states), encoding.decode(states, actions, 5))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("problem", "algo"),
    [("example", "ppo"), ("example", "dqn"), ("example", "q-learning"), ("tiny", "afterstate")],
)
def test_a_resumed_run_ends_as_an_unbroken_one(problem, algo, tmp_path, monkeypatch):
    monkeypatch.setattr("agents.training.CHECKPOINT_SECONDS", 0.0)
    small = {"dqn": {"buffer_size": 4000, "train_freq": 4}}.get(algo)
    train = partial(agents.train, problem, algo, 20_000 if algo == "afterstate" else 4000, settings=small)
    starts = []

    def interrupt(task, done, total):
        if done > total / 2:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        train(checkpoint=tmp_path / "run", progress=interrupt)
    resumed = train(checkpoint=tmp_path / "run", progress=lambda *at: starts.append(at[1]))
    assert starts[0] > 0
    np.testing.assert_equal(resumed._decider.arrays, train()._decider.arrays)
    with pytest.raises(ValueError, match="different seed"):
        train(seed=1, checkpoint=tmp_path / "run")


def test_a_guided_agent_with_a_wide_margin_is_look_ahead():
    agent = agents.train("small", "guided-afterstate", 1, settings={"margin": 1e6})
    assert baselines.evaluate(agent, "small") == baselines.evaluate("look-ahead", "small")


def test_tensorboard_logs_hold_the_exact_gap(tmp_path):
    from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

    agent = agents.train("example", steps=2048, curve=2, tensorboard=tmp_path, checkpoint=tmp_path / "run")
    events = EventAccumulator(str(tmp_path)).Reload()
    assert [event.value for event in events.Scalars("exact/gap")] == pytest.approx(
        [gap for _, gap in agent.history]
    )


def test_training_needs_no_list_of_states():
    agent = agents.train("k10-q100-p2", steps=1024, curve=3)
    assert agent.history == []
    assert len(agent.admissions([0] * 10)) == 10


@pytest.mark.parametrize(
    ("keywords", "words"),
    [
        ({"algo": "pop"}, "did you mean 'ppo'"),
        ({"algo": "dqn", "settings": {"actions": "slots"}}, "only Discrete"),
        ({"algo": "q-learning", "problem": "tiny"}, "cannot take problem 'tiny': it learns"),
        ({"algo": "q-learning", "problem": "k10-q15-p2"}, "1,961,257 actions"),
        ({"algo": "afterstate"}, "cannot take"),
        ({"settings": {"learning_rat": 1}}, "did you mean 'learning_rate'"),
        ({"settings": {"learning_rate": -1.0}}, "learning_rate is -1"),
        ({"settings": {"envs": 0}}, "envs is 0"),
        ({"settings": {"envs": 60_000, "n_steps": 60_000}}, "GB of memory"),
        ({"steps": 0}, "steps is 0"),
    ],
)
def test_what_cannot_be_trained_says_why(keywords, words):
    with pytest.raises(ValueError, match=words):
        agents.train(**{"problem": "example", **keywords})


@pytest.mark.parametrize(("name", "value"), json.loads((STORED / "values.json").read_text()).items())
def test_agents_of_format_1_still_earn_what_they_earned(name, value):
    agent = agents.load(STORED / name)
    assert baselines.evaluate(agent, agent.problem).value == pytest.approx(value, abs=1e-4)


def rewritten(content, name, change):
    buffer = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(content)) as old, zipfile.ZipFile(buffer, "w") as new:
        for member in old.namelist():
            if (data := change(old.read(member)) if member == name else old.read(member)) is not None:
                new.writestr(member, data)
    return buffer.getvalue()


@pytest.mark.parametrize(
    ("damage", "words"),
    [
        (lambda content: b"", "damaged"),
        (lambda content: content[: len(content) // 2], "damaged"),
        (lambda content: content[:3000] + bytes(40) + content[3040:], "damaged"),
        (lambda content: rewritten(content, "biases_1.npy", lambda data: None), "damaged"),
        (lambda content: rewritten(content, "agent.json", lambda data: b"[]"), "damaged"),
        (
            lambda content: rewritten(content, "agent.json", lambda data: data.replace(b": 1,", b": 2,", 1)),
            "version 2.*upgrade",
        ),
    ],
)
def test_a_bad_file_is_refused_by_its_cause(damage, words, tmp_path):
    (tmp_path / "agent").write_bytes(damage((STORED / "ppo.agent").read_bytes()))
    with pytest.raises(ValueError, match=words):
        agents.load(tmp_path / "agent")


def test_another_shape_a_missing_file_and_sb3s_own_file_are_named(tmp_path):
    with pytest.raises(ValueError, match=r"capacity 6.*not the shape of 'example'"):
        agents.load(STORED / "ppo.agent", "example")
    with pytest.raises(ValueError, match="not the shape of 'tiny'"):
        baselines.evaluate(agents.load(STORED / "ppo.agent"), "tiny")
    with pytest.raises(ValueError, match="no agent file"):
        agents.load(tmp_path / "absent")
    PPO("MlpPolicy", "pt_gym:ProtonAdmission-v0").save(tmp_path / "stock.zip")
    with pytest.raises(ValueError, match="Stable-Baselines3 file"):
        agents.load(tmp_path / "stock.zip")


@pytest.mark.slow
def test_threads_take_turns_with_the_global_generators():
    def weights():
        return agents.train("example", "ppo", 2_048, seed=1)._decider.arrays["weights_0"]

    def disturb():
        return baselines.simulate(lambda census: [1, 0], "example", 5)

    with ThreadPoolExecutor(3) as pool:
        first, second, *_ = [pool.submit(work) for work in (weights, weights, *[disturb] * 20)]
    assert np.array_equal(first.result(), second.result())
    assert np.array_equal(first.result(), weights())
