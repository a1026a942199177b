"""Resolving a study on its deck's text, before anything is simulated.

Dates become days from the plan's start, patterns become the deck's wells, and tables of prices are
read. A resolved study needs no other file than the deck, and resolving it again changes nothing.
"""

import math
from collections.abc import Iterator, Sequence
from datetime import date, datetime, timedelta
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from surrowell.arrays import Floats
from surrowell.deck.names import matching
from surrowell.deck.phases import brine_is_oil
from surrowell.deck.text import DeckText
from surrowell.deck.timeline import Timeline
from surrowell.deck.times import MAX_DAYS, first_day_of
from surrowell.deck.wells import DeckWell
from surrowell.errors import InputError, warn
from surrowell.field.variables.records import EVENTS
from surrowell.field.variables.spec import WellSpec
from surrowell.field.variables.values import DateRange, Range, limits
from surrowell.reservoir.units import DAY
from surrowell.study.checks import check_lists, check_schedule
from surrowell.study.deck_limits import (
    check_action_controls,
    check_connections,
    check_groups,
    compute_efficiencies,
    describe_kept_rates,
    find_forecast_limits,
    find_history_changes,
)
from surrowell.study.prices import PriceResolver
from surrowell.study.reading import validate
from surrowell.study.sources import day_of
from surrowell.study.spec import PlanSpec, ScheduleSpec, StudySpec

MOST_NAMED = 12


class Resolver:
    """Resolves one study, and the plans that it names.

    Attributes
    ----------
    start : the plan's, in days from the deck's START
    schedule : with ``start`` in days, and ``steps`` a count or lengths
    step_days : the length of each control step
    tables_read : for each price that came from a file, what was read
    has_met_a_date : whether anything that it has resolved rests on the deck's START
    """

    def __init__(self, spec: StudySpec, deck: DeckText, folder: Path) -> None:
        self._spec, self._deck, self._folder = spec, deck, folder
        self.start = day_of(spec.schedule.start, deck)
        if deck.origin and not spec.schedule.start:
            self.start = deck.origin.time / DAY
        self.tables_read: dict[str, str] = {}
        self.has_met_a_date = isinstance(spec.schedule.start, date)
        self._timeline = (
            Timeline.read(deck, self.start * DAY) if spec.reservoir.keep_wells else Timeline()
        )
        self.schedule, self.step_days = self._resolve_schedule(spec.schedule)

    @property
    def start_date(self) -> datetime:
        return first_day_of(self._deck) + timedelta(days=self.start)

    def study(self) -> StudySpec:
        spec, plan = self._spec, self._study_plan
        _ = self._forecast_limits  # which checks that no well is left without one
        for remark in describe_kept_rates(
            plan.wells, self._timeline, self._duration, self._deck.units
        ):
            warn(remark)
        check_lists("facilities", spec.facilities.as_data(), len(self.step_days))
        prices = PriceResolver(
            spec.economics, self._folder, self.step_days, self._day, lambda: self.start_date
        )
        economics, self.tables_read = prices.resolve_economics(), prices.tables_read
        changes = {"schedule": self.schedule, "wells": plan.wells, "economics": economics}
        return spec.model_copy(update=changes)

    def plan(self, plan: PlanSpec) -> PlanSpec:
        """A well that ``plan`` leaves on observed rates gets the study's ``bhp`` as its limit."""
        wells = self._resolve_wells(plan.wells)
        planned = {well.get("existing") for well in wells}
        limited = [
            WellSpec.model_validate({"existing": name, "bhp": bhp})
            for name, bhp in self._forecast_limits.items()
            if name not in planned
        ]
        return self._validate_plan([*wells, *self._resolve_wells(limited)], plan)

    @property
    def efficiencies(self) -> dict[tuple[str, str], Floats]:
        return compute_efficiencies(self._study_plan.wells, self._timeline, self.step_days)

    @property
    def _duration(self) -> float:
        return sum(self.step_days) * DAY

    @cached_property
    def _study_plan(self) -> PlanSpec:
        wells = self._resolve_wells(self._spec.wells)
        plan = self._validate_plan(wells, self._spec)
        names = [w.name for w in find_history_changes(plan.wells, self._timeline, self._duration)]
        if not names:
            return plan
        if "start" not in self._spec.schedule.model_fields_set:
            day = self._timeline.history_end / DAY
            raise InputError(
                f"schedule.start is missing. The deck has history until day {day:g}, which "
                f"{_listed(names)} would change from day 0. Set start = {day:.12g}, or start = 0 "
                "to plan that period anew"
            )
        # A start of 0 is not stored with the study, so its wells record the choice.
        wells = [w.as_data() | ({"opens": 0} if w.name in names else {}) for w in plan.wells]
        return self._validate_plan(wells, self._spec)

    @cached_property
    def _forecast_limits(self) -> dict[str, float]:
        return find_forecast_limits(self._study_plan.wells, self._timeline, self._duration)

    def _resolve_wells(self, wells: Sequence[WellSpec]) -> list[dict[str, Any]]:
        return [data for well in wells for data in self._named(well, self._dated(well))]

    def _validate_plan(self, wells: list[dict[str, Any]], plan: PlanSpec) -> PlanSpec:
        resolved = validate(PlanSpec, {"wells": wells, "drilling": plan.drilling}, "")
        check_schedule(resolved, self.step_days)
        check_groups(resolved.wells, self._timeline, keep_wells=self._spec.reservoir.keep_wells)
        check_connections(resolved.wells, self._timeline, self._duration)
        check_action_controls(resolved.wells, self._timeline)
        return resolved

    def _day(self, when: date | float) -> float:
        if not isinstance(when, date):
            return when
        self.has_met_a_date = True
        return when.toordinal() - first_day_of(self._deck).toordinal() - self.start

    def _resolve_schedule(self, given: ScheduleSpec) -> tuple[ScheduleSpec, list[float]]:
        changes: dict[str, Any] = {"start": self.start}
        if isinstance(given.steps, int):
            days = given.days or (self._timeline.end - self._timeline.start) / DAY
            if days <= 0:
                raise InputError(
                    "schedule.days is missing, and the deck's schedule has no time left"
                )
            return given.model_copy(update=changes), [days / given.steps] * given.steps
        lengths = [self._day(step) for step in given.steps]
        if isinstance(given.steps[0], date):
            ends = lengths[1:] if lengths[0] == 0 else lengths  # the start may be listed too
            lengths = np.diff([0.0, *ends]).tolist()
            if min(lengths, default=0) <= 0:
                raise InputError(
                    "schedule.steps: the dates end the steps, so they must rise from the start, "
                    f"{self.start_date:%F}"
                )
        if sum(lengths) > MAX_DAYS or not np.isclose(given.days or sum(lengths), sum(lengths)):
            limit = (
                f"schedule.days is {given.days:g}" if given.days else f"{MAX_DAYS:,} are allowed"
            )
            raise InputError(f"schedule.steps add up to {sum(lengths):g} days, but {limit}")
        return given.model_copy(update=changes | {"steps": lengths, "days": sum(lengths)}), lengths

    def _dated(self, well: WellSpec) -> dict[str, Any]:
        data = well.as_data()
        for key in (event.word for event in EVENTS):
            given = getattr(well, key)
            ends = [given.min, given.max] if isinstance(given, DateRange) else [given]
            if given is not None and not isinstance(given, Range):
                days = [self._day(end) for end in ends]
                if min(days) < 0:
                    raise InputError(
                        f"wells ({well.name}).{key}: {ends[days.index(min(days))]} is before the "
                        f"plan's start, {self.start_date:%F}"
                    )
                data[key] = dict(zip(("min", "max"), days, strict=True)) if days[1:] else days[0]
        return data

    def _named(self, well: WellSpec, data: dict[str, Any]) -> Iterator[dict[str, Any]]:
        """A table for each of the deck's wells that it names, with what the deck says of it."""
        if not well.existing:
            yield data
            return
        known = self._timeline.wells_at_start
        patterns = [well.existing] if isinstance(well.existing, str) else well.existing
        matches = (self._drop_shut_wells(each, self._matches(each), well) for each in patterns)
        names = list(dict.fromkeys(name for each in matches for name in each))
        roles = {known[name].role: name for name in reversed(names)}
        if {"producer", "injector"} <= set(roles) and (well.by_kind or well.type):
            raise InputError(
                f"wells ({well.name}): {roles['producer']} is a producer and {roles['injector']} "
                "an injector; give each kind a table of its own"
            )
        for name in names:
            role = known[name].role or well.type
            if role is None:
                raise InputError(f"wells ({name}): the deck has not run it yet, so give its type")
            if well.type not in (None, role):
                hint = "; to convert it, use converts" * (role == "producer")
                raise InputError(
                    f"wells ({name}): it is the deck's {role} when the plan starts{hint}"
                )
            fluid, source = self._timeline.other_fluids.get(name, ("", ""))
            is_brine = fluid == "OIL" and brine_is_oil(self._deck)
            if fluid and not is_brine and (well.by_kind or well.undrilled) and not well.fluid:
                raise InputError(
                    f"wells ({name}): the deck injects {fluid} ({source}), but a study injects "
                    'only "water" or "gas". Give fluid to replace it, or leave the well to the deck'
                )
            # If the deck alternates fluids, fluid stays unset so that the well follows the deck.
            states = self._timeline.get_states(name, self._duration)
            injects_water = any(s.role == "injector" and not s.injects_gas for s in states)
            is_on_gas = known[name].injects_gas and not injects_water
            of_deck: dict[str, Any] = {"fluid": "gas"} if is_on_gas else {}
            if well.is_perforated:
                of_deck |= _open_layers(name, known[name], well)
            yield of_deck | data | {"existing": name, "type": role}

    def _drop_shut_wells(self, pattern: str, names: list[str], well: WellSpec) -> list[str]:
        """Controls given to a pattern do not reopen the wells that the deck has shut for good."""
        if not well.by_kind or well.opens is not None or well.undrilled or well.is_perforated:
            return names
        shut = [
            name
            for name in names
            if not any(
                state.told == "OPEN" and state.is_connected
                for state in self._timeline.get_states(name, self._duration)
            )
        ]
        if len(shut) in (0, len(names)):
            return names
        warn(
            f"{pattern} leaves out {_listed(shut)}, which the deck keeps shut during the plan. "
            "To reopen a well, name it in existing"
        )
        return [name for name in names if name not in shut]

    def _matches(self, pattern: str) -> list[str]:
        known, ever = self._timeline.names_at_start, self._timeline.names
        names = known.resolve(pattern) or matching(pattern, known.wells)
        later = [name for name in ever.resolve(pattern) if name not in known.wells]
        if not names:
            has = (
                f"it defines {later[0]} only later"
                if later
                else f"it has {_listed(list(known.wells))}"
            )
            raise InputError(f"wells: the deck has no well {pattern} when the plan starts; {has}")
        if later:
            warn(f"{pattern} leaves out {_listed(later)}, which the deck defines after the start")
        return names


def _open_layers(name: str, own: DeckWell, well: WellSpec) -> dict[str, int]:
    """Its top and bottom in the deck, for whichever the study does not give."""
    if not own.connections:
        raise InputError(f"wells ({name}): the deck has not completed it when the plan starts")
    layers = [k + 1 for (*_, k), each in own.connections.items() if each.is_open]
    layers = layers or [k + 1 for *_, k in own.connections]
    top, bottom = limits(well.top or 1)[0], limits(well.bottom or math.inf)[1]
    return {"top": int(min(*layers, bottom)), "bottom": int(max(*layers, top))}


def _listed(names: Sequence[str]) -> str:
    return ", ".join([*names[:MOST_NAMED], *["..."] * (len(names) > MOST_NAMED)]) or "none"
