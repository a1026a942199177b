"""The built-in simulator against OPM Flow on the black-oil decks: error and speed.

python -m experiments.black_oil error|speed

Flow's runs are kept, so only the first time is slow. Run ``speed`` on a quiet machine.
"""

import argparse
import time
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
import pandas as pd

from experiments.black_oil_plans import CASES, by_flow, flow, plan
from experiments.datasets import data_file
from experiments.store import RESULTS
from surrowell.reservoir import Production
from surrowell.simulators import BuiltinSimulator

Row = dict[str, object]
PHASES = ("oil", "water", "gas")
BLOCKS = 300
TIMED = "punq", "spe9", "reek"


def builtin(case: str) -> BuiltinSimulator:
    return BuiltinSimulator.from_deck(data_file(CASES[case].deck), flow="pip")


def guide(case: str) -> BuiltinSimulator:
    factor = flow(case).geology.rock.graph.size / BLOCKS
    return BuiltinSimulator.guiding(flow(case), coarsening=factor)


def errors(found: Production, right: Production) -> dict[str, float]:
    """In percent of each total. Water is judged as if it were at least 2% of the oil."""
    ours, theirs = (
        np.array([np.diff(p.times) @ p.production_of(phase).sum(axis=1) for phase in PHASES])
        for p in (found, right)
    )
    shares = (ours - theirs) / np.maximum(theirs, [1, 0.02 * theirs[0], 1])
    return dict(zip(PHASES, 100 * shares, strict=True))


def seconds(run: Callable[[], object]) -> float:
    start = time.perf_counter()
    run()
    return time.perf_counter() - start


def error() -> Iterator[Row]:
    for name in CASES:
        simulator = builtin(name)
        for kind in CASES[name].kinds:
            wells = plan(name, kind)
            found, right = simulator.run(wells), by_flow(name, wells, "fine")
            yield {"case": name, "plan": kind, **errors(found, right), "steps": len(found.oil)}


def speed() -> Iterator[Row]:
    """Each Flow has only the plan's three report steps, and chooses its own time steps."""
    for name in TIMED:
        flows = ["pip"] if name == "reek" else ["pip", "system"]  # 2022.10 is 3 to 6 times slower
        runners = {which: flow(name, "deck", which) for which in flows}
        ours = {"builtin": builtin(name), "coarse": guide(name)}
        for kind in CASES[name].kinds:
            wells = plan(name, kind)
            took = {which: seconds(partial(each.run, wells)) for which, each in runners.items()}
            faster = min(took.values())
            for which, each in ours.items():  # the first run also merges the cells
                repeats = 1 if (name, which) == ("reek", "builtin") else 3
                took[which] = np.median([seconds(partial(each.run, wells)) for _ in range(repeats)])
            ratios = {f"{which}_ratio": faster / took[which] for which in ours}
            yield {"case": name, "plan": kind, **took, **ratios}


def main() -> None:
    parts = {part.__name__: part for part in (error, speed)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("what", choices=parts)
    what, rows = parser.parse_args().what, []
    for row in parts[what]():
        rows.append(row)
        print(*(f"{v:.3g}" if isinstance(v, float) else v for v in row.values()), flush=True)
        pd.DataFrame(rows).round(3).to_csv(RESULTS / f"black-oil-{what}.csv", index=False)


if __name__ == "__main__":
    main()
