"""Any population method behind a screen: prescreening, or approximate ranking."""

import sys
from dataclasses import KW_ONLY, dataclass
from typing import Any, Literal

import numpy as np
from sklearn.base import is_classifier
from sklearn.pipeline import Pipeline

from surrowell.assisted.methods.base import AssistedMethod
from surrowell.assisted.models.estimators import check_estimator_kind
from surrowell.assisted.models.limits import Limits
from surrowell.assisted.models.processes import process_for
from surrowell.assisted.stages.generations import screened
from surrowell.assisted.stages.prescreening import GenerationPrescreening
from surrowell.assisted.stages.ranking import ApproximateRanking
from surrowell.assisted.stages.screen import Screen, Screening, check_rule, surest_rule
from surrowell.errors import InputError, warn
from surrowell.optimizers.cmaes import CMAES
from surrowell.optimizers.de import DE
from surrowell.parameters import AtLeastTwo, Share
from surrowell.search.method import Method
from surrowell.search.state.context import Context, Proposals
from surrowell.surrogates import LocalQuadraticRegressor, RBFRegressor
from surrowell.surrogates.polynomial import term_count

MOST_INITIAL = 50
# How many points an estimator learns from. A regressor has so many to each term of a quadratic.
CLASSIFIED_POINTS, REGRESSED_POINTS = 100, (30, 300)
PRESCREENING_POINTS_PER_TERM, RANKING_POINTS_PER_TERM = 1.5, 2
# A local quadratic picks its own neighbours, from three times as many as it needs.
QUADRATIC_POINTS_PER_TERM, MOST_QUADRATIC_POINTS = 6, 1500


@dataclass(repr=False, eq=False)
class Screened(AssistedMethod):
    """An optimiser, and an estimator that stands between it and the objective."""

    optimizer: Method | None = None
    estimator: Any = None
    _: KW_ONLY
    n_initial: AtLeastTwo | None = None

    @property
    def constraint_handling(self) -> str:  # type: ignore[override]
        return self.part("optimizer").constraint_handling

    def defaults(self) -> dict[str, Any]:
        own = {"optimizer": DE(), "estimator": RBFRegressor("cubic", tail="quadratic")}
        return super().defaults() | own

    def check(self) -> None:
        super().check()
        optimizer, name = self.part("optimizer"), type(self).__name__
        if isinstance(optimizer, AssistedMethod):
            raise InputError(
                f"{name} cannot screen {type(optimizer).__name__}, which has surrogates of its "
                "own and proposes only what it wants evaluated. Swap those instead"
            )
        if not optimizer.proposes_generations:
            raise InputError(
                f"{name} cannot screen {type(optimizer).__name__}, which proposes no generation "
                "to choose from. Use a population method, such as DE, PSO, CMAES or GA"
            )


@dataclass(repr=False, eq=False)
class Prescreened(Screened):
    """Evaluates only the most promising share of each generation of any population method.

    The optimiser is told that the others are worse than any point so far, in the order in which
    the estimator liked them. So it never takes a prediction for a true value.

    Parameters
    ----------
    optimizer : method, default=DE()
        Ours or your own. Each batch that it yields is a generation.
    estimator : scikit-learn classifier or regressor, default=None
        By default ``RBFRegressor("cubic", tail="quadratic")``. It is shown offsets from the
        generation's mean, in units of its spread. A ``Pipeline`` is shown the points as they are.
    share : float, default=0.1
        The share of a generation that is evaluated, rounded up to a whole number of batches.
    screening : str, default=None
        Which points those are. By default a classifier's "confidence", or a regressor's "mean". The
        other rules are "lower-confidence-bound", "expected-improvement" and GDDE's "distance".
    n_initial : int, default=None
        Evaluations before the estimator is trusted. By default ``2n + 2``, and at most 50.
    n_local : int, default=None
        The estimator learns from so many of the best points. By default 100 for a classifier, and
        for a regressor 1.5 to each term of a quadratic, from 30 to 300.
    promising_fraction : float, default=0.15
        The share of those points that a classifier learns as promising.
    features : bool or transformer, default=False
        Whether the estimator sees a study's well features, or a transformer to put before it. The
        default estimator is then a Gaussian process.
    ensemble_regressor, guide_regressor, limit_regressor : scikit-learn regressor, default=None
        These mean the same as in ``Auto``.

    Examples
    --------
    >>> from sklearn.svm import SVC
    >>> from surrowell import PSO
    >>> Prescreened(PSO(), SVC()).set_params(estimator__C=10)
    Prescreened(estimator=SVC(C=10), optimizer=PSO())
    """

    _: KW_ONLY
    share: Share = 0.1
    screening: Screening | None = None
    n_local: AtLeastTwo | None = None
    promising_fraction: Share = 0.15

    @property
    def _rule(self) -> Screening:
        return self.screening or surest_rule(self.part("estimator"))

    def check(self) -> None:
        super().check()
        check_estimator_kind("estimator", self.estimator, "classifier")
        check_rule("screening", self._rule, "estimator", self.part("estimator"))

    def propose(self, context: Context) -> Proposals[str]:
        optimizer, estimator = self.part("optimizer"), _behind_features(self, "estimator", context)
        if not is_classifier(estimator):
            usual = _regressed_points(context, PRESCREENING_POINTS_PER_TERM)
        else:
            usual = CLASSIFIED_POINTS
            if isinstance(optimizer, CMAES):
                warn(
                    "CMA-ES learns from the order of a whole generation, which a classifier gives "
                    "too roughly. It will save little, and may stall. Use a regressor"
                )
        judge = GenerationPrescreening(
            context,
            Screen(
                context,
                estimator,
                self._rule,
                self.n_local or usual,
                "estimator",
                models_limits=True,
            ),
            Limits(context, self.limit_regressor),
            self.share,
            self.promising_fraction,
            has_own_features=isinstance(estimator, Pipeline),
        )
        n_initial = self.n_initial or usual_start(context)
        return screened(context, optimizer.propose(context), judge, n_initial)


@dataclass(repr=False, eq=False)
class Ranked(Screened):
    """Ranks each generation of any population method with a regressor, until that ranking settles.

    The best point that is still only predicted is evaluated, and the regressor is fitted again,
    until the ranking stops changing (Bouzarkouna et al. 2010, fig. 6). The optimiser is told the
    true values of the evaluated points, and the predictions for the others.

    Parameters
    ----------
    optimizer : method, default=DE()
        Ours or your own. Each batch that it yields is a generation.
    estimator : scikit-learn regressor, default=RBFRegressor("cubic", tail="quadratic")
        It is shown offsets from the generation's mean, in units of the generation's spread. A
        ``Pipeline`` is shown the points as they are.
    n_initial : int, default=None
        Evaluations before the estimator is trusted. By default ``2n + 2``, and at most 50.
    n_local : int or "all", default=None
        The estimator learns from so many points nearest the generation's mean. By default two to
        each term of a quadratic, from 30 to 300.
    features : bool or transformer, default=False
        Whether the estimator sees a study's well features, or a transformer to put before it. The
        default estimator is then a Gaussian process.
    ensemble_regressor, guide_regressor, limit_regressor : scikit-learn regressor, default=None
        These mean the same as in ``Auto``.

    Examples
    --------
    >>> from surrowell import PSO, minimize
    >>> minimize(lambda x: x @ x, [(-1, 3)] * 3, Ranked(PSO()), 60).fun < 1e-4
    True
    """

    _: KW_ONLY
    n_local: AtLeastTwo | Literal["all"] | None = None

    def check(self) -> None:
        super().check()
        check_estimator_kind("estimator", self.estimator, "classifier")
        if is_classifier(self.part("estimator")):
            raise InputError(
                "Ranked tells the optimizer predicted values, so it needs a regressor, not "
                f"{self.estimator!r}. Prescreened takes a classifier"
            )

    def propose(self, context: Context) -> Proposals[str]:
        judge = approximate_ranking(self, "estimator", context, self.n_local)
        n_initial = self.n_initial or usual_start(context)
        return screened(context, self.part("optimizer").propose(context), judge, n_initial)


def usual_start(context: Context) -> int:
    """Twice the terms of a linear model."""
    return min(2 * context.dimension + 2, MOST_INITIAL)


def approximate_ranking(
    method: AssistedMethod,
    slot: str,
    context: Context,
    n_local: int | Literal["all"] | None,
    predict_evaluated: bool = False,
) -> ApproximateRanking:
    """With the regressor that a method has in a slot."""
    n, regressor = context.dimension, _behind_features(method, slot, context)
    if isinstance(regressor, LocalQuadraticRegressor):
        usual = min(QUADRATIC_POINTS_PER_TERM * term_count("full", n), MOST_QUADRATIC_POINTS)
        usual = max(usual, 2 * (regressor.neighbours_wanted(n) or 0))
    else:
        usual = _regressed_points(context, RANKING_POINTS_PER_TERM)
    return ApproximateRanking(
        context,
        regressor,
        sys.maxsize if n_local == "all" else n_local or usual,
        limit_regressor=method.limit_regressor,
        predict_evaluated=predict_evaluated,
        slot=slot,
    )


def _regressed_points(context: Context, per_term: float) -> int:
    return int(np.clip(per_term * term_count("full", context.dimension), *REGRESSED_POINTS))


def _behind_features(method: AssistedMethod, slot: str, context: Context) -> Any:
    """Features are too many for a quadratic, so the default is then a Gaussian process."""
    estimator = method.part(slot)
    if getattr(method, slot) is None and (features := method.transformer(context)) is not None:
        if hasattr(features, "prior_kernel"):  # which needs the sizes of its groups
            features.fit(np.full((1, context.dimension), 0.5))
        estimator = process_for(features)
    return method.featured(context, estimator)[0]
