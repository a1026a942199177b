"""A wide search of a cheap function: many hill climbers, of which ever fewer go on."""

from collections.abc import Callable, Sequence

import numpy as np

from surrowell.arrays import Floats
from surrowell.search.spaces.sampling import latin_hypercube
from surrowell.search.spaces.space import Space
from surrowell.search.state.population import Population

# Set by the best prediction found on the demo and on layer3-joint, for the same effort.
CLIMBERS, LAST_CLIMBERS, BROOD, STARTS_EACH = 30, 3, 120, 5
# A child may take blocks of variables from another climber, instead of being changed at random.
CHANCE_OF_A_CROSS, CHANCE_OF_EACH_BLOCK = 0.1, 0.3
# Good plans share many of their wells' places, though seldom for the same wells.
CHANCE_OF_BORROWING = 0.45


def scout(
    score: Callable[[Floats], Floats],
    mutate: Callable[[Floats], Floats],
    space: Space,
    rng: np.random.Generator,
    effort: int,
    known: Sequence[Floats] = (),
) -> Floats:
    """The best points of ``CLIMBERS`` climbs, which share about ``effort`` scores.

    A few climbs begin at the ``known`` points, and the others at random.
    """

    def best_of_each(points: Floats, count: int) -> Population:
        xs = space.to_x(points)
        snapped = space.to_points(xs)
        scored = Population(snapped, score(snapped), space.violation(xs))
        ranks = scored.ranks().reshape(count, -1)
        return scored[ranks.argmin(axis=1) + ranks.shape[1] * np.arange(count)]

    blocks = np.arange(space.dimension) if space.blocks is None else space.blocks
    climbers = best_of_each(latin_hypercube(space, CLIMBERS * STARTS_EACH, rng), CLIMBERS)
    if known:
        climbers = climbers.best(CLIMBERS - len(known)) + best_of_each(np.array(known), len(known))
    retired = climbers[:0]
    for count in np.geomspace(CLIMBERS, LAST_CLIMBERS, max(effort // BROOD, 1)).round().astype(int):
        order = climbers.order()
        climbers, retired = climbers[order[:count]], retired + climbers[order[count:]]
        parents = np.repeat(climbers.points, BROOD // count, axis=0)
        mates = climbers.points[rng.integers(count, size=len(parents))]
        is_taken = rng.random((len(parents), blocks.max() + 1)) < CHANCE_OF_EACH_BLOCK
        crossed = np.where(is_taken[:, blocks], mates, parents)
        lot = rng.random((len(parents), 1))
        children = np.where(lot < CHANCE_OF_A_CROSS, crossed, mutate(parents))
        if space.borrow:
            borrowed = space.borrow(parents, mates, rng)
            children = np.where(lot > 1 - CHANCE_OF_BORROWING, borrowed, children)
        climbers = climbers.improved_by(best_of_each(children, count))
    return (climbers + retired).best(CLIMBERS).points
