"""surrowell against other optimisers, on three layers of SPE10 that no method was tuned on.

python -m experiments.benchmark [METHOD...] [--jobs 2]

Finished trials are kept in results/benchmark.csv, so a run takes up where it stopped. With no
method, it only prints the table and draws the figure. The runs of auto are those of
``python -m experiments.stopping unseen``, which go on to the same budget.
"""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import surrowell as sw
from experiments.datasets import UNSEEN, UNVERIFIED, load
from experiments.peers import PEERS, run_peer
from experiments.store import Store, chosen_parts, trials

BUDGET, SEEDS, EARLY = 300, 5, 30
METHODS = "dycors", "gdde", "lmm-cma-es", "de", "cma-es", "tpe", "lq-cma-es"
PARTS = {method: trials(UNSEEN, [method], [BUDGET], SEEDS) for method in METHODS}
DRAWN = {"auto": "auto", "gdde": "gdde", "dycors": "pySOT DYCORS"}


def run(trial):
    """Each simulation's NPV, in millions."""
    study = load(trial.case)
    if trial.method not in PEERS:
        result = study.run(
            trial.method, trial.budget, trial.seed, 1, report=False, tolerance=0, **UNVERIFIED
        )
        return result.history["npv"] / 1e6
    problem = study.problem
    shape = problem.bounds, problem.integrality, trial.budget, trial.seed
    losses = run_peer(trial.method, lambda x: -problem.npv(x), *shape, lambda: problem.simulations)
    return -np.array(losses) / 1e6


def curves(case, method):
    return Store("stopping" if method == "auto" else "benchmark").curves(case, method, BUDGET)


def summary():
    """``auto_matches`` is where auto's median passes the method's final one."""
    rows = []
    for case in UNSEEN:
        of_auto = np.median(curves(case, "auto"), axis=0)
        for method in ("auto", *METHODS):
            if len(found := curves(case, method)):
                final = np.median(found[:, -1])
                matches = np.flatnonzero(of_auto >= final) + 1
                rows.append(
                    {"case": case, "method": method, "seeds": len(found)}
                    | {"early": np.median(found[:, EARLY - 1]), "median": final}
                    | {"worst": found[:, -1].min(), "best": found[:, -1].max()}
                    | {"auto_matches": matches[0] if len(matches) else np.nan}
                )
    return pd.DataFrame(rows).round(1)


def figure():
    drawing = Figure(figsize=(11, 3.3), layout="constrained")
    for ax, case in zip(drawing.subplots(1, len(UNSEEN)), UNSEEN, strict=True):
        runs = [
            pd.DataFrame({"method": label, "seed": seed, "best": curve}).assign(
                simulations=np.arange(1, BUDGET + 1)
            )
            for method, label in DRAWN.items()
            for seed, curve in enumerate(1e6 * curves(case, method))
        ]
        sw.plots.plot_bands(sw.Comparison(pd.concat(runs)), ax).set_title(case)
        ax.legend(loc="lower right")
    return drawing


def main():
    store, (parts, jobs) = Store("benchmark"), chosen_parts(__doc__, PARTS)
    for part in parts:
        store.fill(PARTS[part], run, jobs)
    print(summary().to_string(index=False))
    figure().savefig(store.path.with_suffix(".png"), dpi=90)


if __name__ == "__main__":
    main()
