"""Breeding good points that are clearly different from those tried, on a guide's surrogate."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import islice

import numpy as np

from surrowell.arrays import Floats
from surrowell.assisted.models.surrogate import Surrogate
from surrowell.assisted.stages.mutation import Mutation
from surrowell.search.state.context import Context
from surrowell.search.state.population import Population

ROUNDS, BROOD, KEPT = 6, 100, 5
EXPLORATION = 0.5
IsWanted = Callable[[Floats], bool]


@dataclass(eq=False)
class RivalSearch:
    """``context`` is that of the guide's search, which would not linger on second-best points."""

    context: Context
    surrogate: Surrogate
    mutate: Mutation
    rng: np.random.Generator

    def propose(self, best: Floats, is_wanted: IsWanted) -> Floats:
        """At most one new point, whose vector ``is_wanted``. It descends from ``best``."""
        known = self.context.archive.population
        if not self.surrogate.learn(self.context.archive):
            return known.points[:0]
        starts = np.vstack([switched(best, self.context), known[known.is_usable].points])
        kept, new = self._best_wanted(starts, is_wanted), known[:0]
        for _ in range(ROUNDS):
            parents = np.vstack([best, kept.points])[self.rng.integers(len(kept) + 1, size=BROOD)]
            children = np.vstack([self.mutate(parents, parents[:0]), kept.points])
            kept = self._best_wanted(children, is_wanted)
            new += kept
        return self.context.novel(new.points[new.order()], 1)

    def _best_wanted(self, points: Floats, is_wanted: IsWanted) -> Population:
        space = self.context.space
        xs = space.to_x(points)
        xs = xs[list(dict(zip(space.keys(xs), range(len(xs)), strict=True)).values())]
        points = space.to_points(xs)
        scored = Population(
            points, self.surrogate.score(points, EXPLORATION)[0], space.violation(xs)
        )
        wanted = (n for n in scored.order() if scored.is_usable[n] and is_wanted(xs[n]))
        return scored[np.fromiter(islice(wanted, KEPT), np.intp)]


def switched(point: Floats, context: Context) -> Floats:
    """The point with each of its options turned on or off, and with all of them off."""
    options = np.flatnonzero(np.isin(context.space.free, context.space.options))
    points = np.tile(point, (len(options) + 1, 1))
    points[np.arange(len(options)), options] = 1 - point[options]
    points[-1, options] = 0
    return points
