"""What the true evaluations say of a guide: how far off it is, and whether it ranks rightly."""

from dataclasses import replace
from typing import Any

import numpy as np

from surrowell.arrays import Floats
from surrowell.assisted.models.limits import SampleLimits, tempered
from surrowell.assisted.models.processes import given_or, process_for_errors
from surrowell.assisted.models.surrogate import Surrogate
from surrowell.assisted.models.training import MAX_SAMPLE_ROWS, places_of, values_by_period
from surrowell.search.evaluating.guide import Guide
from surrowell.search.evaluations import Outcome
from surrowell.search.state.archive import Archive, Sample
from surrowell.search.state.context import Context
from surrowell.search.views import Views

# With fewer pairs, the surrogate's spread means nothing.
LEAST_FOR_A_SPREAD = 3
ROUNDING = 1e-12


class GuideError:
    """Learns the true value less the guide's, and corrects the guide by it.

    Attributes
    ----------
    pairs : the two values of every sample that has both
    """

    def __init__(
        self,
        context: Context,
        guide: Guide,
        views: Views,
        regressor: Any = None,
        limit_regressor: Any = None,
    ) -> None:
        self._guide, self._space, self.pairs = guide, context.space, np.empty((0, 2))
        view, ensemble = views.finest, context.space.ensemble
        regressor = given_or(process_for_errors(view, ensemble.realizations), regressor)
        self._surrogate = Surrogate(
            regressor, context.rng, view, ensemble=ensemble, slot="guide_regressor"
        )
        process = process_for_errors(views.whole, ensemble.realizations)
        self._limits = SampleLimits(context, views.whole, process, limit_regressor)
        self._alike = np.empty((0, 0), dtype=bool)  # which pairs can be compared
        self._periods, self._limit_names = len(view.discounts), list[str]()

    def compare(self, true: Archive) -> list[tuple[Sample, Outcome]]:
        """Bring ``pairs`` up to date, and return each of their samples with the guide's outcome."""
        samples = self._successes(true)[-(MAX_SAMPLE_ROWS // self._periods) :]
        both = [
            (sample, guessed)
            for sample, guessed in zip(samples, self._guessed(true, samples), strict=True)
            if len(self._by_period(guessed))
        ]
        self.pairs = np.reshape([(s.outcome.value, guessed.value) for s, guessed in both], (-1, 2))
        if both:
            points, realizations = places_of([sample for sample, _ in both], true)
            unseen = self._space.to_x(points)[:, list(self._guide.unseen)]
            setting = np.column_stack([unseen, realizations])
            self._alike = np.all(setting[:, None] == setting, axis=2)
        return both

    def learn(self, true: Archive) -> None:
        if both := self.compare(true):
            errors = [self._by_period(s.outcome) - self._by_period(guessed) for s, guessed in both]
            points, realizations = places_of([sample for sample, _ in both], true)
            self._surrogate.fit(points, np.array(errors), realizations)
            ours, its = zip(*((sample.outcome, guessed) for sample, guessed in both), strict=True)
            gaps = tempered(true.limits_of(ours)) - tempered(true.limits_of(its))
            self._limits.fit(points, realizations, gaps)
            self._limit_names = list(true.limit_names)

    def correct(self, cheap: Archive) -> None:
        """Add the expected error to what the guide has given, so that its search follows that."""
        samples = self._successes(cheap)
        if not (samples and len(self.pairs)):
            return
        points, realizations = places_of(samples, cheap)
        guessed = self._guessed(cheap, samples)
        errors = self._surrogate.predict_by_period(points, realizations)
        gaps, corrected = self._limits.predict(points, realizations), []
        for sample, own, error, gap in zip(samples, guessed, errors, gaps, strict=True):
            by_period = tuple(own.by_period + error) if len(error) > 1 else own.by_period
            limits = dict(zip(self._limit_names, (self._excess(own) + gap).tolist(), strict=True))
            value = own.value + error.sum()
            outcome = replace(own, values=(value,), by_period=by_period, constraints=limits)
            corrected.append(sample._replace(outcome=outcome))
        cheap.correct(corrected)

    def expected(self, points: Floats) -> Floats:
        """The error in the objective."""
        return self._surrogate.predict(points) if len(self.pairs) else np.zeros(len(points))

    def on_every_realization(self, point: Floats) -> float:
        """The corrected objective, from the guide's whole ensemble; NaN if that fails."""
        x, realizations = (
            self._space.to_x(point[None])[0],
            np.arange(self._guide.objective.realizations),
        )
        guessed = self._guide.outcomes([(x, each) for each in realizations.tolist()])
        if len(self.pairs):
            points = np.tile(point, (len(realizations), 1))
            errors = self._surrogate.predict_by_period(points, realizations).sum(axis=1)
            guessed = [
                own if own.error else replace(own, values=(own.value + error,))
                for own, error in zip(guessed, errors.tolist(), strict=True)
            ]
        return self._guide.objective.combine(guessed).value

    def violation(self, points: Floats) -> Floats:
        """The corrected excess over the limits, on the first realization."""
        if not self._limit_names:
            return np.zeros(len(points))
        guessed = self._guide.outcomes([(x, 0) for x in self._space.to_x(points)])
        gaps = self._limits.predict(points, np.zeros(len(points), dtype=np.intp))
        return np.maximum(gaps + list(map(self._excess, guessed)), 0).sum(axis=1)

    def _excess(self, guessed: Outcome) -> Floats:
        """A limit that the guide does not know counts there as 0, so all of it is its error."""
        return tempered(np.array([guessed.constraints.get(n, 0.0) for n in self._limit_names]))

    def spread(self, points: Floats) -> Floats:
        if len(self.pairs) < LEAST_FOR_A_SPREAD:
            return np.zeros(len(points))
        return self._surrogate.predict_with_spread(points)[1]

    @property
    def comparable(self) -> int:
        """The number of pairs that ``correlation`` has another to compare with."""
        return int(np.sum(self._alike.sum(axis=1) > 1))

    def correlation(self) -> float:
        """Of the guide's values with the true ones; 1 while nothing speaks against the guide.

        It is not to blame for what it cannot see, and it earns no credit for telling realizations
        apart. So only points that agree in both are compared.
        """
        centred = self.pairs - self._alike @ self.pairs / self._alike.sum(axis=1, keepdims=True)
        true, guessed = (centred * (np.abs(centred) > ROUNDING * np.abs(self.pairs))).T
        if not true.any():
            return 1.0
        return float(np.corrcoef(true, guessed)[0, 1]) if guessed.any() else 0.0

    def _by_period(self, outcome: Outcome) -> Floats:
        return np.array(values_by_period(outcome, self._periods))

    def _successes(self, archive: Archive) -> list[Sample]:
        return [sample for sample in archive.samples if len(self._by_period(sample.outcome))]

    def _guessed(self, archive: Archive, samples: list[Sample]) -> list[Outcome]:
        points, realizations = places_of(samples, archive)
        xs = self._space.to_x(points) if samples else points
        return self._guide.outcomes(list(zip(xs, realizations.tolist(), strict=True)))
