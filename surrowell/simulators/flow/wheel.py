"""Fitting a deck to the Flow that pip installs, which models three phases, or gas and water.

A phase that the deck lacks is added in a form that takes no part: there is none of it,
and nothing dissolves in it. Its tables only have to be valid, in either system of units.
"""

from surrowell.deck.model import is_scaled
from surrowell.deck.phases import brine_is_oil
from surrowell.deck.syntax import DEFAULT, Keyword, Record, as_count, as_number, padded
from surrowell.deck.text import DeckText
from surrowell.errors import InputError

_LACKING = {
    "POLYMER": "polymer",
    "POLYMW": "polymer",
    "SOLVENT": "solvent",
    "PVTSOL": "solvent",
    "THERMAL": "thermal models",
    "FOAM": "foam",
    "BRINE": "brine",
    "MICP": "microbes",
    "BIOFILM": "microbes",
    "COMPS": "compositional models",
}
# Debian's Flow 2022.10 lacks these too.
_LACKING_IN_DEBIAN = {
    "DISGASW": "gas that dissolves in the water phase",
    "VAPWAT": "vaporised water",
}
# No Flow acts on any of these. Older ones pass over them, and this one refuses the deck.
# They only size tables, shape the output, tune a solver, or ask for what Flow does anyway.
_IDLE = frozenset(
    "BPIDIMS DISPDIMS DYNRDIMS GDIMS HMDIMS PEDIMS RIVRDIMS SCDPDIMS SOLVDIMS NRSOUT "
    "FIPSEP FMTHMD FORMFEED INSPEC MESSSRVC MULTOUTS MULTSAVE NARROW NOGGF NOHMD NOHMO NOMONITO "
    "OFM RPTPROS RSSPEC UNCODHMD VFPCHK WELDEBUG CART IMPLICIT LICENSES NOCASC NODPPM "
    "GCONTOL GUPFREQ IMPES WSEGSOLV".split()
)
# These change the model in the simulator that the deck was written for, unless every item is one
# of those listed.
_IDLE_ITEMS = {
    "OPTIONS": ("0", DEFAULT),
    "COLUMNS": (DEFAULT,),
    "VFPTABL": ("1", DEFAULT),
    "PETOPTS": ("INITNNC", "EDITSUPP", DEFAULT),
}
# The added phase's tables end at this saturation. One that ran on to 1 - Swc would fail Flow's
# check of the end points, by rounding or once they are scaled.
TRACE = 1e-3
# How far the added phase's contact is above the datum and sea level, or below the datum, in the
# deck's unit of length.
GAS_CONTACT_ABOVE, WATER_CONTACT_BELOW = 1000.0, 5000.0
_PROPS_END = ("REGIONS", "SOLUTION")


def fit_to_wheel(deck: DeckText) -> DeckText:
    for keyword in deck:
        if physics := _LACKING.get(keyword.name):
            raise InputError(
                f"{keyword.place}: {keyword.name}: the Flow from pip does not model {physics}. "
                "Install the flow program; on Debian: apt-get install libopm-simulators-bin"
            )
        if physics := _LACKING_IN_DEBIAN.get(keyword.name):
            raise InputError(
                f"{keyword.place}: {keyword.name}: the Flow from pip does not model {physics}. "
                "Install a recent flow program from the OPM project; Debian's 2022.10 is too old"
            )
    if brine_is_oil(deck):
        raise InputError(
            f"{deck.path}: the Flow from pip runs CO2STORE with GAS and WATER, not with OIL. "
            "Install the flow program; on Debian: apt-get install libopm-simulators-bin"
        )
    deck = _without_idle_keywords(deck)
    if "RESTART" in deck and not ("GAS" in deck and "WATER" in deck):
        raise InputError(
            f"{deck.place_of('RESTART')}: the Flow from pip cannot begin from the restart file of "
            "a model without both gas and water; use the flow program"
        )
    if "GAS" not in deck and "WATER" not in deck:
        raise InputError(f"{deck.path}: the Flow from pip needs water or gas beside the oil")
    try:
        if "GAS" not in deck:
            return _with_inert_gas(deck)
        return deck if "WATER" in deck else _with_inert_water(deck)
    except InputError:
        raise
    except (ValueError, IndexError) as error:
        raise InputError(
            f"{deck.path}: cannot read its saturation tables or EQUIL: {error}"
        ) from None


def lacks_physics_of(deck: DeckText) -> bool:
    return brine_is_oil(deck) or any(name in deck for name in _LACKING | _LACKING_IN_DEBIAN)


def _without_idle_keywords(deck: DeckText) -> DeckText:
    """Raises ``InputError`` for a switch that would change the model, and that Flow lacks."""
    for keyword in deck:
        if keyword.name in _IDLE_ITEMS:
            items = [
                item for item in keyword.items if item.upper() not in _IDLE_ITEMS[keyword.name]
            ]
        else:
            items = ["QUIESC"] * (keyword.name == "EQLOPTS" and "QUIESC" in keyword.items)
        if items:
            raise InputError(
                f"{keyword.place}: {keyword.name} sets {items[0]}, which the Flow from pip does "
                "not support. Remove it from the deck if the model is valid without it, or name "
                "the simulator that the deck was written for as reservoir.command"
            )
    return deck.without([*_IDLE, *_IDLE_ITEMS])


def _with_inert_gas(deck: DeckText) -> DeckText:
    tables = [Keyword.of("PVDG", *["1 1 0.01 20000 0.001 0.02"] * _count(deck, item=2))]
    if water_oil := deck.find("SWOF"):
        # Without gas, oil must flow as it does at the lowest water saturation.
        rows = [f"0 0 {table[2]} 0 {TRACE} 1 0 0" for table in _tables(water_oil, deck)]
        tables.append(Keyword.of("SGOF", *rows))
    elif "SWFN" in deck and "SOF2" in deck:
        tables.append(Keyword.of("SGFN", *[f"0 0 0 {TRACE} 1 0"] * _count(deck, item=1)))
        deck = _with_three_phase_oil(deck)
    else:
        raise InputError(f"{deck.path}: the Flow from pip needs SWOF, or SWFN and SOF2")
    if "SCALECRS" in deck and is_scaled(deck):
        # Flow then checks that some oil can move beside the gas, whatever each cell's SWL is.
        shares = {"SGU": 0.5, "SOGCR": 0.75}
        rules = (f"{name} 6* MULTA SWL {-share} {share}" for name, share in shares.items())
        tables += [Keyword.of("ENDBOX"), Keyword.of("OPERATE", *rules, "")]
    deck = deck.adding(Keyword.of("GAS"), before=("GRID",)).adding(*tables, before=_PROPS_END)
    return _with_none_in_place(deck, "SGAS")


def _with_inert_water(deck: DeckText) -> DeckText:
    tables = [Keyword.of("PVTW", *["100 1 1e-6 1 0"] * _count(deck, item=2))]
    if gas_oil := deck.find("SGOF"):
        rows = [
            f"0 0 {table[2]} 0 {TRACE} 0 {table[2]} 0 1 1 0 0" for table in _tables(gas_oil, deck)
        ]
        tables.append(Keyword.of("SWOF", *rows))
    elif "OIL" not in deck:
        saturations = _count(deck, item=1)
        tables.append(Keyword.of("SWFN", *["0 0 0 1 1 0"] * saturations))
        tables.append(Keyword.of("SGFN", *["0 0 0 1 1 0"] * saturations))
        deck = deck.without(["SGFN"])
    elif "SGFN" in deck and "SOF2" in deck:
        tables.append(Keyword.of("SWFN", *[f"0 0 0 {TRACE} 0 0 1 1 0"] * _count(deck, item=1)))
        deck = _with_three_phase_oil(deck)
    else:
        raise InputError(f"{deck.path}: the Flow from pip needs SGOF, or SGFN and SOF2")
    deck = deck.adding(Keyword.of("WATER"), before=("GRID",)).adding(*tables, before=_PROPS_END)
    return _with_none_in_place(deck, "SWAT")


def _count(deck: DeckText, item: int) -> int:
    """The number of saturation tables (item 1) or of PVT tables (item 2)."""
    return as_count(padded(deck.items("TABDIMS"), item)[item - 1]) or 1


def _tables(keyword: Keyword, deck: DeckText) -> list[Record]:
    """Each region's table. An empty one stands for the one before."""
    tables: list[Record] = []
    for table in keyword.words[: _count(deck, item=1)]:
        tables.append(table or tables[-1])
    return tables


def _with_three_phase_oil(deck: DeckText) -> DeckText:
    """SOF3 in place of SOF2, with the same curve against water and against gas."""
    (two_phase,) = (keyword for keyword in deck if keyword.name == "SOF2")
    rows = [
        "\n ".join(f"{so} {kro} {kro}" for so, kro in zip(table[::2], table[1::2], strict=True))
        for table in _tables(two_phase, deck)
    ]
    return deck.without(["SOF2"]).adding(Keyword.of("SOF3", *rows), before=_PROPS_END)


def _with_none_in_place(deck: DeckText, saturation: str) -> DeckText:
    equilibrium = deck.find("EQUIL")
    if equilibrium is None:
        nx, ny, nz = deck.shape
        whole_grid = Keyword.of("ENDBOX"), Keyword.of(saturation, f"{nx * ny * nz}*0")
        return deck.adding(*whole_grid, before=("SUMMARY", "SCHEDULE"))
    regions = [padded(record, 6) for record in equilibrium.records]
    for region in regions:
        datum, water, gas = (
            0.0 if region[n] == DEFAULT else as_number(region[n]) for n in (0, 2, 4)
        )
        if saturation == "SGAS":
            region[4:6] = f"{min(datum, water, 0) - GAS_CONTACT_ABOVE:.10g}", "0"
        else:
            region[2:4] = f"{max(datum, gas) + WATER_CONTACT_BELOW:.10g}", "0"
    changed = equilibrium.with_words(regions)
    return deck.holding(changed if keyword is equilibrium else keyword for keyword in deck)
