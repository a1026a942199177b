"""New wells share the limits of the deck's groups. The reference is plain Flow."""

import numpy as np
import pytest
from pytest import approx

import surrowell as sw
from surrowell.reservoir.units import DAY
from tests.fields import brownfield, field_deck, own_wells, plain_summary, run_and_confirm, volumes
from tests.runs.test_lift import MODEL, TABLES

SIMULATORS = pytest.mark.parametrize("simulator", ["builtin", "flow"])
NEW = {"name": "N", "type": "producer", "i": 4, "j": 2, "bhp": 230}
STEPS = "TSTEP\n 30*10 /\n"
# P1 is in A and P2 in B, which are under PLAT. I1 is in INJ.
THREE_GROUPS = "GRUPTREE\n A PLAT /\n B PLAT /\n/\n" + (
    own_wells().replace("'G'", "'A'", 1).replace("'G'", "'B'", 1).replace("'G'", "'INJ'")
)


def format_limit(group, rate):
    return f"GCONPROD\n '{group}' LRAT 3* {rate} RATE /\n/\n"


def load_study(tmp_path, keywords, wells, simulator="builtin", flow="pip", **tables):
    reservoir = {"simulator": simulator, "accuracy": "deck" if simulator == "flow" else "default"}
    return brownfield(tmp_path, flow, keywords, reservoir=reservoir, wells=wells, **tables)


def get_liquid_rates(simulation):
    production = simulation.production
    return dict(zip(production.wells, (production.oil + production.water)[-1] * DAY, strict=True))


@pytest.mark.parametrize(
    ("deck", "group", "stated_keys"),
    [
        (own_wells() + format_limit("G", 70), "G", {}),
        (THREE_GROUPS + format_limit("PLAT", 70), "A", {}),
        (THREE_GROUPS + format_limit("B", 45) + "GEFAC\n B 0.5 /\n/\n", "B", {"group": "B"}),
        (THREE_GROUPS + "GEFAC\n A 0.5 /\n/\n", "A", {"group": "A"}),
    ],
    ids=["one group", "common parent", "stated group", "efficiency"],
)
def test_new_well_equals_deck_with_that_well(deck, group, stated_keys, pip_flow, tmp_path):
    edited = f"{deck}TSTEP\n 10*10 /\nWELSPECS\n N {group} 4 2 1* OIL 3* NO /\n/\n"
    edited += "COMPDAT\n N 2* 1 2 OPEN 2* 0.2 /\n/\nWCONPROD\n N OPEN BHP 5* 230 /\n/\n"
    plain = plain_summary(
        tmp_path, field_deck(edited + "TSTEP\n 20*10 /\n").replace("6 2 3 6 /", "6 2 5 6 /"), "pip"
    )
    expected = plain["FOPT"][-1] - np.interp(100, plain["TIME"], plain["FOPT"])
    for simulator, tolerance in (("flow", 3e-3), ("builtin", 0.02)):
        actual = load_study(tmp_path, deck + STEPS, [NEW | stated_keys], simulator).simulate()
        assert actual.oil == approx(expected, rel=tolerance), simulator


def test_exported_schedule_keeps_group_limit(each_flow, tmp_path):
    either = {"type": "either", "optional": True, "bhp": None, "as_injector": {"rate": 5}}
    wells = [NEW | either | {"as_producer": {"bhp": 230, "group": "B"}}]
    deck = THREE_GROUPS + format_limit("B", 45) + STEPS
    study = load_study(tmp_path, deck, wells, "flow", each_flow)
    actual = run_and_confirm(study, tmp_path, each_flow)
    assert actual.oil + actual.water == approx(65 * 200, rel=5e-3)


@SIMULATORS
def test_facilities_and_later_group_limit_both_hold(simulator, pip_flow, tmp_path):
    deck = THREE_GROUPS + "TSTEP\n 20*10 /\n" + format_limit("A", 25) + "TSTEP\n 10*10 /\n"
    study = load_study(
        tmp_path, deck, [NEW | {"group": "A"}], simulator, facilities={"max_liquid": 80}
    )
    assert study.simulate().oil == approx(80 * 100 + 55 * 100, rel=0.01)


@SIMULATORS
def test_existing_well_moves_to_stated_group(simulator, pip_flow, tmp_path):
    deck = THREE_GROUPS + "GRUPTREE\n C PLAT /\n/\n" + format_limit("C", 10) + STEPS
    rates = get_liquid_rates(
        load_study(tmp_path, deck, [{"existing": "P2", "group": "C"}], simulator).simulate()
    )
    assert (rates["P1"], rates["P2"]) == approx((20, 10), rel=0.01)


INJECTION_LIMIT = THREE_GROUPS + "GCONINJE\n INJ WATER RATE 40 /\n/\n" + STEPS
CONVERSION = {"converts": 100, "as_injector": {"bhp": 300}}


@SIMULATORS
@pytest.mark.parametrize(
    "well",
    [
        NEW | CONVERSION,
        {"existing": "P2", "converts": 100, "as_injector": {"bhp": 300, "group": "INJ"}},
    ],
)
def test_converted_well_shares_injection_limit(well, simulator, pip_flow, tmp_path):
    production = load_study(tmp_path, INJECTION_LIMIT, [well], simulator).simulate().production
    injected = volumes(production, production.injected, 100)
    assert sum(injected.values()) == approx(4000, rel=0.02)
    assert injected[production.wells[0]] > 500


@pytest.mark.parametrize(
    "keywords",
    [
        format_limit("A", 45),
        format_limit("*", 45),
        "GECON\n B 5 /\n/\n",
        "GCONPROD\n A FLD 6* 10 OIL /\n/\n",
        "NODEPROP\n B 20 /\n/\n",
        "UDQ\n DEFINE FUA AVEA(GOPR) /\n/\n",
        "ACTIONX\n X 1 /\n GOPR 'A' > 50 /\n/\nWELOPEN\n P1 SHUT /\n/\nENDACTIO\n",
    ],
)
def test_group_is_required_if_limits_differ(keywords, tmp_path):
    either = {"type": "either", "bhp": None, "as_injector": {"rate": 5}, "as_producer": {"rate": 5}}
    for well in (NEW, NEW | either | {"optional": True}):
        with pytest.raises(sw.InputError, match=r"\(N\)\.group is missing.*one of A, B"):
            load_study(tmp_path, THREE_GROUPS + "TSTEP\n 200 /\n" + keywords + STEPS, [well])


@pytest.mark.parametrize(
    ("well", "message"),
    [
        (NEW | {"group": "X"}, "'X' is not in the deck; expected one of .*: A, B, INJ"),
        (NEW | {"group": "PLAT"}, "'PLAT' holds groups"),
        (NEW | {"group": "FIELD"}, "'FIELD' holds groups"),
        ({"existing": "P2"} | CONVERSION, r"as_injector\.group is missing.*INJ to share"),
    ],
)
def test_invalid_group_is_refused(well, message, tmp_path):
    with pytest.raises(sw.InputError, match=message):
        load_study(tmp_path, INJECTION_LIMIT, [well])


def test_group_needs_keep_wells(tmp_path):
    tables = {"reservoir": {"keep_wells": False}, "schedule": {"start": 0}}
    with pytest.raises(sw.InputError, match=r"set reservoir\.keep_wells = true"):
        brownfield(tmp_path, "auto", wells=[NEW | {"group": "G"}], **tables)


def test_new_well_shares_network_pressure(pip_flow, tmp_path):
    network = "BRANPROP\n G FIELD 9999 /\n/\nNODEPROP\n FIELD 35 /\n G /\n/\n"
    deck = TABLES + own_wells().replace("4* 100 /", "4* 100 10 1 /") + network + STEPS
    tables = {"model": MODEL.replace("UNIFOUT\n", "UNIFOUT\nNETWORK\n 3 2 /\n")}
    tables["constraints"] = {"vectors": {"WTHP:N": {"min": 0}}}
    with pytest.raises(sw.InputError, match=r"\(N\)\.lift_table is missing"):
        load_study(tmp_path, deck, [NEW], "flow", **tables)
    study = load_study(tmp_path, deck, [NEW | {"bhp": 100, "lift_table": 1}], "flow", **tables)
    assert study.simulate().production.vectors["WTHP:N"][-1] == approx(35, abs=0.2)


def test_control_step_does_not_reopen_well_that_gecon_shut(pip_flow, tmp_path):
    deck = own_wells() + "TSTEP\n 10*10 /\nGECON\n G 60 /\n/\nTSTEP\n 20*10 /\n"
    wells = [NEW | {"bhp": 100, "oil_rate": [15, 5, 90, 90]}]
    production = (
        load_study(tmp_path, deck, wells, "flow", schedule={"steps": 4}).simulate().production
    )
    assert volumes(production, production.oil, 0, 50)["N"] == approx(750, rel=1e-3)
    assert volumes(production, production.oil, 100)["N"] == 0
