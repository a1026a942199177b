"""What the optimisers share."""

import inspect
from abc import abstractmethod
from collections.abc import Callable
from typing import ClassVar, Literal

from surrowell.arrays import Floats
from surrowell.errors import InputError
from surrowell.search.method import Method
from surrowell.search.state.context import Context
from surrowell.search.state.population import Population

RankOrDeath = Literal["rank", "death"]
Breeder = Callable[[Population], Floats]


class PopulationMethod(Method):
    """A method whose offspring can be prescreened by a surrogate."""

    # The methods and the parameters that a search of its own uses, and that its breeder does not.
    own_steps: ClassVar[tuple[str, ...]] = ("propose",)
    own_parameters: ClassVar[tuple[str, ...]] = ("constraint_handling", "population_size")

    @abstractmethod
    def breeder(self, context: Context) -> Breeder:
        """Return a function that gives one offspring for each parent. It may keep state."""

    def check_breeder(self) -> None:
        """Refuse a subclass that adds steps, and inherits a breeder that knows nothing of them."""
        kinds = type(self).__mro__
        parent = next(kind for kind in kinds if "breeder" in vars(kind))
        for kind in kinds[: kinds.index(parent)]:
            for step in (step for step in self.own_steps if step in vars(kind)):
                raise InputError(
                    f"{type(self).__name__} cannot be the optimizer: only its offspring are used, "
                    f"so {kind.__name__}.{step} would never run, and it would act as plain "
                    f"{parent.__name__}. Use {parent.__name__}, or a class with its own breeder"
                )

    def unused_in_breeding(self) -> list[str]:
        """The parameters that were changed from their defaults, and that the breeder ignores."""
        given, defaults = self.get_params(deep=False), inspect.signature(type(self)).parameters
        return [n for n in self.own_parameters if n in given and given[n] != defaults[n].default]
