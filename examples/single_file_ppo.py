"""PPO in one file, on a native batch from `gym.make_vec`."""

import gymnasium as gym
import torch
from torch import nn
from torch.distributions import Categorical, Independent

import baselines
import pt_gym

ROWS, LENGTH, EPOCHS, MINIBATCH, TRACE, CLIP = 256, 8, 4, 512, 0.9, 0.2


def network(inputs: int, outputs: int) -> nn.Module:
    return nn.Sequential(
        nn.Linear(inputs, 64), nn.Tanh(), nn.Linear(64, 64), nn.Tanh(), nn.Linear(64, outputs)
    )


def train(problem: pt_gym.AdmissionProblem, steps: int, seed: int) -> baselines.Policy:
    torch.manual_seed(seed)
    # Under SameStep every step is a day. Under the default, the step after an end is only a reset.
    envs = gym.make_vec(
        "ProtonAdmission-v0",
        ROWS,
        problem=problem,
        scale_reward=True,
        info="plain",
        autoreset_mode="SameStep",
    )
    (inputs,), sizes = envs.single_observation_space.shape, envs.single_action_space.nvec
    actor, critic = network(inputs, int(sizes.sum())), network(inputs, 1)
    optimiser = torch.optim.Adam([*actor.parameters(), *critic.parameters()], lr=2e-3)

    def choices(observations: torch.Tensor) -> Independent:
        return Independent(Categorical(logits=actor(observations).unflatten(1, (len(sizes), -1))), 1)

    def value(observations: torch.Tensor) -> torch.Tensor:
        return critic(observations).squeeze(-1)

    now = torch.as_tensor(envs.reset(seed=seed * ROWS)[0])
    for _ in range(steps // (ROWS * LENGTH)):
        days = []
        with torch.no_grad():
            for _ in range(LENGTH):
                action = choices(now).sample()
                *result, info = envs.step(action.numpy())
                after, reward, terminated, truncated = map(torch.as_tensor, result)
                ended = terminated | truncated
                # A row that has ended shows its new start, but a truncated one is worth what it had reached.
                reached = torch.where(ended[:, None], torch.as_tensor(info.get("final_obs", after)), after)
                error = reward.float() + problem.discount * ~terminated * value(reached) - value(now)
                days.append((now, action, error, ended))
                now = after
            observations, actions, advantages, ends = map(torch.stack, zip(*days, strict=True))
            for day in reversed(range(LENGTH - 1)):
                advantages[day] += problem.discount * TRACE * ~ends[day] * advantages[day + 1]
            observations, actions, advantages = (x.flatten(0, 1) for x in (observations, actions, advantages))
            before, targets = choices(observations).log_prob(actions), value(observations) + advantages
            advantages = (advantages - advantages.mean()) / (advantages.std() + 1e-8)
        for _ in range(EPOCHS):
            for rows in torch.randperm(len(actions)).split(MINIBATCH):
                ratio = (choices(observations[rows]).log_prob(actions[rows]) - before[rows]).exp()
                gain = torch.min(ratio * advantages[rows], ratio.clamp(1 - CLIP, 1 + CLIP) * advantages[rows])
                loss = (value(observations[rows]) - targets[rows]).square().mean() - gain.mean()
                optimiser.zero_grad()
                loss.backward()
                optimiser.step()
    return baselines.policy(baselines.from_actions(lambda batch: choices(torch.as_tensor(batch)).mode), envs)


if __name__ == "__main__":
    torch.set_num_threads(1)
    problem = pt_gym.load_problem("k10-q6-p2")
    for steps in (0, 200_000):
        gap = baselines.evaluate(train(problem, steps, seed=0), problem).gap
        print(f"Single-file PPO on {problem.name}, {steps:,} steps: exact gap {gap:.2f}%")
