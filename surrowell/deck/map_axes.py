"""Where a deck puts its grid on the map: MAPAXES and MAPUNITS."""

from surrowell.deck.syntax import as_number
from surrowell.deck.text import DeckText
from surrowell.reservoir.geometry.map_axes import ON_THE_GRID, MapAxes


def read_map_axes(deck: DeckText) -> MapAxes | None:
    """None if the deck's text does not say. Without MAPUNITS, they are in the grid's own unit."""
    grid_unit = [item.upper() for item in deck.items("GRIDUNIT")]
    if grid_unit[1:2] == ["MAP"]:
        return ON_THE_GRID
    unit, *_ = *deck.items("MAPUNITS"), *grid_unit, deck.units.length_word
    try:
        return MapAxes.through([as_number(item) for item in deck.items("MAPAXES")], unit)
    except ValueError:
        return None
