"""Figures over seeds and over problems, as plain data."""

import itertools
import math
from bisect import bisect
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from agents.studies.records import Plan
from baselines.core.intervals import Estimate

from .runs import Run, best_run, estimated_difference, estimated_gap, ranking_scores
from .statistics import iqm, iqm_interval, paired_difference, probability_of_improvement, simulated_iqm

OPTIMAL = "optimal"
_CURVE_POINTS = 100
_CURVE_RESAMPLES = 2_000
_TIE_TOLERANCE = 1e-9  # exact values this close, relatively, are level


def group_by_name(runs: Sequence[Run], *kinds: str) -> dict[str, list[Run]]:
    """Return the runs of these kinds, grouped by their algorithm's or policy's name."""
    groups: dict[str, list[Run]] = {}
    for run in runs:
        if run.kind in kinds:
            groups.setdefault(run.measured.name, []).append(run)
    return groups


def median_and_iqm(strata: Sequence[Sequence[Any]], lowest: float = -math.inf) -> dict[str, Any] | None:
    """Return the median, the IQM and its interval over all strata; or None if any score is None."""
    pooled = [score for stratum in strata for score in stratum]
    if None in pooled:
        return None
    interval = iqm_interval(strata, lowest=lowest)
    return {"median": float(np.median(pooled)), "iqm": float(iqm(pooled)), "interval": interval}


def _simulated_median_and_iqm(runs: Sequence[Run]) -> dict[str, Any]:
    """Return the median and the IQM of the runs' simulated means, with an interval if there are several."""
    centre, interval = simulated_iqm(np.array([run.returns for run in runs]), runs[0].reach)
    median = float(np.median([run.simulated.mean for run in runs]))
    return {"median": median, "iqm": centre, "interval": interval if len(runs) > 1 else None}


def _estimated_median_and_iqm(runs: Sequence[Run]) -> dict[str, Any] | None:
    """Return the median, the IQM and its interval of the runs' estimated gaps; or None if they have none."""
    centre = estimated_gap(runs)
    if centre is None:
        return None
    gaps = []
    for run in runs:
        if run.estimated_gap:
            gaps.append(run.estimated_gap.mean)
        else:
            gaps.append(run.measured.gap or 0.0)
    return {"median": float(np.median(gaps)), "iqm": centre.mean, "interval": centre.interval}


def _estimate_as_dict(figure: Estimate | None) -> dict[str, Any] | None:
    """An estimate's fields by name, or None where there is no estimate."""
    return figure._asdict() if figure else None


def _run_scores(run: Run) -> dict[str, Any]:
    """Return a run's exact value and gap, its simulated mean with an interval, and its estimated gap."""
    exact = {"value": run.measured.value, "gap": run.measured.gap}
    return exact | run.simulated._asdict() | {"estimated_gap": _estimate_as_dict(run.estimated_gap)}


def _align_curves(curves: Sequence[Sequence[tuple[int, Any]]]) -> list[tuple[int, list[Any]]]:
    """Return the seeds' learning curves on one grid: pairs of steps and each seed's latest score by then.

    The grid begins where every seed has a score, and has at most `_CURVE_POINTS` points.
    """
    if not all(curves):
        return []
    steps_by_seed = [[steps for steps, _ in curve] for curve in curves]
    grid = np.unique(np.concatenate(steps_by_seed))
    grid = grid[grid >= max(seed_steps[0] for seed_steps in steps_by_seed)]
    evenly_spaced = np.linspace(0, len(grid) - 1, _CURVE_POINTS).round().astype(int)
    aligned = []
    for steps in grid[np.unique(evenly_spaced)].tolist():
        latest_scores = []
        for curve, seed_steps in zip(curves, steps_by_seed, strict=True):
            _, score = curve[bisect(seed_steps, steps) - 1]
            latest_scores.append(score)
        aligned.append((steps, latest_scores))
    return aligned


def _exact_curve(runs: Sequence[Run]) -> list[dict[str, Any]]:
    """Return the IQM over seeds of the exact gap, with its interval, at each stage of training."""
    return [
        {"steps": steps, "iqm": float(iqm(gaps)), "interval": iqm_interval([gaps], _CURVE_RESAMPLES, 0)}
        for steps, gaps in _align_curves([run.outcome.curve for run in runs])
    ]


def _estimated_curve(runs: Sequence[Run]) -> list[dict[str, Any]]:
    """Return the IQM over seeds of the estimated gap, with its interval, at each stage of training."""
    points = []
    for steps, shortfalls in _align_curves([run.outcome.estimated_curve for run in runs]):
        if gap := runs[0].gap_from(shortfalls):
            points.append({"steps": steps, "iqm": gap.mean, "interval": gap.interval})
    return points


def _exact_verdict(lead: float, reference_value: float) -> str:
    """Return "level", "ahead" or "behind", from an exact lead over a reference policy."""
    if abs(lead) <= _TIE_TOLERANCE * abs(reference_value):
        return "level"
    return "ahead" if lead > 0 else "behind"


def _interval_verdict(lead: Estimate, runs: Sequence[Run], reference: Run) -> str:
    """Return "ahead", "behind" or "unclear", from the interval of the runs' lead over a reference policy.

    Two or three seeds give a wide interval, so runs that are each clearly behind also count as behind.
    """
    low, high = lead.interval
    single_leads = (estimated_difference([run], reference) or run.minus(reference) for run in runs)
    if high < 0 or all(single.interval[1] < 0 for single in single_leads):
        return "behind"
    return "ahead" if low > 0 else "unclear"


def _compare_with_reference(runs: Sequence[Run], reference: Run) -> dict[str, Any]:
    """Return an algorithm's exact, estimated and simulated lead over a reference policy, and a verdict.

    The verdict goes by the median exact value, or else by the paired interval of shortfalls, or of returns.
    """
    paired = paired_difference(np.array([run.returns for run in runs]), reference.returns, reference.reach)
    estimated = estimated_difference(runs, reference)
    (reference_score, *run_scores), basis = ranking_scores([reference, *runs])
    exact = None
    if basis == "exact":
        exact = float(np.median(run_scores)) - reference_score
        verdict = _exact_verdict(exact, reference_score)
    else:
        verdict = _interval_verdict(estimated or paired, runs, reference)
    return {"exact": exact, "estimated": _estimate_as_dict(estimated), **paired._asdict(), "verdict": verdict}


def _run_difference(run: Run, reference: Run) -> dict[str, Any]:
    """Return one run's exact, estimated and simulated lead over a reference policy."""
    estimated = _estimate_as_dict(estimated_difference([run], reference))
    return {"exact": run.exactly_minus(reference), "estimated": estimated, **run.minus(reference)._asdict()}


def _summarise_run(run: Run, references: Sequence[Run]) -> dict[str, Any]:
    """Return one seed's scores, and its lead over each reference policy."""
    return {
        "seed": run.recipe.seed,
        **_run_scores(run),
        "steps_taken": run.outcome.steps_taken,
        "differences": {other.measured.name: _run_difference(run, other) for other in references},
        "agent_file": run.agent_file,
    }


def _summarise_algorithm(plan: Plan, runs: Sequence[Run], references: Sequence[Run]) -> dict[str, Any]:
    """Return the figures of one algorithm, or one user's policy, on one problem, over its seeds."""
    recipe = runs[0].recipe
    leads = {other.measured.name: _compare_with_reference(runs, other) for other in references}
    planned = [
        other for other in plan.recipes if (other.problem, other.name) == (recipe.problem, recipe.name)
    ]
    return {
        "name": recipe.name,
        "kind": recipe.kind,
        "algorithm": recipe.algorithm,
        "steps": recipe.steps,
        "settings": recipe.settings,
        "planned_runs": len(planned),
        "gap": median_and_iqm([[run.measured.gap for run in runs]], lowest=0),
        "estimated_gap": _estimated_median_and_iqm(runs),
        "value": median_and_iqm([[run.measured.value for run in runs]]),
        "mean": _simulated_median_and_iqm(runs),
        "differences": leads,
        "beaten_by": [
            name for name, lead in leads.items() if lead["verdict"] == "behind" and name != OPTIMAL
        ],
        "runs": [_summarise_run(run, references) for run in runs],
        "curve": _exact_curve(runs),
        "estimated_curve": _estimated_curve(runs),
    }


def summarise_problem(plan: Plan, problem: str, runs: Sequence[Run]) -> dict[str, Any]:
    """Return one problem's entry of the summary, with its reference policies and its algorithms."""
    references = [run for run in runs if run.kind == "reference"]
    leader = best_run(references)
    rule = best_run([run for run in references if run.measured.name != OPTIMAL])
    return {
        "name": problem,
        "criterion": plan.criteria[problem],
        "episodes": next(recipe.episodes for recipe in plan.recipes if recipe.problem == problem),
        "best_reference": leader.measured.name if leader else None,
        "best_rule": rule.measured.name if rule else None,
        "optimum": next((run.outcome.optimum for run in runs if run.outcome.optimum is not None), None),
        "bounds": references[0].outcome.bounds if references else {},
        "references": [{"name": run.measured.name, **_run_scores(run)} for run in references],
        "algorithms": [
            _summarise_algorithm(plan, group, references)
            for group in group_by_name(runs, "algorithm", "policy").values()
        ],
        "notes": list(dict.fromkeys(note for run in runs for note in run.outcome.notes)),
    }


def overall_gaps(runs: Mapping[str, Sequence[Run]]) -> list[dict[str, Any]]:
    """Return the exact gap pooled over problems, for each set of problems that an algorithm ran on."""
    gaps: dict[tuple[str, str], dict[str, list[Any]]] = {}
    for problem, problem_runs in runs.items():
        for name, group in group_by_name(problem_runs, "algorithm", "policy", "reference").items():
            seed_gaps = [run.measured.gap for run in group]
            if None not in seed_gaps:
                gaps.setdefault((name, group[0].kind), {})[problem] = seed_gaps
    groups = dict.fromkeys(tuple(by_problem) for (_, kind), by_problem in gaps.items() if kind != "reference")
    return [_summarise_group(problems, gaps) for problems in groups if len(problems) > 1]


def _summarise_group(
    problems: Sequence[str], gaps: Mapping[tuple[str, str], dict[str, list[Any]]]
) -> dict[str, Any]:
    """Return the pooled gap of each policy that has exact gaps on all of these problems.

    `gaps` holds the seeds' gaps by policy name and kind, and then by problem.
    """
    members = {
        key: [by_problem[problem] for problem in problems]
        for key, by_problem in gaps.items()
        if set(problems) <= set(by_problem)
    }
    seeds = [max(map(len, strata)) for strata in zip(*members.values(), strict=True)]
    rows = []
    for (name, kind), strata in members.items():
        if kind == "algorithm":
            centre = median_and_iqm(strata, lowest=0)
        else:
            # A fixed policy counts once per seed, so that it is trimmed and weighted as an algorithm is.
            repeated = np.repeat([gap for (gap,) in strata], seeds)
            centre = {"median": float(np.median(repeated)), "iqm": float(iqm(repeated)), "interval": None}
        rows.append({"name": name, "kind": kind, "gap": centre})
    return {"problems": list(problems), "algorithms": rows}


def pairwise_improvements(runs: Mapping[str, Sequence[Run]]) -> list[dict[str, Any]]:
    """Return, for each two algorithms, the chance that `first` beats `second` on the problems they share."""
    groups = {problem: group_by_name(runs[problem], "algorithm", "policy") for problem in runs}
    names = dict.fromkeys(itertools.chain(*groups.values()))
    rows = []
    for first, second in itertools.combinations(names, 2):
        shared = [problem for problem, by_name in groups.items() if first in by_name and second in by_name]
        if not shared:
            continue
        first_scores = []
        second_scores = []
        bases = set()
        for problem in shared:
            first_runs = groups[problem][first]
            scores, basis = ranking_scores(first_runs + groups[problem][second])
            first_scores.append(scores[: len(first_runs)])
            second_scores.append(scores[len(first_runs) :])
            bases.add(basis)
        chance, interval = probability_of_improvement(first_scores, second_scores)
        rows.append(
            {
                "first": first,
                "second": second,
                "probability": chance,
                "interval": interval,
                "problems": shared,
                "basis": " and ".join(sorted(bases)),
            }
        )
    return rows
