"""Refusing the vectors for which Flow would write values without meaning."""

import re
from collections.abc import Iterable

from surrowell.deck.phases import stored_gas
from surrowell.deck.syntax import DEFAULT, as_number
from surrowell.deck.text import DeckText
from surrowell.errors import InputError
from surrowell.reservoir.vectors import STORED_MASS, is_udq, keyword_of, split_region_set
from surrowell.simulators.flow.caveats import keeps_oil_balance

# STCOND's default temperature and pressure, by unit system.
_STANDARD_CONDITIONS = {"metric": (15.56, 1.01325), "field": (60.0, 14.696)}
_RECOVERY_FACTOR = re.compile(r"[FR][OG]E(W|IW|WW|IG|WG)?")
# By pattern, the keywords that Flow writes as zeros unless the deck has one of these keywords.
_REQUIRED_KEYWORDS = {
    r"[FGWC]C[PI][RTC]|CCF[RT]": ("POLYMER",),
    r"[FGWC]N[PIF][RT]": ("SOLVENT",),
    r"[FGWC]S[PI][RTC]|FSIP": ("BRINE",),
    r"[FGW](E[PI][RT]|T[PI][RT]HEA)": ("THERMAL", "TEMP"),
    r"[FGWCRB]M[MOUBC]([PI][RT]|IP)": ("MICP", "BIOFILM"),
    r"[FRB](WCD|GMDS|GIPL)": ("DISGAS", "DISGASW"),
    r"BSTRSS..": ("MECH",),
    r"[FGW]([OWGL][PI][RT]|WCT|GOR|GLR|WGR|BHP|THP)H": ("WCONHIST", "WCONINJH"),
}
# By release, the keywords that Flow accepts and writes as zeros whatever flows.
_UNIMPLEMENTED = {"2022.10": r"CV[PI][RT]", "2026.04": r"B(FLO|VEL)[OWG][IJK]-?"}


def check_vector_support(name: str, deck: DeckText) -> None:
    """Raise ``InputError`` if the deck lacks what the vector ``name`` is computed from."""
    keyword, _ = split_region_set(keyword_of(name))
    for pattern, required in _REQUIRED_KEYWORDS.items():
        if re.fullmatch(pattern, keyword) and deck.names.isdisjoint(required):
            raise InputError(
                f"the vector {name} needs {' or '.join(required)}, which the simulated deck lacks"
            )
    if name == STORED_MASS:
        _check_store(deck)
    elif is_udq(keyword):
        _check_udq(name, deck)
    elif _RECOVERY_FACTOR.fullmatch(keyword) and deck.origin:
        if keyword == "FOE" and keeps_oil_balance(deck):
            return  # it follows from the material balance
        raise InputError(
            f"the vector {name} needs the volume in place on day 0, which a deck that begins "
            "with RESTART lacks; use a total such as FOPT"
        )


def check_implemented(names: Iterable[str], version: str) -> None:
    """Raise ``InputError`` for a vector that this release of Flow always writes as zeros."""
    for name in names if version in _UNIMPLEMENTED else ():
        if re.fullmatch(_UNIMPLEMENTED[version], keyword_of(name)):
            raise InputError(f"Flow {version} does not compute the vector {name}, and writes zeros")


def _check_store(deck: DeckText) -> None:
    if not stored_gas(deck):
        raise InputError(f"the vector {STORED_MASS} needs a deck with CO2STORE or H2STORE")
    defaults, items = _STANDARD_CONDITIONS[deck.units.name], deck.items("STCOND")
    for item, default in zip(items, defaults, strict=False):
        if item != DEFAULT and abs(as_number(item) / default - 1) > 0.01:
            raise InputError(
                f"{deck.place_of('STCOND')}: STCOND: expected the defaults {defaults} in a store, "
                f"got {' '.join(items)}"
            )


def _check_udq(name: str, deck: DeckText) -> None:
    records = (record for keyword in deck if keyword.name == "UDQ" for record in keyword.records)
    defined = sorted({r[1] for r in records if r[0] in ("DEFINE", "ASSIGN") and len(r) > 1})
    if keyword_of(name) not in defined and not deck.origin:  # whose restart file may define it
        raise InputError(
            f"the vector {name} is an undefined UDQ; the simulated schedule defines "
            + (", ".join(defined) or "none, or needs keep_wells = true")
        )
