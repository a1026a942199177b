"""A limit, price or objective needs data for each owner that it names."""

import itertools

import numpy as np
import pytest

import surrowell as sw
from surrowell.field.field_production import FieldProduction
from surrowell.reservoir.production import Production
from surrowell.reservoir.units import BAR, DAY, METRIC
from surrowell.reservoir.vectors import MissingVectorError, covers_pattern, fits, is_total
from tests.fields import brownfield, field_deck, own_wells, plain_summary
from tests.helpers import WITH_GAS

STEPS = "TSTEP\n 100 200 /\n"
UDQS = "UDQ\n DEFINE WUDRAW 300 - WBHP 'P*' /\n ASSIGN FUZERO 0 /\n/\n"
LIFT_TABLE = """VFPPROD
 1 2000 LIQ WCT GOR THP ' ' METRIC BHP /
 1 1000 /
 10 20 /
 0 /
 0 /
 0 /
 1 1 1 1 150 150 /
 2 1 1 1 160 160 /
WCONPROD
 P1 OPEN ORAT 20 4* 100 10 1 /
/
"""


def add_regions(keywords):
    model = WITH_GAS.replace("SOLUTION\n", f"REGIONS\n{keywords}SOLUTION\n")
    return model.replace("GRID\n", "REGDIMS\n 4 2 /\nGRID\n", 1)


def load_with_limits(directory, flow, names, keywords=None, model=WITH_GAS, **tables):
    limits = {"vectors": {name: {"max": 1e9} for name in names}}
    return brownfield(directory, flow, keywords, model, constraints=limits, **tables)


def build_production(oil, **reported):
    zeros, step_count = np.zeros_like(oil), len(oil)
    wells = tuple(f"P{index}" for index in range(oil.shape[1]))
    times, bhp = np.arange(step_count + 1) * DAY, np.where(oil > 0, 100 * BAR, np.nan)
    voidage = np.zeros(step_count)
    return Production(
        wells, times, oil, zeros, zeros, bhp, zeros, voidage, voidage, reported=reported
    )


@pytest.mark.parametrize("seed", range(30))
def test_a_pattern_raises_exactly_if_a_flowing_well_lacks_a_value(seed):
    generator = np.random.default_rng(seed)
    is_flowing, is_absent = generator.random((3, 3)) < 0.5, generator.random((3, 3)) < 0.15
    thp = np.where(is_flowing & ~is_absent, 20.0, np.nan)
    reported = {f"WTHP:P{index}": column for index, column in enumerate(thp.T)}
    vectors = build_production(is_flowing * 1.0, **reported).vectors
    assert vectors.matching("WTHP:UNDRILLED") == {}
    if (is_flowing & is_absent).any():
        with pytest.raises(MissingVectorError, match="has no value"):
            vectors.matching("WTHP:*")
    else:
        assert len(vectors.matching("WTHP:*")) == 3


@pytest.mark.parametrize("name", ["FOE", "GOPR:B", "RPR:2", "SPR:*:1", "COPR:P0:9,9,9"])
def test_an_owner_without_data_raises(name):
    reported = dict.fromkeys(["GOPR:A", "RPR:1", "SPR:P0:1", "COPR:P0:1,1,1"], np.ones(2))
    production = build_production(np.ones((2, 2)), FOE=np.full(2, np.nan), **reported)
    with pytest.raises(MissingVectorError):
        production.vectors.matching(name)


def test_a_summed_total_is_constant_after_the_economic_limit():
    production = build_production(np.ones((3, 1)), FGLIR=np.full(3, 5.0)).until(2 * DAY)
    assert production.vectors["FGLIT"].tolist() == [5, 10, 10]


def test_pattern_coverage_agrees_with_enumeration():
    def enumerate_words(alphabet, max_length):
        lengths = range(1, max_length + 1)
        return ["".join(word) for n in lengths for word in itertools.product(alphabet, repeat=n)]

    names, patterns = enumerate_words("AB", 5), enumerate_words("A*?", 3)
    matches = {pattern: {name for name in names if fits(name, pattern)} for pattern in patterns}
    for outer, inner in itertools.product(patterns, repeat=2):
        assert not covers_pattern(outer, inner) or matches[inner] <= matches[outer]
    text = FieldProduction.text_of(build_production(np.ones((2, 11))), ["WOPR:P?"])
    stored = FieldProduction.from_text(text, METRIC).vectors
    assert list(stored.matching("WOPR:P3")) == ["WOPR:P3"]
    with pytest.raises(MissingVectorError):
        stored.matching("WOPR:P*")


def test_cumulative_keywords_are_recognized():
    totals = "FGIMT FSGT ROPT_ABC:1 ROFTL:1-2 AAQT:1 AAQTG:1 COPTL:P1:* WTPTSEA:P1 SOFT:P1:2"
    others = "FMWPT FWCT WSTAT:P1 FUOPT ROPR_OPT:1 WOPRL:P1 WTPRSEA:P1 FOIP FPRMAX"
    assert [name for name in f"{totals} {others}".split() if is_total(name)] == totals.split()


def test_long_names_with_one_prefix_keep_their_own_vectors(each_flow, tmp_path):
    wells = own_wells("PRODUCER_B", "PRODUCER_A", "NORTHFLANK1")
    wells = wells.replace("_A' 'NORTHFLANK1", "_A' 'NORTHFLANK2").replace("8 1 1*", "1 2 1*")
    names = ["GOPR:NORTHFLANK1", "GOPR:NORTHFLANK2", "COPR:PRODUCER_A:*", "COPR:PRODUCER_B:*"]
    vectors = (
        load_with_limits(tmp_path, each_flow, names, wells + STEPS).simulate().production.vectors
    )
    rates = [sum(vectors.matching(name).values())[-1] for name in names]
    assert rates == pytest.approx([20, 30, 30, 20], rel=1e-3)


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("WTHP:P*", "well P2 has none"),
        ("COPR:P2:1,6,1", "no vector COPR:P2:1,6,1"),
        ("SPR:P1:2", "no vector SPR:P1:2"),
        ("RPR:2", "no vector RPR:2"),
        ("ROFT:1-2", "no vector ROFT:1-2"),
        ("WUDRW:P1", "undefined UDQ; .* defines FUZERO, WUDRAW"),
        ("WUDRAW:*", "WUDRAW:I1 has no value"),
        ("WOPR:*1", "names a well list"),
        ("FCPT", "needs POLYMER"),
        ("FOPTH", "needs WCONHIST"),
        ("BFLOOI:1,1,1", "writes zeros"),
        ("FPRH", "FPRH has no value"),
        ("FSTORED", "needs a deck with CO2STORE"),
    ],
)
def test_a_vector_without_data_is_refused_at_load(name, message, pip_flow, tmp_path):
    schedule = own_wells() + LIFT_TABLE + UDQS + "WLIST\n '*1' NEW P2 /\n/\n" + STEPS
    model = add_regions("FIPNUM\n 48*1 48*3 /\n")
    with pytest.raises(sw.InputError, match=message):
        load_with_limits(tmp_path, "pip", [name], schedule, model, schedule={"start": 0})


def test_vectors_with_data_are_accepted(pip_flow, tmp_path):
    later = "TSTEP\n 100 100 /\nCOMPDAT\n P1 2 2 1 1 OPEN 2* 0.2 /\n/\nWELOPEN\n P1 SHUT /\n/\n"
    schedule = own_wells() + LIFT_TABLE + UDQS + later + "TSTEP\n 100 /\n"
    names = ["WTHP:P1", "WUDRAW:P*", "FUZERO", "RPR:*", "COPR:P1:2,2,1"]
    model = add_regions("FIPNUM\n 48*1 48*3 /\n").replace(
        "4 2 1 4 /", "6 3 3 6 /\nUDQDIMS\n 8*10 /"
    )
    vectors = (
        load_with_limits(tmp_path, "pip", names, schedule, model).simulate().production.vectors
    )
    assert list(vectors.matching("RPR:*")) == ["RPR:1", "RPR:3"]
    assert vectors["WUDRAW:P2"] == pytest.approx(300 - vectors["WBHP:P2"], rel=1e-4)
    assert vectors["WTHP:P1"][0] == pytest.approx(vectors["WBHP:P1"][0] - 140, abs=1)
    assert np.isnan(vectors["WTHP:P1"][-1]) and not vectors["FUZERO"].any()


def test_thp_needs_a_lift_table_whenever_the_well_flows(flow, tmp_path):
    schedule, reservoir = own_wells() + LIFT_TABLE + STEPS, {"simulator": "builtin"}
    load_with_limits(tmp_path, "auto", ["WTHP:P1"], schedule, reservoir=reservoir).simulate()
    with pytest.raises(sw.InputError, match="well P2 has none"):
        load_with_limits(tmp_path, "auto", ["WTHP:P*"], schedule, reservoir=reservoir)
    late_table = f"{own_wells()}TSTEP\n 200 /\n{LIFT_TABLE}TSTEP\n 100 /\n"
    for simulator in ("builtin", "flow"):
        with pytest.raises(sw.InputError, match="WTHP:P1 has no value"):
            load_with_limits(
                tmp_path, "auto", ["WTHP:P1"], late_table, reservoir={"simulator": simulator}
            )


@pytest.mark.parametrize("held_out", [0, 1])
def test_every_realization_is_checked(held_out, pip_flow, tmp_path):
    for index, flags in enumerate(["96*1", "20*1 0 75*1"]):
        model = WITH_GAS.replace("PROPS\n", f"ACTNUM\n {flags} /\nPROPS\n")
        (tmp_path / f"R{index}.DATA").write_text(field_deck(own_wells() + STEPS, model))
    reservoir = {"realizations": str(tmp_path / "R*.DATA"), "simulator": "flow", "flow": "pip"}
    reservoir |= {"keep_wells": True} | ({"held_out": held_out} if held_out else {})
    tables = {"objective": {"maximize": "BPR:5,3,1"}}
    with pytest.raises(sw.InputError, match=r"(held_out|realization 2): .*BPR:5,3,1"):
        sw.load_study({"reservoir": reservoir} | tables)


def test_totals_count_from_the_start_and_foe_from_day_0(pip_flow, tmp_path):
    model = add_regions("FIPNUM\n 96*1 /\nFIPABC\n 96*1 /\n")
    objective = {"maximize": {"ROPT_ABC:1": 1, "FOE": 1}}
    simulation = brownfield(tmp_path, "pip", model=model, objective=objective).simulate()
    plain = field_deck(own_wells() + STEPS, model).replace("SUMMARY\n", "SUMMARY\nFOE\n")
    assert simulation["ROPT_ABC:1"] == pytest.approx(200 * 50, rel=1e-3)
    assert simulation["FOE"] == pytest.approx(
        plain_summary(tmp_path, plain, "pip")["FOE"][-1], rel=1e-3
    )


def test_a_message_limit_does_not_hide_a_closed_well(pip_flow, tmp_path):
    closes = "MESSAGES\n 6*5 /\nTSTEP\n 50 /\nWELTARG\n P2 BHP 400 /\n/\nTSTEP\n 150 /\n"
    model = WITH_GAS.replace("GRID\n", "MESSAGES\n 6*5 /\nGRID\n", 1)
    study = brownfield(tmp_path, "pip", own_wells() + closes, model, schedule={"start": 0})
    assert study.simulate().production.closed == ("P2",)


def test_satellites_count_in_the_field_but_not_as_wells(pip_flow, tmp_path):
    schedule = own_wells() + "GRUPTREE\n SAT FIELD /\n/\nGSATPROD\n SAT 100 /\n/\n" + STEPS
    simulation = load_with_limits(tmp_path, "pip", ["WOPR:*"], schedule).simulate()
    assert simulation.npv == pytest.approx(200 * 150, rel=1e-4)
    assert simulation["highest_WOPR:*"] == pytest.approx(30, rel=1e-4)
    assert simulation.production.open_wells.max() == 3


def test_an_efficiency_factor_on_the_field_is_refused(pip_flow, tmp_path):
    with pytest.raises(sw.InputError, match=r"GEFAC: expected a factor of 1 for FIELD, got 0\.9"):
        brownfield(tmp_path, "pip", own_wells() + "GEFAC\n '*' 0.9 /\n/\n" + STEPS)
