"""Whatever init writes, runs."""

import re
import tomllib

import numpy as np
import pytest

import surrowell as sw
from surrowell.deck.text import DeckText
from surrowell.deck.timeline import Timeline
from surrowell.reservoir.units import DAY
from surrowell.runs.template import study_template
from surrowell.study.gallery import FOLDER
from surrowell.study.plans import starting_guesses
from tests.fields import field_deck, own_wells
from tests.helpers import DECK, NO_WATER, OLD_WELL, command_line

TWO_CELLS = re.sub(r"(96|48)\*", "2*", DECK.replace("8 6 2", "2 1 1").replace("24*100 24*400 ", ""))
HISTORY = own_wells("PROD1", "INJ2").replace("WATER OPEN", "WATER SHUT")
HISTORY += "WCONHIST\n PROD1 OPEN ORAT 5 /\n/\nDATES\n 1 MAR 2020 /\n/\n"


def written(folder, text, **options):
    (folder / "A.DATA").write_text(text)
    (folder / "study.toml").write_text(study_template(folder / "A.DATA", folder, **options))
    return folder / "study.toml"


@pytest.mark.parametrize("text", [NO_WATER, TWO_CELLS], ids=["no water", "two cells"])
def test_on_unusual_decks(each_flow, tmp_path, text):
    assert sw.load_study(written(tmp_path, text, flow=each_flow)).run(budget=2).success


def test_new_wells_have_names_that_the_deck_does_not_use(flow, tmp_path):
    path = written(tmp_path, field_deck(HISTORY))
    assert sw.load_study(path).problem.names[0] == "NINJ1.i"


def test_pressures_suit_the_end_of_the_history(flow, tmp_path):
    (tmp_path / "A.DATA").write_text(field_deck(HISTORY))
    assert command_line("init", "--deck", "A.DATA", "--keep-wells", cwd=tmp_path).returncode == 0
    tables = tomllib.loads((tmp_path / "study.toml").read_text())
    assert tables["schedule"]["start"] == 60
    checked = command_line("check", "study.toml", "--no-cross-check", cwd=tmp_path)
    pressure = int(re.search(r"Mean pressure: +(\d+) bar, on day 60", checked.stdout)[1])
    injectors, producers = tables["wells"][-2:]
    assert producers["bhp"]["max"] < pressure < injectors["bhp"]["min"] < 230
    assert not checked.stderr


def test_a_start_that_is_no_date(tmp_path):
    with pytest.raises(sw.InputError, match="such as 2030-01-31"):
        written(tmp_path, DECK, start="1/2/2030")


@pytest.mark.parametrize("wells", ["", OLD_WELL.split("COMPDAT")[0]], ids=["none", "unconnected"])
def test_keeping_the_wells_of_a_deck_that_has_none(flow, tmp_path, wells):
    path = written(tmp_path, DECK.replace("TSTEP", wells + "TSTEP"), keep_wells=True)
    assert sw.load_study(path).run(budget=1).success


@pytest.mark.parametrize("kind", ["new-field", "infill", "rates", "drilling-order"])
def test_each_kind_of_study_runs_and_earns(flow, tmp_path, kind):
    text = field_deck(own_wells() + "TSTEP\n 100 400 /\n")
    start = None if kind == "new-field" else "100"
    study = sw.load_study(written(tmp_path, text, kind=kind, start=start), accuracy="coarse")
    wanted = {"rates": "P1.oil_rate.1", "drilling-order": "INJ1.order"}.get(kind, "INJ1.i")
    assert wanted in study.problem.names
    assert study.run(budget=2).history["npv"].min() > 0


def test_wells_open_only_in_the_oil_and_move_no_more_than_its_pore_volume(tmp_path):
    """The western half lies under the contact, and so does the lower layer of the rest."""
    tops = "TOPS\n " + "4*2020 4*2000 " * 6 + "/"
    text = DECK.replace("TOPS\n 48*2000 /", tops).replace("2000 250 3000", "2000 250 2005")
    study = sw.load_study(written(tmp_path, text))
    points = np.random.default_rng(0).random((20, study.problem.space.dimension))
    for x in [*study.problem.space.to_x(points), *starting_guesses(study)]:
        assert {(well.i > 4, well.top, well.bottom) for well in study.problem.wells(x)} == {
            (True, 1, 1)
        }
    oil_pores = 24 * 40 * 50 * 5 * 0.25 * 0.8
    assert 2 * study.spec.wells[0].rate * 3650 == pytest.approx(oil_pores, rel=0.02)


@pytest.mark.parametrize(
    ("options", "message"),
    [({"kind": "wag"}, "--kind is one of"), ({"kind": "new-field", "start": "9"}, "--kind infill")],
)
def test_a_kind_that_does_not_fit(tmp_path, options, message):
    with pytest.raises(sw.InputError, match=message):
        written(tmp_path, DECK, **options)


def test_a_gas_condensate_has_no_oil_zone_and_gets_rates_that_flow(flow, data, tmp_path):
    text = study_template(data / "opm" / "spe3" / "SPE3CASE1.DATA", tmp_path)
    assert all("zone" not in w and w["rate"] > 100 for w in tomllib.loads(text)["wells"])


def test_a_history_lasts_until_the_forecast_takes_over_from_its_last_rates():
    """The example's last observed rates hold for two report steps."""
    assert (
        Timeline.read(DeckText.read(FOLDER / "DOME.DATA", with_schedule=True)).history_end
        == 1461 * DAY
    )
