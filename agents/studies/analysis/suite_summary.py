"""How each policy of a suite does on all of its problems, as plain data."""

from collections.abc import Sequence
from statistics import fmean
from typing import Any

from agents.studies.records import Plan, SuiteContent

from .runs import Run
from .summary import by_name, centre_of


def _run(run: Run, suite: SuiteContent) -> dict[str, Any]:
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


def _policy(name: str, runs: Sequence[Run], suite: SuiteContent) -> dict[str, Any]:
    """Means and the worst are taken within each seed first, since each seed is one policy."""
    rows = [_run(run, suite) for run in runs]
    gaps = {problem: centre_of([[row["gaps"][problem] for row in rows]], 0) for problem in suite.problems}
    totals = {key: centre_of([[row[key] for row in rows]], 0) for key in ("training", "held_out", "worst")}
    return {"name": name, "kind": runs[0].kind, "gaps": gaps, **totals, "runs": rows}


def summarise_suites(plan: Plan, runs: dict[str, list[Run]]) -> list[dict[str, Any]]:
    """A policy is left out unless all of its finished runs have exact gaps."""
    suites = {recipe.problem: recipe.suite for recipe in plan.recipes if recipe.suite}
    return [
        {
            "name": suite.name,
            "training": list(suite.training),
            "held_out": list(suite.held_out),
            "policies": [
                _policy(name, group, suite)
                for kinds in (("algorithm", "policy"), ("reference",))
                for name, group in by_name(runs[label], *kinds).items()
                if all(run.measured.suite_gaps for run in group)
            ],
        }
        for label, suite in suites.items()
    ]
