"""Learning controls from the course of each simulation."""

import numpy as np
import pytest
from pytest import approx
from scipy.optimize import minimize
from sklearn.ensemble import ExtraTreesRegressor
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.linear_model import LinearRegression

import surrowell as sw
from surrowell.assisted.models.processes import process_for_samples
from surrowell.assisted.models.surrogate import Surrogate
from surrowell.field.features.calibration import calibrate
from surrowell.field.features.diagnostics import Calibration
from surrowell.search.evaluations import Outcome
from surrowell.search.views import Ensemble, Evidence, View
from surrowell.surrogates.kernels import GroupKernel
from tests.assisted.scenes import Script, UnsureOracle, first
from tests.helpers import FIXED_WELLS, study_with

WELLS = [
    {"name": "I", "type": "injector", "i": 1, "j": 1, "rate": {"min": 0, "max": 900}, "bhp": 600},
    {"name": "P", "type": "producer", "i": 8, "j": 6, "bhp": 200},
]


def controls(**tables):
    tables = {
        "reservoir": {"generated": {"nx": 8, "ny": 6}},
        "schedule": {"days": 3000, "steps": 5},
        "wells": WELLS,
        "search": {"method": "auto"},
    } | tables
    return sw.load_study(study_with(**tables))


@pytest.mark.parametrize("maximize", ["npv", "oil"])
def test_the_periods_add_up_to_the_objective(maximize):
    economics = {"cost_per_well": 1e6, "operating_cost": 1e5, "economic_limit": True}
    schedule = {"days": 3000, "steps": 30}
    study = controls(objective={"maximize": maximize}, economics=economics, schedule=schedule)
    outcome = study.problem.evaluate(np.linspace(50, 400, 30), 0)
    assert (len(outcome.by_period), sum(outcome.by_period)) == (12, approx(outcome.value))


def test_a_period_is_worth_what_a_plan_cut_short_there_is():
    whole = controls().problem.evaluate(np.full(5, 100.0), 0).by_period
    short = controls(schedule={"days": 1200, "steps": 2}).problem.npv([100, 100])
    assert -sum(whole[:2]) == approx(short, rel=0.01)


def test_the_objectives_mean_and_spread_are_those_of_scikit_learns_joint_posterior():
    def rows(points, realization):
        return np.cumsum(points, axis=1)[:, :, None] + 0.1 * realization

    rng, discounts = np.random.default_rng(0), np.array([0.9, 0.8, 0.5])
    view = View(rows, [1], GroupKernel([1], [1.0], trend=1), discounts)
    model = Surrogate(process_for_samples(view, 2), rng, view, ensemble=Ensemble(2))
    points, realizations = rng.random((8, 3)), np.arange(8) % 2
    by_period = np.sin(3 * points) + 0.2 * realizations[:, None]
    model.fit(points, by_period, realizations)

    def labelled(point, realization):
        return np.column_stack([np.cumsum(point) + 0.1 * realization, [realization] * 3])

    kernel, new = model.estimator.kernel_, rng.random(3)
    peer = GaussianProcessRegressor(kernel, optimizer=None, normalize_y=True)
    totals = np.cumsum(by_period / discounts, axis=1).ravel()
    peer.fit(np.vstack([*map(labelled, points, realizations, strict=False)]), totals)
    mean, cov = peer.predict(np.vstack([labelled(new, 0), labelled(new, 1)]), return_cov=True)
    cov -= np.eye(6) * kernel.k2.noise_level * totals.var()
    weights = np.tile(discounts @ (np.eye(3) - np.eye(3, k=-1)), 2) / 2
    bound, predicted = model.score(new[None], 2.0)
    assert predicted[0] == approx(weights @ mean, rel=1e-4)
    assert predicted[0] - bound[0] == approx(2 * np.sqrt(weights @ cov @ weights), rel=1e-3)


def fitted_over_time(estimator):
    """On two realizations and two periods. A row holds the control so far, and the realization."""
    view = View(lambda points, _: points.cumsum(axis=1)[..., None], discounts=np.array([0.9, 0.5]))
    rng = np.random.default_rng(0)
    points, realizations = rng.random((12, 2)), np.arange(12) % 2
    cash = 3 * points + [[1, 0]] * realizations[:, None]
    surrogate = Surrogate(estimator, rng, view, ensemble=Ensemble(2))
    return surrogate.fit(points, cash * view.discounts, realizations), np.std(cash.cumsum(axis=1))


def test_any_regressor_predicts_the_discounted_mean_over_the_realizations():
    surrogate, _ = fitted_over_time(LinearRegression())
    point = np.array([[0.2, 0.6]])
    assert surrogate.predict_by_period(point, np.array([1]))[0] == approx([0.9 * 1.6, 0.5 * 1.8])
    assert np.ravel(surrogate.score(point, 2.0)) == approx([0.9 * 1.1 + 0.5 * 1.8] * 2)


def test_rows_with_a_spread_but_no_covariance_are_taken_to_err_together():
    surrogate, scale = fitted_over_time(UnsureOracle(Script(first, first)))
    (spread,) = surrogate.predict_with_spread(np.array([[0.2, 0.6]]))[1]
    assert spread == approx(scale * (0.4 * 0.2 + 0.5 * 0.8))


def test_a_forests_spread_is_that_of_its_trees_objectives():
    surrogate, scale = fitted_over_time(ExtraTreesRegressor(6))
    rows, weights = [[0.2, 0], [0.8, 0], [0.2, 1], [0.8, 1]], np.tile([0.4, 0.5], 2) / 2
    by_tree = [weights @ tree.predict(rows) for tree in surrogate.estimator.estimators_]
    (spread,) = surrogate.predict_with_spread(np.array([[0.2, 0.6]]))[1]
    assert spread == approx(scale * np.std(by_tree))


@pytest.mark.slow
def test_twenty_simulations_reach_what_gradients_of_the_simulator_do():
    study = controls()
    by_gradients = minimize(
        lambda u: -study.problem.npv(900 * u) / 1e6,
        np.full(5, 0.2),
        bounds=[(0, 1)] * 5,
        options={"eps": 0.01, "maxfun": 120},
    )
    result = study.run(budget=20, report=False)
    assert result.history["stage"].tolist()[:5] == ["initial"] * 4 + ["control search"]
    assert result.npv / 1e6 > 0.99 * -by_gradients.fun


def test_a_batch_has_different_plans_and_a_resumed_run_repeats_none(tmp_path, simulations):
    study = controls()
    for budget in (7, 10):
        result = study.run(budget=budget, out=tmp_path, batch_size=3, report=False)
    assert len(simulations) == len(result.history.drop_duplicates(study.problem.names)) == 10


def test_an_objective_that_does_not_add_up_over_time_gets_the_model_search():
    result = controls(objective={"maximize": "voidage-balance"}).run(budget=11, report=False)
    assert result.history["stage"].iloc[-1] == "model search"


def test_calibration_finds_the_factors_that_made_the_volumes():
    wells = [FIXED_WELLS[1] | {"bhp": {"min": 100, "max": 240}, "i": {"min": 1, "max": 8}}]
    problem = controls(wells=wells, schedule={"days": 30, "steps": 1}).problem
    points, true = np.random.default_rng(0).random((10, 2)), Calibration(0.3, 20.0, 1.0)
    diagnostics = problem.describer.diagnostics()

    def produced(calibration):
        return diagnostics(problem.space.to_x(points), calibration).rates[:, 0, 0] * 30 * 86400

    evidence = [
        Evidence(point, 0, Outcome((0,), details={"oil": oil, "water": 0, "injected": 0}))
        for point, oil in zip(points, produced(true), strict=True)
    ]
    assert np.median(produced(Calibration()) / produced(true)) < 0.5
    assert produced(calibrate(problem.describer, evidence)) == approx(produced(true), rel=0.15)
