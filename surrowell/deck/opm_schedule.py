"""OPM's own ``Schedule`` of a deck's wells: their status, connections, datum and targets."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from surrowell.deck.opm_parser import parsed, rock_of
from surrowell.deck.syntax import DEFAULT, Keyword, Record
from surrowell.deck.text import DeckText
from surrowell.deck.well_rules import FOLLOWED_MODES, is_formula

# The keywords that change what it shows, each with the number of its items that can.
RESOLVED = {
    "WELSPECS": 6,
    "COMPORD": 2,
    "COMPDAT": 14,
    "COMPLUMP": 6,
    "CSKIN": 6,
    "WPIMULT": 7,
    "WELOPEN": 7,
    "WCONPROD": 9,
    "WCONHIST": 6,
    "WCONINJE": 7,
    "WCONINJH": 4,
    "WELTARG": 3,
    "WTMULT": 3,
    "WGRUPCON": 2,
    "FBHPDEF": 2,
}
# The places in a record of the control mode, of the first rate and of the pressure.
_CONTROLS = {"WCONPROD": (2, 3, 8), "WCONINJE": (3, 4, 6)}
# The index of the well's status in a record.
_STATUS_INDEX = {"WCONPROD": 1, "WCONHIST": 1, "WELOPEN": 1, "WCONINJE": 2, "WCONINJH": 2}


def for_opm(keyword: str, record: Record) -> Record | None:
    """A record without lift tables and formulas, which OPM would want defined; None if idle."""
    if keyword not in RESOLVED:
        return None
    record = record[: RESOLVED[keyword]]
    names_connections = keyword == "WELOPEN" and set(record[2:]) != {DEFAULT}
    index = None if names_connections else _STATUS_INDEX.get(keyword)
    if index and record[index] == "AUTO":
        record[index] = "OPEN"  # Flow has no drilling queue, and opens such a well at once
    if keyword in _CONTROLS:
        mode, first, bhp = _CONTROLS[keyword]
        record[first:bhp] = ["0" if is_formula(word) else word for word in record[first:bhp]]
        record[bhp] = DEFAULT if is_formula(record[bhp]) else record[bhp]
        record[mode] = "BHP" if record[mode] in ("THP", "GRUP") else record[mode]
    elif keyword == "WCONHIST":
        record[2] = "ORAT"  # the values are the same in any mode, and WHISTCTL may overrule it
    elif keyword in ("WELTARG", "WTMULT"):
        return record if record[1].upper() in FOLLOWED_MODES and not is_formula(record[2]) else None
    return record


@contextmanager
def opm_schedule(deck: DeckText, steps: Sequence[Sequence[Keyword]]) -> Iterator[Any]:
    """On the deck's own grid, with one report step for each list of keywords."""
    regions = deck.split_at("SOLUTION", "SUMMARY", "SCHEDULE")[0].split_at("REGIONS")[1]
    keywords = [*rock_of(deck), *regions.without(["PYINPUT"]), Keyword.of("SCHEDULE")]
    for due in steps:
        keywords += [*due, Keyword.of("TSTEP", "1")]
    with parsed(deck.holding(keywords), strictly=False) as theirs:
        from opm.io.ecl_state import EclipseState
        from opm.io.schedule import Schedule

        yield Schedule(theirs, EclipseState(theirs))
