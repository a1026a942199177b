"""Summary vectors as limits, objectives and priced items, on rates that are known by hand."""

import numpy as np
import pytest

import surrowell as sw
from surrowell.plots import plot_vector
from tests.fields import brownfield, own_wells
from tests.helpers import FIXED_WELLS, study_with

BUILTIN = {"simulator": "builtin"}
# 100 and then 60 sm3/day are injected, for 360 days each.
INJECTED = 360 * 160


def unpriced(**tables):
    return {key: table for key, table in study_with(**tables).items() if key != "economics"}


@pytest.mark.parametrize(
    ("maximize", "by_hand"),
    [("FWIT", INJECTED), ("-WWIT:I", -INJECTED), ({"FWIT": 2, "injected": -0.5}, 1.5 * INJECTED)],
)
def test_an_objective_needs_no_prices(maximize, by_hand):
    study = sw.load_study(unpriced(wells=FIXED_WELLS, objective={"maximize": maximize}))
    assert study.simulate().objective == pytest.approx(by_hand)


def test_a_report_without_prices_speaks_of_no_money(tmp_path):
    tables = {"objective": {"maximize": "FOPT"}, "reservoir": {"generated": {"nx": 8, "ny": 8}}}
    tables["reservoir"]["generated"]["realizations"] = 2
    result = sw.load_study(unpriced(**tables)).run(budget=8, out=tmp_path, what_if=True)
    page = (tmp_path / "report.html").read_text()
    assert "FOPT: mean then comes to" in page and "NPV" not in page and "USD" not in page
    assert result.spread_of(result.figures).mean() == pytest.approx(result.objective)
    assert all(each.objective_added is not None for each in result.assessment.well_values)


@pytest.mark.parametrize("simulator", ["builtin", "flow"])
def test_prices_royalty_and_abandonment(simulator, flow, tmp_path):
    economics = {"vectors": {"WOPT:P1": 3, "WOPT:P2": -1}, "royalty": 0.25, "abandonment_cost": 70}
    study = brownfield(tmp_path, flow, reservoir={"simulator": simulator}, economics=economics)
    first, second = 200 * 20, 200 * 30
    by_hand = 0.75 * (first + second + 3 * first) - second - 70
    assert study.simulate().npv == pytest.approx(by_hand, rel=1e-4)


def test_the_two_simulators_give_the_same_common_vectors(flow, tmp_path):
    own = own_wells() + "WEFAC\n P2 0.5 /\n/\nTSTEP\n 100 200 /\n"
    names = "FPR FOIP FWIP FOPR FLPT FWIR WOPR:P2 WOPT:P2 WBHP:P1 WWIR:I1".split()
    tables = {"constraints": {"vectors": {name: {"min": 0} for name in names}}}
    ours, flows = (
        brownfield(tmp_path, flow, own, reservoir={"simulator": name}, **tables).simulate()
        for name in ("builtin", "flow")
    )
    assert flows["lowest_WOPR:P2"] == pytest.approx(30)
    for name in names:
        last = flows.production.vectors[name][-1]
        assert ours.production.vectors[name][-1] == pytest.approx(last, rel=0.02), name


def test_vectors_of_cells_regions_groups_and_connections(each_flow, tmp_path):
    limits = {"BPR:1,1,1": {"min": 300}, "RPR:1": {"max": 300}, "GOPR:G": {"max": 49}}
    limits["COPR:P1:*"] = {"max": 20}
    found = brownfield(tmp_path, each_flow, constraints={"vectors": limits}).simulate()
    assert found.broken == ["the min of BPR:1,1,1", "the max of GOPR:G"]
    assert found["highest_GOPR:G"] == pytest.approx(50)
    layers = found.production.vectors.matching("COPR:P1:*")
    assert set(layers) == {"COPR:P1:1,1,1", "COPR:P1:1,1,2"}
    np.testing.assert_allclose(sum(layers.values()), 20, rtol=1e-4)


@pytest.mark.parametrize(
    ("simulator", "tables", "message"),
    [
        ("flow", {"objective": {"maximize": "FOPTT"}}, "knows no summary vector FOPTT.*mean FOPT"),
        ("flow", {"objective": {"maximize": "RPR:7"}}, "does not report the vector RPR:7"),
        ("flow", {"objective": {"maximize": "BPR:9,1,1"}}, "outside the 8 x 6 x 2 grid"),
        ("builtin", {"objective": {"maximize": "RPR:1"}}, "does not report the vector RPR"),
        ("builtin", {"objective": {"maximize": "WOPT:P3"}}, "names no well"),
        ("builtin", {"objective": {"maximize": "WOPT"}}, 'like "WOPT:P1"'),
        ("builtin", {"economics": {"vectors": {"FWIR": 1}}}, "did you mean FWIT"),
        ("builtin", {"constraints": {"vectors": {"fpr": {"min": 1}}}}, "in capitals"),
        ("builtin", {"constraints": {"vectors": {"FPR": 200}}}, "min = "),
    ],
)
def test_a_bad_vector_is_refused_before_any_search(simulator, tables, message, flow, tmp_path):
    with pytest.raises(sw.InputError, match=message):
        brownfield(tmp_path, flow, reservoir={"simulator": simulator}, **tables)


def test_a_limit_is_plotted_stored_and_judged_again(tmp_path, simulations):
    def study(most, **search):
        limits = {"WWIR:*": {"max": most}, "FPR": {"min": 100}}
        return sw.load_study(study_with(constraints={"vectors": limits}, search=search))

    first = study(1e6).run("random", 8, out=tmp_path / "first")
    rates = first.history["highest_WWIR:*"]
    curve, limit = plot_vector(sw.load_run(tmp_path / "first"), name="WWIR:*").lines[::3]
    assert np.nanmax(curve.get_ydata()) == pytest.approx(first.figures["highest_WWIR:*"], rel=1e-6)
    assert limit.get_ydata()[0] == 1e6
    assert "Are the limits kept?" in (tmp_path / "first" / "report.html").read_text()
    simulations.clear()
    second = study(rates.median(), reuse=str(tmp_path / "first")).run("random", 1, report=False)
    statuses = second.history.query("stage == 'reused'")["status"]
    assert list(statuses == "ok") == list(rates < rates.median()) and len(simulations) == 1


def test_a_baseline_that_passes_a_limit_is_marked(tmp_path):
    wells = [{"existing": "P2", "oil_rate": {"min": 1, "max": 9}, "bhp": 100}]
    tables = {"constraints": {"vectors": {"FOPR": {"max": 40}}}, "search": {"baseline": "deck"}}
    study = brownfield(tmp_path, "auto", reservoir=BUILTIN, wells=wells, **tables)
    study.run(budget=2, out=tmp_path / "run", cross_check=False)
    assert "it passes the max of FOPR" in (tmp_path / "run" / "report.html").read_text()


@pytest.mark.parametrize("simulator", ["builtin", "flow"])
def test_a_wells_total_counts_its_downtime_although_its_rate_does_not(simulator, flow, tmp_path):
    own = own_wells() + "WEFAC\n P2 0.5 /\n/\nTSTEP\n 100 200 /\n"
    limits = {"vectors": {"WOPR:P2": {"min": 0}, "WOPT:P2": {"min": 0}}}
    study = brownfield(tmp_path, flow, own, reservoir={"simulator": simulator}, constraints=limits)
    vectors = study.simulate().production.vectors
    assert [vectors["WOPR:P2"][-1], vectors["WOPT:P2"][-1]] == pytest.approx([30, 3000], rel=1e-4)


def test_no_rate_is_reported_after_a_deck_ends_itself(flow, tmp_path):
    ends = "ACTIONX\n A 1 /\n FOPR < 45 /\n/\nEXIT\n 0 /\nENDACTIO\nWELOPEN\n P2 SHUT /\n/\n"
    own = f"{own_wells()}TSTEP\n 100 50 /\n{ends}TSTEP\n 10 140 /\n"
    study = brownfield(tmp_path, flow, own, constraints={"vectors": {"FOPR": {"min": 0}}})
    assert study.simulate()["lowest_FOPR"] == 0


def test_a_field_that_stops_at_once_has_no_final_pressure():
    economics = {"oil_price": 0, "economic_limit": True}
    tables = study_with(wells=FIXED_WELLS, economics=economics, objective={"maximize": "-FPR"})
    with pytest.raises(sw.SimulationError, match="FPR has no final value"):
        sw.load_study(tables).simulate()
