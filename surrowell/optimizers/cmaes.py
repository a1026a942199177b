"""CMA-ES with restarts."""

from dataclasses import KW_ONLY, dataclass, replace
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

from surrowell.arrays import Floats
from surrowell.optimizers.distribution import Distribution, Update
from surrowell.optimizers.penalty import AdaptivePenalty, Penalty
from surrowell.parameters import AtLeastFour
from surrowell.search.method import Method
from surrowell.search.spaces.sampling import latin_hypercube
from surrowell.search.state.context import Batch, Context, Proposals
from surrowell.search.stops import CONVERGED

MAX_POPULATION_GROWTH = 64


@dataclass(frozen=True, kw_only=True)
class Generation(Batch):
    """With what will be added to each value before ranking, and where the points came from."""

    penalties: Floats
    distribution: Distribution


@dataclass(repr=False, eq=False)
class CMAES(Method):
    """The covariance matrix adaptation evolution strategy.

    Parameters
    ----------
    population_size : int, default=None
        By default ``4 + 3 ln(n)``, rounded up to a whole number of batches.
    sigma : float, default=0.25
        The first step size, as a fraction of each range.
    restarts : bool, default=True
        After converging, begin again elsewhere with twice the population.
    constraint_handling : {"penalty", "rank", "death"}, default="penalty"
        "penalty" is Bouzarkouna's adaptive penalty with rejection.
    penalty : Penalty, default=Penalty()
        That penalty's settings.
    update : {"active", "classic"}, default="active"
        The weights and learning rates: Hansen's of 2016, by which the worse half of a generation
        shrinks the covariance, or Hansen and Kern's of 2004.
    """

    population_size: AtLeastFour | None = None
    _: KW_ONLY
    sigma: Annotated[float, Field(gt=0, le=0.5)] = 0.25
    restarts: bool = True
    constraint_handling: Literal["penalty", "rank", "death"] = "penalty"
    penalty: Penalty | None = None
    update: Update = "active"

    def defaults(self) -> dict[str, Any]:
        return super().defaults() | {"penalty": Penalty()}

    def propose(self, context: Context) -> Proposals[str]:
        standard = 4 + int(3 * np.log(context.dimension))
        size = self.population_size or standard + -standard % context.batch_size
        largest = MAX_POPULATION_GROWTH * size
        while True:
            yield from self._converge(context, size)
            if not self.restarts:
                return CONVERGED
            size = min(2 * size, largest)

    def _converge(self, context: Context, size: int) -> Proposals[None]:
        space, guess = context.space, context.take_guesses(1)
        mean = guess.points if len(guess) else latin_hypercube(space, 1, context.rng)
        distribution = Distribution(mean[0], self.sigma, size, space.integer_step, self.update)
        penalised = space.constraints if self.constraint_handling == "penalty" else []
        penalty = AdaptivePenalty(context, penalised, size, self.part("penalty"))
        while not distribution.has_converged:
            points = penalty.sample(distribution)
            penalties = penalty(points, distribution)
            scored = yield Generation(
                penalty.stand_ins(points), "cma-es", penalties=penalties, distribution=distribution
            )
            if distribution.generation == 0 and not len(guess) and np.isinf(scored.violation).all():
                distribution.mean = latin_hypercube(space, 1, context.rng)[0]  # nothing to rank
                continue
            order = replace(scored, values=scored.values + penalties).order()
            distribution.update(points[order], scored.values[order[0]])
            penalty.adapt(scored, distribution)
