"""A simulator from outside the package runs a whole study. Only public names are used."""

import numpy as np
import pytest

import surrowell as sw
from surrowell.measures import Limit, Lowest
from surrowell.reservoir import Production, channel_reservoir
from surrowell.reservoir.units import BAR, DAY

STUDY = {
    "schedule": {"days": 400},
    "economics": {"oil_price": 1, "per": "m3"},
    "wells": [{"name": "P", "type": "producer", "bhp": {"min": 100, "max": 200}}],
    "search": {"method": "auto", "budget": 12},
}
STORAGE = 2e-4  # m3 of oil for each Pa


class Tank:
    """One well drains a tank, so its oil is STORAGE * drawdown * (1 - exp(-J t / STORAGE))."""

    vectors = ("FPR",)

    def __init__(self, seed=0, storage=STORAGE):
        self.geology, self.storage = channel_reservoir((8, 6, 1), seed), storage

    def run(self, plan, *, maps=False):
        (well,), times = plan.wells, np.linspace(0, plan.edges[-1], 21)
        index = 1e-11 * (1 + well.i + well.j) / 15
        drawdown = self.geology.mean_pressure - plan.pressures[0, 0]
        oil = self.storage * drawdown * -np.expm1(-index * times / self.storage)
        rates, none = (np.diff(oil) / np.diff(times))[:, None], np.zeros((20, 1))
        pressure = {"FPR": (self.geology.mean_pressure - oil[1:] / self.storage) / BAR}
        bhp, voidage = none + plan.pressures[0, 0], (rates[:, 0], none[:, 0])
        return Production(
            plan.names, times, rates, none, none, bhp, none, *voidage, reported=pressure
        )


def most_oil(tank):
    return (
        STORAGE * (tank.geology.mean_pressure - 100 * BAR) * -np.expm1(-1e-11 * 400 * DAY / STORAGE)
    )


@pytest.fixture
def runs(monkeypatch):
    plans, run = [], Tank.run
    monkeypatch.setattr(Tank, "run", lambda s, plan, maps=False: plans.append(plan) or run(s, plan))
    return plans


def test_a_whole_study_with_resuming_and_a_report(tmp_path, runs, caplog):
    first = sw.load_study(STUDY, simulator=Tank()).run(budget=8, out=tmp_path)
    result = sw.load_study(STUDY, simulator=Tank()).run(budget=24, out=tmp_path, what_if=True)
    assert (len(runs), caplog.text) == (24, "")
    assert result.history[:8].equals(first.history)
    assert result.npv == pytest.approx(most_oil(Tank()), rel=0.02)
    assert sw.load_run(tmp_path).npv == result.npv
    assert "24 simulations on Tank" in (tmp_path / "report.html").read_text()
    assert "WCONPROD" in (tmp_path / "best_schedule.inc").read_text()


@pytest.mark.slow
def test_an_ensemble_of_them_runs_in_workers():
    study = sw.load_study(STUDY, simulator=[Tank(0), Tank(1, 2 * STORAGE)])
    alone, shared = (study.run("de", jobs=n, batch_size=1, report=False) for n in (1, 2))
    assert shared.history.equals(alone.history)
    assert shared.figures["npv_2"] > shared.figures["npv_1"]


def test_a_subclass_may_be_guided_and_may_speak_up(caplog):
    class Slow(Tank, sw.Simulator):
        is_costly, description = True, "a slow tank"

        def remarks(self, plan):
            return [f"{plan.names[0]} drains a tank"]

    search = {"method": "random", "guide": "builtin", "budget": 1}
    result = sw.load_study(STUDY | {"search": search}, simulator=Slow()).run(report=False)
    assert result.settings["guide_simulations"] > 0
    assert (result.settings["simulator"], caplog.text.count("P drains")) == ("a slow tank", 1)


def test_its_vectors_can_be_limited():
    tank = Tank()
    least = tank.geology.mean_pressure / BAR - 50
    study = sw.load_study(STUDY, simulator=tank, limits={"FPR": Limit(Lowest("FPR"), min=least)})
    result = study.run(budget=24, report=False)
    assert 0.95 * STORAGE * 50 * BAR < result.npv <= STORAGE * 50 * BAR


def test_its_results_are_not_taken_for_anothers(tmp_path):
    def run(simulator, **tables):
        return sw.load_study(STUDY | tables, simulator=simulator).run(
            budget=2, out=tmp_path, report=False
        )

    class Other(Tank):
        pass

    generated = {"generated": {"nx": 8, "ny": 6}}
    run(Tank(), reservoir=generated)
    for simulator in (Other(), Tank(seed=1), "builtin"):
        with pytest.raises(sw.InputError, match="holds a different run"):
            run(simulator, reservoir=generated)
    with pytest.raises(sw.InputError, match="attributes read by the simulator"):
        run(Tank(storage=1e-4), reservoir=generated)


class Stateless:
    def run(self, plan, *, maps=False): ...


class WithoutMaps(Tank):
    def run(self, plan): ...


@pytest.mark.parametrize(
    ("simulator", "more", "message"),
    [
        (Tank, {}, "not the class Tank"),
        (Stateless(), {}, "needs a geology"),
        ([], {}, "needs a geology"),
        (WithoutMaps(), {}, r"run\(plan, \*, maps=False\)"),
        (Tank(), {"reservoir": {"generated": {"realizations": 2}}}, "one for each of the 2"),
        (Tank(), {"reservoir": {"keep_wells": True}}, "does not agree with reservoir.keep_wells"),
    ],
)
def test_what_breaks_the_protocol_is_refused(simulator, more, message):
    with pytest.raises(sw.InputError, match=message):
        sw.load_study(STUDY | more, simulator=simulator)


@pytest.mark.parametrize(
    ("name", "change", "message"),
    [
        ("times", lambda times: times / DAY, "times from 0 to 400, not from 0 to 3.456e"),
        ("times", lambda times: times[::-1], "not a rising array"),
        ("times", lambda times: times[:0], "not an array of two or more"),
        ("gas", lambda gas: gas * np.nan, "gas that is not finite"),
        ("wells", lambda _: ("Q",), "do not begin with the plan's"),
        ("oil", np.negative, "oil that is negative"),
        ("water", np.ravel, r"water that is not an array of shape \(20, 1\)"),
    ],
)
def test_a_production_that_would_be_misread_is_a_failure(name, change, message):
    class Careless(Tank):
        def run(self, plan, *, maps=False):
            right = vars(super().run(plan))
            return Production(**right | {name: change(right[name])})

    problem = sw.load_study(STUDY, simulator=Careless()).problem
    with pytest.raises(sw.SimulationError, match=f"Careless returned .*{message}"):
        problem.npv([1, 1, 150])
