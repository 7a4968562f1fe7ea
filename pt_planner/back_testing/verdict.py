"""What a back-test shows the model to be good for, in plain words."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pt_gym.booking.fitting import BookingFit

_CLOSE_DAYS, _CLOSE_SHARE = 3.0, 0.2  # a mean wait is predicted well within the larger of these
_CLEARLY = 1.5  # times the other forecast's error, and a day more
_QUEUE_DAYS = 2.0  # less than this is no sign of a queue
_FEW = 20  # referrals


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
        preparation: The part of `model_wait` before the patient is ready, habit included.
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
    sentences: tuple[str, ...]
    predicts_waits: bool
    shows_capacity: bool
    errors: tuple[float, float]  # the model's and the naive forecast's


def _mean(predictions: Sequence[Prediction], values: Sequence[float]) -> float:
    known = ~np.isnan(values)
    weights = np.array([each.referrals for each in predictions])
    return float(np.average(np.array(values)[known], weights=weights[known])) if known.any() else np.nan


def _accuracy(categories: Sequence[Prediction]) -> tuple[str, bool]:
    judged = [each for each in categories if each.referrals >= _FEW] or categories
    errors = [abs(each.model_wait - each.real_wait) for each in judged]

    def told(each: Prediction) -> str:
        return f"{each.name} ({each.model_wait:.1f} days, where it was {each.real_wait:.1f})"

    off = [
        told(each)
        for each, error in zip(judged, errors, strict=True)
        if error > max(_CLOSE_DAYS, _CLOSE_SHARE * each.real_wait)
    ]
    few = [told(each) for each in categories if each not in judged]
    aside = f" Too few to judge: {'; '.join(few)}." if few else ""
    if off:
        return f"Do not rely on the model's mean wait for {'; '.join(off)}.{aside}", False
    return f"The model predicts each category's mean wait to within {max(errors):.1f} days.{aside}", True


def _capacity(
    categories: Sequence[Prediction], is_close: bool, is_better: bool, assumed: bool
) -> tuple[str, bool]:
    queue = _mean(categories, [each.for_room for each in categories])
    real = _mean(categories, [each.real_wait - each.naive_wait for each in categories])
    model = _mean(categories, [each.model_wait - each.naive_wait for each in categories])
    moved = f"real waits changed by {real:+z.1f} days from the first part, and the model's by {model:+z.1f}"
    check = " Its rooms' minutes were assumed, so give yours and try again." * assumed
    if is_better and abs(model - real) <= 0.35 * abs(real) and abs(real) >= _QUEUE_DAYS:
        return f"It can be trusted for the effect of capacity, at loads like these: {moved}.", True
    if abs(model - real) >= _QUEUE_DAYS and not (is_close and queue < 1):
        why = (
            "Hours may stretch when it is busy."
            if model > real
            else "Something that it lacks held patients up."
        )
        return f"Do not trust it for the effect of capacity: {moved}. {why}{check}", False
    return (
        f"The log cannot show the effect of capacity: {moved}. Its patients wait {queue:.1f} days for room. "
        "Use the model for waits at the present load; what it says of more or fewer minutes is untested.",
        False,
    )


def verdict(fit: BookingFit, categories: Sequence[Prediction], months: Sequence[Prediction]) -> Verdict:
    compared = [each for each in months if not np.isnan(each.naive_wait)] or months
    model = _mean(compared, [abs(each.model_wait - each.real_wait) for each in compared])
    naive = _mean(compared, [abs(each.naive_wait - each.real_wait) for each in compared])
    is_better, is_worse = (a > max(_CLEARLY * b, b + 1) for a, b in ((naive, model), (model, naive)))
    standing = (
        "clearly better than" if is_better else "clearly worse than" if is_worse else "about as good as"
    )
    accuracy, is_close = _accuracy(categories)
    assumed = any(each.field.endswith(".minutes") for each in fit.assumptions)
    capacity, shows = _capacity(categories, is_close, is_better, assumed)
    sentences = [
        accuracy,
        f"Month by month it is {standing} the naive forecast that the future is like the past: off by "
        f"{model:.1f} days on average, against {naive:.1f}.",
        capacity,
    ]
    if unclear := [check.name for check in fit.checks if not check.is_clear]:
        sentences.append(
            f"The log cannot tell preparation from waiting for room in {', '.join(unclear)}, since there was "
            "nearly always a queue."
        )
    return Verdict(tuple(sentences), is_close, shows, (model, naive))
