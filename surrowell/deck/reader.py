"""Reading a reservoir from an ECLIPSE-format deck, through the ``opm`` parser."""

from os import PathLike
from pathlib import Path
from typing import Any, NoReturn, Self

import numpy as np

from surrowell.arrays import Floats
from surrowell.deck import keywords
from surrowell.deck.geometry import with_plain_geometry
from surrowell.deck.map_axes import read_map_axes
from surrowell.deck.model import DeckModel, Start
from surrowell.deck.obstacles import Obstacle, in_words, obstacles_in
from surrowell.deck.opm_parser import cells_with_pores, parsed
from surrowell.deck.tables import PlacedError, Tables
from surrowell.deck.text import DeckText
from surrowell.errors import InputError
from surrowell.reservoir.geometry.grid import Grid, cell_array
from surrowell.reservoir.geometry.map_axes import ON_THE_GRID
from surrowell.reservoir.geometry.rock import Rock
from surrowell.reservoir.model import AnyReservoir, BlackOilReservoir, Reservoir
from surrowell.reservoir.physics.black_oil import CellState
from surrowell.reservoir.physics.saturation import END_POINTS, END_VALUES

SATURATION_ROUNDING = 1e-3


class MissingPhysicsError(PlacedError):
    """A deck that may be sound, but that needs more than the built-in simulator or reader has."""

    lack = ""

    @classmethod
    def naming(cls, obstacles: list[Obstacle]) -> Self:
        lacking = [each for each in obstacles if not each.flow_resolves]
        first, lack = (lacking or obstacles)[0], in_words(lacking or obstacles)
        error = cls(
            f"{first.place}: the built-in simulator does not model {lack}. "
            'Use OPM Flow, with simulator = "flow"'
            if lacking
            else f"{first.place}: a deck with {lack} is read through a short run of OPM Flow, "
            "by BuiltinSimulator.from_deck"
        )
        error.lack = lack
        return error


def read_deck(path: str | PathLike[str]) -> AnyReservoir:
    """Read the grid, rock, fluids and initial state of a block-centred deck.

    The result is a ``Reservoir`` if the deck has just oil and water, in one region, without
    capillary pressure.

    Parameters
    ----------
    path : path
        The deck. Its includes are followed.

    Raises
    ------
    InputError
        If the deck is malformed, or has physics that the built-in simulator lacks.
    """
    return parse_deck(DeckText.read(Path(path)))


def parse_deck(source: DeckText) -> AnyReservoir:
    source.check_size()
    source = with_plain_geometry(source)
    model, _ = source.split_at("SUMMARY", "SCHEDULE")
    if any(keyword.name in keywords.UNSAFE_TO_PARSE for keyword in model):
        raise MissingPhysicsError.naming(obstacles_in(source))
    with parsed(model) as deck:  # first, so that a misspelt keyword is called that
        if obstacles := obstacles_in(source):
            raise MissingPhysicsError.naming(obstacles)
        reservoir = _DeckReader(source, deck).reservoir()
    reservoir.map_axes = read_map_axes(source) or ON_THE_GRID
    return reservoir


class _DeckReader:
    def __init__(self, source: DeckText, deck: Any) -> None:
        self.source, self.deck = source, deck
        self.units = source.units
        self.tables = Tables(source, self.units)
        self._check_keywords()
        self.shape = tuple(item.value for item in self._record("DIMENS"))

        from opm.io.ecl_state import EclipseState

        self.state = EclipseState(self.deck)
        self.properties = self.state.field_props()
        geometry = self.state.grid()
        self.active = np.ones(geometry.cartesianSize, dtype=bool)
        if geometry.nactive < geometry.cartesianSize:
            self.active = cells_with_pores(source).ravel(order="F")

    def reservoir(self) -> AnyReservoir:
        rock = self._rock()
        arrays = {
            name: self._cells(name)[rock.active] - (name in keywords.REGIONS)
            for name in (*keywords.REGIONS, *END_POINTS, *END_VALUES)
            if name in self.properties
        }
        reader = DeckModel(self.tables, rock, arrays)
        state = reader.at_equilibrium() if "EQUIL" in self.deck else self._given_state(reader)
        model = reader.black_oil(Start(state, state))
        return Reservoir.if_plain(rock, model, self.units) or BlackOilReservoir(
            rock, model, self.units, has_water="WATER" in self.deck
        )

    def _given_state(self, reader: DeckModel) -> CellState:
        def given(name: str, switch: str) -> Floats:
            return self._cells(name) if switch in self.deck else np.zeros(self.shape)

        active, gas = reader.rock.active, given("SGAS", "GAS")
        water = self._water_saturation(gas) if "WATER" in self.deck else np.zeros(self.shape)
        pressure = cell_array("the initial pressure", self._cells("PRESSURE"), self.shape)[active]
        saturation = np.array([water[active], gas[active]])
        if saturation.min() < 0 or saturation.sum(axis=0).max() > 1 + SATURATION_ROUNDING:
            raise InputError("the saturations are negative, or their sum is above 1")
        by_bubble_point = "PBUB" in self.deck and "DISGAS" in self.deck
        rs = self._rs_at_bubble_point(reader) if by_bubble_point else given("RS", "DISGAS")[active]
        ratios = np.array([rs, given("RV", "VAPOIL")[active]])
        return CellState(pressure, saturation, ratios)

    def _rs_at_bubble_point(self, reader: DeckModel) -> Floats:
        """PBUB is read here, as the parser does not count it among the cells' properties."""
        bubble_point = np.asarray(self.deck["PBUB"].get_SI_array())
        if len(bubble_point) != len(self.active) or "RS" in self.properties:
            place = self.source.place_of("PBUB")
            raise PlacedError(f"{place}: PBUB needs a value for every cell, and no RS beside it")
        return reader.fluids.saturated(self._on_grid(bubble_point)[reader.rock.active])[0]

    def _water_saturation(self, gas: Floats) -> Floats:
        """SOIL is read here, as the parser does not count it among the cells' properties."""
        oil = np.asarray(self.deck["SOIL"].get_raw_array() if "SOIL" in self.deck else ())
        if len(oil) != len(self.active):
            return self._cells("SWAT")
        rest = self._on_grid((1 - oil) * self.active) - gas
        water = self._cells("SWAT") if "SWAT" in self.properties else rest
        if np.abs(water - rest).max() > SATURATION_ROUNDING:
            raise PlacedError(f"{self.source.place_of('SOIL')}: the saturations must add up to 1")
        return water

    def _refuse(self, keyword: str, physics: str) -> NoReturn:
        found = Obstacle(self.source.place_of(keyword), keyword, physics, flow_resolves=True)
        raise MissingPhysicsError.naming([found])

    def _check_keywords(self) -> None:
        length_unit = self.units.length_word
        if (
            "GRIDUNIT" in self.deck
            and self._record("GRIDUNIT")[0].value.strip().upper() != length_unit
        ):
            self._refuse("GRIDUNIT", "a grid in other units than the deck's")
        for required in ("RUNSPEC", "DIMENS", "OIL", "GRID", "PROPS", "SOLUTION"):
            self._keyword(required)

    def _keyword(self, name: str) -> Any:
        if name not in self.deck:
            raise InputError(f"the deck has no {name} keyword")
        return self.deck[name]

    def _record(self, name: str) -> Any:
        return self._keyword(name)[0]

    def _cells(self, name: str, default: float | None = None) -> Floats:
        values = np.full(len(self.active), default or 0.0)
        if name in self.properties:
            values[self.active] = self.properties[name]
        elif default is None:
            raise InputError(f"{name} is missing, or does not cover every active cell")
        return self._on_grid(values)

    def _on_grid(self, values: Any) -> Any:
        return np.reshape(values, self.shape, order="F")

    def _widths(self, name: str, axis: int) -> Floats:
        if f"{name}V" in self.deck:
            return np.asarray(self.deck[f"{name}V"].get_SI_array())
        given = np.reshape(self._keyword(name).get_SI_array(), (*self.shape[:2], -1), order="F")
        by_slice = np.moveaxis(given, axis, 0).reshape(self.shape[axis], -1)
        if not np.allclose(by_slice, by_slice[:, :1]):
            self._refuse(name, "cell widths that vary along a grid line")
        return by_slice[:, 0]

    def _rock(self) -> Rock:
        dx, dy = self._widths("DX", 0), self._widths("DY", 1)
        if not (np.all(dx > 0) and np.all(dy > 0)):
            raise InputError("DX and DY must be positive")
        geometry = self.state.grid()
        dz = self._on_grid(geometry.getCellVolume()) / np.outer(dx, dy)[:, :, None]
        # Rounding undoes the parser's noise, which would tilt level layers by 1e-12 m.
        top = np.round(self._on_grid(geometry.getCellDepth()) - dz / 2, 7)
        grid = Grid(self.shape, dx, dy, np.round(dz, 7), top)

        if "NONNC" in self.deck and np.ptp(top, axis=(0, 1)).any():
            self._refuse("NONNC", "stepped layers without the connections between them")

        porosity, pore_volume = self._cells("PORO"), self._cells("PORV")
        active = self._on_grid(self.active)
        for name in ("MINPV", "MINPORV"):
            if name in self.deck:
                active = active & (pore_volume >= self._record(name)[0].get_SI(0))
        runs_of_cells = np.sum(np.diff(active.astype(int), axis=2, prepend=0) > 0, axis=2)
        if "PINCH" in self.deck and runs_of_cells.max() > 1:
            self._refuse("PINCH", "flow across pinched-out layers")

        table = self._cells(self.tables.rock_keyword, 1.0).flat[active.argmax()]
        reference, compressibility = self.tables.rock(int(table) - 1)
        return Rock(
            grid,
            porosity,
            self._cells("PERMX"),
            self._cells("PERMY"),
            self._cells("PERMZ", None if self.shape[2] > 1 else 0.0),
            net_to_gross=self._cells("NTG", 1.0),
            active=active,
            compressibility=compressibility,
            reference_pressure=reference,
            pore_volume=pore_volume,
            multipliers=tuple(self._cells(f"MULT{axis}", 1.0) for axis in "XYZ"),  # type: ignore[arg-type]
        )
