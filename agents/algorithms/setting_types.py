"""The settings that each algorithm takes, and their ranges. settings.toml explains them."""

from typing import Annotated, ClassVar

from pydantic import Field

from pt_gym.common.argument_checks import one_of
from pt_gym.common.errors import InputError
from pt_gym.common.validation import Frozen, Number, Whole
from pt_gym.core.abilities import OneAtATime
from pt_gym.core.batch import step_limit
from pt_gym.core.interface import ONE_PATIENT
from pt_gym.core.model import Model

from .inference import ACTIVATIONS

Count = Annotated[Whole, Field(strict=True, ge=1)]
Positive = Annotated[Number, Field(strict=True, gt=0)]
Weight = Annotated[Number, Field(strict=True, ge=0)]
Share = Annotated[Weight, Field(le=1)]
Rollout = Annotated[Count, Field(le=65_536)]
Flag = Annotated[bool, Field(strict=True)]


class Settings(Frozen):
    """The settings that every algorithm has."""

    optional: ClassVar[tuple[str, ...]] = ()  # those that a caller may give though a block lacks them

    steps: Count

    def check_for(self, model: Model) -> None:
        """Raise `InputError` if the model's problem cannot be trained with these settings."""


class QSettings(Settings):
    """The settings of `q-learning`."""

    optimism: Weight
    epsilon: Share
    step_decay: Positive

    def check_for(self, model: Model) -> None:
        """Refuse a problem that has no `flat` encoding, or too many actions for one."""
        model.encoding("flat")


class BidPriceSettings(Settings):
    """The settings of `bid-prices`."""

    population: Annotated[Count, Field(ge=4, le=1_000)]
    referrals: Annotated[Count, Field(le=10_000_000)]
    step: Annotated[Positive, Field(le=10)]


class _NetworkSettings(Settings):
    """The settings of every algorithm that trains a neural network."""

    envs: Rollout
    layers: list[Annotated[Count, Field(le=8192)]]
    activation: str
    learning_rate: Positive
    batch_size: Annotated[Count, Field(ge=2)]
    gamma: Share | None = None  # a discounted problem has none, and is discounted by ending episodes

    def check_for(self, model: Model) -> None:
        """Refuse an unknown activation function."""
        one_of("activation", self.activation, ACTIVATIONS)


class AfterstateSettings(_NetworkSettings):
    """The settings of `afterstate`."""

    optional: ClassVar[tuple[str, ...]] = ("linear_scale", "input_scale", "episode_length")

    twins: Count
    weight_decay: Weight
    level_weight: Positive
    n_steps: Rollout
    n_epochs: Count
    trace: Share
    linear_scale: Weight = 0.0
    input_scale: Weight | None = None
    episode_length: Positive | None = None

    def check_for(self, model: Model) -> None:
        """Run the inherited checks of the settings, and refuse a linear term without its `input_scale`."""
        super().check_for(model)
        if self.linear_scale and self.input_scale is None:
            raise InputError("linear_scale needs input_scale beside it; give one, such as 1", "input_scale")
        if self.input_scale is not None and "linear_scale" not in self.model_fields_set:
            raise InputError("input_scale acts only with linear_scale; give that, such as 0.1", "input_scale")


class GuidedSettings(AfterstateSettings):
    """The settings of `guided-afterstate`."""

    margin: Weight


class _Sb3Settings(_NetworkSettings):
    """The settings of every Stable-Baselines3 algorithm."""

    actions: str
    max_grad_norm: Positive

    def check_for(self, model: Model) -> None:
        """Refuse an unknown activation, or `actions` that the problem does not offer."""
        super().check_for(model)
        known = list(model.encodings)
        if isinstance(model, OneAtATime):
            known.append(ONE_PATIENT)
        if one_of("actions", self.actions, known) != ONE_PATIENT:
            model.encoding(self.actions)  # raises if the problem is too large for it


class _SharedPpoSettings(_Sb3Settings):
    """The settings that our PPO and stock PPO share."""

    n_steps: Rollout
    n_epochs: Count
    gae_lambda: Share
    clip_range: Positive
    ent_coef: Weight
    vf_coef: Weight


class _SharedDqnSettings(_Sb3Settings):
    """The settings that our DQN and stock DQN share."""

    buffer_size: Annotated[Count, Field(le=5_000_000)]
    learning_starts: Annotated[Whole, Field(strict=True, ge=0)]
    train_freq: Count
    gradient_steps: Count
    target_update_interval: Count
    exploration_fraction: Share
    exploration_final_eps: Share

    def check_for(self, model: Model) -> None:
        """Run the inherited checks of the settings, and refuse actions that are not `Discrete`."""
        super().check_for(model)
        if self.actions != ONE_PATIENT and model.encoding(self.actions).shape:
            fix = f'"{ONE_PATIENT}"' if isinstance(model, OneAtATime) else "ppo"
            raise InputError(
                f"dqn takes only Discrete actions, which {self.actions!r} are not; use {fix}", "actions"
            )


class PpoSettings(_SharedPpoSettings):
    """The settings of `ppo` and `maskable-ppo`."""

    reward_scale: Positive


class DqnSettings(_SharedDqnSettings):
    """The settings of `dqn`."""

    reward_scale: Positive


class StockSettings(_Sb3Settings):
    """The settings of every stock algorithm."""

    tuned: Flag
    max_episode_steps: Annotated[Whole, Field(strict=True)]
    norm_obs: Flag
    norm_reward: Flag
    anneal: Flag

    def check_for(self, model: Model) -> None:
        """Run the inherited checks of the settings, and refuse a wrong `max_episode_steps`."""
        super().check_for(model)
        step_limit(model, self.max_episode_steps)


class StockPpoSettings(StockSettings, _SharedPpoSettings):
    """The settings of `stock-ppo` and `stock-maskable-ppo`."""

    def check_for(self, model: Model) -> None:
        """Run the inherited checks of the settings, and refuse a rollout of a single step."""
        super().check_for(model)
        if self.envs * self.n_steps < 2:
            raise InputError("n_steps is 1 with one environment; give at least 2, or more envs", "n_steps")


class StockDqnSettings(StockSettings, _SharedDqnSettings):
    """The settings of `stock-dqn`."""

    n_steps: Annotated[Count, Field(le=1_000)]
