"""Studies on a real Slurm, and the scripts for the other two queues."""

import json
import os
import re
import shlex
import signal
import subprocess
import sys
from contextlib import ExitStack, contextmanager

import pandas as pd
import psutil
import pytest

import surrowell as sw
from surrowell.search.evaluating.cluster import active_queue, on_queue
from surrowell.search.queueing.jobs import Jobs
from surrowell.search.queueing.systems import SYSTEMS
from surrowell.study.cluster import ClusterSpec
from tests.helpers import (
    DECK,
    FIXED_WELLS,
    command_line,
    line_count,
    study_with,
    wait_until,
    wrapper,
    write_study,
)
from tests.slurm import ask, jobs

pytestmark = [
    pytest.mark.slow,
    pytest.mark.filterwarnings(
        "ignore::ResourceWarning", "ignore::pytest.PytestUnraisableExceptionWarning"
    ),
]
LOOPBACK = {"interface": "lo"}
ON_SLURM = {"queue": "slurm", "workers": 2, "options": LOOPBACK}
AWKWARD = "a b'$(touch x)\";%j"


@contextmanager
def running(*arguments, cwd):
    """Decks of any size go on a shelf, as large ones do."""
    program = (
        "from surrowell.study import memory; memory.MOST_CELLS_IN_MEMORY = 0; "
        "from surrowell.cli import main; main()"
    )
    command = [sys.executable, "-c", program, *map(str, arguments)]
    with (cwd / "said").open("w") as said:
        process = subprocess.Popen(command, cwd=cwd, stdout=said, stderr=said)
        try:
            yield process
        finally:
            process.kill()
            process.wait()


def test_an_ensemble_study_outlives_its_jobs_and_no_job_outlives_it(
    slurm, flow_program, tmp_path, monkeypatch
):
    monkeypatch.setenv("SURROWELL_CACHE", str(tmp_path / AWKWARD))
    for number in range(3):
        (tmp_path / f"R{number}.DATA").write_text(DECK.replace("48*200", f"48*{200 + 50 * number}"))
    started, hold, journal = tmp_path / "started", tmp_path / "hold", tmp_path / "run/journal.jsonl"
    script = f'echo "${{SLURM_JOB_ID:-here}}" >>{started}\n'
    script += f'while [ -e {hold} ]; do sleep 0.1; done\nexec flow "$@"'
    reservoir = {"realizations": "R*.DATA", "held_out": 1, "simulator": "flow"}
    reservoir["command"] = wrapper(tmp_path, script)
    baseline = write_study(tmp_path, "base.toml", wells=FIXED_WELLS).name
    search = {"budget": 8, "batch_size": 1, "baseline": baseline}
    cluster = ON_SLURM | {"memory": "1GB", "walltime": "01:00:00"}
    path = write_study(tmp_path, reservoir=reservoir, search=search, cluster=cluster)
    command = "run", path, "--out", "run"

    def both_are_held():
        return len(set(jobs("R")) & set(started.read_text().split())) == 2

    hold.touch()
    started.touch()
    with running(*command, cwd=tmp_path) as process:
        wait_until(both_are_held)
        cancelled, late = jobs()
        ask("scancel", cancelled)
        ask("scontrol", "update", f"JobId={late}", "EndTime=now+1")
        wait_until(lambda: both_are_held() and not {cancelled, late} & set(jobs()))
        assert jobs("TIMEOUT") == [late] and jobs("CANCELLED") == [cancelled]
        ours = [psutil.Process(int(pid)) for pid in ask("pgrep", "-f", f"tls-key={tmp_path}")]
        assert len(ours) == 2
        sockets = (c for p in (psutil.Process(process.pid), *ours) for c in p.net_connections())
        assert {c.laddr.ip for c in sockets if c.status == "LISTEN"} == {"127.0.0.1"}
        hold.unlink()
        wait_until(lambda: line_count(journal) > 2)
        hold.touch()
        process.send_signal(signal.SIGINT)
        assert process.wait(60) == 130
    said = (tmp_path / "said").read_text()
    assert "has ended, and is replaced" in said and "2/2 models built" in said, said
    assert "Traceback" not in said and not jobs("PD", "R")

    with running(*command, cwd=tmp_path) as process:
        wait_until(both_are_held)
        process.kill()
    wait_until(lambda: not jobs(), 30)
    wait_until(lambda: not list((tmp_path / AWKWARD).glob("surrowell-*")), 30)

    hold.unlink()
    with running(*command, "--what-if", cwd=tmp_path) as process:
        assert process.wait(200) == 0, (tmp_path / "said").read_text()
    assert "here" not in started.read_text().split() and not jobs("PD", "R")
    assert not list(tmp_path.rglob("x"))
    result = sw.load_run(tmp_path / "run")
    assert result.simulations == 8 and not result.search.count("failed")
    assert result.assessment.held_out.gain and len(result.assessment.well_values) == 3
    local = sw.load_study(path, cluster={"queue": "none"}).run(report=False)
    pd.testing.assert_frame_equal(result.history, local.history)


def test_a_full_queue_is_reported_and_waited_for(slurm, monkeypatch):
    from distributed import Client, Security

    from surrowell.search.queueing import keeper

    remarks = []

    def open_once_reported(remark):
        remarks.append(remark)
        if "waited" in remark:
            ask("scontrol", "update", "PartitionName=full", "State=UP")

    monkeypatch.setattr(keeper, "FIRST_REPORT_SECONDS", 0.1)
    monkeypatch.setattr(keeper, "warn", open_once_reported)
    request = ClusterSpec(**ON_SLURM | {"workers": 1, "partition": "full"}).request
    with on_queue(request):
        found = sw.minimize(lambda x: int(os.environ["SLURM_JOB_ID"]), [(0, 1)], "random", budget=2)
        assert [str(round(found.fun))] == jobs()
        address = active_queue().jobs.cluster.scheduler_address
        assert address.startswith("tls://127.0.0.1")
        with pytest.raises(OSError):
            Client(address.replace("tls", "tcp"), timeout=0.5)
        with pytest.raises(OSError):
            Client(address, security=Security.temporary(), timeout=0.5)
    assert re.match(r"1 of 1 jobs have waited \d+ s in the queue \(PENDING", remarks[0])
    assert not jobs("PD", "R")


def test_jobs_that_cannot_start_stop_the_run_with_their_last_words(slurm, tmp_path, monkeypatch):
    monkeypatch.setattr("surrowell.search.queueing.keeper.MOST_LOSSES", 2)
    options = LOOPBACK | {"job_script_prologue": ["echo no such module; exit 1"]}
    study = sw.load_study(study_with(cluster=ON_SLURM | {"workers": 1, "options": options}))
    with pytest.raises(sw.MachineError, match=r"2 jobs in a row.*saying: no such module"):
        study.run(out=tmp_path)
    assert not jobs("PD", "R")
    assert sw.load_study(study_with()).run(out=tmp_path, report=False).simulations == 12
    assert study.run(out=tmp_path, report=False).simulations == 12  # it needs no job


def test_the_flags_reach_the_queue_and_its_refusal_is_passed_on(slurm, tmp_path):
    path = write_study(tmp_path, cluster={"queue": "none", "options": LOOPBACK})
    flags = "--queue", "slurm", "--workers", 1, "--partition", "nowhere"
    done = command_line("run", path, *flags, cwd=tmp_path)
    assert done.returncode == 2 and "sbatch refused a job" in done.stderr, done.stderr
    assert "invalid partition" in done.stderr.lower() and "Traceback" not in done.stderr


EVERY_KEY = {"cores": 4, "memory": "8GiB", "walltime": "30:00:30", "partition": "long"}


@pytest.mark.parametrize(
    ("queue", "keys", "directives"),
    [
        ("slurm", {}, "-n 1|--cpus-per-task=1"),
        ("slurm", EVERY_KEY, "-p long|-n 1|--cpus-per-task=4|--mem=8G|-t 30:00:30"),
        ("lsf", {}, "-n 1"),
        ("lsf", EVERY_KEY, '-q long|-n 4|-R "span[hosts=1]"|-M 8590|-W 30:01'),
        ("pbs", {}, "-j oe|-V|-l select=1:ncpus=1"),
        ("pbs", EVERY_KEY, "-q long|-l select=1:ncpus=4:mem=8192MB|-l walltime=30:00:30|-j oe|-V"),
    ],
)
def test_a_job_script_asks_for_what_the_study_does_and_no_more(
    queue, keys, directives, tmp_path, monkeypatch
):
    monkeypatch.setenv("SURROWELL_CACHE", str(tmp_path / AWKWARD))
    options = LOOPBACK | {"job_extra_directives": ["-X mine"]}
    options |= {"lsf_units": "mb"} if queue == "lsf" else {}
    with ExitStack() as cleanup:
        made = Jobs(ClusterSpec(queue=queue, workers=1, options=options, **keys).request, cleanup)
        script = made.new("worker-1").job_script()
        assert (made.folder / "key.pem").stat().st_mode & 0o077 == 0
    name, *found = re.findall(r"^#(?:SBATCH|BSUB|PBS) (.*)", script, re.MULTILINE)
    assert re.fullmatch(r"-[JN] [a-z][\w-]{,14}", name)  # older PBS takes 15 characters
    assert sorted(found) == sorted([*directives.split("|"), "-o /dev/null", "-X mine"])
    log, *_, worker = map(shlex.split, script.strip().splitlines()[-4:])
    assert log[1] == f">{made.folder}/worker-1.log"
    assert f"--tls-key={made.folder}/key.pem" in worker


@pytest.mark.parametrize("queue", SYSTEMS)
def test_a_job_imports_local_modules_from_any_start_directory(queue, tmp_path, monkeypatch):
    working_directory, script_directory = tmp_path / AWKWARD, tmp_path / "scripts"
    for directory, module in ((working_directory, "local_a"), (script_directory, "local_b")):
        directory.mkdir()
        (directory / f"{module}.py").touch()
    monkeypatch.chdir(working_directory)
    monkeypatch.syspath_prepend(script_directory)
    with ExitStack() as cleanup:
        request = ClusterSpec(queue=queue, workers=1, options=LOOPBACK).request
        *prologue, _ = Jobs(request, cleanup).new("worker-1").job_script().strip().splitlines()
        command = f"{shlex.quote(sys.executable)} -c 'import local_a, local_b'"
        subprocess.run(["bash", "-c", "\n".join([*prologue, command])], cwd=tmp_path, check=True)


QSTAT = """
server:
                                                            Req'd  Req'd   Elap
Job ID          Username Queue    Jobname    SessID NDS TSK Memory Time  S Time
--------------- -------- -------- ---------- ------ --- --- ------ ----- - -----
11.server       ann      workq    surrowell-    --    1   4    8gb 30:00 Q   --
12.server       ann      workq    surrowell-  4411    1   4    8gb 30:00 R 00:01
13.server       ann      workq    surrowell-  4412    1   4    8gb 30:00 E 00:01
"""


@pytest.mark.parametrize(
    ("queue", "output", "errors", "code", "numbers"),
    [
        ("lsf", "11 PEND\n12 RUN\n13 EXIT\n", "", 0, ["11", "12"]),
        ("lsf", "", "No unfinished job found", 255, []),
        ("lsf", "", "LSF is down. Please wait", 255, None),
        ("pbs", QSTAT, "", 0, ["11", "12"]),
        ("pbs", "", "cannot connect to server", 1, None),
    ],
)
def test_a_queue_that_does_not_answer_is_not_taken_for_an_empty_one(
    queue, output, errors, code, numbers, tmp_path, monkeypatch
):
    program = tmp_path / SYSTEMS[queue].listing()[0]
    lines = f"printf %s {shlex.quote(output)}", f"echo {errors} >&2", f"exit {code}"
    program.write_text("\n".join(["#!/bin/sh", *lines]))
    program.chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path))
    listed = SYSTEMS[queue].unfinished()
    assert (listed if listed is None else list(listed)) == numbers


@pytest.mark.parametrize(
    ("table", "words"),
    [
        ({"workers": None}, "workers is missing"),
        ({"queue": "sge"}, "slurm"),
        ({"partition": "a\nrm -r ~"}, 'such as "normal"'),
        ({"partition": "a --uid=0"}, 'such as "normal"'),
        ({"memory": 8}, 'such as "8GB"'),
        ({"walltime": "1 day"}, 'such as "24:00:00"'),
        ({"queue": "pbs", "walltime": "1-00:00:00"}, "only Slurm counts days"),
        ({"options": ["--qos=a\nrm -r ~"]}, "one line"),
        ({"options": {"account": "a\rb"}}, "one line"),
        ({"options": {"security": False}}, "set by surrowell"),
        ({"options": 3}, "should be directives"),
    ],
)
def test_a_cluster_table_that_could_not_be_meant_is_refused(table, words):
    table = {key: value for key, value in (ON_SLURM | table).items() if value is not None}
    with pytest.raises(sw.InputError, match=re.escape(words)):
        sw.load_study(study_with(cluster=table))


@pytest.mark.parametrize(
    ("table", "words"),
    [
        ({"queue": "lsf"}, "bsub was not found"),
        ({"options": LOOPBACK | {"acount": "a"}}, "unexpected keyword argument 'acount'"),
    ],
)
def test_what_dask_jobqueue_cannot_do_is_said_plainly(table, words, tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", f"{tmp_path}:/bin")
    with pytest.raises(sw.InputError, match=words):
        sw.load_study(study_with(cluster=ON_SLURM | table)).run()


def test_the_cluster_is_no_part_of_a_run_s_identity():
    studies = (sw.load_study(study_with(**each)) for each in ({}, {"cluster": ON_SLURM}))
    assert len({json.dumps(study.identity) for study in studies}) == 1
