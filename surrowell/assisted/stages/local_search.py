"""Local search: evaluate the optimum of a surrogate of the best points."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from surrowell.arrays import Floats, Ints
from surrowell.assisted.models.acquisition import Acquisition, acquire
from surrowell.assisted.models.hypervolume import HypervolumeGain
from surrowell.assisted.models.limits import Limits
from surrowell.assisted.models.surrogate import Surrogate
from surrowell.assisted.models.training import training_values
from surrowell.optimizers.de import DE
from surrowell.search.state.context import Batch, Context
from surrowell.search.state.population import Population

STAGE = "local search"
INNER_DE = DE(strategy="current-to-best/1", mutation=0.7, crossover=0.9)
INNER_POPULATION = 50
INNER_GENERATIONS = 30
# Each further point of a batch comes from a smaller neighbourhood, so the points differ.
SHRINK = 0.7
MIN_POINTS = 6
# Gives the scores of points, of which the lowest is best, and their predicted values.
Score = Callable[[Floats], tuple[Floats, Floats]]


class LocalSearch:
    """Algorithm 3 of Chen et al. (2022), for any regressor.

    With several objectives it seeks the greatest gain to the front. With limits that are known only
    after evaluating, it keeps to where they are predicted to be met.
    """

    def __init__(
        self,
        context: Context,
        regressor: Any,
        rule: Acquisition,
        size: int,
        *,
        front_regressor: Any = None,
        limit_regressor: Any = None,
        center: bool = True,
    ) -> None:
        self.context, self.rule = context, rule
        self.surrogate = Surrogate(regressor, context.rng, center=center)
        front_regressor = regressor if front_regressor is None else front_regressor
        self.front = HypervolumeGain(front_regressor, context.rng, size)
        self.limits = Limits(context, limit_regressor)
        self.sizes = [size]
        while self.sizes[-1] * SHRINK >= MIN_POINTS:
            self.sizes.append(round(self.sizes[-1] * SHRINK))

    def propose(self, count: int) -> Batch:
        batch = Batch.empty(self.context.dimension)
        self.limits.learn()
        for pick in range(count):
            size = self.sizes[pick % len(self.sizes)]
            try:
                batch += self._optimum(size)
            except ValueError as error:
                if size < min(self.sizes[0], len(self.context.archive)):
                    error.add_note(
                        f"The regressor was fitted to only {size} points, as each further local "
                        "point of a batch comes from a smaller neighbourhood. If it needs more, "
                        "raise n_local or lower batch_size."
                    )
                raise
            self.context.reserve(batch.points[-1:])
        return batch

    def _optimum(self, size: int) -> Batch:
        context = self.context
        rows = context.archive.population.order()[:size]  # line 1
        local, score = context.archive.population.points[rows], self._learn(rows)  # line 2
        lower, upper = local.min(axis=0), local.max(axis=0)  # eq. 17
        ranked = self._minimise(score, local, lower, upper)  # line 3, eq. 18

        point = context.novel(ranked, limit=1)
        if not len(point):  # the optimum and all that led to it are already known
            point = context.novel_near(ranked[0], 1, spread=0.1 * np.mean(upper - lower) + 1e-9)
        return Batch(point, STAGE, score(point)[1] if len(point) else None)

    def _learn(self, rows: Ints) -> Score:
        context = self.context
        if context.archive.objective_count > 1 and self.front.fit(context.archive, rows):
            if context.pending:
                self.front.assume_no_gain(context.pending_points)
            return partial(self.front.score, exploration=float(self.rule != "mean"))
        local = context.archive.population[rows]
        values = training_values(local.relaxed)
        self.surrogate.fit(local.points, values)
        best = training_values(local).min() if local.is_usable.any() else values.max()
        return partial(acquire, self.surrogate, rule=self.rule, best=best)

    def _minimise(self, score: Score, known: Floats, lower: Floats, upper: Floats) -> Floats:
        """Run DE on the surrogate. Return every point it tried, best first."""
        rng = self.context.rng

        def scored(points: Floats) -> Population:
            return Population(points, score(points)[0], self.limits.violation(points))

        start = rng.uniform(lower, upper, (INNER_POPULATION, len(lower)))
        elite = known[: INNER_POPULATION // 2]
        start[: len(elite)] = elite
        population = scored(start)
        tried = population
        for _ in range(INNER_GENERATIONS):
            trials = scored(np.clip(INNER_DE.trials(population, rng), lower, upper))
            population, tried = population.improved_by(trials), tried + trials
        return tried.points[tried.order()]
