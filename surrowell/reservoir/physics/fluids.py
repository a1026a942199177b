"""Oil and water: how they compress, and how they share the pores."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from surrowell.arrays import Floats, Pairs, interpolate_pair, paired
from surrowell.errors import InputError
from surrowell.reservoir.compressibility import expansion, swelling

MOST_PRESSURE = 1e9
NODES_ABOVE_A_TABLE = 20


@dataclass(frozen=True)
class Liquid:
    """A liquid of constant compressibility (PVTW, PVCDO).

    Parameters
    ----------
    density : float
        At the surface, in kg/m3.
    viscosity : float
        At the reference pressure, in Pa s.
    compressibility : float, default=0
        In 1/Pa.
    volume_factor : float, default=1
        B, the reservoir volume of a surface m3 at the reference pressure.
    reference_pressure : float, default=0
        In Pa.
    viscosibility : float, default=0
        The relative rise in viscosity for each Pa.
    """

    density: float
    viscosity: float
    compressibility: float = 0.0
    volume_factor: float = 1.0
    reference_pressure: float = 0.0
    viscosibility: float = 0.0

    def __post_init__(self) -> None:
        for name in ("density", "viscosity", "volume_factor"):
            if not getattr(self, name) > 0:
                raise InputError(f"a liquid's {name.replace('_', ' ')} must be positive")
        if not self.compressibility >= 0:
            raise InputError("a liquid's compressibility cannot be negative")

    def shrinkage(self, pressure: Floats) -> tuple[Floats, Floats]:
        """Surface volume per reservoir volume, 1/B, and its derivative with pressure."""
        ratio, slope = expansion(self.compressibility, pressure - self.reference_pressure)
        return ratio / self.volume_factor, slope / self.volume_factor

    def fluidity(self, pressure: Floats) -> Floats:
        """1 / (B x viscosity)."""
        ratio, _ = expansion(
            self.compressibility - self.viscosibility, pressure - self.reference_pressure
        )
        return ratio / (self.volume_factor * self.viscosity)

    def at(self, pressure: Floats) -> tuple[Floats, Floats]:
        """The shrinkage and the fluidity."""
        strain = self.compressibility * (pressure - self.reference_pressure)
        shrinkage = swelling(strain) * (1 / self.volume_factor)
        if self.viscosibility:
            return shrinkage, self.fluidity(pressure)
        return shrinkage, shrinkage * (1 / self.viscosity)


class TabulatedLiquid:
    """A dead oil or a dry gas, as a table against pressure (PVDO, PVDG), in SI units.

    Parameters
    ----------
    density : float
        At the surface, in kg/m3.
    pressure : array
        The rising pressures of the rows, in Pa.
    volume_factor : array
        B at each pressure.
    viscosity : array
        At each pressure, in Pa s.
    """

    def __init__(
        self, density: float, pressure: ArrayLike, volume_factor: ArrayLike, viscosity: ArrayLike
    ) -> None:
        table = np.array([pressure, volume_factor, viscosity], dtype=float)
        if table.ndim != 2 or table.shape[1] < 2 or not np.all(np.diff(table[0]) > 0):
            raise InputError("a fluid's table needs two or more rows of rising pressure")
        if not (density > 0 and np.all(table[1:] > 0)) or np.any(np.diff(table[1]) > 0):
            raise InputError(
                "a fluid's table needs a positive density and viscosity, "
                "and a volume factor that does not rise with pressure"
            )
        self.density = density
        self.table = table
        self._shrinkage = 1 / table[1]
        self._fluidity = 1 / (table[1] * table[2])

    def shrinkage(self, pressure: Floats) -> tuple[Floats, Floats]:
        """Surface volume per reservoir volume, 1/B, and its derivative with pressure."""
        return self._extend_linearly(self._shrinkage, pressure)

    def fluidity(self, pressure: Floats) -> Floats:
        """1 / (B x viscosity)."""
        return self._extend_linearly(self._fluidity, pressure)[0]

    def at(self, pressure: Floats) -> tuple[Floats, Floats]:
        """The shrinkage and the fluidity."""
        return interpolate_pair(pressure, *self._far_table)

    @property
    def highest_pressure(self) -> float:
        """Where the line beyond the last row reaches an infinite viscosity."""
        slope = np.diff(self._fluidity)[-1] / np.diff(self.table[0])[-1]
        return float(self.table[0, -1] - self._fluidity[-1] / slope) if slope < 0 else np.inf

    @cached_property
    def _far_table(self) -> tuple[Floats, Pairs]:
        # With one node far above the table, the floor on the values there would flatten the slope.
        above = np.geomspace(self.table[0][-1], MOST_PRESSURE, NODES_ABOVE_A_TABLE)
        nodes = np.union1d(self.table[0], [0, *above])
        return nodes, paired(self.shrinkage(nodes)[0], self.fluidity(nodes))

    def _extend_linearly(self, column: Floats, pressure: Floats) -> tuple[Floats, Floats]:
        row = np.searchsorted(self.table[0][1:-1], pressure)
        slope = (np.diff(column) / np.diff(self.table[0]))[row]
        value = column[row] + slope * (pressure - self.table[0][row])
        return np.maximum(value, column.min() / 100), slope  # positive far outside the table


class RelativePermeability:
    """Water and oil relative permeability, linear between rows of water saturation (SWOF).

    Parameters
    ----------
    saturation : array
        The rising water saturations of the rows.
    water, oil : array
        Each phase's relative permeability at those saturations.
    """

    def __init__(self, saturation: ArrayLike, water: ArrayLike, oil: ArrayLike) -> None:
        table = np.array([saturation, water, oil], dtype=float)
        if table.ndim != 2 or table.shape[1] < 2 or not np.all((table >= 0) & (table <= 1)):
            raise InputError("relative permeability needs two or more rows of values from 0 to 1")
        self.saturation, self.water, self.oil = table
        steps = np.diff(table)
        if np.any(steps[0] <= 0) or np.any(steps[1] < 0) or np.any(steps[2] > 0):
            raise InputError(
                "down a relative permeability table, saturation must rise, "
                "water's value must not fall and oil's must not rise"
            )
        if self.water[0] != 0 or self.oil[-1] != 0 or np.any(self.water + self.oil == 0):
            raise InputError(
                "relative permeability must start at 0 for water and end at 0 for oil, "
                "and one of them must flow at every saturation"
            )

    @classmethod
    def corey(
        cls,
        *,
        connate_water: float = 0.2,
        residual_oil: float = 0.2,
        water_exponent: float = 2.0,
        oil_exponent: float = 2.0,
        water_endpoint: float = 1.0,
        oil_endpoint: float = 1.0,
    ) -> RelativePermeability:
        """Corey's power laws, as a table of 101 rows.

        Parameters
        ----------
        connate_water, residual_oil : float, default=0.2
            The saturations below which water, and oil, cannot flow.
        water_exponent, oil_exponent : float, default=2
            The powers of the two laws.
        water_endpoint, oil_endpoint : float, default=1
            Each phase's relative permeability where the other cannot flow.
        """
        swept = np.linspace(0, 1, 101)
        return cls(
            connate_water + swept * (1 - connate_water - residual_oil),
            water_endpoint * swept**water_exponent,
            oil_endpoint * (1 - swept) ** oil_exponent,
        )

    @property
    def mobile_range(self) -> tuple[float, float]:
        """The water saturations between which both phases flow."""
        return self.saturation[self.water == 0].max(), self.saturation[self.oil == 0].min()


@dataclass(frozen=True)
class Fluids:
    """The two phases and their relative permeability.

    Parameters
    ----------
    oil : Liquid or TabulatedLiquid
        The oil, which has no dissolved gas.
    water : Liquid
        The water.
    relative_permeability : RelativePermeability
        How the two share the pores.
    """

    oil: Liquid | TabulatedLiquid
    water: Liquid
    relative_permeability: RelativePermeability
