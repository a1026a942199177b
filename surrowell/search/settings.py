"""What decides a search's history and its end, besides its method and its objective."""

from dataclasses import dataclass
from numbers import Integral

import numpy as np

from surrowell.arrays import Floats
from surrowell.errors import InputError
from surrowell.search.tolerance import NO_TOLERANCE, Tolerance

MAX_BUDGET = 10_000_000
MAX_BATCH_SIZE = 10_000
RandomState = int | np.random.Generator | np.random.RandomState | None


@dataclass(frozen=True)
class Settings:
    budget: int
    seed: int
    batch_size: int
    guesses: Floats | None = None
    evaluations_per_point: int = 1
    asynchronous: bool = False
    tolerance: Tolerance = NO_TOLERANCE

    def __post_init__(self) -> None:
        check_budget(self.budget, self.evaluations_per_point)
        check_whole("batch_size", self.batch_size, 1, MAX_BATCH_SIZE)
        check_whole("the seed", self.seed, 0, 2**128)


def check_budget(budget: int, realizations: int) -> None:
    name = "budget" if realizations == 1 else f"with {realizations} realizations, the budget"
    check_whole(name, budget, realizations, MAX_BUDGET)


def check_whole(name: str, value: object, least: int, most: int) -> None:
    if (
        isinstance(value, bool)
        or not isinstance(value, Integral)
        or not least <= int(value) <= most
    ):
        raise InputError(
            f"{name} should be a whole number from {least} to {most:.8g}, not {value!r}"
        )


def seed_from(random_state: RandomState) -> int:
    """A plain integer that can be recorded, from any of scikit-learn's forms of random state."""
    if isinstance(random_state, np.random.RandomState):
        return int(random_state.randint(2**31 - 1))
    if random_state is None or isinstance(random_state, np.random.Generator):
        return int(np.random.default_rng(random_state).integers(2**31 - 1))
    return random_state
