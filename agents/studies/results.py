"""A study's results, as tidy rows and as a summary."""

import json
import os
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

from baselines.intervals import Estimate
from baselines.simulation import reward_reach
from pt_gym.files import user_path
from pt_gym.model import model_for

from . import store
from .records import FORMAT_VERSION, Outcome, Plan, Recipe
from .runs import Run, best
from .summary import overall, pairs, summarise_problem

Row = dict[str, Any]


@dataclass(frozen=True)
class Results:
    """`value` and `gap` are always exact, and `mean` is always simulated."""

    folder: Path
    plan: Plan = field(repr=False)
    outcomes: dict[str, Outcome] = field(repr=False)  # by their recipes' file names
    reused: int | None = None  # the runs that `run_study` found already done
    code: str | None = field(default=None, repr=False)  # the digest of the pt-gym that it ran in

    @cached_property
    def runs(self) -> dict[str, list[Run]]:
        """Each problem's scored policies."""
        runs: dict[str, list[Run]] = {problem: [] for problem in self.plan.criteria}
        problems = {recipe.problem: recipe.problem_content for recipe in self.plan.recipes}
        reaches = {name: reward_reach(model_for(content)) for name, content in problems.items()}
        for recipe in self.plan.recipes:
            if outcome := self.outcomes.get(recipe.file_name):
                reach = reaches[recipe.problem]
                runs[recipe.problem] += [Run(recipe, outcome, each, reach) for each in outcome.measured]
        return runs

    def _unfinished(self) -> list[tuple[Recipe, str, str]]:
        found = [(recipe, self.outcomes.get(recipe.file_name)) for recipe in self.plan.recipes]
        return [
            (recipe, "failed", outcome.error or "") if outcome else (recipe, "missing", "it has not been run")
            for recipe, outcome in found
            if outcome is None or outcome.error is not None
        ]

    @property
    def failures(self) -> list[Row]:
        """The runs that failed or are missing. A failed one's `file` has its traceback."""
        return [
            {"problem": recipe.problem, "name": recipe.name, "seed": recipe.seed, "status": status}
            | {"reason": reason, "file": store.outcome_path(recipe.file_name) if status == "failed" else None}
            for recipe, status, reason in self._unfinished()
        ]

    def rows(self) -> list[Row]:
        """A row per run and per reference policy, then those that failed or were skipped."""
        rows = []
        for runs in self.runs.values():
            leader = best([run for run in runs if run.kind == "reference"])
            rows += [
                _identity(run)
                | {"status": "done", "exact_value": run.measured.value, "exact_gap": run.measured.gap}
                | _columns("simulated_mean", run.simulated)
                | {"best_reference": leader.measured.name if leader else None}
                | _columns("simulated_difference", run.minus(leader) if leader else None)
                | {"steps_taken": run.outcome.steps_taken, "agent_file": run.agent_file}
                | _provenance(run.recipe)
                | {"code_digest": run.outcome.code}
                | {"exact_difference": run.exactly_minus(leader) if leader else None}
                for run in runs
            ]
        for recipe, status, reason in self._unfinished():
            identity = {key: getattr(recipe, key) for key in ("problem", "name", "kind", "seed")}
            rows.append(identity | {"status": status, "reason": reason} | _provenance(recipe))
        rows += [dict(skip) | {"kind": "algorithm", "status": "skipped"} for skip in self.plan.skipped]
        columns = dict.fromkeys([*(key for row in rows for key in row), "reason"])
        return [columns | row for row in rows]

    def differences(self) -> list[Row]:
        """A row per run and reference policy: the run less the reference, on the same episodes."""
        rows = []
        for runs in self.runs.values():
            references = [run for run in runs if run.kind == "reference"]
            for run in runs:
                for other in references:
                    if other is not run:
                        rows.append(
                            _identity(run)
                            | {"reference": other.measured.name, "exact_difference": run.exactly_minus(other)}
                            | _columns("simulated_difference", run.minus(other))
                        )
        return rows

    def curves(self) -> list[Row]:
        """A row per run and stage of its training."""
        return [
            _identity(run) | {"steps": steps, "exact_gap": gap}
            for runs in self.runs.values()
            for run in runs
            for steps, gap in run.outcome.curve
        ]

    def summary(self) -> dict[str, Any]:
        """Medians, interquartile means, intervals and verdicts, as `pt-gym benchmark --json` prints them."""
        codes = {outcome.code for outcome in self.outcomes.values()} | {self.code}
        edited = (
            "pt-gym's own files were edited, under one version number, since some of these runs were made; "
            "see code_digest in the results. Use a new folder to make them all again."
        )
        return {
            "version": FORMAT_VERSION,
            "name": self.plan.name,
            "problems": [summarise_problem(self.plan, problem, runs) for problem, runs in self.runs.items()],
            "overall": overall(self.runs),
            "improvement": pairs(self.runs),
            "skipped": [dict(skip) for skip in self.plan.skipped],
            "failures": self.failures,
            "notes": [edited] if len(codes - {None}) > 1 else [],
            "versions": {name: v for recipe in self.plan.recipes for name, v in recipe.versions.items()},
        }


def _identity(run: Run) -> Row:
    recipe = run.recipe
    return {"problem": recipe.problem, "name": run.measured.name, "kind": run.kind, "seed": recipe.seed}


def _columns(name: str, figure: Estimate | None) -> Row:
    numbers = (figure.mean, *figure.interval) if figure else (None,) * 3
    return dict(zip((name, f"{name}_low", f"{name}_high"), numbers, strict=True))


def _provenance(recipe: Recipe) -> Row:
    return (
        {key: getattr(recipe, key) for key in ("algorithm", "steps", "episodes", "simulation_seed")}
        | {"settings": json.dumps(recipe.settings), "source_digest": recipe.source}
        | {"format_version": FORMAT_VERSION}
        | {f"{name.replace('-', '_')}_version": release for name, release in recipe.versions.items()}
    )


def load_results(folder: str | os.PathLike[str]) -> Results:
    """Read a study's folder, finished or not. It runs nothing, and unpickles nothing."""
    folder = user_path(folder)
    try:
        plan = store.read_plan(folder)
        found = [store.read_outcome(folder, recipe) for recipe in plan.recipes]
    except store.DamagedError as error:
        raise ValueError(f"{error}; run the study again to mend it") from None
    return Results(folder, plan, {outcome.run: outcome for outcome in found if outcome})
