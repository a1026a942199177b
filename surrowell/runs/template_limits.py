"""The limits that a deck states, in its own units, within which ``init`` writes a study."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

from surrowell.deck.limits import get_deck_limits, get_rate_key
from surrowell.deck.timeline import Timeline
from surrowell.deck.wells import DeckWell, Snapshot
from surrowell.field.facilities import LIMITED
from surrowell.field.variables.controls import CONTROLS
from surrowell.reservoir.plans.controls import GroupLimit, Phase, Rate, WellType
from surrowell.reservoir.plans.lift import Lift
from surrowell.reservoir.plans.wells import SAME_MOMENT
from surrowell.reservoir.units import UnitSystem


def get_strictest(role: WellType, pressures: Iterable[float | None]) -> float | None:
    """Return the pressure limit that allows the least flow, ignoring None."""
    limits = (pressure for pressure in pressures if pressure is not None)
    return (max if role == "producer" else min)(limits, default=None)


@dataclass(frozen=True)
class DeckLimits:
    """The limits of ``timeline`` during a plan of ``duration`` seconds."""

    timeline: Timeline
    duration: float
    units: UnitSystem

    @property
    def _snapshots(self) -> list[Snapshot]:
        return [snapshot for _, snapshot in self.timeline.get_snapshots(0, self.duration)]

    def get_open_states(self, name: str, role: WellType) -> list[DeckWell]:
        states = self.timeline.get_states(name, self.duration)
        return [state for state in states if state.role == role and state.told == "OPEN"]

    def find_bhp_limit(self, role: WellType, name: str | None = None) -> float | None:
        """Return the strictest limit of one well or all: during the plan, or else at any time."""
        for snapshots in (self._snapshots, self.timeline.schedule.snapshots):
            limits = (
                get_deck_limits(well, self.units).get("bhp")
                for snapshot in snapshots
                for well_name, well in snapshot.wells.items()
                if well.role == role and name in (None, well_name) and "bhp" not in well.formulas
            )
            if (limit := get_strictest(role, limits)) is not None:
                return limit
        return None

    def find_well_rates(self, role: WellType, phase: Phase) -> dict[str, float]:
        """Return the highest limit of each rate that is limited in all open wells of that type."""
        limits = [
            get_deck_limits(well, self.units)
            for well in self._find_wells(role, phase)
            if well.told == "OPEN" and not (well.is_history or well.formulas)
        ]
        keys = [key for key in CONTROLS if key != "bhp" and all(key in each for each in limits)]
        rates = {key: max((each[key] for each in limits), default=0) for key in keys}
        return {key: rate for key, rate in rates.items() if rate}

    def _find_wells(self, role: WellType, phase: Phase) -> list[DeckWell]:
        """Return the states of all producers, or of the injectors of ``phase``."""
        wells = (well for snapshot in self._snapshots for well in snapshot.wells.values())
        is_gas = phase == Phase.GAS
        return [
            w for w in wells if w.role == role and (role == "producer" or w.injects_gas == is_gas)
        ]

    def find_lift(self, role: WellType, phase: Phase) -> Lift | None:
        """Return the lift of the well that has the strictest THP limit, or else any lift table."""
        lifts = [Lift.of(well.control) for well in self._find_wells(role, phase) if well.control]
        tables = self.timeline.lift_tables.at(self.timeline.start + SAME_MOMENT, role)
        lifts = [lift for lift in lifts if lift.table in tables and math.isfinite(lift.thp)]
        thp = get_strictest(role, (lift.thp or None for lift in lifts)) or 0
        return next((lift for lift in lifts if lift.thp == thp), None)

    def find_group_rate(self, group: str, role: WellType, key: str) -> float:
        """Return the lowest positive limit on the rate ``key`` of ``group`` and its ancestors."""
        rates = (
            self._convert_rate(limit)
            for snapshot in self._snapshots
            for limit in snapshot.groups.limits({"": group})
            if limit.role == role and limit.rate > 0 and not limit.of_voidage
            if get_rate_key(role, Rate(limit.phase, limit.rate, limit.in_reservoir)) == key
        )
        return min(rates, default=math.inf)

    def find_facilities(self) -> dict[str, float]:
        """Return, by key of [facilities], the lowest total that the groups' limits allow."""
        rates = {
            key: min((self._find_total(s, role, phase) for s in self._snapshots), default=math.inf)
            for key, (role, phase) in LIMITED.items()
        }
        return {key: rate for key, rate in rates.items() if rate < math.inf}

    def _find_total(self, snapshot: Snapshot, role: WellType, phase: Phase) -> float:
        """One limit on all wells of the role, or the sum over the groups that cover them."""
        names = frozenset(name for name, well in snapshot.wells.items() if well.role == role)
        limits = [
            (names if limit.wells is None else names & limit.wells, self._convert_rate(limit))
            for limit in snapshot.limits
            if (limit.role, limit.phase, limit.in_reservoir) == (role, phase, False) and limit.rate
        ]
        single = min((rate for wells, rate in limits if wells == names), default=math.inf)
        uncovered, total = set(names), 0.0
        for wells, rate in sorted(limits, key=lambda pair: (-len(pair[0]), pair[1])):
            if wells and wells != names and wells <= uncovered:
                uncovered, total = uncovered - wells, total + rate
        return single if uncovered or not names else min(single, total)

    def _convert_rate(self, limit: GroupLimit) -> float:
        is_gas = limit.phase == Phase.GAS and not limit.in_reservoir
        return limit.rate / self.units.rate_of(gas=is_gas)
