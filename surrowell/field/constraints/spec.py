"""Constraints as a study states them, in the deck's units."""

from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from surrowell.field.variables.spec import Region
from surrowell.field.variables.values import Number, Positive, Table, Vector, Whole
from surrowell.reservoir.plans.controls import WellType

FIELD_LIMITS: dict[WellType, str] = {
    "producer": "max_field_production",
    "injector": "max_field_injection",
}
RATE_LIMITS = "max_well_rate", *FIELD_LIMITS.values()


class Bounds(Table):
    min: Number | None = None
    max: Number | None = None

    @model_validator(mode="before")
    @classmethod
    def _is_a_table(cls, given: Any) -> Any:
        if not isinstance(given, dict | Bounds):
            raise ValueError("should be { min = ... }, { max = ... } or both")
        return given

    @model_validator(mode="after")
    def _is_a_range(self) -> Self:
        if self.min is None and self.max is None:
            raise ValueError("needs a min, a max or both")
        if self.min is not None and self.max is not None and self.min > self.max:
            raise ValueError(f"min ({self.min:g}) is above max ({self.max:g}); swap them")
        return self


class Constraints(Table):
    min_spacing: Annotated[Number, Field(ge=0)] = 0.0
    max_length: Positive | None = None
    max_wells: Annotated[Whole, Field(ge=0)] | None = None
    allowed: list[Region] = []
    excluded: list[Region] = []
    max_field_injection: Positive | None = None
    max_field_production: Positive | None = None
    max_well_rate: Positive | None = None
    vectors: dict[Vector, Bounds] = {}

    def field_limit(self, role: WellType) -> float | None:
        limit: float | None = getattr(self, FIELD_LIMITS[role])
        return limit

    @property
    def least_gap(self) -> float:
        """Just under ``min_spacing``, so that exactly the spacing is enough."""
        return self.min_spacing * (1 - 1e-12)
