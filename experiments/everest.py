"""Everest's Drogon tutorials on five realizations: its plans and ours, all valued by Flow.

python -m experiments.everest published|search [--jobs 2]

Each part takes about two processor hours, and takes up where it stopped. With no part, it only
prints the table.
"""

import argparse
import re

import pandas as pd

import surrowell as sw
from experiments.datasets import tables_of
from experiments.store import RESULTS

TABLE = RESULTS / "everest.csv"
BUDGET = 10
# Everest's plans, from its manual. The rates are read from a figure there.
RATES = {
    "starting plan": ([4000] * 3, [4000] * 3),
    "Everest's plan": ([8000, 8000, 5450], [7000, 3200, 0]),
}
ORDERS = {"starting plan": "A1 A2 A3 A4 A5 A6", "Everest's plan": "A1 A4 A5 A2 A3 A6"}


def tutorial(name):
    return tables_of(f"drogon-{name}")


def with_rates(a5, a6):
    data = tutorial("rates")
    data["wells"][0]["rate"], data["wells"][1]["rate"] = a5, a6
    return data


def published_plans():
    for plan, order in ORDERS.items():
        data = tutorial("order")
        data["drilling"]["order"] = order.split()
        yield "order", plan, data
        yield "rates", plan, with_rates(*RATES[plan])


def stored():
    return pd.read_csv(TABLE) if TABLE.exists() else pd.DataFrame(columns=["tutorial", "plan"])


def simulate(name, plan, data, jobs, budget):
    """Add the result of a study to the table, unless it is there."""
    table = stored()
    if ((table["tutorial"] == name) & (table["plan"] == plan)).any():
        return
    folder = RESULTS / "flow-runs" / re.sub(r"\W+", "-", f"drogon {name} {plan}")
    result = sw.load_study(data).run(budget=budget, jobs=jobs, batch_size=1, out=folder)
    npvs = {key: round(value / 1e6, 1) for key, value in result.figures.items() if "npv" in key}
    row = {"tutorial": name, "plan": plan, "flow_runs": result.simulations, **npvs}
    pd.concat([stored(), pd.DataFrame([row])]).convert_dtypes().to_csv(TABLE, index=False)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", nargs="?", choices=["published", "search"])
    parser.add_argument("--jobs", type=int, default=2)
    options = parser.parse_args()
    if options.part == "published":
        for name, plan, data in published_plans():
            simulate(name, plan, data, options.jobs, budget=5)
    elif options.part == "search":
        for name in ("rates", "order"):
            simulate(name, "ours", tutorial(name), options.jobs, BUDGET)
    print(stored().to_string(index=False))


if __name__ == "__main__":
    main()
