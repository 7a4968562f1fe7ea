"""The built-in algorithms. This is the only place that lists them."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from .inference import ActionScores, AfterstateValues, Arrays, Decider, Guided, Table
from .setting_types import AfterstateSettings, DqnSettings, GuidedSettings, PpoSettings, QSettings, Settings


@dataclass(frozen=True)
class Algorithm:
    settings: type[Settings]
    learner: str  # "module:class", which takes (model, settings, seed); importing it imports torch
    decider: Callable[[Arrays, dict[str, Any]], Decider]  # what a trained agent decides with
    sees_features: bool = True


def _scores(masked: bool, stochastic: bool) -> Callable[[Arrays, dict[str, Any]], Decider]:
    return lambda arrays, chosen: ActionScores(
        arrays, chosen["activation"], chosen["actions"], masked, stochastic
    )


ALGORITHMS = {
    "ppo": Algorithm(PpoSettings, "agents.sb3:PpoLearner", _scores(masked=False, stochastic=True)),
    "maskable-ppo": Algorithm(
        PpoSettings, "agents.sb3:MaskablePpoLearner", _scores(masked=True, stochastic=True)
    ),
    "dqn": Algorithm(DqnSettings, "agents.sb3:DqnLearner", _scores(masked=False, stochastic=False)),
    "q-learning": Algorithm(
        QSettings, "agents.q_learning:QLearner", lambda arrays, _: Table(arrays), sees_features=False
    ),
    "afterstate": Algorithm(
        AfterstateSettings,
        "agents.afterstate:AfterstateLearner",
        lambda arrays, chosen: AfterstateValues(arrays, chosen["activation"]),
    ),
    "guided-afterstate": Algorithm(
        GuidedSettings,
        "agents.afterstate:GuidedLearner",
        lambda arrays, chosen: Guided(arrays, chosen["activation"], chosen["margin"]),
    ),
}


def algorithm_name(name: object) -> str | None:
    """An algorithm's name however it is spelt, as in MaskablePPO or q_learning; or None."""
    spellings = {algorithm.replace("-", ""): algorithm for algorithm in ALGORITHMS}
    return spellings.get(re.sub("[-_ ]", "", name.lower())) if isinstance(name, str) else None
