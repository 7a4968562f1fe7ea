"""How each policy of a suite does on all of its problems, as plain data."""

from collections.abc import Sequence
from statistics import fmean
from typing import Any

from agents.studies.records import Plan, SuiteContent

from .runs import Run
from .summary import group_by_name, median_and_iqm


def _summarise_run(run: Run, suite: SuiteContent) -> dict[str, Any]:
    """Return one run's gap on each problem of a suite, its mean gap on each part, and its worst gap."""
    gaps = run.measured.suite_gaps
    worst = max(gaps, key=gaps.__getitem__)
    return {
        "seed": run.recipe.seed,
        "gaps": gaps,
        "training": fmean(gaps[name] for name in suite.training),
        "held_out": fmean(gaps[name] for name in suite.held_out),
        "worst": gaps[worst],
        "worst_problem": worst,
    }


def _summarise_policy(name: str, runs: Sequence[Run], suite: SuiteContent) -> dict[str, Any]:
    """Return one policy's gaps on a suite, over its seeds.

    Means and the worst are taken within each seed first, since each seed is one policy.
    """
    rows = [_summarise_run(run, suite) for run in runs]
    gaps = {
        problem: median_and_iqm([[row["gaps"][problem] for row in rows]], 0) for problem in suite.problems
    }
    totals = {
        key: median_and_iqm([[row[key] for row in rows]], 0) for key in ("training", "held_out", "worst")
    }
    return {"name": name, "kind": runs[0].kind, "gaps": gaps, **totals, "runs": rows}


def _summarise_suite(suite: SuiteContent, runs: Sequence[Run]) -> dict[str, Any]:
    """A dict of a suite's name, its problems, and the gaps of each policy that has exact ones in all runs."""
    groups = [*group_by_name(runs, "algorithm", "policy").items(), *group_by_name(runs, "reference").items()]
    policies = []
    for name, group in groups:
        if all(run.measured.suite_gaps for run in group):
            policies.append(_summarise_policy(name, group, suite))
    return {
        "name": suite.name,
        "training": list(suite.training),
        "held_out": list(suite.held_out),
        "policies": policies,
    }


def summarise_suites(plan: Plan, runs: dict[str, list[Run]]) -> list[dict[str, Any]]:
    """Return the summary's entry for each suite in the study."""
    suites = {recipe.problem: recipe.suite for recipe in plan.recipes if recipe.suite}
    return [_summarise_suite(suite, runs[label]) for label, suite in suites.items()]
