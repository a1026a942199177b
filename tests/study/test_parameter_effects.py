"""A free parameter changes what is simulated, and the wells that it moves keep their spacing."""

from itertools import combinations, product

import numpy as np
import pytest

import surrowell as sw
from surrowell.deck.template import DeckTemplate
from tests.fields import brownfield, own_wells
from tests.helpers import DECK, FIXED_WELLS, study_with, write_small_deck

RANGE = {"X": {"min": 5, "max": 40}}
OVERRIDE = {"existing": "P1", "oil_rate": 10, "bhp": 100}
CONTROL = "WCONPROD\n P1 OPEN ORAT <X> 4* 100 /\n P2 OPEN ORAT 25 4* 100 /\n/\n"


def load_field(directory, schedule, wells, parameters=RANGE, **tables):
    tables |= {"reservoir": {"simulator": "builtin"}, "wells": wells, "parameters": parameters}
    return brownfield(directory, "auto", schedule, DECK, **tables)


def insert_on_day(day, keywords):
    return own_wells() + f"TSTEP\n {day} /\n{keywords}TSTEP\n {400 - day} /\n"


@pytest.mark.parametrize(
    ("day", "keywords", "wells"),
    [
        (100, CONTROL, [OVERRIDE]),
        (150, CONTROL, [OVERRIDE]),
        (150, "WELTARG\n 'P*' ORAT <X> /\n/\n", [OVERRIDE | {"existing": "P*"}]),
        (150, CONTROL, [{"existing": "P1", "closes": 20}]),
        (300, CONTROL, []),
    ],
)
def test_a_parameter_without_effect_is_refused(tmp_path, day, keywords, wells):
    with pytest.raises(sw.InputError, match=r"parameters\.X: no value of <X> changes"):
        load_field(tmp_path, insert_on_day(day, keywords), wells)
    assert load_field(tmp_path, insert_on_day(day, keywords), wells, {"X": 20})


@pytest.mark.parametrize(
    ("day", "keywords", "wells"),
    [
        (150, CONTROL, [OVERRIDE | {"existing": "P2"}]),
        (150, CONTROL, [{"existing": "P1", "bhp": 120}]),
        (150, "WELTARG\n 'P*' ORAT <X> /\n/\n", [OVERRIDE]),
        (150, CONTROL, [{"existing": "P1", "closes": {"min": 20, "max": 90}}]),
        (150, "TSTEP\n <X> /\nWELOPEN\n P2 SHUT /\n/\n", [OVERRIDE]),
    ],
)
def test_a_parameter_with_an_effect_is_accepted(tmp_path, day, keywords, wells):
    problem = load_field(tmp_path, insert_on_day(day, keywords), wells).problem
    npvs = [problem.npv([*problem.space.upper[:-1], value]) for value in (5, 40)]
    assert abs(npvs[0] - npvs[1]) > 100


def test_the_deck_is_read_a_constant_number_of_times(tmp_path, monkeypatch):
    calls, fill = [], DeckTemplate.filled
    monkeypatch.setattr(DeckTemplate, "filled", lambda *args: calls.append(1) or fill(*args))

    def count_reads(parameter_count):
        parameters = {f"M{index}": {"min": 0.9, "max": 1} for index in range(parameter_count)}
        records = "".join(f" PERMX <{name}> /\n" for name in parameters)
        deck = write_small_deck(tmp_path, "PROPS\n", f"MULTIPLY\n{records}/\nPROPS\n")
        tables = {"reservoir": {"deck": str(deck)}, "wells": FIXED_WELLS, "parameters": parameters}
        calls.clear()
        sw.load_study(study_with(**tables))
        return len(calls)

    assert count_reads(2) == count_reads(20)
    with pytest.raises(sw.InputError, match="over the limit of 20,000 variables"):
        count_reads(20_001)
    assert not calls


@pytest.mark.parametrize("new_columns", [[], [(5, 2)]])
def test_min_spacing_applies_to_a_well_that_parameters_move(tmp_path, new_columns):
    schedule = own_wells().replace("8 1 1* OIL", "<I> <J> 1* OIL") + "TSTEP\n 300 /\n"
    parameters = {
        name: {"min": 1, "max": size, "integer": True} for name, size in (("I", 8), ("J", 3))
    }
    wells = [FIXED_WELLS[1] | {"i": i, "j": j} for i, j in new_columns]
    study = load_field(tmp_path, schedule, wells, parameters, constraints={"min_spacing": 90})
    columns = list(product(range(1, 9), range(1, 4)))

    def is_spaced(column):
        centres = np.multiply([column, (1, 1), (4, 6), *new_columns], [40, 50])
        return all(np.hypot(*(a - b)) >= 90 for a, b in combinations(centres, 2))

    is_feasible = study.problem.space.violation(np.array(columns, dtype=float)) == 0
    assert is_feasible.tolist() == list(map(is_spaced, columns))
