"""Proton therapy admission planning as Gymnasium environments. Importing this registers them."""

import gymnasium as _gym

from .clinic.state import ClinicState
from .env import ENVIRONMENT_IDS as _IDS
from .errors import InputError, TooLargeError
from .loading import load_problem
from .paper import paper_problem
from .problems import AdmissionProblem, ClinicProblem
from .wrappers import OnePatientPerStep

__all__ = [
    "AdmissionProblem",
    "ClinicProblem",
    "ClinicState",
    "InputError",
    "OnePatientPerStep",
    "TooLargeError",
    "load_problem",
    "paper_problem",
]

# The environments check their own calls, so Gymnasium's two checking wrappers would only cost time.
for _kind, _class, _days in (("admission", "AdmissionEnv", None), ("clinic", "ClinicEnv", 250)):
    _gym.register(
        _IDS[_kind],
        entry_point=f"pt_gym.env:{_class}",
        vector_entry_point=f"pt_gym.vector_env:{_kind}",
        max_episode_steps=_days,
        order_enforce=False,
        disable_env_checker=True,
    )
