"""Keywords whose rules are easy to misread. Flow 2026.04, on the deck as written, is the judge."""

import pytest
from pytest import approx

import surrowell as sw
from experiments.generated.trial import difference, in_plain_flow, totals
from surrowell.reservoir import WellPlan, read_deck
from surrowell.reservoir.units import DAY
from surrowell.simulators import BuiltinSimulator
from tests.simulators.builtin.decks import EQUIL, FAULT, PVTO, READ_DIRECTLY, write

DAYS = 300
STEPS = "TSTEP\n 0.5 0.5 2 49*3 /\n"
WELLS = """\
WELSPECS
 P1 A 2 4 1* OIL /
 P2 B 4 1 1* OIL /
 I1 B 6 2 1* WATER /
/
COMPDAT
 P1 2* 3 4 OPEN 2* 0.2 /
 P2 2* 2 3 OPEN 2* 0.2 /
 I1 2* 3 4 OPEN 2* 0.2 /
/
WCONPROD
 P1 OPEN BHP 5* 185 /
 P2 OPEN LRAT 3* 120 1* 150 /
/
WCONINJE
 I1 WATER OPEN RATE 250 1* 300 /
/
"""


def listing(name, *records):
    return f"{name}\n" + "".join(f" {record} /\n" for record in records) + "/\n"


# What is said on day 0, and on day 150.
SCHEDULES = {
    "a well that cannot flow stays shut": (
        listing("WCONPROD", "P1 OPEN BHP 5* 207") + listing("WELTARG", "I1 WRAT 500"),
        "",
    ),
    "WTEST reopens it": (
        listing("WCONPROD", "P1 OPEN BHP 5* 207")
        + listing("WELTARG", "I1 WRAT 500")
        + listing("WTEST", "P1 100 P"),
        "",
    ),
    "the datum stays": ("", listing("COMPDAT", "P1 2* 1 1 SHUT 2* 0.2")),
    "the last WPIMULT counts": (listing("WPIMULT", "P1 0.2") + listing("WPIMULT", "P1 0.3"), ""),
    "no open connection shuts a well": (
        listing("WELOPEN", "P1 SHUT 0 0 0"),
        listing("COMPDAT", "P1 2* 3 4 OPEN 2* 0.2"),
    ),
    "a negative factor is a default": (listing("COMPDAT", "P1 2* 3 4 OPEN 1* -1 0.2"), ""),
    "-1 is any cell": ("", listing("WELOPEN", "P1 SHUT -1 -1 3")),
    "a history forgets its pressure": (
        listing("WCONHIST", "P1 OPEN BHP 90 0 9000 3* 195"),
        listing("WCONHIST", "P1 OPEN ORAT 200 0 20000"),
    ),
    "an observed rate defaults to 0": ("", listing("WCONINJH", "I1 WATER OPEN")),
    "an injector gains no limit": (
        listing("WCONINJE", "I1 WATER OPEN BHP 2* 230"),
        listing("WELTARG", "I1 WRAT 20"),
    ),
    "WTMULT, CSKIN and GEFAC": (
        listing("CSKIN", "P1 2* 3 4 20"),
        listing("WTMULT", "P2 LRAT 0.4") + listing("GEFAC", "A 0.5"),
    ),
    "FBHPDEF": ("FBHPDEF\n 180 /\n" + listing("WCONPROD", "P2 OPEN LRAT 3* 500"), ""),
    "WGRUPCON": (listing("WGRUPCON", "P2 NO") + listing("GCONPROD", "FIELD LRAT 3* 150 RATE"), ""),
    "a group's reservoir rate always binds": (listing("GCONPROD", "FIELD NONE 11* 90"), ""),
    "VREP": (listing("GCONINJE", "FIELD WATER VREP 3* 0.4"), ""),
    "the status AUTO is OPEN": (
        listing("WCONPROD", "P1 AUTO BHP 5* 185") + listing("WELOPEN", "P2 SHUT"),
        listing("WELOPEN", "P2 AUTO"),
    ),
    "a least oil rate": (listing("WECON", "P2 55"), ""),
}

_FLANK = "AQUFETP\n 1 2035 1* 2e8 1e-4 20 /\n/\n"
_THIN_EDGE = "EQUALS\n PORO 1e-4 6 6 3 4 1 4 /\n/\nMINPV\n 50 /\nPROPS\n"
_BESIDE_IT = "SUMMARY\n", _FLANK + listing("AQUANCON", "1 5 5 3 4 3 4 I+") + "SUMMARY\n"
_GIVEN = "PRESSURE\n 96*200 /\nSWAT\n 96*0.3 /\nSGAS\n 96*0 /\n"
MODELS = {
    "no aquifer beside MINPV": [("PROPS\n", _THIN_EDGE), _BESIDE_IT],
    "nor on Flow's own grid": [("PROPS\n", _THIN_EDGE), FAULT, _BESIDE_IT],
    "end points without ENDSCALE": [("SOLUTION\n", "SWCR\n 96*0.55 /\nSOLUTION\n")],
    "a record of defaults is a copy": [
        *READ_DIRECTLY["regions"],
        (" 200 5E-5 /\n 200 5E-4 /\n", " 200 4E-3 /\n 2* /\n"),
    ],
    "oil that holds too much gas": [(EQUIL, _GIVEN + "RS\n 96*130 /\n")],
    "free gas beside lean oil, on Flow's own grid": [
        FAULT,
        (EQUIL, _GIVEN.replace("96*0 /", "96*0.1 /") + "RS\n 96*30 /\n"),
    ],
    "STONE, TOLCRIT and GRAVITY": [
        ("SOLUTION\n", "STONE\nTOLCRIT\n 0.13 /\nSOLUTION\n"),
        ("DENSITY\n 840 1020 0.9 /", "GRAVITY\n 70 1.2 /"),
    ],
}


def ours_and_flows(deck):
    simulator = BuiltinSimulator.from_deck(deck, "fine", keep_wells=True, flow="pip")
    return totals(simulator.run(WellPlan([], [DAYS * DAY]))), totals(in_plain_flow(deck, DAYS))


def assert_as_in_flow(deck):
    ours, flows = ours_and_flows(deck)
    assert difference(ours, flows) < 1, (ours, flows)


@pytest.mark.parametrize("case", SCHEDULES)
def test_a_schedule_is_read_as_flow_reads_it(pip_flow, tmp_path, case):
    first, later = SCHEDULES[case]
    assert_as_in_flow(write(tmp_path, (), WELLS + first + STEPS + later + STEPS))


@pytest.mark.parametrize("case", MODELS)
def test_a_model_is_read_as_flow_reads_it(pip_flow, tmp_path, case):
    assert_as_in_flow(write(tmp_path, MODELS[case], WELLS + STEPS + STEPS))


def test_a_cell_that_is_named_twice_adds_no_area(tmp_path):
    twice = listing("AQUANCON", "1 6 6 1 2 4 4 I+", "1 6 6 1 1 4 4 K+")
    model = read_deck(write(tmp_path, [("SUMMARY\n", f"{_FLANK}{twice}SUMMARY\n")])).model
    assert model.aquifers[0].share == approx([0.5, 0.5])


def test_an_endless_aquifer_follows_its_table_to_10000(tmp_path):
    """Van Everdingen and Hurst's pressure tends to (ln t + 0.80907) / 2."""
    (aquifer,) = read_deck(write(tmp_path, READ_DIRECTLY["Carter-Tracy"])).model.aquifers
    assert aquifer.law.influence[:, -1] == approx([1e4, 5.0097], rel=1e-3)


def test_a_bubble_point_gives_the_dissolved_gas(tmp_path):
    model = read_deck(write(tmp_path, [(EQUIL, _GIVEN + "PBUB\n 96*120 /\n")])).model
    assert model.state.ratios[0] == approx(60)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (
            [("DISGAS\n", ""), (PVTO, "PVDO\n 100 1.2 1\n 150 1.18 2\n 160 1.17 5 /\n")],
            "PVDO ends at 160 bar.*negative viscosity",
        ),
        ([("DISGAS\n", "DISGAS\nENDSCALE\n DIRECT /\n")], r"by direction \(ENDSCALE item 1"),
        (
            [(EQUIL, EQUIL + _FLANK + listing("AQUANCON", "1 6 6 1 1 4 4 I+", "2 6 6 1 1 4 4 K+"))],
            r"\(6, 1, 4\) is already connected",
        ),
    ],
)
def test_what_flow_would_make_nonsense_of_is_refused(tmp_path, changes, message):
    with pytest.raises(sw.InputError, match=rf"line \d+.*{message}"):
        read_deck(write(tmp_path, changes))


@pytest.mark.parametrize(
    ("changes", "schedule", "start", "words"),
    [
        ([], STEPS + listing("WELOPEN", "P1 STOP"), 0, "stops P1 while it flows"),
        ([("METRIC", "FIELD")], STEPS + listing("WELTARG", "P2 ORAT 9"), 0, "in metric units"),
        ([], STEPS + "WHISTCTL\n LRAT /\n", 0, "convert the injector I1"),
        ([], "TSTEP\n 150 /\n", 150, "a report step of 150 days"),
    ],
)
def test_flows_quirks_get_a_warning(tmp_path, caplog, changes, schedule, start, words):
    def warns(schedule):
        caplog.clear()
        reservoir = {"deck": str(write(tmp_path, changes, WELLS + schedule + STEPS))}
        tables = {"schedule": {"start": start}, "economics": {"oil_price": 1}}
        sw.load_study(tables | {"reservoir": reservoir | {"keep_wells": True}})
        return words in caplog.text

    assert warns(schedule)
    assert not warns(STEPS)


@pytest.mark.parametrize(("pressure", "warns"), [(120, True), (230, False)])
def test_an_aquifer_that_drains_dry_cells_gets_a_warning(tmp_path, caplog, pressure, warns):
    aquifer = _FLANK.replace("1*", str(pressure)) + listing("AQUANCON", "1 1 1 1 4 1 1 I-")
    deck = write(tmp_path, [("SUMMARY\n", f"{aquifer}SUMMARY\n")], WELLS + STEPS)
    simulator = BuiltinSimulator.from_deck(deck, keep_wells=True)
    for _ in range(2):
        simulator.run(WellPlan([], [150 * DAY]))
    assert caplog.text.count("cells that hold too little") == warns


@pytest.mark.parametrize(("test", "warns"), [("", True), (listing("WTEST", "I1 30 P"), False)])
def test_a_well_that_flow_may_or_may_not_shut_gets_a_warning(tmp_path, caplog, test, warns):
    """P1 draws the pressure below the injector's new limit within days."""
    said = listing("WELTARG", "I1 BHP 185", "P1 BHP 100")
    deck = write(tmp_path, (), WELLS + test + STEPS + said + "TSTEP\n 150 /\n")
    production = BuiltinSimulator.from_deck(deck, keep_wells=True).run(WellPlan([], [3000 * DAY]))
    assert production.injected[-1, production.wells.index("I1")] > 0
    assert ("I1 cannot flow at its pressure limit for a short while" in caplog.text) == warns


CLOSURES = {
    "cannot flow": listing("WCONPROD", "P1 OPEN BHP 5* 230"),
    "uneconomic": listing("WECON", "P1 5000"),
}
_OPENING = listing("WECON", "P1 0") + listing("WCONPROD", "P1 OPEN BHP 5* 170")
_HALF = "TSTEP\n 0.5 0.5 2 24*3 /\n"
# Items 9 and 10 of WELSPECS, and what is said on days 75 and 150.
REOPENINGS = {
    "stopped": ("STOP YES", "", _OPENING),
    "without crossflow": ("STOP NO", "", _OPENING),
    "shut": ("SHUT YES", "", _OPENING),
    "shut and opened at once": ("STOP YES", "", listing("WELOPEN", "P1 SHUT") + _OPENING),
    "stopped by the deck too": ("STOP YES", listing("WELOPEN", "P1 STOP"), _OPENING),
    "converted": ("STOP YES", "", listing("WCONINJE", "P1 WATER OPEN RATE 100 1* 300")),
}


def closing_as(items):
    return WELLS.replace("P1 A 2 4 1* OIL", f"P1 A 2 4 1* OIL 2* {items}")


@pytest.mark.parametrize("closure", CLOSURES)
@pytest.mark.parametrize("case", REOPENINGS)
def test_a_closed_well_reopens_only_if_it_does_in_flow(pip_flow, tmp_path, closure, case):
    items, between, later = REOPENINGS[case]
    schedule = closing_as(items) + CLOSURES[closure] + _HALF + between + _HALF + later + STEPS
    assert_as_in_flow(write(tmp_path, (), schedule))


TAKEOVERS = {
    "a producer": {"bhp": 170},
    "an injector": {"converts": 30, "as_injector": {"rate": 100, "bhp": 300}},
}


@pytest.mark.parametrize("closure", CLOSURES)
@pytest.mark.parametrize("role", TAKEOVERS)
def test_a_plan_opens_a_stopped_well_in_both_simulators(pip_flow, tmp_path, closure, role):
    history = closing_as("STOP") + CLOSURES[closure] + _HALF + listing("WECON", "P1 0") + _HALF
    deck = write(tmp_path, (), history + STEPS)

    def produced_by(simulator):
        reservoir = {"deck": str(deck), "keep_wells": True, "flow": "pip", "simulator": simulator}
        tables = {"schedule": {"start": 150, "days": 150}, "economics": {"oil_price": 1}}
        tables |= {"reservoir": reservoir, "wells": [{"existing": "P1", **TAKEOVERS[role]}]}
        return sw.load_study(tables).simulate().productions[0]

    ours, flows = produced_by("builtin"), produced_by("flow")
    # A new target leaves a producer as WECON left it.
    is_flowing = (flows.oil + flows.injected)[-1, flows.wells.index("P1")] > 0
    assert is_flowing == ((role, closure) != ("a producer", "uneconomic"))
    assert difference(totals(ours), totals(flows)) < 1


@pytest.mark.parametrize(("layers", "warns"), [("4 4", True), ("2 4", False)])
def test_a_target_for_oil_in_the_water_gets_a_warning(tmp_path, caplog, layers, warns):
    wells = WELLS.replace("P1 A 2 4", "P1 A 6 4").replace("P1 2* 3 4", f"P1 2* {layers}")
    deck = write(tmp_path, (), wells + listing("WCONPROD", "P1 OPEN ORAT 50 4* 150") + STEPS)
    BuiltinSimulator.from_deck(deck, keep_wells=True).run(WellPlan([], [DAY]))
    assert ("P1 has a target for a phase that it does not produce" in caplog.text) == warns


@pytest.mark.parametrize(
    ("records", "message"),
    [
        (listing("COMPDAT", "P1 2* 3 3 AUTO 2* 0.2"), "COMPDAT item 6"),
        (listing("WELOPEN", "P1 AUTO 0 0 3"), "opens automatically"),
        (listing("WELOPEN", "P1 STOP", "P1 AUTO"), "AUTO after STOP"),
        (listing("WELSPECS", "P1 A 2 4 1* OIL 5* AVG"), "WELSPECS item 12"),
        (listing("WCONHIST", "P1 OPEN GRUP 30"), "GRUP in item 3"),
        (listing("WCONPROD", "P1 OPEN BHP 5* 150 20"), "THP limit without a lift table"),
    ],
)
def test_an_unsupported_well_item_is_refused_by_name(tmp_path, records, message):
    deck = write(tmp_path, (), WELLS + records + STEPS)
    with pytest.raises(sw.InputError, match=message):
        BuiltinSimulator.from_deck(deck, keep_wells=True).check_plan(WellPlan([], [DAY]))


def test_a_groups_limit_on_observed_rates_is_refused(tmp_path):
    said = listing("WCONHIST", "P1 OPEN ORAT 90") + listing("GCONPROD", "A ORAT 50 3* RATE")
    simulator = BuiltinSimulator.from_deck(
        write(tmp_path, (), WELLS + said + STEPS), keep_wells=True
    )
    with pytest.raises(sw.InputError, match=r"P1.*observed rates \(GCONPROD\)"):
        simulator.check_plan(WellPlan([], [DAY]))
