"""The history is simulated once, and plans restart from its end where that is true."""

import os
import shutil

import numpy as np
import pytest
from pytest import approx

from surrowell.reservoir import Well, WellPlan
from surrowell.reservoir.units import BAR, DAY
from surrowell.simulators import FlowSimulator
from surrowell.simulators.flow import execution, history_cache
from tests.fields import brownfield, own_wells
from tests.helpers import WITH_GAS, wrapper

WELLS = [{"name": "NEW", "type": "producer", "i": 4, "j": 3, "bhp": 235, "opens": 30}]
TIMES = "TSTEP\n 100 200 /\n"


@pytest.fixture
def decks_run(monkeypatch, tmp_path):
    """The text of each deck that Flow is given, with a cache of this test's own."""
    monkeypatch.setenv("SURROWELL_CACHE", str(tmp_path / "cache"))
    texts, run = [], execution.run_contained

    def record(command, scratch, *rest):
        texts.append((scratch.folder / "CASE.DATA").read_text())
        return run(command, scratch, *rest)

    monkeypatch.setattr(execution, "run_contained", record)
    return texts


def from_day_0(texts):
    return sum("RESTART" not in text for text in texts)


def test_a_restart_gives_the_unbroken_runs_volumes_and_maps(each_flow, tmp_path, decks_run):
    restarted = brownfield(tmp_path, each_flow, wells=WELLS).simulate(maps=3)
    assert from_day_0(decks_run) == 1
    study = brownfield(tmp_path, each_flow, wells=WELLS, reservoir={"restart": False})
    unbroken = study.simulate(maps=3)
    assert from_day_0(decks_run) == 3
    assert restarted.figures == approx(unbroken.figures, rel=2e-3, abs=1e-3)
    ours, right = restarted.production.maps, unbroken.production.maps
    assert ours.times == approx(right.times) and ours.times[0] == 0
    assert ours.saturation == approx(right.saturation, abs=2e-3)


def test_loading_again_simulates_nothing_unless_the_history_differs(flow, tmp_path, decks_run):
    first = brownfield(tmp_path, flow, wells=WELLS)
    second = brownfield(tmp_path, flow, wells=WELLS)
    assert len(decks_run) == 2  # the history, and the trial of a restart
    assert second.simulate().npv == first.simulate().npv
    assert "simulated once" in second.history
    other = brownfield(tmp_path, flow, own_wells().replace("ORAT 20", "ORAT 25") + TIMES)
    assert first.geology.oil_in_place - other.geology.oil_in_place == approx(500, rel=0.02)


def test_a_damaged_or_unwritable_cache_only_costs_time(flow, tmp_path, decks_run, monkeypatch):
    right = brownfield(tmp_path, flow).geology.oil_in_place
    (stored,) = (tmp_path / "cache").iterdir()
    stored.write_bytes(stored.read_bytes()[:-500])
    assert brownfield(tmp_path, flow).geology.oil_in_place == right
    monkeypatch.setenv("SURROWELL_CACHE", str(stored / "a file is no folder"))
    assert brownfield(tmp_path, flow).geology.oil_in_place == right
    assert from_day_0(decks_run) == 3


def test_no_flipped_bit_gives_an_error_or_another_history(tmp_path):
    place, files = tmp_path / "history-1.zip", {"end": b"86400", ".INIT": bytes(50)}
    history_cache.keep(place, files)
    whole = place.read_bytes()
    assert history_cache.fetch(place, files) == files
    for bit in range(8 * len(whole)):
        damaged = bytearray(whole)
        damaged[bit // 8] ^= 1 << bit % 8
        place.write_bytes(damaged)
        assert history_cache.fetch(place, files) in ({}, files)


@pytest.mark.parametrize(
    ("in_deck", "mishap", "is_kept"),
    [
        ("RUNSPEC", "kill -9 $$", False),
        ("SKIPREST", "kill -9 $$", False),
        ("SKIPREST", "kill -SEGV $$", False),
        ("SKIPREST", "echo Error: interrupted; exit 130", False),
        ("RUNSPEC", "sleep 600", False),
        ("SKIPREST", "exit 1", False),
        ("SKIPREST", "echo Error: std::bad_alloc; exit 1", False),
        ("SKIPREST", "echo Error: Solver failed to converge; exit 1", True),
    ],
)
def test_a_failed_trial_is_kept_only_if_it_would_fail_again(
    flow_program, tmp_path, monkeypatch, in_deck, mishap, is_kept
):
    monkeypatch.setenv("SURROWELL_CACHE", str(tmp_path / "cache"))
    once = f'grep -qs {in_deck} CASE.DATA && mkdir "{tmp_path}/once" 2>/dev/null'
    (script,) = wrapper(tmp_path, f'if {once}; then {mishap}; fi\n{shutil.which("flow")} "$@"')
    reservoir = {"command": [shutil.move(script, str(tmp_path / "flow"))], "time_limit": 5}
    first, later = (brownfield(tmp_path, "system", reservoir=reservoir).history for _ in range(2))
    assert "in a trial of a restart, the simulator failed" in first
    assert later == first if is_kept else "simulated once" in later


def test_the_cache_drops_its_oldest_histories_and_nothing_else(tmp_path, monkeypatch):
    monkeypatch.setattr(history_cache, "MAX_BYTES", 2500)
    (tmp_path / "mine.zip").write_bytes(bytes(9000))
    for number in range(3):
        content = np.random.default_rng(number).bytes(1000)
        history_cache.keep(tmp_path / f"history-{number}.zip", {"a": content})
        os.utime(tmp_path / f"history-{number}.zip", (number, number))
    assert {path.stem for path in tmp_path.iterdir()} == {"mine", "history-1", "history-2"}


@pytest.mark.parametrize(
    ("keywords", "cause"),
    [
        ("WECON\n P1 25 4* WELL /\n/\n", "WECON"),
        ("ACTIONX\n A 1 /\n FOPT > 99 /\n/\nWELOPEN\n P1 SHUT /\n/\nENDACTIO\n", "ACTIONX"),
    ],
)
def test_a_deck_that_remembers_repeats_its_history_and_says_so(
    flow, tmp_path, caplog, keywords, cause
):
    study = brownfield(tmp_path, flow, own_wells() + keywords + "TSTEP\n 10*10 200 /\n")
    assert f"simulated again for every plan, because a restart would forget what {cause}" in (
        caplog.text
    )
    assert study.simulate().oil == approx(30 * 200, rel=1e-3)  # P1 stays shut


def test_a_restart_that_differs_is_found_by_the_trial(flow, tmp_path, monkeypatch, decks_run):
    from surrowell.simulators.flow.case import Restart

    def forgetful(restart, model):
        model = applied_to(restart, model)
        rock = model.find("ROCK")
        return model.holding(k.with_words([["250", "9E-5"]]) if k is rock else k for k in model)

    applied_to = Restart.applied_to
    monkeypatch.setattr(Restart, "applied_to", forgetful)
    depleting = own_wells().replace("OPEN BHP", "SHUT BHP").replace("RAT 30", "RAT 1")
    study = brownfield(tmp_path, flow, depleting.replace("RAT 20", "RAT 2") + TIMES)
    assert "in a trial, a restart changed the cells' pressure" in study.history


def test_a_wrapper_repeats_the_history(flow_program, tmp_path):
    study = brownfield(tmp_path, "system", reservoir={"command": wrapper(tmp_path, 'flow "$@"')})
    assert "the command is not Flow itself" in study.history


def test_trapped_gas_stays_trapped_across_a_restart(each_flow, tmp_path):
    """Losing the hysteresis would add 8% to the gas."""
    imbibition = {
        " 0.8 0.6 0 0\n/\n": " 0.2 0 1 0\n 0.4 0.05 0.3 0\n 0.6 0.2 0 0\n 0.8 0.6 0 0 /\n",
        " 0.75 1 0 0 /\n": " 0 0 1 0\n 0.3 0 0.2 0\n 0.75 1 0 0 /\nEHYSTR\n 0.1 0 2* KR /\n",
        "METRIC\n": "SATOPTS\n HYSTER /\nTABDIMS\n 2 /\n",
    }
    model = WITH_GAS.replace("SOLUTION\n", "REGIONS\nIMBNUM\n 96*2 /\nSOLUTION\n")
    for before, added in imbibition.items():
        model = model.replace(before, before + added)
    own = own_wells().replace("WATER OPEN BHP 2* 260", "GAS OPEN RATE 40000 1* 400")
    own += "TSTEP\n 4*15 /\nWCONINJE\n I1 WATER OPEN RATE 100 1* 400 /\n/\nTSTEP\n 4*10 200 /\n"
    restarted, unbroken = (
        brownfield(
            tmp_path, each_flow, own, model, reservoir=table, wells=[{"existing": "P*", "bhp": 150}]
        )
        for table in ({"accuracy": "default"}, {"accuracy": "default", "restart": False})
    )
    assert "simulated once" in restarted.history
    assert restarted.simulate()["gas"] == approx(unbroken.simulate()["gas"], rel=2e-3)


def test_a_formula_that_only_reports_does_not_prevent_a_restart(flow, tmp_path):
    study = brownfield(tmp_path, flow, own_wells() + "UDQ\n DEFINE FUX FOPR * 2 /\n/\n" + TIMES)
    assert "simulated once" in study.history


@pytest.mark.parametrize(
    ("deck", "day"), [("opm/model1/BASE_MODEL_1.DATA", 364), ("opm/spe1/SPE1CASE1.DATA", 1000)]
)
def test_swatinit_and_drsdt_survive_a_restart(each_flow, data, deck, day, monkeypatch):
    """The deck's wells go on unchanged, on observed rates that a study would have to limit."""
    monkeypatch.setattr("surrowell.deck.takeover.check_no_unlimited_wells", lambda *_: None)
    plan = WellPlan([Well("NEW", "producer", 5, 4, bhp=150 * BAR, rate=500 / DAY)], [400 * DAY])
    options = {"keep_wells": True, "start": day * DAY, "flow": each_flow}
    restarted = FlowSimulator(data / deck, "coarse", **options)
    assert restarted.history.restart, restarted.history.obstacle
    ours, right = (
        restarted.run(plan),
        FlowSimulator(data / deck, "coarse", restart=False, **options).run(plan),
    )
    assert ours.totals() == approx(right.totals(), rel=5e-3, abs=1)
    assert np.diff(ours.times) @ ours.gas == approx(
        np.diff(right.times) @ right.gas, rel=5e-3, abs=1
    )


def test_the_history_gives_the_compressibility_by_material_balance(flow, tmp_path):
    depleting = own_wells().replace("OPEN BHP", "SHUT BHP").replace("RAT 30", "RAT 1")
    study = brownfield(tmp_path, flow, depleting.replace("RAT 20", "RAT 5") + TIMES)
    rock, water, oil = 4e-5, 0.2 * 4e-5, 0.8 * 0.04 / 300 / 1.1
    assert study.geology.apparent_compressibility * BAR == approx(rock + water + oil, rel=0.02)


@pytest.mark.parametrize(
    ("start", "retest"),
    [(0, ""), (100, ""), (100, "WTEST\n P2 10 P /\n/\n")],
    ids=["in the plan", "in the history", "retested"],
)
def test_a_well_of_the_deck_that_flow_shuts_for_good_is_named(
    pip_flow, tmp_path, caplog, start, retest
):
    own = own_wells() + retest + "TSTEP\n 20 /\nWELTARG\n P2 BHP 400 /\n/\nTSTEP\n 40 40 200 /\n"
    for _ in ("simulated", "from the cache"):
        caplog.clear()
        study = brownfield(tmp_path, "pip", own, schedule={"start": start})
        assert retest or bool(study.simulators[0].history.restart) == bool(start)
        study.simulate()
        assert caplog.text.count("Flow shut the deck's well") == (not retest)
        assert retest or "well P2, as it could not flow" in caplog.text


def test_so_is_one_that_it_cannot_solve(flow_program, tmp_path, caplog):
    said = "Well P1 will be shut because it cannot get converged."
    command = wrapper(tmp_path, f'echo "{said}"; flow "$@"')
    brownfield(tmp_path, "system", reservoir={"command": command}).simulate()
    assert "the deck's well P1, as its equations did not converge" in caplog.text
