"""Choosing the model class for a booking problem."""

from .instances.model import InstanceModel
from .instances.problem import InstanceProblem
from .model import BookingModel
from .problem import BookingProblem


def build_model(problem: BookingProblem) -> BookingModel:
    """The model of a booking problem: an `InstanceModel` for published instances, or a `BookingModel`."""
    if isinstance(problem, InstanceProblem):
        return InstanceModel(problem)
    return BookingModel(problem)
