"""Constraints that can be checked without evaluating the objective."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint
from scipy.sparse import issparse

from surrowell.arrays import Floats, as_floats
from surrowell.errors import InputError

EQUALITY_TOLERANCE = 1e-10


@dataclass(frozen=True)
class Constraint:
    """``lower <= measure(X) <= upper``, where ``measure`` gives a row for each row of ``X``.

    ``matrix`` is the measure's own, if it is linear. ``scale`` is the size of the terms that add up
    to each value, against which the rounding of an equality is judged.
    """

    name: str
    measure: Callable[[Floats], ArrayLike]
    lower: ArrayLike = -np.inf
    upper: ArrayLike = np.inf
    subjects: Sequence[str] = ()
    matrix: Floats | None = None
    scale: ArrayLike = 0.0

    def breach(self, x: Floats) -> str:
        """The name, with the ``subjects`` whose columns are at fault; empty if ``x`` meets it."""
        values = self.values(x[None])
        at_fault = np.flatnonzero(self.excess(values))
        if not (at_fault.size and self.subjects):
            return self.name * bool(at_fault.size)
        found = (f"{self.subjects[n]} has {values[0, n]:.4g}" for n in at_fault[:3].tolist())
        return f"{self.name} ({', '.join(found)})"

    def values(self, xs: Floats) -> Floats:
        return as_floats(self.measure(xs)).reshape(len(xs), -1)

    def excess(self, values: Floats) -> Floats:
        """How far each value lies outside its range; infinite where it is not a number."""
        with np.errstate(invalid="ignore"):
            outside = np.fmax(np.asarray(self.lower) - values, values - np.asarray(self.upper))
        # Rounding must not rule out a point that sits exactly on the limit.
        rounding = 1e-14 * np.minimum(np.abs(values), 1e300)
        outside[outside <= rounding + EQUALITY_TOLERANCE * np.asarray(self.scale)] = 0
        return np.where(np.isnan(outside), np.inf, outside)


def from_scipy(constraints: Any) -> list[Constraint]:
    """Accept SciPy's constraint objects and dictionaries, alone or in a sequence."""
    if isinstance(constraints, dict) or not isinstance(constraints, Iterable):
        constraints = [] if constraints is None else [constraints]
    return [_convert(given, f"constraint {n}") for n, given in enumerate(constraints, start=1)]


def _times(matrix: Any, xs: Floats) -> Any:
    return (matrix @ xs.T).T


def _by_row(fun: Callable[..., Any], arguments: Sequence[Any], xs: Floats) -> list[Any]:
    return [as_floats(fun(x, *arguments)) for x in xs.copy()]


def _convert(given: Any, name: str) -> Constraint:
    if isinstance(given, LinearConstraint):
        matrix = as_floats(given.A.toarray() if issparse(given.A) else given.A)
        return Constraint(name, partial(_times, matrix), given.lb, given.ub, matrix=matrix)
    if isinstance(given, NonlinearConstraint):
        return Constraint(name, partial(_by_row, given.fun, ()), given.lb, given.ub)
    if isinstance(given, Bounds):
        return Constraint(name, np.asarray, given.lb, given.ub)
    if isinstance(given, dict) and given.get("type") in ("ineq", "eq") and "fun" in given:
        fun, arguments = given["fun"], given.get("args", ())
        upper = np.inf if given["type"] == "ineq" else 0.0
        return Constraint(name, partial(_by_row, fun, arguments), 0.0, upper)
    raise InputError(
        f"{name} should be a scipy.optimize NonlinearConstraint, LinearConstraint or Bounds, "
        "or a dictionary such as {'type': 'ineq', 'fun': g} for g(x) >= 0"
    )
