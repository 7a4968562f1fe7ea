"""The optimum, state by state, in an environment's own observations and actions."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
from gymnasium import spaces
from numpy.typing import ArrayLike, NDArray

from baselines.adapters.environments import read_environment
from baselines.adapters.wrappers import ACTION_WRAPPERS, WrapperStack
from baselines.core.results import Progress, silent
from pt_gym.common.argument_checks import brief, counted, require_memory, whole_number
from pt_gym.common.errors import InputError, renaming_field
from pt_gym.core.interface import PLAIN
from pt_gym.jit.compiling import Floats, Ints
from pt_gym.problem_files.loading import DEFAULT_PROBLEM

from .sampling import sample_states
from .scoring import PolicyLike, ProblemOrEnv, resolve_policy
from .step_values import StepValues

_ROWS_AT_ONCE = 1 << 13  # so that a batch of any size takes little memory
_PLAIN_ORACLE = (
    "Those go to the oracle of an environment without features or wrappers, whose sample has the same "
    "states under one seed"
)


class Oracle:
    """The optimal values of a problem's states and actions, as `oracle` gives them.

    Values are in the environment's reward, so `scale_reward=True` scales them too. Reward wrappers are
    ignored. Each method takes a batch of observations, or one alone. Except with one-patient actions it also
    takes states, as `env.unwrapped.state` gives them, which serve where features hide the state.

    Attributes:
        problem: The problem.
        discount: The discount per day in an admission problem; otherwise 1.
        gain: The optimal reward per day or per referral; 0 in an admission problem. Bellman's equation is
            Q*(s, a) = E[reward − gain + discount · V*(next state)]. A one-patient choice that does not end
            its day has no gain and no discount.
        anchor: What has the value 0, in words, where values are relative. None in an admission problem.

    Example:
        >>> oracle = baselines.oracle("tiny")
        >>> round(oracle.gain, 4), oracle.anchor
        (2.5133, 'the centre with nobody in treatment and nobody waiting')
    """

    def __init__(self, stack: WrapperStack, progress: Progress) -> None:
        self._stack = stack
        self._model = model = stack.interface.model
        self._step_values = StepValues(stack.interface, progress)
        self.problem = model.problem
        self.discount: float = model.criterion.discount
        self.gain = self._step_values.gain / stack.reward_scale
        self.anchor: str | None = self._step_values.solution.anchor

    def __repr__(self) -> str:
        kind = "discounted values" if self.anchor is None else f"values relative to {self.anchor}"
        return f"<oracle of {self.problem.name}: {kind}>"

    def values(self, observations: ArrayLike) -> Floats:
        """The optimal value V* of each observation.

        Args:
            observations: A batch of the environment's observations, or of states.

        Returns:
            A value per row: the discounted reward in an admission problem, and otherwise the total reward by
            which the state leads the `anchor` in the long run.

        Raises:
            InputError: A row shows no state that the solution covers.

        Example:
            >>> baselines.oracle("example").values([[0, 1], [3, 0]]).round(2).tolist()
            [84.59, 30.0]
        """
        rows, is_single = self._as_batch(observations)
        values = np.empty(len(rows))
        for part, states, chosen in self._read_in_parts(rows):
            values[part] = self._step_values.values(states, chosen)
        return self._result(values, is_single)

    def advantages(self, observations: ArrayLike, actions: ArrayLike) -> Floats:
        """The advantage Q* − V* of each observation's action.

        Args:
            observations: A batch of the environment's observations, or of states.
            actions: One of the environment's actions for each.

        Returns:
            A number per row, which is 0 for an optimal action and otherwise below 0. An action that the mask
            forbids is valued by what the environment does with it.

        Raises:
            InputError: A row shows no state that the solution covers, or an action is outside the space.

        Example:
            >>> env = gym.make("ProtonAdmission-v0", problem="example", actions="counts")
            >>> baselines.oracle(env).advantages([[0, 1], [0, 1]], [[2, 0], [1, 1]]).round(2).tolist()
            [0.0, -10.0]
        """
        rows, is_single = self._as_batch(observations)
        action_rows = self._action_rows([actions] if is_single else actions, len(rows))
        advantages = np.empty(len(rows))
        for part, states, chosen in self._read_in_parts(rows):
            advantages[part] = self._advantages(states, chosen, action_rows[part])
        return self._result(advantages, is_single)

    def q_values(self, observations: ArrayLike) -> Floats:
        """The optimal value Q* of every action, where the action space is `Discrete`.

        Args:
            observations: A batch of the environment's observations, or of states.

        Returns:
            A row per observation and a column per action. A row's largest is V*, unless the actions cannot
            name the best decision, as booking's `day` actions cannot name a room.

        Raises:
            InputError: The action space is not `Discrete`, or a row shows no state that the solution covers.
            TooLargeError: The result would not fit in the memory limit.

        Example:
            >>> env = gym.make("ProtonClinic-v0", problem="tiny", actions="one-patient")
            >>> oracle = baselines.oracle(env)
            >>> oracle.q_values(oracle.sample(5)).shape
            (5, 3)
        """
        space = self._stack.action_space
        if not isinstance(space, spaces.Discrete):
            raise InputError(
                f"q_values needs a Discrete action space, and this one is {space}; use advantages, or give "
                'an environment with actions="flat" or actions="one-patient"',
                "on",
            )
        rows, is_single = self._as_batch(observations)
        action_count = int(space.n)
        work = f"The Q-values of {counted(len(rows), 'observation')}"
        require_memory(8 * len(rows) * action_count, work, "Give fewer at a time.", "observations")
        q_values = np.empty((len(rows), action_count))
        for part, states, chosen in self._read_in_parts(rows, max(_ROWS_AT_ONCE // action_count, 1)):
            repeated = np.arange(len(states)).repeat(action_count)
            actions = np.tile(space.start + np.arange(action_count), len(states))
            advantages = self._advantages(states[repeated], chosen[repeated], actions)
            q_values[part] = self._step_values.values(states, chosen)[:, None] + advantages.reshape(
                len(states), -1
            )
        return self._result(q_values, is_single)

    def sample(
        self, count: int, policy: PolicyLike = "optimal", seed: int = 0, *, states: bool = False
    ) -> NDArray[Any] | list[Any]:
        """Draw observations, each as often as a policy meets it.

        They are drawn from simulated episodes, after the warm-up and without discounting.

        Args:
            count: How many.
            policy: A name, an agent, anything with SB3's `predict`, or a function of one state.
            seed: Fixes the draws. Environments that differ only in their observations get the same states.
            states: Whether to return a list of the states themselves, which `reset` takes. With one-patient
                actions, those are the states in which a day begins.

        Returns:
            A batch of the environment's observations, in random order.

        Raises:
            InputError: An argument is wrong, or the policy does not fit the problem.
            TooLargeError: The sample would not fit in the memory limit.

        Example:
            >>> baselines.oracle("small").sample(1_000, policy="first-come").shape
            (1000, 15)
        """
        count = whole_number("count", count, 1)
        seed = whole_number("seed", seed)
        rule = resolve_policy(policy, self._stack)
        within_days = self._stack.interface.stepwise and not states
        rows, chosen = sample_states(rule, count, seed, within_days=within_days)
        if states:
            return [self._model.show_state(row) for row in rows]
        return self._stack.observe(rows, chosen)

    def _advantages(self, states: Ints, chosen: Ints, actions: Any) -> Floats:
        """The unscaled advantages of actions as the outermost wrapper takes them."""
        with renaming_field("action", "actions"):
            return self._step_values.advantages(
                states, chosen, self._stack.unwrap_actions(actions, states, chosen)
            )

    def _result(self, unscaled: Floats, is_single: bool) -> Floats:
        """Values in the environment's reward, without the batch's axis if one observation was given."""
        unscaled /= self._stack.reward_scale
        return unscaled[0] if is_single else unscaled

    def _action_rows(self, actions: Any, count: int) -> Any:
        """A user's actions as an array. Raises unless there is one of the right shape per observation."""
        if isinstance(actions, tuple) and len(actions) == 2 and actions[1] is None:
            raise InputError("actions is the pair that predict returns; give its first part", "actions")
        rows = _as_array(actions)
        expected = (count, *self._stack.action_space.shape)
        is_wrapped = any(isinstance(wrapper, ACTION_WRAPPERS) for wrapper in self._stack.wrappers)
        if rows.shape != expected and (count or rows.size):
            raise InputError(
                f"actions has shape {rows.shape}; give shape {expected}, one action of "
                f"{self._stack.action_space} for each observation",
                "actions",
            )
        if is_wrapped and not all(self._stack.action_space.contains(action) for action in rows):
            raise InputError(
                f"actions holds one outside {self._stack.action_space}; give its members", "actions"
            )
        return rows

    def _as_batch(self, observations: Any) -> tuple[Any, bool]:
        """A user's observations as an array of rows, or states as a list; and whether one was given alone."""
        if states := self._as_states(observations):
            if self._stack.interface.stepwise:
                raise InputError(
                    "a state does not say who has been chosen so far today; with one-patient actions, give "
                    f"plain observations. {_PLAIN_ORACLE}",
                    "observations",
                )
            return states
        if self._stack.interface.observation != PLAIN or self._stack.changes_observations:
            takes_states = self._stack.interface.observation != PLAIN and not self._stack.interface.stepwise
            alternatives = (
                "states, as env.unwrapped.state does, or plain observations"
                if takes_states
                else "plain observations"
            )
            raise InputError(
                "these observations are features, or a wrapper has changed them, so they do not tell the "
                f"whole state; give {alternatives}. {_PLAIN_ORACLE}",
                "observations",
            )
        rows, is_single = _as_rows(observations)
        size = self._stack.interface.observation_size
        if rows.dtype.kind not in "iuf" or (rows.size and rows.shape[1:] != (size,)):
            raise InputError(
                f"observations is {brief(observations)}, of shape {rows.shape}; give numbers of shape "
                f"(n, {size}), as the environment of {self.problem.name!r} does",
                "observations",
            )
        return rows, is_single

    def _as_states(self, given: Any) -> tuple[list[Any], bool] | None:
        """A user's states as a list, and whether one was given alone; None if they are observations."""
        state_size = self._model.state_size
        state_type = type(self._model.show_state(np.zeros(state_size, np.int64)))
        if state_type is np.ndarray:  # a census, which only its width can tell from an observation
            rows, is_single = _as_rows(given)
            if rows.shape[1:] == (state_size,) != self._stack.observation_space.shape:
                return list(rows), is_single
        elif isinstance(given, state_type):
            return [given], True
        elif isinstance(given, list | tuple) and given and all(isinstance(row, state_type) for row in given):
            return list(given), False
        return None

    def _read_in_parts(self, rows: Any, size: int = _ROWS_AT_ONCE) -> Iterator[tuple[slice, Ints, Ints]]:
        """Yield each part of a batch: its slice, its states, and the patients chosen so far today."""
        for first in range(0, len(rows), size):
            part = slice(first, first + size)
            if isinstance(rows, list):
                states = np.array([self._model.read_state(state) for state in rows[part]])
                yield part, states, self._model.no_decisions(len(states))
            else:
                yield part, *self._read_observations(rows[part])

    def _read_observations(self, observations: Floats) -> tuple[Ints, Ints]:
        """The states and the patients chosen so far that plain observations show, checked."""
        interface = self._stack.interface
        with renaming_field("observation", "observations"):
            states, chosen = interface.read(observations)
        is_outside = (observations > interface.observation_space.high).any(axis=1)
        if is_outside.any():
            raise InputError(
                f"the observation {brief(observations[is_outside][0])} is outside the observation space; "
                f"give one as the environment of {self.problem.name!r} does",
                "observations",
            )
        if not interface.stepwise:
            return states, self._model.no_decisions(len(states))
        chooser = interface.chooser
        if ((chosen == chooser.most_shown) & (chosen < chooser.most_chosen)).any():
            raise InputError(
                "with like=, an observation's top count of patients chosen may stand for more; give the "
                "oracle an environment without like",
                "observations",
            )
        return states, chosen


def _as_rows(given: Any) -> tuple[Any, bool]:
    """One row or a batch as an array of rows, and whether it was one row."""
    rows = _as_array(given)
    is_single = rows.ndim == 1 and rows.size > 0
    return (rows[None] if is_single else rows), is_single


def _as_array(given: Any) -> Any:
    """A user's list, array or torch tensor as an array, which has no axes if the rows are ragged."""
    if hasattr(given, "detach"):
        given = given.detach().cpu()
    try:
        return np.asarray(given)
    except (ValueError, TypeError):
        return np.asarray(None)


def oracle(on: ProblemOrEnv = DEFAULT_PROBLEM, *, progress: Progress = silent) -> Oracle:
    """Solve a problem, to give the optimal value of any of its states and actions.

    Args:
        on: A problem, which stands for its default environment; or any environment of one.
        progress: Called with a task, the work done and its total, while the problem is solved.

    Returns:
        The oracle, which speaks in the observations, actions and reward scale of `on`.

    Raises:
        InputError: The problem cannot be read, or `on` has a wrapper that scoring cannot follow.
        TooLargeError: The problem is too large to solve.

    Example:
        >>> env = gym.make("ProtonClinic-v0", problem="small")
        >>> observation, _ = env.reset(seed=0)
        >>> action, _ = baselines.policy("optimal", env).predict(observation)
        >>> float(baselines.oracle(env).advantages(observation, action))
        0.0
    """
    return Oracle(read_environment(on), progress)
