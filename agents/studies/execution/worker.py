"""One run: train, score and simulate. `processes` starts this module afresh for each."""

import os
import pickle
import random
import sys
import time
import traceback
from contextlib import ExitStack
from inspect import signature
from pathlib import Path
from typing import Any

import numpy as np

import baselines
from agents.studies.planning import Job
from agents.studies.records import Measured, Outcome, Recipe
from agents.studies.versions import code_digest, installed
from agents.training import train
from baselines.adapters.environments import read_environment
from baselines.core.policies import OptimalPolicy
from baselines.core.results import NO_EXACT_SCORE, NotExactError, Score, silent
from baselines.core.toolkit import optimum_in_reach, toolkit
from baselines.evaluation.scoring import quick_score, resolve
from pt_gym.common.argument_checks import whole_number
from pt_gym.common.errors import InputError, TooLargeError
from pt_gym.common.file_writing import write_file
from pt_gym.core.model import model_for
from pt_gym.problem_files.loading import load_problem
from pt_gym.registry import register

from .processes import AGENT_FILE, OUTCOME_FILE

_SNAPSHOT_EPISODES = 200


class _Run:
    def __init__(self, recipe: Recipe) -> None:
        self._recipe = recipe
        self._problem = load_problem(recipe.problem_content)
        # What an algorithm is given, which never has a held-out problem.
        self._training: Any = (
            list(map(load_problem, recipe.suite.training.values())) if recipe.suite else self._problem
        )
        self._measured: list[Measured] = []
        self._curve: list[tuple[int, float]] = []
        self._estimated_curve: list[tuple[int, tuple[float, ...]]] = []
        self._last_snapshot: int | None = None
        self._notes: list[str] = []
        self._extras: dict[str, Any] = {}
        self._draws_curve = recipe.curve > 0 and toolkit(model_for(self._problem)).exact is not None

    def outcome(self, code: str) -> Outcome:
        return Outcome(
            run=self._recipe.file_name,
            code=code,
            measured=tuple(self._measured),
            curve=tuple(self._curve),
            estimated_curve=tuple(self._estimated_curve),
            notes=tuple(dict.fromkeys(self._notes)),
            **self._extras,
        )

    def _score(self, policy: Any) -> Score:
        return quick_score(resolve(policy, read_environment(self._problem)))

    def _knows_optimum(self) -> bool:
        if solution := optimum_in_reach(model_for(self._problem), silent):
            self._extras["optimum"] = solution.value
        return solution is not None

    def _simulate(self, policy: Any, episodes: int) -> tuple[tuple[float, ...], tuple[float, ...] | None]:
        """Each episode's return, and its shortfall if the optimum is known."""
        known = self._knows_optimum()
        result = baselines.simulate(policy, self._problem, episodes, self._recipe.simulation_seed, gap=known)
        shortfalls = None if result.shortfalls is None else tuple(result.shortfalls.tolist())
        return tuple(result.returns.tolist()), shortfalls

    def _suite_gaps(self, policy: Any) -> dict[str, Any]:
        """The policy is bound to the first problem, and so sees the others in that one's scales."""
        if self._recipe.suite is None:
            return {}
        bound = resolve(policy, read_environment(self._problem))
        if isinstance(bound, OptimalPolicy):
            if self._recipe.kind != "references":
                self._notes.append("An optimal policy suits one problem only, and has no gaps on the suite.")
            return {}
        problems = self._recipe.suite.problems
        return {name: baselines.evaluate(bound, content).gap for name, content in problems.items()}

    def measure(self, name: str, policy: Any) -> Measured:
        """Shortfalls are kept beside an exact score too, to pair with those of a policy that has none."""
        value = gap = None
        suite_gaps = {}
        returns, shortfalls = self._simulate(policy, self._recipe.episodes)
        try:
            score = self._score(policy)
            value, gap = score.value, score.gap
            suite_gaps = self._suite_gaps(policy)
        except NotExactError as error:
            self._notes.append(str(error))
        except TooLargeError:
            self._notes.append("The problem is too large for exact scores.")
        self._measured.append(
            Measured(
                name=name, value=value, gap=gap, returns=returns, shortfalls=shortfalls, suite_gaps=suite_gaps
            )
        )
        return self._measured[-1]

    def references(self) -> None:
        for name in self._recipe.references:
            try:
                policy = baselines.policy(name, self._problem)
            except TooLargeError:
                self._notes.append(f"The reference {name} is left out: the problem is too large for it.")
            else:
                self.measure(name, policy)
        model = model_for(self._problem)
        if all(each.value is None and each.shortfalls is None for each in self._measured):
            first = list(toolkit(model).bounds.items())[:1]
            self._extras["bounds"] = {method: bound(model).value for method, bound in first}

    def built_in(self, scratch: Path) -> None:
        recipe, start = self._recipe, time.perf_counter()
        agent = train(
            self._training,
            recipe.algorithm,
            recipe.steps,
            recipe.seed or 0,
            settings=recipe.settings,
            curve=recipe.curve,
        )
        self._extras |= {"seconds": time.perf_counter() - start, "steps_taken": agent.steps}
        self._curve = [(steps, gap) for steps, gap in agent.history if gap is not None]
        agent.save(scratch / AGENT_FILE)
        self.measure(recipe.name, agent)

    def user_algorithm(self, function: Any) -> None:
        recipe, start = self._recipe, time.perf_counter()
        offered = {"snapshot": self._snapshot} if "snapshot" in signature(function).parameters else {}
        policy = function(self._training, recipe.steps, recipe.seed, **offered, **recipe.settings)
        self._extras["seconds"] = time.perf_counter() - start
        if policy is None:
            raise InputError(f"{recipe.algorithm} returned None; return the trained policy", "algorithms")
        measured = self.measure(recipe.name, policy)
        if self._last_snapshot is not None:
            # The curve ends on the policy that is scored, whatever the last snapshot was.
            last = max(recipe.steps or 0, self._last_snapshot)
            self._curve = [point for point in self._curve if point[0] < last]
            self._estimated_curve = [point for point in self._estimated_curve if point[0] < last]
            if measured.gap is not None:
                self._curve.append((last, measured.gap))
            elif measured.shortfalls is not None:
                self._estimated_curve.append((last, measured.shortfalls))

    def _snapshot(self, steps: int, policy: Any) -> None:
        """Score a policy in training, once per stage of the curve. It tells the algorithm nothing."""
        steps, stages, budget = whole_number("steps", steps), self._recipe.curve, self._recipe.steps or 1
        last = self._last_snapshot
        if last is not None and steps < last:
            raise InputError(f"snapshot got {steps:,} steps after {last:,}; give the total", "steps")
        if not self._draws_curve or (
            last is not None and steps * stages // budget == last * stages // budget
        ):
            return
        try:
            if (gap := self._score(policy).gap) is None:
                return
            self._curve.append((steps, gap))
        except NO_EXACT_SCORE as error:
            if not self._knows_optimum():
                self._draws_curve = not isinstance(error, TooLargeError)
                self._notes += [f"A snapshot is left out: {error}"] * self._draws_curve
                return
            shortfalls = self._simulate(policy, min(self._recipe.episodes, _SNAPSHOT_EPISODES))[1]
            assert shortfalls is not None
            self._estimated_curve.append((steps, shortfalls))
        self._last_snapshot = steps


def _seed_globals(seed: int) -> None:
    """So that a user's code repeats even if it draws from the global generators."""
    random.seed(seed)
    np.random.seed(seed)  # noqa: NPY002
    if torch := sys.modules.get("torch"):
        torch.manual_seed(seed)


def _check_versions(wanted: dict[str, str]) -> None:
    for name, found in installed(wanted).items():
        if found != wanted[name]:
            raise InputError(
                f"the worker's {name} is {found}, and the study's is {wanted[name]}; "
                "install the same on both",
                "scheduler",
            )


def _work(job: Job, scratch: Path) -> Outcome:
    recipe, code = job.recipe, code_digest()
    _check_versions(recipe.versions)
    register(job.model)
    run = _Run(recipe)
    _seed_globals(recipe.seed or 0)
    with ExitStack() as stack:
        if job.source is not None:
            function = stack.enter_context(job.source.loaded(scratch))
            _seed_globals(recipe.seed or 0)  # again, since the file may have imported torch
            if recipe.kind == "policy":
                run.measure(recipe.name, function)
            else:
                run.user_algorithm(function)
        elif recipe.kind == "references":
            run.references()
        else:
            run.built_in(scratch)
    return run.outcome(code)


def _encodable(text: str) -> str:
    return text.encode(errors="backslashreplace").decode()


def main(scratch: Path) -> None:
    job = pickle.load(sys.stdin.buffer)
    try:
        outcome = _work(job, scratch)
    except Exception as error:
        outcome = Outcome(
            run=job.recipe.file_name,
            error=_encodable(f"{type(error).__name__}: {error}"[:2_000]),
            traceback=_encodable(traceback.format_exc()[-20_000:]),
        )
    write_file(scratch / OUTCOME_FILE, outcome.model_dump_json())
    # A thread that a user's code left running must not keep the run from ending.
    sys.stdout.flush()
    sys.stderr.flush()
    os._exit(0)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
