"""Solving the linear pressure equation."""

from copy import copy
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from surrowell.arrays import Floats, Ints, Mask, at, sum_by
from surrowell.errors import SimulationError
from surrowell.simulators.builtin.columns import ColumnPattern, ColumnSolver
from surrowell.simulators.builtin.mesh import Mesh
from surrowell.simulators.builtin.sweeps import add_product, substitute

MAX_ITERATIONS = 2000
# A pivot depends on those of the cells above it. On Reek, 2 passes take 40% more iterations.
PIVOT_PASSES = 6


class Pattern:
    """The sparsity of the pressure matrix and its preconditioner. Built once a reservoir."""

    def __init__(self, mesh: Mesh) -> None:
        self.mesh = mesh
        self.columns = ColumnPattern(mesh)
        self.is_flat = self.columns.size == mesh.size

        rows = np.concatenate([mesh.first, mesh.second])
        columns = np.concatenate([mesh.second, mesh.first])
        order = np.lexsort((columns, rows))
        self.face_of_entry = order % max(len(mesh.first), 1)
        starts = np.searchsorted(rows[order], np.arange(mesh.size + 1)).astype(np.int32)
        entries = np.zeros(len(order)), columns[order].astype(np.int32), starts
        self.neighbours = csr_array(entries, shape=(mesh.size, mesh.size))

        # Sweeping in diagonal waves lets the processor overlap the work on neighbouring entries.
        i, j, k = mesh.position.T
        rank = np.argsort(np.lexsort((k, i + j)))
        is_forward = rank[mesh.first] < rank[mesh.second]
        early = np.where(is_forward, mesh.first, mesh.second)
        late = np.where(is_forward, mesh.second, mesh.first)
        self.sweep = np.lexsort((k[late], (i + j)[late]))
        self.early, self.late = early[self.sweep], late[self.sweep]
        self.early_reversed, self.late_reversed = self.early[::-1].copy(), self.late[::-1].copy()


@dataclass
class WellTerms:
    """How the wells enter the matrix.

    Each connection ties its cell to the well with ``conductance``. In a well on rate control
    the bottom-hole pressure floats: it is the mean of its cells' pressures, weighted by
    ``floating_share``, which is zero in the other wells.
    """

    cells: Ints
    well: Ints
    conductance: Floats
    floating_share: Floats

    def add_outflow(self, out: Floats, pressure: Floats) -> None:
        at_cells = pressure[self.cells]
        in_well = sum_by(self.well, self.floating_share * at_cells)
        np.add.at(out, self.cells, self.conductance * (at_cells - in_well[self.well]))


class PressureMatrix:
    """Faces and storage for one time step. The wells are given to each solve, as they switch."""

    def __init__(self, pattern: Pattern, conductance: Floats, storage: Floats) -> None:
        self.pattern, self.conductance, self.storage = pattern, conductance, storage
        self._column_solver: tuple[Floats, ColumnSolver] | None = None
        self._smoother: _IncompleteCholesky | None = None

    def solve(self, wells: WellTerms, residual: Floats, inverse_tolerance: Floats) -> Floats:
        """Find the pressure change that removes ``residual``, to a tolerance in each cell.

        One layer of moderate size is solved directly. Any other grid uses conjugate gradients,
        with incomplete Cholesky for the local error and then the column solver for the rest.
        """
        columns = self._columns(wells)
        change = columns.solve(residual)
        if self.pattern.is_flat:
            return change
        if self._smoother is None:  # kept when wells switch: it only has to be roughly right
            tie = wells.conductance * (1 - wells.floating_share)
            diagonal = self._diagonal + sum_by(wells.cells, tie, len(change))
            self._smoother = _IncompleteCholesky(self.pattern, self.conductance, diagonal)
        residual = residual - self._multiply(wells, change)
        direction, previous = np.zeros_like(change), 1.0
        for _ in range(MAX_ITERATIONS):
            if np.abs(residual * inverse_tolerance).max() < 1:
                return change
            smoothed = self._smoother.solve(residual)
            smoothed += columns.solve(residual - self._multiply(wells, smoothed))
            progress = float(residual @ smoothed)
            direction *= progress / previous
            direction += smoothed
            response = self._multiply(wells, direction)
            length = progress / (direction @ response)
            change += length * direction
            residual -= length * response
            previous = progress
        raise SimulationError("the pressure solver did not converge")

    def _columns(self, wells: WellTerms) -> ColumnSolver | _WithFloatingWells:
        # A floating well within one column follows it, and so does not hold its pressure.
        floats = wells.floating_share > 0
        column = self.pattern.columns.column_of_cell[wells.cells]
        strays = column != column[np.searchsorted(wells.well, wells.well)]
        spanning = floats & (np.bincount(wells.well, strays) > 0)[wells.well]
        fixed = np.where(floats & ~spanning, 0.0, wells.conductance)
        if self._column_solver is None or not np.array_equal(self._column_solver[0], fixed):
            tie = self.storage + sum_by(wells.cells, fixed, len(self.storage))
            self._column_solver = fixed, ColumnSolver(self.pattern.columns, self.conductance, tie)
        solver = self._column_solver[1]
        return _WithFloatingWells(solver, wells, spanning) if spanning.any() else solver

    def _multiply(self, wells: WellTerms, pressure: Floats) -> Floats:
        outflow = self._diagonal * pressure
        outflow -= self._neighbours @ pressure
        wells.add_outflow(outflow, pressure)
        return outflow

    @cached_property
    def _neighbours(self) -> csr_array:
        matrix = copy(self.pattern.neighbours)  # which is spared the checks of a new one
        matrix.data = at(self.conductance, self.pattern.face_of_entry)
        return matrix

    @cached_property
    def _diagonal(self) -> Floats:
        return self.storage + self._neighbours @ np.ones(len(self.storage))


class _WithFloatingWells:
    """Frees the pressure of rate-controlled wells that span columns, by Woodbury's identity."""

    def __init__(self, solver: ColumnSolver, wells: WellTerms, connections: Mask) -> None:
        self.solver, self.cells = solver, wells.cells[connections]
        owner = wells.well[connections]
        self.ties = (np.unique(owner)[:, None] == owner) * wells.conductance[connections]
        size = len(solver.pattern.column_of_cell)
        self.responses = np.array(
            [solver.solve(sum_by(self.cells, tie, size)) for tie in self.ties]
        )
        self.coupling = np.diag(self.ties.sum(axis=1)) - self.ties @ self.responses[:, self.cells].T

    def solve(self, residual: Floats) -> Floats:
        change = self.solver.solve(residual)
        in_wells = np.linalg.solve(self.coupling, self.ties @ change[self.cells])
        return change + in_wells @ self.responses


class _IncompleteCholesky:
    def __init__(self, pattern: Pattern, conductance: Floats, diagonal: Floats) -> None:
        conductance = at(conductance, pattern.sweep)
        fill = -(conductance**2)
        inverse_pivot = 1 / diagonal
        for _ in range(PIVOT_PASSES):  # the pivots' recurrence, by fixed-point iteration
            pivot = add_product(diagonal.copy(), pattern.late, pattern.early, fill, inverse_pivot)
            inverse_pivot = 1 / pivot
        self.pattern, self.inverse_pivot = pattern, inverse_pivot
        self.forward = conductance * at(inverse_pivot, pattern.early)
        self.backward = self.forward[::-1].copy()

    def solve(self, residual: Floats) -> Floats:
        pattern = self.pattern
        solution = substitute(residual.copy(), pattern.late, pattern.early, self.forward)
        solution *= self.inverse_pivot
        return substitute(solution, pattern.early_reversed, pattern.late_reversed, self.backward)
