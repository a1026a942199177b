"""The lift tables of a deck's schedule."""

from collections.abc import Collection, Iterable, Mapping
from functools import cache

import numpy as np

from surrowell.deck.syntax import DEFAULT, Keyword, as_count, as_number, padded
from surrowell.errors import InputError
from surrowell.reservoir.plans.controls import WellType
from surrowell.reservoir.plans.lift import ALQ_TYPES, RATES, RATIOS, LiftTable
from surrowell.reservoir.units import FIELD, UnitSystem
from surrowell.reservoir.vectors import keyword_of

KEYWORDS: dict[WellType, str] = {"producer": "VFPPROD", "injector": "VFPINJ"}
_ALQ_INDEX = 6


class LiftTables:
    """A later table may take the number of an earlier one. Each is read when it is first needed."""

    def __init__(self, events: Mapping[int, list[Keyword]] = {}) -> None:
        self._defined = [
            (time, role, as_count(keyword.items[0]), keyword)
            for time, due in events.items()
            for keyword in due
            for role, name in KEYWORDS.items()
            if keyword.name == name and keyword.items
        ]

    @property
    def times(self) -> list[int]:
        return [time for time, *_ in self._defined]

    def at(self, time: float, role: WellType) -> dict[int, Keyword]:
        return {n: each for since, its, n, each in self._defined if since <= time and its == role}


def get_alq_type(table: Keyword) -> str:
    """Item 7 of VFPPROD. An undefined lift quantity is a gas rate, as it is under LIFTOPT."""
    word = padded(table.records[0], _ALQ_INDEX + 1)[_ALQ_INDEX].strip().upper()
    return "GRAT" if word in (DEFAULT, "") else word


def make_alq_type_explicit(keyword: Keyword) -> Keyword:
    """Flow reports no lift gas for a VFPPROD with item 7 defaulted. Other keywords pass through."""
    if keyword.name != KEYWORDS["producer"] or not keyword.records:
        return keyword
    head, *rows = keyword.records
    head = padded(head, _ALQ_INDEX + 1)
    if head[_ALQ_INDEX].strip() not in (DEFAULT, ""):
        return keyword
    head[_ALQ_INDEX] = get_alq_type(keyword)
    return keyword.with_words([head, *rows])


def check_lift_gas_vectors(vectors: Collection[str], keywords: Iterable[Keyword]) -> None:
    """Refuse a vector of lift gas if one of the schedule's tables would make it 0 in Flow."""
    for name in (name for name in vectors if keyword_of(name)[1:] in ("GLIR", "GLIT")):
        for table in (k for k in keywords if k.name == KEYWORDS["producer"] and k.records):
            if get_alq_type(table) == "TGLR":
                raise InputError(
                    f"{table.place}: {name} needs GRAT or IGLR as item 7 of VFPPROD; got TGLR, "
                    "for which no rate of lift gas is reported"
                )


@cache
def read_table(keyword: Keyword, units: UnitSystem) -> LiftTable:
    head, *records = keyword.records
    count = 4 if keyword.name == KEYWORDS["producer"] else 1
    kinds = tuple(word.upper() for word in head[2 : 5 if count > 1 else 3])
    try:
        if kinds[0] not in RATES or not set(kinds[1:]) <= set(RATIOS):
            raise ValueError(f"its variables are {', '.join(kinds)}")
        alq_type = get_alq_type(keyword) if count > 1 else "GRAT"
        if alq_type not in ALQ_TYPES:
            raise ValueError(f"item 7 is {alq_type}; expected one of {', '.join(ALQ_TYPES)}")
        _check_header(keyword, units)
        rates, *axes = (np.array(list(map(as_number, row))) for row in records[: count + 1])
        bhp = np.full((*map(len, axes), len(rates)), np.nan)
        for row in records[count + 1 :]:
            bhp[tuple(int(place) - 1 for place in row[:count])] = list(map(as_number, row[count:]))
        if np.isnan(bhp).any():
            raise ValueError("some of its rows are missing")
        return LiftTable(units, as_number(head[1]), kinds, rates, tuple(axes), bhp, alq_type)
    except (ValueError, IndexError) as error:
        raise InputError(f"{keyword.place}: cannot read {keyword.name}: {error}") from None


def _check_header(keyword: Keyword, units: UnitSystem) -> None:
    """The kinds of pressure, and the units, must be those that the table is read in."""
    numbers = (6, 8, 9) if keyword.name == KEYWORDS["producer"] else (4, 5, 6)
    head = padded(keyword.records[0], numbers[-1])
    unit_name = "FIELD" if units is FIELD else "METRIC"
    for number, expected in zip(numbers, ("THP", unit_name, "BHP"), strict=True):
        if (word := head[number - 1].strip().upper()) not in (DEFAULT, "", expected):
            raise ValueError(f"item {number} is {word}; expected {expected}")
