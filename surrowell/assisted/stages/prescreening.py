"""Prescreening: of a generation, evaluate only the most deserving."""

from dataclasses import dataclass

import numpy as np

from surrowell.arrays import Floats
from surrowell.assisted.models.limits import Limits
from surrowell.assisted.stages.generations import frame_of, penalties_of, split_known
from surrowell.assisted.stages.screen import Screen, first_class
from surrowell.optimizers.base import Breeder
from surrowell.search.state.context import Batch, Context, Proposals
from surrowell.search.state.population import RECENT_POINTS, Population

STAGE = "prescreening"
MAX_BROODS = 10
NEARBY_SPREAD = 0.05
LEAST_GAP = 1e-6  # of a value's size, so that rounding cannot close it


@dataclass(eq=False)
class Prescreening:
    """Algorithm 2 of Chen et al. (2022): the best points breed, and a screen picks among them."""

    context: Context
    breed: Breeder
    screen: Screen
    population_size: int
    promising_fraction: float
    max_broods: int = MAX_BROODS

    def propose(self, count: int) -> Batch:
        context = self.context
        parents = context.archive.population.best(self.population_size)  # line 1
        offspring = self._offspring(parents, count)  # line 4
        if len(offspring) < count:  # the parents can breed nothing new
            return Batch(context.novel_near(parents.points[0], count, NEARBY_SPREAD), "nearby")
        n_promising = first_class(self.promising_fraction, len(parents))
        order, predicted = self.screen(offspring, count, n_promising)
        return Batch(offspring[order[:count]], STAGE, predicted[order[:count]])

    def _offspring(self, parents: Population, count: int) -> Floats:
        """A brood of new, feasible points; several broods if one has too few to choose from."""
        offspring = parents.points[:0]
        for _ in range(self.max_broods):
            offspring = self.context.novel(np.vstack([offspring, self.breed(parents)]))
            if len(offspring) >= max(4 * count, len(parents) // 2):
                break
        return offspring


@dataclass(eq=False)
class GenerationPrescreening:
    """Evaluates a share of each generation that an optimiser proposes, and turns the rest down."""

    context: Context
    screen: Screen
    limits: Limits
    share: float
    promising_fraction: float
    has_own_features: bool

    def __call__(self, generation: Batch) -> Proposals[Population]:
        context = self.context
        scored, is_known = yield from split_known(context, generation.points, STAGE)
        new = np.flatnonzero(~is_known)
        if not len(new):
            return scored
        count = int(np.ceil(self.share * len(new)))
        count += -count % context.batch_size  # so that no worker waits
        learned = min(len(context.archive), self.screen.n_local)
        n_promising = first_class(self.promising_fraction, learned)
        frame = np.asarray if self.has_own_features else frame_of(generation)
        order, predicted = self.screen(scored.points[new], count, n_promising, frame)
        if self.screen.rule == "mean":  # as the optimiser will rank them
            order = np.argsort(predicted + penalties_of(generation)[new])
        self.limits.learn()
        order = order[np.argsort(self.limits.violation(scored.points[new[order]]), kind="stable")]
        chosen, refused = order[:count], order[count:]
        told = yield Batch(scored.points[new[chosen]], STAGE, predicted[chosen])
        scored = scored.replaced(new[chosen], told)
        if len(refused):
            scored.values[new[refused]] = self._losing_values(predicted[refused])
            violations = context.archive.population.violation
            scored.violation[new[refused]] = violations[np.isfinite(violations)].max(initial=0)
        return scored

    def _losing_values(self, predicted: Floats) -> Floats:
        """Values that are all worse than any that an evaluation gave.

        They differ as the predictions do, so that a penalty which the optimiser adds keeps its
        weight. Without predictions they rise evenly, over the range of the latest true values.
        """
        values = self.context.archive.population.values
        values = values[np.isfinite(values)]
        if np.isnan(predicted).any():
            predicted = np.linspace(0, np.ptp(values[-RECENT_POINTS:]) or 1, len(predicted))
        gap = max(np.ptp(predicted), LEAST_GAP * abs(values.max())) or 1.0
        return np.asarray(values.max() + gap + predicted - predicted.min())
