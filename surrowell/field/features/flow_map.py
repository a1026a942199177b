"""Steady single-phase flow on the map of a reservoir: its response to a well in any column.

One factorisation serves every plan, since flow is linear in the wells' rates. Equation numbers are
those of docs/equations.md.
"""

import numpy as np
from scipy.sparse import coo_array, csr_array, diags_array
from scipy.sparse.linalg import splu

from surrowell.arrays import Floats, Ints, at, sum_by
from surrowell.reservoir.geometry.graph import CellGraph
from surrowell.reservoir.model import Geology, Reservoir
from surrowell.reservoir.units import CENTIPOISE
from surrowell.simulators.builtin.sweeps import substitute

MAX_NODES = 4000
MAX_BLOCKS = 900
# Plans are traced together until they have so many faces, which keeps the arrays in the cache.
TRACED_FACES = 30_000
# The numbers that all the maps of an ensemble may hold, and about how many each node takes for the
# blocks and their faces, beside one for every other node.
MAX_NUMBERS, NUMBERS_FOR_BLOCKS = 1.5e8, 3 * MAX_BLOCKS
# For a deck whose fluids only Flow can read. The surrogate corrects for them.
TYPICAL_MOBILITY, GAS_MOBILITY = 0.5 / CENTIPOISE, 40 / CENTIPOISE
TYPICAL_COMPRESSIBILITY = 2e-9
TYPICAL_MOVABLE_SHARE = 0.6


class FlowMap:
    """Pressure is solved on *nodes*: the columns, merged if there are very many. Sweep is traced
    on coarser *blocks*.

    Attributes
    ----------
    node : the node of each column
    mobility, flooded_mobility : a waterflood's mean, and that of rock from which the oil has gone
    influence : pressure at each node, less the mean, for a unit rate into each node
    storage : the rate that the whole reservoir gives up for a unit drop in its mean pressure
    """

    def __init__(self, geology: Geology, duration: float, realizations: int = 1) -> None:
        rock = geology.rock
        (self.mobility, self.flooded_mobility), compressibility, movable_share = _fluids(geology)
        columns = np.asarray(rock.active.any(axis=2))
        self.node, node_count = _merge(columns, _most_nodes(realizations))
        block, blocks = _merge(columns, MAX_BLOCKS, self.node)
        first, second, conductance = _links(rock.graph, self.node, int(columns.sum()))
        conductance *= self.mobility

        def per_node(cell_values: Floats) -> Floats:
            return sum_by(self.node[columns], cell_values.sum(axis=2)[columns], node_count)

        pores = per_node(rock.pore_volume)
        storage = compressibility * pores / duration
        self.storage = float(storage.sum())
        difference = _incidence(first, second, node_count)
        matrix = difference.T @ diags_array(conductance) @ difference + diags_array(storage)
        # Eq. 19.
        influence = splu(matrix.tocsc(), "MMD_AT_PLUS_A").solve(np.eye(node_count))
        influence -= 1 / self.storage
        self.influence = influence.astype(np.float32)

        self.block = np.zeros(node_count, dtype=np.intp)
        self.block[self.node[columns]] = block[columns]
        crosses = np.flatnonzero(self.block[first] != self.block[second])
        ends = np.column_stack([self.block[first], self.block[second]])[crosses]
        faces, face = np.unique(ends, axis=0, return_inverse=True)
        self._first, self._second = faces.T
        gather = coo_array(
            (conductance[crosses], (face.ravel(), crosses)), (len(faces), len(first))
        )
        self._face_flux = (gather @ difference @ influence).T.astype(np.float32, order="C")
        block_pores = sum_by(self.block, pores, blocks)
        # A block's pressure is that of its most conductive part, which is where its flux goes.
        weight = matrix.diagonal()
        weight = weight / sum_by(self.block, weight)[self.block]
        mean = coo_array((weight, (self.block, np.arange(node_count))))
        self._block_pressure = (mean @ influence).T.astype(np.float32, order="C")

        oil = sum_by(self.block, per_node(rock.pore_volume * geology.target_saturation), blocks)
        self.full_saturation = geology.full_saturation
        self._movable = movable_share * block_pores
        self._oil_share = oil / block_pores / self.full_saturation

    def oil_cuts(self, nodes: Ints, injection: Floats, durations: Floats) -> Floats:
        """The mean share of oil in what passes each node until each of the durations.

        ``injection`` holds, by plan, steady rates into ``nodes``; production is negative. The
        result has axes (plan, node, duration). It is the Laplace transform of the time of flight
        (eq. 22), which needs one pass along the flow.
        """
        size = max(TRACED_FACES // max(len(self._first), 1), 1)
        parts = (np.s_[start : start + size] for start in range(0, len(nodes), size))
        return np.vstack([self._traced(nodes[part], injection[part], durations) for part in parts])

    def _traced(self, nodes: Ints, injection: Floats, durations: Floats) -> Floats:
        plans, blocks = len(nodes), len(self._movable)
        starts = np.arange(plans + 1) * nodes.shape[1]
        entries = injection.ravel().astype(np.float32), nodes.ravel(), starts
        rates = csr_array(entries, (plans, len(self.influence)))
        flux, pressure = rates @ self._face_flux, rates @ self._block_pressure

        is_forward = flux > 0
        source = self._second + is_forward * (self._first - self._second)
        offset = blocks * np.arange(plans)[:, None]
        rank = np.empty(plans * blocks, dtype=np.uint16)
        rank[np.argsort(-pressure, axis=1) + offset] = np.arange(blocks)
        sink = self._first + self._second - source + offset
        source += offset
        # Plans take turns along the sweep, which lets the processor overlap their work.
        order = np.argsort(at(rank, source.ravel()), kind="stable")
        source, sink = at(source.ravel(), order), at(sink.ravel(), order)
        flux = at(np.abs(flux).ravel(), order).astype(float)

        wells = self.block[nodes] + offset
        inflow = sum_by(sink, flux, plans * blocks)
        inflow += sum_by(wells.ravel(), np.maximum(injection, 0).ravel(), plans * blocks)
        cuts = []
        for duration in durations:
            held = self._movable / duration
            mixing = 1 / (held + inflow.reshape(plans, blocks))
            oil = (held * self._oil_share * mixing).ravel()
            cuts.append(substitute(oil, sink, source, flux * at(mixing.ravel(), sink))[wells])
        return np.stack(cuts, axis=-1)


def _most_nodes(realizations: int) -> int:
    half = NUMBERS_FOR_BLOCKS / 2
    return int(np.clip(np.sqrt(half**2 + MAX_NUMBERS / realizations) - half, 100, MAX_NODES))


def _fluids(geology: Geology) -> tuple[tuple[float, float], float, float]:
    """The mean and the flooded mobility, the total compressibility, and the movable share."""
    if not isinstance(geology, Reservoir):
        if geology.holds == "gas":
            share = np.average(geology.target_saturation, weights=geology.rock.pore_volume)
            compressibility = max(share, 1e-3) / geology.mean_pressure
            return (GAS_MOBILITY, GAS_MOBILITY), compressibility, TYPICAL_MOVABLE_SHARE
        compressibility = geology.apparent_compressibility or TYPICAL_COMPRESSIBILITY
        return (TYPICAL_MOBILITY, TYPICAL_MOBILITY), compressibility, TYPICAL_MOVABLE_SHARE
    fluids, pressure = geology.fluids, np.array([geology.mean_pressure])
    curves = fluids.relative_permeability
    driest, wettest = curves.mobile_range
    swept = np.linspace(driest, wettest, 21)
    mobility, compressibility = np.zeros_like(swept), geology.rock.compressibility
    for liquid, permeability in ((fluids.water, curves.water), (fluids.oil, curves.oil)):
        shrinkage, slope = liquid.shrinkage(pressure)
        mobility += (
            np.interp(swept, curves.saturation, permeability)
            * liquid.fluidity(pressure)
            / shrinkage
        )
        compressibility += (slope / shrinkage)[0] / 2
    return (
        (float(mobility.mean()), float(mobility[-1])),
        max(compressibility, 1e-11),
        max(wettest - curves.saturation[0], 0.05),
    )


def _merge(columns: np.ndarray, limit: int, within: Ints | None = None) -> tuple[Ints, int]:
    """Number square groups of the active columns, the smallest that keep under the limit."""
    i, j = np.indices(columns.shape)
    for size in range(1, max(columns.shape) + 1):
        label = i // size * columns.shape[1] + j // size
        if within is not None:  # never split one of the finer groups
            representative = np.zeros(within.max() + 1, dtype=np.intp)
            representative[within[columns]] = label[columns]
            label = representative[within]
        distinct = np.unique(label[columns])
        if len(distinct) <= limit:
            break
    return np.searchsorted(distinct, label).clip(max=len(distinct) - 1), len(distinct)


def _links(graph: CellGraph, node: Ints, columns: int) -> tuple[Ints, Ints, Floats]:
    """The transmissibility between nodes: the sum over the faces that join them.

    Nodes of w by w columns share w faces but are w times as far apart, so the sum is divided by w.
    """
    node_of_cell = node[graph.position[:, 0], graph.position[:, 1]]
    ends = np.sort([node_of_cell[graph.first], node_of_cell[graph.second]], axis=0)
    crosses = ends[0] != ends[1]
    (first, second), link = np.unique(ends[:, crosses], axis=1, return_inverse=True)
    width = np.sqrt(columns / (node.max() + 1))
    return first, second, sum_by(link.ravel(), graph.transmissibility[crosses], len(first)) / width


def _incidence(first: Ints, second: Ints, size: int) -> coo_array:
    links = np.tile(np.arange(len(first)), 2)
    signs = np.repeat([1.0, -1.0], len(first))
    return coo_array((signs, (links, np.concatenate([first, second]))), (len(first), size))
