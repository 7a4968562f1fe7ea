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
from pt_gym.common.global_generators import borrowed_generators
from pt_gym.core.interface import shaped_like
from pt_gym.core.model import Model, model_for
from pt_gym.envs.single import is_mix
from pt_gym.problem_files.loading import DEFAULT_PROBLEM, ProblemLike

from .agent import Agent, GapPoint

CHECKPOINT_SECONDS = 30.0


class Learner(Protocol):
    @property
    def steps(self) -> int: ...

    def learn(self, steps: int, tick: Callable[[], None], logger: Any) -> None:
        """Go on until `steps` in all. Call `tick` between updates, where the learner can be pickled."""

    def arrays(self) -> Arrays: ...


@contextmanager
def _training_tools(tensorboard: str | os.PathLike[str] | None) -> Iterator[Any]:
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

    formats: list[Any] = (
        [] if tensorboard is None else [TensorBoardOutputFormat(str(user_path(tensorboard, "tensorboard")))]
    )
    logger = Logger(None, formats)
    with borrowed_generators(), threadpool_limits(1, "blas"):
        threads = torch.get_num_threads()
        torch.set_num_threads(1)
        try:
            yield logger
        finally:
            torch.set_num_threads(threads)
            logger.close()


def _models(problem: Any) -> tuple[Model, list[Model]]:
    """The first model, and all of them if there are several."""
    first, *others = map(model_for, problem if is_mix(problem) else [problem])
    with within("the first problem sets the shape"):
        return first, [shaped_like(each, first.problem) for each in (first, *others) if others]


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
            as the first is, and the agent and its curve are of the first.
        algo: `"ppo"`, `"maskable-ppo"`, `"dqn"`, `"q-learning"`, `"afterstate"` or `"guided-afterstate"`; or,
            on the plain observation, `"stock-ppo"`, `"stock-maskable-ppo"` or `"stock-dqn"`. By default
            `"ppo"`, and `"afterstate"` for a clinic.
        steps: The budget; by default the tuned one. It rounds up to whole rollouts.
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
    model, mix = _models(problem)
    algo, chosen = settings_for(model, algo, settings)
    if mix:
        check_takes_mix(algo)
    budget = chosen.pop("steps")
    total = whole_number("steps", budget if steps is None else steps, 1)
    seed, curve = whole_number("seed", seed, 0, 2**32 - 1), whole_number("curve", curve, 0, 10_000)
    run = {
        "problem": model.problem.model_dump(mode="json"),
        "algorithm": algo,
        "seed": seed,
        "setting": chosen,
    }
    if mix:
        run["problem"] = [each.problem.model_dump(mode="json") for each in mix]
    path = None if checkpoint is None else user_path(checkpoint, "checkpoint")

    with _training_tools(tensorboard) as logger:
        from . import checkpoints

        learner: Learner
        if path and path.exists():
            learner, history = checkpoints.restore(path, run)
        else:
            offered = {"mix": mix} if mix else {}
            learner, history = resolve_name(ALGORITHMS[algo].learner)(model, chosen, seed, **offered), []
        saved_at = -CHECKPOINT_SECONDS

        def snapshot() -> Agent:
            arrays = {name: array.copy() for name, array in learner.arrays().items()}
            return Agent(model, algo, chosen, seed, learner.steps, arrays, history)

        def tick(last: bool = False) -> None:
            nonlocal curve, saved_at
            progress(f"Training {algo}", min(learner.steps, total), total)
            stage = min(learner.steps, total) * curve // total
            if curve and (not history or stage > history[-1].steps * curve // total):
                try:
                    history.append(GapPoint(learner.steps, quick_score(snapshot()).gap))
                except NO_EXACT_SCORE:
                    curve = 0
                if curve and history[-1].gap is not None:
                    logger.record("exact/gap", history[-1].gap)
                    logger.dump(learner.steps)
            if path and (last or time.monotonic() - saved_at >= CHECKPOINT_SECONDS):
                checkpoints.save(path, run, (learner, history))
                saved_at = time.monotonic()

        if learner.steps < total:
            learner.learn(total, tick, logger)
        tick(last=True)
        return snapshot()
