"""A deck's groups, with their efficiency and limits, none of which OPM's schedule shows."""

from collections.abc import Iterator

from surrowell.deck.group_state import FIELD, PRODUCTION, GroupState
from surrowell.deck.names import is_pattern, matching
from surrowell.deck.syntax import DEFAULT, Record
from surrowell.deck.well_rules import INJECTED, PRODUCED, UnsupportedError, given_number
from surrowell.errors import InputError
from surrowell.reservoir.plans.controls import GroupLimit, Phase
from surrowell.reservoir.units import UnitSystem


class DeckGroups:
    """A record that needs more than the built-in simulator has raises ``UnsupportedError``."""

    KEYWORDS = ("GRUPTREE", "GEFAC", "GCONPROD", "GCONINJE")

    def __init__(self, units: UnitSystem) -> None:
        self._units = units
        self.state = GroupState()

    def add(self, group: str) -> None:
        if group != FIELD:
            self.state.parents.setdefault(group, FIELD)

    def take(self, keyword: str, record: Record) -> None:
        if keyword == "GRUPTREE":
            self.state.parents[record[0]] = FIELD if record[1] == DEFAULT else record[1]
            self.add(self.state.parents[record[0]])
            return
        groups = matching(record[0], [FIELD, *self.state.parents])
        if FIELD in groups and (keyword == "GEFAC" or record[0] != FIELD):
            raise UnsupportedError("a record that reaches the new wells' group or scales the field")
        if not groups and not is_pattern(record[0]):
            raise UnsupportedError(f"the group {record[0]}, which has not been defined")
        words = [word.upper() for word in record]
        if keyword == "GCONINJE" and words[1] not in INJECTED:
            raise InputError("item 2 needs the injected phase")
        for group in groups:
            if keyword == "GEFAC":
                self.state.uptimes[group] = given_number(words[1], default=1.0)
            elif keyword == "GCONPROD":
                self.state.controls[group, PRODUCTION] = list(self._of_production(words))
            else:
                self.state.controls[group, INJECTED[words[1]]] = list(self._of_injection(words))

    def _of_production(self, words: Record) -> Iterator[GroupLimit]:
        """Besides its target, a group keeps only the limits that it answers by choking.

        Flow answers a limit on the reservoir rate in that way, whatever the deck asks.
        """
        mode, for_all = words[1], words[6]
        procedures = [
            for_all if own == DEFAULT else own for own in (DEFAULT, *words[10:13], "RATE")
        ]
        rates = *words[2:6], words[13]
        for name, word, procedure in zip((*PRODUCED, "RESV"), rates, procedures, strict=True):
            phase = PRODUCED.get(name, Phase.LIQUID)
            if mode == "FLD" and word != DEFAULT and procedure != "RATE":
                raise UnsupportedError("a limit that holds only in the mode of a higher group")
            if name == mode or (procedure == "RATE" and word != DEFAULT):
                rate = given_number(word, self._units.rate_of(gas=phase == Phase.GAS))
                yield GroupLimit(None, "producer", phase, rate, in_reservoir=name == "RESV")

    def _of_injection(self, words: Record) -> Iterator[GroupLimit]:
        phase, mode = INJECTED[words[1]], words[2]
        limit = GroupLimit(None, "injector", phase, 0.0)
        if words[3] != DEFAULT or mode == "RATE":
            unit = self._units.rate_of(gas=phase == Phase.GAS)
            yield limit._replace(rate=given_number(words[3], unit))
        if words[4] != DEFAULT or mode == "RESV":
            yield limit._replace(rate=given_number(words[4], self._units.rate), in_reservoir=True)
        if words[6] != DEFAULT or mode == "VREP":
            yield limit._replace(rate=given_number(words[6]), in_reservoir=True, of_voidage=True)
