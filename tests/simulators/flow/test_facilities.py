"""Field limits through Flow's group controls, alone and beside the deck's own."""

import numpy as np
import pytest
from pytest import approx

import surrowell as sw
from tests.fields import brownfield, own_wells, run_and_confirm, volumes

NEW = {"name": "NEW", "type": "producer", "i": 4, "j": 1, "oil_rate": 40, "bhp": 100}
HISTORY, FORECAST = "TSTEP\n 100 /\n", "TSTEP\n 100 100 /\n"


def by_half(simulation):
    production = simulation.production
    return [volumes(production, production.oil, day, day + 100) for day in (0, 100)]


def test_old_and_new_wells_are_choked_together_step_by_step(each_flow, tmp_path):
    facilities = {"max_liquid": [45, 500], "max_water_injection": [30, 500]}
    study = brownfield(
        tmp_path, each_flow, wells=[NEW], facilities=facilities, schedule={"steps": 2}
    )
    simulation = run_and_confirm(study, tmp_path, each_flow)
    choked, free = by_half(simulation)
    assert sum(choked.values()) == approx(45 * 100, rel=5e-3)
    assert min(choked["NEW"], choked["P1"], choked["P2"]) > 500
    assert (free["NEW"], free["P1"], free["P2"]) == approx((4000, 2000, 3000), rel=1e-3)
    production = simulation.production
    assert volumes(production, production.injected, 0, 100)["I1"] == approx(3000, rel=5e-3)


def test_gas_injection_is_choked(each_flow, tmp_path):
    well = {"name": "G", "type": "injector", "count": 2, "i": 1, "j": 6, "fluid": "gas"}
    wells = [well | {"gas_rate": 900, "bhp": 500}]
    study = brownfield(tmp_path, each_flow, wells=wells, facilities={"max_gas_injection": 1000})
    assert run_and_confirm(study, tmp_path, each_flow)["injected_gas"] == approx(2e5, rel=5e-3)


def test_a_limit_on_one_of_the_decks_groups_holds_too(each_flow, tmp_path):
    own = own_wells() + "GCONPROD\n 'G' ORAT 16 3* RATE /\n/\n" + HISTORY + FORECAST
    own, wells = f"GRUPTREE\n OTHER FIELD /\n/\n{own}", [NEW | {"group": "OTHER"}]
    study = brownfield(tmp_path, each_flow, own, wells=wells, facilities={"max_oil": 50})
    for half in by_half(run_and_confirm(study, tmp_path, each_flow)):
        assert (half["P1"] + half["P2"], half["NEW"]) == approx((1600, 3400), rel=1e-2)


@pytest.mark.parametrize(("name", "key"), [("FIELD", "max_oil"), ("FI*", "max_liquid")])
def test_the_lower_of_the_decks_limit_and_the_plans_holds(each_flow, tmp_path, name, key):
    def limit(rate):
        return f"GCONPROD\n '{name}' ORAT {rate} 3* RATE /\n/\n"

    own = own_wells() + limit(35) + "TSTEP\n 200 /\n" + limit(80) + "TSTEP\n 100 /\n"
    study = brownfield(tmp_path, each_flow, own, wells=[NEW], facilities={key: 55})
    halves = by_half(run_and_confirm(study, tmp_path, each_flow))
    assert [sum(half.values()) for half in halves] == approx([3500, 5500], rel=5e-3)


def test_a_limit_that_the_deck_does_not_enforce_stays_idle(flow, tmp_path):
    own = own_wells() + "GCONPROD\n FIELD LRAT 10 2* 900 /\n/\n" + HISTORY + FORECAST
    study = brownfield(tmp_path, flow, own, facilities={"max_water": 500})
    assert study.simulate().oil == approx(50 * 200, rel=1e-3)


def test_a_limit_on_injection_caps_the_decks_voidage_replacement(each_flow, tmp_path):
    own = own_wells().replace("2* 260", "2* 400") + "GCONINJE\n FIELD WATER VREP 3* 1 /\n/\n"
    study = brownfield(
        tmp_path,
        each_flow,
        own + HISTORY + FORECAST,
        facilities={"max_water_injection": [40, 500]},
        schedule={"steps": 2},
    )
    production = run_and_confirm(study, tmp_path, each_flow).production
    found = [volumes(production, production.injected, day, day + 100)["I1"] for day in (0, 100)]
    assert found == approx([4000, 50 * 1.1 * 100], rel=2e-2)


def test_wells_on_observed_rates_that_pass_a_limit_fail_the_plan(flow_program, tmp_path):
    own = own_wells() + "WCONHIST\n 'P*' OPEN ORAT 25 0 0 /\n/\nWELTARG\n 'P*' BHP 100 /\n/\n"
    own += HISTORY + FORECAST
    with pytest.raises(sw.SimulationError, match="more oil than its facilities allow"):
        brownfield(tmp_path, flow_program, own, facilities={"max_oil": 30}).simulate()


def test_a_limit_on_water_is_doubted_on_the_older_flow(each_flow, tmp_path, caplog):
    study = brownfield(tmp_path, each_flow, facilities={"max_water": 30})
    assert ("producer with no water" in caplog.text) == ("2022.10" in study.flow)


def exempting(well, answer="NO"):
    return f"WGRUPCON\n '{well}' {answer} /\n/\n"


@pytest.mark.parametrize(
    ("schedule", "facilities"),
    [
        (exempting("P2") + HISTORY + FORECAST, {"max_oil": 40}),
        (HISTORY * 2 + exempting("P*") + HISTORY, {"max_liquid": 40}),
        (exempting("I1") + HISTORY + FORECAST, {"max_water_injection": 20}),
    ],
    ids=["a producer", "later, by a pattern", "an injector"],
)
def test_the_older_flow_is_refused_a_limit_on_an_exempt_well(
    flow_program, tmp_path, schedule, facilities
):
    with pytest.raises(sw.InputError, match=r'line \d+: WGRUPCON keeps [PI]\d .*flow = "pip"'):
        brownfield(tmp_path, "system", own_wells() + schedule, facilities=facilities)


@pytest.mark.parametrize(
    "schedule",
    [
        exempting("I1") + HISTORY + FORECAST,
        exempting("P2") + HISTORY + exempting("P2", "YES") + FORECAST,
        HISTORY + FORECAST + exempting("P2") + HISTORY,
    ],
    ids=["another role", "before the plan", "after the plan"],
)
def test_but_not_an_exemption_that_the_limit_never_meets(flow_program, tmp_path, schedule):
    study = brownfield(tmp_path, "system", own_wells() + schedule, facilities={"max_oil": 40})
    assert study.simulate().oil == approx(40 * 200, rel=5e-3)


def test_the_newer_flow_chokes_the_wells_that_are_not_exempt(pip_flow, tmp_path):
    own = own_wells() + exempting("P2") + HISTORY + FORECAST
    for half in by_half(brownfield(tmp_path, "pip", own, facilities={"max_oil": 40}).simulate()):
        assert (half["P1"], half["P2"]) == approx((1000, 3000), rel=1e-2)


def test_the_older_flows_abort_on_the_decks_own_limit_is_explained(flow_program, tmp_path):
    own = own_wells() + exempting("P2") + "GCONPROD\n G ORAT 40 3* RATE /\n/\n"
    with pytest.raises(sw.InputError, match=r'WGRUPCON keeps a well .*flow = "pip"'):
        brownfield(tmp_path, "system", own + HISTORY + FORECAST)


def test_a_limit_in_a_formula_is_not_overwritten(flow, tmp_path):
    own = own_wells() + "UDQ\n ASSIGN FUMAX 40 /\n/\nGCONPROD\n FIELD ORAT FUMAX 3* RATE /\n/\n"
    with pytest.raises(sw.InputError, match="by the formula FUMAX"):
        brownfield(tmp_path, flow, own + HISTORY + FORECAST, facilities={"max_oil": 30})


@pytest.mark.parametrize(
    "facilities",
    [{"max_liquid": 150}, {"max_oil": 80}, {"max_water": 40}, {"max_water_injection": 120}],
)
def test_the_builtin_simulator_chokes_as_flow_does(pip_flow, facilities):
    wells = [
        {"name": "I", "type": "injector", "i": 2, "j": 2, "bhp": 300},
        {"name": "J", "type": "injector", "i": 6, "j": 9, "bhp": 280, "opens": 300},
        {"name": "A", "type": "producer", "i": 11, "j": 9, "bhp": 180, "oil_rate": 70},
        {"name": "B", "type": "producer", "i": 7, "j": 3, "bhp": 200, "converts": 1000},
    ]
    wells[3]["as_injector"] = {"reservoir_rate": 30, "bhp": 400}
    study = {
        "reservoir": {"generated": {"nx": 12, "ny": 10}},
        "schedule": {"days": 1500},
        "economics": {"oil_price": 1},
        "wells": wells,
        "facilities": facilities,
    }
    ours = sw.load_study(study).simulate()
    theirs = sw.load_study(study, simulator="flow", flow="pip", accuracy="fine").simulate()
    liquid = theirs.oil + theirs.water
    assert ours.oil == approx(theirs.oil, rel=0.02)
    assert (ours.water, ours.injected) == approx((theirs.water, theirs.injected), abs=0.03 * liquid)
    unlimited = sw.load_study(study | {"facilities": {}}).simulate()
    assert not np.allclose(ours.injected, unlimited.injected, rtol=0.03)
