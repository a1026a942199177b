"""Small reservoirs, decks and studies for the tests."""

import copy
import multiprocessing
import os
import re
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from joblib.externals.loky import get_reusable_executor

from surrowell.reservoir import Fluids, Grid, Liquid, RelativePermeability, Reservoir, Rock
from surrowell.reservoir.units import BAR, CENTIPOISE, MILLIDARCY
from surrowell.study.reading import as_toml

REFERENCE = Path(__file__).parent / "reference"
_PRELOADED = [f"surrowell.{n}" for n in ("cli.inspecting", "cli.searching", "cli.simulating")]

DECK = """\
RUNSPEC
TITLE
 A small test
DIMENS
 8 6 2 /
METRIC
OIL
WATER
START
 1 JAN 2020 /
WELLDIMS
 4 2 1 4 /
UNIFOUT
GRID
DX
 96*40 /
DY
 96*50 /
DZ
 96*5 /
TOPS
 48*2000 /
PORO
 96*0.25 /
PERMX
 24*100 24*400 48*200 /
COPY
 PERMX PERMY /
 PERMX PERMZ /
/
PROPS
DENSITY
 850 1000 1 /
PVCDO
 250 1.1 1E-4 2 0 /
PVTW
 250 1 4E-5 0.5 0 /
ROCK
 250 4E-5 /
SWOF
 0.2 0 1 0
 0.4 0.1 0.45 0
 0.6 0.3 0.1 0
 0.8 0.6 0 0
/
SOLUTION
EQUIL
 2000 250 3000 0 /
SUMMARY
FOPT
FWPT
FWIT
SCHEDULE
TSTEP
 100 /
END
"""

GAS_TABLES = """\
PVDO
 100 1.12 2
 400 1.08 2 /
PVDG
 100 0.01 0.015
 400 0.003 0.03 /
SGOF
 0 0 1 0
 0.4 0.2 0.1 0
 0.75 1 0 0 /
"""
WITH_GAS = re.sub(r"PVCDO\n.*\n", GAS_TABLES, DECK).replace("OIL\n", "OIL\nGAS\n")
WITH_GAS = WITH_GAS.replace("3000 0 /", "3000 0 1000 0 /")
NO_WATER = re.sub(r"WATER\n|SWOF\n[^/]*/\n|PVTW\n.*\n", "", WITH_GAS)

PERMEABILITY = "PERMX\n 24*100 24*400 48*200 /\n"
OLD_WELL = """\
WELSPECS
 OLD G 4 3 1* OIL /
/
COMPDAT
 OLD 2* 1 2 OPEN 2* 0.2 /
/
"""

STUDY = {
    "reservoir": {"generated": {"nx": 12, "ny": 10}, "accuracy": "coarse"},
    "schedule": {"days": 720, "steps": 2},
    "economics": {
        "oil_price": 80,
        "water_production_cost": 8,
        "water_injection_cost": 6,
        "discount_rate": 0.1,
    },
    "wells": [
        {"name": "INJ", "type": "injector", "bhp": {"min": 255, "max": 300}},
        {"name": "PROD", "type": "producer", "count": 2, "bhp": 230},
    ],
    "search": {"method": "de", "budget": 12},
}
FIXED_WELLS = [
    {"name": "I", "type": "injector", "i": 1, "j": 1, "rate": [100, 60], "bhp": 400},
    {"name": "P", "type": "producer", "i": 8, "j": 6, "bhp": 200},
]


def study_with(**tables):
    """The small study, with tables merged in. ``deck`` replaces the generated rock."""
    study = copy.deepcopy(STUDY)
    for name, table in copy.deepcopy(tables).items():
        study[name] = study.get(name, {}) | table if isinstance(table, dict) else table
    if {"deck", "realizations"} & set(study["reservoir"]):
        del study["reservoir"]["generated"]
    return study


def write_study(folder, name="study.toml", **tables):
    path = folder / name
    path.write_text(as_toml(study_with(**tables)))
    return path


def write_small_deck(folder, old="", new="", name="SMALL.DATA"):
    assert old in DECK
    path = folder / name
    path.write_text(DECK.replace(old, new, 1))
    return path


def box(
    shape=(10, 8, 3),
    *,
    size=(30, 30, 4),
    top=2000.0,
    millidarcy=200,
    porosity=0.2,
    compressibility=1e-9,
    oil_viscosity=3,
    oil_factor=1.2,
    contact=np.inf,
    curves=None,
    **rock,
):
    grid = Grid(shape, *size, top=top)
    permeability = np.asarray(millidarcy) * MILLIDARCY
    fluids = Fluids(
        Liquid(800, oil_viscosity * CENTIPOISE, compressibility, oil_factor, 250 * BAR),
        Liquid(1000, CENTIPOISE, compressibility / 2, 1.0, 250 * BAR),
        curves or RelativePermeability.corey(),
    )
    return Reservoir.at_equilibrium(
        Rock(grid, porosity, permeability, **rock),
        fluids,
        datum_depth=2000,
        datum_pressure=250 * BAR,
        contact_depth=contact,
    )


def command_line(*arguments, cwd=None):
    """Run surrowell in a process of its own, forked from one that has imported the libraries."""
    forks = multiprocessing.get_context("forkserver")
    forks.set_forkserver_preload(_PRELOADED)
    with tempfile.TemporaryDirectory() as folder:
        files = [Path(folder, name) for name in ("stdout", "stderr")]
        words = ["surrowell", *map(str, arguments)]
        process = forks.Process(target=_main, args=(words, cwd, dict(os.environ), files))
        process.start()
        process.join(300)
        process.kill()
        return subprocess.CompletedProcess(words, process.exitcode, *(f.read_text() for f in files))


def _main(words, folder, environment, files):
    from surrowell.cli import main

    for number, file in enumerate(files, start=1):
        os.dup2(os.open(file, os.O_WRONLY | os.O_CREAT), number)
    os.chdir(folder or ".")
    os.environ.clear()
    os.environ.update(environment)
    sys.argv = words
    try:
        main()
    finally:  # a forked process waits for its children, and idle workers linger for minutes
        get_reusable_executor().shutdown(kill_workers=True)


def wait_until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "what was awaited never happened"
        time.sleep(0.02)


def line_count(path):
    return path.read_bytes().count(b"\n") if path.exists() else 0


def is_alive(pid):
    state = subprocess.run(["ps", "-o", "stat=", "-p", str(pid)], capture_output=True, text=True)
    return bool(state.stdout.strip()) and "Z" not in state.stdout


def sphere(x):
    return float(np.sum((np.asarray(x) - 1) ** 2))


def wrapper(folder, body):
    script = folder / "site wrapper.sh"
    script.write_text(f"#!/bin/sh\n{body}\n")
    script.chmod(0o755)
    return [str(script)]


def nested_deck(root):
    """A symlinked deck whose includes use an alias, backslashes, other case and spaces."""
    (root / "my models" / "case").mkdir(parents=True)
    (root / "my models" / "include").mkdir()
    (root / "my models" / "include" / "outer.inc").write_text("INCLUDE\n '$ROCK/Perm x.INC' /\n")
    (root / "my models" / "include" / "perm x.inc").write_text(PERMEABILITY)
    text = DECK.replace(PERMEABILITY, "INCLUDE\n '..\\include\\outer.inc'\n/\n")
    text = text.replace("METRIC\n", "METRIC\nPATHS\n 'ROCK' '../include' /\n/\n")
    (root / "my models" / "case" / "A.DATA").write_text(text)
    (root / "LINK.DATA").symlink_to(root / "my models" / "case" / "A.DATA")
    return root / "LINK.DATA"
