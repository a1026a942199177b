"""The one kind of surrogate: an estimator, and what it sees."""

from typing import Any

import numpy as np
from sklearn import config_context

from surrowell.arrays import Floats, Ints
from surrowell.assisted.models.estimators import fit_quietly, private_copy, untuned
from surrowell.assisted.models.processes import given_or, process_for_samples
from surrowell.assisted.models.samples import SampleRows
from surrowell.assisted.models.spread import gives_spread, predict_sum, predict_with_spread
from surrowell.assisted.models.training import BetterPoints, BetterSamples, Selection
from surrowell.search.state.archive import Archive
from surrowell.search.state.context import Context
from surrowell.search.views import Ensemble, View

COORDINATES, BETTER_POINTS = View(), BetterPoints(300)
# A refit takes in at most so many of the pending points, or of their samples.
MAX_PENDING_POINTS, MAX_PENDING_SAMPLES = 150, 20
MAX_LOGARITHM = 25.0
# Predictions stay below this, so that sums of them do not overflow.
LARGEST = 1e305


class Surrogate:
    """A run's own copy of a regressor. It learns standardised values and answers in real ones.

    Parameters
    ----------
    estimator : any scikit-learn regressor
    rng : seeds whatever in the estimator has no seed
    view : the features that it is shown
    select : which evaluations ``learn`` takes from an archive
    ensemble : with one, it learns from *samples*, which are what single realizations gave in each
        period. The objective is then a weighted sum of its predictions (eq. 25 of
        docs/equations.md). Without one, it learns a single value for each point
    compress : learn the values' logarithms, so that the worst do not drown the best
    center : take their mean off the values. Otherwise they are only scaled
    slot : the parameter that held the estimator, which is named if a fit fails
    """

    def __init__(
        self,
        estimator: Any,
        rng: np.random.Generator,
        view: View = COORDINATES,
        select: Selection = BETTER_POINTS,
        *,
        ensemble: Ensemble | None = None,
        compress: bool = False,
        center: bool = True,
        slot: str = "regressor",
    ) -> None:
        assert not (ensemble and compress), "logarithms do not add up"
        self.estimator, self.view, self.select = private_copy(estimator, rng), view, select
        self.compress, self.center, self._slot = compress, center, slot
        self._samples = SampleRows(view, ensemble) if ensemble else None
        self._gives_spread, self._is_fitted = gives_spread(estimator), False

    def learn(self, archive: Archive) -> bool:
        """False if there is nothing to learn from."""
        training = self.select(archive, self.predict if self._is_fitted else None)
        if training is not None:
            self.fit(*training)
        return training is not None

    def fit(self, points: Floats, values: Floats, realizations: Ints | None = None) -> Surrogate:
        """Samples come with their ``realizations``, and with a column of values for each period."""
        by_period = np.reshape(values, (len(points), -1))
        self._table = self._rows(points, realizations)
        self._totals = np.cumsum(by_period / self.view.discounts, axis=1).ravel()
        self._fit_rows(self._table, self._totals)
        return self

    def assume_no_gain(self, pending: Floats) -> None:
        """Refit as if the pending points had not improved, which sends the next pick elsewhere."""
        if self._samples:
            # A sample cannot be held against the best value, so only the spread narrows.
            pending = pending[-MAX_PENDING_SAMPLES:]
            rows = self._rows(pending, np.resize(self._samples.judges, len(pending)))
            assumed = self._predict_rows(rows)
        else:
            rows = self._rows(pending[-MAX_PENDING_POINTS:])
            assumed = np.maximum(self._predict_rows(rows), self._totals.min())
        with untuned(self.estimator):  # made-up values must not tune a Gaussian process
            self._fit_rows(np.vstack([self._table, rows]), np.append(self._totals, assumed))

    def predict(self, points: Floats) -> Floats:
        """The objective."""
        if self._samples:
            return self._predict_sum(self._samples, points, with_spread=False)[0]
        return self._predict_rows(self._rows(points))

    def predict_with_spread(self, points: Floats) -> tuple[Floats, Floats]:
        """The objective and its standard deviation, which is 0 if the estimator gives none."""
        if not self._gives_spread:
            return self.predict(points), np.zeros(len(points))
        if self._samples:
            return self._predict_sum(self._samples, points, with_spread=True)
        mean, spread = predict_with_spread(self.estimator, self._rows(points))
        predicted = self._restore(mean)
        return predicted, predicted - self._restore(mean - spread)

    def predict_by_period(self, points: Floats, realizations: Ints) -> Floats:
        """What each period adds to the value of each point, on its own realization."""
        totals = self._predict_rows(self._rows(points, realizations)).reshape(len(points), -1)
        return np.diff(totals, axis=1, prepend=0) * self.view.discounts

    def score(self, points: Floats, exploration: float) -> tuple[Floats, Floats]:
        """The objective's lower confidence bound, and its mean."""
        if not exploration:
            mean = self.predict(points)
            return mean, mean
        mean, spread = self.predict_with_spread(points)
        return mean - exploration * spread, mean

    def _rows(self, points: Floats, realizations: Ints | None = None) -> Floats:
        if self._samples is None:
            return self.view.rows(points, None)[:, 0]
        assert realizations is not None
        return self._samples.on_their_own(points, realizations)

    def _fit_rows(self, table: Floats, values: Floats) -> None:
        self._size = float(np.abs(values).max()) or 1.0  # first, so that squares cannot overflow
        scaled = values / self._size
        if self.compress:
            self._lowest, heights = scaled.min(), scaled - scaled.min()
            self._gap = max(np.median(heights), 1e-9 * heights.max()) or 1.0
            scaled = np.log1p(heights / self._gap)
        self._mean, self._std = scaled.mean() if self.center else 0.0, float(scaled.std()) or 1.0
        try:
            fit_quietly(self.estimator, table, (scaled - self._mean) / self._std)
        except Exception as error:
            error.add_note(f"The {self._slot} failed to fit a table of shape {table.shape}.")
            raise
        self._is_fitted = True

    def _predict_rows(self, table: Floats) -> Floats:
        with config_context(assume_finite=True):
            return self._restore(self.estimator.predict(table))

    def _predict_sum(
        self, samples: SampleRows, points: Floats, *, with_spread: bool
    ) -> tuple[Floats, Floats]:
        # Summation by parts gives the weight of each running total in the value. Scaled to add up
        # to 1, the weights make an average, which can be restored like any prediction.
        discounts = self.view.discounts
        weights = -np.diff(discounts, append=0) / discounts[0]
        rows, risk_weights = samples.on_the_judges(points), samples.ensemble.risk_weights
        mean, spread = predict_sum(self.estimator, rows, weights, risk_weights, with_spread)
        return discounts[0] * self._restore(mean), discounts[0] * self._size * self._std * spread

    def _restore(self, standardised: Floats) -> Floats:
        scaled = np.ravel(standardised) * self._std + self._mean
        if self.compress:
            scaled = self._lowest + self._gap * np.expm1(np.minimum(scaled, MAX_LOGARITHM))
        with np.errstate(over="ignore"):
            return np.asarray(np.clip(scaled * self._size, -LARGEST, LARGEST))


def surrogate_of_samples(context: Context, view: View, regressor: Any, slot: str) -> Surrogate:
    """One that learns the objective from single realizations and periods."""
    ensemble, select = context.space.ensemble, BetterSamples(len(view.discounts))
    regressor = given_or(process_for_samples(view, ensemble.realizations), regressor)
    return Surrogate(regressor, context.rng, view, select, ensemble=ensemble, slot=slot)
