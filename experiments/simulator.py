"""The built-in simulator beside its peers: error on the reference plans, and speed.

Run on a quiet machine: python -m experiments.simulator speed --darts PYTHON

``speed`` runs the simulators in turns, with one thread each, and gives medians.

- Built-in: one simulation of a loaded model, as in a search.
- Flow: ``seconds`` is the whole program, and ``solving_seconds`` is what it reports for the
  simulation alone. It has yearly reports and picks its own steps. The Flow from pip has no
  oil-water model, so it also carries a gas phase that takes no part.
- open-darts: one run of an initialised model that writes no files, less the time in which it
  computes OBL points. Its steps and tolerances are set for an error of about 1% in oil.
"""

import argparse
import json
import os
import re
import shutil
import subprocess
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import surrowell
from experiments.datasets import HERE, study_data
from experiments.store import RESULTS
from surrowell.deck.text import DeckText
from surrowell.reservoir import Liquid, Reservoir
from surrowell.reservoir.units import BAR, CENTIPOISE, MILLIDARCY
from surrowell.runs.study import Study
from surrowell.simulators.flow.program import DECK_NAME, FLOW, Program
from surrowell.simulators.flow.results import as_text, read_arrays
from surrowell.simulators.flow.wheel import fit_to_wheel

REFERENCE = HERE.parent / "tests" / "reference"
TIMED = ("egg-base", "layer3-bhp", "layer59-bhp")
# The longest steps, in days, that keep open-darts' oil within about 1% of the reference.
DARTS_STEPS = {"egg-base": 180, "layer3-bhp": 140, "layer59-bhp": 80}
BUILTIN_RUNS_A_ROUND = 5
# The last spares Flow the start of an MPI daemon, as surrowell does when it runs Flow.
ALONE = {
    "OMP_NUM_THREADS": "1",
    "OPENBLAS_NUM_THREADS": "1",
    "OMPI_MCA_ess_singleton_isolated": "1",
}


class Timing(NamedTuple):
    seconds: float
    solving_seconds: float
    oil: float


def errors(case: str, accuracy: str) -> dict[str, object]:
    """Oil as a share of the reference oil; water as a share of the reference liquid, in percent."""
    expected = pd.read_csv(REFERENCE / "expected.csv", index_col="case").loc[case]
    data = study_data(REFERENCE / f"{case}.toml")
    found = surrowell.load_study(data, simulator="builtin", accuracy=accuracy).simulate()
    liquid = expected["oil"] + expected["water"]
    return {
        "case": case,
        "simulator": "builtin",
        "accuracy": accuracy,
        "oil": 100 * (found.oil / expected["oil"] - 1),
        "water": 100 * (found.water - expected["water"]) / liquid,
        "injected": 100 * (found.injected - expected["injected"]) / liquid,
    }


def speed(case: str, rounds: int, darts_python: str | None) -> pd.DataFrame:
    """A row a simulator. Ratios are to the built-in one's seconds; the error is in percent."""
    data = study_data(REFERENCE / f"{case}.toml")
    study = surrowell.load_study(data)
    runners: dict[str, Callable[[], Timing]] = {"builtin": partial(time_builtin, study)}
    deck = flow_deck(study, data)
    for program in (Program.find(FLOW, "system"), Program.find(FLOW, "pip")):
        runners[f"flow {program.version}"] = partial(time_flow, program, deck)
    if darts_python:
        problem = darts_problem(study.geology, data) | {"longest_step": DARTS_STEPS[case]}
        runners["open-darts"] = partial(time_darts, darts_python, problem)
    timings = [
        {"case": case, "simulator": name, **run()._asdict()}
        for _ in range(rounds)
        for name, run in runners.items()
        for _ in range(BUILTIN_RUNS_A_ROUND if name == "builtin" else 1)
    ]
    table = pd.DataFrame(timings).groupby(["case", "simulator"], sort=False).median()
    own_seconds = table.loc[(case, "builtin"), "seconds"]
    true_oil = pd.read_csv(REFERENCE / "expected.csv", index_col="case").loc[case, "oil"]
    table["ratio"] = table["seconds"] / own_seconds
    table["solving_ratio"] = table["solving_seconds"] / own_seconds
    table["oil_error"] = 100 * (table.pop("oil") / true_oil - 1)
    return table.reset_index()


def time_builtin(study: Study) -> Timing:
    start = time.perf_counter()
    oil = study.simulate().oil
    seconds = time.perf_counter() - start
    return Timing(seconds, seconds, oil)


def flow_deck(study: Study, data: dict[str, Any]) -> DeckText:
    """The model and the plan, with no output but the oil produced."""
    path = Path(data["reservoir"]["deck"])
    model = DeckText.read(path).without(["RPTRST", "INIT"]).text
    model = re.sub(r"^WELLDIMS[^/]*/", "WELLDIMS\n 12 7 2 12 /", model, flags=re.M)
    wells = study.schedule(study.problem.wells([])).split("TSTEP")[0]
    steps = f"TSTEP\n 10*{data['schedule']['days'] / 10} /\n"
    return DeckText.from_text(f"{model}SUMMARY\nFOPT\nSCHEDULE\n{wells}{steps}", path)


def time_flow(program: Program, deck: DeckText) -> Timing:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, DECK_NAME)
        path.write_text((fit_to_wheel(deck) if program.is_wheel else deck).text)
        start = time.perf_counter()
        log = run_alone([*program.command, "--threads-per-process=1"], folder)
        seconds = time.perf_counter() - start
        keywords = read_arrays(path, ".SMSPEC")["KEYWORDS"][0]
        last_values = read_arrays(path, ".UNSMRY")["PARAMS"][-1]
    oil = last_values[list(map(as_text, keywords)).index("FOPT")]
    solving = re.findall(r"^(?:Total time \(seconds\)|Simulation time): +([\d.]+)", log, re.M)
    return Timing(seconds, float(solving[-1]), float(oil))


def darts_problem(reservoir: Reservoir, data: dict[str, Any]) -> dict[str, Any]:
    """What darts_peer.py reads, for a metric study whose wells are open in every layer."""
    grid, rock, fluids = reservoir.grid, reservoir.rock, reservoir.fluids
    pressures, rows = np.linspace(0, 1000, 101) * BAR, fluids.relative_permeability

    def listed(cells: np.ndarray) -> np.ndarray:
        return np.broadcast_to(cells, grid.shape).ravel(order="F")

    def liquid(phase: Liquid, relative_permeability: list[np.ndarray]) -> dict[str, Any]:
        shrinkage, fluidity = phase.at(pressures)
        return {
            "surface_density": phase.density,
            "density": [pressures / BAR, phase.density * shrinkage],
            "viscosity": [pressures / BAR, shrinkage / fluidity / CENTIPOISE],
            "relative_permeability": relative_permeability,
        }

    water = reservoir.water_saturation * fluids.water.at(reservoir.pressure)[0]
    oil = reservoir.oil_saturation * fluids.oil.at(reservoir.pressure)[0]
    cells = {
        "dx": grid.dx[:, None, None],
        "dy": grid.dy[None, :, None],
        "dz": grid.dz,
        "depth": grid.depth,
        "poro": rock.porosity,
        "permx": rock.kx / MILLIDARCY,
        "permy": rock.ky / MILLIDARCY,
        "permz": rock.kz / MILLIDARCY,
        "actnum": rock.active.astype(int),
    }
    start = {"pressure": reservoir.pressure / BAR, "water": water / (water + oil)}
    return {
        "shape": grid.shape,
        "cells": {name: listed(values) for name, values in cells.items()},
        "start": {name: listed(values) for name, values in start.items()},
        "pore_expansion": [pressures / BAR, rock.pore_expansion(pressures)[0]],
        "water": liquid(fluids.water, [rows.saturation, rows.water]),
        "oil": liquid(fluids.oil, [1 - rows.saturation[::-1], rows.oil[::-1]]),
        "wells": data["wells"],
        "days": data["schedule"]["days"],
    }


def time_darts(python: str, problem: dict[str, Any]) -> Timing:
    """open-darts needs the C++ library in its wheel, which may be newer than the system's."""
    with tempfile.TemporaryDirectory() as folder:
        package = run_alone([python, "-c", "import darts; print(darts.__path__[0])"], folder)
        library = f"{package.strip()}/libstdc++.so.6"
        question, answer = Path(folder, "problem.json"), Path(folder, "answer.json")
        question.write_text(json.dumps(problem, default=np.ndarray.tolist))
        run_alone([python, HERE / "darts_peer.py", question, answer], folder, LD_PRELOAD=library)
        found = json.loads(answer.read_text())
    return Timing(found["seconds"], found["seconds"], found["oil"])


def run_alone(command: list[str | Path], folder: str, **variables: str) -> str:
    """Run a program with one thread, and give what it prints."""
    environment = os.environ | ALONE | variables
    done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
    if done.returncode:
        raise SystemExit(f"{command[0]} failed:\n{done.stdout[-2000:]}{done.stderr[-2000:]}")
    return done.stdout


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("what", choices=["speed", "error"], nargs="?", default="speed")
    parser.add_argument("--darts", metavar="PYTHON", help="a Python that has open-darts 2.0.0")
    parser.add_argument("--rounds", type=int, default=3, help="how often each peer is timed")
    parser.add_argument("--cases", nargs="+", choices=TIMED, default=TIMED, help="those to time")
    options = parser.parse_args()
    darts_python = options.darts and shutil.which(options.darts)
    if options.darts and not darts_python:
        parser.error(f"--darts: {options.darts} is not a program")
    if options.rounds < 1:
        parser.error("--rounds must be at least 1")
    cases = pd.read_csv(REFERENCE / "expected.csv")["case"]
    if options.what == "speed":
        if not darts_python:
            print("open-darts is left out. To time it too, give --darts PYTHON.")
        darts_python = darts_python and os.path.abspath(darts_python)
        table = pd.concat(speed(case, options.rounds, darts_python) for case in options.cases)
    else:
        levels = "coarse", "default", "fine"
        table = pd.DataFrame(errors(c, level) for level in levels for c in cases)
    table = table.round(3)
    RESULTS.mkdir(parents=True, exist_ok=True)
    table.to_csv(RESULTS / f"simulator-{options.what}.csv", index=False)
    print(table.to_string(index=False))


if __name__ == "__main__":
    main()
