"""A deck's groups at one time: their parents, efficiency factors and limits."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

from surrowell.reservoir.plans.controls import GroupLimit

FIELD = "FIELD"
PRODUCTION = "production"


@dataclass
class GroupState:
    """``controls`` has the limits by group and by PRODUCTION or injected phase."""

    parents: dict[str, str] = field(default_factory=dict)
    uptimes: dict[str, float] = field(default_factory=dict)
    controls: dict[tuple[str, str], list[GroupLimit]] = field(default_factory=dict)

    def uptime(self, group: str) -> float:
        """The share of the time that a group flows, with those above it."""
        return math.prod(self.uptimes.get(each, 1.0) for each in self._get_ancestry(group))

    def limits(self, group_of_well: Mapping[str, str]) -> list[GroupLimit]:
        """Those of production first, and each kind from the lowest group up to the field."""
        found = []
        for group, subject in sorted(
            self.controls, key=lambda key: (key[1] != PRODUCTION, -len(self._get_ancestry(key[0])))
        ):
            wells = frozenset(
                w for w, own in group_of_well.items() if group in self._get_ancestry(own)
            )
            found += [
                limit._replace(
                    wells=None if group == FIELD else wells,
                    rate=limit.rate * (1 if limit.of_voidage else self.uptime(group)),
                )
                for limit in self.controls[group, subject]
                if group == FIELD or wells
            ]
        return found

    def _get_ancestry(self, group: str) -> list[str]:
        """A group and those above it."""
        chain = [group]
        while (parent := self.parents.get(chain[-1], FIELD)) not in chain:
            chain.append(parent)
        return chain
