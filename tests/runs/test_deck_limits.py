"""An override changes only the stated items. The reference is plain Flow on an edited deck."""

import numpy as np
import pytest
from pytest import approx

import surrowell as sw
from surrowell.reservoir.units import BAR, DAY
from tests.fields import (
    brownfield,
    field_deck,
    oil_by_well,
    own_wells,
    plain_summary,
    run_and_confirm,
    volumes,
)
from tests.helpers import WITH_GAS

SIMULATORS = pytest.mark.parametrize("simulator", ["builtin", "flow"])
REPORT_STEPS = "TSTEP\n 10*10 /\n"
# In the order of WCONPROD's items, with ranges in which each may bind.
PRODUCER_RANGES = {
    "oil_rate": (20, 90),
    "water_rate": (200, 300),
    "gas_rate": (1e4, 2e4),
    "rate": (20, 90),
    "reservoir_rate": (20, 90),
    "bhp": (200, 245),
}


def load_study(tmp_path, keywords, wells, simulator="builtin", model=WITH_GAS, **tables):
    reservoir = {"simulator": simulator, "accuracy": "deck" if simulator == "flow" else "default"}
    return brownfield(tmp_path, "pip", keywords, model, reservoir=reservoir, wells=wells, **tables)


def format_producer_control(status, limits):
    items = " ".join(str(limits.get(key, "1*")) for key in PRODUCER_RANGES)
    return f"WCONPROD\n P1 {status} BHP {items} /\n/\n"


def draw_limits(rng):
    keys = [key for key in PRODUCER_RANGES if key == "bhp" or rng.random() < 0.5]
    return {key: int(rng.integers(*PRODUCER_RANGES[key])) for key in keys}


@pytest.mark.parametrize("seed", range(5))
def test_override_equals_deck_with_same_items_edited(seed, pip_flow, tmp_path):
    rng = np.random.default_rng(seed)
    periods = [(status, draw_limits(rng)) for status in rng.permutation(["OPEN"] * 2 + ["SHUT"])]
    stated_key, removed_key = rng.permutation(["oil_rate", "rate", "reservoir_rate", "bhp"])[:2]
    stated = {str(stated_key): int(rng.integers(*PRODUCER_RANGES[stated_key]))}
    removed = [str(removed_key)] * (seed % 2)

    def format_schedule(edit):
        controls = (format_producer_control(status, edit(limits)) for status, limits in periods)
        return own_wells() + "WEFAC\n P1 0.9 /\n/\n" + "".join(c + REPORT_STEPS for c in controls)

    def apply_override(limits):
        return {key: value for key, value in limits.items() if key not in removed} | stated

    expected = plain_summary(tmp_path, field_deck(format_schedule(apply_override)), "pip")["FOPT"]
    wells = [{"existing": "P1", "remove_limits": removed} | stated]
    for simulator, tolerance in (("flow", 1e-3), ("builtin", 0.02)):
        study = load_study(
            tmp_path, format_schedule(dict), wells, simulator, schedule={"start": 0, "days": 300}
        )
        assert study.simulate().oil == approx(expected[-1], rel=tolerance), (simulator, periods)


LATER_CHANGES = (
    own_wells()
    + REPORT_STEPS
    + "TSTEP\n 50 /\nWELTARG\n P1 LRAT 12 /\n/\nTSTEP\n 50 /\nWELOPEN\n P1 SHUT /\n/\n"
    + "TSTEP\n 50 /\nWCONINJE\n P1 WATER OPEN RATE 7 1* 400 /\n/\nTSTEP\n 50 /\n"
)


def test_own_controls_leave_schedule_unchanged(pip_flow, tmp_path):
    wells = [{"existing": "P1", "oil_rate": 20}, {"existing": "I1", "bhp": 260}]
    expected = load_study(tmp_path, LATER_CHANGES, [], "flow").simulate()
    actual = load_study(tmp_path, LATER_CHANGES, wells, "flow").simulate()
    assert actual.figures == expected.figures


@SIMULATORS
def test_later_limit_shut_in_and_conversion_stay(simulator, pip_flow, tmp_path):
    study = load_study(tmp_path, LATER_CHANGES, [{"existing": "P1", "oil_rate": 25}], simulator)
    is_flow = simulator == "flow"
    production = (
        run_and_confirm(study, tmp_path, "pip") if is_flow else study.simulate()
    ).production
    assert oil_by_well(production)["P1"] == approx(25 * 50 + 12 * 50, rel=2e-3)
    assert volumes(production, production.injected)["P1"] == approx(7 * 50, rel=2e-3)


@pytest.mark.parametrize(
    ("keys", "expected_oil"),
    [
        ({"rate": 25}, 20 * 50 + 20 * 50),
        ({"rate": 25, "remove_limits": "oil_rate"}, 25 * 100),
        ({"oil_rate": 25, "remove_limits": ["rate"], "opens": 0}, 25 * 150),
        ({"opens": 0}, 20 * 50 + 12 * 100),
    ],
)
def test_limits_are_replaced_by_name(keys, expected_oil, tmp_path, caplog):
    production = (
        load_study(tmp_path, LATER_CHANGES, [{"existing": "P1"} | keys]).simulate().production
    )
    assert oil_by_well(production)["P1"] == approx(expected_oil, rel=2e-3)
    assert ('remove_limits = ["oil_rate"]' in caplog.text) == (keys == {"rate": 25})


@SIMULATORS
@pytest.mark.parametrize(
    ("keys", "expected"),
    [({"bhp": 450}, (1000, 9e4)), ({"rate": 5}, (500, 9e4)), ({"gas_rate": 400}, (1000, 4e4))],
)
def test_injector_keeps_alternating_fluids(keys, expected, simulator, pip_flow, tmp_path):
    schedule = own_wells() + "WCONINJE\n I1 GAS OPEN RATE 900 1* 500 /\n/\nTSTEP\n 100 100 /\n"
    schedule += "WCONINJE\n I1 WATER OPEN RATE 10 1* 500 /\n/\nTSTEP\n 100 /\n"
    actual = load_study(tmp_path, schedule, [{"existing": "I1"} | keys], simulator).simulate()
    assert (actual.injected, actual["injected_gas"]) == approx(expected, rel=2e-3)


def test_shut_well_is_reopened_by_name_but_not_by_pattern(tmp_path, caplog):
    schedule = own_wells() + "WELOPEN\n P2 SHUT /\n/\nTSTEP\n 100 200 /\n"
    for existing, expected in (("P*", 0), ("P2", 2000), (["P1", "P2"], 2000)):
        study = load_study(tmp_path, schedule, [{"existing": existing, "oil_rate": 10}])
        assert oil_by_well(study.simulate().production)["P2"] == approx(expected, rel=1e-3)
    assert "P* leaves out P2" in caplog.text


def test_udq_limit_must_be_replaced_or_removed(pip_flow, tmp_path):
    schedule = "UDQ\n ASSIGN FUQ 20 /\n/\n" + own_wells().replace("ORAT 20", "ORAT FUQ")
    schedule += "TSTEP\n 100 200 /\n"
    with pytest.raises(sw.InputError, match="a UDQ of the deck gives its oil_rate"):
        load_study(tmp_path, schedule, [{"existing": "P1", "bhp": 150}], "flow")
    study = load_study(tmp_path, schedule, [{"existing": "P1", "oil_rate": 9}], "flow")
    assert oil_by_well(study.simulate().production)["P1"] == approx(1800, rel=1e-3)


def test_control_step_does_not_reopen_well_that_action_shut(pip_flow, tmp_path):
    action = "ACTIONX\n A 1 /\n FOPT > 6900 /\n/\nWELOPEN\n P1 SHUT /\n I1 SHUT /\n/\nENDACTIO\n"
    wells = [{"existing": "P1", "oil_rate": [21, 22]}, {"existing": "I1", "rate": [40, 50]}]
    schedule = own_wells() + action + "TSTEP\n 30*10 /\n"
    production = (
        load_study(tmp_path, schedule, wells, "flow", schedule={"steps": 2}).simulate().production
    )
    assert volumes(production, production.oil)["P1"] == approx(21 * 40, rel=1e-3)
    assert volumes(production, production.injected)["I1"] == approx(40 * 40, rel=1e-3)


@SIMULATORS
def test_override_does_not_reopen_well_that_wecon_shut_in_history(simulator, pip_flow, tmp_path):
    schedule = own_wells() + "WECON\n P1 25 /\n/\n" + "TSTEP\n 30*10 /\n"
    for keys, expected in (({}, 0), ({"opens": 0}, 40 * 200)):
        study = load_study(
            tmp_path, schedule, [{"existing": "P1", "oil_rate": 40} | keys], simulator
        )
        assert oil_by_well(study.simulate().production)["P1"] == approx(expected, rel=1e-3)


HISTORY = own_wells() + (
    "WCONHIST\n P1 OPEN ORAT 20 /\n P2 SHUT ORAT 30 /\n/\nWCONINJH\n I1 WATER OPEN 200 /\n/\n"
    "TSTEP\n 100 /\n"
)


@pytest.mark.parametrize(
    ("wells", "expected_names"),
    [
        ([], "P1, I1"),
        ([{"existing": "P1", "bhp": 100}], "I1"),
        ([{"existing": "P1", "oil_rate": 9}, {"existing": "I1", "bhp": 400}], "P1"),
        ([{"existing": "P1", "closes": 0}, {"existing": "I1", "closes": 9}], "I1"),
        ([{"existing": ["P1", "I1"], "closes": 0}, {"existing": "P2", "rate": 9}], "P2"),
    ],
)
def test_forecast_on_observed_rates_needs_bhp(wells, expected_names, tmp_path):
    with pytest.raises(sw.InputError, match=f"leaves {expected_names} on observed rates.*bhp"):
        load_study(tmp_path, HISTORY, wells)


@SIMULATORS
def test_deck_baseline_holds_observed_rates_under_study_bhp(simulator, pip_flow, tmp_path):
    wells = [
        {"existing": "P1", "rate": {"min": 30, "max": 40}, "bhp": 100},
        {"existing": "I1", "rate": 5, "bhp": 290},
    ]
    schedule = HISTORY.replace("OPEN 200", "OPEN 30")
    study = load_study(tmp_path, schedule, wells, simulator, search={"baseline": "deck"})
    edited = schedule + "WCONPROD\n P1 OPEN ORAT 20 4* 100 /\n/\n"
    edited += "WCONINJE\n I1 WATER OPEN RATE 30 1* 290 /\n/\nTSTEP\n 20*10 /\n"
    expected = plain_summary(tmp_path, field_deck(edited), "pip")["FWIT"][-1] - 3000
    baseline = study.run(budget=1, cross_check=False).baseline
    assert expected < 0.9 * 30 * 200
    assert (baseline["oil"], baseline["injected"]) == approx((4000, expected), rel=0.02)
    production = study.problem.simulate(study.problem.wells([35])).production
    assert (production.oil + production.water)[0, 0] * DAY == approx(35, rel=1e-3)
    assert np.nanmax(production.bhp) <= 290.01 * BAR


@SIMULATORS
def test_default_bhp_of_deck_limits_new_and_converted_wells(simulator, pip_flow, tmp_path):
    wells = [
        {"name": "N", "type": "producer", "i": 4, "j": 2, "rate": 5000},
        {"existing": "P2", "converts": 0, "as_injector": {"rate": 5000}},
    ]
    schedule = "FBHPDEF\n 200 300 /\n" + own_wells() + "TSTEP\n 100 200 /\n"
    production = load_study(tmp_path, schedule, wells, simulator).simulate().production
    assert production.bhp[-1, :2] / BAR == approx([200, 300], rel=1e-4)


def test_history_limit_of_deck_suffices(tmp_path):
    schedule = HISTORY.replace("TSTEP", "WELTARG\n P1 BHP 100 /\n I1 BHP 300 /\n/\nTSTEP")
    assert np.nanmax(load_study(tmp_path, schedule, []).simulate().production.bhp) < 300.01 * BAR


def test_new_well_in_history_needs_explicit_start(tmp_path):
    well = {"name": "N", "type": "producer", "i": 4, "j": 2, "rate": 5}
    study = load_study(tmp_path, HISTORY, [well], schedule={"start": 0, "days": 100})
    tables = study.spec.as_data()
    assert sw.load_study(tables).spec.wells == study.spec.wells
    with pytest.raises(sw.InputError, match=r"schedule\.start is missing.*Set start = 100"):
        sw.load_study(tables | {"wells": [well]})


@SIMULATORS
@pytest.mark.parametrize(
    ("before", "later"),
    [
        ("COMPDAT\n P3 2* 1 2 SHUT 2* 0.2 /\n/\n", ""),
        ("COMPDAT\n P3 2* 1 2 SHUT 2* 0.2 /\n/\n", "WELOPEN\n P3 OPEN 0 0 2 /\n/\n"),
        ("", "COMPDAT\n P3 2* 2 2 OPEN 2* 0.2 /\n/\n"),
    ],
)
def test_undrilled_well_opens_its_connections(before, later, simulator, pip_flow, tmp_path):
    head, control = "WELSPECS\n P3 G 4 3 2000 OIL /\n/\n", "WCONPROD\n P3 {} BHP 5* 240 /\n/\n"
    schedule = own_wells() + head + before + control.format("SHUT") + "TSTEP\n 25*10 /\n" + later
    wells = [{"existing": "P3", "undrilled": True, "opens": 50}]
    actual = load_study(tmp_path, schedule + "TSTEP\n 5*10 /\n", wells, simulator).simulate()
    edited = own_wells() + "TSTEP\n 15*10 /\n" + head
    edited += f"COMPDAT\n P3 2* {2 if later else 1} 2 OPEN 2* 0.2 /\n/\n{control.format('OPEN')}"
    expected = plain_summary(tmp_path, field_deck(edited + "TSTEP\n 15*10 /\n"), "pip")["FOPT"]
    assert actual.oil == approx(expected[-1] - 5000, rel=1e-3 if simulator == "flow" else 0.02)


@pytest.mark.parametrize(
    ("keywords", "well", "message"),
    [
        ("", {"existing": "P1", "remove_limits": ["thp"]}, "thp = 0 removes"),
        ("", {"existing": "P1", "rate": 5, "remove_limits": "rate"}, "rate, which is also given"),
        ("", {"name": "N", "type": "producer", "bhp": 9, "remove_limits": "rate"}, "by existing"),
        ("WCONINJE\n I1 OIL OPEN RATE 5 /\n/\n", {"existing": "I1", "bhp": 300}, "Give fluid"),
        (
            "WCONINJE\n I1 GAS OPEN RATE 5 4* 1e-4 /\n/\n",
            {"existing": "I1", "bhp": 300},
            "Give fluid",
        ),
        ("WELOPEN\n P1 SHUT 0 0 0 /\n/\n", {"existing": "P1", "rate": 5}, "undrilled = true"),
        (
            "ACTIONX\n A 1 /\n WWCT 'P*' > 0.5 /\n/\nWELTARG\n '?' ORAT 5 /\n/\nENDACTIO\n",
            {"existing": "P2", "oil_rate": 9},
            r"wells \(P2\): an action sets its controls",
        ),
    ],
)
def test_invalid_override_is_refused(keywords, well, message, tmp_path):
    with pytest.raises(sw.InputError, match=message):
        load_study(tmp_path, own_wells() + keywords + "TSTEP\n 100 200 /\n", [well], "flow")


def test_rate_repair_counts_efficiency_factors(tmp_path):
    schedule = own_wells() + "WEFAC\n P1 0.8 /\n/\nGEFAC\n G 0.5 /\n/\nTSTEP\n 100 200 /\n"
    wells = [{"existing": "P1", "rate": {"min": 0, "max": 200}}]
    problem = load_study(
        tmp_path, schedule, wells, constraints={"max_field_production": 40}
    ).problem
    assert [problem.wells([rate])[0].rate for rate in (90, 150)] == approx([90, 100])
