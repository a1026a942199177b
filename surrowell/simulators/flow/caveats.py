"""Keywords by which fluid enters or leaves the field's totals without passing a well."""

from collections.abc import Iterable

from surrowell.deck.syntax import Keyword

SATELLITES = ("GSATPROD", "GSATINJE")
_OPEN_BOUNDARIES = ("SOURCE", "BC", "BCPROP")


def has_satellites(keywords: Iterable[Keyword]) -> bool:
    return any(keyword.name in SATELLITES for keyword in keywords)


def keeps_oil_balance(keywords: Iterable[Keyword]) -> bool:
    """Whether Flow's total of oil should equal what leaves the reservoir."""
    return not any(keyword.name in (*SATELLITES, *_OPEN_BOUNDARIES) for keyword in keywords)
