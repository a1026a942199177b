"""A genetic algorithm, after Bouzarkouna et al. (2010) and Minton."""

from dataclasses import KW_ONLY, dataclass
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from surrowell.arrays import Floats, Mask
from surrowell.optimizers.base import Breeder, PopulationMethod
from surrowell.parameters import AtLeastTwo, Fraction
from surrowell.search.spaces.space import Space
from surrowell.search.state.context import Batch, Context, Proposals
from surrowell.search.state.population import Population

CONTINUOUS_BITS = 16
REPAIR_ATTEMPTS = 30


@dataclass(repr=False, eq=False)
class GA(PopulationMethod):
    """Rank selection, crossover, mutation and elitism.

    Parameters
    ----------
    population_size : int, default=20
        The number of members in a generation.
    coding : {"real", "binary"}, default="real"
        Real coding blends one variable of two parents and redraws one variable. Binary coding
        cuts two Gray-coded strings at one point and flips one bit.
    crossover : float, default=0.7
        The chance that a pair is crossed.
    mutation : float, default=0.3
        The chance that a child is mutated.
    elite : int, default=1
        How many of the best pass unchanged to the next generation.
    constraint_handling : {"repair", "rank", "death"}, default="repair"
        "repair" is Genocop III: a child is moved toward a feasible reference until it is feasible.
    replacement : float, default=0.25
        The chance that a repaired child keeps its repair, not only the repair's value.
    """

    population_size: AtLeastTwo = 20
    _: KW_ONLY
    coding: Literal["real", "binary"] = "real"
    crossover: Fraction = 0.7
    mutation: Fraction = 0.3
    elite: Annotated[int, Field(ge=0)] = 1
    constraint_handling: Literal["repair", "rank", "death"] = "repair"
    replacement: Fraction = 0.25

    own_parameters = ("elite", "constraint_handling", "replacement", "population_size")

    def propose(self, context: Context) -> Proposals[str]:
        population = yield from context.first_population(self.population_size)
        references = population[population.is_usable]
        breed = self.breeder(context)
        while True:
            elite = population.best(min(self.elite, len(population) - 1))
            children = breed(population)[len(elite) :]
            if (
                self.constraint_handling == "repair"
                and context.space.constraints
                and len(references)
            ):
                scored, references = yield from self._repaired(context, children, references)
            else:
                scored = yield Batch(children, "ga")
            population = elite + scored

    def breeder(self, context: Context) -> Breeder:
        rng = context.rng

        def breed(parents: Population) -> Floats:
            weights = len(parents) - parents.ranks()
            pairs = rng.choice(
                len(parents), (2, (len(parents) + 1) // 2), p=weights / weights.sum()
            )
            mates = parents.points[pairs]
            if self.coding == "real":
                return self._breed_real(mates, rng)[: len(parents)]
            return self._breed_binary(mates, context.space, rng)[: len(parents)]

        return breed

    def _breed_real(self, mates: Floats, rng: np.random.Generator) -> Floats:
        _, pairs, dimension = mates.shape
        blend = _one_gene(pairs, dimension, self.crossover, rng) * rng.random((pairs, 1))
        children = np.vstack(list(mates + blend * (mates[::-1] - mates)))
        is_redrawn = _one_gene(len(children), dimension, self.mutation, rng)
        return np.where(is_redrawn, rng.random(children.shape), children)

    def _breed_binary(self, mates: Floats, space: Space, rng: np.random.Generator) -> Floats:
        widths = np.full(space.dimension, CONTINUOUS_BITS)
        widths[space.is_integer] = np.minimum(np.ceil(np.log2(space.levels)), 50)
        variable = np.repeat(np.arange(space.dimension), widths)
        shift = np.cumsum(widths)[variable] - 1 - np.arange(len(variable))
        codes = np.minimum(mates * 2.0**widths, 2.0**widths - 1).astype(np.int64)
        # In Gray's code, neighbouring values always differ by one bit.
        bits = (codes ^ (codes >> 1))[..., variable] >> shift & 1 == 1

        is_swapped = (
            _one_gene(mates.shape[1], len(variable), self.crossover, rng).cumsum(axis=1) > 0
        )
        children = np.vstack(list(np.where(is_swapped, bits[::-1], bits)))
        children ^= _one_gene(len(children), len(variable), self.mutation, rng)
        codes = np.add.reduceat(
            children.astype(np.int64) << shift, np.cumsum(widths) - widths, axis=1
        )
        for places in (1, 2, 4, 8, 16, 32):
            codes ^= codes >> places
        decoded = (codes + 0.5) / 2.0**widths
        # A variable whose bits are untouched keeps its exact value, so copies stay duplicates.
        parents = np.vstack(list(mates))
        return np.where(np.abs(decoded - parents) <= 0.5 / 2.0**widths, parents, decoded)

    def _repaired(
        self, context: Context, children: Floats, references: Population
    ) -> Proposals[tuple[Population, Population]]:
        """Genocop III. Return the scored children and the improved references."""
        space, rng = context.space, context.rng
        guides = rng.integers(len(references), size=len(children))
        repaired = children.copy()
        wrong = np.flatnonzero(space.violation(space.to_x(children)))
        for _ in range(REPAIR_ATTEMPTS):
            if wrong.size:
                towards = references.points[guides[wrong]] - repaired[wrong]
                repaired[wrong] += rng.random((len(wrong), 1)) ** 2 * towards
                wrong = wrong[space.violation(space.to_x(repaired[wrong])) > 0]
        repaired[wrong] = references.points[guides[wrong]]

        scored = yield Batch(repaired, "ga")
        for child, guide in enumerate(guides):
            if scored[child].beats(references[guide])[0]:
                references = references.replaced([guide], scored[child])
        keeps_repair = rng.random((len(children), 1)) < self.replacement
        points = np.where(keeps_repair, scored.points, children)
        return Population(points, scored.values, scored.violation), references


def _one_gene(rows: int, genes: int, chance: float, rng: np.random.Generator) -> Mask:
    """A mask that, with the given chance, picks one gene of a row."""
    return (np.arange(genes) == rng.integers(genes, size=(rows, 1))) & (
        rng.random((rows, 1)) < chance
    )
