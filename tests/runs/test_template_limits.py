"""The study that init writes stays within the deck's limits."""

import re
import tomllib

import numpy as np
import pytest

import surrowell as sw
from surrowell.runs.template import KINDS, study_template
from surrowell.study.gallery import FOLDER, examples
from tests.fields import field_deck, own_wells
from tests.helpers import DECK

FORECAST = "TSTEP\n 100 400 /\n"
PLATFORMS = own_wells().replace("'P2' 'G'", "'P2' 'H'") + "GCONPROD\n G LRAT 3* 25 RATE /\n/\n"
STORE_WELLS = """\
WELSPECS
 CO2IN G 2 2 1* GAS /
 RELIEF G 9 9 1* WATER /
/
COMPDAT
 '*' 2* 1 2 OPEN 2* 0.2 /
/
WCONINJE
 CO2IN GAS OPEN RATE 10000 1* 175 /
/
WCONPROD
 RELIEF OPEN WRAT 1* 30 3* 140 /
/
TSTEP
 100 /
"""


def write_template(directory, deck_text, **options):
    (directory / "A.DATA").write_text(deck_text)
    text = study_template(directory / "A.DATA", directory, **options)
    (directory / "study.toml").write_text(text)
    return tomllib.loads(text)


def index_wells(study):
    """Return the tables by the name of a deck's well, or else by the type of the new wells."""
    return {name: w for w in study["wells"] for name in w.get("existing", [w.get("type")])}


def get_bounds(value):
    return (value["min"], value["max"]) if isinstance(value, dict) else (value, value)


@pytest.mark.parametrize("kind", ["new-field", "infill", "drilling-order"])
@pytest.mark.parametrize("seed", range(2))
def test_new_wells_stay_within_the_strictest_bhp_limits(flow, tmp_path, kind, seed):
    generator = np.random.default_rng(seed)
    first, later, injector = generator.uniform([50, 170, 252], [170, 249, 300]).round(2)
    schedule = own_wells().replace("4* 100", f"4* {first}").replace("260", str(injector))
    schedule += f"TSTEP\n 100 /\nWELTARG\n P2 BHP {later} /\n/\nTSTEP\n 100 /\n"
    study = write_template(tmp_path, field_deck(schedule), kind=kind)
    wells = index_wells(study)
    assert min(get_bounds(wells["producer"]["bhp"])) == later
    assert max(get_bounds(wells["injector"]["bhp"])) == injector
    assert wells["producer"]["oil_rate"] == 30
    assert study["economics"]["gas_price"] > 0 < study["economics"]["gas_injection_cost"]
    assert {"simulator", "accuracy", "tolerance"}.isdisjoint(study["reservoir"] | study["search"])


def test_rates_range_up_to_each_wells_own_limit(flow, tmp_path):
    wells = index_wells(write_template(tmp_path, field_deck(own_wells() + FORECAST), kind="rates"))
    assert [wells[name]["oil_rate"]["max"] for name in ("P1", "P2")] == [20, 30]
    assert not any("bhp" in well for well in wells.values())


def test_highest_rates_respect_a_limit_that_changes(flow, tmp_path):
    schedule = own_wells() + "TSTEP\n 100 /\nWELTARG\n P1 ORAT 5 /\n/\nTSTEP\n 100 /\n"
    write_template(tmp_path, field_deck(schedule), kind="rates")
    study = sw.load_study(tmp_path / "study.toml", simulator="flow", accuracy="coarse")
    problem = study.problem
    production = problem.simulate(problem.wells([high for _, high in problem.bounds])).production
    volumes = dict(zip(production.wells, np.diff(production.times) @ production.oil, strict=True))
    assert volumes["P1"] == pytest.approx(20 * 100 + 5 * 100, rel=1e-3)


@pytest.mark.parametrize("kind", KINDS[1:])
def test_wells_on_observed_rates_get_a_bhp_limit(flow, tmp_path, kind):
    history = own_wells().partition("WCONINJE")[0]
    history += "WCONHIST\n 'P*' OPEN ORAT 20 /\n/\nWCONINJH\n I1 WATER OPEN 45 /\n/\n" + FORECAST
    wells = index_wells(write_template(tmp_path, field_deck(history), kind=kind, keep_wells=True))
    assert 200 < wells["P1"]["bhp"] < wells["I1"]["bhp"] < 300
    assert sw.load_study(tmp_path / "study.toml").spec.schedule.start == 100


def test_new_wells_name_a_group_and_share_its_limit(flow, tmp_path):
    wells = index_wells(write_template(tmp_path, field_deck(PLATFORMS + FORECAST), kind="infill"))
    assert (wells["producer"]["group"], wells["producer"]["rate"]) == ("G", 25)
    assert "group" not in wells["injector"]
    assert sw.load_study(tmp_path / "study.toml")


def test_new_field_keeps_only_limits_on_all_wells(tmp_path):
    schedule = PLATFORMS + "GCONPROD\n FIELD ORAT 40 /\n/\nGCONINJE\n G WATER RATE 70 /\n/\n"
    study = write_template(tmp_path, field_deck(schedule + FORECAST, DECK))
    assert study["facilities"] == {"max_oil": 40, "max_water_injection": 70}
    assert "gas_price" not in study["economics"]


def test_new_producers_get_the_decks_thp_limit(tmp_path):
    study = write_template(tmp_path, (FOLDER / "GASLIFT.DATA").read_text())
    assert index_wells(study)["producer"].items() >= {"thp": 25, "lift_table": 1}.items()
    assert sw.load_study(tmp_path / "study.toml")


def test_control_steps_add_no_report_step_to_a_deck_with_actions(flow, tmp_path):
    action = "ACTIONX\n A 1 /\n FOPT > 1e9 /\n/\nWELTARG\n P1 ORAT 5 /\n/\nENDACTIO\n"
    study = write_template(tmp_path, field_deck(own_wells() + action + FORECAST), kind="rates")
    assert study["schedule"]["steps"] == [100, 400]
    assert index_wells(study).keys() == {"P2", "I1"}


def test_store_maximizes_retained_mass_under_the_highest_pressure(pip_flow, tmp_path):
    model = (FOLDER / "STORE.DATA").read_text().partition("SCHEDULE\n")[0]
    model = model.replace("UNIFOUT", "WELLDIMS\n 2 2 1 2 /\nUNIFOUT")
    study = write_template(tmp_path, f"{model}SCHEDULE\n{STORE_WELLS}", kind="rates")
    assert study["objective"] == {"maximize": "FSTORED"}
    assert study["constraints"]["vectors"] == {"FPRMAX": {"max": 175}}
    wells = index_wells(study)
    assert wells["RELIEF"] == {"existing": ["RELIEF"], "rate": {"min": 0, "max": 30}}
    assert wells["CO2IN"] == {"existing": ["CO2IN"], "gas_rate": {"min": 0, "max": 10000}}
    assert sw.load_study(tmp_path / "study.toml")


def test_gallery_sets_no_tolerance():
    assert not any(re.search("(?m)^tolerance", path.read_text()) for path in examples().values())


def test_limits_of_groups_that_cover_all_producers_add_up(tmp_path):
    wells = own_wells().replace("'P1' 'G'", "'P1' 'A'").replace("'P2' 'G'", "'P2' 'B'")
    limits = "GCONPROD\n A LRAT 3* 20 RATE /\n B LRAT 3* 30 RATE /\n/\n"
    study = write_template(tmp_path, field_deck(wells + limits + FORECAST))
    assert study["facilities"] == {"max_liquid": 50}


def test_a_bhp_limit_that_later_records_default_is_kept(flow, tmp_path):
    later = "TSTEP\n 10 /\nWCONPROD\n P1 OPEN ORAT 25 /\n/\n"
    study = write_template(tmp_path, field_deck(own_wells() + later + FORECAST), start="10")
    assert index_wells(study)["P1"]["bhp"] == 100
    assert "P2" not in index_wells(study)
