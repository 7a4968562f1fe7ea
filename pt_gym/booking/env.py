"""The entry points of `ProtonBooking-v0`."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from typing import Any

from gymnasium.vector import AutoresetMode

from pt_gym.booking.instances.files import Paths
from pt_gym.booking.instances.problem import load_instances
from pt_gym.common.errors import InputError
from pt_gym.envs.mixed_vector import MixedVectorEnv
from pt_gym.envs.single import ProtonEnv
from pt_gym.envs.vector import ProtonVectorEnv
from pt_gym.problem_files.loading import ProblemLike
from pt_gym.vector_env import make

DEFAULT_PROBLEM = "proton-centre"


def _chosen_problem(problem: Any, instances: Paths | None) -> Any:
    """An environment's problem: the one given, the default, or the instances, whose notes become warnings."""
    if instances is None:
        return DEFAULT_PROBLEM if problem is None else problem
    if problem is not None:
        raise InputError("instances bring their own rooms and referrals; leave out problem", "problem")
    loaded: Any = load_instances(instances)
    for note in loaded.instances.notes:
        warnings.warn(note, stacklevel=3)
    return loaded


class BookingEnv(ProtonEnv):
    """`ProtonBooking-v0`: give each referral a start date and a room, weeks ahead.

    - Observation: the day of the year, the referral in hand, and the minutes booked per room and day; scaled.
      With `observation="candidates"`, features of each action instead, which suit `agents.CandidatePolicy`.
    - Action: the earliest day to consider, so 0 books the first that fits; or with `actions="day-and-room"`,
      that day × rooms + a room. The last action refuses, if any category can be. Every action is legal.
    - Reward: minus the costs of the referral's wait, its lateness and the overtime that it adds.
    - Start: a calendar filled by `earliest`, one of `instances`, or `options={"state": BookingState(...)}`.
    - End: terminated only at the end of an instance. `gym.make` truncates after 2,000 referrals.
    - Info: `action_mask`, and after a step the start, the room, the wait and the reward's parts.
    - Keywords: `instances`, `scale_reward`, `observation`, `actions`, `info` and `like`; see the docs.
    """

    def __init__(
        self,
        problem: ProblemLike | None = None,
        actions: str = "day",
        render_mode: str | None = None,
        *,
        instances: Paths | None = None,
        scale_reward: bool = False,
        observation: str = "plain",
        info: str = "full",
        like: ProblemLike | None = None,
    ) -> None:
        keywords = {"scale_reward": scale_reward, "observation": observation, "info": info, "like": like}
        super().__init__(
            _chosen_problem(problem, instances), actions, render_mode, model="booking", **keywords
        )


def vector(
    num_envs: int = 1,
    problem: ProblemLike | Sequence[ProblemLike] | None = None,
    actions: str = "day",
    render_mode: str | None = None,
    max_episode_steps: int | None = None,
    autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
    *,
    instances: Paths | None = None,
    scale_reward: bool = False,
    observation: str = "plain",
    info: str = "full",
    like: ProblemLike | None = None,
) -> ProtonVectorEnv | MixedVectorEnv:
    """The vector environment of `ProtonBooking-v0`, for `gym.make_vec`. See `BookingEnv` for the keywords."""
    common = {"render_mode": render_mode, "max_episode_steps": max_episode_steps, "actions": actions}
    keywords = {"scale_reward": scale_reward, "observation": observation, "info": info, "like": like}
    chosen = _chosen_problem(problem, instances)
    return make(num_envs, chosen, autoreset_mode=autoreset_mode, model="booking", **common, **keywords)
