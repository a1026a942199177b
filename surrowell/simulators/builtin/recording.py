"""The steps of a time loop, gathered into a production."""

from dataclasses import dataclass, replace
from itertools import compress

import numpy as np

from surrowell.arrays import Floats
from surrowell.reservoir.geometry.graph import CellGraph
from surrowell.reservoir.physics.pvt import GAS, OIL, WATER
from surrowell.reservoir.production import Maps, Production, map_steps
from surrowell.reservoir.units import UnitSystem
from surrowell.reservoir.vectors import FLOWS
from surrowell.simulators.builtin.roster import Roster
from surrowell.simulators.builtin.state import State
from surrowell.simulators.builtin.timeloop import TimeLoop
from surrowell.threads import single_thread

# The C library hands large freed arrays back to the system, and pays to map them again. Freeing one
# of this size raises the limit at which it does that, and saves a quarter of the time.
LARGE_ARRAY_BYTES = 30_000_000
# The vectors that it gives besides those that follow from the wells' rates.
OF_THE_FIELD, OF_LIFT = ("FPR", "FOIP", "FWIP"), ("WTHP", "WGLIR", "FGLIR")
REPORTED = *OF_THE_FIELD, *OF_LIFT
# By time, the saturations of water and of any gas, and the pressure.
States = dict[float, tuple[Floats, Floats]]


@dataclass(frozen=True)
class Recorder:
    """``maps`` keeps the cells' state at every step, or at the nearest to so many even times."""

    graph: CellGraph
    units: UnitSystem
    maps: bool | int

    def production(self, loop: TimeLoop) -> Production:
        np.empty(LARGE_ARRAY_BYTES, np.uint8)
        rows, states = [], {0.0: (loop.state.saturation, loop.state.pressure)}
        end, lifts = loop.roster.periods[-1].end, list[Floats]()
        with single_thread():
            for state, rates, units, *_ in loop.steps():
                rows.append((state.time, rates, state.bhp, units.room, self._of_the_field(state)))
                lifts.append(loop.wells.lift_report(rates, state.bhp))
                states[state.time] = state.saturation, state.pressure
                states = self._kept(states, end)
        times, rates, bhp, room, field = map(np.array, zip(*rows, strict=True))
        produced, injected = np.maximum(rates, 0), np.maximum(-rates, 0)
        has_gas = rates.shape[1] > GAS
        production = Production(
            tuple(bore.name for bore in loop.roster.bores),
            np.append(0, times),
            produced[:, OIL],
            produced[:, WATER],
            injected[:, WATER],
            bhp,
            gas=rates[:, GAS] if has_gas else np.zeros_like(bhp),
            voidage=(produced.sum(axis=2) * room).sum(axis=1),
            replacement=(injected.sum(axis=2) * room).sum(axis=1),
            maps=self._maps(states) if states else None,
            injected_gas=injected[:, GAS] if has_gas else None,
            reported=dict(zip(OF_THE_FIELD, field.T, strict=True)),
            units=self.units,
            closed=tuple(bore.name for bore in compress(loop.roster.bores, loop.died)),
        )
        of_wells = _rates_on_stream(production, loop.roster)
        thp, lift_gas, on_average = np.transpose(lifts, (1, 2, 0))
        for keyword, table in (("WTHP", thp), ("WGLIR", lift_gas)):
            of_wells |= {
                f"{keyword}:{w}": row for w, row in zip(production.wells, table, strict=True)
            }
        of_field = {**production.reported, "FGLIR": on_average.sum(axis=0)}
        return replace(production, reported=of_field | of_wells)

    def _of_the_field(self, state: State) -> list[float]:
        """The mean pressure is weighted by the hydrocarbons' share of the pores, as FPR is."""
        weights = self.graph.pore_volume * np.maximum(1 - state.saturation[0], 1e-12)
        pressure = weights @ state.pressure / weights.sum() / self.units.pressure
        return [pressure, *(state.surface[row].sum() / self.units.volume for row in (OIL, WATER))]

    def _maps(self, states: States) -> Maps:
        saturations, pressures = map(np.array, zip(*states.values(), strict=True))
        pressure, water, *gas = (
            np.array([self.graph.on_grid(each) for each in by_time])
            for by_time in (pressures, *saturations.swapaxes(0, 1))
        )
        return Maps(np.array(list(states)), water, pressure, *gas)

    def _kept(self, states: States, end: float) -> States:
        """Those that may yet be the nearest to a wanted time."""
        times = list(states)
        return {times[n]: states[times[n]] for n in map_steps(np.array(times), self.maps, end)}


def _rates_on_stream(production: Production, roster: Roster) -> dict[str, Floats]:
    """A well's totals count its downtime, but Flow gives its rates as they are while it flows."""
    uptime = np.array([[order.uptime for order in period.orders] for period in roster.periods])
    ends, times = [period.end for period in roster.periods[:-1]], production.times
    by_step = uptime[np.searchsorted(ends, (times[:-1] + times[1:]) / 2)]
    return {
        name: production.vectors[name] / np.where(shares > 0, shares, 1)
        for well, shares in zip(production.wells, by_step.T, strict=True)
        if np.any(shares < 1)
        for name in (f"W{flow}R:{well}" for flow in FLOWS)
    }
