"""The [[wells]] tables that ``init`` writes for the deck's own wells."""

import math
from collections import defaultdict

import numpy as np

from surrowell.deck.limits import find_unlimited_wells, get_deck_limits
from surrowell.deck.wells import DeckWell
from surrowell.errors import InputError
from surrowell.field.variables.controls import CONTROLS
from surrowell.reservoir.plans.controls import Phase, WellType
from surrowell.reservoir.production import Production
from surrowell.reservoir.units import DAY
from surrowell.runs.template_limits import DeckLimits
from surrowell.runs.template_wells import Row, WellWriter, lines, round_significant
from surrowell.simulators import FlowSimulator
from surrowell.study.reading import inline

# Where the deck has no limit, a rate may reach this multiple of the highest known rate.
RATE_HEADROOM = 1.5


class ExistingWellWriter:
    """Writes no value that is looser than a limit of the deck. Equal wells share a table."""

    def __init__(self, simulator: FlowSimulator, limits: DeckLimits, writer: WellWriter) -> None:
        self._limits, self._writer = limits, writer
        self._geology, self._timeline = simulator.geology, simulator.timeline
        self._history: Production | None = simulator.history.production
        self._unlimited = find_unlimited_wells(self._timeline, limits.duration)
        self._connected = {well.name for well in simulator.existing_wells}

    def write_forecast_limits(self) -> list[str]:
        """Return a ``bhp`` for each well that ends on observed rates, or whose limit lapses."""
        roles = self._unlimited | {
            name: well.role
            for name, well in self._timeline.wells_at_start.items()
            if well.role and self._has_lapsed_limit(name, well.role)
        }
        return self._write_tables({n: self._write_bhp(n, role) for n, role in roles.items()})

    def _has_lapsed_limit(self, name: str, role: WellType) -> bool:
        """Whether a later record defaults the BHP limit that the deck once gave the well."""
        states, units = self._limits.get_open_states(name, role), self._geology.units
        is_free = name in self._connected and name not in self._timeline.action_controlled_wells
        return (
            is_free
            and bool(states)
            and not any(
                s.formulas or s.is_history or "bhp" in get_deck_limits(s, units) for s in states
            )
            and self._limits.find_bhp_limit(role, name) is not None
        )

    def write_rates(self) -> list[str]:
        """Return a rate variable for each open well that no action or formula controls."""
        rows = {name: self._write_bhp(name, role) for name, role in self._unlimited.items()}
        has_variable = False
        for name, well in self._timeline.wells_at_start.items():
            is_free = name in self._connected and name not in self._timeline.action_controlled_wells
            if well.role and is_free and (rate := self._write_rate(name, well.role)):
                closes = f"# closes = {{ min = 0, max = {self._limits.duration / DAY:.0f} }}"
                bhp = self._write_bhp(name, well.role)
                rows[name] = (rate, *bhp, (closes, "the day it is shut for good"))
                has_variable = True
        if not has_variable:
            raise InputError(
                "--kind rates needs a well that the deck runs after the plan's start, and that no "
                f"action or UDQ controls; on day {self._timeline.start / DAY:g} there is none. "
                "Set another --start or --kind"
            )
        return self._write_tables(rows)

    def _write_rate(self, name: str, role: WellType) -> Row | None:
        """A constant limit bounds its own key. A changing limit stays, beside another key."""
        states = self._limits.get_open_states(name, role)
        if any(state.formulas for state in states) or not any(map(_is_flowing, states)):
            return None
        limits = [{} if s.is_history else self._get_rates(s) for s in states]
        deck_keys = list(dict.fromkeys(key for rates in limits for key in rates))
        is_gas = states[0].injects_gas if role == "injector" else self._geology.holds == "gas"
        default_key = "gas_rate" if is_gas else "rate"
        constant = [key for key in deck_keys if len({rates.get(key) for rates in limits}) == 1]
        unused = [key for key in (default_key, "reservoir_rate") if key not in deck_keys]
        # A limit on gas is a producer's control only if it is the target, and never in a store.
        is_gas_target = deck_keys[:1] == ["gas_rate"] and self._geology.holds == "oil"
        excluded = set() if is_gas or is_gas_target else {"gas_rate"}
        usable = [key for key in constant if key in CONTROLS.keys() - excluded]
        if not (key := next(iter(usable + unused), None)):
            return None
        if key in usable:
            high, comment = limits[0][key], "up to the deck's limit"
        else:
            high = round_significant(self._estimate_rate(role, key, is_gas=is_gas), 2)
            comment = "the range is a guess" + "".join(f"; the deck's {k} stays" for k in deck_keys)
        group_rate = self._limits.find_group_rate(states[0].group, role, key)
        if group_rate < high:
            high, comment = group_rate, "up to its group's limit"
        return f"{key} = {{ min = 0, max = {high:.10g} }}", comment

    def _get_rates(self, state: DeckWell) -> dict[str, float]:
        """Without oil, a limit on water is one on liquid. An older store calls its brine oil."""
        rates: dict[str, float] = {}
        for key, value in get_deck_limits(state, self._geology.units).items():
            if self._geology.holds != "oil" and key in ("water_rate", "oil_rate"):
                key = "rate"
            if key != "bhp":
                rates[key] = min(value, rates.get(key, math.inf))
        return rates

    def _estimate_rate(self, role: WellType, key: str, *, is_gas: bool) -> float:
        """From the highest rate of such wells in the history or the deck, or else the pores."""
        geology, history = self._geology, self._history
        phase = Phase.GAS if is_gas else Phase.LIQUID if role == "producer" else Phase.WATER
        wells = [name for name, well in self._timeline.wells_at_start.items() if well.role == role]
        rates = [
            rate.rate
            for name in wells
            for state in self._limits.get_open_states(name, role)
            for rate in (state.control.rates if state.control else ())
            if (rate.phase == Phase.GAS) == is_gas and not rate.in_reservoir
        ]
        if history:
            flows = (history.production_of if role == "producer" else history.injection_of)(phase)
            rates.append(float(flows.max(initial=0)))
        rate = RATE_HEADROOM * max(rates, default=0)
        rate = rate or self._writer.estimate_field_rate(is_gas=is_gas) / len(wells)
        if key == "reservoir_rate":
            return rate / (geology.gas_expansion if is_gas else 1) / geology.units.rate
        return rate / geology.units.rate_of(gas=is_gas)

    def _write_bhp(self, name: str, role: WellType) -> tuple[Row, ...]:
        """The study sets ``bhp`` only if the deck ever runs the well without one."""
        units, states = self._geology.units, self._limits.get_open_states(name, role)
        limit = self._limits.find_bhp_limit(role, name)
        if all("bhp" in get_deck_limits(state, units) for state in states):
            return ((f"# bhp = {limit:.10g}", "the deck's limit, which stays"),)
        if limit is not None:
            return ((f"bhp = {limit:.10g}", "its limit at other times in the deck"),)
        limit, source = self._find_history_bhp(name, role), "the extreme of its history"
        if limit is None or not self._writer.is_plausible_bhp(limit):
            limit, source = self._writer.get_bhp_limit(role), "as for a new well"
        return ((f"bhp = {limit:.10g}", f"the deck has no limit, so this is a guess: {source}"),)

    def _find_history_bhp(self, name: str, role: WellType) -> float | None:
        if not (history := self._history) or name not in history.wells:
            return None
        column = history.wells.index(name)
        flows = history.production_of if role == "producer" else history.injection_of
        liquid = Phase.LIQUID if role == "producer" else Phase.WATER
        is_flowing = (flows(liquid) + flows(Phase.GAS))[:, column] > 0
        pressures = history.bhp[is_flowing, column] / self._geology.units.pressure
        if not np.isfinite(pressures).any():
            return None
        if role == "producer":
            return float(np.floor(np.nanmin(pressures)))
        return float(np.ceil(np.nanmax(pressures)))

    def _write_tables(self, rows_by_well: dict[str, tuple[Row, ...]]) -> list[str]:
        names = defaultdict[tuple[object, tuple[Row, ...]], list[str]](list)
        for name, rows in rows_by_well.items():
            names[self._timeline.wells_at_start.get(name, DeckWell()).role, rows].append(name)
        return [
            lines("[[wells]]", f"existing = {inline(wells)}", *rows)
            for (_, rows), wells in names.items()
        ]


def _is_flowing(state: DeckWell) -> bool:
    return bool(state.is_connected and state.control and all(r.rate for r in state.control.rates))
