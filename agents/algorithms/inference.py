"""What a trained agent decides with. Each kind is plain arrays, so a saved agent holds no code."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from baselines.core.policies import decide_stepwise
from pt_gym.core.abilities import Candidates, ListsCandidates
from pt_gym.core.interface import CANDIDATES, ONE_PATIENT, Interface
from pt_gym.jit.compiling import Floats, Ints, Observations, kernel

GUIDE = "guide"  # the array with the weights of a guided agent's rule
LINEAR = "linear"  # the array with the weights of a value's linear term
# The arrays with the statistics of a `VecNormalize`, for an agent that was trained behind one.
MEANS = "input_means"
DEVIATIONS = "input_deviations"
CLIP = "input_clip"
Arrays = dict[str, NDArray[Any]]


def _tanh_in_place(values: Observations) -> None:
    """Replace each value by its hyperbolic tangent."""
    np.tanh(values, out=values)


def _relu_in_place(values: Observations) -> None:
    """Replace each negative value by 0."""
    np.maximum(values, 0, out=values)


def _silu_in_place(values: Observations) -> None:
    """Apply x · sigmoid(x) in place, by way of tanh, which cannot overflow."""
    values *= 0.5
    values += values * np.tanh(values)


ACTIVATIONS = {"tanh": _tanh_in_place, "relu": _relu_in_place, "silu": _silu_in_place}


def forward(arrays: Arrays, activation: str, inputs: Observations) -> Observations:
    """Return the outputs of a multilayer perceptron whose layer i is `weights_i` and `biases_i`."""
    layer_count = sum(name.startswith(("weights_", "biases_")) for name in arrays) // 2
    for layer in range(layer_count):
        if layer > 0:
            ACTIVATIONS[activation](inputs)
        inputs = inputs @ arrays[f"weights_{layer}"].T
        inputs += arrays[f"biases_{layer}"]
    return inputs


def layer_arrays(modules: Any) -> Arrays:
    """Return the weights and biases of the linear layers among torch modules, sharing their memory."""
    arrays = {}
    for layer, module in enumerate(module for module in modules if hasattr(module, "weight")):
        arrays[f"weights_{layer}"] = module.weight.detach().numpy()
        arrays[f"biases_{layer}"] = module.bias.detach().numpy()
    return arrays


class Decider(Protocol):
    """The part of a trained agent that turns states into decisions."""

    @property
    def arrays(self) -> Arrays:
        """The learned parameters, as an agent's file holds them."""

    def decide(self, model: Any, states: Ints, generator: np.random.Generator | None = None) -> Ints:
        """Return the best decision for each state. With a generator, a stochastic policy samples it."""


@dataclass(frozen=True, eq=False)
class ActionScores:
    """A network with one score for each value of each entry of an action: PPO's logits, DQN's values."""

    arrays: Arrays
    activation: str
    actions: str
    masked: bool
    stochastic: bool
    observation: str

    def _normalise(self, observations: Observations) -> Observations:
        """Standardise and clip observations, if the agent was trained behind a `VecNormalize`."""
        if MEANS not in self.arrays:
            return observations
        standardised = (observations - self.arrays[MEANS]) / self.arrays[DEVIATIONS]
        limit = self.arrays[CLIP]
        return standardised.clip(-limit, limit).astype(np.float32)

    def _logits(self, interface: Interface, observations: Observations) -> Observations:
        """Return the network's scores: all at once, or for candidates one from each action's features."""
        if self.observation != CANDIDATES:
            return forward(self.arrays, self.activation, self._normalise(observations))
        action_count = interface.encoding.sizes[0]
        by_action = observations.reshape(-1, observations.shape[1] // action_count)
        return forward(self.arrays, self.activation, by_action).reshape(-1, action_count)

    def decide(self, model: Any, states: Ints, generator: np.random.Generator | None = None) -> Ints:
        """Return the decision of the highest-scoring action in each state, or of a sampled one."""
        stepwise = self.actions == ONE_PATIENT
        interface = Interface(model, None if stepwise else self.actions, stepwise, self.observation)

        def action_scores(states: Ints, chosen: Ints) -> Any:
            """Return the network's scores, with noise if sampling, and -inf for masked actions."""
            logits = self._logits(interface, interface.observe(states, chosen))
            if generator and self.stochastic:
                logits += generator.gumbel(size=logits.shape)  # the largest is then a draw from the softmax
            if self.masked:
                return np.where(interface.masks(states, chosen), logits, -np.inf)
            return logits

        if stepwise:
            return decide_stepwise(
                model, states, lambda undecided, chosen: action_scores(undecided, chosen).argmax(axis=1)
            )
        encoding = interface.encoding
        scores = action_scores(states, model.no_decisions(len(states)))
        scores_by_entry = np.split(scores, np.cumsum(encoding.sizes)[:-1], axis=1)
        entries = [entry_scores.argmax(axis=1) for entry_scores in scores_by_entry]
        actions = np.stack(entries, axis=1).reshape(len(states), *encoding.shape)
        return encoding.decode(states, actions, model.decision_size)


@kernel
def best_of_each_state(state_rows: Ints, values: Floats) -> Ints:
    """For each state that has candidates, the index of its first candidate of highest value."""
    best = np.empty(len(values), np.int64)
    count = 0
    for index in range(len(values)):
        if index == 0 or state_rows[index] != state_rows[index - 1]:
            best[count] = index
            count += 1
        elif values[index] > values[best[count - 1]]:
            best[count - 1] = index
    return best[:count]


@dataclass(frozen=True, eq=False)
class AfterstateValues:
    """A network for the value of the post-decision state that a decision leaves behind."""

    arrays: Arrays
    activation: str

    def afterstate_values(self, features: Observations) -> Observations:
        """Return the network's value for each row of afterstate features, with any linear term."""
        values = forward(self.arrays, self.activation, features)[:, 0]
        if LINEAR in self.arrays:
            values += features @ self.arrays[LINEAR]
        return values

    def candidate_values(self, model: ListsCandidates, candidates: Candidates) -> Floats:
        """Return each candidate's known reward plus the value of its afterstate, in reward units."""
        return candidates.rewards / model.reward_unit + self.afterstate_values(candidates.features)

    def best_candidates(self, model: ListsCandidates, states: Ints) -> Candidates:
        """Return each state's best candidate, extended for as long as that raises its value."""
        candidates = model.candidates(states)
        values = self.candidate_values(model, candidates)
        best = best_of_each_state(candidates.state_rows, values)
        chosen = candidates.subset(best)
        chosen_values = values[best]
        rows = np.arange(len(states))  # those whose decision may still grow
        while len(rows) and (extended := model.extensions(states[rows], chosen.decisions[rows])):
            values = self.candidate_values(model, extended)
            best = best_of_each_state(extended.state_rows, values)
            rows = rows[extended.state_rows[best]]
            improves = values[best] > chosen_values[rows]
            rows = rows[improves]
            chosen.overwrite(rows, extended.subset(best[improves]))
            chosen_values[rows] = values[best[improves]]
        return chosen

    def decide(self, model: Any, states: Ints, generator: np.random.Generator | None = None) -> Ints:
        """Return the decision of each state's best candidate."""
        return self.best_candidates(model, states).decisions


class GuidedLookAhead:
    """Follows `look-ahead`, except where learned values prefer other starts by more than a margin.

    The rule and the network err in different places, so together they do better than either.
    """

    def __init__(self, arrays: Arrays, activation: str, margin: float) -> None:
        if len(arrays[GUIDE]) != 1 or arrays[GUIDE].dtype != np.float64:
            raise ValueError("its rule is not one row of weights")
        self.arrays = arrays
        self._margin = margin
        self._values = AfterstateValues({name: arrays[name] for name in arrays.keys() - {GUIDE}}, activation)

    def decide(self, model: Any, states: Ints, generator: np.random.Generator | None = None) -> Ints:
        """Return the rule's starts, or the network's where it values them higher by over the margin."""
        from baselines.clinic.policies.look_ahead import decide_with

        by_rule = decide_with(model, self.arrays[GUIDE], states)
        by_network = self._values.best_candidates(model, states)
        network_values = self._values.candidate_values(model, by_network)
        rule_values = self._values.candidate_values(model, model.as_candidates(states, by_rule))
        gain = network_values - rule_values
        return np.where(gain[:, None] > self._margin, by_network.decisions, by_rule)


class ActionTable:
    """One `flat` action for each state that training met. Any other state gets the last action, fill."""

    def __init__(self, arrays: Arrays) -> None:
        self.arrays = arrays
        keys = map(bytes, arrays["states"].astype(np.int64))
        self._actions = dict(zip(keys, arrays["actions"], strict=True))

    def decide(self, model: Any, states: Ints, generator: np.random.Generator | None = None) -> Ints:
        """Return the decision of each state's action in the table."""
        encoding = model.encoding("flat")
        fill = encoding.sizes[0] - 1
        actions = np.array([self._actions.get(state.tobytes(), fill) for state in states], np.int64)
        return encoding.decode(states, actions, model.decision_size)
