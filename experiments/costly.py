"""Studies in Flow, of controls and of ensembles: the NPV reached, and what it cost in all.

python -m experiments.costly [PART...] [--jobs 2]

Finished trials are kept in results/costly.csv, so a run takes up where it stopped. With no part,
it only prints the table.
"""

import os
from contextlib import suppress

import numpy as np
import pandas as pd

import surrowell as sw
from experiments.datasets import tables_of
from experiments.peers import PEERS, run_peer, stosag
from experiments.store import Store, chosen_parts, trials

PUNQ, EGG = ["punq-joint", "punq-brownfield"], ["egg-ensemble-controls"]
LAYER, CHANNELS = ["layer59-controls"], ["channels-ensemble"]
# What the words after a method's name change in the study's [search] table.
VARIANTS = {"": {}, "unguided": {"guide": "none"}, "on all realizations": {"realizations": "all"}}
PARTS = {
    "guided": trials(PUNQ, ["auto"], [15], 3),
    "unguided": trials(PUNQ, ["auto unguided"], [15], 3),
    "dycors": trials(PUNQ, ["dycors"], [200], 1),
    "controls": trials(LAYER, ["auto", "ropt"], [40], 5),
    "egg": trials(EGG, ["auto"], [60], 3) + trials(EGG, ["ropt"], [270], 3),
    "screening": trials(CHANNELS, ["auto"], [100], 3)
    + trials(CHANNELS, ["auto on all realizations"], [400], 3),
}


def processor_seconds():
    """Of this process and of the programs that it has run."""
    return sum(os.times()[:4])


class Stopwatch:
    """Times every run of a study's own simulators."""

    def __init__(self, study):
        self.seconds = []
        for simulator in study.simulators:
            simulator.run = self._timed(simulator.run)

    def _timed(self, run):
        def timed(*args, **kwargs):
            start = processor_seconds()
            try:
                return run(*args, **kwargs)
            finally:
                self.seconds.append(processor_seconds() - start)

        return timed


def load(case, variant):
    data = tables_of(case)
    data["search"] = data.get("search", {}) | VARIANTS[variant]
    return sw.load_study(data)


def by_peer(problem, name, budget, seed):
    if name == "ropt":
        count = len(problem.simulators)

        def on_one(x, realization):
            return problem.evaluate(x, realization, for_report=False).value / 1e7

        return -10 * np.array(stosag(on_one, problem.bounds, count, budget, seed))

    def loss(x):
        with suppress(sw.SimulationError):
            return -problem.npv(x)
        return np.inf

    shape = problem.bounds, problem.integrality, budget, seed
    return -np.array(run_peer(name, loss, *shape, lambda: problem.simulations)) / 1e6


def run(trial):
    """The NPV in millions by simulation, and the whole processor time in simulations."""
    start, (name, _, variant) = processor_seconds(), trial.method.partition(" ")
    study = load(trial.case, variant)
    stopwatch, guided = Stopwatch(study), 0
    if name in (*PEERS, "ropt"):
        values = by_peer(study.problem, name, trial.budget, trial.seed)
    else:
        result = study.run(name, trial.budget, trial.seed, report=False, tolerance=0)
        values, guided = np.full(trial.budget, np.nan), result.settings.get("guide_simulations", 0)
        values[result.history["evaluation"] - 1] = result.history["best"] / 1e6
    one = np.mean(stopwatch.seconds)
    return values, round(one, 3), round((processor_seconds() - start) / one), guided


def summary(store):
    rows = []
    for (case, method, budget), runs in store.table().groupby(["case", "method", "budget"]):
        final = store.curves(case, method, budget)[:, -1]
        rows.append(
            {"case": case, "method": method, "budget": budget, "seeds": len(final)}
            | {"median": np.median(final), "worst": final.min(), "best": final.max()}
            | runs[list(store.extras)].median().to_dict()
        )
    return pd.DataFrame(rows).round(2)


def main():
    store = Store("costly", ["seconds_each", "whole_cost", "guide_runs"])
    parts, jobs = chosen_parts(__doc__, PARTS)
    for part in parts:
        store.fill(PARTS[part], run, jobs)
    print(summary(store).to_string(index=False))


if __name__ == "__main__":
    main()
