"""A direct solver for a pressure equation on the map of columns."""

import numpy as np
from scipy.linalg.lapack import dpbtrf, dpbtrs

from surrowell.arrays import Floats, Ints, at, sum_by
from surrowell.errors import SimulationError
from surrowell.simulators.builtin.mesh import Mesh
from surrowell.simulators.builtin.sweeps import add_product

# A banded factorisation costs the square of the columns, so on a larger map neighbours are merged.
MAX_COLUMNS = 10_000
# LAPACK factorises a band this wide in blocks, so much faster that one nearly as wide is padded.
BLOCKED_ROWS, PADDED_FROM = 66, 50


class ColumnPattern:
    """The sparsity of the pressure equation summed down each column. Built once a reservoir.

    Columns are coloured so that no red one touches another. The red ones are then eliminated by
    hand, which halves the banded system that LAPACK has to factorise for the black ones.
    """

    def __init__(self, mesh: Mesh) -> None:
        i, j, _ = mesh.position.T
        width = int(np.ceil(np.sqrt(len(np.unique(i * (j.max() + 1) + j)) / MAX_COLUMNS)))
        on_map = mesh.position[:, :2] // width
        places, column_of_cell = np.unique(on_map, axis=0, return_inverse=True)
        column_of_cell = column_of_cell.ravel()
        first, second = column_of_cell[mesh.first], column_of_cell[mesh.second]
        self.side_faces = np.flatnonzero(first != second)
        first, second = first[self.side_faces], second[self.side_faces]

        # A chessboard, except where a face that is not between neighbours joins two red squares.
        i, j = places.T
        is_red = (i + j) % 2 != (i[0] + j[0]) % 2
        is_red[np.maximum(first, second)[is_red[first] & is_red[second]]] = False
        self.size, self.black_count = len(places), int(np.sum(~is_red))

        # A link is all the faces between two columns. Those with a red end come first, by that end.
        start = np.where(is_red[first] | (~is_red[second] & (first < second)), first, second)
        key = (~is_red[start] * self.size + start) * self.size + first + second - start
        links, self.link_of_face = np.unique(key, return_inverse=True)
        start, end = links // self.size % self.size, links % self.size
        self.red_links = int(is_red[start].sum())
        one, other = _pairs_sharing(start[: self.red_links])
        # Black columns are coupled through each red one that they share, and by their own links.
        rows = np.concatenate([end[one], start[self.red_links :]])
        columns = np.concatenate([end[other], end[self.red_links :]])

        # Black columns come first, along whichever direction gives the narrowest band.
        numberings = [np.argsort(np.lexsort((i, j, key, is_red))) for key in (i, j, i + j, i - j)]
        number = min(numberings, key=lambda n: np.abs(n[rows] - n[columns]).max(initial=0))
        self.column_of_cell = number[column_of_cell]
        self.start, self.end = number[start], number[end]
        self.red, self.black = self.start[: self.red_links], self.end[: self.red_links]

        offset = np.abs(number[rows] - number[columns])
        self.band_rows = int(offset.max(initial=0)) + 1
        if self.band_rows >= PADDED_FROM:
            self.band_rows = max(self.band_rows, BLOCKED_ROWS)
        slots = np.minimum(number[rows], number[columns]) * self.band_rows + offset
        self.pair = one, other
        self.slot_of_pair, self.slot_of_black_link = np.split(slots, [len(one)])


def _pairs_sharing(red: Ints) -> tuple[Ints, Ints]:
    """Every pair of links, and each link with itself, that meet at one of the sorted columns."""
    gaps = range(np.bincount(red).max(initial=1))
    starts = [np.flatnonzero(red[gap:] == red[: len(red) - gap]) for gap in gaps]
    return np.concatenate(starts), np.concatenate([s + gap for gap, s in enumerate(starts)])


class ColumnSolver:
    """One factorisation, from each face's conductance and each cell's tie to a known pressure."""

    def __init__(self, pattern: ColumnPattern, conductance: Floats, tie: Floats) -> None:
        self.pattern = pattern
        blacks, red_links = pattern.black_count, pattern.red_links
        link = sum_by(pattern.link_of_face, conductance[pattern.side_faces], len(pattern.start))
        diagonal = sum_by(pattern.column_of_cell, tie, pattern.size)
        diagonal += sum_by(pattern.start, link, pattern.size) + sum_by(
            pattern.end, link, pattern.size
        )
        self.inverse_diagonal = 1 / diagonal
        self.share = link[:red_links] * self.inverse_diagonal[pattern.red]

        # The Schur complement, A_bb - A_br A_rr^-1 A_rb, in LAPACK's storage for a lower band.
        band = np.zeros(blacks * pattern.band_rows)
        band[:: pattern.band_rows] = diagonal[:blacks]
        band[pattern.slot_of_black_link] = -link[red_links:]
        one, other = pattern.pair
        add_product(band, pattern.slot_of_pair, other, -self.share[one], link)
        self.factor, failed = dpbtrf(band.reshape(blacks, -1).T, lower=1, overwrite_ab=1)
        if failed:
            raise SimulationError("the pressure equation has no solution")

    def solve(self, cell_residual: Floats) -> Floats:
        """The pressure change, uniform down each column, that balances every column."""
        pattern = self.pattern
        residual = sum_by(pattern.column_of_cell, cell_residual, pattern.size)
        reduced = residual[: pattern.black_count].copy()
        add_product(reduced, pattern.black, pattern.red, self.share, residual)
        reduced, _ = dpbtrs(self.factor, reduced, lower=1, overwrite_b=1)
        change = residual * self.inverse_diagonal
        change[: pattern.black_count] = reduced
        add_product(change, pattern.red, pattern.black, self.share, reduced)
        return at(change, pattern.column_of_cell)
