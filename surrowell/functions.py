"""The usual test functions, with their optima moved away from the middle of the box.

A method that favours the middle, or treats all variables alike, does too well on the textbook
forms. Each formula is written so that its least value is 0, at z = 0.
"""

from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy.stats import ortho_group

from surrowell.arrays import Floats
from surrowell.errors import InputError
from surrowell.search.settings import check_whole
from surrowell.search.spaces.space import MAX_VARIABLES

__all__ = ["Function", "suite"]

# The optimum is drawn from this share of each range, about its middle.
SHIFT = 0.8
STYBLINSKI_TANG_OPTIMUM = -2.903534027771177


def _places(z: Floats) -> Floats:
    return np.arange(1.0, len(z) + 1)


def _sphere(z: Floats) -> float:
    return np.sum(z**2)


def _ellipsoid(z: Floats) -> float:
    return np.sum(_places(z) * z**2)


def _schwefel_1_2(z: Floats) -> float:
    return np.sum(np.cumsum(z) ** 2)


def _different_powers(z: Floats) -> float:
    """With powers from 2 to 6, as in BBOB, so that it stays of one size in any dimension."""
    return np.sum(np.abs(z) ** np.linspace(2, 6, len(z)))


def _rosenbrock(z: Floats) -> float:
    y = z + 1
    return np.sum(100 * (y[1:] - y[:-1] ** 2) ** 2 + z[:-1] ** 2)


def _ackley(z: Floats) -> float:
    funnel, ripples = np.sqrt(np.mean(z**2)), np.mean(np.cos(2 * np.pi * z))
    return -20 * np.expm1(-0.2 * funnel) + np.exp(1) - np.exp(ripples)


def _griewank(z: Floats) -> float:
    return np.sum(z**2) / 4000 + 1 - np.prod(np.cos(z / np.sqrt(_places(z))))


def _rastrigin(z: Floats) -> float:
    return np.sum(z**2 + 10 - 10 * np.cos(2 * np.pi * z))


def _levy(z: Floats) -> float:
    w = z / 4
    inner = np.sum(w[:-1] ** 2 * (1 + 10 * np.sin(np.pi * w[:-1] + 1) ** 2))
    return np.sin(np.pi * w[0]) ** 2 + inner + w[-1] ** 2 * (1 + np.sin(2 * np.pi * w[-1]) ** 2)


def _styblinski_tang(z: Floats) -> float:
    def term(y: Floats | float) -> Floats:
        return np.asarray(y**4 - 16 * y**2 + 5 * y) / 2

    return np.sum(term(z + STYBLINSKI_TANG_OPTIMUM) - term(STYBLINSKI_TANG_OPTIMUM))


def _alpine(z: Floats) -> float:
    return np.sum(np.abs(z * np.sin(z) + 0.1 * z))


def _salomon(z: Floats) -> float:
    radius = np.linalg.norm(z)
    return float(1 - np.cos(2 * np.pi * radius) + 0.1 * radius)


# Each formula, and half the range of its variables.
FORMULAS: dict[str, tuple[Callable[[Floats], float], float]] = {
    "sphere": (_sphere, 5.12),
    "ellipsoid": (_ellipsoid, 5.12),
    "schwefel-1.2": (_schwefel_1_2, 100),
    "different-powers": (_different_powers, 1),
    "rosenbrock": (_rosenbrock, 2.048),
    "ackley": (_ackley, 32.768),
    "griewank": (_griewank, 600),
    "rastrigin": (_rastrigin, 5.12),
    "levy": (_levy, 10),
    "styblinski-tang": (_styblinski_tang, 5),
    "alpine": (_alpine, 10),
    "salomon": (_salomon, 100),
}
USUAL = ("ellipsoid", "rosenbrock", "ackley", "griewank", "rastrigin")


@dataclass(frozen=True)
class Function:
    """A test function to be minimised, whose least value is 0.

    Parameters
    ----------
    name : str
        "sphere", "ellipsoid", "schwefel-1.2", "different-powers" or "rosenbrock", which are smooth;
        or "ackley", "griewank", "rastrigin", "levy", "styblinski-tang", "alpine" or "salomon",
        which have many minima.
    dimension : int, default=10
        The number of variables, from 2.
    instance : int, default=0
        Seeds the place of the optimum, and the rotation.
    rotated : bool, default=False
        Turn the function about its optimum, so that no variable can be set apart from the others.

    Attributes
    ----------
    bounds : list of (min, max)
    optimum : ndarray
        Where the value is 0.

    Examples
    --------
    >>> ackley = Function("ackley", 30)
    >>> ackley(ackley.optimum), len(ackley.bounds)
    (0.0, 30)
    """

    name: str
    dimension: int = 10
    _: KW_ONLY
    instance: int = 0
    rotated: bool = False

    def __post_init__(self) -> None:
        if self.name not in FORMULAS:
            raise InputError(
                f"there is no function {self.name!r}. Choose from {', '.join(FORMULAS)}"
            )
        check_whole("dimension", self.dimension, 2, MAX_VARIABLES)
        check_whole("instance", self.instance, 0, 2**32)

    @property
    def bounds(self) -> list[tuple[float, float]]:
        reach = FORMULAS[self.name][1]
        return [(-reach, reach)] * self.dimension

    @cached_property
    def optimum(self) -> Floats:
        shares = np.random.default_rng([self.instance, 1]).uniform(-SHIFT, SHIFT, self.dimension)
        return shares * FORMULAS[self.name][1]

    @cached_property
    def _rotation(self) -> Floats:
        return ortho_group.rvs(
            self.dimension, random_state=np.random.default_rng([self.instance, 2])
        )

    def __call__(self, x: ArrayLike) -> float:
        if np.shape(x) != (self.dimension,):
            raise InputError(f"{self} takes {self.dimension} values, not an array of {np.shape(x)}")
        z = np.asarray(x, dtype=float) - self.optimum
        return float(FORMULAS[self.name][0](self._rotation @ z if self.rotated else z))


def suite(
    dimension: int = 10, names: Sequence[str] = USUAL, *, instance: int = 0, rotated: bool = False
) -> dict[str, Function]:
    """Several test functions by name, for ``compare``.

    Parameters
    ----------
    dimension, instance, rotated
        These mean the same as in ``Function``.
    names : sequence of str
        By default the five on which surrogate methods are usually tried: the ellipsoid, and those
        of Rosenbrock, Ackley, Griewank and Rastrigin.
    """
    return {name: Function(name, dimension, instance=instance, rotated=rotated) for name in names}
