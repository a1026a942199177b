"""A flood so fast that the mobility changes a great deal within one time step."""

import numpy as np
import pytest

from surrowell.reservoir import RelativePermeability, Well, WellPlan, write_deck
from surrowell.reservoir.units import BAR, DAY
from surrowell.simulators import BuiltinSimulator, FlowSimulator
from tests.helpers import box

CUBIC = RelativePermeability.corey(water_exponent=3, oil_exponent=4, water_endpoint=0.7)
RESERVOIR = box(
    (25, 25, 1),
    size=(12, 12, 8),
    millidarcy=900,
    compressibility=2e-10,
    oil_viscosity=5,
    curves=CUBIC,
)


def plan(bhp=320):
    injector = Well("I", "injector", 2, 2, bhp=bhp * BAR)
    return WellPlan([injector, Well("P", "producer", 23, 23, bhp=160 * BAR)], [700 * DAY])


def test_against_flow(flow, tmp_path):
    write_deck(RESERVOIR, tmp_path / "A.DATA")
    theirs = FlowSimulator(tmp_path / "A.DATA", "fine").run(plan()).totals()
    ours = BuiltinSimulator(RESERVOIR).run(plan()).totals()
    assert ours["oil"] == pytest.approx(theirs["oil"], rel=0.01)
    assert ours["water"] == pytest.approx(theirs["water"], abs=0.02 * theirs["injected"])


def test_the_correction_leaves_no_jump_in_the_oil():
    simulator = BuiltinSimulator(RESERVOIR)
    oil = [simulator.run(plan(bhp)).totals()["oil"] for bhp in np.linspace(300, 302, 11)]
    assert np.abs(np.diff(oil, 2)).max() < 1e-3 * oil[0]
