"""The work of one run: training, exact scores, simulation and the learning curve."""

import time
from inspect import signature
from pathlib import Path
from typing import Any

import baselines
from agents.studies.records import Measured, Outcome, Recipe
from agents.training import train
from baselines.adapters.environments import read_environment
from baselines.core.policies import OptimalPolicy
from baselines.core.results import NO_EXACT_SCORE, NotExactError, Score, silent
from baselines.core.toolkit import optimum_in_reach, toolkit
from baselines.evaluation.scoring import quick_score, resolve_policy
from pt_gym.common.argument_checks import whole_number
from pt_gym.common.errors import InputError, NotApplicableError, TooLargeError
from pt_gym.core.model import model_for
from pt_gym.problem_files.loading import load_problem

_SNAPSHOT_EPISODES = 200


class Runner:
    """Carries out one recipe, and collects its scores, learning curve and notes for the outcome."""

    def __init__(self, recipe: Recipe) -> None:
        self._recipe = recipe
        self._problem = load_problem(recipe.problem_content)
        # What an algorithm is given, which never has a held-out problem.
        self._training: Any = self._problem
        if recipe.suite:
            self._training = [load_problem(content) for content in recipe.suite.training.values()]
        self._measured: list[Measured] = []
        self._curve: list[tuple[int, float]] = []
        self._estimated_curve: list[tuple[int, tuple[float, ...]]] = []
        self._last_snapshot: int | None = None
        self._notes: list[str] = []
        self._outcome_fields: dict[str, Any] = {}
        self._draws_curve = recipe.curve > 0 and toolkit(model_for(self._problem)).exact is not None

    def outcome(self, code: str) -> Outcome:
        """Return the run's scores, curves and notes as an `Outcome`, with `code`, pt-gym's digest."""
        return Outcome(
            run=self._recipe.file_name,
            code=code,
            measured=tuple(self._measured),
            curve=tuple(self._curve),
            estimated_curve=tuple(self._estimated_curve),
            notes=tuple(dict.fromkeys(self._notes)),
            **self._outcome_fields,
        )

    def _exact_score(self, policy: Any) -> Score:
        """Return a policy's exact value and gap, or raise if they cannot be had quickly."""
        return quick_score(resolve_policy(policy, read_environment(self._problem)))

    def _look_up_optimum(self) -> bool:
        """Note the problem's optimal value for the outcome if it is in reach, and return whether it is."""
        if solution := optimum_in_reach(model_for(self._problem), silent):
            self._outcome_fields["optimum"] = solution.value
        return solution is not None

    def _simulate(self, policy: Any, episodes: int) -> tuple[tuple[float, ...], tuple[float, ...] | None]:
        """Simulate a policy, and return each episode's return, and its shortfall if the optimum is known."""
        knows_optimum = self._look_up_optimum()
        result = baselines.simulate(
            policy, self._problem, episodes, self._recipe.simulation_seed, gap=knows_optimum
        )
        shortfalls = None if result.shortfalls is None else tuple(result.shortfalls.tolist())
        return tuple(result.returns.tolist()), shortfalls

    def _suite_gaps(self, policy: Any) -> dict[str, Any]:
        """Return a policy's exact gap on each problem of the suite; nothing if the run has no suite.

        The policy is bound to the first problem, and so sees the others in that one's scales.
        """
        if self._recipe.suite is None:
            return {}
        bound = resolve_policy(policy, read_environment(self._problem))
        if isinstance(bound, OptimalPolicy):
            if self._recipe.kind != "references":
                self._notes.append("An optimal policy suits one problem only, and has no gaps on the suite.")
            return {}
        problems = self._recipe.suite.problems
        return {name: baselines.evaluate(bound, content).gap for name, content in problems.items()}

    def measure(self, name: str, policy: Any) -> Measured:
        """Simulate a policy, score it exactly if possible, and add the result to the outcome.

        Shortfalls are kept beside an exact score too, to pair with those of a policy that has none.
        """
        value = gap = None
        suite_gaps = {}
        returns, shortfalls = self._simulate(policy, self._recipe.episodes)
        try:
            score = self._exact_score(policy)
            value = score.value
            gap = score.gap
            suite_gaps = self._suite_gaps(policy)
        except (NotExactError, NotApplicableError) as error:
            self._notes.append(str(error))
        except TooLargeError:
            self._notes.append("The problem is too large for exact scores.")
        self._measured.append(
            Measured(
                name=name, value=value, gap=gap, returns=returns, shortfalls=shortfalls, suite_gaps=suite_gaps
            )
        )
        return self._measured[-1]

    def measure_references(self) -> None:
        """Measure each reference policy, and add an upper bound if none has an exact value or a gap."""
        for name in self._recipe.references:
            try:
                policy = baselines.policy(name, self._problem)
            except NotApplicableError as error:
                self._notes.append(str(error))
            except TooLargeError:
                self._notes.append(f"The reference {name} is left out: the problem is too large for it.")
            else:
                self.measure(name, policy)
        model = model_for(self._problem)
        if all(measured.value is None and measured.shortfalls is None for measured in self._measured):
            bounds = toolkit(model).quick_bounds(model)
            self._outcome_fields["bounds"] = {bound.method: bound.value for bound in bounds}

    def train_built_in(self, agent_path: Path) -> None:
        """Train the recipe's built-in algorithm, save the agent at this path, and measure it."""
        recipe = self._recipe
        start = time.perf_counter()
        agent = train(
            self._training,
            recipe.algorithm,
            recipe.steps,
            recipe.seed or 0,
            settings=recipe.settings,
            curve=recipe.curve,
        )
        self._outcome_fields |= {"seconds": time.perf_counter() - start, "steps_taken": agent.steps}
        self._curve = [(steps, gap) for steps, gap in agent.history if gap is not None]
        agent.save(agent_path)
        self.measure(recipe.name, agent)

    def train_user_algorithm(self, function: Any) -> None:
        """Call a user's training function, and measure the policy that it returns."""
        recipe = self._recipe
        start = time.perf_counter()
        offered = {"snapshot": self._snapshot} if "snapshot" in signature(function).parameters else {}
        policy = function(self._training, recipe.steps, recipe.seed, **offered, **recipe.settings)
        self._outcome_fields["seconds"] = time.perf_counter() - start
        if policy is None:
            raise InputError(f"{recipe.algorithm} returned None; return the trained policy", "algorithms")
        measured = self.measure(recipe.name, policy)
        if self._last_snapshot is not None:
            self._end_curve(max(recipe.steps or 0, self._last_snapshot), measured)

    def _end_curve(self, steps: int, measured: Measured) -> None:
        """End the learning curve at `steps` on the final policy's score, whatever the last snapshot was."""
        self._curve = [point for point in self._curve if point[0] < steps]
        self._estimated_curve = [point for point in self._estimated_curve if point[0] < steps]
        if measured.gap is not None:
            self._curve.append((steps, measured.gap))
        elif measured.shortfalls is not None:
            self._estimated_curve.append((steps, measured.shortfalls))

    def _curve_stage(self, steps: int) -> int:
        """Return in which of the learning curve's even stages so many training steps fall."""
        return steps * self._recipe.curve // (self._recipe.steps or 1)

    def _snapshot(self, steps: int, policy: Any) -> None:
        """Add a policy's score to the learning curve, once per stage, and tell the algorithm nothing."""
        steps = whole_number("steps", steps)
        last = self._last_snapshot
        if last is not None and steps < last:
            raise InputError(f"snapshot got {steps:,} steps after {last:,}; give the total", "steps")
        is_new_stage = last is None or self._curve_stage(steps) != self._curve_stage(last)
        if not self._draws_curve or not is_new_stage:
            return
        try:
            gap = self._exact_score(policy).gap
            if gap is None:
                return
            self._curve.append((steps, gap))
        except NO_EXACT_SCORE as error:
            if not self._look_up_optimum():
                if isinstance(error, TooLargeError):
                    self._draws_curve = False
                else:
                    self._notes.append(f"A snapshot is left out: {error}")
                return
            _, shortfalls = self._simulate(policy, min(self._recipe.episodes, _SNAPSHOT_EPISODES))
            assert shortfalls is not None
            self._estimated_curve.append((steps, shortfalls))
        self._last_snapshot = steps
