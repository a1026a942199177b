"""The stage that auto is made of, and how auto uses it."""

import numpy as np
import pytest
from scipy.optimize import LinearConstraint
from scipy.spatial.distance import cdist
from sklearn.gaussian_process.kernels import RBF
from sklearn.preprocessing import FunctionTransformer

import surrowell as sw
from surrowell.assisted.methods.auto import _has_stalled
from surrowell.assisted.models.surrogate import Surrogate
from surrowell.assisted.models.training import BestPoints, BetterPoints, CensoredPoints
from surrowell.assisted.stages.model_search import ModelSearch
from surrowell.assisted.stages.scouting import scout
from surrowell.search.spaces.constraints import from_scipy
from surrowell.search.spaces.moves import perturb
from surrowell.search.spaces.space import Space
from surrowell.search.views import View
from tests.assisted.scenes import Oracle, Script, UnsureOracle, first, scene, standardised, tell

POINTS = np.random.default_rng(0).random((30, 2))
VALUES = np.random.default_rng(1).permutation(30).astype(float)
BETTER, BEST = BetterPoints(100), BestPoints(100)


def bowl(X):
    return np.sum((X - 0.3) ** 2, axis=1)


def search(estimator, context=None, select=BETTER, describe=np.asarray, **options):
    context = context or scene(POINTS, VALUES)
    rng = np.random.default_rng(0)

    def mutate(points, elite):
        return points + rng.normal(0, 0.05, points.shape)

    model = Surrogate(estimator, rng, View(lambda points, _: describe(points)[:, None]), select)
    options = {"mutate": mutate, "rounds": 4, "brood": 20} | options
    return ModelSearch(context, "stage", model, **options)


def propose(stage, count=1):
    return stage.propose(count, stage.context.archive.population)


def test_it_takes_the_best_candidate_and_goes_on_from_the_runners_up():
    script = Script(bowl)
    stage = search(Oracle(script), select=BEST)
    batch = propose(stage)
    assert [len(points) for points in script.queries] == [3, 20, 20, 20, 20]
    np.testing.assert_allclose(script.queries[0], POINTS[np.argsort(VALUES)[:3]])
    children = np.vstack(script.queries[1:])
    ranked = children[np.argsort(bowl(children))]
    np.testing.assert_allclose(batch.points, ranked[:1])
    assert batch.predictions == pytest.approx(VALUES.mean() + VALUES.std() * bowl(batch.points))
    assert batch.stages == ["stage"]
    tell(stage.context, batch.points, [99])
    assert bowl(propose(stage).points) < min(bowl(ranked[1:2]), 1e-3)
    np.testing.assert_allclose(script.queries[5][3:], ranked[1:30])


def test_parents_are_the_best_points_at_first_and_then_the_best_candidates():
    given = []
    stage = search(
        Oracle(Script(bowl)), brood=400, mutate=lambda p, e: given.append((p, e)) or p + 1e-3
    )
    propose(stage)
    (parents, elite), (later, _) = given[:2]
    np.testing.assert_allclose(elite, POINTS[np.argsort(VALUES)])
    shares = np.bincount(cdist(parents[::2], elite).argmin(axis=1))[:3] / 200
    assert shares == pytest.approx([1 / 2, 1 / 4, 1 / 8], abs=0.09)
    assert bowl(later).mean() < bowl(parents).mean()


def test_it_learns_from_the_better_points_and_from_the_latest_mistakes():
    script = Script(bowl)
    propose(search(Oracle(script), select=BetterPoints(12)))
    rows = np.flatnonzero((VALUES < 12) | (np.arange(30) >= 20))
    np.testing.assert_allclose(script.fits[0][0], POINTS[rows])
    np.testing.assert_allclose(script.fits[0][1], standardised(np.minimum(VALUES[rows], 11)))
    propose(search(Oracle(script)))
    assert len(script.fits[1][0]) == np.sum((VALUES < 24) | (np.arange(30) >= 20))
    propose(search(Oracle(script), select=BestPoints(12)))
    np.testing.assert_allclose(script.fits[2][0], POINTS[np.argsort(VALUES)[:12]])


@pytest.mark.parametrize(("forecast", "assumed"), [(-5, 0), (1, VALUES.mean() + VALUES.std())])
def test_within_a_batch_earlier_picks_are_taken_to_bring_no_gain(forecast, assumed):
    script = Script(lambda X: forecast + 1e-12 * bowl(X))
    batch = propose(search(Oracle(script), select=BEST, describe=np.square), 2)
    points, values = script.fits[1]
    np.testing.assert_allclose(points[30:], batch.points[:1] ** 2)
    np.testing.assert_allclose(values, standardised(np.append(np.sort(VALUES), assumed)))
    assert len(np.unique(batch.points, axis=0)) == 2


@pytest.mark.parametrize(("budget", "bound"), [(30, 0.25), (60, 0.75), (10**9, 1.25)])
def test_the_confidence_bound_narrows_as_the_budget_is_spent(budget, bound):
    # The lowest point of x**2 - k x is at k / 2, which shows k.
    script, line = Script(lambda X: first(X) ** 2, first), np.linspace(0, 1, 1001)[:, None]
    found = set()
    for seed in range(12):
        context = scene(POINTS[:, :1], VALUES, budget=budget, seed=seed)
        options = {"mutate": lambda *_: line, "rounds": 1, "exploration": 0.4}
        found.add(
            round(
                2 * propose(search(UnsureOracle(script), context, **options)).points[0, 0] / 0.4, 2
            )
        )
    assert sorted(found) == pytest.approx(bound * np.array([0.3, 1, 2]), abs=0.011)


@pytest.mark.parametrize(("budget", "left"), [(10**9, 1), (60, 1 - 0.5 / 0.95), (30, 0)])
def test_picks_keep_a_clearance_that_shrinks(budget, left):
    context = scene(np.vstack([POINTS[:29] / 100, [0.6, 0.6]]), -np.arange(30), budget=budget)
    script = Script(lambda X: np.sum((X - 0.6) ** 2, axis=1))
    batch = propose(search(Oracle(script), context, clearances=[0.1], brood=300))
    room, clearance = np.linalg.norm(batch.points - 0.6), 0.1 * np.sqrt(2) * left**2
    assert clearance <= room < clearance + 0.005


def test_starting_afresh_scouts_the_surrogate_once():
    script = Script(bowl)
    stage = search(Oracle(script))
    stage.start_afresh(1200)
    nothing = stage.context.archive.population[:0]
    assert bowl(stage.propose(1, nothing).points) < 1e-4
    assert (len(script.queries[0]), len(script.queries)) == (150, 2 + 10 + 5)
    stage.context.pending.clear()
    stage.propose(1, nothing)
    assert len(script.queries) == 17 + 5


def test_scouts_find_the_deepest_of_many_pits_that_the_constraints_allow():
    def pits(X):
        return np.sum((X - 0.7) ** 2 - 0.3 * np.cos(20 * np.pi * (X - 0.7)), axis=1)

    space = Space([(0, 1)] * 4, constraints=from_scipy(LinearConstraint([1, 0, 0, 0], ub=0.55)))
    rng = np.random.default_rng(0)
    found = scout(pits, lambda X: perturb(X, rng, space.integer_step, 0.1), space, rng, 12_000)
    np.testing.assert_allclose(found[0], [0.5, 0.7, 0.7, 0.7], atol=0.02)


def test_a_ruinous_value_is_learned_only_if_the_model_took_it_for_a_good_one():
    """Capping a loss that the features foresaw bent the trend, and more such plans were tried."""
    script = Script(lambda X: 100 * (np.abs(X[:, 0] - 0.6) > 0.1) - 1.0)
    context = scene(np.linspace(0, 0.45, 10), np.arange(10.0))
    model = Surrogate(Oracle(script), context.rng, select=CensoredPoints(100))
    model.learn(context.archive)
    tell(context, [[0.95], [0.6]], [4000, 3000])
    model.learn(context.archive)
    points, values = script.fits[-1]
    np.testing.assert_allclose(points[:, 0], [*np.linspace(0, 0.4, 9), 0.6])
    np.testing.assert_allclose(values, standardised(np.array([*range(9), 8])))


def test_a_second_ruinous_value_in_a_row_is_learned_though_the_model_foresaw_it():
    """Its spread drew a search back to one ruinous plan for 16 simulations of 30."""
    script = Script(lambda X: np.full(len(X), 100.0))
    context = scene(np.linspace(0, 0.45, 10), np.arange(10.0))
    model = Surrogate(Oracle(script), context.rng, select=CensoredPoints(100))
    model.learn(context.archive)
    tell(context, [[0.95], [0.96], [0.5], [0.97]], [4000, 3000, 1, 2000])
    model.learn(context.archive)
    np.testing.assert_allclose(script.fits[-1][0][9:, 0], [0.96, 0.5])


@pytest.mark.parametrize(("censoring", "count"), [(True, 9), (False, 10)])
def test_without_censoring_a_ruinous_plan_is_capped_and_kept(censoring, count):
    script, values = Script(bowl), iter([*range(2, 10), 4000, 0])
    method = sw.Auto(Oracle(script), censoring=censoring, scouting=False, restarts=False)
    drive(method, with_features(), 11, lambda _: next(values))
    _, learned = script.fits[0]
    assert (len(learned), np.ptp(learned) < 3.2) == (count, True)


def test_with_no_new_candidate_it_takes_a_neighbour_of_the_best():
    batch = propose(search(Oracle(Script(bowl)), mutate=lambda points, _: points))
    assert batch.stages == ["nearby"]
    assert 0 < np.linalg.norm(batch.points - POINTS[VALUES.argmin()]) < 0.02


@pytest.mark.parametrize(
    ("size", "budget", "start"),
    [(1, 99, 8), (6, 99, 14), (9, 30, 10), (40, 999, 50), (60, 999, 50)],
)
def test_autos_starting_design_and_stages_on_a_plain_function(size, budget, start):
    result = sw.minimize(
        np.sum, [(0, 1)] * size, budget=budget, callback=lambda r: r.nfev == start + 4
    )
    rough = "coordinate search" if size > 50 else "cubic search"
    turns = [rough, "trend search", "model search", "quadratic search"]
    assert result.history["stage"].tolist() == ["initial"] * start + turns


def drive(method, space, budget, value=lambda x: 1.0):
    """Run a method on a space with features or moves of its own, and return its proposals."""
    context = scene(np.full(space.dimension, 0.5), [1.0], budget=budget, space=space)
    proposals, batches = method.propose(context), []
    while context.used < budget:
        batches.append(proposals.send(None))
        tell(context, batches[-1].points, [value(x) for x in batches[-1].points])
    return batches


def with_features(transformer=None):
    space = Space([(0, 1)] * 2)
    space.features = lambda: transformer or FunctionTransformer(np.negative)
    return space


@pytest.mark.parametrize(
    ("features", "shown"),
    [(True, np.negative), (False, np.asarray), (FunctionTransformer(np.exp), np.exp)],
)
def test_which_features_the_surrogate_sees(features, shown):
    script = Script(bowl)
    batches = drive(
        sw.Auto(Oracle(script), features=features, rbf_search=False), with_features(), 11
    )
    assert len(batches[0].points) + 1 == (10 if features else 8)
    np.testing.assert_allclose(script.fits[0][0][0], shown([0.5, 0.5]))


def test_features_may_bring_their_own_kernel():
    calls = []

    class Watched(RBF):
        def __call__(self, *arguments, **options):
            calls.append(1)
            return super().__call__(*arguments, **options)

    features = FunctionTransformer()
    features.prior_kernel = Watched
    drive(sw.Auto(Oracle(Script(bowl))), with_features(features), 11)
    assert not calls
    drive(sw.Auto(), with_features(features), 11, np.sum)
    assert calls


@pytest.mark.parametrize("moves", [True, False])
def test_a_problems_own_moves_make_the_candidates(moves):
    space = with_features()
    space.moves = lambda points, rng: np.column_stack(
        [rng.random(len(points)), 0 * first(points) + 0.123]
    )
    script = Script(bowl)
    drive(sw.Auto(Oracle(script), moves=moves), space, 11)
    assert np.allclose(script.queries[-1][:, 1], -0.123) == moves


@pytest.mark.parametrize(
    ("off", "expected"),
    [([], [10, 13, 16, 19]), (["restarts"], [10]), (["restarts", "scouting"], [])],
)
def test_auto_scouts_again_whenever_it_stalls(monkeypatch, off, expected):
    when = []
    monkeypatch.setattr(ModelSearch, "start_afresh", lambda self, _: when.append(self.context.used))
    drive(sw.Auto(Oracle(Script(bowl)), **dict.fromkeys(off, False)), with_features(), 20)
    assert when == expected


@pytest.mark.parametrize(
    ("last", "batch_size", "has_stalled"),
    [
        ([0] * 3, 1, True),
        ([0, -0.085], 1, True),
        ([0, -0.095], 1, False),
        ([-1, 0], 1, False),
        ([-1, 0, 0], 1, True),
        ([-1, 0, 0, 0], 2, False),
    ],
)
def test_a_search_stalls_on_a_gain_below_a_fiftieth(last, batch_size, has_stalled):
    values = [*range(10), *last]  # from the design's median, the best is 4.5 down
    context = scene(np.linspace(0, 1, len(values)), values, batch_size)
    assert _has_stalled(context, scouted=0) == has_stalled
    assert not _has_stalled(context, scouted=len(values) - 2)


def stages_of(method, space, monkeypatch):
    """The stages that proposed in a short run, by name."""
    stages, propose = {}, ModelSearch.propose
    monkeypatch.setattr(
        ModelSearch, "propose", lambda s, *given: propose(stages.setdefault(s.stage, s), *given)
    )
    drive(method, space, 13, np.sum)
    return stages


@pytest.mark.parametrize("clearance", [True, False])
def test_autos_three_surrogates_are_as_the_manual_says(monkeypatch, clearance):
    stages = stages_of(
        sw.Auto(clearance=clearance, exploration=2), Space([(0, 1)] * 2), monkeypatch
    )
    cubic, process, valleys = stages.values()
    assert [repr(stage.model.estimator) for stage in stages.values()] == [
        "RBFRegressor(kernel='cubic')",
        "GaussianProcess(warm_start=True)",
        "RBFRegressor(kernel='cubic', tail='quadratic')",
    ]
    assert [bool(s.model.compress) for s in stages.values()] == [True, True, False]
    assert [bool(stage.clearances) for stage in stages.values()] == [clearance] * 3
    assert all(0 <= size <= 0.2 for stage in stages.values() for size in stage.clearances)
    assert max(valleys.clearances, default=0) <= max(cubic.clearances, default=0) / 2
    assert (process.exploration, type(valleys.model.select)) == (pytest.approx(0.6), BestPoints)


def test_with_features_the_spread_has_the_weight_that_was_asked_for(monkeypatch):
    (stage,) = stages_of(sw.Auto(exploration=2), with_features(), monkeypatch).values()
    assert stage.exploration == 2


def test_plain_mutation_follows_the_best_points_and_sometimes_leaves_them(monkeypatch):
    mutate = stages_of(sw.Auto(), Space([(0, 1)] * 3), monkeypatch)["model search"].mutate
    elite = 0.5 + np.linspace(-0.01, 0.01, 12)[:, None] * [1, -1, 0]
    steps = mutate(np.full((4000, 3), 0.5), elite) - 0.5
    is_on_the_line = np.abs(steps @ [[1, 0], [1, 0], [0, 1]]).max(axis=1) < 1e-13
    assert is_on_the_line.mean() == pytest.approx(0.3, abs=0.04)
    assert np.abs(steps[is_on_the_line]).max() < 0.04
    # Only a wide step moves the variable on which the best points agree.
    assert 0.03 < np.mean(np.abs(steps[:, 2]) > 1e-6) < 0.15 * 0.7
    assert np.ptp(mutate(np.eye(3).repeat(100, axis=0), elite)) == 1


def test_with_a_margin_a_point_known_to_match_the_best_yields_to_one_that_may_beat_it():
    """The left half is sure to match the best. The right is a little worse, but far from sure."""
    values = np.arange(10.0)
    best = (values.min() - values[:8].mean()) / values[:8].std()
    script = Script(
        lambda X: best + 0.3 * (first(X) > 0.5), lambda X: np.where(first(X) > 0.5, 0.1, 1e-5)
    )

    def pick(**options):
        context = scene(POINTS[:10], values)
        return propose(search(UnsureOracle(script), context, exploration=1.0, **options)).points

    assert first(pick()) < 0.5 < first(pick(margins=[0.005]))


def test_a_vast_spread_does_not_draw_the_search_to_a_ruinous_prediction():
    script = Script(
        lambda X: np.where(first(X) > 0.5, 100, -1.4), lambda X: np.where(first(X) > 0.5, 200, 0.1)
    )
    context = scene(POINTS[:10], np.arange(10.0))
    stage = search(UnsureOracle(script), context, exploration=1.0, margins=[0.005])
    assert first(propose(stage).points) < 0.5


def test_a_search_that_has_only_failed_has_not_stalled():
    context = scene(np.linspace(0, 1, 6), [np.nan] * 4 + [1.0] * 2)
    assert not _has_stalled(context, scouted=0)
