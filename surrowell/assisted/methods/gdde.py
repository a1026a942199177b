"""GDDE, the generalised data-driven differential evolution of Chen et al. (2022)."""

from copy import deepcopy
from dataclasses import KW_ONLY, dataclass, replace
from itertools import cycle
from typing import Any, Literal, Self

import numpy as np
from sklearn.base import is_classifier
from sklearn.model_selection import ParameterGrid

from surrowell.assisted.methods.base import AssistedMethod
from surrowell.assisted.models.acquisition import Acquisition
from surrowell.assisted.stages.local_search import LocalSearch
from surrowell.assisted.stages.prescreening import MAX_BROODS, Prescreening
from surrowell.assisted.stages.screen import Screen, Screening, check_rule, surest_rule
from surrowell.assisted.stages.turns import next_batch
from surrowell.errors import InputError, warn
from surrowell.optimizers.base import PopulationMethod
from surrowell.optimizers.de import DE
from surrowell.optimizers.pattern_search import MemeticPSO
from surrowell.optimizers.pso import PSO
from surrowell.parameters import AtLeastFour, Count, Share
from surrowell.search.state.context import Context, Proposals
from surrowell.search.stops import EXHAUSTED
from surrowell.surrogates import PNNClassifier, RBFRegressor

# docs/methods.md says how these defaults were chosen.
MUTATION, CROSSOVER = 0.9, 0.1
FIRST_RATE = 0.5  # both of them, in the first release
MUTATION_RANGE = 0.3, 2.0
MAX_REGRESSION_POINTS = 300


@dataclass(repr=False, eq=False)
class GDDE(AssistedMethod):
    """Alternates prescreened offspring, which explore, with a surrogate's optimum, which exploits.

    Parameters
    ----------
    classifier : scikit-learn classifier or regressor, default=PNNClassifier()
        Picks the promising offspring.
    regressor : scikit-learn regressor, default=None
        The surrogate of the local search: ``RBFRegressor()``, or for functions its cubic kernel.
    features : bool or transformer, default=False
        Whether both stages see a study's well features, or a transformer to put before both.
    tuning : {"wells", "functions"}, default=None
        Which defaults fill what is left as None. Those for functions serve a function of continuous
        variables with one objective, and those for wells any other problem. ``set_params`` reaches
        into the defaults for wells, unless this is "functions".
    optimizer : DE, PSO or GA, default=None
        Breeds the offspring. By default it is DE's "best/1" with F 0.9 and CR 0.1, or for functions
        its "around-best/1" with ``mutation=(0.3, 2)`` and ``crossover="few"``. Its own
        ``population_size`` is not used. A subclass that adds steps to the search, as ``MemeticPSO``
        does, is refused unless it has its own ``breeder``.
    prescreening, local_search : bool, default=True
        Switch either stage off for an ablation.
    screening : str, default=None
        Which offspring is evaluated. By default it is the paper's "distance": the promising one
        farthest from all evaluated points. For functions it is the one that a classifier has most
        "confidence" in, or that has a regressor's lowest "mean". A regressor that gives a spread
        may also use "lower-confidence-bound" or "expected-improvement".
    acquisition : {"mean", "lower-confidence-bound", "expected-improvement"}, default="mean"
        What the local search minimises.
    n_initial : int or "published", default=None
        Size of the starting design. By default twice the variables, from 20 to 60. "published" is
        100, or 200 from 100 variables on.
    population_size : int, default=50
        NP, the number of best points that breed.
    promising_fraction : float, default=0.3
        The share of them that makes up the first class.
    n_local : int, default=None
        The number of best points that the local surrogate is fitted to. By default 15 to a
        variable, from 20 to 120; for functions of over 40 variables, 3 to each and at most 300. So
        that the local points of a batch differ, each further one is fitted to 70% as many as the
        one before, but to no fewer than 6.
    max_broods : int, default=10
        Broods are bred until there are enough new, feasible offspring, but no more than this.
    centering : bool, default=True
        Take their mean off the values that the local search's regressor is given.
    front_regressor : scikit-learn regressor, default=regressor
        With several objectives, the local search's surrogate of each.
    ensemble_regressor, guide_regressor, limit_regressor : scikit-learn regressor, default=None
        These mean the same as in ``Auto``. The first two always see a study's well features.

    Examples
    --------
    >>> from sklearn.svm import SVC, SVR
    >>> GDDE(classifier=SVC(), regressor=SVR()).set_params(regressor__C=10)
    GDDE(classifier=SVC(), regressor=SVR(C=10))
    """

    classifier: Any = None
    regressor: Any = None
    _: KW_ONLY
    tuning: Literal["wells", "functions"] | None = None
    optimizer: PopulationMethod | None = None
    prescreening: bool = True
    local_search: bool = True
    screening: Screening | None = None
    acquisition: Acquisition = "mean"
    n_initial: AtLeastFour | Literal["published"] | None = None
    population_size: AtLeastFour = 50
    promising_fraction: Share = 0.3
    n_local: AtLeastFour | None = None
    max_broods: Count = MAX_BROODS
    centering: bool = True
    front_regressor: Any = None

    can_run_asynchronously = True
    finds_fronts = True

    @classmethod
    def published(cls) -> Self:
        """The method "gdde-published", with the paper's own equations and sizes.

        The paper gives no F, CR or size of the local sample. These are from the range of its
        author's later codes.
        """
        return cls(
            PNNClassifier(parabola="global", loo_error="label"),
            RBFRegressor(parabola="global", center=False, smoothing=0),
            optimizer=DE(strategy="best/1", mutation=0.5, crossover=0.5),
            tuning="wells",
            n_initial="published",
            n_local=60,
            max_broods=1,
            centering=False,
        )

    def defaults(self) -> dict[str, Any]:
        if self.tuning == "functions":
            regressor = RBFRegressor("cubic")
            optimizer = DE(strategy="around-best/1", mutation=MUTATION_RANGE, crossover="few")
        else:
            regressor = RBFRegressor()
            optimizer = DE(strategy="best/1", mutation=MUTATION, crossover=CROSSOVER)
        return super().defaults() | {
            "classifier": PNNClassifier(),
            "regressor": regressor,
            "front_regressor": deepcopy(regressor if self.regressor is None else self.regressor),
            "optimizer": optimizer,
        }

    def as_first_released(self) -> list[Self]:
        """A run that sets one parameter of the optimizer also records its default F and CR.

        A run that records MemeticPSO was bred by plain PSO.
        """
        choices = dict[str, list[Any]]()
        if type(self.optimizer) is PSO:
            choices["optimizer"] = [self.optimizer, MemeticPSO(**self.optimizer.get_params())]
        for rate, default in (("mutation", MUTATION), ("crossover", CROSSOVER)):
            if isinstance(self.optimizer, DE) and getattr(self.optimizer, rate) == default:
                choices[f"optimizer__{rate}"] = [default, FIRST_RATE]
        if self.screening == "distance":  # which went unrecorded, as it was the only default
            choices["screening"] = ["distance", None]
        return [self.clone().set_params(**earlier) for earlier in ParameterGrid(choices)]

    def propose(self, context: Context) -> Proposals[str]:
        """Algorithm 1. The search itself evaluates and records (lines 10, 11, 16 and 17)."""
        if unused := self.part("optimizer").unused_in_breeding():
            warn(f"GDDE only breeds with its optimizer, and so ignores its {', '.join(unused)}")
        yield from context.fill_archive(self._starting_size(context.dimension))  # line 1
        return (yield from self._tuned_for(context)._take_turns(context))

    def _tuned_for(self, context: Context) -> Self:
        """Only evaluations show how many objectives there are."""
        space, count = context.space, context.archive.objective_count
        is_plain = space.features is None and not space.is_integer.any() and count == 1
        return replace(self, tuning=self.tuning or ("functions" if is_plain else "wells"))

    def _take_turns(self, context: Context) -> Proposals[str]:
        n_local = self.n_local or self._local_size(context.dimension)
        slots = "classifier", "regressor", "front_regressor"
        classifier, regressor, front_regressor = self.featured(context, *map(self.part, slots))
        stages: list[Prescreening | LocalSearch] = []
        if self.prescreening:  # lines 3 to 9
            stages += [self.prescreening_stage(context, classifier)]
        if self.local_search:  # lines 12 to 15
            others = {"front_regressor": front_regressor, "limit_regressor": self.limit_regressor}
            stages += [
                LocalSearch(
                    context, regressor, self.acquisition, n_local, center=self.centering, **others
                )
            ]

        turns = cycle(stages)
        while True:  # line 2
            batch = next_batch(context, turns, lambda stage, count: stage.propose(count))
            if not len(batch.points):
                return EXHAUSTED
            yield batch

    def prescreening_stage(self, context: Context, classifier: Any) -> Prescreening:
        """A classifier learns from the parents, and a regressor in its place from more."""
        breed, size = self.part("optimizer").breeder(context), self.population_size
        learned = size if is_classifier(classifier) else max(size, MAX_REGRESSION_POINTS)
        screen = Screen(context, classifier, self._rule, learned, "classifier")
        return Prescreening(context, breed, screen, size, self.promising_fraction, self.max_broods)

    @property
    def _rule(self) -> Screening:
        usual = surest_rule(self.part("classifier")) if self.tuning == "functions" else "distance"
        return self.screening or usual

    def _local_size(self, dimension: int) -> int:
        """A cubic RBF needs well over as many points as its linear trend has terms."""
        least = min(3 * dimension, MAX_REGRESSION_POINTS) if self.tuning == "functions" else 0
        return max(int(np.clip(15 * dimension, 20, 120)), least)

    def _starting_size(self, dimension: int) -> int:
        if self.n_initial == "published":  # it has 100 for 20 variables, and 200 for 144
            return 100 if dimension < 100 else 200
        return self.n_initial or int(np.clip(2 * dimension, 20, 60))

    def check(self) -> None:
        super().check()
        self.part("optimizer").check_breeder()
        if not (self.prescreening or self.local_search):
            raise InputError("GDDE needs at least one stage; with neither, use the method 'de'")
        check_rule("screening", self._rule, "classifier", self.part("classifier"))
        for slot in ("regressor", "front_regressor"):
            check_rule("acquisition", self.acquisition, slot, self.part(slot))
