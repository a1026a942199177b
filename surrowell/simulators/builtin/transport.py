"""The transport step: water and gas move, implicitly and upwind, with the total flux held fixed.

Equation numbers are those of docs/equations.md.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from surrowell.arrays import Floats, Ints, Mask, at, on_cells, sum_by
from surrowell.errors import SimulationError
from surrowell.reservoir.physics.pvt import OIL
from surrowell.reservoir.units import GRAVITY
from surrowell.simulators.builtin.accumulation import Accumulation
from surrowell.simulators.builtin.faces import SINGLE, SlopingFaces
from surrowell.simulators.builtin.mesh import Mesh
from surrowell.simulators.builtin.mixture import Mixture
from surrowell.simulators.builtin.pressure import Fluxes
from surrowell.simulators.builtin.properties import Phases
from surrowell.simulators.builtin.sweeps import add_at, add_flow, add_product
from surrowell.simulators.builtin.upwind import UpwindMatrix, UpwindPattern

# The constants here change the speed, and the result only within the tolerance.
MAX_NEWTON_STEPS, MAX_LOCAL_STEPS = 40, 16
# The cap on an unknown's change: at most, how it recovers, and at least, in tolerances.
MAX_CHANGE, REGROWTH, LEAST_CAP = 0.2, 1.3, 0.02
# In tolerances: for gas, and for the linear solver. That may leave more where the change is large.
GAS_TOLERANCE, LINEAR_TOLERANCE, LINEAR_SLACK = 0.5, 0.25, 20.0
# How far above its critical saturation gas is stopped.
JUST_MOBILE = 0.004
# Grids by their number of cells, or of entries in the cells' blocks; and a small share of a grid.
SMALL, LARGE, FEW = 1000, 5000, 0.02
# An unknown with this much more storage does not change.
HELD = 1e12


class LevelFaces(NamedTuple):
    """Faces on which everything flows from source to sink together."""

    source: Ints
    sink: Ints
    flux: Floats


class Moved(NamedTuple):
    """What transport found, for the middle of the step.

    ``gain`` is each cell's net gain of water and gas in a second, and ``stream`` the share of each
    in what a connection would produce.
    """

    unknowns: Floats
    gain: Floats
    stream: Floats


class _Iterate(NamedTuple):
    """A Newton step's ``change``, and the linearised gain that goes with it."""

    change: Floats
    gain: Floats


@dataclass
class Transport:
    """The balances of water and gas (eq. 11) for one field of total flux.

    Attributes
    ----------
    potential : falls along most of the flow
    supply : the water and gas that wells and aquifers bring to each cell
    throughput : what leaves each cell through wells and level faces
    is_held : cells whose unknowns stay as they are
    """

    mixture: Mixture
    accumulation: Accumulation
    potential: Floats
    level: LevelFaces
    sloping: SlopingFaces
    supply: Floats
    throughput: Floats
    is_held: Mask | None = None

    @classmethod
    def of(
        cls,
        mesh: Mesh,
        phases: Phases,
        mixture: Mixture,
        accumulation: Accumulation,
        flow: Fluxes,
        supply: Floats,
        production: Floats,
    ) -> Transport:
        potential, sloped = flow.pressure, mesh.sloping
        if mesh.has_slopes:
            potential = potential - phases.density[: OIL + 1].mean() * GRAVITY * mesh.depth
        is_forward = at(potential, mesh.first) > at(potential, mesh.second)
        source = mesh.second + is_forward * mesh.across
        sink = mesh.first + mesh.second - source
        level = LevelFaces(source[mesh.level], sink[mesh.level], np.abs(flow.face_flux[mesh.level]))

        direction = 2 * is_forward[sloped].astype(SINGLE) - 1
        transmissibility = mesh.transmissibility[sloped].astype(SINGLE)
        weight = phases.weight.astype(SINGLE)
        flux = flow.face_flux[sloped].astype(SINGLE) / transmissibility
        if mesh.gated.size:
            transmissibility[mesh.gated] *= flow.is_open
            weight[:, mesh.gated] -= flow.held_back
        sloping = SlopingFaces(
            source[sloped], sink[sloped], direction * flux, transmissibility, direction * weight
        )
        throughput = production + sum_by(level.source, level.flux, mesh.size)
        return cls(mixture, accumulation, potential, level, sloping, supply, throughput)

    def solve(
        self, guess: Floats, tolerance: float, cells: Ints, production: Floats, *, is_warm: bool
    ) -> Moved:
        """Newton's method. ``cells`` and ``production`` are those of the wells' connections.

        Unless the guess ``is_warm``, fronts are taken to be on the move.
        """
        unknowns, limits = self.accumulation.within_bounds(guess), _limits(tolerance, guess)
        damping = _Damping(limits)
        for iteration in range(MAX_NEWTON_STEPS):
            steepens = iteration == 0 and not is_warm
            change, gain = self._iterate(unknowns, limits, steepens=steepens)
            is_far = np.any(np.abs(change) > limits, axis=0)
            if not (steepens or is_far.any()):
                # The linearised fluxes conserve every component, however loose the tolerance.
                stream, slope = self._mobility.of_cells(cells).stream()
                linearised = stream + (slope * change[:, cells]).sum(axis=1)
                at_wells = np.maximum(linearised, 0)
                at_wells /= np.maximum(at_wells.sum(axis=0), 1)
                clipped = (at_wells - linearised) * production
                if np.all(np.abs(clipped) < limits * self.accumulation.storage[:, cells]):
                    for row, values in zip(gain, clipped, strict=True):
                        np.subtract.at(row, cells, values)
                    return Moved(self.accumulation.within_bounds(unknowns + change), gain, at_wells)
            unknowns = self._stepped(unknowns, damping.step(change), stops=not steepens)
            if _pays_to_narrow(is_far, len(unknowns), iteration):
                self._settle_near(is_far, unknowns, limits)
        raise SimulationError("the saturations did not converge")

    def _stepped(self, unknowns: Floats, step: Floats, *, stops: bool) -> Floats:
        """If it ``stops``, gas does so on passing its critical saturation, as in Appleyard's chop.

        Its flux may rise from nothing to its most just there, and a step would leap over that.
        """
        moved = self.accumulation.within_bounds(unknowns + step, unknowns)
        if stops and (solubility := self.mixture.solubility):
            kink = solubility.excess_for(moved[0], self.mixture.curves.ends["SGCR"] + JUST_MOBILE)
            before, after = unknowns[1] - kink, moved[1] - kink
            np.copyto(moved[1], kink, where=(before * after < 0) & (np.abs(before) > JUST_MOBILE))
        return moved

    def _settle_near(self, is_far: Mask, unknowns: Floats, limits: Floats) -> None:
        """Iterate on just the cells that are far from the solution, and those around them.

        A few cells at a kink or a front take most of the iterations.
        """
        part, cells = self._around(is_far)
        own, damping = unknowns[:, cells], _Damping(limits)
        for _ in range(MAX_LOCAL_STEPS):
            change, _ = part._iterate(own, limits, steepens=False)
            if np.all(np.abs(change) < limits):
                break
            own = part._stepped(own, damping.step(change), stops=True)
        unknowns[:, cells] = own

    def _around(self, is_free: Mask) -> tuple[Transport, Ints]:
        """The problem on these cells and their neighbours, with the cells beyond those held."""
        source, sink = self._ends
        is_inside = is_free
        for _ in range(2):
            faces = np.flatnonzero(at(is_inside, source) | at(is_inside, sink))
            is_free, is_inside = is_inside, is_inside.copy()
            is_inside[at(source, faces)] = is_inside[at(sink, faces)] = True
        cells, number = np.flatnonzero(is_inside), np.empty(len(is_inside), dtype=np.intp)
        number[cells] = np.arange(len(cells))
        count = len(self.level.flux)
        level = on_cells(self.level, faces[faces < count])
        sloping = on_cells(self.sloping, faces[faces >= count] - count)
        part = Transport(
            self.mixture.of_cells(cells),
            self.accumulation.of_cells(cells),
            self.potential[cells],
            level._replace(source=number[level.source], sink=number[level.sink]),
            sloping._replace(source=number[sloping.source], sink=number[sloping.sink]),
            self.supply[:, cells],
            self.throughput[cells],
            ~is_free[cells],
        )
        return part, cells

    @cached_property
    def _ends(self) -> tuple[Ints, Ints]:
        level, sloping = self.level, self.sloping
        return np.append(level.source, sloping.source), np.append(level.sink, sloping.sink)

    @cached_property
    def _pattern(self) -> UpwindPattern:
        return UpwindPattern(self.potential, *self._ends, len(self.sloping.flux), len(self.supply))

    def _iterate(self, unknowns: Floats, limits: Floats, *, steepens: bool) -> _Iterate:
        level, sloping = self.level, self.sloping
        self._mobility = mobility = self.mixture.mobility(unknowns)
        stream, slope = mobility.stream()
        if steepens:
            steepening = self.accumulation.steepening(unknowns, stream, slope)
            slope += steepening
        gain, gain_slope = self.accumulation.gain(unknowns)
        residual = self.supply - self.throughput * stream - gain
        diagonal, forward, backward = gain_slope + self.throughput * slope, [], None
        if level.flux.size:
            for row, share in zip(residual, stream, strict=True):
                add_product(row, level.sink, level.source, level.flux, share)
        forward.append(level.flux * at(slope, level.source))
        if sloping.flux.size:
            flux, rise, backward = sloping.fluxes(mobility)
            if steepens:
                carried = np.maximum(sloping.flux, 0) * sloping.transmissibility
                rise += carried * at(steepening, sloping.source)
            for row, values in zip(residual, flux, strict=True):
                add_flow(row, sloping.source, sloping.sink, values)
            for entry in np.ndindex(diagonal.shape[:2]):
                add_at(diagonal[entry], sloping.source, rise[entry])
                add_at(diagonal[entry], sloping.sink, backward[entry])
            forward = [*forward, rise] if level.flux.size else [rise]

        allowance = self.accumulation.storage * (LINEAR_TOLERANCE * limits)
        if self.is_held is not None:
            allowance[:, self.is_held] *= HELD
            diagonal[..., self.is_held] = np.eye(len(gain))[..., None] * allowance[:, self.is_held]
        blocks = np.concatenate(forward, axis=2) if len(forward) > 1 else forward[0]
        matrix = UpwindMatrix(self._pattern, diagonal, blocks, backward)
        change, unbalanced = matrix.solve(residual, allowance, LINEAR_SLACK)
        return _Iterate(change, gain + (gain_slope * change).sum(axis=1) + unbalanced)


def _pays_to_narrow(is_far: Mask, count: int, iteration: int) -> bool:
    """On a small grid, setting up a part costs as much as a few iterations on the whole."""
    size = len(is_far)
    first = 3 - count if size * count**2 > LARGE else 4
    return size > SMALL and iteration >= first and 0 < int(is_far.sum()) < FEW * size


def _limits(tolerance: float, unknowns: Floats) -> Floats:
    return tolerance * np.array([[1], [GAS_TOLERANCE]])[: len(unknowns)]


class _Damping:
    """Caps each unknown's change, and lowers the cap of one that swings to and fro."""

    def __init__(self, limits: Floats) -> None:
        self._limits = limits
        self._cap: Floats | float = MAX_CHANGE
        self._last = np.zeros(1)

    def step(self, change: Floats) -> Floats:
        if self._last.any():
            halved = np.maximum(np.abs(self._last) / 2, LEAST_CAP * self._limits)
            regrown = np.minimum(self._cap * REGROWTH, MAX_CHANGE)
            self._cap = np.where(change * self._last < 0, halved, regrown)
        self._last = np.minimum(np.maximum(change, -self._cap), self._cap)
        return self._last
