"""Three phases in the built-in simulator: conservation, balances known by hand, and Flow."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from pytest import approx
from scipy.optimize import brentq

from experiments.black_oil import builtin, errors
from experiments.black_oil_plans import flow as flow_of
from experiments.black_oil_plans import plan as public_plan
from experiments.datasets import HERE, study_data
from surrowell import load_study
from surrowell.errors import InputError
from surrowell.reservoir import Control, Phase, Well, WellPlan, read_deck
from surrowell.reservoir.physics.aquifers import infinite_influence
from surrowell.reservoir.units import BAR, DAY
from surrowell.simulators import BuiltinSimulator, FlowSimulator
from surrowell.simulators.builtin.timeloop import TimeLoop
from surrowell.simulators.builtin.transport import Transport
from tests.helpers import NO_WATER
from tests.simulators.builtin.decks import (
    EQUIL,
    FAULT,
    FETKOVICH,
    READ_DIRECTLY,
    SWOF,
    THROUGH_FLOW,
    WET_GAS,
    flood,
    totals,
    write,
)


def steps_of(simulator, plan):
    roster = simulator._planner.roster(plan)
    return TimeLoop(simulator._stepper, roster, simulator._level).steps()


@pytest.mark.parametrize("case", [*READ_DIRECTLY, *THROUGH_FLOW])
def test_against_flow(pip_flow, tmp_path, case):
    deck = write(tmp_path, (READ_DIRECTLY | THROUGH_FLOW)[case])
    right = FlowSimulator(deck, "fine", flow="pip")
    ours = BuiltinSimulator.from_deck(deck, flow="pip")
    assert ours.geology.oil_in_place == approx(right.geology.oil_in_place, rel=2e-3)
    assert ours.geology.mean_pressure == approx(right.geology.mean_pressure, abs=0.02 * BAR)
    assert totals(ours.run(flood())) == approx(totals(right.run(flood())), rel=0.02)


@pytest.mark.parametrize("case", THROUGH_FLOW)
def test_the_older_flow_supplies_the_same_model(flow_program, pip_flow, tmp_path, case):
    deck = write(tmp_path, THROUGH_FLOW[case])
    # With regions, the default time steps alone differ by more than 1% between the two models.
    accuracy = "fine" if case == "fault and regions" else "default"
    simulators = (BuiltinSimulator.from_deck(deck, accuracy, flow=f) for f in ("system", "pip"))
    old, new = (simulator.run(flood()) for simulator in simulators)
    assert totals(old) == approx(totals(new), rel=0.01)


def test_oil_and_gas_without_water_against_flow(flow, tmp_path):
    (tmp_path / "A.DATA").write_text(NO_WATER)
    gas = [Control("injector", Phase.GAS, 2e4 / DAY, 400 * BAR)]
    wells = [Well("I", "injector", 1, 1, controls=gas), Well("P", "producer", 8, 6, bhp=230 * BAR)]
    plan = WellPlan(wells, [900 * DAY])
    right = FlowSimulator(tmp_path / "A.DATA", "fine").run(plan)
    found = BuiltinSimulator.from_deck(tmp_path / "A.DATA").run(plan)
    assert totals(found) == approx(totals(right), rel=0.02, abs=1e-3)


@pytest.mark.parametrize(
    ("case", "kind"), [("spe3", "gas"), ("model1", "water"), ("punq", "depletion")]
)
def test_public_decks_against_flow(data, pip_flow, case, kind):
    plan = public_plan(case, kind)
    found = errors(builtin(case).run(plan), flow_of(case).run(plan))
    assert found == approx(dict.fromkeys(found, 0), abs=1.5)


def test_capillary_barriers_do_not_stir_the_reservoir(pip_flow, tmp_path):
    """SWATINIT leaves the aquifer with a huge entry pressure, beside oil cells with a tiny one."""
    steep = "SWOF\n 0.2 0 1 160\n 0.3 0.02 0.65 100\n 0.6 0.2 0.1 50\n 0.95 0.9 0 33\n 1 1 0 30 /\n"
    changes = [(SWOF, steep), *THROUGH_FLOW["initial water"], ("24*150 24*60", "48*2000")]
    deck = write(tmp_path, [*changes, ("PERMZ 0.1", "PERMZ 0.5")])
    found = BuiltinSimulator.from_deck(deck, flow="pip").run(flood())
    right = FlowSimulator(deck, "default", flow="pip").run(flood())
    assert totals(found) == approx(totals(right), rel=0.02)


@pytest.mark.parametrize("case", READ_DIRECTLY)
def test_block_centred_decks_need_no_flow(tmp_path, case):
    simulator = BuiltinSimulator.from_deck(write(tmp_path, READ_DIRECTLY[case]), command="none")
    assert simulator.geology.oil_in_place > 1e5


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (" 60 120 1.2", " 60 30 1.2", "PVTO: the bubble point must rise"),
        ("0.8\n     500 1.37 0.95", "0.8", "PVTO: its last record needs undersaturated rows"),
        (" 0.3 0.15 0.2", " 0.03 0.15 0.2", "SGOF"),
        (" 0.65 0.7 0 ", " 0.65 0.1 0 ", "KRG must not both rise and fall"),
        ("RSVD\n 2000 100\n 2050 90 /\n", "", "no RSVD keyword"),
        (FETKOVICH[0], FETKOVICH[1].replace("2e7", "1*"), "AQUFETP needs finite numbers"),
    ],
)
def test_a_bad_table_is_refused_by_name(tmp_path, old, new, message):
    with pytest.raises(InputError, match=rf"OIL\.DATA.*{message}"):
        read_deck(write(tmp_path, [(old, new)]))


def test_a_deck_that_needs_flow_says_why(tmp_path):
    with pytest.raises(InputError, match=r"faults \(FAULTS, MULTFLT\), but .* 'none' was not"):
        BuiltinSimulator.from_deck(write(tmp_path, [FAULT]), command="none")


@pytest.mark.slow
@pytest.mark.parametrize("accuracy", ["coarse", "default"])
@settings(max_examples=12)
@given(seed=st.integers(0, 10_000))
@example(seed=4191)  # the rates swing from step to step until the end
@example(seed=4)  # the last coarse step misses by 0.8% of the gas in place
def test_every_component_is_conserved_and_every_limit_kept(tmp_path_factory, accuracy, seed):
    """What is owed is one step's miss, so it is bounded by a step's flow and must not build up."""
    rng = np.random.default_rng(seed)
    deck = write(tmp_path_factory.mktemp("deck"), [*WET_GAS * (seed % 2), FETKOVICH])
    simulator, wells = BuiltinSimulator.from_deck(deck, accuracy), []
    for name, role in (("A", "producer"), ("B", "producer"), ("C", "injector")):
        phases = rng.choice(["oil", "gas", "liquid"] if role == "producer" else ["water", "gas"], 2)
        bhp = rng.uniform(60, 190) if role == "producer" else 320
        rates = rng.uniform(0, 400, 2) * np.where(phases == "gas", 150, 1) / DAY
        controls = [
            Control(role, Phase(p), r, bhp * BAR) for p, r in zip(phases, rates, strict=True)
        ]
        wells.append(Well(name, role, rng.integers(1, 7), rng.integers(1, 5), controls=controls))
    plan = WellPlan(wells, [500 * DAY] * 2)
    start, produced, time = simulator.geology.model.in_place.sum(axis=1), 0, 0
    largest_step = 0
    for state, rates, units, *_ in steps_of(simulator, plan):
        largest_step = max(largest_step, (units.amount @ abs(rates)).sum() * (state.time - time))
        owed = (units.amount @ abs(state.owed)).sum()
        # The stepper accepts a miss of its tolerance, and more with each correction that it needs.
        assert owed <= 3 * simulator._stepper.tolerance * largest_step
        produced, time = produced + rates.sum(axis=1) * (state.time - time), state.time
        for control, (water, oil, gas) in zip(
            plan.controls[int(time > 500 * DAY)], abs(rates.T), strict=True
        ):
            by_phase = {"water": water, "oil": oil, "gas": gas, "liquid": oil + water}
            assert by_phase[control.phase] <= control.rate * (1 + 1e-9)
    left = state.surface.sum(axis=1) - state.owed.sum(axis=1) - [state.influx.sum(), 0, 0]
    assert left + produced == approx(start, rel=1e-10)
    if accuracy == "default":  # one coarse step may move a tenth of what is in place
        assert np.all(np.abs(state.owed.sum(axis=1)) < 5e-3 * start)


@pytest.mark.parametrize("share", [-0.1, 0.1])
def test_the_next_step_makes_up_what_is_owed(tmp_path, share):
    simulator = BuiltinSimulator.from_deck(write(tmp_path), "fine")
    roster = simulator._planner.roster(
        WellPlan([Well("P", "producer", 3, 2, rate=20 / DAY, bhp=50 * BAR)], [200 * DAY])
    )
    loop = TimeLoop(simulator._stepper, roster, simulator._level)
    *_, last = loop.steps()
    length = 2 * last.state.patience
    debt = share * length * last.rates
    indebted = replace(last.state, owed=debt)
    step = simulator._stepper.step(indebted, loop.wells, last.state.time + length)
    taken = (last.state.surface - step.state.surface).sum(axis=1)
    assert taken[1:] == approx((length * step.rates + debt - step.state.owed)[1:, 0], rel=1e-8)
    assert np.all(abs(step.state.owed[1:]) < abs(debt[1:]) / 5)  # only its own miss is left


def test_a_gas_reservoir_follows_its_material_balance(tmp_path):
    """With rigid rock and water, the gas that is left is the pores' volume over Bg."""
    only_gas = "PRESSURE\n 96*200 /\nSWAT\n 96*0.2 /\nSGAS\n 96*0.8 /\nRS\n 96*0 /\n"
    deck = write(tmp_path, [(EQUIL, only_gas), ("4E-5 0.5", "0 0.5"), ("200 5E-5", "200 0")])
    well = Well("P", "producer", 3, 2, controls=[Control("producer", Phase.GAS, 1e5 / DAY, BAR)])
    found = BuiltinSimulator.from_deck(deck).run(WellPlan([well], [700 * DAY]), maps=True)
    pores = 96 * 80 * 70 * 6 * 0.22 * 0.8
    left = pores / 0.0054 - 1e5 * found.maps.times / DAY
    expected = np.interp(left / pores, [1 / 0.028, 1 / 0.009, 1 / 0.0054], [40, 120, 200])
    assert found.maps.pressure.mean(axis=(1, 2, 3)) / BAR == approx(expected, rel=6e-3)


def test_a_tank_crosses_its_bubble_point_and_comes_back(tmp_path):
    """Water is taken out and put back. No gas can move, so each state follows from the volumes."""
    state = "PRESSURE\n 96*220 /\nSWAT\n 96*0.85 /\nSGAS\n 96*0 /\nRS\n 96*100 /\n"
    flat = "SWOF\n 0.2 0 1 0\n 0.7 0.5 0 0\n 1 1 0 0 /\n"
    changes = [(EQUIL, state), (SWOF, flat), ("4E-5 0.5", "0 0.5"), ("200 5E-5", "200 0")]
    deck = write(tmp_path, [*changes, (" 840 1020 0.9", " 1e-3 1e-3 1e-6")])
    out, back = np.array([[20, 0], [0, 20]]) / DAY
    wells = [Well("P", "producer", 2, 2, rate=out), Well("I", "injector", 5, 3, rate=back)]
    maps = BuiltinSimulator.from_deck(deck).run(WellPlan(wells, [500 * DAY] * 2), maps=3).maps
    pores = 96 * 80 * 70 * 6 * 0.22
    oil = 0.15 * pores * np.interp(220, [200, 400], [1 / 1.3, 1 / 1.26])

    def room_left(p):
        bo, bg = (
            1 / np.interp(p, [120, 200], 1 / np.array(b)) for b in ([1.2, 1.3], [9e-3, 5.4e-3])
        )
        return 0.15 * pores + 1.02 * 1e4 - oil * (bo + (100 - p / 2) * bg)

    expected = [220, brentq(room_left, 120, 200), 220]
    assert maps.pressure.mean(axis=(1, 2, 3)) / BAR == approx(expected, abs=0.5)


@pytest.mark.parametrize("case", ["gas cap", "three end points", "Fetkovich"])
def test_capillary_equilibrium_stays_at_rest(tmp_path, case):
    uniform = ("2050 90", "2050 100")  # as oil that is lighter below would overturn
    simulator = BuiltinSimulator.from_deck(write(tmp_path, [*READ_DIRECTLY[case], uniform]))
    idle = WellPlan([Well("P", "producer", 1, 1, rate=0.0)], [5000 * DAY])
    maps = simulator.run(idle, maps=2).maps
    assert np.mean((maps.saturation[0] > 0.3) & (maps.saturation[0] < 0.9)) > 0.15
    assert np.abs(np.diff(maps.saturation, axis=0)).max() < 2e-3
    assert np.abs(np.diff(maps.pressure, axis=0)).max() < 0.02 * BAR


def test_an_aquifer_does_not_take_water_that_is_not_there(tmp_path):
    at_the_top = (
        FETKOVICH[1].replace("6 6 1 4 3 4 I+", "1 1 1 1 1 1 I-").replace("1e-4 8", "1e-3 80")
    )
    simulator = BuiltinSimulator.from_deck(write(tmp_path, [(FETKOVICH[0], at_the_top)]))
    plan = WellPlan([Well("I", "injector", 6, 4, rate=200 / DAY, bhp=400 * BAR)], [1000 * DAY])
    *_, last = steps_of(simulator, plan)
    assert last.state.influx[0] < 0 and last.state.surface[0].min() > -100


def test_the_influence_of_an_endless_aquifer():
    """Against the table of van Everdingen and Hurst (1949)."""
    found = np.interp(
        np.log([0.1, 1, 10, 100]), np.log(infinite_influence()[0]), infinite_influence()[1]
    )
    assert found == approx([0.314, 0.802, 1.651, 2.723], abs=2e-3)


@pytest.mark.parametrize("case", ["gas cap", "Stone 1", "Stone 2", "three end points"])
def test_the_slopes_of_the_curves_are_their_derivatives(tmp_path, case):
    curves = read_deck(write(tmp_path, READ_DIRECTLY[case])).model.curves
    saturation = np.random.default_rng(0).uniform([[0.31], [0.06]], [[0.6], [0.3]], (2, 96))
    value, slope = curves.relative_permeability(saturation)
    for row, step in enumerate(1e-8 * np.eye(2)):
        moved = curves.relative_permeability(saturation + step[:, None])[0]
        assert (moved - value) / 1e-8 == approx(slope[:, row], abs=1e-4)


@pytest.mark.slow
def test_oil_changes_smoothly_with_a_control_while_the_steps_follow_the_error(tmp_path):
    simulator, oil, ends = BuiltinSimulator.from_deck(write(tmp_path)), [], set()
    for bhp in np.linspace(120, 125, 11):
        wells = [
            Well("P", "producer", 5, 3, bottom=3, bhp=bhp * BAR),
            Well("I", "injector", 6, 1, rate=150 / DAY),
        ]
        production = simulator.run(WellPlan(wells, [1200 * DAY]))
        oil.append(production.totals()["oil"])
        ends.add(tuple(production.times))
    assert len(ends) == 11
    assert np.abs(np.diff(oil, 2)).max() < 0.015 * oil[0]  # a loose tolerance on gas gave 6%


def test_coarse_accuracy_is_quick_where_gas_flows(data, pip_flow, monkeypatch):
    """Its long steps made Newton's method fail again and again."""
    iterations, iterate = [], Transport._iterate
    monkeypatch.setattr(
        Transport, "_iterate", lambda *a, **k: iterations.append(1) or iterate(*a, **k)
    )
    tables = study_data(HERE / "studies" / "punq-deviated.toml")
    load_study(tables, simulator="builtin", flow="pip").run("random", 2, report=False)
    assert len(iterations) < 1500  # with 8 steps, over 4,000
