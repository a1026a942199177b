"""A deck's schedule with the groups and connections that a plan gives its wells."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

from surrowell.deck.names import WellNames
from surrowell.deck.perforating import complete_undrilled
from surrowell.deck.syntax import Keyword, Record, padded, unquoted
from surrowell.deck.timeline import Timeline
from surrowell.deck.wells import DeckSchedule, DeckWell, Snapshot
from surrowell.reservoir.plans.wells import WellPlan


def build_planned_schedule(plan: WellPlan, timeline: Timeline) -> DeckSchedule:
    """The snapshots during ``plan``, in which a new well has only its group and its uptime."""
    start, end = round(timeline.start), plan.edges[-1]
    times = {time for time, _ in timeline.get_snapshots(0, end)}
    times |= {well.converts for well in plan.wells if well.converts < end}
    snapshots = []
    for time in sorted(times):
        deck = timeline.schedule.at(start + time)
        wells = dict(deck.wells)
        for well in plan.wells:
            state = wells.get(well.name, DeckWell())
            if well.undrilled and not well.is_perforated:
                state = complete_undrilled(well.name, timeline, start + time)
            group = timeline.group_tree.get_group(well, state.group, time)
            uptime = state.own_uptime * deck.groups.uptime(group)
            wells[well.name] = replace(state, group=group, uptime=uptime)
        limits = deck.groups.limits({name: well.group for name, well in wells.items()})
        snapshots.append(Snapshot(start + time, wells, limits, deck.groups))
    return replace(timeline.schedule, snapshots=snapshots)


def find_group_changes(
    plan: WellPlan, timeline: Timeline, events: Mapping[int, Sequence[Keyword]]
) -> Iterator[tuple[int, Keyword]]:
    """The WELSPECS records that move the plan's wells, to follow the ``events`` of their time."""
    wells = [w for w in plan.wells if (w.existing and w.group) or w.converts < plan.edges[-1]]
    start, known, records = round(timeline.start), WellNames(), dict[str, Record]()
    for time in sorted(events) if wells else ():
        for keyword in events[time]:
            known.take(keyword)
            if keyword.name == "WELSPECS" and not known.is_in_action:
                records |= {
                    unquoted(words[0]): padded(words, 2) for words in keyword.words if words
                }
        deck_wells = timeline.schedule.at(time).wells
        for well in wells if time >= start else ():
            record, deck_group = records[well.name], deck_wells.get(well.name, DeckWell()).group
            group = timeline.group_tree.get_group(well, deck_group, time - start)
            if group != unquoted(record[1]):
                record[1] = f"'{group}'"
                yield time, Keyword.listing("WELSPECS", [" ".join(record)])
