"""Each true evaluation of a guided search must be able to change the decision."""

from itertools import combinations

import numpy as np
import pytest

import surrowell as sw
from surrowell.assisted.methods.guided import Guided
from surrowell.assisted.methods.subsampled import Subsampled
from surrowell.search.evaluating.guide import Guide
from surrowell.search.evaluating.objective import Objective
from surrowell.search.evaluations import Outcome
from surrowell.search.runner import Job, open_run
from surrowell.search.spaces.space import Space
from surrowell.search.stops import Cause
from surrowell.search.views import Ensemble
from surrowell.simulators import BuiltinSimulator
from tests.helpers import sphere, study_with

pytestmark = pytest.mark.usefixtures("quick_guide")
BOX = [(-5, 5)] * 2
TEST, ALTERNATIVE = "test of the guide", "guide's alternative"


class Costly(BuiltinSimulator):
    is_costly = True


@pytest.fixture(scope="module")
def infill():
    """Like wells that may be left out have many vectors for each plan."""
    wells = [
        {"name": "I", "type": "injector", "i": 1, "j": 1, "bhp": {"min": 280, "max": 300}},
        {"name": "P", "type": "producer", "count": 3, "optional": True, "bhp": 230},
    ]
    tables = study_with(
        wells=wells,
        schedule={"days": 900, "steps": 1},
        economics={"oil_price": 60, "cost_per_well": 6e6},
        search={"guide": "builtin"},
    )
    rock = sw.reservoir.channel_reservoir((9, 9, 1))
    study = sw.load_study(tables, simulator=Costly(rock, "coarse"))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("surrowell.assisted.methods.auto.MOST_EFFORT", 600)
        return study, study.run(budget=11, what_if=False, cross_check=False)


@pytest.mark.slow
def test_no_two_runs_are_the_same_plan_in_other_variables(infill):
    study, result = infill
    records = result.search.records
    repeats = [
        (one.trial.number, other.trial.number)
        for one, other in combinations(records, 2)
        if not study.problem.space.differences(one.trial.x, other.trial.x)
        and one.outcome.value == pytest.approx(other.outcome.value, rel=5e-4)
    ]
    assert not repeats


@pytest.mark.slow
def test_what_is_left_goes_to_alternatives_with_a_well_more_and_one_fewer(infill):
    study, result = infill
    plans = [r.trial.x for r in result.search.records if r.trial.stage == ALTERNATIVE]
    counts = {len(study.problem.wells(x)) - len(result.wells) for x in plans}
    assert {-1, 0, 1} <= counts
    assert len(result.assessment.alternatives) >= 1


@pytest.mark.parametrize("guesses", [0, 3])
def test_the_guide_is_tested_after_1_8_and_24_of_its_runs_whatever_came_before(
    guesses, monkeypatch
):
    monkeypatch.setattr("surrowell.assisted.methods.guided.PATIENCE", 99)
    method = Guided(sw.RandomSearch(), Guide(Objective(lambda x, _: sphere(x))))
    x0 = np.linspace([-4, -4], [4, -4], guesses) if guesses else None
    stages = sw.minimize(sphere, BOX, method, guesses + 26, x0=x0).history["stage"]
    assert np.flatnonzero(stages[guesses:] == TEST).tolist() == [1, 8, 24]


def test_a_near_point_is_still_run_if_it_promises_a_gain():
    """The true optimum is within 2% of the guide's, in a narrow well."""
    steep = lambda x, centre: -np.exp(-(((x[0] - centre) / 0.03) ** 2))  # noqa: E731
    guide = Guide(Objective(lambda x, _: steep(x, 0.5)))
    method = Guided(sw.RandomSearch(), guide, warm_up=300)
    history = sw.minimize(lambda x: steep(x, 0.5), [(0, 1)], method, 8, x0=[0.515]).history
    assert history["stage"][1] == "guide" and history["x0"][1] == pytest.approx(0.5, abs=0.004)


def test_with_a_tolerance_it_ends_after_its_test_and_three_alternatives():
    method = Guided(sw.GDDE(), Guide(Objective(lambda x, _: sphere(x) + 3)))
    result = sw.minimize(sphere, BOX, method, 100, tolerance=0.005)
    assert result.history["stage"].tolist() == ["guide", TEST, *[ALTERNATIVE] * 3]
    assert (result.stop_reason.cause, result.fun < 0.01) == (Cause.TOLERANCE, True)


def on_an_ensemble(true, guessed, budget):
    def mean(outcomes):
        return Outcome((np.mean([each.value for each in outcomes]),))

    space, runs = Space([(0, 1)]), []
    space.ensemble = Ensemble(5)
    guide = Guide(Objective(guessed, 5, mean))
    objective = Objective(lambda x, n: runs.append((x[0], n)) or true(x, n), 5, mean)
    method = Subsampled(Guided(sw.RandomSearch(), guide))
    with open_run(Job(objective, space, method, budget, guide=guide), None, ()) as run:
        return run.finish(), runs


def test_the_guide_chooses_the_plan_for_the_whole_ensemble_and_no_run_is_repeated():
    """A sample says more of its realization than of its point."""

    def true(x, n):
        return (x[0] - 0.3) ** 2 + [5, -9, 0, 7, -3][n]

    result, runs = on_an_ensemble(true, lambda x, n: true(x, n) + 1, budget=10)
    assert result.x[0] == pytest.approx(0.3, abs=0.05)
    assert len(set(runs)) == len(runs) == result.nfev == 10


def test_a_guide_earns_no_credit_for_telling_realizations_apart(caplog):
    on_an_ensemble(lambda x, n: x[0] + 50 * n, lambda x, n: 50 * n - x[0], budget=30)
    assert "the guide was dropped" in caplog.text


def test_a_first_batch_does_not_end_a_search_whose_guide_misleads():
    method = Guided(sw.GDDE(), Guide(Objective(lambda x, _: sphere(x - 3))))
    assert sw.minimize(sphere, BOX, method, 60, tolerance=0.005, batch_size=4).fun < 1
