"""Which items of a keyword the built-in simulator can let pass. They count from 1, as in manuals.

An item passes if it is defaulted, if it is *free*, or if it has one of its listed values. A free
item is followed, or else changes no volume in Flow 2026.4. Any other item is refused.
"""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import NamedTuple

from surrowell.deck.syntax import DEFAULT, Record, as_number


class Only(NamedTuple):
    """The values at which an item changes nothing, and what it means at any other."""

    values: str
    meaning: str


class Items(NamedTuple):
    """``free`` is a list of ranges, such as "1-6 8"."""

    free: str
    limited: Mapping[int, Only] = {}

    def is_free(self, item: int) -> bool:
        spans = (span.split("-") for span in self.free.split())
        return any(int(span[0]) <= item <= int(span[-1]) for span in spans)


_GROUPS = "group controls other than limits on rates"
_GUIDES = "guide rates"
_ECONOMIC = "economic limits other than shutting a well"
_MIXTURE = Only("0", "the injection of a mixture")

OF_THE_SCHEDULE = {
    "WELSPECS": Items(
        "1-7 9-11 13",
        {
            8: Only("STD NO", "an inflow equation for gas"),
            12: Only("SEG", "one average density for a wellbore"),
            16: Only("STD", ""),
            17: Only("0", ""),
        },
    ),
    "COMPDAT": Items(
        "1-5 7-11 13-14",
        {
            6: Only("OPEN SHUT STOP", "a connection that opens automatically"),
            12: Only("0", "a connection's D-factor"),
        },
    ),
    "COMPORD": Items("1-2"),
    "COMPLUMP": Items("1-6"),
    "CSKIN": Items("1-6"),
    "WELOPEN": Items("1-7"),
    "WPIMULT": Items("1-7"),
    "WCONPROD": Items("1-12"),
    "WCONHIST": Items("1-12"),
    "WCONINJE": Items("1-9", dict.fromkeys(range(10, 16), _MIXTURE)),
    "WCONINJH": Items("1-7 12", dict.fromkeys(range(8, 12), _MIXTURE)),
    "WELTARG": Items("1-3"),
    "WTMULT": Items("1-3", {4: Only("1", "a multiplier that is applied again and again")}),
    "WHISTCTL": Items("1", {2: Only("NO", "ending the run at a pressure limit")}),
    "FBHPDEF": Items("1-2"),
    "WEFAC": Items("1-3"),
    "WECON": Items(
        "1-5 7 10 12 14",
        {
            6: Only("0", "economic limits on the water-gas ratio"),
            8: Only("NO", _ECONOMIC),
            9: Only("", "a follow-on well"),
            11: Only("0", _ECONOMIC),
            13: Only("0", "economic limits on the gas-liquid ratio"),
            16: Only("0", "economic limits on the reservoir rate"),
        },
    ),
    "WTEST": Items(
        "1-3",
        {4: Only("0", "a limited number of well tests"), 5: Only("0", "a well's start-up time")},
    ),
    "WGRUPCON": Items("1-2 4", {3: Only("0 -1", _GUIDES), 5: Only("1", _GUIDES)}),
    "GRUPTREE": Items("1-2"),
    "GEFAC": Items("1-3"),
    "GCONPROD": Items(
        "1 3-6 14",
        {
            2: Only("NONE FLD ORAT WRAT GRAT LRAT RESV", _GROUPS),
            7: Only("NONE RATE", _GROUPS),
            8: Only("YES", _GROUPS),
            9: Only("0", _GUIDES),
            10: Only("", _GUIDES),
        }
        | dict.fromkeys((11, 12, 13), Only("NONE RATE", _GROUPS)),
    ),
    "GCONINJE": Items(
        "1 4-5 7",
        {
            2: Only("WATER WAT GAS", _GROUPS),
            3: Only("NONE FLD RATE RESV VREP", _GROUPS),
            6: Only("", _GROUPS),
            8: Only("YES", _GROUPS),
            9: Only("0", _GUIDES),
            10: Only("", _GUIDES),
        },
    ),
}

OF_THE_MODEL = {
    "ENDSCALE": Items(
        "3-4",
        {
            1: Only("NODIR", "end points by direction"),
            2: Only("REVERS", "end points by direction"),
            5: Only("0", ""),
        },
    ),
    "SPECGRID": Items("1-3", {4: Only("1", ""), 5: Only("F", "a radial grid")}),
    "NUMRES": Items("", {1: Only("1", "several reservoirs")}),
    "ROCK": Items("1-2"),
    "EQUIL": Items("1-11"),
    "AQUCT": Items("1-13"),
    "AQUFETP": Items("1-9"),
    "AQUANCON": Items("1-11"),
}


def refused_items(items: Items, record: Record) -> Iterator[tuple[int, str]]:
    """Each item that cannot pass, with what it means if that is known."""
    for number, word in enumerate(record, start=1):
        only = items.limited.get(number, Only("", ""))
        if word not in (DEFAULT, "") and not items.is_free(number) and not _is_among(word, only):
            yield number, only.meaning


def _is_among(word: str, only: Only) -> bool:
    with suppress(ValueError):
        word = f"{as_number(word):g}"
    return word.upper() in only.values.split()
