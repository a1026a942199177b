"""Many plans at once as plain arrays in SI units, with the deck's own wells appended."""

from dataclasses import dataclass

import numpy as np

from surrowell.arrays import Floats, Ints
from surrowell.field.features.control_arrays import ControlReader, Periods
from surrowell.field.space import FieldSpace
from surrowell.field.variables.well_layout import WellLayout
from surrowell.reservoir.geometry.grid import cell_axes
from surrowell.reservoir.plans.wells import Well

PATH_SAMPLES = 6


@dataclass(frozen=True)
class WellArrays:
    """Axes are (plan, well), then sample along the well or period.

    The study's wells come first, then its converted ones again as injectors, then the deck's.

    Attributes
    ----------
    sign : 1 for an injector, -1 for a producer, 0 for a well that is not drilled
    i, j, index : the column of each sample, from 0, and its share of the well index
    oil_saturation, depth : means along the well, weighted by well index
    length : of the well within the reservoir
    rate, bhp : targets; the rate is infinite under pressure control, and 0 while it is shut
    is_gas : 1 while an injector injects gas
    """

    sign: Floats
    i: Ints
    j: Ints
    index: Floats
    oil_saturation: Floats
    depth: Floats
    length: Floats
    rate: Floats
    bhp: Floats
    is_gas: Floats
    periods: Periods


class WellReader:
    """Turns vectors into ``WellArrays`` on one realization, by table look-up."""

    def __init__(self, space: FieldSpace, realization: int) -> None:
        self.wells, geology = space.layout.wells, space.site.geologies[realization]
        self.controls = ControlReader(space.layout, geology)
        self._cells_of = {well.name: well.cells for well in space.site.existing}
        planned = {well.name for well in self.wells}
        self._others = [well for well in space.site.existing if well.name not in planned]
        self.count = len(self.wells) + len(self.controls.converted) + len(self._others)
        self.full_saturation = geology.full_saturation
        self.samples = PATH_SAMPLES if any(well.has_path for well in self.wells) else 1
        rock, grid = geology.rock, geology.grid
        cells = np.nonzero(rock.active)
        width = np.linalg.norm(
            cell_axes(grid.corners((cells[0][::50], cells[1][::50], cells[2][::50]))), axis=2
        )
        across = np.linalg.norm(np.median(width, axis=0)[:2])
        self._index_per_kh = 2 * np.pi / max(np.log(0.28 * across / Well.diameter), 1)
        index = rock.flow_capacity * self._index_per_kh
        by_cell = np.stack(
            [index, index * geology.target_saturation, index * grid.depth, grid.dz], -1
        )
        # A table of every cell is large, so only those that the study's wells need are kept.
        self._sums_of = {name: by_cell[*cells.T].sum(0) for name, cells in self._cells_of.items()}
        if any(not well.has_path for well in space.layout.new_wells):
            self._down_to = np.pad(np.cumsum(by_cell, axis=2), [(0, 0), (0, 0), (1, 0), (0, 0)])
        if any(well.has_path for well in self.wells):
            self._by_cell, self._tracer = by_cell, space.site.tracer(realization)
            self._upright = np.sqrt(rock.kz / np.maximum(rock.kx, 1e-30))
            self._unit = geology.units.length

    def read(self, xs: Floats) -> WellArrays:
        places = [self._place(well, xs) for well in self.wells]
        places += [places[number] for number in self.controls.converted]
        places += [self._existing(well.name, len(xs)) for well in self._others]
        i, j, sums = (np.stack(part, axis=1) for part in zip(*places, strict=True))
        index, oil, depth, length = np.moveaxis(sums.sum(axis=2), -1, 0)
        index = np.maximum(index, 1e-25)

        periods, columns = self.controls.read(xs, oil / index / self.full_saturation)
        columns += [
            self.controls.by_deck(
                "producer" if well.is_producer else "injector", periods.step.shape
            )
            for well in self._others
        ]
        sign, rate, bhp, is_gas = (
            np.stack([getattr(column, name) for column in columns], axis=1)
            for name in ("sign", "rate", "bhp", "is_gas")
        )
        rock = sums[..., 0] + 1e-25, oil / index, depth / index, length
        return WellArrays(sign, i, j, *rock, rate, bhp, is_gas, periods)

    def _place(self, well: WellLayout, xs: Floats) -> tuple[Ints, Ints, Floats]:
        if well.spec.existing:
            return self._existing(well.name, len(xs))
        return (self._path if well.has_path else self._vertical)(well, xs)

    def _existing(self, name: str, plans: int) -> tuple[Ints, Ints, Floats]:
        """A well whose connections are not known counts as having none."""
        i, j, _ = self._cells_of.get(name, np.empty((0, 3), dtype=np.intp)).T
        first_i, first_j = (np.full(plans, axis[0] if len(axis) else 0) for axis in (i, j))
        return self._one_column(first_i, first_j, self._sums_of.get(name, np.zeros(4))[None])

    def _vertical(self, well: WellLayout, xs: Floats) -> tuple[Ints, Ints, Floats]:
        i, j, top, bottom = well.cells(xs).T - 1
        return self._one_column(i, j, self._down_to[i, j, bottom + 1] - self._down_to[i, j, top])

    def _one_column(self, i: Ints, j: Ints, sums: Floats) -> tuple[Ints, Ints, Floats]:
        shape = len(i), self.samples
        shared = np.broadcast_to(sums[:, None] / self.samples, (*shape, 4))
        return np.broadcast_to(i[:, None], shape), np.broadcast_to(j[:, None], shape), shared

    def _path(self, well: WellLayout, xs: Floats) -> tuple[Ints, Ints, Floats]:
        """Sample the path evenly by length, and give each sample the rock of its nearest cell."""
        pieces, tracer = well.pieces(xs) * self._unit, self._tracer
        steps = pieces[:, :, 1] - pieces[:, :, 0]
        lengths = np.linalg.norm(steps, axis=2) + 1e-9
        ends = np.cumsum(lengths, axis=1)
        along = ends[:, -1:] * (np.arange(self.samples) + 0.5) / self.samples
        plan, piece = np.arange(len(xs))[:, None], np.sum(along[:, :, None] > ends[:, None], axis=2)
        back = (ends[plan, piece] - along) / lengths[plan, piece]
        distance, rows = tracer.nearest(
            pieces[plan, piece, 1] - back[..., None] * steps[plan, piece]
        )
        i, j, k = (axis[rows] for axis in tracer.cells)
        upright, level = self._upright[i, j, k], 1 - (steps[..., 2] / lengths)[plan, piece] ** 2
        share = ends[:, -1:] / self.samples / np.maximum(self._by_cell[i, j, k, 3], 1e-3)
        sums = self._by_cell[i, j, k] * share[..., None]
        sums[..., :3] *= (np.sqrt(1 - level + level * upright**2) / np.maximum(distance, 1) ** 2)[
            ..., None
        ]
        return i, j, sums
