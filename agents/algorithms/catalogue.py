"""The built-in algorithms. This is the only place that lists them."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from pt_gym.common.errors import InputError
from pt_gym.core.abilities import BuildsCandidates, DescribesActions, ListsCandidates
from pt_gym.core.interface import CANDIDATES, FEATURES, PLAIN
from pt_gym.core.model import Model

from .inference import ActionScores, ActionTable, AfterstateValues, Arrays, Decider, GuidedLookAhead
from .setting_types import (
    AfterstateSettings,
    BidPriceSettings,
    DqnSettings,
    GuidedSettings,
    PpoSettings,
    QSettings,
    Settings,
    StockDqnSettings,
    StockPpoSettings,
    StockSettings,
)


@dataclass(frozen=True)
class Algorithm:
    """One built-in algorithm: its settings, what trains it, and what its trained agent decides with."""

    settings: type[Settings]
    learner: str  # "module:class", which takes (model, settings, seed); importing it imports torch
    decider: Callable[[Arrays, dict[str, Any]], Decider]  # what a trained agent decides with
    sees_features: bool = True
    takes_mix: bool = False  # whether the learner also takes `mix`, the models to train on at once
    needs: tuple[type[Model], ...] = ()  # the abilities that a model must have

    @property
    def is_stock(self) -> bool:
        """Whether this is a plain Stable-Baselines3 algorithm, trained on the public environment."""
        return issubclass(self.settings, StockSettings)


def _action_scores_builder(
    masked: bool, stochastic: bool, observation: str = FEATURES
) -> Callable[[Arrays, dict[str, Any]], Decider]:
    """Return a function that builds an `ActionScores` decider from an agent's arrays and settings."""
    return lambda arrays, settings: ActionScores(
        arrays, settings["activation"], settings["actions"], masked, stochastic, observation
    )


def _build_bid_prices(arrays: Arrays, settings: dict[str, Any]) -> Decider:
    """Build a `BidPrices` decider, whose module is imported only when an agent needs it."""
    from .bid_prices import BidPrices

    return BidPrices(arrays)


ALGORITHMS = {
    "ppo": Algorithm(
        PpoSettings,
        "agents.algorithms.sb3:PpoLearner",
        _action_scores_builder(masked=False, stochastic=True),
        takes_mix=True,
    ),
    "maskable-ppo": Algorithm(
        PpoSettings,
        "agents.algorithms.sb3:MaskablePpoLearner",
        _action_scores_builder(masked=True, stochastic=True),
        takes_mix=True,
    ),
    "candidate-ppo": Algorithm(
        PpoSettings,
        "agents.algorithms.sb3:CandidatePpoLearner",
        _action_scores_builder(masked=True, stochastic=True, observation=CANDIDATES),
        takes_mix=True,
        needs=(DescribesActions,),
    ),
    "dqn": Algorithm(
        DqnSettings,
        "agents.algorithms.sb3:DqnLearner",
        _action_scores_builder(masked=False, stochastic=False),
        takes_mix=True,
    ),
    "q-learning": Algorithm(
        QSettings,
        "agents.algorithms.q_learning:QLearner",
        lambda arrays, _: ActionTable(arrays),
        sees_features=False,
    ),
    "afterstate": Algorithm(
        AfterstateSettings,
        "agents.algorithms.afterstate:AfterstateLearner",
        lambda arrays, settings: AfterstateValues(arrays, settings["activation"]),
        takes_mix=True,
        needs=(ListsCandidates,),
    ),
    "guided-afterstate": Algorithm(
        GuidedSettings,
        "agents.algorithms.afterstate:GuidedLearner",
        lambda arrays, settings: GuidedLookAhead(arrays, settings["activation"], settings["margin"]),
        takes_mix=True,
        needs=(BuildsCandidates,),
    ),
    "bid-prices": Algorithm(
        BidPriceSettings, "agents.algorithms.bid_prices:BidPriceLearner", _build_bid_prices
    ),
    "stock-ppo": Algorithm(
        StockPpoSettings,
        "agents.algorithms.stock:StockPpoLearner",
        _action_scores_builder(masked=False, stochastic=True, observation=PLAIN),
        sees_features=False,
    ),
    "stock-maskable-ppo": Algorithm(
        StockPpoSettings,
        "agents.algorithms.stock:StockMaskablePpoLearner",
        _action_scores_builder(masked=True, stochastic=True, observation=PLAIN),
        sees_features=False,
    ),
    "stock-dqn": Algorithm(
        StockDqnSettings,
        "agents.algorithms.stock:StockDqnLearner",
        _action_scores_builder(masked=False, stochastic=False, observation=PLAIN),
        sees_features=False,
    ),
}


def check_takes_mix(algo: str) -> None:
    """Raise `InputError` unless the algorithm can train on several problems at once."""
    if not ALGORITHMS[algo].takes_mix:
        others = ", ".join(name for name, algorithm in ALGORITHMS.items() if algorithm.takes_mix)
        raise InputError(
            f"{algo} cannot train on several problems; give one, or choose from {others}", "algo"
        )


def algorithm_name(name: object) -> str | None:
    """Return an algorithm's listed name from any spelling, such as MaskablePPO or q_learning; or None."""
    spellings = {algorithm.replace("-", ""): algorithm for algorithm in ALGORITHMS}
    return spellings.get(re.sub("[-_ ]", "", name.lower())) if isinstance(name, str) else None
