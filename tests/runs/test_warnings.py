"""Slips that must be pointed out before they cost simulations or files."""

import pytest

import surrowell as sw
from tests.helpers import command_line, sphere, study_with, write_small_deck, write_study

INJECTOR = {"name": "I", "type": "injector", "i": 1, "j": 1, "bhp": 300}
PRODUCER = {"name": "P", "type": "producer", "i": 9, "j": 9, "bhp": 200}


@pytest.mark.parametrize(
    ("name", "call"),
    [
        ("production.csv", lambda study, out: study.run(out=out)),
        ("summary.csv", lambda study, out: sw.compare(study, ["de"], 1, out=out)),
        ("evaluations.csv", lambda _, out: sw.minimize(sphere, [(0, 1)], run_dir=out)),
    ],
)
def test_the_users_own_files_are_never_overwritten(tmp_path, name, call):
    (tmp_path / name).write_text("mine")
    with pytest.raises(sw.InputError, match=f"{name} would be overwritten"):
        call(sw.load_study(study_with()), tmp_path)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


@pytest.mark.parametrize(
    ("wells", "remarks"),
    [
        ([INJECTOR, PRODUCER], []),
        ([INJECTOR, PRODUCER | {"bhp": 2900}], ["P's bhp is above", "produces no oil"]),
        ([INJECTOR | {"bhp": 100}, PRODUCER], ["I's bhp is far below"]),
        ([INJECTOR | {"bhp": None, "rate": 9000}, PRODUCER], ["give it a bhp as a limit"]),
    ],
)
def test_unlikely_pressures(caplog, wells, remarks):
    sw.load_study(study_with(wells=wells)).run()
    assert len(caplog.messages) == len(remarks)
    assert all(remark in caplog.text for remark in remarks)


def test_an_ablation_that_never_left_its_starting_design(caplog):
    variants = {"whole": "gdde", "half": sw.GDDE(prescreening=False)}
    sw.compare(sw.load_study(study_with()), variants, 1, 3)
    assert "whole and half ran alike" in caplog.text


@pytest.mark.slow
def test_a_limit_that_no_plan_meets_is_named(tmp_path):
    write_study(tmp_path, constraints={"max_field_production": 0.01})
    done = command_line("run", "study.toml", "--budget", 2, "--jobs", 1, cwd=tmp_path)
    assert done.returncode == 1
    assert "the simulated rates violated max_field_production" in done.stderr


def test_the_wrong_kind_of_argument():
    with pytest.raises(sw.InputError, match=r"GDDE\(\), not its class"):
        sw.minimize(sphere, [(0, 1)], sw.GDDE)
    with pytest.raises(sw.InputError, match="needs a study"):
        sw.compare("demo", ["de"])


def test_a_pvt_table_that_ends_far_below_the_reservoirs_pressure(tmp_path, caplog):
    deck = write_small_deck(
        tmp_path, "PVCDO\n 250 1.1 1E-4 2 0 /", "PVDO\n 20 1.12 2\n 60 1.11 2 /"
    )
    sw.load_study(study_with(reservoir={"deck": str(deck)}))
    assert "PVT table ends at 60" in caplog.text


@pytest.mark.parametrize(
    ("injector", "is_warned"),
    [
        (INJECTOR, False),
        (INJECTOR | {"bhp": None, "rate": 9000}, True),
        (
            INJECTOR
            | {"type": "producer", "bhp": 200, "converts": 9, "as_injector": {"rate": 9000}},
            True,
        ),
    ],
)
def test_simulate_points_out_an_injector_with_no_limit(caplog, injector, is_warned):
    injector = {key: value for key, value in injector.items() if value}
    sw.load_study(study_with(wells=[PRODUCER, injector], schedule={"days": 60})).simulate()
    assert ("I reaches" in caplog.text) == is_warned


def test_a_deck_without_gas_gives_none_in_pips_flow(pip_flow, tmp_path):
    reservoir = {"deck": str(write_small_deck(tmp_path)), "simulator": "flow", "flow": pip_flow}
    tables = study_with(reservoir=reservoir, wells=[INJECTOR, PRODUCER | {"i": 8, "j": 6}])
    assert "gas" not in sw.load_study(tables).simulate().figures


def test_a_damaged_assessment_is_not_dropped_in_silence(tmp_path, caplog):
    sw.load_study(study_with()).run(budget=2, out=tmp_path)
    (tmp_path / "assessment.json").write_text("{")
    assert sw.load_run(tmp_path).success and "assessment.json cannot be read" in caplog.text
