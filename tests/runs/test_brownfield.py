"""Each kind of decision on an old field: sums known by hand, and the export in plain Flow."""

from datetime import date

import numpy as np
import pytest
from pytest import approx

import surrowell as sw
from surrowell.reservoir import Phase
from tests.fields import brownfield, own_wells, run_and_confirm, volumes

NEW = {"name": "NEW", "type": "producer", "i": 4, "j": 1, "oil_rate": 10, "bhp": 100}
# The deck would go on to change both producers' rates.
LATER_RATES = (
    own_wells() + "TSTEP\n 100 50 /\nWCONPROD\n 'P*' OPEN ORAT 5 4* 100 /\n/\nTSTEP\n 150 /\n"
)


def oil(simulation, *days):
    return volumes(simulation.production, simulation.production.oil, *days)


def test_the_decks_wells_follow_the_plan_and_the_others_the_deck(each_flow, tmp_path):
    wells = [{"existing": "P1", "oil_rate": [12, 0, 8], "bhp": 100}]
    schedule = {"steps": [date(2020, 5, 10), date(2020, 7, 19), date(2020, 10, 27)]}
    study = brownfield(tmp_path, each_flow, LATER_RATES, wells=wells, schedule=schedule)
    assert study.spec.schedule.steps == [30, 70, 100]
    found = oil(run_and_confirm(study, tmp_path, each_flow))
    assert (found["P1"], found["P2"]) == approx((12 * 30 + 8 * 100, 30 * 50 + 5 * 150), rel=1e-3)


def test_a_pattern_gives_each_well_its_own_variables(flow, tmp_path):
    wells = [{"existing": "P*", "oil_rate": {"min": 5, "max": 40}, "bhp": 100}]
    study = brownfield(tmp_path, flow, wells=wells, search={"baseline": "deck"})
    assert study.problem.names == ["P1.oil_rate.1", "P2.oil_rate.1"]
    assert study.problem.npv([10, 25]) == approx(35 * 200, rel=1e-3)
    assert len(set(study.problem.space.keys(np.array([[10.0, 25], [25, 10]])))) == 2
    assert study.run(budget=2).baseline["oil"] == approx(50 * 200, rel=1e-3)


def test_a_well_keeps_the_decks_controls_until_it_is_closed_or_converted(each_flow, tmp_path):
    wells = [
        {"existing": "P1", "closes": 20},
        {"existing": "P2", "converts": 80, "as_injector": {"rate": 7, "bhp": 400}, "closes": 180},
        NEW,
    ]
    economics = {"conversion_cost": 100, "cost_per_well": 500}
    study = brownfield(tmp_path, each_flow, LATER_RATES, wells=wells, economics=economics)
    simulation = run_and_confirm(study, tmp_path, each_flow)
    found, production = oil(simulation), simulation.production
    assert (found["P1"], found["P2"]) == approx((20 * 20, 30 * 50 + 5 * 30), rel=1e-3)
    assert volumes(production, production.injected)["P2"] == approx(7 * 100, rel=1e-3)
    assert simulation.npv == approx(400 + 1650 + 2000 - 100 - 500, rel=1e-3)


def test_wells_open_as_the_rig_finishes_them_and_are_paid_for_then(each_flow, tmp_path):
    wells = [NEW | {"name": "A"}, NEW | {"name": "B", "i": 6, "opens": date(2020, 7, 9)}]
    wells += [NEW | {"name": "C", "i": 2, "max_water_cut": 0.9, "closes": 150}]
    study = brownfield(
        tmp_path,
        each_flow,
        wells=wells,
        drilling={"days_per_well": 40, "order": ["B", "C", "A"]},
        economics={"oil_price": 0, "cost_per_well": 1000, "discount_rate": 0.2},
    )
    simulation = run_and_confirm(study, tmp_path, each_flow)
    assert [oil(simulation)[name] for name in "ABC"] == approx([800, 1100, 700], rel=1e-3)
    assert simulation.npv == approx(-sum(1000 * 1.2 ** (-day / 365) for day in (120, 90, 80)))


def test_the_decks_undrilled_wells_wait_for_the_rig(flow, tmp_path):
    wells = [{"existing": "P*", "undrilled": True, "optional": True, "oil_rate": 10, "bhp": 100}]
    study = brownfield(
        tmp_path,
        flow,
        wells=wells,
        drilling={"days_per_well": 60},
        economics={"cost_per_well": 1000},
    )
    assert study.problem.npv([1, 2, 1, 1]) == approx(10 * (80 + 140) - 2000, abs=2)
    assert study.problem.npv([0, 1, 1, 2]) == approx(10 * 140 - 1000, abs=2)
    run_and_confirm(study, tmp_path, flow)


def test_water_alternates_with_gas(each_flow, tmp_path):
    wag = {"fluid": ["water", "gas", "water"], "rate": 15, "gas_rate": 900, "bhp": 500}
    wells = [{"existing": "I1", **wag}, {"name": "G", "type": "injector", "i": 1, "j": 6}]
    wells[1] |= {"fluid": "gas", "gas_rate": 200, "bhp": 500}
    study = brownfield(
        tmp_path,
        each_flow,
        wells=wells,
        schedule={"steps": [50, 30, 120]},
        economics={"oil_price": 0, "gas_injection_cost": 2, "water_injection_cost": 3},
    )
    simulation = run_and_confirm(study, tmp_path, each_flow)
    gas = 900 * 30 + 200 * 200
    assert (simulation.injected, simulation["injected_gas"]) == approx((15 * 170, gas), rel=1e-3)
    assert simulation.npv == approx(-2 * gas - 3 * 15 * 170, rel=1e-3)


def test_the_lowest_of_a_wells_rates_binds(each_flow, tmp_path):
    wells = [
        {"existing": "P1", "oil_rate": [10, 40], "rate": 25, "bhp": 100},
        {"existing": "P2", "reservoir_rate": 22},
    ]
    study = brownfield(tmp_path, each_flow, wells=wells, schedule={"steps": 2})
    simulation = run_and_confirm(study, tmp_path, each_flow)
    assert oil(simulation)["P1"] == approx(10 * 100 + 25 * 100, rel=2e-3)
    assert oil(simulation)["P2"] == approx(22 / 1.1 * 200, rel=1e-2)  # Bo is 1.1 at 250 bar


def test_the_exported_schedule_ends_at_the_economic_limit(each_flow, tmp_path):
    economics = {"oil_price": [[0, 1], [77, 0.1]], "operating_cost": 3650, "economic_limit": True}
    study = brownfield(tmp_path, each_flow, wells=[NEW], economics=economics)
    simulation = run_and_confirm(study, tmp_path, each_flow)
    assert simulation["last_day"] == 77
    assert (simulation.oil, simulation.npv) == approx((60 * 77, 50 * 77), rel=1e-3)


def test_a_path_with_rounded_bends_is_exported_as_it_was_simulated(flow, tmp_path):
    bent = [{"length": 120, "azimuth": turn, "inclination": 90} for turn in (0, 30)]
    well = {"name": "H", "type": "producer", "heel": {"x": 30, "y": 80, "depth": 2003}}
    drilling = {"platform": {"x": -600, "y": 0, "kickoff": 500}, "max_dogleg": 6}
    wells = [well | {"segments": bent, "bhp": 245}]
    study = brownfield(tmp_path, flow, wells=wells, drilling=drilling)
    assert oil(run_and_confirm(study, tmp_path, flow))["H"] > 1000


@pytest.mark.parametrize(
    ("well", "message"),
    [
        ({"existing": "X*", "bhp": 1}, r"no well X\* when the plan starts; it has P1, P2, I1"),
        ({"existing": "LATE", "bhp": 1}, "it defines LATE only later"),
        ({"existing": "*", "bhp": 200}, "P1 is a producer and I1 an injector"),
        ({"existing": "P1", "type": "injector", "bhp": 300}, "use converts"),
        ({"existing": "I1", "oil_rate": 3}, "an injector has no oil_rate"),
        ({"existing": "P1", "i": 3, "bhp": 1}, "leave out i"),
        ({"existing": "P1", "optional": True, "bhp": 1}, "use closes"),
        ({"existing": "P1", "closes": 9, "max_water_cut": 0.5}, "would reopen it"),
        ({"existing": "P1"}, "needs a rate, a bhp or both"),
        ({"existing": "P1", "name": "Q", "bhp": 1}, "in place of name"),
        ({"existing": "P1", "closes": date(2020, 2, 1)}, "before the plan's start, 2020-04-10"),
    ],
)
def test_a_table_that_does_not_fit_the_deck_is_refused_before_the_history_runs(
    flow, tmp_path, monkeypatch, well, message
):
    monkeypatch.setattr("surrowell.study.sources.FlowSimulator", None)
    late = own_wells() + "TSTEP\n 150 /\nWELSPECS\n LATE G 2 2 1* OIL /\n/\nTSTEP\n 150 /\n"
    with pytest.raises(sw.InputError, match=message):
        brownfield(tmp_path, flow, late, wells=[well])


def test_a_producer_in_water_may_be_given_an_oil_rate(flow_program, data):
    well = {"name": "WET", "type": "producer", "i": 15, "j": 26, "top": 3, "opens": 180}
    deck = str(data / "punq" / "PUNQS3_HISTORY.DATA")
    study = {
        "reservoir": {"deck": deck, "simulator": "flow", "keep_wells": True, "accuracy": "coarse"},
        "schedule": {"start": date(1975, 1, 1), "days": 3100, "steps": 3},
        "economics": {"oil_price": 1},
        "facilities": {"max_liquid": 1800},
        "wells": [well | {"oil_rate": [230, 240, 333], "bhp": 120}],
    }
    production = sw.load_study(study).simulate().production
    assert volumes(production, production.production_of(Phase.WATER))["WET"] > 1e5


LIMITED = own_wells() + "TSTEP\n 100 /\nWECON\n 'P1*' 15 4* WELL /\n/\nTSTEP\n 200 /\n"


def test_no_date_or_control_step_reopens_a_well_that_the_decks_limit_has_shut(each_flow, tmp_path):
    last = 20 if each_flow == "pip" else 10  # Flow 2022.10 reopens a well on any new target
    wells = [{"existing": "P1", "oil_rate": [20, 10, last, last], "bhp": 100}, NEW | {"opens": 130}]
    study = brownfield(tmp_path, each_flow, LIMITED, wells=wells, schedule={"steps": 4})
    simulation = study.simulate()
    assert oil(simulation, 0, 50)["P1"] == approx(1000, rel=1e-3)
    assert oil(simulation, 100)["P1"] == 0


def test_max_water_cut_does_not_replace_the_decks_own_limits(flow, tmp_path):
    with pytest.raises(sw.InputError, match="would replace the deck's own WECON"):
        brownfield(
            tmp_path, flow, LIMITED, wells=[{"existing": "P1", "bhp": 100, "max_water_cut": 0.9}]
        )


def test_a_well_that_is_never_closed_is_the_decks_own_plan(flow, tmp_path):
    wells = [{"existing": "P1", "closes": {"min": 0, "max": 200}}]
    result = brownfield(tmp_path, flow, wells=wells, search={"baseline": "deck"}).run(budget=1)
    assert (result.x.tolist(), result.wells) == ([200], [])
