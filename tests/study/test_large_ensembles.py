"""An ensemble on a shelf gives what it gives in memory. Here, any ensemble counts as large."""

import gc
import os
import pickle
import shutil
from collections import namedtuple

import pandas as pd
import pytest

import surrowell as sw
from surrowell import shelf
from surrowell.reservoir.model import Geology
from surrowell.simulators import FlowSimulator
from surrowell.simulators.flow import history
from surrowell.study import memory
from tests.assisted.scenes import BRIEF
from tests.fields import field_deck, own_wells
from tests.helpers import DECK, study_with

pytestmark = pytest.mark.slow
PATH = {"name": "H", "type": "producer", "bhp": 200, "heel": {"depth": 2007}}
PATH["segments"] = [{"length": 60, "azimuth": {"min": 0, "max": 360}, "inclination": 90}]


@pytest.fixture
def shelved(monkeypatch, tmp_path):
    def begin():
        monkeypatch.setattr(memory, "MOST_CELLS_IN_MEMORY", 0)
        monkeypatch.setattr(shelf, "HELD_BYTES", 0)

    monkeypatch.setenv("SURROWELL_CACHE", str(tmp_path / "cache"))
    return begin


def ensemble(folder, count=5, deck=DECK, reservoir=(), **tables):
    """They differ in their rock, and in their depth."""
    for n in range(count):
        text = deck.replace("48*200 ", f"48*{200 + 50 * n} ").replace("48*2000", f"48*{2000 + n}")
        (folder / f"R{n}.DATA").write_text(text)
    reservoir = {"realizations": str(folder / "R*.DATA"), **dict(reservoir)}
    return study_with(reservoir=reservoir, **tables)


def geologies_held():
    gc.collect()
    return sum(type(each) in (Geology, *Geology.__subclasses__()) for each in gc.get_objects())


@pytest.mark.parametrize("jobs", [1, 2])
def test_a_run_is_the_same_on_a_shelf_and_holds_few_realizations(tmp_path, shelved, jobs):
    wells = study_with()["wells"] + [PATH] * (jobs == 1)
    search = {"method": "auto", "budget": 22, "batch_size": 2}
    data = ensemble(tmp_path, 6, search=search, **BRIEF | {"wells": wells})
    usual = sw.load_study(data).run()
    shelved()
    before, stages = geologies_held(), []
    study = sw.load_study(data, jobs=jobs, progress=lambda *told: stages.append(told))
    found = study.run(jobs=jobs)
    pd.testing.assert_frame_equal(found.history, usual.history)
    assert found.assessment == usual.assessment
    assert geologies_held() - before <= 3
    assert stages.pop(5) == (0, 6, "models built")
    assert stages == [(n, 6, s) for s in ("decks read", "models built") for n in range(2, 7)]

    copy = pickle.dumps(study)
    del study
    gc.collect()
    assert not list((tmp_path / "cache").glob("surrowell-*"))
    assert pickle.loads(copy).problem.npv(found.x) == found.npv


def test_workers_warn_and_fail_as_the_main_process_would(tmp_path, shelved, caplog):
    data = ensemble(tmp_path, 3, objective={"min_realizations": 2})
    (tmp_path / "R1.DATA").write_text("not a deck")
    (tmp_path / "R2.DATA").write_text(DECK.replace("PORO\n 96*0.25 /", "PORO\n 96*0.25 /\nWORDS"))
    (tmp_path / "R3.DATA").write_text(DECK.replace("96*0.25 /", "96*0.2 /\n/"))
    usual = sw.load_study(data)
    said = sorted(caplog.messages)
    shelved()
    caplog.clear()
    assert sw.load_study(data, jobs=2).left_out == usual.left_out != []
    assert sorted(caplog.messages) == said


def test_workers_that_cannot_see_the_shelf_are_sent_the_ensemble(
    tmp_path, shelved, monkeypatch, caplog
):
    data = ensemble(tmp_path, 2, search={"budget": 4, "batch_size": 1})
    usual = sw.load_study(data).run(report=False)
    shelved()
    elsewhere = lambda store: (shelf._reach, (store.folder / "elsewhere",))  # noqa: E731
    monkeypatch.setattr(shelf.Store, "__reduce__", elsewhere)
    found = sw.load_study(data, jobs=2).run(jobs=2, report=False)
    pd.testing.assert_frame_equal(found.history, usual.history)
    assert "what the workers cannot load is loaded here" in caplog.text
    assert "every worker is sent the whole ensemble" in caplog.text


def test_a_comparison_sends_its_workers_only_the_shelfs_place(
    tmp_path, shelved, monkeypatch, caplog
):
    data = ensemble(tmp_path, 2, cluster={"queue": "slurm", "workers": 2})
    usual = sw.compare(sw.load_study(data), ["de"], 2, 4)
    assert "compare does not use [cluster]" in caplog.text
    shelved()
    monkeypatch.setattr(shelf.Shelf, "__reduce__", None)
    study = sw.load_study(data, jobs=1, cluster={"queue": "none"})
    pd.testing.assert_frame_equal(sw.compare(study, ["de"], 2, 4, jobs=2).curves, usual.curves)


def test_guides_and_the_confirmation_are_built_only_where_they_run(
    flow, tmp_path, shelved, monkeypatch, quick_guide
):
    shelved()
    data = ensemble(tmp_path, 3, search={"budget": 3}, **BRIEF)
    study, built, build = sw.load_study(data, jobs=1), [], FlowSimulator.__init__
    monkeypatch.setattr(
        FlowSimulator, "__init__", lambda *a, **k: built.append(os.getpid()) or build(*a, **k)
    )
    result = study.run(jobs=2, confirm=True, cross_check=False)
    assert result.assessment.confirmation.npv == pytest.approx(result.npv, rel=0.05)
    assert len(built) == 1


def test_an_ensemble_that_would_fill_the_disk_is_refused(tmp_path, shelved, monkeypatch):
    shelved()
    monkeypatch.setattr(shutil, "disk_usage", lambda _: namedtuple("Usage", "free")(1000))
    with pytest.raises(sw.InputError, match=r"5 realizations would need .* Set SURROWELL_CACHE"):
        sw.load_study(ensemble(tmp_path), jobs=1)


def test_memory_limits_only_what_is_held_at_once(monkeypatch):
    monkeypatch.setattr(memory, "memory_limit", lambda: 2e9)
    memory.check_memory(100_000, 300, all_active=False)
    with pytest.raises(sw.InputError, match="would need at least"):
        memory.check_memory(100_000, 1000, all_active=False)


@pytest.mark.parametrize(("start", "trials"), [(100, 2), (400, 3)])
def test_one_trial_of_a_restart_serves_like_decks_if_the_start_is_early(
    each_flow, tmp_path, shelved, monkeypatch, start, trials
):
    made, with_trial = [], history._with_trial
    monkeypatch.setattr(history, "_with_trial", lambda *a: made.append(1) or with_trial(*a))
    deck = field_deck(own_wells() + f"TSTEP\n {start} 100 /\n")
    table = {"simulator": "flow", "flow": each_flow, "keep_wells": True}
    wells = [{"existing": "P1", "oil_rate": 12, "bhp": 100}]
    data = ensemble(tmp_path, 3, deck, table, wells=wells, schedule={"start": start, "days": 100})
    unlike = tmp_path / "R2.DATA"
    unlike.write_text(unlike.read_text().replace("PORO\n", "NTG\n 96*0.9 /\nPORO\n"))
    study = sw.load_study(data)
    assert len(made) == trials and study.history.startswith("simulated once")
    sw.load_study(data)
    assert len(made) == trials
    if trials < 3:
        data["reservoir"]["realizations"] = str(tmp_path / "R1.DATA")
        tried = sw.load_study(data).simulate()
        assert len(made) == 3 and study.simulate()["npv_2"] == pytest.approx(tried.npv, rel=1e-9)
