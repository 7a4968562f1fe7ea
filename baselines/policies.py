"""Policies as rules from batches of states to decisions, each with SB3's `predict` on top."""

import copy
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
from gymnasium import spaces

from pt_gym.batch import Batch
from pt_gym.checks import brief, whole_counts
from pt_gym.compiling import Flags, Floats, Ints, Observations
from pt_gym.encoding import Encoding
from pt_gym.model import Model
from pt_gym.streams import ACTIONS, uniforms
from pt_gym.wrappers import observe_partial, partial_space

from .adapters.memory import Original
from .results import NotExactError

Actor = Callable[[Batch, Ints], Ints]  # the decisions for some rows of a batch


@dataclass(frozen=True)
class Interface:
    """How an environment speaks: its model, its actions, and whether it is inside `OnePatientPerStep`."""

    model: Model
    actions: str | None = None
    stepwise: bool = False

    @property
    def encoding(self) -> Encoding:
        return self.model.encoding(self.actions)

    @property
    def observation_space(self) -> spaces.Box:
        return partial_space(self.model) if self.stepwise else self.model.observation_space

    @property
    def action_space(self) -> spaces.Space[Any]:
        return spaces.Discrete(self.model.choices) if self.stepwise else self.encoding.space()

    def observe(self, states: Ints, chosen: Ints) -> Observations:
        return observe_partial(self.model, states, chosen) if self.stepwise else self.model.observe(states)

    def masks(self, states: Ints, chosen: Ints) -> Flags:
        return self.model.choice_masks(states, chosen) if self.stepwise else self.encoding.masks(states)

    def read(self, observations: Floats) -> tuple[Ints, Ints]:
        """The inverse of `observe`."""
        size = self.model.state_size
        chosen = whole_counts("the observation", observations[:, size:])
        return self.model.states_of(observations[:, :size]), chosen


def decide_stepwise(model: Model, states: Ints, choose: Callable[[Ints, Ints], Ints]) -> Ints:
    """Each state's whole decision, from `choose(states, chosen)`, which makes one choice at a time."""
    decisions = np.zeros((len(states), model.categories), np.int64)
    rows = np.arange(len(states))
    while len(rows):
        own, chosen = states[rows], decisions[rows]
        complete = model.choose(own, chosen, choose(own, chosen))
        decisions[rows] = chosen
        rows = rows[~complete]
    return decisions


class Policy:
    """A rule from a state to admissions. Subclasses write `decide`."""

    hides_memory = False  # if so, each episode is played alone, by an `actor` of its own

    def __init__(self, model: Model, name: str) -> None:
        self.model = model
        self.name = name
        self.interface = Interface(model)

    def __repr__(self) -> str:
        return f"<policy {self.name} for {self.model.problem.name}>"

    def decide(self, states: Ints) -> Ints:
        raise NotImplementedError

    def check_exact(self) -> None:
        """Raise `NotExactError` unless `decide` depends on the state alone."""

    def shows_memory(self) -> bool:
        """Whether the calls so far have revealed a memory that was not known. It is from then on."""
        return False

    def instructions(self) -> list[dict[str, Any]]:
        """The rule as the rows of a table, if it is one that a person can follow."""
        return []

    def actor(self, deterministic: bool) -> Actor:
        """What plays one batch of simulated episodes. A policy with memory returns a new one each time."""
        return lambda batch, rows: self.decide(batch.states if rows is batch.all else batch.states[rows])

    def for_interface(self, interface: Interface) -> Self:
        """The same rule, with a `predict` that speaks another environment's actions."""
        if interface.model.layout != self.model.layout:
            raise ValueError(
                f"policy {self.name!r} is for problem {self.model.problem.name!r} ({self.model.layout}), "
                f"which is not the shape of {interface.model.problem.name!r} ({interface.model.layout}); "
                "make or train one for that problem"
            )
        twin = copy.copy(self)
        twin.interface = interface
        if interface.model is not self.interface.model:
            twin.move_to(interface.model)
        return twin

    def move_to(self, model: Model) -> None:
        """Act under another problem's limits from now on, with the rates and costs that it was made for."""
        self.model = self.model.with_limits_of(model)

    def admissions(self, state: Any) -> Ints:
        """The patients to admit in one state, per category. A fill reaches capacity."""
        states = self.model.read_state(state)[None]
        return self.model.admitted(states, self.decide(states))[0]

    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = True,
        action_masks: Any = None,
    ) -> tuple[Ints, None]:
        """One action for one observation, or a batch for a batch, as an SB3 model gives."""
        observations = np.asarray(observation)
        (size,) = self.interface.observation_space.shape
        if observations.ndim not in (1, 2) or observations.shape[-1] != size:
            raise ValueError(
                f"the observation has shape {observations.shape}; give ({size},) or a batch (n, {size}), "
                f"as problem {self.model.problem.name!r} has"
            )
        actions = self._actions(*self.interface.read(observations.reshape(-1, size)), deterministic)
        return (actions if observations.ndim == 2 else actions.reshape(actions.shape[1:])), None

    def _decisions(self, states: Ints, deterministic: bool) -> Ints:
        return self.decide(states)

    def _actions(self, states: Ints, chosen: Ints, deterministic: bool) -> Ints:
        decisions = self._decisions(states, deterministic)
        if self.interface.stepwise:
            return self.interface.model.next_choices(states, chosen, decisions)
        return self.interface.encoding.encode(states, decisions)


class Rule(Policy):
    """A policy from a batched function `decide(model, states)`."""

    def __init__(self, model: Model, name: str, decide: Callable[[Any, Ints], Ints]) -> None:
        super().__init__(model, name)
        self._decide = decide

    def decide(self, states: Ints) -> Ints:
        return self._decide(self.model, states)


class OptimalPolicy(Rule):
    """The decisions of an exact solution, which knows no limits but its own problem's."""

    def __init__(self, model: Model, decide: Callable[[Any, Ints], Ints]) -> None:
        super().__init__(model, "optimal", decide)

    def move_to(self, model: Model) -> None:
        if self.model.with_limits_of(model) is not self.model:
            raise ValueError(
                f"this optimal policy was solved under other limits than those of {model.problem.name!r}; "
                'give the name "optimal", which solves the problem at hand'
            )


def admit_nobody(model: Model, states: Ints) -> Ints:
    return np.zeros((len(states), model.categories), np.int64)


class RandomPolicy(Policy):
    """Samples the environment's action space, without masks."""

    def __init__(self, model: Model) -> None:
        super().__init__(model, "random")
        self._generator = np.random.default_rng(0)

    def move_to(self, model: Model) -> None:
        self.model = model

    def check_exact(self) -> None:
        if self.interface.stepwise:
            raise NotExactError("random has no exact score inside OnePatientPerStep; use simulate")

    def decide(self, states: Ints) -> Ints:
        return self._sample(states, self._generator)

    def actor(self, deterministic: bool) -> Actor:
        def act(batch: Batch, rows: Ints) -> Ints:
            states, clocks = batch.states[rows], batch.clocks[rows]
            if not self.interface.stepwise:
                return self._decode(states, uniforms(clocks, ACTIONS, len(self.interface.encoding.sizes)))
            generators = map(np.random.default_rng, clocks.view(np.uint64))
            return np.vstack([self._sample(*pair) for pair in zip(states[:, None], generators, strict=True)])

        return act

    def _sample(self, states: Ints, generator: np.random.Generator) -> Ints:
        model = self.interface.model
        if self.interface.stepwise:
            return decide_stepwise(
                model, states, lambda own, _: generator.integers(model.choices, size=len(own))
            )
        return self._decode(states, generator.random((len(states), len(self.interface.encoding.sizes))))

    def _decode(self, states: Ints, numbers: Floats) -> Ints:
        encoding = self.interface.encoding
        return encoding.decode(states, encoding.sample(numbers), self.model.categories)

    def _actions(self, states: Ints, chosen: Ints, deterministic: bool) -> Ints:
        if self.interface.stepwise:
            return self._generator.integers(self.model.choices, size=len(states))
        encoding = self.interface.encoding
        return encoding.sample(self._generator.random((len(states), len(encoding.sizes))))


def probe_states(model: Model) -> Ints:
    """A few dozen typical states, on which to try out a user's code."""
    batch = Batch(model, 48)
    batch.keys[:] = batch.all
    batch.start(batch.all)
    return batch.states


class UsersPolicy(Policy):
    """A policy that runs a user's `code`, which may draw at random or keep a memory of its own."""

    def __init__(self, model: Model, name: str, code: Any) -> None:
        super().__init__(model, name)
        self.code = code
        self._original = Original(code)

    def _running(self, code: Any) -> Self:
        twin = copy.copy(self)
        twin.code = code
        return twin

    def _trial(self, code: Any, part: slice = slice(None)) -> Ints:
        return self._running(code).decide(self._probes[part].copy())

    @cached_property
    def _probes(self) -> Ints:
        return probe_states(self.interface.model)

    @cached_property
    def hides_memory(self) -> bool:  # type: ignore[override]
        return self._original.remembers(self._trial)

    def check_exact(self) -> None:
        trial, backwards = self._original.fresh(), slice(None, None, -1)
        if self.hides_memory or not np.array_equal(self._trial(trial), self._trial(trial, backwards)[::-1]):
            raise NotExactError(
                f"policy {self.name!r} gave different actions in the same state, so it has no exact score; "
                "make it deterministic, or use simulate"
            )

    def shows_memory(self) -> bool:
        if self.hides_memory:
            return False
        answers = []
        for code in (self._original.fresh(), Original(self.code).fresh()):
            with self._original.same_draws():
                answers.append(self._trial(code))
        self.hides_memory = not np.array_equal(answers[0], answers[1])
        return self.hides_memory

    def actor(self, deterministic: bool) -> Actor:
        own = self._running(self._original.fresh()) if self.hides_memory else self
        return Policy.actor(own, deterministic)


class FunctionPolicy(UsersPolicy):
    """A user's function from one state to admissions."""

    def __init__(self, model: Model, function: Callable[[Any], Any]) -> None:
        super().__init__(model, getattr(function, "__name__", type(function).__name__), function)

    def move_to(self, model: Model) -> None:
        self.model = model

    def decide(self, states: Ints) -> Ints:
        model, shape = self.model, (self.model.categories,)
        answers = []
        for state in states:
            answer = self.code(model.show_state(state))
            try:
                answers.append(np.array(answer))
            except ValueError:
                answers.append(np.array(None))
            if answers[-1].shape != shape:
                raise ValueError(
                    f"policy {self.name!r} returned {brief(answer)}, of shape {answers[-1].shape}, for "
                    f"{brief(model.show_state(state))}; return {shape[0]} counts, one per category. "
                    "A function from observations to actions goes through from_actions"
                )
        return whole_counts(f"the answer of policy {self.name!r}", answers).reshape(-1, *shape)
