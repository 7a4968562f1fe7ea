"""Policies side by side, as a summary and as JSON."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any

from agents import Agent, AgentComparison
from agents.algorithms.catalogue import ALGORITHMS
from baselines.core.category_service import missed_targets, percent_targets, share_label
from baselines.core.intervals import UNBOUNDED
from baselines.core.policies import OptimalPolicy
from baselines.core.results import Figure
from baselines.core.tally import ONE_LOG
from baselines.evaluation.comparison import Comparison, Row
from pt_gym.common.argument_checks import counted
from pt_gym.core.model import Model, model_for
from pt_gym.logs.referrals import DailyReferrals

from ...render.document import Cell, Document, Estimate, Number, Placeholder, Space, Table
from ...render.value_text import number
from ..decisions import rule_tables
from ..figure_tables import has_routine_figures, routine_figures

_REPLAY_NOTE = (
    "The replay keeps the log's timing and categories alone. Every patient has their category's course "
    "and resource use, not their own row's."
)
_BEST = Placeholder("best")
_MEETS_MORE = "meets a target that optimal misses"
_TIE_TOLERANCE = 1e-9  # between exact values
_SMALL_VALUE = 10  # below this, a mean beside an exact value needs a third decimal


def as_json(result: AgentComparison) -> dict[str, Any]:
    """Return a comparison, with any replay, as the JSON that `pt-gym compare` prints."""
    data = {"problem": result.problem.name, "seed": result.seed, **_table_json(result.table)}
    if result.log and result.replayed:
        data["replay"] = _table_json(result.replayed) | _log_json(result.log)
    return data


def _table_json(table: Comparison) -> dict[str, Any]:
    """Return one table of policies, with its bounds, rules and warnings, as JSON."""
    worst_served = table[table.best].worst_served
    instructions = {name: policy.instructions() for name, policy in table.policies.items()}
    return {
        "worst_served": worst_served.as_dict() if worst_served else None,
        "first_come": table.first_come,
        "warnings": list(_service_warnings(table, _best_first(table))),
        "criterion": table.criterion,
        "episodes": table.episodes,
        "best": table.best,
        "policies": [row.as_dict() for row in table],
        "bounds": [vars(bound) for bound in table.bounds],
        "rules": {name: rows for name, rows in instructions.items() if rows},
        "notes": table.notes,
    }


def _log_json(log: DailyReferrals) -> dict[str, Any]:
    """Return the dates of a replayed log, and the notes on how it was read, as JSON."""
    days = {"first_day": log.first_day, "last_day": log.last_day, "working_days": len(log.counts)}
    return {**days, "replays": _REPLAY_NOTE, "doubts": log.doubts, "notes": log.notes}


def _lead_over(rule: Row, agent: Row) -> tuple[str, float]:
    """Return the most precise measure that a rule and an agent both have, and the rule's lead by it."""
    if rule.value is not None and agent.value is not None:
        return "exact value", rule.value - agent.value - _TIE_TOLERANCE
    if rule.gap is not None and agent.gap is not None:
        return "estimated gap", agent.gap - rule.gap
    return "simulated mean", rule.mean - agent.mean


def _beaten_agent_remarks(table: Comparison) -> Iterator[str]:
    """Yield sentences that name the simple rules which beat each trained agent."""
    agents = [row for row in table if isinstance(table.policies[row.name], Agent)]
    rules = [row for row in table if not isinstance(table.policies[row.name], Agent | OptimalPolicy)]
    for agent in agents:
        rules_ahead: dict[str, list[str]] = {"exact value": [], "estimated gap": [], "simulated mean": []}
        for rule in rules:
            measure, lead = _lead_over(rule, agent)
            if lead > 0:
                rules_ahead[measure].append(rule.name)
        for measure, names in rules_ahead.items():
            if names:
                yield f"By {measure}, {agent.name} is behind {' and '.join(names)}."


def _to_one_decimal(mean: float, interval: tuple[float, float]) -> Estimate:
    """Return a figure to one decimal, with its interval unless it is a replay's, which has none."""
    return Estimate(mean, None if interval == UNBOUNDED else interval, 1)


def _on_time_text(figure: Figure) -> str:
    """Return a category's name, its share that starts or ends on time, and any target, as text."""
    target = "" if figure.target is None else f" (target {figure.target:g}%)"
    return f"{share_label(figure)}, {_to_one_decimal(figure.mean, figure.interval)}%{target}"


def _best_first(table: Comparison) -> list[Row]:
    """Return the rows with the best policy's first, since it is the one that a reader would adopt."""
    return sorted(table, key=lambda row: row.name != table.best)


def _service_warnings(table: Comparison, rows: Iterable[Row]) -> Iterator[str]:
    """Yield a warning for each row that starts fewer on time than first-come, or misses a target."""
    for row in rows:
        drops = [
            f"{drop.category} {drop.on_time:.1f}% against {drop.baseline:.1f}% "
            f"({_to_one_decimal(drop.difference, drop.interval)} points)"
            for drop in row.served_worse
        ]
        if drops:
            yield f"{row.name} starts fewer on time than {table.first_come}: {'; '.join(drops)}."
        if missed := missed_targets(row.figures):
            yield f"{row.name} misses a target: {'; '.join(map(_on_time_text, missed))}."


def _add_worst_served(document: Document, table: Comparison, basis: str) -> None:
    """Add each policy's worst-served category, and the warnings, to show who pays for its reward."""
    bullets = []
    for row in _best_first(table):
        if row.worst_served:
            mark = " (the best reward)" if row.name == table.best and len(table) > 1 else ""
            bullets.append(f"{row.name}{mark}: {_on_time_text(row.worst_served)}")
    if not bullets:
        return
    document.paragraph(f"The worst-served category, and its share started on time ({basis}):")
    document.bullets(bullets)
    document.paragraphs(f"WARNING: {warning}" for warning in _service_warnings(table, _best_first(table)))
    document.add(Space())


def _difference_from_best(table: Comparison, row: Row) -> Cell:
    """Return the cell with a policy's difference from the best one, or "best" in that one's own row."""
    return _BEST if row.name == table.best else Estimate(row.difference, row.difference_interval, 3)


def policies_table(name: str, table: Comparison) -> Table:
    """Return the main table of a comparison, with only the columns that some policy has a figure for."""
    values = [row.value for row in table if row.value is not None]
    digits = 3 if values and abs(max(values)) < _SMALL_VALUE else 2
    has_estimates = any(row.gap_interval for row in table)
    exactness = ", exact" if all(row.difference_is_exact for row in table) else ""

    header = ["policy"]
    if values:
        header += ["exact value", "exact gap"]
    if has_estimates:
        header.append("estimated gap, %")
    caveat_column = len(header)  # beside the gaps
    header += ["simulated mean", f"less {table.best}{exactness}"]
    if table.bounds:
        header.append("less the bound")
    has_caveats = any(row.gap_caveat for row in table)
    if has_caveats:
        header.insert(caveat_column, "caveat")

    rows = []
    for row in table:
        cells: list[Cell] = [row.name]
        if values:
            exact_gap = None if row.gap_interval else row.gap
            cells += [Number(row.value, 3), Number(exact_gap, 3, "%")]
        if has_estimates:
            cells.append(Estimate(row.gap, row.gap_interval) if row.gap_interval else None)
        cells += [Estimate(row.mean, row.interval, digits), _difference_from_best(table, row)]
        if table.bounds:
            bound = table.bounds[0].value
            cells.append(Estimate(row.mean - bound, [end - bound for end in row.interval], digits))
        if has_caveats:
            cells.insert(caveat_column, _MEETS_MORE if row.gap_caveat else "")
        rows.append(cells)
    return Table(f"{name}: {table.criterion}", header, rows)


def _table_remarks(table: Comparison) -> Iterator[str]:
    """Yield the sentences under the main table: how it was made, beaten agents, and upper bounds."""
    yield from (f"{row.name}: {row.gap_caveat}" for row in table if row.gap_caveat)
    yield f"Simulated on the same {counted(table.episodes, 'episode')}; ± and [ ] are 95% intervals."
    if any(row.gap_interval for row in table):
        yield "An estimated gap, and its difference, come from what each simulated decision gives up."
    trained = [
        name
        for name, policy in table.policies.items()
        if isinstance(policy, Agent) and ALGORITHMS[policy.algo].sees_features
    ]
    if trained:
        yield f"Trained on pt-gym's features, and not on the plain observation: {', '.join(trained)}."
    yield from _beaten_agent_remarks(table)
    for bound in table.bounds:
        remark = f"Upper bound ({bound.method}): {number(bound.value)}."
        if any(bound.prices.values()):
            prices = ", ".join(f"{name} {price:.3g}" for name, price in bound.prices.items())
            remark += f" One more unit of a resource (in booking, a minute) adds to the bound: {prices}."
        yield remark


def summary(result: AgentComparison, wants_figures: bool = False) -> Document:
    """Return the document that `pt-gym compare` prints: the gaps, and then any tables for a planner."""
    document = gaps_summary(result)
    add_service(document, result, wants_figures)
    return document


def gaps_summary(result: AgentComparison) -> Document:
    """Return a document with the table of values and gaps, and what a reader must know of them."""
    model = model_for(result.problem)
    table = result.table
    document = Document(f"Policies on {result.problem.name}")
    if result.log:
        for doubt in result.log.doubts:
            document.paragraph(f"IN DOUBT: {doubt}")
            document.add(Space())
    document.paragraphs(model.warnings())
    document.add(policies_table(result.problem.name, table))
    document.paragraphs(_table_remarks(table))
    document.paragraphs(note for note in table.notes if note not in model.warnings())
    return document


def add_service(document: Document, result: AgentComparison, wants_figures: bool) -> None:
    """Add how the policies serve patients: in full if that is wanted or there are targets, else in brief."""
    model = model_for(result.problem)
    table = result.table
    in_full = wants_figures or bool(percent_targets(result.problem))
    if in_full:
        _add_planners_tables(document, model, table)
    elif has_routine_figures(model):
        document.paragraphs(
            f"WARNING: {warning}" for warning in _service_warnings(table, [table[table.best]])
        )
        document.paragraph("--figures adds each category's service, the use of the centre, and the rules.")
    if result.log and result.replayed:
        _add_replay(document, table, result.replayed, result.log)
        if in_full:
            _add_replayed_figures(document, model, result.replayed)


def _add_planners_tables(document: Document, model: Model, table: Comparison) -> None:
    """Add the worst-served categories, the planner's figures, and the rules that a person can follow."""
    document.add(Space())
    _add_worst_served(document, table, "simulated, 95% interval")
    document.add(*routine_figures(model, {row.name: row.figures for row in table}))
    for policy in table.policies.values():
        document.add(*rule_tables(policy))


def _without_intervals(figures: Iterable[Figure]) -> list[Figure]:
    """Return the figures with intervals of no width, so that they print as plain numbers."""
    return [replace(figure, interval=(figure.mean, figure.mean)) for figure in figures]


def _add_replay(document: Document, poisson: Comparison, replayed: Comparison, log: DailyReferrals) -> None:
    """Add each policy's results on the replayed log, beside its results on Poisson referrals."""
    days = f"{log.first_day} to {log.last_day} ({counted(len(log.counts), 'working day')})"
    document.add(Space())
    document.table(
        f"Replay of {days}: {poisson.criterion}",
        ["policy", "Poisson", "this log", "this log less Poisson", f"less {replayed.best}"],
        (
            (
                row.name,
                Estimate(poisson[row.name].mean, poisson[row.name].interval),
                Number(row.mean),
                Number(row.mean - poisson[row.name].mean),
                _BEST if row.name == replayed.best else Number(row.difference),
            )
            for row in replayed
        ),
    )
    document.paragraph(f"{ONE_LOG} Even a log of Poisson referrals differs from the long run, by chance.")
    document.paragraph(_REPLAY_NOTE)
    document.paragraphs(log.notes[len(log.doubts) :])


def _add_replayed_figures(document: Document, model: Model, replayed: Comparison) -> None:
    """Add the worst-served categories and the planner's figures on the replayed log."""
    document.add(Space())
    _add_worst_served(document, replayed, "simulated on this log")
    figures = {row.name: _without_intervals(row.figures) for row in replayed}
    document.add(*routine_figures(model, figures, "simulated on this log"))
