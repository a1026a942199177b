"""The methods' own processor time for each proposal, on the 144 variables of the Egg study.

python -m experiments.overhead
"""

import time

import numpy as np
import pandas as pd

import surrowell as sw
from experiments.datasets import load
from experiments.store import RESULTS
from surrowell.search.asking import AskTell
from surrowell.search.settings import Settings

PROPOSALS = 40


def seconds_a_proposal(method, space, known):
    """After ``known`` random plans. A smooth function stands in for the simulator."""
    rng = np.random.default_rng(0)
    centre = rng.uniform(space.lower, space.upper)

    def fun(xs):
        return np.sum(((xs - centre) / (space.upper - space.lower)) ** 2, axis=1)

    guesses = space.to_x(rng.random((known, space.dimension)))
    search = AskTell(method, space, Settings(2 * known, 0, 1, guesses))
    for timed in range(-2, PROPOSALS):  # the guesses, then one proposal that builds any tables
        if timed == 0:
            start, before = time.process_time(), search.result().nfev
        xs = search.ask()
        search.tell(xs, fun(xs))
    return (time.process_time() - start) / (search.result().nfev - before)


def main():
    space = load("egg-joint").problem.space
    methods = {
        "gdde": sw.GDDE(),
        "lmm-cma-es": sw.LmmCMAES(),
        "auto": sw.Auto(),
        "auto without features": sw.Auto(features=False),
    }
    rows = [
        (name, known, seconds_a_proposal(method, space, known))
        for name, method in methods.items()
        for known in (1000, 10_000)
    ]
    table = pd.DataFrame(rows, columns=["method", "points", "seconds"]).round(3)
    table.to_csv(RESULTS / "overhead.csv", index=False)
    print(table.to_string(index=False))


if __name__ == "__main__":
    main()
