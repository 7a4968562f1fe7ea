"""Training any algorithm on any problem."""

from __future__ import annotations

import importlib.util
import os
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pkgutil import resolve_name
from typing import Any, Protocol

from agents.algorithms.catalogue import ALGORITHMS, check_takes_mix
from agents.algorithms.inference import Arrays
from agents.algorithms.settings import settings_for
from baselines.core.results import NO_EXACT_SCORE, Progress, silent
from baselines.evaluation.scoring import quick_score
from pt_gym.common.argument_checks import whole_number
from pt_gym.common.cache_folder import set_matplotlib_folder
from pt_gym.common.errors import InputError, within
from pt_gym.common.file_reading import user_path
from pt_gym.common.global_generators import restoring_global_generators
from pt_gym.core.interface import shaped_like
from pt_gym.core.model import Model, model_for
from pt_gym.envs.base import is_problem_list
from pt_gym.problem_files.loading import DEFAULT_PROBLEM, ProblemLike

from .agent import Agent, GapPoint

CHECKPOINT_SECONDS = 30.0
_MAX_CURVE_POINTS = 10_000


class Learner(Protocol):
    """An algorithm's training state. A checkpoint pickles it."""

    @property
    def steps(self) -> int:
        """The environment steps taken so far."""

    def learn(self, steps: int, between_updates: Callable[[], None], logger: Any) -> None:
        """Train until `steps` in all. Call `between_updates` only where the learner can be pickled."""

    def arrays(self) -> Arrays:
        """Return the learned parameters, from which the algorithm's `Decider` is built."""


@contextmanager
def _training_context(tensorboard: str | os.PathLike[str] | None) -> Iterator[Any]:
    """Yield a logger, with torch and NumPy on one thread: faster for small networks, and repeatable.

    Stable-Baselines3 seeds the global generators, so they are put back afterwards.
    """
    if tensorboard is not None and importlib.util.find_spec("tensorboard") is None:
        raise InputError(
            "TensorBoard logs need the tensorboard package; pip install tensorboard", "tensorboard"
        )
    set_matplotlib_folder()  # Stable-Baselines3 imports it
    import torch
    from stable_baselines3.common.logger import Logger, TensorBoardOutputFormat
    from threadpoolctl import threadpool_limits

    formats: list[Any] = []
    if tensorboard is not None:
        formats.append(TensorBoardOutputFormat(str(user_path(tensorboard, "tensorboard"))))
    logger = Logger(None, formats)
    with restoring_global_generators(), threadpool_limits(1, "blas"):
        threads = torch.get_num_threads()
        torch.set_num_threads(1)
        try:
            yield logger
        finally:
            torch.set_num_threads(threads)
            logger.close()


def _first_model_and_mix(problem: Any) -> tuple[Model, list[Model]]:
    """Return the first problem's model, and the models of all problems if there are several, or else []."""
    problems = problem if is_problem_list(problem) else [problem]
    first, *others = map(model_for, problems)
    if not others:
        return first, []
    with within("the first problem sets the shape"):
        return first, [shaped_like(model, first.problem) for model in (first, *others)]


def _describe_run(
    model: Model, mix: list[Model], algo: str, seed: int, settings: dict[str, Any]
) -> dict[str, Any]:
    """Return what identifies a training run, which a checkpoint must match to be resumed."""
    content: Any = model.problem.model_dump(mode="json")
    if mix:
        content = [member.problem.model_dump(mode="json") for member in mix]
    return {"problem": content, "algorithm": algo, "seed": seed, "setting": settings}


def _new_learner(model: Model, mix: list[Model], algo: str, seed: int, settings: dict[str, Any]) -> Learner:
    """Import the algorithm's learner, and return an untrained one."""
    learner_class = resolve_name(ALGORITHMS[algo].learner)
    if mix:
        return learner_class(model, settings, seed, mix=mix)
    return learner_class(model, settings, seed)


def train(
    problem: ProblemLike | Sequence[ProblemLike] = DEFAULT_PROBLEM,
    algo: str | None = None,
    steps: int | None = None,
    seed: int = 0,
    *,
    settings: Mapping[str, Any] | None = None,
    curve: int = 0,
    checkpoint: str | os.PathLike[str] | None = None,
    tensorboard: str | os.PathLike[str] | None = None,
    progress: Progress = silent,
) -> Agent:
    """Train an agent with tuned settings, or with these `settings` changed. No solver takes part.

    Stable-Baselines3 seeds and draws from the global generators until it is done. Calls of ours in other
    threads wait their turn for them; a program whose own threads draw from them should train in a process.

    Args:
        problem: A preset's name, a file, a dict or a problem. Given a list, it trains on all of them, seen
            as the first is, and the agent and its curve are of the first. Q-learning, bid prices and the
            stock algorithms take no list.
        algo: For any model, `"ppo"`, `"maskable-ppo"` or `"dqn"`; or, on the plain observation,
            `"stock-ppo"`, `"stock-maskable-ppo"` or `"stock-dqn"`. Also `"q-learning"` for an admission
            problem, `"afterstate"` for a clinic or a booking problem, `"guided-afterstate"` for a clinic, and
            `"candidate-ppo"` or `"bid-prices"` for a booking problem. The default is `"ppo"` for admission,
            and `"afterstate"` for a clinic. In booking it is `"afterstate"` for a small problem and for
            `saure-2012`, unless `settings` are those of `"bid-prices"`, which is the default for the rest.
        steps: The budget; by default the tuned one. It rounds up to whole updates.
        seed: The same seed gives the same agent on the same machine.
        settings: Changes to the tuned settings, by name.
        curve: At how many even stages to record the exact gap in `agent.history`, if that is quick.
        checkpoint: A file to write every half minute and at the end. If it exists, training resumes from
            it. It holds pickles: use only your own.
        tensorboard: A folder for TensorBoard logs.
        progress: Called with a task, the work done and its total.

    Returns:
        The agent.

    Raises:
        InputError: An argument or a setting is wrong, the algorithm cannot take the problem, or the
            checkpoint is of another run or release.

    Example:
        >>> agent = agents.train("example", "q-learning", steps=5_000)
        >>> baselines.evaluate(agent, "example").gap < 1
        True
    """
    model, mix = _first_model_and_mix(problem)
    algo, all_settings = settings_for(model, algo, settings)
    if mix:
        check_takes_mix(algo)
    budget = all_settings.pop("steps")
    total = whole_number("steps", budget if steps is None else steps, 1)
    seed = whole_number("seed", seed, 0, 2**32 - 1)
    curve = whole_number("curve", curve, 0, _MAX_CURVE_POINTS)
    run = _describe_run(model, mix, algo, seed, all_settings)
    path = None if checkpoint is None else user_path(checkpoint, "checkpoint")

    with _training_context(tensorboard) as logger:
        from . import checkpoints

        learner: Learner
        if path and path.exists():
            learner, history = checkpoints.restore(path, run)
        else:
            learner = _new_learner(model, mix, algo, seed, all_settings)
            history = []
        saved_at = -CHECKPOINT_SECONDS

        def current_agent() -> Agent:
            arrays = {name: array.copy() for name, array in learner.arrays().items()}
            return Agent(model, algo, all_settings, seed, learner.steps, arrays, history)

        def extend_curve() -> None:
            """Add the exact gap to the learning curve at each new stage; end the curve if there is no gap."""
            nonlocal curve
            stage = min(learner.steps, total) * curve // total
            if history and stage <= history[-1].steps * curve // total:
                return
            try:
                gap = quick_score(current_agent()).gap
            except NO_EXACT_SCORE:
                curve = 0
                return
            history.append(GapPoint(learner.steps, gap))
            if gap is not None:
                logger.record("exact/gap", gap)
                logger.dump(learner.steps)

        def between_updates(last: bool = False) -> None:
            """Report progress, extend the learning curve, and write a checkpoint if one is due."""
            nonlocal saved_at
            progress(f"Training {algo}", min(learner.steps, total), total)
            if curve:
                extend_curve()
            if path and (last or time.monotonic() - saved_at >= CHECKPOINT_SECONDS):
                checkpoints.save(path, run, (learner, history))
                saved_at = time.monotonic()

        if learner.steps < total:
            learner.learn(total, between_updates, logger)
        between_updates(last=True)
        return current_agent()
