"""The report's verdict on the budget, and what its plots show."""

import re
from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest
from matplotlib.figure import Figure

import surrowell as sw
from surrowell import plots
from surrowell.reports.progress import budget_answer
from surrowell.search.evaluations import Outcome, Record, Trial
from surrowell.search.result import Result
from surrowell.search.spaces.space import Space
from surrowell.search.stops import BUDGET_SPENT, EXHAUSTED
from tests.helpers import FIXED_WELLS, study_with

NO_VARIABLES = Space(np.empty((0, 2)))


@pytest.fixture(scope="module")
def fixed():
    return sw.load_study(study_with(wells=FIXED_WELLS)).run()


@pytest.mark.parametrize(
    ("npvs", "initial", "reason", "words"),
    [
        (range(80, 100), 4, BUDGET_SPENT, "No, it was still improving.*by 5 "),
        ([50, 60, 99.5, *[99] * 16, 100], 2, BUDGET_SPENT, "Probably. .*by 0.5 "),
        ([50, 60, 100, *[70] * 17], 2, BUDGET_SPENT, "Probably not"),
        (range(80, 100), 20, BUDGET_SPENT, "No. The budget ended within the starting plans"),
        ([1, 2, 3], 1, BUDGET_SPENT, "It is too early"),
        ([1, 2, 3], 3, EXHAUSTED, "Yes"),
    ],
)
def test_was_the_budget_enough(fixed, npvs, initial, reason, words):
    trials = (Trial(n, np.empty(0), "de" if n >= initial else "initial", n, 20) for n in range(99))
    records = [Record(t, Outcome((-npv,)), 1) for npv, t in zip(npvs, trials, strict=False)]
    search = Result(
        NO_VARIABLES, records, min(records, key=lambda r: r.outcome.value), reason, len(records)
    )
    assert re.match(words, budget_answer(replace(fixed, search=search)))


@pytest.mark.parametrize(
    ("gains", "words"),
    [
        ([(1, 9), (2, 2), (1, 1), (9, 1)], "1 of the front's 3 plans came"),
        ([(9, 9), (2, 2), (1, 1), (9, 1)], "0 of the front's 1 plan came"),
    ],
)
def test_the_budget_of_a_front_is_judged_by_its_late_plans(gains, words):
    tables = study_with(wells=FIXED_WELLS, objective={"maximize": ["npv", "oil"]})
    trials = (Trial(n, np.empty(0), "front search", n, 4) for n in range(4))
    records = [Record(t, Outcome((-a, -b)), 1) for (a, b), t in zip(gains, trials, strict=True)]
    search = Result(NO_VARIABLES, records, records[0], BUDGET_SPENT, len(records))
    result = replace(sw.load_study(tables).run("random"), search=search)
    assert budget_answer(result).startswith(words)


def test_every_short_answer_links_to_its_evidence(tmp_path):
    sw.load_study(study_with()).run(out=tmp_path)
    page = (tmp_path / "report.html").read_text()
    links = re.findall(r'href="#([\w-]+)"', page)
    assert len(links) == 7 and all(f'<h2 id="{link}">' in page for link in links)


@pytest.mark.parametrize("count", [5, 50])
def test_labels_cover_neither_each_other_nor_the_axis_numbers(count):
    wells = [{"name": "PRODUC", "type": "producer", "count": count, "bhp": 200}]
    wells[0]["i"] = wells[0]["j"] = {"min": 10, "max": 12 + count // 4}
    tables = study_with(wells=wells, reservoir={"generated": {"nx": 30, "ny": 30}})
    result = sw.load_study(tables | {"constraints": {"min_spacing": 30}}).run("random", 1)
    figure = Figure((8.5, 7) if count > 5 else (5, 4), layout="constrained")
    ax = plots.plot_wells(result, figure.subplots())
    figure.draw_without_rendering()
    boxes = [text.get_window_extent() for text in (*ax.texts, *ax.get_xticklabels())]
    assert len(ax.texts) >= 0.6 * count
    assert not any(one.overlaps(other) for one, other in combinations(boxes, 2))


@pytest.mark.parametrize("count", [3, 8])
def test_equal_controls_are_all_seen(count):
    wells = [{"name": "P", "type": "producer", "count": count, "bhp": [230, 200]}]
    result = sw.load_study(study_with(wells=wells)).run("random", 1)
    ax = plots.plot_controls(result, Figure().subplots(), "bhp")
    drawn = [*ax.patches, *ax.collections]
    heights = {each.get_window_extent().y1 for each in ax.patches}
    heights |= {each.get_coordinates()[0, 0, 1] for each in ax.collections}
    assert len(drawn) == len(heights) == count


def test_a_section_shows_the_contact_where_the_model_has_it():
    well = {"name": "H", "type": "producer", "bhp": 200, "heel": {"x": 15, "y": 45, "depth": 2003}}
    well["segments"] = [{"length": 280, "azimuth": 0, "inclination": 88}]
    rock = {"generated": {"nx": 12, "ny": 3, "nz": 12, "dip": 2}}
    result = sw.load_study(study_with(wells=[well], reservoir=rock)).run()
    ax = plots.plot_section(result, Figure().subplots())
    (contact,) = (each for each in ax.collections if "contact" in each.get_label())
    depth = 2000 + (330 * np.tan(np.radians(2)) + 12) * 2 / 3
    assert contact.get_label() == "Oil-water contact"
    assert np.array(contact.get_segments())[..., 1] == pytest.approx(depth, abs=1)  # a layer


def test_the_schedule_has_a_bar_for_each_thing_that_a_well_does():
    wells = [FIXED_WELLS[0], FIXED_WELLS[1] | {"converts": 365, "as_injector": {"rate": 5}}]
    wells += [{"name": "Q", "type": "producer", "i": 12, "j": 1, "bhp": 230}]
    drilling = {"days_per_well": 73, "order": ["P", "I", "Q"]}
    result = sw.load_study(study_with(wells=wells, drilling=drilling)).run()
    bars = plots.plot_schedule(result, Figure().subplots()).containers
    first = {each.get_label(): [365 * x for x in each[0].get_bbox().intervalx] for each in bars}
    expected = {"Drilling": [0, 73], "Producing": [73, 365], "Injecting water": [365, 720]}
    assert first == {name: pytest.approx(days) for name, days in expected.items()}


def test_a_field_that_stops_before_the_second_map_shows_only_its_start(tmp_path):
    economics = {"economic_limit": True, "operating_cost": 1e4}
    tables = study_with(wells=FIXED_WELLS[1:], economics=economics, schedule={"days": 20_000})
    assert 0 < sw.load_study(tables).run(out=tmp_path).figures["last_day"] < 5000
    page = (tmp_path / "report.html").read_text()
    assert "The oil in place at the start" in page and "The last map is of day 0" in page
    assert "final water" not in page and "in place at the end" not in page
