"""Policies side by side, as a summary and as JSON."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any

from agents import Agent, AgentComparison
from agents.algorithms.catalogue import ALGORITHMS
from baselines.core.category_service import missed_targets
from baselines.core.intervals import UNBOUNDED
from baselines.core.policies import OptimalPolicy
from baselines.core.results import Figure
from baselines.core.tally import ONE_LOG
from baselines.evaluation.comparison import Comparison, Row
from pt_gym.common.argument_checks import counted
from pt_gym.core.model import Model, model_for
from pt_gym.logs.referrals import DailyReferrals

from ...render.document import Cell, Document, Estimate, Number, Placeholder, Space, Table
from ...render.formats import number
from ..decisions import rule_tables
from ..figures import routine_figures

REPLAYS = (
    "The replay keeps the log's timing and categories alone. Every patient has their category's course "
    "and resource use, not their own row's."
)
_BEST = Placeholder("best")
_SMALL_VALUE = 10  # below this, a mean beside an exact value needs a third decimal


def as_json(result: AgentComparison) -> dict[str, Any]:
    data = {"problem": result.problem.name, "seed": result.seed, **_table_json(result.table)}
    if result.log and result.replayed:
        data["replay"] = _table_json(result.replayed) | _log_json(result.log)
    return data


def _table_json(table: Comparison) -> dict[str, Any]:
    return {
        "worst_served": (worst := table[table.best].worst_served) and worst.as_dict(),
        "first_come": table.first_come,
        "warnings": list(_service_warnings(table)),
        "criterion": table.criterion,
        "episodes": table.episodes,
        "best": table.best,
        "policies": [row.as_dict() for row in table],
        "bounds": [vars(bound) for bound in table.bounds],
        "rules": {name: rows for name, policy in table.policies.items() if (rows := policy.instructions())},
        "notes": table.notes,
    }


def _log_json(log: DailyReferrals) -> dict[str, Any]:
    days = {"first_day": log.first_day, "last_day": log.last_day, "working_days": len(log.counts)}
    return {**days, "replays": REPLAYS, "doubts": log.doubts, "notes": log.notes}


def _beaten_agents(table: Comparison) -> Iterator[str]:
    agents = [row for row in table if isinstance(table.policies[row.name], Agent)]
    rules = [row for row in table if not isinstance(table.policies[row.name], Agent | OptimalPolicy)]
    for agent in agents:
        ahead: dict[str, list[Row]] = {"exact value": [], "estimated gap": [], "simulated mean": []}
        for rule in rules:
            if rule.value is not None and agent.value is not None:
                measure, lead = "exact value", rule.value - agent.value - 1e-9
            elif rule.gap is not None and agent.gap is not None:
                measure, lead = "estimated gap", agent.gap - rule.gap
            else:
                measure, lead = "simulated mean", rule.mean - agent.mean
            ahead[measure] += [rule] * (lead > 0)
        for measure, rows in ahead.items():
            if rows:
                yield f"By {measure}, {agent.name} is behind {' and '.join(row.name for row in rows)}."


def _tenths(mean: float, interval: tuple[float, float]) -> Estimate:
    """A figure to one decimal, with its interval unless it is a replay's, which has none."""
    return Estimate(mean, None if interval == UNBOUNDED else interval, 1)


def _share(figure: Figure) -> str:
    target = "" if figure.target is None else f" (target {figure.target:g}%)"
    return f"{figure.of}, {_tenths(figure.mean, figure.interval)}%{target}"


def _service_warnings(table: Comparison) -> Iterator[str]:
    """The best policy comes first, since it is the one that a reader would adopt."""
    for row in sorted(table, key=lambda row: row.name != table.best):
        drops = [
            f"{drop.category} {drop.on_time:.1f}% against {drop.baseline:.1f}% "
            f"({_tenths(drop.difference, drop.interval)} points)"
            for drop in row.served_worse
        ]
        if drops:
            yield f"{row.name} starts fewer on time than {table.first_come}: {'; '.join(drops)}."
        if missed := missed_targets(row.figures):
            yield f"{row.name} misses a target: {'; '.join(map(_share, missed))}."


def _add_service(document: Document, table: Comparison, basis: str) -> None:
    """Who pays for each policy's reward."""
    worst = {row.name: figure for row in table if (figure := row.worst_served)}
    if not worst:
        return
    shares = [
        f"{name}{' (the best reward)' * (name == table.best and len(table) > 1)}: {_share(worst[name])}"
        for name in sorted(worst, key=lambda name: name != table.best)
    ]
    document.paragraph(f"The worst-served category, and its share started on time ({basis}):")
    document.bullets(shares)
    document.paragraphs(f"WARNING: {warning}" for warning in _service_warnings(table))
    document.add(Space())


def _from_best(table: Comparison, row: Row, digits: int) -> Cell:
    return _BEST if row.name == table.best else Estimate(row.difference, row.difference_interval, digits)


def policies_table(name: str, table: Comparison) -> Table:
    values = [row.value for row in table if row.value is not None]
    digits = 3 if values and abs(max(values)) < _SMALL_VALUE else 2
    from_best = f"less {table.best}" + (", exact" if all(row.difference_is_exact for row in table) else "")
    estimated = any(row.gap_interval for row in table)
    header = ["policy", *["exact value", "exact gap"] * bool(values), *["estimated gap, %"] * estimated]
    header += ["simulated mean", from_best]
    bounds = [bound.value for bound in table.bounds[:1]]
    rows: list[list[Cell]] = [
        [
            row.name,
            *(
                [Number(row.value, 3), Number(None if row.gap_interval else row.gap, 3, "%")]
                if values
                else []
            ),
            *[Estimate(row.gap, row.gap_interval) if row.gap_interval else None] * estimated,
            Estimate(row.mean, row.interval, digits),
            _from_best(table, row, 3),
            *(Estimate(row.mean - bound, [end - bound for end in row.interval], digits) for bound in bounds),
        ]
        for row in table
    ]
    return Table(f"{name}: {table.criterion}", header + ["less the bound"] * len(bounds), rows)


def _remarks(table: Comparison) -> Iterator[str]:
    yield f"Simulated on the same {counted(table.episodes, 'episode')}; ± and [ ] are 95% intervals."
    if any(row.gap_interval for row in table):
        yield "An estimated gap, and its difference, come from what each simulated decision gives up."
    if trained := [
        name
        for name, policy in table.policies.items()
        if isinstance(policy, Agent) and ALGORITHMS[policy.algo].sees_features
    ]:
        yield f"Trained on pt-gym's features, and not on the plain observation: {', '.join(trained)}."
    yield from _beaten_agents(table)
    for bound in table.bounds:
        prices = ", ".join(
            f"{name} {price:.3g}" for name, price in bound.prices.items() if any(bound.prices.values())
        )
        yield f"Upper bound ({bound.method}): {number(bound.value)}." + (
            f" One more unit of a resource adds to the bound: {prices}." if prices else ""
        )


def summary(result: AgentComparison) -> Document:
    model, table = model_for(result.problem), result.table
    document = Document(f"Policies on {result.problem.name}")
    for doubt in result.log.doubts if result.log else ():
        document.paragraph(f"IN DOUBT: {doubt}")
        document.add(Space())
    document.paragraphs(model.warnings())
    _add_service(document, table, "simulated, 95% interval")
    document.add(policies_table(result.problem.name, table))
    document.paragraphs(_remarks(table))
    document.paragraphs(note for note in table.notes if note not in model.warnings())
    document.add(*routine_figures(model, {row.name: row.figures for row in table}))
    for policy in table.policies.values():
        document.add(*rule_tables(policy))
    if result.log and result.replayed:
        _add_replay(document, model, table, result.replayed, result.log)
    return document


def _without_intervals(figures: Iterable[Figure]) -> list[Figure]:
    """Figures that print as plain numbers."""
    return [replace(each, interval=(each.mean, each.mean)) for each in figures]


def _add_replay(
    document: Document, model: Model, poisson: Comparison, replayed: Comparison, log: DailyReferrals
) -> None:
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
    document.add(Space())
    _add_service(document, replayed, "simulated on this log")
    document.paragraph(REPLAYS)
    document.paragraphs(log.notes[len(log.doubts) :])
    figures = {row.name: _without_intervals(row.figures) for row in replayed}
    document.add(*routine_figures(model, figures, "simulated on this log"))
