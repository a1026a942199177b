"""One realization for each plan."""

from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

import surrowell as sw
from surrowell.assisted.methods.subsampled import Subsampled
from surrowell.errors import SimulationError
from surrowell.field.objective import Goal
from surrowell.search.evaluating.objective import Objective
from surrowell.search.evaluations import Outcome
from surrowell.search.runner import Job, open_run
from surrowell.search.spaces.space import Space
from surrowell.search.views import Ensemble, View
from surrowell.surrogates.kernels import GroupKernel
from tests.assisted.scenes import Oracle, Script
from tests.helpers import study_with

COUNT = 4
WELLS = [
    {"name": "I", "type": "injector", "i": 1, "j": 1, "bhp": 280},
    {"name": "P", "type": "producer", "bhp": 230},
]


def ensemble(method="auto", search=(), **tables):
    tables = {"wells": WELLS, "schedule": {"steps": 1}} | tables
    reservoir = {"generated": {"nx": 6, "ny": 5, "realizations": COUNT}}
    search = {"method": method, **dict(search)}
    return sw.load_study(study_with(reservoir=reservoir, search=search, **tables))


@pytest.fixture(scope="module")
def history():
    """Of auto, with a budget of 18."""
    return ensemble().run(budget=18, report=False).history


@pytest.fixture(scope="module")
def every_plan():
    """The NPV of each on each realization."""
    problem = ensemble().problem
    plans = [[i, j] for i in range(1, 7) for j in range(1, 6)][1:]
    simulations = [problem.simulate(problem.wells(x)) for x in plans]
    return [[each[f"npv_{n + 1}"] for n in range(COUNT)] for each in simulations]


@pytest.mark.parametrize("method", ["auto", "gdde", "lmm-cma-es"])
def test_the_best_plan_comes_from_the_whole_ensemble_within_the_budget(method, simulations):
    study = ensemble(method)
    result = study.run(budget=18, seed=3, report=False)  # CMA-ES may stall on these 29 plans
    assert 18 - COUNT < len(simulations) == result.simulations <= 18
    sampled = len(simulations) - (COUNT - 1)  # the best has run on one already
    assert result.history["status"].tolist() == ["sampled"] * sampled + ["ok"]
    assert result.history["realization"].value_counts().agg(["min", "max"]).tolist() == [3, 4]
    assert result.history[["objective", "npv", "best"]][:sampled].isna().all(axis=None)
    assert result.npv == study.problem.npv(result.x)


def test_the_methods_own_points_take_the_realizations_in_turn_and_keep_their_predictions(history):
    later = history[10:14]
    assert sorted(later["realization"]) == [1, 2, 3, 4]
    assert later["predicted"].notna().all()


@pytest.mark.slow
@pytest.mark.parametrize("risk", ["mean", "mean-std", "cvar"])
def test_a_third_of_the_simulations_finds_about_the_best_plan_by_brute_force(risk, every_plan):
    study = ensemble(objective={"risk": risk})
    every = sorted(map(Goal(risk=risk).over_realizations, every_plan))
    assert study.run(budget=36, report=False).objective >= every[-2]


@pytest.mark.parametrize("risk", ["mean", "mean-std", "cvar"])
def test_each_risk_measure_is_led_to_its_own_optimum(risk):
    goal, centres = Goal(risk=risk, k=2), np.array([0.1, 0.15, 0.2, 0.25, 0.9])

    def rows(points, realization):  # a proxy that is a little off
        gaps = points - centres[realization] + 0.05
        return np.stack([gaps**2, gaps], axis=-1)

    def combine(outcomes):
        return Outcome((-goal.over_realizations([-each.value for each in outcomes]),))

    space, view = Space([(0, 1)]), View(rows, [2], GroupKernel([2], [1.0], trend=2))
    space.features = lambda: SimpleNamespace(views=lambda _: (view, None))
    space.ensemble = Ensemble(5, lambda values: goal.weights(-values))
    objective = Objective(lambda x, each: (x[0] - centres[each]) ** 2, 5, combine)
    with open_run(Job(objective, space, Subsampled(sw.GDDE(n_initial=6)), 40), None, ()) as run:
        found = run.finish().x[0]
    grid = np.linspace(0, 1, 201)
    best = max(grid, key=lambda x: goal.over_realizations(-((x - centres) ** 2)))
    assert best > 0.45 if risk != "mean" else best == approx(0.32)
    assert found == approx(best, abs=0.02)


def sampled_realizations(goal, offsets, budget=60):
    """How often each is sampled, where they differ only by these offsets to what is minimised."""

    def combine(outcomes):
        return Outcome((-goal.over_realizations([-each.value for each in outcomes]),))

    space, counts = Space([(0, 1)]), np.zeros(len(offsets))
    space.ensemble = Ensemble(len(offsets), lambda values: goal.weights(-values))
    objective = Objective(lambda x, each: x[0] + offsets[each], len(offsets), combine)
    with open_run(Job(objective, space, Subsampled(sw.RandomSearch()), budget), None, ()) as run:
        run.finish()
        for record in run.search.records:
            if record.trial.realization is not None:
                counts[record.trial.realization] += 1
    return counts


@pytest.mark.parametrize(
    ("goal", "weights"),
    [
        (Goal(risk="mean"), [1, 1, 1, 1]),
        (Goal(risk="cvar", worst_fraction=0.25), [0, 0, 1, 0]),
        (Goal(risk="cvar", worst_fraction=0.5), [0, 1, 1, 0]),
        # The best one's weight is negative, and it matters none the less for that.
        (Goal(risk="mean-std", k=4), np.abs(0.25 + 4 * np.array([-3, 1, 3, -1]) / 60**0.5)),
    ],
)
def test_half_of_the_turns_go_by_a_realizations_weight_in_the_risk_measure(goal, weights):
    counts = sampled_realizations(goal, [0, 4, 6, 2])
    shares = (1 / 4 + np.divide(weights, np.sum(weights))) / 2
    assert counts == approx(counts.sum() * shares, abs=1.5)


@pytest.mark.parametrize(("risk", "side"), [("mean", 1), ("cvar", 0)])
def test_the_plan_that_gets_every_realization_is_the_best_by_the_risk_measure(risk, side):
    """The surrogate says that a larger x is better on the first one, and a little worse else."""
    goal, space = Goal(risk=risk, worst_fraction=0.5), Space([(0, 1)])
    space.ensemble = Ensemble(2, lambda values: goal.weights(-values))
    script = Script(lambda X: X[:, 0] * np.where(X[:, 1] == 0, -3, 1))
    method = Subsampled(sw.GDDE(ensemble_regressor=Oracle(script)))
    objective = Objective(lambda x, each: x[0], 2, lambda outcomes: outcomes[0])
    with open_run(Job(objective, space, method, 8), None, ()) as run:
        *sampled, whole = run.finish().history["x0"]
    assert whole == (max if side else min)(sampled)


def test_a_studys_risk_measure_weighs_the_realizations_that_earn_least():
    space = ensemble(objective={"risk": "cvar", "worst_fraction": 0.25}).problem.space
    negated_npvs = np.array([[-5.0, -9, -2, -7]])
    assert space.ensemble.risk_weights(negated_npvs).tolist() == [[0, 0, 1, 0]]


@given(st.lists(st.floats(-1e3, 1e3), min_size=2, max_size=9), st.floats(0, 3))
def test_the_risk_measures_are_weighted_sums(scores, k):
    by_hand = np.mean(scores) - k * np.std(scores, ddof=1)
    assert Goal(risk="mean-std", k=k).over_realizations(scores) == approx(by_hand, abs=1e-6)
    worst_two = Goal(risk="cvar", worst_fraction=2 / len(scores))
    assert worst_two.over_realizations(scores) == approx(np.mean(sorted(scores)[:2]), abs=1e-6)


@pytest.mark.parametrize("stop", [7, 14])
def test_a_stopped_run_resumes_to_the_same_history(tmp_path, simulations, stop, history):
    study = ensemble()
    study.run(budget=18, out=tmp_path, report=False, callback=lambda r: r.nfev == stop)
    assert study.run(budget=18, out=tmp_path, report=False).history.equals(history)
    assert len(simulations) == 18


@pytest.mark.slow
def test_a_finished_run_goes_on_and_its_folder_opens_and_can_be_reused(tmp_path):
    study = ensemble()
    first = study.run(budget=16, out=tmp_path / "run", report=False)
    result = study.run(budget=24, out=tmp_path / "run")
    opened = sw.load_run(tmp_path / "run")
    assert (opened.npv, opened.simulations) == (result.npv, 24)
    assert result.npv >= first.npv
    assert "on one realization" in (tmp_path / "run/report.html").read_text()
    again = ensemble(search={"reuse": [str(tmp_path / "run")]}).run(budget=4, report=False)
    assert again.npv >= result.npv


def test_a_run_that_began_on_all_realizations_goes_on_so(tmp_path):
    ensemble("gdde", {"realizations": "all"}).run(budget=8, out=tmp_path, report=False)
    result = ensemble("gdde").run(budget=12, out=tmp_path, report=False)
    assert result.history["status"].tolist() == ["ok"] * 3


def test_a_limit_on_simulated_rates_is_met_by_the_whole_ensemble():
    result = ensemble("gdde", constraints={"max_well_rate": 1e5}).run(budget=8, report=False)
    assert result.history["status"].tolist() == ["sampled"] * 5 + ["ok"]


@pytest.mark.parametrize("method", ["auto", "gdde", "lmm-cma-es", "de"])
def test_a_small_space_ends_with_every_plan_on_every_realization(method):
    wells = [WELLS[0], WELLS[1] | {"i": {"min": 4, "max": 6}, "j": 5}]
    study = ensemble(method, {"realizations": "one"}, wells=wells)
    result = study.run(budget=40, report=False)
    assert (result.stop_reason, result.search.count("ok")) == ("search space exhausted", 3)
    assert result.npv == max(study.problem.npv([i]) for i in (4, 5, 6))


def test_a_realization_that_never_runs_is_soon_left_out_of_the_samples():
    def fail(*_, **__):
        raise SimulationError("no convergence")

    study = ensemble("gdde", objective={"min_realizations": 3})
    study.simulators[2].run = fail
    result = study.run(budget=19, report=False)
    assert (result.success, result.search.count("failed")) == (True, 2)


@pytest.mark.slow
@pytest.mark.parametrize("asynchronous", [False, True])
def test_workers_take_single_realizations(asynchronous):
    result = ensemble().run(budget=18, jobs=2, asynchronous=asynchronous, report=False)
    assert (result.success, result.simulations) == (True, 18)


def test_what_a_method_should_not_yield_is_refused_on_an_ensemble_too():
    class Careless(sw.Method):
        def propose(self, context):
            yield context.rng.random((2, context.dimension))

    rock = {"generated": {"nx": 6, "ny": 6, "realizations": 4}}
    study = sw.load_study(study_with(reservoir=rock, search={"realizations": "one"}))
    with pytest.raises(sw.InputError, match="propose should yield Batch"):
        study.run(Careless())
