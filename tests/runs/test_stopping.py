"""A study's tolerance."""

import json
import tomllib

import pytest

import surrowell as sw
from surrowell.search.stops import Cause
from surrowell.study.gallery import examples
from tests.fields import field_deck, own_wells
from tests.helpers import command_line, write_study
from tests.test_own_simulator import STUDY, Tank, most_oil


def test_a_study_ends_by_itself_says_why_and_can_go_on(tmp_path):
    study = sw.load_study(STUDY | {"search": {"tolerance": 0.005}}, simulator=Tank())
    stopped = study.run(budget=70, out=tmp_path)
    assert stopped.simulations < 60
    assert stopped.npv == pytest.approx(most_oil(Tank()), rel=0.02)
    assert sw.load_run(tmp_path).stop_reason.cause is Cause.TOLERANCE
    assert "less than 0.5% of the stake seemed left" in (tmp_path / "report.html").read_text()
    more = study.run(budget=70, out=tmp_path, tolerance=0, report=False)
    assert more.simulations == 70
    assert more.history[: stopped.simulations].equals(stopped.history)


@pytest.mark.parametrize("is_optional", [True, False])
def test_the_stake_of_an_addition_is_its_gain(flow, tmp_path, monkeypatch, is_optional):
    """The deck's own plan is among the starting plans only if the new well is optional."""
    stakes = []
    monkeypatch.setattr(
        "surrowell.search.tolerance.Tolerance.reason_to_stop",
        lambda self, context: stakes.append(len(context.archive) and self.stake(context.archive)),
    )
    deck = tmp_path / "FIELD.DATA"
    deck.write_text(field_deck(own_wells() + "TSTEP\n 20 /\n"))
    study = {
        "reservoir": {"deck": str(deck), "keep_wells": True, "accuracy": "coarse"},
        "economics": {"oil_price": 1},
        "wells": [{"name": "NEW", "type": "producer", "bhp": 100, "optional": is_optional}],
        "search": {"baseline": "deck", "tolerance": 0.01, "method": "random"},
    }
    result = sw.load_study(study).run(budget=5, cross_check=False)
    rival = result.history["objective"][:4].max()
    assert 0 < stakes[-1] == pytest.approx(rival - result.baseline["objective"])


def test_the_flag_overrides_the_key_and_the_command_offers_to_go_on(tmp_path):
    wells = [{"name": "P", "type": "producer", "i": 2, "j": 2, "bhp": {"min": 200, "max": 240}}]
    path = write_study(
        tmp_path, wells=wells, schedule={"days": 5, "steps": 1}, search={"budget": 99}
    )
    done = command_line("run", path, "--tolerance", 0.05, "--jobs", 1, "--out", tmp_path / "run")
    assert "less than 5% of the stake" in done.stdout and "--tolerance 0\n" in done.stdout
    assert json.loads((tmp_path / "run/result.json").read_text())["simulations"] < 99


def test_a_comparison_spends_every_budget():
    study = sw.load_study(STUDY | {"search": {"tolerance": 0.5}}, simulator=Tank())
    assert sw.compare(study, ["random"], 1, 60).runs["simulations"].tolist() == [60]


@pytest.mark.parametrize("name", examples())
def test_no_example_stops_early(name):
    assert "tolerance" not in tomllib.loads(examples()[name].read_text())["search"]


def test_a_percentage_is_refused():
    with pytest.raises(sw.InputError, match=r"search\.tolerance"):
        sw.load_study(STUDY | {"search": {"tolerance": 5}}, simulator=Tank())


@pytest.mark.usefixtures("quick_guide")
def test_an_asynchronous_run_stays_stopped_and_a_guided_one_survives_its_first_result(tmp_path):
    class Slow(Tank):
        is_costly = True

    search = {"tolerance": 0.05, "asynchronous": True, "method": "gdde", "guide": "builtin"}
    study = sw.load_study(STUDY | {"search": search | {"batch_size": 4}}, simulator=Slow())
    first, again = (study.run(budget=90, out=tmp_path) for _ in range(2))
    assert (first.stop_reason.cause, again.simulations) == (Cause.TOLERANCE, first.simulations)
