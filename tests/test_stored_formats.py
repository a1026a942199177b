"""Folders that a release wrote open and resume in every later one. Never regenerate them."""

import json
import os
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import surrowell as sw
from surrowell.errors import InputError, StorageError
from surrowell.search.storage.journal import Journal
from surrowell.simulators.flow.program import wheel_version
from tests.helpers import command_line, line_count, sphere


@pytest.fixture
def old(tmp_path):
    return shutil.copytree(Path(__file__).parent / "format-1", tmp_path / "old")


@pytest.mark.slow
def test_a_studys_run(old, simulations):
    folder = old / "run"
    opened = sw.load_run(folder)
    assert (opened.simulations, len(opened.wells)) == (24, 3)
    assert opened.npv == json.loads((folder / "result.json").read_text())["npv"]
    assert opened.arrays["saturation"].shape == (5, 12, 10)
    assert command_line("report", folder).returncode == 0
    resumed = sw.load_study(old / "study.toml").run(budget=26, out=folder)
    assert len(simulations) == 2
    assert line_count(folder / "journal.jsonl") == 27
    pd.testing.assert_frame_equal(resumed.history[:24], opened.history)


@pytest.mark.slow
def test_a_comparison_on_a_deck_with_realizations(old, simulations):
    folder = old / "comparison"
    stored = pd.read_csv(folder / "curves.csv")
    (folder / "curves.csv").unlink()
    assert command_line("report", folder).returncode == 0
    pd.testing.assert_frame_equal(pd.read_csv(folder / "curves.csv"), stored)
    sw.compare(sw.load_study(old / "ensemble.toml"), budget=8, out=folder)
    assert len(simulations) == 4  # one more plan on two realizations, for two variants


def test_a_run_of_minimize(old):
    stored, calls = pd.read_csv(old / "minimize/evaluations.csv"), []
    result = resume(old, lambda x: calls.append(x) or sphere(x))
    assert len(calls) == 2
    assert result.history["fun"][:8].tolist() == pytest.approx(stored["fun"].tolist())


def rows(folder):
    return [json.loads(line) for line in (folder / "journal.jsonl").read_text().splitlines()]


def resume(old, function=sphere, n_initial=5):
    options = {"integrality": [True, False], "x0": [4, 0.5], "run_dir": old / "minimize"}
    return sw.minimize(function, [(-5, 5)] * 2, sw.GDDE(n_initial=n_initial), 10, **options)


def test_opening_or_refusing_a_folder_leaves_its_format_alone(old):
    before = rows(old / "run"), rows(old / "minimize")
    sw.load_run(old / "run")
    with pytest.raises(InputError, match="holds a different run"):
        resume(old, n_initial=6)
    assert (rows(old / "run"), rows(old / "minimize")) == before


@pytest.mark.parametrize(
    ("changes", "recorded"),
    [
        ({"optimizer__strategy": "rand/1"}, "DE(crossover=0.5, strategy='rand/1')"),
        ({"optimizer__crossover": 0.7}, "DE(crossover=0.7, strategy='best/1')"),
        ({"optimizer__mutation": 0.9}, "DE(crossover=0.5, mutation=0.9, strategy='best/1')"),
    ],
)
def test_a_run_that_recorded_gddes_first_defaults_resumes(tmp_path, changes, recorded):
    def run(budget, method):
        return sw.minimize(sphere, [(-5, 5)] * 2, method, budget, run_dir=tmp_path)

    first = sw.GDDE(optimizer=sw.DE(strategy="best/1", crossover=0.5)).set_params(**changes)
    stored = run(24, first).history
    assert rows(tmp_path)[0]["identity"]["method"] == f"GDDE(optimizer={recorded})"
    with pytest.raises(InputError, match="holds a different run"):
        run(26, sw.GDDE().set_params(**changes | {"optimizer__mutation": 0.6}))
    resumed = run(26, sw.GDDE().set_params(**changes)).history
    assert (len(resumed), resumed["fun"][:24].tolist()) == (26, stored["fun"].tolist())


def test_migration_keeps_every_field(old):
    header, *before = rows(old / "run")
    before[1] |= {"value": None, "error": "no convergence"}
    before[2] |= {"violation": 0.25}
    before[3] |= {"number": -1, "stage": "reused"}
    text = "".join(json.dumps(row) + "\n" for row in [header, *before])
    (old / "run/journal.jsonl").write_text(text)
    Journal(old / "run").resume()
    new_header, *after = rows(old / "run")
    assert new_header == header | {"format": 4}
    assert [row["cost"] for row in after[:5]] == [1, 1, 1, 0, 1]
    for was, now in zip(before, after, strict=True):
        now["part"], now["violation"] = now["realization"], sum(now["constraints"].values())
        (now["value"],) = now["values"] or [None]
        assert {key: now[key] for key in was} == was


@pytest.mark.parametrize("step", ["fsync", "replace"])
@pytest.mark.parametrize(
    ("trouble", "shown"), [(OSError, StorageError), (SystemExit, SystemExit)], ids=["disk", "kill"]
)
def test_an_interrupted_migration_loses_nothing(old, monkeypatch, step, trouble, shown):
    def fail(*_):
        raise trouble

    before, calls = rows(old / "minimize"), []
    with monkeypatch.context() as patch:
        patch.setattr(os, step, fail)
        with pytest.raises(shown):
            resume(old)
    assert rows(old / "minimize") == before
    assert resume(old, lambda x: calls.append(x) or sphere(x)).nfev == 10
    assert len(calls) == 2


def test_a_run_of_format_2(tmp_path, simulations):
    stored = shutil.copytree(Path(__file__).parent / "format-2", tmp_path / "stored")
    opened = sw.load_run(stored / "run")
    assert set(opened.history["status"]) == {"ok", "infeasible"}
    assert (opened.simulations, opened.stop_reason) == (16, "budget spent")
    limits = {
        name for entry in Journal(stored / "run").entries for name in entry.outcome.constraints
    }
    assert limits == {"max_well_rate"}
    resumed = sw.load_study(stored / "study.toml").run(budget=18, out=stored / "run")
    assert len(simulations) == 2
    pd.testing.assert_frame_equal(resumed.history[: len(opened.history)], opened.history)


def test_a_run_of_format_2_with_its_assessment_and_rates(tmp_path, simulations):
    stored = shutil.copytree(Path(__file__).parent / "format-2/assessed", tmp_path / "stored")
    opened = sw.load_run(stored / "run")
    assert [value.well for value in opened.assessment.well_values] == ["I", "P"]
    again = sw.load_study(stored / "study.toml").run(out=stored / "run", what_if=True)
    assert again.assessment.well_values == opened.assessment.well_values
    assert not simulations

    text = (stored / "study.toml").read_text().replace("oil_price = 80", "oil_price = 40")
    (stored / "cheap.toml").write_text(text + 'reuse = ["run"]\n')
    reused = sw.load_study(stored / "cheap.toml").run(budget=1).history.query("stage == 'reused'")
    costs = 2e5
    assert reused["npv"].tolist() == pytest.approx((opened.history["npv"] + costs) / 2 - costs)


@pytest.mark.parametrize(("cut", "lost"), [(0, 0), (20, 2)])
def test_the_side_runs_of_format_2_move_into_the_journal(tmp_path, simulations, caplog, cut, lost):
    stored = shutil.copytree(Path(__file__).parent / "format-2/assessed", tmp_path / "stored")
    path, study = stored / "run/side-runs.json", sw.load_study(stored / "study.toml")
    path.write_text(text := path.read_text().strip()[: -cut or None])
    study.run(out=stored / "run", report=False)
    assert (path.read_text(), caplog.text.count("is damaged")) == (text, bool(lost))
    path.unlink()
    assert study.run(out=stored / "run", what_if=True).assessment.what_if_cost == 0
    assert len(simulations) == lost


def test_a_run_of_format_3(tmp_path, simulations):
    """It has side runs and named vectors. That of minimize has a struck failure, and an edit."""
    stored = shutil.copytree(Path(__file__).parent / "format-3", tmp_path / "stored")
    opened = sw.load_run(stored / "run")
    again = sw.load_study(stored / "study.toml").run(out=stored / "run", what_if=True)
    assert again.assessment.well_values == opened.assessment.well_values != []
    assert not simulations
    resumed = sw.load_study(stored / "study.toml").run(budget=8, out=stored / "run", report=False)
    assert len(simulations) == 2
    pd.testing.assert_frame_equal(resumed.history[:6], opened.history)

    listed = pd.read_csv(stored / "minimize/evaluations.csv")
    result = sw.minimize(pytest.fail, [(-5, 5)] * 2, "de", 6, run_dir=stored / "minimize")
    assert result.history["fun"].tolist() == pytest.approx(listed["fun"].tolist())
    assert Journal(stored / "minimize").identity["own code"]["fun"][1:]


def test_a_run_of_format_4_that_continued_in_flow(pip_flow, tmp_path):
    stored = shutil.copytree(Path(__file__).parent / "format-4", tmp_path / "stored")
    opened = sw.load_run(stored / "run")
    assert (opened.settings["simulator"], opened.is_verified) == ("flow", True)
    assert opened.history["stage"][0] == "confirmation"
    assert opened.npv == json.loads((stored / "run/result.json").read_text())["npv"]

    # The stored results then count as those of whichever Flow is installed.
    journal = stored / "run/journal.jsonl"
    version = f'"version of Flow": "{wheel_version()}"'
    journal.write_text(journal.read_text().replace('"version of Flow": "2026.04"', version))
    study = sw.load_study(stored / "study.toml", flow="pip")
    resumed = study.run(budget=3, out=stored / "run", report=False)
    assert resumed.simulations == 3
    pd.testing.assert_frame_equal(resumed.history[: len(opened.history)], opened.history)


@pytest.fixture
def fronts(tmp_path):
    return shutil.copytree(Path(__file__).parent / "format-2/fronts", tmp_path / "fronts")


def test_a_studys_front_of_format_2(fronts, simulations):
    listed, opened = pd.read_csv(fronts / "run/front.csv"), sw.load_run(fronts / "run")
    figures = ["evaluation", "objective_1", "objective_2", "I.rate.1"]
    np.testing.assert_allclose(opened.front[figures], listed[figures])
    resumed = sw.load_study(fronts / "study.toml").run(budget=10, out=fronts / "run")
    assert len(simulations) == 2
    pd.testing.assert_frame_equal(resumed.history[:8], opened.history)


def test_a_front_of_format_2_with_known_points_limits_and_log_scales(fronts):
    def beam(x):
        calls.append(x)
        width, height = x
        return sw.Evaluation([width * height, 1 / (width * height**3)], [1 - width * height**2])

    stored, calls, known = pd.read_csv(fronts / "minimize/evaluations.csv"), [], [[1, 1], [2, 2]]
    options = {"x0": known, "y0": list(map(beam, known)), "log_scale": True, "random_state": 0}
    bounds = [(0.1, 10), (0.1, 3)]
    history = sw.minimize(beam, bounds, budget=10, run_dir=fronts / "minimize", **options).history
    assert len(calls) == len(known) + 2
    figures = ["evaluation", "fun_1", "fun_2", "constraint_1", "x0", "x1"]
    np.testing.assert_allclose(history[figures][:10], stored[figures])
    assert history["status"][:10].tolist() == stored["status"].tolist()


def test_a_damaged_picture_costs_nothing_else(old):
    path = old / "run/best.npz"
    data = path.read_bytes()
    for at in range(0, len(data), 220):
        path.write_bytes(data[:at] + bytes(40) + data[at + 40 :])
        assert sw.load_run(old / "run").simulations == 24
