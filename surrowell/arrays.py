"""Array types, and the operations on them that several layers share."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Singles = NDArray[np.float32]
Pairs = NDArray[np.complex128]
Ints = NDArray[np.intp]
Mask = NDArray[np.bool_]


def sum_by(index: Ints, values: Floats, size: int | np.integer = 0) -> Floats:
    """Add up the values that share an index. Unlike ``bincount``, floats even when empty."""
    return np.bincount(index, values, size).astype(float, copy=False)


def at[Scalar: np.generic](values: NDArray[Scalar], places: Ints) -> NDArray[Scalar]:
    """``values[..., places]``, without checking the places, which takes a third of the time."""
    return values.take(places, -1, None, "clip")


def paired(one: NDArray[Any], other: Floats) -> Pairs:
    """Two columns of a table, for ``interpolate_pair``."""
    return np.asarray(one + 1j * other)


def interpolate_pair(x: Floats, nodes: Floats, columns: Pairs) -> tuple[Floats, Floats]:
    """Two columns for one search of the nodes, as the two parts of complex numbers."""
    both = np.interp(x, nodes, columns)
    return both.real, both.imag


def on_cells[Fields: tuple[Any, ...]](fields: Fields, cells: Ints) -> Fields:
    """A named tuple with the last axis of its arrays, and of those in nested ones, cut to some."""

    def cut(field: Any) -> Any:
        if isinstance(field, np.ndarray):
            return field.take(cells, axis=-1)
        if isinstance(field, list):
            return [cut(each) for each in field]
        return type(field)(*map(cut, field)) if isinstance(field, tuple) else field

    return cut(fields)


def as_floats(values: Any) -> Floats:
    """An array in which a masked value is NaN. NumPy alone would uncover what lies beneath."""
    if isinstance(values, np.ma.MaskedArray):
        return np.asarray(np.ma.filled(values.astype(float), np.nan))
    return np.asarray(values, dtype=float)


def as_float(value: Any) -> float:
    """One real number, also from a one-element array or a tensor. A masked value is NaN."""
    if isinstance(value, list | tuple) and len(value) == 1:
        return as_float(value[0])
    if np.ma.isMaskedArray(value):
        return float(as_floats(value).item())
    if isinstance(value, np.ndarray | np.generic):
        return float(value.item())
    if hasattr(value, "__float__") and not hasattr(value, "to_numpy"):
        return float(value)  # a tensor with a gradient refuses to become an array
    return float(np.asarray(value).item())
