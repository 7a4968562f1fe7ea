"""Policies as rules from batches of states to decisions, each with SB3's `predict` on top."""

from __future__ import annotations

import copy
import warnings
from collections.abc import Callable, Collection, Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from pt_gym.booking.state import BookingState
from pt_gym.clinic.state import ClinicState
from pt_gym.common.errors import InputError
from pt_gym.core.abilities import OneAtATime
from pt_gym.core.batch import Batch
from pt_gym.core.interface import Interface
from pt_gym.core.model import Model
from pt_gym.core.random_streams import ACTIONS, uniforms
from pt_gym.jit.array_checks import Ranges, checked, unchecked
from pt_gym.jit.compiling import Floats, Ints

from .results import Figure, NotExactError

Actor = Callable[[Batch, Ints], Ints]  # the decisions for some rows of a batch
# The next one-patient choices, from states and the patients chosen so far.
ChoiceMaker = Callable[[Ints, Ints], Ints]

_PROBE_COUNT = 48


class MemoryFound(Exception):
    """A policy turned out to depend on its earlier calls, so its episodes must be replayed one by one."""


def decide_stepwise(model: OneAtATime, states: Ints, choose: ChoiceMaker) -> Ints:
    """Each state's whole decision, from `choose(states, chosen)`, which makes one choice at a time."""
    decisions = model.no_decisions(len(states))
    rows = np.arange(len(states))
    while len(rows):
        undecided = states[rows]
        chosen = decisions[rows]
        complete = unchecked(model.choose)(undecided, chosen, choose(undecided, chosen))
        decisions[rows] = chosen
        rows = rows[~complete]
    return decisions


def text_table(records: list[dict[str, Any]]) -> str:
    """Records as plain text in aligned columns, headed by their keys."""
    rows = [list(records[0])]
    for record in records:
        rows.append(["-" if cell is None else str(cell) for cell in record.values()])
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)


class Policy:
    """A rule from a state to a decision, as `policy`, a solution or `agents.train` gives it.

    A decision is the day's admissions or starts per category, or in a booking problem one referral's start
    day and room. `admissions` gives it for one state, and `predict` gives it as an environment's action.

    Attributes:
        name: What tables call it.

    Example:
        >>> rule = baselines.policy("optimal", "example")
        >>> rule.admissions([0, 1]).tolist(), rule.predict([0, 1])[0].tolist()
        ([2, 0], [1, 1, 0, 0])
    """

    model: Any  # the rules by which it decides; `interface` has those that it is played in
    is_compiled = False  # whether it decides millions of states a second
    hides_memory = False  # if so, each episode is played alone, by an `actor` of its own

    def __init_subclass__(cls) -> None:
        """Have every `decide` check its states, since most hand them to a kernel."""
        if "decide" in vars(cls):
            cls.decide = checked(cls.decide)  # type: ignore[method-assign]

    def __init__(self, model: Model, name: str) -> None:
        self.model = model
        self.name = name
        self.interface = Interface(model)

    def __repr__(self) -> str:
        return f"<policy {self.name} for {self.model.problem.name}>"

    @property
    def _ranges(self) -> Ranges:
        """The valid ranges of the model's arrays, against which `decide` checks its states."""
        return self.model._ranges

    def decide(self, states: Ints) -> Ints:
        """A decision for each row of `states`."""
        raise NotImplementedError

    def exact_decisions(self, states: Ints) -> Ints:
        """The decisions that an exact score uses: those of `decide`, unless a subclass adds checks."""
        return self.decide(states)

    def caveats(self, changed: Collection[str]) -> list[str]:
        """What a reader must know of this policy, in cases that change these fields of the problem."""
        return []

    def notes(self) -> list[str]:
        """What a reader of this policy's simulated figures must know."""
        return []

    def notes_on(self, figures: Sequence[Figure]) -> list[str]:
        """The policy's `notes`, chosen so that they do not contradict its simulated `figures`."""
        return self.notes()

    def check_exact(self) -> None:
        """Raise `NotExactError` unless `decide` depends on the state alone."""

    def fresh(self) -> Self:
        """The policy without any memory of earlier episodes."""
        return self

    def is_optimal_in(self, model: Model) -> bool:
        """Whether the policy is known to be optimal for the problem of `model`."""
        return False

    def shows_memory(self) -> bool:
        """Whether the calls so far have newly revealed a memory. If so, `hides_memory` is now true."""
        return False

    def instructions(self) -> list[dict[str, Any]]:
        """The rule as the rows of its tables, if it is one that a person can follow."""
        return [row for rows in self._tables().values() for row in rows]

    def _tables(self) -> dict[str, list[dict[str, Any]]]:
        """The tables that state the rule for a person to follow, by caption. Most policies have none."""
        return {}

    def __str__(self) -> str:
        tables = self._tables()
        texts = []
        for caption, rows in tables.items():
            text = text_table(rows)
            texts.append(f"{caption}\n{text}" if len(tables) > 1 else text)
        return "\n\n".join(texts) or repr(self)

    def actor(self, deterministic: bool) -> Actor:
        """The function that decides for one batch of episodes. A policy with memory makes a new one."""
        decide = unchecked(self.decide)
        return lambda batch, rows: decide(batch.states if rows is batch.all else batch.states[rows])

    def for_interface(self, interface: Interface) -> Self:
        """A copy of the policy, whose `predict` uses another environment's observations and actions."""
        self.model.check_shape(interface.model, f"policy {self.name!r}")
        twin = copy.copy(self)
        twin.interface = interface
        if interface.model is not self.interface.model:
            twin.move_to(interface.model)
        return twin

    def move_to(self, model: Model) -> None:
        """Make the policy obey the limits of `model`, keeping the rates and costs that it was made for."""
        self.model.check_shape(model, f"policy {self.name!r}")
        self.model = self.model.with_limits_of(model)

    def admissions(self, state: ArrayLike | ClinicState | BookingState) -> Ints:
        """The decision in one state.

        Args:
            state: A census, a `ClinicState` or a `BookingState`.

        Returns:
            The patients to admit, per category. A fill reaches capacity. For a booking, the start and the
            room from 0, which are both -1 if the referral is refused or unplaced.

        Raises:
            InputError: The state is not one of the policy's problem.
        """
        states = self.model.read_state(state)[None]
        return self.model.outcomes_of(states, unchecked(self.decide)(states))[0]

    def predict(
        self,
        observation: ArrayLike,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = True,
        action_masks: Any = None,
    ) -> tuple[Ints, None]:
        """One action for one observation, or a batch for a batch, as an SB3 model gives.

        Args:
            observation: As the environment that the policy was made for gives it.
            state: Not used; SB3 passes a recurrent model's memory here.
            episode_start: Not used.
            deterministic: If false, a trained agent samples its action.
            action_masks: Not used, since the policy knows its own.

        Returns:
            The actions, and None.

        Raises:
            InputError: No state of the problem looks like the observation.
        """
        observations = np.asarray(observation)
        size = self.interface.observation_size
        if observations.ndim not in (1, 2) or observations.shape[-1] != size:
            raise InputError(
                f"the observation has shape {observations.shape}; give ({size},) or a batch (n, {size}), "
                f"as problem {self.model.problem.name!r} has",
                "observation",
            )
        states, chosen = self.interface.read(observations.reshape(-1, size))
        actions = self.actions_for(states, chosen, deterministic)
        if observations.ndim == 1:
            actions = actions.reshape(actions.shape[1:])
        return actions, None

    def _decisions(self, states: Ints, deterministic: bool) -> Ints:
        """A decision for each state. A policy that can sample does so unless `deterministic`."""
        return self.decide(states)

    def _choice_maker(self, seed: int, deterministic: bool) -> ChoiceMaker | None:
        """What makes the policy's one-patient choices, or None if the policy decides whole days."""
        return None

    def actions_for(self, states: Ints, chosen: Ints, deterministic: bool) -> Ints:
        """The environment's action for each state.

        Inside `OnePatientPerStep`, `chosen` holds the day's choices so far, and the action is the next one.
        """
        decisions = self._decisions(states, deterministic)
        if self.interface.stepwise:
            return self.interface.chooser.next_choices(states, chosen, decisions)
        if lost := self.interface.encoding.what_is_lost(states, decisions):
            warnings.warn(f"policy {self.name!r} does not act as it is scored: {lost}", stacklevel=3)
        return self.interface.encoding.encode(states, decisions)


class Rule(Policy):
    """A policy from a batched function `decide(model, states)`."""

    is_compiled = True

    def __init__(self, model: Model, name: str, decide: Callable[[Any, Ints], Ints]) -> None:
        super().__init__(model, name)
        self._decide = decide

    def decide(self, states: Ints) -> Ints:
        """The rule's decision in each state."""
        return self._decide(self.model, states)


class OptimalPolicy(Rule):
    """The decisions of an exact solution, which knows no limits but its own problem's."""

    def __init__(self, model: Model, decide: Callable[[Any, Ints], Ints]) -> None:
        super().__init__(model, "optimal", decide)

    def is_optimal_in(self, model: Model) -> bool:
        """Whether this policy was solved for the model's problem."""
        return self.model.problem == model.problem

    def move_to(self, model: Model) -> None:
        """Raise `InputError` unless `model` has the limits under which the policy was solved."""
        if self.model.with_limits_of(model) is not self.model:
            raise InputError(
                f"this optimal policy was solved under other limits than those of {model.problem.name!r}; "
                'give the name "optimal", which solves the problem at hand',
                "policy",
            )


def admit_nobody(model: Model, states: Ints) -> Ints:
    """The model's empty decision for each state, which admits or starts no patient."""
    return model.no_decisions(len(states))


class RandomPolicy(Policy):
    """A policy that samples the environment's action space, without masks."""

    def __init__(self, model: Model) -> None:
        super().__init__(model, "random")
        self._generator = np.random.default_rng(0)

    def move_to(self, model: Model) -> None:
        """Act in another problem's model from now on."""
        self.model = model

    def check_exact(self) -> None:
        """Raise `NotExactError` if actions are single choices within a day."""
        if self.interface.stepwise:
            raise NotExactError("random has no exact score inside OnePatientPerStep; use simulate")

    def decide(self, states: Ints) -> Ints:
        """The decision of a randomly drawn action, in each state."""
        return self._sample(states, self._generator)

    def actor(self, deterministic: bool) -> Actor:
        """An actor that draws from each episode's own random stream, so that batching changes nothing."""

        def act(batch: Batch, rows: Ints) -> Ints:
            """A random decision for each of the batch's `rows`."""
            states = batch.states[rows]
            clocks = batch.clocks[rows]
            if not self.interface.stepwise:
                return self._decode(states, uniforms(clocks, ACTIONS, len(self.interface.encoding.sizes)))
            decisions = []
            for state, seed in zip(states, clocks.view(np.uint64), strict=True):
                decisions.append(self._sample(state[None], np.random.default_rng(seed)))
            return np.vstack(decisions)

        return act

    def _sample(self, states: Ints, generator: np.random.Generator) -> Ints:
        """A random decision for each state, drawn from `generator`."""
        if self.interface.stepwise:
            model = self.interface.chooser
            return decide_stepwise(
                model, states, lambda rows, _: generator.integers(model.choices, size=len(rows))
            )
        return self._decode(states, generator.random((len(states), len(self.interface.encoding.sizes))))

    def _decode(self, states: Ints, numbers: Floats) -> Ints:
        """The decisions of the random actions that uniform `numbers` select, a row for each state."""
        encoding = self.interface.encoding
        return unchecked(encoding.decode)(states, encoding.sample(numbers), self.model.decision_size)

    def _choice_maker(self, seed: int, deterministic: bool) -> ChoiceMaker:
        """What makes random one-patient choices, from this seed."""
        generator = np.random.default_rng(seed)
        return lambda states, chosen: generator.integers(self.interface.chooser.choices, size=len(states))

    def actions_for(self, states: Ints, chosen: Ints, deterministic: bool) -> Ints:
        """A random action of the environment for each state."""
        if self.interface.stepwise:
            return self._generator.integers(self.interface.chooser.choices, size=len(states))
        encoding = self.interface.encoding
        return encoding.sample(self._generator.random((len(states), len(encoding.sizes))))


def probe_states(model: Model) -> Ints:
    """A few dozen typical states, on which to try out a user's code."""
    batch = Batch(model, _PROBE_COUNT)
    batch.keys[:] = batch.all
    batch.start(batch.all)
    return batch.states
