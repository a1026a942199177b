"""Both simulators against Flow's finely stepped results."""

import pandas as pd
import pytest

import surrowell
from experiments.datasets import study_data
from tests.helpers import REFERENCE

pytestmark = pytest.mark.slow

EXPECTED = pd.read_csv(REFERENCE / "expected.csv", index_col="case")


def check(request, case, oil_tolerance, **options):
    if case not in ("depletion", "dipping"):
        request.getfixturevalue("data")
    source = study_data(REFERENCE / f"{case}.toml")
    found = surrowell.load_study(source, **options).simulate()
    expected = EXPECTED.loc[case]
    liquid = expected["oil"] + expected["water"]
    assert found.oil == pytest.approx(expected["oil"], rel=oil_tolerance)
    assert found.water == pytest.approx(expected["water"], abs=0.03 * liquid)
    assert found.injected == pytest.approx(expected["injected"], abs=0.03 * liquid)


@pytest.mark.parametrize("case", EXPECTED.index)
@pytest.mark.parametrize(("accuracy", "tolerance"), [("default", 0.0075), ("fine", 0.003)])
def test_builtin(request, case, accuracy, tolerance):
    check(request, case, tolerance, simulator="builtin", accuracy=accuracy)


# Flow takes minutes on Egg, so those two cases are in experiments/simulator.py.
@pytest.mark.parametrize("case", ["depletion", "dipping", "layer3-bhp", "layer59-bhp"])
def test_flow(request, each_flow, case):
    check(request, case, 0.008, simulator="flow", flow=each_flow)
