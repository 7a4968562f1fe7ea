"""Reading a user's environment: which model it runs, and what its wrappers do to a policy.

SB3's classes are known by name, since this layer does not import torch.
"""

import copy
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import gymnasium as gym
import numpy as np

from pt_gym.compiling import Flags, Ints
from pt_gym.env import ProtonEnv
from pt_gym.model import model_for
from pt_gym.vector_env import ProtonVectorEnv
from pt_gym.wrappers import OnePatientPerStep

from .policies import Interface, probe_states

# These change rewards, limit time, check or record. None changes what a policy sees or does.
IGNORED = frozenset(
    {
        "AddWhiteNoise",
        "Autoreset",
        "ClipReward",
        "DictInfoToList",
        "HumanRendering",
        "Monitor",
        "NormalizeReward",
        "ObstructView",
        "OrderEnforcing",
        "PassiveEnvChecker",
        "RecordEpisodeStatistics",
        "RecordVideo",
        "RenderCollection",
        "RewardWrapper",
        "TimeLimit",
        "TransformReward",
        "VecCheckNan",
        "VecMonitor",
        "VecVideoRecorder",
        "VectorRewardWrapper",
    }
)
_STATEFUL = frozenset({"NormalizeObservation", "DelayObservation", "TimeAwareObservation", "StickyAction"})
_STEPPING = ("step", "reset", "step_async", "step_wait")


class OutOfReachError(ValueError):
    """The environment is closed, or its wrappers are in another process."""


def _lineage(thing: object) -> list[str]:
    return [kind.__name__ for kind in type(thing).__mro__]


def _behaviour(wrapper: object) -> str:
    """The nearest class whose stepping the wrapper uses, so that a subclass cannot pass for its parent."""
    for kind in type(wrapper).__mro__:
        if kind.__name__ in _STATEFUL or any(method in vars(kind) for method in _STEPPING):
            library = kind.__module__.split(".")[0] in (
                "gymnasium",
                "stable_baselines3",
                "sb3_contrib",
                "pt_gym",
            )
            return kind.__name__ if library else ""
    return ""


def _refuse(
    name: str, why: str = "may change what a policy sees or does in a way that scoring cannot follow"
) -> ValueError:
    return ValueError(
        f"the wrapper {name} {why}; remove it. Scoring applies VecNormalize, OnePatientPerStep and "
        "stateless ObservationWrapper and ActionWrapper classes, and ignores reward and monitoring wrappers"
    )


@dataclass
class Setting:
    """An interface, and the wrappers between it and a policy, outermost first."""

    interface: Interface
    is_environment: bool = False
    batched: list[Any] = field(default_factory=list)  # vector wrappers
    single: list[gym.Wrapper] = field(default_factory=list)
    env: gym.Env | None = None  # the outermost single environment, if `single` has any
    normalised: bool = False  # whether a VecNormalize was met, even one for rewards alone

    def _outermost(self, name: str, default: Any) -> Any:
        if self.batched:
            return getattr(self.batched[0], f"single_{name}", None) or getattr(self.batched[0], name)
        return getattr(self.single[0], name) if self.single else default

    @property
    def observation_space(self) -> Any:
        return self._outermost("observation_space", self.interface.observation_space)

    @property
    def action_space(self) -> Any:
        return self._outermost("action_space", self.interface.action_space)

    @property
    def transforms(self) -> list[Any]:
        return self.batched + self.single

    @property
    def changes_observations(self) -> bool:
        return any(
            hasattr(type(wrapper), method)
            for wrapper in self.transforms
            for method in ("observation", "observations", "normalize_obs")
        )

    def _poses(self, states: Ints, chosen: Ints) -> Iterator[int]:
        """Put the user's environment into each state in turn, for wrappers that read it."""
        for row in range(len(states)):
            self._base()._batch.states[0] = states[row]
            if self.interface.stepwise:
                self._chosen()[0] = chosen[row]
            yield row

    def _base(self) -> Any:
        assert self.env is not None
        return self.env.unwrapped

    def _chosen(self) -> Ints:
        assert self.env is not None
        return self.env.get_wrapper_attr("_chosen")

    @contextmanager
    def _borrowed(self) -> Iterator[None]:
        live = [self._base()._batch.states, *([self._chosen()] if self.interface.stepwise else [])]
        saved = [array.copy() for array in live]
        try:
            yield
        finally:
            for array, content in zip(live, saved, strict=True):
                array[:] = content

    def observe(self, states: Ints, chosen: Ints) -> Any:
        seen: Any = self.interface.observe(states, chosen)
        if wrappers := [each for each in self.single[::-1] if isinstance(each, gym.ObservationWrapper)]:
            rows = []
            with self._borrowed():
                for row in self._poses(states, chosen):
                    observation = seen[row]
                    for wrapper in wrappers:
                        observation = wrapper.observation(observation)
                    rows.append(copy.deepcopy(observation))
            space = wrappers[-1].observation_space
            empty: Any = gym.vector.utils.create_empty_array(space, len(rows))
            seen = gym.vector.utils.concatenate(space, rows, empty)
        for each in self.batched[::-1]:
            if hasattr(type(each), "normalize_obs"):
                seen = each.normalize_obs(seen)
            elif isinstance(each, gym.vector.VectorObservationWrapper):
                seen = _in_batches(each.observations, seen, each.num_envs)
        return seen

    def unwrap_actions(self, actions: Any, states: Ints, chosen: Ints) -> Any:
        for each in self.batched:
            if isinstance(each, gym.vector.VectorActionWrapper):
                actions = _in_batches(each.actions, actions, each.num_envs)
        if wrappers := [each for each in self.single if isinstance(each, gym.ActionWrapper)]:
            rows = []
            with self._borrowed():
                for row in self._poses(states, chosen):
                    action = actions[row]
                    for wrapper in wrappers:
                        action = wrapper.action(action)
                    rows.append(np.array(action))
            return rows
        return actions

    def masks(self, states: Ints, chosen: Ints) -> Flags:
        for wrapper in self.transforms:
            if _has_own(wrapper, "action_masks") and wrapper in self.single:
                with self._borrowed():
                    return np.array(
                        [np.ravel(wrapper.action_masks()) for _ in self._poses(states, chosen)], bool
                    )
            if isinstance(wrapper, gym.ActionWrapper | gym.vector.VectorActionWrapper):
                raise _refuse(
                    type(wrapper).__name__, "changes the actions but defines no action_masks for them"
                )
        return self.interface.masks(states, chosen)


def _has_own(wrapper: object, name: str) -> bool:
    return name in vars(wrapper) or hasattr(type(wrapper), name)


def _in_batches(function: Any, rows: Any, size: int) -> Any:
    """Apply a vector wrapper's function, which may insist on its own number of environments."""
    padded = np.resize(rows, (-(-len(rows) // size) * size, *np.shape(rows)[1:]))
    parts = [np.array(function(part)) for part in np.split(padded, len(padded) // size)]
    return np.concatenate(parts)[: len(rows)]


def is_environment(thing: object) -> bool:
    return isinstance(thing, gym.Env | gym.vector.VectorEnv) or "VecEnv" in _lineage(thing)


def read_setting(on: Any) -> Setting:
    """The setting of an environment, or the default one of a problem."""
    if not is_environment(on):
        return Setting(Interface(model_for(on)))
    batched, normalised = [], False
    while "VecEnvWrapper" in _lineage(on) or isinstance(on, gym.vector.VectorWrapper):
        behaviour = _behaviour(on)
        normalised |= behaviour == "VecNormalize"
        if behaviour in ("VectorObservationWrapper", "VectorActionWrapper") or (
            behaviour == "VecNormalize" and on.norm_obs
        ):
            batched.append(on)
        elif behaviour not in IGNORED and behaviour != "VecNormalize":
            raise _refuse(type(on).__name__)
        on = on.venv if "VecEnv" in _lineage(on) else on.env
    setting = _read_core(on)
    setting.batched, setting.normalised, setting.is_environment = batched, normalised, True
    _check_stateless(setting)
    return setting


def _read_core(env: Any) -> Setting:
    if isinstance(env, ProtonVectorEnv) or type(env).__name__ == "ProtonVecEnv":
        return Setting(Interface(env._model, env.actions))
    if isinstance(env, gym.Env):
        return _read_single(env)
    if hasattr(env, "envs"):
        first, *others = map(_read_single, env.envs)
        for other in others:
            if other.interface != first.interface or list(map(type, other.single)) != list(
                map(type, first.single)
            ):
                raise ValueError("the vector environment's rows differ; give one of them to score on")
        return first
    return _read_workers(env)


def _read_single(outermost: gym.Env) -> Setting:
    env, wrappers, stepwise = outermost, [], False
    while isinstance(env, gym.Wrapper):
        behaviour = _behaviour(env)
        if isinstance(env, OnePatientPerStep) and behaviour == "OnePatientPerStep":
            stepwise = True
        elif behaviour in ("ObservationWrapper", "ActionWrapper"):
            wrappers.append(env)
        elif behaviour not in IGNORED and behaviour != "Wrapper":
            raise _refuse(type(env).__name__)
        elif _has_own(env, "action_masks") and not stepwise:
            wrappers.append(env)
        env = env.env
    if not isinstance(env, ProtonEnv):
        raise ValueError(f"{env} is not a pt-gym environment; give ProtonAdmission-v0 or ProtonClinic-v0")
    if _behaviour(env) != "ProtonEnv":
        raise ValueError(f"{type(env).__name__} changes the environment's steps; score on the plain one")
    return Setting(Interface(env._model, env.actions, stepwise), single=wrappers, env=outermost)


def _read_workers(env: Any) -> Setting:
    """Environments in other processes, of which only names and plain attributes can be fetched safely."""
    if getattr(env, "closed", False) or not hasattr(env, "get_attr"):
        raise OutOfReachError(
            f"the {type(env).__name__} is closed or cannot be read; "
            "give a single environment with the same wrappers"
        )
    chains = env.env_method("__str__") if hasattr(env, "env_method") else env.call("__str__")
    names = re.findall(r"<(\w+)", re.sub(r"<\w+-v\d+>", "", chains[0]))
    if not names or names[-1] not in ("AdmissionEnv", "ClinicEnv"):
        raise ValueError(
            f"{chains[0]} is not a pt-gym environment; give ProtonAdmission-v0 or ProtonClinic-v0"
        )
    for name in names[:-1]:
        if name not in IGNORED and name != "OnePatientPerStep":
            raise OutOfReachError(
                f"the wrapper {name} runs in another process, where scoring cannot apply it; "
                "give a single environment with the same wrappers"
            )
    rows = set(zip(chains, env.get_attr("problem"), env.get_attr("actions"), strict=True))
    if len(rows) > 1:
        raise ValueError("the vector environment's rows differ; give one of them to score on")
    _, problem, actions = rows.pop()
    return Setting(Interface(model_for(problem), actions, "OnePatientPerStep" in names))


def _check_stateless(setting: Setting) -> None:
    """Try the wrappers on the same inputs in two orders. One with memory or noise gives itself away."""
    suspects = [each for each in setting.transforms if not hasattr(type(each), "normalize_obs")]
    if not suspects:
        return
    states = probe_states(setting.interface.model)
    chosen = np.zeros((len(states), setting.interface.model.categories), np.int64)
    space = copy.deepcopy(setting.action_space)
    space.seed(0)
    actions = np.array([space.sample() for _ in states])

    def trial(order: slice) -> bytes:
        seen = setting.observe(states[order].copy(), chosen)
        done = setting.unwrap_actions(actions[order].copy(), states[order], chosen)
        parts = [*(seen.values() if isinstance(seen, dict) else [seen]), done]
        return b"".join(np.asarray(part)[order].tobytes() for part in parts)

    def counters() -> list[Any]:
        plain = int | float | np.generic
        return [
            [repr(value) for value in vars(each).values() if isinstance(value, plain)] for each in suspects
        ]

    before = counters()
    if trial(slice(None)) != trial(slice(None, None, -1)) or counters() != before:
        raise _refuse(" or ".join(type(each).__name__ for each in suspects), "keeps state or draws at random")
