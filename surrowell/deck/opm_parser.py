"""Handing a deck to the ``opm`` package, which is GPL and so is imported only when it is needed."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from surrowell.arrays import Mask
from surrowell.deck.syntax import Keyword
from surrowell.deck.tables import PlacedError
from surrowell.deck.text import DeckText
from surrowell.errors import format_opm_hint

# Flow tolerates these two as well.
_TOLERATED = ("PARSE_RANDOM_SLASH", "PARSE_MISSING_DIMS_KEYWORD")
# Flow can be told to pass over these.
_LEFT_TO_FLOW = (
    "PARSE_UNKNOWN_KEYWORD PARSE_RANDOM_TEXT PARSE_EXTRA_DATA PARSE_EXTRA_RECORDS".split()
)
# These change no model, but the parser would print a note of its own about them.
_REMARKED_ON = ("GRIDFILE", "SKIPREST")
# The rock depends on no more of RUNSPEC than this, and on none of the fluids.
_SIZES = "RUNSPEC DIMENS METRIC FIELD TABDIMS REGDIMS GRIDOPTS AQUDIMS RADIAL SPIDER".split()
_PHASES = [Keyword.of(phase) for phase in ("OIL", "WATER", "GAS")]


@contextmanager
def parsed(deck: DeckText, *, strictly: bool = True) -> Iterator[Any]:
    """Yield OPM's own deck. Any complaint about it is turned to name a line of the user's files."""
    try:
        import opm.io.deck  # adds value and defaulted to the parser's items
        from opm.io.parser import ParseContext, Parser
    except ImportError:
        raise PlacedError(
            "reading a deck needs the opm package, built for x86-64 Linux and ARM macOS. "
            + format_opm_hint("eclipse", "opm resfo")
        ) from None
    faults = _TOLERATED if strictly else (*_TOLERATED, *_LEFT_TO_FLOW)
    context = ParseContext([(fault, opm.io.action.ignore) for fault in faults])
    deck = deck.without(_REMARKED_ON)
    try:
        yield Parser().parse_string(deck.text, context)
    except PlacedError:
        raise
    except (RuntimeError, ValueError, LookupError) as error:
        raise PlacedError(_explained(error, deck)) from None


def rock_of(deck: DeckText) -> DeckText:
    """The deck's grid and rock, with the least that OPM needs beside them."""
    deck.check_size()
    runspec, rest = deck.split_at("GRID")
    rock = rest.split_at("PROPS", "REGIONS", "SOLUTION", "SUMMARY", "SCHEDULE")[0]
    keywords = [*(k for k in runspec if k.name in _SIZES), *_PHASES, *rock]
    # PYINPUT would run code, and JFUNC asks for the fluids.
    return deck.holding(keywords).without(["PYINPUT", "JFUNC"])


def cells_with_pores(deck: DeckText) -> Mask:
    """The cells that OPM counts as active, before Flow removes those under MINPV.

    The package does not show them, so each cell is made to carry its own number along.
    """
    shape = deck.shape
    numbers = np.arange(1, np.prod(shape) + 1)
    numbered = Keyword.of("REGIONS"), Keyword.of("FIPCELL", "\n".join(map(str, numbers)))
    with parsed(deck.holding([*rock_of(deck), *numbered]), strictly=False) as theirs:
        from opm.io.ecl_state import EclipseState

        kept = EclipseState(theirs).field_props().get_int_array("FIPCELL")
    return np.isin(numbers, kept).reshape(shape, order="F")


def _explained(error: Exception, deck: DeckText) -> str:
    message, place = str(error), str(deck.path)
    if found := re.search(r"(?:In|at:) <memory string>,? line:? (\d+)\.?", message):
        place = deck.place_of_line(int(found[1]))
        message = message.replace(found[0], "")
    return f"{place}: " + "; ".join(part.strip() for part in message.splitlines() if part.strip())
