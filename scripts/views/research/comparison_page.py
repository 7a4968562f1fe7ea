"""A comparison as one page: the gaps, the learning curves, and where each policy differs from the optimum."""

from itertools import zip_longest

from agents import AgentComparison
from baselines.explaining.episodes import EpisodeStep, PairedEpisode
from baselines.explaining.losses import Losses
from baselines.explaining.maps import PolicyMap
from pt_gym.common.argument_checks import counted

from ...render.document import Cell, Document, Estimate, Number
from . import comparison, comparison_plots

_CAUSES_SHOWN = 8
_STATES_SHOWN = 3
_STEPS_SHOWN = 6  # of an episode, in its table
_FEWEST_STEPS_PLOTTED = 5


def page(result: AgentComparison, curves_plot: bytes | None, wants_figures: bool) -> Document:
    """Return the page that `pt-gym compare --out` writes as report.html."""
    document = comparison.gaps_summary(result)
    document.paragraphs(result.notes)
    if curves_plot:
        document.heading("Learning")
        document.plot(
            "Each agent's exact gap during training. Level lines are the other policies.", curves_plot
        )
    for name, losses in result.losses.items():
        document.heading(f"Where {name} differs from the optimum")
        if losses.gap_caveat:
            document.paragraph(losses.gap_caveat)
        _add_causes(document, losses, result.table.criterion)
        if name in result.maps:
            _add_map(document, result.maps[name])
        _add_costliest_states(document, losses)
        if name in result.episodes:
            _add_episode(document, name, result.episodes[name])
    service = Document()
    comparison.add_service(service, result, wants_figures)
    if service.blocks:
        document.heading("Service to patients")
        document.add(*service.blocks)
    return document


def _add_causes(document: Document, losses: Losses, criterion: str) -> None:
    """Add a policy's losses by cause, with the smallest ones summed in one row, and their total."""
    basis = "exact" if losses.exact else "simulated apart from the table above, with 95% intervals"
    rows: list[list[Cell]] = [
        [
            cause.category or "any",
            cause.mistake,
            Estimate(cause.loss, cause.interval, 4),
            Number(cause.percent, 1, "%"),
        ]
        for cause in losses.causes[:_CAUSES_SHOWN]
    ]
    if others := losses.causes[_CAUSES_SHOWN:]:
        loss = sum(cause.loss for cause in others)
        percent = sum(cause.percent for cause in others)
        rows.append(["any", counted(len(others), "smaller cause"), Number(loss, 4), Number(percent, 1, "%")])
    if not rows:
        document.paragraph(
            "It makes no mistake." if losses.exact else "It made no mistake in the simulated episodes."
        )
        return
    rows.append(["all", "", Estimate(losses.total, losses.interval, 4), Number(100, 1, "%")])
    document.paragraph(f"{Number(losses.percent_optimal, 1, '%')} of its decisions are optimal.")
    document.table(
        f"Losses by cause, in {criterion} ({basis})", ["category", "mistake", "loss", "of the gap"], rows
    )


def _add_map(document: Document, policy_map: PolicyMap) -> None:
    """Add a policy's map, with the names of the axes that could be chosen in place of its own."""
    caption = f"Both policies decide in the same states. --axes takes two of: {', '.join(policy_map.axes)}."
    document.plot(caption, policy_map.png())


def _add_costliest_states(document: Document, losses: Losses) -> None:
    """Add the few states in which a policy loses most, with its decision and the optimal one."""
    if not losses.worst:
        return
    document.table(
        "The costliest states. losses.csv has more",
        ["state", "the policy", "the optimum", "regret", "of the gap"],
        (
            [
                state.state_in_words,
                state.decision_in_words,
                state.optimal_in_words,
                Number(state.regret, 3),
                Number(100 * state.loss / losses.total, 1, "%"),
            ]
            for state in losses.worst[:_STATES_SHOWN]
        ),
    )


def _add_episode(document: Document, name: str, episode: PairedEpisode) -> None:
    """Add one episode under a policy and the optimal one: a plot, and the steps from its first mistake."""
    document.heading(f"One episode under {name} and the optimum")
    document.paragraph(
        "Both start from one state, and meet the same arrivals. The episode was picked for having a mistake, "
        "if any does, and luck can favour either policy in it."
    )
    if max(len(episode.steps), len(episode.optimal_steps)) >= _FEWEST_STEPS_PLOTTED:
        document.plot("The episode's first steps (simulated).", comparison_plots.episode_lines(name, episode))
    first_mistake = next((index for index, step in enumerate(episode.steps) if step.regret), 0)
    pairs = list(enumerate(zip_longest(episode.steps, episode.optimal_steps), 1))
    document.table(
        "The steps from the first mistake on",
        [episode.step_name, f"{name}'s state", name, "regret", "the optimum's state", "the optimum"],
        (_episode_row(number, *steps) for number, steps in pairs[first_mistake:][:_STEPS_SHOWN]),
    )


def _episode_row(number: int, step: EpisodeStep | None, optimal_step: EpisodeStep | None) -> list[Cell]:
    """Return the cells of one step under both policies. A policy whose episode has ended has no step."""
    cells: list[Cell] = [number, "ended", "", None]
    if step:
        cells = [number, step.state, step.decision, Number(step.regret, 3)]
    if optimal_step is None:
        return [*cells, "ended", ""]
    is_same_state = step is not None and step.state == optimal_step.state
    return [*cells, "the same" if is_same_state else optimal_step.state, optimal_step.decision]
