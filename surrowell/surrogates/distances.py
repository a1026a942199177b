"""Distances between rows."""

import numpy as np
from scipy.spatial.distance import cdist

from surrowell.arrays import Floats


def squared_distances(rows: Floats, others: Floats) -> Floats:
    if rows.shape[1] <= 10:
        return np.asarray(cdist(rows, others, "sqeuclidean"))
    # A matrix product is several times faster in many dimensions. Centring keeps it accurate.
    centre = others.mean(axis=0)
    rows, others = rows - centre, others - centre
    squared = -2 * rows @ others.T
    squared += np.einsum("ij,ij->i", rows, rows)[:, None]
    squared += np.einsum("ij,ij->i", others, others)
    return np.asarray(np.maximum(squared, 0, out=squared))


def typical_distance(squared: Floats) -> float:
    """The median distance between distinct rows; 1 if there are none."""
    distinct = squared[squared > 1e-12 * squared.max()]
    return float(np.sqrt(np.median(distinct))) if distinct.size else 1.0
