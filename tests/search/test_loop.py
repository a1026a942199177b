"""The search loop: its arguments, its workers and its journal."""

import json
import os
import random
import time

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from joblib import cpu_count, parallel_config
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint
from threadpoolctl import threadpool_info

import surrowell as sw
from surrowell.search.evaluating.objective import Objective
from surrowell.search.runner import Job, open_run
from surrowell.search.spaces.space import Space
from surrowell.search.storage.journal import exclusive_journal
from tests.helpers import sphere
from tests.search.recording import create_recording_sphere

BOX = [(-5, 5)] * 3


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@given(st.floats(-1e3, 1e3), st.floats(1, 1e4), st.booleans(), st.floats(-0.5, 1.5))
def test_snapping_is_idempotent_and_within_bounds(low, width, integer, point):
    space = Space([(low, low + width + 1)], integer)
    x = space.to_x(np.array([[point]]))
    assert low <= x[0, 0] <= low + width + 1
    assert space.keys(space.to_x(space.to_points(x))) == space.keys(x)


def test_integers_share_the_range_equally():
    xs = Space([(0.5, 3.9)], True).to_x((np.arange(300)[:, None] + 0.5) / 300)
    assert np.unique(xs, return_counts=True)[1].tolist() == [100] * 3


@pytest.mark.parametrize("backend", ["loky", "threading"])
@pytest.mark.slow
def test_workers_never_change_the_history(backend):
    def slow(x):
        time.sleep(random.random() / 50)
        return float(x @ x)

    with parallel_config(backend):
        parallel = sw.minimize(slow, BOX, "gdde", 32, batch_size=3, n_jobs=2)
    pd.testing.assert_frame_equal(
        parallel.history, sw.minimize(slow, BOX, "gdde", 32, batch_size=3).history
    )


def test_workers_are_other_processes_with_their_share_of_threads(monkeypatch):
    monkeypatch.delenv("OPENBLAS_NUM_THREADS", raising=False)

    def threads(x):
        time.sleep(0.05)
        return os.getpid() + max(pool["num_threads"] for pool in threadpool_info()) / 1000

    values = sw.minimize(threads, BOX, "random", 6, n_jobs=2).history["fun"]
    assert len(set(values // 1) - {os.getpid()}) == 2
    assert np.rint(values % 1 * 1000).max() <= max(cpu_count() // 2, 1)


def test_a_larger_budget_continues_with_the_recorded_batch_size_and_seed(tmp_path):
    evaluate, calls = create_recording_sphere()
    first = sw.minimize(evaluate, BOX, "gdde", 25, batch_size=2, random_state=5, run_dir=tmp_path)
    more = sw.minimize(evaluate, BOX, "gdde", 31, random_state=None, run_dir=tmp_path)
    pd.testing.assert_frame_equal(more.history[:25], first.history)
    pd.testing.assert_frame_equal(
        more.history, sw.minimize(sphere, BOX, "gdde", 31, batch_size=2, random_state=5).history
    )
    assert sw.minimize(evaluate, BOX, "gdde", 10, random_state=5, run_dir=tmp_path).nfev == 31
    assert len(calls) == 31


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"bounds": [(-5, 6)] * 3}, "bounds"),
        ({"method": sw.DE(mutation=0.7)}, r"method was DE\(\) and is now DE\(mutation=0.7\)"),
        ({"random_state": 1}, "seed was 0"),
        ({"batch_size": 4}, "batch size"),
        ({"x0": [0, 0, 0]}, "starting guesses"),
        ({"constraints": LinearConstraint([1, 1, 1], ub=0)}, "constraints"),
    ],
)
def test_another_run_is_refused_and_the_folder_is_untouched(tmp_path, change, message):
    run = {"bounds": BOX, "method": "de", "budget": 5, "run_dir": tmp_path}
    sw.minimize(sphere, **run)
    before = contents(tmp_path)
    with pytest.raises(sw.InputError, match=message):
        sw.minimize(sphere, **run | change)
    assert contents(tmp_path) == before


def test_a_folder_takes_one_run_at_a_time(tmp_path):
    with exclusive_journal(tmp_path), pytest.raises(sw.InputError, match="in use"):
        sw.minimize(sphere, BOX, run_dir=tmp_path)


@pytest.mark.parametrize("shift", [1e-12, 0.3], ids=["last digits", "other proposals"])
@pytest.mark.parametrize("method", ["gdde", "cma-es", "auto"])
def test_stored_points_are_kept_when_proposals_differ(tmp_path, method, shift):
    evaluate, calls = create_recording_sphere()
    sw.minimize(evaluate, BOX, method, 30, run_dir=tmp_path)
    header, *lines = (tmp_path / "journal.jsonl").read_text().splitlines()
    rows = [json.loads(line) for line in lines]
    for row in rows[12:]:
        row["x"] = [value * (1 - shift) for value in row["x"]]
    (tmp_path / "journal.jsonl").write_text("\n".join([header, *map(json.dumps, rows), ""]))
    for budget in (36, 40):
        calls.clear()
        result = sw.minimize(evaluate, BOX, method, budget, run_dir=tmp_path)
        assert result.history[["x0", "x1", "x2"]][:30].to_numpy().tolist() == [r["x"] for r in rows]
        assert (result.nfev, len(calls)) == (budget, {36: 6, 40: 4}[budget])


def test_a_damaged_or_newer_journal_is_named(tmp_path):
    sw.minimize(sphere, BOX, "de", 5, run_dir=tmp_path)
    journal = tmp_path / "journal.jsonl"
    text = journal.read_text()
    for old, new, message in [
        ('"number": 2', "?", "line 4, is damaged"),
        ('"format": 4', '"format": 9', "newer"),
    ]:
        journal.write_text(text.replace(old, new))
        with pytest.raises(sw.InputError, match=message):
            sw.minimize(sphere, BOX, "de", 5, run_dir=tmp_path)


def test_error_text_stays_text_in_the_table(tmp_path):
    def fun(x):
        raise sw.SimulationError("=HYPERLINK(1)")

    sw.minimize(fun, BOX, "random", 2, run_dir=tmp_path)
    assert set(pd.read_csv(tmp_path / "evaluations.csv")["error"]) == {"'=HYPERLINK(1)"}


def test_the_objective_may_change_its_argument():
    def vandal(x):
        value, x[:] = sphere(x), 0
        return np.array([value])

    result = sw.minimize(vandal, Bounds([-5] * 3, [5] * 3), "de", 30)
    assert result.fun == sphere(result.x)


def test_a_tiny_feasible_region_is_found():
    ball = {"type": "ineq", "fun": lambda x, radius: radius**2 - sphere(x), "args": (0.3,)}
    assert sw.minimize(np.sum, [(-5, 5)] * 8, "de", 25, constraints=ball).nfev == 25


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"bounds": [(1, 0)]}, "x0 has no value"),
        ({"bounds": [(0, np.inf)]}, "finite"),
        ({"bounds": [0, 1]}, "pair"),
        ({"bounds": [(0.2, 0.8)], "integrality": True}, "no integer"),
        ({"bounds": [(0, 1)] * 30_000}, "limit"),
        ({"integrality": [True, False]}, "3 flags"),
        ({"budget": 0}, "budget"),
        ({"budget": 10**12}, "budget"),
        ({"n_jobs": 0}, "jobs"),
        ({"x0": [9, 0, 0]}, "outside its bounds"),
        ({"constraints": [np.sum]}, "NonlinearConstraint"),
        ({"constraints": NonlinearConstraint(np.sum, 99, 100)}, "no point that meets"),
        ({"method": "de", "asynchronous": True}, "cannot run asynchronously"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(sw.InputError, match=message):
        sw.minimize(pytest.fail, **{"bounds": BOX} | arguments)


def test_ask_and_tell_refuse_misuse():
    search = sw.DE().start(BOX)
    xs = search.ask()
    with pytest.raises(sw.InputError, match="tell the values"):
        search.ask()
    search.tell(xs.round(1), np.zeros(len(xs)))
    with pytest.raises(sw.InputError, match="counts as another point"):
        search.ask()


@pytest.mark.parametrize("method", ["gdde", "auto", "random"])
@pytest.mark.slow
def test_asynchronous_workers_do_not_wait_for_a_slow_one(method, tmp_path):
    import threading

    calls, enough = [], threading.Event()

    def fun(x):
        calls.append(x)
        if len(calls) == 1:
            assert enough.wait(120)
        elif len(calls) == 35:
            enough.set()
        return sphere(x)

    with parallel_config("threading"):
        result = sw.minimize(fun, BOX, method, 40, n_jobs=4, asynchronous=True, run_dir=tmp_path)
        assert set(result.history["status"]) == {"ok"}
        assert (
            sw.minimize(fun, BOX, method, 45, n_jobs=4, asynchronous=True, run_dir=tmp_path).nfev
            == 45
        )
    assert len(np.unique(calls, axis=0)) == len(calls) == 45


@pytest.mark.slow
def test_quick_failures_do_not_end_a_run_whose_first_success_is_slow():
    def fun(x):
        if x[0] != 1:
            raise ValueError("at once")
        time.sleep(0.5)
        return 0.0

    with parallel_config("threading"):
        result = sw.minimize(
            fun,
            BOX,
            sw.DE(40),
            45,
            x0=[[1, 0, 0]] + [[2, n, 0] for n in np.linspace(0, 1, 30)],
            n_jobs=2,
        )
    assert (result.nfev, result.stop_reason) == (45, "budget spent")


def test_a_constraint_that_now_rules_out_stored_points_is_refused(tmp_path):
    sw.minimize(
        sphere, BOX, "de", 10, constraints=LinearConstraint([1, 0, 0], ub=1), run_dir=tmp_path
    )
    with pytest.raises(sw.InputError, match="now rule out"):
        sw.minimize(
            sphere, BOX, "de", 20, constraints=LinearConstraint([0, 9, 0], ub=1), run_dir=tmp_path
        )


def test_a_deleted_line_is_evaluated_again(tmp_path):
    evaluate, calls = create_recording_sphere()
    whole = sw.minimize(evaluate, BOX, "de", 50, run_dir=tmp_path)
    lines = (tmp_path / "journal.jsonl").read_text().splitlines(keepends=True)
    (tmp_path / "journal.jsonl").write_text("".join(lines[:5] + lines[6:]))
    calls.clear()
    again = sw.minimize(evaluate, BOX, "de", 50, run_dir=tmp_path)
    pd.testing.assert_frame_equal(again.history, whole.history)
    assert len(calls) == 1


def test_an_asynchronous_resume_finishes_half_done_trials(tmp_path):
    calls = []

    def evaluate(x, part):
        calls.append((*x, part))
        if len(calls) == 14:
            raise KeyboardInterrupt
        return sphere(x)

    job = Job(Objective(evaluate, 5), Space(BOX), sw.RandomSearch(), 30, asynchronous=True)
    with open_run(job, tmp_path, ()) as run, pytest.raises(KeyboardInterrupt):
        run.finish()
    with open_run(job, tmp_path, ()) as run:
        assert run.finish().nfev == len(set(calls)) == len(calls) - 1 == 30


@pytest.mark.parametrize("method", ["gdde", "cma-es", "auto"])
def test_a_guess_is_enough_when_a_constraint_gives_no_direction(method):
    inside = NonlinearConstraint(lambda x: float(np.abs(x - 0.5).max() < 0.02), 1, 1)
    assert sw.minimize(sphere, [(0, 1)] * 6, method, 8, constraints=inside, x0=[0.5] * 6).nfev == 8
