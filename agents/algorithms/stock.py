"""Stable-Baselines3 as anyone runs it: the plain observation, and the environment's public keywords."""

from typing import Any

import numpy as np
from stable_baselines3.common.utils import LinearSchedule
from stable_baselines3.common.vec_env import VecEnv, VecNormalize

from agents.vec_env import ProtonVecEnv
from pt_gym.core.model import Model

from .inference import CLIP, DEVIATIONS, MEANS, Arrays
from .sb3 import DqnLearner, MaskablePpoLearner, PpoLearner, Sb3Learner, check_buffer_memory, network_keywords

_ENVIRONMENT_SETTINGS = ("envs", "actions", "max_episode_steps", "norm_obs", "norm_reward")
_NOT_PASSED_ON = (*_ENVIRONMENT_SETTINGS, "steps", "tuned", "layers", "activation", "learning_rate", "anneal")


def _stock_environment(model: Model, settings: dict[str, Any]) -> VecEnv:
    """Return a `ProtonVecEnv` with scaled rewards, inside a `VecNormalize` if the settings ask for one."""
    env = ProtonVecEnv(
        model.problem,
        settings["envs"],
        settings["actions"],
        scale_reward=True,
        max_episode_steps=settings["max_episode_steps"],
    )
    check_buffer_memory(env, settings)
    if not (settings["norm_obs"] or settings["norm_reward"]):
        return env
    return VecNormalize(env, **{key: settings[key] for key in ("norm_obs", "norm_reward", "gamma")})


class _StockLearner(Sb3Learner):
    """Trains an SB3 algorithm on the public environment, with the plain observation."""

    def __init__(self, model: Model, settings: dict[str, Any], seed: int) -> None:
        rate = settings["learning_rate"]
        self.sb3 = self.algorithm(
            "MlpPolicy",
            _stock_environment(model, settings),
            learning_rate=LinearSchedule(rate, 0.0, 1.0) if settings["anneal"] else rate,
            policy_kwargs=network_keywords(settings),
            seed=seed,
            device="cpu",
            **{key: value for key, value in settings.items() if key not in _NOT_PASSED_ON},
        )

    def __getstate__(self) -> dict[str, Any]:
        # A pickled VecNormalize leaves out the episodes under way.
        env = self.sb3.get_vec_normalize_env()
        episodes = None if env is None else (env.venv, env.returns)
        return super().__getstate__() | {"episodes": episodes}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.sb3 = state["sb3"]
        if env := self.sb3.get_vec_normalize_env():
            inner, returns = state["episodes"]
            env.set_venv(inner)
            env.returns = returns

    def arrays(self) -> Arrays:
        """Return the network's arrays, with the statistics that normalise its observations, if it has any."""
        env = self.sb3.get_vec_normalize_env()
        if env is None or not env.norm_obs:
            return super().arrays()
        return super().arrays() | {
            MEANS: env.obs_rms.mean,
            DEVIATIONS: np.sqrt(env.obs_rms.var + env.epsilon),
            CLIP: np.array(env.clip_obs),
        }


class StockPpoLearner(_StockLearner, PpoLearner):
    """Trains PPO on the public environment."""


class StockMaskablePpoLearner(_StockLearner, MaskablePpoLearner):
    """Trains MaskablePPO on the public environment."""


class StockDqnLearner(_StockLearner, DqnLearner):
    """Trains DQN on the public environment."""
