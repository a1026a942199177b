"""A deck's own wells and groups, as its schedule has left them at some time. Units are SI."""

import math
from bisect import bisect_right
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from surrowell.arrays import Mask
from surrowell.deck.group_state import FIELD, GroupState
from surrowell.deck.obstacles import Obstacle
from surrowell.reservoir.plans.controls import Control, EconomicLimits, GroupLimit, Phase, WellType
from surrowell.reservoir.plans.wells import ExistingWell

Cell = tuple[int, int, int]


class Connection(NamedTuple):
    """``table`` numbers its saturation table, from 0."""

    well_index: float
    is_open: bool
    table: int
    diameter: float

    @property
    def factor(self) -> float:
        return self.well_index * self.is_open


@dataclass(frozen=True)
class DeckWell:
    """One well at one time.

    Attributes
    ----------
    control : its role and limits, whatever its status; None until a keyword has given it some
    status : OPEN, SHUT, STOP or AUTO. A well whose connections are all shut is shut
    told : the status that a keyword last asked for
    openings : how often it has been told to open, which also undoes a closure by the simulator
    status_changes : how often a keyword has changed ``told``
    connections : in their order along the well
    observed : in a history, the rates of water, oil and gas whose reservoir volume is its target
    stops : whether a closure by the simulator leaves its connections open to each other
    retest : the time between tries to reopen it when it could not flow (WTEST)
    lacks : what its controls need that the built-in simulator lacks
    own_uptime, uptime : its efficiency factor, without and with those of its groups
    formulas : the study keys of the rates and the BHP limit that a UDQ gives
    """

    control: Control | None = None
    status: str = "SHUT"
    told: str = "SHUT"
    openings: int = 0
    status_changes: int = 0
    connections: dict[Cell, Connection] = field(default_factory=dict)
    datum: float = 0.0
    is_history: bool = False
    observed: tuple[float, float, float] | None = None
    crossflows: bool = True
    stops: bool = False
    obeys_groups: bool = True
    uptime: float = 1.0
    economic: EconomicLimits = field(default_factory=EconomicLimits)
    retest: float = math.inf
    pvt_table: int | None = None
    lacks: Obstacle | None = None
    group: str = FIELD
    own_uptime: float = 1.0
    formulas: frozenset[str] = frozenset()

    @property
    def role(self) -> WellType | None:
        return self.control.role if self.control else None

    @property
    def injects_gas(self) -> bool:
        return self.control is not None and self.control.phase == Phase.GAS

    @property
    def is_connected(self) -> bool:
        return any(each.factor for each in self.connections.values())


class Snapshot(NamedTuple):
    """The wells and the groups' limits from a time on, in seconds from day 0."""

    time: float
    wells: dict[str, DeckWell]
    limits: list[GroupLimit]
    groups: GroupState = GroupState()


@dataclass(frozen=True)
class DeckSchedule:
    """What a deck's own schedule does, leaving its actions aside.

    Attributes
    ----------
    snapshots : one for each time at which anything changes
    cells : every cell that each well is ever connected to, by an action too
    default_bhps : the BHP limits by role that FBHPDEF sets, by the time from which they apply
    obstacles : what the built-in simulator cannot follow, each with its time
    quirks : warnings of what Flow reads otherwise than it is meant, each with its time
    slips : records that were passed over as mistakes, which Flow may be told to tolerate
    """

    snapshots: list[Snapshot] = field(default_factory=lambda: [Snapshot(-math.inf, {}, [])])
    cells: dict[str, list[Cell]] = field(default_factory=dict)
    obstacles: list[tuple[int, Obstacle]] = field(default_factory=list)
    quirks: list[tuple[int, str]] = field(default_factory=list)
    slips: list[str] = field(default_factory=list)
    default_bhps: dict[int, dict[WellType, float]] = field(default_factory=dict)

    def at(self, time: float) -> Snapshot:
        return self.snapshots[bisect_right(self.snapshots, time, key=lambda each: each.time) - 1]

    def existing(self, active: Mask) -> list[ExistingWell]:
        """The wells that are connected to an active cell, with the role that each ends in."""
        found = []
        for name, well in self.snapshots[-1].wells.items():
            if cells := [cell for cell in self.cells[name] if active[cell]]:
                found.append(ExistingWell(name, well.role != "injector", np.array(cells)))
        return found
