"""What each well does in the simulation of a plan, as against the limits that the plan gives it."""

from collections import Counter
from functools import cached_property

import numpy as np
import pandas as pd

from surrowell.arrays import Floats, Mask
from surrowell.deck.timeline import Timeline
from surrowell.field.variables.controls import ControlKind
from surrowell.field.variables.spec import WellSpec
from surrowell.reports.style import best_arrays
from surrowell.reports.wording import amount, days_as, listed
from surrowell.reservoir.plans.controls import Phase, Rate, WellType
from surrowell.reservoir.units import DAY
from surrowell.study.result import StudyResult

# A value is at its limit within this share. Rates are means over time steps, so they are not exact.
AT_THE_LIMIT = 0.01
# A well flows if a rate is above this share of the highest of its kind in the field.
TRICKLE = 1e-6
# A ratio to the oil means little while the oil is under this share of the well's peak.
LITTLE_OIL = 0.02
# Shares of a well's time on stream.
LEAST_SHARE_NAMED, OFTEN = 0.05, 0.25


class Forecast:
    """Arrays are by time step and well, in the deck's units. A ratio is NaN where it has none."""

    def __init__(self, result: StudyResult) -> None:
        self._result, arrays = result, best_arrays(result)
        self.wells: list[str] = arrays["wells"].tolist()
        self.days, self.lengths = arrays["days"], np.diff(arrays["days"])
        self.oil, self.water, self.injected = (arrays[k] for k in ("oil", "water", "injected"))
        self.injected_gas = arrays.get("injected_gas", 0 * self.oil)
        self.gas = np.maximum(arrays.get("gas", 0 * self.oil) + self.injected_gas, 0)
        self.liquid = self.oil + self.water
        self.produces = _flows(self.liquid) | _flows(self.gas)
        self.injects = _flows(self.injected) | _flows(self.injected_gas)
        self.flows = self.produces | self.injects
        self.bhp = np.where(self.flows, arrays["bhp"], np.nan)

    @cached_property
    def water_cut(self) -> Floats:
        return self.water / np.where(_flows(self.liquid), self.liquid, np.nan)

    @cached_property
    def gas_oil_ratio(self) -> Floats:
        has_oil = _flows(self.oil) & (self.oil > LITTLE_OIL * self.oil.max(axis=0))
        return self.gas / np.where(has_oil, self.oil, np.nan)

    def held_by(self, well: WellSpec) -> Counter[ControlKind]:
        """For each of its limits, the share of its time on stream that it spends at that one."""
        column, shares = self.wells.index(well.name), Counter[ControlKind]()
        on_stream = self.lengths @ self.flows[:, column]
        for role, controls in well.roles.items() if on_stream else ():
            acts = (self.produces if role == "producer" else self.injects)[:, column]
            for kind, given in controls.by_kind.items():
                if (found := self._measured(kind, role, column)) is not None:
                    is_at = np.isclose(found, self._by_time_step(given), rtol=AT_THE_LIMIT, atol=0)
                    shares[kind] += self.lengths @ (is_at & acts) / on_stream
        return shares

    def is_meant_to_flow(self, well: WellSpec) -> Mask:
        """By time step: it is open, and no rate of zero shuts it."""
        middles, is_meant = self.days[:-1] + self.lengths / 2, np.zeros(len(self.lengths), bool)
        for role, controls in well.roles.items():
            since, until = days_as(well, role)
            is_open = (since < middles) & (middles < min(until, self._result.last_day))
            steps = self._result.spec.schedule.step_count
            for kind, given in controls.by_kind.items():
                if kind.is_target(role) and not kind.is_pressure(role):
                    is_idle = (np.asarray(given) == 0) & controls.applies(kind, role, steps)
                    is_open &= self._by_time_step(is_idle) == 0
            is_meant |= is_open
        return is_meant

    def _measured(self, kind: ControlKind, role: WellType, column: int) -> Floats | None:
        """None for what the forecast does not show, such as a THP or a reservoir rate."""
        if kind.is_pressure(role):
            return self.bhp[:, column]
        rate = kind.unit_rate(role, kind.fluid or Phase.WATER, self._result.units)
        return None if rate is None else self._rates(rate, role, column)

    def held_by_the_deck(self, timeline: Timeline) -> list[str]:
        """The wells that the plan leaves alone, and that often flow at the deck's own rate."""
        result, names = self._result, []
        steered = {well.name for well in result.wells if any(map(well.has_target, well.roles))}
        middles = timeline.start + (self.days[:-1] + self.lengths / 2) * DAY
        snapshots = [timeline.schedule.at(time).wells for time in middles]
        for column, name in enumerate(self.wells):
            is_held = np.zeros(len(middles), dtype=bool)
            for step, wells in enumerate(snapshots if name not in steered else ()):
                control = wells[name].control if name in wells else None
                for rate in control.rates if control else ():
                    assert control
                    found = self._rates(rate, control.role, column)
                    limit = rate.rate / result.units.rate_of(gas=rate.phase == Phase.GAS)
                    is_held[step] |= (
                        found is not None and 0 < (1 - AT_THE_LIMIT) * limit <= found[step]
                    )
            if self.lengths @ is_held > OFTEN * (self.lengths @ self.flows[:, column]):
                names.append(name)
        return names

    def _rates(self, rate: Rate, role: WellType, column: int) -> Floats | None:
        if rate.in_reservoir:
            return None
        produced = {Phase.OIL: self.oil, Phase.WATER: self.water, Phase.GAS: self.gas}
        produced[Phase.LIQUID] = self.liquid
        injected = {Phase.WATER: self.injected, Phase.GAS: self.injected_gas}
        return (produced if role == "producer" else injected)[rate.phase][:, column]

    def _by_time_step(self, by_control_step: object) -> Floats:
        steps, ends = self._result.spec.schedule.step_count, self._result.step_days
        step = np.searchsorted(ends[1:-1], self.days[:-1] + self.lengths / 2)
        return np.broadcast_to(np.asarray(by_control_step, dtype=float), steps)[step]


def _flows(rates: Floats) -> Mask:
    return rates > TRICKLE * rates.max(initial=0)


def forecast_table(result: StudyResult, *, with_the_decks: bool = True) -> pd.DataFrame:
    """A row for each of the plan's wells, and for each other one that flows."""
    forecast, units = Forecast(result), result.units
    planned = {well.name: well for well in result.wells_in_effect}
    peaks = {
        f"Peak oil ({units.rate_label})": forecast.oil,
        f"Peak liquid ({units.rate_label})": forecast.liquid,
        f"Peak gas ({units.gas_rate_label})": forecast.gas * (result.holds != "oil"),
        f"Peak water injection ({units.rate_label})": forecast.injected,
        f"Peak gas injection ({units.gas_rate_label})": forecast.injected_gas,
    }
    rows = []
    for n, name in enumerate(forecast.wells):
        if name in planned or (with_the_decks and forecast.flows[:, n].any()):
            cuts = _known(forecast.water_cut[:, n]) if result.holds == "oil" else np.empty(0)
            ratio = f"Gas-oil ratio ({units.gas_label}/{units.volume_label})"
            rows.append(
                {"Well": name}
                | {
                    k: _rounded(v[:, n].max()) * bool(_flows(v)[:, n].any())
                    for k, v in peaks.items()
                }
                | {f"BHP ({units.pressure_label})": _span(forecast.bhp[:, n]) or "never flows"}
                | {"Last water cut": f"{cuts[-1]:.0%}" if len(cuts) else ""}
                | {ratio: _span(forecast.gas_oil_ratio[:, n]) * bool(forecast.gas.any())}
                | {"Held by": _held_by(forecast, planned[name]) if name in planned else ""}
            )
    table = pd.DataFrame(rows)
    return table.loc[:, (table != "").any()]


def _held_by(forecast: Forecast, well: WellSpec) -> str:
    shares = forecast.held_by(well).most_common()
    return listed(
        [
            f"{kind.key} limit" + f" ({share:.0%})" * bool(share < 1 - LEAST_SHARE_NAMED)
            for kind, share in shares
            if share >= LEAST_SHARE_NAMED
        ]
    )


def _known(values: Floats) -> Floats:
    return values[np.isfinite(values)]


def _rounded(value: float) -> str:
    if value >= 1e6:
        return amount(value)
    return f"{float(f'{value:.4g}'):,.0f}" if value >= 100 else f"{value:.3g}"


def _span(values: Floats) -> str:
    known = _known(values)
    ends = [known.min(), known.max()] if len(known) else []
    return " to ".join(dict.fromkeys(map(_rounded, ends)))
