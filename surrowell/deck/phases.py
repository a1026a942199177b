"""What a deck's phases stand for."""

from surrowell.deck.syntax import Keyword
from surrowell.deck.text import DeckText

STORED_GASES = {"CO2STORE": "CO2", "CO2STOR": "CO2", "H2STORE": "hydrogen"}
# In kg/sm3 at the default standard conditions, as Flow's FGMIP / FGIP. It ignores DENSITY for them.
SURFACE_DENSITIES = {"CO2": 1.868433, "hydrogen": 0.0850385}
BRINE_AS_OIL = "with CO2STORE or H2STORE, Flow's oil phase is brine, which counts as water"


def stored_gas(deck: DeckText) -> str:
    """The name of the gas that a storage model holds; empty for any other deck."""
    return next((gas for keyword, gas in STORED_GASES.items() if keyword in deck), "")


def brine_is_oil(deck: DeckText) -> bool:
    """Whether it is a storage model in the older form, with OIL in the place of WATER."""
    return bool(stored_gas(deck)) and "OIL" in deck


def holds(deck: DeckText) -> str:
    return "oil" if has_oil(deck) else stored_gas(deck) or "gas"


def has_oil(deck: DeckText) -> bool:
    """A deck that names no phase, such as the stand-in for a user's simulator, may have."""
    return not (stored_gas(deck) or "GASWAT" in deck or ("GAS" in deck and "OIL" not in deck))


def expand_gaswat(deck: DeckText) -> DeckText:
    """Replace GASWAT by GAS and WATER, as Flow reads it. In a store, Flow ignores COMPS."""
    if stored_gas(deck):
        deck = deck.without(["COMPS"])
    if "GASWAT" not in deck:
        return deck
    phases = Keyword.of("GAS"), Keyword.of("WATER")
    return deck.without(["GASWAT", "GAS", "WATER"]).adding(*phases, before=("GRID",))
