"""The exact gap during anyone's SB3 training."""

from typing import Any

from stable_baselines3.common.callbacks import BaseCallback

from baselines import evaluate
from baselines.adapters.environments import is_environment
from pt_gym.checks import whole_number
from pt_gym.loading import load_problem

from .agent import GapPoint


class GapCallback(BaseCallback):
    """Score the model at the start, every `every` environment steps, and at the end.

    The model is scored through its own training environment, with `VecNormalize` frozen as it stands.
    As `callback_on_new_best` or `callback_after_eval`, it scores the model each time that it is called.
    `history` holds (steps, gap) pairs, and SB3's logger gets `exact/gap` and `exact/value`.
    """

    def __init__(self, problem: Any, every: int = 10_000) -> None:
        super().__init__()
        self._on = problem if is_environment(problem) else load_problem(problem)
        self._every = whole_number("every", every, 1)
        self.history: list[GapPoint] = []
        self._started = False

    def _record(self) -> None:
        steps = self.model.num_timesteps
        if self.history and self.history[-1].steps == steps:
            self.history.pop()
        score = evaluate(self.model, self._on)
        self.history.append(GapPoint(steps, score.gap))
        self.logger.record("exact/value", score.value)
        if score.gap is not None:
            self.logger.record("exact/gap", score.gap)

    def _on_training_start(self) -> None:
        self._started = True
        self._record()

    def _on_step(self) -> bool:
        # As another callback's child it is called at that one's events, and never told of the start.
        if not self._started or self.num_timesteps // self._every > self.history[-1].steps // self._every:
            self._record()
        return True

    def _on_training_end(self) -> None:
        self._record()
