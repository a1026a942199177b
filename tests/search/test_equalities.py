import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import LinearConstraint, NonlinearConstraint

import surrowell as sw
from surrowell.methods import METHODS
from surrowell.search.spaces.constraints import from_scipy
from surrowell.search.spaces.space import Space

BEST = np.arange(1, 7) / 21
SHARES = LinearConstraint(np.ones(6), 1, 1)


def distance(x):
    return np.sum((x - BEST) ** 2)


@given(st.integers(0, 10**6), st.integers(2, 9), st.integers(1, 2), st.sampled_from([1e-4, 1, 1e7]))
def test_points_land_on_linear_equalities_and_stay(seed, size, rows, scale):
    rng = np.random.default_rng(seed)
    matrix, inside = rng.normal(size=(rows, size + rows)), scale * rng.uniform(1, 3, size + rows)
    rule = LinearConstraint(matrix, matrix @ inside, matrix @ inside)
    space = Space([(scale, 3 * scale)] * len(inside), constraints=from_scipy(rule))
    xs = space.to_x(rng.random((40, len(inside))))
    met = xs[space.violation(xs) == 0]
    assert len(met) >= (40 if rows == 1 else 30)
    np.testing.assert_allclose(met @ matrix.T - matrix @ inside, 0, atol=1e-8 * scale)
    assert np.all((met >= scale) & (met <= 3 * scale))
    assert space.keys(space.to_x(space.to_points(met))) == space.keys(met)


@pytest.mark.parametrize("method", METHODS)
def test_every_method_searches_on_the_constraint(method):
    history = sw.minimize(distance, [(0, 1)] * 6, method, 50, constraints=SHARES).history
    assert len(history) == 50
    np.testing.assert_allclose(history.filter(regex=r"^x\d").sum(axis=1), 1, atol=1e-9)


@pytest.mark.parametrize("rule", [SHARES, {"type": "eq", "fun": lambda x: x.sum() - 1}])
def test_the_optimum_is_found(rule):
    assert sw.minimize(distance, [(0, 1)] * 6, budget=60, constraints=rule).fun < 1e-4


def test_a_curved_equality():
    circle = NonlinearConstraint(lambda x: x @ x, 1, 1)
    result = sw.minimize(np.sum, [(-2, 2)] * 2, budget=30, constraints=circle)
    assert result.fun == pytest.approx(-np.sqrt(2), abs=1e-3)


def test_integers_that_must_add_up():
    rule = LinearConstraint(np.ones(4), 5000, 5000)
    search = sw.DE().start([(100, 3000)] * 4, integrality=True, constraints=rule, batch_size=20)
    xs = search.ask()
    assert len(xs) >= 10
    assert np.all(xs.sum(axis=1) == 5000)
    assert np.all(xs == np.rint(xs))


def test_a_total_out_of_reach_is_refused():
    with pytest.raises(sw.InputError, match="no point that meets"):
        sw.minimize(distance, [(0, 0.1)] * 6, constraints=SHARES)


def test_a_guess_is_kept_to_rounding_or_dropped_with_a_word(caplog):
    rules = [LinearConstraint(np.ones(3), 1, 1), LinearConstraint([1, 0, 0], ub=0.75)]
    guesses = [[0.7, 0.2, 0.1], [0.8, 0.1, 0.1]]
    history = sw.minimize(np.sum, [(0, 1)] * 3, budget=3, x0=guesses, constraints=rules).history
    assert history.query("stage == 'guess'")[["x0", "x1", "x2"]].to_numpy().tolist() == guesses[:1]
    assert "guess 2 is left out, as it breaks constraint 2" in caplog.text


@pytest.mark.parametrize("target", [5, 0])
def test_a_steep_equality_is_judged_by_its_size_where_it_holds(target):
    rule = NonlinearConstraint(lambda x: np.exp(x[0]) + x[1] - 5 + target, target, target)
    found = sw.minimize(lambda x: x[0], [(0, 30), (0, 1)], "random", 8, constraints=rule).history
    assert len(found) == 8
    np.testing.assert_allclose(np.exp(found["x0"]) + found["x1"], 5, rtol=1e-5)


def test_a_product_over_twelve_decades_is_met():
    rule, box = NonlinearConstraint(np.prod, 1, 1), [(1e-6, 1e6)] * 2
    found = sw.minimize(np.sum, box, "random", 8, constraints=rule, log_scale=True).history
    np.testing.assert_allclose(found["x0"] * found["x1"], np.ones(8), rtol=1e-5)
