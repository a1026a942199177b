"""Ensembles as they lie on disk, and realizations that fail."""

from datetime import date

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

import surrowell as sw
from surrowell.field.objective import IDLE_NPV, IDLE_SCORE, Goal
from surrowell.plots import plot_spread
from surrowell.search.evaluations import Outcome
from surrowell.simulators import BuiltinSimulator
from tests.fields import own_wells
from tests.helpers import DECK, FIXED_WELLS, PERMEABILITY, WITH_GAS, study_with, write_study

PATTERN = "ensemble/realization-*/iter-0/eclipse/model/CASE-*.DATA"
TEMPLATE = DECK.replace(PERMEABILITY, "INCLUDE\n '../include/perm.inc' /\n")
NUMBERS = 0, 2, 10


def lay_out(root):
    """Each deck is a link to one template, which has rock of its own, and each folder is a link."""
    for name, text in {"model/T.DATA": TEMPLATE, "include/perm.inc": PERMEABILITY}.items():
        (root / "input" / name).parent.mkdir(parents=True)
        (root / "input" / name).write_text(text)
    (root / "ensemble").mkdir()
    for number in NUMBERS:
        case = root / "scratch" / str(number) / "iter-0" / "eclipse"
        (case / "model").mkdir(parents=True)
        (case / "include").mkdir()
        (root / f"perm{number}").write_text(f"PERMX\n 96*{100 + number} /\n")
        (case / "include" / "perm.inc").symlink_to(root / f"perm{number}")
        (case / "model" / f"CASE-{number}.DATA").symlink_to(root / "input" / "model" / "T.DATA")
        (root / "ensemble" / f"realization-{number}").symlink_to(case.parent.parent)


def load(root, **objective):
    tables = {"reservoir": {"realizations": PATTERN}, "wells": FIXED_WELLS, "objective": objective}
    return sw.load_study(write_study(root, **tables))


def permeabilities(study):
    return [round(each.geology.rock.kx.max() / 9.869233e-16) for each in study.simulators]


@pytest.mark.slow
def test_each_realization_has_its_own_includes_and_they_come_in_order(tmp_path, caplog):
    lay_out(tmp_path)
    study = load(tmp_path)
    assert permeabilities(study) == [100, 102, 110]
    result = study.run(out=tmp_path / "run")
    assert sw.load_study(tmp_path / "run" / "best.toml").simulate().npv == result.npv
    assert "the same model" not in caplog.text
    (tmp_path / "perm10").write_text((tmp_path / "perm0").read_text())
    load(tmp_path)
    assert "CASE-10.DATA are the same model" in caplog.text


@pytest.mark.parametrize("fault", ["a broken link", "a bad include"])
def test_a_realization_that_cannot_be_read_is_dropped_only_if_that_is_allowed(
    tmp_path, caplog, fault
):
    lay_out(tmp_path)
    if fault == "a broken link":
        (deck := next(tmp_path.glob("scratch/0/*/*/model/*"))).unlink()
        deck.symlink_to("gone")
    else:
        (tmp_path / "perm0").write_text("PERMX\n 5*100 /\n")
    for least in ({}, {"min_realizations": 3}):
        with pytest.raises(sw.InputError, match=r"broken link|PERMX"):
            load(tmp_path, **least)
    study = load(tmp_path, min_realizations=2)
    assert permeabilities(study) == [102, 110]
    assert study.run().settings["realizations_left_out"][0].endswith("CASE-0.DATA")
    assert "CASE-0.DATA is left out, for every plan alike" in caplog.text
    with pytest.raises(sw.InputError, match="min_realizations is 4, but the study has only 3"):
        load(tmp_path, min_realizations=4)


@example([1, 50, 60, 70], 0, "mean")
@given(
    st.lists(st.floats(-5, 100), min_size=4, max_size=8),
    st.integers(0, 3),
    st.sampled_from(["mean", "mean-std", "cvar"]),
)
def test_a_failure_never_flatters_a_plan(npvs, failing, risk):
    goal = Goal(risk=risk, k=0.5, min_realizations=3)
    idle = {IDLE_NPV: -5, IDLE_SCORE: -5}
    outcomes = [Outcome((-npv,), details={"npv": npv} | idle) for npv in npvs]
    whole = goal.combine(outcomes)
    outcomes[failing] = Outcome(error="no convergence")
    partial = goal.combine(outcomes)
    assert -partial.value <= -whole.value + 1e-9
    assert partial.details["npv"] <= whole.details["npv"] + 1e-9
    assert whole.details["npv"] == pytest.approx(np.mean(npvs))


@pytest.mark.slow
def test_a_plan_stands_if_enough_ran_and_the_report_says_so(tmp_path, monkeypatch):
    tables = {"reservoir": {"generated": {"nx": 12, "ny": 10, "realizations": 3}}}
    tables |= {"wells": FIXED_WELLS, "economics": {"cost_per_well": 1e5}}
    right = sw.load_study(study_with(**tables)).simulate()
    study = sw.load_study(study_with(**tables, objective={"min_realizations": 2}))
    failing, run = study.simulators[:1], BuiltinSimulator.run

    def flaky(simulator, plan, **options):
        if simulator in failing:
            raise sw.SimulationError("no convergence")
        return run(simulator, plan, **options)

    monkeypatch.setattr(BuiltinSimulator, "run", flaky)
    result = study.run(out=tmp_path / "run")
    expected = (right["npv_2"] + right["npv_3"] - 2e5) / 3
    assert (result.npv, result.objective, study.simulate().npv) == pytest.approx([expected] * 3)
    assert sw.load_run(tmp_path / "run").npv == result.npv and "npv_1" not in result.figures
    page = (tmp_path / "run" / "report.html").read_text()
    assert "Realizations that failed" in page and "those of realization 2" in page
    failing.append(study.simulators[2])
    assert not study.run().success
    with pytest.raises(sw.SimulationError):
        study.simulate()


def field(own=None, times="100 100", old="", new=""):
    return DECK.replace("TSTEP\n 100 /", f"{own or own_wells()}TSTEP\n {times} /").replace(old, new)


def of_texts(folder, *texts, **tables):
    for number, text in enumerate(texts):
        (folder / f"R{number}.DATA").write_text(text)
    study = {
        "reservoir": {"realizations": str(folder / "R*.DATA"), "accuracy": "coarse"},
        "economics": {"oil_price": 1, "per": "m3"},
        "wells": [{"name": "N", "type": "producer", "i": 4, "j": 3, "oil_rate": 10, "bhp": 100}],
    }
    study["reservoir"]["keep_wells"] = True
    return sw.load_study(study | tables)


def test_a_realization_keeps_its_number_when_another_is_left_out(tmp_path):
    texts = [DECK.replace("96*0.25", f"96*0.{n}") for n in (1, 2, 3)]
    tables = {"reservoir": {"realizations": str(tmp_path / "R*.DATA"), "accuracy": "coarse"}}
    tables |= {"schedule": {"days": 30}, "objective": {"min_realizations": 2}}
    tables |= {"search": {"realizations": "one"}}
    tables |= {"wells": [FIXED_WELLS[1] | {"bhp": {"min": 150, "max": 200}}]}
    whole, study = of_texts(tmp_path, *texts, **tables), of_texts(tmp_path, "", **tables)
    result = study.run("random", 8, out=tmp_path / "run")
    right = whole.problem.simulate(result.wells).figures
    stored, best = sw.load_run(tmp_path / "run"), sw.load_study(tmp_path / "run/best.toml")
    for figures in (result.figures, stored.figures, best.simulate().figures):
        own = {key: npv for key, npv in figures.items() if key.startswith("npv_")}
        assert own == pytest.approx({key: right[key] for key in ("npv_2", "npv_3")})
    assert stored.realization_npvs == pytest.approx([right["npv_2"], right["npv_3"]])
    assert set(stored.history["realization"].dropna()) == {2, 3}
    assert plot_spread(stored).collections[0].get_offsets()[:, 0].tolist() == [2, 3]
    assert "those of realization 2" in (tmp_path / "run/report.html").read_text()
    failure = study.problem.combine([Outcome((1.0,)), Outcome(error="it diverged")])
    assert failure.error == "realization 3: it diverged"
    with pytest.raises(sw.InputError, match="realization 3 has grid 8 x 6 x 2 in field units"):
        of_texts(tmp_path, "", DECK, DECK.replace("METRIC", "FIELD"), **tables)


@pytest.mark.parametrize("place", [0, 1])
@pytest.mark.parametrize(
    "bad",
    [
        "",
        "not a deck\n",
        DECK[:60],
        field(old="JAN", new="JXN"),
        field(None, "100 9", "96*5", "9*5"),
    ],
    ids=["empty", "words", "cut short", "no date", "bad rock and a short schedule"],
)
def test_a_deck_that_is_left_out_decides_nothing(tmp_path, caplog, bad, place):
    texts = [field()]
    texts.insert(place, bad)
    study = of_texts(tmp_path, *texts, schedule={"start": 100}, objective={"min_realizations": 1})
    assert (study.resolver.step_days, study.problem.numbers) == ([100], [2 - place])
    assert f"R{place}.DATA is left out" in caplog.text


@pytest.mark.parametrize("lacking", ["iter-0/eclipse/model/CASE-2.DATA", "iter-0", ""])
def test_a_folder_without_its_deck_is_named_and_keeps_its_number(tmp_path, caplog, lacking):
    lay_out(tmp_path)
    (tmp_path / "scratch/2" / lacking).rename(tmp_path / "gone")
    study = load(tmp_path)
    assert (permeabilities(study), study.problem.numbers) == ([100, 110], [1, 3])
    assert "realization-2 is left out" in caplog.text


def test_an_unlike_folder_that_a_lone_star_matches_takes_no_number(tmp_path, caplog):
    for name in ("include", "r1", "r2", "r3"):
        (tmp_path / name).mkdir()
    for name in ("r1", "r3"):
        (tmp_path / name / "A.DATA").write_text(DECK)
    study = sw.load_study(write_study(tmp_path, reservoir={"realizations": "*/A.DATA"}))
    assert study.problem.numbers == [1, 3]
    assert "include has no A.DATA" in caplog.text


SHUT_P = {"wells": [{"existing": "P*", "closes": 50}]}
HISTORY = own_wells() + "WCONHIST\n P1 OPEN ORAT 20 /\n/\n"
CONVERTED = own_wells() + "WCONINJE\n P2 WATER OPEN BHP 2* 260 /\n/\n"
BACK_LATER = CONVERTED + "TSTEP\n 10 /\nWCONPROD\n P2 OPEN ORAT 30 4* 100 /\n/\n"


@pytest.mark.parametrize(
    ("other", "tables", "words"),
    [
        (field(times="100 20"), {}, "realization 1 has day 200, but realization 2 has day 120"),
        (field(times="100 20"), {"schedule": {"days": 150}}, "the end of their schedules"),
        (field(times="100 20"), {"schedule": {"days": 120}}, ""),
        (field(old="2020", new="2021"), {}, ""),
        (
            field(HISTORY),
            {"wells": [{"existing": "P1", "bhp": 100}], "schedule": {"start": 0}},
            "the end of their history",
        ),
        (field(own_wells(second="P3")), {}, "the well P2"),
        (field(old="8 1 1* OIL", new="8 2 1* OIL"), {}, "a producer at (8, 2)"),
        (field(CONVERTED), {}, "realization 2 has an injector"),
        (WITH_GAS.replace("TSTEP\n 100", own_wells() + "TSTEP\n 200"), {}, "their phases"),
    ],
    ids=range(9),
)
def test_the_first_realization_does_not_stand_for_an_unlike_one_in_silence(
    tmp_path, caplog, other, tables, words
):
    of_texts(tmp_path, field(), other, **tables)
    assert words in caplog.text and ("realizations differ" in caplog.text) == bool(words)


MAP_AXES = "MAPAXES\n 0 100 0 0 100 0 /\nDX\n"
ON_MAP = {"constraints": {"allowed": [{"map_polygon": [[0, 0], [400, 0], [400, 400], [0, 400]]}]}}


@pytest.mark.parametrize(
    ("other", "tables", "message"),
    [
        (field(old="2020", new="2021"), {"schedule": {"start": date(2020, 1, 1)}}, "their START"),
        (field(BACK_LATER, "190"), SHUT_P, "P2 when the plan starts"),
        (
            field(old="DX\n", new=MAP_AXES.replace(" 0 100 0 0 100", " 9 100 9 0 109")),
            ON_MAP,
            "MAPAXES",
        ),
        (
            field(old="8 1 1* OIL", new="4 2 1* OIL"),
            {"constraints": {"min_spacing": 90}},
            "min_spacing",
        ),
    ],
    ids=["start", "role", "map axes", "spacing"],
)
def test_a_study_that_is_valid_only_on_the_first_realization_is_refused(
    tmp_path, other, tables, message
):
    of_texts(tmp_path, field(), field(old="96*0.25", new="96*0.2"), **tables)
    with pytest.raises(sw.InputError, match=message):
        of_texts(tmp_path, field(), other, **tables)


def test_an_ensemble_that_cannot_fit_in_memory_is_refused_before_it_is_built(tmp_path, monkeypatch):
    monkeypatch.setattr("surrowell.study.sources.channel_reservoir", None)
    rock = {"nx": 1000, "ny": 1000, "nz": 5, "realizations": 1000}
    monkeypatch.setattr("surrowell.study.memory.memory_limit", lambda: 4e9)
    with pytest.raises(sw.InputError, match=r"1,000 realizations of 5,000,000 cells.*only 4.0 GB"):
        sw.load_study(study_with(reservoir={"generated": rock}))
    huge = field(old="8 6 2 /", new="1000 1000 5 /")
    with pytest.raises(sw.InputError, match="9 realizations of 5,000,000 cells"):
        of_texts(tmp_path, *[huge] * 9, objective={"min_realizations": 1})
