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

from .wrappers import WrapperStack, defines, is_normaliser, refusal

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
_BATCHED = ("VectorObservationWrapper", "VectorizeTransformObservation", "VectorActionWrapper")
_STEPPING = ("step", "reset", "step_async", "step_wait")


class OutOfReachError(InputError):
    """The environment is closed, its rows differ, or its wrappers are in another process."""

    def __init__(self, message: str, field: str = "on") -> None:
        super().__init__(message, field)


def not_ours(env: object) -> InputError:
    ids = " or ".join(entry.env_id for entry in entries())
    return InputError(f"{env} is not a pt-gym environment; give {ids}", "on")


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
                "agents",
            )
            return kind.__name__ if library else ""
    return ""


def is_sb3_batch(thing: object) -> bool:
    return "VecEnv" in _lineage(thing)


def is_environment(thing: object) -> bool:
    return isinstance(thing, gym.Env | gym.vector.VectorEnv) or is_sb3_batch(thing)


def made_by(make: Callable[[], Any]) -> Any:
    if not is_environment(env := make()):
        raise InputError(f"on is a function that returned {brief(env)}; return an environment", "on")
    return env


def read_environment(on: Any, may_mix: bool = False) -> WrapperStack:
    """An environment's interface and wrappers, or a problem's default ones.

    With `may_mix`, the first row stands for others that run different problems in its spaces and scales.
    """
    on = made_by(on) if callable(on) else on
    if not is_environment(on):
        return WrapperStack(Interface(model_for(on)))
    batched, normalised = [], False
    while "VecEnvWrapper" in _lineage(on) or isinstance(on, gym.vector.VectorWrapper):
        behaviour = _behaviour(on)
        normalised |= behaviour == "VecNormalize"
        if behaviour in _BATCHED or (behaviour == "VecNormalize" and on.norm_obs):
            batched.append(on)
        elif behaviour not in IGNORED and behaviour != "VecNormalize":
            raise refusal(type(on).__name__)
        on = on.venv if is_sb3_batch(on) else on.env
    stack = _read_core(on, may_mix)
    stack.batched, stack.normalised, stack.is_environment = batched, normalised, True
    _check_stateless(stack)
    return stack


def _read_core(env: Any, may_mix: bool) -> WrapperStack:
    if isinstance(env, MixedVectorEnv):
        raise InputError(
            "the vector environment mixes problems; give an environment of one to score on", "on"
        )
    if isinstance(env, ProtonVectorEnv) or "ProtonVecEnv" in _lineage(env):
        if _behaviour(env) not in ("ProtonVectorEnv", "ProtonVecEnv"):
            raise InputError(
                f"{type(env).__name__} changes the environment's steps; score on the plain one", "on"
            )
        return WrapperStack(env._interface)
    if isinstance(env, gym.Env):
        return _read_single(env)
    if hasattr(env, "envs"):
        rows = [_read_single(each) for each in env.envs]
        _check_rows([(tuple(map(type, row.single)), row.interface) for row in rows], may_mix)
        return rows[0]
    return _read_workers(env, may_mix)


def _check_rows(rows: list[tuple[Hashable, Interface]], may_mix: bool) -> None:
    """Each row is its wrappers and its interface."""
    (wrappers, first), *others = dict.fromkeys(rows)
    if not all(may_mix and theirs == wrappers and _is_seen_like(other, first) for theirs, other in others):
        raise OutOfReachError("the vector environment's rows differ; give one of them to score on")


def _is_seen_like(row: Interface, first: Interface) -> bool:
    if row.model.shape != first.model.shape or replace(row, model=first.model) != first:
        return False
    like_first, states = replace(row, model=row.model.shaped_like(first.model)), probe_states(row.model)
    chosen = row.model.no_decisions(len(states))
    return row.action_space == first.action_space and np.array_equal(
        row.observe(states, chosen), like_first.observe(states, chosen)
    )


def _read_single(outermost: gym.Env) -> WrapperStack:
    env, wrappers, stepwise = outermost, [], False
    while isinstance(env, gym.Wrapper):
        behaviour = _behaviour(env)
        if isinstance(env, OnePatientPerStep) and behaviour == "OnePatientPerStep":
            stepwise = True
        elif behaviour in ("ObservationWrapper", "ActionWrapper"):
            wrappers.append(env)
        elif behaviour not in IGNORED and behaviour != "Wrapper":
            raise refusal(type(env).__name__)
        elif defines(env, "action_masks") and not stepwise:
            wrappers.append(env)
        env = env.env
    if not isinstance(env, ProtonEnv):
        raise not_ours(env)
    if _behaviour(env) != "ProtonEnv":
        raise InputError(
            f"{type(env).__name__} changes the environment's steps; score on the plain one", "on"
        )
    return WrapperStack(_stepwise_if(stepwise, env._interface), single=wrappers, env=outermost)


def _read_workers(env: Any, may_mix: bool) -> WrapperStack:
    """Environments in other processes, of which only names and plain attributes can be fetched safely."""
    if getattr(env, "closed", False) or not hasattr(env, "get_attr"):
        raise OutOfReachError(
            f"the {type(env).__name__} is closed or cannot be read; "
            "give a single environment with the same wrappers"
        )
    chains = env.env_method("__str__") if hasattr(env, "env_method") else env.call("__str__")
    names = re.findall(r"<(\w+)", re.sub(r"<\w+-v\d+>", "", chains[0]))
    classes = [(entry.env or "ProtonEnv").rpartition(":")[2] for entry in entries()]
    if not names or names[-1] not in classes:
        raise not_ours(chains[0])
    for name in names[:-1]:
        if name not in IGNORED and name != "OnePatientPerStep":
            raise OutOfReachError(
                f"the wrapper {name} runs in another process, where scoring cannot apply it; "
                "give a single environment with the same wrappers"
            )
    interfaces = env.get_attr("_interface")
    _check_rows(list(zip(chains, interfaces, strict=True)), may_mix)
    return WrapperStack(_stepwise_if("OnePatientPerStep" in names, interfaces[0]))


def _stepwise_if(is_wrapped: bool, interface: Interface) -> Interface:
    return replace(interface, stepwise=True) if is_wrapped else interface


def _check_stateless(stack: WrapperStack) -> None:
    """Try the wrappers on the same inputs in two orders. One with memory or noise gives itself away."""
    suspects = [each for each in stack.transforms if not is_normaliser(each)]
    if not suspects:
        return
    states = probe_states(stack.interface.model)
    chosen = stack.interface.model.no_decisions(len(states))
    space = copy.deepcopy(stack.action_space)
    space.seed(0)
    actions = np.array([space.sample() for _ in states])

    def trial(order: slice) -> bytes:
        seen = stack.observe(states[order].copy(), chosen)
        done = stack.unwrap_actions(actions[order].copy(), states[order], chosen)
        parts = [*(seen.values() if isinstance(seen, dict) else [seen]), done]
        return b"".join(np.asarray(part)[order].tobytes() for part in parts)

    def counters() -> list[Any]:
        plain = int | float | np.generic
        return [
            [repr(value) for value in vars(each).values() if isinstance(value, plain)] for each in suspects
        ]

    before = counters()
    if trial(slice(None)) != trial(slice(None, None, -1)) or counters() != before:
        raise refusal(" or ".join(type(each).__name__ for each in suspects), "keeps state or draws at random")
