"""A reservoir at the start of production."""

from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from surrowell.arrays import Floats
from surrowell.errors import InputError
from surrowell.reservoir.geometry.grid import cell_array
from surrowell.reservoir.geometry.map_axes import MapAxes
from surrowell.reservoir.geometry.rock import Rock
from surrowell.reservoir.physics.black_oil import BlackOil, CellState, mean_bubble_point
from surrowell.reservoir.physics.equilibrium import Equilibrium
from surrowell.reservoir.physics.fluids import Fluids, RelativePermeability
from surrowell.reservoir.physics.pvt import OIL, CellFluids, Immiscible, Pvt
from surrowell.reservoir.physics.saturation import IMMOBILE, CellCurves, SaturationTable
from surrowell.reservoir.production import Production
from surrowell.reservoir.units import ATMOSPHERE, METRIC, UnitSystem

# The material balance says nothing unless the pressure has fallen by this share.
LEAST_FALL = 0.005
# In Pa; and the ratio of about 650 kg/m3 in an aquifer to 1.87 at the surface.
CO2_CRITICAL_PRESSURE, DENSE_CO2_EXPANSION = 73.8e5, 350.0


class Geology:
    """What is needed to place wells, known for any deck: the rock, and where the oil is.

    Parameters
    ----------
    rock : Rock
        The grid and its properties.
    pressure, oil_saturation : cell array
        At the start. The pressure is in Pa, and its mean is kept as ``mean_pressure``.
    oil_in_place : float
        In surface m3.
    units : UnitSystem
        The units in which results are shown.
    has_water : bool, default=True
        Whether the model has a water phase at all.
    gas_oil_ratio : float, default=0
        The gas dissolved in the oil at the start, in surface m3 per m3.

    Attributes
    ----------
    gas_saturation : cell array, or 0
        At the start.
    holds : str
        What it is for: ``"oil"``, ``"gas"``, or the name of a gas that is stored in it.
    gas_in_place : float
        In surface m3, if it holds no oil.
    brine_is_oil : bool
        Whether its deck is a storage model that has OIL in the place of WATER.
    max_pressure : float
        The highest pressure of an active cell at the start.
    oil_pressure : float
        The mean pressure at the start, weighted by the oil if there is any, much as FPR is.
    bubble_point : float
        The mean over the oil on day 0, in Pa; 0 if the oil has no dissolved gas.
    map_axes : MapAxes
        Where the grid lies on the map.
    apparent_compressibility : float
        By the history's material balance (1/Pa), with gas cap and aquifers; 0 if none shows it.
    """

    map_axes = MapAxes()
    holds, brine_is_oil = "oil", False
    apparent_compressibility = gas_in_place = bubble_point = 0.0
    gas_saturation: Floats | float = 0.0

    def __init__(
        self,
        rock: Rock,
        pressure: Floats,
        oil_saturation: Floats,
        oil_in_place: float,
        units: UnitSystem,
        *,
        has_water: bool = True,
        gas_oil_ratio: float = 0.0,
    ) -> None:
        self.grid, self.rock, self.units, self.has_water = rock.grid, rock, units, has_water
        self.oil_saturation, self.oil_in_place = oil_saturation, oil_in_place
        self.gas_oil_ratio = gas_oil_ratio
        self.mean_pressure = float(np.average(pressure, weights=rock.pore_volume))
        self.max_pressure = float(np.broadcast_to(pressure, rock.active.shape)[rock.active].max())
        in_oil = rock.pore_volume * (oil_saturation + 1e-12)
        self.oil_pressure = float(np.average(pressure, weights=in_oil))

    @property
    def target_saturation(self) -> Floats:
        """Of what the wells are after: the gas in a gas field, and otherwise the oil."""
        return self.oil_saturation + (self.holds == "gas") * self.gas_saturation

    @property
    def gas_yield(self) -> float:
        """The surface m3 of gas in a m3 of that."""
        return self.gas_expansion if self.holds == "gas" else self.gas_oil_ratio

    @property
    def gas_expansion(self) -> float:
        """Roughly the surface m3 of gas in a m3 of pores: of dense CO2, or else of an ideal gas."""
        is_dense = self.holds == "CO2" and self.mean_pressure > CO2_CRITICAL_PRESSURE
        return DENSE_CO2_EXPANSION if is_dense else self.mean_pressure / ATMOSPHERE

    @property
    def full_saturation(self) -> float:
        """That of the richest cell, and never zero."""
        return max(float(self.target_saturation[self.rock.active].max()), 1e-3)

    def take_material_balance(self, initial_pressure: Floats, history: Production) -> None:
        """Find the net volume withdrawn, for each m3 of pores and each Pa of pressure lost."""
        pores = self.rock.graph.pore_volume
        fall = np.average(initial_pressure, weights=pores) - self.mean_pressure
        withdrawn = np.diff(history.times) @ (history.voidage - history.replacement)
        if withdrawn > 0 and fall > LEAST_FALL * self.mean_pressure:
            self.apparent_compressibility = float(withdrawn / (pores.sum() * fall))


class Reservoir(Geology):
    """A reservoir of oil and water, as it is when a plan starts.

    Parameters
    ----------
    rock : Rock
        The grid and its properties.
    fluids : Fluids
        The oil, the water and their relative permeability.
    pressure : float or cell array
        The initial pressure, in Pa.
    water_saturation : float or cell array
        The initial saturation of water.
    units : UnitSystem, default=METRIC
        The units in which results are shown. Every value that is given here is in SI units.
    """

    def __init__(
        self,
        rock: Rock,
        fluids: Fluids,
        pressure: ArrayLike,
        water_saturation: ArrayLike,
        units: UnitSystem = METRIC,
    ) -> None:
        self.fluids = fluids
        self.pressure = cell_array("the initial pressure", pressure, rock.grid.shape)
        self.water_saturation = cell_array("water saturation", water_saturation, rock.grid.shape)
        if self.water_saturation.max() > 1:
            raise InputError("water saturation is above 1")
        oil_saturation = 1 - self.water_saturation
        pores = rock.pore_volume * rock.pore_expansion(self.pressure)[0]
        oil = np.sum(pores * oil_saturation * fluids.oil.shrinkage(self.pressure)[0])
        super().__init__(rock, self.pressure, oil_saturation, float(oil), units)

    @classmethod
    def at_equilibrium(
        cls,
        rock: Rock,
        fluids: Fluids,
        *,
        datum_depth: float,
        datum_pressure: float,
        contact_depth: float = np.inf,
        slices: int = 10,
        units: UnitSystem = METRIC,
    ) -> Reservoir:
        """Oil at rest above an oil-water contact, and water below it (EQUIL).

        Parameters
        ----------
        rock : Rock
            The grid and its properties.
        fluids : Fluids
            The oil, the water and their relative permeability.
        datum_depth, datum_pressure : float
            A depth in metres, and the pressure there in Pa.
        contact_depth : float
            The depth of the contact. By default there is no water leg.
        slices : int, default=10
            Each cell takes the mean of so many level slices, so one that the contact cuts holds
            both fluids.
        units : UnitSystem, default=METRIC
            The units in which results are shown. Every value that is given here is in SI units.
        """
        record = Equilibrium(datum_depth, datum_pressure, contact_depth, slices=slices)
        top, dz = rock.grid.top[rock.active], rock.grid.dz[rock.active]
        state = record.state(*_on_cells(fluids, rock.graph.size), top, dz)
        return cls._in_state(rock, fluids, state, units)

    @classmethod
    def if_plain(cls, rock: Rock, model: BlackOil, units: UnitSystem) -> Reservoir | None:
        """The same model, if it is of just oil and water, each alike in every cell."""
        curves, fluids = model.curves, model.fluids
        by_cell = curves.region, fluids.region, model.compressibility, model.reference_pressure
        has_more = model.has_gas or model.aquifers or curves.capillary_phases or curves.scaled
        if has_more or any(map(np.ptp, by_cell)):
            return None
        table, pvt = curves.tables[curves.region[0]], fluids.tables[fluids.region[0]]
        water, oil = table.krw[0], 1 - table.krow[0][::-1]
        if table.immobile != IMMOBILE or len(water) != len(oil) or not np.allclose(water, oil):
            return None
        assert isinstance(pvt.oil, Immiscible)
        rows = RelativePermeability(water, table.krw[1], table.krow[1][::-1])
        return cls._in_state(rock, Fluids(pvt.oil.fluid, pvt.water, rows), model.state, units)

    @classmethod
    def _in_state(
        cls, rock: Rock, fluids: Fluids, state: CellState, units: UnitSystem
    ) -> Reservoir:
        pressure, water = state.pressure, np.minimum(state.saturation[0], 1)
        on_grid = rock.graph.on_grid
        return cls(rock, fluids, on_grid(pressure, pressure.mean()), on_grid(water, 1), units)

    @cached_property
    def model(self) -> BlackOil:
        rock, nothing = self.rock, np.zeros(self.rock.graph.size)
        saturation = np.array([self.water_saturation[rock.active], nothing])
        return BlackOil(
            rock.graph,
            *_on_cells(self.fluids, rock.graph.size),
            nothing + rock.compressibility,
            nothing + rock.reference_pressure,
            CellState(self.pressure[rock.active], saturation, np.array([nothing, nothing])),
        )


class BlackOilReservoir(Geology):
    """A reservoir with gas, capillary pressure, regions or aquifers. Get one from ``read_deck``.

    Parameters
    ----------
    rock : Rock
        The grid and its properties.
    model : BlackOil
        The fluids, their curves and their state, on the graph of the rock's cells.
    units : UnitSystem
        The units in which results are shown. Every value that is given here is in SI units.
    has_water : bool, default=True
        Whether the deck has a water phase.
    """

    def __init__(
        self, rock: Rock, model: BlackOil, units: UnitSystem, *, has_water: bool = True
    ) -> None:
        self.model, on_grid = model, rock.graph.on_grid
        oil = np.clip(1 - model.state.saturation.sum(axis=0), 0, 1)
        weights = oil * rock.graph.pore_volume + 1e-30
        super().__init__(
            rock,
            on_grid(model.state.pressure, 0),
            on_grid(oil, 0),
            float(model.in_place[OIL].sum()),
            units,
            has_water=has_water,
            gas_oil_ratio=float(np.average(model.state.ratios[0], weights=weights)),
        )
        self.gas_saturation = on_grid(model.state.saturation[1], 0)
        self.bubble_point = mean_bubble_point(model.fluids, model.state, rock.graph.pore_volume)

    @classmethod
    def on(cls, geology: Geology, model: BlackOil) -> BlackOilReservoir:
        reservoir = cls(geology.rock, model, geology.units, has_water=geology.has_water)
        reservoir.map_axes, reservoir.bubble_point = geology.map_axes, geology.bubble_point
        reservoir.apparent_compressibility = geology.apparent_compressibility
        return reservoir


def _on_cells(fluids: Fluids, size: int) -> tuple[CellFluids, CellCurves]:
    region, rows = np.zeros(size, dtype=np.intp), fluids.relative_permeability
    oil = 1 - rows.saturation[::-1], rows.oil[::-1]
    table = SaturationTable.of(krw=(rows.saturation, rows.water), krow=oil)
    pvt = Pvt(fluids.water, Immiscible(fluids.oil))
    return CellFluids([pvt], region), CellCurves([table], region)


AnyReservoir = Reservoir | BlackOilReservoir
