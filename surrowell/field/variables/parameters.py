"""The values that a study puts in the place of a deck's placeholders."""

import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Annotated, Any, Self

import numpy as np
from pydantic import AfterValidator, Field, PlainValidator, StrictBool, model_validator

from surrowell.arrays import Floats
from surrowell.deck.template import PARAMETER_NAME
from surrowell.errors import InputError
from surrowell.field.variables.records import Key, Kind, Variable
from surrowell.field.variables.spec import WellSpec
from surrowell.field.variables.values import Number, Table, as_number
from surrowell.reservoir.plans.wells import ParameterValues
from surrowell.search.spaces.space import MAX_VARIABLES

MAX_CHOICES = 100
# No space, quote, slash or star, so a word is one item and can add nothing else to a deck.
_WORD = r"(?!.*--)[A-Za-z0-9_.+-]{1,128}"
# A run's table of evaluations has a column for each variable beside these.
_COLUMNS = (
    r"evaluation|batch|stage|status|predicted|best|error|plan|realization\w*|failed_realizations"
    r"|(fun|objective|npv|score|lowest|highest)(_\w+)?|oil|water|injected|(injected_)?gas|vrr"
    r"|last_day"
)
Value = float | str


def _name(name: str) -> str:
    if not re.fullmatch(PARAMETER_NAME, name):
        raise ValueError(
            f"a parameter's name has letters, digits, '_' and '-', without brackets; not {name!r}"
        )
    if re.fullmatch(_COLUMNS, name):
        raise ValueError(f"{name} is the name of a result; call the parameter {name.upper()}")
    return name


def _value(given: Any) -> Value:
    """A whole number is kept as an integer, which any item of a deck can take."""
    if not isinstance(given, str):
        number = as_number(given)
        return int(number) if number.is_integer() and abs(number) < 2**53 else number
    if not re.fullmatch(_WORD, given):
        raise ValueError(
            f"should be a number, or one word of letters, digits and '_.+-', not {given!r:.60}"
        )
    return given


class FreeParameter(Table):
    min: Number | None = None
    max: Number | None = None
    log: StrictBool = False
    integer: StrictBool = False
    choices: Annotated[
        list[Annotated[Value, PlainValidator(_value)]], Field(max_length=MAX_CHOICES)
    ] = []

    @model_validator(mode="after")
    def _is_a_range_or_choices(self) -> Self:
        if self.choices:
            if set(self.as_data()) != {"choices"}:
                raise ValueError("give choices or a range, not both")
            if len(set(self.choices)) < len(self.choices):
                raise ValueError("lists a choice twice")
        elif self.min is None or self.max is None:
            raise ValueError("needs a min and a max, or choices")
        elif self.min > self.max:
            raise ValueError(f"min ({self.min:g}) is above max ({self.max:g}); swap them")
        elif self.log and self.min <= 0:
            raise ValueError(f"with log = true, min must be above 0, not {self.min:g}")
        elif self.integer and (self.min % 1 or self.max % 1):
            raise ValueError("with integer = true, min and max must be whole numbers")
        return self

    @property
    def is_whole(self) -> bool:
        return self.integer or bool(self.choices)

    @property
    def bounds(self) -> tuple[float, float]:
        """The variable of a list of choices is the place in it, from 1."""
        return (1, len(self.choices)) if self.choices else (self.min or 0, self.max or 0)

    def value(self, variable: float) -> Value:
        return self.choices[round(variable) - 1] if self.choices else _value(variable)

    def variable(self, value: Value) -> float:
        """One that stands for the value, if any does."""
        if value in self.choices:
            return self.choices.index(value) + 1
        return self.bounds[0] if self.choices or isinstance(value, str) else value

    def at(self, share: float) -> Value:
        """The value at so much of the way through its range."""
        low, high = self.bounds
        inside = low * (high / low) ** share if self.log else low + share * (high - low)
        inside = min(max(inside, low), high)
        return self.value(round(inside) if self.is_whole else inside)


def _parameter(given: Any) -> Value | FreeParameter:
    if isinstance(given, list):
        raise ValueError("to choose among values, write { choices = [...] }")
    is_free = isinstance(given, dict | FreeParameter)
    return FreeParameter.model_validate(given) if is_free else _value(given)


Parameter = Annotated[Value | FreeParameter, PlainValidator(_parameter)]
Parameters = dict[Annotated[str, AfterValidator(_name)], Parameter]


class FixedPlan(list[WellSpec]):
    """Wells with every value fixed, and the values of the study's parameters.

    ``files_digest`` is set if those values read a file that the study's fingerprint lacks.
    """

    def __init__(
        self,
        wells: Iterable[WellSpec] = (),
        parameters: ParameterValues | None = None,
        files_digest: str = "",
    ) -> None:
        super().__init__(wells)
        self.parameters, self.files_digest = dict(parameters or {}), files_digest

    def __eq__(self, other: object) -> bool:
        return super().__eq__(other) is True and self.parameters == parameters_of(other)

    def __ne__(self, other: object) -> bool:
        return not self == other

    __hash__ = None  # type: ignore[assignment]

    def copy(self) -> FixedPlan:
        return FixedPlan(self, self.parameters, self.files_digest)

    def as_data(self) -> list[dict[str, Any]]:
        files = {"files": self.files_digest} if self.files_digest else {}
        tables: list[dict[str, Any]] = [self.parameters, files]
        return [well.as_data() for well in self] + [table for table in tables if table]


def parameters_of(wells: object) -> ParameterValues:
    return wells.parameters if isinstance(wells, FixedPlan) else {}


class ParameterLayout:
    """The free ones are the variables from the slot ``start`` on."""

    def __init__(self, given: Mapping[str, Parameter], start: int = 0) -> None:
        self.given = given
        self.free = {name: each for name, each in given.items() if isinstance(each, FreeParameter)}
        if start + len(self.free) > MAX_VARIABLES:
            raise InputError(
                f"the study has {start + len(self.free):,} variables, "
                f"which is over the limit of {MAX_VARIABLES:,} variables"
            )
        self.slots = {name: start + n for n, name in enumerate(self.free)}
        self.variables = [
            Variable(name, Key(Kind.WHOLE_PARAMETER if p.is_whole else Kind.PARAMETER), p.bounds)
            for name, p in self.free.items()
        ]

    @property
    def domains(self) -> dict[str, Sequence[Value]]:
        """All the values of each parameter that is an integer or a choice."""
        return {
            name: each.choices or range(int(each.bounds[0]), int(each.bounds[1]) + 1)
            for name, each in self.free.items()
            if each.is_whole
        }

    def values(self, x: Floats) -> dict[str, Value]:
        return self.completed({n: p.value(x[self.slots[n]]) for n, p in self.free.items()})

    def completed(self, values: ParameterValues) -> dict[str, Value]:
        """With the study's own value for any that is fixed and not given."""
        for name in (name for name in values if name not in self.given):
            raise InputError(f"the study has no parameter {name}")
        found = {name: values.get(name, each) for name, each in self.given.items()}
        for name in (name for name, each in found.items() if isinstance(each, FreeParameter)):
            raise InputError(f"the plan gives no value to the parameter {name}")
        return {name: _value(each) for name, each in found.items()}

    def put(self, x: Floats, values: ParameterValues) -> None:
        for name in self.free.keys() & values.keys():
            x[self.slots[name]] = self.free[name].variable(values[name])

    def at(self, share: float) -> dict[str, Value]:
        return self.completed({name: each.at(share) for name, each in self.free.items()})

    def trials(self) -> list[dict[str, Value]]:
        """A few sets of values, which have each end of each range, a fraction, and every choice."""
        longest = max((len(each.choices) for each in self.free.values()), default=0)
        shares = {0, 1, 1 / np.pi, *np.linspace(0, 1, longest).tolist()}
        return list({repr(each): each for each in map(self.at, sorted(shares))}.values())

    def features(self, xs: Floats) -> Floats:
        """Each as a share of its range. A list of choices has a column for each of them."""
        columns = [np.empty((len(xs), 0))]
        for name, each in self.free.items():
            values, ends = xs[:, [self.slots[name]]], np.array(each.bounds, dtype=float)
            if each.choices:
                columns.append((values == np.arange(1, len(each.choices) + 1)).astype(float))
            else:
                values, ends = (np.log(values), np.log(ends)) if each.log else (values, ends)
                columns.append((values - ends[0]) / (np.ptp(ends) or 1))
        return np.hstack(columns)
