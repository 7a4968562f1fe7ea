"""PPO, MaskablePPO and DQN, from Stable-Baselines3 and sb3-contrib."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import torch
from sb3_contrib import MaskablePPO
from stable_baselines3 import DQN, PPO
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.logger import Logger
from stable_baselines3.common.utils import LinearSchedule
from stable_baselines3.common.vec_env import VecEnv

from agents.candidate_policy import CandidatePolicy
from pt_gym.common.argument_checks import require_memory
from pt_gym.core.interface import CANDIDATES, FEATURES
from pt_gym.core.model import Model

from .inference import Arrays, layer_arrays
from .mixed_training_env import MixedTrainingEnv
from .training_env import TrainingEnv

TORCH_ACTIVATIONS = {"tanh": torch.nn.Tanh, "relu": torch.nn.ReLU, "silu": torch.nn.SiLU}
_NOT_PASSED_ON = ("steps", "actions", "envs", "reward_scale", "layers", "activation", "learning_rate")


class _BetweenUpdates(BaseCallback):
    """An SB3 callback that calls a function before each rollout."""

    def __init__(self, between_updates: Callable[[], None]) -> None:
        super().__init__()
        self._between_updates = between_updates

    def _on_rollout_start(self) -> None:
        """Call the learner's hook, now that the last update is over."""
        self._between_updates()

    def _on_step(self) -> bool:
        """Tell SB3 to go on training."""
        return True


def check_buffer_memory(env: VecEnv, settings: dict[str, Any]) -> None:
    """Raise `TooLargeError` if the rollout or replay buffer would not fit in the memory limit."""
    buffer_steps = settings.get("buffer_size") or settings["envs"] * settings["n_steps"]
    width = 2 * env.observation_space.shape[0] + env.action_masks().shape[1]  # type: ignore[index, attr-defined]
    require_memory(
        8 * buffer_steps * width,
        f"A buffer of {buffer_steps:,} steps",
        "Lower envs, n_steps or buffer_size.",
        "settings",
    )


def network_keywords(settings: dict[str, Any]) -> dict[str, Any]:
    """Return the `policy_kwargs` that give SB3's network its layers and activation."""
    return {"net_arch": settings["layers"], "activation_fn": TORCH_ACTIVATIONS[settings["activation"]]}


class Sb3Learner:
    """Trains an SB3 algorithm on a `TrainingEnv`. A subclass names the algorithm and extracts its arrays."""

    algorithm: Any
    policy: Any = "MlpPolicy"
    observation = FEATURES
    log_interval = 1  # in rollouts

    def __init__(self, model: Model, settings: dict[str, Any], seed: int, mix: Sequence[Model] = ()) -> None:
        arguments = settings["envs"], settings["actions"], settings["reward_scale"], seed
        environment = partial(MixedTrainingEnv, mix) if mix else partial(TrainingEnv, model)
        env = environment(*arguments, observation=self.observation)
        check_buffer_memory(env, settings)
        passed_on = {key: value for key, value in settings.items() if key not in _NOT_PASSED_ON}
        self.sb3 = self.algorithm(
            self.policy,
            env,
            learning_rate=LinearSchedule(settings["learning_rate"], 0.0, 1.0),
            policy_kwargs=network_keywords(settings) | {"optimizer_kwargs": {"eps": 1e-5, "fused": True}},
            seed=seed,
            device="cpu",
            **{"gamma": 1.0} | passed_on,
        )

    def __getstate__(self) -> dict[str, Any]:
        # The logger may hold an open file, and `learn` sets a new one.
        without_logger = object.__new__(type(self.sb3))
        vars(without_logger).update(vars(self.sb3), _logger=None)
        return {"sb3": without_logger}

    @property
    def steps(self) -> int:
        """How many environment steps the learner has trained for."""
        return self.sb3.num_timesteps

    def learn(self, steps: int, between_updates: Callable[[], None], logger: Logger) -> None:
        """Run SB3's training until `steps` in all, calling `between_updates` before each rollout."""
        self.sb3.set_logger(logger)
        self.sb3.learn(
            steps - self.steps,
            _BetweenUpdates(between_updates),
            log_interval=self.log_interval,
            reset_num_timesteps=False,
        )

    def arrays(self) -> Arrays:
        """Return the weights and biases of the network that scores actions."""
        raise NotImplementedError


class PpoLearner(Sb3Learner):
    """Trains PPO. Its agent keeps the policy network, and not the value network."""

    algorithm: Any = PPO

    def arrays(self) -> Arrays:
        """The weights and biases of the actor's layers, by name."""
        return layer_arrays([*self.sb3.policy.mlp_extractor.policy_net, self.sb3.policy.action_net])


class MaskablePpoLearner(PpoLearner):
    """Trains PPO with disallowed actions masked out."""

    algorithm = MaskablePPO


class CandidatePpoLearner(MaskablePpoLearner):
    """Trains MaskablePPO with one network that scores each action from that action's features."""

    policy = CandidatePolicy
    observation = CANDIDATES


class DqnLearner(Sb3Learner):
    """Trains DQN. Its agent keeps the Q-network."""

    algorithm = DQN
    log_interval = 1000  # in episodes

    def arrays(self) -> Arrays:
        """The weights and biases of the Q-network's layers, by name."""
        return layer_arrays(self.sb3.policy.q_net.q_net)
