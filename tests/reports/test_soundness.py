"""The forecast of a plan, and what an engineer would query in it."""

import tomllib

import numpy as np
import pytest

import surrowell as sw
from surrowell.reports.forecast import forecast_table
from surrowell.reports.soundness import flags_of, soundness_answer
from surrowell.study.reading import as_toml
from tests.fields import field_deck
from tests.helpers import DECK, WITH_GAS, study_with

INJECTOR = {"name": "I", "type": "injector", "i": 1, "j": 1, "rate": 150, "bhp": 300}
PRODUCER = {"name": "P", "type": "producer", "i": 8, "j": 6, "rate": 100, "bhp": 200}
# The oil holds 100 m3 of gas in each, and so has its bubble point at 200 bar.
LIVE_OIL = (
    WITH_GAS.replace("GAS\n", "GAS\nDISGAS\n", 1)
    .replace(
        "PVDO\n 100 1.12 2\n 400 1.08 2 /",
        "PVTO\n 10 20 1.05 3 /\n 100 200 1.25 2 /\n 150 300 1.35 1.5\n 400 1.33 1.6 /\n/",
    )
    .replace("PVDG\n", "PVDG\n 10 0.1 0.012\n")
    .replace("1000 0 /", "1000 0 1 /\nRSVD\n 1000 100\n 3000 100 /")
    .replace("UNIFOUT", "EQLDIMS\n/\nUNIFOUT")
)


def run(folder, wells, deck=DECK, **reservoir):
    (folder / "CASE.DATA").write_text(deck)
    reservoir["deck"] = str(folder / "CASE.DATA")
    study = sw.load_study(study_with(reservoir=reservoir, wells=wells))
    return study.run(cross_check=False, confirm=False)


def topics(result):
    assert flags_of(result) == result.assessment.flags
    return [flag.topic for flag in result.assessment.flags]


@pytest.mark.parametrize("deck", [DECK, LIVE_OIL], ids=["dead oil", "live oil"])
def test_a_sound_plan_raises_no_flag(tmp_path, deck):
    result = run(tmp_path, [INJECTOR, PRODUCER], deck)
    assert topics(result) == [] and soundness_answer(result).startswith("Nothing stands out.")
    assert ("bubble point of 200" in soundness_answer(result)) == (deck is LIVE_OIL)


@pytest.mark.parametrize("name", ["placement", "controls", "paths", "uncertainty"])
def test_the_gallerys_plans_raise_none(name):
    assert topics(sw.load_study(name).run(budget=14)) == []


def test_a_limit_is_shown_apart_from_what_the_well_does(tmp_path):
    result = run(tmp_path, [INJECTOR | {"rate": 2900, "bhp": 260}, PRODUCER])
    table = forecast_table(result).set_index("Well")
    assert table["Held by"].to_dict() == {"I": "bhp limit", "P": "rate limit"}
    assert float(table.loc["I", "Peak water injection (sm3/day)"]) < 290
    assert table.loc["P", "Peak liquid (sm3/day)"] == "100" and table.loc["I", "BHP (bar)"] == "260"


@pytest.mark.parametrize(
    ("wells", "topic", "words"),
    [
        ([PRODUCER | {"bhp": None, "rate": 900}], "low pressure", "P flows at down to 1.01 bar"),
        ([INJECTOR | {"bhp": None}, PRODUCER | {"rate": 10}], "fracture", "I injects at up to"),
        ([INJECTOR, PRODUCER, PRODUCER | {"name": "Q", "j": 1, "bhp": 350}], "never", "Q never"),
    ],
)
def test_each_absurdity_is_flagged_alone(tmp_path, wells, topic, words):
    wells = [{key: value for key, value in well.items() if value} for well in wells]
    (flag,) = run(tmp_path, wells).assessment.flags
    assert topic in flag.topic and words in flag.finding and "bhp" in flag.remedy


@pytest.mark.parametrize("simulator", ["builtin", "flow"])
def test_depletion_is_flagged_and_the_remedy_rules_the_plan_out(flow, tmp_path, simulator):
    wells = [PRODUCER | {"rate": 300, "bhp": 40}]
    result = run(tmp_path, wells, LIVE_OIL, simulator=simulator)
    assert result.arrays["bubble_point"] == pytest.approx(200, rel=1e-3)
    depletion, *_, gas = result.assessment.flags  # Flow also shuts the well once it has faded
    assert "below its initial bubble point" in depletion.finding and "of P rises" in gas.finding
    assert "injection replaces 0% of the voidage" in soundness_answer(result)
    for flag in (depletion, gas):
        remedy = tomllib.loads(flag.remedy.split("set ")[1].rpartition("}")[0] + "}")
        data = result.spec.as_data() | {"constraints": remedy}
        assert not sw.load_study(data).simulate().feasible


def test_a_well_that_the_simulator_shuts_is_flagged(flow, tmp_path):
    own = "WELSPECS\n OLD G 4 3 1* OIL /\n/\nCOMPDAT\n OLD 2* 1 2 OPEN 2* 0.2 /\n/\n"
    own += "WCONPROD\n OLD OPEN BHP 5* 230 /\n/\nTSTEP\n 12*60 /\n"
    for simulator in ("builtin", "flow"):
        wells = [PRODUCER | {"bhp": 150}, INJECTOR | {"rate": 40}]
        result = run(tmp_path, wells, field_deck(own), keep_wells=True, simulator=simulator)
        assert [flag.finding[:22] for flag in result.assessment.flags] == ["The simulator shut OLD"]


def test_bounds_and_binding_limits_are_those_that_could_be_eased(tmp_path):
    wells = [
        INJECTOR | {"bhp": {"min": 255, "max": 280}, "rate": 5000},
        PRODUCER | {"i": {"min": 2, "max": 8}, "j": {"min": 1, "max": 4}, "rate": 5000},
        PRODUCER | {"name": "SPARE", "j": 1, "optional": True, "bhp": {"min": 1, "max": 2}},
    ]
    (tmp_path / "CASE.DATA").write_text(DECK)
    fixed = [wells[0] | {"bhp": [280, 260]}, wells[1] | {"i": 8, "j": 4}]
    (tmp_path / "plan.toml").write_text(as_toml({"wells": fixed}))
    data = study_with(
        reservoir={"deck": str(tmp_path / "CASE.DATA")},
        wells=wells,
        constraints={"max_wells": 2, "min_spacing": 100, "vectors": {"FPR": {"min": 100}}},
        drilling={"rigs": 2, "days_per_well": 20},
        facilities={"max_liquid": [9000, 150], "max_water_injection": 9000},
        search={"start_from": str(tmp_path / "plan.toml"), "budget": 1},
    )
    found = sw.load_study(data).run(cross_check=False).assessment
    bounds = [(each.variable, each.side, each.steps) for each in found.on_bounds]
    assert bounds == [("I.bhp", "max", [1]), ("P.j", "max", [])]
    assert found.binding == ["max_wells", "max_liquid (for 360 days)"]


def test_a_gain_is_never_stated_over_random_plans(tmp_path):
    study = sw.load_study(study_with(search={"method": "auto", "budget": 14}))
    study.run(out=tmp_path)
    study.run(out=tmp_path, rule_of_thumb=None)  # a finished run is left as it is
    assert "Gain over" not in (tmp_path / "report.html").read_text()
    rule = study.run(out=tmp_path, rule_of_thumb=True).assessment.rule_of_thumb
    assert "Gain over a rule of thumb" in (tmp_path / "report.html").read_text()
    history = sw.load_run(tmp_path).history
    assert rule.npv > np.median(history["npv"][:10]) and "in a five-spot" in rule.description


def test_a_rule_of_thumb_is_refused_where_there_is_none():
    with pytest.raises(sw.InputError, match="a rule of thumb is for"):
        sw.load_study(study_with(search={"start_from": "maps"})).run(rule_of_thumb=True)


def test_the_gain_that_needs_no_drilling_is_told(tmp_path):
    own = "WELSPECS\n OLD G 4 3 1* OIL /\n/\nCOMPDAT\n OLD 2* 1 2 OPEN 2* 0.2 /\n/\n"
    (tmp_path / "CASE.DATA").write_text(
        field_deck(own + "WCONPROD\n OLD OPEN ORAT 2 4* 100 /\n/\nTSTEP\n 720 /\n")
    )
    old = {"existing": "OLD", "oil_rate": 10, "bhp": 100}
    reservoir = {"deck": str(tmp_path / "CASE.DATA"), "keep_wells": True}
    data = study_with(reservoir=reservoir, wells=[old, INJECTOR], search={"baseline": "deck"})
    result = sw.load_study(data).run(what_if=True, cross_check=False, out=tmp_path / "run")
    alone = sw.load_study(data | {"wells": [old]}).simulate().npv
    assert result.assessment.without_drilling.npv == pytest.approx(alone)
    assert result.assessment.held_by_deck == []
    left_alone = sw.load_study(data | {"wells": [INJECTOR]}).run(cross_check=False)
    assert left_alone.assessment.held_by_deck == ["OLD"]
    share = (alone - result.baseline["npv"]) / (result.npv - result.baseline["npv"])
    assert f"or {share:.0%}, needs no drilling" in (tmp_path / "run/report.html").read_text()
