"""Asking Flow for summary vectors, and finding out before a search whether it gives them."""

import re
import zlib
from collections.abc import Collection, Iterable, Iterator, Sequence
from difflib import get_close_matches
from importlib.util import find_spec
from itertools import product

from surrowell.deck.opm_parser import parsed
from surrowell.deck.phases import BRINE_AS_OIL, brine_is_oil, stored_gas
from surrowell.deck.syntax import Keyword, as_count
from surrowell.deck.tables import PlacedError
from surrowell.deck.text import DeckText
from surrowell.errors import InputError
from surrowell.reservoir.vectors import (
    DERIVED,
    MAX_PRESSURE,
    STORED_MASS,
    SUMMED,
    is_total,
    is_udq,
    keyword_of,
    split_region_set,
)
from surrowell.simulators.flow.vector_support import check_vector_support

# Beside those that follow from the wells' rates, these are offered in place of a misspelt one.
_COMMON = "FPR FOIP FGIP FWIP FOE FGLIR FCIT FCPT WTHP WGLIR RPR ROIP RGIP BPR BGSAT BWSAT".split()
_COMMON += STORED_MASS, MAX_PRESSURE


def to_request(wanted: Iterable[str], deck: DeckText) -> list[str]:
    """Without those that every run gives. A rate is asked for, as Flow's leaves out downtime."""

    def is_given(name: str) -> bool:
        is_derived = keyword_of(name) in DERIVED and (is_total(name) or name.startswith("WBHP"))
        return is_derived and not brine_is_oil(deck)

    names = sorted({SUMMED.get(name, name) for name in wanted if not is_given(name)})
    names += [STORED_MASS] * bool(stored_gas(deck))  # every report on a store shows it
    for name in names:
        _check(name, deck)
    return sorted({"FPR", *names})


def requests(names: Iterable[str], shape: Sequence[int]) -> list[Keyword]:
    """Each is asked of every owner, so that no name of the user's is written to the deck."""
    keywords = []
    for name in names:
        keyword = keyword_of(name)
        if name == MAX_PRESSURE:
            cells = product(*(range(1, size + 1) for size in shape))
            keywords.append(Keyword.listing("BPR", (f"{i} {j} {k}" for i, j, k in cells)))
        elif name != STORED_MASS:  # which follows from FGIP
            keywords.append(_request(name))
        if is_udq(keyword):
            keywords.append(_request(get_udq_indicator(keyword)))
        elif keyword[0] == "R":
            keywords.append(_request(get_region_indicator(keyword)))
    return list(dict.fromkeys(keywords))


def get_region_indicator(keyword: str) -> str:
    """The keyword that is 0 only in the empty regions of the same FIP array: their pressure."""
    _, region_set = split_region_set(keyword)
    return f"RPR__{region_set}" if region_set else "RPR"


def get_udq_indicator(keyword: str) -> str:
    """The name of an added UDQ that is 1 where the UDQ ``keyword`` is defined, and otherwise 0."""
    return f"{keyword[:2]}{zlib.crc32(keyword.encode()) % 16**6:06X}"


def add_udq_indicators(schedule: Iterable[Keyword], keywords: Collection[str]) -> Iterator[Keyword]:
    """Define each requested UDQ's indicator after it, as Flow writes an undefined value as 0."""
    udqs, is_skipping = list(filter(is_udq, keywords)), False
    for keyword in schedule:
        yield keyword
        names = []
        if keyword.name == "UDQ":
            names = [name for name in udqs if any(r[1:2] == [name] for r in keyword.records)]
        elif keyword.name == "SKIPREST":
            is_skipping = True
        elif keyword.name == "DATES" and is_skipping:  # the restart file has the earlier UDQs
            names, is_skipping = udqs, False
        if names:
            yield Keyword.listing("UDQ", (f"DEFINE {get_udq_indicator(n)} IDV({n})" for n in names))


def _request(name: str) -> Keyword:
    keyword, _, owner = name.partition(":")
    if keyword[0] == "F":
        return Keyword.of(keyword)
    if keyword[0] == "B" or (keyword[0] == "R" and "-" in owner):
        return Keyword.listing(keyword, [" ".join(re.findall(r"\d+", owner))])
    return Keyword.listing(keyword, ["'*'"] if keyword[0] == "C" else [])


def _check(name: str, deck: DeckText) -> None:
    """This is quick, whereas Flow may first spend an hour on the history."""
    keyword, _, owner = name.partition(":")
    if not re.fullmatch(r"[A-Z][A-Z0-9_+-]{1,7}", keyword):
        raise InputError(f"{name!r} is not a summary vector")
    check_vector_support(name, deck)
    if name in (STORED_MASS, MAX_PRESSURE):
        return
    try:
        if find_spec("opm"):  # without it, Flow's own run shows what it does not know
            with parsed(deck.holding([Keyword.of("SUMMARY"), _request(name)])):
                pass
    except PlacedError:
        alike = get_close_matches(keyword, [*_COMMON, *DERIVED], n=1)
        hint = f". Did you mean {alike[0]}?" if alike and alike != [keyword] else ""
        raise InputError(f"Flow knows no summary vector {name}{hint}") from None
    shape = deck.shape
    if keyword[0] == "B" and any(
        map(int.__gt__, map(as_count, owner.split(",")), shape, strict=False)
    ):
        raise InputError(f"the vector {name} is outside the {' x '.join(map(str, shape))} grid")
    if brine_is_oil(deck) and keyword[1] == "W":
        raise InputError(f"{name} would be 0: {BRINE_AS_OIL}. Ask for {name[0]}O{name[2:]}")
