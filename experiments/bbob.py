"""Our methods against the peers, on BBOB in 10 dimensions with 200 evaluations.

python -m experiments.bbob [METHOD...] [--jobs 2]

Finished trials are kept in results/bbob.csv, so a run takes up where it stopped. With no method, it
only prints the table.
"""

import numpy as np

import surrowell
from experiments.peers import PEERS, run_peer
from experiments.store import Store, Trial, chosen_parts

BUDGET = 200
INSTANCES = (1, 2, 3)
METHODS = ("auto", "gdde", "lmm-cma-es", "dycors", "lq-cma-es", "tpe")
FUNCTIONS = [f"f{n}" for n in range(1, 25)]
PARTS = {m: [Trial(f, m, BUDGET, i) for i in INSTANCES for f in FUNCTIONS] for m in METHODS}


def run(trial):
    """Each value, less the optimum's and negated, as the store keeps what is highest."""
    import cocoex

    fun = cocoex.BareProblem("bbob", int(trial.case[1:]), 10, trial.seed)
    bounds = [(-5, 5)] * 10
    if trial.method in PEERS:
        values = run_peer(trial.method, fun, bounds, np.zeros(10, bool), BUDGET, trial.seed)
    else:
        values = surrowell.minimize(
            fun, bounds, trial.method, BUDGET, random_state=trial.seed
        ).history["fun"]
    return fun.best_value() - np.array(values)


def main():
    store, (parts, jobs) = Store("bbob"), chosen_parts(__doc__, PARTS)
    for part in parts:
        store.fill(PARTS[part], run, jobs)
    ranks = store.finals().unstack("method").dropna().rank(axis=1, ascending=False)
    print(ranks.agg(["mean", "sem"]).T.sort_values("mean").round(2))


if __name__ == "__main__":
    main()
