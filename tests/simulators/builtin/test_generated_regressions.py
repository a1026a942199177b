"""Generated decks that each isolate one rule of the well model. Plain Flow is the reference."""

import numpy as np
import pytest

from experiments.generated.deck import generate
from experiments.generated.trial import difference, in_plain_flow, totals
from experiments.generated.wells import DAYS
from surrowell.reservoir import WellPlan
from surrowell.reservoir.units import DAY
from surrowell.simulators import BuiltinSimulator

OSCILLATION_WARNING = "has too little drawdown"
SEEDS = {
    "volume factors at the whole well's Rs": 2235,
    "a brief dip below WECON": 2433,
    "an injector that cannot flow at the next report time": 2493,
    "a well that opens beyond its WECON": 1568,
    "a contact on the centre of a slice of a cell": 2503,
    "a water limit just after a shut-in": 1726,
}


def simulate_seed(directory, seed, accuracy="default"):
    path = directory / "CASE.DATA"
    path.write_text(generate(seed).text)
    simulator = BuiltinSimulator.from_deck(path, accuracy, keep_wells=True, flow="pip")
    return path, simulator.run(WellPlan([], [DAYS * DAY]))


@pytest.mark.parametrize("case", SEEDS)
def test_totals_match_flow(pip_flow, tmp_path, caplog, case):
    path, production = simulate_seed(tmp_path, SEEDS[case])
    assert difference(totals(production), totals(in_plain_flow(path))) < 1
    assert OSCILLATION_WARNING not in caplog.text


def test_oil_below_a_gas_cap_matches_flow(pip_flow, tmp_path):
    """The drawdown is 0.03 bar, and an oscillating wellbore head gives 3.7 times the oil."""
    path, production = simulate_seed(tmp_path, 2456)
    assert totals(production)["oil"] == pytest.approx(totals(in_plain_flow(path))["oil"], rel=0.05)


def test_a_well_that_recovers_from_almost_no_drawdown_gets_a_warning(tmp_path, caplog):
    simulate_seed(tmp_path, 1749, "fine")
    assert "P1 cannot flow at its pressure limit for a short while" in caplog.text


def test_rates_are_steady_where_flow_oscillates(pip_flow, tmp_path, caplog):
    def compute_gas_swing(production):
        rates = production.gas[production.times[1:] > 30 * DAY, production.wells.index("P2")]
        return np.abs(np.diff(rates)).mean() / rates.mean()

    path, production = simulate_seed(tmp_path, 2130)
    assert compute_gas_swing(production) < 0.02
    assert compute_gas_swing(in_plain_flow(path)) > 0.3
    assert f"P2 {OSCILLATION_WARNING}" in caplog.text
