"""A reservoir as a graph: its active cells, and the faces through which they exchange fluid."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from surrowell.arrays import Floats, Ints, Mask
from surrowell.reservoir.geometry.grid import Grid

# Cells that overlap by less than this (m) only touch at an edge, to rounding.
MIN_OVERLAP = 1e-6


class Faces(NamedTuple):
    """Pairs of cells, by their flat index in the grid, and each pair's transmissibility in m3."""

    first: Ints
    second: Ints
    transmissibility: Floats

    @classmethod
    def joined(cls, parts: list[Faces]) -> Faces:
        first, second, transmissibility = map(np.concatenate, zip(*parts, strict=True))
        return cls(first, second, transmissibility)


@dataclass(frozen=True)
class CellGraph:
    """Everything about the rock that a two-point flux needs, on any kind of grid.

    Attributes
    ----------
    number : each cell's place in the lists below, by (i, j, k); -1 where it is inactive
    position : each active cell's (i, j, k), from 0
    pore_volume, depth : of each active cell, in m3 and m
    first, second : the two cells of each face. They need not be neighbours in the grid
    transmissibility : of each face, in m3, with every multiplier applied
    """

    number: Ints
    position: Ints
    pore_volume: Floats
    depth: Floats
    first: Ints
    second: Ints
    transmissibility: Floats

    @classmethod
    def of(
        cls,
        active: Mask,
        pore_volume: Floats,
        depth: Floats,
        faces: Faces,
    ) -> CellGraph:
        """From arrays over the whole grid. Faces that do not conduct are left out."""
        number = np.full(active.shape, -1)
        number[active] = np.arange(active.sum())
        first, second = number.take(faces.first), number.take(faces.second)
        conducts = (first >= 0) & (second >= 0) & (faces.transmissibility > 0)
        return cls(
            number,
            np.argwhere(active),
            pore_volume[active],
            depth[active],
            first[conducts],
            second[conducts],
            faces.transmissibility[conducts],
        )

    @property
    def size(self) -> int:
        return len(self.pore_volume)

    def on_grid(self, values: Floats, inactive: float = np.nan) -> Floats:
        """As a cell array."""
        return np.append(values, inactive)[self.number]


def box_faces(
    grid: Grid, permeability: list[Floats], net_to_gross: Floats, multipliers: list[Floats]
) -> Faces:
    """The faces of a block-centred grid, with permeability and multipliers along each axis.

    Each cell gives a half-transmissibility, k A / (L / 2), and a face has its two in series.
    """
    index = np.arange(np.prod(grid.shape)).reshape(grid.shape)
    parts = [
        faces
        for axis in (0, 1)
        for faces in _side_faces(
            grid, index, axis, permeability[axis] * net_to_gross, multipliers[axis]
        )
    ]
    half = np.divide(2 * permeability[2], grid.dz, out=np.zeros(grid.shape), where=grid.dz > 0)
    area = np.outer(grid.dx, grid.dy)[:, :, None] * multipliers[2]
    upper, lower = np.s_[:, :, :-1], np.s_[:, :, 1:]
    floors = _in_series(index[upper], index[lower], half[upper], half[lower], area[upper])
    return Faces.joined([*parts, floors])


def _side_faces(
    grid: Grid, index: Ints, axis: int, permeability: Floats, multiplier: Floats
) -> Iterator[Faces]:
    """Join neighbouring columns wherever cells overlap, across layers too, as Flow does."""
    widths = grid.dx[:, None, None], grid.dy[None, :, None]
    half = 2 * permeability * widths[1 - axis] / widths[axis]  # for each metre of overlap
    index = np.swapaxes(index, 0, axis)
    top, bottom, half, multiplier = (
        np.swapaxes(array, 0, axis) for array in (grid.top, grid.top + grid.dz, half, multiplier)
    )
    layers = grid.shape[2]
    for shift in range(1 - layers, layers):
        near = np.s_[:-1, :, max(0, -shift) : layers - max(0, shift)]
        far = np.s_[1:, :, max(0, shift) : layers - max(0, -shift)]
        overlap = np.minimum(bottom[near], bottom[far]) - np.maximum(top[near], top[far])
        overlap[overlap < MIN_OVERLAP] = 0
        if overlap.any():
            size = overlap * multiplier[near]
            yield _in_series(index[near], index[far], half[near], half[far], size)


def _in_series(near: Ints, far: Ints, near_half: Floats, far_half: Floats, size: Floats) -> Faces:
    kept = (near_half > 0) & (far_half > 0) & (size > 0)
    return Faces(near[kept], far[kept], size[kept] / (1 / near_half[kept] + 1 / far_half[kept]))
