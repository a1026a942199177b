"""Which plans count as clearly different."""

import numpy as np

import surrowell as sw
from tests.helpers import FIXED_WELLS, study_with


def between(one, other, **tables):
    space = sw.load_study(study_with(**tables)).problem.space
    return space.differences(np.array(one, dtype=float), np.array(other, dtype=float))


def test_wells_that_swap_names_or_move_a_cell_are_the_same_plan():
    plan = [1, 1, 260, 260, 12, 1, 12, 10]
    assert between(plan, [2, 1, 300, 300, 12, 10, 12, 1]) == []
    assert between(plan, [1, 1, 260, 260, 12, 10, 4, 1]) == ["PROD2 is 240 m away"]


def test_a_path_is_the_same_from_either_end():
    wells = [{"name": "H", "type": "producer", "bhp": 200, "heel": {"depth": 2005}}]
    wells[0]["segments"] = [{"length": 200, "inclination": 90}]
    assert between([50, 50, 0], [250, 50, 180], wells=wells) == []
    assert between([50, 50, 0], [50, 50, 90], wells=wells) == ["H is 200 m away"]


def test_a_well_more_or_less():
    wells = [FIXED_WELLS[0] | {"optional": True}, FIXED_WELLS[1]]
    assert between([1], [0], wells=wells) == ["I is not drilled as an injector"]
    assert between([0], [1], wells=wells) == ["I is a further injector"]


def test_controls_count_only_while_the_well_is_open():
    wells = [FIXED_WELLS[0] | {"rate": {"min": 0, "max": 100}, "closes": 360}, FIXED_WELLS[1]]
    assert between([50, 0], [60, 100], wells=wells) == []
    assert between([50, 0], [100, 0], wells=wells) == ["I has a different rate"]


def test_another_order_of_drilling():
    found = between([1, 2], [2, 1], wells=FIXED_WELLS, drilling={"days_per_well": 90})
    assert found == ["P opens on day 90", "I opens on day 180"]
