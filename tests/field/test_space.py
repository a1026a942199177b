"""From variables to plans, and the constraints on them."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.distance import cdist, pdist

import surrowell as sw
from surrowell.field.starts import MAPS, named_start
from surrowell.reservoir.plans.connections import connect
from tests.field.problems import ACTIVE, FREE, INJECTOR, LEG, PRODUCER, RING, load
from tests.helpers import box, study_with

seeds = st.integers(0, 10_000)
FLOOD = ("I", "injector", 280), ("P", "producer", 230)


def random_x(problem, seed):
    return np.random.default_rng(seed).uniform(*np.transpose(problem.bounds))


def columns(wells):
    return np.array([(well.i, well.j) for well in wells])


def test_the_shared_studies_have_their_stated_variables(data):
    from experiments.datasets import HERE, study_data

    sizes = {
        "layer3-placement": (8, 8),
        "layer59-placement": (20, 20),
        "layer3-joint": (28, 8),
        "egg-joint": (144, 24),
    }
    for name, size in sizes.items():
        problem = sw.load_study(study_data(HERE / "studies" / f"{name}.toml")).problem
        assert (len(problem.bounds), problem.integrality.sum()) == size


def test_positions_controls_or_both_are_variables():
    mixed = {**INJECTOR, "i": 6, "j": 6, "rate": [10, {"min": 0, "max": 50}]}
    problem = load([mixed, PRODUCER]).problem
    assert dict(zip(problem.names, problem.bounds, strict=True)) == {
        "I.rate.2": (0, 50),
        "P.i": (1, 12),
        "P.j": (1, 12),
    }
    assert problem.wells([7.5, 5, 5])[0].rate == [10, 7.5]


def test_a_well_in_an_inactive_column_moves_to_the_nearest_active_one():
    problem, active = load([PRODUCER]).problem, np.argwhere(ACTIVE.any(axis=2)) + 1
    for asked in np.argwhere(np.ones((12, 12))) + 1:
        (moved,) = columns(problem.wells(asked))
        assert ACTIVE[tuple(moved - 1)].any()
        assert np.linalg.norm(moved - asked) == pytest.approx(cdist([asked], active).min())


SPACED = load(
    [{**INJECTOR, "i": 6, "j": 6}, {**PRODUCER, "count": 5}], constraints={"min_spacing": 90}
).problem


@given(seeds)
def test_spacing_is_repaired_whatever_the_order_of_like_wells(seed):
    x = random_x(SPACED, seed)
    placed = columns(SPACED.wells(x))
    assert pdist(placed * 30.0).min() >= 90
    assert placed[0].tolist() == [6, 6]
    assert columns(SPACED.wells(placed[1:].ravel())).tolist() == placed.tolist()
    shuffled = np.random.default_rng(seed).permutation(x.reshape(5, 2)).ravel()
    assert sorted(columns(SPACED.wells(shuffled)).tolist()) == sorted(placed.tolist())


def test_interchangeable_wells_are_simulated_once_and_others_are_not():
    alike = load([{**INJECTOR, "i": 6, "j": 6}, PRODUCER, {**PRODUCER, "name": "Q"}]).problem
    assert alike.npv([3, 4, 8, 9]) == alike.npv([8, 9, 3, 4])
    assert alike.simulations == 1
    unlike = load(
        [{**INJECTOR, "i": 6, "j": 6}, PRODUCER, {**PRODUCER, "name": "Q", "bhp": 150}]
    ).problem
    assert unlike.npv([3, 4, 8, 9]) != unlike.npv([8, 9, 3, 4])


def test_a_run_exhausts_the_unordered_plans():
    pair = {**PRODUCER, "count": 2, "j": 1, "i": {"min": 1, "max": 4}}
    result = load([pair], box((4, 1, 1)), constraints={"min_spacing": 30}).run("de", 50)
    assert (result.simulations, result.stop_reason) == (6, "search space exhausted")


@given(seeds)
def test_type_layers_and_number_of_wells_as_variables(seed):
    x = random_x(FREE, seed)
    wells, values = FREE.wells(x), dict(zip(FREE.names, np.rint(x), strict=True))
    assert [well.name for well in wells] == [f"W{n}" for n in (1, 2, 3) if values[f"W{n}.drilled"]]
    for well in wells:
        assert (well.type == "injector") == values[f"{well.name}.injects"] == (well.rate is None)
        assert ACTIVE[well.i - 1, well.j - 1, well.top - 1 : well.bottom].any()
        assert well.i + well.j <= 13
    assert np.all(sum(np.array(well.rate) for well in wells if well.rate) <= 120)
    if not wells:
        assert FREE.npv(x) == -np.inf


def test_the_variables_of_an_undrilled_well_make_no_new_plan():
    one, other = random_x(FREE, 0), random_x(FREE, 1)
    size = len(one) // 3
    other[size:] = one[size:]
    one[FREE.names.index("W1.drilled")] = other[FREE.names.index("W1.drilled")] = 0
    assert len(set(FREE.space.keys(FREE.space.check([one, other], "x")))) == 1


def test_the_search_drops_wells_that_do_not_pay():
    wells = [{**PRODUCER, "count": 3, "optional": True, "i": 5, "j": 5}]
    assert len(load(wells, box(), economics={"cost_per_well": 1e6}).run("random", 10).wells) == 1


def test_every_simulated_path_meets_every_constraint():
    multilateral = {
        **PRODUCER,
        "segments": [LEG],
        "branches": [{**LEG, "at": {"min": 0, "max": 40}}],
    }
    limits = {"min_spacing": 60, "max_length": 220, "allowed": [{"j": {"min": 3, "max": 12}}]}
    study = load([INJECTOR, multilateral], box((12, 12, 3), active=RING), constraints=limits)
    result = study.run("de", 30)
    assert set(result.history["status"]) == {"ok"}
    for x in result.history[study.problem.names].to_numpy():
        injector, producer = study.problem.plan(study.problem.wells(x)).wells
        pieces = producer.path.pieces
        along = np.linspace(pieces[:, 0], pieces[:, 1], 200).reshape(-1, 3)
        assert producer.path.bore_lengths.sum() <= 220
        assert cdist(along[:, :2], [[30 * injector.i - 15, 30 * injector.j - 15]]).min() >= 60
        assert RING[tuple((pieces[..., :2].reshape(-1, 2) // 30).astype(int).T)].all()
        assert np.all(np.abs(pieces[..., 2] - 2006) <= 6)
        assert connect(producer, study.geology.rock).cells[1].min() >= 2


def test_a_plan_over_the_well_rate_limit_is_simulated_but_never_best():
    wells = [
        {**INJECTOR, "i": 1, "j": 1, "bhp": {"min": 251, "max": 400}},
        {**PRODUCER, "i": 10, "j": 8, "bhp": 245},
    ]
    study = load(wells, box(), constraints={"max_well_rate": 150}, objective={"maximize": "oil"})
    result = study.run("de", 40)
    rejected = result.history.query("status == 'infeasible'")
    assert rejected["oil"].max() > result.figures["oil"]
    assert result.arrays["injected"].max() <= 150.5


@pytest.mark.parametrize(
    ("wells", "constraints", "message"),
    [
        ([{**PRODUCER, "i": 1, "j": 1}], {}, r"well P at cell \(1, 1\).*inactive"),
        ([{**PRODUCER, "i": 13}], {}, "i = 13 is outside"),
        ([{**PRODUCER, "count": 6}], {"min_spacing": 300}, "breaks min_spacing"),
        (
            [{**PRODUCER, "i": 6, "j": 6}, {**INJECTOR, "i": 6, "j": 7}],
            {"min_spacing": 50},
            "break min_spacing",
        ),
        ([PRODUCER], {"allowed": [{"i": 1, "j": 1}]}, "allowed regions"),
        ([{**PRODUCER, "segments": [LEG]}], {"max_length": 30}, "max_length"),
        (
            [{**PRODUCER, "rate": {"min": 50, "max": 90}}],
            {"max_field_production": 40},
            "max_field_production",
        ),
        ([{**PRODUCER, "diameter": 30}], {}, "too wide"),
    ],
)
def test_impossible_studies_are_refused_before_simulating(wells, constraints, message):
    with pytest.raises(sw.InputError, match=message):
        load(wells, constraints=constraints)


@pytest.mark.parametrize("name", MAPS)
def test_a_map_start_puts_the_producer_on_the_maps_best_column(name):
    peak = np.zeros((12, 12))
    peak[8, 3] = 1
    reservoir = box(
        (12, 12, 1),
        size=(30, 30, 4 + peak),
        top=2000 - peak,
        millidarcy=100 + 100 * peak,
        porosity=0.2 + peak / 10,
        net_to_gross=0.5 + peak / 4,
    )
    problem = load([INJECTOR, PRODUCER], reservoir).problem
    injector, producer = columns(
        problem.wells(named_start(problem.space, name, np.random.default_rng(0)))
    )
    assert producer.tolist() == [9, 4]
    assert np.linalg.norm(injector - producer) > 3


@pytest.mark.parametrize(("name", "outline"), [("five-spot", 4), ("inverted-nine-spot", 8)])
def test_patterns(name, outline):
    problem = load([INJECTOR, {**PRODUCER, "count": outline}], box((11, 11, 1))).problem
    centre, *around = columns(problem.wells(named_start(problem.space, name, None))).tolist()
    steps = (1, 11) if outline == 4 else (1, 6, 11)
    assert centre == [6, 6]
    assert sorted(around) == [[i, j] for i in steps for j in steps if [i, j] != centre]


def test_likely_slips_of_unit_are_pointed_out(caplog):
    load([{**PRODUCER, "bhp": 3000, "diameter": 8.5}])
    assert "diameters are in m" in caplog.text
    assert "above the reservoir's pressure, in bar" in caplog.text


def test_the_names_of_variables_stay_as_stored_runs_hold_them():
    either = {"name": "X", "type": "either", "optional": True, "i": 5, "j": 5}
    either |= {
        "as_producer": {"bhp": {"min": 1, "max": 2}},
        "as_injector": {"rate": [1, {"min": 1, "max": 2}]},
    }
    path = PRODUCER | {
        "heel": {"y": 150, "depth": 2006},
        "segments": [{"length": 40, "inclination": 90}],
    }
    path |= {
        "branches": [{"at": {"min": 0, "max": 9}, "length": 9, "azimuth": 0, "inclination": 90}]
    }
    layout = load([either, path], box()).problem.space.layout
    names = "X.drilled X.injects X.as_producer.bhp.1 X.as_producer.bhp.2 X.as_injector.rate.2"
    assert layout.names == f"{names} P.heel.x P.segment1.azimuth P.branch1.at".split()
    assert [each.opening_direction for each in layout.variables[2:5]] == [-1, -1, 1]


def test_moves_exchange_an_injector_and_a_producer_or_reverse_the_flood():
    wells = [{"name": n, "type": t, "count": 2, "bhp": p} for n, t, p in FLOOD]
    space = sw.load_study(study_with(wells=wells)).problem.space
    start = np.array([1.0, 1, 2, 4, 5, 2, 7, 5])
    moved = space.moves(np.tile(space.to_points(start[None]), (600, 1)), np.random.default_rng(0))
    injectors = {frozenset(map(tuple, x.reshape(4, 2)[:2])) for x in space.to_x(moved)}
    assert {frozenset({(5, 2), (7, 5)}), frozenset({(1, 1), (5, 2)})} <= injectors


def test_a_well_moves_to_conductive_rock_more_often_than_by_chance():
    wells = [{"name": "P", "type": "producer", "bhp": 200}]
    study = sw.load_study(study_with(wells=wells, reservoir={"generated": {"nx": 30, "ny": 30}}))
    space, rng = study.problem.space, np.random.default_rng(0)
    kh, starts = study.geology.rock.flow_capacity[..., 0], rng.random((3000, 2))
    before, after = (
        np.mean(kh[tuple(space.to_x(each).astype(int).T - 1)] > np.median(kh))
        for each in (starts, space.moves(starts, rng))
    )
    assert after > before + 0.08
