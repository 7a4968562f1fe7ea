"""Where a policy goes wrong: its shortfall from the optimum, split by cause and by state."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np

from baselines.core.category_service import percent_targets
from baselines.core.policies import text_table
from baselines.core.results import gap
from baselines.core.tally import estimate_shortfall, weighted_counts
from baselines.evaluation.comparison import measure_gap
from baselines.evaluation.scoring import PolicyLike, ProblemOrEnv
from pt_gym.booking.state import BookingState
from pt_gym.clinic.state import ClinicState
from pt_gym.common.argument_checks import counted, whole_number
from pt_gym.core.rendering import printable
from pt_gym.jit.compiling import Floats, Ints
from pt_gym.problem_files.loading import DEFAULT_PROBLEM

from .visits import Visits, trace_visits

STATES_LISTED = 10
_NEGLIGIBLE_LOSS = 1e-12


@dataclass(frozen=True)
class Cause:
    """What a policy loses by one kind of mistake.

    Attributes:
        category: The name of the category whose patients it concerns; empty for an admission problem's fill.
        mistake: What the policy does, such as "starts too many" or "books too early".
        loss: The value lost by this mistake.
        percent: `loss` as a percentage of the policy's whole shortfall.
        interval: The 95% interval of a simulated `loss`; None if that is exact.
    """

    category: str
    mistake: str
    loss: float
    percent: float
    interval: tuple[float, float] | None


@dataclass(frozen=True)
class StateLoss:
    """What a policy loses in one state.

    Attributes:
        state: A census, a `ClinicState` or a `BookingState`.
        admissions: What the policy admits there, per category; None for a fill. In booking it is the start
            and the room from 0, or None for a refusal.
        optimal: What the optimal policy does there, in the form of `admissions`.
        visits: The discounted visits per episode, or else the share of all days or referrals.
        regret: What the action gives up each time, if the optimal policy follows it.
        loss: `visits` × `regret`.
        state_in_words: The state, with the problem's own names.
        decision_in_words: What the policy does there.
        optimal_in_words: What the optimal policy does there.
    """

    state: Ints | ClinicState | BookingState
    admissions: tuple[int, ...] | None
    optimal: tuple[int, ...] | None
    visits: float
    regret: float
    loss: float
    state_in_words: str = field(default="", repr=False)
    decision_in_words: str = field(default="", repr=False)
    optimal_in_words: str = field(default="", repr=False)

    def __str__(self) -> str:
        decisions = printable(f"{self.decision_in_words}, where the optimum {self.optimal_in_words}")
        return (
            f"{printable(self.state_in_words)}\n  {decisions}: regret {self.regret:.3g}, loss {self.loss:.3g}"
        )


@dataclass(frozen=True, eq=False)
class Losses:
    """Where a policy goes wrong, as `losses` gives it. Print it for a summary.

    Attributes:
        total: The optimal value less the policy's. The losses of all states sum to it, as do the `causes`.
        worst: The costliest states, the worst first.
        by_occupancy: The summed losses of the states with 0, 1, 2, ... patients in treatment. Empty for a
            booking problem.
        exact: False where the visits had to be simulated, as for a stochastic or recurrent policy.
        causes: The losses by category and kind of mistake, the largest first.
        interval: The 95% interval of a simulated `total`; None if that is exact.
        gap: `total` in percent of the optimal value's size; None if that is 0.
        percent_optimal: The percentage of the policy's decisions that are optimal, forced ones included. A
            day's admissions are one decision, even if they are chosen one patient at a time.
        gap_caveat: A sentence if the policy meets a category's `target` that the optimum misses; or None.

    Example:
        >>> found = baselines.losses("fill", "example")
        >>> round(found.total, 2), found.exact, found.causes[0].mistake
        (36.36, True, 'fills the centre too soon')
    """

    total: float
    worst: tuple[StateLoss, ...] = field(repr=False)
    by_occupancy: Floats = field(repr=False)
    exact: bool
    causes: tuple[Cause, ...] = field(default=(), repr=False)
    interval: tuple[float, float] | None = None
    gap: float | None = None
    percent_optimal: float | None = field(default=None, repr=False)
    gap_caveat: str | None = field(default=None, repr=False)

    def __str__(self) -> str:
        gap_text = "" if self.gap is None else f", a gap of {self.gap:.3g}%"
        basis = "exact" if self.exact else "simulated, with 95% intervals"
        lines = [f"Loses {_loss_text(self.total, self.interval)}{gap_text} ({basis})."]
        if self.percent_optimal is not None:
            lines[0] += f" {self.percent_optimal:.1f}% of its decisions are optimal."
        if self.gap_caveat:
            lines.append(printable(self.gap_caveat))
        if self.causes:
            records = [
                {
                    "category": printable(cause.category or "any"),
                    "mistake": cause.mistake,
                    "loss": _loss_text(cause.loss, cause.interval),
                    "of the gap": f"{cause.percent:.1f}%",
                }
                for cause in self.causes
            ]
            lines += ["", text_table(records)]
        if self.worst:
            percent = 100 * sum(state.loss for state in self.worst) / self.total
            lines += [
                "",
                f"The costliest {counted(len(self.worst), 'state')}, with {percent:.1f}% of the gap:",
            ]
            lines += map(str, self.worst)
        return "\n".join(lines)


def _loss_text(loss: float, interval: tuple[float, float] | None) -> str:
    """A loss to three digits, followed by its interval if it has one."""
    return f"{loss:.3g}" if interval is None else f"{loss:.3g} [{interval[0]:.3g}, {interval[1]:.3g}]"


def losses(policy: PolicyLike, on: ProblemOrEnv = DEFAULT_PROBLEM, top: int = STATES_LISTED) -> Losses:
    """Find where a policy goes wrong, by splitting its shortfall from the optimal value by cause and state.

    Args:
        policy: A name, an agent, anything with SB3's `predict`, or a function of one state.
        on: A problem, or an environment with the wrappers that the policy was trained in.
        top: How many of the costliest states to list.

    Returns:
        The shortfall, its causes, and the costliest states.

    Raises:
        InputError: The policy does not fit the problem.
        TooLargeError: The problem is too large to solve.

    Example:
        >>> worst = baselines.losses("fill", "example").worst[0]
        >>> worst.state.tolist(), worst.admissions, worst.optimal
        ([0, 0], None, (2, 1))
    """
    top = whole_number("top", top)
    visits = trace_visits(policy, on)
    found = losses_of(visits, top)
    problem = visits.explainer.model.problem
    if percent_targets(problem):
        return replace(found, gap_caveat=measure_gap(visits.policy, problem).gap_caveat)
    return found


def losses_of(visits: Visits, top: int = STATES_LISTED) -> Losses:
    """Split the shortfall of a policy's visits by cause, and list its `top` costliest states."""
    visit_losses = visits.weights * visits.regrets
    total = float(visit_losses.sum())
    costly_rows = np.flatnonzero(visit_losses)
    occupancies = visits.explainer.occupancies(visits.states)
    optimal_value = visits.solution.value
    return Losses(
        total=total,
        worst=_costliest_states(visits, costly_rows, top),
        by_occupancy=np.zeros(0) if occupancies is None else weighted_counts(occupancies, visit_losses),
        exact=visits.are_exact,
        causes=_causes(visits, costly_rows, total),
        interval=_interval(visits, costly_rows, visit_losses[costly_rows]),
        gap=gap(optimal_value - total, optimal_value),
        percent_optimal=visits.percent_optimal,
    )


def _interval(visits: Visits, rows: Ints, row_losses: Floats) -> tuple[float, float] | None:
    """The 95% interval of the sum of these rows' losses, over the episodes; None if the visits are exact."""
    if visits.episodes is None:
        return None
    count = visits.episode_count
    shortfalls = count * weighted_counts(visits.episodes[rows], row_losses, count)
    return estimate_shortfall(shortfalls, visits.explainer.model).interval


def _causes(visits: Visits, rows: Ints, total: float) -> tuple[Cause, ...]:
    """The losses of these rows' decisions by kind of mistake, the largest first."""
    if not len(rows):
        return ()
    mistakes = visits.explainer.mistakes(
        visits.solution, visits.states[rows], visits.decisions[rows], visits.regrets[rows]
    )
    causes = []
    for category, kind, regrets in mistakes:
        row_losses = visits.weights[rows] * regrets
        loss = float(row_losses.sum())
        if loss > _NEGLIGIBLE_LOSS * total:
            causes.append(
                Cause(category, kind, loss, 100 * loss / total, _interval(visits, rows, row_losses))
            )
    return tuple(sorted(causes, key=lambda cause: -cause.loss))


def _costliest_states(visits: Visits, rows: Ints, top: int) -> tuple[StateLoss, ...]:
    """The `top` pairs of a state and a decision that lose most, among these rows."""
    explainer = visits.explainer
    weights = visits.weights[rows]
    if not visits.are_exact and len(rows):  # a simulation meets a pair many times
        outcomes = explainer.model.outcomes_of(visits.states[rows], visits.decisions[rows])
        pairs = np.hstack([visits.states[rows], outcomes])
        _, first_rows, pair_numbers = np.unique(pairs, axis=0, return_index=True, return_inverse=True)
        weights = weighted_counts(pair_numbers, weights)
        rows = rows[first_rows]
    pair_losses = weights * visits.regrets[rows]
    worst = np.argsort(-pair_losses, kind="stable")[:top]
    costliest = []
    for index in worst[pair_losses[worst] > _NEGLIGIBLE_LOSS]:
        state = visits.states[rows[index]]
        decision = visits.decisions[rows[index]]
        optimal = visits.solution.policy.decide(state[None])[0]
        costliest.append(
            StateLoss(
                state=explainer.model.show_state(state),
                admissions=explainer.show_decision(state, decision),
                optimal=explainer.show_decision(state, optimal),
                visits=float(weights[index]),
                regret=float(visits.regrets[rows[index]]),
                loss=float(pair_losses[index]),
                state_in_words=explainer.state_in_words(state),
                decision_in_words=explainer.decision_in_words(state, decision),
                optimal_in_words=explainer.decision_in_words(state, optimal),
            )
        )
    return tuple(costliest)
