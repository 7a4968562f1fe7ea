"""Figures over seeds and over problems, as plain data."""

import itertools
import math
from bisect import bisect
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from agents.studies.records import Plan
from baselines.core.intervals import Estimate

from .runs import Run, best, estimated_difference, estimated_gap, scores
from .statistics import improvement, iqm, iqm_interval, paired_difference, simulated_iqm

OPTIMAL = "optimal"
_CURVE_POINTS = 100
_CURVE_RESAMPLES = 2_000


def by_name(runs: Sequence[Run], *kinds: str) -> dict[str, list[Run]]:
    groups: dict[str, list[Run]] = {}
    for run in runs:
        if run.kind in kinds:
            groups.setdefault(run.measured.name, []).append(run)
    return groups


def centre_of(strata: Sequence[Sequence[Any]], lowest: float = -math.inf) -> dict[str, Any] | None:
    pooled = [score for stratum in strata for score in stratum]
    if None in pooled:
        return None
    interval = iqm_interval(strata, lowest=lowest)
    return {"median": float(np.median(pooled)), "iqm": float(iqm(pooled)), "interval": interval}


def _simulated_centre(runs: Sequence[Run]) -> dict[str, Any]:
    centre, interval = simulated_iqm(np.array([run.returns for run in runs]), runs[0].reach)
    median = float(np.median([run.simulated.mean for run in runs]))
    return {"median": median, "iqm": centre, "interval": interval if len(runs) > 1 else None}


def _estimated_centre(runs: Sequence[Run]) -> dict[str, Any] | None:
    if (centre := estimated_gap(runs)) is None:
        return None
    gaps = [run.estimated_gap.mean if run.estimated_gap else run.measured.gap or 0.0 for run in runs]
    return {"median": float(np.median(gaps)), "iqm": centre.mean, "interval": centre.interval}


def _plain(figure: Estimate | None) -> dict[str, Any] | None:
    return figure._asdict() if figure else None


def _figures(run: Run) -> dict[str, Any]:
    exact = {"value": run.measured.value, "gap": run.measured.gap}
    return exact | run.simulated._asdict() | {"estimated_gap": _plain(run.estimated_gap)}


def _stages(curves: Sequence[Sequence[tuple[int, Any]]]) -> list[tuple[int, list[Any]]]:
    """From the stage that all seeds have reached, the steps and each seed's latest snapshot."""
    if not all(curves):
        return []
    taken = [[steps for steps, _ in curve] for curve in curves]
    grid = np.unique(np.concatenate(taken))
    grid = grid[grid >= max(steps[0] for steps in taken)]
    grid = grid[np.unique(np.linspace(0, len(grid) - 1, _CURVE_POINTS).round().astype(int))]
    return [
        (at, [curve[bisect(steps, at) - 1][1] for curve, steps in zip(curves, taken, strict=True)])
        for at in grid.tolist()
    ]


def _curve(runs: Sequence[Run]) -> list[dict[str, Any]]:
    return [
        {"steps": steps, "iqm": float(iqm(gaps)), "interval": iqm_interval([gaps], _CURVE_RESAMPLES, 0)}
        for steps, gaps in _stages([run.outcome.curve for run in runs])
    ]


def _estimated_curve(runs: Sequence[Run]) -> list[dict[str, Any]]:
    return [
        {"steps": steps, "iqm": gap.mean, "interval": gap.interval}
        for steps, shortfalls in _stages([run.outcome.estimated_curve for run in runs])
        if (gap := runs[0].gap_from(shortfalls))
    ]


def _against(runs: Sequence[Run], reference: Run) -> dict[str, Any]:
    """Which is ahead: by the median exact value, or else by the paired interval of shortfalls, or of returns.

    Two or three seeds give a wide interval, so runs that are each clearly behind also count as behind.
    """
    paired = paired_difference(np.array([run.returns for run in runs]), reference.returns, reference.reach)
    estimated = estimated_difference(runs, reference)
    (reference_score, *run_scores), basis = scores([reference, *runs])
    lead, exact = float(np.median(run_scores)) - reference_score, basis == "exact"
    low, high = (estimated or paired).interval
    singly = (estimated_difference([run], reference) or run.minus(reference) for run in runs)
    if exact:
        verdict = "level" if abs(lead) <= 1e-9 * abs(reference_score) else "ahead" if lead > 0 else "behind"
    elif high < 0 or all(each.interval[1] < 0 for each in singly):
        verdict = "behind"
    else:
        verdict = "ahead" if low > 0 else "unclear"
    figures = {"exact": lead if exact else None, "estimated": _plain(estimated), **paired._asdict()}
    return figures | {"verdict": verdict}


def _difference(run: Run, reference: Run) -> dict[str, Any]:
    estimated = _plain(estimated_difference([run], reference))
    return {"exact": run.exactly_minus(reference), "estimated": estimated, **run.minus(reference)._asdict()}


def _entry(plan: Plan, runs: Sequence[Run], references: Sequence[Run]) -> dict[str, Any]:
    recipe = runs[0].recipe
    against = {other.measured.name: _against(runs, other) for other in references}
    return {
        "name": recipe.name,
        "kind": recipe.kind,
        "algorithm": recipe.algorithm,
        "steps": recipe.steps,
        "settings": recipe.settings,
        "planned_runs": sum((r.problem, r.name) == (recipe.problem, recipe.name) for r in plan.recipes),
        "gap": centre_of([[run.measured.gap for run in runs]], lowest=0),
        "estimated_gap": _estimated_centre(runs),
        "value": centre_of([[run.measured.value for run in runs]]),
        "mean": _simulated_centre(runs),
        "differences": against,
        "beaten_by": [
            name for name, each in against.items() if each["verdict"] == "behind" and name != OPTIMAL
        ],
        "runs": [
            {"seed": run.recipe.seed, **_figures(run), "steps_taken": run.outcome.steps_taken}
            | {"differences": {other.measured.name: _difference(run, other) for other in references}}
            | {"agent_file": run.agent_file}
            for run in runs
        ],
        "curve": _curve(runs),
        "estimated_curve": _estimated_curve(runs),
    }


def summarise_problem(plan: Plan, problem: str, runs: Sequence[Run]) -> dict[str, Any]:
    references = [run for run in runs if run.kind == "reference"]
    leader, rule = best(references), best([run for run in references if run.measured.name != OPTIMAL])
    return {
        "name": problem,
        "criterion": plan.criteria[problem],
        "episodes": next(recipe.episodes for recipe in plan.recipes if recipe.problem == problem),
        "best_reference": leader.measured.name if leader else None,
        "best_rule": rule.measured.name if rule else None,
        "optimum": next((run.outcome.optimum for run in runs if run.outcome.optimum is not None), None),
        "bounds": references[0].outcome.bounds if references else {},
        "references": [{"name": run.measured.name, **_figures(run)} for run in references],
        "algorithms": [
            _entry(plan, group, references) for group in by_name(runs, "algorithm", "policy").values()
        ],
        "notes": list(dict.fromkeys(note for run in runs for note in run.outcome.notes)),
    }


def overall(runs: Mapping[str, Sequence[Run]]) -> list[dict[str, Any]]:
    """The exact gap over several problems. Only those that ran on the same problems share a group."""
    gaps: dict[tuple[str, str], dict[str, list[Any]]] = {}
    for problem, problem_runs in runs.items():
        for name, group in by_name(problem_runs, "algorithm", "policy", "reference").items():
            if None not in (found := [run.measured.gap for run in group]):
                gaps.setdefault((name, group[0].kind), {})[problem] = found
    groups = dict.fromkeys(tuple(found) for (_, kind), found in gaps.items() if kind != "reference")
    return [_group(problems, gaps) for problems in groups if len(problems) > 1]


def _group(problems: Sequence[str], gaps: Mapping[tuple[str, str], dict[str, list[Any]]]) -> dict[str, Any]:
    members = {
        key: [found[problem] for problem in problems]
        for key, found in gaps.items()
        if set(problems) <= set(found)
    }
    seeds = [max(map(len, strata)) for strata in zip(*members.values(), strict=True)]
    rows = []
    for (name, kind), strata in members.items():
        if kind == "algorithm":
            centre = centre_of(strata, lowest=0)
        else:
            # A fixed policy counts once per seed, so that it is trimmed and weighted as an algorithm is.
            repeated = [gap for (gap,), count in zip(strata, seeds, strict=True) for _ in range(count)]
            centre = {"median": float(np.median(repeated)), "iqm": float(iqm(repeated)), "interval": None}
        rows.append({"name": name, "kind": kind, "gap": centre})
    return {"problems": list(problems), "algorithms": rows}


def pairs(runs: Mapping[str, Sequence[Run]]) -> list[dict[str, Any]]:
    """For each two algorithms, the chance that `first` beats `second` on the problems that they share."""
    groups = {problem: by_name(problem_runs, "algorithm", "policy") for problem, problem_runs in runs.items()}
    rows = []
    for first, second in itertools.combinations(dict.fromkeys(itertools.chain(*groups.values())), 2):
        shared = {problem: named for problem, named in groups.items() if first in named and second in named}
        first_scores, second_scores, bases = [], [], set()
        for named in shared.values():
            values, basis = scores(named[first] + named[second])
            first_scores.append(values[: len(named[first])])
            second_scores.append(values[len(named[first]) :])
            bases.add(basis)
        if shared:
            chance, interval = improvement(first_scores, second_scores)
            rows.append(
                {"first": first, "second": second, "probability": chance, "interval": interval}
                | {"problems": list(shared), "basis": " and ".join(sorted(bases))}
            )
    return rows
