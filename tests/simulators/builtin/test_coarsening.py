"""Merging cells around the wells."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from scipy.stats import spearmanr

import surrowell as sw
from surrowell.errors import InputError
from surrowell.reservoir import Well, WellPlan, channel_reservoir, read_deck
from surrowell.reservoir.coarsening import Coarsener
from surrowell.reservoir.units import BAR, DAY
from surrowell.simulators import BuiltinSimulator
from surrowell.simulators.builtin.step_lengths import LEVELS
from surrowell.simulators.builtin.timeloop import TimeLoop
from tests.helpers import FIXED_WELLS, box, study_with
from tests.simulators.builtin.decks import FETKOVICH, flood, totals, write

CHANNELS = channel_reservoir((24, 24, 2))


@given(st.floats(1, 200), st.lists(st.integers(0, 1151), min_size=1, max_size=5))
def test_blocks_hold_what_their_cells_held_and_wells_keep_their_columns(factor, cells):
    fine = CHANNELS.model
    model, block = Coarsener(fine, factor).around([np.array(cells)])
    assert model.in_place.sum(axis=1) == approx(fine.in_place.sum(axis=1), rel=1e-6)
    assert np.all(model.graph.transmissibility > 0)
    for cell in cells:
        assert np.all(
            fine.graph.position[block == block[cell], :2] == fine.graph.position[cell, :2]
        )


def test_the_caller_chooses_the_size():
    sizes = [Coarsener(CHANNELS.model, f).around([[0]]).model.graph.size for f in (1, 4, 16)]
    assert sizes == approx([1152, 288, 72], rel=0.15)


def test_steady_flow_in_uniform_rock_keeps_its_rate():
    reservoir = box((30, 30, 1), compressibility=0, oil_viscosity=1)
    wells = [
        Well("I", "injector", 8, 8, bhp=260 * BAR),
        Well("P", "producer", 23, 23, bhp=240 * BAR),
    ]
    fine, coarse = (
        BuiltinSimulator(reservoir, coarsening=factor).run(WellPlan(wells, [DAY])).oil[-1, 1]
        for factor in (1, 25)
    )
    assert coarse == approx(fine, rel=0.12)


def test_a_barrier_within_a_block_still_seals():
    wall = np.ones((20, 8))
    wall[7] = 0
    reservoir = box((20, 8, 1), compressibility=0, multipliers=(wall, 1.0, 1.0))
    wells = [
        Well("I", "injector", 1, 1, bhp=300 * BAR),
        Well("P", "producer", 20, 8, bhp=200 * BAR),
    ]
    found = BuiltinSimulator(reservoir, coarsening=10).run(WellPlan(wells, [500 * DAY]), maps=2)
    assert found.totals()["oil"] < 1
    assert found.maps.pressure[-1, 7:9, 3, 0] == approx([300 * BAR, 200 * BAR], rel=1e-3)


def test_three_phases_and_an_aquifer_stay_near_the_full_model(tmp_path):
    reservoir = read_deck(write(tmp_path, [FETKOVICH]))
    fine, coarse = (BuiltinSimulator(reservoir, coarsening=f).run(flood()) for f in (1, 2))
    assert totals(coarse) == approx(totals(fine), rel=0.1)


@pytest.mark.slow
def test_it_ranks_plans_as_the_full_model_does():
    rng, oil = np.random.default_rng(0), []
    simulators = [BuiltinSimulator(CHANNELS, "coarse", coarsening=f) for f in (1, 9)]
    for (i, j), (m, n) in rng.integers(1, 25, (20, 2, 2)):
        wells = [
            Well("I", "injector", i, j, bhp=300 * BAR),
            Well("P", "producer", m, n, bhp=200 * BAR),
        ]
        oil.append([each.run(WellPlan(wells, [2000 * DAY])).totals()["oil"] for each in simulators])
    assert spearmanr(oil).statistic > 0.9


def test_a_study_may_merge_cells_and_is_then_another_study():
    fine, coarse = (
        sw.load_study(study_with(reservoir={"coarsening": f}, wells=FIXED_WELLS)) for f in (1, 4)
    )
    assert 1e-4 < abs(coarse.simulate().oil / fine.simulate().oil - 1) < 0.3
    assert fine.identity != coarse.identity


@pytest.mark.parametrize("factor", [0.5, np.nan, np.inf])
def test_a_senseless_factor_is_refused(factor):
    with pytest.raises(InputError, match="coarsening"):
        BuiltinSimulator(CHANNELS, coarsening=factor)


def test_a_cell_that_a_loose_step_has_overfilled_does_not_stop_the_run():
    """On Reek a small block came to hold 1.3 times its amount in water, and no step converged."""
    reservoir = box((6, 1, 1))
    simulator = BuiltinSimulator(reservoir, "coarse")
    wells = [
        Well("I", "injector", 1, 1, bhp=260 * BAR),
        Well("P", "producer", 3, 1, bhp=240 * BAR),
    ]
    roster = simulator._planner.roster(WellPlan(wells, [100 * DAY]))
    loop = TimeLoop(simulator._stepper, roster, LEVELS["coarse"])
    surface = loop.state.surface.copy()
    surface[:, -1] = np.array([1.7, -0.7]) * surface[:, -1].sum()
    loop.state = replace(loop.state, surface=surface)
    moved, before = 0.0, 0.0
    for step in loop.steps():
        moved = moved + (step.state.time - before) * step.rates.sum(axis=1)
        before = step.state.time
    assert before == 100 * DAY
    held = loop.state.surface.sum(axis=1) - loop.state.owed.sum(axis=1)
    assert held + moved == approx(surface.sum(axis=1))
