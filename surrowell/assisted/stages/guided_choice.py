"""Which of a guide's points earn a true evaluation: only those that could change the decision.

A *contender* may beat the best point so far by more than is negligible. A *twin* of a point is one
tried before that does not clearly differ from it. If the guide also has the two do much the same,
the point's value is known already. When no contender is left, the best *alternatives* are
evaluated, which are points without a twin.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from surrowell.arrays import Floats
from surrowell.assisted.models.guide_error import GuideError
from surrowell.assisted.stages.guide_search import GuideSearch
from surrowell.assisted.stages.rivals import RivalSearch
from surrowell.search.evaluations import Outcome
from surrowell.search.spaces.space import LEAST_CHANGE
from surrowell.search.state.context import Batch, Context
from surrowell.search.state.population import Population
from surrowell.search.tolerance import way_from_the_start

STAGE, ALTERNATIVE = "guide", "guide's alternative"
# The weight of the error's spread, which favours a good point that is unlike those tried.
EXPLORATION = 1.0
# A gain is negligible below this share of the way from the guide's usual value to its best.
NEGLIGIBLE = 0.002
# Two points do much the same if all their figures, such as volumes, agree within this share.
SAME_FIGURES = 0.01
# The guide evaluates so many rivals for each alternative.
RIVALS = 3
# Of the first VARIED points, so many variants differ in what the guide cannot see.
VARIED, VARIANTS, NEARBY = 5, 100, 0.15


class GuidedChoice:
    """``unseen`` has the columns that the guide cannot see.

    Attributes
    ----------
    prospect : by how much the last contender might have beaten the best; 0 after an alternative
    contenders, alternatives : how many of each it has chosen
    """

    def __init__(
        self,
        context: Context,
        cheap: GuideSearch,
        error: GuideError,
        rivals: RivalSearch | None,
        unseen: list[int],
    ) -> None:
        self._context, self._cheap, self._error = context, cheap, error
        self._rivals, self._unseen = rivals, unseen
        self.prospect, self.contenders, self.alternatives = math.inf, 0, 0
        self._sizes_offered: set[int] = set()
        self._differences: dict[tuple[bytes, bytes, bool], bool] = {}

    def propose(self, count: int) -> Batch:
        """Up to ``count`` points, which are reserved."""
        batch = Batch.empty(self._context.dimension)
        while len(batch.points) < count and (chosen := self._next()):
            self._context.reserve(chosen.points)
            batch += chosen
        return batch

    def _next(self) -> Batch | None:
        self._survey()
        found, size = self._contender(), None
        if not found and self._rivals and len(self._tried):
            size = self._size_due()
            for _ in range(min(RIVALS, self._cheap.room)):
                is_wanted = partial(self._is_an_alternative, size=size)
                for point in self._rivals.propose(self._tried.best().points[0], is_wanted):
                    self._cheap.add(point, self._error)
            self._survey()
            found = self._contender()  # which a rival may turn out to be
        if found:
            point, self.prospect = found
            self.contenders += 1
            return Batch(point.points, STAGE, point.values)
        for wanted in dict.fromkeys([size, None]):
            for point in self._untried(partial(self._is_an_alternative, size=wanted)):
                self.prospect, self.alternatives = 0.0, self.alternatives + 1
                return Batch(point.points, ALTERNATIVE, point.values)
        return None

    def _survey(self) -> None:
        """The tried and pending points take the guide's values, to be comparable with the rest."""
        context, known = self._context, self._context.archive.population
        pending = np.zeros(len(context.pending))
        tried = known + Population(context.visited[len(known) :], pending + np.inf, pending)
        xs = context.space.to_x(tried.points)
        guessed = self._cheap.archive.scores(xs, np.zeros(len(xs))).values
        tried = replace(tried, values=np.where(np.isfinite(guessed), guessed, tried.values))
        order = tried.order()  # as a twin is most often a good point
        self._tried, self._tried_xs = tried[order], xs[order]
        keys = context.space.keys(self._tried_xs) if len(tried) else []
        self._tried_outcomes = [self._cheap.archive.latest(key) for key in keys]
        self._candidates = self._with_bounds()

    def _with_bounds(self) -> tuple[Population, Floats]:
        """The guide's untried points from the most promising, and the best that each might give."""
        known = self._cheap.archive.population
        known = known[np.isfinite(known.values)]
        if self._unseen and len(known):
            known += self._varied(known.best(VARIED))
        known = known[self._context.novel_rows(known.points)] if len(known) else known
        if not len(known):
            return known, known.values
        bounds = known.values - EXPLORATION * self._error.spread(known.points)
        order = replace(known, values=bounds).order()
        return known[order], bounds[order]

    def _untried(self, is_wanted: Callable[[Floats], bool]) -> Iterator[Population]:
        known, _ = self._candidates
        xs = self._context.space.to_x(known.points)
        return (known[n] for n in range(len(known)) if is_wanted(xs[n]))

    def _contender(self) -> tuple[Population, float] | None:
        """The most promising whose value is not known already, and by how much it might win."""
        known, bounds = self._candidates
        best = self._tried.values[self._tried.is_usable].min(initial=np.inf)
        negligible = NEGLIGIBLE * max(way_from_the_start(self._cheap.archive), 0)
        may_win = (bounds < best - negligible) & (known.is_usable | np.isinf(best))
        for n in np.flatnonzero(may_win):
            x = self._context.space.to_x(known[n].points)[0]
            if not any(self._tells(twin, known[n], negligible) for twin in self._twins(x)):
                return known[n], float(best - bounds[n])
        return None

    def _twins(self, x: Floats) -> Iterator[int]:
        space = self._context.space
        outcome = self._cheap.archive.latest(*space.keys(x[None]))
        for n, (other, its) in enumerate(zip(self._tried_xs, self._tried_outcomes, strict=True)):
            pair = x.tobytes(), other.tobytes(), outcome is None
            if pair not in self._differences:
                self._differences[pair] = space.differ(np.array([other, x]), (its, outcome))
            if not self._differences[pair]:
                yield n

    def _tells(self, twin: int, point: Population, negligible: float) -> bool:
        """Whether what a twin gave shows well enough what the point would."""
        tried, x = self._tried[twin], self._context.space.to_x(point.points)[0]
        if not np.isfinite(tried.violation[0]):  # it failed
            return True
        # Beside a point that broke a limit, a prediction that the next will not is of little worth.
        is_better = tried.is_usable & (point.values < tried.values - negligible)
        gaps = np.abs(point.points - tried.points)[0, self._unseen]
        if is_better[0] or np.any(gaps >= LEAST_CHANGE):
            return False
        return _do_alike(*self._cheap.outcomes(np.array([x, self._tried_xs[twin]]), like=x))

    def _is_an_alternative(self, x: Floats, size: int | None) -> bool:
        has_size = size is None or size == x[self._context.space.options].sum()
        return has_size and next(self._twins(x), None) is None

    def _size_due(self) -> int | None:
        """Every other alternative has an option more than the best point, one fewer, or none."""
        space, best = self._context.space, self._tried.best()
        if self.alternatives % 2 == 0:
            return None
        size = int(space.to_x(best.points)[0, space.options].sum())
        for other in (size + 1, size - 1, 0):
            if (
                other != size
                and 0 <= other <= len(space.options)
                and other not in self._sizes_offered
            ):
                self._sizes_offered.add(other)
                return other
        return None

    def _varied(self, like: Population) -> Population:
        """With other values of what the guide cannot see, as its search has no cause to try them.

        Half are drawn afresh, and half near those of the best true point.
        """
        context, error, unseen = self._context, self._error, self._unseen
        like = like[np.arange(VARIANTS) % len(like)]
        drawn = context.rng.random((VARIANTS, len(unseen)))
        for best in context.archive.population.best().points:
            drawn[::2] = best[unseen] + NEARBY * context.rng.standard_normal(drawn[::2].shape)
        points = like.points.copy()
        points[:, unseen] = drawn.clip(0, 1)
        points = context.space.snap(points)
        values = like.values + error.expected(points) - error.expected(like.points)
        added = error.violation(points) - error.violation(like.points)
        return Population(points, values, np.maximum(like.violation + added, 0))


def _do_alike(one: Outcome, other: Outcome) -> bool:
    """In every figure, and in what each period adds."""
    figures = [
        (one.details.get(n, 0), other.details.get(n, 0)) for n in one.details | other.details
    ]
    if len(one.by_period) == len(other.by_period):
        gap = np.abs(np.subtract(one.by_period, other.by_period)).sum()
        if gap > SAME_FIGURES * np.abs(one.by_period).sum():
            return False
    return all(math.isclose(*pair, rel_tol=SAME_FIGURES) for pair in figures)
