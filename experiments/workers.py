"""How well workers are used.

python -m experiments.workers
"""

import random
import time

import pandas as pd
from joblib import parallel_config

import surrowell
from experiments.store import RESULTS

WORKERS = 32
SECONDS = (5, 15)


def busy_share(method, asynchronous):
    """The share of their time that workers spend in evaluations, which only sleep."""
    worked = []

    def evaluate(x):
        worked.append(seconds := random.uniform(*SECONDS))
        time.sleep(seconds)
        return float(x @ x)

    start = time.perf_counter()
    with parallel_config("threading"):
        surrowell.minimize(
            evaluate,
            [(-4, 5)] * 10,
            method,
            20 * WORKERS,
            n_jobs=WORKERS,
            asynchronous=asynchronous,
        )
    share = sum(worked) / WORKERS / (time.perf_counter() - start)
    return {"method": method, "asynchronous": asynchronous, "busy": share}


def main():
    rows = [busy_share(method, mode) for method in ("gdde", "auto") for mode in (False, True)]
    table = pd.DataFrame(rows).round(3)
    table.to_csv(RESULTS / "workers-busy.csv", index=False)
    print(table.to_string(index=False))


if __name__ == "__main__":
    main()
