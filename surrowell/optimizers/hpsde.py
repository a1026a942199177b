"""HPSDE, the hybrid of DE and PSO of Nwankwor et al. (2012), Algorithm 3."""

from dataclasses import KW_ONLY, dataclass

import numpy as np

from surrowell.optimizers.base import RankOrDeath
from surrowell.optimizers.de import DE, Weight
from surrowell.optimizers.pso import PSO, Swarm
from surrowell.parameters import AtLeastFour, Fraction, NonNegative
from surrowell.search.method import Method
from surrowell.search.state.context import Batch, Context, Proposals


@dataclass(repr=False, eq=False)
class HPSDE(Method):
    """DE/rand/1, in which a member whose trial fails gets a second try by a global-best PSO move.

    The second tries are evaluations like any other, and count against the budget.

    Parameters
    ----------
    population_size : int, default=20
        The number of members.
    mutation : float, default=0.5
        F, the weight of a difference of two members.
    crossover : float, default=0.1
        CR, the chance that a variable is taken from the donor.
    inertia : float, default=0.721
        The share of its velocity that a member keeps in a PSO move.
    social : float, default=1.193
        The strength of the pull toward the best point.
        There is no cognitive pull, as a member is always at its own best point.
    constraint_handling : {"rank", "death"}, default="rank"
        How points that break a constraint are ranked: "rank" orders them by their violation, and
        "death" puts them all last alike.
    """

    population_size: AtLeastFour = 20
    _: KW_ONLY
    mutation: Weight = 0.5
    crossover: Fraction = 0.1
    inertia: NonNegative = 0.721
    social: NonNegative = 1.193
    constraint_handling: RankOrDeath = "rank"

    def propose(self, context: Context) -> Proposals[str]:
        de = DE(strategy="rand/1", mutation=self.mutation, crossover=self.crossover)
        pso = PSO(neighborhood="star", inertia=self.inertia, social=self.social)
        population = yield from context.first_population(self.population_size)  # lines 3 and 4
        velocities = np.zeros_like(population.points)
        while True:
            trials = yield Batch(de.trials(population, context.rng), "de")  # lines 8 to 18
            failed = ~trials.beats(population)  # line 21
            population = population.replaced(~failed, trials[~failed])

            swarm = Swarm(population.points, velocities)
            pso.move(swarm, population, context.rng)  # lines 26 to 28
            velocities = np.where(failed[:, None], swarm.velocities, velocities)
            moved = yield Batch(swarm.positions[failed], "pso")
            population = population.replaced(failed, population[failed].improved_by(moved))
