"""Ending a search when little seems left to gain."""

import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import surrowell as sw
from surrowell.assisted.methods.subsampled import Subsampled
from surrowell.search.evaluating.objective import Objective
from surrowell.search.evaluations import Outcome
from surrowell.search.runner import Job, open_run
from surrowell.search.spaces.space import Space
from surrowell.search.stops import Cause
from surrowell.search.tolerance import Tolerance, left_to_gain
from surrowell.search.views import Ensemble
from tests.assisted.scenes import scene
from tests.helpers import sphere

BOX = [(-5, 5)] * 3
REASON = "less than 0.5% of the stake seemed left to gain"


def after(values, **options):
    return scene(np.linspace(0, 1, len(values)), list(values), **options)


@pytest.mark.parametrize("method", ["gdde", "cma-es", "de", "pso"])
def test_a_search_ends_early_and_within_its_tolerance_of_the_optimum(method):
    result = sw.minimize(sphere, BOX, method, 3000, tolerance=0.005)
    assert (result.stop_reason, result.success) == (REASON, True)
    assert result.nfev < 1500
    assert result.fun < 0.005 * np.median(result.history["fun"][:10])


def test_a_lucky_point_does_not_end_a_random_search():
    for seed in range(5):
        result = sw.minimize(sphere, BOX, "random", 150, tolerance=0.005, random_state=seed)
        assert result.stop_reason == "budget spent"


def test_it_cuts_the_history_short_and_a_lower_one_goes_on_with_it(tmp_path):
    calls = []

    def run(**options):
        return sw.minimize(lambda x: calls.append(x) or sphere(x), BOX, "cma-es", 400, **options)

    stopped = run(tolerance=0.005, run_dir=tmp_path)
    again = run(tolerance=0.005, run_dir=tmp_path)
    assert (again.stop_reason, again.nfev, len(calls)) == (REASON, stopped.nfev, stopped.nfev)
    resumed = run(run_dir=tmp_path)
    assert (resumed.stop_reason, len(calls)) == ("budget spent", 400)
    assert resumed.history.equals(run().history)
    assert run(tolerance=0.005, run_dir=tmp_path).nfev == 400  # nothing that is stored is lost


def test_asking_and_telling_ends_where_minimize_does_even_after_pickling():
    search = sw.CMAES().start(BOX, budget=400, tolerance=0.005)
    while not search.done:
        xs = search.ask()
        search.tell(xs, [sphere(x) for x in xs])
        search = pickle.loads(pickle.dumps(search))
    found, expected = search.result(), sw.minimize(sphere, BOX, "cma-es", 400, tolerance=0.005)
    assert (found.nfev, found.stop_reason) == (expected.nfev, REASON)


@given(st.floats(-1e6, 1e6), st.floats(1e-3, 1e3))
def test_the_objectives_origin_and_unit_do_not_matter(shift, scale):
    values = 0.8 ** np.arange(70)
    stops = [
        [Tolerance(0.005).reason_to_stop(after(each[:n])) is not None for n in (40, 70)]
        for each in (values, shift + scale * values)
    ]
    assert stops == [[False, True]] * 2


@pytest.mark.parametrize(
    ("values", "left"),
    [
        ([9.0] * 26 + [5.0] + [2.0] * 13, 3),  # what the last third gained
        ([1.0, 2.0, 3.0, 4.0, 6.0] + [9.0] * 35, 5),  # how far the best stands alone
        ([1.0] * 29, np.inf),
        ([1.0] * 4 + [np.nan] * 36, np.inf),
        ([np.nan] * 27 + [1.0] * 13, np.inf),
    ],
)
def test_what_seems_left(values, left):
    assert left_to_gain(after(values)) == left


def test_two_large_batches_show_nothing():
    assert left_to_gain(after([1.0] * 64, batch_size=32)) == np.inf


def test_known_results_are_not_taken_for_a_search_that_has_stalled():
    known = np.random.default_rng(0).normal(-3, 1e-3, (60, 3))
    y0 = [sphere(x) for x in known]
    result = sw.minimize(sphere, BOX, "gdde", 60, x0=known, y0=y0, tolerance=0.5)
    assert result.nfev >= 30


def test_a_front_that_has_stopped_moving_ends_the_search():
    def two(x):
        return sw.Evaluation([x[0] + x[1], 1 - x[0] + x[1]])

    result = sw.minimize(two, [(0, 1)] * 2, "random", 3000, tolerance=0.1)
    assert result.stop_reason.cause is Cause.TOLERANCE
    assert len(result.front) > 5 and 30 < result.nfev < 3000


def on_an_ensemble(true, share, folder=None):
    def mean(outcomes):
        failed = (each for each in outcomes if each.error)
        return next(failed, None) or Outcome((np.mean([each.value for each in outcomes]),))

    space = Space([(0, 1)])
    space.ensemble = Ensemble(6)
    method, tolerance = Subsampled(sw.GDDE()), Tolerance(share)
    with open_run(
        Job(Objective(true, 6, mean), space, method, 90, tolerance=tolerance), folder, ()
    ) as run:
        return run.finish()


def bowl(x, realization):
    return (x[0] - 0.3) ** 2 + realization


def test_an_ensemble_ends_with_its_best_estimate_run_in_full(tmp_path):
    stopped = on_an_ensemble(bowl, 0.05, tmp_path)
    assert (stopped.stop_reason.cause, stopped.success) == (Cause.TOLERANCE, True)
    assert stopped.x[0] == pytest.approx(0.3, abs=0.03) and stopped.nfev < 70
    assert on_an_ensemble(bowl, 0.05, tmp_path).history.equals(stopped.history)
    assert on_an_ensemble(bowl, 0, tmp_path).history[: len(stopped.history)].equals(stopped.history)


def striking(count, error, calls):
    def true(x, realization):
        if len(calls) == count and error not in calls:
            calls.append(error)
            raise error
        calls.append(realization)
        return bowl(x, realization)

    return true


def test_it_goes_on_if_that_last_run_fails():
    stopped = on_an_ensemble(bowl, 0.05)
    assert stopped.history["stage"].iloc[-1] == "whole ensemble"
    result = on_an_ensemble(striking(stopped.nfev - 1, ValueError, []), 0.05)
    assert result.nfev > stopped.nfev and result.history["status"].iloc[-1] == "ok"


def test_that_last_run_is_finished_after_an_interruption_even_without_the_tolerance(tmp_path):
    calls = []
    true = striking(on_an_ensemble(bowl, 0.05).nfev - 2, KeyboardInterrupt, calls)
    with pytest.raises(KeyboardInterrupt):
        on_an_ensemble(true, 0.05, tmp_path)
    assert on_an_ensemble(true, 0, tmp_path).nfev == len(calls) - 1 <= 90


@pytest.mark.parametrize("share", [-0.1, 1, 5, np.nan, "0.5%", True, None])
def test_a_tolerance_is_a_share(share):
    with pytest.raises(sw.InputError, match="tolerance should be a share"):
        sw.minimize(sphere, BOX, tolerance=share)
