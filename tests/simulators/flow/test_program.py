"""Choosing between the Flow program and pip's, and what pip's needs."""

import errno
import json
import re
import shutil
import tempfile
from pathlib import Path

import pytest

import surrowell as sw
from surrowell.simulators.flow.program import Program
from tests.fields import field_deck, field_study, own_wells
from tests.helpers import (
    DECK,
    FIXED_WELLS,
    WITH_GAS,
    command_line,
    wrapper,
    write_small_deck,
    write_study,
)

WELLS = [well | {"rate": 60} if well["type"] == "injector" else well for well in FIXED_WELLS]
SWOF = re.search(r"SWOF\n[^/]*/\n", DECK)[0]
TWO_PHASES = {
    "plain": DECK,
    "state by cell": DECK.replace(
        "EQUIL\n 2000 250 3000 0 /", "PRESSURE\n 96*250 /\nSWAT\n 96*0.3 /"
    ),
    "an idle gas contact": DECK.replace("2000 250 3000 0 /", "2006 250 2008 0 2004 /"),
    "above sea level": DECK.replace("48*2000", "48*-300").replace(
        "2000 250 3000 0", "-300 250 0 0 -400"
    ),
    "datum far down": DECK.replace("2000 250 3000", "3200 340 3200"),
    "second family": DECK.replace(
        SWOF, "SWFN\n 0.2 0 0\n 0.8 0.6 0\n 1 1 0 /\nSOF2\n 0 0\n 0.2 0\n 0.8 0.9 /\n"
    ),
    "regions": DECK.replace("START\n", "TABDIMS\n 2 /\nSTART\n")
    .replace(SWOF, f"{SWOF} 0.3 0 0.5 0\n 0.9 0.8 0 0 /\n")
    .replace("SOLUTION\n", "REGIONS\nSATNUM\n 48*1 48*2 /\nSOLUTION\n"),
    "end points": DECK.replace("START\n", "ENDSCALE\n /\nSTART\n").replace(
        "SOLUTION\n", "SWL\n 96*0.3 /\nSWCR\n 96*0.35 /\nSOLUTION\n"
    ),
    "three end points": DECK.replace("START\n", "ENDSCALE\n /\nSTART\n").replace(
        "SOLUTION\n", "SCALECRS\n YES /\nSWL\n 96*0.3 /\nSWCR\n 96*0.35 /\nSOLUTION\n"
    ),
    "gas and oil": WITH_GAS.replace("WATER\n", "")
    .replace(SWOF, "")
    .replace("3000 0 1000 0 /", "3000 0 2002 0 /"),
}


@pytest.mark.parametrize("kind", TWO_PHASES)
def test_the_added_phase_takes_no_part(flow_program, pip_flow, tmp_path, kind):
    wells = WELLS[1:] if kind == "gas and oil" else WELLS
    options = {"keep_wells": False, "accuracy": "default"}
    old, new = (
        field_study(tmp_path, TWO_PHASES[kind], wells, flow, **options)
        for flow in ("system", "pip")
    )
    assert new.geology.has_water == old.geology.has_water
    assert new.geology.oil_in_place == pytest.approx(old.geology.oil_in_place, rel=1e-4)
    assert new.simulate().figures == pytest.approx(old.simulate().figures, rel=5e-3, abs=0.5)


@pytest.mark.parametrize(
    "switch", ["OPTIONS\n 9* 1", "EQLOPTS\n QUIESC", "PETOPTS\n INITNNC TRANPORO", "COLUMNS\n 1 80"]
)
def test_a_switch_that_changes_the_model_is_not_dropped(pip_flow, tmp_path, switch):
    text = DECK.replace("START\n", f"{switch} /\nSTART\n")
    with pytest.raises(sw.InputError, match=f"{switch.split()[0]} sets .* does not support"):
        field_study(tmp_path, text, WELLS, "pip", keep_wells=False)


@pytest.mark.parametrize(("keyword", "is_wheel"), [("", True), ("OPTIONS\n 9* 1 /\n", False)])
def test_the_default_is_the_newest_flow_that_runs_the_deck(
    flow_program, pip_flow, tmp_path, keyword, is_wheel
):
    study = field_study(tmp_path, DECK.replace("START\n", f"{keyword}START\n"), WELLS, "auto")
    assert study.simulators[0].program.is_wheel is is_wheel


def test_a_timeout_does_not_select_the_older_flow(flow_program, pip_flow, tmp_path):
    with pytest.raises(sw.InputError, match="time limit") as refusal:
        field_study(tmp_path, WITH_GAS, WELLS, "auto", time_limit=0.01)
    assert "2022.10" not in str(refusal.value)


def test_dissolution_in_water_is_not_pointed_to_debians_flow(pip_flow, tmp_path):
    with pytest.raises(sw.InputError, match=r"DISGASW.* is too old"):
        field_study(tmp_path, WITH_GAS.replace("START\n", "DISGASW\nSTART\n"), WELLS, "pip")


def test_a_cached_history_is_private(pip_flow, tmp_path, monkeypatch):
    monkeypatch.setenv("SURROWELL_CACHE", str(tmp_path))
    field_study(tmp_path, WITH_GAS, WELLS, "pip")
    assert [path.stat().st_mode & 0o777 for path in tmp_path.glob("history-*")] == [0o600]


def test_keywords_that_change_nothing_do_not_stop_pips_flow(pip_flow, tmp_path):
    sizes = "BPIDIMS DISPDIMS DYNRDIMS GDIMS HMDIMS PEDIMS RIVRDIMS SCDPDIMS SOLVDIMS NRSOUT"
    flags = "CART FMTHMD FULLIMP IMPLICIT INSPEC MULTOUTS NOCASC NODPPM NOMONITO RSSPEC UNCODHMD"
    added = {
        "UNIFOUT\n": "PETOPTS\n INITNNC /\nLICENSES\n lgr /\n/\nMULTSAVE\n 0 /\nMESSSRVC\n ON /\n"
        + "".join(f"{name}\n 1 /\n" for name in [*sizes.split(), "FORMFEED"])
        + "".join(f"{name}\n" for name in flags.split()),
        "\nGRID\n": "NOGGF\n",
        "SOLUTION\n": "FIPSEP\n 1 1 /\n/\nNOHMD\n/\nNOHMO\n/\n",
        "SUMMARY\n": "NARROW\nOFM\n",
        "SCHEDULE\n": "VFPCHK\n 500 /\nWELDEBUG\n '*' 1 /\n/\nGCONTOL\n 0.1 /\nGUPFREQ\n ALL /\n"
        "VFPTABL\n 1 /\nWSEGSOLV\n NO /\nOPTIONS\n 3* 0 /\n",
    }
    text = DECK
    for before, keywords in added.items():
        assert before in text
        text = text.replace(before, before + keywords)
    plain, full = (field_study(tmp_path, each, WELLS, "pip").simulate() for each in (DECK, text))
    assert full.figures == plain.figures


@pytest.mark.parametrize(
    ("version", "physics", "is_suggested"),
    [("2022.10", "", True), ("2022.10", "POLYMER\n", False), ("2026.04", "", False)],
)
def test_a_deck_that_an_older_flow_rejects_is_pointed_to_pips(
    tmp_path, version, physics, is_suggested
):
    body = f'[ "$1" = --version ] && echo flow {version} || echo "Error: SATNUM = 0"; exit 1'
    text = WITH_GAS.replace("START\n", f"{physics}START\n")
    with pytest.raises(sw.InputError, match="SATNUM = 0") as refusal:
        field_study(tmp_path, text, WELLS, command=named_flow(tmp_path, body))
    assert str(refusal.value).count('flow = "pip"') == is_suggested


def test_pips_flow_stands_in_when_there_is_no_program(pip_flow, monkeypatch):
    monkeypatch.setenv("PATH", "/nowhere")
    program = Program.find("flow --enable-tuning=true")
    assert program.is_wheel
    assert program.command[-2:] == ["--enable-tuning=true", "CASE.DATA"]
    with pytest.raises(sw.InputError, match="apt-get install"):
        Program.find(choice="system")
    with pytest.raises(sw.InputError, match='can only be "flow"'):
        Program.find("eclipse", "pip")
    monkeypatch.setattr("surrowell.simulators.flow.program.wheel_version", lambda: "")
    with pytest.raises(sw.InputError, match=r"pip install '\.\[flow\]'"):
        Program.find()


def named_flow(folder, body):
    return [shutil.move(wrapper(folder, body)[0], str(folder / "flow"))]


def test_asking_for_the_version_leaves_nothing_behind(tmp_path, monkeypatch):
    (temporary := tmp_path / "temporary").mkdir()
    monkeypatch.setenv("TMPDIR", str(temporary))
    monkeypatch.setattr(tempfile, "tempdir", None)
    command = named_flow(tmp_path, 'mkdir "$TMPDIR/ompi.host"; echo flow 2022.10')
    assert Program.find(command).version == "2022.10"
    assert not list(temporary.iterdir())


def test_a_full_disk_does_not_make_flow_another_program(tmp_path, monkeypatch):
    def no_room(path, data):
        raise OSError(errno.ENOSPC, "No space left on device")

    command = named_flow(tmp_path, f'[ -e "{tmp_path}/freed" ] && echo flow 2022.10')
    with monkeypatch.context() as patch, pytest.raises(sw.MachineError, match="No space left"):
        patch.setattr(Path, "write_bytes", no_room)
        Program.find(command)
    (tmp_path / "freed").touch()
    assert Program.find(command).version == "2022.10"


def test_a_signal_does_not_make_flow_another_program(tmp_path):
    with pytest.raises(sw.MachineError, match="--version was ended by a signal"):
        Program.find(named_flow(tmp_path, "kill -9 $$"))


def test_a_run_records_its_flow_and_keeps_to_it(flow_program, pip_flow, tmp_path):
    write_small_deck(tmp_path)
    reservoir = {"deck": "SMALL.DATA", "simulator": "flow"}
    path, out = write_study(tmp_path, reservoir=reservoir), tmp_path / "run"
    assert command_line("run", path, "--budget", 1, "--flow", "pip", "--out", out).returncode == 0
    recorded = json.loads((out / "result.json").read_text())["settings"]["flow"]
    assert re.fullmatch(r"OPM Flow 20\d\d\.\d\d \(from pip\)", recorded)
    assert recorded in (out / "report.html").read_text()
    with pytest.raises(sw.InputError, match=r"version of Flow was 2026\S+ and is now 2022"):
        sw.load_study(path, flow="system").run(budget=2, out=out)
    reusing = write_study(tmp_path, "next.toml", reservoir=reservoir, search={"reuse": "run"})
    with pytest.raises(sw.InputError, match="version of Flow"):
        sw.load_study(reusing, flow="system").run(budget=1)


def test_a_workers_share_of_the_cores_is_not_flows(tmp_path, monkeypatch):
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)
    monkeypatch.setattr("surrowell.search.evaluating.workers.cpu_count", lambda: 32)
    write_small_deck(tmp_path)
    command = wrapper(tmp_path, 'echo "Error: $OMP_NUM_THREADS thread"; exit 1')
    reservoir = {"deck": "SMALL.DATA", "simulator": "flow", "command": command}
    study = sw.load_study(write_study(tmp_path, reservoir=reservoir))
    assert "(1 thread)" in study.run(budget=2, jobs=2, out=tmp_path / "run").stop_reason


@pytest.mark.parametrize(
    "change",
    ["MULTPV\n 96*2 /\nEDIT\nMULTPV\n 96*0.5 /\n", "EDIT\nEQUALS\n MULTX 0.1 /\n/\n"],
    ids=["MULTPV twice", "MULTX in EDIT"],
)
def test_where_the_flows_disagree_the_builtin_simulator_sides_with_the_newer(
    pip_flow, tmp_path, change
):
    text, options = (
        DECK.replace("PROPS\n", f"{change}PROPS\n"),
        {"keep_wells": False, "accuracy": "fine"},
    )
    ours = field_study(tmp_path, text, WELLS, simulator="builtin", **options).simulate()
    theirs = field_study(tmp_path, text, WELLS, "pip", **options).simulate()
    assert ours.oil == pytest.approx(theirs.oil, rel=2e-3)


@pytest.mark.parametrize("choice", ["auto", "system"])
def test_a_limit_that_flow_would_ignore_is_refused(flow_program, pip_flow, tmp_path, choice):
    text = field_deck(f"{own_wells()}WELDRAW\n P1 2 /\n/\nTSTEP\n 10 /\n")
    with pytest.raises(sw.InputError, match="WELDRAW"):
        field_study(tmp_path, text, [], choice)
