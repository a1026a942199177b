"""Particle swarm optimisation. Equation numbers are from Nwankwor et al. (2012)."""

from dataclasses import KW_ONLY, dataclass
from typing import Literal

import numpy as np
from scipy.spatial.distance import cdist

from surrowell.arrays import Floats, Mask
from surrowell.optimizers.base import Breeder, PopulationMethod, RankOrDeath
from surrowell.parameters import AtLeastTwo, NonNegative
from surrowell.search.state.context import Batch, Context, Proposals
from surrowell.search.state.population import Population

Neighborhood = Literal["star", "ring", "wheel", "random", "von-neumann", "euclidean"]
INFORMANTS = 3


@dataclass
class Swarm:
    positions: Floats
    velocities: Floats

    @classmethod
    def at(cls, positions: Floats, rng: np.random.Generator) -> Swarm:
        return cls(positions.copy(), (rng.random(positions.shape) - positions) / 2)


@dataclass(repr=False, eq=False)
class PSO(PopulationMethod):
    """Particles drawn toward their own best point and their neighbourhood's.

    Parameters
    ----------
    population_size : int, default=20
        The number of particles.
    neighborhood : {"random", "star", "ring", "wheel", "von-neumann", "euclidean"}
        Who informs a particle: three others drawn each step (the default), everyone, the two
        beside it, one hub, the four around it on a lattice, or the three nearest in space.
    boundary : {"absorb", "fly"}, default="absorb"
        Stop at a bound, or fly on outside without being evaluated.
    inertia : float, default=0.721
        The share of its velocity that a particle keeps in each step.
    cognitive, social : float, default=1.193
        The strengths of the pulls toward a particle's own best point and toward its
        neighbourhood's.
    constraint_handling : {"rank", "death"}, default="rank"
        How points that break a constraint are ranked: "rank" orders them by their violation, and
        "death" puts them all last alike.
    """

    population_size: AtLeastTwo = 20
    _: KW_ONLY
    neighborhood: Neighborhood = "random"
    boundary: Literal["absorb", "fly"] = "absorb"
    inertia: NonNegative = 0.721
    cognitive: NonNegative = 1.193
    social: NonNegative = 1.193
    constraint_handling: RankOrDeath = "rank"

    own_steps = ("propose", "step")

    def propose(self, context: Context) -> Proposals[str]:
        bests = yield from context.first_population(self.population_size)
        swarm = Swarm.at(bests.points, context.rng)
        while True:
            bests = yield from self.step(swarm, bests, context.rng)

    def step(
        self, swarm: Swarm, bests: Population, rng: np.random.Generator
    ) -> Proposals[Population]:
        """Move once, and return the new personal bests."""
        inside = self.move(swarm, bests, rng)
        scored = yield Batch(swarm.positions[inside], "pso")
        return bests.replaced(inside, bests[inside].improved_by(scored))

    def breeder(self, context: Context) -> Breeder:
        """The swarm flies on from call to call, with the parents as its personal bests."""
        swarm = None

        def breed(parents: Population) -> Floats:
            nonlocal swarm
            if swarm is None or len(swarm.positions) != len(parents):
                swarm = Swarm.at(parents.points, context.rng)
            inside = self.move(swarm, parents, context.rng)
            return swarm.positions[inside]

        return breed

    def move(self, swarm: Swarm, bests: Population, rng: np.random.Generator) -> Mask:
        """Update velocities and positions. Return which particles are within bounds."""
        informs = neighbours(self.neighborhood, swarm.positions, rng)
        leaders = bests.points[np.where(informs, bests.ranks(), len(bests)).argmin(axis=1)]
        own_pull, social_pull = rng.random((2, *swarm.positions.shape))
        velocities = (  # eq. 15
            self.inertia * swarm.velocities
            + self.cognitive * own_pull * (bests.points - swarm.positions)
            + self.social * social_pull * (leaders - swarm.positions)
        ).clip(-1e3, 1e3)  # unstable settings must not overflow
        positions = swarm.positions + velocities  # eq. 13
        is_out = (positions < 0) | (positions > 1)
        if self.boundary == "absorb":
            positions = positions.clip(0, 1)  # eq. 16
            velocities = np.where(is_out, 0, velocities)  # eq. 17
        swarm.positions, swarm.velocities = positions, velocities
        return np.asarray(~is_out.any(axis=1) | (self.boundary == "absorb"))


def neighbours(kind: Neighborhood, positions: Floats, rng: np.random.Generator) -> Mask:
    """Row by row, which particles inform each one. Every particle informs itself."""
    count = len(positions)
    me, other = np.indices((count, count))
    around = np.minimum((other - me) % count, (me - other) % count)
    if kind in ("random", "euclidean"):
        distance = (
            cdist(positions, positions) if kind == "euclidean" else rng.random((count, count))
        )
        np.fill_diagonal(distance, -1)
        return np.asarray(distance.argsort(axis=1).argsort(axis=1) <= INFORMANTS)
    return {
        "star": around >= 0,
        "ring": around <= 1,
        "wheel": (around == 0) | (me == 0) | (other == 0),
        "von-neumann": (around <= 1) | (around == round(np.sqrt(count))),  # a wrapped lattice
    }[kind]
