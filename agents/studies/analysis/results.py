"""A study's results, as tidy rows and as a summary."""

from __future__ import annotations

import json
import os
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any, TypedDict

from agents.studies import store
from agents.studies.records import FORMAT_VERSION, Outcome, Plan, Recipe
from baselines.core.intervals import Estimate
from baselines.core.tally import reward_reach
from pt_gym.common.errors import InputError
from pt_gym.common.file_reading import user_path
from pt_gym.core.model import model_for
from pt_gym.problem_files.model_entries import entries

from .runs import Run, best_run, estimated_difference
from .suite_summary import summarise_suites
from .summary import overall_gaps, pairwise_improvements, summarise_problem

Row = dict[str, Any]  # by column

_CODE_EDITED_NOTE = (
    "pt-gym's own files were edited, under one version number, since some of these runs were made; "
    "see code_digest in the results. Use a new folder to make them all again."
)


class Summary(TypedDict):
    """A study's figures over seeds and problems, as plain data.

    Attributes:
        version: The version of the stored format.
        name: The study's name.
        problems: Each problem's `references` and `algorithms`, with their figures.
        suites: Each suite's `training` and `held_out` problems, and its `policies` with their exact gaps.
        overall: The exact gap over several problems.
        improvement: For each two algorithms, the probability that the first beats the second.
        skipped: The algorithms that cannot take a problem, and why.
        failures: As `Results.failures`.
        notes: What a reader must know.
        versions: The release of each library that the runs depend on.
    """

    version: int
    name: str
    problems: list[Row]
    suites: list[Row]
    overall: list[Row]
    improvement: list[Row]
    skipped: list[Row]
    failures: list[Row]
    notes: list[str]
    versions: dict[str, str]


@dataclass(frozen=True)
class Results:
    """A study's results. A `value` or a `gap` is always exact, and a `mean` is always simulated.

    Where a policy has no exact value and the optimum is known, the figures named `estimated` come from what
    its simulated decisions gave up.

    Attributes:
        folder: Where they are stored.
        plan: The study's name, and each run's recipe.
        outcomes: The stored outcome of each run that has ended, by its recipe's file name.
        reused: How many runs `run_study` found already done; None from `load_results`.
        code: A digest of the pt-gym that `run_study` ran in; None from `load_results`.
        runs: Each problem's scored policies.
        failures: The runs that failed or are missing, each with `problem`, `name`, `seed`, `status`,
            `reason`, and the `file` that has a failed one's traceback.

    Example:
        >>> study = {"problems": ["example"], "algorithms": ["q-learning"], "seeds": [1], "steps": 100}
        >>> results = agents.run_study(study | {"references": ["fill"], "episodes": 10}, "results")
        >>> len(results.outcomes), results.failures
        (2, [])
    """

    folder: Path
    plan: Plan = field(repr=False)
    outcomes: dict[str, Outcome] = field(repr=False)
    reused: int | None = None
    code: str | None = field(default=None, repr=False)

    @cached_property
    def runs(self) -> dict[str, list[Run]]:
        """Each problem's scored policies."""
        runs: dict[str, list[Run]] = {problem: [] for problem in self.plan.criteria}
        problems = {recipe.problem: recipe.problem_content for recipe in self.plan.recipes}
        reaches = {name: reward_reach(model_for(content)) for name, content in problems.items()}
        for recipe in self.plan.recipes:
            if outcome := self.outcomes.get(recipe.file_name):
                reach = reaches[recipe.problem]
                runs[recipe.problem] += [
                    Run(recipe, outcome, measured, reach) for measured in outcome.measured
                ]
        return runs

    def _unfinished(self) -> Iterator[tuple[Recipe, str, str]]:
        """Yield the recipe, the status and the reason of each run that failed or is missing."""
        for recipe in self.plan.recipes:
            outcome = self.outcomes.get(recipe.file_name)
            if outcome is None:
                yield recipe, "missing", "it has not been run"
            elif outcome.error is not None:
                yield recipe, "failed", outcome.error

    @property
    def failures(self) -> list[Row]:
        """The runs that failed or are missing. A failed one's `file` has its traceback."""
        return [
            {
                "problem": recipe.problem,
                "name": recipe.name,
                "seed": recipe.seed,
                "status": status,
                "reason": reason,
                "file": store.outcome_path(recipe.file_name) if status == "failed" else None,
            }
            for recipe, status, reason in self._unfinished()
        ]

    def rows(self) -> list[Row]:
        """Give each run's scores, with its seeds, settings and versions.

        Returns:
            A row per run and per reference policy, then those that failed or were skipped. All have the
            same keys.

        Example:
            >>> study = {"problems": ["example"], "algorithms": ["q-learning"], "seeds": [1], "steps": 100}
            >>> results = agents.run_study(study | {"references": ["fill"], "episodes": 10}, "results")
            >>> [(row["name"], row["status"]) for row in results.rows()]
            [('fill', 'done'), ('q-learning', 'done')]
        """
        rows = []
        for runs in self.runs.values():
            leader = best_run([run for run in runs if run.kind == "reference"])
            rows += [_run_row(run, leader) for run in runs]
        for recipe, status, reason in self._unfinished():
            identity = {key: getattr(recipe, key) for key in ("problem", "name", "kind", "seed")}
            rows.append(identity | {"status": status, "reason": reason} | _provenance_columns(recipe))
        rows += [dict(skip) | {"kind": "algorithm", "status": "skipped"} for skip in self.plan.skipped]
        keys = [key for row in rows for key in row]
        empty_row = dict.fromkeys([*keys, "reason"])
        return [empty_row | row for row in rows]

    def differences(self) -> list[Row]:
        """Compare each run with each reference policy, on the same episodes.

        Returns:
            A row for each such pair, with the run less the reference: exact, simulated and estimated.

        Example:
            >>> study = {"problems": ["example"], "algorithms": ["q-learning"], "seeds": [1], "steps": 100}
            >>> results = agents.run_study(study | {"references": ["fill"], "episodes": 10}, "results")
            >>> [(row["name"], row["reference"]) for row in results.differences()]
            [('q-learning', 'fill')]
        """
        rows = []
        for runs in self.runs.values():
            references = [run for run in runs if run.kind == "reference"]
            for run in runs:
                rows += [_difference_row(run, reference) for reference in references if reference is not run]
        return rows

    def curves(self) -> list[Row]:
        """Give the learning curves.

        Returns:
            A row per run and stage of its training, with `steps`, and either `exact_gap` or
            `estimated_gap` with its interval. A problem whose optimum is unknown has none.

        Example:
            >>> study = {"problems": ["example"], "algorithms": ["q-learning"], "seeds": [1], "steps": 100}
            >>> results = agents.run_study(study | {"references": ["fill"], "episodes": 10}, "results")
            >>> list(results.curves()[-1])[:7]
            ['problem', 'name', 'kind', 'seed', 'steps', 'exact_gap', 'estimated_gap']
        """
        rows = []
        for runs in self.runs.values():
            for run in runs:
                rows += _curve_rows(run)
        return rows

    def summary(self) -> Summary:
        """Sum the runs up over seeds and over problems.

        Returns:
            Medians, interquartile means, intervals and verdicts, ready for JSON.

        Example:
            >>> study = {"problems": ["example"], "algorithms": ["q-learning"], "seeds": [1], "steps": 100}
            >>> results = agents.run_study(study | {"references": ["fill"], "episodes": 10}, "results")
            >>> results.summary()["problems"][0]["best_reference"]
            'fill'
        """
        codes = {outcome.code for outcome in self.outcomes.values()} | {self.code}
        versions: dict[str, str] = {}
        for recipe in self.plan.recipes:
            versions |= recipe.versions
        return {
            "version": FORMAT_VERSION,
            "name": self.plan.name,
            "problems": [summarise_problem(self.plan, problem, runs) for problem, runs in self.runs.items()],
            "suites": summarise_suites(self.plan, self.runs),
            "overall": overall_gaps(self.runs),
            "improvement": pairwise_improvements(self.runs),
            "skipped": [dict(skip) for skip in self.plan.skipped],
            "failures": self.failures,
            "notes": [_CODE_EDITED_NOTE] if len(codes - {None}) > 1 else [],
            "versions": versions,
        }


def _identity_columns(run: Run) -> Row:
    """Return the columns that say which run a row is of."""
    recipe = run.recipe
    return {"problem": recipe.problem, "name": run.measured.name, "kind": run.kind, "seed": recipe.seed}


def _estimate_columns(name: str, figure: Estimate | None) -> Row:
    """Return an estimate as three columns: `name`, `name_low` and `name_high`."""
    mean, (low, high) = figure or (None, (None, None))
    return {name: mean, f"{name}_low": low, f"{name}_high": high}


def _run_row(run: Run, leader: Run | None) -> Row:
    """Return a finished run's row of `Results.rows`, with its differences from the best reference policy."""
    return {
        **_identity_columns(run),
        "status": "done",
        "exact_value": run.measured.value,
        "exact_gap": run.measured.gap,
        **_estimate_columns("simulated_mean", run.simulated),
        "best_reference": leader.measured.name if leader else None,
        **_estimate_columns("simulated_difference", run.minus(leader) if leader else None),
        "steps_taken": run.outcome.steps_taken,
        "agent_file": run.agent_file,
        **_provenance_columns(run.recipe),
        "code_digest": run.outcome.code,
        "exact_difference": run.exactly_minus(leader) if leader else None,
        **_estimate_columns("estimated_gap", run.estimated_gap),
        **_estimate_columns("estimated_difference", estimated_difference([run], leader) if leader else None),
    }


def _difference_row(run: Run, reference: Run) -> Row:
    """Return the row of `Results.differences` for one run less one reference policy."""
    return {
        **_identity_columns(run),
        "reference": reference.measured.name,
        "exact_difference": run.exactly_minus(reference),
        **_estimate_columns("simulated_difference", run.minus(reference)),
        **_estimate_columns("estimated_difference", estimated_difference([run], reference)),
    }


def _curve_rows(run: Run) -> list[Row]:
    """Return a run's rows of `Results.curves`, exact and estimated, in order of steps."""
    points: list[tuple[int, float | None, Estimate | None]] = []
    for steps, gap in run.outcome.curve:
        points.append((steps, gap, None))
    for steps, shortfalls in run.outcome.estimated_curve:
        if estimated := run.gap_from([shortfalls]):
            points.append((steps, None, estimated))
    return [
        {
            **_identity_columns(run),
            "steps": steps,
            "exact_gap": exact,
            **_estimate_columns("estimated_gap", estimated),
        }
        for steps, exact, estimated in sorted(points, key=lambda point: point[0])
    ]


def _provenance_columns(recipe: Recipe) -> Row:
    """Return the columns that say how a run was made: its settings, seeds and library versions."""
    return {
        "algorithm": recipe.algorithm,
        "steps": recipe.steps,
        "episodes": recipe.episodes,
        "simulation_seed": recipe.simulation_seed,
        "settings": json.dumps(recipe.settings),
        "source_digest": recipe.source,
        "format_version": FORMAT_VERSION,
        **{f"{name.replace('-', '_')}_version": release for name, release in recipe.versions.items()},
    }


def _check_registered(folder: Path, plan: Plan) -> None:
    """Raise `InputError` if the study has a problem of a model that is not registered."""
    registered = [entry.name for entry in entries()]
    for recipe in plan.recipes:
        model = recipe.problem_content.get("model")
        if model is not None and model not in registered:
            raise InputError(
                f"{folder} holds a study of the model {model!r}, which is not registered; first call "
                "pt_gym.registry.register with its entry, or import the module that does",
                "model",
            )


def load_results(folder: str | os.PathLike[str]) -> Results:
    """Read a study's folder, finished or not. It runs nothing, and unpickles nothing.

    Args:
        folder: The folder that the study was run in.

    Returns:
        The results of the runs that have ended.

    Raises:
        InputError: The folder holds no study, a file in it is damaged or is of a later format, or the study
            is of a model that is not registered.

    Example:
        >>> study = {"problems": ["example"], "algorithms": ["q-learning"], "seeds": [1], "steps": 100}
        >>> results = agents.run_study(study | {"references": ["fill"], "episodes": 10}, "results")
        >>> agents.studies.load_results("results").rows() == results.rows()
        True
    """
    folder = user_path(folder, "folder")
    try:
        plan = store.read_plan(folder)
        outcomes = [store.read_outcome(folder, recipe) for recipe in plan.recipes]
    except store.DamagedError as error:
        raise InputError(f"{error}; run the study again to mend it", "folder") from None
    _check_registered(folder, plan)
    return Results(folder, plan, {outcome.run: outcome for outcome in outcomes if outcome})
