"""What is said of a best plan, against simulating each question as a study of its own."""

import json
import tomllib

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import surrowell as sw
from surrowell.reports import answers
from surrowell.reports.wording import amount
from surrowell.runs.alternatives import Candidate
from surrowell.simulators import BuiltinSimulator
from surrowell.study.gallery import FOLDER
from tests.helpers import FIXED_WELLS, study_with, write_study

THREE = [*FIXED_WELLS, {"name": "Q", "type": "producer", "i": 12, "j": 1, "bhp": 210, "opens": 365}]
COSTS = {"cost_per_well": 3e6, "operating_cost": 2e6}
ENSEMBLE = {"generated": {"nx": 12, "ny": 10, "realizations": 4}}


def npv_of(**tables):
    return sw.load_study(study_with(**tables)).simulate().npv


def test_each_well_adds_the_npv_that_is_lost_without_it(simulations):
    result = sw.load_study(study_with(wells=THREE, economics=COSTS)).run(what_if=True)
    assert len(simulations) == 1 + result.settings["simulations_outside_budget"] == 4
    for value, well in zip(result.assessment.well_values, THREE, strict=True):
        without = npv_of(wells=[each for each in THREE if each is not well], economics=COSTS)
        assert (value.well, value.npv_without) == (well["name"], approx(without))
        assert value.npv_added == approx(result.npv - without)


def test_what_ifs_are_optional_counted_and_never_repeated(tmp_path, simulations):
    study = sw.load_study(write_study(tmp_path, wells=THREE))
    plain = study.run(out=tmp_path / "run")
    assert (len(simulations), plain.assessment.what_if_cost) == (1, 3)
    assert "--what-if, which takes 3 more" in answers.wells_answer(plain)
    for what_if in (True, False, None):
        result = study.run(out=tmp_path / "run", what_if=what_if)
        assert (len(simulations), result.settings["simulations_outside_budget"]) == (4, 3)
        assert len(result.assessment.well_values) == 3
    assert sw.load_run(tmp_path / "run").assessment == result.assessment

    journal = tmp_path / "run/journal.jsonl"
    journal.write_bytes(journal.read_bytes()[:-20])
    again = study.run(out=tmp_path / "run", what_if=True)
    assert (again.assessment, len(simulations)) == (result.assessment, 5)


def test_costly_what_ifs_wait_to_be_asked_for(monkeypatch, simulations):
    monkeypatch.setattr("surrowell.runs.assessing.CHEAP_CELLS", 359)  # three plans of 120 cells
    assert not sw.load_study(study_with(wells=THREE)).run(what_if=None).assessment.well_values
    monkeypatch.setattr("surrowell.runs.assessing.CHEAP_CELLS", 360)
    assert sw.load_study(study_with(wells=THREE)).run(what_if=None).assessment.well_values


def test_a_lone_well_adds_everything(simulations):
    result = sw.load_study(study_with(wells=FIXED_WELLS[1:])).run(what_if=True)
    assert (result.assessment.well_values[0].npv_added, len(simulations)) == (result.npv, 1)


def test_a_failed_what_if_is_shown_and_loses_nothing_else(monkeypatch, tmp_path):
    run = BuiltinSimulator.run

    def needs_q(self, plan, **options):
        if "Q" not in plan.names:
            raise sw.SimulationError("<no Q>")
        return run(self, plan, **options)

    monkeypatch.setattr(BuiltinSimulator, "run", needs_q)
    result = sw.load_study(study_with(wells=THREE)).run(out=tmp_path, what_if=True)
    assert [v.error for v in result.assessment.well_values] == ["", "", "<no Q>"]
    assert "&lt;no Q&gt;" in (tmp_path / "report.html").read_text()


@pytest.mark.parametrize(
    "economics",
    [
        COSTS,
        COSTS | {"economic_limit": True, "operating_cost": 6e6},
        COSTS | {"oil_price": [400, 700], "per": "m3", "discounting": "year-end"},
    ],
)
def test_at_the_break_even_price_the_plan_is_worth_nothing(economics):
    tables = {"wells": THREE, "reservoir": ENSEMBLE}
    result = sw.load_study(study_with(**tables, economics=economics)).run()
    even = result.assessment.break_even
    assert even.pays_above and result.npv > 1e6
    assert npv_of(**tables, economics=economics | {"oil_price": even.price}) == approx(0, abs=200)
    assert result.assessment.cash_flow.discounted[-1] == approx(result.npv, rel=1e-6)


def test_against_a_baseline(tmp_path):
    mine = [FIXED_WELLS[0] | {"rate": 150}, FIXED_WELLS[1]]
    write_study(tmp_path, "mine.toml", wells=mine)
    tables = {"reservoir": ENSEMBLE, "economics": {"water_production_cost": 60}}
    path = write_study(tmp_path, wells=FIXED_WELLS, search={"baseline": "mine.toml"}, **tables)
    result = sw.load_study(path).run()
    ours, theirs = (
        sw.load_study(study_with(wells=wells, **tables)).simulate() for wells in (FIXED_WELLS, mine)
    )
    npvs, others = (np.array([each[f"npv_{n}"] for n in (1, 2, 3, 4)]) for each in (ours, theirs))
    assert answers.wins(result).tolist() == (npvs > others).tolist()
    low = np.sort(npvs)[:2] @ [0.7, 0.3]
    assert answers.percentiles(result)["P90"] == approx(low)
    assert result.assessment.cash_flow_of_gain.discounted[-1] == approx(ours.npv - theirs.npv)

    # It gives less oil and less water, so it is the better plan only while oil is cheap.
    even = result.assessment.break_even_of_gain
    tables["economics"]["oil_price"] = even.price
    assert not even.pays_above
    assert npv_of(wells=FIXED_WELLS, **tables) == approx(npv_of(wells=mine, **tables), abs=100)


def test_the_cash_flow_of_a_steady_well_is_known_by_hand(tmp_path):
    well = {"name": "P", "type": "producer", "i": 5, "j": 5, "oil_rate": 1, "bhp": 1, "opens": 365}
    economics = {"oil_price": 100, "per": "m3", "cost_per_well": 2e4, "water_production_cost": 0}
    tables = study_with(wells=[well], economics=economics, schedule={"days": 900})
    cash = sw.load_study(tables).run(out=tmp_path).assessment.cash_flow
    assert cash.payback_day == approx(365 + 200)
    rate = np.log(1.1) / 365
    assert cash.discounted_payback_day == approx(365 - np.log(1 - 200 * rate) / rate, abs=0.01)
    table = pd.read_csv(tmp_path / "cash_flow.csv")
    assert table["investment"].tolist() == approx([0, 2e4, 0])
    assert table["operating_cash_flow"].tolist() == approx([0, 36_500, 17_000], abs=0.1)


def test_the_rig_drills_one_well_after_another():
    drilling = {"days_per_well": 100, "order": ["P", "Q", "I"]}
    result = sw.load_study(study_with(wells=THREE, drilling=drilling)).run()
    assert result.assessment.rig_days == {"P": (0, 100), "Q": (100, 200), "I": (200, 300)}


def test_alternatives_are_other_plans_that_can_be_simulated(tmp_path, monkeypatch):
    monkeypatch.setattr("surrowell.runs.assessing.NEARLY_AS_GOOD", 0.9)
    result = sw.load_study(study_with()).run("random", 12, out=tmp_path)
    others = result.assessment.alternatives
    assert [each.name for each in others] == ["A", "B", "C"]
    assert result.npv > others[0].npv > others[1].npv > others[2].npv
    for other in others:
        assert (
            sw.load_study(tmp_path / f"alternatives/{other.name}.toml").simulate().npv == other.npv
        )
        assert "WCONPROD" in (tmp_path / f"alternatives/{other.name}_schedule.inc").read_text()

    monkeypatch.setattr("surrowell.runs.assessing.NEARLY_AS_GOOD", 0)
    (tmp_path / "alternatives/mine.toml").touch()
    sw.load_study(study_with()).run("random", 12, out=tmp_path)
    assert sorted(p.name for p in tmp_path.glob("alternatives/*.toml")) == ["A.toml", "mine.toml"]


def test_a_screened_alternative_is_shown_only_once_it_has_run_on_every_realization(tmp_path):
    study = sw.load_study(study_with(reservoir=ENSEMBLE, search={"realizations": "one"}))
    plain = study.run("random", 14, out=tmp_path)
    whole = plain.history.query("status == 'ok'")["npv"].tolist()
    assert all(each.npv in whole for each in plain.assessment.alternatives)
    first = study.run("random", 14, out=tmp_path, what_if=True).assessment.alternatives[0]
    assert first.npv not in whole
    assert sw.load_study(tmp_path / "alternatives/A.toml").simulate().npv == approx(first.npv)


def test_the_assessment_of_an_earlier_best_plan_is_not_shown(tmp_path):
    sw.load_study(study_with()).run("random", 2, out=tmp_path)
    stored = json.loads((tmp_path / "assessment.json").read_text())
    stored["x"][0] += 1
    (tmp_path / "assessment.json").write_text(json.dumps(stored))
    assert sw.load_run(tmp_path).assessment.cash_flow is None


def test_confirming_gives_flows_npv_once(flow, tmp_path):
    study = sw.load_study(study_with(wells=FIXED_WELLS))
    study.run(out=tmp_path, confirm=True)
    result = study.run(out=tmp_path)
    right = sw.load_study(tmp_path / "best.toml", simulator="flow", accuracy="default").simulate()
    assert result.assessment.confirmation.npv == right.npv != result.npv
    assert result.settings["simulations_outside_budget"] == 1
    assert "In OPM Flow 20" in (tmp_path / "report.html").read_text()
    assert answers.decision(result).endswith(f"In Flow, the NPV is {amount(right.npv)}.")
    for share, is_rough in ((0.96, False), (0.94, True)):
        result.assessment.confirmation.npv = share * result.npv
        assert ("figures are rough" in answers.sureness_answer(result)) == is_rough


def test_a_missing_flow_is_found_before_the_search(simulations):
    study = sw.load_study(study_with(reservoir={"command": "no-such-flow"}))
    with pytest.raises(sw.InputError, match="no-such-flow"):
        study.run(confirm=True)
    assert not simulations


@pytest.mark.parametrize("simulator", ["builtin", "flow"])
def test_on_a_field_with_gas_and_history(flow, simulator):
    """One of the deck's wells is valued by shutting it, and the maps lose the oil that is sold."""
    tables = tomllib.loads((FOLDER / "infill.toml").read_text())
    tables["reservoir"] |= {"deck": str(FOLDER / "DOME.DATA"), "accuracy": "coarse"}
    tables["schedule"]["days"] = 700
    del tables["search"], tables["drilling"]
    wells = [{"existing": "P1", "rate": 400, "bhp": 150}]
    study = sw.load_study(tables | {"wells": wells}, simulator=simulator)
    result = study.run(what_if=True, cross_check=False, confirm=False)
    shut = sw.load_study(tables | {"wells": [{"existing": "P1", "closes": 0}]}, simulator=simulator)
    assert result.assessment.well_values[0].npv_without == approx(shut.simulate().npv)
    start, end = np.nansum(result.arrays["oil_column"], axis=(1, 2)) * 100 * 100
    oil = result.assessment.oil_in_place
    assert 1.24 < start / oil < 1.31 and 1.24 < end / (oil - result.figures["oil"]) < 1.31  # Bo


def test_a_price_at_which_the_field_never_starts_does_not_fail_another_objective():
    tables = {"wells": FIXED_WELLS, "economics": COSTS | {"economic_limit": True}}
    plain, balanced = (
        sw.load_study(study_with(**tables, objective={"maximize": aim})).run().assessment
        for aim in ("npv", "voidage-balance")
    )
    assert balanced.break_even == plain.break_even


def failing_on_the_first_realization(study, monkeypatch):
    run, first = BuiltinSimulator.run, study.simulators[0]

    def maybe(self, plan, **options):
        if self is first:
            raise sw.SimulationError("no convergence")
        return run(self, plan, **options)

    monkeypatch.setattr(BuiltinSimulator, "run", maybe)


@pytest.mark.parametrize("operating_cost", [0, 1e8], ids=["as idle", "as the worst"])
def test_the_cash_flow_counts_a_failed_realization_as_the_npv_does(monkeypatch, operating_cost):
    tables = {"reservoir": ENSEMBLE, "objective": {"min_realizations": 3}}
    economics = COSTS | {"operating_cost": operating_cost}
    study = sw.load_study(study_with(wells=THREE, economics=economics, **tables))
    failing_on_the_first_realization(study, monkeypatch)
    result = study.run()
    assert result.figures["failed_realizations"] == 1
    assert result.assessment.cash_flow.discounted[-1] == approx(result.npv, rel=1e-6)


def test_the_maps_of_an_earlier_best_plan_are_not_shown(tmp_path):
    sw.load_study(study_with()).run("random", 2, out=tmp_path)
    arrays = sw.load_run(tmp_path).arrays
    np.savez(tmp_path / "best.npz", **arrays | {"x": arrays["x"] + 1})
    assert not sw.load_run(tmp_path).arrays


def test_rounding_in_the_steps_adds_no_year():
    tables = study_with(wells=FIXED_WELLS[1:], schedule={"days": 3650, "steps": 7})
    assert len(sw.load_study(tables).run().assessment.cash_flow.by_year()) == 10


def test_screened_plans_that_turn_out_poor_hide_no_simulated_alternative(monkeypatch):
    monkeypatch.setattr("surrowell.runs.assessing.NEARLY_AS_GOOD", 0.9)
    study = sw.load_study(study_with())
    plain = study.run("random", 12).assessment.alternatives
    places = ((1, 1), (1, 10), (12, 10))  # all three wells in one column give next to nothing
    flattered = [
        Candidate(0.0, np.array([i, j, 255, 255, i, j, i, j], dtype=float)) for i, j in places
    ]
    monkeypatch.setattr("surrowell.runs.alternatives.screened", lambda *_: flattered)
    assert study.run("random", 12, what_if=True).assessment.alternatives == plain


def test_a_confirmation_by_another_flow_is_simulated_by_it(flow_program, pip_flow, tmp_path):
    for count, flow in enumerate((flow_program, pip_flow), start=1):
        study = sw.load_study(study_with(wells=FIXED_WELLS), flow=flow)
        result = study.run(out=tmp_path, confirm=True)
        assert result.settings["simulations_outside_budget"] == count
