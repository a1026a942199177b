"""The graph of cells, with its faces in the order that the solvers want."""

import numpy as np

from surrowell.arrays import Floats
from surrowell.reservoir.physics.black_oil import BlackOil
from surrowell.simulators.builtin.sweeps import add_flow


class Mesh:
    """Cells in a flat list, and faces as pairs of cells.

    Across the ``level`` faces, which come first, every phase has the same difference in potential.
    On the ``sloping`` ones, gravity or capillarity parts them, and ``drop`` is the gain in depth.
    The ``gated`` among those, counted from the first sloping face, have a ``threshold``.
    """

    def __init__(self, model: BlackOil) -> None:
        graph = model.graph
        self.size, self.position = graph.size, graph.position
        self.depth, self.pore_volume = graph.depth, graph.pore_volume
        drop = self.depth[graph.second] - self.depth[graph.first]
        threshold = np.zeros_like(drop) if model.thresholds is None else model.thresholds
        slopes = (drop != 0) | (threshold > 0) | bool(model.curves.capillary_phases)
        order = np.lexsort((graph.first, slopes))
        self.first, self.second = graph.first[order], graph.second[order]
        self.across = self.first - self.second
        self.least_pores = np.minimum(self.pore_volume[self.first], self.pore_volume[self.second])
        self.transmissibility = graph.transmissibility[order]
        level_count = int(np.sum(~slopes))
        self.level, self.sloping = slice(0, level_count), slice(level_count, len(drop))
        self.drop, threshold = drop[order][self.sloping], threshold[order][self.sloping]
        self.has_slopes = self.drop.size > 0
        self.gated = np.flatnonzero(threshold)
        self.threshold = threshold[self.gated]

    def net_outflow(self, flux: Floats) -> Floats:
        return add_flow(np.zeros(self.size), self.second, self.first, flux)
