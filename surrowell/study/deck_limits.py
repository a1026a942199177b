"""Checks of a study's resolved wells against the deck's limits, for all values of the variables."""

from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np

from surrowell.arrays import Floats
from surrowell.deck.formula_limits import LIMIT_KEYS
from surrowell.deck.limits import check_no_unlimited_wells, find_unlimited_wells, get_deck_limits
from surrowell.deck.timeline import Timeline
from surrowell.errors import InputError
from surrowell.field.variables.spec import WellSpec
from surrowell.field.variables.values import by_step, limits
from surrowell.reservoir.plans.controls import WellType
from surrowell.reservoir.units import DAY, UnitSystem

_RATE_KEYS = frozenset(LIMIT_KEYS.values()) - {"bhp"}


def check_groups(wells: Sequence[WellSpec], timeline: Timeline, *, keep_wells: bool) -> None:
    """Every role that a well may take must have a group."""
    for well in wells:
        for group in filter(None, (table.group for table in well.tables)):
            if not keep_wells:
                raise InputError(
                    f"wells ({well.name}).group is {group!r}, but the deck's groups are dropped "
                    "with its wells; set reservoir.keep_wells = true, or leave out group"
                )
            timeline.group_tree.check_group(well.name, group)
        for role in well.roles:
            group = _get_group(well, role, timeline)
            needs_table = role == "producer" and timeline.group_tree.is_in_network(group)
            if needs_table and not (well.existing or well.roles[role].lift_table):
                raise InputError(
                    f"wells ({well.name}).lift_table is missing. Its group {group} is a node of "
                    "the deck's network, whose pressure limits a producer through a VFPPROD table"
                )


def check_connections(wells: Sequence[WellSpec], timeline: Timeline, duration: float) -> None:
    """An undrilled well needs connections that the plan can open."""
    for name in (well.name for well in wells if well.undrilled and not well.is_perforated):
        if not timeline.schedule.snapshots[-1].wells[name].connections:
            raise InputError(f"wells ({name}): undrilled needs a COMPDAT of the well in the deck")
        if name in timeline.segmented_wells and not timeline.wells_at_start[name].connections:
            raise InputError(
                f"wells ({name}): the deck defines its connections and segments after the plan's "
                "start, so it cannot be opened sooner. Move those keywords before schedule.start"
            )
    for well in (w for w in wells if w.existing and not (w.undrilled or w.is_perforated)):
        is_steered = well.by_kind or well.opens is not None or well.converts is not None
        if is_steered and not any(s.is_connected for s in timeline.get_states(well.name, duration)):
            raise InputError(
                f"wells ({well.name}): the deck opens none of its connections during the plan, so "
                "it cannot flow. Set undrilled = true, or perforate it with top and bottom"
            )


def check_action_controls(wells: Sequence[WellSpec], timeline: Timeline) -> None:
    for well in (well for well in wells if well.existing):
        if source := timeline.action_controlled_wells.get(well.name):
            raise InputError(
                f"wells ({well.name}): an action sets its controls ({source}), which would "
                f"overrule the plan. Remove {well.name} from that action, or from existing"
            )


def find_history_changes(
    wells: Sequence[WellSpec], timeline: Timeline, duration: float
) -> Iterator[WellSpec]:
    """The wells that would change the deck's history from day 0 without a stated ``opens``."""
    for well in wells if timeline.history_end > 0 == timeline.start else ():
        states = timeline.get_states(well.name, duration) if well.by_kind else []
        changes_history = not well.existing or any(state.is_history for state in states)
        if changes_history and well.opens is None and not well.undrilled:
            yield well


def find_forecast_limits(
    wells: Sequence[WellSpec], timeline: Timeline, duration: float
) -> dict[str, float]:
    """For each well that ends on observed rates, the least restrictive ``bhp`` of the study.

    Raises ``InputError`` if the study leaves such a well with no pressure limit.
    """
    adds_wells = any(not well.existing for well in wells)
    entries = {well.name: well for well in wells if well.existing}
    found, missing = dict[str, float](), dict[str, WellType]()
    for name, role in find_unlimited_wells(timeline, duration, adds_wells=adds_wells).items():
        well = entries.get(name)
        if well and well.pressure is not None and well.type == role:
            if well.optional and not well.undrilled:
                raise InputError(
                    f"wells ({name}): without its optional workover, the well would stay on "
                    "observed rates with no pressure limit. Leave out optional, or give the well "
                    "a WCONPROD or WCONINJE in the deck"
                )
            bounds = [end for value in by_step(well.pressure, 1) for end in limits(value)]
            found[name] = min(bounds) if role == "producer" else max(bounds)
        elif not (well and 0 in (well.closes, well.converts)):
            missing[name] = role
    check_no_unlimited_wells(missing, timeline)
    return found


def describe_kept_rates(
    wells: Sequence[WellSpec], timeline: Timeline, duration: float, units: UnitSystem
) -> Iterator[str]:
    """A warning for each constant rate of the deck that stays beside a rate of another kind."""
    names_by_key: dict[str, list[str]] = {}
    for well in (well for well in wells if well.existing):
        states = timeline.get_states(well.name, duration)
        first, *later = (
            get_deck_limits(state, units) for state in states if state.role == states[0].role
        )
        stated = _RATE_KEYS.intersection(kind.key for kind in well.by_kind)
        kept = _RATE_KEYS.intersection(first)
        is_other_fluid = well.type == "injector" and "reservoir_rate" not in stated | kept
        is_unnamed = kept.isdisjoint([*stated, *well.remove_limits])
        if stated and is_unnamed and not (states[0].is_history or is_other_fluid):
            for key in sorted(k for k in kept if all(each.get(k) == first[k] for each in later)):
                names_by_key.setdefault(key, []).append(well.name)
    for key, names in names_by_key.items():
        yield (
            f"the deck's {key} still limits {', '.join(names)}, besides the study's rate. "
            f'To remove it, set remove_limits = ["{key}"]'
        )


def compute_efficiencies(
    wells: Sequence[WellSpec], timeline: Timeline, step_days: Sequence[float]
) -> dict[tuple[str, str], Floats]:
    """By well and role, the factor by which its rate counts in the field's in each control step.

    Each step is represented by the time at which the sum of the factors is highest.
    """
    roles = [(name, role, well) for well in wells for name in well.names for role in well.roles]
    edges, columns = np.cumsum([0.0, *step_days]) * DAY, []
    for begin, end in pairwise(edges.tolist()):
        factors = [
            [
                (snapshot.wells[name].own_uptime if well.existing else 1.0)
                * snapshot.groups.uptime(_get_group(well, role, timeline))
                for name, role, well in roles
            ]
            for _, snapshot in timeline.get_snapshots(begin, end)
        ]
        columns.append(max(factors, key=sum, default=[1.0] * len(roles)))
    rows = np.transpose(columns)
    return {(name, role): row for (name, role, _), row in zip(roles, rows, strict=True)}


def _get_group(well: WellSpec, role: WellType, timeline: Timeline) -> str:
    tree = timeline.group_tree
    if group := well.roles[role].group:
        return group
    if role == "injector" and well.converts is not None:
        is_free = not (well.existing or well.group)
        before = _get_group(well, "producer", timeline)
        return tree.get_converted_group(well.name, before, may_move=is_free)
    if well.existing:
        return timeline.wells_at_start[well.name].group
    return well.group or tree.get_default(role, well.name)
