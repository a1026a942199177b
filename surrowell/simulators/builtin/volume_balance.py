"""The pressure step: at its end, the fluid in each cell must just fill the pores.

Equation numbers are those of docs/equations.md.
"""

from typing import NamedTuple

import numpy as np

from surrowell.arrays import Floats, at
from surrowell.errors import SimulationError
from surrowell.reservoir.physics.black_oil import BlackOil
from surrowell.reservoir.physics.pvt import OIL, WATER
from surrowell.reservoir.units import ATMOSPHERE
from surrowell.simulators.builtin.influx import Influx
from surrowell.simulators.builtin.linear import Pattern
from surrowell.simulators.builtin.mixture import capillarity
from surrowell.simulators.builtin.pressure import Conductances, Fluxes, Storage, Upwinding
from surrowell.simulators.builtin.properties import Phases, Units
from surrowell.simulators.builtin.state import State
from surrowell.simulators.builtin.wells import Wells

# Keeps the matrix regular for incompressible fluids and sealed compartments (1/Pa).
MIN_COMPRESSIBILITY = 1e-12
LEAST_PRESSURE = ATMOSPHERE / 10
MAX_ITERATIONS, MAX_TURNS = 14, 4
# How much may flow against its upwinding, in tolerances: without capillary pressure, and with it.
WRONG_WAY = 100.0, 10.0
# A pressure that settles within the step must not be extrapolated past its wells' own (eq. 8). The
# factor is our own, set by the error against Flow on the six oil-water references.
SETTLING_DAMPING = 0.75
# If less than this share of the pores passes the wells in a step, the tolerance shrinks with it.
BUSY = 0.005
# Compressibility is measured over this share of the pressure, downward.
PROBE = 1e-3
# A flow of less than this share of the pores in a step is as good as none.
STILL = 1e-5


class Estimate(NamedTuple):
    """What the pressure equation has to know of the middle of a step beforehand.

    ``saturation`` sets the capillary pressures, and ``surface`` the make-up of each cell's fluid.
    """

    pressure: Floats
    phases: Phases
    mobility: Floats
    saturation: Floats
    surface: Floats


class VolumeBalance:
    """The pressure equation of one step, which may be solved for several estimates in turn.

    Attributes
    ----------
    before, total : each component's amount at the start, and their sum
    credit : the part of that total which has to fit into the pores in this step
    extrapolation : theta of eq. 8
    """

    def __init__(
        self,
        model: BlackOil,
        pattern: Pattern,
        state: State,
        wells: Wells,
        length: float,
        tolerance: float,
    ) -> None:
        self.model, self.pattern, self.mesh = model, pattern, pattern.mesh
        self.state, self.wells, self.length, self.tolerance = state, wells, length, tolerance
        self.most_rs = state.most_rs(model, length)
        self.units = Units.at_mean_of(state.flash, state.pressure)
        self.before = self.units.amount[:, None] * state.surface
        self.total = self.before.sum(axis=0)
        self.capacity = (
            self.total * model.pore_volume(state.pressure) / state.flash.volume.sum(axis=0)
        )
        # A short step puts right only its share of what earlier ones left over or under.
        share = length / max(length, state.patience)
        self.credit = self.capacity + share * (self.total - self.capacity)
        self.influx = Influx(model, state, length) if model.aquifers else None
        self.capillary, self.extrapolation, self._is_warm = state.capillary, 0.0, False

    def phases(self, pressure: Floats) -> Phases:
        flash = self.model.fluids.flash(pressure, self.state.surface, self.most_rs)
        return Phases(self.model.fluids, self.mesh, flash, self.units)

    def at_end(self, pressure: Floats) -> Floats:
        rise = pressure - self.state.mid_pressure.value
        return np.maximum(pressure + self.extrapolation * rise, LEAST_PRESSURE)  # eq. 8

    def throughput(self, flow: Fluxes) -> float:
        """The amount that passes the wells in the step, by which errors are judged."""
        return float(self.length * np.abs(flow.well_flux).sum() + STILL * self.capacity.sum())

    def solve(self, estimate: Estimate, guess: Floats) -> Fluxes:
        mesh, self._surface, self._mobility = self.mesh, estimate.surface, estimate.mobility
        self._amount = self.units.amount @ estimate.surface
        if self._is_warm:
            self._linearise(self.at_end(guess))
        else:
            self._linearise(estimate.pressure, estimate.phases.flash.volume)

        self._offset = estimate.phases.weight
        if found := capillarity(estimate.saturation, self.model.curves):
            self._offset, shares = (
                self._offset.copy(),
                estimate.mobility / estimate.mobility.sum(axis=0),
            )
            earlier, self.capillary = self.capillary, [each.value for each in found]
            for (phase, value, _), old in zip(found, earlier or self.capillary, strict=True):
                self._offset[phase] += at(value, mesh.first) - at(value, mesh.second)
                guess = guess - shares[phase] * (value - old)  # the mobile phase keeps its pressure
        self._faces = Conductances(Upwinding(mesh, self._offset, guess), self._mobility)
        return self.solve_again(guess)

    def solve_again(self, guess: Floats) -> Fluxes:
        """Newton's method on the cells' capacity and the faces' upwinding."""
        is_off = True
        for count in range(MAX_ITERATIONS):
            # Where little flows, an error that is small beside the pores may not be beside that.
            flowing = self.length * np.abs(self.wells.flows(guess)[0]).sum() / self.capacity.sum()
            allowed = (
                np.clip(flowing / BUSY, 1e-3, 1) * self.tolerance / self.length * self.capacity
            )
            flow = self._faces.solve(
                self.pattern, self._storage, self.wells, guess, allowed, is_warm=self._is_warm
            )
            guess, self._is_warm = flow.pressure, True
            is_off = is_off and self._relinearised(flow)  # turning a few faces leaves it as it is
            if not ((self._turned(flow, must=is_off) and count < MAX_TURNS) or is_off):
                return flow
        raise SimulationError("the pressures did not converge")

    def _relinearised(self, flow: Fluxes) -> bool:
        """Draw a new tangent if the cells' capacity has left the old, as at the bubble point."""
        if self.state.flash.ratios is None:  # liquids alone compress in a straight line
            return False
        at_end, (about, known, slope) = self.at_end(flow.pressure), self._tangent
        volume = self.model.fluids.flash(at_end, self._surface, self.most_rs).volume
        error = (
            np.abs(self._fill(at_end, volume) - known - slope * (at_end - about)) / self.tolerance
        )
        if is_off := bool(2 * error.sum() > self.throughput(flow) or np.any(error > self.capacity)):
            self._linearise(at_end, volume)
        return is_off

    def _turned(self, flow: Fluxes, *, must: bool) -> bool:
        """Upwind the faces anew if that changes their fluxes much, or if it ``must`` be done."""
        # Oil and water alone turn only where the controls have just changed.
        state, curves = self.state, self.model.curves
        is_calm = state.flash.ratios is None and state.mid_pressure.age is not None
        is_calm &= not (curves.capillary_phases or self.mesh.gated.size)
        if not must and (is_calm or not self.mesh.has_slopes):
            return False
        upwinding = Upwinding(self.mesh, self._offset, flow.pressure)
        faces = self._conductances(upwinding)
        wrong = np.abs(faces.flux(upwinding.difference) - flow.face_flux)
        wrong *= self.length / (
            self.tolerance * WRONG_WAY[bool(self.model.curves.capillary_phases)]
        )
        has_turned = bool(
            wrong.sum() > self.throughput(flow) or np.any(wrong > self.mesh.least_pores)
        )
        if has_turned or must:
            self._faces = faces
        return has_turned

    def _conductances(self, upwinding: Upwinding) -> Conductances:
        """No cell may lose much more water or oil than it has and gains (eq. 17).

        Capillary pressure is explicit here. A little oil in a cell of high entry pressure would
        otherwise be driven out many times over, and the circulation would grow from step to step.
        """
        if self.model.curves.capillary_phases:
            ends, saturation = self.model.curves.ends, self.state.saturation
            residual = np.minimum(ends["SOWCR"], ends["SOGCR"])
            free = {WATER: saturation[0] - ends["SWCR"], OIL: 1 - saturation.sum(axis=0) - residual}
            self._mobility = self._mobility.copy()
            for phase, own in free.items():
                gained, lost = upwinding.exchange(phase, self._mobility[phase])
                gained += np.maximum(own, 1e-3) * self.capacity / self.length
                gained[self.wells.cells] = np.inf
                if self.influx:
                    gained[self.influx.cells] = np.inf
                self._mobility[phase] *= np.minimum(1, gained / (lost + 1e-30))
        return Conductances(upwinding, self._mobility)

    def _fill(self, pressure: Floats, volume: Floats | None = None) -> Floats:
        """The amount of the cells' fluid that fills the pores at a pressure."""
        if volume is None:
            volume = self.model.fluids.flash(pressure, self._surface, self.most_rs).volume
        return self.model.pore_volume(pressure) * self._amount / volume.sum(axis=0)

    def _linearise(self, about: Floats, volume: Floats | None = None) -> None:
        """The storage of eq. 10, from the tangent to each cell's capacity at an end pressure."""
        fill, probe = self._fill(about, volume), PROBE * about
        slope = np.maximum((fill - self._fill(about - probe)) / probe, MIN_COMPRESSIBILITY * fill)
        self._tangent, earlier = (about, fill, slope), self.state.mid_pressure
        if not self._is_warm and earlier.age is not None and self.state.bhp is not None:
            change = self.length * self.state.pressure_trend
            at_limits = self.wells.conductance_near_limits(self.state.bhp, change)
            time_constants = self.length * at_limits / slope.sum()
            damping = float(np.exp(-SETTLING_DAMPING * time_constants))
            self.extrapolation = earlier.extrapolation(self.length) * damping
        theta = self.extrapolation
        rest = (about + (self.credit - fill) / slope + theta * earlier.value) / (1 + theta)
        slope = slope * ((1 + theta) / self.length)
        if influx := self.influx:
            conductance = self.units.amount[WATER] * influx.conductance
            pull = slope * rest + influx.in_cells(conductance * influx.head)
            slope = slope + influx.in_cells(conductance)
            rest = pull / slope
        self._storage = Storage(slope, rest)
