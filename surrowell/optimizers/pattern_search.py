"""Pattern search, alone and after a particle swarm."""

from dataclasses import dataclass

import numpy as np

from surrowell.optimizers.base import RankOrDeath
from surrowell.optimizers.polling import axis_steps, poll
from surrowell.optimizers.pso import PSO, Swarm
from surrowell.parameters import Positive, Share
from surrowell.search.method import Method
from surrowell.search.state.context import Context, Proposals
from surrowell.search.state.population import Population
from surrowell.search.stops import CONVERGED


@dataclass(repr=False, eq=False, kw_only=True)
class PatternSearch(Method):
    """Polls along the axes, moves to the first improvement, and halves the mesh if there is none.

    Parameters
    ----------
    step_size : float, default=0.25
        The first mesh size, as a fraction of each range.
    tolerance : float, default=1e-6
        The mesh size at which it has converged.
    restarts : bool, default=True
        Whether to begin again elsewhere after converging, while there is budget left.
    constraint_handling : {"rank", "death"}, default="rank"
        How points that break a constraint are ranked: "rank" orders them by their violation, and
        "death" puts them all last alike.
    """

    step_size: Positive = 0.25
    tolerance: Positive = 1e-6
    restarts: bool = True
    constraint_handling: RankOrDeath = "rank"

    proposes_generations = False

    def propose(self, context: Context) -> Proposals[str]:
        while True:
            yield from self.refine(context, (yield from context.first_population(1)))
            if not self.restarts:
                return CONVERGED

    def refine(self, context: Context, here: Population) -> Proposals[None]:
        space, mesh = context.space, self.step_size
        finest = space.integer_step.min() / 2 if space.is_integer.all() else self.tolerance
        order = context.rng.permutation(2 * context.dimension)
        while mesh > min(finest, self.step_size / 2):
            steps = axis_steps(space, mesh)[order]
            here, row = yield from poll(here, steps, context.batch_size, "pattern search")
            if row < 0:
                mesh /= 2
            else:
                order = np.roll(order, -row)  # the direction that worked goes first


@dataclass(repr=False, eq=False, kw_only=True)
class MemeticPSO(PSO):
    """PSO for a share of the budget, then pattern search from its best point (Carosio et al. 2015).

    If the pattern search converges with budget left, a new swarm begins.

    Parameters
    ----------
    population_size, neighborhood, boundary, inertia, cognitive, social, constraint_handling
        These set the swarm, and mean the same as in ``PSO``.
    swarm_fraction : float, default=0.6
        The share of the remaining budget that the swarm gets.
    step_size : float, default=0.06
        The pattern search's first mesh size.
    """

    swarm_fraction: Share = 0.6
    step_size: Positive = 0.06

    def propose(self, context: Context) -> Proposals[str]:
        while True:
            handover = context.used + self.swarm_fraction * (context.budget - context.used)
            bests = yield from context.first_population(self.population_size)
            swarm, used = Swarm.at(bests.points, context.rng), -1
            while used < context.used < handover:  # or until the swarm finds nothing new
                used = context.used
                bests = yield from self.step(swarm, bests, context.rng)
            yield from PatternSearch(step_size=self.step_size).refine(context, bests.best())
