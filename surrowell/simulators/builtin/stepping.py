"""One time step of the sequential implicit scheme: pressure, then transport.

Equation numbers are those of docs/equations.md, which derives them.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from surrowell.arrays import Floats, sum_by
from surrowell.errors import SimulationError
from surrowell.reservoir.physics.black_oil import BlackOil
from surrowell.reservoir.physics.pvt import GAS, OIL, WATER
from surrowell.simulators.builtin.accumulation import Accumulation, Trend
from surrowell.simulators.builtin.linear import Pattern
from surrowell.simulators.builtin.mesh import Mesh
from surrowell.simulators.builtin.mixture import Mixture, Solubility
from surrowell.simulators.builtin.pressure import Fluxes
from surrowell.simulators.builtin.properties import TRANSPORTED, Phases, Units, with_oil
from surrowell.simulators.builtin.state import MEMORABLE, State, gas_fraction
from surrowell.simulators.builtin.transport import Transport
from surrowell.simulators.builtin.volume_balance import LEAST_PRESSURE, Estimate, VolumeBalance
from surrowell.simulators.builtin.wells import Wells

# Both are our own, set by the error against Flow on the six oil-water references. A passing front
# levels off, so a straight line overstates the state half a step ahead (eq. 9). A step is taken
# again if its prediction was off by these multiples of the tolerance (eq. 16).
TREND_DAMPING, CORRECTION_FADES_IN = 0.75, (0.4, 2.0)
# Gas is so mobile that what a pass finds overshoots. Correcting it in full makes the rates swing,
# and overstates SPE10's oil by 3%. So a cell in which gas has much of the mobility goes part way.
GAS_CORRECTION, MUCH_GAS = 0.7, 0.1
# The wells' shares of a group's limit are held after the first few corrections of their rates.
MAX_RATE_CORRECTIONS, RESHARINGS = 12, 2
# The drawdown (Pa) below which the tolerance shrinks, and its relative and absolute floors.
LOW_DRAWDOWN, MIN_TOLERANCE_FACTOR, MIN_TOLERANCE = 5e4, 0.25, 0.01


class Step(NamedTuple):
    """A step's end state, and its mean surface rates by component and well; injection is negative.

    ``misfit`` is the share by which its prediction was off on the whole, and ``scatter`` the share
    by which the cells' mobilities still are (eq. 16). ``withheld`` is as in ``Influx``.
    """

    state: State
    rates: Floats
    units: Units
    misfit: float
    scatter: float
    withheld: float


class _Pass(NamedTuple):
    """One solution of pressure and transport."""

    flow: Fluxes
    state: State
    found: Estimate
    unknowns: Floats
    surplus: float


class Stepper:
    """Everything about a reservoir that does not depend on the wells, ready to take steps."""

    def __init__(self, model: BlackOil, tolerance: float) -> None:
        self.model, self.tolerance, self.mesh = model, tolerance, Mesh(model)
        self.pattern = Pattern(self.mesh)

    def step(self, state: State, wells: Wells, end: float) -> Step:
        try:
            with np.errstate(divide="raise", over="raise", invalid="raise"):
                return self._step(state, wells, end)
        except FloatingPointError, np.linalg.LinAlgError:
            raise SimulationError("the equations became singular") from None

    def _step(self, state: State, wells: Wells, end: float) -> Step:
        """Predict the middle of the step and take it; if that was far off, take it again."""
        length, guess = end - state.time, state.mid_pressure.value
        tolerance = self._compute_tolerance(state, wells)
        balance = VolumeBalance(self.model, self.pattern, state, wells, length, tolerance)
        estimate = self._predicted(balance)
        wells.set_mobility(estimate.mobility, estimate.phases)
        wells.update_head(guess, state.well_flux, state.bhp)
        wells.take_on(state.owed, max(length, state.patience))
        wells.choke(guess, None if state.mid_pressure.age is None else state.well_flux)
        done = self._transport(balance, estimate.phases, balance.solve(estimate, guess), None)

        misfit, scatter = self._misfit(done, estimate, wells)
        # The correction fades in, by a smooth step, so that results stay smooth in the controls.
        ramp = np.interp(misfit / tolerance, CORRECTION_FADES_IN, (0, 1))
        if weight := float(ramp**2 * (3 - 2 * ramp)):
            estimate = self._blended(estimate, done.found, weight, balance)
            wells.set_mobility(estimate.mobility, estimate.phases, keep_stream=True)
            wells.update_head(done.flow.pressure, done.flow.well_flux, done.flow.bhp)
            wells.choke(done.flow.pressure, done.flow.well_flux)
            done = self._transport(
                balance, estimate.phases, balance.solve(estimate, done.flow.pressure), done.unknowns
            )
            _, scatter = self._misfit(done, estimate, wells)

        # A rate is met at the surface, which depends on a make-up that is only now being found.
        for count in range(MAX_RATE_CORRECTIONS):
            flow = done.flow
            rates, shortfall, miss = wells.settle(
                flow.pressure, flow.well_flux, reshare=count < RESHARINGS, damp=count > 0
            )
            if miss < tolerance * (1 + count / 2):
                after = replace(done.state, time=end, owed=state.owed + length * shortfall)
                withheld = balance.influx.withheld if balance.influx else 0.0
                return Step(after, rates, balance.units, misfit, scatter, withheld)
            done = self._transport(
                balance, estimate.phases, balance.solve_again(flow.pressure), done.unknowns
            )
        raise SimulationError("the wells' rates do not settle within their limits")

    def _compute_tolerance(self, state: State, wells: Wells) -> float:
        """With gas, it shrinks with the producers' smallest drawdown.

        The volume error of an oil cell moves its pressure by about 0.1 bar at the usual tolerance.
        That exceeds the drawdown of a producer whose other connections are in a gas cap.
        """
        if len(state.surface) <= GAS or state.well_flux is None:
            return self.tolerance
        factor = np.clip(
            wells.compute_min_drawdown(state.well_flux) / LOW_DRAWDOWN, MIN_TOLERANCE_FACTOR, 1
        )
        return max(float(factor) * self.tolerance, min(self.tolerance, MIN_TOLERANCE))

    def _predicted(self, balance: VolumeBalance) -> Estimate:
        """The state half a step ahead (eq. 9)."""
        state, ends, length = balance.state, self.model.curves.ends, balance.length
        pressure, earlier = state.pressure, state.mid_pressure
        if earlier.age:
            rise = (pressure - earlier.value) * min(length / 2 / earlier.age, 2)
            pressure = np.maximum(pressure + TREND_DAMPING * rise, pressure / 2)
        now = state.saturation
        expected = now + TREND_DAMPING * length / 2 * state.trend
        expected = np.maximum(expected, np.minimum(now, [ends["SWCR"], ends["SGCR"]][: len(now)]))
        expected[0] = np.minimum(expected[0], np.maximum(now[0], 1 - ends["SOWCR"]))
        expected[1:] = np.minimum(expected[1:], 1 - expected[0])
        phases = balance.phases(pressure)
        mobility = self.model.curves.relative_permeability(expected)[0] * phases.fluidity
        return Estimate(pressure, phases, mobility, state.mid_saturation, state.surface)

    def _blended(
        self, old: Estimate, new: Estimate, weight: float, balance: VolumeBalance
    ) -> Estimate:
        share: Floats | float = weight
        if len(old.mobility) > GAS:
            gas = np.maximum(*(e.mobility[GAS] / e.mobility.sum(axis=0) for e in (old, new)))
            share = weight * (1 - (1 - GAS_CORRECTION) * np.minimum(gas / MUCH_GAS, 1))

        def blend(before: Floats, after: Floats) -> Floats:
            return before + share * (after - before)

        pressure = old.pressure + weight * (new.pressure - old.pressure)
        return Estimate(
            pressure,
            new.phases if weight == 1 or new.phases is old.phases else balance.phases(pressure),
            blend(old.mobility, new.mobility),
            blend(old.saturation, new.saturation),
            blend(old.surface, new.surface),
        )

    def _misfit(self, done: _Pass, estimate: Estimate, wells: Wells) -> tuple[float, float]:
        """By what share the mobility that was found would change the resistance to flow (eq. 16).

        The first share is of the whole, or else that of the surplus; the second adds up the cells'.

        Each face and connection counts by the power that it dissipates, flux squared over
        conductance, as that is the derivative of the whole resistance by its own.
        """
        mesh, flow = self.mesh, done.flow
        upstream = mesh.second + (flow.face_flux > 0) * mesh.across
        power = sum_by(upstream, flow.face_flux**2 / mesh.transmissibility, mesh.size)
        power += sum_by(
            wells.cells, flow.well_flux**2 / np.where(wells.index > 0, wells.index, 1), mesh.size
        )
        before, after = (power / each.mobility.sum(axis=0) for each in (estimate, done.found))
        if not (before.any() and flow.well_flux.any()):
            return 0.0, 0.0
        net = max(abs(after.sum() / before.sum() - 1), done.surplus)
        return float(net), float(np.abs(after - before).sum() / before.sum())

    def _transport(
        self, balance: VolumeBalance, phases: Phases, flow: Fluxes, guess: Floats | None
    ) -> _Pass:
        """Move every component with the total flux. ``guess`` is an earlier pass's unknowns."""
        model, mesh, state, wells = self.model, self.mesh, balance.state, balance.wells
        length, units, rows = balance.length, balance.units, TRANSPORTED[len(state.surface)]
        injection, production = np.maximum(-flow.well_flux, 0), np.maximum(flow.well_flux, 0)
        entering = wells.entering(flow.well_flux)
        supply = wells.in_cells(entering[rows] * injection)
        total, influx = balance.total - length * flow.outflow, state.influx
        if balance.influx:
            in_cells, by_aquifer = balance.influx.rates(flow.pressure)
            supply[0] += units.amount[WATER] * in_cells
            total += length * units.amount[WATER] * in_cells
            influx = influx + length * by_aquifer
        if not total.min() > 0:
            raise SimulationError("a cell ran out of fluid")

        mid_pressure, pressure = (
            np.maximum(flow.pressure, LEAST_PRESSURE),
            balance.at_end(flow.pressure),
        )
        if phases.flash.ratios is not None:  # for liquids alone, the predicted pressure will do
            phases = balance.phases(mid_pressure)
        pores = model.pore_volume(pressure)
        mixture = Mixture(model.curves, phases.fluidity, Solubility.of(phases))
        all_water = pores * units.amount[WATER] * model.fluids.water_shrinkage(pressure)
        trend = _trend(balance, mixture.solubility)
        accumulation = Accumulation.of(
            mixture, phases, balance.before, total, all_water, trend, length
        )
        transport = Transport.of(
            mesh, phases, mixture, accumulation, flow, supply, wells.in_cells(production[None])[0]
        )
        start = _unchanged(balance, mixture.solubility) if guess is None else guess
        moved = transport.solve(
            start, balance.tolerance, wells.cells, production, is_warm=guess is not None
        )

        wells.stream = with_oil(moved.stream, 1.0)
        amounts = with_oil(balance.before[rows] + length * moved.gain, total)
        if wells.crossflow:  # what came in at one connection went out at another
            amounts += wells.in_cells(
                length * injection * (wells.entering(flow.well_flux) - entering)
            )
        surface = amounts / units.amount[:, None]
        flash = model.fluids.flash(pressure, surface, balance.most_rs)
        saturation = accumulation.saturation(amounts[WATER] / total)[None]
        contents = mid_saturation = mixture.saturation(moved.unknowns)
        if mixture.solubility:
            oil, gas = np.maximum(flash.volume[OIL:], 0)
            saturation = np.array([saturation[0], (1 - saturation[0]) * gas / (oil + gas + 1e-30)])
            fraction = units.gas_fraction(mixture.solubility.gas_share(moved.unknowns))
            contents = np.array([*contents, fraction])
        memory = length / max(length, 2 * MEMORABLE * state.patience)
        new_state = State(
            time=state.time + length,
            surface=surface,
            pressure=pressure,
            flash=flash,
            saturation=saturation,
            trend=state.trend + memory * ((saturation - state.saturation) / length - state.trend),
            pressure_trend=state.pressure_trend
            + memory * ((pressure - state.pressure) / length - state.pressure_trend),
            mid_pressure=state.mid_pressure.followed_by(flow.pressure, length),
            mid_contents=state.mid_contents.followed_by(contents, length),
            influx=influx,
            capillary=balance.capillary,
            patience=max(length / 2, state.patience - length),
            well_flux=flow.well_flux,
            bhp=flow.bhp,
        )
        surplus = total @ (1 - pores / flash.volume.sum(axis=0)) - np.sum(
            balance.total - balance.credit
        )
        mobility = model.curves.relative_permeability(mid_saturation)[0] * phases.fluidity
        found = Estimate(mid_pressure, phases, mobility, mid_saturation, surface)
        return _Pass(
            flow, new_state, found, moved.unknowns, abs(surplus) / balance.throughput(flow)
        )


def _trend(balance: VolumeBalance, solubility: Solubility | None) -> Trend:
    """Free gas follows its own trend. The gas that a change of pressure frees follows that."""
    earlier = balance.state.mid_contents
    extrapolation = earlier.extrapolation(balance.length)
    if solubility is None:
        return Trend(earlier.value, extrapolation, np.zeros_like(balance.total))
    water, _, fraction = earlier.value
    own = solubility.excess(water, balance.units.gas_share(fraction))
    alike = solubility.excess_like(earlier.value[:2], own)
    return Trend(
        np.array([water, alike]),
        extrapolation,
        balance.state.mid_pressure.extrapolation(balance.length) * (alike - own),
    )


def _unchanged(balance: VolumeBalance, solubility: Solubility | None) -> Floats:
    """The unknowns at which the saturations are those of the step's start."""
    state = balance.state
    if solubility is None or state.flash.ratios is None:
        return state.saturation
    share = balance.units.gas_share(gas_fraction(state.surface, state.flash.ratios[0]))
    own = solubility.excess(state.saturation[0], share)
    return np.array([state.saturation[0], solubility.excess_like(state.saturation, own)])
