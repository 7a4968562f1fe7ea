"""The description of a centre in the clinic model."""

from typing import Annotated, Any, Self

from pydantic import Field, model_serializer, model_validator

from pt_gym.common.argument_checks import suggestion
from pt_gym.common.errors import InputError
from pt_gym.common.validation import Amount, Amounts, Number, Whole
from pt_gym.problem_files.problem import MAX_DAYS, Category, MixProblem

USUAL_YEAR = 250


class ClinicCategory(Category):
    """A category whose patients take resources, can wait for a while, and can be lost."""

    max_wait: Annotated[
        Whole,
        Field(ge=0, le=MAX_DAYS, description="The working days that a referral can wait after its first."),
    ]
    waiting_room: Annotated[Whole, Field(ge=0, le=1_000_000)] | None = Field(
        default=None, description="The most patients on its list; without it, any number."
    )
    waiting_cost: Annotated[Amount, Field(description="The cost per patient and night on the list.")] = 0.0
    lost_cost: Annotated[Amount, Field(description="The cost per referral that is never treated.")] = 0.0
    dropout: Annotated[Number, Field(ge=0, le=1, description="The chance per night that a course stops.")] = (
        0.0
    )
    uses: Annotated[Amounts, Field(description="What a patient takes of each resource per treatment day.")]
    target: Annotated[Number, Field(ge=0, le=1)] | None = Field(
        default=None, description="The share that should start by the deadline."
    )

    @model_serializer(mode="wrap")
    def _serialise_without_unset_target(self, serialise: Any) -> Any:
        """The category's fields, without a target that is not set: a study knows its runs by these fields."""
        return {key: value for key, value in serialise(self).items() if (key, value) != ("target", None)}

    @model_validator(mode="after")
    def _check_uses(self) -> Self:
        """Refuse a category that uses no resource."""
        if not any(self.uses.values()):
            raise InputError(f"has uses = {dict(self.uses)}; give a positive amount of some resource", "uses")
        return self


class ClinicProblem(MixProblem):
    """A centre with waiting lists, discharges and a daily limit on each resource.

    Args:
        version: The format of its file, which is 1.
        name: What tables and messages call it.
        working_days_per_year: What "per year" means in the planner's figures.
        resources: Each resource's name and daily limit.
        category: A dict per category, with the admission model's keys, and `uses`, `max_wait`,
            `waiting_room`, `waiting_cost`, `lost_cost`, `dropout` and `target`. Read them back as
            `categories`.

    Raises:
        InputError: A key is unknown or missing, a value is out of range, the shares do not sum to 1, or a
            category uses a resource that is not listed.

    Example:
        >>> only = {"mix": 1, "days": 5, "arrival_rate": 1, "penalty": 0, "max_wait": 2, "uses": {"slots": 1}}
        >>> clinic = pt_gym.ClinicProblem(resources={"slots": 4}, category=[only])
        >>> clinic.model_copy(update={"resources": {"slots": 6}}).resources
        {'slots': 6.0}
    """

    model = "clinic"
    limit_table = "resources"
    cost_keys = ("penalty", "waiting_cost", "lost_cost")

    working_days_per_year: Annotated[
        Whole, Field(ge=1, le=366, description='What "per year" means in the figures.')
    ] = USUAL_YEAR
    resources: Annotated[Amounts, Field(description="Each resource's name and daily limit.")]
    category: Annotated[tuple[ClinicCategory, ...], Field(description="The kinds of patient.")]

    def _leaves_out(self, key: str) -> bool:
        """Whether a dump of the problem omits this key: the year's length, when that is the default."""
        return key == "working_days_per_year" and self.working_days_per_year == USUAL_YEAR

    @property
    def categories(self) -> tuple[ClinicCategory, ...]:
        """The categories, in the order of every count."""
        return self.category

    @model_validator(mode="after")
    def _check_resources(self) -> Self:
        """Refuse a category that uses a resource which the problem does not list."""
        for category in self.category:
            for resource in category.uses:
                if resource not in self.resources:
                    raise InputError(
                        f"has no resource {resource!r}, which category {category.name!r} uses; "
                        f"add it to resources, or {suggestion(resource, self.resources)}",
                        f"category.{category.name}.uses.{resource}",
                    )
        return self

    def __eq__(self, other: object) -> bool:
        # Arrays of resources follow the order of the keys, so problems in another order must not share them.
        return (
            isinstance(other, ClinicProblem)
            and dict(self) == dict(other)
            and list(self.resources) == list(other.resources)
        )

    def __hash__(self) -> int:
        return hash((self.name, self.resources, self.category))
