"""Typed controls, opening times and the deck's own wells, by what the simulators make of them."""

import numpy as np
import pytest

from surrowell.errors import InputError, SimulationError
from surrowell.reservoir import Control, FieldLimit, Mode, Phase, Well, WellPlan, read_deck
from surrowell.reservoir.units import BAR, DAY
from surrowell.simulators import BuiltinSimulator, FlowSimulator
from tests.fields import field_deck, oil_by_well, own_wells
from tests.helpers import WITH_GAS, write_small_deck

OIL = Control("producer", Phase.OIL, 8 / DAY, 50 * BAR)
VOIDAGE = Control("producer", Phase.LIQUID, 11 / DAY, 50 * BAR, in_reservoir=True)
GAS_IN = Control("injector", Phase.GAS, 500 / DAY, 600 * BAR)
WATER_IN = Control("injector", Phase.WATER, 6 / DAY, 600 * BAR)


def by_step(production, rates, length=10):
    """The mean daily rates of the first well, in steps of so many days."""
    volumes = np.r_[0, np.cumsum(np.diff(production.times) * rates)]
    edges = np.arange(0, production.times[-1] + 1, length * DAY)
    return np.diff(np.interp(edges, production.times, volumes)) / length


def deck_with_gas(folder, units):
    text = WITH_GAS.replace("METRIC", units).replace(" 400 ", " 9000 ")
    if units == "FIELD":
        text = text.replace(" 2000 250", " 2000 1500")
        text = text.replace("100 0.01 ", "100 30 ").replace("9000 0.003 ", "9000 0.5 ")  # rb/Mscf
    (folder / "A.DATA").write_text(text.replace("96*0.25", "96*0.3").replace("96*5 ", "96*200 "))
    return folder / "A.DATA"


@pytest.mark.parametrize("units", ["METRIC", "FIELD"])
@pytest.mark.parametrize("max_water_cut", [None, 0.99])
def test_each_kind_of_target_is_met(each_flow, tmp_path, caplog, units, max_water_cut):
    deck = deck_with_gas(tmp_path, units)
    controls = [OIL, VOIDAGE, WATER_IN, GAS_IN]
    well = Well("W", "producer", 3, 3, controls=controls, max_water_cut=max_water_cut)
    found = FlowSimulator(deck, flow=each_flow).run(WellPlan([well], [10 * DAY] * 4))
    assert by_step(found, found.production_of(Phase.OIL)[:, 0])[0] == pytest.approx(8, rel=5e-3)
    assert by_step(found, found.voidage)[1] == pytest.approx(11, rel=5e-3)
    for phase, expected in ((Phase.WATER, [0, 0, 6, 0]), (Phase.GAS, [0, 0, 0, 500])):
        assert by_step(found, found.injection_of(phase)[:, 0]) == pytest.approx(
            expected, rel=5e-3, abs=0.02
        )
    assert found.production_of(Phase.GAS).max() * DAY < 1e-3
    assert not caplog.text


def test_a_well_that_flow_gives_up_on_fails_the_plan(each_flow, tmp_path):
    deck = deck_with_gas(tmp_path, "FIELD")
    # Gas as dense as this is beyond Flow's well model.
    deck.write_text(
        deck.read_text().replace("100 30 ", "100 0.01 ").replace(" 0.5 0.03", " 0.003 0.03")
    )
    well = Well("W", "producer", 3, 3, controls=[OIL, VOIDAGE, WATER_IN, GAS_IN])
    with pytest.raises(SimulationError, match=r"shut well W .* did not converge"):
        FlowSimulator(deck, flow=each_flow).run(WellPlan([well], [10 * DAY] * 4))


@pytest.mark.parametrize("simulator", ["builtin", "flow"])
def test_a_well_is_shut_until_it_opens(request, tmp_path, simulator):
    deck = write_small_deck(tmp_path)
    if simulator == "flow":
        request.getfixturevalue("flow")
    run = (
        BuiltinSimulator(read_deck(deck)).run if simulator == "builtin" else FlowSimulator(deck).run
    )
    late = Well(
        "L", "producer", 1, 1, rate=np.array([4, 6]) / DAY, opens=15 * DAY, max_water_cut=0.9
    )
    plan = WellPlan([late, Well("P", "producer", 8, 6, rate=1 / DAY)], [20 * DAY] * 2)
    assert (plan.edges / DAY).tolist() == [0, 15, 20, 40]
    assert [row[0].mode for row in plan.controls] == [
        Mode.SHUT,
        Mode.SURFACE_RATE,
        Mode.SURFACE_RATE,
    ]
    found = run(plan)
    assert by_step(found, found.oil[:, 0]) == pytest.approx([0, 2, 6, 6], rel=5e-3, abs=1e-6)


def test_a_plan_takes_over_one_of_the_decks_wells(each_flow, tmp_path):
    later = "TSTEP\n 20 /\nWCONPROD\n 'P*' OPEN ORAT 5 4* 100 /\n/\nTSTEP\n 20 /\n"
    (tmp_path / "A.DATA").write_text(field_deck(own_wells() + later))
    simulator = FlowSimulator(tmp_path / "A.DATA", keep_wells=True, start=10 * DAY, flow=each_flow)
    found = simulator.run(
        WellPlan([Well("P1", "producer", existing=True, controls=[OIL])], [30 * DAY])
    )
    assert oil_by_well(found) == pytest.approx({"P1": 240, "P2": 400, "I1": 0}, rel=5e-3)
    with pytest.raises(InputError, match="no well named P9"):
        simulator.run(WellPlan([Well("P9", "producer", existing=True, bhp=BAR)], [DAY]))


@pytest.mark.parametrize(
    ("options", "lack"),
    [
        ({"controls": [GAS_IN]}, "well W: the deck has no gas"),
        ({"controls": [Control("producer", Phase.GAS, 1, BAR)]}, "well W: the deck has no gas"),
        ({"existing": True, "bhp": BAR, "i": None, "j": None}, "no well named W"),
    ],
)
def test_the_builtin_simulator_refuses_by_name_what_the_deck_lacks(tmp_path, options, lack):
    plan = WellPlan([Well("W", "producer", **{"i": 1, "j": 1} | options)], [DAY])
    with pytest.raises(InputError, match=lack):
        BuiltinSimulator(read_deck(write_small_deck(tmp_path))).run(plan)


def test_a_phase_that_the_deck_lacks_is_refused(flow, tmp_path):
    plan = WellPlan([Well("W", "injector", 1, 1, controls=[GAS_IN])], [DAY])
    with pytest.raises(InputError, match="the deck has no gas"):
        FlowSimulator(write_small_deck(tmp_path)).run(plan)


@pytest.mark.parametrize(
    "make",
    [
        lambda: Control("injector", Phase.OIL, 1, 1),
        lambda: Control("producer", Phase.OIL, np.nan, 1),
        lambda: Well("W", "producer", 1, 1, bhp=1, controls=[OIL]),
        lambda: Well("W", "producer", 1, 1, bhp=1, existing=True),
        lambda: WellPlan([Well("W", "producer", 1, 1, controls=[OIL])], [1, 1]),
    ],
)
def test_what_makes_no_sense_is_refused(make):
    with pytest.raises(InputError):
        make()


def test_a_fields_limit_may_be_an_array():
    wells = [Well("P", "producer", 1, 1, bhp=BAR)]
    plan = WellPlan(wells, [DAY, DAY], [FieldLimit("producer", Phase.OIL, np.array([1.0, 2.0]))])
    assert [plan.field_limits(step)["producer", Phase.OIL] for step in (0, 1)] == [1, 2]
