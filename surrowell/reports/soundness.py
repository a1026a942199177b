"""What an engineer would query in a plan's forecast, and the key that would prevent it."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from surrowell.arrays import Floats, Mask
from surrowell.reports.forecast import Forecast
from surrowell.reports.wording import MOST_NAMED, counted, duration, listed
from surrowell.reservoir.units import BAR
from surrowell.study.assessment import Flag
from surrowell.study.result import StudyResult

# Anything that lasts fewer days is passed over, as a transient or a short time step's rounding.
LEAST_DAYS = 30
# No pump or gas lift draws a well below this, in Pa. A shallow field is allowed this share instead.
LOWEST_BHP, LOWEST_SHARE = 10 * BAR, 0.1
# The weight of the rock, in Pa/m: 1 psi/ft. A model without real depths is allowed this multiple.
OVERBURDEN_GRADIENT, HIGHEST_MULTIPLE = 22_600.0, 2.0
# A field with a gas cap starts at its bubble point, so a fall by this share of that is allowed.
ALLOWED_FALL = 0.1
# A gas-oil ratio of so many times the first shows coning, or a great deal of free gas.
GAS_RISE = 3.0


def flags_of(result: StudyResult) -> list[Flag]:
    """At most one of each kind. Runs of earlier releases kept no pressure of the field."""
    if not result.arrays:
        return []
    checks = _Checks(result)
    kinds = [checks.idle_wells, checks.shut_wells, checks.gassy_wells]
    if "pressure" in result.arrays:
        kinds = [checks.low_pressures, checks.high_pressures, checks.depletion, *kinds]
    return [flag for kind in kinds for flag in kind()]


def soundness_answer(result: StudyResult) -> str:
    topics = [flag.topic for flag in flags_of(result)]
    verdict = "Nothing stands out."
    if topics:
        verdict = f"An engineer would query {counted(len(topics), 'thing')}: {listed(topics)}."
    return f"{verdict} {_pressure_sentence(result)}".strip()


def _pressure_sentence(result: StudyResult) -> str:
    arrays, unit = result.arrays, result.units.pressure_label
    if "pressure" not in arrays:
        return "This run kept no pressures of the field, so those were not checked."
    pressure = arrays["pressure"][np.isfinite(arrays["pressure"])]
    if not len(pressure):
        return "The simulator gave no mean pressure of the field."
    words = f"The field's pressure goes from {arrays['start_pressure']:.0f} to {pressure[-1]:.0f}"
    words += f" {unit}"
    if np.isnan(bubble_point := float(arrays["bubble_point"])):
        words += ", with a bubble point that could not be read from the deck"
    elif bubble_point:
        words += f", against an initial bubble point of {bubble_point:.0f}"
    assert result.search.best_record
    shown = result.search.best_record.by_realization[result.shown_realization]
    if (ratio := shown.details.get("vrr")) is not None:
        words += f", and injection replaces {ratio:.0%} of the voidage"
    return f"{words}."


class _Checks:
    def __init__(self, result: StudyResult) -> None:
        self._result, self._arrays, self._forecast = result, result.arrays, Forecast(result)
        self._unit, self._pascals = result.units.pressure_label, result.units.pressure

    def low_pressures(self) -> Iterator[Flag]:
        forecast, start = self._forecast, float(self._arrays["start_pressure"])
        least = min(LOWEST_BHP / self._pascals, LOWEST_SHARE * start)
        is_low = forecast.produces & (forecast.bhp < least)
        if names := self._lasting(is_low):
            yield Flag(
                topic="producers at an absurdly low pressure",
                finding=f"{_subject(names, 'flows', 'flow')} at down to "
                f"{forecast.bhp[is_low].min():.3g} {self._unit}, for {self._longest(is_low)}.",
                remedy=self._give_a_bhp(names),
            )

    def high_pressures(self) -> Iterator[Flag]:
        forecast, start = self._forecast, float(self._arrays["start_pressure"])
        floor = self._result.ground.get("floor", np.zeros(1))
        depth = np.nanmax(floor) * self._result.units.length
        most = max(OVERBURDEN_GRADIENT * depth / self._pascals, HIGHEST_MULTIPLE * start)
        is_high = forecast.injects & (forecast.bhp > most)
        if names := self._lasting(is_high):
            yield Flag(
                topic="injection that would fracture the rock",
                finding=f"{_subject(names, 'injects', 'inject')} at up to "
                f"{forecast.bhp[is_high].max():,.0f} {self._unit}, which is more than the weight "
                "of the rock above.",
                remedy=self._give_a_bhp(names),
            )

    def depletion(self) -> Iterator[Flag]:
        bubble_point, start = (float(self._arrays[k]) for k in ("bubble_point", "start_pressure"))
        lowest = np.fmin.reduce(self._arrays["pressure"], initial=np.inf)
        allowed = min(bubble_point, start) - ALLOWED_FALL * bubble_point
        if bubble_point > 0 and lowest < allowed:
            yield Flag(
                topic="a pressure far below the bubble point",
                finding=f"The field falls to {lowest:.0f} {self._unit}, which is "
                f"{bubble_point - lowest:.0f} below its initial bubble point. The gas that comes "
                "out of solution leaves oil behind for good.",
                remedy=f"In [constraints], set vectors = {{ FPR = {{ min = {allowed:.0f} }} }}.",
            )

    @cached_property
    def _idle(self) -> list[str]:
        forecast = self._forecast
        return [
            well.name
            for well in self._result.wells_in_effect
            if well.is_paid_for or forecast.is_meant_to_flow(well).any()
            if not forecast.flows[:, forecast.wells.index(well.name)].any()
        ]

    def idle_wells(self) -> Iterator[Flag]:
        if names := self._idle:
            yield Flag(
                topic="wells that never flow",
                finding=f"{_subject(names, 'never flows', 'never flow')}.",
                remedy="Check the bhp against the field's pressure. For a well that the plan "
                "drills, set optional = true so that the search can leave it out.",
            )

    def shut_wells(self) -> Iterator[Flag]:
        shut = {*self._arrays.get("closed_wells", ()), *self._arrays.get("shut_wells", ())}
        if names := [name for name in self._forecast.wells if name in shut - set(self._idle)]:
            yield Flag(
                topic="wells that the simulator shut",
                finding=f"The simulator shut {listed(names, MOST_NAMED)}, which could not flow "
                "as told, or whose equations did not converge.",
                remedy="Give a bhp or a thp that the well can meet, or plan its end with closes.",
            )

    def gassy_wells(self) -> Iterator[Flag]:
        ratios = self._forecast.gas_oil_ratio
        first = np.array([_first_known(column) for column in ratios.T])
        # A new well may meet free gas at once, so the field's own first ratio counts too.
        first = np.fmin(first, np.nanmedian(first) if np.isfinite(first).any() else np.nan)
        rise = ratios / np.where(first > 0, first, np.nan)
        if names := self._lasting(rise > GAS_RISE):
            columns = [self._forecast.wells.index(name) for name in names]
            worst = columns[int(np.nanargmax(np.nanmax(rise[:, columns], axis=0)))]
            yield Flag(
                topic="a steep rise in the gas-oil ratio",
                finding=f"The gas-oil ratio of {listed(names, MOST_NAMED)} rises to "
                f"{'as much as ' * (len(names) > 1)}{np.nanmax(rise[:, worst]):.1f} times what "
                "it is at first.",
                remedy='In [constraints], set vectors = { "WGOR:*" = '
                f"{{ max = {float(f'{GAS_RISE * first[worst]:.2g}'):g} }} }}, or give a gas_rate.",
            )

    def _lasting(self, is_so: Mask) -> list[str]:
        days = self._forecast.lengths @ is_so
        least = min(LEAST_DAYS, self._result.last_day / 2)
        return [name for name, each in zip(self._forecast.wells, days, strict=True) if each > least]

    def _longest(self, is_so: Mask) -> str:
        return duration((self._forecast.lengths @ is_so).max())

    def _give_a_bhp(self, names: list[str]) -> str:
        planned = {well.name for well in self._result.wells}
        if others := [name for name in names if name not in planned]:
            return (
                "The deck allows that. To limit one of its wells, add [[wells]] with "
                f'existing = "{others[0]}", a rate and a bhp.'
            )
        return f"Give {'it' if len(names) == 1 else 'each'} a tighter bhp."


def _first_known(values: Floats) -> float:
    return float(next(iter(values[np.isfinite(values)]), np.nan))


def _subject(names: list[str], singular: str, plural: str) -> str:
    return f"{listed(names, MOST_NAMED)} {plural if names[1:] else singular}"
