import json
import subprocess
import sys

import pytest

import surrowell as sw
from surrowell.study.reading import as_toml
from tests.helpers import FIXED_WELLS, REFERENCE, command_line, write_small_deck, write_study

pytestmark = pytest.mark.slow


def test_from_a_deck_to_a_checked_plan(tmp_path):
    write_small_deck(tmp_path, name="MY CASE.DATA")
    assert command_line("init", "--deck", "MY CASE.DATA", cwd=tmp_path).returncode == 0
    checked = command_line("check", "study.toml", cwd=tmp_path).stdout
    assert all(
        words in checked for words in ("INJ1.bhp", "174.6 thousand sm3", "Expected run time")
    )

    ran = command_line(
        "run", "study.toml", "--method", "de", "--budget", 8, "--seed", 3, "--jobs", 2, cwd=tmp_path
    )
    assert "8/8 simulations" in ran.stderr
    assert "Best plan" in ran.stdout
    folder = tmp_path / "runs" / "study-de-3"
    figures = json.loads(command_line("simulate", folder / "best.toml", "--json").stdout)
    assert figures["npv"] == json.loads((folder / "result.json").read_text())["npv"]
    assert {"oil", "water", "injected"} <= set(figures)

    (folder / "report.html").unlink()
    (tmp_path / "MY CASE.DATA").unlink()
    assert command_line("report", folder).returncode == 0
    assert "Well plan: study" in (folder / "report.html").read_text()


def test_a_run_on_the_other_simulator_has_its_own_folder(flow, tmp_path):
    write_study(tmp_path)
    options = "--budget", 1, "--jobs", 1, "--simulator", "flow"
    assert command_line("run", "study.toml", *options, cwd=tmp_path).returncode == 0
    assert sw.load_run(tmp_path / "runs/study-de-0-flow").settings["simulator"] == "flow"


def test_init_fits_field_units_and_picks_flow_when_it_must(flow, tmp_path):
    from surrowell.runs.template import study_template

    dipping = study_template(REFERENCE / "decks" / "DIPPING.DATA", tmp_path)
    assert "pressures in psi" in dipping
    (tmp_path / "study.toml").write_text(
        study_template(write_small_deck(tmp_path, "OIL\n", "OIL\nNOGRAV\n"), tmp_path)
    )
    assert sw.load_study(tmp_path / "study.toml").spec.reservoir.simulator == "flow"
    (tmp_path / "study.toml").write_text(study_template(None, tmp_path))
    assert sw.load_study(tmp_path / "study.toml").problem.space.dimension == 16


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["run", "nothing.toml"], "no study file"),
        (["run", "study.toml", "--budget", "0"], "budget"),
        (["run", "study.toml", "--out", "study.toml"], "cannot use"),
        (["simulate", "study.toml"], "INJ.i is free"),
        (["simulate", "wells.toml"], "it has only wells"),
        (["run", "wells.toml"], "it has only wells; a study also needs"),
        (["check", "SMALL.DATA"], "surrowell init --deck"),
        (["init"], "already exists"),
        (["report", "."], "not the run folder"),
    ],
)
def test_mistakes_get_one_message_and_no_traceback(tmp_path, arguments, message):
    write_study(tmp_path)
    (tmp_path / "wells.toml").write_text(as_toml({"wells": FIXED_WELLS}))
    done = command_line(*arguments, cwd=tmp_path)
    assert done.returncode == 2
    assert message in done.stderr
    assert len(done.stderr.splitlines()) == 1


def test_help_loads_no_numerical_library():
    code = "import sys, surrowell.cli; sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
