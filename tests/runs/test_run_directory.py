"""A run directory loses neither a user's edits nor its count of simulations."""

import pytest

import surrowell as sw
from surrowell.simulators import BuiltinSimulator
from tests.helpers import study_with


@pytest.mark.parametrize("name", ["best.toml", "best_schedule.inc", "evaluations.csv"])
def test_each_edit_of_a_file_is_backed_up_once(tmp_path, caplog, name):
    study = sw.load_study(study_with())
    study.run("random", 2, out=tmp_path)
    for text in ("first edit", "second edit"):
        (tmp_path / name).write_text(text)
        study.run("random", 2, out=tmp_path)
    study.run("random", 3, out=tmp_path)
    backups = sorted(path for path in (tmp_path / "backups").rglob("*") if path.is_file())
    assert [path.read_text() for path in backups] == ["first edit", "second edit"]
    assert caplog.text.count("was edited") == 2


def test_side_runs_are_counted_after_a_kill(tmp_path, monkeypatch):
    study = sw.load_study(study_with())
    expected = study.run("random", 2, what_if=True).settings["simulations_outside_budget"]
    study.run("random", 2, out=tmp_path)
    run, calls = BuiltinSimulator.run, []

    def run_until_killed(self, plan, **options):
        if calls:
            raise GeneratorExit  # which nothing handles, as nothing handles SIGKILL
        calls.append(plan)
        return run(self, plan, **options)

    with monkeypatch.context() as patch, pytest.raises(GeneratorExit):
        patch.setattr(BuiltinSimulator, "run", run_until_killed)
        study.run("random", 2, out=tmp_path, what_if=True)
    resumed = study.run("random", 2, out=tmp_path, what_if=True)
    assert resumed.settings["simulations_outside_budget"] == expected > 1
