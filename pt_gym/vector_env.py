"""The entry points of `gym.make_vec`."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from gymnasium.vector import AutoresetMode

from pt_gym.envs.base import is_problem_list
from pt_gym.envs.mixed_vector import MixedVectorEnv
from pt_gym.envs.vector import ProtonVectorEnv
from pt_gym.problem_files.loading import DEFAULT_PROBLEM, ProblemLike


def make(num_envs: int, problem: Any, **keywords: Any) -> ProtonVectorEnv | MixedVectorEnv:
    """Make the vector environment of any model: a `MixedVectorEnv` if `problem` is a list of problems."""
    if is_problem_list(problem):
        return MixedVectorEnv(num_envs, problem, **keywords)
    return ProtonVectorEnv(num_envs, problem, **keywords)


def admission(
    num_envs: int = 1,
    problem: ProblemLike | Sequence[ProblemLike] = DEFAULT_PROBLEM,
    actions: str = "slots",
    render_mode: str | None = None,
    max_episode_steps: int | None = None,
    autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
    *,
    scale_reward: bool = False,
    observation: str = "plain",
    info: str = "full",
    like: ProblemLike | None = None,
) -> ProtonVectorEnv | MixedVectorEnv:
    """Make the vector form of `ProtonAdmission-v0`, for one problem or a list of them.

    `ProtonVectorEnv` describes `num_envs`, `max_episode_steps` and `autoreset_mode`, and
    `pt_gym.env.AdmissionEnv` the other arguments.
    """
    return make(
        num_envs,
        problem,
        model="admission",
        actions=actions,
        render_mode=render_mode,
        max_episode_steps=max_episode_steps,
        autoreset_mode=autoreset_mode,
        scale_reward=scale_reward,
        observation=observation,
        info=info,
        like=like,
    )


def clinic(
    num_envs: int = 1,
    problem: ProblemLike | Sequence[ProblemLike] = "three-rooms",
    actions: str = "counts",
    render_mode: str | None = None,
    max_episode_steps: int | None = None,
    autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
    *,
    scale_reward: bool = False,
    observation: str = "plain",
    info: str = "full",
    like: ProblemLike | None = None,
) -> ProtonVectorEnv | MixedVectorEnv:
    """Make the vector form of `ProtonClinic-v0`, for one problem or a list of them.

    `ProtonVectorEnv` describes `num_envs`, `max_episode_steps` and `autoreset_mode`, and
    `pt_gym.env.ClinicEnv` the other arguments.
    """
    return make(
        num_envs,
        problem,
        model="clinic",
        actions=actions,
        render_mode=render_mode,
        max_episode_steps=max_episode_steps,
        autoreset_mode=autoreset_mode,
        scale_reward=scale_reward,
        observation=observation,
        info=info,
        like=like,
    )
