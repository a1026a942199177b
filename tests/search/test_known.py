"""Warm starts, and points that are told without being asked for."""

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import LinearConstraint

import surrowell as sw
from tests.helpers import sphere
from tests.search.recording import create_recording_sphere

BOX = [(-5, 5)] * 3
POINTS = np.random.default_rng(0).uniform(-5, 5, (30, 3))
VALUES = [sphere(x) for x in POINTS]


@pytest.mark.parametrize("method", ["auto", "gdde", "lmm-cma-es"])
def test_the_surrogates_learn_from_known_results_at_once(method):
    warm = sw.minimize(sphere, BOX, method, 8, x0=POINTS, y0=VALUES)
    assert "initial" not in warm.history["stage"].tolist()
    assert warm.fun < 0.5 * min(VALUES)


def test_a_history_is_a_warm_start_as_it_stands():
    history = sw.minimize(lambda x: np.nan if x[0] > 2 else sphere(x), BOX, "de", 20).history
    again = sw.minimize(sphere, BOX, "de", 1, x0=history[["x0", "x1", "x2"]], y0=history["fun"])
    pd.testing.assert_frame_equal(again.history[["status", "fun"]][:20], history[["status", "fun"]])


def test_known_failures_neither_end_the_search_nor_are_retried(tmp_path):
    options = {"x0": POINTS, "y0": np.full(30, np.nan), "run_dir": tmp_path}
    evaluate, calls = create_recording_sphere()
    assert sw.minimize(evaluate, BOX, "de", 5, **options).success
    again = sw.minimize(evaluate, BOX, "de", 5, **options, retry_failed=True)
    assert len(calls) == 5
    assert (again.nfev, again.count("failed"), len(again.history)) == (5, 30, 35)


def test_a_folder_notices_other_known_results(tmp_path):
    sw.minimize(sphere, BOX, "de", 2, x0=POINTS, y0=VALUES, run_dir=tmp_path)
    with pytest.raises(sw.InputError, match="known results"):
        sw.minimize(sphere, BOX, "de", 2, x0=POINTS, y0=VALUES[::-1], run_dir=tmp_path)


@pytest.mark.parametrize("limits", [{"ub": 0}, {"lb": 0, "ub": 0}])
def test_a_value_is_never_moved_to_a_feasible_point(limits, caplog):
    known = {"x0": [[1, 1, 1], [1, -2, 1]], "y0": [-99, 9]}
    result = sw.minimize(
        sphere, BOX, "de", 1, constraints=LinearConstraint([1, 1, 1], **limits), **known
    )
    assert result.history.query("stage == 'known'")["fun"].tolist() == [9]
    assert "1 of the points in x0 break a constraint" in caplog.text


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"y0": [1]}, "y0 needs x0"),
        ({"x0": POINTS, "y0": VALUES[1:]}, "each of x0's 30 rows, not 29"),
        ({"x0": [0, 0, 6], "y0": 1}, "outside its bounds"),
        ({"x0": [0, 0.4, 0], "y0": 1, "integrality": True}, "x1 = 0.4, which is not an integer"),
        ({"x0": POINTS[:2], "y0": [[1, 2], [3, 4]]}, "one evaluation gave 1 objective values"),
    ],
)
def test_bad_known_results_are_refused_by_name(options, message):
    with pytest.raises(sw.InputError, match=message):
        sw.minimize(sphere, BOX, budget=3, **options)


def test_a_refused_tell_takes_none_of_its_points():
    search = sw.DE().start(BOX, budget=20)
    xs = search.ask()
    with pytest.raises(sw.InputError, match="twice"):
        search.tell([xs[0], [1, 1, 1], [1, 1, 1]], [1, 2, 3])
    assert search.result().history.empty


def test_a_point_that_was_about_to_be_asked_for_is_not_asked_for():
    first, second = sw.DE().start(BOX).ask(2)
    search = sw.DE().start(BOX)
    assert not search.done
    search.tell(first, 1.0)
    assert search.ask(1).tolist() == [second.tolist()]


def limited(x):
    return sw.Evaluation(x[0], [1 - x[0], -1])


@pytest.mark.parametrize("given", [0.5, sw.Evaluation(0.5), sw.Evaluation(0.5, {"2": -1})])
def test_a_known_result_without_its_constraints_is_not_the_result(given, tmp_path, caplog):
    options = {"x0": [[0.5], [1.0]], "y0": [given, limited([1.0])], "run_dir": tmp_path}
    for _ in ("begun", "resumed"):
        caplog.clear()
        result = sw.minimize(limited, [(0, 9)], "random", 3, **options)
        assert result.history["status"][:2].tolist() == ["unchecked", "ok"]
        assert result.x.tolist() == result.front["x0"].tolist() == [1]
        assert caplog.text.count("lack constraints") == 1


@pytest.mark.parametrize("is_first", [True, False])
def test_nor_is_one_that_is_told_before_or_after_the_limits_are_seen(is_first):
    search = sw.RandomSearch().start([(0, 9)], x0=[2.0])
    told = [(search.ask(), [limited([2.0])]), ([[0.5]], [0.5])]
    for xs, values in told[::-1] if is_first else told:
        search.tell(xs, values)
    assert (search.result().fun, search.result().count("unchecked")) == (2, 1)


def test_a_table_that_names_the_variables_is_read_by_name():
    table = pd.DataFrame({"x2": [3.0], "x0": [1.0], "x1": [2.0]})
    assert sw.minimize(sphere, BOX, "random", 1, x0=table, y0=[-1]).x.tolist() == [1, 2, 3]


def test_values_may_come_from_an_iterator():
    search = sw.RandomSearch().start(BOX, budget=1)
    xs = search.ask()
    search.tell(xs, map(sphere, xs))
    assert search.result().fun == sphere(xs[0])


def test_a_whole_point_off_an_equality_is_left_out(caplog):
    known = {"x0": [[1, 1], [2, 3]], "y0": [-2, -1], "integrality": True}
    rule = LinearConstraint([1, 1], 5, 5)
    assert sw.minimize(sphere, [(0, 5)] * 2, "random", 1, constraints=rule, **known).fun == -1
    assert "1 of the points in x0 break a constraint" in caplog.text


def test_a_known_failure_does_not_hide_the_functions_own_error():
    result = sw.minimize(lambda x: 1 / 0, BOX, "random", 3, x0=POINTS[:1], y0=[np.nan])
    assert "ZeroDivisionError" in result.stop_reason
