"""The mass that a store retains and its highest pressure, against Flow's own FGMIP and maps."""

import numpy as np
import pytest

import surrowell as sw
from surrowell.reservoir.units import BAR
from tests.simulators.flow.test_without_oil import GAS_FIELD, INJECTOR, load

OPEN_STORE = """RUNSPEC
DIMENS
 6 1 2 /
METRIC
GAS
WATER
CO2STORE
START
 1 JAN 2030 /
EQLDIMS
/
TABDIMS
/
WELLDIMS
 2 2 2 2 /
GRID
DX
 12*40 /
DY
 12*40 /
DZ
 12*8 /
TOPS
 6*1400 /
PERMX
 12*300 /
PERMY
 12*300 /
PERMZ
 12*30 /
PORO
 12*0.2 /
BCCON
 1 6 6 1 1 1 2 X /
/
PROPS
SGWFN
 0 0 1 0
 0.8 1 0 0 /
ROCK
 140 5e-5 /
RTEMP
 50 /
SOLUTION
EQUIL
 1400 140 0 0 /
SCHEDULE
BCPROP
 1 FREE /
/
"""
HISTORY = """WELSPECS
 OLD G 1 1 1* GAS /
/
COMPDAT
 OLD 2* 1 2 OPEN 2* 0.2 /
/
WCONINJE
 OLD GAS OPEN RATE 20000 1* 200 /
/
TSTEP
 50 500 /
"""
TABLES = {
    "objective": {"maximize": "FSTORED"},
    "constraints": {"vectors": {"FGMIP": {"min": 0}, "FPRMAX": {"max": 300}}},
}
WELL = INJECTOR | {"i": 1, "j": 1, "gas_rate": 2e5, "bhp": 200}


@pytest.mark.parametrize(
    "phases", ["GAS\nWATER\nCO2STORE", "GAS\nWATER\nH2STORE", "GASWAT\nCOMPS\n 2 /\nCO2STORE"]
)
def test_stored_mass_excludes_outflow(phases, pip_flow, tmp_path):
    text = OPEN_STORE.replace("GAS\nWATER\nCO2STORE", phases)
    simulation = load(tmp_path, text, [WELL], **TABLES).simulate(maps=True)
    vectors, maps = simulation.production.vectors, simulation.production.maps
    assert simulation.objective == pytest.approx(vectors["FGMIP"][-1] / 1000, rel=1e-4)
    tonnes_per_sm3 = 1.868e-3 if "CO2" in phases else 0.085e-3
    assert simulation.objective < 0.8 * simulation["injected_gas"] * tonnes_per_sm3
    assert vectors["FPRMAX"][-1] == pytest.approx(np.nanmax(maps.pressure[-1]) / BAR, rel=1e-5)


def test_stored_mass_counts_from_the_start(pip_flow, tmp_path):
    tables = TABLES | {"reservoir": {"keep_wells": True}, "schedule": {"start": 50}}
    simulation = load(tmp_path, OPEN_STORE + HISTORY, [], **tables).simulate()
    tables["schedule"] = {"start": 0, "days": 50}
    history = load(tmp_path, OPEN_STORE + HISTORY, [], **tables).simulate()
    initial, final = (each.production.vectors["FGMIP"][-1] / 1000 for each in (history, simulation))
    assert simulation.objective == pytest.approx(final - initial, rel=0.02)
    assert initial > 0.2 * final


def test_the_report_shows_the_retained_mass_whatever_the_objective(pip_flow, tmp_path):
    wells = [WELL | {"gas_rate": {"min": 1.9e5, "max": 2e5}}]
    study = load(tmp_path, OPEN_STORE, wells, objective={"maximize": "FGIT"})
    result = study.run("random", 1, out=tmp_path / "run")
    page = (tmp_path / "run" / "report.html").read_text()
    assert result.figures["FSTORED"] < 0.8 * 1.868e-3 * result.objective
    assert "CO2 stored (t)" in page and "Net CO2 injected (sm3)" in page


@pytest.mark.parametrize(
    ("tables", "well", "message"),
    [
        ({"objective": {"maximize": "FOPT"}}, {"gas_rate": 1e4}, "FOPT would always be 0"),
        ({"objective": {"maximize": "FGPT"}}, {"rate": 1e4}, "expected a gas_rate"),
        ({"economics": {"oil_price": 70}}, {"gas_rate": 1e4}, "give a gas_price"),
    ],
)
def test_a_gas_field_refuses_keys_of_the_wrong_phase(tables, well, message, pip_flow, tmp_path):
    producer = {"name": "P", "type": "producer", "i": 2, "j": 2, "bhp": 30} | well
    with pytest.raises(sw.InputError, match=message):
        load(tmp_path, GAS_FIELD.replace("GAS\nWATER\n", "GASWAT\n"), [producer], **tables)
