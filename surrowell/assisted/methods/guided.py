"""Letting a cheap model of the objective choose what the expensive one evaluates."""

import math
from dataclasses import dataclass, replace

import numpy as np

from surrowell.assisted.methods.auto import Auto, slots_of
from surrowell.assisted.methods.subsampled import Subsampled
from surrowell.assisted.models.guide_error import GuideError
from surrowell.assisted.stages.guide_search import GuideSearch
from surrowell.assisted.stages.guided_choice import GuidedChoice
from surrowell.errors import warn
from surrowell.parameters import Count
from surrowell.search.evaluating.guide import Guide
from surrowell.search.method import Method, Wrapper
from surrowell.search.state.context import Batch, Context, Proposals
from surrowell.search.state.population import Population
from surrowell.search.tolerance import left_to_gain

TEST = "test of the guide"
# A very small budget gets at most so many guide evaluations for each true one.
MOST_PER_EVALUATION = 40
# The guide's favourites are too alike to show whether it ranks rightly. So after these numbers of
# evaluations, it is tested on a point that it thinks mediocre.
TESTS_AFTER = 1, 8, 24
# It misleads if its values correlate less than this with the true ones. A doubt brings more tests,
# until there are so many values.
LEAST_CORRELATION, ENOUGH_VALUES = 0.4, 5
# After so many evaluations without a new best, the method goes on by itself, if half as many are
# left.
PATIENCE = 15
# A search is not done before a test and so many of the guide's choices have run, nor while it
# offers its first so many alternatives.
LEAST_CHOSEN = 3
# So many sampled points run on the guide's whole ensemble, before one runs on the true one.
FINALISTS = 4


@dataclass(repr=False, eq=False)
class Guided(Wrapper):
    """Runs a method on the guide, and spends the budget on the best points that it finds there.

    The guide's values are corrected by a surrogate of its error so far. If it misleads, or has
    no more to offer, the method goes on without it.
    """

    method: Method
    guide: Guide
    warm_up: Count = 80
    per_evaluation: Count = 5

    can_run_asynchronously = True

    def propose(self, context: Context) -> Proposals[str]:
        yield from _Guidance(self, context).follow()
        context.hints.left_to_gain = context.hints.ranked = None
        context.guesses = context.archive.population
        if context.is_asynchronous and not self.method.can_run_asynchronously:
            return (yield from Auto().propose(context))  # the method cannot take over
        return (yield from self.method.propose(context))

    def allowance(self, budget: int, evaluations: float) -> int:
        """How many points the guide may have had, after so many true evaluations."""
        earned = self.warm_up + self.per_evaluation * evaluations
        return int(min(earned, MOST_PER_EVALUATION * budget))


class _Guidance:
    """One search's time under its guide."""

    def __init__(self, guided: Guided, context: Context) -> None:
        self._guided, self._context, self._start = guided, context, context.used
        self._tests: list[bytes] = []
        guide, space, is_sampled = guided.guide, context.space, context.point_cost > 1
        method = Subsampled(guided.method) if is_sampled else guided.method
        self._cheap = cheap = GuideSearch(method, guide, context, guided.allowance)
        cheap.go_on(None)
        # The error is learned on the features of the guide's own search, which has the evidence.
        slots = slots_of(guided.method)
        views = slots.views(cheap.context)
        views.calibrate(cheap.archive.evidence)
        self._error = GuideError(
            context, guide, views, slots.guide_regressor, slots.limit_regressor
        )
        self._unseen = np.flatnonzero(np.isin(space.free, list(guide.unseen))).tolist()
        rivals = None
        if isinstance(slots, Auto) and space.moves and not is_sampled:
            rivals = slots.rival_search(context, cheap.context, views)
        self._choice = GuidedChoice(context, cheap, self._error, rivals, self._unseen)
        context.hints.left_to_gain, context.hints.ranked = self._left_to_gain, self._ranked

    def follow(self) -> Proposals[None]:
        context, cheap, error = self._context, self._cheap, self._error
        while True:
            error.learn(context.archive)
            error.correct(cheap.archive)
            cheap.go_on(error)
            is_doubted = error.correlation() < LEAST_CORRELATION
            if is_doubted and error.comparable >= ENOUGH_VALUES:
                warn("the guide was dropped, as it ranks plans unlike the simulator")
                return
            if self._has_stalled():
                return
            due = sum(after <= context.used - self._start for after in TESTS_AFTER)
            batch = Batch.empty(context.dimension)
            if (is_doubted or len(self._tests) < due) and context.budget >= ENOUGH_VALUES:
                batch += self._mediocre()
                self._tests += context.space.keys(context.space.to_x(batch.points))
            context.reserve(batch.points)
            batch += self._choice.propose(context.batch_size - len(batch.points))
            if not len(batch.points):
                return
            yield batch

    def _has_stalled(self) -> bool:
        context, known = self._context, self._context.archive.population
        since_the_best = len(known) - known.order()[0] if len(known) else 0
        has_room = context.budget - context.used > PATIENCE // 2
        return has_room and bool(since_the_best > max(PATIENCE, 3 * context.batch_size))

    def _mediocre(self) -> Batch:
        """The median of the first points, before the search found its way.

        It is compared with the best point, so it has that one's realization and unseen values.
        """
        context, realization = self._context, None
        first = self._cheap.archive.population[: max(self._guided.warm_up // 8, 3)]
        first = first[first.is_usable]
        for best in context.archive.population.best().points:
            first.points[:, self._unseen] = best[self._unseen]
            if context.point_cost > 1:
                (key,) = context.space.keys(context.space.to_x(best[None]))
                realization = next(iter(context.archive.sampled(key, context.point_cost)), None)
        first = first[context.novel_rows(first.points)]
        chosen = first[first.order()[len(first) // 2 :][:1]]
        return Batch(chosen.points, TEST, chosen.values, [realization] * len(chosen))

    def _left_to_gain(self) -> float:
        """The most of what the guide's search, its last contender and the last results promise."""
        context, choice, error = self._context, self._choice, self._error
        is_offering = not choice.prospect and choice.alternatives < LEAST_CHOSEN
        finished = choice.contenders + choice.alternatives - len(context.pending)
        is_tested = any(key in context.archive for key in self._tests)
        if is_offering or finished < LEAST_CHOSEN or not is_tested:
            return math.inf
        error.compare(context.archive)
        if error.correlation() < LEAST_CORRELATION:
            return math.inf
        known = context.archive.population
        values = np.where(known.is_usable, known.values, np.inf)
        before = values[: -context.batch_size].min(initial=np.inf)
        lately = 0.0 if context.point_cost > 1 else before - values.min()  # samples say too little
        return max(choice.prospect, left_to_gain(self._cheap.context), float(lately))

    def _ranked(self, sampled: Population) -> Population:
        """The finalists, by the corrected guide. A sample or two say far less of a whole point."""
        space, error = self._context.space, self._error
        error.learn(self._context.archive)
        xs = space.to_x(sampled.points)
        guessed = self._cheap.archive.scores(xs, np.zeros(len(xs))).values
        finalists = sampled[np.lexsort((sampled.values, guessed, sampled.violation))[:FINALISTS]]
        values = [error.on_every_realization(point) for point in finalists.points]
        finalists = replace(finalists, values=np.where(np.isnan(values), np.inf, values))
        return finalists[finalists.order()]
