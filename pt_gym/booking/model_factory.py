"""Choosing the model class for a booking problem."""

from .disrupted_model import DisruptedModel
from .instances.model import InstanceModel
from .instances.problem import InstanceProblem
from .model import BookingModel
from .problem import BookingProblem


def build_model(problem: BookingProblem) -> BookingModel:
    """The model of a booking problem: of published instances, of a centre with a roster, or of any other."""
    if isinstance(problem, InstanceProblem):
        return InstanceModel(problem)
    if problem._roster_keys:
        return DisruptedModel(problem)
    return BookingModel(problem)
