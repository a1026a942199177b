"""Placeholders in a deck as variables. Oil is worth 1 a sm3, so sums are known by hand."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import surrowell as sw
from surrowell.field.variables.parameters import FixedPlan, FreeParameter, ParameterLayout
from surrowell.study.reading import as_toml
from tests.fields import brownfield, own_wells, plain_summary
from tests.helpers import DECK, FIXED_WELLS, WITH_GAS, study_with, write_small_deck
from tests.reports.test_soundness import LIVE_OIL

RATE = {"min": 5, "max": 40}
BUILTIN = {"simulator": "builtin"}


def retuned(rate="<RATE>"):
    """P1 gives 20 sm3/day until day 100, and then the rate. P2 gives 30 throughout."""
    return (
        own_wells() + f"TSTEP\n 100 /\nWCONPROD\n P1 OPEN ORAT {rate} 4* 100 /\n/\nTSTEP\n 200 /\n"
    )


def simulated(study, **values):
    return study.problem.simulate(FixedPlan([], values))


def test_a_rate_of_the_forecast_is_optimised_and_exported(flow, tmp_path):
    study = brownfield(tmp_path, flow, retuned(), parameters={"RATE": RATE})
    result = study.run("random", 3, out=tmp_path / "run")
    history = result.history
    np.testing.assert_allclose(history["npv"], 200 * (history["RATE"] + 30), rtol=1e-4)
    assert result.parameters == {"RATE": history["RATE"].max()}
    assert sw.load_run(tmp_path / "run").parameters == result.parameters
    assert study.history.startswith("simulated once")
    plain = plain_summary(tmp_path, (tmp_path / "run" / "best.DATA").read_text(), flow)
    assert plain["FOPT"][-1] == pytest.approx(100 * 50 + result.npv, rel=1e-4)
    assert sw.load_study(tmp_path / "run" / "best.toml").simulate().npv == pytest.approx(result.npv)


@pytest.mark.parametrize("simulator", ["builtin", "flow"])
@pytest.mark.parametrize(
    ("old", "new", "value"),
    [
        ("96*0.25", "96*<X>", 0.05),  # the rock
        ("250 1.1 1E-4 2 0", "250 1.1 <X> 2 0", 4e-4),  # a fluid
        ("BHP 2* 260", "BHP 2* <X>", 400),  # the history
    ],
)
def test_no_plan_begins_from_another_plans_state(old, new, value, simulator, flow, tmp_path):
    own = own_wells().replace("ORAT 30 4* 100", "BHP 5* 240") + "TSTEP\n 100 /\n"
    own += "WELOPEN\n I1 SHUT /\n/\nTSTEP\n 200 /\n"
    well = {"name": "N", "type": "producer", "heel": {"x": 150, "y": 150, "depth": 2002}}
    well |= {"toe": {"x": 250, "y": 150, "depth": 2002}, "bhp": 235}

    def study(text, restart=True, **tables):
        texts = own.replace(old, text), DECK.replace(old, text)
        reservoir = {"simulator": simulator, "restart": restart}
        reservoir["accuracy"] = (
            "deck" if simulator == "flow" else "coarse"
        )  # so the steps are alike
        return brownfield(tmp_path, flow, *texts, reservoir=reservoir, wells=[well], **tables)

    free = study(new, parameters={"X": {"min": value / 2, "max": value}})
    by_hand = study(new.replace("<X>", str(value)), restart=False).simulate().oil
    assert free.problem.npv([value]) == pytest.approx(by_hand, rel=1e-6)
    assert free.problem.npv([value / 2]) != pytest.approx(by_hand, rel=0.03)
    assert "again for every plan" in free.history


def test_words_whole_numbers_and_the_names_of_includes(tmp_path):
    for name, rate in (("low", 5), ("high", 25)):
        (tmp_path / f"{name}.inc").write_text(f"WELTARG\n P1 ORAT {rate} /\n/\n")
    own = own_wells() + f"TSTEP\n 100 /\nINCLUDE\n '{tmp_path}/<CASE>.inc' /\n"
    own += "TSTEP\n <DAYS> /\nWELOPEN\n P2 <STATUS> / <no placeholder>\n/\n-- nor <THIS>\n"
    parameters = {
        "CASE": {"choices": ["low", "high"]},
        "DAYS": {"min": 10, "max": 150, "integer": True},
        "STATUS": {"choices": ["OPEN", "SHUT"]},
    }
    study = brownfield(tmp_path, "auto", own, reservoir=BUILTIN, parameters=parameters)
    (tmp_path / "high.inc").unlink()  # it was read when the study was loaded
    history = study.run("random", 8, report=False).history
    days = np.where(history["STATUS"] == "OPEN", 200, history["DAYS"])
    by_hand = 200 * history["CASE"].map({"low": 5, "high": 25}) + 30 * days
    np.testing.assert_allclose(history["npv"], by_hand, rtol=1e-6)
    assert history["CASE"].nunique() == history["STATUS"].nunique() == 2


@pytest.mark.parametrize(
    ("text", "parameters", "message"),
    [
        ("<RATE>", {}, r"line \d+: <RATE> in WCONPROD has no value. Give it one"),
        ("<RATE>", {"rate": 3}, "<RATE> in WCONPROD has no value. The study has rate"),
        ("<RATE>", {"RATE": 3, "RATES": RATE}, "RATES: the deck has no <RATES>.*it has <RATE>"),
        ("<RATE>", {"RATE": "3 / END"}, "one word of letters"),
        ("<RATE>", {"RATE": "a--b"}, "one word of letters"),
        ("<RATE>", {"RATE": [1, 2]}, "choices"),
        ("<RATE>", {"RATE": {"min": 0, "max": 2, "log": True}}, "min must be above 0"),
        ("<RATE>", {"RATE": {"min": 3, "max": 2}}, "swap them"),
        ("<RATE>", {"RATE": {"min": 3}}, "needs a min and a max"),
        ("<RATE>", {"RATE": RATE | {"choices": [1]}}, "not both"),
        ("<RATE>", {"RATE": RATE | {"logarithmic": True}}, "logarithmic is not a known key"),
        ("<RATE>", {"<RATE>": 3}, "without brackets"),
        ("<oil>", {"oil": 3}, "name of a result"),
        ("-<RATE>", {"RATE": {"min": -9, "max": -1}}, "would begin a comment"),
        ("5 4* 100 /\n/\nCOMPDAT\n P1 2* 1 <K>", {"K": {"min": 1, "max": 3}}, "integer = true"),
    ],
)
def test_bad_parameters_are_refused(text, parameters, message, tmp_path, simulations):
    own = retuned(text).replace("<K> 4* 100", "<K> OPEN")
    with pytest.raises(sw.InputError, match=message):
        brownfield(tmp_path, "auto", own, reservoir=BUILTIN, parameters=parameters)
    assert not simulations


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("8 6 2 /", "8 6 <X> /", "cannot change DIMENS"),
        ("96*5 /", "96*<X> /", "changes the grid's shape"),
        ("TSTEP\n 100", "WCONPROD\n OLD OPEN ORAT <X> /\n/\nTSTEP\n 100", "set keep_wells"),
    ],
)
def test_what_a_parameter_cannot_change(old, new, message, tmp_path):
    tables = {"reservoir": {"deck": str(write_small_deck(tmp_path, old, new))}}
    tables["parameters"] = {"X": {"min": 1, "max": 3, "integer": True}}
    with pytest.raises(sw.InputError, match=message):
        sw.load_study(study_with(**tables))


def test_a_baseline_and_reuse_carry_their_parameters(tmp_path, simulations):
    def study(**tables):
        return brownfield(tmp_path, "auto", retuned(), WITH_GAS, reservoir=BUILTIN, **tables)

    (plan := tmp_path / "plan.toml").write_text(as_toml({"parameters": {"RATE": 10}}))
    first = study(parameters={"RATE": RATE}, search={"baseline": str(plan)})
    result = first.run("random", 6, out=tmp_path / "first", cross_check=False)
    assert result.baseline["npv"] == pytest.approx(200 * 40) and result.history["RATE"][0] == 10
    narrower = {"RATE": {"min": 8, "max": 30, "log": True}}
    second = study(parameters=narrower, search={"reuse": str(tmp_path / "first")})
    reused = second.run("random", 1, report=False).history.query("stage == 'reused'")
    allowed = result.history.query("8 <= RATE <= 30")
    assert sorted(reused["npv"]) == sorted(allowed["npv"]) != []
    with pytest.raises(sw.InputError, match="leaves <RATE> without a value"):
        study(parameters={"RATE": RATE}, search={"baseline": "deck"}).run()


def test_auto_learns_a_parameter_beside_the_wells(tmp_path):
    deck = write_small_deck(tmp_path, "250 1.1 1E-4 2 0", "250 1.1 1E-4 <VISCOSITY> 0")
    wells = [FIXED_WELLS[0] | {"i": {"min": 1, "max": 4}, "rate": 2000, "bhp": 260}, FIXED_WELLS[1]]
    parameters = {"VISCOSITY": {"min": 5, "max": 500, "log": True}}
    study = sw.load_study(
        study_with(reservoir={"deck": str(deck)}, wells=wells, parameters=parameters)
    )
    assert "parameters" in study.problem.features().fit([[0.5, 0.5]]).group_sizes_
    assert study.run("auto", 14, report=False).parameters["VISCOSITY"] == 5


@given(st.floats(1e-6, 1e3), st.floats(1, 1e4), st.booleans(), st.floats(0, 1))
def test_a_value_is_written_so_that_it_reads_back(low, factor, log, share):
    layout = ParameterLayout({"X": FreeParameter(min=low, max=low * factor, log=log)})
    (value,), x = layout.at(share).values(), np.zeros(1)
    layout.put(x, {"X": float(str(value))})
    assert low <= x[0] <= low * factor and layout.values(x) == {"X": value}


def test_the_builtin_simulator_follows_a_parameter_of_drsdt(tmp_path):
    def rule(text, **tables):
        deck = tmp_path / f"{len(tables)}.DATA"
        deck.write_text(LIVE_OIL.replace("SCHEDULE\n", f"SCHEDULE\nDRSDT\n {text} /\n"))
        study = sw.load_study(
            study_with(reservoir={"deck": str(deck)}, wells=FIXED_WELLS, **tables)
        )
        simulator, wells = study.simulators[0], study.problem.wells([0] * len(tables))
        own = simulator.for_plan(study.problem.plan(wells)) if tables else simulator
        return own.geology.model.dissolution

    assert rule("<R>", parameters={"R": {"min": 0, "max": 1}}) == rule("0") != rule("0.5")


def test_a_parameter_cannot_share_its_name_with_an_objective(tmp_path):
    decks = [str(write_small_deck(tmp_path, "96*0.25", "96*<risk>", f"{n}.DATA")) for n in "AB"]
    tables = {"objective": {"maximize": ["npv", "risk"]}, "parameters": {"risk": 0.2}}
    with pytest.raises(sw.InputError, match="an objective has that name"):
        sw.load_study(study_with(reservoir={"realizations": decks}, **tables))
