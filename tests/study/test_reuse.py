"""Earlier runs, in wider ranges and at other prices."""

import json

import numpy as np
import pytest

import surrowell as sw
from surrowell.study.reuse import reusable_entries
from tests.helpers import STUDY, study_with

INJECTOR, PRODUCERS = STUDY["wells"]
RIG = {"rigs": 1, "days_per_well": 60}
NEW_TERMS = {
    "price": {"economics": {"oil_price": 45}},
    "prices over time": {"economics": {"oil_price": [[0, 90], [100, 40]], "discount_rate": 0.2}},
    "costs": {"economics": {"operating_cost_per_well": 1e6, "cost_per_length": 1e4}},
    "economic limit": {"economics": {"oil_price": [[0, 80], [333, 0]], "economic_limit": True}},
    "objective": {"objective": {"maximize": "voidage-balance"}},
    "rate limit": {"constraints": {"max_well_rate": 300}},
}


@pytest.fixture(scope="module")
def first(tmp_path_factory):
    return sw.load_study(study_with()).run(budget=6, out=tmp_path_factory.mktemp("first"))


def reusing(first, **tables):
    study = sw.load_study(study_with(search={"reuse": [str(first.folder)]}, **tables))
    return study, study.run(budget=1, report=False).history.query("stage == 'reused'")


@pytest.mark.parametrize("tables", NEW_TERMS.values(), ids=NEW_TERMS)
def test_plans_are_valued_as_if_simulated_again_and_are_not(first, tables, simulations):
    study, reused = reusing(first, **tables)
    assert (len(reused), len(simulations)) == (6, 1)
    for _, row in reused.iterrows():
        fresh = study.problem.simulate(study.problem.wells(row[study.problem.names]))
        assert row["objective"] == pytest.approx(fresh.objective, rel=1e-6, abs=1e-6)
        assert row[list(fresh.figures)].to_dict() == pytest.approx(fresh.figures, rel=1e-6)
        assert (row["status"] == "ok") == fresh.feasible


def test_a_wider_range_and_a_value_set_free_keep_every_plan(first):
    wider = [
        INJECTOR | {"bhp": {"min": 200, "max": 400}},
        PRODUCERS | {"bhp": {"min": 9, "max": 240}},
    ]
    _, reused = reusing(first, wells=wider)
    same = ["npv", "INJ.i", "INJ.bhp.2", "PROD2.j"]
    np.testing.assert_array_equal(reused[same], first.history[same])
    assert set(reused["PROD1.bhp.1"]) == {230}


def test_the_order_of_drilling_is_kept(tmp_path):
    first = sw.load_study(study_with(drilling=RIG)).run(budget=6, out=tmp_path, report=False)
    wider = [INJECTOR | {"bhp": {"min": 200, "max": 400}}, PRODUCERS]
    study, reused = reusing(first, wells=wider, drilling=RIG)
    again = [study.problem.npv(x) for x in reused[study.problem.names].to_numpy()]
    assert again == pytest.approx(first.history["npv"].tolist())


def test_plans_that_are_no_longer_allowed_are_left_out(first, caplog):
    highest = first.history[["INJ.bhp.1", "INJ.bhp.2"]].max(axis=1)
    narrower = [INJECTOR | {"bhp": {"min": 255, "max": highest.median()}}, PRODUCERS]
    _, reused = reusing(first, wells=narrower)
    assert reused["npv"].tolist() == first.history["npv"][highest < highest.median()].tolist()
    assert "3 of the 6 plans" in caplog.text


@pytest.mark.parametrize(
    "tables",
    [
        {"wells": [INJECTOR, PRODUCERS | {"bhp": 229}]},
        {"wells": [INJECTOR, PRODUCERS | {"skin": 2}]},
        {"wells": [INJECTOR, PRODUCERS | {"count": 3}]},
        {"facilities": {"max_liquid": 100}},
        {"reservoir": {"accuracy": "fine"}},
    ],
)
def test_what_changes_the_production_is_another_problem(first, tables):
    with pytest.raises(sw.InputError, match="another problem"):
        reusing(first, **tables)


def test_a_run_without_its_rates_keeps_its_own_prices(tmp_path):
    old = sw.load_study(study_with()).run(budget=3, out=tmp_path, report=False)
    journal = tmp_path / "journal.jsonl"
    lines = [json.loads(line) for line in journal.read_text().splitlines()]
    assert 0 < max(len(line.pop("source")) for line in lines[1:]) < 1500
    journal.write_text("".join(json.dumps(line) + "\n" for line in lines))
    assert len(reusing(old)[1]) == 3
    with pytest.raises(sw.InputError, match=r"without its rates.*oil_price was 80"):
        reusing(old, economics={"oil_price": 45})


def test_plans_that_ran_on_one_realization_are_reused_by_a_method_that_screens(tmp_path):
    ensemble = {"generated": {"nx": 12, "ny": 10, "realizations": 4}}
    first = sw.load_study(study_with(reservoir=ensemble)).run("auto", 12, out=tmp_path)
    tables = study_with(reservoir=ensemble, search={"reuse": [str(tmp_path)]})
    second = sw.load_study(tables).run("auto", 6, report=False)
    statuses = second.history.query("stage == 'reused'")["status"]
    assert statuses.value_counts().to_dict() == {"sampled": 8, "ok": 1}
    assert second.npv >= first.npv
    assert sw.load_study(tables).run("de", 4, report=False).search.count("sampled") == 0


def flaky(least, aim="npv", **search):
    """Its second realization always fails."""
    tables = {"reservoir": {"generated": {"nx": 6, "ny": 5, "realizations": 2}}, "search": search}
    tables |= {"objective": {"min_realizations": least, "maximize": aim}, "schedule": {"days": 60}}
    study = sw.load_study(study_with(**tables))

    def fail(*_, **__):
        raise sw.SimulationError("it diverged")

    study.simulators[1].run = fail
    return study


def test_a_plan_that_failed_in_part_is_reused_if_the_study_accepts_it(tmp_path, caplog):
    first = flaky(1).run("random", 4, out=tmp_path, report=False).history
    for aim in ("npv", "oil"):
        study = flaky(1, aim, reuse=[str(tmp_path)])
        for _ in ("begun", "resumed"):
            history = study.run("random", 2, out=tmp_path / aim, report=False).history
            reused = history.query("stage == 'reused' and status == 'ok'")
            assert reused["npv"].tolist() == pytest.approx(first["npv"].tolist(), rel=1e-6)
    assert "2 of the 2 plans keep a failed realization" in caplog.text
    assert not reusable_entries(flaky(2, reuse=[str(tmp_path)]), with_samples=False)
    assert "2 of the 2 plans are left out, as they failed" in caplog.text


def test_plans_with_no_value_or_too_few_realizations_are_named(first, tmp_path, caplog):
    idle = {"economics": {"oil_price": 0, "economic_limit": True}}
    idle |= {"objective": {"maximize": "voidage-balance"}, "search": {"reuse": [str(first.folder)]}}
    assert not reusable_entries(sw.load_study(study_with(**idle)), with_samples=False)
    assert "6 of the 6 plans are left out" in caplog.text and "no voidage" in caplog.text
    flaky(1).run("random", 2, out=tmp_path, report=False)
    journal = tmp_path / "journal.jsonl"
    journal.write_text("".join(journal.read_text().splitlines(keepends=True)[:2]))
    assert not reusable_entries(flaky(1, reuse=[str(tmp_path)]), with_samples=False)
    assert "ran on only some realizations" in caplog.text


def carried_over(tmp_path, before, after):
    """The first run's history, and the entries that a study with other tables takes from it."""
    tables = {"schedule": {"days": 100}} | before
    first = sw.load_study(study_with(**tables)).run("random", 6, out=tmp_path, report=False)
    study = sw.load_study(study_with(**tables | after, search={"reuse": [str(tmp_path)]}))
    return first.history, reusable_entries(study, with_samples=False)


def test_a_plan_whose_rig_finishes_between_two_days_is_reused(tmp_path):
    wells = PRODUCERS | {"opens": {"min": 0, "max": 40}}
    before = {"wells": [wells], "drilling": {"days_per_well": 30.7}}
    wider = {"wells": [wells | {"bhp": {"min": 9, "max": 240}}]}
    assert len(carried_over(tmp_path, before, wider)[1]) == 6


def test_a_new_constraint_on_a_well_that_is_not_drilled_drops_no_plan(tmp_path):
    before = {"wells": [INJECTOR | {"i": 1, "j": 1}, PRODUCERS | {"optional": True, "count": 1}]}
    corner = {"constraints": {"allowed": [{"i": 1, "j": {"min": 1, "max": 2}}]}}
    history, entries = carried_over(tmp_path, before, corner)
    assert len(entries) == (history["PROD.drilled"] == 0).sum() > 0
