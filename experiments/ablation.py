"""What each part of auto gives, on the built-in simulator.

python -m experiments.ablation [PART...] [--jobs 2]

Finished trials are kept in results/ablation.csv, so a run takes up where it stopped. With no part,
it only prints the table.
"""

import pandas as pd

import surrowell as sw
from experiments.datasets import UNSEEN, UNVERIFIED, load
from experiments.store import Store, chosen_parts, trials
from surrowell.runs.held_out import mean_with_interval

BUDGET, WHOLE = 40, "auto"
WITHOUT = {
    "features": lambda problem: sw.Auto(features=False),
    "flow": lambda problem: sw.Auto(features=sw.WellFeatures(problem, ["map", "rock", "controls"])),
    "minor-features": lambda problem: sw.Auto(features=sw.WellFeatures(problem, ["flow"])),
    "moves": lambda problem: sw.Auto(moves=False),
    "scouting": lambda problem: sw.Auto(scouting=False, restarts=False),
    "restarts": lambda problem: sw.Auto(restarts=False),
    "censoring": lambda problem: sw.Auto(censoring=False),
    "calibration": lambda problem: sw.Auto(calibration=False),
    "control-search": lambda problem: sw.Auto(control_search=False),
}
# The layers are of oil and water, whereas PUNQ-S3 has a gas cap and aquifers.
GROUPS = {
    "layers": (list(UNSEEN), 4),
    "gas": (["punq-joint"], 5),
    "rates": (["layer59-controls"], 5),
}
GROUPS_OF = dict.fromkeys(WITHOUT, ("layers",)) | {
    "calibration": ("layers", "gas"),
    "control-search": ("rates",),
}
PARTS = {
    part: [
        trial
        for cases, seeds in map(GROUPS.get, groups)
        for trial in trials(cases, [WHOLE, part], [BUDGET], seeds)
    ]
    for part, groups in GROUPS_OF.items()
}


def run(trial):
    """Each simulation's NPV, in millions."""
    study = load(trial.case, simulator="builtin", accuracy="coarse")
    method = sw.Auto() if trial.method == WHOLE else WITHOUT[trial.method](study.problem)
    result = study.run(method, trial.budget, trial.seed, 1, report=False, tolerance=0, **UNVERIFIED)
    return result.history["npv"] / 1e6


def changes(store):
    """The mean change in the final NPV on the same seeds, in percent, with its 95% interval."""
    final, rows = store.finals().unstack("method"), []
    for part in filter(final.__contains__, PARTS):
        for group in GROUPS_OF[part]:
            own = final[final.index.get_level_values("case").isin(GROUPS[group][0])]
            change = mean_with_interval(100 * (own[part] / own[WHOLE] - 1).to_numpy())
            if change and change.interval:
                rows.append((part, group, change.count, change.mean, *change.interval))
    columns = ["without", "studies", "pairs", "percent", "low", "high"]
    return pd.DataFrame(rows, columns=columns).round(1)


def main():
    store, (parts, jobs) = Store("ablation"), chosen_parts(__doc__, PARTS)
    for part in parts:
        store.fill(PARTS[part], run, jobs)
    print(changes(store).to_string(index=False))


if __name__ == "__main__":
    main()
