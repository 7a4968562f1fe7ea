"""Reading a user's environment: which model it runs, and what its wrappers do to a policy.

SB3's classes are known by name, since this layer does not import torch.
"""

import copy
import re
from collections.abc import Callable, Hashable
from dataclasses import replace
from typing import Any

import gymnasium as gym
import numpy as np

from baselines.core.policies import probe_states
from pt_gym.common.argument_checks import brief
from pt_gym.common.errors import InputError
from pt_gym.core.interface import Interface
from pt_gym.core.model import model_for
from pt_gym.envs.mixed_vector import MixedVectorEnv
from pt_gym.envs.single import ProtonEnv
from pt_gym.envs.vector import ProtonVectorEnv
from pt_gym.envs.wrappers import OnePatientPerStep
from pt_gym.problem_files.model_entries import entries

from .wrappers import WrapperStack, defines, is_normaliser, wrapper_error

_REWARD_WRAPPERS = frozenset(
    {"ClipReward", "NormalizeReward", "RewardWrapper", "TransformReward", "VectorRewardWrapper"}
)
# These change rewards, limit time, check or record. None changes what a policy sees or does.
_HARMLESS_WRAPPERS = _REWARD_WRAPPERS | frozenset(
    {
        "AddWhiteNoise",
        "Autoreset",
        "DictInfoToList",
        "HumanRendering",
        "Monitor",
        "ObstructView",
        "OrderEnforcing",
        "PassiveEnvChecker",
        "RecordEpisodeStatistics",
        "RecordVideo",
        "RenderCollection",
        "TimeLimit",
        "VecCheckNan",
        "VecMonitor",
        "VecVideoRecorder",
    }
)
_STATEFUL_WRAPPERS = frozenset(
    {"NormalizeObservation", "DelayObservation", "TimeAwareObservation", "StickyAction"}
)
_VECTOR_TRANSFORMS = ("VectorObservationWrapper", "VectorizeTransformObservation", "VectorActionWrapper")
_STEPPING_METHODS = ("step", "reset", "step_async", "step_wait")
_KNOWN_PACKAGES = ("gymnasium", "stable_baselines3", "sb3_contrib", "pt_gym", "agents")


class UnreadableEnvironmentError(InputError):
    """The environment is closed, its rows differ, or its wrappers are in another process."""

    def __init__(self, message: str, field: str = "on") -> None:
        super().__init__(message, field)


def foreign_environment_error(env: object) -> InputError:
    """The error for an environment that is not one of pt-gym's."""
    ids = " or ".join(entry.env_id for entry in entries())
    return InputError(f"{env} is not a pt-gym environment; give {ids}", "on")


def _class_names(thing: object) -> list[str]:
    """The names of an object's class and of all its base classes."""
    return [kind.__name__ for kind in type(thing).__mro__]


def _stepping_class(wrapper: object) -> str:
    """The name of the nearest class that defines how a wrapper steps; empty if that class is a user's own.

    So a subclass that changes the steps cannot pass for its parent.
    """
    for cls in type(wrapper).__mro__:
        if cls.__name__ in _STATEFUL_WRAPPERS or any(method in vars(cls) for method in _STEPPING_METHODS):
            package = cls.__module__.partition(".")[0]
            return cls.__name__ if package in _KNOWN_PACKAGES else ""
    return ""


def is_sb3_vec_env(thing: object) -> bool:
    """Whether an object is an SB3 `VecEnv`, judged without importing SB3."""
    return "VecEnv" in _class_names(thing)


def is_environment(thing: object) -> bool:
    """Whether an object is a Gymnasium environment, single or vector, or an SB3 `VecEnv`."""
    return isinstance(thing, gym.Env | gym.vector.VectorEnv) or is_sb3_vec_env(thing)


def make_environment(make: Callable[[], Any]) -> Any:
    """Call a user's function, and return its environment. Raises `InputError` if it gives anything else."""
    env = make()
    if not is_environment(env):
        raise InputError(f"on is a function that returned {brief(env)}; return an environment", "on")
    return env


def read_environment(on: Any, may_mix: bool = False) -> WrapperStack:
    """An environment's interface and wrappers, or a problem's default ones.

    With `may_mix`, the first row stands for others that run different problems in its spaces and scales.
    """
    if callable(on):
        on = make_environment(on)
    if not is_environment(on):
        return WrapperStack(Interface(model_for(on)))
    vector_wrappers = []
    reward_wrappers = []
    has_normaliser = False
    while "VecEnvWrapper" in _class_names(on) or isinstance(on, gym.vector.VectorWrapper):
        kind = _stepping_class(on)
        if kind == "VecNormalize":
            has_normaliser = True
            if on.norm_obs:
                vector_wrappers.append(on)
        elif kind in _VECTOR_TRANSFORMS:
            vector_wrappers.append(on)
        elif kind in _REWARD_WRAPPERS:
            reward_wrappers.append(type(on).__name__)
        elif kind not in _HARMLESS_WRAPPERS:
            raise wrapper_error(type(on).__name__)
        on = on.venv if is_sb3_vec_env(on) else on.env
    stack = _read_base_environment(on, may_mix)
    stack.vector_wrappers = vector_wrappers
    stack.reward_wrappers += reward_wrappers
    stack.has_normaliser = has_normaliser
    stack.is_environment = True
    _check_stateless(stack)
    return stack


def _read_base_environment(env: Any, may_mix: bool) -> WrapperStack:
    """The interface and single wrappers of the environment that lies under any vector wrappers."""
    if isinstance(env, MixedVectorEnv):
        raise InputError(
            "the vector environment mixes problems; give an environment of one to score on", "on"
        )
    if isinstance(env, ProtonVectorEnv) or "ProtonVecEnv" in _class_names(env):
        if _stepping_class(env) not in ("ProtonVectorEnv", "ProtonVecEnv"):
            raise InputError(
                f"{type(env).__name__} changes the environment's steps; score on the plain one", "on"
            )
        return WrapperStack(env._interface, reward_scale=env.reward_scale)
    if isinstance(env, gym.Env):
        return _read_single(env)
    if hasattr(env, "envs"):
        rows = [_read_single(single) for single in env.envs]
        _check_rows_match([(tuple(map(type, row.single_wrappers)), row.interface) for row in rows], may_mix)
        return rows[0]
    return _read_workers(env, may_mix)


def _check_rows_match(rows: list[tuple[Hashable, Interface]], may_mix: bool) -> None:
    """Raise unless every row of a vector environment, given as its wrappers and interface, is like the first.

    With `may_mix`, a row may run another problem, if that has the first row's spaces and scales.
    """
    (first_wrappers, first), *others = dict.fromkeys(rows)
    for wrappers, interface in others:
        if not (may_mix and wrappers == first_wrappers and _has_same_spaces_and_scales(interface, first)):
            raise UnreadableEnvironmentError(
                "the vector environment's rows differ; give one of them to score on"
            )


def _has_same_spaces_and_scales(row: Interface, first: Interface) -> bool:
    """Whether `row` takes the actions of `first`, and shows states as `first` would, whatever its problem."""
    if row.model.shape != first.model.shape or replace(row, model=first.model) != first:
        return False
    like_first = replace(row, model=row.model.shaped_like(first.model))
    states = probe_states(row.model)
    chosen = row.model.no_decisions(len(states))
    return row.action_space == first.action_space and np.array_equal(
        row.observe(states, chosen), like_first.observe(states, chosen)
    )


def _read_single(outermost: gym.Env) -> WrapperStack:
    """A single environment's interface, and its wrappers that change observations, actions or masks."""
    env = outermost
    wrappers = []
    reward_wrappers = []
    stepwise = False
    while isinstance(env, gym.Wrapper):
        kind = _stepping_class(env)
        if isinstance(env, OnePatientPerStep) and kind == "OnePatientPerStep":
            stepwise = True
        elif kind in ("ObservationWrapper", "ActionWrapper"):
            wrappers.append(env)
        elif kind not in _HARMLESS_WRAPPERS and kind != "Wrapper":
            raise wrapper_error(type(env).__name__)
        elif defines(env, "action_masks") and not stepwise:
            wrappers.append(env)
        if kind in _REWARD_WRAPPERS:
            reward_wrappers.append(type(env).__name__)
        env = env.env
    if not isinstance(env, ProtonEnv):
        raise foreign_environment_error(env)
    if _stepping_class(env) != "ProtonEnv":
        raise InputError(
            f"{type(env).__name__} changes the environment's steps; score on the plain one", "on"
        )
    return WrapperStack(
        _stepwise_if(stepwise, env._interface),
        single_wrappers=wrappers,
        env=outermost,
        reward_scale=env.reward_scale,
        reward_wrappers=reward_wrappers,
    )


def _read_workers(env: Any, may_mix: bool) -> WrapperStack:
    """The interface of a vector environment whose rows run in other processes.

    Only names and plain attributes can be fetched from there safely, so wrappers are known by name.
    """
    if getattr(env, "closed", False) or not hasattr(env, "get_attr"):
        raise UnreadableEnvironmentError(
            f"the {type(env).__name__} is closed or cannot be read; "
            "give a single environment with the same wrappers"
        )
    descriptions = env.env_method("__str__") if hasattr(env, "env_method") else env.call("__str__")
    # A description nests the classes, outermost first, as in <TimeLimit<ProtonEnv<ProtonClinic-v0>>>.
    without_id = re.sub(r"<\w+-v\d+>", "", descriptions[0])
    names = re.findall(r"<(\w+)", without_id)
    env_classes = [(entry.env or "ProtonEnv").rpartition(":")[2] for entry in entries()]
    if not names or names[-1] not in env_classes:
        raise foreign_environment_error(descriptions[0])
    for name in names[:-1]:
        if name not in _HARMLESS_WRAPPERS and name != "OnePatientPerStep":
            raise UnreadableEnvironmentError(
                f"the wrapper {name} runs in another process, where scoring cannot apply it; "
                "give a single environment with the same wrappers"
            )
    interfaces = env.get_attr("_interface")
    _check_rows_match(list(zip(descriptions, interfaces, strict=True)), may_mix)
    return WrapperStack(
        _stepwise_if("OnePatientPerStep" in names, interfaces[0]),
        reward_scale=env.get_attr("reward_scale")[0],
        reward_wrappers=[name for name in names if name in _REWARD_WRAPPERS],
    )


def _stepwise_if(is_wrapped: bool, interface: Interface) -> Interface:
    """The interface, made stepwise if its environment `is_wrapped` in `OnePatientPerStep`."""
    return replace(interface, stepwise=True) if is_wrapped else interface


def _check_stateless(stack: WrapperStack) -> None:
    """Raise if a wrapper keeps state or draws at random, as shown by trying the same inputs in two orders."""
    suspects = [wrapper for wrapper in stack.wrappers if not is_normaliser(wrapper)]
    if not suspects:
        return
    states = probe_states(stack.interface.model)
    chosen = stack.interface.model.no_decisions(len(states))
    space = copy.deepcopy(stack.action_space)
    space.seed(0)
    actions = np.array([space.sample() for _ in states])

    def outputs(order: slice) -> bytes:
        """The wrapped observations and unwrapped actions, worked out in `order` and then put back."""
        observations = stack.observe(states[order].copy(), chosen)
        unwrapped = stack.unwrap_actions(actions[order].copy(), states[order], chosen)
        parts = list(observations.values()) if isinstance(observations, dict) else [observations]
        return b"".join(np.asarray(part)[order].tobytes() for part in [*parts, unwrapped])

    numbers_before = list(map(_numeric_attributes, suspects))
    order_matters = outputs(slice(None)) != outputs(slice(None, None, -1))
    if order_matters or list(map(_numeric_attributes, suspects)) != numbers_before:
        names = " or ".join(type(wrapper).__name__ for wrapper in suspects)
        raise wrapper_error(names, "keeps state or draws at random")


def _numeric_attributes(wrapper: object) -> list[str]:
    """The values of a wrapper's attributes that are plain numbers, such as counters, as text."""
    return [repr(value) for value in vars(wrapper).values() if isinstance(value, int | float | np.generic)]
