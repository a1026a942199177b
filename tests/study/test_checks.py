"""An impossible schedule is refused, by its cause, before any simulation."""

from datetime import date
from types import SimpleNamespace

import pytest

import surrowell as sw
from surrowell.deck.syntax import Keyword
from surrowell.study.moving_wells import find_obstacles
from surrowell.study.spec import StudySpec
from tests.helpers import study_with, write_small_deck

INJECTS = {"as_injector": {"bhp": 300}}
RIG = {"days_per_well": 100}


@pytest.mark.parametrize(
    ("well", "tables", "message"),
    [
        ({"opens": 720}, {}, "P cannot open before day 720, but the plan ends on day 720"),
        ({"opens": {"min": 800, "max": 900}}, {}, "cannot open before day 800"),
        ({"opens": 300, "closes": 200}, {}, "closes by day 200, but cannot open before day 300"),
        ({"closes": 50}, {"drilling": RIG}, "closes by day 50, but cannot open before day 100"),
        ({"closes": 50, "converts": 60, **INJECTS}, {}, "before it can be converted"),
        ({"converts": 60}, {}, "with its later controls under as_injector"),
        (INJECTS, {}, "as_injector with converts"),
        ({"opens": -1}, {}, "a day from 0"),
        ({"opens": "2021-01-01"}, {}, "a date without quotes"),
        ({"opens": date(2019, 1, 1)}, {}, "2019-01-01 is before the plan's start, 2020-01-01"),
        ({"opens": {"min": date(2021, 1, 1), "max": 5}}, {}, r"min \(366\) is above max"),
        ({"count": 7}, {"drilling": RIG}, "1 rig needs 800 days for 8 wells"),
        ({}, {"drilling": {"rigs": 2}}, "days_per_well is missing"),
        ({}, {"drilling": RIG | {"order": ["P"]}}, "leaves out I"),
        ({}, {"drilling": RIG | {"order": ["P", "I", "P"]}}, "names P twice"),
        ({}, {"drilling": RIG | {"order": ["P", "J"]}}, "J is not a well to be drilled"),
        ({}, {"drilling": {"rigs": 0}}, "drilling.rigs"),
        ({}, {"schedule": {"steps": [100, 200]}}, "add up to 300 days, but schedule.days is 720"),
        ({}, {"schedule": {"steps": [720, 0]}}, "each length should be at least"),
        ({}, {"schedule": {"steps": [5, date(2021, 1, 1)]}}, "all lengths in days, or all dates"),
        ({}, {"schedule": {"steps": [date(2021, 1, 1), date(2020, 6, 1)]}}, "must rise"),
        ({}, {"facilities": {"max_oil": [1, 2, 3]}}, "max_oil: the list has 3 values"),
        ({}, {"facilities": {"max_oil": 0}}, "leave it out for no limit"),
        ({}, {"facilities": {"max_gas": 9}}, "limit gas, but the deck has none"),
        ({}, {"economics": {"oil_price": [1]}}, "oil_price: the list has 1 values"),
        ({}, {"economics": {"oil_price": [[9, 60]]}}, "after the plan's start"),
        ({}, {"economics": {"oil_price": [[0, 60], [0, 70]]}}, "two prices"),
        ({"gas_rate": {"min": 0, "max": 9}}, {}, "control of gas, but the deck has no GAS"),
        ({"fluid": "gas"}, {}, "fluid is what an injector injects"),
        ({"type": "injector", "gas_rate": 9}, {}, 'set fluid = "gas"'),
        ({"type": "injector", "fluid": "gas", "rate": 9}, {}, "for gas, give a gas_rate"),
        ({"type": "injector", "fluid": ["gas"]}, {}, "fluid: the list has 1 values"),
        ({"type": "injector", "fluid": "oil"}, {}, 'should be "water" or "gas"'),
    ],
)
def test_refusals(simulations, well, tables, message):
    wells = [{"name": "I", "type": "injector", "bhp": 300}]
    wells += [{"name": "P", "type": "producer", "bhp": 200} | well]
    with pytest.raises(sw.InputError, match=message):
        sw.load_study(study_with(wells=wells, **tables))
    assert not simulations


def test_plans_that_the_rig_cannot_finish_are_never_simulated(simulations):
    wells = [{"name": "P", "type": "producer", "count": 4, "optional": True, "bhp": 200}]
    sw.load_study(study_with(wells=wells, drilling={"days_per_well": 300})).run(budget=20)
    assert {len(plan.wells) for plan in simulations} == {1, 2}


def test_steps_by_date_may_begin_with_the_start():
    dates = [date(2020, 1, 1), date(2020, 2, 1), date(2021, 2, 1)]
    study = study_with()
    study["schedule"] = {"steps": dates}
    assert sw.load_study(study).spec.schedule.as_data() == {"days": 397, "steps": [31, 366]}


def test_an_empty_deck_is_called_so(tmp_path):
    (tmp_path / "A.DATA").touch()
    table = {"deck": str(tmp_path / "A.DATA"), "keep_wells": True}
    with pytest.raises(sw.InputError, match=r"A\.DATA is empty"):
        sw.load_study(study_with(reservoir=table))


def test_spacing_from_a_well_with_unknown_cells_is_refused():
    spec = StudySpec.model_validate(
        study_with(reservoir={"deck": "A", "keep_wells": True}, constraints={"min_spacing": 50})
    )
    simulator = SimpleNamespace(timeline=[Keyword.of("COMPTRAJ")])
    with pytest.raises(sw.InputError, match=r"min_spacing needs the cells .* COMPTRAJ"):
        find_obstacles(spec, [simulator])


def test_gas_that_the_deck_does_not_model_is_neither_limited_nor_priced(tmp_path):
    reservoir = {"deck": str(write_small_deck(tmp_path))}
    limited = study_with(reservoir=reservoir, constraints={"vectors": {"FGOR": {"max": 10}}})
    with pytest.raises(sw.InputError, match="FGOR would always be 0"):
        sw.load_study(limited)
    write_small_deck(tmp_path, "SOLUTION\n", "RSCONST\n 50 100 /\nSOLUTION\n")
    with pytest.raises(sw.InputError, match="gas_price would earn nothing"):
        sw.load_study(study_with(reservoir=reservoir, economics={"gas_price": 3}))
