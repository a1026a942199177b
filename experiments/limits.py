"""What learning a limit on a summary vector is worth, on three of the gallery's studies.

python -m experiments.limits [STUDY...] [--jobs 2]

Each limit is one that the study's best plan would pass. Finished trials are kept in
results/limits.csv, so a run takes up where it stopped. With no study, it only prints the table.
"""

import numpy as np
from sklearn.dummy import DummyRegressor

import surrowell as sw
from experiments.datasets import UNVERIFIED
from experiments.store import Store, chosen_parts, trials
from surrowell.study.gallery import examples
from surrowell.study.reading import read_toml

LIMITS = {
    "controls": {"FPR": {"max": 280}, "FWPR": {"max": 150}},
    "placement": {"FWCT": {"max": 0.75}},
    "uncertainty": {"FWCT": {"max": 0.75}},
}
BUDGETS = {"controls": 40, "placement": 60, "uncertainty": 100}
NEVER_BROKEN = DummyRegressor(strategy="constant", constant=-1e3)
METHODS = {"learned": sw.Auto(), "not learned": sw.Auto(limit_regressor=NEVER_BROKEN)}
PARTS = {case: trials([case], METHODS, [budget], 5) for case, budget in BUDGETS.items()}


def run(trial):
    """The NPV in millions at each simulation, which is 0 until a plan is known to be feasible."""
    study = read_toml(examples()[trial.case])
    study["constraints"] = study.get("constraints", {}) | {"vectors": LIMITS[trial.case]}
    method = METHODS[trial.method]
    history = (
        sw.load_study(study)
        .run(method, trial.budget, trial.seed, report=False, **UNVERIFIED)
        .history
    )
    used = np.searchsorted(history["evaluation"], np.arange(1, trial.budget + 1), side="right")
    return np.append(0, history["best"].fillna(0) / 1e6)[used]


def main():
    store, (parts, jobs) = Store("limits"), chosen_parts(__doc__, PARTS)
    for part in parts:
        store.fill(PARTS[part], run, jobs)
    for case, budget in BUDGETS.items():
        for method in METHODS:
            if len(curves := store.curves(case, method, budget)):
                quartiles = np.percentile(curves[:, -1], [50, 25, 75, 0]).round(1)
                print(f"{case:12} {method:30} {len(curves)} seeds {quartiles}")


if __name__ == "__main__":
    main()
