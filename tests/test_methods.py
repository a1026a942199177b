"""What every method promises, whichever it is."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import LinearConstraint, NonlinearConstraint
from sklearn.base import clone
from sklearn.svm import SVC

import surrowell as sw
from surrowell.assisted.methods.base import AssistedMethod
from surrowell.methods import METHODS
from tests.helpers import sphere
from tests.search.recording import create_recording_sphere

VARIANTS = [
    sw.DE(strategy="rand/1", population_size=8),
    sw.DE(strategy="best/1", constraint_handling="death"),
    *(
        sw.PSO(10, neighborhood=kind)
        for kind in ("star", "ring", "wheel", "von-neumann", "euclidean")
    ),
    sw.PSO(10, boundary="fly"),
    sw.GA(coding="binary", mutation=0.8),
    sw.GA(constraint_handling="death", mutation=0.8),
    sw.CMAES(constraint_handling="rank"),
    sw.Prescreened(sw.PSO(10), SVC()),
    sw.Ranked(sw.CMAES(penalty=sw.Penalty.published(), update="classic")),
    sw.Annealing(move="uniform", cooling="geman"),
    sw.HillClimbing(search="all", step_rule="fixed", step_size=0.05),
    sw.HillClimbing(search="random", step_rule="spsa"),
]
BOX = [(-5, 5)] * 3


@pytest.fixture(params=[*(kind() for kind in METHODS.values()), *VARIANTS], ids=repr)
def method(request):
    return request.param


def budget_for(method, plain, assisted):
    """Methods with a surrogate need fewer evaluations, and take longer over each."""
    is_quick = isinstance(method, AssistedMethod) and method.n_initial != "published"
    return assisted if is_quick else plain


def variables(result):
    return result.history.filter(regex=r"^x\d").to_numpy()


def test_finds_a_minimum_within_bounds_and_budget_and_never_repeats(method):
    calls, budget = [], budget_for(method, 400, 50)

    def fun(x):
        calls.append(x)
        return sphere(x)

    bounds = [(-5, 5), (-5.5, 5.5), (2, 2), (-5, 5)]
    integrality = [False, True, False, False]
    result = sw.minimize(fun, bounds, method, budget, integrality=integrality, batch_size=2)
    np.testing.assert_array_equal(variables(result), calls)
    assert result.nfev == len(np.unique(calls, axis=0)) == len(calls)
    has_converged = getattr(method, "restarts", True) is False and result.fun == pytest.approx(1)
    assert result.nfev == budget or (has_converged and result.nfev < budget)
    assert np.all(np.abs(calls) <= 5)
    assert np.all(np.array(calls)[:, 1] % 1 == 0)
    assert np.all(np.array(calls)[:, 2] == 2)
    assert result.fun == min(map(sphere, calls)) == sphere(result.x)
    assert result.fun - 1 < (3 if isinstance(method, sw.RandomSearch) else 0.3)


def test_the_seed_decides_everything_and_global_state_is_untouched(method):
    before, parameters = np.random.get_state()[1].copy(), method.get_params()  # noqa: NPY002
    first, again, other = (
        sw.minimize(sphere, BOX, m, 26, random_state=seed).history
        for m, seed in ((method, 1), (clone(method), 1), (method, 2))
    )
    pd.testing.assert_frame_equal(first, again)
    assert not first.equals(other)
    assert method.get_params() == parameters
    np.testing.assert_array_equal(np.random.get_state()[1], before)  # noqa: NPY002


def test_starts_from_guesses(method):
    guesses = [[0.9, 1.1, 1.0], [-4.3, 3.0, 0.1]]
    result = sw.minimize(sphere, BOX, method, 25, x0=guesses)
    assert variables(result)[:2].tolist() == guesses
    assert result.fun <= sphere(guesses[0])


def test_searches_around_a_good_guess(method):
    """The guess lies in a narrow valley and all else slopes away, so no luck leads there."""
    guess = np.full(30, 4.0)

    def fun(x):
        distance = np.linalg.norm(x - guess)
        return distance - 100 if distance < 17 else -distance

    result = sw.minimize(fun, [(-5, 5)] * 30, method, budget_for(method, 300, 90), x0=guess)
    is_found_again = result.history["fun"][1:].min() < -80
    assert is_found_again != isinstance(method, sw.RandomSearch)


def test_never_evaluates_an_infeasible_point(method):
    constraints = [LinearConstraint([1, 1, 1], ub=0), NonlinearConstraint(lambda x: x @ x, 1, 16)]
    budget = budget_for(method, 100, 35)
    result = sw.minimize(sphere, BOX, method, budget, constraints=constraints, x0=[1, 1, 1])
    xs = variables(result)
    assert result.nfev == budget
    assert np.all(xs.sum(axis=1) <= 1e-12)
    assert np.all(np.abs(np.sum(xs**2, axis=1) - 8.5) <= 7.5 + 1e-12)


def test_stops_when_the_space_is_exhausted(method):
    result = sw.minimize(sphere, [(0, 2)] * 2, method, 50, integrality=True)
    assert (result.nfev, result.fun, result.stop_reason) == (9, 0, "search space exhausted")


def test_all_variables_fixed_and_a_tiny_budget(method):
    assert sw.minimize(sphere, [(3, 3)] * 2, method, 10).nfev == 1
    assert sw.minimize(sphere, BOX, method, 3, batch_size=5).nfev == 3


@pytest.mark.slow
def test_failures_never_win_and_are_left_behind(method):
    def fun(x):
        if x[0] < -3:
            raise RuntimeError("no convergence")
        return [np.nan, np.inf, -np.inf][int(x[1] * 1e3) % 3] if x[0] < 0 else sphere(x - 1) - 1e9

    is_large = getattr(method, "population_size", None) == 40  # it needs as many generations
    result = sw.minimize(fun, BOX, method, 400 if is_large else budget_for(method, 200, 60))
    failed = result.history["status"] == "failed"
    assert failed.equals(result.history["x0"] < 0)
    assert result.x[0] >= 0
    assert isinstance(method, sw.RandomSearch) or failed[len(failed) // 2 :].mean() < 0.35


def test_gives_up_if_everything_fails(method):
    result = sw.minimize(lambda x: 1 / 0, BOX, method, 500)
    assert not result.success
    assert result.nfev <= 40
    assert "ZeroDivisionError" in result.stop_reason


@pytest.mark.slow
def test_runs_far_past_convergence_without_a_warning(method):
    # The published GDDE is slow over each point, and has reached the rounding error by 350.
    budget = budget_for(method, 700 if isinstance(method, sw.GDDE) else 1500, 200)
    result = sw.minimize(sphere, [(-5, 5)] * 2, method, budget)
    if getattr(method, "restarts", True):
        assert result.nfev == budget
    else:
        assert (result.stop_reason, result.fun < 1e-12) == ("converged", True)


def test_a_flat_function_of_one_variable(method):
    assert sw.minimize(lambda x: 1e300, [(0, 1)], method, 30).nfev == 30


def test_resumes_to_the_history_of_an_unbroken_run(method, tmp_path):
    function, calls = create_recording_sphere()
    options = {"budget": 30, "batch_size": 3, "run_dir": tmp_path}
    sw.minimize(function, BOX, method, **options, callback=lambda so_far: so_far.nfev == 23)
    calls.clear()
    resumed = sw.minimize(function, BOX, method, **options)
    pd.testing.assert_frame_equal(
        resumed.history, sw.minimize(sphere, BOX, method, 30, batch_size=3).history
    )
    assert len(calls) == 7


def test_ask_and_tell_is_the_same_search(method):
    search = method.start(BOX, budget=25, batch_size=2)
    turn = 0
    while not search.done:
        xs, turn = search.ask()[::-1], turn + 1
        search.tell(xs[:1], [sphere(xs[0])])
        if turn in (1, 4):  # saved and loaded with points still out
            search = pickle.loads(pickle.dumps(search))
        search.tell(xs[1:], [sphere(x) for x in xs[1:]])
    pd.testing.assert_frame_equal(
        search.result().history, sw.minimize(sphere, BOX, method, 25, batch_size=2).history
    )


def test_known_results_cost_nothing_and_are_never_evaluated_again(method, tmp_path):
    known, calls = np.random.default_rng(0).integers(-3, 4, (12, 3)), []
    options = {"integrality": True, "x0": known, "y0": list(map(sphere, known))}

    def run(**further):
        return sw.minimize(
            lambda x: calls.append(x.tolist()) or sphere(x), BOX, method, 14, **options, **further
        )

    run(run_dir=tmp_path, callback=lambda so_far: so_far.nfev == 5)
    result = run(run_dir=tmp_path)
    assert result.nfev == len(calls) == 14
    assert not any(x in known.tolist() for x in calls)
    assert result.history["stage"].tolist()[:12] == ["known"] * 12
    assert result.fun <= min(options["y0"])
    pd.testing.assert_frame_equal(result.history, run().history)


def test_a_point_may_be_told_that_was_never_asked_for(method):
    def run(trip):
        search, turn = method.start(BOX, budget=30, batch_size=2), 0
        search.tell([4, 4, 4], 27)
        while not search.done:
            xs, turn = search.ask(), turn + 1
            search.tell([[1, 1, 1 + turn / 7]], [(turn / 7) ** 2])
            search = trip(search) if turn in (1, 3) else search
            search.tell(xs, [sphere(x) for x in xs])
        return search.result()

    result = run(lambda search: search)
    assert result.nfev == 30 == np.sum(result.history["stage"] != "known")
    assert result.fun <= (1 / 7) ** 2
    pickled = run(lambda search: pickle.loads(pickle.dumps(search)))
    pd.testing.assert_frame_equal(pickled.history, result.history)


def test_a_log_scale_is_the_same_search_in_the_logarithms(method):
    bounds = [(1e-6, 1e4), (-5, 5)]
    logged = sw.minimize(
        lambda x: round(sphere([np.log10(x[0]), x[1]]), 6), bounds, method, 24, log_scale=[1, 0]
    )
    plain = sw.minimize(lambda x: round(sphere(x), 6), [(-6, 4), (-5, 5)], method, 24)
    assert logged.history["x0"].between(*bounds[0]).all()
    # Later points may part by a rounding error.
    np.testing.assert_allclose(np.log10(logged.history["x0"][:9]), plain.history["x0"][:9], 0, 1e-6)


def test_a_point_that_breaks_a_limit_known_only_afterwards_never_wins(method):
    def fun(x):
        return sw.Evaluation(sphere(x), constraints=[x[0], -4 - x[1]])

    result = sw.minimize(fun, BOX, method, 40)
    history = result.history
    assert (history["status"] == "ok").equals((history["x0"] <= 0) & (history["x1"] >= -4))
    assert history["constraint_1"].tolist() == history["x0"].tolist()
    assert result.fun == history.query("x0 <= 0 and x1 >= -4")["fun"].min() >= 1


def test_finds_a_front_or_says_that_it_cannot(method, tmp_path):
    def fun(x):
        return sw.Evaluation([sphere(x), sphere(x + 2)])

    if not isinstance(method, sw.Auto | sw.GDDE | sw.RandomSearch):
        with pytest.raises(sw.InputError, match="cannot handle several objectives"):
            sw.minimize(fun, BOX, method, 30)
        return
    options = {"budget": 30, "batch_size": 3}
    sw.minimize(fun, BOX, method, **options, run_dir=tmp_path, callback=lambda r: r.nfev == 23)
    result = sw.minimize(fun, BOX, method, **options, run_dir=tmp_path)
    values = result.history[["fun_1", "fun_2"]].to_numpy()
    is_beaten = [np.any(np.all(values <= v, axis=1) & np.any(values < v, axis=1)) for v in values]
    assert sorted(result.front.index) == np.flatnonzero(np.logical_not(is_beaten)).tolist()
    assert result.fun == result.front["fun_1"].iloc[0] == values[:, 0].min()

    search = method.start(BOX, **options)
    while not search.done:
        xs = search.ask()
        search.tell(xs, np.array([fun(x).value for x in xs]))
    pd.testing.assert_frame_equal(search.result().history, result.history)
