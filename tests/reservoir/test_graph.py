"""The one graph of cells, against Flow's and against a general sparse solver."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.sparse import coo_array, diags_array
from scipy.sparse.linalg import spsolve

import surrowell as sw
from surrowell import reservoir
from surrowell.field.features.diagnostics import Calibration
from surrowell.reservoir import Rock, read_deck
from surrowell.reservoir.geometry.graph import Faces
from surrowell.simulators import FlowSimulator
from surrowell.simulators.builtin.columns import ColumnPattern, ColumnSolver
from surrowell.simulators.builtin.mesh import Mesh
from tests.helpers import DECK, FIXED_WELLS, box, study_with, write_small_deck


def by_pair(graph):
    pairs = zip(graph.first, graph.second, strict=True)
    return dict(zip(map(frozenset, pairs), graph.transmissibility * 1e12, strict=True))


@pytest.mark.parametrize("units", ["METRIC", "FIELD"])
def test_flow_finds_the_same_graph(each_flow, tmp_path, units):
    stepped = "TOPS\n" + " 4*2000 4*2003" * 6  # which joins cells of different layers
    holes = "EQUALS\n ACTNUM 0 2 2 2 2 /\n MULTY 0.3 1 8 4 4 /\n/\nNTG\n 96*0.8 /\nPROPS\n"
    text = DECK.replace("TOPS\n 48*2000", stepped).replace("PROPS\n", holes)
    (tmp_path / "A.DATA").write_text(text.replace("METRIC", units))
    ours = read_deck(tmp_path / "A.DATA").rock.graph
    theirs = FlowSimulator(tmp_path / "A.DATA", keep_wells=True, flow=each_flow).geology.rock.graph
    assert by_pair(theirs) == pytest.approx(by_pair(ours), rel=1e-4)
    np.testing.assert_allclose(
        [theirs.pore_volume, theirs.depth], [ours.pore_volume, ours.depth], rtol=1e-5
    )
    assert np.ptp(ours.position[[ours.first, ours.second], 2], axis=0).sum() > 46


@given(st.integers(0, 10**6), st.integers(0, 12))
def test_the_direct_solver_is_exact_with_any_extra_faces(seed, extra):
    rng, rock = np.random.default_rng(seed), box((6, 5, 1)).rock
    first = np.r_[rock.graph.first, rng.integers(15, size=extra)]
    second = np.r_[rock.graph.second, rng.integers(15, 30, size=extra)]
    faces = Faces(first, second, rng.uniform(1, 9, len(first)))
    mesh = Mesh(
        replace(box((6, 5, 1)).model, graph=Rock(rock.grid, 0.2, rock.kx, faces=faces).graph)
    )
    tie, residual = rng.uniform(0.01, 1, (2, 30))
    one_way = coo_array((mesh.transmissibility, (mesh.first, mesh.second)), (30, 30))
    links = one_way + one_way.T
    expected = spsolve((diags_array(tie + links.sum(axis=0)) - links).tocsc(), residual)
    found = ColumnSolver(ColumnPattern(mesh), mesh.transmissibility, tie).solve(residual)
    np.testing.assert_allclose(found, expected, rtol=1e-9)


@pytest.mark.parametrize(
    ("simulator", "barrier"),
    [
        ("builtin", "EQUALS\n MULTX 0 4 4 /\n/\n"),
        ("flow", "FAULTS\n F 4 4 1 6 1 2 X /\n/\nMULTFLT\n F 0 /\n/\n"),
    ],
)
def test_the_features_see_a_barrier(request, tmp_path, simulator, barrier):
    if simulator == "flow":
        request.getfixturevalue("flow")

    def liquid_rate(keywords):
        deck = write_small_deck(tmp_path, "PROPS\n", f"{keywords}PROPS\n")
        wells = [
            FIXED_WELLS[0] | {"rate": 1e4, "bhp": 300},
            FIXED_WELLS[1] | {"j": {"min": 1, "max": 6}},
        ]
        study = sw.load_study(
            study_with(reservoir={"deck": str(deck), "simulator": simulator}, wells=wells)
        )
        return (
            study.problem.describer.diagnostics()(np.array([[6.0]]), Calibration())
            .rates[0, 1]
            .mean()
        )

    assert liquid_rate(barrier) < 0.1 * liquid_rate("")


def test_rock_with_faces_of_its_own_is_not_written_without_them(tmp_path):
    model = reservoir.channel_reservoir((3, 2, 1))
    faces = Faces(np.array([0]), np.array([1]), np.array([1e-12]))
    rock = reservoir.Rock(model.grid, 0.2, 1e-13, faces=faces)
    own = reservoir.Reservoir(rock, model.fluids, 250e5, 0.2)
    with pytest.raises(sw.InputError, match="its own faces"):
        reservoir.write_deck(own, tmp_path / "A.DATA")


def test_values_in_the_wrong_units_are_refused():
    with pytest.raises(sw.InputError, match="MILLIDARCY"):
        reservoir.Rock(reservoir.Grid((2, 2, 2), 1, 1, 1), 0.2, 1e-13, kz=10)
    with pytest.raises(sw.InputError, match="not a percentage"):
        reservoir.Well("P", "producer", 1, 1, bhp=1e7, max_water_cut=95)


def test_generated_rock_has_a_water_leg_whichever_way_it_dips():
    down, up = (reservoir.channel_reservoir((30, 4, 1), dip=dip) for dip in (5, -5))
    assert np.mean(up.water_saturation > 0.5) == np.mean(down.water_saturation > 0.5) > 0
