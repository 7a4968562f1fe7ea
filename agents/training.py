"""Training any algorithm on any problem."""

import importlib.util
import os
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any, Protocol

from baselines.results import Progress, silent
from baselines.scoring import exact_score
from pt_gym.caches import set_matplotlib_folder
from pt_gym.checks import whole_number
from pt_gym.errors import TooLargeError
from pt_gym.files import user_path
from pt_gym.loading import DEFAULT_PROBLEM, ProblemLike
from pt_gym.model import Model, model_for

from .agent import Agent, GapPoint
from .inference import Arrays
from .settings import settings_for

CHECKPOINT_SECONDS = 30.0


class Learner(Protocol):
    @property
    def steps(self) -> int: ...

    def learn(self, steps: int, tick: Callable[[], None], logger: Any) -> None:
        """Go on until `steps` in all. Call `tick` between updates, where the learner can be pickled."""

    def arrays(self) -> Arrays: ...


def _new_learner(model: Model, algo: str, settings: dict[str, Any], seed: int) -> Learner:
    from .afterstate import AfterstateLearner, GuidedLearner
    from .q_learning import QLearner
    from .sb3 import Sb3Learner

    own: dict[str, Any] = {
        "q-learning": QLearner,
        "afterstate": AfterstateLearner,
        "guided-afterstate": GuidedLearner,
    }
    return own.get(algo, Sb3Learner)(model, algo, settings, seed)


@contextmanager
def _training_tools(tensorboard: str | os.PathLike[str] | None) -> Iterator[Any]:
    """Yield a logger, with torch and NumPy on one thread: faster for small networks, and repeatable."""
    if tensorboard is not None and importlib.util.find_spec("tensorboard") is None:
        raise ValueError("TensorBoard logs need the tensorboard package; pip install tensorboard")
    set_matplotlib_folder()  # Stable-Baselines3 imports it
    import torch
    from stable_baselines3.common.logger import Logger, TensorBoardOutputFormat
    from threadpoolctl import threadpool_limits

    formats: list[Any] = [] if tensorboard is None else [TensorBoardOutputFormat(str(user_path(tensorboard)))]
    logger = Logger(None, formats)
    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        with threadpool_limits(1, "blas"):
            yield logger
    finally:
        torch.set_num_threads(threads)
        logger.close()


def train(
    problem: ProblemLike = DEFAULT_PROBLEM,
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

    `algo` defaults to "ppo", and to "afterstate" for a clinic. Steps round up to whole rollouts, and
    `agent.steps` has the true count. `curve` records the exact gap at that many even stages in
    `agent.history`, if the problem is small enough. A `checkpoint` file is written every half minute
    and at the end; if it exists, training resumes from it. It holds pickles: use only your own.
    """
    model = model_for(problem)
    algo, chosen = settings_for(model, algo, settings)
    budget = chosen.pop("steps")
    total = whole_number("steps", budget if steps is None else steps, 1)
    seed, curve = whole_number("seed", seed, 0, 2**32 - 1), whole_number("curve", curve, 0, 10_000)
    run = {
        "problem": model.problem.model_dump(mode="json"),
        "algorithm": algo,
        "seed": seed,
        "setting": chosen,
    }
    path = None if checkpoint is None else user_path(checkpoint)

    with _training_tools(tensorboard) as logger:
        from . import checkpoints

        if path and path.exists():
            learner, history = checkpoints.restore(path, run)
        else:
            learner, history = _new_learner(model, algo, chosen, seed), []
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
                    history.append(GapPoint(learner.steps, exact_score(snapshot()).gap))
                except TooLargeError:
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
