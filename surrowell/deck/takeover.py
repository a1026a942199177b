"""How a plan overrides the deck's own wells. Both simulators and the export use this module.

An override changes only the items that it states. Every other limit, the status, the role and the
injected fluid are the deck's at each time. The deck's own keywords control the well until the first
time at which the override differs from them, so the deck's own controls give the deck's own result.
"""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, fields, replace
from functools import cached_property
from itertools import pairwise

import numpy as np

from surrowell.deck.limits import (
    apply_default_bhp,
    check_no_unlimited_wells,
    get_forecast_start,
    get_rate_key,
    get_replaced_keys,
    has_bhp_limit,
    is_unlimited,
    merge_limits,
)
from surrowell.deck.timeline import Timeline
from surrowell.deck.wells import DeckWell
from surrowell.errors import InputError
from surrowell.reservoir.plans.controls import DEFAULT_BHP_LIMIT, Control, Mode, WellType
from surrowell.reservoir.plans.lift import Lift, other_items
from surrowell.reservoir.plans.wells import SAME_MOMENT, Well, WellPlan

# Values that differ by less than this share are the same, but for a change of units.
ROUNDING = 1e-9


class _Override:
    """One of the deck's wells under a plan. Times are in seconds from the plan's start."""

    def __init__(self, well: Well, plan: WellPlan, timeline: Timeline) -> None:
        self.well, self._timeline, self._edges = well, timeline, plan.edges
        self._steps, self._controls = plan.steps, well.controls_in(len(plan.step_lengths))
        self._deck_times = [time for time, _ in timeline.get_snapshots(0, plan.edges[-1])]
        self._initial_role = self._get_deck_well(0).role
        has_targets = not all(control.by_deck for control in self._controls)
        self._sets_status = well.undrilled or well.opens > 0 or well.replaces_status
        if has_targets and not timeline.is_ever_open(well.name, plan.edges[-1]):
            self._sets_status = True  # otherwise the override would have no effect

    @cached_property
    def departure(self) -> float:
        """The first time at which the override differs from the deck; infinite if never."""
        is_uncompleted = self.well.undrilled and not self._get_deck_well(0).is_connected
        if self.well.is_perforated or is_uncompleted:
            return 0.0
        return next((time for time in self._times if not self._equals_deck(time)), math.inf)

    def find_changes(self) -> Iterator[float]:
        """The departure, and the later times at which the deck changes an inherited item."""
        yield self.departure
        # Compared as text, in which NaN equals itself.
        controls = ((t, repr(self.get_control(t))) for t in self._times if t >= self.departure)
        yield from (time for (_, before), (time, after) in pairwise(controls) if before != after)

    def get_control(self, time: float) -> Control:
        stated, deck_well = self._get_stated(time), self._get_deck_well(time)
        if time + SAME_MOMENT < self.departure:
            return replace(stated, rate=math.inf, limits=(), by_deck=True)
        return self._merge(stated, deck_well, time)

    def find_retargeted_control(self) -> Control | None:
        """The deck's control at the departure, if the override must change it without reopening.

        A limit or an action may have shut the well by then. WELTARG leaves it shut, but reads a
        limit that the deck's record lacks in metric units, so the override must add none.
        """
        if self._sets_status or self.departure == math.inf:
            return None
        deck_well, merged = self._get_deck_well(self.departure), self.get_control(self.departure)
        deck, is_closable = deck_well.control, self._timeline.get_closable_wells([self.well.name])
        if not (deck and is_closable and deck_well.status == "OPEN") or deck_well.is_history:
            return None
        later = (self.get_control(time) for time in self._times if time >= self.departure)
        adds_limits = any(
            _get_item_keys(control) - _get_item_keys(deck)
            for control in later
            if control.role == deck.role and control.mode is not Mode.SHUT
        )
        is_shut = Mode.SHUT in (deck.mode, merged.mode)
        return None if adds_limits or is_shut or merged.role != deck.role else deck

    def check(self) -> None:
        """Raise ``InputError`` if an item that must be inherited cannot be."""
        name = self.well.name
        for time in (time for time in self._times if time >= self.departure):
            stated, deck_well = self._get_stated(time), self._get_deck_well(time)
            if not self._is_within_dates(time):
                continue
            if stated.by_deck and (deck_well.control is None or deck_well.is_history):
                state = "runs it on observed rates" if deck_well.control else "never controls it"
                raise InputError(f"well {name} needs a rate, a bhp or both, as the deck {state}")
            is_inheriting = stated.role == deck_well.role and stated.mode is not Mode.SHUT
            for key in sorted(deck_well.formulas - get_replaced_keys(stated)) * is_inheriting:
                raise InputError(
                    f"well {name}: a UDQ of the deck gives its {key}, which cannot be kept when "
                    f'the study controls the well. Give {key}, or remove_limits = ["{key}"]'
                )

    @cached_property
    def _times(self) -> list[float]:
        return [float(time) for time in np.union1d(self._edges[:-1], self._deck_times)]

    def _is_within_dates(self, time: float) -> bool:
        return self.well.opens <= time + SAME_MOMENT < self.well.closes

    def _get_stated(self, time: float) -> Control:
        """The plan's own control, which is empty once the deck has converted the well."""
        period = np.searchsorted(self._edges[1:-1], time + SAME_MOMENT, side="right")
        if self.well.converts <= time + SAME_MOMENT:
            return self.well.as_injector[self._steps[period]]
        control, deck = self._controls[self._steps[period]], self._get_deck_well(time).control
        if deck and control.role == self._initial_role != deck.role:
            return Control(
                deck.role, deck.phase, math.inf, DEFAULT_BHP_LIMIT[deck.role], by_deck=True
            )
        return control

    def _get_deck_well(self, time: float) -> DeckWell:
        """Its state at that time, with its first later control if it has none yet."""
        schedule, name = self._timeline.schedule, self.well.name
        time += round(self._timeline.start) + SAME_MOMENT
        current = schedule.at(time).wells.get(name, DeckWell())
        if current.control:
            return current
        later = (each.wells.get(name) for each in schedule.snapshots if each.time > time)
        first = next((well for well in later if well and well.control), current)
        return replace(
            current, control=first.control, is_history=first.is_history, formulas=first.formulas
        )

    def _merge(self, stated: Control, deck_well: DeckWell, time: float) -> Control:
        is_open = self._is_within_dates(time)
        if stated.role != deck_well.role:
            stated = apply_default_bhp(stated, self._timeline, time)
            return stated if is_open else replace(stated, rate=0.0)
        is_converted = self.well.converts <= time + SAME_MOMENT
        replaces_history = deck_well.is_history and bool(stated.rates)
        is_open &= deck_well.told == "OPEN" or self._sets_status or is_converted or replaces_history
        merged = merge_limits(stated, deck_well)
        return merged if is_open else replace(merged, rate=0.0)

    def _equals_deck(self, time: float) -> bool:
        stated, deck_well = self._get_stated(time), self._get_deck_well(time)
        is_empty = stated.by_deck and not (stated.items or stated.replaces)
        if is_empty and self._is_within_dates(time) and not self._sets_status:
            return True
        merged, deck = self._merge(stated, deck_well, time), deck_well.control
        if deck is None or deck_well.told != "OPEN":
            is_closed_by_plan = not self._is_within_dates(time) or stated.mode is Mode.SHUT
            may_flow = deck_well.told != "SHUT"  # a stopped well may crossflow
            return bool(deck) and merged.mode is Mode.SHUT and not (is_closed_by_plan and may_flow)
        if deck_well.is_history or deck_well.formulas & get_replaced_keys(stated):
            return False
        # Compared as text, in which NaN equals itself.
        if other_items(merged) or repr(_get_lift(merged)) != repr(_get_lift(deck)):
            return False
        ours, theirs = _get_targets(merged), _get_targets(deck)
        if self._is_within_dates(time) and deck.mode is Mode.SHUT:
            return merged.mode is Mode.SHUT and merged.role == deck.role
        return ours.keys() == theirs.keys() and all(
            math.isclose(ours[key], theirs[key], rel_tol=ROUNDING) for key in ours
        )


@dataclass(frozen=True, kw_only=True)
class _MergedPlan(WellPlan):
    timeline: Timeline
    overrides: Mapping[str, _Override]

    @property
    def changes(self) -> set[float]:
        inherited = (time for each in self.overrides.values() for time in each.find_changes())
        return super().changes | set(inherited)

    @cached_property
    def controls(self) -> list[list[Control]]:
        return [
            [
                self.overrides[well.name].get_control(begin)
                if well.existing
                else apply_default_bhp(control, self.timeline, begin)
                for well, control in zip(self.wells, row, strict=True)
            ]
            for begin, row in zip(self.edges.tolist(), super().controls, strict=False)
        ]


def deferring_to_deck(plan: WellPlan, timeline: Timeline) -> WellPlan:
    """The same plan, with what it leaves to the deck filled in."""
    overrides = {w.name: _Override(w, plan, timeline) for w in plan.wells if w.existing}
    if not (overrides or timeline.schedule.default_bhps):
        return plan
    given = {each.name: getattr(plan, each.name) for each in fields(WellPlan)}
    return _MergedPlan(**given, timeline=timeline, overrides=overrides)


def check_overrides(merged: WellPlan, timeline: Timeline) -> None:
    """Check the result of ``deferring_to_deck``, including the wells that it leaves to the deck."""
    check_no_unlimited_wells(dict(_find_unlimited_wells(merged, timeline)), timeline)
    for override in merged.overrides.values() if isinstance(merged, _MergedPlan) else ():
        override.check()


def find_retargeted_controls(merged: WellPlan) -> dict[str, Control]:
    """For the wells that a takeover must not reopen, the deck's control that it changes."""
    overrides = merged.overrides if isinstance(merged, _MergedPlan) else {}
    found = {name: each.find_retargeted_control() for name, each in overrides.items()}
    return {name: control for name, control in found.items() if control}


def reconnections(plan: WellPlan, timeline: Timeline) -> list[tuple[float, str]]:
    """When a workover gives a well that the plan steers an open connection, after it had none.

    Flow has shut the well meanwhile, so it must be opened again. Times are from the plan's start.
    """
    steered = {w.name: plan.taken_over(w.name) for w in plan.wells if w.existing}
    return [
        (time, name)
        for before, after in pairwise(timeline.schedule.snapshots)
        for name, since in steered.items()
        if since < (time := after.time - round(timeline.start)) < plan.edges[-1]
        and after.wells[name].is_connected
        and not before.wells[name].is_connected
    ]


def _find_unlimited_wells(merged: WellPlan, timeline: Timeline) -> Iterator[tuple[str, WellType]]:
    begin, edges = get_forecast_start(timeline, adds_wells=bool(merged.new_wells)), merged.edges
    deck_times = [time for time, _ in timeline.get_snapshots(begin, edges[-1])]
    for time in np.union1d(deck_times, edges[:-1][edges[:-1] > begin]):
        row = merged.controls[np.searchsorted(edges[1:-1], time + SAME_MOMENT, side="right")]
        controls = dict(zip(merged.names, row, strict=True))
        deck_wells = timeline.schedule.at(timeline.start + time + SAME_MOMENT).wells
        for name, well in deck_wells.items():
            control = controls.get(name)
            if control is None or control.mode is Mode.DECK:
                if well.role and is_unlimited(well):
                    yield name, well.role
                continue
            is_flowing = control.role == well.role and control.mode is not Mode.SHUT
            is_limited = has_bhp_limit(control) or Lift.of(control).thp
            if well.is_history and is_flowing and not is_limited:
                yield name, control.role


def _get_item_keys(control: Control) -> set[object]:
    return {*_get_targets(control), *(item[:2] for item in control.items)}


def _get_lift(control: Control) -> list[float]:
    return [float(value) for value in Lift.of(control)]


def _get_targets(control: Control) -> dict[object, float]:
    """The pressure, under the well's role and injected phase, and each rate under its key."""
    targets: dict[object, float] = {
        (control.role, control.role == "injector" and control.phase): control.bhp
    }
    for rate in control.rates:
        key = get_rate_key(control.role, rate)
        targets[key] = min(rate.rate, targets.get(key, math.inf))
    return targets
