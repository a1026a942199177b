"""Fluids at rest under gravity and capillary pressure (EQUIL), found as OPM Flow finds them."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.integrate import cumulative_trapezoid

from surrowell.arrays import Floats
from surrowell.reservoir.physics.black_oil import CellState
from surrowell.reservoir.physics.pvt import GAS, OIL, WATER, CellFluids
from surrowell.reservoir.physics.saturation import CellCurves, Rows
from surrowell.reservoir.units import GRAVITY

PROFILE_DEPTHS = 200
# Density depends little on pressure, so each pass over a profile gains a digit or more.
PASSES = 8
BISECTIONS = 45


@dataclass(frozen=True)
class Equilibrium:
    """One region's record of EQUIL, in SI units.

    ``capillary`` is the capillary pressure at the water contact and at the gas contact. ``ratios``
    are Rs and Rv against depth; without a table, each is as saturated at the gas contact.
    """

    datum_depth: float
    datum_pressure: float
    water_contact: float = np.inf
    gas_contact: float = -np.inf
    capillary: tuple[float, float] = (0.0, 0.0)
    ratios: tuple[Rows | None, Rows | None] = (None, None)
    slices: int = 1

    def state(self, fluids: CellFluids, curves: CellCurves, top: Floats, dz: Floats) -> CellState:
        """Each cell takes the mean of its horizontal slices. All must be of one PVT region."""
        column = _Column(self, fluids, top.min(), (top + dz).max())
        # With Flow's arithmetic, which decides the side of a centre that lies on a contact.
        edges = top + np.arange(self.slices + 1)[:, None] * ((top + dz - top) / self.slices)
        slices = [column.at(depth, curves) for depth in (edges[:-1] + edges[1:]) / 2]
        pressure, saturation = (np.mean(each, axis=0) for each in zip(*slices, strict=True))
        ratios = np.zeros_like(saturation)
        if column.has_gas:
            other_is_there = [saturation[1] > 0, saturation.sum(axis=0) < 1 - 1e-9]
            held = column.ratios(top + dz / 2, pressure)
            ratios = np.where(other_is_there, column.fluids.saturated(pressure), held)
        return CellState(pressure, saturation, ratios)


class _Column:
    """Each phase's hydrostatic pressure against depth."""

    def __init__(self, record: Equilibrium, fluids: CellFluids, top: float, base: float) -> None:
        self.record, self.fluids = record, fluids.of_cells(np.zeros(1, dtype=np.intp))
        self.has_gas = fluids.tables[0].gas is not None
        datum, pressure = record.datum_depth, record.datum_pressure
        shallow, deep = min(top, datum) - 1, max(base, datum) + 1
        # Only a capillary pressure can tell how far off a contact is.
        water = record.water_contact if np.isfinite(record.water_contact) else None
        gas = record.gas_contact if self.has_gas and np.isfinite(record.gas_contact) else None
        known = [depth for depth in (water, gas, datum) if depth is not None]
        self.depths = np.union1d(np.linspace(shallow, deep, PROFILE_DEPTHS), known)
        self._at_contact = self.fluids.saturated(np.array([pressure])) if self.has_gas else None

        at_water, at_gas = record.capillary
        self.profiles: dict[int, Floats] = {}
        if water is not None and datum > water:
            self._integrate(WATER, datum, pressure)
            self._integrate(OIL, water, self._pressure(WATER, water) + at_water)
        elif gas is not None and datum < gas:
            self._integrate(GAS, datum, pressure)
            self._integrate(OIL, gas, self._pressure(GAS, gas) - at_gas)
        else:
            self._integrate(OIL, datum, pressure)
        if water is not None and WATER not in self.profiles:
            self._integrate(WATER, water, self._pressure(OIL, water) - at_water)
        if gas is not None and GAS not in self.profiles:
            self._integrate(GAS, gas, self._pressure(OIL, gas) + at_gas)

    def ratios(self, depth: Floats, pressure: Floats) -> Floats:
        """Rs and Rv, where the other phase is absent."""
        assert self._at_contact is not None
        given = [
            np.interp(depth, *table) if table else np.broadcast_to(at_contact, depth.shape)
            for table, at_contact in zip(self.record.ratios, self._at_contact, strict=True)
        ]
        return np.minimum(given, self.fluids.saturated(pressure))

    def at(self, depth: Floats, curves: CellCurves) -> tuple[Floats, Floats]:
        """Oil's pressure, and the saturations of water and gas."""
        ends, record = curves.ends, self.record
        oil = np.interp(depth, self.depths, self.profiles[OIL])
        pressure, water, gas = oil, ends["SWL"], ends["SGL"] * self.has_gas

        def excess(phase: int, saturation: Floats) -> Floats:
            return curves.capillary(phase, saturation)[0]

        def balanced(phase: int, own: Floats, beyond: Floats, low: Floats, high: Floats) -> Floats:
            if phase not in curves.capillary_phases:
                return np.where(beyond > 0, high, low)
            found = _root(lambda s: oil + excess(phase, s) - own, low, high)
            is_flat = excess(phase, low) == excess(phase, high)
            return np.where(is_flat, np.where(beyond > 0, high, low), found)

        if WATER in self.profiles:
            in_water = np.interp(depth, self.depths, self.profiles[WATER])
            water = balanced(WATER, in_water, depth - record.water_contact, water, ends["SWU"])
        if GAS in self.profiles:
            in_gas = np.interp(depth, self.depths, self.profiles[GAS])
            gas = balanced(GAS, in_gas, record.gas_contact - depth, gas, ends["SGU"])
            is_gas = gas >= ends["SGU"]
            if WATER in self.profiles and np.any(overlap := water + gas > 1 + 1e-9):
                # No oil is left between the two transition zones, so gas rests on water.
                def gap(s: Floats) -> Floats:
                    return in_gas - excess(GAS, 1 - s) + excess(WATER, s) - in_water

                water = np.where(overlap, _root(gap, ends["SWL"], ends["SWU"]), water)
                gas, is_gas = np.where(overlap, 1 - water, gas), is_gas | overlap
            pressure = np.where(is_gas, in_gas - excess(GAS, gas), pressure)
        if WATER in self.profiles:
            pressure = np.where(water >= ends["SWU"], in_water - excess(WATER, water), pressure)
        return pressure, np.array([water, gas])

    def _pressure(self, phase: int, depth: float) -> float:
        return float(np.interp(depth, self.depths, self.profiles[phase]))

    def _integrate(self, phase: int, depth: float, known: float) -> None:
        pressure = np.full_like(self.depths, known)
        for _ in range(PASSES):
            ratios = self.ratios(self.depths, pressure) if self.has_gas else None
            density = self.fluids.density(self.fluids.properties(pressure, ratios)[0], ratios)
            head = cumulative_trapezoid(GRAVITY * density[phase], self.depths, initial=0)
            pressure = known + head - np.interp(depth, self.depths, head)
        self.profiles[phase] = pressure


def _root(rising: Callable[[Floats], Floats], low: Floats, high: Floats) -> Floats:
    """Where a function passes zero in each cell, or else the nearer end."""
    at_low, at_high, below, above = rising(low) >= 0, rising(high) <= 0, low, high
    for _ in range(BISECTIONS):
        middle = (below + above) / 2
        is_past = rising(middle) > 0
        below, above = np.where(is_past, below, middle), np.where(is_past, middle, above)
    return np.where(at_low, low, np.where(at_high, high, below))
