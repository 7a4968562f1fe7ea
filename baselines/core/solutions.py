"""What every solver returns."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import TYPE_CHECKING, NamedTuple, Self

from numpy.typing import ArrayLike

from pt_gym.jit.compiling import Floats, Ints
from pt_gym.problem_files.problem import Problem

from .policies import Policy
from .results import RankedAction

if TYPE_CHECKING:
    from scipy.sparse import csr_array


class Solution(ABC):
    """A solved problem.

    Attributes:
        problem: The problem.
        states: How many states the problem has.
        remark: What to know of a method that is not exact, or None.
        bracket: Where a method iterates to the optimal value, the two numbers that it proves to hold it.
        states_counted: Which states `states` counts, where that is not all of them.

    Example:
        >>> solution = baselines.solve("tiny")
        >>> round(solution.value, 4), solution.states
        (2.5133, 1287)
    """

    problem: Problem
    states: int
    remark: str | None = None
    bracket: tuple[float, float] | None = None
    states_counted: str | None = None

    @property
    @abstractmethod
    def value(self) -> float:
        """The value of `policy`, in the model's own criterion.

        That is the discounted reward for an admission problem, the long-run reward per working day for a
        clinic, and the long-run reward per referral for a booking problem.
        """

    @property
    @abstractmethod
    def policy(self) -> Policy:
        """The solution's policy."""


class OptimalValues(ABC):
    """An exact solution that can value any state and any decision of its problem.

    If its model can be played one patient at a time, it also has `completion_regrets(states, chosen)`: the
    least regret of any decision that includes the patients `chosen`, which is infinite if none does.

    Attributes:
        anchor: What has the value 0, in words, if values are relative. None if they are discounted sums.
    """

    anchor: str | None = None

    @abstractmethod
    def values_of(self, states: Ints) -> Floats:
        """The optimal value of each state."""

    @abstractmethod
    def regrets(self, states: Ints, decisions: Ints) -> Floats:
        """The value that each state's decision gives up against its best one."""


class RanksActions(ABC):
    """A solution that can list the best actions of a census."""

    @abstractmethod
    def ranked_actions(self, census: ArrayLike, count: int = 3) -> list[RankedAction]:
        """The `count` best actions in a census, the best first."""


class _Pairs(NamedTuple):
    """The five fields of a `SparseMDP` that unpack, in the order that `DiscreteDP` takes them."""

    rewards: Floats
    transitions: csr_array
    discount: float
    state_indices: Ints
    action_indices: Ints


class SparseMDP(_Pairs):
    """One reward and one row of transitions per state-action pair: `quantecon.markov.DiscreteDP(*mdp)`.

    An admission problem's states and actions are numbered as the `flat` actions are: the last state is FULL,
    and the last action is fill. A clinic has the states that can follow an empty centre, which is number 0,
    and in each the starts that can all happen. A booking problem has each reachable calendar with each
    referral and each count of today's earlier ones. Its actions are those of `day-and-room` that the mask
    allows, and its step is one referral.

    Attributes:
        rewards: Each pair's reward.
        transitions: The chances of the next state, as pairs × states.
        discount: The problem's discount factor; 1 where the objective is the mean reward.
        state_indices: Each pair's state, in rising order.
        action_indices: Each pair's action.
        states: A row per state: a census, or else an observation before it is scaled. In booking, one
            entry with the category's index stands for the observation's flags.
        actions: A row per action: the patients admitted, per category. In booking it is the start and the
            room from 0, or -1 twice for a refusal.

    Example:
        >>> mdp = baselines.to_sparse("tiny")
        >>> bool(np.allclose(mdp.transitions.sum(axis=1), 1)), mdp.actions[mdp.action_indices[0]].tolist()
        (True, [0, 0])
    """

    states: Ints
    actions: Ints

    def described(self, states: Ints, actions: Ints) -> Self:
        """Set `states` and `actions`, which are not among the five fields that unpack, and return the MDP."""
        self.states = states
        self.actions = actions
        return self
