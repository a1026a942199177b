"""A deck's own schedule, as the keywords that take effect at each time."""

import math
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from datetime import datetime
from fnmatch import fnmatchcase
from functools import cached_property
from itertools import count, pairwise

from surrowell.deck.actions import closes_wells_of_group, find_action_controls
from surrowell.deck.group_tree import GroupTree, find_group_names
from surrowell.deck.lift_tables import LiftTables
from surrowell.deck.names import WellNames
from surrowell.deck.plan_writer import GROUP
from surrowell.deck.schedule import read_schedule
from surrowell.deck.syntax import DEFAULT, Keyword, as_number, padded
from surrowell.deck.text import DeckText
from surrowell.deck.times import first_day_of, keywords_by_time
from surrowell.deck.well_rules import INJECTED
from surrowell.deck.wells import DeckSchedule, DeckWell, Snapshot
from surrowell.reservoir.plans.controls import ROLES, WellType
from surrowell.reservoir.plans.wells import SAME_MOMENT

_OBSERVED_RATES = ("WCONHIST", "WCONINJH")
_FIRST_MIXTURE_ITEM = {"WCONINJE": 10, "WCONINJH": 8}
_ACTIONS = ("ACTIONX", "PYACTION")


@dataclass(frozen=True)
class Timeline:
    """Keywords by report time, in whole seconds, and when a plan starts.

    ``can_retest`` says whether Flow can test this deck's shut wells, and ``restarts`` whether a
    plan goes on from a restart file. ``schedule`` is what the keywords do to the deck's wells.
    ``origin`` is the time of the deck's own RESTART, or else 0.
    """

    events: dict[int, list[Keyword]] = field(default_factory=dict)
    start: float = 0.0
    can_retest: bool = True
    restarts: bool = False
    schedule: DeckSchedule = field(default_factory=DeckSchedule)
    origin: int = 0
    first_day: datetime = datetime.min

    @classmethod
    def read(cls, deck: DeckText, start: float = 0.0) -> Timeline:
        # Flow 2022.10 crashes when it tests a well of a polymer model.
        events, can_retest = keywords_by_time(deck), "POLYMER" not in deck.split_at("GRID")[0]
        timeline = cls(events, start, can_retest, schedule=read_schedule(deck, events))
        if not deck.origin:
            return timeline
        return replace(timeline, origin=deck.origin.time, first_day=first_day_of(deck))

    def __iter__(self) -> Iterator[Keyword]:
        return (keyword for keywords in self.events.values() for keyword in keywords)

    @property
    def end(self) -> float:
        return max(self.events, default=0)

    @property
    def history_end(self) -> float:
        """When the last observed rates give way to a forecast, or else when their step ends.

        It is 0 if there are none.
        """
        ends = (
            end
            for begin, end in pairwise(self.events)
            if any(keyword.name in _OBSERVED_RATES for keyword in self.events[begin])
        )
        end = max(ends, default=0)
        forecasts = (t for t, due in self.events.items() if any(k.name == "WCONPROD" for k in due))
        return min((time for time in forecasts if time >= end), default=end) if end else 0

    @cached_property
    def names(self) -> WellNames:
        """Those that are known at the end."""
        return WellNames(self)

    @cached_property
    def names_at_start(self) -> WellNames:
        events = self.events.items()
        return WellNames(k for time, due in events if time <= round(self.start) for k in due)

    @property
    def wells_at_start(self) -> dict[str, DeckWell]:
        return self.schedule.at(round(self.start)).wells

    def get_snapshots(self, begin: float, end: float) -> list[tuple[float, Snapshot]]:
        """Those in force between two times, each with its first time. All are from ``start``."""
        start = round(self.start)
        later = ((each.time - start, each) for each in self.schedule.snapshots)
        found = [(begin, self.schedule.at(start + begin)), *(p for p in later if p[0] > begin)]
        return [(time, snapshot) for time, snapshot in found if time + SAME_MOMENT < end]

    def get_states(self, name: str, duration: float) -> list[DeckWell]:
        """The states of one well during a plan of ``duration`` seconds."""
        return [each.wells.get(name, DeckWell()) for _, each in self.get_snapshots(0, duration)]

    def is_ever_open(self, name: str, duration: float) -> bool:
        return any(well.told == "OPEN" for well in self.get_states(name, duration))

    @cached_property
    def action_controlled_wells(self) -> dict[str, str]:
        """The wells that an action opens or gives controls, each with a source location."""
        found = find_action_controls(self, self.names)
        return {name: source for name, source, only_shuts in found if not only_shuts}

    def get_closable_wells(self, names: Iterable[str]) -> set[str]:
        """Those of ``names`` that a limit or an action of the deck may shut during a simulation."""
        return {name for name in names if self._has_group_closures or name in self._closable_wells}

    @cached_property
    def _closable_wells(self) -> set[str]:
        shut_by_actions = (name for name, *_ in find_action_controls(self, self.names))
        return {*self.economic_limits, *shut_by_actions}

    @cached_property
    def _has_group_closures(self) -> bool:
        return any(map(closes_wells_of_group, self))

    @cached_property
    def lift_tables(self) -> LiftTables:
        return LiftTables(self.events)

    @cached_property
    def economic_limits(self) -> dict[str, str]:
        """The wells that the deck's WECON names at any time, each with a place where it does."""
        return self._named_by("WECON")

    @cached_property
    def tested_wells(self) -> dict[str, str]:
        """The same for WTEST."""
        return self._named_by("WTEST")

    @cached_property
    def stopping_wells(self) -> set[str]:
        """The wells that a limit stops, and does not shut, at any time."""
        wells = (each for snapshot in self.schedule.snapshots for each in snapshot.wells.items())
        return {name for name, well in wells if well.stops}

    @cached_property
    def other_fluids(self) -> dict[str, tuple[str, str]]:
        """The injectors of oil or of a mixture, each with its fluid and a source location."""
        found: dict[str, tuple[str, str]] = {}
        for keyword in (each for each in self if each.name in _FIRST_MIXTURE_ITEM):
            for name, fluid, *rest in (padded(record, 2) for record in keyword.records):
                mixture = rest[_FIRST_MIXTURE_ITEM[keyword.name] - 3 :][:4]
                is_mixture = any(word != DEFAULT and as_number(word) for word in mixture)
                if is_mixture or fluid.upper() not in INJECTED:
                    entry = "a mixture" if is_mixture else fluid.upper(), keyword.place
                    found |= dict.fromkeys(self.names.resolve(name), entry)
        return found

    @cached_property
    def segmented_wells(self) -> set[str]:
        return {k.items[0] for k in self if k.name == "WELSEGS" and k.items}

    def _named_by(self, name: str) -> dict[str, str]:
        known, places = WellNames(), dict[str, str]()
        for keyword in self:
            known.take(keyword)
            for record in keyword.records if keyword.name == name else ():
                places |= dict.fromkeys(known.resolve(record[0]), keyword.place)
        return places

    @cached_property
    def feedback(self) -> Keyword | None:
        """The first keyword by which the deck steers its wells on the results so far.

        What such a deck does depends on its time steps, as Flow applies it after each.
        """
        defined = {
            record[1]
            for keyword in self
            for record in (keyword.records if keyword.name == "UDQ" else ())
            if record[0].upper() == "DEFINE" and len(record) > 1
        }
        for keyword in self:
            takes_a_formula = keyword.name != "UDQ" and defined and defined & _words_of(keyword)
            if keyword.name in _ACTIONS or takes_a_formula:
                return keyword
        return None

    @cached_property
    def group(self) -> str:
        """For new wells that join none of the deck's groups. FIELD holds wells or groups."""
        heads = (r for keyword in self if keyword.name == "WELSPECS" for r in keyword.records)
        is_flat = any(record[1:2] == ["FIELD"] for record in heads)
        return "FIELD" if is_flat else next(self.unused_names(GROUP))

    @cached_property
    def groups(self) -> list[str]:
        """Every group that a well may belong to, or that holds others."""
        tree = self.group_tree
        defaults = (tree.get_default(role) for role in ROLES if not tree.get_choices(role))
        return [*dict.fromkeys([*find_group_names(self), *defaults])]

    @cached_property
    def group_tree(self) -> GroupTree:
        groups: dict[WellType, dict[str, None]] = {}
        for _, snapshot in self.get_snapshots(0, math.inf):
            for well in snapshot.wells.values():
                if well.role:
                    groups.setdefault(well.role, {})[well.group] = None
        return GroupTree(self, {role: list(each) for role, each in groups.items()}, self.group)

    def unused_names(self, stem: str, prefix: str = "") -> Iterator[str]:
        """Names that the deck does not use and, if possible, that none of its patterns match."""
        patterns = [word for word in self._words if re.fullmatch(r".*[A-Za-z].*\*.*", word)]

        def is_matched(name: str) -> bool:
            return any(fnmatchcase(name, pattern) for pattern in patterns)

        stems = [f"{prefix}{letter}{stem}" for letter in ("", "X", "Y", "Z")]
        stem = min(stems, key=is_matched)
        names = (f"{stem}{number or ''}" for number in count())
        return (name for name in names if name not in self._words)

    @cached_property
    def _words(self) -> set[str]:
        return {word for keyword in self for word in _words_of(keyword)}


def _words_of(keyword: Keyword) -> set[str]:
    return set(re.findall(r"[^\s,'/]+", keyword.text))
