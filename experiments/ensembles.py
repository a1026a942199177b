"""The time and memory that a guided study of Drogon takes to propose its first Flow runs.

python -m experiments.ensembles 10 100 [--jobs 2]

The realizations are made from the tutorials' five, by scaling the porosity and permeability of each
cell at random. Every history is simulated by Flow, from an empty cache, and the guide's warm-up is
run in full. The search is stopped when it asks for its first Flow run of a plan.
"""

import argparse
import os
import resource
import shutil
import tempfile
import threading
import time
from concurrent.futures import ProcessPoolExecutor
from contextlib import suppress
from multiprocessing import get_context
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd
import psutil
import resfo

import surrowell as sw
from experiments.datasets import data_file
from experiments.everest import tutorial
from experiments.store import RESULTS
from surrowell.search.evaluating.workers import Workers
from surrowell.search.evaluations import Fidelity

TABLE = RESULTS / "ensembles.csv"
# The standard deviation of the logarithm of each cell's factor.
SPREADS = {"drogon.poro": 0.03, "drogon.perm": 0.3}


def vary(folder, count):
    for number in range(count):
        own, rng = folder / f"realization-{number}" / "include", np.random.default_rng(number)
        shutil.copytree(data_file(f"drogon-tutorials/realization-{number % 5}/include"), own)
        for name, spread in SPREADS.items():
            arrays = resfo.read(path := own / "grid" / name)
            factor = rng.lognormal(0, spread, len(arrays[0][1]))
            path.chmod(0o600)
            resfo.write(path, [(key, (v * factor).astype(v.dtype)) for key, v in arrays])


class ProposedError(Exception):
    pass


def submit_no_plan(workers, task, submit=Workers.submit):
    if task.fidelity is Fidelity.TRUE:
        raise ProposedError
    submit(workers, task)


class Peaks(threading.Thread):
    """The most memory that any worker has held, and any run of Flow that a worker started."""

    def __init__(self):
        super().__init__(daemon=True)
        self.worker = self.flow = 0
        self.seconds = {}

    def run(self):
        while True:
            for process in psutil.Process().children(recursive=True):
                with suppress(psutil.Error):
                    kind = "flow" if "CASE.DATA" in " ".join(process.cmdline()) else "worker"
                    setattr(self, kind, max(getattr(self, kind), process.memory_info().rss))
                    self.seconds[process.pid] = sum(process.cpu_times()[:2])
            time.sleep(0.25)


def measure(folder, count, jobs):
    os.environ["SURROWELL_CACHE"] = str(folder / "cache")
    data = tutorial("rates")
    data["reservoir"]["realizations"] = str(folder / "realization-*" / "include")
    peaks, start = Peaks(), time.perf_counter()
    peaks.start()
    study = sw.load_study(data, jobs=jobs)
    row = {"realizations": count, "jobs": jobs, "load_s": time.perf_counter() - start}
    row["load_cpu_s"] = time.process_time() + sum(peaks.seconds.values())
    row["main_loaded_mb"] = psutil.Process().memory_info().rss / 1e6
    shelf = (path for path in Path(os.environ["SURROWELL_CACHE"]).glob("surrowell-*/*"))
    row["shelf_mb"] = sum(path.stat().st_size for path in shelf) / 1e6
    with mock.patch.object(Workers, "submit", submit_no_plan), suppress(ProposedError):
        study.run(budget=3 * count, jobs=jobs)
    row["first_plan_s"] = time.perf_counter() - start
    row["main_peak_mb"] = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e6
    return row | {"worker_peak_mb": peaks.worker / 1e6, "flow_peak_mb": peaks.flow / 1e6}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("counts", nargs="*", type=int)
    parser.add_argument("--jobs", type=int, default=2)
    options = parser.parse_args()
    rows = pd.read_csv(TABLE).to_dict("records") if TABLE.exists() else []
    for count in options.counts:
        with tempfile.TemporaryDirectory() as folder:
            vary(Path(folder), count)
            with ProcessPoolExecutor(1, get_context("spawn")) as fresh:
                row = fresh.submit(measure, Path(folder), count, options.jobs).result()
        rows = [each for each in rows if each["realizations"] != count]
        rows.append({key: round(value) for key, value in row.items()})
        pd.DataFrame(rows).to_csv(TABLE, index=False)
    print(pd.DataFrame(rows).to_string(index=False))


if __name__ == "__main__":
    main()
