"""What many plans tell their wells to do, as one rate and one pressure for each period."""

from dataclasses import dataclass

import numpy as np

from surrowell.arrays import Floats, Ints
from surrowell.field.variables.layout import Layout
from surrowell.field.variables.well_layout import WellLayout
from surrowell.reservoir.model import Geology
from surrowell.reservoir.plans.controls import DEFAULT_BHP_LIMIT, Phase, WellType
from surrowell.reservoir.units import DAY

SIGNS: dict[WellType, float] = {"injector": 1.0, "producer": -1.0}
# A well that the deck steers is taken to hold this fraction of the mean pressure above or below it.
EXISTING_DRIVE = 0.2
# A limit on one liquid is one on both at its share of them, which is taken to be at least this.
LEAST_CUT = 0.05


@dataclass(frozen=True)
class Periods:
    """The control steps, cut at each plan's own events. Axes are (plan, period).

    ``edges`` are in seconds, and ``step`` is the control step of each period.
    """

    edges: Floats
    step: Ints


@dataclass(frozen=True)
class Column:
    """One well in one role, by plan and period. ``sign`` is 0 where it never has the role."""

    sign: Floats
    rate: Floats
    bhp: Floats
    is_gas: Floats


class ControlReader:
    """A well that may be converted has two columns: its own, and a later one as an injector."""

    def __init__(self, layout: Layout, geology: Geology) -> None:
        self._layout, self._units, self._pressure = layout, geology.units, geology.mean_pressure
        self._gas_expansion, self._gas_yield = geology.gas_expansion, geology.gas_yield
        self.converted = np.flatnonzero(layout.calendar.has_event[2]).tolist()
        self.is_timed = bool(layout.calendar.has_event.any())

    def read(self, xs: Floats, oil_cuts: Floats) -> tuple[Periods, list[Column]]:
        """``oil_cuts`` are the wells' expected ones, by plan and well."""
        layout = self._layout
        times, steps = layout.calendar(xs), layout.frame.edges
        events = layout.calendar.event_days(times)
        edges = np.sort(np.hstack([np.tile(steps, (len(xs), 1)), events]), axis=1)
        step = np.searchsorted(steps[1:-1], (edges[:, :-1] + edges[:, 1:]) / 2, side="right")
        acts = {role: times.acts_as(role, edges) for role in SIGNS}

        def column(number: int, roles: list[WellType]) -> Column:
            well, sign = layout.wells[number], np.zeros(len(xs))
            rate, bhp, is_gas = np.zeros((3, *step.shape))
            for role in roles:
                rows = well.begins_as(
                    xs, role if well.spec.type == "either" else well.spec.type or role
                )
                by_step = self._by_step(well, role, xs[rows], oil_cuts[rows, number])
                rate[rows], bhp[rows], is_gas[rows] = np.take_along_axis(
                    by_step, step[None, rows], 2
                )
                rate[rows] = np.where(acts[role][rows, number], rate[rows], 0)
                sign[rows] = SIGNS[role]
            return Column(sign, rate, bhp, is_gas)

        own = [
            column(n, ["producer"] if n in self.converted else list(well.spec.roles))
            for n, well in enumerate(layout.wells)
        ]
        return Periods(edges * DAY, step), own + [column(n, ["injector"]) for n in self.converted]

    def by_deck(self, role: WellType, shape: tuple[int, ...]) -> Column:
        bhp = np.full(shape, self._deck_pressure(role))
        return Column(np.full(shape[0], SIGNS[role]), np.full(shape, np.inf), bhp, np.zeros(shape))

    def _deck_pressure(self, role: WellType) -> float:
        return self._pressure * (1 + EXISTING_DRIVE * SIGNS[role])

    def _by_step(self, well: WellLayout, role: WellType, xs: Floats, oil_cut: Floats) -> Floats:
        """The rate, the pressure, and whether gas is injected. The lowest of its limits binds."""
        units, given, shape = self._units, well.spec.roles[role], (len(xs), well.steps)
        oil_cut = np.maximum(oil_cut, LEAST_CUT)[:, None]
        gas = self._gas_expansion if role == "injector" else self._gas_yield * oil_cut
        per_liquid = {Phase.OIL: oil_cut, Phase.GAS: np.maximum(gas, 1)}
        if role == "producer":
            per_liquid[Phase.WATER] = np.maximum(1 - oil_cut, LEAST_CUT)
        rate = np.full(shape, np.inf)
        bhp = np.full(
            shape, DEFAULT_BHP_LIMIT[role] if given.has_target(role) else self._deck_pressure(role)
        )
        fluids = np.array(given.fluids(well.steps))
        for kind in given.by_kind:
            values = well.get(xs, well.control_keys(role, kind))
            bhp = values * units.pressure if kind.is_pressure(role) else bhp
            for fluid in map(Phase, set(fluids)):
                if unit := kind.unit_rate(role, fluid, units):
                    share = 1 if unit.in_reservoir else per_liquid.get(unit.phase, 1)
                    limit = np.where(fluids == fluid, values * unit.rate / share, np.inf)
                    rate = np.minimum(rate, limit)
        return np.array([rate, bhp, np.broadcast_to(fluids == Phase.GAS, shape)])
