"""What the experiments rest on, and each script that stores curves, at a small size."""

from importlib import import_module

import numpy as np
import pytest
from scipy.stats import ttest_1samp

import surrowell as sw
from experiments import chen, datasets
from experiments.store import Store, Trial, trials
from surrowell.reservoir import read_deck, write_deck
from surrowell.reservoir.units import MILLIDARCY

pytestmark = pytest.mark.slow


@pytest.mark.parametrize(
    ("script", "trial"),
    [
        ("ablation", Trial("layer10-joint", "flow", 3, 0)),
        ("benchmark", Trial("layer40-placement", "lq-cma-es", 3, 0)),
        ("chen", Trial("channels", "de", 3, 0)),
        ("screens", Trial("sphere", "pso ranked", 3, 0)),
    ],
)
def test_a_trial_is_stored_as_its_best_so_far(data, tmp_path, script, trial):
    run, store = import_module(f"experiments.{script}").run, Store(script, folder=tmp_path)
    store.fill([trial], run, jobs=1)
    store.fill([trial], pytest.fail, jobs=1)
    expected = np.maximum.accumulate(np.asarray(run(trial)))
    np.testing.assert_allclose(store.curves(*trial[:3]), [expected], rtol=1e-4)


@pytest.mark.parametrize("script", ["ablation", "bbob", "benchmark", "chen", "costly", "screens"])
def test_the_stored_results_are_those_of_the_scripts_parts(script):
    stored = set(Store(script).finals().index)
    parts = import_module(f"experiments.{script}").PARTS.values()
    assert stored == {trial for part in parts for trial in part}


def test_a_lead_is_paired_by_seed_and_has_students_interval(tmp_path):
    npvs, store = {"gdde": [5, 9, 4], "de": [4, 8, 4]}, Store("chen", folder=tmp_path)
    store.fill(trials(["case"], npvs, [1], 3), lambda t: [npvs[t.method][t.seed]], jobs=1)
    found = chen.leads(store).set_index("method").loc["de", ["lead", "low", "high"]]
    right = [12.5, *ttest_1samp([25, 12.5, 0], 0).confidence_interval()]
    assert found.tolist() == pytest.approx(right, abs=0.05)


def test_spe10_is_read_from_files_in_the_original_layout(tmp_path, monkeypatch):
    """Six values a line, i fastest; permeability lists all of kx, then ky and kz."""
    k, j, i = np.indices((85, 220, 60)) + 1
    (tmp_path / "spe10").mkdir()
    for name, values, repeats in (("perm", k + j / 1e3 + i / 1e5, 2), ("phi", i / 200, 1)):
        text = ("  %.5f\t" * 6 + "\r\n") * (values.size // 6) % tuple(values.ravel().tolist())
        (tmp_path / "spe10" / f"spe_{name}.dat").write_text(text * repeats, newline="")
    monkeypatch.setenv("SURROWELL_DATA", str(tmp_path))
    rock = datasets.spe10_layer(59).rock
    assert rock.grid.shape == (60, 50, 1)
    assert rock.kx[6, 41, 0] / MILLIDARCY == pytest.approx(59.04207, abs=1e-9)
    assert rock.porosity[6, 41, 0] == pytest.approx(7 / 200)


def test_the_layer_that_users_build_is_the_one_that_was_measured(data, tmp_path):
    write_deck(datasets.spe10_layer(3), tmp_path / "LAYER3.DATA")
    built, measured = read_deck(tmp_path / "LAYER3.DATA"), read_deck(data / "spe10/LAYER3.DATA")
    np.testing.assert_allclose(built.rock.kx, measured.rock.kx, rtol=1e-3)
    wells = [
        {"name": "I", "type": "injector", "i": 5, "j": 5, "bhp": 400},
        {"name": "P", "type": "producer", "i": 50, "j": 40, "bhp": 150},
    ]
    tables = {"schedule": {"days": 3650}, "economics": {"oil_price": 80}, "wells": wells}
    one, other = (sw.load_study(tables, reservoir=r).simulate().npv for r in (built, measured))
    assert one == pytest.approx(other, rel=1e-3)
