"""Users' models and networks as policies. A score of one is right or refused, never silently wrong."""

from __future__ import annotations

import inspect
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Protocol

import numpy as np

from baselines.core.policies import Actor, ChoiceMaker, decide_stepwise, probe_states
from baselines.core.results import NotExactError
from pt_gym.common.argument_checks import brief, counted, whole_counts
from pt_gym.common.errors import InputError
from pt_gym.core.batch import Batch
from pt_gym.core.interface import PLAIN, Interface
from pt_gym.core.model import Model
from pt_gym.jit.compiling import Ints

from .environments import UnreadableEnvironmentError, is_environment, read_environment
from .normaliser_checks import needs_normaliser, training_normaliser
from .user_policies import UserCodePolicy
from .wrappers import WrapperStack, is_normaliser

_OUTPUTS_PER_CALL = 1 << 20  # a network's last layer is the widest thing that a batch holds
_LEAST_LAYER_WIDTH = 128  # assumed for the hidden layers, however few the actions are
_SMALLEST_BATCH = 64


class Predictor(Protocol):
    """Anything with Stable-Baselines3's `predict`."""

    def predict(self, observation: Any, /, *args: Any, **kwargs: Any) -> tuple[Any, Any]:
        """The actions for a batch of observations, and any memory."""


@dataclass(frozen=True)
class _Network:
    """A function from a batch of observations to a batch of actions, with SB3's `predict`."""

    function: Callable[[Any], Any]

    def for_batch(self, observations: Any) -> Any:
        """The function's actions for a batch of observations, with a torch tensor turned into an array."""
        actions = self.function(observations)
        return actions.detach().cpu().numpy() if hasattr(actions, "detach") else actions

    def predict(
        self, observation: Any, state: Any = None, episode_start: Any = None, deterministic: bool = True
    ) -> tuple[Any, None]:
        """The action for one observation, or the actions for a batch; and None, for no memory."""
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
        self._keywords = set(parameters)
        if any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters.values()):
            self._keywords |= {"state", "episode_start", "deterministic"}

    def __call__(
        self, code: Any, observations: Any, count: int, masks: Callable[[], Any], **offered: Any
    ) -> tuple[Any, Any]:
        """The actions and memory that `code.predict` gives for `count` observations, checked for shape."""
        if "action_masks" in self._keywords:
            offered["action_masks"] = masks()
        if isinstance(code, _Network):  # its `predict` would take a batch of numbers for one vector
            answer = code.for_batch(observations), None
        else:
            keywords = {key: offered[key] for key in offered.keys() & self._keywords}
            answer = code.predict(observations, **keywords)
        if not isinstance(answer, tuple) or len(answer) != 2:
            raise InputError(
                f"{self.name}.predict returned {brief(answer)}; return (actions, state), as SB3 does",
                "policy",
            )
        actions = answer[0]
        if not isinstance(actions, dict) and np.shape(actions)[:1] != (count,):
            raise InputError(
                f"policy {self.name} returned shape {np.shape(actions)} for "
                f"{counted(count, 'observation')}; return one action for each",
                "policy",
            )
        return answer


class PredictorPolicy(UserCodePolicy):
    """Anything with SB3's `predict`, seen through the wrappers that it was trained in."""

    def __init__(self, predictor: Any, stack: WrapperStack) -> None:
        self._call = PredictCall(predictor)
        super().__init__(stack.interface.model, self._call.name, predictor)
        self.interface = stack.interface
        self._stack = stack
        widest_layer = max(_LEAST_LAYER_WIDTH, int(self.interface.encoding.sizes.sum()))
        self._batch_size = max(_SMALLEST_BATCH, _OUTPUTS_PER_CALL // widest_layer)
        states = probe_states(self.model)[:2]
        _, memory = self.fresh()._predict(states, self.model.no_decisions(len(states)), deterministic=True)
        self._is_recurrent = memory is not None
        if self._is_recurrent:
            self.hides_memory = False  # the memory is passed in and out, a row per episode

    def shows_memory(self) -> bool:
        """Whether the model turns out to have a memory, though it is not declared recurrent."""
        return not self._is_recurrent and super().shows_memory()

    def move_to(self, model: Model) -> None:
        """Act in another problem's model from now on."""
        self.model = model.shaped_like(self.model)
        self._stack = replace(self._stack, interface=replace(self._stack.interface, model=self.model))

    def check_exact(self) -> None:
        """Raise `NotExactError` if the predictor is recurrent, remembers or draws at random."""
        if self._is_recurrent:
            raise NotExactError(f"{self.name} is recurrent, so it has no exact score; use simulate")
        super().check_exact()

    def _predict(self, states: Ints, chosen: Ints, deterministic: bool, **memory: Any) -> tuple[Any, Any]:
        """The predictor's actions in these states, unwrapped for the plain environment, and its memory."""
        stack = self._stack
        observations = stack.observe(states, chosen)
        masks = partial(stack.masks, states, chosen)
        actions, new_memory = self._call(
            self.code, observations, len(states), masks, deterministic=deterministic, **memory
        )
        return stack.unwrap_actions(actions, states, chosen), new_memory

    def _choose(self, states: Ints, chosen: Ints, deterministic: bool) -> Ints:
        """The predictor's next choice in each state inside `OnePatientPerStep`, checked to be valid."""
        actions, _ = self._predict(states, chosen, deterministic)
        choices = whole_counts("policy", actions, f"the actions of {self.name}")
        if choices.ndim != 1 or choices.max() >= self.model.choices:
            raise InputError(
                f"policy {self.name} returned {brief(choices)}, of shape {choices.shape}; "
                f"return one action of Discrete({self.model.choices}) for each observation",
                "policy",
            )
        return choices

    def _choice_maker(self, seed: int, deterministic: bool) -> ChoiceMaker | None:
        """What makes the predictor's choices, if it was trained on one patient at a time."""
        return partial(self._choose, deterministic=deterministic) if self._stack.interface.stepwise else None

    def decide(self, states: Ints, deterministic: bool = True) -> Ints:
        """A decision for each state, from calls of `predict` on batches that fit in memory."""
        model = self.model
        interface = self._stack.interface
        choose = partial(self._choose, deterministic=deterministic)
        decisions = model.no_decisions(len(states))
        for first in range(0, len(states), self._batch_size):
            part = slice(first, first + self._batch_size)
            if interface.stepwise:
                decisions[part] = decide_stepwise(model, states[part], choose)
            else:
                actions, _ = self._predict(states[part], decisions[part], deterministic)
                decisions[part] = interface.encoding.decode(states[part], actions, model.decision_size)
        return decisions

    def _decisions(self, states: Ints, deterministic: bool) -> Ints:
        """The model's decisions for a batch of states, sampled unless `deterministic`."""
        return self.decide(states, deterministic)

    def actor(self, deterministic: bool) -> Actor:
        """An actor for one batch, which passes a recurrent predictor's memory from step to step."""
        if not self._is_recurrent:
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
            """The decisions for `rows`, from one call of the predictor on the whole batch."""
            # A memory's layout is the model's own affair, so rows that have ended stay in the batch.
            nonlocal memory
            starts = np.full(len(batch.all), memory is None)
            actions, memory = self._predict(
                batch.states, batch.decisions, deterministic, state=memory, episode_start=starts
            )
            return interface.encoding.decode(batch.states, actions, self.model.decision_size)[rows]

        return act


def from_predictor(predictor: Any, given: WrapperStack) -> PredictorPolicy:
    """A predictor as a policy, seen through its training wrappers and checked against the `given` problem."""
    stack = given
    training_env = predictor.get_env() if hasattr(predictor, "get_env") else None
    if is_environment(training_env):
        stack = _scoring_stack(training_env, given)
    stack = _with_training_statistics(predictor, stack)
    check_spaces(predictor, stack)
    if given.is_environment and stack.action_space != given.action_space and not stack.wrappers:
        check_spaces(predictor, given)
    if not stack.is_environment:
        _check_encoding_is_unambiguous(stack.interface)
    _check_observations(predictor, stack)
    return PredictorPolicy(predictor, stack)


def _scoring_stack(training_env: Any, given: WrapperStack) -> WrapperStack:
    """The wrappers in which to score a model: those of its `training_env`, on the `given` problem.

    The `given` wrappers are used in their place if they stand in for all of the training environment's.
    """
    try:
        stack = read_environment(training_env, may_mix=True)
    except UnreadableEnvironmentError:
        if given.is_environment:
            return given
        raise
    if given.wrappers and (given.has_normaliser or not stack.has_normaliser):
        return given
    trained = stack.interface.model
    scored = given.interface.model
    if trained.shape == scored.shape and trained is not scored and not given.is_environment:
        scored = scored.shaped_like(trained)  # it goes on seeing things on the scale that it knows
    observations_differ = trained is not scored and trained.observation_space != scored.observation_space
    if trained.layout != scored.layout or observations_differ:
        raise InputError(
            f"the model was trained on problem {trained.problem.name!r}, whose spaces differ from those of "
            f"{scored.problem.name!r}; score it on a problem of its own shape, and give the environment "
            "like=its problem",
            "on",
        )
    trained.check_shape(scored, "the model")
    return replace(stack, interface=replace(stack.interface, model=scored))


def _with_training_statistics(predictor: Any, stack: WrapperStack) -> WrapperStack:
    """The wrapper stack, with each `VecNormalize` replaced by one with the model's training statistics."""
    wrappers = [
        training_normaliser(predictor, wrapper) if is_normaliser(wrapper) else wrapper
        for wrapper in stack.vector_wrappers
    ]
    return replace(stack, vector_wrappers=wrappers)


def check_spaces(predictor: Any, stack: Any) -> None:
    """Raise `InputError` if a predictor's observation or action space differs from that of `stack`."""
    for name in ("observation_space", "action_space"):
        actual = getattr(predictor, name, None)
        expected = getattr(stack, name)
        if actual is not None and actual != expected:
            raise InputError(
                f"the model's {name.replace('_', ' ')} is {actual}, and the environment's is {expected}; "
                "score it on an environment with the keywords and wrappers that it was trained with",
                "on",
            )


def _check_encoding_is_unambiguous(interface: Interface) -> None:
    """Raise `InputError` if two of the problem's action encodings share one action space."""
    model = interface.model
    if encodings := model.look_alike_encodings:
        raise InputError(
            f"in {model.problem.name!r} the actions {' and '.join(map(repr, encodings))} share one space, "
            "so the model's meaning is unknown; give the environment in place of the problem",
            "on",
        )


def _check_observations(predictor: Any, stack: WrapperStack) -> None:
    """Raise `InputError` if a model was trained on transformed observations, which `stack` does not give.

    An SB3 model keeps its last observation, which shows whether training changed the observations.
    """
    last = getattr(predictor, "_last_obs", None)
    gives_plain_observations = stack.interface.observation == PLAIN and not stack.changes_observations
    if isinstance(last, np.ndarray) and last.ndim == 2 and gives_plain_observations:
        lacks_transform = not _are_readable(last, stack.interface)
    else:
        lacks_transform = not stack.has_normaliser and needs_normaliser(predictor)
    if lacks_transform:
        raise InputError(
            "the model was trained on changed observations, as VecNormalize gives, and they are not here; "
            "score it on that environment, such as VecNormalize.load(statistics, env)",
            "on",
        )


def _are_readable(observations: Any, interface: Interface) -> bool:
    """Whether every observation of a batch can be decoded into a state of the interface's problem."""
    try:
        interface.read(observations)
    except InputError:
        return False
    return True
