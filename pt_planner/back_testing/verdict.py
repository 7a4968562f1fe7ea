"""What a back-test shows the model to be good for, in plain words."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pt_gym.booking.fitting import BookingFit

# A mean wait is predicted well if it is within the larger of these two.
_CLOSE_DAYS = 3.0
_CLOSE_SHARE = 0.2
_CLEARLY_LARGER = 1.5  # times the other forecast's error, and a day more
_QUEUE_DAYS = 2.0  # less than this is no sign of a queue
_CHANGE_TOLERANCE = 0.35  # of the real change in waits, by which the model's change may miss it
_FEWEST_REFERRALS = 20  # for a category to be judged


@dataclass(frozen=True)
class Prediction:
    """One category's later referrals: what happened, the model's figure and the naive one. NaN is unknown.

    Attributes:
        name: The category's name.
        month: The month of referral, such as `"2024-03"`; None for the whole later part.
        referrals: How many have a known wait.
        real_wait: Their mean wait, in calendar days.
        model_wait: The model's, simulated.
        model_interval: Its 95% interval, over the draws of preparation alone.
        naive_wait: The category's mean wait in the first part.
        preparation: The part of `model_wait` before the patient is ready and has a start day, habit included.
        for_room: The rest of it, which is waiting for room.
        real_on_time: The percentage that started by their due date.
        model_on_time: The model's.
        naive_on_time: That of the first part.
    """

    name: str
    month: str | None
    referrals: int
    real_wait: float
    model_wait: float
    model_interval: tuple[float, float]
    naive_wait: float
    preparation: float
    for_room: float
    real_on_time: float
    model_on_time: float
    naive_on_time: float


class Verdict(NamedTuple):
    """The conclusions of a back-test. `BackTest` describes each."""

    sentences: tuple[str, ...]
    predicts_waits: bool
    shows_capacity: bool
    model_error: float
    naive_error: float


def _weighted_mean(predictions: Sequence[Prediction], values: Sequence[float]) -> float:
    """The mean of one value per prediction, weighted by referrals. Values that are NaN are left out."""
    known = ~np.isnan(values)
    weights = np.array([prediction.referrals for prediction in predictions])
    return float(np.average(np.array(values)[known], weights=weights[known])) if known.any() else np.nan


def _model_and_real_wait(prediction: Prediction) -> str:
    """A category's name, with its predicted and real mean waits in words."""
    return f"{prediction.name} ({prediction.model_wait:.1f} days, where it was {prediction.real_wait:.1f})"


def _judge_waits(categories: Sequence[Prediction]) -> tuple[str, bool]:
    """A sentence on how well the mean waits are predicted, and whether all that can be judged are close."""
    judged = [category for category in categories if category.referrals >= _FEWEST_REFERRALS] or categories
    errors = [abs(category.model_wait - category.real_wait) for category in judged]
    missed = [
        _model_and_real_wait(prediction)
        for prediction, error in zip(judged, errors, strict=True)
        if error > max(_CLOSE_DAYS, _CLOSE_SHARE * prediction.real_wait)
    ]
    too_few = [_model_and_real_wait(category) for category in categories if category not in judged]
    aside = f" Too few to judge: {'; '.join(too_few)}." if too_few else ""
    if missed:
        return f"Do not rely on the model's mean wait for {'; '.join(missed)}.{aside}", False
    return f"The model predicts each category's mean wait to within {max(errors):.1f} days.{aside}", True


def _judge_capacity(
    categories: Sequence[Prediction], predicts_waits: bool, beats_naive: bool, minutes_were_assumed: bool
) -> tuple[str, bool]:
    """Whether the log bears out the model's effect of capacity on waits: as a sentence, and as a flag."""
    wait_for_room = _weighted_mean(categories, [category.for_room for category in categories])
    real_change = _weighted_mean(
        categories, [category.real_wait - category.naive_wait for category in categories]
    )
    model_change = _weighted_mean(
        categories, [category.model_wait - category.naive_wait for category in categories]
    )
    error = abs(model_change - real_change)
    changes = (
        f"real waits changed by {real_change:+z.1f} days from the first part, and the model's by "
        f"{model_change:+z.1f}"
    )
    if beats_naive and error <= _CHANGE_TOLERANCE * abs(real_change) and abs(real_change) >= _QUEUE_DAYS:
        return f"It can be trusted for the effect of capacity, at loads like these: {changes}.", True
    if error >= _QUEUE_DAYS and not (predicts_waits and wait_for_room < 1):
        if model_change > real_change:
            why = "Hours may stretch when it is busy."
        else:
            why = "Something that it lacks held patients up."
        if minutes_were_assumed:
            why += " Its rooms' minutes were assumed, so give yours and try again."
        return f"Do not trust it for the effect of capacity: {changes}. {why}", False
    sentence = (
        f"The log cannot show the effect of capacity: {changes}. Its patients wait {wait_for_room:.1f} days "
        "for room. Use the model for waits at the present load; what it says of more or fewer minutes is "
        "untested."
    )
    return sentence, False


def _is_clearly_larger(error: float, other: float) -> bool:
    """Whether one forecast's error, in days, is clearly larger than the other's."""
    return error > max(_CLEARLY_LARGER * other, other + 1)


def judge_predictions(
    fit: BookingFit, categories: Sequence[Prediction], months: Sequence[Prediction]
) -> Verdict:
    """Say whether the model predicts waits, beats the naive forecast, and shows the effect of capacity."""
    compared = [month for month in months if not np.isnan(month.naive_wait)] or months
    model_error = _weighted_mean(compared, [abs(month.model_wait - month.real_wait) for month in compared])
    naive_error = _weighted_mean(compared, [abs(month.naive_wait - month.real_wait) for month in compared])
    beats_naive = _is_clearly_larger(naive_error, model_error)
    if beats_naive:
        standing = "clearly better than"
    elif _is_clearly_larger(model_error, naive_error):
        standing = "clearly worse than"
    else:
        standing = "about as good as"
    on_waits, predicts_waits = _judge_waits(categories)
    minutes_were_assumed = any(assumption.field.endswith(".minutes") for assumption in fit.assumptions)
    on_capacity, shows_capacity = _judge_capacity(
        categories, predicts_waits, beats_naive, minutes_were_assumed
    )
    sentences = [
        on_waits,
        f"Month by month it is {standing} the naive forecast that the future is like the past: off by "
        f"{model_error:.1f} days on average, against {naive_error:.1f}.",
        on_capacity,
    ]
    if unclear := [check.name for check in fit.checks if not check.is_clear]:
        sentences.append(
            f"The log cannot tell preparation from waiting for room in {', '.join(unclear)}, since there was "
            "nearly always a queue."
        )
    return Verdict(tuple(sentences), predicts_waits, shows_capacity, model_error, naive_error)
