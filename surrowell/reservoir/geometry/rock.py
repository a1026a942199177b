"""Rock properties on a grid."""

from collections.abc import Mapping
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from surrowell.arrays import Floats, Ints
from surrowell.errors import InputError
from surrowell.reservoir.compressibility import expansion
from surrowell.reservoir.geometry.graph import CellGraph, Faces, box_faces
from surrowell.reservoir.geometry.grid import CornerPointGrid, Grid, cell_array
from surrowell.reservoir.geometry.tracing import Tracer

# Cells with less pore volume than this (m3) hold nothing, as in OPM Flow.
MIN_PORE_VOLUME = 1e-6


class Rock:
    """Porosity and permeability. Each property is a number, an (nx, ny) map or a cell array.

    Parameters
    ----------
    grid : Grid
        The cells.
    porosity : array-like
        The share of the net rock that is pores.
    kx, ky, kz : array-like
        The permeabilities, in m2. ``ky`` and ``kz`` default to ``kx``.
    net_to_gross : array-like
        The share of the thickness that holds and conducts fluid.
    active : array-like of bool
        False where a cell is left out. Cells without pore volume are left out too.
    compressibility : float
        That of the pore volume, in 1/Pa.
    reference_pressure : float
        The pressure in Pa at which the pore volume is as given.
    pore_volume : array-like, optional
        In m3, in place of the bulk volume times the porosity and the net-to-gross.
    multipliers : three array-likes
        Factors on the transmissibility of each cell's +x, +y and +z face.
    faces : Faces, optional
        The faces and their transmissibilities, in place of those of a block-centred grid.
    regions : dict, optional
        For a keyword such as SATNUM, a cell array of table numbers from 0. They are only kept as
        ``regions``, and change no simulation.
    """

    def __init__(
        self,
        grid: Grid | CornerPointGrid,
        porosity: ArrayLike,
        kx: ArrayLike,
        ky: ArrayLike | None = None,
        kz: ArrayLike | None = None,
        *,
        net_to_gross: ArrayLike = 1.0,
        active: ArrayLike = True,
        compressibility: float = 0.0,
        reference_pressure: float = 0.0,
        pore_volume: ArrayLike | None = None,
        multipliers: tuple[ArrayLike, ArrayLike, ArrayLike] = (1.0, 1.0, 1.0),
        faces: Faces | None = None,
        regions: Mapping[str, Ints] | None = None,
    ) -> None:
        shape = grid.shape
        self.grid, self._faces, self.regions = grid, faces, regions or {}
        self.porosity = cell_array("porosity", porosity, shape)
        self.kx = cell_array("kx", kx, shape)
        self.ky = self.kx if ky is None else cell_array("ky", ky, shape)
        self.kz = self.kx if kz is None else cell_array("kz", kz, shape)
        self.net_to_gross = cell_array("net_to_gross", net_to_gross, shape)
        self.multipliers = [cell_array("a multiplier", factor, shape) for factor in multipliers]
        self.compressibility = compressibility
        self.reference_pressure = reference_pressure
        if pore_volume is None:
            pore_volume = grid.volume * self.porosity * self.net_to_gross
        pore_volume = cell_array("pore_volume", pore_volume, shape)
        self.active = (cell_array("active", active, shape) > 0) & (pore_volume >= MIN_PORE_VOLUME)
        self.pore_volume = pore_volume * self.active

        if not self.active.any():
            raise InputError("no cell is active")
        if self.porosity[self.active].max() > 1:
            raise InputError("porosity is above 1; give it as a fraction, not a percentage")
        if max(k.max() for k in (self.kx, self.ky, self.kz)) > 1e-6:
            raise InputError("permeability is in m2: multiply millidarcies by units.MILLIDARCY")
        if compressibility < 0:
            raise InputError("the rock's compressibility is negative")

    @property
    def has_own_faces(self) -> bool:
        return self._faces is not None

    @cached_property
    def graph(self) -> CellGraph:
        faces = self._faces
        if faces is None:
            if not isinstance(self.grid, Grid):
                raise InputError("rock on a corner-point grid needs its faces")
            permeability = [self.kx, self.ky, self.kz]
            faces = box_faces(self.grid, permeability, self.net_to_gross, self.multipliers)
        return CellGraph.of(self.active, self.pore_volume, self.grid.depth, faces)

    @cached_property
    def tracer(self) -> Tracer:
        return Tracer(self.grid, self.active)

    @property
    def flow_capacity(self) -> Floats:
        """Horizontal permeability times net thickness, kh, of each cell."""
        return np.sqrt(self.kx * self.ky) * self.grid.dz * self.net_to_gross * self.active

    def pore_expansion(self, pressure: Floats) -> tuple[Floats, Floats]:
        """Pore volume relative to its reference, and the derivative with pressure."""
        return expansion(self.compressibility, np.subtract(pressure, self.reference_pressure))
