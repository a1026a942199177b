"""All the wells of one simulation, and what they are told to do in each period."""

import math
from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from surrowell.arrays import Floats, Ints
from surrowell.reservoir.physics.pvt import GAS
from surrowell.reservoir.plans.controls import (
    DEFAULT_BHP_LIMIT,
    Control,
    EconomicLimits,
    GroupLimit,
    Phase,
)
from surrowell.reservoir.plans.wells import SAME_MOMENT
from surrowell.simulators.builtin.tubing import Tubing

# The rate (m3/s) of a well that is closed at the top, but within which layers still exchange fluid.
STOPPED = 1e-12


class Bore(NamedTuple):
    """A well's cells in the graph, in the order along it, and the depth of each."""

    name: str
    cells: Ints
    depth: Floats


class Order(NamedTuple):
    """What holds for one well in one period.

    Attributes
    ----------
    factors : each connection's well index; 0 while it is shut
    datum : the depth to which its bottom-hole pressure refers
    crossflows : whether its connections may flow backward
    uptime : the share of the time that it flows, by which its rates are scaled
    reopens : whether it is opened anew, even if the simulator has closed it
    changes_status : whether its status was set to another value since the previous period
    observed : surface rates of water, oil and gas, whose reservoir volume is its target
    retest : the time between tries to reopen it when it could not flow
    stops : whether a closure by the simulator leaves its connections open to each other
    obeys_groups : whether it is choked to meet a group's limit
    tubing : its lift, if it has a lift table
    """

    control: Control
    factors: Floats
    datum: float
    economic: EconomicLimits = EconomicLimits()
    crossflows: bool = False
    uptime: float = 1.0
    reopens: bool = False
    changes_status: bool = False
    observed: tuple[float, float, float] | None = None
    retest: float = 0.0
    stops: bool = False
    obeys_groups: bool = True
    tubing: Tubing | None = None

    @property
    def is_open(self) -> bool:
        """Whether it may flow at the top, unless the simulator has closed it."""
        return self.control.rate > STOPPED

    def closed(self, *, stopped: bool) -> Order:
        """Closed at the top. If it is only ``stopped``, it may still crossflow."""
        role, phase = self.control.role, self.control.phase
        rate = STOPPED if stopped and self.crossflows else 0.0
        control = Control(role, phase, rate, DEFAULT_BHP_LIMIT[role], in_reservoir=True)
        return self._replace(control=control, observed=None, economic=EconomicLimits())


class Period(NamedTuple):
    """``limits`` are on production and then on injection, from the lowest group to the field."""

    end: float
    orders: Sequence[Order]
    limits: Sequence[GroupLimit] = ()


@dataclass(frozen=True)
class Roster:
    """``closed`` are the wells that the simulator had closed before it begins.

    ``inoperable`` are those of them that could not flow. ``report_times`` are the deck's, in
    seconds from the start. Flow ends a time step at each.
    """

    bores: Sequence[Bore]
    periods: Sequence[Period]
    closed: frozenset[str] = frozenset()
    inoperable: frozenset[str] = frozenset()
    report_times: Sequence[float] = ()

    def find_next_report(self, time: float) -> float:
        """The first of ``report_times`` after ``time``, or infinity."""
        index = bisect_right(self.report_times, time + SAME_MOMENT)
        return self.report_times[index] if index < len(self.report_times) else math.inf

    @property
    def needs_gas(self) -> bool:
        """Whether gas is injected, or observed gas counts toward a target of reservoir volume."""
        return any(
            (o.control.role == "injector" and o.control.phase == Phase.GAS and o.is_open)
            or (o.observed is not None and o.observed[GAS] > 0)
            for period in self.periods
            for o in period.orders
        )

    def on_blocks(self, block_of_cell: Ints) -> Roster:
        bores = [bore._replace(cells=block_of_cell[bore.cells]) for bore in self.bores]
        return replace(self, bores=bores)
