"""TorchRL's PPO, on a native batch from `gym.make_vec`."""

import gymnasium as gym
import torch
from tensordict.nn import TensorDictModule
from torch.distributions import Categorical, Independent
from torchrl.collectors import Collector
from torchrl.envs import ExplorationType, GymWrapper
from torchrl.modules import MLP, ProbabilisticActor, ValueOperator
from torchrl.objectives import ClipPPOLoss
from torchrl.objectives.value import GAE

import baselines
import pt_gym

ROWS, LENGTH, EPOCHS, MINIBATCH = 64, 32, 4, 512


class Slots(Independent):
    """A category for each slot."""

    def __init__(self, logits: torch.Tensor) -> None:
        super().__init__(Categorical(logits=logits), 1)


def train(problem: pt_gym.AdmissionProblem, steps: int, seed: int) -> baselines.Policy:
    torch.manual_seed(seed)
    # TorchRL refuses the default autoreset mode, and reads `info` as arrays.
    envs = gym.make_vec(
        "ProtonAdmission-v0",
        ROWS,
        problem=problem,
        scale_reward=True,
        info="plain",
        autoreset_mode="SameStep",
    )
    env = GymWrapper(envs, categorical_action_encoding=True)
    env.set_seed(seed * ROWS)
    (inputs,), sizes = envs.single_observation_space.shape, envs.single_action_space.nvec
    logits = torch.nn.Sequential(
        MLP(inputs, int(sizes.sum()), num_cells=[64, 64]), torch.nn.Unflatten(-1, (len(sizes), -1))
    )
    actor = ProbabilisticActor(
        TensorDictModule(logits, ["observation"], ["logits"]),
        in_keys=["logits"],
        distribution_class=Slots,
        default_interaction_type=ExplorationType.RANDOM,
        return_log_prob=True,
    )
    critic = ValueOperator(MLP(inputs, 1, num_cells=[64, 64]), in_keys=["observation"])
    add_advantages = GAE(gamma=problem.discount, lmbda=0.9, value_network=critic, average_gae=True)
    losses = ClipPPOLoss(actor, critic, entropy_bonus=False)
    optimiser = torch.optim.Adam(losses.parameters(), lr=2e-3)
    collector = Collector(
        env, actor, frames_per_batch=ROWS * LENGTH, total_frames=-1, auto_register_policy_transforms=False
    )
    for _, days in zip(range(steps // (ROWS * LENGTH)), collector, strict=False):
        with torch.no_grad():
            days = add_advantages(days).reshape(-1)
        for _ in range(EPOCHS):
            for rows in torch.randperm(len(days)).split(MINIBATCH):
                loss = losses(days[rows])
                optimiser.zero_grad()
                (loss["loss_objective"] + loss["loss_critic"]).backward()
                optimiser.step()
    policy = baselines.policy(baselines.from_actions(lambda x: logits(torch.as_tensor(x)).argmax(-1)), envs)
    collector.shutdown()
    return policy


if __name__ == "__main__":
    torch.set_num_threads(1)
    problem = pt_gym.load_problem("k10-q6-p2")
    for steps in (0, 150_000):
        gap = baselines.evaluate(train(problem, steps, seed=0), problem).gap
        print(f"TorchRL's PPO on {problem.name}, {steps:,} steps: exact gap {gap:.2f}%")
