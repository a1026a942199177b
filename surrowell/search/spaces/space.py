"""The variables of a problem, and the unit cube in which methods see them."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import Bounds

from surrowell.arrays import Floats, Ints, Mask, as_floats
from surrowell.errors import InputError, warn
from surrowell.search.evaluations import Outcome
from surrowell.search.spaces.constraints import Constraint
from surrowell.search.spaces.equalities import Equalities, with_scale
from surrowell.search.views import Ensemble

MAX_VARIABLES = 20_000
# Points are told apart on this lattice, so that rounding errors never make a duplicate look new.
RESOLUTION = 2.0**44
LOST_DECIMALS = 1e-6
# Unless a space knows better, points differ clearly by this share of a range, or an integer's step.
LEAST_CHANGE = 0.02


class Space:
    """Bounds, integer variables and constraints.

    An ``x`` is a vector of all the variables in the user's units. A *point* holds only those
    that are free to move, each scaled to [0, 1]; an integer's values share that range equally.
    With ``log_scale``, it is a variable's logarithm that is scaled.
    Subclasses may override ``repair``, ``canonical`` and ``differ``.

    Attributes
    ----------
    levels : list
        The number of values of each free integer variable.
    features : callable or None
        Makes a transformer that describes points better than their coordinates do.
    moves : callable or None
        ``moves(points, rng)`` changes points in ways that suit the problem.
    borrow : callable or None
        ``borrow(points, mates, rng)`` gives each point some small part of its mate.
    blocks : array or None
        For each free variable, the number of the block that it belongs with.
    options : array
        The places of the free variables that turn a part, such as a well, on or off.
    ensemble : Ensemble
        The realizations on which a point may be evaluated.
    """

    features: Callable[[], Any] | None = None
    moves: Callable[[Floats, np.random.Generator], Floats] | None = None
    borrow: Callable[[Floats, Floats, np.random.Generator], Floats] | None = None
    blocks: Ints | None = None
    options: Ints = np.empty(0, dtype=np.intp)
    ensemble: Ensemble = Ensemble()

    def __init__(
        self,
        bounds: ArrayLike | Bounds,
        integrality: ArrayLike | None = None,
        constraints: Sequence[Constraint] = (),
        names: Sequence[str] | None = None,
        log_scale: ArrayLike | None = None,
    ) -> None:
        lower, upper = _limits(bounds)
        self.integrality = _flags("integrality", integrality, len(lower))
        self.log_scale = _flags("log_scale", log_scale, len(lower))
        self.names = list(names or (f"x{n}" for n in range(len(lower))))
        self.lower = np.where(self.integrality, np.ceil(lower), lower)
        self.upper = np.where(self.integrality, np.floor(upper), upper)
        for n in np.flatnonzero(self.lower > self.upper):
            kind = "integer" if lower[n] <= upper[n] else "value"
            raise InputError(f"{self.names[n]} has no {kind} from {lower[n]:g} up to {upper[n]:g}")
        for n in np.flatnonzero(self.log_scale & (self.lower <= 0)):
            raise InputError(
                f"{self.names[n]} has a log scale, so its least value must be above 0, "
                f"not {self.lower[n]:g}"
            )
        for rule in constraints:
            if rule.matrix is not None and (count := rule.matrix.shape[1]) != len(lower):
                raise InputError(f"{rule.name} has {count} columns, for {len(lower)} variables")
        self.constraints = [
            with_scale(rule, self.lower, self.upper, self.integrality) for rule in constraints
        ]

        self.free = np.flatnonzero(self.lower < self.upper)
        self.dimension = len(self.free)
        self.is_integer = self.integrality[self.free]
        self._origin = self.lower[self.free] - self.is_integer / 2
        self._width = (self.upper - self.lower)[self.free] + self.is_integer
        self.integer_step = self.is_integer / self._width
        self.levels = [int(width) for width in self._width[self.is_integer]]
        self._logged = np.flatnonzero(self.log_scale[self.free])
        ends = np.log(self.upper[self.free][self._logged] + self.is_integer[self._logged] / 2)
        self._origin[self._logged] = np.log(self._origin[self._logged])
        self._width[self._logged] = ends - self._origin[self._logged]
        self._equalities = Equalities(self.constraints, self.lower, self.upper, self.integrality)

    @property
    def size(self) -> float:
        """The number of points, before constraints; infinite with a continuous variable."""
        return math.prod(self.levels) if self.is_integer.all() else math.inf

    def box(self) -> Space:
        """The same variables, without the constraints or anything else of the problem."""
        bounds = np.column_stack([self.lower, self.upper])
        return Space(bounds, self.integrality, names=self.names, log_scale=self.log_scale)

    def to_x(self, points: Floats) -> Floats:
        """Clip, round and repair points into the vectors that would be evaluated."""
        xs = np.tile(self.lower, (len(points), 1))
        xs[:, self.free] = self._origin + np.rint(points * RESOLUTION) / RESOLUTION * self._width
        if len(self._logged):
            shares, slots = points[:, self._logged], self.free[self._logged]
            inside = np.exp(np.minimum(xs[:, slots], np.log(self.upper[slots])))
            # The exponential of a bound's logarithm may miss the bound by a rounding error.
            at_bounds = [shares <= 0, xs[:, slots] >= np.log(self.upper[slots]) - 1 / RESOLUTION]
            xs[:, slots] = np.select(at_bounds, [self.lower[slots], self.upper[slots]], inside)
        return self.legal(xs)

    def to_points(self, xs: Floats) -> Floats:
        scaled = np.asarray(xs[:, self.free], dtype=float)
        if len(self._logged):
            scaled[:, self._logged] = np.log(scaled[:, self._logged])
        return (scaled - self._origin) / self._width

    def span_at(self, xs: Floats) -> Floats:
        """What a change of each variable is small against: its range, or on a log scale itself."""
        return np.where(self.log_scale, xs, self.upper - self.lower)

    def rounding_at(self, xs: Floats) -> Floats:
        """How far a point that a user hands back may be from the one that is meant."""
        return LOST_DECIMALS * np.where(self.integrality, 1, self.span_at(xs))

    def snap(self, points: Floats) -> Floats:
        return self.to_points(self.to_x(points))

    def legal(self, xs: Floats) -> Floats:
        rounded = np.where(self.integrality, np.rint(xs) + 0.0, xs)
        return self.repair(self._equalities.project(np.clip(rounded, self.lower, self.upper)))

    def repair(self, xs: Floats) -> Floats:
        """Move vectors that are within bounds to where they can be evaluated. May work in place."""
        return xs

    def canonical(self, xs: Floats) -> Floats:
        """One representative for all the vectors that must have the same objective value."""
        return xs

    def differ(self, xs: Floats, outcomes: Sequence[Outcome | None]) -> bool:
        """Whether two vectors are clearly different decisions, given what is known of each."""
        gaps = np.ptp(self.to_points(xs), axis=0)
        return bool(np.any(np.where(self.is_integer, gaps > 0, gaps >= LEAST_CHANGE)))

    def keys(self, xs: Floats) -> list[bytes]:
        """Equal for duplicates, and only for them."""
        lattice = np.rint(self.to_points(self.canonical(xs)) * RESOLUTION).astype(np.int64)
        return [row.tobytes() for row in lattice]

    def violation(self, xs: Floats) -> Floats:
        total = np.zeros(len(xs))
        for constraint in self.constraints if len(xs) else ():
            total += constraint.excess(constraint.values(xs)).sum(axis=1)
        return total

    def breaches(self, x: Floats) -> list[str]:
        return [breach for rule in self.constraints if (breach := rule.breach(x))]

    def point_out_infeasible(self, guesses: Floats | None) -> None:
        for number, x in enumerate(() if guesses is None else guesses, start=1):
            if broken := self.breaches(x):
                warn(f"starting guess {number} is left out, as it breaks {', '.join(broken)}")

    def as_rows(self, given: Any, what: str) -> Floats:
        """A user's vector, or rows of them. A table that names the variables is read by name."""
        if hasattr(given, "columns") and set(given.columns) == set(self.names):
            given = given[self.names]
        try:
            return np.atleast_2d(as_floats(given))
        except TypeError, ValueError:
            raise InputError(f"{what} should be rows of {len(self.lower)} numbers each") from None

    def check(self, given: ArrayLike, what: str) -> Floats:
        """Turn a user's vector, or rows of them, into legal rows."""
        xs = self.as_rows(given, what)
        if xs.ndim != 2 or xs.shape[1] != len(self.lower):
            raise InputError(f"{what} needs {len(self.lower)} values a point, not {xs.shape[-1]}")
        below, above = (
            np.where(self.integrality, 0.5, 1e-9 * self.span_at(bound))
            for bound in (self.lower, self.upper)
        )
        for row, n in np.argwhere(~((xs >= self.lower - below) & (xs <= self.upper + above))):
            raise InputError(
                f"{what} has {self.names[n]} = {xs[row, n]:g}, outside its bounds "
                f"{self.lower[n]:g} to {self.upper[n]:g}"
            )
        return self.legal(xs)


def _flags(name: str, given: ArrayLike | None, count: int) -> Mask:
    try:
        flags = np.asarray(False if given is None else given, dtype=bool)
        return np.broadcast_to(flags, count).copy()
    except ValueError:
        raise InputError(f"{name} needs {count} flags, one a variable") from None


def _limits(bounds: Any) -> tuple[Floats, Floats]:
    try:
        if isinstance(bounds, Bounds):
            bounds = np.column_stack(np.broadcast_arrays(bounds.lb, bounds.ub))
        lower, upper = np.asarray(bounds, dtype=float).reshape(len(bounds), 2).T
    except TypeError, ValueError:
        raise InputError("bounds should be one (min, max) pair a variable") from None
    if len(lower) > MAX_VARIABLES:
        raise InputError(f"{len(lower):,} variables are over the limit of {MAX_VARIABLES:,}")
    if not np.isfinite(np.array([lower, upper])).all():
        raise InputError("every bound must be finite")
    return lower, upper
