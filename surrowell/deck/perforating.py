"""Perforating one of the deck's wells anew, for both simulators.

From when it opens, the well is open in its new layers and in no others, whatever the deck's later
workovers do. A connection that the deck has made keeps its properties. A vertical well gains the
missing ones. A deviated or segmented well gains none, as its path is not known.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise

import numpy as np

from surrowell.deck.syntax import Keyword
from surrowell.deck.timeline import Timeline
from surrowell.deck.wells import Cell, Connection, DeckWell
from surrowell.reservoir.geometry.rock import Rock
from surrowell.reservoir.model import Geology
from surrowell.reservoir.plans.connections import connect
from surrowell.reservoir.plans.wells import SAME_MOMENT, Well, WellPlan


def reachable_cells(name: str, timeline: Timeline, rock: Rock) -> list[Cell]:
    """The active cells to which it could be opened when a plan starts."""
    cells = list(timeline.wells_at_start[name].connections)
    if _is_vertical(name, timeline) and cells:
        cells = [(*cells[0][:2], k) for k in range(rock.grid.shape[2])]
    return [cell for cell in cells if rock.active[cell]]


def perforated(well: Well, own: DeckWell, timeline: Timeline, rock: Rock) -> DeckWell:
    """A new connection has no saturation table of its own, which is marked by -1."""
    layers = range(well.top - 1, well.bottom or 0)
    found = {c: each._replace(is_open=c[2] in layers) for c, each in own.connections.items()}
    reachable = reachable_cells(well.name, timeline, rock)
    if new := [cell for cell in reachable if cell[2] in layers and cell not in found]:
        (i, j, _), diameter = new[0], next(iter(found.values())).diameter
        bore = Well("NEW", well.type, i + 1, j + 1, bhp=0, diameter=diameter, skin=well.skin)
        column = connect(bore, rock)
        index = dict(zip(column.cells[2].tolist(), column.index.tolist(), strict=True))
        found |= {cell: Connection(index[cell[2]], True, -1, diameter) for cell in new}
        found = dict(sorted(found.items()))
    return replace(own, connections=found)


def complete_undrilled(name: str, timeline: Timeline, time: float) -> DeckWell:
    """The state of an undrilled well at a time of the deck, with the connections it is given.

    Until the deck opens a connection, these are the first that it opens, or else all of them.
    """
    schedule = timeline.schedule
    current = schedule.at(time).wells[name]
    states = [(t, each.wells[name]) for t, each in timeline.get_snapshots(0, math.inf)]
    for delay, state in states:
        if state.is_connected:
            if round(timeline.start) + delay <= time:
                return current
            return replace(current, connections=state.connections, datum=state.datum)
    last = states[-1][1]
    opened = {cell: each._replace(is_open=True) for cell, each in last.connections.items()}
    return replace(current, connections=opened, datum=last.datum)


def workovers(
    plan: WellPlan, timeline: Timeline, geology: Geology
) -> Iterator[tuple[int, Keyword]]:
    """Each at its time in the deck's schedule, after the deck's own keywords."""
    schedule = timeline.schedule
    for well in (well for well in plan.wells if well.is_perforated or well.undrilled):
        edge = plan.edges[np.abs(plan.edges - well.opens).argmin()]
        first, name = round(timeline.start + edge), well.name
        end = timeline.start + plan.edges[-1] - SAME_MOMENT
        later = (
            int(after.time)
            for before, after in pairwise(schedule.snapshots)
            if after.time > first
            and after.wells[name].connections != before.wells[name].connections
        )
        for time in (time for time in (first, *later) if time < end):
            deck_well = schedule.at(time).wells[name]
            if well.is_perforated:
                state = perforated(well, deck_well, timeline, geology.rock)
            else:
                state = complete_undrilled(name, timeline, time)
            if well.is_perforated or state.connections != deck_well.connections:
                yield from ((time, each) for each in _keywords(well, state, deck_well, geology))


def _keywords(
    well: Well, state: DeckWell, deck_well: DeckWell, geology: Geology
) -> Iterator[Keyword]:
    new, old, units = [], [], geology.units
    for (i, j, k), each in state.connections.items():
        cell, status = f"{i + 1} {j + 1} {k + 1}", "'OPEN'" if each.is_open else "'SHUT'"
        diameter = f"{each.diameter / units.length:.10g}"
        if each.table < 0:
            new.append(f"'{well.name}' {cell} {k + 1} 'OPEN' 2* {diameter} 1* {well.skin:.10g}")
        elif (i, j, k) not in deck_well.connections:  # the deck defines it later
            factor = f"{each.well_index / units.transmissibility:.10g}"
            new.append(
                f"'{well.name}' {cell} {k + 1} {status} {each.table + 1} {factor} {diameter}"
            )
        else:
            old.append(f"'{well.name}' {status} {cell}")
    for name, records in (("COMPDAT", new), ("WELOPEN", old)):
        if records:
            yield Keyword.listing(name, records)


def _is_vertical(name: str, timeline: Timeline) -> bool:
    columns = {cell[:2] for cell in timeline.schedule.cells[name]}
    return len(columns) == 1 and name not in timeline.segmented_wells
