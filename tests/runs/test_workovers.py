"""Perforating the deck's wells anew, and drilling those that it only describes."""

import pytest

import surrowell as sw
from tests.fields import brownfield, field_deck, oil_by_well, own_wells, plain_oil, run_and_confirm

# P2 is on pressure control, and open in the first layer alone.
OWN = own_wells().replace("ORAT 30 4* 100", "BHP 5* 240").replace("'*' 2* 1 2", "'*' 2* 1 1")
DEEPER = "COMPDAT\n P2 2* 2 2 OPEN 2* 0.2 /\n/\n"
SHUT_ABOVE = "WELOPEN\n P2 SHUT 8 1 1 /\n/\n"
STEPS = "TSTEP\n 50*2 /\n"


@pytest.mark.parametrize("simulator", ["builtin", "flow"])
@pytest.mark.parametrize(
    ("layers", "later", "by_hand"),
    [
        ({"bottom": 2}, "", DEEPER),
        ({"top": 2}, "", DEEPER + SHUT_ABOVE),
        ({"top": 1, "bottom": 1}, DEEPER + SHUT_ABOVE, ""),
    ],
)
def test_it_gives_what_the_keywords_would(layers, later, by_hand, simulator, flow, tmp_path):
    own, wells = OWN + STEPS * 2 + later + STEPS, [{"existing": "P2", "cost": 70} | layers]
    reservoir = {"simulator": simulator, "accuracy": "default"}
    found = brownfield(tmp_path, flow, own, reservoir=reservoir, wells=wells).simulate()
    texts = OWN + STEPS + by_hand + STEPS * 2, OWN + STEPS
    whole, history = (plain_oil(tmp_path, field_deck(text), flow) for text in texts)
    assert found.oil == pytest.approx(whole - history, rel=0.01)
    assert found.npv == pytest.approx(found.oil - 70)


def test_a_search_of_layers_is_exported(each_flow, tmp_path):
    layers = {"top": {"min": 1, "max": 2}, "bottom": {"min": 1, "max": 2}}
    wells = [{"existing": "P2", "optional": True, "cost": 10} | layers]
    study = brownfield(tmp_path, each_flow, OWN + "TSTEP\n 100 200 /\n", wells=wells)
    best = run_and_confirm(study, tmp_path, each_flow)
    assert best.npv == pytest.approx(study.problem.npv([1, 2, 1]), rel=1e-4)
    assert study.problem.wells([2, 2, 0]) == []


def test_a_deviated_well_has_only_its_own_cells(tmp_path):
    own = OWN + "COMPDAT\n P2 7 1 1 1 OPEN 2* 0.2 /\n/\nTSTEP\n 100 200 /\n"
    with pytest.raises(sw.InputError, match=r"layers 2 to 2, as it meets active cells only in 1$"):
        wells = [{"existing": "P2", "top": 2}]
        brownfield(tmp_path, "auto", own, reservoir={"simulator": "builtin"}, wells=wells)


@pytest.mark.parametrize("simulator", ["builtin", "flow"])
def test_an_undrilled_well_keeps_the_decks_controls_but_not_its_dates(simulator, flow, tmp_path):
    own = own_wells().replace("OPEN ORAT", "SHUT ORAT")
    own += "WTEST\n I1 1 P /\n/\nTSTEP\n 100 150 /\n"  # I1 cannot flow until a producer opens
    own += "WELOPEN\n 'P*' OPEN /\n/\nWELTARG\n P1 ORAT 10 /\n/\nTSTEP\n 50 /\n"
    found = brownfield(
        tmp_path,
        flow,
        own,
        reservoir={"simulator": simulator},
        wells=[
            {"existing": "P1", "undrilled": True},
            {"existing": "P2", "undrilled": True, "cost": 7},
        ],
        drilling={"days_per_well": 40, "order": ["P2", "P1"]},
        economics={"cost_per_well": 100},
    ).simulate()
    by_hand = {"P1": 70 * 20 + 50 * 10, "P2": 160 * 30, "I1": 0}
    assert oil_by_well(found.production) == pytest.approx(by_hand, rel=1e-4)
    assert found.npv == pytest.approx(found.oil - 107)
