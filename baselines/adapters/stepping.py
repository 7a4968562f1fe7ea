"""A policy run step by step in a user's own wrapped environment."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import ExitStack
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector.utils import batch_space, iterate

from baselines.core.policies import Policy
from baselines.core.results import Progress
from pt_gym.common.errors import InputError
from pt_gym.jit.compiling import Flags

from .environment_group import EnvironmentGroup
from .episode_feed import EpisodeFeed, attach_feed
from .normaliser_checks import needs_normaliser, training_normaliser
from .predictors import PredictCall, check_spaces
from .snapshots import Snapshot
from .wrappers import ACTION_WRAPPERS, is_normaliser, stack_rows

Player = Callable[[Any, Flags], Any]  # from observations, and where each is an episode's first, to actions

_MOST_IDLE_STEPS = 10_000  # steps of the wrappers without one of the environment


def state_player(policy: Policy, envs: EnvironmentGroup, deterministic: bool) -> Player:
    """A player that shows a `Policy` the true states, and not the wrappers' observations.

    Its actions still pass through the wrappers, so these must not recode them.
    """
    for wrapper in envs.wrappers:
        recodes = isinstance(wrapper, ACTION_WRAPPERS) and not isinstance(wrapper, gym.wrappers.StickyAction)
        if recodes or envs.action_space != envs.interface.action_space:
            raise InputError(
                f"policy {policy.name!r} gives the plain environment's actions, and the wrappers take "
                "others; give the problem in place of the function",
                "on",
            )
    if policy.hides_memory and envs.interface.stepwise:
        raise InputError(
            f"policy {policy.name!r} has a memory and decides whole days; leave out OnePatientPerStep", "on"
        )
    row_policies = [policy] * envs.count

    def play(observations: Any, starts: Flags) -> Any:
        """Each row's action. A policy with a memory is copied afresh for each episode."""
        states, chosen = envs.states()
        if not policy.hides_memory:
            return policy.actions_for(states, chosen, deterministic)
        for start in np.flatnonzero(starts):
            row_policies[start] = policy.fresh()
        actions = [
            row_policy.actions_for(states[[row]], chosen[[row]], deterministic)
            for row, row_policy in enumerate(row_policies)
        ]
        return np.concatenate(actions)

    return play


class PredictorPlayer:
    """A player that shows the wrappers' observations to anything with SB3's `predict`.

    A memory that it does not hand back is found by watching whether it changes. Each episode then has a copy.
    """

    def __init__(self, predictor: Any, envs: EnvironmentGroup, deterministic: bool) -> None:
        check_spaces(predictor, envs)
        self._envs = envs
        self._deterministic = deterministic
        self._call = PredictCall(predictor)
        self._snapshot = Snapshot(predictor)
        self._normaliser = next(filter(is_normaliser, envs.wrappers), None)
        self._statistics = training_normaliser(predictor, self._normaliser) if self._normaliser else None
        if self._normaliser is None and needs_normaliser(predictor):
            raise InputError(
                "the model was trained under VecNormalize, and the function's environment has none; return "
                "VecNormalize.load(statistics, env)",
                "on",
            )
        self._memory: Any = None
        self._copies: list[Any] = []  # of the predictor, one per row, if it hides a memory

    def freeze_normaliser(self, stack: ExitStack) -> None:
        """Have a `VecNormalize` apply the model's own statistics and learn no more, until `stack` closes."""
        normaliser = self._normaliser
        if not (normaliser and normaliser.norm_obs):
            return
        for name, value in (("training", False), ("obs_rms", getattr(self._statistics, "obs_rms", None))):
            stack.callback(setattr, normaliser, name, getattr(normaliser, name))
            setattr(normaliser, name, value)

    def detect_memory(self, observations: Any) -> None:
        """Give each row its own copy of the predictor, if a call changes it and returns no memory."""
        trial = self._snapshot.fresh_copy()
        if self._snapshot.is_library_code:
            return
        starts = np.ones(self._envs.count, bool)
        before = Snapshot(trial)
        with before.restoring_generators():
            _, memory = self._predict(trial, observations, slice(None), starts, None)
        if memory is None and Snapshot(trial).differs_from(before):
            self._copies = [None] * self._envs.count

    def _predict(
        self, code: Any, observations: Any, rows: slice, starts: Flags, memory: Any
    ) -> tuple[Any, Any]:
        """Call `code.predict` on the observations of some rows, and return its actions and memory."""
        offered = {"deterministic": self._deterministic, "state": memory, "episode_start": starts[rows]}
        return self._call(code, observations, len(starts[rows]), lambda: self._envs.masks()[rows], **offered)

    def __call__(self, observations: Any, starts: Flags) -> Any:
        if not self._copies:
            actions, self._memory = self._predict(
                self._snapshot.original, observations, slice(None), starts, self._memory
            )
            return actions if isinstance(actions, dict) else np.asarray(actions)
        space = self._envs.observation_space
        actions = []
        for row, observation in enumerate(iterate(batch_space(space, 1), observations)):
            if starts[row]:
                self._copies[row] = self._snapshot.fresh_copy()
            batch_of_one = stack_rows(space, [observation])
            action, _ = self._predict(self._copies[row], batch_of_one, slice(row, row + 1), starts, None)
            actions.append(action)
        return np.concatenate(actions)


def play_episodes(
    player: Player, envs: EnvironmentGroup, feed: EpisodeFeed, seed: int, task: str, progress: Progress
) -> None:
    """Step a user's environments with the player's actions until all the feed's episodes are finished."""
    most_idle_steps = _MOST_IDLE_STEPS
    if envs.interface.stepwise:  # choosing each of a day's patients takes a step too
        most_idle_steps += envs.interface.model.observation_space.high.max()
    with ExitStack() as stack:
        stack.enter_context(envs.without_time_limits())
        for base_env in envs.base_envs:
            stack.enter_context(attach_feed(base_env, feed))
        if isinstance(player, PredictorPlayer):
            player.freeze_normaliser(stack)
        observations = envs.reset(seed % 2**31)
        starts = np.ones(envs.count, bool)
        if isinstance(player, PredictorPlayer):
            player.detect_memory(observations)

        steps_played = 0
        idle_steps = 0
        while feed.episodes_finished < feed.episodes:
            progress(task, feed.episodes_finished, feed.episodes)
            observations, starts = envs.step(player(observations, starts))
            idle_steps = idle_steps + 1 if feed.steps_played == steps_played else 0
            steps_played = feed.steps_played
            if idle_steps > most_idle_steps:
                raise InputError(
                    f"the wrappers took {idle_steps:,} steps without one of the environment; mend them", "on"
                )
        feed.flush()
