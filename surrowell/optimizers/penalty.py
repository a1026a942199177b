"""Adaptive penalty with rejection (Bouzarkouna et al. 2010, section 2)."""

from collections import deque
from dataclasses import dataclass
from typing import Annotated, Self

import numpy as np
from pydantic import Field
from sklearn.base import BaseEstimator

from surrowell.arrays import Floats, Mask
from surrowell.optimizers.distribution import Distribution
from surrowell.parameters import NonNegative
from surrowell.search.spaces.constraints import Constraint
from surrowell.search.spaces.repair import repair
from surrowell.search.spaces.sampling import latin_hypercube
from surrowell.search.state.context import Context
from surrowell.search.state.population import Population

SURVEY_POINTS = 200
# A constraint depends on a variable if redrawing that changes it at any of so many points.
DEPENDENCE_POINTS = 20
# The paper redraws until it succeeds, which might be never.
PUBLISHED_REDRAWS = 1000


@dataclass(repr=False, eq=False, kw_only=True)
class Penalty(BaseEstimator):
    """The settings of the adaptive penalty by which CMA-ES keeps to bounds and constraints.

    Parameters
    ----------
    rejection : float, default=0.2
        A point is redrawn if it breaks a constraint by more than this share of the constraint's
        feasible width or, if that has only one side, of its range over the whole space.
    max_redraws : int, default=20
        A point that has been redrawn so often is kept, however far outside it is.
    own_variances : bool, default=False
        Scale each constraint by the variances of the variables that it depends on, as the paper's
        eq. 8 does. Otherwise its xi is 1, and the mean variance of all variables is used.
    count_bounds : bool, default=True
        Count each variable's bounds among the m constraints over which eq. 8 takes its mean.
        Otherwise the bounds add a mean of their own.
    count_predictions : bool, default=True
        Take delta_fit of eq. 6 from all that a generation was told, with a screen's predictions.
        Otherwise it comes from the evaluated points alone.
    """

    rejection: NonNegative = 0.2
    max_redraws: Annotated[int, Field(ge=0)] = 20
    own_variances: bool = False
    count_bounds: bool = True
    count_predictions: bool = True

    @classmethod
    def published(cls) -> Self:
        """The paper's settings."""
        return cls(
            max_redraws=PUBLISHED_REDRAWS,
            own_variances=True,
            count_bounds=False,
            count_predictions=False,
        )


class AdaptivePenalty:
    """Redraws points far outside a constraint, and penalises those just outside.

    An infeasible point is never evaluated: a feasible one beside it is, and the penalty is added
    to that value. The bounds are penalised in the same way, but never cause a redraw. In every
    array here, the bounds come first and the constraints after them.
    """

    def __init__(
        self, context: Context, constraints: list[Constraint], size: int, settings: Penalty
    ) -> None:
        self._context, self._constraints, self._settings = context, constraints, settings
        n = context.dimension
        self._spreads: deque[float] = deque(maxlen=20 + 3 * n // size)
        self._widths = self._slopes = np.empty(0)
        if constraints:
            known = context.archive.population
            self._anchors = (
                known.best(size).points
                if len(known)
                else latin_hypercube(context.space, 1, context.rng)
            )
            self._survey()
        m = len(self._widths)
        self._weights = np.zeros(n + m)  # gamma
        self._counts = np.full(n + m, n + m) if settings.count_bounds else np.repeat([n, m], [n, m])
        members = self._members() if m and settings.own_variances else np.ones((m, n))  # P_j
        self._averaging = members / members.sum(axis=1, keepdims=True)

    def sample(self, distribution: Distribution) -> Floats:
        rng, furthest = self._context.rng, self._settings.rejection * self._widths
        points = distribution.sample(distribution.constants.size, rng)
        far = np.arange(len(points) if self._constraints else 0)
        for _ in range(self._settings.max_redraws):
            far = far[np.any(self._excess(points[far]) > furthest, axis=1)]
            if not len(far):
                break
            points[far] = distribution.sample(len(far), rng)
        return points

    def stand_ins(self, points: Floats) -> Floats:
        """Each point if it is feasible, or else a feasible one near it."""
        points, context = points.clip(0, 1), self._context
        if not self._constraints:
            return points
        if (is_wrong := self._excess(points).any(axis=1)).any():
            anchors = np.vstack([points[~is_wrong], self._anchors])
            points[is_wrong] = repair(context.space, points[is_wrong], anchors, context.rng)
        self._anchors = points.copy()
        return points

    def __call__(self, points: Floats, distribution: Distribution) -> Floats:
        """Eq. 8."""
        log_variance = 2 * np.log(distribution.deviations)
        xi = np.exp(0.9 * (self._for_each_limit(log_variance) - log_variance.mean()))
        terms = self._weights * self._distances(points) ** 2 / xi
        return np.asarray(np.sum(terms / self._counts, axis=1))

    def adapt(self, scored: Population, distribution: Distribution) -> None:
        """Set or raise the weights, given a generation's unpenalised values."""
        values, context = scored.values, self._context
        if not self._settings.count_predictions:
            keys = context.space.keys(context.space.to_x(scored.points))
            values = values[[key in context.archive for key in keys]]
        finite = values[np.isfinite(values)]
        if finite.size > 1 and (spread := np.ptp(np.percentile(finite, [25, 75]))) > 0:
            self._spreads.append(spread)
        outside = self._distances(distribution.mean[None])[0]
        if not (self._spreads and outside.any()):
            return
        variances, n = distribution.deviations**2, context.dimension
        mu_eff = distribution.constants.mu_eff
        if not self._weights.any():
            self._weights[:] = 2 * np.median(self._spreads) / variances.mean()  # eq. 6
        is_far = outside > np.sqrt(self._for_each_limit(variances)) * max(1, np.sqrt(n) / mu_eff)
        self._weights[is_far] *= 1.1 ** max(1, mu_eff / (10 * n))  # eq. 7

    def _for_each_limit(self, by_variable: Floats) -> Floats:
        """A bound has its own variable's figure, and a constraint the mean over its variables."""
        return np.append(by_variable, self._averaging @ by_variable)

    def _distances(self, points: Floats) -> Floats:
        """How far outside each bound and constraint, as lengths in the unit cube."""
        beyond = np.minimum(self._excess(points) / self._slopes, 10)
        return np.hstack([np.abs(points - points.clip(0, 1)), beyond])

    def _excess(self, points: Floats) -> Floats:
        if not (self._constraints and len(points)):
            return np.empty((len(points), len(self._widths)))
        xs = self._context.space.to_x(points)
        return np.hstack([rule.excess(rule.values(xs)) for rule in self._constraints])

    def _survey(self) -> None:
        """Find each constraint's width, and how fast it changes, over the box."""
        context = self._context
        xs = context.space.to_x(context.rng.random((SURVEY_POINTS, context.dimension)))
        for rule in self._constraints:
            values = np.ma.masked_invalid(rule.values(xs))
            span = np.ma.filled(values.max(axis=0) - values.min(axis=0), 0)
            stated = np.asarray(rule.upper) - np.asarray(rule.lower)
            width = np.where(np.isfinite(stated) & (stated > 0), stated, span)
            slope = np.ma.filled(values.std(axis=0), 0) * np.sqrt(12)
            self._widths = np.append(self._widths, np.where(width > 0, width, 1))
            self._slopes = np.append(self._slopes, np.where(slope > 0, slope, 1))

    def _members(self) -> Mask:
        """By constraint, the variables on which it depends; all of them if none is seen to."""
        context = self._context

        def values(points: Floats) -> Floats:
            xs = context.space.to_x(points)
            return np.hstack([rule.values(xs) for rule in self._constraints])

        points, redrawn = context.rng.random((2, DEPENDENCE_POINTS, context.dimension))
        before, columns = values(points), []
        for variable in np.eye(context.dimension, dtype=bool):
            after = values(np.where(variable, redrawn, points))
            columns.append(~np.isclose(before, after, 1e-12, 0, equal_nan=True).all(axis=0))
        members = np.column_stack(columns)
        return np.asarray(members | ~members.any(axis=1, keepdims=True))
