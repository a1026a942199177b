"""Summary vectors by name, and the measures that read them."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

import surrowell as sw
from surrowell.measures import Highest, Limit, Lowest, Measure, Total
from surrowell.reservoir import Production
from surrowell.reservoir.units import BARREL, DAY, FIELD, MSCF, PSI
from tests.fields import field_deck, own_wells, plain_summary
from tests.helpers import FIXED_WELLS, study_with, write_study

STB = BARREL / DAY
# For 10 days and then 20, P produces and I injects gas.
BY_HAND = Production(
    ("P", "I"),
    np.array([0, 10, 30]) * DAY,
    np.array([[100, 0], [50, 0]]) * STB,
    np.array([[25, 0], [150, 0]]) * STB,
    np.zeros((2, 2)),
    np.array([[2000, 5000], [1500, np.nan]]) * PSI,
    np.array([[80, -30], [100, 0]]) * MSCF / DAY,
    np.array([140, 220]) * STB,
    np.array([20, 0]) * STB,
    injected_gas=np.array([[0, 30], [0, 0]]) * MSCF / DAY,
    reported={"FPR": np.array([3000.0, 2500]), "FCIT": np.array([10.0, 50])},
    units=FIELD,
)


def test_vectors_follow_from_the_rates_in_the_decks_units():
    right = {"FOPT": [1000, 2000], "FLPR": [125, 200], "FWCT": [0.2, 0.75], "FGIT": [300, 300]}
    right |= {"WGOR:P": [0.8, 2], "WGOR:I": [0, 0], "WBHP:P": [2000, 1500], "FVPT": [1400, 5800]}
    for name, values in right.items():
        assert BY_HAND.vectors[name] == approx(values), name
    assert set(right) < set(dict(BY_HAND.vectors))
    assert not any(name in BY_HAND.vectors for name in ("WOPR", "WOPR:Q", "FOPR:P", "FOIP"))


def test_nothing_is_gained_or_measured_after_the_economic_limit():
    stopped = BY_HAND.until(20 * DAY)
    assert [Total(name)(stopped, None, None) for name in ("FOPT", "FCIT")] == approx([1500, 30])
    assert Lowest("FPR")(BY_HAND.until(10 * DAY), None, None) == 3000


def test_a_pattern_takes_in_every_well_while_it_is_open():
    found = [measure("WBHP:*")(BY_HAND, None, None) for measure in (Lowest, Highest)]
    assert found == approx([1500, 5000])
    assert Lowest("WBHP:Q*")(BY_HAND, None, None) == np.inf  # a plan may not drill it
    with pytest.raises(sw.SimulationError, match=r"^the simulation has no vector WTHP:P$"):
        Lowest("WTHP:P*")(BY_HAND, None, None)


@pytest.mark.parametrize(
    ("value", "excess"), [(150, 0.25), (220, -0.1), (330, 0.1), (np.inf, np.inf)]
)
def test_a_limit_is_passed_by_a_share_of_its_nearer_end(value, excess):
    assert Limit(Lowest("FPR"), min=200, max=300).excess(value) == approx(excess)


def test_no_value_passes_no_limit_but_no_number_is_a_failure():
    limit, never_open = Limit(Lowest("WBHP:I"), min=200), BY_HAND.until(0)
    assert -np.inf < limit.excess(limit.measure(never_open, None, None)) < 0
    with pytest.raises(sw.SimulationError, match="gave no number"):
        limit.excess(np.nan)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Total("FWCT"), "not a cumulative vector"),
        (lambda: Limit(Lowest("FPR")), "needs a min, a max or both"),
        (lambda: Limit("FPR", min=1), "is on a Measure"),
        (lambda: sw.load_study(study_with(), limits={"p": 200}), "should be a Limit"),
        (
            lambda: sw.load_study(study_with(), objective=Total("FCIT")),
            "not report the vector FCIT",
        ),
    ],
)
def test_bad_measures_are_refused(make, message):
    with pytest.raises(sw.InputError, match=message):
        make()


class Pressures(Measure):
    vectors = "GOPT:G", "RPR:1", "WGPT:P1"

    def __call__(self, production, plan, geology):
        return production.vectors["RPR:1"][-1]


def test_flow_reports_what_is_asked_for_after_a_restart(each_flow, tmp_path):
    text = field_deck(own_wells() + "TSTEP\n 10*10 20*10 /\n")
    (tmp_path / "A.DATA").write_text(text)
    reservoir = {"deck": str(tmp_path / "A.DATA"), "keep_wells": True, "flow": each_flow}
    tables = {"reservoir": reservoir, "schedule": {"start": 100}, "economics": {"oil_price": 1}}
    study = sw.load_study(tables, simulator="flow", objective=Pressures())
    in_flow = study.simulate()
    assert "every plan restarts" in study.history
    plain = plain_summary(tmp_path, text.replace("FWIT\n", "FWIT\nFPR\nFOE\n"), each_flow)
    vectors = in_flow.production.vectors
    assert vectors["GOPT:G"][-1] == approx(50 * 200, rel=1e-4)
    recovery = sw.load_study(tables, simulator="flow", objective=Highest("FOE"))
    assert recovery.simulate().objective == approx(plain["FOE"][-1], rel=1e-3)
    assert "a restart changed the vector FOE" in recovery.history
    ours = sw.load_study(tables, simulator="builtin").simulate().production.vectors
    assert [vectors["FPR"][-1], in_flow.objective, ours["FPR"][-1]] == approx(
        [plain["FPR"][-1]] * 3, abs=0.1
    )
    with pytest.raises(sw.InputError, match="FPRESURE"):
        sw.load_study(tables, simulator="flow", objective=Lowest("FPRESURE"))


def test_stored_vectors_serve_a_new_limit_without_a_simulation(tmp_path, simulations):
    wells = [FIXED_WELLS[0] | {"rate": {"min": 10, "max": 200}}, FIXED_WELLS[1]]
    loose = Limit(Highest("WBHP:I"), max=1000)
    study = sw.load_study(write_study(tmp_path, wells=wells), limits={"I": loose})
    earlier = study.run(budget=6, out=tmp_path / "run", report=False).history
    problem = study.problem
    productions = [
        problem.simulate(problem.wells(x)).production for x in earlier[problem.names].values
    ]
    peaks = np.array([[p.vectors[name].max() for name in ("WBHP:I", "FPR")] for p in productions])

    path = write_study(tmp_path, "again.toml", wells=wells, search={"reuse": ["run"]})
    most = np.median(peaks, axis=0)
    for column, limit in enumerate((loose, replace(loose, measure=Highest("FPR")))):
        simulations.clear()
        again = sw.load_study(path, limits={"I": replace(limit, max=most[column])})
        reused = again.run(budget=1, report=False).history.query("stage == 'reused'")
        assert (reused["status"] == "ok").tolist() == (peaks[:, column] < most[column]).tolist()
        assert len(simulations) == 1
