"""Black-oil fluids: how much gas the oil holds, how much oil the gas, and the room they take.

Arrays with a row for each phase or component are in the order water, oil, gas. A model without gas
has two rows. Tables are interpolated as OPM Flow does: linearly in 1/B and in 1/(B x viscosity).
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from surrowell.arrays import Floats, Ints, interpolate_pair, paired
from surrowell.errors import InputError
from surrowell.reservoir.physics.fluids import Liquid, TabulatedLiquid

WATER, OIL, GAS = range(3)
# Tables go on in a straight line for this many times their own range.
REACH = 20.0
# Far outside its table, a property is held at this share of the table's least.
FLOOR = 0.01
# Rs x Rv is 1 at a critical point, where the black-oil model cannot tell the phases apart.
NEAR_CRITICAL = 0.98
TRACE = 1e-30


class Hydrocarbon(Protocol):
    """Oil or gas. Its ``ratio`` is Rs or Rv: the other's surface volume that it holds."""

    @property
    def density(self) -> float: ...

    def saturated(self, pressure: Floats) -> Floats:
        """The most that it can hold."""

    def at(self, pressure: Floats, ratio: Floats) -> tuple[Floats, Floats]:
        """The shrinkage 1/B, and the fluidity 1/(B x viscosity)."""


class Branch(NamedTuple):
    """One record of PVTO or PVTG: a saturated state, and the undersaturated ones beside it."""

    key: float  # Rs, or the gas's pressure
    along: Floats  # the oil's pressure, or Rv
    volume_factor: Floats
    viscosity: Floats


@dataclass(frozen=True)
class Immiscible:
    """Dead oil, or dry gas."""

    fluid: Liquid | TabulatedLiquid

    @property
    def density(self) -> float:
        return self.fluid.density

    def saturated(self, pressure: Floats) -> Floats:
        return np.zeros_like(pressure)

    def at(self, pressure: Floats, ratio: Floats) -> tuple[Floats, Floats]:
        return self.fluid.at(pressure)


class LiveOil:
    """PVTO. Between two records, pressures are matched by their excess over the bubble point."""

    def __init__(self, density: float, branches: Sequence[Branch]) -> None:
        self.density, branches = density, _completed(branches)
        ratios, bubble_points = np.array([(each.key, each.along[0]) for each in branches]).T
        if np.any(np.diff(bubble_points) <= 0):
            raise InputError("the bubble point must rise with the dissolved gas")
        self._ratios, self._bubble_points = _extended(ratios), _extended(bubble_points, ratios)
        self._table = _Surface(ratios, [each.along - each.along[0] for each in branches], branches)
        self._by_ratio = paired(np.arange(len(self._ratios)), self._bubble_points)

    def saturated(self, pressure: Floats) -> Floats:
        return np.maximum(np.interp(pressure, self._bubble_points, self._ratios), 0)

    def bubble_point(self, ratio: Floats) -> Floats:
        return np.maximum(np.interp(ratio, self._ratios, self._bubble_points), 0)

    def at(self, pressure: Floats, ratio: Floats) -> tuple[Floats, Floats]:
        record, bubble_point = interpolate_pair(ratio, self._ratios, self._by_ratio)
        return self._table(record, pressure - bubble_point)


class WetGas:
    """PVTG. Between two records, Rv is matched as a share of the saturated Rv."""

    def __init__(self, density: float, branches: Sequence[Branch]) -> None:
        self.density, branches = density, _completed(branches)
        pressures, ratios = np.array([(each.key, each.along[0]) for each in branches]).T
        self._pressures, self._ratios = _extended(pressures), _extended(ratios, pressures)
        dryness = [1 - each.along / (each.along[0] or -each.along.min()) for each in branches]
        self._table = _Surface(pressures, dryness, branches)
        self._by_pressure = paired(np.arange(len(self._pressures)), self._ratios)

    def saturated(self, pressure: Floats) -> Floats:
        return np.maximum(np.interp(pressure, self._pressures, self._ratios), 0)

    def at(self, pressure: Floats, ratio: Floats) -> tuple[Floats, Floats]:
        record, most = interpolate_pair(pressure, self._pressures, self._by_pressure)
        return self._table(record, 1 - (ratio + TRACE) / (np.maximum(most, 0) + TRACE))


def _completed(branches: Sequence[Branch]) -> list[Branch]:
    """A record with one row takes the relative changes of the next record that has more."""
    if len(branches) < 2 or np.any(np.diff([each.key for each in branches]) <= 0):
        raise InputError("it needs two or more records, in rising order")
    if len(branches[-1].along) < 2:
        raise InputError("its last record needs undersaturated rows")
    if not all(np.all(each.volume_factor > 0) and np.all(each.viscosity > 0) for each in branches):
        raise InputError("volume factors and viscosities must be positive")
    done: list[Branch] = []
    for key, along, factor, viscosity in reversed(branches):
        if len(along) == 1:
            model = done[-1]
            along = along + model.along - model.along[0]
            factor = factor * model.volume_factor / model.volume_factor[0]
            viscosity = viscosity * model.viscosity / model.viscosity[0]
        done.append(Branch(key, along, factor, viscosity))
    return done[::-1]


def _extended(values: Floats, along: Floats | None = None) -> Floats:
    """With a far row at each end, on the line through the two nearest, along the first axis."""
    along = values if along is None else along
    reach = REACH * (along[-1] - along[0])
    first = values[0] - reach * (values[1] - values[0]) / (along[1] - along[0])
    last = values[-1] + reach * (values[-1] - values[-2]) / (along[-1] - along[-2])
    return np.concatenate([[first], values, [last]])


class _Surface:
    """Shrinkage and fluidity, bilinear in a record's key and the distance from saturation."""

    def __init__(self, keys: Floats, distances: list[Floats], branches: list[Branch]) -> None:
        if any(np.any(np.diff(each) <= 0) for each in distances):
            raise InputError("within a record, the rows must lead away from saturation")
        nodes = np.unique(np.concatenate(distances).round(6))
        self._records, self._distances = len(_extended(keys)), _extended(nodes)
        self._numbers = np.arange(len(self._distances), dtype=float)
        columns = []
        for distance, branch in zip(distances, branches, strict=True):
            both = 1 / branch.volume_factor, 1 / (branch.volume_factor * branch.viscosity)
            known = _extended(distance)
            columns.append([np.interp(nodes, known, _extended(each, distance)) for each in both])
        shrinkage = FLOOR / max(each.volume_factor.max() for each in branches)
        self._least = shrinkage / np.array([1, max(each.viscosity.max() for each in branches)])
        grid = _extended(np.moveaxis(_extended(np.array(columns), keys), 2, 0), nodes)
        grid = np.moveaxis(grid, (2, 1, 0), (0, 1, 2))  # property, key, distance
        across = np.diff(grid, axis=1)
        terms = grid[:, :-1, :-1], across[..., :-1], np.diff(grid[:, :-1]), np.diff(across)
        self._terms = np.reshape(terms, (4, 2, -1))

    def __call__(self, record: Floats, distance: Floats) -> tuple[Floats, Floats]:
        """``record`` is the key's place among the extended records, from 0 and with a fraction."""
        row, x = _interval(record, self._records)
        column, y = _interval(
            np.interp(distance, self._distances, self._numbers), len(self._numbers)
        )
        corner = (row * (len(self._numbers) - 1) + column).astype(np.intp)
        value, by_x, by_y, by_both = self._terms.take(corner, axis=2, mode="clip")
        by_both *= x
        by_both += by_y
        by_both *= y
        by_x *= x
        value += by_x
        value += by_both
        shrinkage, fluidity = np.maximum(value, self._least[:, None], out=value)
        return shrinkage, fluidity


def _interval(place: Floats, nodes: int) -> tuple[Floats, Floats]:
    """The interval in which a place among so many nodes lies, and its share of the way along."""
    place = np.minimum(place, nodes - 1.001)
    interval = np.floor(place)
    return interval, place - interval


@dataclass(frozen=True)
class Pvt:
    """The fluids of one PVT region."""

    water: Liquid
    oil: Hydrocarbon
    gas: Hydrocarbon | None = None

    @property
    def densities(self) -> list[float]:
        return [each.density for each in (self.water, self.oil, self.gas) if each]


class Flash(NamedTuple):
    """The phases that some fluid forms at a pressure. One that is absent is taken as saturated.

    Attributes
    ----------
    shrinkage, fluidity : 1/B and 1/(B x viscosity), by phase
    volume : each phase's, in the reservoir
    ratios : Rs and Rv; None without gas
    most : the most that Rs and Rv could be
    """

    shrinkage: Floats
    fluidity: Floats
    volume: Floats
    ratios: Floats | None = None
    most: Floats | None = None


class CellFluids:
    """The PVT tables, and the number of each cell's table."""

    def __init__(self, tables: Sequence[Pvt], region: Ints) -> None:
        self.tables, self.region = tables, region
        used = np.unique(region)
        self._parts = [(tables[n], np.flatnonzero(region == n)) for n in used.tolist()]
        densities = np.array([table.densities for table in tables]).T
        self.surface_density: Floats = densities[:, used if len(used) == 1 else region]

    def of_cells(self, cells: Ints) -> CellFluids:
        return CellFluids(self.tables, self.region[cells])

    def saturated(self, pressure: Floats) -> Floats:
        """Rs and Rv."""

        def of_table(table: Pvt, pressure: Floats) -> list[Floats]:
            assert table.gas
            return [table.oil.saturated(pressure), table.gas.saturated(pressure)]

        return self._by_region(of_table, pressure)

    def water_shrinkage(self, pressure: Floats) -> Floats:
        return self._by_region(lambda table, p: [table.water.at(p)[0]], pressure)[0]

    def properties(self, pressure: Floats, ratios: Floats | None) -> tuple[Floats, Floats]:
        """Each phase's shrinkage and fluidity. Without ``ratios``, gas is left out."""

        def of_table(table: Pvt, pressure: Floats, *ratios: Floats) -> list[Floats]:
            pairs = [table.water.at(pressure), table.oil.at(pressure, (*ratios, pressure)[0])]
            if ratios and table.gas:
                pairs.append(table.gas.at(pressure, ratios[1]))
            return [pair[n] for n in (0, 1) for pair in pairs]

        both = self._by_region(of_table, pressure, *(() if ratios is None else ratios))
        return both[: len(both) // 2], both[len(both) // 2 :]

    def flash(
        self, pressure: Floats, surface: Floats, most_rs: Floats | float | None = None
    ) -> Flash:
        """Divide surface volumes among the phases (eq. 2). ``most_rs`` is the limit of DRSDT."""
        if len(surface) <= GAS:
            shrinkage, fluidity = self.properties(pressure, None)
            return Flash(shrinkage, fluidity, surface / shrinkage)
        most = self.saturated(pressure)
        if most_rs is not None:
            np.minimum(most[0], most_rs, out=most[0])
        np.minimum(most[1], NEAR_CRITICAL / (most[0] + TRACE), out=most[1])
        held = np.maximum(surface[OIL:], 0)
        ratios = np.minimum(most, (held[::-1] + TRACE * most) / (held + TRACE))
        shrinkage, fluidity = self.properties(pressure, ratios)
        free = surface.copy()
        free[OIL:] -= ratios[::-1] * surface[:WATER:-1]
        free[OIL:] /= 1 - ratios[0] * ratios[1]
        return Flash(shrinkage, fluidity, free / shrinkage, ratios, most)

    def density(self, shrinkage: Floats, ratios: Floats | None) -> Floats:
        """Each phase's, in the reservoir."""
        at_surface = self.surface_density
        density = shrinkage * at_surface[: len(shrinkage)]
        if ratios is not None:
            density[OIL:] += shrinkage[OIL:] * ratios * at_surface[:WATER:-1]
        return density

    def _by_region(self, of_table: Callable[..., list[Floats]], *values: Floats) -> Floats:
        if len(self._parts) == 1:
            return np.array(of_table(self._parts[0][0], *values))
        found = [of_table(table, *(v.take(cells) for v in values)) for table, cells in self._parts]
        whole = np.empty((len(found[0]), len(self.region)))
        for rows, (_, cells) in zip(found, self._parts, strict=True):
            for row, part in zip(whole, rows, strict=True):
                row[cells] = part
        return whole


def surface_volumes(volume: Floats, shrinkage: Floats, ratios: Floats | None) -> Floats:
    """The components in so much of each phase: the reverse of a flash."""
    surface = volume * shrinkage
    if ratios is not None:
        surface[OIL:] += (ratios * surface[OIL:])[::-1]
    return surface


def partial_volumes(shrinkage: Floats, ratios: Floats | None) -> Floats:
    """The room that one more surface m3 of each component takes, where all phases meet (eq. 3)."""
    volumes = 1 / shrinkage
    if ratios is not None:
        volumes[OIL:] = (volumes[OIL:] - ratios * volumes[:WATER:-1]) / (1 - ratios[0] * ratios[1])
    return volumes
