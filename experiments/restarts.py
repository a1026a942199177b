"""What a restart saves, and what it changes: one plan on each deck, restarted and unbroken.

python -m experiments.restarts

The plan is the middle of the study of rates that ``init`` writes. Finished decks are kept in
results/restarts.csv, so a run takes up where it stopped.
"""

import tomllib
from pathlib import Path

import numpy as np
import pandas as pd

import surrowell as sw
from experiments.costly import processor_seconds
from experiments.datasets import data_file
from experiments.store import RESULTS
from surrowell.reservoir import Phase
from surrowell.runs.template import study_template

TABLE = RESULTS / "restarts.csv"
# Each deck's start and the plan's length, in days.
DECKS = {
    "punq/PUNQS3_HISTORY.DATA": (2922, 3100),
    "opm/spe1/SPE1CASE1.DATA": (1825, 1825),
    "opm/model1/MSW_MODEL_1.DATA": (364, 730),
    "spe9/SPE9.DATA": (360, 540),
    "reek/model/2_R001_REEK-0.DATA": (1095, 730),
}


def volumes(production):
    rates = [production.production_of(phase) for phase in (Phase.OIL, Phase.WATER, Phase.GAS)]
    return [np.diff(production.times) @ each.sum(axis=1) for each in (*rates, production.injected)]


def compare(name):
    (start, days), deck, totals, row = DECKS[name], data_file(name), [], {}
    tables = tomllib.loads(
        study_template(deck, deck.parent, kind="rates", start=str(start), flow="pip")
    )
    tables["reservoir"]["deck"], tables["schedule"]["days"] = str(deck), days
    for way in ("restarted", "unbroken"):
        study = sw.load_study(tables, accuracy="coarse")
        simulator, space = study.simulators[0], study.problem.space
        plan = study.problem.plan(study.problem.wells((space.lower + space.upper) / 2))
        row["history"] = study.history
        if way == "unbroken":  # as restart = false does, without simulating the history to load it
            simulator.history = type(simulator.history)(simulator.geology)
        began, production = processor_seconds(), simulator.run(plan)
        row[f"{way}_seconds"] = round(processor_seconds() - began, 1)
        totals.append(volumes(production))
    restarted, unbroken = np.array(totals)
    gaps = 100 * (restarted - unbroken) / np.maximum(unbroken, 1)
    names = "oil_percent", "water_percent", "gas_percent", "injected_percent"
    return {"deck": Path(name).stem, **row, **dict(zip(names, gaps.round(3), strict=True))}


def main():
    rows = pd.read_csv(TABLE).to_dict("records") if TABLE.exists() else []
    for name in DECKS:
        if Path(name).stem not in (row["deck"] for row in rows):
            rows.append(compare(name))
            pd.DataFrame(rows).to_csv(TABLE, index=False)
    print(pd.DataFrame(rows).to_string(index=False))


if __name__ == "__main__":
    main()
