"""A Stable-Baselines3 callback that measures a user's own model against the optimum during training."""

from __future__ import annotations

from typing import Any

import numpy as np
import torch
from stable_baselines3.common.callbacks import BaseCallback

from baselines import Score
from baselines.adapters.environments import is_environment, read_environment
from baselines.adapters.predictors import from_predictor
from baselines.core.toolkit import OPTIMAL
from baselines.evaluation.comparison import measure_gap
from baselines.evaluation.critic import OWN_POLICY, critic_error
from baselines.evaluation.scoring import ProblemOrEnv
from baselines.explaining.visits import trace_visits
from pt_gym.common.argument_checks import brief, one_of, whole_number
from pt_gym.common.errors import InputError
from pt_gym.jit.compiling import Floats
from pt_gym.problem_files.loading import load_problem

from .agent import GapPoint

_ESTIMATE_EPISODES = 200


@torch.no_grad()
def _critic_values(model: Any, observations: Any) -> Floats:
    """An SB3 model's estimate of each observation's value: its critic's, or its greatest Q-value."""
    policy = model.policy
    tensor, _ = policy.obs_to_tensor(observations)
    if hasattr(policy, "q_net"):
        values = policy.q_net(tensor).amax(dim=1)
    elif hasattr(policy, "quantile_net"):
        values = policy.quantile_net(tensor).mean(dim=1).amax(dim=1)
    elif hasattr(policy, "predict_values") and not hasattr(policy, "lstm_actor"):
        values = policy.predict_values(tensor)
    else:
        raise InputError(
            f"{type(model).__name__} has no critic of the state alone; leave critic out, or use PPO, "
            "MaskablePPO, A2C, TRPO, DQN or QRDQN",
            "critic",
        )
    return values.cpu().numpy().astype(np.float64).ravel()


class GapCallback(BaseCallback):
    """Score the model at the start, every `every` environment steps, and at the end.

    The model is scored through its own training environment, with `VecNormalize` frozen as it stands.
    As `callback_on_new_best` or `callback_after_eval`, it scores the model each time that it is called.
    SB3's logger gets `exact/gap` and `exact/value`. Where an exact score would take minutes, or the model is
    recurrent, the gap is estimated on 200 episodes, and logged as `estimated/gap`. Either needs a problem
    that is small enough to solve.

    Args:
        problem: The problem or the environment to score on.
        every: The environment steps between two scores.
        critic: The true values against which to log the critic's root mean square error, in the problem's
            unscaled reward, on 1,024 simulated states that the policy meets. `"own-policy"` logs
            `critic/error_vs_own_policy`, against what the critic is trained to estimate: the values of the
            model's sampled actions, or a DQN's greedy ones, under its `gamma`. `"optimal"` logs
            `critic/error_vs_optimal`, against V*; where that is a relative value, without the mean error.
        decisions: Whether to log the percentage of the model's decisions that are optimal, as
            `exact/percent_optimal` or `estimated/percent_optimal`.

    Attributes:
        history: Pairs of steps and the gap.
        records: For each of those, a dict of `steps` and all that was logged then.

    Raises:
        InputError: An argument is wrong; in training, whatever `baselines.evaluate` raises, or the critic
            cannot be read.

    Example:
        >>> from stable_baselines3 import A2C
        >>> callback = agents.GapCallback("example", every=40)
        >>> _ = A2C("MlpPolicy", agents.ProtonVecEnv("example", 8)).learn(80, callback)
        >>> [steps for steps, gap in callback.history]
        [0, 40, 80]
    """

    def __init__(
        self,
        problem: ProblemOrEnv,
        every: int = 10_000,
        *,
        critic: str | None = None,
        decisions: bool = False,
    ) -> None:
        super().__init__()
        self._problem_or_env = problem if is_environment(problem) else load_problem(problem)  # type: ignore[arg-type]
        self._every = whole_number("every", every, 1)
        self._critic = None if critic is None else one_of("critic", critic, (OWN_POLICY, OPTIMAL))
        if not isinstance(decisions, bool):
            raise InputError(f"decisions is {brief(decisions)}; give True or False", "decisions")
        self._logs_decisions = decisions
        self.history: list[GapPoint] = []
        self.records: list[dict[str, float]] = []
        self._started = False

    def _record_gap(self) -> None:
        """Score the model now, and put the results in `history`, `records` and SB3's logger."""
        steps = self.model.num_timesteps
        if self.history and self.history[-1].steps == steps:
            self.history.pop()
            self.records.pop()
        score = measure_gap(self.model, self._problem_or_env, _ESTIMATE_EPISODES)
        results = {}
        if isinstance(score, Score):
            results["exact/value"] = score.value
        if score.gap is not None:
            results["exact/gap" if isinstance(score, Score) else "estimated/gap"] = score.gap
        if self._logs_decisions:
            visits = trace_visits(self.model, self._problem_or_env)
            basis = "exact" if visits.are_exact else "estimated"
            results[f"{basis}/percent_optimal"] = visits.percent_optimal
        if self._critic:
            results[f"critic/error_vs_{self._critic.replace('-', '_')}"] = self._critic_error(self._critic)
        self.history.append(GapPoint(steps, score.gap))
        self.records.append({"steps": steps, **results})
        for key, value in results.items():
            self.logger.record(key, value)

    def _critic_error(self, against: str) -> float:
        """The root mean square error of the model's critic, against the true values that `against` names."""
        model: Any = self.model
        training_stack = read_environment(model.get_env(), may_mix=True)
        if training_stack.reward_wrappers:
            raise InputError(
                f"the wrapper {training_stack.reward_wrappers[0]} changes the rewards, so the critic's true "
                "values are not known; use scale_reward=True or VecNormalize, or leave critic out",
                "critic",
            )

        def unscaled_values(observations: Any) -> Floats:
            """The critic's values of a batch of observations, in the problem's own reward."""
            values = _critic_values(model, observations)
            if normaliser := model.get_vec_normalize_env():
                values = normaliser.unnormalize_reward(values)
            return values * training_stack.reward_scale

        policy = from_predictor(model, read_environment(self._problem_or_env))
        is_greedy = not hasattr(model.policy, "predict_values")
        return critic_error(policy, unscaled_values, against, model.gamma, deterministic=is_greedy)

    def _on_training_start(self) -> None:
        """Record the gap before any training."""
        self._started = True
        self._record_gap()

    def _on_step(self) -> bool:
        """Record the gap if a multiple of `every` steps has been passed, and let training go on."""
        # As another callback's child it is called at that one's events, and never told of the start.
        is_child = not self._started
        if is_child or self.num_timesteps // self._every > self.history[-1].steps // self._every:
            self._record_gap()
        return True

    def _on_training_end(self) -> None:
        """Record the gap after the last update."""
        self._record_gap()
