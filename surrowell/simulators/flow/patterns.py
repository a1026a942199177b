"""Keeping a deck's patterns, such as 'P*', from reaching the new wells.

A pattern in an ordinary record is spelled out as the deck's wells that it matches at that time. In
an action or a formula it is read later, when there may be more wells, so there it becomes a well
list that grows as the deck defines them.

A plan may also take over one of the deck's wells. The deck's later controls then pass it by, as
``deck/takeover.py`` has merged them into the plan's.
"""

import re
from collections.abc import Callable
from functools import partial
from itertools import pairwise

from surrowell.deck.actions import SETS_CONTROLS, is_workover
from surrowell.deck.names import WellNames, is_pattern, matching
from surrowell.deck.shapes import SHAPES
from surrowell.deck.syntax import Keyword, Record, padded, unquoted
from surrowell.deck.timeline import Timeline
from surrowell.reservoir.plans.wells import WellPlan

Events = dict[int, list[Keyword]]
# Keywords whose records each begin with a well. Those of segments name one well, and then numbers.
_NAMES_WELLS = re.compile(r"(?!WELSEGS|COMPSEG)(W|COMP)\w+|CECON|CSKIN|CPIFACT")
_UNION = r"(?:UADD|UMUL|UMAX|UMIN)\b"
# In a formula, a summary vector and the name or pattern that selects its wells or groups.
_VECTOR = re.compile(
    rf"{_UNION}|\b(?P<vector>[A-Z]\w*)(?:\s*'(?P<quoted>[^']*)'|\s+(?!{_UNION})(?P<bare>\w+))?"
)


def shield_from_patterns(plan: WellPlan, timeline: Timeline, end: int) -> Events:
    """The deck's events before ``end``, changed to do just what they did without the new wells."""
    events = {time: keywords for time, keywords in timeline.events.items() if time < end}
    rewriter = _Rewriter(plan, timeline)
    rewritten = {
        time: [rewriter.rewrite(keyword, time) for keyword in keywords]
        for time, keywords in events.items()
    }
    return _with_lists(rewritten, rewriter.lists) if rewriter.lists else rewritten


class _Rewriter:
    """``lists`` gives the name of the well list that stands for each pattern."""

    def __init__(self, plan: WellPlan, timeline: Timeline) -> None:
        self.lists: dict[str, str] = {}
        self._new_wells, self._known = [well.name for well in plan.new_wells], WellNames()
        self._start = timeline.start
        self._taken_over = {w.name: plan.taken_over(w.name) for w in plan.wells if w.existing}
        self._list_names = timeline.unused_names("OLD", prefix="*")

    def rewrite(self, keyword: Keyword, time: int) -> Keyword:
        are_open = time > round(self._start)  # whether the new wells have been defined by now
        self._known.take(keyword)
        change: Callable[[Record], list[Record]]
        if keyword.name == "UDQ":
            change = self._in_formula
        elif keyword.name == "ACTIONX":
            change = self._in_condition
        elif not (are_open or self._known.is_in_action):
            return keyword
        elif keyword.name == "WLIST":
            change = self._in_members
        elif keyword.name in SETS_CONTROLS and are_open and not self._known.is_in_action:
            taken = {name for name, since in self._taken_over.items() if time > self._start + since}
            change = partial(self._in_control, keyword.name, taken)
        elif keyword.name in SHAPES and _NAMES_WELLS.fullmatch(keyword.name):
            change = self._in_first_item
        else:
            return keyword
        before = keyword.words
        after = [new for record in before for new in (change(record) if record else [record])]
        return keyword if after == before else keyword.with_words(after)

    def _in_first_item(self, record: Record) -> list[Record]:
        return [[name, *record[1:]] for name in self._stand_ins(record[0])]

    def _in_control(self, keyword: str, taken: set[str], record: Record) -> list[Record]:
        names = self._known.resolve(unquoted(record[0]))
        is_guide_rate = keyword == "WELTARG" and unquoted(padded(record, 2)[1]).upper() == "GUID"
        if is_workover(keyword, record) or is_guide_rate or taken.isdisjoint(names):
            return self._in_first_item(record)
        return [[f"'{name}'", *record[1:]] for name in names if name not in taken]

    def _in_members(self, record: Record) -> list[Record]:
        return [[*record[:2], *(name for word in record[2:] for name in self._stand_ins(word))]]

    def _in_condition(self, record: Record) -> list[Record]:
        changed = record[:1]
        for before, word in pairwise(record):
            is_selector = unquoted(before).lstrip("(").upper().startswith("W")
            changed.append(self._list_for(word) if is_selector and self._reaches(word) else word)
        return [changed]

    def _in_formula(self, record: Record) -> list[Record]:
        def select(found: re.Match[str]) -> str:
            wells = found["quoted"] or found["bare"] or "*"  # a bare vector means every well
            if (found["vector"] or "").startswith("W") and self._reaches(wells):
                return f"{found['vector']} {self._list_for(wells)}"
            return found[0]

        formula = " ".join(record[2:])
        changed = _VECTOR.sub(select, formula) if unquoted(record[0]) == "DEFINE" else formula
        return [record if changed == formula else [*record[:2], changed]]

    def _reaches(self, word: str) -> bool:
        return is_pattern(unquoted(word)) and bool(matching(unquoted(word), self._new_wells))

    def _stand_ins(self, word: str) -> list[str]:
        if not self._reaches(word):
            return [word]
        known = self._known
        names = known.resolve(unquoted(word))
        if known.is_in_action or known.conditional.intersection(names):
            return [self._list_for(word)]
        return [f"'{name}'" for name in names]

    def _list_for(self, word: str) -> str:
        pattern = unquoted(word)
        if pattern not in self.lists:
            self.lists[pattern] = next(self._list_names)
        return f"'{self.lists[pattern]}'"


def _with_lists(events: Events, lists: dict[str, str]) -> Events:
    """Begin each list empty, and add to it every well that matches, as it is defined."""
    known, grown = WellNames(), {time: list[Keyword]() for time in events}
    grown[0].append(Keyword.listing("WLIST", (f"'{name}' 'NEW'" for name in lists.values())))
    for time, keywords in events.items():
        for keyword in keywords:
            count = len(known.wells)
            known.take(keyword)
            fresh = list(known.wells)[count:]
            additions = [
                f"'{name}' 'ADD' '{well}'"
                for pattern, name in lists.items()
                for well in matching(pattern, fresh)
            ]
            grown[time] += (
                [keyword, Keyword.listing("WLIST", additions)] if additions else [keyword]
            )
    return grown
