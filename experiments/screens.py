"""DE, PSO and CMA-ES on four rotated functions, with no screen and behind each screen.

python -m experiments.screens [OPTIMIZER...] [--jobs 2]

Finished trials are kept in results/screens.csv, so a run takes up where it stopped. With no
optimiser, it only prints the table.
"""

from itertools import product

import numpy as np
import pandas as pd

import surrowell as sw
from experiments.store import Store, chosen_parts, trials
from surrowell.functions import Function

OPTIMIZERS = {"de": sw.DE, "pso": sw.PSO, "cma-es": sw.CMAES}
SCREENS = {"prescreened": sw.Prescreened, "ranked": sw.Ranked}
FUNCTIONS, VARIABLES, SEEDS = ["sphere", "schwefel-1.2", "rosenbrock", "ackley"], 10, 5
# A screen is run for as long as it could still halve the evaluations.
PLAIN_BUDGET, SCREENED_BUDGET = 600, 300
PARTS = {
    name: trials(FUNCTIONS, [name], [PLAIN_BUDGET], SEEDS)
    + trials(FUNCTIONS, [f"{name} {screen}" for screen in SCREENS], [SCREENED_BUDGET], SEEDS)
    for name in OPTIMIZERS
}


def run(trial):
    """Each value, negated, as the store keeps what is highest."""
    name, _, screen = trial.method.partition(" ")
    method = SCREENS[screen](OPTIMIZERS[name]()) if screen else OPTIMIZERS[name]()
    fun = Function(trial.case, VARIABLES, instance=trial.seed, rotated=True)
    result = sw.minimize(fun, fun.bounds, method, trial.budget, random_state=trial.seed)
    return -result.history["fun"]


def evaluations_to_match(store):
    """The median evaluations by which a screen has the median final value of its optimiser."""
    rows = []
    for case, optimizer, screen in product(FUNCTIONS, OPTIMIZERS, SCREENS):
        plain = store.curves(case, optimizer, PLAIN_BUDGET)
        curves = store.curves(case, f"{optimizer} {screen}", SCREENED_BUDGET)
        if len(plain) and len(curves):
            has_it = curves >= np.median(plain[:, -1])
            needed = np.where(has_it[:, -1], has_it.argmax(axis=1) + 1, np.inf)
            rows.append((optimizer, screen, case, np.median(needed)))
    table = pd.DataFrame(rows, columns=["optimizer", "screen", "case", "needed"])
    return table.pivot(index=["optimizer", "screen"], columns="case", values="needed")


def main():
    store, (parts, jobs) = Store("screens"), chosen_parts(__doc__, PARTS)
    for part in parts:
        store.fill(PARTS[part], run, jobs)
    print(evaluations_to_match(store).to_string())


if __name__ == "__main__":
    main()
