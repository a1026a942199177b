"""Which limits of a deck's well are given by a UDQ, under the keys of a study."""

from surrowell.deck.syntax import Record
from surrowell.deck.well_rules import is_formula
from surrowell.reservoir.plans.controls import WellType

# By control mode, in the order of WCONPROD's items.
LIMIT_KEYS = {
    "ORAT": "oil_rate",
    "WRAT": "water_rate",
    "GRAT": "gas_rate",
    "LRAT": "rate",
    "RESV": "reservoir_rate",
    "BHP": "bhp",
}


def update_formula_keys(
    keys: frozenset[str], keyword: str, record: Record, role: WellType | None
) -> frozenset[str]:
    """The keys that a UDQ gives after ``record``, from the ``keys`` before it."""
    match keyword:
        case "WCONHIST" | "WCONINJH":
            return frozenset()
        case "WCONPROD":
            items = zip(LIMIT_KEYS.values(), record[3:], strict=False)
            return frozenset(key for key, word in items if is_formula(word))
        case "WCONINJE":
            surface_key = "gas_rate" if record[1].upper() == "GAS" else "rate"
            items = zip((surface_key, "reservoir_rate", "bhp"), record[4:], strict=False)
            return frozenset(key for key, word in items if is_formula(word))
        case "WELTARG" if key := LIMIT_KEYS.get(record[1].upper()):
            key = "rate" if role == "injector" and key in ("water_rate", "oil_rate") else key
            return keys | {key} if is_formula(record[2]) else keys - {key}
    return keys
