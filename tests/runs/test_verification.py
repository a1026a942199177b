"""On a deck, no reported plan is one that Flow contradicts."""

import json
from dataclasses import replace

import pytest

import surrowell as sw
from surrowell.simulators import BuiltinSimulator, FlowSimulator
from surrowell.study.reading import as_toml
from tests.fields import field_deck, own_wells, plain_summary
from tests.helpers import command_line, study_with

OUTSIDE = "simulations_outside_budget"
PRODUCER = {"name": "P", "type": "producer", "i": 1, "j": 1, "bhp": 200}
INJECTOR = {"name": "I", "type": "injector", "i": 8, "j": 6, "bhp": 500}
RATE_RANGE = {"min": 10, "max": 100}


def write_study(directory, schedule="TSTEP\n 100 /\n", rate=RATE_RANGE, tables=None, **reservoir):
    (directory / "A.DATA").write_text(field_deck(schedule))
    study = {
        "reservoir": {"deck": "A.DATA", "flow": "pip"} | reservoir,
        "schedule": {"days": 100},
        "economics": {"oil_price": 1, "per": "m3"},
        "wells": [PRODUCER, INJECTOR | {"rate": rate}],
        "search": {"budget": 4},
    }
    (directory / "study.toml").write_text(as_toml(study | (tables or {})))
    return directory / "study.toml"


def compute_plain_flow(directory, out):
    """The field's vectors for the exported best plan, without surrowell."""
    model = (directory / "A.DATA").read_text().partition("SCHEDULE\n")[0]
    schedule = (out / "best_schedule.inc").read_text()
    return plain_summary(directory, f"{model}FPR\nFOPT\nSCHEDULE\n{schedule}END\n", "pip")


@pytest.fixture(autouse=True)
def _shorten_the_guides_search(monkeypatch):
    monkeypatch.setattr("surrowell.assisted.methods.guided.MOST_PER_EVALUATION", 3)


@pytest.fixture
def distort(monkeypatch):
    """Make the built-in simulator wrong by a known factor, in its oil or in its pressure."""
    run = BuiltinSimulator.run

    def apply(oil=1.0, pressure=1.0):
        def run_distorted(self, plan, **options):
            production = run(self, plan, **options)
            reported = {name: pressure * values for name, values in production.reported.items()}
            return replace(production, oil=oil * production.oil, reported=reported)

        monkeypatch.setattr(BuiltinSimulator, "run", run_distorted)

    return apply


@pytest.fixture
def flow_plans(monkeypatch):
    plans, run = [], FlowSimulator.run
    monkeypatch.setattr(
        FlowSimulator, "run", lambda self, plan, **k: plans.append(plan) or run(self, plan, **k)
    )
    return plans


def test_agreeing_simulators_keep_the_builtin_one(pip_flow, tmp_path, caplog):
    study, out = sw.load_study(write_study(tmp_path)), tmp_path / "run"
    result = study.run(out=out)
    assert (result.settings["simulator"], result.settings[OUTSIDE]) == ("builtin", 3)
    assert result.npv == pytest.approx(compute_plain_flow(tmp_path, out)["FOPT"][-1], rel=0.03)
    summary = json.loads((out / "result.json").read_text())
    assert (summary["verified"], sw.load_run(out).is_verified, caplog.text) == (True, True, "")
    assert summary["figure_simulators"]["npv"] == "the built-in simulator"
    assert summary["confirmation"]["figures"]["npv"] == result.assessment.confirmation.npv
    assert study.run(out=out).settings[OUTSIDE] == 3
    assert sw.load_study(out / "best.toml").simulate().npv == pytest.approx(result.npv, rel=1e-9)


def test_a_failed_cross_check_moves_the_search_to_flow(pip_flow, tmp_path, distort, flow_plans):
    distort(oil=1.2)
    path, out = write_study(tmp_path), tmp_path / "run"
    result = sw.load_study(path).run(budget=2, out=out)
    assert result.npv == pytest.approx(compute_plain_flow(tmp_path, out)["FOPT"][-1], rel=1e-4)
    assert "disagrees with Flow on a trial plan" in (out / "report.html").read_text()
    assert (result.simulations, len(flow_plans)) == (2, 3)

    resumed = sw.load_study(path).run(budget=3, out=out)
    assert (resumed.simulations, len(flow_plans), resumed.settings[OUTSIDE]) == (3, 4, 2)
    assert sw.load_run(out).settings["simulator"] == "flow"

    reusing = write_study(tmp_path, tables={"search": {"reuse": "run"}})
    history = sw.load_study(reusing).run(budget=1, report=False).history
    assert history["stage"].tolist().count("reused") == 3


def test_a_named_builtin_simulator_stops_before_the_search(pip_flow, tmp_path, distort):
    distort(oil=1.2)
    study = sw.load_study(write_study(tmp_path, simulator="builtin"))
    with pytest.raises(sw.InputError, match=r"the field's oil is .*cross_check=False"):
        study.run(callback=pytest.fail)
    unchecked = study.run(cross_check=False, confirm=False)
    assert (unchecked.success, unchecked.is_verified) == (True, False)


@pytest.mark.parametrize("report", [True, False])
def test_a_wrong_best_plan_is_found_without_the_cross_check(pip_flow, tmp_path, distort, report):
    distort(oil=1.04)
    result = sw.load_study(write_study(tmp_path)).run(budget=2, cross_check=False, report=report)
    assert (result.settings["simulator"], result.is_verified) == ("flow", True)
    assert result.history["stage"][0] == "confirmation"


def test_a_limit_that_only_flow_violates_continues_the_search(
    pip_flow, tmp_path, distort, flow_plans
):
    distort(pressure=0.9)
    limits = {"constraints": {"vectors": {"FPR": {"max": 270}}}}
    path = write_study(tmp_path, rate={"min": 150, "max": 300}, tables=limits)
    result = sw.load_study(path).run(budget=6, out=(out := tmp_path / "run"))
    assert "violates the max of FPR" in result.settings["simulator_reason"]
    plain = compute_plain_flow(tmp_path, out)
    assert 260 < plain["FPR"].max() <= 270
    assert result.npv == pytest.approx(plain["FOPT"][-1], rel=1e-4)
    assert result.simulations == 6
    assert (out / "journal-superseded.jsonl").read_text().count('"fidelity": "true"') == 6

    flow_plans.clear()
    again = sw.load_study(path).run(budget=6, out=out)
    assert (again.history.equals(result.history), flow_plans) == (True, [])


def test_no_plan_is_reported_if_flow_accepts_none(pip_flow, tmp_path, distort):
    distort(pressure=0.5)
    limits = {"constraints": {"vectors": {"FPR": {"max": 150}}}}
    out = tmp_path / "run"
    result = sw.load_study(write_study(tmp_path, tables=limits)).run(budget=2, out=out)
    assert (result.success, sw.load_run(out).success) == (False, False)
    assert list(out.glob("best*")) == []


def test_a_front_is_confirmed_plan_by_plan(pip_flow, tmp_path, distort):
    distort(oil=1.1)
    objectives = {"objective": {"maximize": ["npv", "-injected"]}}
    study = sw.load_study(write_study(tmp_path, tables=objectives))
    result = study.run("random", 2, cross_check=False)
    assert result.history["stage"].tolist().count("confirmation") == 2


@pytest.mark.parametrize("oil", [1.0, 1.2])
def test_a_fixed_plan_gets_flows_figures_if_they_differ(pip_flow, tmp_path, distort, oil):
    distort(oil=oil)
    path = write_study(tmp_path, rate=50)
    simulation = sw.load_study(path).simulate()
    expected = sw.load_study(path, simulator="flow").simulate()
    assert ("Flow" in simulation.simulator) is (oil != 1)
    assert simulation.oil == pytest.approx(expected.oil, rel=0.03)
    assert sw.side_by_side([path])["oil"].tolist() == pytest.approx([simulation.oil])
    assert sw.load_study(path).run().npv == pytest.approx(simulation.npv)


def test_a_deck_that_the_builtin_simulator_refuses_runs_on_flow(pip_flow, tmp_path, monkeypatch):
    action = "ACTIONX\n A 1 /\n FOPT > 1000 /\n/\nWELOPEN\n P2 SHUT /\n/\nENDACTIO\n"
    schedule = f"{own_wells()}{action}TSTEP\n 100 /\n"
    path = write_study(tmp_path, schedule, tables={"wells": []}, keep_wells=True)
    study = sw.load_study(path)
    assert "ACTIONX" in study.simulator_reason
    plain = plain_summary(tmp_path, (tmp_path / "A.DATA").read_text(), "pip")
    assert study.simulate().oil == pytest.approx(plain["FOPT"][-1], rel=1e-4)

    monkeypatch.setattr("surrowell.simulators.flow.program.wheel_version", lambda: "")
    with pytest.raises(sw.InputError, match=r"ACTIONX.*That needs Flow, but .* pip install"):
        sw.load_study(path)


def test_the_command_line_verifies_unless_told_not_to(pip_flow, tmp_path):
    write_study(tmp_path)
    assert "its volumes agree" in " ".join(
        command_line("check", tmp_path / "study.toml").stdout.split()
    )

    def run_and_read_summary(*flags):
        options = "--jobs", 1, "--out", "run", "--no-what-if", "--no-rule-of-thumb", *flags
        process = command_line("run", "study.toml", *options, cwd=tmp_path)
        assert "Warning" not in process.stderr + (tmp_path / "run" / "report.html").read_text()
        summary = json.loads((tmp_path / "run" / "result.json").read_text())
        return summary["settings"][OUTSIDE], summary["verified"]

    assert run_and_read_summary("--no-confirm", "--no-cross-check") == (0, False)
    assert run_and_read_summary() == (3, True)


def test_a_flow_that_cannot_run_the_deck_verifies_nothing(pip_flow, tmp_path, caplog):
    result = sw.load_study(write_study(tmp_path, command="false", flow="system")).run()
    assert (result.success, result.is_verified) == (True, False)
    assert "could not be checked against Flow" in result.assessment.warnings[0]
    assert "cannot be confirmed in Flow" in caplog.text


def test_without_flow_the_results_say_that_nothing_was_verified(pip_flow, tmp_path):
    absent = write_study(tmp_path, command="no-such-flow", flow="system")
    for index, source in enumerate((study_with(), absent)):
        result = sw.load_study(source).run("random", 1, out=(out := tmp_path / str(index)))
        assert (result.settings[OUTSIDE], result.assessment.cross_check) == (0, None)
        for name in ("result.json", "report.html"):
            assert "Nothing was verified in Flow" in (out / name).read_text()


def test_a_callback_that_stops_the_run_also_stops_its_continuation(pip_flow, tmp_path, distort):
    distort(oil=1.1)
    study, out = sw.load_study(write_study(tmp_path)), tmp_path / "run"
    stopped = study.run("random", 1, out=out, cross_check=False, callback=lambda _: True)
    assert (stopped.settings["simulator"], stopped.simulations) == ("flow", 0)
    assert stopped.npv == pytest.approx(compute_plain_flow(tmp_path, out)["FOPT"][-1], rel=1e-4)


def test_limits_on_held_out_realizations_are_judged_in_flow(pip_flow, tmp_path, distort):
    distort(pressure=0.5)
    limits = {"constraints": {"vectors": {"FPR": {"max": 270}}}}
    path = write_study(tmp_path, rate=50, tables=limits)
    deck = (tmp_path / "A.DATA").read_text()
    (tmp_path / "B.DATA").write_text(deck.replace("2000 250 3000", "2000 400 3000"))
    ensemble = 'realizations = ["A.DATA", "B.DATA"]\nheld_out = 1'
    path.write_text(path.read_text().replace('deck = "A.DATA"', ensemble))
    result = sw.load_study(path).run(cross_check=False)
    assert (result.settings["simulator"], result.assessment.held_out.over_a_limit) == ("builtin", 1)


def test_plans_beside_a_run_on_flow_get_flows_figures(pip_flow, tmp_path, distort):
    distort(oil=1.02)
    path = write_study(tmp_path, rate=50)
    expected = sw.load_study(path, simulator="flow").run(out=tmp_path / "flow").npv
    assert sw.load_study(path).run(out=tmp_path / "builtin").settings["simulator"] == "builtin"
    table = sw.side_by_side([tmp_path / "flow", tmp_path / "builtin", path])
    assert table["npv"].tolist() == pytest.approx([expected] * 3, rel=1e-6)
