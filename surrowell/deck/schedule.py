"""The one reader of a deck's own wells, for both simulators.

It goes through the keywords once. Each record is checked item by item, and spelled out for every
well that it names. OPM then resolves those records, and ``WellRules`` adds what OPM does not show.
"""

from collections.abc import Iterator, Mapping
from copy import deepcopy
from dataclasses import replace
from typing import Any, NamedTuple

from surrowell.deck import keywords
from surrowell.deck.formula_limits import update_formula_keys
from surrowell.deck.group_state import FIELD, GroupState
from surrowell.deck.groups import DeckGroups
from surrowell.deck.items import OF_THE_SCHEDULE, refused_items
from surrowell.deck.names import WellNames, is_one_well
from surrowell.deck.obstacles import Obstacle
from surrowell.deck.opm_schedule import for_opm, opm_schedule
from surrowell.deck.resolved_wells import connections_of, resolved_well
from surrowell.deck.syntax import DEFAULT, Keyword, Record, as_count, padded, quoted
from surrowell.deck.text import DeckText
from surrowell.deck.well_rules import Defaults, UnsupportedError, WellRules
from surrowell.deck.wells import DeckSchedule, Snapshot
from surrowell.errors import InputError

# These bear on no rate by themselves, but only through a control that uses a table or a formula.
_IDLE = frozenset(
    "WLIST WRFT WRFTPLT WTRACER WTEMP WPAVE WWPAVE WPAVEDEP VFPPROD VFPINJ VFPCHK VFPTABL "
    "WVFPEXP WVFPDP UDQ UDT TUNING TUNINGDP TUNINGH TUNINGL TUNINGS NEXT NEXTSTEP SKIPREST SUMTHIN "
    "OUTSOL MESSOPTS FILEUNIT WSEGITER WPOTCALC GCONTOL GUPFREQ ENDACTIO ZIPPY2 ZIPP2OFF".split()
)
_LACKING = {
    "multi-segment wells": "WELSEGS COMPSEGS WSEGVALV WSEGAICD WSEGSICD",
    "actions": "ACTIONX EXIT",
    "guide rates": "GUIDERAT",
    "networks": "BRANPROP NODEPROP GRUPNET NETBALAN",
    "gas lift": "LIFTOPT WLIFTOPT GLIFTOPT",
    "a limit on drawdown": "WELDRAW",
    "a well that is scaled to a productivity index": "WELPI",
}
_FOR_ALL_WELLS = ("WHISTCTL", "FBHPDEF")
_LONGEST_RECORD = 16


class _Step(NamedTuple):
    """What is due at one time, as OPM is to read it, and the rules that hold after it."""

    time: int
    keywords: list[Keyword]
    rules: dict[str, WellRules]
    groups: GroupState
    formulas: dict[str, frozenset[str]]


def read_schedule(deck: DeckText, events: Mapping[int, list[Keyword]]) -> DeckSchedule:
    """``events`` are the keywords of the deck's schedule, by their time."""
    reader = _Reader(deck)
    steps = [step for time, due in events.items() if (step := reader.step(time, due))]
    found = reader.found
    if not reader.names.wells:
        found.snapshots.extend(Snapshot(s.time, {}, s.groups.limits({}), s.groups) for s in steps)
        return found
    with opm_schedule(deck, [*(s.keywords for s in steps), reader.in_actions]) as theirs:
        for number, step in enumerate(steps):
            snapshot = _snapshot(step, number, theirs, deck)
            found.quirks.extend(_unheeded_stops(found.snapshots[-1], snapshot, step))
            if snapshot[1:] != found.snapshots[-1][1:]:
                found.snapshots.append(snapshot)
        for well in theirs.get_wells(len(steps)):
            found.cells[well.name] = list(connections_of(well))
    return found


def _snapshot(step: _Step, number: int, theirs: Any, deck: DeckText) -> Snapshot:
    wells, group_of = {}, {}
    for well in theirs.get_wells(number):
        found = resolved_well(well, step.rules[well.name], theirs, number, deck)
        group_of[well.name] = group = well.group()
        wells[well.name] = replace(
            found,
            group=group,
            own_uptime=found.uptime,
            uptime=found.uptime * step.groups.uptime(group),
            formulas=step.formulas.get(well.name, frozenset()),
        )
    return Snapshot(step.time, wells, step.groups.limits(group_of), step.groups)


def _unheeded_stops(before: Snapshot, after: Snapshot, step: _Step) -> Iterator[tuple[int, str]]:
    """Flow 2026.04 hands a flowing well's status on to the next step (WellState.cpp)."""
    for name, well in before.wells.items():
        if well.status == "OPEN" and after.wells[name].status == "STOP":
            place, keyword = step.rules[name].source
            quirk = (
                f"{place}: {keyword} stops {name} while it flows. Flow 2026.04 lets such a well "
                "flow on, whereas the built-in simulator and Flow 2022.10 stop it. Use SHUT"
            )
            yield step.time, quirk


class _Reader:
    """``in_actions`` are the connections that actions may make."""

    def __init__(self, deck: DeckText) -> None:
        self.found, self.names, self.in_actions = DeckSchedule(), WellNames(), list[Keyword]()
        self._shape = deck.shape
        self._defaults, self._groups = Defaults(deck.units), DeckGroups(deck.units)
        self._rules: dict[str, WellRules] = {}
        self._formulas: dict[str, frozenset[str]] = {}
        self._time = 0

    def step(self, time: int, due: list[Keyword]) -> _Step | None:
        """None if nothing that is due concerns the wells."""
        self._time, for_them = time, list[Keyword]()
        for keyword in due:
            was_in_action, defined = self.names.is_in_action, set(self.names.wells)
            self.names.take(keyword)
            if was_in_action:
                for_them += self._take_from_action(keyword, defined)
            elif keyword.name in OF_THE_SCHEDULE:
                for_them += self._take(keyword)
            elif _steers_wells(keyword.name):
                self._obstruct(keyword, keyword.name, keywords.named(keyword.name, _LACKING))
        for name, each in self._rules.items():
            self.found.quirks.extend((time, quirk) for quirk in each.pop_conversion_quirks(name))
        if not (for_them or any(keyword.name in OF_THE_SCHEDULE for keyword in due)):
            return None
        rules = {name: each.copy() for name, each in self._rules.items()}
        return _Step(time, for_them, rules, deepcopy(self._groups.state), dict(self._formulas))

    def _take(self, keyword: Keyword) -> list[Keyword]:
        kept: list[Record] = []
        for written in keyword.records:
            record = padded(written, _LONGEST_RECORD)
            refused = list(refused_items(OF_THE_SCHEDULE[keyword.name], written))
            for item, meaning in refused:
                self._obstruct(keyword, f"{keyword.name} item {item}", meaning)
            try:
                if keyword.name in _FOR_ALL_WELLS:
                    self._defaults.take(keyword.name, record)
                    if keyword.name == "FBHPDEF":
                        self.found.default_bhps[self._time] = dict(self._defaults.bhp)
                    kept.append(record)
                elif keyword.name in DeckGroups.KEYWORDS:
                    if not refused:
                        self._groups.take(keyword.name, record)
                else:
                    kept += self._take_for_wells(keyword, record)
            except UnsupportedError as lack:
                self._obstruct(keyword, keyword.name, str(lack))
            except ValueError as error:
                self.found.slips.append(f"{keyword.place}: {keyword.name}: {error}")
        return _as_keywords(keyword, kept)

    def _take_for_wells(self, keyword: Keyword, record: Record) -> list[Record]:
        spelled_out = list(self._spelled_out(keyword.name, record))
        if keyword.name == "WELSPECS":
            self._groups.add(FIELD if record[1] == DEFAULT else record[1])
        for name, *_ in spelled_out:
            rules = self._rules.setdefault(name, WellRules(self._defaults))
            try:
                rules.take(keyword.name, record, keyword.place)
            except UnsupportedError as lack:
                self._obstruct(keyword, keyword.name, str(lack))
            formulas = self._formulas.get(name, frozenset())
            self._formulas[name] = update_formula_keys(formulas, keyword.name, record, rules.role)
            if mode := rules.misread_mode(keyword.name, record):
                quirk = (
                    f"{keyword.place}: Flow reads the {mode} that {keyword.name} gives {name} in "
                    "metric units, as the well's last control defaulted that item, whereas the "
                    "built-in simulator reads it in the deck's. Give that item a value there"
                )
                self.found.quirks.append((self._time, quirk))
        return spelled_out

    def _take_from_action(self, keyword: Keyword, defined: set[str]) -> list[Keyword]:
        """A well that an action defines is defined at once, as later keywords may name it."""
        records = [padded(record, _LONGEST_RECORD) for record in keyword.records]
        if keyword.name == "WELSPECS":
            new = [r for r in records if is_one_well(r[0]) and r[0] not in defined]
            self._rules |= {record[0]: WellRules(self._defaults) for record in new}
            return _as_keywords(keyword, new)
        if keyword.name == "COMPDAT":
            made = [[name, *r[1:]] for r in records for name in self.names.resolve(r[0])]
            self.in_actions += _as_keywords(keyword, list(filter(self._is_on_grid, made)))
        return []

    def _spelled_out(self, keyword: str, record: Record) -> Iterator[Record]:
        wells = self.names.resolve(record[0])
        if not wells and is_one_well(record[0]) and keyword != "COMPORD":
            raise InputError(f"no well named {record[0]!r} has been defined")
        if keyword == "COMPDAT" and not self._is_on_grid(record):
            i, j, top, bottom = record[1:5]
            raise InputError(f"({i}, {j}), layers {top} to {bottom}, is outside the grid")
        return ([name, *record[1:]] for name in wells)

    def _is_on_grid(self, record: Record) -> bool:
        i, j, top, bottom = map(as_count, record[1:5])
        ends = zip((i, j, bottom), self._shape, strict=False)
        return top >= 1 and all(n <= size for n, size in ends)

    def _obstruct(self, keyword: Keyword, what: str, meaning: str) -> None:
        self.found.obstacles.append((self._time, Obstacle(keyword.place, what, meaning)))


def _steers_wells(keyword: str) -> bool:
    """Keywords of the rock and the fluids are judged with the model."""
    is_idle = keyword in _IDLE or keywords.is_supported(keyword)
    return not is_idle and keywords.is_safe_to_drop(keyword)


def _as_keywords(keyword: Keyword, records: list[Record]) -> list[Keyword]:
    kept = [list(map(quoted, each)) for r in records if (each := for_opm(keyword.name, r))]
    closing: list[Record] = [] if keyword.name in _FOR_ALL_WELLS else [[]]
    return [keyword.with_words(kept + closing)] if kept else []
