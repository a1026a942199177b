"""What a tolerance saves and what it costs, and how many of a guided search's runs are repeats.

python -m experiments.stopping [PART...] [--jobs 2]

Each search ends at its tolerance, and is then resumed without one to the end of its budget.
Finished trials are kept, so a run takes up where it stopped. With no part, it only prints tables.
"""

import tempfile

import numpy as np
import pandas as pd

import surrowell as sw
from experiments.datasets import UNSEEN, UNVERIFIED, load
from experiments.store import Store, chosen_parts, trials

TOLERANCE, BUDGET, TOO_EARLY = 0.005, 300, 0.01
# Runs within this share of the best NPV have in effect repeated the best plan.
REPEAT = 0.0005
PARTS = {
    "tolerance": trials(["demo", "layer59-placement", "layer3-joint"], ["auto"], [BUDGET], 8),
    "unseen": trials(UNSEEN, ["auto"], [BUDGET], 5),
    "infill": trials(["punq-infill"], ["auto"], [20], 3),
}


def stop_and_go_on(trial):
    """The NPV in millions by simulation, and the simulations at which the tolerance ended it."""
    study = sw.load_study("demo") if trial.case == "demo" else load(trial.case)
    with tempfile.TemporaryDirectory() as folder:
        stopped, whole = (
            study.run(
                trial.method,
                trial.budget,
                trial.seed,
                1,
                folder,
                report=False,
                tolerance=t,
                **UNVERIFIED,
            )
            for t in (TOLERANCE, 0)
        )
    return whole.history["npv"] / 1e6, stopped.simulations


def infill(trial):
    """Besides the NPVs: the repeats, the best included, and the best alternative's shortfall."""
    result = load(trial.case).run(trial.method, trial.budget, trial.seed, **UNVERIFIED)
    npv, alternative = result.history["npv"], result.assessment.alternatives[0]
    shortfall = round(100 * (1 - alternative.npv / result.npv), 2)
    return npv / 1e6, int(np.sum(npv >= (1 - REPEAT) * result.npv)), shortfall


def summary(store):
    rows = []
    for case, runs in store.table().sort_values("seed").groupby("case"):
        curves, stops = store.curves(case, "auto", BUDGET), runs["stopped_at"].to_numpy()
        shortfall = 1 - curves[np.arange(len(stops)), stops - 1] / curves[:, -1]
        rows.append(
            {"case": case, "seeds": len(stops), "median_stop": np.median(stops)}
            | {"latest_stop": stops.max(), "too_early": int(np.sum(shortfall >= TOO_EARLY))}
            | {"median_shortfall": 100 * np.median(shortfall), "worst": 100 * shortfall.max()}
            | {"median_at_100": np.median(curves[:, 99]), "worst_at_100": curves[:, 99].min()}
            | {"best_of_all": curves.max()}
        )
    return pd.DataFrame(rows).round(2)


def main():
    parts, jobs = chosen_parts(__doc__, PARTS)
    stops, guided = Store("stopping", ["stopped_at"]), Store("infill", ["repeats", "alternative"])
    for part in parts:
        if part == "infill":
            guided.fill(PARTS[part], infill, jobs)
        else:
            stops.fill(PARTS[part], stop_and_go_on, jobs)
    print(summary(stops).to_string(index=False))
    print(guided.table().to_string(index=False))


if __name__ == "__main__":
    main()
