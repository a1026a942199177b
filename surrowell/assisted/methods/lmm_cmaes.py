"""lmm-CMA-ES: CMA-ES with local meta-models (Bouzarkouna et al. 2010)."""

from dataclasses import dataclass
from typing import Any, Literal, Self

from surrowell.assisted.methods.base import AssistedMethod
from surrowell.assisted.methods.screens import approximate_ranking, usual_start
from surrowell.assisted.stages.generations import screened
from surrowell.assisted.stages.ranking import ApproximateRanking
from surrowell.optimizers.cmaes import CMAES
from surrowell.optimizers.penalty import Penalty
from surrowell.parameters import AtLeastTwo
from surrowell.search.state.context import Context, Proposals
from surrowell.surrogates import LocalQuadraticRegressor
from surrowell.surrogates.local_quadratic import published_size

PUBLISHED_POPULATION, PUBLISHED_START = 40, 160


@dataclass(repr=False, eq=False, kw_only=True)
class LmmCMAES(CMAES, AssistedMethod):
    """CMA-ES that ranks each generation with a surrogate, and evaluates only until that settles.

    Parameters
    ----------
    population_size, sigma, restarts, constraint_handling, penalty, update
        These set the evolution strategy, and mean the same as in ``CMAES``.
    regressor : scikit-learn regressor, default=LocalQuadraticRegressor()
        It is shown points whitened by the search distribution, so its Euclidean distance is
        Mahalanobis. A ``Pipeline`` is shown them as they are.
    features : bool or transformer, default=False
        Whether the regressor sees a study's well features, or a transformer to put before it. The
        default regressor is then a Gaussian process, as a quadratic has too many terms.
    n_initial : int or "published", default=None
        Evaluations before the surrogate is trusted. By default ``2n + 2``, and at most 50.
        "published" is the paper's 160, which grows with a quadratic's terms beyond 12 variables.
    n_local : int or "all", default=None
        The surrogate is fitted to this many points nearest the mean.
    predict_evaluated : bool, default=False
        In testing whether the ranking has settled, rank the evaluated points by their predictions
        too, as fig. 6 of the paper does. Otherwise they are ranked by their true values.
    ensemble_regressor, guide_regressor, limit_regressor : scikit-learn regressor, default=None
        These mean the same as in ``Auto``. The first two always see a study's well features.
    """

    regressor: Any = None
    n_initial: AtLeastTwo | Literal["published"] | None = None
    n_local: AtLeastTwo | Literal["all"] | None = None
    predict_evaluated: bool = False

    @classmethod
    def published(cls) -> Self:
        """The method "lmm-cma-es-published", with the paper's own equations and sizes."""
        return cls(
            PUBLISHED_POPULATION,
            restarts=False,
            penalty=Penalty.published(),
            update="classic",
            regressor=LocalQuadraticRegressor("published", form="full", ridge=0, bandwidth="last"),
            n_initial="published",
            n_local="all",
            predict_evaluated=True,
        )

    def defaults(self) -> dict[str, Any]:
        return super().defaults() | {"regressor": LocalQuadraticRegressor()}

    def propose(self, context: Context) -> Proposals[str]:
        n_initial = self.starting_size(context)
        return screened(context, super().propose(context), self.ranking(context), n_initial)

    def ranking(self, context: Context) -> ApproximateRanking:
        return approximate_ranking(self, "regressor", context, self.n_local, self.predict_evaluated)

    def starting_size(self, context: Context) -> int:
        if self.n_initial == "published":
            return published_size(PUBLISHED_START, context.dimension)
        return self.n_initial or usual_start(context)
