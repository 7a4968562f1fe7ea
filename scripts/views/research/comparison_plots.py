"""A comparison's plots, as PNG."""

import math
from collections.abc import Mapping, Sequence
from itertools import zip_longest

import numpy as np

from agents.agent import GapPoint
from baselines.core.plot_style import COLOURS, GREY, MARKERS, drawing, error_bars, log_scale, png
from baselines.evaluation.comparison import Comparison, Row
from baselines.explaining.episodes import PairedEpisode
from baselines.explaining.losses import Losses
from pt_gym.problem_files.problem import Problem

from ...render.value_text import escape_controls

_SMALLEST_GAP = 1e-3
_DASHES = ("--", ":", "-.")


def _label_with_gap(row: Row) -> str:
    """Return a policy's name, followed by its exact or estimated gap if it has one."""
    if row.gap is None:
        return escape_controls(row.name)
    measure = "estimated gap" if row.gap_interval else "gap"
    return f"{escape_controls(row.name)} ({measure} {row.gap:.3f}%)"


def policy_bars(problem: Problem, table: Comparison) -> bytes:
    """Draw a bar for each policy's simulated mean, with any exact values and upper bounds."""
    with drawing(8, 1.6 + 0.42 * len(table)) as figure:
        axes = figure.subplots()
        positions = np.arange(len(table))
        axes.barh(
            positions,
            [row.mean for row in table],
            0.6,
            xerr=error_bars(table),
            color=COLOURS[5],
            label="simulated, 95% interval",
        )
        exact = [(row.value, index) for index, row in enumerate(table) if row.value is not None]
        if exact:
            axes.plot(*zip(*exact, strict=True), "D", color=COLOURS[1], markersize=5, label="exact")
        for bound in table.bounds:
            axes.axvline(bound.value, color=GREY, linestyle="--", label=f"{bound.method} upper bound")
        labels = [_label_with_gap(row) for row in table]
        axes.set_yticks(positions, labels)
        axes.invert_yaxis()
        axes.set(xlabel=table.criterion, title=escape_controls(problem.name))
        figure.legend(loc="outside lower center", ncols=3)
        return png(figure)


def learning_curves(table: Comparison, curves: Mapping[str, Sequence[GapPoint]]) -> bytes:
    """Draw each agent's exact gap against training steps, with a level line for each other policy."""
    with drawing() as figure:
        axes = figure.subplots()
        for index, (name, curve) in enumerate(curves.items()):
            steps, gaps = zip(*curve, strict=True)
            marker = MARKERS[index % len(MARKERS)]
            axes.plot(
                steps, np.maximum(gaps, _SMALLEST_GAP), marker=marker, label=f" {escape_controls(name)}"
            )
        references = [row for row in table if row.name not in curves and row.gap]
        for index, row in enumerate(references, len(curves)):
            gap = max(row.gap or 0, _SMALLEST_GAP)
            axes.axhline(
                gap,
                color=COLOURS[index % len(COLOURS)],
                linestyle=_DASHES[index % len(_DASHES)],
                label=f" {escape_controls(row.name)}",
            )
        log_scale(axes.yaxis)
        axes.xaxis.set_major_formatter("{x:,.0f}")
        axes.set(xlabel="training steps", ylabel=f"exact gap, % (drawn no lower than {_SMALLEST_GAP})")
        figure.legend(loc="outside right upper")
        return png(figure)


def losses_by_occupancy(table: Comparison, losses: Mapping[str, Losses]) -> bytes:
    """Draw a panel per policy, with the value that it loses at each number of patients in treatment."""
    columns = min(len(losses), 3)
    rows = math.ceil(len(losses) / columns)
    with drawing(1.5 + 3 * columns, 0.8 + 2.4 * rows) as figure:
        for index, (name, traced) in enumerate(losses.items(), 1):
            axes = figure.add_subplot(rows, columns, index)
            axes.bar(range(len(traced.by_occupancy)), traced.by_occupancy)
            axes.locator_params(axis="x", integer=True)
            axes.set_title(
                f"{escape_controls(name)}: {traced.total:.3g} ({'exact' if traced.exact else 'simulated'})"
            )
        figure.supxlabel("patients in treatment when the choice is made", size=10)
        figure.supylabel(f"{table.criterion} lost", size=10)
        return png(figure)


def episode_lines(name: str, episode: PairedEpisode) -> bytes:
    """Draw an episode under a policy and under the optimum: how full the centre is, and who leads."""
    rewards = [[step.reward for step in steps] for steps in (episode.steps, episode.optimal_steps)]
    with drawing(9, 5) as figure:
        load_axes, reward_axes = figure.subplots(2, sharex=True)
        for label, steps in ((escape_controls(name), episode.steps), ("optimal", episode.optimal_steps)):
            numbers = np.arange(1, len(steps) + 1)
            # A legend leaves out a label that begins with an underscore, but not one after a space.
            load_axes.step(numbers, [step.load for step in steps], where="mid", alpha=0.8, label=f" {label}")
        pairs = zip_longest(*rewards, fillvalue=0.0)
        leads = np.cumsum([reward - optimal_reward for reward, optimal_reward in pairs])
        mistakes = np.flatnonzero([step.regret for step in episode.steps])
        reward_axes.axhline(0, color=COLOURS[1])
        reward_axes.plot(np.arange(1, len(leads) + 1), leads, color=COLOURS[0])
        reward_axes.plot(mistakes + 1, leads[mistakes], "x", color="black", label="a mistake")
        load_axes.set_ylabel(escape_controls(episode.load_axis))
        reward_axes.set(xlabel=episode.step_name, ylabel="reward so far,\nless the optimum's")
        for axes in (load_axes, reward_axes):
            axes.locator_params(integer=True)
        figure.legend(loc="outside upper center", ncols=3)
        return png(figure)
