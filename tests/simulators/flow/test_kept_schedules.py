"""Decks whose schedule does more than run wells."""

import pytest

import surrowell as sw
from surrowell.reservoir.units import BAR
from tests.fields import IDLE, field_deck, field_study, oil_by_well, own_wells, plain_oil
from tests.helpers import DECK, WITH_GAS

NEW = IDLE | {"name": "N", "rate": 10}
SHUTS_P2 = "ACTIONX\n A 1 /\n FOPT > 6500 /\n/\nWELOPEN\n P2 SHUT /\n/\nENDACTIO\n"


def test_long_names_are_kept_apart(each_flow, tmp_path):
    text = field_deck(own_wells("PRODUCER2", "PRODUCER1") + "TSTEP\n 100 /\n")
    study = field_study(tmp_path, text, [NEW | {"name": "PRODUCER"}], each_flow)
    expected = {"PRODUCER": 1000, "PRODUCER1": 3000, "PRODUCER2": 2000, "I1": 0}
    assert oil_by_well(study.simulate().production) == pytest.approx(expected, rel=5e-3)


def test_added_report_steps_are_pointed_out_or_left_out(each_flow, tmp_path, caplog):
    text = field_deck(own_wells() + SHUTS_P2 + "TSTEP\n 2*365 /\n")
    alone, idle = plain_oil(tmp_path, text, each_flow), [NEW | {"rate": 0}]
    assert field_study(tmp_path, text, idle, each_flow).simulate().oil == pytest.approx(alone)
    assert not caplog.text
    field_study(tmp_path, text, idle, each_flow, start=100)
    assert "A control step adds one, on day 100" in caplog.text
    default = field_study(tmp_path, text, idle, each_flow, accuracy="default").simulate().oil
    assert default == pytest.approx(alone)
    refined = field_study(tmp_path, text, idle, each_flow, accuracy="fine").simulate().oil
    assert refined < 0.99 * alone
    assert "steers its wells by ACTIONX" in caplog.text
    assert "remove accuracy" in caplog.text


def test_an_action_on_a_date_still_finds_it_after_steps_of_odd_lengths(each_flow, tmp_path):
    on_the_day = SHUTS_P2.replace("FOPT > 6500", "DAY = 21")
    text = field_deck(own_wells() + on_the_day + "TSTEP\n 20 10 /\n")
    study = field_study(tmp_path, text, [NEW], each_flow, start=10 / 7)
    found = oil_by_well(study.simulate().production)["P2"]
    assert found == pytest.approx(30 * (20 - 10 / 7), rel=1e-4)


def test_a_deck_that_ends_itself(each_flow, tmp_path):
    ends = "ACTIONX\n A 1 /\n FOPR < 45 /\n/\nEXIT\n 0 /\nENDACTIO\nWELOPEN\n P2 SHUT /\n/\n"
    text = field_deck(f"{own_wells()}TSTEP\n 50 /\n{ends}TSTEP\n 10 40 /\n")
    production = field_study(tmp_path, text, [NEW], each_flow).simulate(maps=2).production
    assert production.totals()["oil"] == pytest.approx(50 * 60 + 10 * 30, rel=1e-4)
    assert not production.oil[-1].any()
    with pytest.raises(sw.InputError, match="EXIT ends it before the plan starts"):
        field_study(tmp_path, text, [NEW], each_flow, start=70)


def test_the_state_is_that_of_the_start(each_flow, tmp_path, caplog):
    drains = own_wells().replace("WATER OPEN", "WATER SHUT").replace("4* 100", "4* 200")
    text = field_deck(drains + "TSTEP\n 100 100 100 100 /\n")
    at_first, later = (
        field_study(tmp_path, text, [NEW | {"bhp": 230}], each_flow, start).geology
        for start in (0, 300)
    )
    assert at_first.mean_pressure == pytest.approx(250 * BAR, abs=BAR)
    assert later.mean_pressure == pytest.approx(200 * BAR, abs=BAR)
    gone = plain_oil(tmp_path, text.replace("100 100 100 100", "3*100"), each_flow)
    assert at_first.oil_in_place - later.oil_in_place == pytest.approx(gone, rel=5e-3)
    assert caplog.text.count("above the reservoir's pressure") == 1


def test_formulas_that_only_make_sense_in_their_order(each_flow, tmp_path):
    first = "UDQ\n DEFINE FUP WBHP P1 /\n/\nTSTEP\n 10 /\n"
    then = "UDQ\n UPDATE FUP OFF /\n DEFINE WUD FUP - WBHP '*' /\n/\nTSTEP\n 90 /\n"
    text = field_deck(own_wells() + first + then)
    text = text.replace("UDQDIMS\n 8*10 /\nUDADIMS\n 10 /\n", "")
    simulation = field_study(tmp_path, text, [NEW], each_flow, start=50).simulate(maps=2)
    assert simulation.oil == pytest.approx(60 * 50, rel=1e-3)
    assert simulation.production.maps


def test_sizes_that_are_too_small_only_for_the_output(each_flow, tmp_path):
    lists = "".join(f"WLIST\n '*L{n}' NEW P1 P2 /\n/\n" for n in range(6))
    actions = "".join(SHUTS_P2.replace(" A 1", f" A{n} 1") for n in range(5))
    model = WITH_GAS.replace("START\n", "TABDIMS\n 1 1 2 1 /\nSTART\n")
    text = field_deck(own_wells() + lists + actions + "TSTEP\n 50 50 /\n", model)
    simulation = field_study(tmp_path, text, [NEW], each_flow, start=50).simulate(maps=2)
    assert simulation.oil == pytest.approx(60 * 50, rel=1e-3)
    assert simulation.production.maps


@pytest.mark.parametrize(
    ("model", "physics"),
    [
        (WITH_GAS, "TSTEP\n 40 /\nSOURCE\n 8 6 1 WATER 1e5 /\n/\nTSTEP\n 60 /\n"),
        (
            WITH_GAS.replace("PROPS\n", "BCCON\n 1 8 8 1 6 1 2 X /\n/\nPROPS\n"),
            "BCPROP\n 1 DIRICHLET WATER 1* 250 /\n/\nTSTEP\n 100 /\n",
        ),
    ],
    ids=["SOURCE", "BCPROP"],
)
def test_physics_in_the_schedule_outlives_its_wells(pip_flow, tmp_path, model, physics):
    well = "WELSPECS\n N G 4 2 1* OIL /\n/\nCOMPDAT\n N 2* 1 2 OPEN 2* 0.2 /\n/\n"
    well += "WCONPROD\n N OPEN BHP 5* 230 /\n/\n"
    expected = plain_oil(tmp_path, field_deck(well + physics, model), "pip")
    assert expected > 3 * plain_oil(tmp_path, field_deck(well + "TSTEP\n 100 /\n"), "pip")
    new = {"name": "N", "type": "producer", "i": 4, "j": 2, "bhp": 230}
    text = field_deck(own_wells() + physics, model)
    found = field_study(tmp_path, text, [new], "pip", keep_wells=False).simulate()
    assert found.oil == pytest.approx(expected, rel=1e-3)


def test_words_after_the_units(each_flow, tmp_path):
    text = DECK.replace("METRIC", "FIELD  units").replace("PROPS\n", "NNC\n/\nPROPS\n")
    well = NEW | {"rate": 1, "bhp": 20}
    study = field_study(tmp_path, text, [well], each_flow, keep_wells=False)
    assert study.geology.grid.top.min() == pytest.approx(2000 * 0.3048)
    assert study.simulate().oil == pytest.approx(100, rel=1e-3)


def test_a_history_in_which_nothing_flows(each_flow, tmp_path):
    level = DECK.replace("8 6 2", "8 12 1").replace("48*2000", "96*2000")
    study = field_study(tmp_path, level.replace(" 100 /", " 5*20 /"), [NEW], each_flow, start=80)
    assert study.simulate().oil == pytest.approx(200, rel=1e-3)


def test_a_refusal_names_the_item_and_the_users_own_line(flow_program, tmp_path):
    (tmp_path / "state.inc").write_text("-- at rest\n\nEQUIL\n 2000 250 3000 0 4* 6 /\n")
    text = WITH_GAS.replace(
        "EQUIL\n 2000 250 3000 0 1000 0 /", f"INCLUDE\n '{tmp_path}/state.inc' /"
    )
    with pytest.raises(sw.InputError, match=r"EQUIL: .*item 9.*state\.inc, line 3.*flow = \"pip\""):
        field_study(tmp_path, text, [NEW], "system", keep_wells=False)


@pytest.mark.parametrize(
    "keywords",
    [
        "GEFAC\n G 0.9 /\n/\nUDQ\n DEFINE FUA 2*(GOPR G) /\n/\n",
        "UDQ\n DEFINE FUA AVEA(GOPR) /\n/\n",
    ],
)
def test_group_efficiencies_and_udqs_run_without_a_warning(flow, tmp_path, caplog, keywords):
    text = field_deck(own_wells() + keywords + "TSTEP\n 100 /\n")
    assert field_study(tmp_path, text, [NEW]).simulate().oil > 4000
    assert not caplog.text
