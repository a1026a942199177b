"""Making room in RUNSPEC.

Flow runs a deck whose declared sizes are too small, but crashes when it comes to write the rock or
the state of the cells, which it lays out by those sizes.
"""

from collections.abc import Mapping
from dataclasses import replace

from surrowell.deck.group_state import FIELD
from surrowell.deck.group_tree import find_group_names
from surrowell.deck.names import WellNames
from surrowell.deck.syntax import Keyword, as_count, padded
from surrowell.deck.text import DeckText
from surrowell.simulators.flow.schedule import Schedule

# Items count from 1, as in the manuals. These are TABDIMS's rows of a saturation table, pressures
# of a PVT table, and rows of a live oil's and a wet gas's; with each, the columns of its tables.
_TABLES = {
    3: {"SWOF": 4, "SGOF": 4, "SLGOF": 4, "SWFN": 3, "SGFN": 3, "SOF2": 2, "SOF3": 3},
    4: {"PVDO": 3, "PVDG": 3, "PVTO": 3, "PVTG": 3},
}
_LIVE_FLUIDS = ("PVTO", "PVTG")
_DEFAULT_TABLE_ROWS = 20
LISTS_OF_A_WELL, LISTS = 11, 12  # in WELLDIMS


def with_room_for_tables(model: DeckText) -> DeckText:
    needed = {3: 0, 4: 0, 6: 0, 7: 0}
    for keyword in model:
        for item, tables in _TABLES.items():
            if columns := tables.get(keyword.name):
                longest = max(map(len, keyword.records), default=0) // columns
                needed[item] = max(needed[item], longest)
        if keyword.name in _LIVE_FLUIDS:
            needed |= {item: max(needed[item], len(keyword.records)) for item in (4, 6, 7)}
    declared = padded(model.items("TABDIMS"), max(needed))
    too_small = {
        item: rows
        for item, rows in needed.items()
        if rows > (as_count(declared[item - 1]) or _DEFAULT_TABLE_ROWS)
    }
    return _at_least(model, "TABDIMS", too_small) if too_small else model


def with_room_for(schedule: Schedule, model: DeckText) -> DeckText:
    model = _at_least(model, "WELLDIMS", well_sizes(schedule, model))
    if actions := _actions(schedule):
        lines = [
            line for action in actions for keyword in action for line in keyword.text.split("\n")
        ]
        longest = max(sum(keyword.text.count("\n") for keyword in action) for action in actions)
        conditions = max(len(action[0].records) for action in actions)
        sizes = [len(actions), longest, max(128, *map(len, lines)), max(conditions, 3)]
        model = _at_least(model, "ACTDIMS", dict(enumerate(sizes, start=1)))
    return model


def well_sizes(schedule: Schedule, model: DeckText | None) -> dict[int, int]:
    """The items of WELLDIMS that a schedule needs, with the wells that a model has room for."""
    declared = padded(model.items("WELLDIMS") if model else [], 4)
    wells, connections, groups, children = map(as_count, declared[:4])
    new_wells = len(schedule.connections)
    longest = max((len(each.index) for each in schedule.connections), default=0)
    sizes = {
        1: wells + new_wells,
        2: max(connections, longest, schedule.most_layers),
        3: max(groups + 1, len({*find_group_names(schedule.keywords)} - {FIELD})),
        4: children + max(new_wells + schedule.moved_well_count, 1),
    }
    if lists := len(WellNames(k for k in schedule.keywords if k.name == "WLIST").lists):
        sizes |= {LISTS_OF_A_WELL: lists, LISTS: lists}
    return sizes


def _actions(schedule: Schedule) -> list[list[Keyword]]:
    actions: list[list[Keyword]] = []
    for keyword in schedule.keywords:
        if keyword.name == "ACTIONX":
            actions.append([keyword])
        elif actions and actions[-1][-1].name != "ENDACTIO":
            actions[-1].append(keyword)
    return actions


def _at_least(model: DeckText, name: str, sizes: Mapping[int, int]) -> DeckText:
    declared = model.find(name)
    items = padded(declared.items if declared else [], max(sizes))
    for item, size in sizes.items():
        items[item - 1] = str(max(as_count(items[item - 1]), size))
    enlarged = replace(Keyword.of(name, " ".join(items)), place=declared.place if declared else "")
    return model.without([name]).adding(enlarged, before=("GRID",))
