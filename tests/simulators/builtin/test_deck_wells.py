"""The deck's own wells, history and groups in the built-in simulator."""

import numpy as np
import pytest
from pytest import approx

import surrowell as sw
from surrowell.errors import InputError
from surrowell.reservoir import Control, Phase, Well, WellPlan
from surrowell.reservoir.units import BAR, DAY, FIELD
from surrowell.simulators import BuiltinSimulator, FlowSimulator
from tests.fields import brownfield, oil_by_well, run_and_confirm, volumes
from tests.helpers import DECK
from tests.simulators.builtin.decks import FAULT, FETKOVICH, PVTO, TOPS, totals, write

WELLS = """\
WELSPECS
 P1 A 3 4 1990 OIL /
 P2 B 4 1 1* OIL /
 I1 B 6 2 1* WATER /
/
COMPDAT
 P1 2* 2 4 OPEN 2* 0.2 1* 2 /
 P2 2* 2 2 OPEN 1* 3 0.2 /
 P2 5 1 2 2 OPEN 2* 0.15 3* X /
 P2 5 2 2 2 OPEN 2* 0.15 400 /
 I1 2* 3 4 OPEN 2* 0.2 /
/
WCONPROD
 P1 OPEN BHP 5* 175 /
 P2 OPEN LRAT 3* 120 1* 150 /
/
WCONINJE
 I1 WATER OPEN RATE 250 1* 300 /
/
TSTEP
 40*5 /
"""
LATER = {
    "nothing": "",
    "targets": "WELTARG\n P2 ORAT 30 /\n P1 BHP 160 /\n I1 WRAT 100 /\n/\n",
    "efficiency": "WEFAC\n 'P*' 0.6 /\n/\n",
    "workovers": "WELOPEN\n P1 SHUT 0 0 2 /\n/\nWPIMULT\n P1 0.3 /\n/\n",
    "observed": "WCONHIST\n P1 OPEN RESV 60 20 9000 /\n P2 OPEN ORAT 40 /\n/\n",
    "conversion": "WCONINJE\n P2 GAS OPEN RATE 2e4 1* 320 /\n/\n",
    "groups": "GCONPROD\n FIELD LRAT 3* 150 RATE /\n/\nGCONINJE\n B WATER RATE 120 /\n/\n",
}


def kept(folder, later="", changes=()):
    return write(folder, changes, f"{WELLS}{later}TSTEP\n 20*5 400 /\n")


@pytest.mark.parametrize("case", LATER)
def test_the_decks_own_schedule_against_flow(pip_flow, tmp_path, case):
    deck, plan = kept(tmp_path, LATER[case]), WellPlan([], [700 * DAY])
    right = FlowSimulator(deck, "fine", keep_wells=True, flow="pip").run(plan)
    found = BuiltinSimulator.from_deck(deck, keep_wells=True, command="none").run(plan)
    assert found.wells == right.wells
    assert totals(found) == approx(totals(right), rel=0.025)
    assert oil_by_well(found) == approx(oil_by_well(right), rel=0.04)


@pytest.mark.parametrize("changes", [[FETKOVICH], [FETKOVICH, FAULT]], ids=["own", "by Flow"])
def test_a_plan_goes_on_from_the_end_of_history(each_flow, tmp_path, changes):
    deck = kept(tmp_path, LATER["targets"], changes)
    choked = [Control("producer", Phase.OIL, 90 / DAY, 140 * BAR)]
    wells = [
        Well("P1", "producer", existing=True, controls=choked, closes=300 * DAY),
        Well("NEW", "producer", 5, 4, bhp=150 * BAR, opens=100 * DAY),
    ]
    options, plan = (
        {"keep_wells": True, "start": 300 * DAY, "flow": each_flow},
        WellPlan(wells, [400 * DAY]),
    )
    right, ours = (
        FlowSimulator(deck, "fine", **options),
        BuiltinSimulator.from_deck(deck, **options),
    )
    assert abs(ours.geology.model.aquifers[0].influx) > 5e3
    assert ours.geology.mean_pressure == approx(right.geology.mean_pressure, abs=0.5 * BAR)
    assert totals(ours.run(plan)) == approx(totals(right.run(plan)), rel=0.025)


def test_observed_gas_counts_toward_voidage_even_if_the_model_holds_none(pip_flow, tmp_path):
    dead = [
        ("DISGAS\n", ""),
        (PVTO, "PVDO\n 50 1.3 1\n 400 1.26 1 /\n"),
        ("2032 0 2011", "2032 0 100"),
    ]
    deck, plan = kept(tmp_path, LATER["observed"], dead), WellPlan([], [700 * DAY])
    right = FlowSimulator(deck, "fine", keep_wells=True, flow="pip").run(plan)
    found = BuiltinSimulator.from_deck(deck, keep_wells=True).run(plan)
    assert totals(found) == approx(totals(right), rel=0.025, abs=1)


def test_crossflow_against_flow(pip_flow, tmp_path):
    """Little but a choked well joins the injector's layers to that of the other producer."""
    choked, plan = "WCONPROD\n P1 OPEN LRAT 3* 5 /\n/\n", WellPlan([], [700 * DAY])
    deck = kept(tmp_path, choked, [("PERMZ 0.1", "PERMZ 1e-4"), (TOPS, "24*2010")])
    right = totals(FlowSimulator(deck, "fine", keep_wells=True, flow="pip").run(plan))
    found = totals(BuiltinSimulator.from_deck(deck, keep_wells=True).run(plan))
    deck.write_text(deck.read_text().replace("1990 OIL /", "1990 OIL 3* NO /"))
    without = totals(BuiltinSimulator.from_deck(deck, keep_wells=True).run(plan))
    assert found == approx(right, rel=0.03)
    assert without != approx(right, rel=0.1)


def test_a_stopped_well_gives_nothing(tmp_path):
    deck = kept(tmp_path, "WELOPEN\n P1 STOP /\n/\n")
    found = BuiltinSimulator.from_deck(deck, keep_wells=True).run(WellPlan([], [700 * DAY]))
    assert volumes(found, found.oil + found.water, 200)["P1"] < 1e-3


def test_the_decks_water_cut_limit_shuts_its_well(tmp_path):
    deck = kept(tmp_path, "WECON\n P1 2* 0.35 2* WELL /\n/\n")
    found = BuiltinSimulator.from_deck(deck, keep_wells=True).run(WellPlan([], [2500 * DAY]))
    # As in Flow, the limit is first checked at the report time after the WECON of day 200.
    well, later = found.wells.index("P1"), found.times[1:] > 205 * DAY
    assert np.isnan(found.bhp[-1, well])
    assert np.all((found.water <= 0.36 * (found.oil + found.water))[later, well])


@pytest.mark.parametrize(
    ("later", "named"),
    [
        ("WCONPROD\n P1 OPEN THP 5* 100 WUX 1 /\n/\n", r"by a formula \(WCONPROD\)"),
        ("ACTIONX\n A 1 /\n FOPT > 1 /\n/\nWELOPEN\n P1 SHUT /\n/\nENDACTIO\n", "actions"),
        ("WCONPROD\n P1 OPEN ORAT WUX 4* 100 /\n/\n", "by a formula"),
        ("GCONINJE\n FIELD WATER REIN 2* 1 /\n/\n", "group controls"),
        ("WECON\n P1 2* 0.5 2* CON /\n/\n", "economic limits"),
        ("COMPDAT\n P1 2* 1 1 OPEN 2* 0.2 2* 1e-4 /\n/\n", "D-factor"),
        ("WELPI\n P1 10 /\n/\n", "WELPI"),
        ("WELDRAW\n P1 10 /\n/\n", "drawdown"),
        ("WECON\n P1 10 6* P2 /\n/\n", r"follow-on well \(WECON item 9"),
        ("WTEST\n P1 10 P 3 /\n/\n", "WTEST item 4"),
    ],
)
def test_what_it_lacks_is_refused_only_if_the_plan_meets_it(tmp_path, later, named):
    simulator = BuiltinSimulator.from_deck(kept(tmp_path, later), keep_wells=True)
    simulator.check_plan(WellPlan([], [200 * DAY]))
    with pytest.raises(InputError, match=rf"line \d+.*{named}.*Flow"):
        simulator.check_plan(WellPlan([], [201 * DAY]))


@pytest.mark.parametrize(
    ("later", "message"),
    [
        ("WCONINJE\n I2 WATER OPEN RATE 5 /\n/\n", "no well named 'I2'"),
        ("WELOPEN\n P1 OPN /\n/\n", "not 'OPN'"),
        ("COMPDAT\n P1 9 1 1 1 OPEN /\n/\n", "outside the grid"),
        ("WPIMULT\n P1 twice /\n/\n", "WPIMULT"),
    ],
)
def test_a_slip_in_the_schedule_is_refused(tmp_path, later, message):
    with pytest.raises(InputError, match=rf"line \d+.*{message}"):
        BuiltinSimulator.from_deck(kept(tmp_path, later), keep_wells=True)


def test_a_formula_for_the_thp_must_be_replaced_by_a_plan_that_steers_the_well(tmp_path):
    deck = kept(tmp_path, "WCONPROD\n P1 OPEN THP 5* 100 WUX /\n/\n")
    simulator = BuiltinSimulator.from_deck(deck, "coarse", keep_wells=True)

    def run(*items):
        control = Control("producer", "liquid", 10 / DAY, 1e5, items=items)
        well = Well("P1", "producer", existing=True, controls=[control])
        return simulator.run(WellPlan([well], [300 * DAY]))

    with pytest.raises(sw.InputError, match="a formula of the deck gives its thp"):
        run()
    found = run(("WCONPROD", 10, 0))
    assert volumes(found, found.oil + found.water)["P1"] == approx(3000)


def test_a_brownfield_study_exports_what_it_simulated(flow, tmp_path):
    wells = [{"existing": "P*", "oil_rate": {"min": 5, "max": 40}, "bhp": 100}]
    tables = {"reservoir": {"simulator": "builtin", "accuracy": "default"}, "wells": wells}
    study = brownfield(tmp_path, flow, facilities={"max_liquid": 45}, **tables)
    assert run_and_confirm(study, tmp_path, flow).oil > 1000


def test_a_guide_leaves_out_what_it_lacks_and_says_so(pip_flow, tmp_path, caplog):
    hysteresis = [
        ("METRIC\n", "METRIC\nSATOPTS\n HYSTER /\n"),
        ("SOLUTION\n", "EHYSTR\n 0.1 0 0.1 1* KR /\nSOLUTION\n"),
    ]
    study = {
        "reservoir": {
            "deck": str(kept(tmp_path, "WELPI\n P1 10 /\n/\n", hysteresis)),
            "keep_wells": True,
        },
        "economics": {"oil_price": 60},
        "wells": [{"name": "NEW", "type": "producer", "bhp": 150}],
    }
    with pytest.raises(InputError, match=r"hysteresis \(SATOPTS HYSTER, EHYSTR\)"):
        sw.load_study(study, simulator="builtin")
    guided = study | {"search": {"guide": "builtin", "guide_coarsening": 2}}
    loaded = sw.load_study(guided, simulator="flow", flow="pip")
    assert "the guide leaves out hysteresis (SATOPTS HYSTER, EHYSTR), a well" in caplog.text
    assert "(WELPI)" in caplog.text
    assert np.isfinite(loaded._guiding.npv([2, 2]))


@pytest.mark.parametrize("simulator", [FlowSimulator, BuiltinSimulator.from_deck])
def test_a_later_target_of_another_kind_keeps_its_unit(each_flow, tmp_path, simulator):
    """A well with a water-cut limit is steered by WELTARG, which may read a rate as metric."""
    (tmp_path / "A.DATA").write_text(DECK.replace("METRIC", "FIELD"))
    rate, bhp = 2 * FIELD.rate, 100 * FIELD.pressure
    controls = [Control("producer", phase, rate, bhp) for phase in (Phase.LIQUID, Phase.OIL)]
    plan = WellPlan(
        [Well("P", "producer", 4, 3, controls=controls, max_water_cut=0.9)], [10 * DAY] * 2
    )
    found = simulator(tmp_path / "A.DATA", "coarse", flow=each_flow).run(plan)
    assert found.totals()["oil"] == approx(rate * 20 * DAY, rel=1e-3)


def test_a_plan_may_start_before_the_decks_first_well(pip_flow, tmp_path):
    deck = write(tmp_path, (), f"TSTEP\n 100 /\n{WELLS}")
    options = {"keep_wells": True, "start": 10 * DAY, "flow": "pip"}
    found, plan = BuiltinSimulator.from_deck(deck, **options), WellPlan([], [290 * DAY])
    right = FlowSimulator(deck, "fine", **options).run(plan)
    assert totals(found.run(plan)) == approx(totals(right), rel=0.025)
    with pytest.raises(InputError, match="no well is defined"):
        found.run(WellPlan([], [20 * DAY]))
