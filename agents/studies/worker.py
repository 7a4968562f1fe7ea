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
from baselines.results import NotExactError
from baselines.toolkit import toolkit
from pt_gym.checks import whole_number
from pt_gym.errors import InputError, TooLargeError
from pt_gym.files import write_file
from pt_gym.loading import load_problem
from pt_gym.model import model_for
from pt_gym.registry import register

from ..training import train
from .planning import Job
from .processes import AGENT_FILE, OUTCOME_FILE
from .records import Measured, Outcome, Recipe
from .versions import code_digest, installed


class _Run:
    def __init__(self, recipe: Recipe) -> None:
        self._recipe = recipe
        self._problem = load_problem(recipe.problem_content)
        self._measured: list[Measured] = []
        self._curve: list[tuple[int, float]] = []
        self._notes: list[str] = []
        self._extras: dict[str, Any] = {}
        self._draws_curve = recipe.curve > 0 and toolkit(model_for(self._problem)).exact is not None

    def outcome(self, code: str) -> Outcome:
        return Outcome(
            run=self._recipe.file_name,
            code=code,
            measured=tuple(self._measured),
            curve=tuple(self._curve),
            notes=tuple(dict.fromkeys(self._notes)),
            **self._extras,
        )

    def measure(self, name: str, policy: Any) -> Measured:
        recipe, value, gap = self._recipe, None, None
        returns = baselines.simulate(policy, self._problem, recipe.episodes, recipe.simulation_seed).returns
        try:
            score = baselines.evaluate(policy, self._problem)
            value, gap = score.value, score.gap
        except NotExactError as error:
            self._notes.append(str(error))
        except TooLargeError:
            self._notes.append("The problem is too large for exact scores.")
        self._measured.append(Measured(name=name, value=value, gap=gap, returns=tuple(returns.tolist())))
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
        if all(each.value is None for each in self._measured):
            first = list(toolkit(model).bounds.items())[:1]
            self._extras["bounds"] = {method: bound(model).value for method, bound in first}

    def built_in(self, scratch: Path) -> None:
        recipe, start = self._recipe, time.perf_counter()
        agent = train(
            self._problem,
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
        policy = function(self._problem, recipe.steps, recipe.seed, **offered, **recipe.settings)
        self._extras["seconds"] = time.perf_counter() - start
        if policy is None:
            raise InputError(f"{recipe.algorithm} returned None; return the trained policy", "algorithms")
        gap = self.measure(recipe.name, policy).gap
        if self._curve and gap is not None:
            # The curve ends on the policy that is scored, whatever the last snapshot was.
            last = max(recipe.steps or 0, self._curve[-1][0])
            self._curve = [point for point in self._curve if point[0] < last] + [(last, gap)]

    def _snapshot(self, steps: int, policy: Any) -> None:
        """Score a policy in training, once per stage of the curve. It tells the algorithm nothing."""
        steps, stages, budget = whole_number("steps", steps), self._recipe.curve, self._recipe.steps or 1
        if self._curve and steps < self._curve[-1][0]:
            raise InputError(
                f"snapshot got {steps:,} steps after {self._curve[-1][0]:,}; give the total", "steps"
            )
        if not self._draws_curve or (
            self._curve and steps * stages // budget == self._curve[-1][0] * stages // budget
        ):
            return
        try:
            gap = baselines.evaluate(policy, self._problem).gap
        except TooLargeError:
            gap, self._draws_curve = None, False
        except NotExactError as error:
            gap = None
            self._notes.append(f"A snapshot is left out: {error}")
        if gap is not None:
            self._curve.append((steps, gap))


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
