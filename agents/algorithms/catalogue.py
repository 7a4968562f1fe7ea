"""The built-in algorithms. This is the only place that lists them."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from pt_gym.common.errors import InputError
from pt_gym.core.interface import FEATURES, PLAIN

from .inference import ActionScores, AfterstateValues, Arrays, Decider, Guided, Table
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
    settings: type[Settings]
    learner: str  # "module:class", which takes (model, settings, seed); importing it imports torch
    decider: Callable[[Arrays, dict[str, Any]], Decider]  # what a trained agent decides with
    sees_features: bool = True
    takes_mix: bool = False  # whether the learner also takes `mix`, the models to train on at once

    @property
    def is_stock(self) -> bool:
        """Whether it is a library's algorithm on the environment as anyone gets it."""
        return issubclass(self.settings, StockSettings)


def _scores(
    masked: bool, stochastic: bool, observation: str = FEATURES
) -> Callable[[Arrays, dict[str, Any]], Decider]:
    return lambda arrays, chosen: ActionScores(
        arrays, chosen["activation"], chosen["actions"], masked, stochastic, observation
    )


def _bid_prices(arrays: Arrays, settings: dict[str, Any]) -> Decider:
    from .bid_prices import BidPrices

    return BidPrices(arrays)


ALGORITHMS = {
    "ppo": Algorithm(
        PpoSettings,
        "agents.algorithms.sb3:PpoLearner",
        _scores(masked=False, stochastic=True),
        takes_mix=True,
    ),
    "maskable-ppo": Algorithm(
        PpoSettings,
        "agents.algorithms.sb3:MaskablePpoLearner",
        _scores(masked=True, stochastic=True),
        takes_mix=True,
    ),
    "dqn": Algorithm(
        DqnSettings,
        "agents.algorithms.sb3:DqnLearner",
        _scores(masked=False, stochastic=False),
        takes_mix=True,
    ),
    "q-learning": Algorithm(
        QSettings,
        "agents.algorithms.q_learning:QLearner",
        lambda arrays, _: Table(arrays),
        sees_features=False,
    ),
    "afterstate": Algorithm(
        AfterstateSettings,
        "agents.algorithms.afterstate:AfterstateLearner",
        lambda arrays, chosen: AfterstateValues(arrays, chosen["activation"]),
        takes_mix=True,
    ),
    "guided-afterstate": Algorithm(
        GuidedSettings,
        "agents.algorithms.afterstate:GuidedLearner",
        lambda arrays, chosen: Guided(arrays, chosen["activation"], chosen["margin"]),
        takes_mix=True,
    ),
    "bid-prices": Algorithm(BidPriceSettings, "agents.algorithms.bid_prices:BidPriceLearner", _bid_prices),
    "stock-ppo": Algorithm(
        StockPpoSettings,
        "agents.algorithms.stock:StockPpoLearner",
        _scores(masked=False, stochastic=True, observation=PLAIN),
        sees_features=False,
    ),
    "stock-maskable-ppo": Algorithm(
        StockPpoSettings,
        "agents.algorithms.stock:StockMaskablePpoLearner",
        _scores(masked=True, stochastic=True, observation=PLAIN),
        sees_features=False,
    ),
    "stock-dqn": Algorithm(
        StockDqnSettings,
        "agents.algorithms.stock:StockDqnLearner",
        _scores(masked=False, stochastic=False, observation=PLAIN),
        sees_features=False,
    ),
}


def check_takes_mix(algo: str) -> None:
    if not ALGORITHMS[algo].takes_mix:
        others = ", ".join(name for name, each in ALGORITHMS.items() if each.takes_mix)
        raise InputError(
            f"{algo} cannot train on several problems; give one, or choose from {others}", "algo"
        )


def algorithm_name(name: object) -> str | None:
    """An algorithm's name however it is spelt, as in MaskablePPO or q_learning; or None."""
    spellings = {algorithm.replace("-", ""): algorithm for algorithm in ALGORITHMS}
    return spellings.get(re.sub("[-_ ]", "", name.lower())) if isinstance(name, str) else None
