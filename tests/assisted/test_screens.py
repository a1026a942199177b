"""Prescreened and Ranked, around our optimisers and around one that only listens."""

import numpy as np
import pandas as pd
import pytest
from sklearn.decomposition import PCA
from sklearn.ensemble import BaggingRegressor, GradientBoostingRegressor, VotingRegressor
from sklearn.linear_model import BayesianRidge, LinearRegression
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.svm import SVC, SVR

import surrowell as sw
from surrowell.assisted.models.spread import gives_spread, predict_sum, predict_with_spread
from surrowell.functions import Function
from surrowell.surrogates import LocalQuadraticRegressor, PolynomialSurface
from tests.helpers import sphere, study_with

BOX = [(-5, 5)] * 3
SCREENS = [sw.Prescreened, sw.Ranked]


def listen(screen, fun=sphere, budget=26, batch_size=1, **options):
    """What an optimiser is told of each generation of 20 after its first, and the history."""
    told = []

    class Listening(sw.Method):
        def propose(self, context):
            while True:
                told.append((yield sw.Batch(context.rng.random((20, context.dimension)))))

    method = screen(Listening(), **{"estimator": PolynomialSurface()} | options)
    history = sw.minimize(fun, BOX, method, budget, batch_size=batch_size).history
    return told[1:], history


def true_values(scored):
    return np.array([sphere(x) for x in 10 * scored.points - 5])


def test_prescreening_evaluates_the_best_and_tells_the_rest_as_losers_in_order():
    told, history = listen(sw.Prescreened)
    for scored in told:
        truth, order = true_values(scored), scored.order()
        assert order.tolist() == np.argsort(truth).tolist()
        assert scored.values[order[:2]] == pytest.approx(truth[order[:2]])
        assert scored.values[order[2]] > history["fun"].max()
    assert history["stage"].tolist() == ["search"] * 20 + ["prescreening"] * 6
    assert history["predicted"][20:].tolist() == pytest.approx(history["fun"][20:].tolist())


@pytest.mark.parametrize(("share", "batch_size", "count"), [(0.26, 1, 6), (0.1, 3, 3), (0.2, 3, 6)])
def test_the_share_is_rounded_up_to_whole_batches(share, batch_size, count):
    _, history = listen(sw.Prescreened, budget=32, batch_size=batch_size, share=share)
    assert set(history[20:].groupby("batch").size()) == {count}


def test_a_classifier_picks_better_than_chance():
    _, history = listen(sw.Prescreened, estimator=SVC(), budget=40)
    assert history["fun"][20:].max() < history["fun"][:20].median()


def test_ranking_with_a_perfect_model_tells_the_truth_for_one_evaluation():
    told, _ = listen(sw.Ranked)
    assert len(told) == 5
    for scored in told:
        assert scored.values == pytest.approx(true_values(scored))


@pytest.mark.parametrize("screen", SCREENS)
def test_a_point_that_is_predicted_to_break_a_limit_is_not_chosen(screen):
    _, history = listen(screen, lambda x: sw.Evaluation(sphere(x), [x[0] + 1]), budget=32)
    assert set(history["status"][20:]) == {"ok"}


@pytest.mark.slow
@pytest.mark.parametrize("screen", SCREENS)
@pytest.mark.parametrize("optimizer", [sw.DE, sw.PSO, sw.CMAES, sw.GA])
def test_each_screen_halves_what_each_optimiser_needs(screen, optimizer):
    fun = Function("ellipsoid", 6, rotated=True)

    def median(method, budget):
        runs = (sw.minimize(fun, fun.bounds, method, budget, random_state=s) for s in range(3))
        return np.median([run.fun for run in runs])

    assert median(screen(optimizer()), 120) < median(optimizer(), 240)


def test_prescreening_does_not_hide_the_penalty_that_brings_cma_es_back_from_a_bound():
    fun = Function("ellipsoid", 6, rotated=True)
    assert sw.minimize(fun, fun.bounds, sw.Prescreened(sw.CMAES()), 120).fun < 1e-3


def test_an_estimator_that_needs_a_seed_leaves_the_start_as_it_is():
    methods = sw.DE(), sw.Prescreened(sw.DE(), SVC()), sw.Ranked(sw.DE(), BaggingRegressor())
    assert len({tuple(sw.minimize(sphere, BOX, m, 20).history["fun"]) for m in methods}) == 1


def test_lmm_cma_es_is_cma_es_ranked_by_a_local_quadratic():
    one, other = (
        sw.minimize(sphere, BOX, method, 40).history
        for method in (sw.LmmCMAES(), sw.Ranked(sw.CMAES(), LocalQuadraticRegressor()))
    )
    pd.testing.assert_frame_equal(one, other)


@pytest.mark.parametrize("screen", SCREENS)
@pytest.mark.parametrize(
    ("optimizer", "message"),
    [
        *((each, "proposes no generation") for each in (sw.Annealing(), sw.HillClimbing())),
        *((each, "proposes no generation") for each in (sw.PatternSearch(), sw.RandomSearch())),
        *((each, "surrogates of its own") for each in (sw.GDDE(), sw.LmmCMAES(), sw.Ranked())),
        (SVR(), "optimizer should be"),
    ],
)
def test_what_cannot_be_screened_is_refused_before_any_evaluation(screen, optimizer, message):
    with pytest.raises(sw.InputError, match=message):
        sw.minimize(pytest.fail, BOX, screen(optimizer), 30)


@pytest.mark.parametrize(
    ("method", "message"),
    [
        (sw.Ranked(sw.DE(), SVC()), "needs a regressor, not SVC"),
        (sw.Prescreened(sw.DE(), SVC(), screening="mean"), "needs a regressor as the estimator"),
        (sw.Prescreened(screening="confidence"), "needs a classifier as the estimator"),
        (sw.Prescreened(screening="expected-improvement"), "gives a spread"),
        (sw.Prescreened(sw.DE(), "svr"), "estimator should be a scikit-learn"),
    ],
)
def test_an_estimator_that_cannot_serve_is_refused(method, message):
    with pytest.raises(sw.InputError, match=message):
        sw.minimize(pytest.fail, BOX, method, 30)


def test_a_method_of_single_points_is_found_out():
    class Single(sw.Method):
        def propose(self, context):
            while True:
                yield sw.Batch(context.rng.random((1, context.dimension)))

    with pytest.raises(sw.InputError, match="one point at a time") as caught:
        sw.minimize(sphere, BOX, sw.Ranked(Single()), 50)
    assert caught.value.result.nfev == 10


@pytest.mark.parametrize(
    ("method", "warning"),
    [
        (sw.Prescreened(sw.CMAES(), SVC()), "may stall"),
        ("lmm-cma-es-published", "never used, as it waits for 160"),
    ],
)
def test_a_screen_that_will_not_help_says_so(method, warning, caplog):
    sw.minimize(sphere, BOX, method, 12)
    assert warning in caplog.text


@pytest.mark.parametrize("name", ["prescreened", "ranked"])
def test_a_study_file_names_both_parts(name):
    parameters = {"optimizer": {"name": "pso", "population_size": 6}, "estimator": "SVR"}
    search = {
        "method": name,
        "budget": 16,
        "parameters": parameters | {"features": True, "n_initial": 6},
    }
    result = sw.load_study(study_with(search=search)).run(report=False)
    assert "optimizer=PSO(population_size=6)" in result.settings["method"]
    assert result.history["predicted"].notna().any()


X = np.random.default_rng(0).random((30, 3))
Y = np.sin(4 * X).sum(axis=1)


def test_a_search_gives_the_spread_of_what_it_chose():
    grid = {"bayesianridge__alpha_1": [1e-6, 1]}
    search = GridSearchCV(make_pipeline(BayesianRidge()), grid).fit(X, Y)
    expected = search.best_estimator_.predict(X, return_std=True)
    np.testing.assert_allclose(predict_with_spread(search, X), expected)


def test_a_committee_gives_the_spread_of_its_mixture():
    members = [("bayes", BayesianRidge()), ("gone", "drop"), ("svr", SVR())]
    vote = VotingRegressor(members, weights=[1, 5, 3]).fit(X, Y)
    (bayes, own), svr = vote.estimators_[0].predict(X, True), vote.estimators_[1].predict(X)
    second_moment = 0.25 * (bayes**2 + own**2) + 0.75 * svr**2
    expected = vote.predict(X), np.sqrt(second_moment - vote.predict(X) ** 2)
    np.testing.assert_allclose(predict_with_spread(vote, X), expected)
    as_sum = predict_sum(vote, X[:, None, None], np.ones(1), np.ones_like, True)
    np.testing.assert_allclose(as_sum, expected)


def test_a_bag_shows_each_member_its_own_features():
    bag = BaggingRegressor(LinearRegression(), max_features=2, random_state=0).fit(X, Y)
    np.testing.assert_allclose(predict_with_spread(bag, X)[0], bag.predict(X))


def test_what_has_no_spread_does_not_gain_one():
    assert not gives_spread(GridSearchCV(SVR(), {"C": [1, 2]}))
    assert not gives_spread(GradientBoostingRegressor())


@pytest.mark.parametrize(
    "regressor", [BaggingRegressor(SVR(), 3), GridSearchCV(BayesianRidge(), {"tol": [1e-3]}, cv=2)]
)
def test_expected_improvement_takes_a_bag_or_a_search(regressor):
    method = sw.GDDE(regressor=regressor, acquisition="expected-improvement", prescreening=False)
    assert sw.minimize(sphere, BOX, method, 22).history["predicted"][20:].notna().all()


def seldom_feasible(x):
    return sw.Evaluation(1000 + x @ x, constraints=[np.abs(x - 4.5).max() - 0.2])


def test_prescreening_learns_the_values_of_infeasible_points_and_never_prefers_a_refused_one():
    told, history = listen(sw.Prescreened, seldom_feasible, budget=30)
    screened = history.dropna(subset="predicted")
    np.testing.assert_allclose(screened["predicted"], screened["fun"], rtol=0.02)
    assert len(screened) > 5 and told[0].violation.min() > 0


def test_gdde_does_not_report_ranks_as_predictions():
    method = sw.GDDE(SVR(), local_search=False, n_initial=10)
    history = sw.minimize(seldom_feasible, BOX, method, 14).history
    assert (history["status"] == "infeasible").all() and history["predicted"].isna().all()


@pytest.mark.parametrize("method", [*SCREENS, sw.LmmCMAES])
def test_features_may_need_several_points_to_be_fitted(method):
    history = sw.minimize(sphere, BOX, method(features=PCA(2)), 40).history
    assert history["predicted"].notna().any()


def test_an_impossible_covariance_is_refused():
    with pytest.raises(sw.InputError, match="negative eigenvalue"):
        LocalQuadraticRegressor(covariance=[[1, 2], [2, 1]]).fit(np.eye(2), [0, 1])
