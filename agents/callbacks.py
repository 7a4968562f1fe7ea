"""A Stable-Baselines3 callback that records the gap from optimal during a user's own training."""

from __future__ import annotations

from stable_baselines3.common.callbacks import BaseCallback

from baselines import Score
from baselines.adapters.environments import is_environment
from baselines.evaluation.comparison import measure_gap
from baselines.evaluation.scoring import ProblemOrEnv
from pt_gym.common.argument_checks import whole_number
from pt_gym.problem_files.loading import load_problem

from .agent import GapPoint

_ESTIMATE_EPISODES = 200


class GapCallback(BaseCallback):
    """Score the model at the start, every `every` environment steps, and at the end.

    The model is scored through its own training environment, with `VecNormalize` frozen as it stands.
    As `callback_on_new_best` or `callback_after_eval`, it scores the model each time that it is called.
    SB3's logger gets `exact/gap` and `exact/value`. Where an exact score would take minutes, or the model is
    recurrent, the gap is estimated on 200 episodes, and logged as `estimated/gap`. Either needs a problem
    that is small enough to solve.

    Args:
        problem: The problem or the environment to score on.
        every: The environment steps between two scores.

    Attributes:
        history: Pairs of steps and the gap.

    Raises:
        InputError: An argument is wrong; in training, whatever `baselines.evaluate` raises.

    Example:
        >>> from stable_baselines3 import A2C
        >>> callback = agents.GapCallback("example", every=40)
        >>> _ = A2C("MlpPolicy", agents.ProtonVecEnv("example", 8)).learn(80, callback)
        >>> [steps for steps, gap in callback.history]
        [0, 40, 80]
    """

    def __init__(self, problem: ProblemOrEnv, every: int = 10_000) -> None:
        super().__init__()
        self._problem_or_env = problem if is_environment(problem) else load_problem(problem)  # type: ignore[arg-type]
        self._every = whole_number("every", every, 1)
        self.history: list[GapPoint] = []
        self._started = False

    def _record_gap(self) -> None:
        """Score the model now, and put its gap in `history` and in SB3's logger."""
        steps = self.model.num_timesteps
        if self.history and self.history[-1].steps == steps:
            self.history.pop()
        score = measure_gap(self.model, self._problem_or_env, _ESTIMATE_EPISODES)
        self.history.append(GapPoint(steps, score.gap))
        if isinstance(score, Score):
            self.logger.record("exact/value", score.value)
        if score.gap is not None:
            self.logger.record("exact/gap" if isinstance(score, Score) else "estimated/gap", score.gap)

    def _on_training_start(self) -> None:
        """Record the gap before any training."""
        self._started = True
        self._record_gap()

    def _on_step(self) -> bool:
        """Record the gap if a multiple of `every` steps has been passed, and let training go on."""
        # As another callback's child it is called at that one's events, and never told of the start.
        is_child = not self._started
        if is_child or self.num_timesteps // self._every > self.history[-1].steps // self._every:
            self._record_gap()
        return True

    def _on_training_end(self) -> None:
        """Record the gap after the last update."""
        self._record_gap()
