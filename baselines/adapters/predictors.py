"""Users' models and networks as policies. A score of one is right or refused, never silently wrong."""

from __future__ import annotations

import inspect
import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Protocol

import numpy as np
from gymnasium.vector.utils import batch_space, iterate

from baselines.core.policies import Actor, decide_stepwise, probe_states
from baselines.core.results import NotExactError
from pt_gym.common.argument_checks import brief, counted, whole_counts
from pt_gym.common.errors import InputError
from pt_gym.core.batch import Batch
from pt_gym.core.interface import PLAIN, Interface
from pt_gym.core.model import Model
from pt_gym.jit.compiling import Ints

from .environments import OutOfReachError, is_environment, read_environment
from .functions import UsersPolicy
from .wrappers import WrapperStack, is_normaliser

_OUTPUTS_PER_CALL = 1 << 20  # a network's last layer is the widest thing that a batch holds


class Predictor(Protocol):
    """Anything with Stable-Baselines3's `predict`."""

    def predict(self, observation: Any, /, *args: Any, **kwargs: Any) -> tuple[Any, Any]:
        """The actions for a batch of observations, and any memory."""


@dataclass(frozen=True)
class _Network:
    function: Callable[[Any], Any]

    def for_batch(self, observations: Any) -> Any:
        actions = self.function(observations)
        return actions.detach().cpu().numpy() if hasattr(actions, "detach") else actions

    def predict(
        self, observation: Any, state: Any = None, episode_start: Any = None, deterministic: bool = True
    ) -> tuple[Any, None]:
        if np.isscalar(observation) or (isinstance(observation, np.ndarray) and observation.ndim < 2):
            return self.for_batch(np.asarray(observation)[None])[0], None
        return self.for_batch(observation), None


def from_actions(function: Callable[[Any], Any]) -> Predictor:
    """Make a policy of a network, or of any function on batches.

    Args:
        function: From a batch of observations to a batch of the environment's actions, as an array or a
            torch tensor.

    Returns:
        An object with SB3's `predict`, which `evaluate`, `simulate` and `compare` take.

    Raises:
        InputError: `function` cannot be called.

    Example:
        >>> admit_nobody = baselines.from_actions(lambda batch: np.zeros((len(batch), 4), int))
        >>> baselines.evaluate(admit_nobody, "example") == baselines.evaluate("none", "example")
        True
    """
    if not callable(function):
        raise InputError(
            f"from_actions got {brief(function)}; give a function of a batch of observations", "function"
        )
    return _Network(function)


class PredictCall:
    """Calls a user's `predict` with the keywords that it takes, and checks its answer."""

    def __init__(self, predictor: Any) -> None:
        self.name = type(predictor).__name__.lstrip("_")
        parameters = inspect.signature(predictor.predict).parameters
        self._takes = set(parameters)
        if any(p.kind is p.VAR_KEYWORD for p in parameters.values()):
            self._takes |= {"state", "episode_start", "deterministic"}

    def __call__(
        self, code: Any, seen: Any, count: int, masks: Callable[[], Any], **offered: Any
    ) -> tuple[Any, Any]:
        if "action_masks" in self._takes:
            offered["action_masks"] = masks()
        if isinstance(code, _Network):  # its `predict` would take a batch of numbers for one vector
            answer = code.for_batch(seen), None
        else:
            answer = code.predict(seen, **{key: offered[key] for key in offered.keys() & self._takes})
        if not isinstance(answer, tuple) or len(answer) != 2:
            raise InputError(
                f"{self.name}.predict returned {brief(answer)}; return (actions, state), as SB3 does",
                "policy",
            )
        if not isinstance(answer[0], dict) and np.shape(answer[0])[:1] != (count,):
            raise InputError(
                f"policy {self.name} returned shape {np.shape(answer[0])} for "
                f"{counted(count, 'observation')}; return one action for each",
                "policy",
            )
        return answer


class PredictorPolicy(UsersPolicy):
    """Anything with SB3's `predict`, seen through the wrappers that it was trained in."""

    def __init__(self, predictor: Any, stack: WrapperStack) -> None:
        self._call = PredictCall(predictor)
        super().__init__(stack.interface.model, self._call.name, predictor)
        self.interface = stack.interface
        self._stack = stack
        self._batch_size = max(64, _OUTPUTS_PER_CALL // max(128, int(self.interface.encoding.sizes.sum())))
        states = probe_states(self.model)[:2]
        trial = self.fresh()
        self._recurrent = trial._ask(states, self.model.no_decisions(len(states)), True)[1] is not None
        if self._recurrent:
            self.hides_memory = False  # it is passed in and out, a row per episode

    def shows_memory(self) -> bool:
        return not self._recurrent and super().shows_memory()

    def move_to(self, model: Model) -> None:
        self.model = model.shaped_like(self.model)
        self._stack = replace(self._stack, interface=replace(self._stack.interface, model=self.model))

    def check_exact(self) -> None:
        if self._recurrent:
            raise NotExactError(f"{self.name} is recurrent, so it has no exact score; use simulate")
        super().check_exact()

    def _ask(self, states: Ints, chosen: Ints, deterministic: bool, **memory: Any) -> tuple[Any, Any]:
        stack = self._stack
        seen, masks = stack.observe(states, chosen), partial(stack.masks, states, chosen)
        actions, kept = self._call(self.code, seen, len(states), masks, deterministic=deterministic, **memory)
        return stack.unwrap_actions(actions, states, chosen), kept

    def _choose(self, states: Ints, chosen: Ints, deterministic: bool) -> Ints:
        choices = whole_counts(
            "policy", self._ask(states, chosen, deterministic)[0], f"the actions of {self.name}"
        )
        if choices.ndim != 1 or choices.max() >= self.model.choices:
            raise InputError(
                f"policy {self.name} returned {brief(choices)}, of shape {choices.shape}; "
                f"return one action of Discrete({self.model.choices}) for each observation",
                "policy",
            )
        return choices

    def decide(self, states: Ints, deterministic: bool = True) -> Ints:
        model, interface = self.model, self._stack.interface
        decisions = model.no_decisions(len(states))
        for first in range(0, len(states), self._batch_size):
            part = slice(first, first + self._batch_size)
            if interface.stepwise:
                decisions[part] = decide_stepwise(
                    model, states[part], lambda s, c: self._choose(s, c, deterministic)
                )
            else:
                actions, _ = self._ask(states[part], decisions[part], deterministic)
                decisions[part] = interface.encoding.decode(states[part], actions, model.decision_size)
        return decisions

    def _decisions(self, states: Ints, deterministic: bool) -> Ints:
        return self.decide(states, deterministic)

    def actor(self, deterministic: bool) -> Actor:
        if not self._recurrent:
            return super().actor(deterministic)
        interface = self._stack.interface
        if interface.stepwise:
            raise InputError(
                f"{self.name} is recurrent, which OnePatientPerStep cannot batch; give simulate a "
                "function that makes the environment",
                "policy",
            )
        memory = None

        def act(batch: Batch, rows: Ints) -> Ints:
            # A memory's layout is the model's own affair, so rows that have ended stay in the batch.
            nonlocal memory
            starts = np.full(len(batch.all), memory is None)
            actions, memory = self._ask(
                batch.states, batch.decisions, deterministic, state=memory, episode_start=starts
            )
            return interface.encoding.decode(batch.states, actions, self.model.decision_size)[rows]

        return act


def from_predictor(predictor: Any, given: WrapperStack) -> PredictorPolicy:
    """Find the wrappers in which `predictor` was trained, and check that it fits the `given` problem."""
    stack = given
    held = predictor.get_env() if hasattr(predictor, "get_env") else None
    if is_environment(held):
        stack = _held_or_given(held, given)
    stack = _with_training_statistics(predictor, stack)
    check_spaces(predictor, stack)
    if given.is_environment and stack.action_space != given.action_space and not stack.transforms:
        check_spaces(predictor, given)
    if not stack.is_environment:
        _check_unambiguous(stack.interface)
    _check_observations(predictor, stack)
    return PredictorPolicy(predictor, stack)


def _held_or_given(held: Any, given: WrapperStack) -> WrapperStack:
    """The model's own environment, unless the user's has wrappers that stand in for all of its own."""
    try:
        stack = read_environment(held, may_mix=True)
    except OutOfReachError:
        if given.is_environment:
            return given
        raise
    if given.transforms and (given.normalised or not stack.normalised):
        return given
    trained, scored = stack.interface.model, given.interface.model
    if trained.shape == scored.shape and trained is not scored and not given.is_environment:
        scored = scored.shaped_like(trained)  # it goes on seeing things on the scale that it knows
    if trained.layout != scored.layout or (
        trained is not scored and trained.observation_space != scored.observation_space
    ):
        raise InputError(
            f"the model was trained on problem {trained.problem.name!r}, whose spaces differ from those of "
            f"{scored.problem.name!r}; score it on a problem of its own shape, and give the environment "
            "like=its problem",
            "on",
        )
    trained.check_shape(scored, "the model")
    return replace(stack, interface=replace(stack.interface, model=scored))


def _with_training_statistics(predictor: Any, stack: WrapperStack) -> WrapperStack:
    batched = [own_normaliser(predictor, each) if is_normaliser(each) else each for each in stack.batched]
    return replace(stack, batched=batched)


def own_normaliser(predictor: Any, given: Any) -> Any:
    """The model's statistics. An evaluation environment's `VecNormalize` may never have been synchronised."""
    if not given.norm_obs:
        return given
    normaliser: Any = getattr(predictor, "_vec_normalize_env", None)
    steps = getattr(predictor, "num_timesteps", None)
    trained_normalised = normaliser is not None and getattr(predictor, "_last_obs", None) is not None
    if trained_normalised and normaliser.norm_obs:
        return normaliser
    on_policy = hasattr(predictor, "gae_lambda")
    if trained_normalised or (steps and on_policy and predictor._last_original_obs is None):
        raise InputError(
            "the environment's VecNormalize changes the observations, and the model was trained on plain "
            "ones; score it without that wrapper",
            "on",
        )
    moments = given.obs_rms.values() if isinstance(given.obs_rms, dict) else [given.obs_rms]
    seen = min(each.count for each in moments)
    if steps != 0 and (seen < 1 or (given.training and seen < (steps or 0) / 2)):
        raise InputError(
            f"the environment's VecNormalize has seen {seen:,.0f} observations, so its statistics are not "
            "those of the model's training; give VecNormalize.load(statistics, env), or call "
            "sync_envs_normalization first",
            "on",
        )
    return given


def needs_normaliser(predictor: Any) -> bool:
    """Whether an SB3 model shows that it was trained on the observations of a `VecNormalize`.

    An on-policy model keeps a raw observation only under `VecNormalize`. An off-policy one always keeps one,
    so its last observation as it saw it must tell. Where SB3 has erased that, this warns.
    """
    if normaliser := getattr(predictor, "_vec_normalize_env", None):
        return normaliser.norm_obs
    seen = getattr(predictor, "_last_obs", None)
    raw = getattr(predictor, "_last_original_obs", None)
    if raw is None:
        return False
    if hasattr(predictor, "gae_lambda"):
        return True
    if seen is None:
        warnings.warn(
            f"this {type(predictor).__name__} no longer shows whether it was trained under VecNormalize, "
            "since load(path, env) and set_env erase that. If it was, this score is wrong: score it on "
            "VecNormalize.load(statistics, env). To have that checked, load it without an environment",
            stacklevel=2,
        )
        return False
    return _lies_in(predictor.observation_space, raw) and not _lies_in(predictor.observation_space, seen)


def _lies_in(space: Any, observations: Any) -> bool:
    return all(each in space for each in iterate(batch_space(space), observations))


def check_spaces(predictor: Any, stack: Any) -> None:
    for name in ("observation_space", "action_space"):
        found, expected = getattr(predictor, name, None), getattr(stack, name)
        if found is not None and found != expected:
            raise InputError(
                f"the model's {name.replace('_', ' ')} is {found}, and the environment's is {expected}; "
                "score it on an environment with the actions and wrappers that it was trained with",
                "on",
            )


def _check_unambiguous(interface: Interface) -> None:
    model = interface.model
    if twins := model.look_alike_encodings:
        raise InputError(
            f"in {model.problem.name!r} the actions {' and '.join(map(repr, twins))} share one space, "
            "so the model's meaning is unknown; give the environment in place of the problem",
            "on",
        )


def _check_observations(predictor: Any, stack: WrapperStack) -> None:
    """An SB3 model keeps its last observation, which shows whether training changed the observations."""
    last = getattr(predictor, "_last_obs", None)
    if (
        isinstance(last, np.ndarray)
        and last.ndim == 2
        and stack.interface.observation == PLAIN
        and not stack.changes_observations
    ):
        try:
            stack.interface.read(last)
            suspect = False
        except InputError:
            suspect = True
    else:
        suspect = not stack.normalised and needs_normaliser(predictor)
    if suspect:
        raise InputError(
            "the model was trained on changed observations, as VecNormalize gives, and they are not here; "
            "score it on that environment, such as VecNormalize.load(statistics, env)",
            "on",
        )
