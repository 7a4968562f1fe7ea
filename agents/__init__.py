"""Training, saving and loading agents. Torch is imported only once something needs it."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from pt_gym.common.moved_modules import import_on_use

from .agent import Agent, load
from .comparison import AgentComparison, compare
from .training import train

if TYPE_CHECKING:
    from .callbacks import GapCallback
    from .candidate_policy import CandidatePolicy
    from .studies import run_study
    from .vec_env import ProtonVecEnv

__all__ = [
    "Agent",
    "AgentComparison",
    "CandidatePolicy",
    "GapCallback",
    "ProtonVecEnv",
    "compare",
    "load",
    "run_study",
    "train",
]

_LAZY_MODULES = {
    "CandidatePolicy": ".candidate_policy",
    "run_study": ".studies",
    "GapCallback": ".callbacks",
    "ProtonVecEnv": ".vec_env",
}


def __getattr__(name: str) -> Any:
    if name not in _LAZY_MODULES:
        return import_on_use(__name__, name)
    return getattr(import_module(_LAZY_MODULES[name], __name__), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
