"""Differential evolution."""

from dataclasses import KW_ONLY, dataclass
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from surrowell.arrays import Floats
from surrowell.optimizers.base import Breeder, PopulationMethod, RankOrDeath
from surrowell.parameters import AtLeastFour, Fraction
from surrowell.search.spaces.moves import few_variables
from surrowell.search.state.context import Batch, Context, Proposals
from surrowell.search.state.population import Population

Strategy = Literal["current-to-best/1", "best/1", "rand/1", "around-best/1"]
Weight = Annotated[float, Field(gt=0, le=2)]


@dataclass(repr=False, eq=False)
class DE(PopulationMethod):
    """Differential evolution with binomial crossover. Trials are clipped to the bounds.

    Parameters
    ----------
    population_size : int, default=20
        The number of members.
    strategy : {"current-to-best/1", "best/1", "rand/1", "around-best/1"}
        What the donor starts from: a point between the member and the best (the default), the best,
        or a random member. "around-best/1" is "best/1" with the donor crossed into the best point,
        and not into the member. It is meant for a screen, as on its own it soon loses its spread.
    mutation : float or (min, max), default=0.5
        F, the weight of a difference of two members. From a range, each trial draws its own, evenly
        in the logarithm.
    crossover : float or "few", default=0.9
        CR, the chance that a variable is taken from the donor. With "few", each trial draws its
        own, so as to take from one to about twenty variables.
    constraint_handling : {"rank", "death"}, default="rank"
        How points that break a constraint are ranked: "rank" orders them by their violation, and
        "death" puts them all last alike.
    """

    population_size: AtLeastFour = 20
    _: KW_ONLY
    strategy: Strategy = "current-to-best/1"
    mutation: Weight | tuple[Weight, Weight] = 0.5
    crossover: Fraction | Literal["few"] = 0.9
    constraint_handling: RankOrDeath = "rank"

    def propose(self, context: Context) -> Proposals[str]:
        population = yield from context.first_population(self.population_size)
        while True:
            trials = yield Batch(self.trials(population, context.rng), "de")
            population = population.improved_by(trials)

    def breeder(self, context: Context) -> Breeder:
        return lambda parents: self.trials(parents, context.rng)

    def trials(self, population: Population, rng: np.random.Generator) -> Floats:
        """One trial vector for each member. Equation numbers are from Chen et al. (2022)."""
        points, best = population.points, population.best().points
        count, dimension = points.shape
        lots = rng.random((count, count)) + np.eye(count)  # a member never draws itself
        one, other, third = points[np.argsort(lots, axis=1)[:, np.arange(3) % count].T]
        weight: float | Floats
        if isinstance(self.mutation, tuple):
            least, most = np.log(sorted(self.mutation))
            weight = np.exp(rng.uniform(least, most, (count, 1)))
        else:
            weight = self.mutation
        if self.strategy == "current-to-best/1":
            base = points + weight * (best - points)  # eq. 13
        else:
            base = third if self.strategy == "rand/1" else best  # eq. 12
        donors = base + weight * (one - other)

        chance = few_variables(count, dimension, rng) if self.crossover == "few" else self.crossover
        is_taken = rng.random(points.shape) < chance  # eq. 14
        is_taken[np.arange(count), rng.integers(dimension, size=count)] = True
        targets = best if self.strategy == "around-best/1" else points
        return np.clip(np.where(is_taken, donors, targets), 0, 1)
