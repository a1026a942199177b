"""The total flux on every face, and the linear pressure equation with its wells."""

from typing import NamedTuple

import numpy as np

from surrowell.arrays import Floats, Mask, at, sum_by
from surrowell.errors import SimulationError
from surrowell.simulators.builtin.linear import Pattern, PressureMatrix
from surrowell.simulators.builtin.mesh import Mesh
from surrowell.simulators.builtin.wells import Wells

MAX_SWITCHES = 60
FREE_SWITCHES = 12
ROUGH_TOLERANCE_FACTOR = 50.0


class Fluxes(NamedTuple):
    """Mid-step pressures and total fluxes. ``outflow`` is each cell's net loss, wells included.

    ``held_back`` is the part of each phase's drive that a gated face's threshold takes.
    """

    pressure: Floats
    face_flux: Floats
    well_flux: Floats
    bhp: Floats
    outflow: Floats
    held_back: Floats
    is_open: Mask


class Storage(NamedTuple):
    """Each cell gains the amount ``slope * (pressure - rest)`` in a second."""

    slope: Floats
    rest: Floats


class Upwinding:
    """Which way each phase crosses each face under a field of pressure.

    ``offset`` is what gravity and capillarity add to each phase's drive on the sloping faces.
    """

    def __init__(self, mesh: Mesh, offset: Floats, pressure: Floats) -> None:
        level, sloping, gated = mesh.level, mesh.sloping, mesh.gated
        self.mesh, self.offset, self.gated_offset = mesh, offset, offset[:, gated]
        self.difference = at(pressure, mesh.first) - at(pressure, mesh.second)
        self.level = mesh.second[level] + (self.difference[level] > 0) * mesh.across[level]
        self.drive = self.difference[sloping] + offset
        self.sloping = mesh.second[sloping] + (self.drive > 0) * mesh.across[sloping]
        self.passes = np.abs(self.drive[:, gated]) > mesh.threshold
        if gated.size:
            self.offset = offset.copy()
            self.offset[:, gated] -= np.sign(self.drive[:, gated]) * mesh.threshold

    def exchange(self, phase: int, mobility: Floats) -> tuple[Floats, Floats]:
        """What each cell gains of a phase through its sloping faces, and what it loses."""
        mesh, upstream = self.mesh, self.sloping[phase]
        flux = (
            np.abs(self.drive[phase]) * mesh.transmissibility[mesh.sloping] * at(mobility, upstream)
        )
        downstream = mesh.first[mesh.sloping] + mesh.second[mesh.sloping] - upstream
        return sum_by(downstream, flux, mesh.size), sum_by(upstream, flux, mesh.size)


class Conductances:
    """Each face's total flux, as a straight line in its cells' difference in pressure."""

    def __init__(self, upwinding: Upwinding, mobility: Floats) -> None:
        self._upwinding, self.mesh = upwinding, upwinding.mesh
        mesh = self.mesh
        self.value, self.gravity_flux = np.zeros(len(mesh.first)), np.zeros(len(mesh.drop))
        self.value[mesh.level] = mobility.sum(axis=0).take(upwinding.level)
        for phase in range(len(mobility) * mesh.has_slopes):
            on_face = at(mobility[phase], upwinding.sloping[phase])
            on_face[mesh.gated] *= upwinding.passes[phase]
            self.value[mesh.sloping] += on_face
            on_face *= upwinding.offset[phase]
            self.gravity_flux += on_face
        self.gravity_flux *= mesh.transmissibility[mesh.sloping]
        self.value *= mesh.transmissibility

    def flux(self, difference: Floats) -> Floats:
        flux = difference * self.value
        flux[self.mesh.sloping] += self.gravity_flux
        return flux

    def solve(
        self,
        pattern: Pattern,
        storage: Storage,
        wells: Wells,
        guess: Floats,
        tolerance: Floats,
        *,
        is_warm: bool,
    ) -> Fluxes:
        """Solve eq. 10, and switch wells, until each is on the control that its pressures imply."""
        matrix = PressureMatrix(pattern, self.value, storage.slope)
        pressure, inverse_tolerance = guess, 1 / tolerance
        is_rough = not (pattern.is_flat or is_warm)  # no use converging while wells may yet switch
        for attempt in range(MAX_SWITCHES):
            terms = wells.terms()
            residual = (
                storage.slope * (storage.rest - pressure) - self._flow(wells, pressure).outflow
            )
            scale = inverse_tolerance / ROUGH_TOLERANCE_FACTOR if is_rough else inverse_tolerance
            pressure = pressure + matrix.solve(terms, residual, scale)
            if not wells.switch(pressure, cautiously=attempt >= FREE_SWITCHES):
                if not is_rough:
                    return self._flow(wells, pressure)
                is_rough = False
            is_rough &= attempt < FREE_SWITCHES // 2
        raise SimulationError("the wells keep switching between their controls")

    def _flow(self, wells: Wells, pressure: Floats) -> Fluxes:
        mesh, upwinding = self.mesh, self._upwinding
        difference = at(pressure, mesh.first)
        difference -= at(pressure, mesh.second)
        flux, (well_flux, bhp) = self.flux(difference), wells.flows(pressure)
        outflow = sum_by(wells.cells, well_flux, mesh.size) + mesh.net_outflow(flux)
        drive = difference[mesh.sloping][mesh.gated] + upwinding.gated_offset
        held_back = np.minimum(np.maximum(drive, -mesh.threshold), mesh.threshold)
        return Fluxes(
            pressure,
            flux,
            well_flux,
            bhp,
            outflow,
            held_back,
            np.asarray(upwinding.passes.any(axis=0)),
        )
