"""Generated reservoirs, for examples and tests."""

import numpy as np
from scipy.ndimage import gaussian_filter

from surrowell.arrays import Floats
from surrowell.reservoir.geometry.grid import Grid, Shape
from surrowell.reservoir.geometry.rock import Rock
from surrowell.reservoir.model import Reservoir
from surrowell.reservoir.physics.fluids import Fluids, Liquid, RelativePermeability
from surrowell.reservoir.units import BAR, CENTIPOISE, MILLIDARCY

CELL_WIDTH, THICKNESS, DEPTH = 30.0, 12.0, 2000.0


def channel_reservoir(shape: Shape = (50, 50, 1), seed: int = 0, *, dip: float = 0.0) -> Reservoir:
    """Winding sand channels of about 1,000 mD in rock of about 50 mD.

    Cells are 30 m wide and the reservoir is 12 m thick, at 2,000 m and 250 bar. The oil has a
    viscosity of 2.2 cP.

    Parameters
    ----------
    shape : (int, int, int)
        The number of cells along x, y and z.
    seed : int
        Decides where the channels run.
    dip : float
        The degrees by which the rock dips toward +x. If it dips, the lowest third of its range of
        depths is under water. Level rock has no water leg.
    """
    fall = CELL_WIDTH * np.tan(np.radians(dip)) * np.arange(shape[0])[:, None] * np.ones(shape[1])
    grid = Grid(shape, CELL_WIDTH, CELL_WIDTH, THICKNESS / shape[2], top=DEPTH + fall)
    contact = DEPTH + fall.min() + (np.ptp(fall) + THICKNESS) * 2 / 3 if dip else np.inf
    rng = np.random.default_rng(seed)
    sand = gaussian_filter(_channels(grid.shape, rng), (0.6, 0.6, 0))
    texture = gaussian_filter(rng.standard_normal(shape), (2, 2, 0.5))
    texture /= texture.std() or 1
    permeability = 50 * MILLIDARCY * 20**sand * np.exp(0.4 * texture)
    pressure = 250 * BAR
    rock = Rock(
        grid,
        0.16 + 0.08 * sand,
        permeability,
        kz=permeability / 10,
        compressibility=4e-5 / BAR,
        reference_pressure=pressure,
    )
    fluids = Fluids(
        Liquid(850, 2.2 * CENTIPOISE, 8e-5 / BAR, reference_pressure=pressure),
        Liquid(1000, 0.6 * CENTIPOISE, 4e-5 / BAR, reference_pressure=pressure),
        RelativePermeability.corey(water_endpoint=0.6),
    )
    return Reservoir.at_equilibrium(
        rock, fluids, datum_depth=DEPTH, datum_pressure=pressure, contact_depth=contact
    )


def _channels(shape: Shape, rng: np.random.Generator) -> Floats:
    """1 inside a channel and 0 outside. Each is two sine waves along i, through a few layers."""
    x, y, layer = np.meshgrid(*((np.arange(n) + 0.5) / n for n in shape), indexing="ij")
    sand = np.zeros(shape)
    count = 4 if shape[2] == 1 else 7
    for course in (np.arange(count) + rng.uniform(0.25, 0.75, count)) / count:
        middle = course + rng.uniform(-0.2, 0.2) * (x - 0.5)
        for amplitude, waves in ((0.07, rng.uniform(0.8, 1.6)), (0.02, rng.uniform(2.5, 4))):
            middle = middle + amplitude * np.sin(2 * np.pi * (waves * x + rng.random()))
        in_layers = np.abs(layer - rng.uniform(0.25, 0.75)) <= 0.3
        sand[(np.abs(y - middle) < rng.uniform(0.025, 0.045)) & in_layers] = 1
    return sand
