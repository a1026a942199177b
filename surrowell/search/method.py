"""The base class of every optimisation method."""

import inspect
import re
from abc import ABC, abstractmethod
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, clone

from surrowell.parameters import check_parameters
from surrowell.search.asking import AskTell
from surrowell.search.evaluations import Record
from surrowell.search.known import warm_start
from surrowell.search.settings import RandomState, Settings, seed_from
from surrowell.search.spaces.constraints import from_scipy
from surrowell.search.spaces.space import Space
from surrowell.search.state.context import Context, Proposals
from surrowell.search.tolerance import Tolerance

_CHECKED_PARTS = "surrowell.surrogates", "surrowell.optimizers"


class Method(BaseEstimator, ABC):
    """The base class of every method. A method of your own needs only ``propose``.

    A method holds nothing but its parameters, as a scikit-learn estimator does, so one object
    serves many runs. Keep the state of a search in the local variables of ``propose``, and draw
    every random number from ``context.rng``. Runs can then be repeated, and resumed.

    Examples
    --------
    >>> from surrowell import Batch, minimize
    >>> class Shrinking(Method):
    ...     def propose(self, context):
    ...         middle, spread = np.full(context.dimension, 0.5), 0.3
    ...         while True:
    ...             points = context.rng.normal(middle, spread, (10, context.dimension))
    ...             scored = yield Batch(points, "shrinking")
    ...             middle, spread = scored.best(3).points.mean(axis=0), 0.8 * spread
    >>> minimize(lambda x: x @ x, [(-1, 3)] * 2, Shrinking(), 200).fun < 0.01
    True
    """

    # "death" hides how far outside the constraints a point is: all such points rank last.
    constraint_handling: str = "rank"
    # True for a method that learns only from the archive, never from the scores it is sent.
    can_run_asynchronously: ClassVar[bool] = False
    # True for a method that may ask for a point on one realization alone.
    samples_realizations: ClassVar[bool] = False
    # True for a method that can search for the Pareto front of several objectives.
    finds_fronts: ClassVar[bool] = False
    # False for a method that proposes no more points than are evaluated at once.
    proposes_generations: ClassVar[bool] = True

    @abstractmethod
    def propose(self, context: Context) -> Proposals[str]:
        """Yield each ``Batch`` of points, and be sent their scores as a ``Population``.

        The search stops asking when its budget is spent. To end it sooner, return a reason.

        Parameters
        ----------
        context : Context
            The size of the problem, its random numbers, and all that has been evaluated.
        """

    def defaults(self) -> dict[str, Any]:
        """A new default for each *slot*: a parameter that holds an estimator, or None."""
        return {}

    def part(self, slot: str) -> Any:
        """What a slot holds, or else its default."""
        given = getattr(self, slot)
        return self.defaults()[slot] if given is None else given

    def set_params(self, **params: Any) -> Self:
        """As in scikit-learn, but it also reaches the parameters of a slot's default."""
        # Whole slots first, as one slot's default may be what another holds.
        super().set_params(**{name: value for name, value in params.items() if "__" not in name})
        nested = {name.partition("__")[0] for name in params if "__" in name}
        filled = {slot: self.part(slot) for slot in self.defaults() if slot in nested}
        return super().set_params(**{**params, **filled})

    def check(self) -> None:
        """Raise an ``InputError`` for a parameter that is out of range."""
        check_parameters(self)
        for value in self.get_params().values():
            is_ours = type(value).__module__.startswith(_CHECKED_PARTS)
            if isinstance(value, Method):
                value.check()
            elif is_ours and isinstance(value, BaseEstimator):
                check_parameters(value)

    def clone(self) -> Self:
        return clone(self)

    def as_first_released(self) -> list[Self]:
        """What the same call may have given under earlier defaults. Their runs resume with this."""
        return []

    def start(
        self,
        bounds: ArrayLike,
        *,
        budget: int = 300,
        integrality: ArrayLike | None = None,
        log_scale: ArrayLike | None = None,
        constraints: Any = (),
        x0: ArrayLike | None = None,
        y0: Any = None,
        batch_size: int = 1,
        random_state: RandomState = 0,
        tolerance: float = 0.0,
    ) -> AskTell:
        """Begin a search whose evaluations you run yourself.

        Parameters
        ----------
        bounds : sequence of (min, max)
            The range of each variable.
        budget : int, default=300
            The most points to ask for.
        integrality, log_scale, constraints, x0, y0, tolerance
            These mean the same as in ``minimize``.
        batch_size : int, default=1
            How many points are proposed at once.
        random_state : int, Generator, RandomState or None
            The seed.

        Examples
        --------
        >>> from surrowell import GDDE
        >>> search = GDDE().start([(-5, 5)] * 2, budget=60, batch_size=4)
        >>> while not search.done:
        ...     xs = search.ask()
        ...     search.tell(xs, (xs**2).sum(axis=1))
        >>> search.result().fun < 0.01
        True
        """
        self.check()
        space = Space(bounds, integrality, from_scipy(constraints), log_scale=log_scale)
        guesses, known = warm_start(space, x0, y0)
        space.point_out_infeasible(guesses)
        seed = seed_from(random_state)
        settings = Settings(budget, seed, batch_size, guesses, tolerance=Tolerance(tolerance))
        return AskTell(self, space, settings, [Record(e.trial, e.outcome, 0) for e in known])


class Wrapper(Method):
    """A method that helps another."""

    method: Method

    @property
    def constraint_handling(self) -> str:  # type: ignore[override]
        return self.method.constraint_handling


def describe(value: Any) -> str:
    """Name a method and the parameters that differ from their defaults, the same in any process."""
    if hasattr(value, "get_params") and not isinstance(value, type):
        defaults = inspect.signature(type(value)).parameters
        changed = [
            f"{name}={describe(given)}"
            for name, given in sorted(value.get_params(deep=False).items())
            if name not in defaults or describe(given) != describe(defaults[name].default)
        ]
        return f"{type(value).__name__}({', '.join(changed)})"
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(describe, value))}]"
    return re.sub(r" at 0x[0-9a-fA-F]+", "", repr(value))
