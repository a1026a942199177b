"""Failures of the machine, as against failures of a point."""

import errno
import itertools
import json

import numpy as np
import pandas as pd
import pytest
from joblib import parallel_config

import surrowell as sw
from surrowell.search.evaluating.objective import Objective
from surrowell.search.runner import Job, open_run
from surrowell.search.spaces.space import Space
from surrowell.search.storage.journal import Journal
from tests.helpers import command_line, sphere, wrapper, write_small_deck, write_study
from tests.search.recording import create_recording_sphere

BOX = [(-5, 5)] * 3


def failing_after(count, failure):
    is_working = (index < count for index in itertools.count())  # state, which has no fingerprint

    def fun(x):
        if next(is_working):
            return sphere(x)
        if isinstance(failure, BaseException):
            raise failure
        return failure

    return fun


FAILURES = [
    np.nan,
    RuntimeError("exit code 1"),
    OSError("no licence is free"),
    OSError(errno.ENOSPC, "No space left on device"),
    sw.MachineError("the queue is closed"),
]


@pytest.mark.parametrize("failure", FAILURES, ids=repr)
@pytest.mark.parametrize(("method", "budget"), [("de", 60), ("gdde", 30), ("random", 16)])
def test_an_outage_costs_no_budget(tmp_path, caplog, failure, method, budget):
    search = {"bounds": BOX, "method": method, "budget": budget}
    for working in (12, 0):  # it is still out on the first try to resume
        first = sw.minimize(failing_after(working, failure), run_dir=tmp_path, **search)
        assert (first.nfev, first.count("failed"), first.success) == (12, 0, True)
        assert "no fault of the points" in first.stop_reason
        assert first.stop_reason in caplog.text
        assert len(Journal(tmp_path).entries) == 12
    again = sw.minimize(sphere, run_dir=tmp_path, **search)
    pd.testing.assert_frame_equal(again.history, sw.minimize(sphere, **search).history)


@pytest.mark.parametrize("asynchronous", [False, True])
def test_an_outage_with_several_workers(tmp_path, asynchronous):
    search = {"method": "random", "budget": 80, "n_jobs": 4, "asynchronous": asynchronous}
    with parallel_config("threading"):
        first = sw.minimize(failing_after(12, np.nan), BOX, run_dir=tmp_path, **search)
        again = sw.minimize(sphere, BOX, run_dir=tmp_path, **search)
    assert (first.nfev, again.nfev, again.count("failed")) == (12, 80, 0)


def test_a_streak_that_is_the_points_own_fault_goes_on():
    calls = []

    def fun(x):
        calls.append(x)
        return sphere(x) if x[0] < 4 else np.nan

    guesses = np.column_stack(
        [np.r_[np.linspace(0, 1, 12), np.linspace(4.1, 5, 8)], np.zeros((20, 2))]
    )
    result = sw.minimize(fun, BOX, "random", 25, x0=guesses)
    assert (result.nfev, result.stop_reason) == (25, "budget spent")
    assert result.count("failed") >= 8
    assert len(calls) == 26  # one tested the machine


def test_a_licence_area_is_no_licence_server():
    def fun(x):
        if x[0] > 2:
            raise ValueError("the well is outside the licence")
        return sphere(x)

    assert sw.minimize(fun, BOX, "random", 30).stop_reason == "budget spent"


@pytest.mark.parametrize("budget", [5, 40])
def test_a_run_in_which_nothing_worked_starts_again(tmp_path, budget):
    first = sw.minimize(failing_after(0, np.nan), BOX, "de", budget, run_dir=tmp_path)
    assert first.stop_reason.startswith("every evaluation failed")
    again = sw.minimize(sphere, BOX, "de", budget, run_dir=tmp_path)
    pd.testing.assert_frame_equal(again.history, sw.minimize(sphere, BOX, "de", budget).history)


def test_failed_points_are_retried_when_asked(tmp_path):
    search = {"bounds": BOX, "method": "de", "budget": 30, "run_dir": tmp_path}
    first = sw.minimize(lambda x: sphere(x) if x[0] < 2 else np.nan, **search).history
    failed = first[first["status"] == "failed"]
    assert len(failed) > 3
    evaluate, calls = create_recording_sphere()
    sw.minimize(evaluate, **search)  # which verifies the edited function
    calls.clear()
    for retry, expected in ((False, 0), (True, len(failed)), (True, len(failed))):
        again = sw.minimize(evaluate, retry_failed=retry, **search)
        assert len(calls) == expected
    np.testing.assert_array_equal(calls, failed[["x0", "x1", "x2"]])
    pd.testing.assert_frame_equal(again.history[["x0", "stage"]], first[["x0", "stage"]])
    assert (again.nfev, again.count("failed")) == (30, 0)


def test_only_the_failed_realization_is_retried(tmp_path, simulations, monkeypatch):
    path = write_study(tmp_path, reservoir={"generated": {"nx": 8, "ny": 8, "realizations": 3}})
    study = sw.load_study(path)
    with monkeypatch.context() as patch:
        patch.setattr(study.simulators[1], "run", lambda *_, **__: 1 / 0)
        assert not study.run(budget=6, out=tmp_path / "run", report=False).success
    result = study.run(budget=6, out=tmp_path / "run", retry_failed=True, report=False)
    assert (result.simulations, result.search.count("ok"), len(simulations)) == (6, 2, 6)


@pytest.mark.parametrize("outage", ["echo 'No license available'; exit 1", "exec lost-flow"])
def test_the_command_line_says_how_to_resume(flow_program, tmp_path, outage):
    write_small_deck(tmp_path)
    body = (
        f'echo >> {tmp_path}/calls\n[ $(wc -l < {tmp_path}/calls) = 3 ] || exec flow "$@"\n{outage}'
    )
    reservoir = {"deck": "SMALL.DATA", "simulator": "flow", "command": wrapper(tmp_path, body)}
    write_study(tmp_path, reservoir=reservoir)
    arguments = "run", "study.toml", "--budget", 4, "--jobs", 1, "--out", "run"
    stopped = command_line(*arguments, cwd=tmp_path)
    assert (stopped.returncode, "Traceback" in stopped.stderr) == (1, False)
    assert "To resume: surrowell run" in stopped.stdout
    assert sw.load_run(tmp_path / "run").simulations == 2
    assert command_line(*arguments, cwd=tmp_path).returncode == 0
    summary = json.loads((tmp_path / "run/result.json").read_text())
    assert (summary["simulations"], summary["failed"]) == (4, 0)


@pytest.mark.parametrize("jobs", [1, 2])
def test_an_objective_that_exits_has_failed(jobs):
    def script(x):
        if x[0] > 3:
            raise SystemExit(1)
        return x @ x

    history = sw.minimize(script, BOX, "random", 12, n_jobs=jobs, batch_size=2).history
    assert ((history["x0"] > 3) == (history["error"] == "SystemExit: 1")).all()
    assert (history["x0"] > 3).any()


@pytest.mark.slow
def test_a_generator_that_workers_would_each_copy_is_pointed_out(caplog):
    sw.minimize(lambda x: x @ x, BOX, "random", 2, n_jobs=2)
    assert not caplog.text
    rng = np.random.default_rng(0)
    sw.minimize(lambda x: rng.normal(), BOX, "random", 2, n_jobs=2)
    assert "random generator" in caplog.text


def test_an_outage_keeps_a_point_that_stood_although_one_realization_failed():
    def evaluate(x, realization):
        if x[0] == 3:
            raise sw.MachineError("the queue is closed")
        return np.nan if (x[0], realization) == (2, 1) else -x[0]

    def any_that_ran(outcomes):
        return min(outcomes, key=lambda outcome: bool(outcome.error))

    objective, guesses = Objective(evaluate, 2, any_that_ran), np.array([[1.0], [2.0], [3.0]])
    with open_run(Job(objective, Space([(0, 5)]), sw.RandomSearch(), 20, guesses), None, ()) as run:
        result = run.finish()
    assert result.history["fun"].tolist() == [-1, -2] and result.fun == -2
