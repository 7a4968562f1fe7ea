"""Proton therapy admission planning as Gymnasium environments. Importing this registers them.

There are three models, each with its environment and its class of problems:

- `ProtonAdmission-v0`, `AdmissionProblem`: admit patients to slots until the centre is full.
- `ProtonClinic-v0`, `ClinicProblem`: start waiting patients each day, within the limits of resources.
- `ProtonBooking-v0`, `BookingProblem`: give each referral a start date and a room, weeks ahead.

Make one with `gymnasium.make` or `gymnasium.make_vec`, whose `problem` is whatever `load_problem` reads.
"""

from . import registry  # noqa: F401  (importing it registers the environments)
from ._moved import moved_name as __getattr__  # noqa: F401
from .admission.paper_instances import paper_problem
from .admission.problem import AdmissionProblem
from .booking.instances.problem import load_instances
from .booking.problem import BookingProblem
from .booking.state import BookingState
from .clinic.problem import ClinicProblem
from .clinic.state import ClinicState
from .common.errors import InputError, TooLargeError
from .envs.wrappers import OnePatientPerStep
from .problem_files.loading import load_problem
from .problem_files.problem import Problem
from .suites import Suite, load_suite

__all__ = [
    "AdmissionProblem",
    "BookingProblem",
    "BookingState",
    "ClinicProblem",
    "ClinicState",
    "InputError",
    "OnePatientPerStep",
    "Problem",
    "Suite",
    "TooLargeError",
    "load_instances",
    "load_problem",
    "load_suite",
    "paper_problem",
]
