"""A plan and the deck's own schedule, merged into one roster."""

import math
from collections.abc import Collection, Iterator
from dataclasses import replace
from itertools import pairwise

import numpy as np

from surrowell.arrays import Floats
from surrowell.deck.lift_tables import read_table
from surrowell.deck.obstacles import Obstacle
from surrowell.deck.perforating import perforated
from surrowell.deck.planned_schedule import build_planned_schedule
from surrowell.deck.takeover import deferring_to_deck, find_retargeted_controls, reconnections
from surrowell.deck.timeline import Timeline
from surrowell.deck.wells import DeckWell, Snapshot
from surrowell.errors import InputError
from surrowell.reservoir.model import AnyReservoir
from surrowell.reservoir.plans.connections import connect
from surrowell.reservoir.plans.controls import Control, EconomicLimits, GroupLimit, Mode, Phase
from surrowell.reservoir.plans.lift import Lift, other_items
from surrowell.reservoir.plans.wells import SAME_MOMENT, Well, WellPlan
from surrowell.simulators.builtin.roster import Bore, Order, Period, Roster
from surrowell.simulators.builtin.tubing import Tubing

IDLE = Control("producer", Phase.LIQUID, 0.0, 0.0)


class Planner:
    """``closed`` and ``inoperable`` are the deck's wells as in ``StartingState``."""

    def __init__(
        self,
        reservoir: AnyReservoir,
        timeline: Timeline,
        closed: Collection[str] = (),
        inoperable: Collection[str] = (),
    ) -> None:
        self._rock, self._model, self._units = reservoir.rock, reservoir.model, reservoir.units
        self._timeline, self._closed, self._start = timeline, closed, round(timeline.start)
        self._inoperable = inoperable

    def roster(self, plan: WellPlan) -> Roster:
        """The plan's wells come first, then the deck's others by name."""
        plan = deferring_to_deck(plan, self._timeline)
        edges, snapshots = self._periods(plan)
        names = [*plan.names, *sorted(set(snapshots[-1].wells) - set(plan.names))]
        if not names:
            raise InputError("no well is defined in the time that is simulated")
        periods = np.searchsorted(plan.edges, edges[:-1] + SAME_MOMENT / 2) - 1
        columns = []
        for number, name in enumerate(names):
            well = plan.wells[number] if name in plan.names else None
            controls = [plan.controls[n][number] if well else None for n in periods]
            if well and not well.existing:
                uptimes = [each.wells[name].uptime for each in snapshots]
                columns.append(self._new(well, [each for each in controls if each], uptimes))
                continue
            states = [each.wells.get(name, DeckWell()) for each in snapshots]
            if well and well.is_perforated:  # it is shut until then
                states = [perforated(well, each, self._timeline, self._rock) for each in states]
            bore, orders = self._kept(name, states)
            if well:
                orders = list(self._steered(plan, well, edges, orders, controls))
            columns.append((bore, orders))
        bores, by_well = zip(*columns, strict=True)
        by_well = tuple(
            list(map(self._with_tubing, orders, edges, strict=False)) for orders in by_well
        )
        limits = [_limits(each, plan, n) for each, n in zip(snapshots, periods, strict=True)]
        return Roster(
            bores,
            list(map(Period, edges[1:].tolist(), zip(*by_well, strict=True), limits, strict=False)),
            frozenset(self._closed),
            frozenset(self._inoperable),
            [time - self._start for time in self._timeline.events],
        )

    def obstacles(self, plan: WellPlan) -> list[Obstacle]:
        """What the deck's schedule asks for during a plan that the built-in simulator lacks."""
        end = self._start + plan.edges[-1]
        found = [obstacle for time, obstacle in self._timeline.schedule.obstacles if time < end]
        found += dict.fromkeys(
            Obstacle(f"well {name}", f"{keyword} item {number}", "a control of that kind")
            for row in plan.controls
            for name, control in zip(plan.names, row, strict=True)
            for keyword, number in other_items(control)
        )
        plan = deferring_to_deck(plan, self._timeline)
        controls = [control for row in plan.controls for control in row]
        for begin, snapshot in zip(*self._periods(plan), strict=False):
            for name, well in snapshot.wells.items():
                is_the_plans = name in plan.names and plan.taken_over(name) <= begin
                if well.lacks and well.status == "OPEN" and not is_the_plans:
                    found.append(well.lacks)
                if well.is_history and well.status == "OPEN" and not is_the_plans:
                    found += _limits_on_history(name, well, snapshot)
                if well.status != "SHUT" or is_the_plans:
                    found += self._own_tables(name, well)
                controls += [well.control] if well.control else []
        if any(Lift.of(control).thp for control in controls):
            adjustments = (keyword for keyword in self._timeline if keyword.name == "WVFPDP")
            found += [Obstacle(k.place, k.name, "an adjusted lift table") for k in adjustments]
        return found

    def _with_tubing(self, order: Order, time: float) -> Order:
        lift, tables = Lift.of(order.control), self._timeline.lift_tables
        if not lift.table or np.isnan(lift).any():
            return order
        known = tables.at(self._start + time + SAME_MOMENT, order.control.role)
        try:
            if lift.table not in known:
                raise InputError(f"a well uses the lift table {lift.table:g}, which is not defined")
            table = read_table(known[int(lift.table)], self._units)
        except InputError:
            if lift.thp and order.control.mode is not Mode.SHUT:
                raise
            return order  # without a limit, the table would only give its WTHP
        return order._replace(tubing=Tubing(table, lift, order.datum))

    def _own_tables(self, name: str, well: DeckWell) -> Iterator[Obstacle]:
        """The simulator gives a connection the tables of its cell."""
        number, place = self._rock.graph.number, f"the deck's well {name}"
        for cell, connection in well.connections.items():
            if not self._rock.active[cell]:
                continue
            if connection.table != self._model.curves.region[number[cell]]:
                yield Obstacle(place, "COMPDAT item 7", "a connection's own saturation table")
            if well.pvt_table not in (None, self._model.fluids.region[number[cell]]):
                yield Obstacle(place, "WELSPECS item 11", "a well's own PVT table")

    def _periods(self, plan: WellPlan) -> tuple[Floats, list[Snapshot]]:
        """The plan's periods, cut wherever the deck changes what the plan leaves to it."""
        schedule = build_planned_schedule(plan, self._timeline)
        taken = {w.name: plan.taken_over(w.name) for w in plan.wells if w.existing}

        def in_force(snapshot: Snapshot, time: float) -> object:
            return snapshot.limits, {
                name: _without_controls(well) if taken.get(name, math.inf) <= time else well
                for name, well in snapshot.wells.items()
            }

        cuts = [
            time
            for before, after in pairwise(schedule.snapshots)
            if 0 < (time := after.time - self._start) < plan.edges[-1]
            and np.abs(plan.edges - time).min() > SAME_MOMENT
            and in_force(after, time) != in_force(before, time)
        ]
        redefined = (time - self._start for time in self._timeline.lift_tables.times)
        cuts += [
            t
            for t in redefined
            if 0 < t < plan.edges[-1] and np.abs(plan.edges - t).min() > SAME_MOMENT
        ]
        edges = np.union1d(plan.edges, cuts)
        return edges, [schedule.at(self._start + time + SAME_MOMENT) for time in edges[:-1]]

    def _new(
        self, well: Well, controls: list[Control], uptimes: list[float]
    ) -> tuple[Bore, list[Order]]:
        found, graph = connect(well, self._rock), self._rock.graph
        cells = graph.number[found.cells]
        datum = graph.depth[cells[found.index.astype(bool).argmax()]]
        limits = EconomicLimits(well.max_water_cut or math.inf)
        orders = [
            Order(control, found.index, datum, limits, uptime=uptime)
            for control, uptime in zip(controls, uptimes, strict=True)
        ]
        return Bore(well.name, cells, graph.depth[cells]), orders

    def _kept(self, name: str, states: list[DeckWell]) -> tuple[Bore, list[Order]]:
        """One of the deck's wells, as the deck runs it."""
        before = self._timeline.schedule.at(self._start - SAME_MOMENT)
        states = [before.wells.get(name, DeckWell()), *states]
        places = [cell for cell in states[-1].connections if self._rock.active[cell]]
        graph = self._rock.graph
        cells = np.array([graph.number[place] for place in places] or [0])
        orders = []
        for earlier, well in pairwise(states):
            found = [well.connections.get(place) for place in places] or [None]
            order = Order(
                well.control or IDLE,
                np.array([each.factor if each else 0.0 for each in found]),
                well.datum,
                well.economic,
                well.crossflows,
                well.uptime,
                reopens=well.openings > earlier.openings,
                changes_status=well.status_changes > earlier.status_changes
                or well.status != earlier.status,
                observed=well.observed,
                retest=well.retest,
                stops=well.stops,
                obeys_groups=well.obeys_groups and not well.is_history,
            )
            if well.status != "OPEN" or order.control.mode is Mode.SHUT:
                order = order.closed(stopped=well.status in ("OPEN", "STOP"))
            orders.append(order)
        return Bore(name, cells, graph.depth[cells]), orders

    def _steered(
        self,
        plan: WellPlan,
        well: Well,
        edges: Floats,
        of_deck: list[Order],
        controls: list[Control | None],
    ) -> Iterator[Order]:
        """The deck's orders with the plan's controls, as ``plan_writer`` gives them to Flow."""
        name, timeline = well.name, self._timeline
        openings = [time for time, which in reconnections(plan, timeline) if which == name]
        has_limits = well.max_water_cut or name in timeline.economic_limits
        was_running = name in find_retargeted_controls(plan)
        for time, order, control in zip(edges, of_deck, controls, strict=False):
            if well.max_water_cut:
                order = order._replace(economic=EconomicLimits(well.max_water_cut))
            if control is None or control.mode is Mode.DECK:
                yield order
                continue
            is_written = np.abs(plan.edges - time).min() <= SAME_MOMENT
            own = timeline.schedule.at(self._start + time + SAME_MOMENT).wells[name]
            reopens = is_written and not (has_limits and was_running)
            reopens = reopens or any(abs(time - each) <= SAME_MOMENT for each in openings)
            yield order._replace(
                control=control,
                observed=None,
                changes_status=reopens or order.changes_status,
                reopens=reopens or (order.reopens and time == plan.taken_over(name)),
                retest=order.retest if name in timeline.tested_wells else 0.0,
                obeys_groups=own.obeys_groups,
            )
            was_running = control.mode is not Mode.SHUT or bool(well.max_water_cut)


def _limits_on_history(name: str, well: DeckWell, snapshot: Snapshot) -> Iterator[Obstacle]:
    """Flow shares a limit by the wells' potentials, which it does not work out in a history."""
    for limit in snapshot.limits if well.obeys_groups else ():
        if limit.role == well.role and (limit.wells is None or name in limit.wells):
            keyword = "GCONPROD" if limit.role == "producer" else "GCONINJE"
            yield Obstacle(f"the deck's well {name}", keyword, "a group's limit on observed rates")


def _limits(snapshot: Snapshot, plan: WellPlan, period: int) -> list[GroupLimit]:
    """Those of production first, as an injection may follow it."""
    facilities = (GroupLimit(None, *key, rate) for key, rate in plan.field_limits(period).items())
    return sorted([*snapshot.limits, *facilities], key=lambda limit: limit.role == "injector")


def _without_controls(well: DeckWell) -> DeckWell:
    return replace(
        well,
        control=None,
        status="",
        told="",
        openings=0,
        status_changes=0,
        is_history=False,
        observed=None,
        lacks=None,
    )
