"""How much a search seems to have left to gain, so that it can end when that is little.

The best value so far tends to rise with the logarithm of the evaluations, so what the last third
gained stands for what half as many again would. A lucky point would pass that test too. So the next
best points must have come near it, as their gap is of the order of the distance to the optimum.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from numbers import Real

import numpy as np

from surrowell.arrays import Floats
from surrowell.errors import InputError
from surrowell.search.state.archive import FIRST_POINTS, Archive
from surrowell.search.state.context import Context
from surrowell.search.state.pareto import is_on_front
from surrowell.search.stops import Cause, StopReason

# To say anything, the last third of a search must have so many points for each variable, within
# this range, and so many batches. A search of wells often rests for 20 points before it gains more;
# docs/results.md has the studies on which these were set.
POINTS_PER_VARIABLE, LEAST_POINTS, LEAST_BATCHES = 3, (10, 25), 2
NEXT_BEST = 4


@dataclass(frozen=True)
class Tolerance:
    """``share`` of what is at stake, which ``stake`` gives for a search with one objective.

    By default, that is the way from the median of the first points to the best.
    """

    share: float
    stake: Callable[[Archive], float] | None = None

    def __post_init__(self) -> None:
        share: object = self.share
        if isinstance(share, bool) or not isinstance(share, Real) or not 0 <= self.share < 1:
            raise InputError(
                f"tolerance should be a share from 0 to below 1, such as 0.005, not {share!r}"
            )

    def reason_to_stop(self, context: Context) -> StopReason | None:
        archive, own = context.archive, context.hints.left_to_gain
        if not self.share or not archive.population.is_real.any():
            return None
        if archive.objective_count > 1:
            left = _left_of_the_front(context)
        else:
            stake = self.stake(archive) if self.stake else way_from_the_start(archive)
            left = (own() if own else left_to_gain(context)) / stake if stake > 0 else math.inf
        return self.reason if left < self.share else None

    @property
    def reason(self) -> StopReason:
        text = f"less than {100 * self.share:g}% of the stake seemed left to gain"
        return StopReason(text, Cause.TOLERANCE)


NO_TOLERANCE = Tolerance(0)


def way_from_the_start(archive: Archive) -> float:
    """How much lower the best value is than the median of the first."""
    known = archive.population
    usual = known.values[known.relaxed.is_real][:FIRST_POINTS]
    return float(np.median(usual) - known.best().values[0]) if len(usual) else 0.0


def left_to_gain(context: Context) -> float:
    """In the objective's units. It is infinite while it is too early to tell."""
    known, latest = context.archive.population, _last_third(context)
    values = np.where(known.is_real, known.values, np.inf)
    if not latest or np.isfinite(values).sum() <= NEXT_BEST:
        return math.inf
    ranked = np.sort(values)
    return float(max(values[:-latest].min(), ranked[NEXT_BEST]) - ranked[0])


def _left_of_the_front(context: Context) -> float:
    """The additive epsilon indicator of the earlier front against the present one.

    Each objective is measured by the way from the median of its first values to its best.
    """
    archive, latest = context.archive, _last_third(context)
    rows = np.flatnonzero(archive.population.is_usable)
    values = archive.objectives(rows)
    stakes: Floats = np.median(values[:FIRST_POINTS], axis=0) - values.min(axis=0)
    earlier = values[rows < len(archive) - latest]
    if not (latest and len(earlier) and np.all(stakes > 0)):
        return math.inf
    before, now = (each[is_on_front(each)] / stakes for each in (earlier, values))
    return float((before[:, None] - now).max(axis=2).min(axis=0).max())


def _last_third(context: Context) -> int:
    """The number of its points, or 0 if they are too few. Known results show no progress."""
    third = min(context.used, len(context.archive)) // 3
    least = int(np.clip(POINTS_PER_VARIABLE * context.dimension, *LEAST_POINTS))
    least = max(least, context.dimension // 3, LEAST_BATCHES * context.batch_size)
    return third if third >= least else 0
