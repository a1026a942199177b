"""Sparse products and triangular solves on bare index arrays.

Both run in SciPy's compiled coordinate-format product, which accumulates entry by entry. Given
one array as input and output it performs forward substitution, in any cell order and with no
matrix to build: about seven times faster than ``spsolve_triangular``. That routine is private to
SciPy, so it is checked on import, and the public functions stand in if it has changed.
"""

from collections.abc import Callable

import numpy as np
from scipy.sparse import coo_array, eye_array
from scipy.sparse.linalg import spsolve

from surrowell.arrays import Floats, Ints, sum_by


def _find_kernel() -> Callable[..., None] | None:
    try:
        from scipy.sparse._sparsetools import coo_matvec

        chain = np.ones(3)
        coo_matvec(2, np.array([1, 2]), np.array([0, 1]), np.full(2, 2.0), chain, chain)
    except ImportError, TypeError, ValueError:
        return None
    return coo_matvec if chain.tolist() == [1, 3, 7] else None


_kernel = _find_kernel()


def add_product(out: Floats, rows: Ints, columns: Ints, weights: Floats, x: Floats) -> Floats:
    """Add ``weights * x[columns]`` into ``out[rows]``, and return ``out``."""
    if _kernel is None:
        out += sum_by(rows, weights * x[columns], len(out))
    else:
        _kernel(len(weights), rows, columns, weights, x, out)
    return out


def add_at(out: Floats, places: Ints, values: Floats) -> Floats:
    """Add ``values`` into ``out[places]``, and return ``out``. It is quicker than ``np.add.at``."""
    return add_product(out, places, places, values, np.ones(len(out)))


def add_flow(out: Floats, source: Ints, sink: Ints, flux: Floats) -> Floats:
    """Take ``flux`` from ``out[source]`` and add it to ``out[sink]``, and return ``out``."""
    return add_product(add_at(out, sink, flux), source, source, flux, np.full(len(out), -1.0))


def substitute(x: Floats, rows: Ints, columns: Ints, weights: Floats) -> Floats:
    """Overwrite ``x`` with the solution of ``y = x + L y``, where ``L[rows, columns] = weights``.

    Every entry that writes to a cell must come before the entries that read it.
    """
    if _kernel is None:
        lower = coo_array((weights, (rows, columns)), shape=(len(x), len(x)))
        x[:] = spsolve((eye_array(len(x)) - lower).tocsc(), x)
    else:
        _kernel(len(weights), rows, columns, weights, x, x)
    return x
