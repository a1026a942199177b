"""Realizations that a search never sees, and an ensemble's run that is cut short."""

import numpy as np
import pytest
from scipy import stats

import surrowell as sw
from surrowell.reservoir import channel_reservoir
from surrowell.reservoir.units import MILLIDARCY
from surrowell.simulators import BuiltinSimulator
from tests.helpers import DECK, FIXED_WELLS, study_with, write_study

SEARCH = {"method": "de", "budget": 6}
QUESTION = "Does it hold on unseen realizations?"


def decks(folder, count=5):
    for n in range(count):
        (folder / f"R{n}.DATA").write_text(DECK.replace("48*200 ", f"48*{200 + 90 * n} "))


def load(folder, realizations="R*.DATA", search=SEARCH, **reservoir):
    write_study(folder, "base.toml", wells=FIXED_WELLS)
    reservoir["realizations"] = realizations
    search = {"baseline": "base.toml"} | search
    return sw.load_study(write_study(folder, reservoir=reservoir, search=search))


def test_the_gain_on_unseen_realizations_has_students_interval(tmp_path, simulations):
    decks(tmp_path)
    result = load(tmp_path, held_out=3).run(out=tmp_path / "run", cross_check=False)
    assert len(simulations) == 6 + result.settings["simulations_outside_budget"] == 6 + 2 + 6
    assert result.history.equals(load(tmp_path, "R[01].DATA").run().history)

    def on_the_rest(wells):
        data = study_with(reservoir={"realizations": str(tmp_path / "R[234].DATA")}, wells=wells)
        figures = sw.load_study(data).simulate().figures
        return [figures[f"npv_{n}"] for n in (1, 2, 3)]

    best, base = on_the_rest([well.as_data() for well in result.wells]), on_the_rest(FIXED_WELLS)
    found = sw.load_run(tmp_path / "run").assessment.held_out
    assert found.values == pytest.approx(best) and found.baseline_values == pytest.approx(base)
    assert found.gain.interval == pytest.approx(stats.ttest_rel(best, base).confidence_interval())
    report = (tmp_path / "run/report.html").read_text()
    assert QUESTION in report and "Mean gain on 3 held-out realizations" in report
    assert sw.load_study(tmp_path / "run/best.toml").simulate().npv == pytest.approx(result.npv)


def test_files_can_be_held_out_after_the_run_and_an_edited_one_runs_again(tmp_path, simulations):
    decks(tmp_path, 4)

    def run(**held_out):
        simulations.clear()
        return load(tmp_path, "R[01].DATA", **held_out).run(out=tmp_path / "run").assessment

    assert run().held_out is None
    first = run(held_out="R[23].DATA").held_out
    assert len(simulations) == 4
    assert run(held_out=["R2.DATA", "R3.DATA"]).held_out == first and not simulations
    (tmp_path / "R3.DATA").write_text(DECK.replace("96*0.25", "96*0.15"))
    assert run(held_out="R[23].DATA").held_out.values[1] < first.values[1]


def test_generated_rock_and_own_simulators_can_be_held_out(tmp_path):
    class Brittle(BuiltinSimulator):
        def run(self, plan, *, maps=False):
            raise sw.SimulationError("it diverged")

    rock = {"nx": 12, "ny": 10, "realizations": 4}
    data = study_with(reservoir={"generated": rock, "held_out": 2}, search=SEARCH)
    usual = sw.load_study(data).run(out=tmp_path / "run")
    assert usual.assessment.held_out.gain is None and usual.assessment.held_out.worth.count == 2
    assert "name a plan as search.baseline" in (tmp_path / "run/report.html").read_text()
    data["reservoir"]["held_out"] = 1
    with pytest.raises(sw.InputError, match="held_out"):
        sw.load_study(data).run(out=tmp_path / "run")

    kinds = [BuiltinSimulator] * 3 + [Brittle]
    own = [kind(channel_reservoir((12, 10, 1), n), "coarse") for n, kind in enumerate(kinds)]
    data["reservoir"] = {"held_out": 2}
    found = sw.load_study(data, simulator=own).run(out=tmp_path / "own").assessment.held_out
    assert found.values == [pytest.approx(usual.assessment.held_out.values[0]), None]
    assert (found.worth.mean, found.worth.count) == (pytest.approx(found.values[0] / 2), 2)
    assert "counts as producing nothing" in (tmp_path / "own/report.html").read_text()


@pytest.mark.parametrize(
    ("held_out", "words"),
    [
        (3, "leaves no realization"),
        ("R*.DATA", "leaves no realization"),
        (0.2, "how many of the last"),
        ([1, 2], "how many of the last"),
        ("NONE.DATA", "held_out: there is no file"),
        ("EMPTY.DATA", "held_out: .*EMPTY.DATA cannot be used"),
        ("BAD.DATA", "held_out: .*PORO"),
        ("FEET.DATA", "held_out: .*FEET.DATA has grid .* in field units; expected .* in metric"),
    ],
)
def test_what_cannot_be_held_out_is_refused_before_the_search(tmp_path, held_out, words):
    decks(tmp_path, 3)
    (tmp_path / "EMPTY.DATA").touch()
    (tmp_path / "BAD.DATA").write_text(DECK.replace("96*0.25", "9*0.25"))
    (tmp_path / "FEET.DATA").write_text(DECK.replace("METRIC", "FIELD"))
    with pytest.raises(sw.InputError, match=words):
        load(tmp_path, held_out=held_out)


def test_a_run_that_is_cut_short_shows_its_best_estimate_until_it_is_finished(tmp_path):
    rock = {"nx": 12, "ny": 10, "realizations": 8}
    data = study_with(reservoir={"generated": rock}, search={"method": "auto", "budget": 24})
    study, stored = sw.load_study(data), []

    def stop(so_far):
        stored.append(sw.load_run(tmp_path).estimate == so_far.estimate)  # as a kill would leave it
        return so_far.simulations == 14

    result = study.run(out=tmp_path, callback=stop)
    assert all(stored) and not result.success and np.isnan(result.npv)
    assert sw.load_run(tmp_path).estimate == result.estimate and result.estimate.realizations == 1
    report = (tmp_path / "report.html").read_text()
    assert "only an estimate" in report and "No feasible plan" not in report
    true = sw.load_study(tmp_path / "estimate.toml").simulate().npv
    assert result.estimate.objective == pytest.approx(true, rel=0.3)
    assert true > result.history["realization_objective"].median()
    assert not (tmp_path / "best.toml").exists()

    assert study.run(out=tmp_path).estimate is None and sw.load_run(tmp_path).estimate is None
    assert not (tmp_path / "estimate.toml").exists()


def test_a_failed_held_out_realization_counts_as_in_the_search(tmp_path, monkeypatch):
    decks(tmp_path, 4)
    run = BuiltinSimulator.run

    def fail_on_the_last(simulator, plan, **options):
        if simulator.geology.rock.kx.max() > 450 * MILLIDARCY:
            raise sw.SimulationError("it diverged")
        return run(simulator, plan, **options)

    monkeypatch.setattr(BuiltinSimulator, "run", fail_on_the_last)
    tables = {"wells": FIXED_WELLS, "economics": {"cost_per_well": 1e6}}
    reservoir = {"realizations": str(tmp_path / "R*.DATA"), "held_out": 3}
    result = sw.load_study(study_with(reservoir=reservoir, **tables)).run(cross_check=False)
    tables |= {"reservoir": {"realizations": str(tmp_path / "R[123].DATA")}}
    searched = sw.load_study(study_with(objective={"min_realizations": 1}, **tables)).simulate()
    assert searched["failed_realizations"] == 1
    assert result.assessment.held_out.worth.mean == pytest.approx(searched.npv)


@pytest.mark.parametrize("held_out", [1, "R2.DATA"])
def test_a_copy_of_a_searched_realization_cannot_be_held_out(tmp_path, held_out):
    decks(tmp_path, 2)
    text = (tmp_path / "R1.DATA").read_text()
    (tmp_path / "R2.DATA").write_text("-- a copy\n" + text.replace("A small test", "Another title"))
    with pytest.raises(sw.InputError, match=r"R2\.DATA has the same content as realization 2"):
        load(tmp_path, held_out=held_out)


def test_a_copy_of_a_searched_array_model_cannot_be_held_out():
    models = [channel_reservoir((12, 10, 1), seed) for seed in (0, 1, 0)]
    with pytest.raises(sw.InputError, match="same content as realization 1"):
        sw.load_study(study_with(reservoir={"held_out": 1}), reservoir=models)
