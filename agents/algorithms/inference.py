"""What a trained agent decides with. Each kind is plain arrays, so a saved agent holds no code."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from baselines.core.policies import decide_stepwise
from pt_gym.core.abilities import OneAtATime
from pt_gym.core.interface import ONE_PATIENT, Interface
from pt_gym.jit.compiling import Floats, Ints, Observations

GUIDE = "guide"  # the array with the weights of a guided agent's rule
MEANS, DEVIATIONS, CLIP = "input_means", "input_deviations", "input_clip"  # those of a `VecNormalize`
Arrays = dict[str, NDArray[Any]]


def _tanh(values: Observations) -> None:
    np.tanh(values, out=values)


def _relu(values: Observations) -> None:
    np.maximum(values, 0, out=values)


def _silu(values: Observations) -> None:
    values *= 0.5
    values += values * np.tanh(values)


ACTIVATIONS = {"tanh": _tanh, "relu": _relu, "silu": _silu}


def forward(arrays: Arrays, activation: str, inputs: Observations) -> Observations:
    """A multilayer perceptron whose layer i is `weights_i` and `biases_i`."""
    for layer in range(sum(name.startswith(("weights_", "biases_")) for name in arrays) // 2):
        if layer:
            ACTIVATIONS[activation](inputs)
        inputs = inputs @ arrays[f"weights_{layer}"].T
        inputs += arrays[f"biases_{layer}"]
    return inputs


def layer_arrays(modules: Any) -> Arrays:
    """The linear layers among torch modules, as arrays that share their memory."""
    arrays = {}
    for layer, module in enumerate(module for module in modules if hasattr(module, "weight")):
        arrays[f"weights_{layer}"] = module.weight.detach().numpy()
        arrays[f"biases_{layer}"] = module.bias.detach().numpy()
    return arrays


class Decider(Protocol):
    @property
    def arrays(self) -> Arrays: ...

    def decide(self, model: Any, states: Ints, generator: np.random.Generator | None = None) -> Ints:
        """The best decisions. With a generator, a stochastic policy samples them."""


@dataclass(frozen=True, eq=False)
class ActionScores:
    """A network with one score for each value of each entry of an action: PPO's logits, DQN's values."""

    arrays: Arrays
    activation: str
    actions: str
    masked: bool
    stochastic: bool
    observation: str

    def _inputs(self, observations: Observations) -> Observations:
        if MEANS not in self.arrays:
            return observations
        standard, clip = (observations - self.arrays[MEANS]) / self.arrays[DEVIATIONS], self.arrays[CLIP]
        return standard.clip(-clip, clip).astype(np.float32)

    def decide(self, model: Any, states: Ints, generator: np.random.Generator | None = None) -> Ints:
        def scores(states: Ints, chosen: Ints) -> Any:
            logits = forward(self.arrays, self.activation, self._inputs(interface.observe(states, chosen)))
            if generator and self.stochastic:
                logits += generator.gumbel(size=logits.shape)
            return np.where(interface.masks(states, chosen), logits, -np.inf) if self.masked else logits

        stepwise = self.actions == ONE_PATIENT
        interface = Interface(model, None if stepwise else self.actions, stepwise, self.observation)
        if stepwise:
            return decide_stepwise(
                model, states, lambda undecided, chosen: scores(undecided, chosen).argmax(axis=1)
            )
        encoding = interface.encoding
        flat = scores(states, model.no_decisions(len(states)))
        entries = [entry.argmax(axis=1) for entry in np.split(flat, np.cumsum(encoding.sizes)[:-1], axis=1)]
        actions = np.stack(entries, axis=1).reshape(len(states), *encoding.shape)
        return encoding.decode(states, actions, model.decision_size)


@dataclass(frozen=True, eq=False)
class AfterstateValues:
    """A network for the worth of what a day's starts leave behind.

    It keeps adding the patient who most raises today's reward plus that worth, while anyone does.
    """

    arrays: Arrays
    activation: str

    def worth(self, features: Observations) -> Observations:
        return forward(self.arrays, self.activation, features)[:, 0]

    def offers(self, model: OneAtATime, states: Ints, chosen: Ints) -> Floats:
        return model.preview(states, chosen) / model.reward_unit + self.worth(model.features(states, chosen))

    def decide(self, model: Any, states: Ints, generator: np.random.Generator | None = None) -> Ints:
        decisions = model.no_decisions(len(states))
        best, rows = self.offers(model, states, decisions), np.arange(len(states))
        while len(rows):
            undecided, chosen = states[rows], decisions[rows]
            places, categories = model.choice_masks(undecided, chosen)[:, : model.decision_size].nonzero()
            candidates = chosen[places]
            candidates[np.arange(len(places)), categories] += 1
            offers = np.full(chosen.shape, -np.inf)
            offers[places, categories] = self.offers(model, undecided[places], candidates)
            picks, top = offers.argmax(axis=1), offers.max(axis=1)
            better = top > best[rows]
            rows = rows[better]
            decisions[rows, picks[better]] += 1
            best[rows] = top[better]
        return decisions


class Guided:
    """Follows `look-ahead`, except where learned values prefer other starts by more than a margin.

    The rule and the network err in different places, so together they do better than either.
    """

    def __init__(self, arrays: Arrays, activation: str, margin: float) -> None:
        if len(arrays[GUIDE]) != 1 or arrays[GUIDE].dtype != np.float64:
            raise ValueError("its rule is not one row of weights")
        self.arrays, self._margin = arrays, margin
        self._values = AfterstateValues({name: arrays[name] for name in arrays.keys() - {GUIDE}}, activation)

    def decide(self, model: Any, states: Ints, generator: np.random.Generator | None = None) -> Ints:
        from baselines.clinic.policies.look_ahead import decide_with

        by_rule, by_values = (
            decide_with(model, self.arrays[GUIDE], states),
            self._values.decide(model, states),
        )
        gain = self._values.offers(model, states, by_values) - self._values.offers(model, states, by_rule)
        return np.where(gain[:, None] > self._margin, by_values, by_rule)


class Table:
    """One `flat` action for each state that training met. Any other state gets the last action, fill."""

    def __init__(self, arrays: Arrays) -> None:
        self.arrays = arrays
        self._actions = dict(
            zip(map(bytes, arrays["states"].astype(np.int64)), arrays["actions"], strict=True)
        )

    def decide(self, model: Any, states: Ints, generator: np.random.Generator | None = None) -> Ints:
        encoding = model.encoding("flat")
        last = encoding.sizes[0] - 1
        actions = np.array([self._actions.get(state.tobytes(), last) for state in states], np.int64)
        return encoding.decode(states, actions, model.decision_size)
