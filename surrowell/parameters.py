"""Checking an estimator's parameters against the annotations of its constructor."""

from contextlib import suppress
from functools import cache
from typing import Annotated, Any, get_type_hints

import numpy as np
from pydantic import ConfigDict, Field, PydanticUserError, TypeAdapter, ValidationError
from pydantic_core import SchemaError
from sklearn.base import BaseEstimator

from surrowell.errors import InputError

Count = Annotated[int, Field(ge=1)]
AtLeastTwo = Annotated[int, Field(ge=2)]
AtLeastFour = Annotated[int, Field(ge=4)]
Positive = Annotated[float, Field(gt=0, allow_inf_nan=False)]
NonNegative = Annotated[float, Field(ge=0, allow_inf_nan=False)]
Fraction = Annotated[float, Field(ge=0, le=1)]
Share = Annotated[float, Field(gt=0, lt=1)]


@cache
def _adapters(kind: type) -> dict[str, TypeAdapter[Any]]:
    """A user's class may have hints that say nothing checkable, such as a protocol's name."""
    config, adapters = ConfigDict(strict=True, arbitrary_types_allowed=True), {}
    try:
        hints = get_type_hints(kind.__init__, include_extras=True)  # type: ignore[misc]
    except NameError:
        return {}
    for name, hint in hints.items():
        with suppress(SchemaError, PydanticUserError):
            adapters[name] = TypeAdapter(hint, config=config)
    return adapters


def check_parameters(estimator: BaseEstimator) -> None:
    kind: type = type(estimator)
    adapters = _adapters(kind)
    for name, value in estimator.get_params(deep=False).items():
        if name not in adapters:
            continue
        try:
            adapters[name].validate_python(value.item() if isinstance(value, np.generic) else value)
        except ValidationError as error:
            allowed = (fault["msg"].removeprefix("Input should be ") for fault in error.errors())
            raise InputError(
                f"{kind.__name__}: {name} should be {' or '.join(allowed)}, not {value!r}"
            ) from None
