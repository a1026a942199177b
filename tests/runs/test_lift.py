"""Limits at the tubing head, lift tables and lift gas."""

import numpy as np
import pytest

import surrowell as sw
from surrowell.study.gallery import FOLDER
from tests.fields import brownfield, oil_by_well, own_wells, plain_summary, run_and_confirm
from tests.helpers import WITH_GAS

MODEL = WITH_GAS.replace("UNIFOUT\n", "UNIFOUT\nVFPPDIMS\n 3 2 1 1 2 2 /\nVFPIDIMS\n 3 2 2 /\n")
# The BHP is the THP + 200 + 0.1 bar for each sm3/day, less 1 bar for each 100 sm3/day of lift gas.
# An injector's is the THP + 200, less 0.01 bar for each sm3/day.
TABLES = """\
VFPPROD
 1 2002.5 LIQ WCT GOR THP GRAT METRIC BHP /
 1 100 1000 /
 10 60 /
 0 /
 0 /
 0 2000 /
 1 1 1 1 210.1 220 310 /
 2 1 1 1 260.1 270 360 /
 1 1 1 2 190.1 200 290 /
 2 1 1 2 240.1 250 340 /
VFPINJ
 2 2002.5 WAT THP METRIC BHP /
 1 100 1000 /
 10 100 /
 1 209.99 209 200 /
 2 299.99 299 290 /
"""
LIFTED = TABLES + own_wells().replace("ORAT 30 4* 100", "ORAT 900 4* 100 30 1 500")
OWN = LIFTED + "TSTEP\n 100 200 /\n"
NEW = {"name": "N", "type": "producer", "i": 5, "j": 2}


def study(folder, flow, wells, own=OWN, simulator="flow", **tables):
    lifted = {well.get("existing", "N") for well in wells if "lift_table" in well} | {"P2"}
    names = [*(f"WTHP:{name}" for name in sorted(lifted)), "FGLIR"]
    limits = {"vectors": {name: {"min": 0} for name in names}}
    reservoir = {"simulator": simulator, "accuracy": "default"}
    tables = {"constraints": limits} | tables
    return brownfield(folder, flow, own, MODEL, reservoir=reservoir, wells=wells, **tables)


def assert_on_the_table(vectors, well, thp, lift_gas, bar=0.1):
    by_hand = thp + 200 + 0.1 * vectors[f"WLPR:{well}"] - lift_gas / 100
    np.testing.assert_allclose(vectors[f"WBHP:{well}"][-1], by_hand[-1], atol=bar)
    np.testing.assert_allclose(vectors[f"WTHP:{well}"][-1], thp, atol=bar)
    assert vectors[f"WLPR:{well}"][-1] > 10


@pytest.mark.parametrize("simulator", ["builtin", "flow"])
@pytest.mark.parametrize(
    ("well", "thp", "lift_gas"),
    [
        ({"existing": "P2", "rate": 800, "bhp": 50}, 30, 500),
        ({"existing": "P2", "thp": [40, 25]}, 25, 500),
        ({"existing": "P2", "lift_gas": 1500}, 30, 1500),
        ({"existing": "P2", "lift_gas": 500}, 30, 500),
        ({"existing": "P2", "lift_gas": [0, 900], "bhp": 50, "max_water_cut": 0.99}, 30, 900),
        (NEW | {"thp": 20, "lift_table": 1}, 20, 0),
    ],
)
def test_a_well_flows_on_its_table(well, thp, lift_gas, simulator, flow, tmp_path):
    found = study(tmp_path, flow, [well], simulator=simulator, schedule={"steps": 2}).simulate()
    name = well.get("existing", "N")
    assert_on_the_table(found.production.vectors, name, thp, lift_gas)
    assert found.production.vectors["FGLIR"][-1] == pytest.approx(lift_gas + 500 * (name == "N"))


@pytest.mark.parametrize("simulator", ["builtin", "flow"])
def test_an_injectors_limit(simulator, flow, tmp_path):
    wells = [{"existing": "I1", "thp": 50, "lift_table": 2}]
    vectors = study(tmp_path, flow, wells, simulator=simulator).simulate().production.vectors
    by_hand = 250 - 0.01 * vectors["WWIR:I1"][-1]
    assert vectors["WBHP:I1"][-1] == pytest.approx(by_hand, abs=0.1) and by_hand < 249.8


def test_a_well_that_is_taken_over_follows_the_decks_later_limits(each_flow, tmp_path):
    own = LIFTED + "TSTEP\n 100 100 /\nWELTARG\n P2 THP 20 /\n/\nTSTEP\n 100 /\n"
    wells = [{"existing": "P2", "rate": {"min": 800, "max": 900}, "bhp": 50}]
    priced = study(tmp_path, each_flow, wells, own, economics={"vectors": {"FGLIT": -0.01}})
    found = run_and_confirm(priced, tmp_path, each_flow)
    assert_on_the_table(found.production.vectors, "P2", 20, 500)
    assert found.npv == pytest.approx(found.oil - 0.01 * 500 * 200, rel=1e-5)


def test_a_thp_of_0_lifts_the_limit(tmp_path):
    wells = [{"existing": "P2", "oil_rate": 90, "bhp": 50, "thp": 0}]
    found = study(tmp_path, "auto", wells, simulator="builtin").simulate()
    assert oil_by_well(found.production)["P2"] == pytest.approx(200 * 90)


def test_new_wells_get_the_tables_of_a_deck_whose_wells_are_dropped(tmp_path):
    spec = study(tmp_path, "auto", [], simulator="builtin").spec.as_data()
    spec["reservoir"]["keep_wells"] = False
    spec["constraints"] = {"vectors": {"WTHP:N": {"min": 0}}}
    spec |= {"schedule": {"days": 3, "steps": 3}, "wells": [NEW | {"thp": 10, "lift_table": 1}]}
    assert_on_the_table(sw.load_study(spec).simulate().production.vectors, "N", 10, 0, bar=1)


def test_the_gallery_field_agrees_with_plain_flow(flow, tmp_path):
    plain = plain_summary(
        tmp_path, (FOLDER / "GASLIFT.DATA").read_text().replace("6*365", "73*30"), flow
    )
    tables = {"reservoir": {"deck": str(FOLDER / "GASLIFT.DATA"), "keep_wells": True}}
    found = sw.load_study(tables | {"economics": {"oil_price": 1}}, simulator="builtin").simulate()
    assert [found.oil, found.water] == pytest.approx(
        [plain["FOPT"][-1], plain["FWPT"][-1]], rel=0.03
    )


def test_lift_gas_is_shared_under_its_total_before_any_simulation():
    space = sw.load_study("gas-lift", simulator="builtin").problem.space
    totals = space.to_x(np.random.default_rng(0).random((50, 8))).reshape(50, 4, 2).sum(axis=1)
    assert totals.max() <= 120_000 and np.median(totals) == pytest.approx(120_000)


@pytest.mark.parametrize(
    ("well", "own", "message"),
    [
        (NEW | {"thp": 20}, OWN, "thp needs a lift_table.*has 1 under VFPPROD"),
        (NEW | {"thp": 20, "lift_table": 2}, OWN, "there is no lift table 2"),
        (NEW | {"thp": {"min": 0, "max": 9}, "lift_table": 1}, OWN, "must begin above 0"),
        (NEW | {"lift_gas": 9}, OWN, "needs a rate or a bhp"),
        ({"existing": "P1", "lift_gas": 9}, OWN, "does nothing without a thp limit"),
        (
            {"existing": "P2", "lift_gas": 9},
            OWN.replace("TSTEP", "WLIFTOPT\n 'P*' YES /\n/\nTSTEP"),
            "WLIFTOPT .* would overrule lift_gas",
        ),
        ({"existing": "I1", "lift_gas": 9}, OWN, "an injector has no lift_gas$"),
        (
            {"existing": "P1", "thp": 20},
            OWN.replace("TSTEP", "WCONHIST\n P1 OPEN ORAT 9 /\n/\nTSTEP"),
            "leaves P1 on observed rates.*with a bhp",
        ),
    ],
)
def test_bad_lift_is_refused(well, own, message, tmp_path):
    with pytest.raises(sw.InputError, match=message):
        study(tmp_path, "auto", [well], own, "flow" if "WLIFTOPT" in own else "builtin")


def test_a_range_beyond_the_table_is_pointed_out(tmp_path, caplog):
    study(tmp_path, "auto", [{"existing": "P2", "thp": {"min": 5, "max": 40}}], simulator="builtin")
    assert "P2's thp leaves its lift table's 10 to 60" in caplog.text
