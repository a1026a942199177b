"""Everything that the built-in simulator needs of a reservoir, on any grid."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from surrowell.arrays import Floats
from surrowell.reservoir.compressibility import swelling
from surrowell.reservoir.geometry.graph import CellGraph
from surrowell.reservoir.physics.aquifers import Aquifer
from surrowell.reservoir.physics.pvt import GAS, CellFluids, LiveOil, surface_volumes
from surrowell.reservoir.physics.saturation import CellCurves


class CellState(NamedTuple):
    """Oil's pressure, the saturations of water and gas, and Rs and Rv, in each cell of a graph."""

    pressure: Floats
    saturation: Floats
    ratios: Floats


def mean_bubble_point(fluids: CellFluids, state: CellState, pore_volume: Floats) -> float:
    """Weighted by each cell's oil. It is 0 where that holds no gas."""
    oil = pore_volume * np.clip(1 - state.saturation.sum(axis=0), 0, 1)
    points = np.zeros(len(oil))
    for number, table in enumerate(fluids.tables):
        if isinstance(table.oil, LiveOil):
            cells = fluids.region == number
            points[cells] = table.oil.bubble_point(state.ratios[0][cells])
    return float(np.average(points, weights=oil)) if oil.any() else 0.0


class Dissolution(NamedTuple):
    """DRSDT: from ``time`` on, Rs rises by at most ``rate`` a second, in all cells or with gas."""

    time: float
    rate: float
    only_with_gas: bool


@dataclass(frozen=True)
class BlackOil:
    """A graph of cells, their fluids, and their state when a plan starts.

    Attributes
    ----------
    compressibility, reference_pressure : of each cell's pores
    age : the seconds from day 0 until ``state``
    thresholds : for each face, the difference in potential below which nothing flows (THPRES)
    """

    graph: CellGraph
    fluids: CellFluids
    curves: CellCurves
    compressibility: Floats
    reference_pressure: Floats
    state: CellState
    age: float = 0.0
    aquifers: list[Aquifer] = field(default_factory=list)
    dissolution: list[Dissolution] = field(default_factory=list)
    thresholds: Floats | None = None

    @property
    def has_gas(self) -> bool:
        return self.fluids.tables[0].gas is not None

    def pore_volume(self, pressure: Floats) -> Floats:
        return self.graph.pore_volume * swelling(
            self.compressibility * (pressure - self.reference_pressure)
        )

    def dissolution_at(self, time: float) -> Dissolution | None:
        """The limit of DRSDT at a time in the plan, if there is one."""
        rules = [rule for rule in self.dissolution if rule.time <= self.age + time + 1]
        return rules[-1] if rules and rules[-1].rate < np.inf else None

    @cached_property
    def in_place(self) -> Floats:
        """The surface volumes of water, oil and, if the model has it, gas in each cell."""
        pressure, (water, gas), ratios = self.state
        volume = self.pore_volume(pressure) * np.array([water, np.maximum(1 - water - gas, 0), gas])
        if not self.has_gas:
            return volume[:GAS] * self.fluids.properties(pressure, None)[0]
        return surface_volumes(volume, self.fluids.properties(pressure, ratios)[0], ratios)
