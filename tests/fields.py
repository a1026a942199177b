"""A small field with wells of its own, and plain Flow as the judge of what it produces."""

import os
import re
import subprocess
import sys
import tempfile
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pytest

import surrowell as sw
from surrowell.reservoir.units import DAY
from tests.helpers import WITH_GAS

_RUN_WHEEL = "from opm.simulators import BlackOilSimulator as S; exit(S('PLAIN.DATA').run())"
# It never flows, as its rate is zero.
IDLE = {"type": "producer", "i": 4, "j": 2, "rate": 0, "bhp": 100}


def own_wells(first="P1", second="P2", group="G"):
    """Producers of 20 and 30 sm3/day of oil, and an injector that holds the pressure."""
    return f"""\
WELSPECS
 '{first}' '{group}' 1 1 1* OIL /
 '{second}' '{group}' 8 1 1* OIL /
 'I1' '{group}' 4 6 1* WATER /
/
COMPDAT
 '*' 2* 1 2 OPEN 2* 0.2 /
/
WCONINJE
 'I1' WATER OPEN BHP 2* 260 /
/
WCONPROD
 '{first}' OPEN ORAT 20 4* 100 /
 '{second}' OPEN ORAT 30 4* 100 /
/
"""


def field_deck(schedule, model=WITH_GAS):
    """Three phases, which every Flow runs as they stand."""
    model = model.replace("4 2 1 4 /", "6 2 3 6 /\nUDQDIMS\n 8*10 /\nUDADIMS\n 10 /")
    return model.replace("FWIT\n", "FWIT\nWOPT\n/\n").replace("TSTEP\n 100 /\n", schedule)


def field_study(folder, text, wells, flow="auto", start=0, **reservoir):
    path = Path(tempfile.mkdtemp(dir=folder), "FIELD.DATA")
    path.write_text(text)
    table = {"deck": str(path), "simulator": "flow", "flow": flow, "accuracy": "deck"}
    table |= {"keep_wells": True} | reservoir
    return sw.load_study(
        {
            "reservoir": table,
            "schedule": {"start": start} if table["keep_wells"] else {"days": 100},
            "economics": {"oil_price": 1, "per": "m3"},
            "wells": wells,
        }
    )


def oil_by_well(production):
    return dict(zip(production.wells, np.diff(production.times) @ production.oil, strict=True))


def plain_oil(folder, text, flow):
    return float(plain_summary(folder, text, flow)["FOPT"][-1])


def plain_summary(folder, text, flow):
    """A deck's vectors for the field, run and read without surrowell."""
    import resfo

    case = Path(tempfile.mkdtemp(dir=folder), "PLAIN.DATA")
    case.write_text(text)
    is_program = flow == "system" or (flow == "auto" and not find_spec("opm.simulators"))
    command = ["flow", case.name] if is_program else [sys.executable, "-c", _RUN_WHEEL]
    alone = os.environ | {"OMP_NUM_THREADS": "1", "OMPI_MCA_ess_singleton_isolated": "1"}
    subprocess.run(command, cwd=case.parent, env=alone, check=True, capture_output=True)
    header = {key.strip(): value for key, value in resfo.read(case.with_suffix(".SMSPEC"))}
    rows = [row for key, row in resfo.read(case.with_suffix(".UNSMRY")) if key.strip() == "PARAMS"]
    names = [word.strip().decode() for word in header["KEYWORDS"]]
    return dict(zip(names, np.array(rows, dtype=float).T, strict=True))


def brownfield(folder, flow, own=None, model=WITH_GAS, **tables):
    """A study of 200 days that starts on day 100 of the small field, where oil is worth 1 a sm3."""
    path = Path(tempfile.mkdtemp(dir=folder), "FIELD.DATA")
    path.write_text(field_deck(own or own_wells() + "TSTEP\n 100 200 /\n", model))
    study = {
        "reservoir": {"deck": str(path), "simulator": "flow", "flow": flow, "keep_wells": True},
        "schedule": {"start": 100, "days": 200},
        "economics": {"oil_price": 1, "per": "m3"},
    }
    study["reservoir"]["accuracy"] = "coarse"
    for name, table in tables.items():
        study[name] = study.get(name, {}) | table if isinstance(table, dict) else table
    return sw.load_study(study)


def run_and_confirm(study, folder, flow):
    """Run a study, and check that its exported schedule gives its volumes in plain Flow."""
    out = Path(tempfile.mkdtemp(dir=folder), "run")
    result = study.run(budget=4, out=out)
    model = Path(study.spec.reservoir.deck).read_text().partition("SCHEDULE\n")[0]
    sizes = re.search("at least: (.*)", (out / "best_schedule.inc").read_text())[1]
    model = model.replace("6 2 3 6 /", f"{sizes} /")
    text = f"{model}FGPT\nFGIT\nSCHEDULE\nINCLUDE\n '{out / 'best_schedule.inc'}' /\nEND\n"
    plain, start = plain_summary(folder, text, flow), study.spec.schedule.start
    gained = {
        name: values[-1] - np.interp(start, [0, *plain["TIME"]], [0, *values])
        for name, values in plain.items()
    }
    gained["FGPT"] -= gained["FGIT"]
    names = {"FOPT": "oil", "FWPT": "water", "FWIT": "injected", "FGPT": "gas"}
    for vector, figure in (names | {"FGIT": "injected_gas"}).items():
        right = pytest.approx(gained[vector], rel=5e-3, abs=2)
        assert result.figures.get(figure, 0) == right, (figure, result.figures, gained)
    again = sw.load_study(out / "best.toml").simulate()
    assert again.npv == pytest.approx(result.npv, rel=1e-6)
    assert sw.load_run(out).wells == result.wells
    return again


def volumes(production, rates, first=0, last=np.inf):
    """By well, between two days."""
    lengths = np.diff(production.times.clip(first * DAY, last * DAY))
    return dict(zip(production.wells, lengths @ rates, strict=True))
