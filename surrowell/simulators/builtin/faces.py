"""Fluxes across faces on which the phases may flow in opposite directions."""

from itertools import combinations
from typing import NamedTuple

import numpy as np

from surrowell.arrays import Floats, Ints, Mask, Singles, at
from surrowell.reservoir.physics.pvt import OIL, WATER
from surrowell.simulators.builtin.mixture import Mobility

# This is the costliest arithmetic, so it is done in single precision. Conservation does not suffer,
# as one cell loses just what the other gains.
SINGLE = np.float32
NO_MOBILITY = 1e-20


class FaceFlux(NamedTuple):
    """The flux of water and gas from source to sink, and how it answers the unknowns."""

    value: Floats
    rise_with_source: Floats
    fall_with_sink: Floats


class SlopingFaces(NamedTuple):
    """Faces with a known total flux. Each phase has its own upstream cell.

    Attributes
    ----------
    flux : the total, over the transmissibility
    weight : what gravity adds to each phase's difference in potential
    """

    source: Ints
    sink: Ints
    flux: Singles
    transmissibility: Singles
    weight: Singles

    def fluxes(self, mobility: Mobility) -> FaceFlux:
        """Eq. 12, and its derivatives."""
        source, sink, count = self.source, self.sink, len(mobility.value) - 1
        offset = self.weight.copy() if mobility.capillarity else self.weight
        for phase, pressure, _ in mobility.capillarity:
            offset[phase] += at(pressure, source) - at(pressure, sink)
        in_cells, slopes = mobility.value.astype(SINGLE), mobility.slope.astype(SINGLE)
        is_forward = self._directions(in_cells, offset)
        upstream = sink + is_forward * (source - sink)
        on_face = _upwinded(in_cells, upstream)
        inverse_total = 1 / (on_face.sum(axis=0) + NO_MOBILITY)
        # Measured from the leading phase's own offset, the sums do not cancel.
        offset = offset - (on_face * offset).sum(axis=0) * inverse_total
        drive = (offset + self.flux * inverse_total) * self.transmissibility
        flux = on_face * drive

        # If one phase flowed faster, the total would stay, so each component would gain that
        # phase's share of it and lose the share of the whole stream.
        value = flux[:OIL]
        gain = np.empty((count + 1, count, len(source)), SINGLE)
        gain[:, 0] = -on_face[WATER] * inverse_total
        gain[WATER, 0] = on_face[OIL:].sum(axis=0) * inverse_total
        if mobility.gas_share is not None and mobility.gas_share_slope is not None:
            share = _upwinded(mobility.gas_share.astype(SINGLE), upstream[OIL:])
            value = np.array([flux[WATER], (share * flux[OIL:]).sum(axis=0)])
            gain[:, 1] = -(share * on_face[OIL:]).sum(axis=0) * inverse_total
            gain[OIL:, 1] += share
            share_slopes = mobility.gas_share_slope.astype(SINGLE)

        rise, fall = np.zeros((2, count, count, len(source)), SINGLE)
        for phase, (cells, leaves_source) in enumerate(zip(upstream, is_forward, strict=True)):
            rows = slice(1 if phase == WATER else None)  # water's depends on its saturation alone
            slope = gain[phase, :, None] * (drive[phase] * at(slopes[phase, rows], cells))
            if phase != WATER and count > 1:
                slope[1] += flux[phase] * at(share_slopes[phase - OIL], cells)
            fall[:, rows] -= slope
            slope *= leaves_source.astype(SINGLE)
            rise[:, rows] += slope
        fall += rise
        for phase, _, by_unknown in mobility.capillarity:
            rows = slice(1 if phase == WATER else None)
            spread = (gain[phase] * (on_face[phase] * self.transmissibility))[:, None]
            slope = by_unknown[rows].astype(SINGLE)
            rise[:, rows] += spread * at(slope, source)
            fall[:, rows] += spread * at(slope, sink)
        return FaceFlux(value.astype(float), rise.astype(float), fall.astype(float))

    def _directions(self, mobility: Singles, offset: Singles) -> Mask:
        """Whether each phase flows from source to sink (Brenier and Jaffre 1991).

        It does if the total flux is more than the other phases would carry with this one at rest.
        """
        at_source, at_sink = at(mobility, self.source), at(mobility, self.sink)
        carried, zero = np.zeros_like(offset), np.zeros_like(self.flux)  # quicker than a scalar
        for one, other in combinations(range(len(offset)), 2):
            lead = offset[other] - offset[one]
            ahead = np.maximum(lead, zero)
            behind = ahead - lead
            carried[one] += at_source[other] * ahead - at_sink[other] * behind
            carried[other] += at_source[one] * behind - at_sink[one] * ahead
        return self.flux > carried


def _upwinded(rows: Singles, upstream: Ints) -> Singles:
    taken = np.empty(upstream.shape, SINGLE)
    for row, cells, out in zip(rows, upstream, taken, strict=True):
        row.take(cells, out=out, mode="clip")  # which is spared a copy
    return taken
