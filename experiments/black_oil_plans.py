"""Seeded plans on the public black-oil decks, and Flow's production for each, kept on disk."""

import math
from functools import cache
from typing import NamedTuple

import numpy as np
from joblib import Memory

from experiments.datasets import data_file
from experiments.store import RESULTS
from surrowell.reservoir import Control, Phase, Production, Rate, Well, WellPlan
from surrowell.reservoir.model import Geology
from surrowell.reservoir.units import BAR, DAY
from surrowell.simulators import FlowSimulator

memory = Memory(RESULTS / "flow-runs", verbose=0)


class Case(NamedTuple):
    """Pressure limits are in bar. ``gas`` is the surface m3 that fill one m3 of the reservoir."""

    deck: str
    days: int
    producers: int
    injectors: int
    lowest: float
    highest: float
    gas: float
    kinds: tuple[str, ...] = ("depletion", "water", "gas")
    flooded: float = 0.5  # the share of the oil's pore volume that a flood injects


CASES = {
    "spe1": Case("opm/spe1/SPE1CASE1.DATA", 3650, 2, 1, 70, 620, 250),
    "spe3": Case("opm/spe3/SPE3CASE1.DATA", 5475, 1, 1, 35, 280, 200),
    "spe9": Case("spe9/SPE9.DATA", 1800, 8, 3, 70, 330, 270, flooded=0.15),
    "spe10": Case(
        "opm/spe10model1/SPE10_MODEL1.DATA", 4000, 1, 1, 6, 300, 1, ("gas", "water", "wag"), 1
    ),
    "punq": Case("punq/PUNQS3.DATA", 3650, 4, 2, 120, 300, 220, flooded=0.3),
    "five-spot": Case(
        "five-spot/model/5SPOT.DATA", 2922, 2, 3, 150, 500, 200, ("water", "pressure", "gas")
    ),
    "model1": Case("opm/model1/BASE_MODEL_1.DATA", 2000, 3, 2, 150, 380, 220),
    "aquifer": Case(
        "opm/aquifer-oilwater/2D_OW_CTAQUIFER.DATA",
        3650, 2, 1, 180, 400, 0, ("depletion", "water", "pressure"),
    ),
    "reek": Case("reek/model/2_R001_REEK-0.DATA", 1825, 5, 3, 200, 450, 250, flooded=0.2),
}  # fmt: skip
STEPS = 3


@cache
def flow(case: str, accuracy: str = "fine", which: str = "pip") -> FlowSimulator:
    return FlowSimulator(data_file(CASES[case].deck), accuracy, flow=which, time_limit=7200)


def plan(name: str, kind: str, seed: int = 0) -> WellPlan:
    """Vertical wells in random columns with hydrocarbons, and controls that change twice."""
    case, geology = CASES[name], flow(name).geology
    rng = np.random.default_rng([seed, *kind.encode()])
    columns = _columns(geology, case.producers + case.injectors, rng)
    oil = np.sum(geology.rock.pore_volume * geology.oil_saturation)
    pores = oil if name != "spe3" else geology.rock.pore_volume.sum() / 2  # which holds only gas
    rate = case.flooded * pores / (case.days * DAY)
    drawdown = geology.mean_pressure - case.lowest * BAR

    def producing() -> Control:
        bhp = case.lowest * BAR + rng.uniform(0, 0.4) * drawdown
        if kind == "pressure":
            return Control("producer", Phase.LIQUID, math.inf, bhp)
        target = rate / case.producers * rng.uniform(0.6, 1.4)
        if name == "spe3":
            return Control("producer", Phase.GAS, target * case.gas * 2, bhp)
        if kind == "depletion":
            liquid = Rate(Phase.LIQUID, 2 * target)
            return Control("producer", Phase.OIL, target, bhp, limits=(liquid,))
        return Control("producer", Phase.LIQUID, target, bhp)

    def injecting(step: int) -> Control:
        target = rate / case.injectors * rng.uniform(0.6, 1.4)
        if kind == "pressure":
            bhp = geology.mean_pressure + rng.uniform(0.2, 0.6) * drawdown
            return Control("injector", Phase.WATER, math.inf, bhp)
        if kind == "gas" or (kind == "wag" and step == 1):
            return Control("injector", Phase.GAS, target * case.gas, case.highest * BAR)
        return Control("injector", Phase.WATER, target, case.highest * BAR)

    wells = [
        Well(f"P{n}", "producer", i, j, controls=[producing() for _ in range(STEPS)])
        for n, (i, j) in enumerate(columns[: case.producers])
    ]
    wells += [
        Well(f"I{n}", "injector", i, j, controls=[injecting(step) for step in range(STEPS)])
        for n, (i, j) in enumerate(columns[case.producers :] if kind != "depletion" else [])
    ]
    return WellPlan(wells, [case.days / STEPS * DAY] * STEPS)


def _columns(geology: Geology, count: int, rng: np.random.Generator) -> list[list[int]]:
    """The most widely spread of a few draws, each weighted by the oil in a column."""
    rock = geology.rock
    weight = (rock.pore_volume * (geology.oil_saturation + 1e-6)).sum(axis=2)
    weight *= rock.flow_capacity.sum(axis=2) > 0
    places = np.argwhere(np.ones(weight.shape))

    def spread(cells: np.ndarray) -> float:
        gaps = np.linalg.norm(cells[:, None] - cells, axis=2)
        return gaps[np.triu_indices(count, 1)].min()

    chance = weight.ravel() / weight.sum()
    draws = [rng.choice(places, count, replace=False, p=chance) for _ in range(10)]
    return (max(draws, key=spread) + 1).tolist()


@memory.cache
def by_flow(case: str, wells: WellPlan, accuracy: str) -> Production:
    return flow(case, accuracy).run(wells)
