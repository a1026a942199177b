"""Stored results do not outlive the user's own code in silence."""

import json
import subprocess
import sys
from types import ModuleType

import cloudpickle
import pytest
from sklearn.pipeline import make_pipeline

import surrowell as sw
from surrowell.search.storage.fingerprint import fingerprint
from tests.helpers import sphere, study_with

BOX = [(-5, 5)] * 2
SCRIPT = """
import dataclasses, functools
import numpy as np
from sklearn.preprocessing import Normalizer
from sklearn.svm import SVR
import surrowell as sw

SCALE, WEIGHTS, calls, log = 2.0, np.ones(2), 0, []
SETTINGS = {"shift": [0]}

@functools.cache
def offset(by=3):
    return by + 0

def fun(x):
    global calls
    calls += 1
    log.append(x)
    return SCALE * sum(abs(each) for each in x * WEIGHTS) + offset() + SETTINGS["shift"][0]

class Base(SVR):
    def predict(self, X):
        return +super().predict(X) if "a" in {"a", "b", "c"} else None

class Mine(Base):
    pass

@dataclasses.dataclass(repr=False, eq=False)
class Own(sw.GDDE):
    def propose(self, context):
        return (yield from super().propose(context))

class Doubled(Normalizer):
    def transform(self, X):  # which scikit-learn wraps
        return 2 * X

@dataclasses.dataclass(frozen=True)
class Costs:
    well: float = 5.0
    others: list = dataclasses.field(default_factory=list)

class Simulator:
    def __init__(self, price):
        self.price, self.runs = price, 0

    def run(self, x):
        self.runs += 1
        return self.price * fun(x)

method = Own(regressor=Mine(), prescreening=False, n_initial=4)
run = Simulator(70).run
"""
MENDED = "+super()", "-super()"


def script(old="", new=""):
    assert old in SCRIPT
    module = ModuleType("script")
    module.__name__ = "__main__"
    exec(SCRIPT.replace(old, new, 1), vars(module))
    return module


@pytest.mark.parametrize(
    ("old", "new", "subject", "part"),
    [
        (*MENDED, "method", "code"),
        ("Mine(Base)", "Mine(SVR)", "method", "code"),
        ("propose(context))", "propose(context)) or 1", "method", "code"),
        ("abs(each)", "each", "run", "code"),
        ("by + 0", "by + 1", "run", "code"),
        ("by=3", "by=4", "run", "constants"),
        ("2.0", "2.5", "run", "constants"),
        ("np.ones", "np.zeros", "run", "constants"),
        ("70", "80", "run", "constants"),
    ],
)
def test_an_edit_changes_the_fingerprint(old, new, subject, part):
    before, after = (fingerprint(getattr(each, subject)) for each in (script(), script(old, new)))
    assert [n for n in ("code", "constants") if getattr(before, n) != getattr(after, n)] == [part]


def test_code_is_found_in_pipelines_and_in_modules():
    def wrapped(module):
        return [sw.Auto(make_pipeline(module.Mine())), lambda x: module.Mine().predict(x)]

    for before, after in zip(wrapped(script()), wrapped(script(*MENDED)), strict=True):
        assert fingerprint(before).code != fingerprint(after).code


def test_comments_and_use_change_nothing_and_libraries_have_no_fingerprint():
    used = script("def fun(x):", 'def fun(x):  # a remark\n\n    "A docstring."')
    sw.minimize(used.run, BOX, used.method, 5)
    assert fingerprint([used.run, used.method]) == fingerprint([script().run, script().method])
    assert fingerprint(sw.GDDE(regressor=used.SVR(C=2)))[1:] == ("", "")


@pytest.mark.slow
def test_another_process_takes_the_same_fingerprint():
    module = script("@functools.cache")  # which cannot be pickled
    subjects = [module.run, module.method, module.Doubled(), module.Costs()]
    code = """
import pickle, sys
from surrowell.search.storage.fingerprint import fingerprint
print(fingerprint(pickle.load(sys.stdin.buffer)))"""
    printed = subprocess.check_output(
        [sys.executable, "-c", code], input=cloudpickle.dumps(subjects)
    )
    assert printed.decode().strip() == str(fingerprint(subjects))


def test_an_edited_method_may_go_on_with_a_run_but_not_claim_a_finished_one(tmp_path, caplog):
    def run(module, budget):
        return sw.minimize(sphere, BOX, module.method, budget, run_dir=tmp_path)

    run(script(), 4)
    run(script(), 4)
    assert not caplog.text
    with pytest.raises(sw.InputError, match="code of the method or its estimators has changed"):
        run(script(*MENDED), 4)
    for _ in ("goes on", "is opened"):
        assert run(script(*MENDED), 5).nfev == 5
    assert caplog.text.count("other code in the method") == 2


def test_an_edited_constraint_is_warned_of(tmp_path, caplog):
    for rule in (script().fun, script("by + 0", "by + 1").fun):
        assert not caplog.text
        constraint = {"type": "ineq", "fun": rule}
        sw.minimize(sphere, BOX, "random", 2, constraints=constraint, run_dir=tmp_path)
    assert "other code in the constraints" in caplog.text


@pytest.mark.parametrize(
    "edit", [("by + 0", "by + 1"), ("2.0", "2.5"), ('"shift": [0]', '"shift": [1]')]
)
def test_an_edit_that_changes_the_objective_is_refused(tmp_path, edit):
    expected = sw.minimize(script().fun, BOX, "random", 6, run_dir=tmp_path).fun
    journal = (tmp_path / "journal.jsonl").read_bytes()
    for budget in (6, 9):
        with pytest.raises(sw.InputError, match=r"fun\. Evaluation \d gave .* and now gives"):
            sw.minimize(script(*edit).fun, BOX, "random", budget, run_dir=tmp_path)
    assert (tmp_path / "journal.jsonl").read_bytes() == journal
    unedited = script()
    assert sw.minimize(unedited.fun, BOX, "random", 6, run_dir=tmp_path).fun == expected
    assert unedited.calls == 0


def test_a_harmless_edit_is_verified_once_and_resumes(tmp_path):
    expected = sw.minimize(script().fun, BOX, "random", 30)
    sw.minimize(script().fun, BOX, "random", 20, run_dir=tmp_path)
    edited = script("by + 0", "0 + by")
    for _ in ("verified", "opened"):
        result = sw.minimize(edited.fun, BOX, "random", 30, run_dir=tmp_path)
        assert result.history.equals(expected.history) and 10 < edited.calls <= 15


def test_the_best_feasible_point_is_among_those_verified(tmp_path):
    def minimize_with_penalty_at(penalized):
        def evaluate(x):
            return sw.Evaluation(x[0] + (x[0] == penalized), constraints=[-x[0]])

        return sw.minimize(evaluate, [(-1, 1)], "random", 30, run_dir=tmp_path)

    best = float(minimize_with_penalty_at(2.0).x[0])
    with pytest.raises(sw.InputError, match="other values of the outer variables"):
        minimize_with_penalty_at(best)


def test_a_study_refuses_to_resume_with_an_edited_objective(tmp_path):
    def run_with(weights):
        def compute_oil(production):
            return weights["oil"] * production.totals()["oil"]

        study = sw.load_study(study_with(), objective=compute_oil)
        return study.run(budget=2, out=tmp_path, report=False)

    assert run_with({"oil": 1}).objective == run_with({"oil": 1, "unused": 0}).objective
    with pytest.raises(sw.InputError, match="read by the objective or the limits"):
        run_with({"oil": 2})


@pytest.mark.parametrize(("recorded", "remark"), [(None, ""), ("3.0", "Python 3.0")])
def test_a_folder_of_an_earlier_release_or_python_resumes(tmp_path, caplog, recorded, remark):
    sw.minimize(sum, BOX, script().method, 2, run_dir=tmp_path)
    first, rest = (tmp_path / "journal.jsonl").read_text().split("\n", 1)
    header = json.loads(first)
    (subject,) = header["identity"].pop("own code")
    if recorded:
        header["identity"]["own code"] = {subject: [[recorded, "other", ""]]}
    (tmp_path / "journal.jsonl").write_text(f"{json.dumps(header)}\n{rest}")
    for budget in (2, 3):
        assert sw.minimize(sum, BOX, script().method, budget, run_dir=tmp_path).nfev == budget
    assert remark in caplog.text if remark else not caplog.text


def test_a_comparison_refuses_the_runs_of_an_edited_estimator(tmp_path, monkeypatch, simulations):
    monkeypatch.setattr("surrowell.runs.comparing.write_comparison", lambda *_: None)
    study = sw.load_study(study_with())
    for _ in ("begun", "resumed"):
        sw.compare(study, {"mine": script().method}, 1, 2, out=tmp_path)
    with pytest.raises(sw.InputError, match="code of 'mine' has changed"):
        sw.compare(study, {"mine": script(*MENDED).method}, 1, 3, out=tmp_path)
    sw.compare(study, {"mended": script(*MENDED).method}, 1, 2, out=tmp_path)
    assert len(simulations) == 4
