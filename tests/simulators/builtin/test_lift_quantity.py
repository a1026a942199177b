"""Item 7 of VFPPROD, the type of the artificial lift quantity (ALQ), in both simulators."""

import pytest
from pytest import approx

import surrowell as sw
from tests.runs.test_lift import OWN, study

ALQ = 500


def simulate_vectors(directory, flow, simulator, schedule):
    limits = {"vectors": {"FGLIR": {"min": 0}}}
    loaded = study(directory, flow, [], schedule, simulator, constraints=limits)
    return loaded.simulate().productions[0].vectors


@pytest.mark.parametrize("simulator", ["builtin", "flow"])
@pytest.mark.parametrize("alq_type", ["1*", "' '", "IGLR", "PUMP", "no table"])
def test_lift_gas_follows_the_alq_type(tmp_path, flow, simulator, alq_type):
    if alq_type == "no table":
        schedule = OWN.replace("ORAT 900 4* 100 30 1 500", "ORAT 30 4* 50 2* 500")
    else:
        schedule = OWN.replace("THP GRAT", f"THP {alq_type}")
    vectors = simulate_vectors(tmp_path, flow, simulator, schedule)
    liquid_rate = vectors["WLPR:P2"][-1]
    expected = {"IGLR": ALQ * liquid_rate, "PUMP": 0}.get(alq_type, ALQ)
    assert liquid_rate > 10
    assert vectors["FGLIR"][-1] == approx(expected, rel=0.02)


@pytest.mark.parametrize(
    ("header", "message"),
    [
        ("THP BEAN METRIC BHP", "item 7 is BEAN"),
        ("THP GRAT FIELD BHP", "item 8 is FIELD; expected METRIC"),
        ("THP GRAT METRIC TEMP", "item 9 is TEMP"),
    ],
)
def test_an_unsupported_header_is_refused(tmp_path, flow, header, message):
    with pytest.raises(sw.InputError, match=message):
        simulate_vectors(tmp_path, flow, "builtin", OWN.replace("THP GRAT METRIC BHP", header))


@pytest.mark.parametrize("simulator", ["builtin", "flow"])
def test_lift_gas_vectors_are_refused_for_a_total_gas_liquid_ratio(tmp_path, flow, simulator):
    with pytest.raises(sw.InputError, match=r"FGLIR needs GRAT or IGLR.*got TGLR"):
        simulate_vectors(tmp_path, flow, simulator, OWN.replace("THP GRAT", "THP TGLR"))


@pytest.mark.parametrize("alq_type", ["IGLR", "PUMP"])
def test_the_lift_gas_key_needs_a_table_of_gas_rates(tmp_path, flow, alq_type):
    wells, schedule = [{"existing": "P2", "lift_gas": 900}], OWN.replace("GRAT", alq_type)
    with pytest.raises(sw.InputError, match=rf"lift_gas is a rate.*got {alq_type}"):
        study(tmp_path, flow, wells, schedule, "builtin", constraints={})
