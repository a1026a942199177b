"""The hydrostatic head in each wellbore, with the mixture densities of Flow's standard well."""

from typing import NamedTuple

import numpy as np

from surrowell.arrays import Floats, Ints, Mask
from surrowell.reservoir.physics.pvt import OIL, TRACE, WATER, CellFluids
from surrowell.reservoir.units import ATMOSPHERE, GRAVITY


class Column(NamedTuple):
    """By connection: the density of the segment above it, and the head (Pa) from the datum."""

    density: Floats
    head: Floats


class Wellbores:
    """The connections of all wells in flat arrays, each well's from its top to its bottom.

    ``segment_height`` is each connection's depth below the previous one, or below the datum.
    """

    def __init__(self, connection_counts: Ints, depth: Floats, fluids: CellFluids) -> None:
        self._well = np.repeat(np.arange(len(connection_counts)), connection_counts)
        self._first = np.cumsum(connection_counts) - connection_counts
        self._top = self._first[self._well]
        self._bottom = (np.cumsum(connection_counts) - 1)[self._well]
        self._depth, self._fluids = depth, fluids

    def set_datums(self, datums: Floats) -> None:
        self.segment_height = np.diff(self._depth, prepend=0.0)
        self.segment_height[self._first] = self._depth[self._first] - datums

    def sum_from_bottom(self, rates: Floats) -> Floats:
        """By component and connection, the sum of ``rates`` at that connection and below it."""
        cumulative = np.cumsum(rates, axis=1)
        return cumulative[:, self._bottom] - cumulative + rates

    def find_lowest(self, selected: Mask) -> Ints:
        """For each connection, the index of its well's lowest selected one, or else of its top."""
        indices = np.where(selected, np.arange(len(selected)), self._top)
        return np.maximum.reduceat(indices, self._first)[self._well]

    def compute_column(self, surface: Floats, pressure: Floats, is_stopped: Mask) -> Column:
        """``surface`` has the surface volumes in each segment, by component and connection.

        In a well that is not stopped, Flow takes the volume factors at the Rs and Rv of the whole
        well's stream (StandardWellConnections.cpp, computePropertiesForPressures).
        """
        pressure = np.maximum(pressure, ATMOSPHERE)
        shrinkage, _, volume, ratios, saturated = self._fluids.flash(pressure, surface)
        if ratios is not None and saturated is not None:
            at_top = np.maximum(surface[:, self._top], 0)
            well_ratios = np.minimum(saturated, at_top[:WATER:-1] / (at_top[OIL:] + TRACE))
            ratios = np.where(is_stopped, ratios, well_ratios)
            volume = volume * shrinkage / self._fluids.properties(pressure, ratios)[0]
        mass = (surface * self._fluids.surface_density[: len(surface)]).sum(axis=0)
        density = mass / volume.sum(axis=0)
        rise = GRAVITY * density * self.segment_height
        head = np.cumsum(rise)
        return Column(density, head - (head - rise)[self._top])
