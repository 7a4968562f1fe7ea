"""A centre in the admission model."""

from typing import Annotated

from pydantic import Field

from pt_gym.common.validation import MAX_AMOUNT, Number, Whole
from pt_gym.problem_files.problem import Category, MixProblem

MAX_CAPACITY = 10_000


class AdmissionProblem(MixProblem):
    """A centre in the paper's model: slots that fill up, and nobody who waits or leaves.

    Args:
        version: The format of its file, which is 1.
        name: What tables and messages call it.
        capacity: The treatment slots.
        discount: What a reward tomorrow is worth today.
        fill_reward: The reward of any admissions that reach capacity.
        category: A dict per category, with `name`, `mix`, `days`, `fractions_per_day`, `arrival_rate` and
            `penalty`. Read them back as `categories`.

    Raises:
        InputError: A key is unknown or missing, a value is out of range, or the shares do not sum to 1.

    Example:
        >>> only = {"name": "prostate", "mix": 1, "days": 39, "arrival_rate": 0.5, "penalty": 0}
        >>> pt_gym.AdmissionProblem(capacity=4, category=[only]).categories[0].fractions
        39.0
    """

    model = "admission"
    limit_keys = ("capacity",)
    price_keys = ("mix", "fill_reward")

    capacity: Annotated[Whole, Field(ge=1, le=MAX_CAPACITY, description="The treatment slots.")]
    discount: Annotated[Number, Field(gt=0, lt=1, description="What a reward tomorrow is worth today.")] = (
        0.95
    )
    fill_reward: Annotated[
        Number,
        Field(ge=-MAX_AMOUNT, le=MAX_AMOUNT, description="The reward of admissions that reach capacity."),
    ] = 30.0
    category: Annotated[tuple[Category, ...], Field(description="The kinds of patient.")]
