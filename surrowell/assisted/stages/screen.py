"""The screen: of many candidates, which deserve an evaluation."""

from typing import Any, Literal, NamedTuple

import numpy as np
from sklearn.base import is_classifier

from surrowell.arrays import Floats, Ints, Mask
from surrowell.assisted.models.acquisition import Acquisition, acquire
from surrowell.assisted.models.estimators import confidence, fit_quietly, private_copy
from surrowell.assisted.models.spread import gives_spread
from surrowell.assisted.models.surrogate import Surrogate
from surrowell.assisted.models.training import training_values
from surrowell.assisted.stages.generations import Frame
from surrowell.errors import InputError
from surrowell.search.state.context import Context
from surrowell.surrogates.distances import squared_distances

Screening = Literal["distance", "confidence"] | Acquisition


class Verdict(NamedTuple):
    """The candidates' rows, from the most deserving, and each one's predicted value or NaN."""

    order: Ints
    predicted: Floats


class Screen:
    """Lines 2, 3, 5 and 6 of Algorithm 2 of Chen et al. (2022), for any classifier or regressor.

    It learns from the ``n_local`` best points, and a regressor also from the latest. For a
    classifier, the ``n_promising`` best of them are the first class. A regressor takes an
    infeasible point for the worst, unless the caller ``models_limits`` itself.
    """

    def __init__(
        self,
        context: Context,
        estimator: Any,
        rule: Screening,
        n_local: int,
        slot: str,
        *,
        models_limits: bool = False,
    ) -> None:
        self._models_limits = models_limits
        self.context, self.rule, self.n_local = context, rule, n_local
        self.classifier = private_copy(estimator, context.rng) if is_classifier(estimator) else None
        if self.classifier is None:
            self.surrogate = Surrogate(estimator, context.rng, slot=slot)

    def __call__(
        self, candidates: Floats, count: int, n_promising: int, frame: Frame = np.asarray
    ) -> Verdict:
        """Order the candidates, of which the first ``count`` will be evaluated."""
        data = self.context.archive.population.best(self.n_local)
        shown, nothing = frame(candidates), np.full(len(candidates), np.nan)
        if len(data) < 2:
            return Verdict(np.arange(len(candidates)), nothing)

        if self.classifier is not None:
            is_first = np.arange(len(data)) < n_promising  # line 2
            fit_quietly(self.classifier, frame(data.points), is_first)  # line 3
            score = -confidence(self.classifier, shown)
            if self.rule == "confidence":
                return Verdict(np.argsort(score, kind="stable"), nothing)
            is_promising = np.asarray(self.classifier.predict(shown), dtype=bool)  # line 5
            if is_promising.sum() < count and np.ptp(score[~is_promising]):
                is_promising[np.argsort(score)[:count]] = True  # those nearest to the first class
            return Verdict(self._most_distant(candidates, is_promising, score, count), nothing)

        known = self.context.archive.population
        data = known[known.best_and_latest(self.n_local)]  # so that no mistake is repeated
        data = data[data.order()]
        learned = data.relaxed if self._models_limits else data
        values = training_values(learned)
        self.surrogate.fit(frame(data.points), values)
        if self.rule in ("distance", "confidence"):
            predicted = self.surrogate.predict(shown)
            is_promising = predicted <= np.sort(predicted)[: max(n_promising, count)][-1]
            order = self._most_distant(candidates, is_promising, predicted, count)
        else:
            score, predicted = acquire(self.surrogate, shown, self.rule, values[0])
            order = np.argsort(score)
        # Otherwise it has learned ranks, or the standing among fronts.
        is_a_value = learned.is_real.any() and self.context.archive.objective_count == 1
        return Verdict(order, predicted if is_a_value else nothing)

    def _most_distant(
        self, candidates: Floats, is_promising: Mask, score: Floats, count: int
    ) -> Ints:
        """Line 6, repeated: each choice counts as visited when the next is made."""
        uncertainty = squared_distances(candidates, self.context.visited).min(axis=1)  # eq. 15
        chosen, is_free = [], np.ones(len(candidates), dtype=bool)
        for _ in range(min(count, len(candidates))):
            chosen.append(np.lexsort((uncertainty, is_promising, is_free))[-1])  # eq. 16
            is_free[chosen[-1]] = False
            to_chosen = np.sum((candidates - candidates[chosen[-1]]) ** 2, axis=1)
            uncertainty = np.minimum(uncertainty, to_chosen)
        rest = np.argsort(score, kind="stable")
        return np.concatenate([chosen, rest[is_free[rest]]]).astype(np.intp)


def first_class(fraction: float, count: int) -> int:
    """A share of so many points, such that neither class is empty."""
    return int(np.clip(round(fraction * count), 1, max(count - 1, 1)))


def surest_rule(estimator: Any) -> Screening:
    """The one that takes the estimator at its word."""
    return "confidence" if is_classifier(estimator) else "mean"


def check_rule(name: str, rule: Screening, slot: str, estimator: Any) -> None:
    """Refuse a rule, given as the parameter ``name``, that the estimator in a slot cannot serve."""
    if rule == "distance":
        return
    if is_classifier(estimator) != (rule == "confidence"):
        kind = "classifier" if rule == "confidence" else "regressor"
        raise InputError(f"{name}={rule!r} needs a {kind} as the {slot}")
    if rule not in ("confidence", "mean") and not gives_spread(estimator):
        raise InputError(
            f"{rule} needs a {slot} that gives a spread, "
            "such as GaussianProcess, RandomForestRegressor or a BaggingRegressor of any other"
        )
