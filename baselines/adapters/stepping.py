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

from .memory import Original
from .predictors import PredictCall, check_spaces, needs_normaliser, own_normaliser
from .scripted import Script, scripted
from .side_by_side import SideBySide
from .wrappers import is_normaliser, stacked

Player = Callable[[Any, Flags], Any]  # from observations, and where each is an episode's first, to actions
_ACTION_WRAPPERS = gym.ActionWrapper | gym.vector.VectorActionWrapper
_PATIENCE = 10_000  # steps of the wrappers without one of the environment


def state_player(policy: Policy, envs: SideBySide, deterministic: bool) -> Player:
    """A rule, an agent or a function of the state is shown the true state. Its actions pass the wrappers."""
    for wrapper in envs.wrappers:
        renames = isinstance(wrapper, _ACTION_WRAPPERS) and not isinstance(wrapper, gym.wrappers.StickyAction)
        if renames or envs.action_space != envs.interface.action_space:
            raise InputError(
                f"policy {policy.name!r} gives the plain environment's actions, and the wrappers take "
                "others; give the problem in place of the function",
                "on",
            )
    alone = [policy] * envs.count

    def play(observations: Any, starts: Flags) -> Any:
        states, chosen = envs.states()
        if not policy.hides_memory:
            return policy.actions_for(states, chosen, deterministic)
        for row in np.flatnonzero(starts):
            alone[row] = policy.fresh()
        return np.concatenate(
            [each.actions_for(states[[row]], chosen[[row]], deterministic) for row, each in enumerate(alone)]
        )

    if policy.hides_memory and envs.interface.stepwise:
        raise InputError(
            f"policy {policy.name!r} has a memory and decides whole days; leave out OnePatientPerStep", "on"
        )
    return play


class PredictorPlayer:
    """Anything with `predict` sees what the wrappers show.

    A memory that it does not hand back is found by watching whether it changes. Each episode then has a copy.
    """

    def __init__(self, predictor: Any, envs: SideBySide, deterministic: bool) -> None:
        check_spaces(predictor, envs)
        self._envs, self._deterministic = envs, deterministic
        self._call, self._original = PredictCall(predictor), Original(predictor)
        self._normaliser = next(filter(is_normaliser, envs.wrappers), None)
        self._statistics = own_normaliser(predictor, self._normaliser) if self._normaliser else None
        if self._normaliser is None and needs_normaliser(predictor):
            raise InputError(
                "the model was trained under VecNormalize, and the function's environment has none; return "
                "VecNormalize.load(statistics, env)",
                "on",
            )
        self._memory: Any = None
        self._copies: list[Any] = []

    def frozen(self, stack: ExitStack) -> None:
        """Have a `VecNormalize` apply the model's own statistics, and learn no more."""
        for name, value in (("training", False), ("obs_rms", getattr(self._statistics, "obs_rms", None))):
            if self._normaliser and self._normaliser.norm_obs:
                stack.callback(setattr, self._normaliser, name, getattr(self._normaliser, name))
                setattr(self._normaliser, name, value)

    def find_memory(self, observations: Any) -> None:
        trial, starts = self._original.fresh(), np.ones(self._envs.count, bool)
        if not self._original.is_library_code:
            before = Original(trial)
            with before.same_draws():
                handed = self._ask(trial, observations, slice(None), starts, None)[1]
            if handed is None and Original(trial).differs_from(before):
                self._copies = [None] * self._envs.count

    def _ask(self, code: Any, observations: Any, rows: slice, starts: Flags, memory: Any) -> tuple[Any, Any]:
        offered = {"deterministic": self._deterministic, "state": memory, "episode_start": starts[rows]}
        return self._call(code, observations, len(starts[rows]), lambda: self._envs.masks()[rows], **offered)

    def __call__(self, observations: Any, starts: Flags) -> Any:
        if not self._copies:
            actions, self._memory = self._ask(
                self._original.thing, observations, slice(None), starts, self._memory
            )
            return actions if isinstance(actions, dict) else np.asarray(actions)
        space, actions = self._envs.observation_space, []
        for row, observation in enumerate(iterate(batch_space(space, 1), observations)):
            if starts[row]:
                self._copies[row] = self._original.fresh()
            actions.append(
                self._ask(
                    self._copies[row], stacked(space, [observation]), slice(row, row + 1), starts, None
                )[0]
            )
        return np.concatenate(actions)


def play_through(
    player: Player, envs: SideBySide, script: Script, seed: int, task: str, progress: Progress
) -> None:
    with ExitStack() as stack:
        stack.enter_context(envs.without_time_limits())
        for base in envs.bases:
            stack.enter_context(scripted(base, script))
        if isinstance(player, PredictorPlayer):
            player.frozen(stack)
        observations, starts = envs.reset(seed % 2**31), np.ones(envs.count, bool)
        if isinstance(player, PredictorPlayer):
            player.find_memory(observations)
        played = idle = 0
        while script.finished < script.episodes:
            progress(task, script.finished, script.episodes)
            observations, starts = envs.step(player(observations, starts))
            played, idle = script.played, (idle + 1) * (script.played == played)
            if idle > _PATIENCE + envs.interface.model.observation_space.high.max() * envs.interface.stepwise:
                raise InputError(
                    f"the wrappers took {idle:,} steps without one of the environment; mend them", "on"
                )
        script.flush()
