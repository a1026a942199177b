"""Fixed plans side by side."""

import json

import pytest

import surrowell as sw
from surrowell.study.reading import as_toml
from tests.helpers import FIXED_WELLS, command_line, write_small_deck, write_study

OTHER = [FIXED_WELLS[0], FIXED_WELLS[1] | {"i": 3, "j": 2}]


def plan(folder, name, wells):
    (folder / name).write_text(as_toml({"wells": wells}))
    return folder / name


def test_plans_of_every_kind_get_the_figures_that_each_has_alone(tmp_path, simulations):
    rock = {"generated": {"nx": 12, "ny": 10, "realizations": 2}}
    run = sw.load_study(write_study(tmp_path, reservoir=rock)).run(out=tmp_path / "run")
    whole = write_study(tmp_path, "whole.toml", reservoir=rock, wells=FIXED_WELLS)
    bare = plan(tmp_path, "<b>_$x$.toml", OTHER)
    simulations.clear()
    table = sw.side_by_side([bare, tmp_path / "run", whole], tmp_path / "out" / "plans.html")
    assert len(simulations) == 4 and list(table.index) == ["<b>_$x$", "run", "whole"]
    other = write_study(tmp_path, "other.toml", reservoir=rock, wells=OTHER)
    alone = [sw.load_study(each).simulate().npv for each in (other, whole)]
    assert table["npv"].tolist() == [alone[0], run.npv, alone[1]]
    page = (tmp_path / "out/plans.html").read_text()
    assert "run is the best of 3 plans" in page and "Warning" not in page
    assert "<b>" not in page and "Realizations on which it beats &lt;b&gt;" in page

    finer = sw.side_by_side([tmp_path / "run"], accuracy="fine")["npv"].item()
    assert finer == sw.load_study(tmp_path / "run/best.toml", accuracy="fine").simulate().npv


def test_a_study_with_free_variables_serves_as_the_setting(tmp_path):
    plans = [plan(tmp_path, f"{n}.toml", wells) for n, wells in enumerate((FIXED_WELLS, OTHER))]
    assert list(sw.side_by_side([write_study(tmp_path), *plans]).index) == ["0", "1"]
    with pytest.raises(sw.InputError, match="simulate needs every value fixed"):
        sw.side_by_side([write_study(tmp_path), write_study(tmp_path, "b.toml", wells=OTHER)])
    with pytest.raises(sw.InputError, match="has no reservoir"):
        sw.side_by_side(plans)
    with pytest.raises(sw.InputError, match="needs keep_wells"):
        sw.side_by_side([write_study(tmp_path), "deck"])
    with pytest.raises(sw.InputError, match="given twice"):
        sw.side_by_side([plans[0], plans[0]])


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        ({"economics": {"oil_price": 90}}, "economics.oil_price was 80.0 and is now 90.0"),
        ({"schedule": {"days": 900}}, "it lasts 900 days, and not 720"),
        ({"reservoir": {"deck": "SMALL.DATA"}}, "b is not on the same terms as a"),
    ],
)
def test_plans_on_other_terms_are_not_compared_in_silence(tmp_path, caplog, tables, words):
    write_small_deck(tmp_path)
    first = write_study(tmp_path, "a.toml", wells=FIXED_WELLS)
    sw.side_by_side([first, write_study(tmp_path, "b.toml", wells=OTHER, **tables)], tmp_path / "o")
    assert words in caplog.text and words in (tmp_path / "o").read_text()


def test_a_plan_that_passes_a_limit_or_fails_is_never_the_best(tmp_path, monkeypatch):
    limit = {"max_well_rate": 120}
    gentle = [FIXED_WELLS[0], FIXED_WELLS[1] | {"rate": 50}]
    study = write_study(tmp_path, "greedy.toml", wells=FIXED_WELLS, constraints=limit)
    run = sw.simulators.BuiltinSimulator.run

    def fails_on_the_other(self, plan, **options):
        if plan.wells[1].i == 3:
            raise sw.SimulationError("it diverged")
        return run(self, plan, **options)

    monkeypatch.setattr(sw.simulators.BuiltinSimulator, "run", fails_on_the_other)
    others = plan(tmp_path, "bad.toml", OTHER), plan(tmp_path, "gentle.toml", gentle)
    table = sw.side_by_side([others[0], study, others[1]], tmp_path / "plans.html")
    assert table["feasible"].tolist() == [False, False, True]
    assert table["npv"].idxmax() == "greedy" and table.loc["bad", "error"] == "it diverged"
    assert "gentle is the best" in (tmp_path / "plans.html").read_text()


@pytest.mark.slow
def test_the_command_sets_several_side_by_side(tmp_path):
    first, second = write_study(tmp_path, wells=FIXED_WELLS), plan(tmp_path, "mine.toml", OTHER)
    done = command_line("simulate", first, second, "--json", "--jobs", 1, cwd=tmp_path)
    assert done.returncode == 0 and (tmp_path / "runs/plans.html").exists(), done.stderr
    assert json.loads(done.stdout)["study"]["npv"] == pytest.approx(
        sw.load_study(first).simulate().npv
    )
    refused = command_line("simulate", first, "--out", second, cwd=tmp_path)
    assert refused.returncode == 2 and "[[wells]]" in second.read_text()


def test_jobs_does_not_change_what_is_printed_of_one_plan(tmp_path):
    rock = {"generated": {"nx": 12, "ny": 10, "realizations": 2}}
    study = write_study(tmp_path, reservoir=rock, wells=FIXED_WELLS)
    one, two = (command_line("simulate", study, "--json", "--jobs", n).stdout for n in "12")
    assert one == two and json.loads(one)["npv"] == sw.load_study(study).simulate().npv


@pytest.mark.parametrize("study_drilling", [{}, {"days_per_well": 10, "rigs": 1}])
def test_a_plan_file_overrides_the_rigs_of_the_study(tmp_path, study_drilling):
    drilling = {"days_per_well": 100, "order": ["P", "I"]}
    (plan_path := tmp_path / "plan.toml").write_text(
        as_toml({"wells": OTHER, "drilling": drilling})
    )
    expected = sw.load_study(write_study(tmp_path, wells=OTHER, drilling=drilling)).simulate().npv
    search = {"baseline": "plan.toml", "budget": 1}
    study_path = write_study(tmp_path, drilling=study_drilling, search=search)
    assert sw.side_by_side([study_path, plan_path])["npv"].item() == expected
    assert sw.load_study(study_path).run().baseline["npv"] == expected


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"drilling": {"max_dogleg": 3}}, "drilling.max_dogleg is 3.0, but .* unset"),
        ({"drilling": {"order": ["P", "I"]}}, "days_per_well is missing"),
        ({"drilling": {"rig": 2}}, "rig is not a known key"),
        ({"facilities": {"max_oil": 5}}, "not facilities"),
    ],
)
def test_a_plan_file_with_an_ignored_key_is_refused(tmp_path, tables, message):
    (tmp_path / "plan.toml").write_text(as_toml({"wells": OTHER} | tables))
    with pytest.raises(sw.InputError, match=message):
        sw.load_study(write_study(tmp_path, search={"baseline": "plan.toml"})).run()


def test_a_run_is_simulated_again_only_if_its_deck_was_edited(tmp_path, simulations, caplog):
    deck_path, run_directory = write_small_deck(tmp_path, "48*200 ", "48*<K> "), tmp_path / "run"
    tables = {"reservoir": {"deck": deck_path.name}, "parameters": {"K": {"min": 50, "max": 90}}}
    study = sw.load_study(write_study(tmp_path, **tables))
    stored_npv = study.run(budget=2, out=run_directory, cross_check=False, confirm=False).npv
    simulations.clear()
    assert sw.side_by_side([run_directory])["npv"].item() == stored_npv and not simulations
    deck_path.write_text(deck_path.read_text().replace("96*0.25", "96*0.1"))
    expected = sw.load_study(run_directory / "best.toml").simulate().npv
    assert sw.side_by_side([run_directory])["npv"].item() == expected != stored_npv
    deck_path.unlink()
    assert sw.side_by_side([run_directory])["npv"].item() == stored_npv
    assert "shown with its stored results" in caplog.text


def test_the_report_replaces_only_an_earlier_report(tmp_path):
    study_path, notes_path = write_study(tmp_path, wells=FIXED_WELLS), tmp_path / "notes.html"
    notes_path.write_text("<title>Notes</title>")
    for _ in ("new", "replaced"):
        sw.side_by_side([study_path], tmp_path / "plans.html")
    for path in (study_path, notes_path, tmp_path):
        with pytest.raises(sw.InputError, match="is not an earlier report"):
            sw.side_by_side([study_path], path)
    assert notes_path.read_text() == "<title>Notes</title>"
