"""The optimal values of an environment's steps, which are whole decisions or one-patient choices."""

from __future__ import annotations

from typing import Any

import numpy as np

from baselines.core.results import NotExactError, Progress
from baselines.core.solutions import OptimalValues
from baselines.core.tally import without_rounding_errors
from baselines.core.toolkit import solver
from pt_gym.common.argument_checks import brief
from pt_gym.common.errors import InputError
from pt_gym.core.criteria import LongRunMean
from pt_gym.core.encoding import PlainEncoding
from pt_gym.core.interface import Interface
from pt_gym.jit.compiling import Floats, Ints


class StepValues:
    """V* and Q* − V* for states and the actions of an interface, in the problem's unscaled reward.

    With one-patient actions, `chosen` holds the patients chosen so far today, and a value leaves out the
    reward that those choices have already earned. Otherwise `chosen` is not used.

    Attributes:
        gain: The optimal reward per day or per referral, which relative values take off each reward; or 0.
    """

    def __init__(self, interface: Interface, progress: Progress) -> None:
        model = interface.model
        self.interface = interface
        self.solution: Any = solver(model).optimal(model, progress)
        self.gain: float = self.solution.value if isinstance(model.criterion, LongRunMean) else 0.0
        if not isinstance(self.solution, OptimalValues):
            raise NotExactError(f"the {model.entry.name} model's solver gives no values of states", "on")

    def values(self, states: Ints, chosen: Ints) -> Floats:
        """The optimal value of each state, after the patients `chosen` so far."""
        values = self.solution.values_of(states)
        if self.interface.stepwise:
            return values - self._regrets_so_far(states, chosen) - self._earned_so_far(states, chosen)
        return values

    def _earned_so_far(self, states: Ints, chosen: Ints) -> Floats:
        """The reward that today's one-patient choices have earned, which is 0 before the first."""
        return np.where(chosen.any(axis=1), self.interface.chooser.preview(states, chosen), 0.0)

    def advantages(self, states: Ints, chosen: Ints, actions: Any) -> Floats:
        """Q* − V* of each state's action. Raises `InputError` if an action is outside the space."""
        model = self.interface.model
        if self.interface.stepwise:
            regrets = self._choice_regrets(states, chosen, actions)
        else:
            decisions = self.interface.encoding.decode(states, actions, model.decision_size)
            regrets = self.solution.regrets(states, decisions)
        return 0.0 - without_rounding_errors(regrets, model)

    def _choice_regrets(self, states: Ints, chosen: Ints, actions: Any) -> Floats:
        """The regret that each one-patient choice adds to that of the choices before it."""
        chooser = self.interface.chooser
        regrets_before = self._regrets_so_far(states, chosen)
        choices = PlainEncoding(chooser.choices).decode(states, actions, 1)[:, 0]
        after = chosen.copy()
        ends_day = chooser.choose(states, after, choices)
        regrets = np.empty(len(states))
        regrets[ends_day] = self.solution.regrets(states[ends_day], after[ends_day])
        regrets[~ends_day] = self.solution.completion_regrets(states[~ends_day], after[~ends_day])
        return regrets - regrets_before

    def _regrets_so_far(self, states: Ints, chosen: Ints) -> Floats:
        """The regret that the patients `chosen` so far make certain. Raises if they cannot be chosen."""
        regrets = self.solution.completion_regrets(states, chosen)
        is_impossible = np.isinf(regrets)
        if is_impossible.any():
            raise InputError(
                f"an observation has {brief(chosen[is_impossible][0])} patients chosen today, which no "
                "choices in its state lead to; give observations as the environment does",
                "observations",
            )
        return regrets
