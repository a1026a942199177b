"""What a plan must satisfy, whichever simulator runs it."""

from collections.abc import Collection, Sequence

import numpy as np

from surrowell.deck.lift_tables import KEYWORDS
from surrowell.deck.takeover import check_overrides, deferring_to_deck
from surrowell.deck.timeline import Timeline
from surrowell.errors import InputError, SimulationError
from surrowell.reservoir.plans.controls import Control, Mode, Phase
from surrowell.reservoir.plans.lift import Lift
from surrowell.reservoir.plans.wells import SAME_MOMENT, WellPlan
from surrowell.reservoir.production import Production
from surrowell.reservoir.units import DAY

# Flow shares out a group's limit by an earlier iteration's rates, so a step may pass it a little.
# This is the share of all that a limit allows, over the whole plan, by which it may be passed.
FACILITY_TOLERANCE = 0.01


def check_plan(plan: WellPlan, timeline: Timeline, lacking: Collection[Phase]) -> None:
    """Refuse a plan whose wells, phases or facilities do not suit the deck."""
    check_names([well.name for well in plan.new_wells], timeline)
    for name in (well.name for well in plan.wells if well.existing):
        if name not in timeline.wells_at_start:
            raise InputError(f"the deck has no well named {name} when the plan starts")
    for well in (well for well in plan.wells if well.existing and well.max_water_cut):
        if place := timeline.economic_limits.get(well.name):
            raise InputError(
                f"well {well.name}: max_water_cut would replace the deck's own WECON "
                f"({place}); put the limit there instead"
            )
    shared = deferring_to_deck(plan, timeline)
    check_overrides(shared, timeline)
    _check_groups(plan, timeline)
    for begin, row in zip(shared.edges, shared.controls, strict=False):
        for name, control in zip(plan.names, row, strict=True):
            if control.mode is not Mode.DECK:
                _check_lift(name, control, timeline, begin)
    for row in plan.controls:
        for name, control in zip(plan.names, row, strict=True):
            phases = {control.phase, *(limit.phase for limit in control.limits)}
            for phase in () if control.mode is Mode.DECK else phases.intersection(lacking):
                raise InputError(f"well {name}: the deck has no {phase}")
    for phase in (each.phase for each in plan.facilities if each.phase in lacking):
        raise InputError(f"the facilities limit {phase}, but the deck has none")


def _check_groups(plan: WellPlan, timeline: Timeline) -> None:
    tree = timeline.group_tree
    for well in plan.wells:
        for group in filter(None, (well.group, well.injector_group)):
            tree.check_group(well.name, group)
        deck_group = timeline.wells_at_start[well.name].group if well.existing else ""
        tree.get_group(well, deck_group, plan.edges[-2])  # raises if the well needs a group


def _check_lift(name: str, control: Control, timeline: Timeline, time: float) -> None:
    lift = Lift.of(control)
    for key, value in (("thp", lift.thp), ("lift_gas", lift.gas)):
        if np.isnan(value):
            raise InputError(
                f"well {name}: a formula of the deck gives its {key}, which cannot be kept when "
                f"the study steers the well. Give it a {key}; 0 stands for none"
            )
    known = timeline.lift_tables.at(timeline.start + time + SAME_MOMENT, control.role)
    if lift.thp and lift.table not in known and control.mode is not Mode.SHUT:
        has = f"has {', '.join(map(str, known)) or 'none'} under {KEYWORDS[control.role]}"
        fault = f"there is no lift table {lift.table:g}" if lift.table else "thp needs a lift_table"
        raise InputError(f"well {name}: {fault}; on day {time / DAY:g} of the plan, the deck {has}")


def check_facilities(production: Production, plan: WellPlan) -> None:
    """The field must have kept to its limits."""
    times = production.times
    periods = np.searchsorted(plan.edges[1:-1], (times[:-1] + times[1:]) / 2)
    limits = [plan.field_limits(period) for period in range(len(plan.controls))]
    for role, phase in limits[0]:
        rates = production.production_of if role == "producer" else production.injection_of
        allowed = np.array([limits[period][role, phase] for period in periods])
        excess = np.maximum(rates(phase).sum(axis=1) - allowed, 0) @ np.diff(times)
        if (share := excess / (allowed @ np.diff(times))) > FACILITY_TOLERANCE:
            way = "produced" if role == "producer" else "injected"
            raise SimulationError(
                f"the field {way} {share:.1%} more {phase} than its facilities allow. Flow does "
                "not choke a well that is on observed rates, or that WGRUPCON or GCONPROD exempts"
            )


def check_names(names: Sequence[str], timeline: Timeline) -> None:
    for name in set(timeline.names.wells).intersection(names):
        raise InputError(f"the deck already has a well named {name}; choose another name")
