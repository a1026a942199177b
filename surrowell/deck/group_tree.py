"""A deck's group tree, and the group that a new or converted well joins."""

import re
from collections.abc import Iterable, Mapping
from collections.abc import Set as AbstractSet

from surrowell.deck.group_state import FIELD
from surrowell.deck.names import matching
from surrowell.deck.syntax import DEFAULT, Keyword, padded, unquoted
from surrowell.errors import InputError
from surrowell.reservoir.plans.controls import WellType
from surrowell.reservoir.plans.wells import SAME_MOMENT, Well

# For each keyword of a network, the number of leading items that name a node.
_NETWORK_ITEMS = {"BRANPROP": 2, "NODEPROP": 1, "GRUPNET": 1}
# The keywords whose records each begin with a group that they limit, scale or give a guide rate.
_GROUP_CONTROLS = frozenset(
    "GCONPROD GCONINJE GCONPRI GCONSALE GCONSUMP GCONCAL GCONENG GCUTBACK GCUTBACT GDCQ GDCQECON "
    "GDRILPOT GECON GECONT GEFAC GLIFTLIM GLIFTOPT GPMAINT GRUPRIG GRUPTARG GTADD GTMULT".split()
)
# In a formula or a condition, a group vector and the name or pattern that selects its groups.
_GROUP_VECTOR = re.compile(r"(?<![\w'])G[A-Z]\w+(?:\s*'([^']*)'|\s+([A-Za-z][\w*?-]*))?")


def find_group_names(keywords: Iterable[Keyword]) -> list[str]:
    """Every group that ``keywords`` define, in order."""
    items = {"WELSPECS": slice(1, 2), "GRUPTREE": slice(2)}
    names = (n for k in keywords if k.name in items for r in k.records for n in r[items[k.name]])
    return [name for name in dict.fromkeys(names) if name != DEFAULT]


class GroupTree:
    """The groups of a whole schedule.

    Parameters
    ----------
    keywords : the schedule's
    groups_by_role : for each role, the groups of the deck's wells from the plan's start on
    separate_group : the name for new wells that join none of the deck's groups
    """

    def __init__(
        self,
        keywords: Iterable[Keyword],
        groups_by_role: Mapping[WellType, list[str]],
        separate_group: str,
    ) -> None:
        self._groups_by_role, self._separate_group = groups_by_role, separate_group
        self._parents: dict[str, set[str]] = {}
        self._well_groups: dict[str, None] = {}
        # Names and patterns, by the keyword that limits them.
        self._limited: dict[str, set[str]] = {}
        for keyword in keywords:
            self._read_keyword(keyword)

    @property
    def limiting_keywords(self) -> list[str]:
        """The names of the keywords that limit or read any group."""
        return list(self._limited)

    @property
    def leaves(self) -> list[str]:
        """The groups that may hold wells. No group holds both wells and groups."""
        nodes = set().union(*self._parents.values())
        childless = (group for group in self._parents if group not in nodes)
        return list(dict.fromkeys([*self._well_groups, *childless]))

    def get_choices(self, role: WellType) -> list[str]:
        """The groups among which a study must choose for a new well; empty if it need not."""
        candidates = self._get_candidates(role)
        limits = {frozenset(self._find_limited(group)) for group in candidates}
        return candidates if len(limits) > 1 else []

    def get_default(self, role: WellType, well_name: str = "") -> str:
        """The group of a new well whose study gives none."""
        if choices := self.get_choices(role):
            raise InputError(
                f"wells ({well_name}).group is missing. The deck limits its groups differently, so "
                f"a new {role} needs one of {', '.join(choices)}"
            )
        candidates = self._get_candidates(role)
        if len(candidates) == 1 or (candidates and self._find_limited(candidates[0]) - {FIELD}):
            return candidates[0]
        return self._separate_group

    def get_initial_group(self, well: Well) -> str:
        return well.group or self.get_default(well.type, well.name)

    def get_group(self, well: Well, deck_group: str, time: float) -> str:
        """The group of a plan's well, ``time`` seconds into the plan.

        ``deck_group`` is the group that the deck gives an existing well at that time.
        """
        group = deck_group if well.existing and not well.group else self.get_initial_group(well)
        if time + SAME_MOMENT < well.converts:
            return group
        is_free = not (well.existing or well.group)
        return well.injector_group or self.get_converted_group(well.name, group, may_move=is_free)

    def get_converted_group(self, well_name: str, group: str, *, may_move: bool) -> str:
        """A converted producer stays in ``group`` unless it would bypass a limit on injection."""
        injector_groups = self._groups_by_role.get("injector", [])
        limits = {each for g in injector_groups for each in self._find_limited(g, {"GCONINJE"})}
        if group in injector_groups or limits <= self._get_ancestry(group):
            return group
        if may_move and not self.get_choices("injector"):
            return self.get_default("injector")
        raise InputError(
            f"wells ({well_name}).as_injector.group is missing. The deck limits injection in "
            f"{', '.join(sorted(limits))}, but the well is in {group}. Expected "
            f"{', '.join(injector_groups)} to share that limit, or {group} to stay"
        )

    def check_group(self, well_name: str, group: str) -> None:
        if group not in self.leaves:
            is_node = group in {FIELD}.union(*self._parents.values())
            raise InputError(
                f"wells ({well_name}).group: {group!r} "
                + ("holds groups, so it cannot hold wells" if is_node else "is not in the deck")
                + f"; expected one of the deck's well groups: {', '.join(self.leaves) or 'none'}"
            )

    def is_in_network(self, group: str) -> bool:
        return group in self._find_limited(group, _NETWORK_ITEMS.keys())

    def _get_candidates(self, role: WellType) -> list[str]:
        return self._groups_by_role.get(role) or list(self._well_groups) or self.leaves

    def _get_ancestry(self, group: str) -> set[str]:
        """The group and every group that is ever above it."""
        found, pending = {FIELD}, [group]
        while pending:
            if (current := pending.pop()) not in found:
                found.add(current)
                pending += self._parents.get(current, ())
        return found

    def _find_limited(self, group: str, keywords: AbstractSet[str] | None = None) -> set[str]:
        """The groups of its ancestry that one of ``keywords`` limits; by default, any keyword."""
        ancestry = self._get_ancestry(group)
        return {
            name
            for keyword, patterns in self._limited.items()
            if keywords is None or keyword in keywords
            for pattern in patterns
            for name in matching(pattern, ancestry)
        }

    def _read_keyword(self, keyword: Keyword) -> None:
        name, patterns = keyword.name, list[str]()
        if name == "WELSPECS":
            groups = (padded(record, 2)[1] for record in keyword.records)
            self._well_groups |= dict.fromkeys(group for group in groups if group != DEFAULT)
        elif name == "GRUPTREE":
            for child, parent, *_ in (padded(record, 2) for record in keyword.records):
                self._parents.setdefault(child, set()).add(FIELD if parent == DEFAULT else parent)
        elif name in _GROUP_CONTROLS or name in _NETWORK_ITEMS:
            patterns = [w for r in keyword.records for w in r[: _NETWORK_ITEMS.get(name, 1)]]
        elif name in ("UDQ", "ACTIONX"):
            # A vector without a selector stands for every group.
            records = [words[2:] for words in keyword.words] if name == "UDQ" else keyword.words[1:]
            text = " / ".join(" ".join(words) for words in records)
            text = re.sub(r"'(G[A-Z]\w+)'(?=\s*['\w])", r"\1", text)
            patterns = [unquoted(a or b or "*") for a, b in _GROUP_VECTOR.findall(text)]
        if patterns:
            self._limited.setdefault(name, set()).update(patterns)
