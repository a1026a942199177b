"""Paths on the edge of the grid, and in realizations that lie at different depths."""

import numpy as np
import pytest

import surrowell as sw
from tests.helpers import box, study_with, write_small_deck

INJECTOR = {"name": "I", "type": "injector", "i": 1, "j": 1, "bhp": 260}


def load(tops, **path):
    tables = study_with(wells=[{"name": "H", "type": "producer", "bhp": 200} | path, INJECTOR])
    del tables["reservoir"]["generated"]
    return sw.load_study(tables, reservoir=[box(top=top) for top in tops])


def straight(x, depth, length, inclination=90, y=100):
    segment = {"length": length, "inclination": inclination, "azimuth": 0}
    return {"heel": {"x": x, "y": y, "depth": depth}, "segments": [segment]}


def test_no_plan_misses_a_deeper_realization():
    study = load([2000, 2009], segments=[{"length": 60, "inclination": 90}])
    history = study.run("random", budget=30).history
    assert set(history["status"]) == {"ok"}
    assert history["H.heel.depth"].min() >= 2009 - 1e-3


def test_a_fixed_path_must_cross_every_realization():
    with pytest.raises(sw.InputError, match="realization 2"):
        load([2000, 2009], **straight(20, 2002, 100))
    assert load([2000, 2009], **straight(20, 2000, 10, inclination=0)).simulate().oil > 0


@pytest.mark.parametrize(
    "path",
    [
        straight(200, 2005, 100),
        straight(50, 2000, 12, inclination=0),
        straight(0, 2012, 300),
        straight(20, 2005, 100, y=240),
    ],
)
def test_a_path_may_end_on_the_grids_outer_face_or_run_along_it(path):
    assert load([2000], **path).simulate().oil > 0


def test_but_not_pass_it():
    with pytest.raises(sw.InputError, match="H leaves it"):
        load([2000], **straight(200, 2005, 100.01))


@pytest.mark.parametrize(
    ("heel", "hint"),
    [
        ({"x": 460_100, "y": 5_930_050, "depth": 2003}, "that is x = 100, y = 50"),
        ({"x": {"min": 460_000, "max": 460_200}, "y": 5_930_050}, "that is x = 100, y = 50"),
        ({"x": 100, "y": 50, "depth": -2003}, "leave out the minus sign"),
        ({"x": 900}, "x from 0 to 320, y from 0 to 300 and depths from 2000 to 2010 m"),
    ],
)
def test_a_heel_beyond_the_grid_is_refused_with_the_likely_slip(tmp_path, monkeypatch, heel, hint):
    monkeypatch.setattr(
        "surrowell.study.validation.check_feasible", None
    )  # which is what takes long
    axes = "MAPAXES\n 460000 5930100 460000 5930000 460100 5930000 /\nDX\n"
    reservoir = {"deck": str(write_small_deck(tmp_path, "DX\n", axes))}
    well = {"name": "H", "type": "producer", "bhp": 200, "heel": heel, "segments": [{"length": 9}]}
    with pytest.raises(sw.InputError, match=f"well H: its heel is beyond.*{hint}"):
        sw.load_study(study_with(reservoir=reservoir, wells=[well]))


@pytest.mark.parametrize(("heel_depth", "toe_depth"), [(1994, 2012), (2000, 2020), (1900, 2100)])
def test_a_path_is_connected_where_it_crosses_the_reservoir(heel_depth, toe_depth):
    def simulate_between(*depths):
        heel, toe = ({"x": 10 + (depth - 1900) / 2, "y": 100, "depth": depth} for depth in depths)
        return load([2000], heel=heel, toe=toe).simulate().oil

    assert simulate_between(heel_depth, toe_depth) == pytest.approx(simulate_between(2000, 2012))


def test_a_heel_above_the_reservoir_is_searched_without_being_moved():
    segment = {"length": {"min": 1, "max": 12}, "inclination": 0, "azimuth": 0}
    space = load([2000], heel={"depth": 1995}, segments=[segment]).problem.space
    xs = np.array([[33.0, 47.0, 10.0], [33.0, 47.0, 4.0]])
    np.testing.assert_array_equal(space.legal(xs), xs)
    assert (space.violation(xs) > 0).tolist() == [False, True]


def test_a_path_that_stays_above_the_reservoir_is_refused():
    heel = {"x": 50, "y": 100, "depth": 1990}
    with pytest.raises(sw.InputError, match="heel is beyond"):
        load([2000], heel=heel, toe=heel | {"x": 150})
    with pytest.raises(sw.InputError, match="H leaves it"):
        load([2000], **straight(50, 1990, 100))


def test_a_path_without_length_is_refused_or_rejected():
    heel = {"x": 50, "y": 100, "depth": 2005}
    for path in ({"heel": heel, "toe": heel}, straight(50, 2005, 0)):
        with pytest.raises(sw.InputError, match="well H: its path has length 0 m"):
            load([2000], **path)
    problem = load([2000], heel=heel, toe=heel | {"x": {"min": 0, "max": 100}}).problem
    assert problem.npv([50]) == -np.inf < problem.npv([80])


def test_a_heel_is_moved_to_a_cell_that_is_active_in_every_realization():
    active = np.ones((10, 8, 3), dtype=bool)
    active[:5] = False
    well = {"name": "H", "type": "producer", "bhp": 200, "heel": {"y": 105, "depth": 2006}}
    well["toe"] = {"x": 290, "y": 105, "depth": 2006}
    study = sw.load_study(study_with(wells=[well]), reservoir=[box(), box(active=active)])
    assert study.problem.wells([20])[0].heel.x == pytest.approx(165)
    assert study.problem.npv([20]) > 0
