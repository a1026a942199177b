"""Wells in the pressure equation: their connections, limits and switching."""

from typing import NamedTuple

import numpy as np

from surrowell.arrays import Floats, Mask, sum_by
from surrowell.reservoir.physics.pvt import GAS, OIL, WATER, CellFluids, partial_volumes
from surrowell.reservoir.plans.controls import Mode, Phase
from surrowell.reservoir.plans.lift import Lift
from surrowell.reservoir.units import GRAVITY
from surrowell.simulators.builtin.chokes import RESERVOIR, ROWS, Chokes
from surrowell.simulators.builtin.linear import WellTerms
from surrowell.simulators.builtin.mesh import Mesh
from surrowell.simulators.builtin.properties import Phases
from surrowell.simulators.builtin.roster import Period, Roster
from surrowell.simulators.builtin.tubing import Inflow
from surrowell.simulators.builtin.wellbore import Column, Wellbores

# Pressure differences below this (Pa) are rounding, and switch nothing.
SWITCH_MARGIN = 1.0
# A well that does not flow is taken to have the make-up that it would have with a drawdown.
IDLE_DRAWDOWN = 1e-3
# A well's miss of its target is judged as if it moved this share of the largest rate more.
MINOR_WELL = 0.05
MAX_TARGET_GROWTH = 3.0


class Settlement(NamedTuple):
    """The surface rates to report, by component and well, with injection negative.

    ``shortfall`` is how much more that is than was moved, and ``miss`` the largest share of it.
    """

    rates: Floats
    shortfall: Floats
    miss: float


class Wells:
    """Every connection of a roster in flat arrays, and the control that each well is on.

    A connection is a check valve, which closes when its flow would reverse, unless its well
    crossflows. A *stream* has each component's share of the amount, by connection.
    """

    def __init__(self, roster: Roster, mesh: Mesh, fluids: CellFluids) -> None:
        counts = np.array([len(bore.cells) for bore in roster.bores])
        self.count, self._names = len(counts), [bore.name for bore in roster.bores]
        self.well = np.repeat(np.arange(self.count), counts)
        self.cells = np.concatenate([bore.cells for bore in roster.bores])
        self._depth = np.concatenate([bore.depth for bore in roster.bores])
        self._cell_depth, self._fluids = mesh.depth[self.cells], fluids.of_cells(self.cells)
        self._size = mesh.size
        self._top_of_well = np.cumsum(counts) - counts
        self._top = self._top_of_well[self.well]
        self._top_fluids = self._fluids.of_cells(self._top_of_well)
        self._wellbores = Wellbores(counts, self._depth, self._fluids)

        self.is_producer = np.array(
            [o.control.role == "producer" for o in roster.periods[0].orders]
        )
        self.on_rate = np.zeros(self.count, dtype=bool)
        self.flowing = np.zeros(len(self.cells), dtype=bool)
        self.is_open = np.zeros(self.count, dtype=bool)
        self.target: Floats = np.zeros(self.count)
        self._head: Floats = np.zeros(len(self.cells))
        self.suppressed_rates: Floats | float = 0.0

    def begin(self, period: Period, closed: Mask) -> None:
        """Take up the roles, controls and completions of a period."""
        orders = period.orders
        is_producer = np.array([order.control.role == "producer" for order in orders])
        converted = is_producer != self.is_producer
        self.is_open &= ~converted  # so that it opens afresh
        self.is_producer, self.produces = is_producer, is_producer[self.well]
        self._direction = np.where(is_producer, 1.0, -1.0)
        self._sign = self._direction[self.well]
        self._injects_gas = np.array([o.control.phase == Phase.GAS for o in orders])[self.well]
        self.index = np.concatenate([order.factors * order.uptime for order in orders])
        self._own_limit = np.array([order.control.bhp for order in orders])
        self._crossflows = np.array([order.crossflows for order in orders])
        self.crossflow = bool(self._crossflows.any())
        self._wellbores.set_datums(np.array([order.datum for order in orders]))
        self._period = period
        self._tubings = {n: order.tubing for n, order in enumerate(orders) if order.tubing}
        self._lift_quantities = {
            index: quantity
            for index, order in enumerate(orders)
            if (quantity := Lift.of(order.control).gas)
        }
        self.close(closed)

    def close(self, closed: Mask) -> None:
        """Close these wells, and give the others the period's controls."""
        orders = [
            order.closed(stopped=order.stops and order.control.mode is not Mode.SHUT)
            if is_closed
            else order
            for order, is_closed in zip(self._period.orders, closed, strict=True)
        ]
        self.limit, self._is_closed = np.array([order.control.bhp for order in orders]), closed
        self.chokes = Chokes(self._period._replace(orders=orders), self._names)
        is_open = ~self.chokes.is_shut & (self._total(self.index) > 0)
        opening, self.is_open = is_open & ~self.is_open, is_open
        self.on_rate = (self.on_rate | opening) & is_open
        self._available = is_open[self.well] & (self.index > 0)
        self.flowing = (self.flowing | self.on_rate[self.well]) & self._available

    def set_mobility(self, mobility: Floats, phases: Phases, *, keep_stream: bool = False) -> None:
        """Take the mobility of each connection's cell, and from that what it would produce."""
        cells, flash, self.units = self.cells, phases.flash, phases.units
        mobility, ratios = mobility[:, cells], None
        self._gradient = GRAVITY * phases.density[OIL, cells]
        total = mobility.sum(axis=0)
        stream = mobility / total
        if flash.ratios is not None:
            ratios = flash.ratios[:, cells]
            stream[GAS] = (stream[OIL:] * self.units.gas_shares(ratios)).sum(axis=0)
            stream[OIL] = 1 - stream[WATER] - stream[GAS]
        component = np.where(self._injects_gas & (len(stream) > GAS), GAS, WATER)
        self._injected = 1.0 * (np.arange(len(stream))[:, None] == component)
        # What is injected displaces every phase, so it enters with their total mobility.
        room = partial_volumes(flash.shrinkage[:, cells], ratios) / self.units.amount[:, None]
        entering = (mobility / phases.content[:, cells]).sum(axis=0)
        entering /= np.where(self.produces, 1, (self._injected * room).sum(axis=0))
        self._conductance = self.index * np.where(self.produces, total, entering)
        if not keep_stream:
            self.stream = stream

    def update_head(self, pressure: Floats, flux: Floats | None, bhp: Floats | None) -> None:
        """Set each wellbore's head from the last ``flux`` and ``bhp``, or else from the mobilities.

        Below a producer's lowest inflow, Flow fills the bore with the fluid from above. If that is
        lighter than the formation's fluid, neither column may be consistent: the heavy one stops
        the inflow and the light one restarts it. The head is then the one between them at which
        the connection does not flow. ``suppressed_rates`` are the surface rates, by component and
        well, that such connections would have under the light column.
        """
        bores = self._wellbores
        self.suppressed_rates = 0.0
        if not (bores.segment_height.any() or self._tubings):
            self._head = bores.segment_height
            return
        weight, in_well = IDLE_DRAWDOWN * self._conductance + 1e-30, pressure[self.cells]
        if flux is not None and bhp is not None:
            weight = weight + np.maximum(flux, 0)
            at_datum = bhp[self.well]
            in_well = np.where(np.isnan(at_datum), in_well, at_datum + self._head)
        weight = weight / self._total(weight)[self.well] + 1e-12
        is_stopped = self.chokes.is_stopped[self.well]

        def compute_column(amounts: Floats) -> Column:
            amounts = np.where(is_stopped, self.stream, amounts)
            amounts = np.where(self.produces, amounts, self._injected)
            surface = amounts / amounts.sum(axis=0) / self.units.amount[:, None]
            return bores.compute_column(surface, in_well, is_stopped)

        passing = bores.sum_from_bottom(self.stream * weight)
        previous_head, (density, self._head) = self._head, compute_column(passing)
        self._density = density[self._top_of_well]
        if flux is None or bhp is None:
            return
        # On rate control, the bottom-hole pressure offsets a change of head at the inflow.
        inflow = self._conductance * (flux > 0) * self.on_rate[self.well]
        offset = self._total(inflow * (previous_head - self._head)) / (self._total(inflow) + 1e-300)
        balancing_head = self._compute_sandface_pressure(pressure) - at_datum - offset[self.well]
        has_inflow = (flux > 0) & (balancing_head > self._head)
        index, lowest = np.arange(len(flux)), bores.find_lowest(has_inflow)
        is_stagnant = (index > lowest) & has_inflow[lowest] & self._available
        is_stagnant &= self.produces & ~is_stopped
        if not is_stagnant.any():
            return
        crossflows = self._crossflows[self.well]
        from_above = passing[:, np.where(crossflows, self._top, lowest)]
        light = compute_column(np.where(index > lowest, from_above, passing)).head
        heavy = np.maximum(light, self._head)
        balanced = np.clip(balancing_head, light, heavy)
        self._head = np.where(is_stagnant, np.where(crossflows, balanced, heavy), self._head)
        suppressed = self.stream * np.where(is_stagnant, self._conductance * (balanced - light), 0)
        self.suppressed_rates = self._totals(suppressed) / self.units.amount[:, None]

    def take_on(self, owed: Floats | float, time: float) -> None:
        """Make up, within a time, for the surface volumes that were reported but not moved."""
        self._due = np.zeros((len(self.stream), 1)) + owed * self._direction * self.is_open / time

    def choke(self, pressure: Floats, flux: Floats | None) -> None:
        """Set the targets that meet every limit, given each connection's flux if it is known."""
        self._lift(pressure, flux)
        conductance = self._conductance * self._available
        at_limit = conductance * np.maximum(self._excess(pressure), 0)
        weight = (at_limit if flux is None else np.maximum(flux, 0)) + IDLE_DRAWDOWN * conductance
        self._set_targets(self._carried(weight), self._total(at_limit), reshare=True)

    def settle(self, pressure: Floats, flux: Floats, *, reshare: bool, damp: bool) -> Settlement:
        """Meet every limit exactly, now that the streams are known, and set the targets anew.

        With ``damp``, each target takes half of its change, or less while its changes alternate.
        """
        amount = self.units.amount
        moved = self._totals(flux * np.where(flux > 0, self.stream, self.entering(flux)))
        moved /= amount[:, None]
        spare = np.maximum(self._direction * moved - self._due, 0)
        spare *= self.is_producer | (self._injected[:, self._top_of_well] > 0)
        size, was_on_rate, before = amount @ spare, self.on_rate.copy(), self.target
        potential = self._total(self._conductance * self.flowing * self._excess(pressure))
        # What is spare says little of the make-up if most of the flow went to pay what is due.
        weight = np.maximum(flux, 0) + IDLE_DRAWDOWN * self._conductance
        mixture = np.where(size > self._total(np.abs(flux)) / 2, spare, self._carried(weight))
        allowed, potential = self._set_targets(mixture, potential, reshare=reshare)
        self._relax_targets(before, damp=damp)
        allowed = np.minimum(allowed, np.where(was_on_rate, potential, size))
        rates = self._direction * mixture * (allowed / (amount @ mixture + 1e-300))

        # Paying less than is due is no miss, as a well may have ceased to flow.
        # On pressure control, no iteration offsets one component's due against another's.
        payment = -amount[:, None] * self._due * self._direction
        new, due = amount @ (rates - moved), payment.sum(axis=0)
        payment = np.where(was_on_rate, due / len(payment), payment)
        upper, lower = np.maximum(payment, 0).sum(axis=0), np.minimum(payment, 0).sum(axis=0)
        gap = np.maximum(new - upper, lower - new)
        gross = self._total(np.abs(flux)) + np.abs(due)
        if reshare:  # a well on the verge of dying would never settle
            gap = np.maximum(gap, self._lift(pressure, flux) * ~self.on_rate)
        miss = (gap / (gross + MINOR_WELL * gross.max() + 1e-12)).max()
        return Settlement(rates, rates - moved, float(miss))

    def _relax_targets(self, before: Floats, *, damp: bool) -> None:
        if not damp:
            self._relaxation, self._target_change = np.full(self.count, 0.5), np.zeros(self.count)
            return
        # A target becomes infinite if all of the limited phase goes to pay what is due.
        self.target = np.where(np.isinf(self.target), MAX_TARGET_GROWTH * before, self.target)
        is_limited = np.isfinite(before)
        change = np.subtract(self.target, before, out=np.zeros(self.count), where=is_limited)
        # Aitken's secant estimate, once the change has reversed without halving.
        previous = self._target_change
        is_alternating = change * previous < -(previous**2) / 2
        ratio = np.divide(change, previous, out=np.zeros(self.count), where=is_alternating)
        relaxation = np.where(is_alternating, 1 / (1 - ratio), 1.5) * self._relaxation
        self._relaxation, self._target_change = np.clip(relaxation, 0.1, 0.5), change
        self.target = self.target - (1 - self._relaxation) * change

    def _lift(self, pressure: Floats, flux: Floats | None) -> Floats:
        """Set the limits that the tubing comes to. Returns by how much that moves each rate."""
        limited = [(n, tubing) for n, tubing in self._tubings.items() if tubing.lift.thp]
        if not limited:
            return np.zeros(self.count)
        productivity, before = self._total(self._conductance), self.limit.copy()
        drive = self._total(self._conductance * self._excess(pressure)) / (productivity + 1e-300)
        at_rest = self.limit + self._direction * drive
        weight = IDLE_DRAWDOWN * self._conductance + (0 if flux is None else np.maximum(flux, 0))
        mixture = self._carried(weight)
        make_up = mixture / (self.units.amount @ mixture + 1e-300)
        for n, tubing in ((n, tubing) for n, tubing in limited if productivity[n]):
            order, direction = self._period.orders[n], self._direction[n]
            inflow = Inflow(at_rest[n], productivity[n] / order.uptime, make_up[:, n])
            limit = tubing.bhp_limit(inflow, self._density[n], direction)
            self._own_limit[n] = direction * max(direction * limit, direction * order.control.bhp)
            self.limit[n] = self.limit[n] if self._is_closed[n] else self._own_limit[n]
        flows = np.maximum(self._direction * (at_rest - [before, self.limit]), 0) * productivity
        return np.asarray(np.abs(flows[1] - flows[0]) * self.is_open)

    def lift_report(self, rates: Floats, bhp: Floats | None) -> Floats:
        """By well: its tubing head pressure, its lift gas while it flows, and that on average."""
        report = np.zeros((3, self.count))
        report[0] = np.nan
        for index in self._tubings.keys() | self._lift_quantities:
            uptime, tubing = self._period.orders[index].uptime, self._tubings.get(index)
            flows = np.maximum(self._direction[index] * rates[:, index], 0)
            if bhp is None or not flows.any() or self.chokes.is_stopped[index]:
                continue
            gas = self._lift_quantities.get(index, 0.0)  # without a table, Flow takes it as a rate
            if tubing:
                report[0, index] = self._compute_thp(index, flows / uptime, bhp[index])
                gas = tubing.table.compute_lift_gas(gas, flows / uptime)
            report[1:, index] = gas, gas * uptime
        return report

    def _compute_thp(self, index: int, flows: Floats, bhp: float) -> float:
        """A well on THP control reports its limit, which its lagged ``bhp`` only approximates."""
        tubing, direction = self._tubings[index], self._direction[index]
        thp, limit = tubing.head_pressure(flows, bhp, self._density[index]), tubing.lift.thp
        is_binding = self._own_limit[index] != self._period.orders[index].control.bhp
        is_on_limit = (is_binding and not self.on_rate[index]) or direction * (thp - limit) < 0
        return limit if limit and is_on_limit else thp

    def _carried(self, weight: Floats) -> Floats:
        """The surface volumes that each well would move, with its connections so weighted."""
        amounts = self._totals(np.where(self.produces, self.stream, self._injected) * weight)
        return amounts / self.units.amount[:, None]

    def _set_targets(
        self, mixture: Floats, potential: Floats, *, reshare: bool
    ) -> tuple[Floats, Floats]:
        """Return the amount that each well may report, and the most that it could."""
        surface = mixture / (self.units.amount @ mixture + 1e-300)
        make_up = np.zeros((RESERVOIR + 1, self.count))
        make_up[: len(surface)] = surface
        make_up[ROWS[Phase.LIQUID]] = surface[WATER] + surface[OIL]
        make_up[RESERVOIR] = self._reservoir_volume(surface)
        due = self.units.amount @ self._due
        potential = np.maximum(potential - due, 0)
        allowed = self.chokes.targets(make_up, self._reservoir_volume, potential, reshare=reshare)
        self.target = np.where(self.is_open, np.maximum(allowed + due, allowed / 2), 0.0)
        self.on_rate &= np.isfinite(self.target)
        return allowed, potential

    def _reservoir_volume(self, surface: Floats) -> Floats:
        """That of each well's surface volumes at the field's mean state, as Flow converts them.

        Oil that comes with less gas than the field's mean holds no more than it comes with.
        """
        surface = surface[: len(self.units.room)]
        if len(surface) <= GAS or not self.chokes.limits_reservoir_volume:
            return self.units.room @ surface
        pressure = np.full(self.count, self.units.pressure)
        return self._top_fluids.flash(pressure, surface, self.units.rs).volume.sum(axis=0)

    def conductance_near_limits(self, bhp: Floats, change: Floats) -> float:
        """That of the wells which are at their pressure limits, or within such a change of them."""
        margin = np.fmax(np.abs(bhp - self.limit)[self.well], 0)
        nearness = np.maximum(1 - margin / (2 * np.abs(change[self.cells]) + SWITCH_MARGIN), 0)
        return float(self._conductance @ (self._available * nearness))

    def compute_min_drawdown(self, flux: Floats) -> float:
        """The smallest mean drawdown (Pa) of the producers on rate control, or infinity."""
        rate = self._total(flux)
        is_counted = self.on_rate & self.is_producer & ~self.chokes.is_stopped & (rate > 0)
        drawdown = rate[is_counted] / self._total(self._conductance)[is_counted]
        return float(drawdown.min(initial=np.inf))

    def drive(self, pressure: Floats) -> Floats:
        """How far inside each well's own limit the rock is; negative if the well cannot flow."""
        excess = self._excess(pressure) + self._sign * (self.limit - self._own_limit)[self.well]
        mean = self._total(self._conductance * excess) / (self._total(self._conductance) + 1e-300)
        best = np.maximum.reduceat(np.where(self.index > 0, excess, -np.inf), self._top_of_well)
        return np.where(self._crossflows, mean, best)

    def in_cells(self, rows: Floats) -> Floats:
        return np.array([sum_by(self.cells, row, self._size) for row in rows])

    def terms(self) -> WellTerms:
        conductance = self._conductance * self.flowing
        total = self._total(conductance)
        self.on_rate &= total > 0
        share = conductance * (self.on_rate / np.where(self.on_rate, total, 1.0))[self.well]
        return WellTerms(self.cells, self.well, conductance, share)

    def flows(self, pressure: Floats) -> tuple[Floats, Floats]:
        """Each connection's flux and each well's bottom-hole pressure, on the present controls."""
        conductance = self._conductance * self.flowing
        excess = self._excess(pressure)
        backed_off = self._back_off(conductance, excess)
        flux = self._sign * conductance * (excess - backed_off[self.well])
        return flux, np.where(self.is_open, self.limit + self._direction * backed_off, np.nan)

    def switch(self, pressure: Floats, *, cautiously: bool) -> bool:
        """Move wells and connections toward the state that the pressures call for.

        A well passes through pressure control on its way between rate control and no flow.
        Leaping over it makes the iteration cycle. ``cautiously`` breaks any cycle that is left:
        one well switches at a time, and a connection may close but not reopen.
        """
        excess = self._excess(pressure)
        conductance = self._conductance * self.flowing
        backed_off = self._back_off(conductance, excess)
        rate_at_limit = self._total(conductance * excess)
        on_rate = np.where(
            self.on_rate, backed_off > -SWITCH_MARGIN, rate_at_limit > self.target * (1 + 1e-6)
        )
        if cautiously:
            waiting = np.flatnonzero(on_rate != self.on_rate)[1:]
            on_rate[waiting] = self.on_rate[waiting]
        flows = excess - backed_off[self.well] > np.where(self.flowing, 0.0, SWITCH_MARGIN)
        if self.crossflow:  # the check valve of such a well is at its top
            net = self._total(self._conductance * self._available * excess)
            flows = np.where(self._crossflows[self.well], (net > 0)[self.well], flows)
        flows &= self.flowing if cautiously else self._available
        flowing = np.where((on_rate == self.on_rate)[self.well], flows, self.flowing)
        changed = (on_rate != self.on_rate).any() or (flowing != self.flowing).any()
        self.on_rate, self.flowing = on_rate, flowing
        return bool(changed)

    def entering(self, flux: Floats) -> Floats:
        """The stream that leaves each wellbore for the rock: a mixture of all that comes in."""
        if not self.crossflow:
            return self._injected
        inflow = self._totals(self.stream * np.maximum(flux, 0))
        from_above = np.maximum(-self._total(flux), 0)[self.well] + 1e-300
        mixture = inflow[:, self.well] + from_above * np.where(
            self.produces, self.stream, self._injected
        )
        return mixture / mixture.sum(axis=0)

    def _excess(self, pressure: Floats) -> Floats:
        """Each connection's driving pressure if its well were at its limit."""
        in_rock = self._compute_sandface_pressure(pressure)
        return self._sign * (in_rock - self._head - self.limit[self.well])

    def _compute_sandface_pressure(self, pressure: Floats) -> Floats:
        """In a block of merged cells, a connection may lie above or below the centre."""
        return pressure[self.cells] + self._gradient * (self._depth - self._cell_depth)

    def _back_off(self, conductance: Floats, excess: Floats) -> Floats:
        """How far inside its limit each well on rate control stays; zero for the others."""
        surplus = self._total(conductance * excess) - self.target
        return np.divide(
            surplus, self._total(conductance), out=np.zeros(self.count), where=self.on_rate
        )

    def _totals(self, rows: Floats) -> Floats:
        return np.add.reduceat(rows, self._top_of_well, axis=1)

    def _total(self, values: Floats) -> Floats:
        return sum_by(self.well, values, self.count)
