"""A small dipping reservoir with a gas cap and a water leg, and changes to its physics."""

import re

import numpy as np

from surrowell.reservoir import Control, Phase, Well, WellPlan
from surrowell.reservoir.units import BAR, DAY

TOPS = " ".join(f"{2000 + 3 * i}" for _ in range(4) for i in range(6))
SWOF = "SWOF\n 0.2 0 1 1.2\n 0.3 0.02 0.65 0.5\n 0.5 0.12 0.2 0.2\n 0.8 0.5 0 0.05\n 1 1 0 0 /\n"
SGOF = "SGOF\n 0 0 1 0\n 0.05 0 0.8 0.02\n 0.3 0.15 0.2 0.08\n 0.65 0.7 0 0.2\n 0.8 0.95 0 0.3 /\n"
PVTO = """\
PVTO
 20 40 1.1 1.8 /
 60 120 1.2 1.3 /
 100 200 1.3 1.0
     400 1.26 1.2 /
 150 300 1.42 0.8
     500 1.37 0.95 /
/
"""
PVDG = "PVDG\n 40 0.028 0.013\n 120 0.009 0.016\n 200 0.0054 0.02\n 400 0.0032 0.03 /\n"
PVTG = """\
PVTG
 40 2e-5 0.028 0.013 /
 120 6e-5 0.009 0.016 /
 200 2e-4 0.0055 0.021
     0 0.0054 0.02 /
 400 5e-4 0.0034 0.034
     0 0.0032 0.03 /
/
"""
EQUIL = "EQUIL\n 2011 200 2032 0 2011 0 1 0 0 /\nRSVD\n 2000 100\n 2050 90 /\n"
BLACK_OIL = f"""\
RUNSPEC
DIMENS
 6 4 4 /
METRIC
OIL
WATER
GAS
DISGAS
START
 1 JAN 2020 /
TABDIMS
 1 1 /
EQLDIMS
 1 /
AQUDIMS
 4* 2 50 /
FAULTDIM
 5 /
WELLDIMS
 6 8 4 6 /
UNIFOUT
GRID
DX
 96*80 /
DY
 96*70 /
DZ
 96*6 /
TOPS
 {TOPS} /
PORO
 96*0.22 /
PERMX
 24*150 24*60 24*300 24*100 /
COPY
 PERMX PERMY /
 PERMX PERMZ /
/
MULTIPLY
 PERMZ 0.1 /
/
PROPS
DENSITY
 840 1020 0.9 /
PVTW
 200 1.02 4E-5 0.5 0 /
ROCK
 200 5E-5 /
{PVTO}{PVDG}{SWOF}{SGOF}SOLUTION
{EQUIL}SUMMARY
FOPT
SCHEDULE
"""
_HALVES = " 48*1 48*2 /\n"
_SIDES = " " + "3*1 3*2 " * 16 + "/\n"
_FLANK = "AQUANCON\n 1 6 6 1 4 3 4 I+ /\n/\nSUMMARY\n"
_ENDSCALE = "GAS\nDISGAS\n", "GAS\nDISGAS\nENDSCALE\n/\n"
_ENDS = "SWL\n 48*0.12 48*0.26 /\nSWCR\n 48*0.2 48*0.3 /\nSGU\n 48*0.88 48*0.74 /\n"
_ENDS += "SOWCR\n 96*0.28 /\nSGCR\n 96*0.1 /\n"
_TWO_EQUILS = (
    "EQUIL\n 2011 200 2032 0 2011 0 1 0 0 /\n 2011 203 2026 0 2011 0 1 0 0 /\n"
    "RSVD\n 2000 100\n 2050 90 /\n 2000 95\n 2050 95 /\n"
)
FETKOVICH = "SUMMARY\n", "AQUFETP\n 1 2035 1* 2e7 1e-4 8 /\n/\n" + _FLANK
FAULT = "PROPS\n", "FAULTS\n F 3 3 1 4 1 4 X /\n/\nMULTFLT\n F 0.02 /\n/\nPROPS\n"
WET_GAS = [(PVDG, PVTG), ("DISGAS\n", "DISGAS\nVAPOIL\n")]
# Each is a list of replacements in the deck's text.
READ_DIRECTLY = {
    "gas cap": [],
    "sliced cells": [("0 1 0 0 /", "0 1 0 -5 /")],
    "Stone 1": [("SOLUTION\n", "STONE1\nSOLUTION\n")],
    "Stone 2": [("SOLUTION\n", "STONE2\nSOLUTION\n")],
    "second family": [
        (SWOF, "SWFN\n 0.2 0 1\n 0.5 0.1 0.3\n 1 1 0 /\nSGFN\n 0 0 0\n 0.1 0 0\n 0.8 0.9 0 /\n"),
        (SGOF, "SOF3\n 0 0 0\n 0.2 0 0\n 0.5 0.3 1*\n 0.8 1 1 /\n"),
    ],
    "liquid table": [(SGOF, "SLGOF\n 0.2 0.9 0 0.3\n 0.4 0.5 0 0.1\n 0.9 0 0.7 0\n 1 0 1 0 /\n")],
    "wet gas": WET_GAS,
    "bubble points": [("RSVD\n 2000 100\n 2050 90 /", "PBVD\n 2000 200\n 2050 120 /")],
    "slow dissolving": [("SCHEDULE\n", "SCHEDULE\nDRSDT\n 0.002 /\n")],
    "regions": [
        (" 1 1 /\nEQLDIMS", " 2 2 /\nEQLDIMS"),
        ("0.9 /\nPVTW", "0.9 /\n 800 1020 0.8 /\nPVTW"),
        ("0.5 0 /\nROCK\n 200 5E-5 /\n", "0.5 0 /\n/\nROCK\n 200 5E-5 /\n 200 5E-4 /\n"),
        (PVTO, PVTO + PVTO[5:].replace(" 1.3 /", " 1.6 /").replace(" 1.0\n", " 1.15\n")),
        (PVDG, PVDG + "/\n"),
        (SWOF, SWOF + SWOF[5:].replace("0.12 0.2", "0.3 0.05")),
        (SGOF, f"{SGOF}/\nREGIONS\nSATNUM\n{_HALVES}PVTNUM\n{_SIDES}EQLNUM\n{_SIDES}"),
        ("EQLDIMS\n 1", "EQLDIMS\n 2"),
        (EQUIL, _TWO_EQUILS),
    ],
    "two end points": [_ENDSCALE, ("SOLUTION\n", f"{_ENDS}KRW\n 96*0.6 /\nSOLUTION\n")],
    "three end points": [
        _ENDSCALE,
        ("SOLUTION\n", f"{_ENDS}SCALECRS\n YES /\nKRWR\n 96*0.3 /\nSOLUTION\n"),
    ],
    "Fetkovich": [FETKOVICH],
    "Carter-Tracy": [("SUMMARY\n", "AQUCT\n 1 2035 1* 40 0.2 1e-4 500 20 90 /\n/\n" + _FLANK)],
    "given state": [
        (EQUIL, "PRESSURE\n 96*210 /\nSWAT\n 96*0.3 /\nSGAS\n 24*0.3 72*0 /\nRS\n 96*90 /\n")
    ],
}
THROUGH_FLOW = {
    "fault": [FAULT],
    "fault and end points": [FAULT, *READ_DIRECTLY["three end points"]],
    "fault and regions": [FAULT, *READ_DIRECTLY["regions"]],
    "pinch-out": [
        ("PROPS\n", "EQUALS\n PORO 1e-6 1 6 1 4 2 2 /\n/\nMINPV\n 1 /\nPINCH\n 7 /\nPROPS\n")
    ],
    "threshold": [
        ("EQLDIMS\n 1 /", "EQLDIMS\n 2 /\nEQLOPTS\n THPRES /"),
        ("SOLUTION\n", f"REGIONS\nEQLNUM\n{_SIDES}SOLUTION\n"),
        (EQUIL, _TWO_EQUILS + "THPRES\n 1 2 15 /\n/\n"),
    ],
    "initial water": [("SOLUTION\n", "SWATINIT\n 48*0.35 48*0.45 /\nSOLUTION\n")],
}


def write(folder, changes=(), schedule=""):
    text = BLACK_OIL
    for old, new in changes:
        assert old in text, old
        text = text.replace(old, new, 1)
    path = folder / "OIL.DATA"
    path.write_text(re.sub(r"\n+", "\n", f"{text}{schedule}END\n"))
    return path


def flood():
    """It falls below the bubble point, rises above it again, and ends by injecting gas."""
    injected = [(Phase.WATER, 0), (Phase.WATER, 450), (Phase.GAS, 4e4)]
    injector = [Control("injector", phase, rate / DAY, 330 * BAR) for phase, rate in injected]
    producer = [Control("producer", Phase.OIL, rate / DAY, 130 * BAR) for rate in (150, 60, 150)]
    wells = [
        Well("I", "injector", 6, 1, controls=injector),
        Well("P", "producer", 3, 4, top=3, controls=producer),
        Well("Q", "producer", 5, 3, bottom=3, rate=80 / DAY, bhp=120 * BAR),
    ]
    return WellPlan(wells, [400 * DAY] * 3)


def totals(production):
    """Water, oil and gas produced, and water and gas injected."""
    rates = [production.production_of(phase) for phase in ("water", "oil", "gas")]
    rates += [production.injection_of(phase) for phase in ("water", "gas")]
    return np.array([np.diff(production.times) @ each.sum(axis=1) for each in rates])
