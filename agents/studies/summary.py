"""Figures over seeds and over problems, as plain data."""

import itertools
import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from .records import Plan
from .runs import Run, best, scores
from .statistics import improvement, iqm, iqm_interval, paired_difference, simulated_iqm

OPTIMAL = "optimal"
_CURVE_POINTS = 100
_CURVE_RESAMPLES = 2_000


def _by_name(runs: Sequence[Run], *kinds: str) -> dict[str, list[Run]]:
    groups: dict[str, list[Run]] = {}
    for run in runs:
        if run.kind in kinds:
            groups.setdefault(run.measured.name, []).append(run)
    return groups


def _centre(strata: Sequence[Sequence[Any]], lowest: float = -math.inf) -> dict[str, Any] | None:
    pooled = [score for stratum in strata for score in stratum]
    if None in pooled:
        return None
    interval = iqm_interval(strata, lowest=lowest)
    return {"median": float(np.median(pooled)), "iqm": float(iqm(pooled)), "interval": interval}


def _simulated_centre(runs: Sequence[Run]) -> dict[str, Any]:
    centre, interval = simulated_iqm(np.array([run.returns for run in runs]), runs[0].reach)
    median = float(np.median([run.simulated.mean for run in runs]))
    return {"median": median, "iqm": centre, "interval": interval if len(runs) > 1 else None}


def _figures(run: Run) -> dict[str, Any]:
    return {"value": run.measured.value, "gap": run.measured.gap, **run.simulated._asdict()}


def _curve(runs: Sequence[Run]) -> list[dict[str, Any]]:
    """The gap's IQM from the stage that all seeds have reached, each seed at its latest snapshot."""
    if not all(run.outcome.curve for run in runs):
        return []
    curves = [np.array(run.outcome.curve).T for run in runs]
    grid = np.unique(np.concatenate([steps for steps, _ in curves]))
    grid = grid[grid >= max(steps[0] for steps, _ in curves)]
    grid = grid[np.unique(np.linspace(0, len(grid) - 1, _CURVE_POINTS).round().astype(int))]
    stages = np.array([gaps[np.searchsorted(steps, grid, "right") - 1] for steps, gaps in curves]).T
    return [
        {"steps": int(steps), "iqm": float(iqm(gaps)), "interval": iqm_interval([gaps], _CURVE_RESAMPLES, 0)}
        for steps, gaps in zip(grid, stages, strict=True)
    ]


def _against(runs: Sequence[Run], reference: Run) -> dict[str, Any]:
    """Which is ahead: by the median exact value if there is one, or else by the paired interval.

    Two or three seeds give a wide interval, so runs that are each clearly behind also count as behind.
    """
    paired = paired_difference(np.array([run.returns for run in runs]), reference.returns, reference.reach)
    (reference_score, *run_scores), exact = scores([reference, *runs])
    lead = float(np.median(run_scores)) - reference_score
    if exact:
        verdict = "level" if abs(lead) <= 1e-9 * abs(reference_score) else "ahead" if lead > 0 else "behind"
    elif paired.interval[1] < 0 or all(run.minus(reference).interval[1] < 0 for run in runs):
        verdict = "behind"
    else:
        verdict = "ahead" if paired.interval[0] > 0 else "unclear"
    return {"exact": lead if exact else None, **paired._asdict(), "verdict": verdict}


def _difference(run: Run, reference: Run) -> dict[str, Any]:
    return {"exact": run.exactly_minus(reference), **run.minus(reference)._asdict()}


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
        "gap": _centre([[run.measured.gap for run in runs]], lowest=0),
        "value": _centre([[run.measured.value for run in runs]]),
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
        "bounds": references[0].outcome.bounds if references else {},
        "references": [{"name": run.measured.name, **_figures(run)} for run in references],
        "algorithms": [
            _entry(plan, group, references) for group in _by_name(runs, "algorithm", "policy").values()
        ],
        "notes": list(dict.fromkeys(note for run in runs for note in run.outcome.notes)),
    }


def overall(runs: Mapping[str, Sequence[Run]]) -> list[dict[str, Any]]:
    """The exact gap over several problems. Only those that ran on the same problems share a group."""
    gaps: dict[tuple[str, str], dict[str, list[Any]]] = {}
    for problem, problem_runs in runs.items():
        for name, group in _by_name(problem_runs, "algorithm", "policy", "reference").items():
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
            centre = _centre(strata, lowest=0)
        else:
            # A fixed policy counts once per seed, so that it is trimmed and weighted as an algorithm is.
            repeated = [gap for (gap,), count in zip(strata, seeds, strict=True) for _ in range(count)]
            centre = {"median": float(np.median(repeated)), "iqm": float(iqm(repeated)), "interval": None}
        rows.append({"name": name, "kind": kind, "gap": centre})
    return {"problems": list(problems), "algorithms": rows}


def pairs(runs: Mapping[str, Sequence[Run]]) -> list[dict[str, Any]]:
    """For each two algorithms, the chance that `first` beats `second` on the problems that they share."""
    groups = {
        problem: _by_name(problem_runs, "algorithm", "policy") for problem, problem_runs in runs.items()
    }
    rows = []
    for first, second in itertools.combinations(dict.fromkeys(itertools.chain(*groups.values())), 2):
        shared = {problem: named for problem, named in groups.items() if first in named and second in named}
        first_scores, second_scores, bases = [], [], set()
        for named in shared.values():
            values, exact = scores(named[first] + named[second])
            first_scores.append(values[: len(named[first])])
            second_scores.append(values[len(named[first]) :])
            bases.add("exact" if exact else "simulated")
        if shared:
            chance, interval = improvement(first_scores, second_scores)
            rows.append(
                {"first": first, "second": second, "probability": chance, "interval": interval}
                | {"problems": list(shared), "basis": " and ".join(sorted(bases))}
            )
    return rows
