"""Processor time and peak memory at the usual size and at ten times it.

python -m experiments.scale [layers map evaluations wells]
"""

import argparse
import resource
import tempfile
import time
from pathlib import Path

import pandas as pd
from joblib.externals.loky import ProcessPoolExecutor

import surrowell
from experiments.datasets import UNVERIFIED
from experiments.store import RESULTS
from surrowell.reservoir import channel_reservoir, write_deck

SIZES = {  # the grid, the number of wells, the method and its budget
    "layers": [((50, 50, 8), 10, "auto", 12), ((100, 100, 20), 10, "auto", 12)],
    "map": [((141, 141, 1), 10, "auto", 12), ((447, 447, 1), 10, "auto", 12)],
    "evaluations": [((8, 8, 1), 4, "de", 1000), ((8, 8, 1), 4, "de", 10_000)],
    "wells": [((100, 100, 1), 10, "auto", 20), ((100, 100, 1), 100, "auto", 20)],
}


def tables(deck, wells):
    return {
        "reservoir": {"deck": str(deck)},
        "schedule": {"days": 3650, "steps": 5},
        "economics": {"oil_price": 80, "water_production_cost": 8, "water_injection_cost": 6},
        "wells": [
            {"name": "I", "type": "injector", "count": wells // 2, "bhp": {"min": 255, "max": 300}},
            {"name": "P", "type": "producer", "count": wells // 2, "bhp": {"min": 180, "max": 245}},
        ],
        "constraints": {"min_spacing": 60},
    }


def measure(shape, wells, method, budget):
    """From a deck on disk to a report, and then the same call again."""
    with tempfile.TemporaryDirectory() as name:
        deck, out = Path(name, "CASE.DATA"), Path(name, "run")
        write_deck(channel_reservoir(shape), deck)
        start = time.process_time()
        study = surrowell.load_study(tables(deck, wells))
        loaded = time.process_time()
        result = study.run(method, budget, out=out, **UNVERIFIED)
        searched = time.process_time()
        study.run(method, budget, out=out, **UNVERIFIED)
        resumed = time.process_time()
        study.problem.npv(result.x)
        return {
            "grid": " x ".join(map(str, shape)),
            "wells": wells,
            "budget": budget,
            "load_s": loaded - start,
            "simulation_s": time.process_time() - resumed,
            "run_s": searched - loaded,
            "reopen_s": resumed - searched,
            "failed": (result.history["status"] == "failed").sum(),
            "peak_mb": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024,
            "report_mb": (out / "report.html").stat().st_size / 1e6,
        }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("what", nargs="*", help=", ".join(SIZES))
    for what in parser.parse_args().what or SIZES:
        rows = []
        for size in SIZES[what]:
            with ProcessPoolExecutor(1) as fresh:  # so that each has a peak of its own
                rows.append(fresh.submit(measure, *size).result())
        table = pd.DataFrame(rows).round(3)
        table.to_csv(RESULTS / f"scale-{what}.csv", index=False)
        print(table.to_string(index=False), flush=True)


if __name__ == "__main__":
    main()
