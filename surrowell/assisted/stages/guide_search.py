"""A method's own search on a guide, which grows as true evaluations earn it more."""

from collections.abc import Callable

import numpy as np

from surrowell.arrays import Floats
from surrowell.assisted.models.guide_error import GuideError
from surrowell.search.evaluating.guide import Guide
from surrowell.search.evaluating.objective import Collector
from surrowell.search.evaluations import Entry, Outcome
from surrowell.search.loop import Search
from surrowell.search.proposing import Proposer
from surrowell.search.settings import MAX_BUDGET, Settings
from surrowell.search.state.archive import Archive
from surrowell.search.state.context import Context

MOST_GUESSES = 50


class GuideSearch:
    """``allowance(budget, used)`` is how many points it may have had after so many true ones."""

    def __init__(
        self, method: Proposer, guide: Guide, true: Context, allowance: Callable[[int, float], int]
    ) -> None:
        self._guide, self._true, self._allowance = guide, true, allowance
        self._count, seed = guide.objective.realizations, int(true.rng.integers(2**31))
        known = true.archive.population.best(MOST_GUESSES)
        points = [*guide.initial_points, *(true.space.to_x(known.points) if len(known) else ())]
        guesses = np.array(points) if points else None
        settings = Settings(MAX_BUDGET, seed, true.batch_size, guesses, self._count)
        self._search, self._start, self._added = Search(method, true.space, settings), true.used, 0

    @property
    def context(self) -> Context:
        return self._search.context

    @property
    def archive(self) -> Archive:
        return self._search.archive

    @property
    def room(self) -> int:
        """How many more points the whole budget would earn."""
        budget = self._true.budget
        return self._allowance(budget, budget) - self.context.used - self._added

    def go_on(self, error: GuideError | None) -> None:
        """Evaluate as many points as the true evaluations so far have earned."""
        true, search, allowance = self._true, self._search, self._allowance
        # The method paces itself by this. A resumed run may have a larger budget.
        search.budget = allowance(true.budget, true.budget) + 2 * (true.point_cost - 1)
        earned = allowance(true.budget, true.used - self._start) - self._added
        collector = Collector(self._count, self._guide.objective.combine)
        while search.result().nfev < earned * (self._count // true.point_cost):
            tasks = [(t, each) for t in search.next_trials() for each in collector.missing(t)]
            if not tasks:
                return
            outcomes = self._guide.outcomes([(trial.x, each) for trial, each in tasks])
            for (trial, realization), outcome in zip(tasks, outcomes, strict=True):
                if record := collector.gather(Entry(trial, realization, outcome, 0)):
                    search.finish(record)
            if error:
                error.correct(search.archive)

    def add(self, point: Floats, error: GuideError) -> None:
        """Evaluate a point that the method did not ask for. It counts against the allowance."""
        x = self._true.space.to_x(point[None])[0]
        members = self._guide.outcomes([(x, each) for each in range(self._count)])
        self._search.add_known(x, self._guide.objective.combine(members), members)
        self._added += 1
        error.correct(self.archive)

    def outcomes(self, xs: Floats, like: Floats) -> list[Outcome]:
        """The guide's own, on a realization on which it has run the vector ``like``."""
        (key,) = self._true.space.keys(like[None])
        realization = next(iter(self.archive.sampled(key, self._count)), 0)
        return self._guide.outcomes([(x, realization) for x in np.atleast_2d(xs)])
