"""Three of the gallery's studies in Flow, against their plans made by rule of thumb.

python -m experiments.gallery [STUDY...] [--jobs 2]

Finished trials are kept in results/gallery.csv, so a run takes up where it stopped. With no study,
it only prints the table.
"""

import numpy as np

import surrowell as sw
from experiments.store import Store, chosen_parts, trials

BUDGETS = {"gas-lift": 30, "polymer": 30, "valves": 40}
PARTS = {case: trials([case], ["auto"], [budget], 3) for case, budget in BUDGETS.items()}


def run(trial):
    """In millions. The first plan is the baseline."""
    study = sw.load_study(trial.case)
    history = study.run(budget=trial.budget, seed=trial.seed, report=False).history
    assert (history["stage"][0], history["status"][0]) == ("guess", "ok")
    return history["best"] / 1e6


def main():
    store, (parts, jobs) = Store("gallery"), chosen_parts(__doc__, PARTS)
    for part in parts:
        store.fill(PARTS[part], run, jobs)
    for case, budget in BUDGETS.items():
        if len(curves := store.curves(case, "auto", budget)):
            found = np.percentile(curves[:, -1], [50, 0]).round(1)
            print(
                case, len(curves), "seeds; rule of thumb", curves[0, 0], "median and worst", found
            )


if __name__ == "__main__":
    main()
