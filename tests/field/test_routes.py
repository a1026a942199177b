"""Paths from a platform: their doglegs, their length and cost, and their export."""

from functools import cache

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

import surrowell as sw
from surrowell.reservoir import read_deck
from surrowell.reservoir.plans import bends
from surrowell.search.spaces.sampling import latin_hypercube
from tests.helpers import study_with, write_small_deck

VERTICAL = {"name": "V", "type": "producer", "i": 3, "j": 2, "bhp": 200}  # at (100, 75)
LEVEL = {"name": "H", "type": "producer", "heel": {"x": 60, "y": 75, "depth": 2005}, "bhp": 200}
LEVEL["segments"] = [{"length": 200, "azimuth": 0, "inclination": 90}]
# The grid's x runs north and its y west.
TURNED = "GRID\nMAPAXES\n 499000 6000000 500000 6000000 500000 6001000 /\n"
COSTS = {"oil_price": 0, "water_production_cost": 0, "discount_rate": 0, "cost_per_length": 1}


def load(tmp_path, wells, grid="GRID\n", **drilling):
    deck = {"deck": str(write_small_deck(tmp_path, "GRID\n", grid))}
    return sw.load_study(
        study_with(reservoir=deck, wells=wells, drilling=drilling, economics=COSTS)
    )


def parsed(text):
    blocks = [block.splitlines() for block in text.split("WELLNAME: ")[1:]]
    return {name: np.loadtxt(rows) for name, *rows in blocks}


def paths(study):
    return parsed(study.paths(study.problem.wells([])))


def doglegs(rows):
    """Degrees in 30 m, between the middles of successive chords."""
    chords = np.diff(rows[:, :3], axis=0)
    lengths = np.linalg.norm(chords, axis=1)
    assert np.diff(rows[:, 3]) == approx(lengths, abs=1e-3)
    chords /= lengths[:, None]
    turns = np.degrees(2 * np.arcsin(np.linalg.norm(np.diff(chords, axis=0), axis=1) / 2))
    return 30 * turns / ((lengths[1:] + lengths[:-1]) / 2)


def test_a_quarter_circle_lands_a_level_well_and_the_whole_hole_is_paid_for(tmp_path):
    radius = bends.radius_for(3)
    assert radius == approx(573, rel=3e-3)
    platform = {"x": 60 - radius - 400, "y": 75, "kickoff": 2005 - radius}
    study = load(tmp_path, [LEVEL], platform=platform, max_dogleg=3)
    right = 2005 - radius + np.pi * radius / 2 + 400 + 200
    rows = paths(study)["H"]
    assert rows[0] == approx([platform["x"], 75, 0, 0], abs=1e-3)
    assert rows[-1] == approx([260, 75, 2005, right], abs=0.2)
    assert study.simulate().npv == approx(-right, abs=0.2)
    assert 2.98 < doglegs(rows).max() <= 3


def test_without_a_platform_a_well_is_drilled_from_above_and_costs_what_it_did(tmp_path):
    study = load(tmp_path, [VERTICAL])
    assert paths(study)["V"].tolist() == [[100, 75, depth, depth] for depth in (0, 2000, 2010)]
    assert study.simulate().npv == approx(-10)


def test_the_platform_and_the_export_are_on_the_map(tmp_path):
    platform = {"x": 500_000 - 75, "y": 6_000_100 + 800, "kickoff": 1400}
    rows = paths(study := load(tmp_path, [VERTICAL], TURNED, platform=platform))["V"]
    assert rows[0, :2] == approx([platform["x"], platform["y"]], abs=1e-3)
    assert rows[-1] == approx([499_925, 6_000_100, 2010, 1400 + 1000 + 10], abs=1e-3)
    assert study.simulate().npv == approx(-2410)


def test_map_units_and_a_grid_that_is_already_on_the_map(tmp_path):
    def origin(keywords):
        return read_deck(write_small_deck(tmp_path, "GRID\n", TURNED + keywords)).map_axes.origin

    assert origin("MAPUNITS\n FEET /\n") == approx((152_400, 1_828_800))
    assert origin("GRIDUNIT\n METRES MAP /\n") == (0, 0)


@pytest.mark.parametrize(
    ("drilling", "message"),
    [
        ({"platform": {"x": 0, "y": 0}}, "lie at x from 499725 to 499975 and y from .* m"),
        ({"platform": {"x": 5e5, "y": 6e6, "kickoff": 2100}}, "below the reservoir's top, at 2000"),
        ({"platform": {"x": 5.02e5, "y": 6e6, "kickoff": 1500}, "max_dogleg": 2}, "V cannot turn"),
        ({"platform": {"x": 5.02e5, "y": 6e6}, "max_measured_depth": 2500}, "max_measured_depth"),
    ],
)
def test_a_well_that_cannot_be_drilled_is_refused(tmp_path, drilling, message):
    with pytest.raises(sw.InputError, match=message):
        load(tmp_path, [VERTICAL], TURNED, **drilling)


@cache
def free_paths(limit, has_platform):
    piece = {"length": {"min": 80, "max": 300}, "inclination": {"min": 89.5, "max": 90.5}}
    branched = {"name": "H", "type": "producer", "bhp": 200, "segments": [piece, piece]}
    branched["branches"] = [piece | {"at": {"min": 0, "max": 300}}]
    drilling = {"max_dogleg": limit, "max_measured_depth": 3600}
    drilling |= {"platform": {"x": -300, "y": 200, "kickoff": 400}} if has_platform else {}
    tables = {"reservoir": {"generated": {"nx": 30, "ny": 30}}, "drilling": drilling}
    wells = [branched, {"name": "V", "type": "injector", "bhp": 300}]
    return sw.load_study(study_with(wells=wells, **tables))


@pytest.mark.slow
@given(st.integers(0, 99), st.sampled_from([4, 12]), st.booleans())
def test_every_plan_that_is_allowed_keeps_to_the_limits(seed, limit, has_platform):
    study = free_paths(limit, has_platform)
    space = study.problem.space
    (x,) = space.to_x(latin_hypercube(space, 1, np.random.default_rng(seed)))
    assert not space.violation(x[None])
    found = parsed(study.paths(wells := study.problem.wells(x)))
    assert list(found) == ["H", "H Y2", "V"]
    for rows in found.values():
        assert rows[0, 2] == 0 and doglegs(rows).max() <= limit
    assert found["H"][-1, 3] <= 3600
    drilled = study.problem.plan(wells).wells[0].path
    for bore, name in enumerate(["H", "H Y2"]):
        simulated = drilled.pieces[drilled.bore_of_piece == bore, 1]
        assert found[name][-len(simulated) :, :3] == approx(simulated, abs=1e-3)
