"""Chen et al. (2022): does GDDE beat DE, and each of its own two halves?

python -m experiments.chen [PART...] [--jobs 2]

Finished trials are kept in results/chen.csv, so a run takes up where it stopped. With no part, it
only prints the table.
"""

import pandas as pd

import surrowell as sw
from experiments.datasets import UNVERIFIED
from experiments.store import Store, chosen_parts, trials
from surrowell import reservoir
from surrowell.reservoir.units import CENTIPOISE, FIELD, FOOT, PSI
from surrowell.runs.held_out import mean_with_interval

# The paper's grid, starting design and seeds. It goes on to 1,000 simulations.
CELLS, START, SEEDS, BUDGET = 100, 100, 5, 300
METHODS = {
    "gdde": sw.GDDE(n_initial=START),
    # The paper gives no settings for its DE, so it runs as it does in GDDE.
    "de": sw.GDDE().part("optimizer").set_params(population_size=sw.GDDE().population_size),
    "classifier-only": sw.GDDE(n_initial=START, local_search=False),
    "local-search-only": sw.GDDE(n_initial=START, prescreening=False),
}
PARTS = {method: trials(["channels"], [method], [BUDGET], SEEDS) for method in METHODS}


def channels(size, **options):
    """The paper's first case, on generated channels. Water and relative permeability are ours."""
    grid = reservoir.Grid((size, size, 1), *[10_000 * FOOT / size] * 2, 20 * FOOT, top=3000)
    rock = reservoir.Rock(
        grid,
        0.2,
        reservoir.channel_reservoir(grid.shape).rock.kx,
        compressibility=6.9e-5 / PSI,
        reference_pressure=6000 * PSI,
    )
    fluids = reservoir.Fluids(
        reservoir.Liquid(850, 2.2 * CENTIPOISE),
        reservoir.Liquid(1000, 1 * CENTIPOISE),
        reservoir.RelativePermeability.corey(),
    )
    tables = {
        "name": "Chen et al., channels",
        "schedule": {"days": 7200},
        "economics": {"oil_price": 80, "water_production_cost": 5, "water_injection_cost": 5},
        "wells": [
            {"name": "INJ", "type": "injector", "count": 5, "rate": 1000},
            {"name": "PROD", "type": "producer", "count": 5, "bhp": 3000},
        ],
    }
    model = reservoir.Reservoir(rock, fluids, 6000 * PSI, 0.2, FIELD)
    return sw.load_study(tables, reservoir=model, **options)


def run(trial):
    """Each simulation's NPV, in millions."""
    study = channels(CELLS, accuracy="coarse")
    result = study.run(
        METHODS[trial.method], trial.budget, trial.seed, report=False, tolerance=0, **UNVERIFIED
    )
    return result.history["npv"] / 1e6


def leads(store):
    """GDDE's mean lead on the same seeds, in percent, with its 95% interval."""
    final, rows = store.finals().unstack("method"), []
    for method in final:
        lead = mean_with_interval(100 * (final["gdde"] / final[method] - 1).to_numpy())
        if lead and lead.interval:
            rows.append((method, lead.count, final[method].mean(), lead.mean, *lead.interval))
    return pd.DataFrame(rows, columns=["method", "seeds", "npv", "lead", "low", "high"]).round(1)


def main():
    store, (parts, jobs) = Store("chen"), chosen_parts(__doc__, PARTS)
    for part in parts:
        store.fill(PARTS[part], run, jobs)
    print(leads(store).to_string(index=False))


if __name__ == "__main__":
    main()
