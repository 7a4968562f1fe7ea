"""The environments and the simulator, beside their peers. Random actions are drawn beforehand."""

import time
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import gymnasium as gym
import numpy as np

import baselines
import pt_gym
from benchmarks.timing import Finding, alone, medians
from tests.helpers.reference import clinic_day

ADMISSION = "ProtonAdmission-v0"


def _single_loop(name: str, steps: int) -> Callable[[], None]:
    env = gym.make(name)
    env.reset(seed=0)
    env.action_space.seed(0)
    actions = [env.action_space.sample() for _ in range(steps)]

    def loop() -> None:
        for action in actions:
            _, _, terminated, truncated, _ = env.step(action)
            if terminated or truncated:
                env.reset()

    return loop


def single() -> Iterator[Finding]:
    steps = 20_000
    times = medians({name: _single_loop(name, steps) for name in (ADMISSION, "CartPole-v1")}, 21)
    ratio = times["CartPole-v1"] / times[ADMISSION]
    measured = f"{steps / times[ADMISSION]:,.0f} steps a second, {ratio:.2f}× CartPole-v1"
    yield Finding("one environment, with resets", measured, "1×", ratio >= 1)


def vector() -> Iterator[Finding]:
    size, steps = 4096, {"ours": 100, "CartPole": 100, "sync": 4}
    envs = {
        "ours": gym.make_vec(ADMISSION, size),
        "CartPole": gym.make_vec("CartPole-v1", size),
        "sync": gym.make_vec(ADMISSION, size, "sync"),
    }
    actions = {}
    for name, env in envs.items():
        env.reset(seed=0)
        env.action_space.seed(0)
        actions[name] = [env.action_space.sample() for _ in range(steps[name])]

    def loop(name: str) -> None:
        for action in actions[name]:
            envs[name].step(action)

    times = medians({name: partial(loop, name) for name in envs}, 11)
    rates = {name: size * steps[name] / times[name] for name in envs}
    real = np.mean([envs["ours"].step(action)[4]["_fractions"].mean() for action in actions["ours"]])
    ours, over_sync, over_peer = (
        rates["ours"] / 1e6,
        rates["ours"] / rates["sync"],
        rates["ours"] / rates["CartPole"],
    )
    yield Finding(
        "4,096 environments", f"{ours:.1f} million steps a second, {real * ours:.1f} million not resets"
    )
    yield Finding("against `SyncVectorEnv` of ours", f"{over_sync:.0f}×", "100×", over_sync >= 100)
    yield Finding("against native vector CartPole-v1", f"{over_peer:.2f}×", "0.5×", over_peer >= 0.5)


def forks() -> Iterator[Finding]:
    for name, problem in ((ADMISSION, "k10-q6-p2"), ("ProtonClinic-v0", "three-rooms")):
        env = gym.make(name, problem=problem).unwrapped
        env.reset(seed=0)
        futures, actions = env.fork(1_000, 0), np.zeros((1_000, *env.action_space.shape), int)
        times = medians({"fork": partial(env.fork, 1_000, 0), "step": partial(futures.step, actions)}, 101)
        steps = times["fork"] / times["step"]
        measured = f"{1e3 * times['fork']:.2f} ms, {steps:.1f} of its steps"
        yield Finding(f"a fork of 1,000 on {problem}", measured, "a few steps", steps < 4)


def simulation() -> Iterator[Finding]:
    env, episodes, looped = gym.make(ADMISSION), 1_000_000, 5_000
    policy = baselines.policy("optimal", env)
    env.reset(seed=0)

    def loop() -> None:
        for _ in range(looped):
            (observation, _), ended = env.reset(), False
            while not ended:
                observation, _, ended, _, _ = env.step(policy.predict(observation)[0])

    times = medians({"ours": partial(baselines.simulate, policy, env, episodes), "loop": loop})
    ratio = times["loop"] / looped / (times["ours"] / episodes)
    yield Finding(
        "`simulate` a million episodes", f"{times['ours']:.2f} s, {ratio:.0f}× a loop", "100×", ratio >= 100
    )
    fewer, more = (
        alone(f"work = lambda: baselines.simulate('optimal', episodes={n})")[1] for n in (10**6, 10**7)
    )
    growth = (more - fewer) * 1e9 / (9 * 10**6)
    # Two returns per episode are kept, and the interval needs a third number for a moment.
    yield Finding("its memory", f"{growth:.0f} bytes per further episode", "the returns alone", growth < 26)


def _plain_clinic(problem: Any, days: int) -> None:
    """First come, first served on the tests' plain Python rules."""
    random, categories = np.random.default_rng(0), problem.categories
    ward, waiting = [[0] * (c.days - 1) for c in categories], [[0] * (c.max_wait + 1) for c in categories]
    for _ in range(days):
        _, _, (stay, listed) = clinic_day(problem, (ward, waiting), [999] * len(categories))
        ward = [
            random.binomial(part, 1 - c.dropout).tolist() for part, c in zip(stay, categories, strict=True)
        ]
        waiting = [
            [random.poisson(c.arrival_rate), *part[1:]] for part, c in zip(listed, categories, strict=True)
        ]


def clinic() -> Iterator[Finding]:
    from pt_gym.core.model import model_for

    problem, episodes, plain_days = pt_gym.load_problem("three-rooms"), 1_000, 1_000
    criterion = model_for(problem).criterion
    days = episodes * (criterion.warm_up + criterion.steps)  # the days that a reset plays are not counted
    works = {
        name: partial(baselines.simulate, name, problem, episodes) for name in ("first-come", "look-ahead")
    }
    times = medians({**works, "plain": partial(_plain_clinic, problem, plain_days)})
    for name in works:
        rate = days / times[name]
        ratio = rate / (plain_days / times["plain"])
        measured = f"{rate / 1e6:.2f} million days a second, {ratio:.0f}× plain Python"
        yield Finding(
            f"`simulate` three-rooms, {name}", measured, "1 million, or 100×", rate >= 1e6 or ratio >= 100
        )


def training() -> Iterator[Finding]:
    from unittest.mock import patch

    import agents
    from agents.algorithms.training_env import TrainingEnv

    spent = 0.0

    def timed(self: Any, actions: Any) -> Any:
        nonlocal spent
        began = time.perf_counter()
        self.step_async(actions)
        result = self.step_wait()
        spent += time.perf_counter() - began
        return result

    agents.train(steps=2_000)
    shares = []
    with patch.object(TrainingEnv, "step", timed):
        for seed in range(3):
            spent, began = 0.0, time.perf_counter()
            agent = agents.train(seed=seed)
            took = time.perf_counter() - began
            shares.append(100 * spent / took)
    share = float(np.median(shares))
    measured = f"{agent.steps / took:,.0f} steps a second, {share:.1f}% in the environment"
    yield Finding("PPO training on k10-q6-p2", measured, "5%", share < 5)
