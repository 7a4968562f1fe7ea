"""Proton therapy admission planning as Gymnasium environments. Importing this registers them."""

from .admission.problem import AdmissionProblem
from .booking.instances import load_instances
from .booking.problem import BookingProblem
from .booking.state import BookingState
from .clinic.problem import ClinicProblem
from .clinic.state import ClinicState
from .errors import InputError, TooLargeError
from .loading import load_problem
from .paper import paper_problem
from .problems import Problem
from .suites import Suite, load_suite
from .wrappers import OnePatientPerStep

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
