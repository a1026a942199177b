"""Crashes, kills, interrupts and full disks."""

import errno
import json
import os
import signal
import subprocess
import sys
import time

import pandas as pd
import pytest
from joblib import parallel_config

import surrowell as sw
from experiments import soak
from surrowell.errors import StorageError
from tests.helpers import command_line, is_alive, line_count, sphere, wait_until, write_study
from tests.search.recording import create_recording_sphere

pytestmark = pytest.mark.slow

BOX = [(-5, 5)] * 3


@pytest.mark.parametrize("jobs", [1, 2])
def test_sigkill_loses_and_repeats_nothing(tmp_path, jobs):
    assert soak.survive(tmp_path, jobs, kills=2, seed=jobs, budget=40) == 2


def test_a_line_cut_short_by_a_crash_is_dropped(tmp_path):
    evaluate, calls = create_recording_sphere()
    whole = sw.minimize(evaluate, BOX, "gdde", 40, run_dir=tmp_path)
    journal = tmp_path / "journal.jsonl"
    lines = journal.read_bytes().splitlines(keepends=True)
    journal.write_bytes(b"".join(lines[:17]) + lines[17][:50])
    calls.clear()
    resumed = sw.minimize(evaluate, BOX, "gdde", 40, run_dir=tmp_path)
    pd.testing.assert_frame_equal(resumed.history, whole.history)
    assert len(calls) == 24
    assert sum("x" in json.loads(line) for line in journal.read_text().splitlines()) == 40


def test_a_dying_worker_costs_only_its_own_evaluation(tmp_path):
    def fun(x):
        with (tmp_path / "calls").open("a") as calls:
            calls.write("call\n")
        if x[0] == 4:
            os.kill(os.getpid(), signal.SIGKILL)
        time.sleep(0.5 if x[0] == 3 else 0)
        return float(x @ x)

    history = sw.minimize(fun, BOX, "random", 8, x0=[[3, 0, 0], [4, 0, 0]], n_jobs=2).history
    assert history["status"].tolist() == ["ok", "failed"] + ["ok"] * 6
    assert "worker died" in history["error"][1]
    assert line_count(tmp_path / "calls") == 8


def test_a_worker_leaves_sigterm_to_its_parent():
    def fun(x):
        os.kill(os.getpid(), signal.SIGTERM)
        return 1.0

    assert set(sw.minimize(fun, BOX, "random", 2, n_jobs=2).history["status"]) == {"ok"}


@pytest.mark.parametrize(("value", "kept"), [(1.0, 2), (float("nan"), 1)])
def test_ctrl_c_keeps_a_waiting_result_but_no_failure_it_may_have_caused(tmp_path, value, kept):
    def fun(x):
        if x[0] == 4:
            wait_until((tmp_path / "busy").exists)
            (tmp_path / "done").touch()
            return value
        return 1.0

    def interrupt(_):
        (tmp_path / "busy").touch()
        wait_until((tmp_path / "done").exists)
        time.sleep(0.5)
        raise KeyboardInterrupt

    search = {"x0": [[3, 0, 0], [4, 0, 0]], "n_jobs": 2, "run_dir": tmp_path}
    with parallel_config("threading"), pytest.raises(KeyboardInterrupt) as raised:
        sw.minimize(fun, BOX, "random", 8, callback=interrupt, **search)
    assert raised.value.result.nfev == line_count(tmp_path / "journal.jsonl") - 1 == kept


def test_a_full_disk_stops_cleanly_and_the_run_resumes(tmp_path, monkeypatch):
    def full_after_ten(descriptor):
        if line_count(tmp_path / "journal.jsonl") > 10:
            os.ftruncate(descriptor, os.fstat(descriptor).st_size - 20)
            raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", full_after_ten)
        with pytest.raises(StorageError, match=r"No space left.*same command"):
            sw.minimize(sphere, BOX, "de", 30, run_dir=tmp_path)
    resumed = sw.minimize(sphere, BOX, "de", 30, run_dir=tmp_path)
    pd.testing.assert_frame_equal(resumed.history, sw.minimize(sphere, BOX, "de", 30).history)


def test_ctrl_c_shows_the_best_so_far_and_how_to_resume(tmp_path):
    write_study(tmp_path, search={"budget": 100_000})
    arguments = ["run", "study.toml", "--jobs", "2", "--out", "my run"]
    command = [sys.executable, "-m", "surrowell", *arguments]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(command, cwd=tmp_path, start_new_session=True, **pipes) as process:
        wait_until(lambda: line_count(tmp_path / "my run" / "journal.jsonl") > 10)
        children = subprocess.run(["pgrep", "-P", str(process.pid)], capture_output=True, text=True)
        os.killpg(process.pid, signal.SIGINT)
        out, err = process.communicate(timeout=120)
    assert process.returncode == 130
    assert "Best plan" in out
    assert "To resume: surrowell run study.toml --jobs 2 --out 'my run'" in out
    assert "Traceback" not in err
    wait_until(lambda: not any(map(is_alive, children.stdout.split())))

    done = line_count(tmp_path / "my run" / "journal.jsonl") - 1
    assert command_line(*arguments, "--budget", done + 3, cwd=tmp_path).returncode == 0
    assert sw.load_run(tmp_path / "my run").simulations == done + 3
