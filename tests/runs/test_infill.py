"""New wells among a deck's own, where drilling nothing is a choice too."""

import datetime
import subprocess

import pytest
from matplotlib.figure import Figure

import surrowell as sw
from surrowell import plots
from tests.helpers import OLD_WELL, study_with, write_small_deck, write_study

HISTORY = f"""{OLD_WELL}\
WCONHIST
 OLD OPEN ORAT 3 /
/
DATES
 1 FEB 2020 /
/
WCONPROD
 OLD OPEN ORAT 3 4* 100 /
/
TSTEP
"""
NEW = {"name": "NEW", "type": "producer", "i": 8, "j": 6, "rate": 2, "bhp": 100}
OLD_WELLS_WORTH = 3 * 100 * 500


@pytest.fixture
def infill(flow, tmp_path):
    write_small_deck(tmp_path, "TSTEP\n", HISTORY)

    def load(well=NEW, start=datetime.date(2020, 2, 1), **tables):
        path = write_study(
            tmp_path,
            reservoir={"deck": "SMALL.DATA", "simulator": "flow", "keep_wells": True},
            schedule={"days": 100, "start": start},
            economics={"oil_price": 500, "per": "m3", "discount_rate": 0, "cost_per_well": 1e6},
            wells=[well],
            **tables,
        )
        return sw.load_study(path)

    return load


def test_a_well_that_does_not_pay_is_not_drilled(infill, tmp_path):
    study = infill(NEW | {"optional": True}, constraints={"min_spacing": 100})
    result = study.run(out=tmp_path / "run")
    assert (result.wells, result.simulations) == ([], 2)
    assert result.npv == pytest.approx(OLD_WELLS_WORTH, rel=1e-3)
    assert "Drill no new well" in (tmp_path / "run/report.html").read_text()
    assert sw.load_run(tmp_path / "run").wells == []
    assert sw.load_study(tmp_path / "run/best.toml").simulate().npv == result.npv


def test_the_deck_as_it_stands_can_be_the_baseline(infill, tmp_path):
    result = infill(search={"baseline": "deck"}).run(out=tmp_path / "run")
    assert result.baseline["npv"] == pytest.approx(OLD_WELLS_WORTH, rel=1e-3)
    assert result.npv - result.baseline["npv"] == pytest.approx(2 * 100 * 500 - 1e6, rel=1e-3)
    assert result.settings["simulations_outside_budget"] == 1
    assert sw.load_run(tmp_path / "run").spec.schedule.start == 31


def test_the_map_names_old_wells_and_new(infill):
    ax = plots.plot_wells(infill().run(), Figure().subplots())
    assert [label.get_text() for label in ax.texts] == ["NEW", "OLD"]


def test_the_include_says_what_welldims_the_deck_then_needs(infill, flow_program, tmp_path):
    deck = tmp_path / "SMALL.DATA"
    deck.write_text(deck.read_text().replace(" 4 2 1 4 /", " 1 2 1 1 /"))
    infill().run(out=tmp_path / "run")
    sizes = (tmp_path / "run/best_schedule.inc").read_text().splitlines()[1].split(": ")[1]
    assert sizes == "2 2 2 2"
    text = deck.read_text().replace("1 2 1 1", sizes).split("SCHEDULE")[0]
    deck.write_text(f"{text}SCHEDULE\nINCLUDE\n 'run/best_schedule.inc' /\n")
    subprocess.run(["flow", deck.name], cwd=tmp_path, check=True, capture_output=True)


def test_start_before_deck_start_is_refused(infill):
    with pytest.raises(sw.InputError, match="before the deck's START, 2020-01-01"):
        infill(start=datetime.date(2019, 1, 1))


def test_a_fixed_well_too_near_another_is_named(infill):
    with pytest.raises(sw.InputError, match=r"min_spacing \(well NEW has 219"):
        infill(constraints={"min_spacing": 300})


@pytest.mark.parametrize("tables", [{"search": {"baseline": "deck"}}, {"wells": []}])
def test_without_the_decks_wells_a_study_needs_its_own(tables):
    with pytest.raises(sw.InputError, match=r"needs keep_wells|there are no wells"):
        sw.load_study(study_with(**tables))
