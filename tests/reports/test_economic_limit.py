"""Nothing is shown as done that the economic limit prevents."""

import numpy as np
import pytest

import surrowell as sw
from surrowell.cli.searching import _print_result
from surrowell.field.binding import binding_limits, on_bounds
from surrowell.field.cash import SimulatedPlan
from surrowell.plots import plot_controls, plot_schedule, plot_wells
from surrowell.reports import answers

WELL = {"type": "producer", "j": 2, "oil_rate": 1, "bhp": 50}
CONVERSION = {"converts": 200, "as_injector": {"rate": 1}, "closes": 250}
WELLS = [WELL | {"name": "EARLY", "i": 1} | CONVERSION, WELL | {"name": "LATE", "i": 5}]


def load(wells):
    """Oil is worthless from day 65, and the rig finishes a well on days 50 and 100."""
    economics = {"oil_price": [[0, 100], [65, 0]], "per": "m3", "economic_limit": True}
    return sw.load_study(
        {
            "reservoir": {"generated": {"nx": 5, "ny": 5}, "accuracy": "coarse"},
            "schedule": {"days": 300},
            "economics": economics | {"operating_cost": 365, "cost_per_well": 100},
            "drilling": {"days_per_well": 50, "order": ["EARLY", "LATE"]},
            "wells": wells,
        }
    )


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    return sw.load_run(load(WELLS).run(out=tmp_path_factory.mktemp("run"), what_if=True).folder)


def test_the_words_count_only_the_well_that_the_npv_pays_for(result, capsys):
    assert result.npv == pytest.approx(1500 - 65 - 100, rel=1e-4)
    assert answers.decision(result) == "Drill 1 producer. That is worth 1335 USD over 65 days."
    _print_result(result, result.folder)
    page = (result.folder / "report.html").read_text()
    assert "The last well opens on day 50." in page
    for text in (page, capsys.readouterr().out):
        assert "on day 65, before LATE would open" in text
        assert not any(words in text for words in ("(5, 2)", "converted", "Until day"))


def test_the_figures_and_files_leave_out_the_other(result):
    assert result.never_drilled == ["LATE"]
    assert [value.well for value in result.assessment.well_values] == ["EARLY"]
    assert result.assessment.rig_days == {"EARLY": (0, 50)}
    assert "LATE" not in (result.folder / "best_paths.dev").read_text()
    assert [label.get_text() for label in plot_schedule(result).get_yticklabels()] == ["EARLY"]
    assert [label.get_text() for label in plot_wells(result).texts] == ["EARLY"]
    (line,) = plot_controls(result, control="oil_rate").patches
    assert line.get_data().edges * 365 == pytest.approx([50, 65], rel=1e-3)


def test_a_well_that_only_some_realizations_reach_is_counted_and_named(result, monkeypatch):
    monkeypatch.setattr(type(result), "last_days", [65, 70, 120])
    assert answers.decision(result).startswith("Drill 2 producers.")
    assert answers.limit_sentences(result) == [
        "On 2 of 3 realizations, the economic limit comes too soon for LATE to be drilled."
    ]


def test_plans_do_not_differ_by_a_well_that_neither_drills():
    space = load([WELLS[0], WELL | {"name": "LATE"}]).problem.space
    plans = np.array([[1.0], [5.0]])
    assert space.differences(*plans) == ["LATE is 120 m away"]
    assert space.differences(*plans, last_days=(65, 65)) == []
    assert space.differences(*plans, last_days=(65, 300)) == ["LATE is a further producer"]


def test_no_bound_or_facility_counts_after_the_field_stops():
    well = WELL | {"name": "P", "i": 1, "oil_rate": [1, {"min": 2.999, "max": 3}]}
    tables = load(WELLS).spec.as_data() | {"wells": [well], "drilling": {}}
    tables |= {"schedule": {"days": 300, "steps": 2}, "facilities": {"max_oil": 2}}
    problem = sw.load_study(tables).problem
    x = problem.space.upper
    plan = SimulatedPlan(problem, problem.wells(x), [problem.evaluate(x, 0)])
    assert binding_limits(plan, x) == []
    assert on_bounds(problem.space, x) and not on_bounds(problem.space, x, last_day=65)
