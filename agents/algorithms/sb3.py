"""PPO, MaskablePPO and DQN, from Stable-Baselines3 and sb3-contrib."""

from collections.abc import Callable, Sequence
from typing import Any

import torch
from sb3_contrib import MaskablePPO
from stable_baselines3 import DQN, PPO
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.logger import Logger
from stable_baselines3.common.utils import LinearSchedule
from stable_baselines3.common.vec_env import VecEnv

from pt_gym.common.argument_checks import require_memory
from pt_gym.core.model import Model

from .inference import Arrays, layer_arrays
from .mixed_training_env import MixedTrainingEnv
from .training_env import TrainingEnv

TORCH_ACTIVATIONS = {"tanh": torch.nn.Tanh, "relu": torch.nn.ReLU, "silu": torch.nn.SiLU}
_OURS = ("steps", "actions", "envs", "reward_scale", "layers", "activation", "learning_rate")


class _BetweenUpdates(BaseCallback):
    def __init__(self, tick: Callable[[], None]) -> None:
        super().__init__()
        self._tick = tick

    def _on_rollout_start(self) -> None:
        self._tick()

    def _on_step(self) -> bool:
        return True


def check_buffer(env: VecEnv, settings: dict[str, Any]) -> None:
    held = settings.get("buffer_size") or settings["envs"] * settings["n_steps"]
    width = 2 * env.observation_space.shape[0] + env.action_masks().shape[1]  # type: ignore[index, attr-defined]
    require_memory(
        8 * held * width, f"A buffer of {held:,} steps", "Lower envs, n_steps or buffer_size.", "settings"
    )


def network_keywords(settings: dict[str, Any]) -> dict[str, Any]:
    return {"net_arch": settings["layers"], "activation_fn": TORCH_ACTIVATIONS[settings["activation"]]}


class Sb3Learner:
    algorithm: Any
    log_interval = 1  # in rollouts

    def __init__(self, model: Model, settings: dict[str, Any], seed: int, mix: Sequence[Model] = ()) -> None:
        usual = settings["envs"], settings["actions"], settings["reward_scale"], seed
        env = MixedTrainingEnv(mix, *usual) if mix else TrainingEnv(model, *usual)
        check_buffer(env, settings)
        self.sb3 = self.algorithm(
            "MlpPolicy",
            env,
            learning_rate=LinearSchedule(settings["learning_rate"], 0.0, 1.0),
            policy_kwargs=network_keywords(settings) | {"optimizer_kwargs": {"eps": 1e-5, "fused": True}},
            seed=seed,
            device="cpu",
            **{"gamma": 1.0} | {key: value for key, value in settings.items() if key not in _OURS},
        )

    def __getstate__(self) -> dict[str, Any]:
        # The logger may hold an open file, and `learn` sets a new one.
        bare = object.__new__(type(self.sb3))
        vars(bare).update(vars(self.sb3), _logger=None)
        return {"sb3": bare}

    @property
    def steps(self) -> int:
        return self.sb3.num_timesteps

    def learn(self, steps: int, tick: Callable[[], None], logger: Logger) -> None:
        self.sb3.set_logger(logger)
        self.sb3.learn(
            steps - self.steps,
            _BetweenUpdates(tick),
            log_interval=self.log_interval,
            reset_num_timesteps=False,
        )

    def arrays(self) -> Arrays:
        raise NotImplementedError


class PpoLearner(Sb3Learner):
    algorithm: Any = PPO

    def arrays(self) -> Arrays:
        return layer_arrays([*self.sb3.policy.mlp_extractor.policy_net, self.sb3.policy.action_net])


class MaskablePpoLearner(PpoLearner):
    algorithm = MaskablePPO


class DqnLearner(Sb3Learner):
    algorithm = DQN
    log_interval = 1000  # in episodes

    def arrays(self) -> Arrays:
        return layer_arrays(self.sb3.policy.q_net.q_net)
