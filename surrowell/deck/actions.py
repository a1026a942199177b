"""The wells whose controls a deck changes in response to the simulated results."""

from collections.abc import Iterable, Iterator
from itertools import pairwise

from surrowell.deck.names import MATCHED_WELLS, WellNames
from surrowell.deck.syntax import DEFAULT, Keyword, Record, padded

SETS_CONTROLS = "WCONPROD WCONHIST WCONINJE WCONINJH WELTARG WELCNTL WTMULT WELOPEN".split()
_CLOSING_PROCEDURES = frozenset({"WELL", "CON", "+CON", "PLUG"})


def is_workover(keyword: str, record: Record) -> bool:
    """With a cell or a completion, WELOPEN changes connections and not the well's status."""
    return keyword == "WELOPEN" and any(word != DEFAULT for word in record[2:])


def find_action_controls(
    keywords: Iterable[Keyword], final_names: WellNames
) -> Iterator[tuple[str, str, bool]]:
    """Each well that an action controls, the source location, and whether it only shuts it."""
    known, selectors = WellNames(), list[str]()
    for keyword in keywords:
        known.take(keyword)
        if keyword.name == "ACTIONX":
            pairs = (pair for record in keyword.records[1:] for pair in pairwise(record))
            selectors = [word for before, word in pairs if before.lstrip("(").startswith("W")]
        elif known.is_in_action and keyword.name in SETS_CONTROLS:
            for record in (r for r in keyword.records if not is_workover(keyword.name, r)):
                status = padded(record, 2)[1].upper()
                only_shuts = keyword.name == "WELOPEN" and status in ("SHUT", "STOP")
                for selector in selectors if record[0] == MATCHED_WELLS else record[:1]:
                    for name in [*known.resolve(selector), *final_names.resolve(selector)]:
                        yield name, keyword.place, only_shuts


def closes_wells_of_group(keyword: Keyword) -> bool:
    """Whether it is a group limit that Flow enforces by shutting wells or connections."""
    if keyword.name != "GCONPROD":
        return keyword.name == "GECON"
    return any(word.upper() in _CLOSING_PROCEDURES for r in keyword.records for word in r[6:])
