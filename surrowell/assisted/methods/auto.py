"""The default method."""

from collections.abc import Sequence
from copy import deepcopy
from dataclasses import KW_ONLY, dataclass, replace
from itertools import cycle
from typing import Any

import numpy as np

from surrowell.assisted.methods.base import AssistedMethod
from surrowell.assisted.models.estimators import needs_coordinates, seed_throughout
from surrowell.assisted.models.hypervolume import HypervolumeGain
from surrowell.assisted.models.limits import Limits
from surrowell.assisted.models.processes import given_or, process_for, process_for_samples
from surrowell.assisted.models.surrogate import Surrogate, surrogate_of_samples
from surrowell.assisted.models.training import (
    BestPoints,
    BetterPoints,
    CappedPoints,
    CensoredPoints,
)
from surrowell.assisted.stages.control_search import ControlSearch, smooth_design
from surrowell.assisted.stages.coordinate_search import CoordinateSearch
from surrowell.assisted.stages.model_search import ModelSearch
from surrowell.assisted.stages.mutation import mutation
from surrowell.assisted.stages.rivals import RivalSearch
from surrowell.assisted.stages.trend_search import Stage, TrendSearch
from surrowell.assisted.stages.turns import next_batch
from surrowell.errors import InputError, warn
from surrowell.parameters import AtLeastFour, NonNegative
from surrowell.search.method import Method, Wrapper
from surrowell.search.state.archive import FIRST_POINTS
from surrowell.search.state.context import INITIAL, Batch, Context, Proposals
from surrowell.search.stops import EXHAUSTED
from surrowell.search.tolerance import way_from_the_start
from surrowell.search.views import Views
from surrowell.surrogates import GaussianProcess, RBFRegressor
from surrowell.surrogates.polynomial import term_count

MAIN = "model search"
# The sizes below are our own. They were set on the four benchmark studies and, for the stages
# without features, on test functions other than BBOB's; docs/results.md has the ablation.
# Each pick seeks to beat the best by one of these shares of the way from the start to it.
MARGINS = 0.001, 0.005, 0.02
# The search has stalled when its last evaluations gained less than this share of that way. Their
# number grows with the variables, and with the points so far.
STALLED_GAIN, LEAST_PATIENCE, VARIABLES_PER_WAIT, POINTS_PER_WAIT = 0.02, 2, 10, 12
# The scores of one scouting of the surrogate. Past MANY_VARIABLES, each takes longer.
EFFORT_PER_VARIABLE, MOST_EFFORT, MANY_VARIABLES = 250, 6_000, 60
CONTROL_START = 4
FRONT_EXPLORATION = 0.5
# The process is refitted for every proposal, at a cost that grows with the cube of its points.
FEATURE_TRAINING_POINTS, MAX_TRAINING_POINTS = 150, 300
# With 30 variables, the cubic search does better than the coordinate search, and with 100 worse.
COORDINATE_VARIABLES, COORDINATE_POINTS = 50, 400


@dataclass(repr=False, eq=False)
class Auto(AssistedMethod):
    """A Gaussian process guides changes to the best points. There is nothing to tune.

    On a well problem the process sees well features and the changes move single wells; on any
    other it sees the variables themselves. The parameters are for ablations: a swap changes
    that estimator alone, and a part that is switched off is also off for an ensemble and a guide.

    Parameters
    ----------
    regressor : scikit-learn regressor, default=GaussianProcess()
        The surrogate of the objective. In any slot, a ``GaussianProcess`` without a kernel is
        given the one that suits what it sees.
    features : bool or transformer, default=True
        Whether to use the problem's own features, or a transformer to use instead.
    moves : bool, default=True
        Whether to use the problem's own moves.
    clearance : bool, default=True
        Without features, keep new points a shrinking distance from the old.
    scouting : bool, default=True
        With features, begin from the best that a search of the whole surrogate finds.
    restarts : bool, default=True
        With features, make such a search anew whenever progress stalls.
    control_search : bool, default=True
        If only controls are free, learn from each period of a simulation, and follow a gradient.
        This needs the problem's own features.
    rbf_search : bool, default=True
        Without features, let cubic RBFs take turns with the regressor.
    coordinate_search : bool, default=True
        Among those, with over 50 variables, take long steps in a few of them at a time.
    trend_search : bool, default=True
        Among those, give turns to the slope of the whole space while it leads elsewhere.
    calibration : bool, default=True
        Fit the fluids of the flow features to the volumes that the starting design gave.
    censoring : bool, default=True
        With features, leave ruinous plans out of the fit. Otherwise their values are capped.
    exploration : float, default=1.0
        The weight of the surrogate's spread.
    n_initial : int, default=None
        Size of the starting design. By default 4 for a control search and 10 with features.
        Otherwise 2n + 2, from 8 to 50 and at most a third of the budget.
    front_regressor : scikit-learn regressor, default=regressor
        With several objectives, the surrogate of each.
    ensemble_regressor : scikit-learn regressor, default=GaussianProcess()
        If each plan runs on one realization, predicts it on the others.
    guide_regressor : scikit-learn regressor, default=GaussianProcess()
        With a guide, learns its error. The first fit is to a single simulation.
    limit_regressor : scikit-learn regressor, default=RBFRegressor("cubic")
        The surrogate of each limit that is known only after evaluating. With features or single
        realizations, the default is a ``GaussianProcess``.
    """

    regressor: Any = None
    _: KW_ONLY
    features: Any = True
    moves: bool = True
    clearance: bool = True
    scouting: bool = True
    restarts: bool = True
    control_search: bool = True
    rbf_search: bool = True
    coordinate_search: bool = True
    trend_search: bool = True
    calibration: bool = True
    censoring: bool = True
    exploration: NonNegative = 1.0
    n_initial: AtLeastFour | None = None
    front_regressor: Any = None

    can_run_asynchronously = True
    finds_fronts = True

    def defaults(self) -> dict[str, Any]:
        front_regressor = GaussianProcess() if self.regressor is None else deepcopy(self.regressor)
        own = {"regressor": GaussianProcess(), "front_regressor": front_regressor}
        return own | super().defaults()

    def propose(self, context: Context) -> Proposals[str]:
        views, n = self.views(context), context.dimension
        features = views.features
        if views.over_time and _sees_samples(context):
            return (yield from self._retune(context, views))
        general_start = max(min(2 * n + 2, 50, context.budget // 3), 8)
        yield from context.fill_archive(
            self.n_initial or (general_start if features is None else FIRST_POINTS)
        )
        while not np.isfinite(context.archive.population.values).any():
            # Only a success shows how many objectives there are.
            if not len(fresh := context.fresh(context.batch_size)):
                return EXHAUSTED
            yield Batch(fresh, INITIAL)
        views.fit(context.visited)
        views.calibrate(context.archive.evidence)
        if context.archive.objective_count > 1:
            return (yield from self._widen_the_front(context, views))
        self._warn_of_unused_parts(context)
        by_features = None if features is None else self._feature_stage(context, views, MARGINS)
        stages = [by_features] if by_features else self._general_stages(context)
        turns, is_first, scouted = cycle(stages), self.scouting, len(context.archive)
        while True:
            if by_features and (is_first or (self.restarts and _has_stalled(context, scouted))):
                scouted, is_first = len(context.archive) + len(context.pending), False
                by_features.start_afresh(_scouting_effort(context))
            batch = next_batch(
                context,
                turns,
                lambda stage, count: stage.propose(count, context.archive.population),
            )
            if not len(batch.points):
                return EXHAUSTED
            yield batch

    def check(self) -> None:
        super().check()
        for slot in ("regressor", "front_regressor"):
            if self.features and needs_coordinates(getattr(self, slot)):
                raise InputError(f"{slot} makes its own features, so it needs features=False")

    def _new_views(self, context: Context) -> Views:
        features = self.transformer(context)
        seed_throughout(features, context.rng)
        return Views(
            context.dimension, features, calibration=self.calibration, by_period=self.control_search
        )

    def _warn_of_unused_parts(self, context: Context) -> None:
        """In a model search for one objective."""
        has_periods = any(each.outcome.by_period for each in context.archive.evidence)
        if self.control_search and has_periods and _sees_samples(context):
            warn("there is no control search, as that needs the study's own features")

    def _limits(self, context: Context, views: Views) -> Limits:
        if views.features is None:
            return Limits(context, self.limit_regressor)
        process = process_for_samples(views.whole, realizations=1)
        return Limits(context, given_or(process, self.limit_regressor), views.whole)

    def _retune(self, context: Context, views: Views) -> Proposals[str]:
        """For a problem of controls alone."""
        size, controls = self.n_initial or CONTROL_START, views.finest.controls
        assert controls
        missing = max(size - len(context.archive), 0)
        yield Batch(smooth_design(context, controls, missing), INITIAL)
        yield from context.fill_archive(size)
        views.calibrate(context.archive.evidence)
        surrogate = surrogate_of_samples(context, views.finest, self.regressor, "regressor")
        search = ControlSearch(context, surrogate, self.exploration, self._limits(context, views))
        while len((batch := search.propose(context.batch_size)).points):
            yield batch
        return EXHAUSTED

    def _widen_the_front(self, context: Context, views: Views) -> Proposals[str]:
        """For several objectives."""
        stages = self._front_stages(context, views)

        def propose(stage: ModelSearch, count: int) -> Batch:
            if stage.stage == MAIN:
                return stage.propose(count, context.archive.by_first_objective)
            # The members of a front take their turns as parents at random.
            known = context.archive.population
            shuffled = np.floor(known.values) + context.rng.random(len(known))
            return stage.propose(count, replace(known, values=shuffled))

        turns = cycle(stages)
        while len((batch := next_batch(context, turns, propose)).points):
            yield batch
        return EXHAUSTED

    def _front_stages(self, context: Context, views: Views) -> list[ModelSearch]:
        def stage_with(regressor: Any) -> ModelSearch:
            return ModelSearch(
                context,
                "front search",
                HypervolumeGain(regressor, context.rng, FEATURE_TRAINING_POINTS, views.whole),
                mutation(context, with_own_moves=self.moves),
                rounds=6,
                brood=50,
                exploration=FRONT_EXPLORATION * self.exploration,
                limits=self._limits(context, views),
            )

        given = self.regressor if self.front_regressor is None else self.front_regressor
        if views.features is None:
            # Each objective may depend on variables of its own, which the process finds out.
            process = GaussianProcess(anisotropic=context.dimension <= MANY_VARIABLES)
            front = stage_with(given_or(process, given))
            return [stage_with(RBFRegressor("cubic")), front] if self.rbf_search else [front]
        front = stage_with(given_or(process_for(views.features), given))
        # The hypervolume gains little at the front's ends, but this end is the plan reported.
        stages = [self._feature_stage(context, views), front, front]
        for stage in stages if self.scouting else ():
            stage.start_afresh(2 * _scouting_effort(context))  # as there will be no other
        return stages

    def _general_stages(self, context: Context) -> list[Stage]:
        """Surrogates that take turns, as each is misled by different functions."""
        n, rng = context.dimension, context.rng
        better = BetterPoints(int(np.clip(15 * n, 60, MAX_TRAINING_POINTS)))
        smooth = ModelSearch(
            context,
            MAIN,
            Surrogate(self.part("regressor"), rng, select=better, compress=True),
            mutation(context, with_own_moves=self.moves),
            rounds=4,
            brood=80,
            exploration=0.3 * self.exploration,
            clearances=(0.2, 0.1, 0.05) if self.clearance else (),
            limits=Limits(context, self.limit_regressor),
        )
        if not self.rbf_search:
            return [smooth]
        cubic = Surrogate(RBFRegressor("cubic"), rng, select=better, compress=True)
        best = BestPoints(int(np.clip(2 * term_count("full", n), 20, MAX_TRAINING_POINTS)))
        valleys = replace(
            smooth,
            stage="quadratic search",
            model=Surrogate(RBFRegressor("cubic", tail="quadratic"), rng, select=best),
            rounds=8,
            clearances=(0.1, 0.05, 0) if self.clearance else (),
        )
        rough: Stage = replace(smooth, stage="cubic search", model=cubic)
        if self.coordinate_search and n > COORDINATE_VARIABLES:
            capped = Surrogate(RBFRegressor("cubic"), rng, select=CappedPoints(COORDINATE_POINTS))
            rough = CoordinateSearch(context, capped, Limits(context, self.limit_regressor))
        trend = [TrendSearch(context, rough)] if self.trend_search else []
        return [rough, *trend, smooth, valleys]

    def _feature_stage(
        self, context: Context, views: Views, margins: Sequence[float] = ()
    ) -> ModelSearch:
        if context.point_cost > 1:
            surrogate = surrogate_of_samples(context, views.whole, self.regressor, "regressor")
        else:
            surrogate = self._surrogate(context, views, process_for(views.features))
        return ModelSearch(
            context,
            MAIN,
            surrogate,
            mutation(context, with_own_moves=self.moves),
            rounds=4,
            brood=50,
            exploration=self.exploration,
            limits=self._limits(context, views),
            margins=margins,
        )

    def rival_search(self, true: Context, cheap: Context, views: Views) -> RivalSearch:
        """For a guide, whose own search is ``cheap``."""
        surrogate = self._surrogate(true, views, process_for_samples(views.whole, realizations=1))
        return RivalSearch(cheap, surrogate, mutation(true, with_own_moves=self.moves), true.rng)

    def _surrogate(self, context: Context, views: Views, usual: GaussianProcess) -> Surrogate:
        select = (CensoredPoints if self.censoring else BetterPoints)(FEATURE_TRAINING_POINTS)
        return Surrogate(given_or(usual, self.regressor), context.rng, views.whole, select)


def slots_of(method: Method) -> AssistedMethod:
    """Whose slots and switches a wrapper follows. Around a method without any, they are auto's."""
    while isinstance(method, Wrapper):
        method = method.method
    return method if isinstance(method, AssistedMethod) else Auto()


def _sees_samples(context: Context) -> bool:
    """Whether an evaluation is of one realization: the only one, or one that is sampled."""
    return context.point_cost == context.space.ensemble.realizations


def _scouting_effort(context: Context) -> int:
    """More variables need more, until a score's own cost grows with them, or with the ensemble."""
    n = context.dimension
    effort = min(EFFORT_PER_VARIABLE * n, MOST_EFFORT * min(MANY_VARIABLES / n, 1))
    return int(effort / np.sqrt(context.point_cost))


def _has_stalled(context: Context, scouted: int) -> bool:
    """``scouted`` is the number of points when the surrogate was last scouted."""
    known = context.archive.population
    least = LEAST_PATIENCE + context.dimension // VARIABLES_PER_WAIT
    wait = max(least, 2 * context.batch_size, len(known) // POINTS_PER_WAIT)
    if len(known) - scouted <= wait or not known[:-wait].is_usable.any():
        return False
    gain = known[:-wait].best().values[0] - known.best().values[0]
    return bool(gain <= STALLED_GAIN * abs(way_from_the_start(context.archive)))
