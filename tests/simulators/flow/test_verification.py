"""Results that must not be taken as they come."""

import sys

import numpy as np
import pytest

import surrowell as sw
from surrowell.reservoir import Production, Well, WellPlan, read_deck
from surrowell.reservoir.units import BAR, DAY
from surrowell.simulators import BuiltinSimulator, FlowSimulator
from surrowell.simulators.flow.verification import check_convergence
from tests.fields import IDLE, field_deck, field_study, own_wells, plain_oil
from tests.helpers import DECK, NO_WATER, wrapper, write_small_deck, write_study

PLAN = WellPlan([Well("P", "producer", 1, 1, rate=5 / DAY, bhp=100 * BAR)], [100 * DAY])
TAMPER = """\
import resfo
header = {key.strip(): value for key, value in resfo.read("CASE.SMSPEC")}
rows = list(resfo.read("CASE.UNSMRY"))
column = [word.strip() for word in header["KEYWORDS"]].index(b"%s")
for number, (key, row) in enumerate(rows):
    if key.strip() == "PARAMS":
        row[column] = %s
resfo.write("CASE.UNSMRY", rows)
"""


@pytest.mark.parametrize(
    ("vector", "value", "cause"),
    [
        ("WOPT", "row[column] / 2", "WOPT adds up to 250 sm3, but the field's is 500 sm3"),
        ("FWIT", "9", "WWIT adds up to 0 sm3, but the field's is 9 sm3"),
        ("FOIP", "1000", "but the oil in place fell by 0 sm3"),
        ("WBHP", "float('nan')", "WBHP P is not a number"),
    ],
)
def test_a_summary_at_odds_with_itself(flow_program, tmp_path, vector, value, cause):
    (tmp_path / "tamper.py").write_text(TAMPER % (vector, value))
    command = wrapper(tmp_path, f'flow "$@" && {sys.executable} {tmp_path}/tamper.py')
    simulator = FlowSimulator(write_small_deck(tmp_path), command=command, log_folder=tmp_path)
    with pytest.raises(sw.SimulationError, match=cause):
        simulator.run(PLAN)


def test_a_simulator_that_reads_other_units(flow_program, tmp_path):
    command = wrapper(tmp_path, 'sed -i s/^METRIC/FIELD/ $1; exec flow "$@"')
    simulator = FlowSimulator(write_small_deck(tmp_path), command=command, log_folder=tmp_path)
    with pytest.raises(sw.SimulationError, match="in field units, not in metric"):
        simulator.run(PLAN)


def test_a_crash_in_writing_maps_costs_only_the_maps(flow_program, tmp_path):
    command = wrapper(tmp_path, 'grep -q RPTRST $1 && kill -SEGV $$; exec flow "$@"')
    simulator = FlowSimulator(write_small_deck(tmp_path), command=command, log_folder=tmp_path)
    production = simulator.run(PLAN, maps=2)
    assert (production.maps, production.totals()["oil"]) == (None, pytest.approx(500, rel=1e-3))


OVERPOWERED = [
    {"name": "STRONG", "type": "injector", "i": 1, "j": 1, "bhp": [320, 270]},
    {"name": "WEAK", "type": "injector", "i": 3, "j": 2, "bhp": 266},
    {"name": "P", "type": "producer", "i": 8, "j": 6, "bhp": 240},
]


def test_an_injector_below_the_reservoirs_pressure_does_not_produce(each_flow, tmp_path):
    deck = write_small_deck(tmp_path)
    study = sw.load_study(write_study(tmp_path, reservoir={"deck": deck.name}, wells=OVERPOWERED))
    plan = study.problem.plan(study.problem.wells([]))
    ours = BuiltinSimulator(read_deck(deck), "fine").run(plan)
    theirs = FlowSimulator(deck, flow=each_flow).run(plan)
    assert theirs.totals() == pytest.approx(ours.totals(), rel=0.04)
    assert np.diff(theirs.times) @ theirs.oil[:, 1] < 1e-3 * theirs.totals()["oil"]
    assert theirs.injected[-1, 1] > 0  # it opens again


def test_the_exported_schedule_has_the_shut_ins(flow_program, tmp_path):
    write_small_deck(tmp_path)
    reservoir = {"deck": "SMALL.DATA", "simulator": "flow", "flow": flow_program}
    study = sw.load_study(write_study(tmp_path, reservoir=reservoir, wells=OVERPOWERED))
    result = study.run(out=tmp_path / "run")
    schedule = (tmp_path / "run/best_schedule.inc").read_text()
    assert "'WEAK' 'SHUT'" in schedule
    found = plain_oil(tmp_path, DECK.replace("TSTEP\n 100 /\n", schedule), "system")
    assert found == pytest.approx(result.figures["oil"], rel=1e-5)


def test_one_of_the_decks_own_wells_flowing_backward_fails_the_plan(flow_program, tmp_path):
    text = field_deck(own_wells() + "TSTEP\n 100 /\n")
    strong = IDLE | {"name": "N", "type": "injector", "rate": 500, "bhp": 350}
    with pytest.raises(sw.SimulationError, match=r"injector I1 produced [\d,]+ sm3 of"):
        field_study(tmp_path, text, [strong], "system").simulate()


POLYMER = DECK.replace("OIL\n", "OIL\nPOLYMER\n").replace(
    "SOLUTION\n",
    "PLYVISC\n 0 1\n 2 5 /\nPLYROCK\n 0.1 1.2 2000 1 1e-5 /\nPLYADS\n 0 0\n 2 1e-5 /\n"
    "PLMIXPAR\n 1 /\nPLYMAX\n 2 0 /\nSOLUTION\n",
)


def test_a_producer_in_a_polymer_model_does_not_inject(flow_program, tmp_path):
    wells = [
        {"name": "STRONG", "type": "producer", "i": 2, "j": 2, "bhp": 150},
        {"name": "WEAK", "type": "producer", "i": 5, "j": 4, "bhp": 230},
    ]
    options = {"keep_wells": False, "accuracy": "default"}
    study = field_study(tmp_path, POLYMER, wells, "system", **options)
    found = study.simulate()
    options |= {"simulator": "builtin"}
    assert found.oil == pytest.approx(
        field_study(tmp_path, DECK, wells, **options).simulate().oil, rel=0.02
    )
    assert found.injected < 1e-3 * found.oil
    assert "WTEST" not in study.schedule(study.problem.wells([]))  # on which Flow would crash


def test_pips_flow_refuses_polymer_by_name(pip_flow, tmp_path):
    with pytest.raises(sw.InputError, match=r"line 8: POLYMER: .*pip does not model polymer"):
        field_study(tmp_path, POLYMER, [IDLE | {"name": "P"}], "pip", keep_wells=False)


def test_backflow_that_the_summary_does_not_show(each_flow, tmp_path):
    wells = [
        {"name": "WEAK", "type": "producer", "i": 2, "j": 2, "bhp": 230},
        {"name": "STRONG", "type": "producer", "i": 7, "j": 5, "bhp": 150},
    ]
    study = field_study(tmp_path, NO_WATER, wells, each_flow, keep_wells=False, accuracy="default")
    # The pressure falls to STRONG's. Oil swells by PVDO's slope, and the pores shrink by ROCK's.
    swelling = 100 * (0.04 / 300 / 1.1 + 4e-5)
    assert study.simulate().oil == pytest.approx(swelling * study.geology.oil_in_place, rel=0.03)


@pytest.mark.parametrize(
    ("rates", "unconverged", "is_refused"),
    [
        ([9, 8, 7, 0], {"P"}, True),
        ([9, 8, 7, 0], {"OLD"}, False),
        ([9, 4, 0.5, 0], {"P"}, False),
        ([9, 8, 0, 0], {"P"}, False),
    ],
    ids=["cut off", "another well", "faded", "a new control"],
)
def test_a_well_shut_for_non_convergence_fails_the_plan(rates, unconverged, is_refused):
    oil = np.array(rates, dtype=float)[:, None]
    none, bhp = np.zeros_like(oil), np.where(oil > 0, BAR, np.nan)
    found = Production(("P",), np.arange(5) * DAY, oil, none, none, bhp, none, none, none)
    plan = WellPlan([Well("P", "producer", 1, 1, bhp=BAR)], [2 * DAY] * 2)
    # The same holds for a well of the deck, whose control changes on day 2.
    for wells in (plan, WellPlan([], [4 * DAY])):
        arguments = found, wells, unconverged, np.array([2 * DAY])
        if is_refused:
            with pytest.raises(sw.SimulationError, match="shut well P from day 3 to day 4"):
                check_convergence(*arguments)
        else:
            assert check_convergence(*arguments) == []
