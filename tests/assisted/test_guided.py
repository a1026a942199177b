import os
from contextlib import closing
from dataclasses import dataclass

import numpy as np
import pytest
from scipy.spatial.distance import pdist

import surrowell as sw
from surrowell.assisted.methods.guided import Guided
from surrowell.assisted.methods.subsampled import Subsampled
from surrowell.assisted.stages.guided_choice import RIVALS
from surrowell.search.evaluating.evaluator import Evaluator
from surrowell.search.evaluating.guide import Guide
from surrowell.search.evaluating.objective import Objective, Task
from surrowell.search.evaluations import Trial
from surrowell.search.runner import Job, open_run
from surrowell.search.spaces.space import Space
from tests.assisted.scenes import BRIEF
from tests.helpers import sphere, write_small_deck, write_study

pytestmark = pytest.mark.usefixtures("quick_guide")
BOX = [(-5, 5)] * 2


def flow_study(folder, search, **reservoir):
    """A short one, as the guide simulates at least forty plans."""
    write_small_deck(folder)
    reservoir = {"simulator": "flow"} | (reservoir or {"deck": "SMALL.DATA"})
    return sw.load_study(write_study(folder, reservoir=reservoir, search=search, **BRIEF))


def test_the_inner_method_paces_itself_by_the_guides_real_budget(tmp_path):
    seen = []

    @dataclass(repr=False)
    class Watching(sw.RandomSearch):
        def propose(self, context):
            for batch in super().propose(context):
                seen.append((context.used, context.budget))
                yield batch

    method = Guided(
        Watching(), Guide(Objective(lambda x, _: sphere(x))), warm_up=10, per_evaluation=2
    )
    for budget in (5, 8):  # the second resumes the first
        assert sw.minimize(sphere, BOX, method, budget, run_dir=tmp_path).nfev == budget
        used, allowed = seen[-1]
        assert allowed == 10 + 2 * budget
        assert used > 0.8 * allowed


@pytest.mark.slow
def test_a_guided_search_can_be_asynchronous():
    method = Guided(sw.Auto(), Guide(Objective(lambda x, _: sphere(x))), warm_up=20)
    result = sw.minimize(sphere, BOX, method, 6, n_jobs=2, asynchronous=True)
    assert (result.nfev, result.fun < 0.1) == (6, True)


@pytest.mark.slow
def test_a_guide_runs_on_the_workers_that_an_asynchronous_search_leaves_free():
    evaluator = Evaluator(worker_count=3)
    guide = Guide(Objective(lambda x, _: os.getpid()))
    guide.evaluator = evaluator
    with closing(evaluator):
        evaluator.workers.submit(Task(lambda x, _: 7, Trial(0, np.zeros(1), "", 0, 1), 0))
        found = guide.outcomes([(np.array([n / 1]), 0) for n in range(6)])
        assert len(found) == 6 and os.getpid() not in {each.value for each in found}
        assert [each.outcome.value for each in evaluator.workers.finished(wait=True)] == [7]


def test_a_guide_saves_true_evaluations_and_is_counted():
    guide = Guide(Objective(lambda x, _: 1.1 * sphere(x - 0.02) + 5))
    result = sw.minimize(sphere, [(-5, 5)] * 3, Guided(sw.GDDE(), guide), 4)
    assert result.fun == sphere(result.x) < 0.05
    assert guide.evaluations == 80 + 3 * 5


@pytest.mark.parametrize("batch_size", [1, 3])
def test_true_evaluations_are_not_spent_on_near_copies_of_a_favourite(batch_size):
    method = Guided(sw.GDDE(), Guide(Objective(lambda x, _: sphere(x))), warm_up=60)
    history = sw.minimize(sphere, [(-5, 5)] * 2, method, 6, batch_size=batch_size).history
    assert pdist(history[["x0", "x1"]], "chebyshev").min() >= 0.2
    assert history["fun"].min() < 1e-3


def test_a_guided_study_reports_only_flows_values(flow, tmp_path):
    result = flow_study(tmp_path, {"guide": "builtin"}).run(budget=2, out=tmp_path / "run")
    assert (result.simulations, result.settings["guide_simulations"]) == (2, 80)
    assert sw.load_study(tmp_path / "run/best.toml").simulate().npv == result.npv


def test_the_guide_is_corrected_by_the_true_values():
    def guide(x, _):
        return (x[0] - 0.4) ** 2  # its optimum is 0.2 from the true one

    method = Guided(sw.RandomSearch(), Guide(Objective(guide)), warm_up=200)
    result = sw.minimize(lambda x: (x[0] - 0.6) ** 2, [(-2, 3)], method, 12)
    assert result.history["x0"][0] == pytest.approx(0.4, abs=0.1)
    assert result.x[0] == pytest.approx(0.6, abs=0.06)
    assert set(result.history["stage"]) == {"guide", "test of the guide", "guide's alternative"}


@pytest.mark.parametrize("wrong", [lambda x, _: -sphere(x), lambda x, _: sphere(x - 5)])
def test_a_guide_that_misleads_is_dropped(wrong, caplog):
    guide = Guide(Objective(wrong))
    result = sw.minimize(sphere, BOX, Guided(sw.Auto(), guide, warm_up=40), 40)
    assert "the guide was dropped" in caplog.text
    assert result.history["stage"].str.contains("guide").sum() <= 8
    assert result.fun < 0.1


def test_the_method_takes_over_from_a_guide_that_has_no_more_to_offer():
    guide = Guide(Objective(lambda x, _: max(sphere(x), 4)))
    method = Guided(sw.GDDE(n_initial=8), guide, warm_up=30, per_evaluation=1)
    stages = sw.minimize(lambda x: max(sphere(x), 4), BOX, method, 25).history["stage"]
    assert stages.str.contains("guide").tolist() == [True] * 16 + [False] * 9


@pytest.mark.slow
def test_the_guide_runs_on_the_workers_and_they_do_not_change_the_history(tmp_path):
    def guide(x, _):
        (tmp_path / str(os.getpid())).touch()
        return sphere(x - 0.1)

    def run(n_jobs):
        method = Guided(sw.GDDE(), Guide(Objective(guide)), warm_up=30)
        true = Objective(lambda x, _: sphere(x))
        job = Job(true, Space(BOX), method, 6, batch_size=2, n_jobs=n_jobs, guide=method.guide)
        with open_run(job, None, ()) as search:
            return search.finish().history

    shared = run(2)
    assert len({path.name for path in tmp_path.iterdir()} - {str(os.getpid())}) == 2
    assert shared.equals(run(1))


def test_auto_is_guided_on_a_large_deck_unless_its_run_began_without(flow, tmp_path, monkeypatch):
    def is_guided(folder, budget=1, **search):
        study = flow_study(tmp_path, {"method": "auto"} | search)
        result = study.run(budget=budget, out=tmp_path / folder, report=False)
        return "guide_simulations" in result.settings

    assert not is_guided("small")
    monkeypatch.setattr("surrowell.study.guiding.LEAST_CELLS", 96)
    assert is_guided("large")
    assert not is_guided("small", budget=2)
    assert not is_guided("unwanted", guide="none")
    assert not is_guided("gdde", method="gdde")


def test_a_guide_that_always_fails_leaves_the_method_to_itself():
    method = Guided(sw.RandomSearch(), Guide(Objective(lambda *_: 1 / 0)))
    history = sw.minimize(sphere, BOX, method, 4, batch_size=2).history
    assert (set(history["stage"]), history["batch"].tolist()) == ({"random"}, [1, 1, 2, 2])


def test_guide_runs_are_stored_and_not_repeated(flow, tmp_path, simulations):
    for budget in (2, 3):
        study = flow_study(tmp_path, {"method": "random", "guide": "builtin"})
        result = study.run(budget=budget, out=tmp_path / "run", report=False)
    assert len(simulations) == result.settings["guide_simulations"] == 90 + RIVALS
    assert result.simulations == len(result.history) == 3


def test_a_guides_constant_error_is_taken_off_its_predictions():
    guide = Guide(Objective(lambda x, _: 100 + x[0]))
    method = Guided(sw.RandomSearch(), guide, warm_up=10, per_evaluation=3)
    history = sw.minimize(np.sum, [(0, 1)], method, 8, batch_size=2).history
    np.testing.assert_allclose(history["predicted"][2:], history["fun"][2:], atol=1e-6)
    assert guide.evaluations == 10 + 3 * 6


def test_a_guide_and_single_realizations_work_together(flow, tmp_path, simulations):
    names = [f"R{n}.DATA" for n in range(4)]
    for number, name in enumerate(names):
        write_small_deck(tmp_path, "24*100 24*400", f"24*{100 + 50 * number} 24*400", name)
    for _ in range(2):  # the second finds it finished
        study = flow_study(tmp_path, {"method": "gdde", "guide": "builtin"}, realizations=names)
        result = study.run(budget=8, out=tmp_path / "run", report=False)
    assert result.history["stage"].tolist()[::5] == ["guide", "whole ensemble"]
    assert (result.success, result.simulations) == (True, 8)
    assert len(simulations) == result.settings["guide_simulations"] < 150


@pytest.mark.parametrize("wrap", [Subsampled, lambda method: Guided(method, Guide(None))])
def test_a_wrapped_method_keeps_its_checks_and_its_ranking(wrap):
    assert wrap(sw.DE(constraint_handling="death")).constraint_handling == "death"
    with pytest.raises(sw.InputError, match="gives a spread"):
        wrap(sw.GDDE(acquisition="expected-improvement")).check()


def test_a_variable_that_the_guide_cannot_see_is_learned_from_the_true_values():
    seen = set()
    guide = Guide(Objective(lambda x, _: seen.add(x[1]) or (x[0] - 1) ** 2 + 20), unseen={1: -4.0})
    result = sw.minimize(sphere, BOX, Guided(sw.GDDE(), guide, warm_up=30), 12)
    assert seen == {-4} and result.fun < 0.3
    assert result.history["stage"].str.contains("guide").all()


def test_a_limit_that_the_guide_does_not_know_is_learned():
    guide = Guide(Objective(lambda x, _: sphere(x)))
    method = Guided(sw.GDDE(), guide, warm_up=60)
    result = sw.minimize(lambda x: sw.Evaluation(sphere(x), [x[0] / 5 + 0.2]), BOX, method, 14)
    assert result.x[0] <= -1 and result.fun < 7  # which is 4 at the optimum


def test_a_limit_may_rest_on_what_the_guide_cannot_see():
    guide = Guide(Objective(lambda x, _: (x[0] - 1) ** 2), unseen={1: 0.0})
    method = Guided(sw.GDDE(), guide, warm_up=30)
    result = sw.minimize(lambda x: sw.Evaluation(sphere(x), [0.6 - x[1] / 5]), BOX, method, 12)
    assert result.x[1] >= 3 and result.fun < 7  # which is 4 at the optimum
