"""The one place that chooses between the methods for a centre, for its disruptions and for instances."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple, NoReturn

from baselines.core.results import Bound, Progress
from pt_gym.booking.disrupted_model import DisruptedModel
from pt_gym.booking.instances.model import InstanceModel
from pt_gym.booking.model import BookingModel
from pt_gym.common.argument_checks import listed
from pt_gym.common.errors import InputError, NotApplicableError, TooLargeError

from . import bounds
from .instances import bounds as instance_bounds
from .instances import tuning as instance_tuning
from .policies.protect import Protect
from .solving.room_groups import check_solvable
from .tuning.trials import Trials


class Methods(NamedTuple):
    """The methods that differ between a centre and instances. Each takes the model first."""

    new_trials: Callable[[Any, int, int], Trials]  # from a family of random streams and a seed
    protect: Callable[[Any, Progress], Protect]
    protect_for_days: Callable[[Any, int, Progress], Protect]
    fluid: Callable[..., Bound]
    hindsight: Callable[..., Bound]
    check_solvable: Callable[[Any], None]  # raises TooLargeError if there is no exact solution to be had


def _refuse_protect_for_days(model: BookingModel, days: int, progress: Progress) -> NoReturn:
    """Refuse `protect-N` for a centre, whose runs have no end."""
    raise InputError(
        f"protect-{days} is for instances; use protect, which is tuned for the long run of "
        f"{model.problem.name!r}",
        "policy",
    )


def _refuse_to_solve(model: InstanceModel) -> NoReturn:
    """Refuse to solve instances exactly."""
    raise TooLargeError("instances have no exact solution; simulate them, or use replay")


def _refuse_disruptions(method: str, model: DisruptedModel, *arguments: Any) -> NoReturn:
    """Refuse a method that takes every booking to go as planned, and name the keys that say otherwise."""
    keys = model.problem._roster_keys
    raise NotApplicableError(
        f"{model.problem.name} has {listed(keys)}, which {method} cannot take, since it follows no patient "
        f"and expects every booking to go as planned; leave {'that key' if len(keys) == 1 else 'those keys'} "
        "out, or simulate the problem and compare policies with one another"
    )


_FOR_CENTRES = Methods(
    new_trials=Trials,
    protect=Protect,
    protect_for_days=_refuse_protect_for_days,
    fluid=bounds.fluid,
    hindsight=bounds.hindsight,
    check_solvable=check_solvable,
)
_FOR_DISRUPTIONS = _FOR_CENTRES._replace(
    fluid=partial(_refuse_disruptions, "the fluid bound"),
    hindsight=partial(_refuse_disruptions, "the hindsight bound"),
    check_solvable=partial(_refuse_disruptions, "the exact solver"),
)
_FOR_INSTANCES = Methods(
    new_trials=instance_tuning.InstanceTrials,
    protect=instance_tuning.protect,
    protect_for_days=instance_tuning.protect_for_days,
    fluid=instance_bounds.fluid,
    hindsight=instance_bounds.hindsight,
    check_solvable=_refuse_to_solve,
)


def methods_for(model: BookingModel) -> Methods:
    """The trials, `protect`, bounds and check of solvability that suit a booking model."""
    if isinstance(model, DisruptedModel):
        return _FOR_DISRUPTIONS
    return _FOR_INSTANCES if isinstance(model, InstanceModel) else _FOR_CENTRES
