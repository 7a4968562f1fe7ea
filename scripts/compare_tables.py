"""A comparison on the screen, and as JSON."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from agents.agent import Agent
from baselines.comparison import Comparison, Row
from baselines.policies import OptimalPolicy
from baselines.results import Figure
from pt_gym.model import Model

from .output import MISSING, number, plus_minus, say, show_table

REPLAYS = (
    "The replay keeps the log's timing and categories alone. Every patient has their category's course "
    "and resource use, not their own row's."
)


def as_document(table: Comparison) -> dict[str, Any]:
    return {
        "criterion": table.criterion,
        "episodes": table.episodes,
        "best": table.best,
        "policies": [row.as_dict() for row in table],
        "bounds": [vars(bound) for bound in table.bounds],
        "rules": {name: rows for name, policy in table.policies.items() if (rows := policy.instructions())},
        "notes": table.notes,
    }


def replay_facts(log: Any) -> dict[str, Any]:
    days = {"first_day": log.first_day, "last_day": log.last_day, "working_days": len(log.counts)}
    return {**days, "replays": REPLAYS, "doubts": log.doubts, "notes": log.notes}


def _beaten_agents(table: Comparison) -> Iterator[str]:
    agents = [row for row in table if isinstance(table.policies[row.name], Agent)]
    rules = [row for row in table if not isinstance(table.policies[row.name], Agent | OptimalPolicy)]
    for agent in agents:
        exact = [rule for rule in rules if None not in (rule.value, agent.value)]
        ahead = {
            "exact value": [rule for rule in exact if (rule.value or 0) > (agent.value or 0) + 1e-9],
            "simulated mean": [rule for rule in rules if rule not in exact and rule.mean > agent.mean],
        }
        for measure, rows in ahead.items():
            if rows:
                yield f"By {measure}, {agent.name} is behind {' and '.join(row.name for row in rows)}."


def show(model: Model, table: Comparison) -> None:
    exact = any(row.value is not None for row in table)
    bound = table.bounds[0].value if table.bounds else None
    digits = 2 if model.criterion.discount < 1 or not exact else 3
    header = [
        "policy",
        *(["exact value", "exact gap"] if exact else []),
        "simulated mean",
        f"less {table.best}" + (", exact" if all(row.difference_is_exact for row in table) else ""),
    ]
    rows = []
    for row in table:
        rows.append(
            [
                row.name,
                *([number(row.value, 3), number(row.gap, 3, "%")] if exact else []),
                plus_minus(row.mean, row.interval, digits),
                "best" if row.name == table.best else plus_minus(row.difference, row.difference_interval, 3),
                *(
                    []
                    if bound is None
                    else [plus_minus(row.mean - bound, [end - bound for end in row.interval], digits)]
                ),
            ]
        )
    title = f"{model.problem.name}: {table.criterion}"
    show_table(title, header + ["less the bound"] * (bound is not None), rows)
    say(f"Simulated on the same {table.episodes:,} episodes; ± and [ ] are 95% intervals.")
    if trained := [
        name
        for name, policy in table.policies.items()
        if isinstance(policy, Agent) and policy.algo != "q-learning"
    ]:
        say(f"Trained on pt-gym's features, and not on the plain observation: {', '.join(trained)}.")
    for remark in _beaten_agents(table):
        say(remark)
    for each in table.bounds:
        prices = ", ".join(f"{name} {price:.3g}" for name, price in each.prices.items())
        say(
            f"Upper bound ({each.method}): {number(each.value)}. "
            f"One more unit of a resource adds to the bound: {prices}."
        )
    for remark in table.notes:
        say(remark)
    if model.criterion.discount == 1:
        show_figures({row.name: row.figures for row in table}, model.problem.working_days_per_year)
    for name, policy in table.policies.items():
        show_rule(name, policy.instructions())


def show_rule(name: str, rows: list[dict[str, Any]]) -> None:
    if rows:
        say()
        title = (
            f"The {name} rule: by priority, then longest wait, start patients while these amounts stay free"
        )
        cells = [
            [MISSING if c is None else c if isinstance(c, str) else f"{c:g}" for c in row.values()]
            for row in rows
        ]
        show_table(title, list(rows[0]), cells)


def _cell(figure: Figure) -> str:
    return plus_minus(figure.mean, figure.interval, 0 if "per year" in figure.figure else 1)


def heading(figure: Figure) -> str:
    return f"{figure.of} {figure.figure}" if figure.of else figure.figure


def centre_table(figures: Mapping[str, Sequence[Figure]], first: str) -> tuple[list[str], list[list[str]]]:
    """The figures of the whole centre and its resources, with a row for each policy or case."""
    rows = {name: [each for each in own if not each.per_category] for name, own in figures.items()}
    header = [first, *map(heading, next(iter(rows.values())))]
    return header, [[name, *map(_cell, own)] for name, own in rows.items()]


def category_table(figures: Mapping[str, Sequence[Figure]], first: str) -> tuple[list[str], list[list[str]]]:
    """A row for each category under each policy or case. The wait stands beside the share that started."""
    header, rows = [], []
    for name, own in figures.items():
        for place, category in enumerate(dict.fromkeys(each.of for each in own if each.per_category)):
            mix, *rest = [each for each in own if each.per_category and each.of == category]
            header = [first, "category", mix.figure, "target", *(each.figure for each in rest)]
            rows.append(
                ["" if place else name, category, _cell(mix), number(mix.target, 1), *map(_cell, rest)]
            )
    return header, rows


def show_figures(figures: Mapping[str, Sequence[Figure]], year: int, source: str = "simulated") -> None:
    say()
    show_table(f"The centre ({source}; a year is {year} working days)", *centre_table(figures, "policy"))
    title = (
        f"By category ({source}). Turning patients away shortens the wait, so read it with the share started"
    )
    show_table(title, *category_table(figures, "policy"))


def _unpaired(ours: Row, theirs: Row) -> tuple[float, tuple[float, float]]:
    lead, margin = (
        ours.mean - theirs.mean,
        math.hypot(*(r.interval[1] - r.interval[0] for r in (ours, theirs))) / 2,
    )
    return lead, (lead - margin, lead + margin)


def show_replay(model: Model, poisson: Comparison, replayed: Comparison, log: Any) -> None:
    say()
    rows = [
        [
            row.name,
            plus_minus(poisson[row.name].mean, poisson[row.name].interval),
            plus_minus(row.mean, row.interval),
            plus_minus(*_unpaired(row, poisson[row.name])),
            "best" if row.name == replayed.best else plus_minus(row.difference, row.difference_interval),
        ]
        for row in replayed
    ]
    title = (
        f"Replay of {log.first_day} to {log.last_day} ({len(log.counts):,} working days): {poisson.criterion}"
    )
    show_table(title, ["policy", "Poisson", "replay", "replay less Poisson", f"less {replayed.best}"], rows)
    say(REPLAYS)
    say(
        "There is only one log, so a replay's ± covers the day of entry, the start and dropouts, and no more."
    )
    for remark in log.notes[len(log.doubts) :]:
        say(remark)
    if model.criterion.discount == 1:
        show_figures(
            {row.name: row.figures for row in replayed}, model.problem.working_days_per_year, "replayed"
        )
