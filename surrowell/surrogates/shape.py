"""LOO-PRS: choosing a kernel's shape factor (Chen et al. 2022, Algorithm 4)."""

from collections.abc import Callable
from typing import Literal

import numpy as np

from surrowell.errors import InputError
from surrowell.surrogates.polynomial import PolynomialSurface

Parabola = Literal["local", "global"]


def tune_shape(
    leave_one_out_error: Callable[[float], float],
    shape_range: tuple[float, float] | list[float],
    n_shapes: int,
    parabola: Parabola = "local",
) -> float:
    """Sample the error, fit a parabola to it, and take the parabola's lowest point.

    The paper's "global" parabola is fitted to every sample. But the error levels off at both ends
    of a wide range, so it mostly opens downward. The "local" one passes through the best sample and
    its two neighbours, in logarithms, where the error is near enough quadratic. Either way, the
    best sample is kept if there is no vertex.
    """
    if len(shape_range) != 2 or not 0 < shape_range[0] < shape_range[1]:
        raise InputError(f"shape_range should be (min, max) and positive, not {shape_range}")
    search = _by_local_parabola if parabola == "local" else _by_global_parabola
    return search(leave_one_out_error, shape_range[0], shape_range[1], n_shapes)


def _by_global_parabola(
    leave_one_out_error: Callable[[float], float], least: float, most: float, n_shapes: int
) -> float:
    shapes = np.linspace(least, most, n_shapes)  # line 1
    errors = np.array([leave_one_out_error(shape) for shape in shapes])  # line 2, eq. 19
    vertex = PolynomialSurface().fit(shapes[:, None], errors).minimum_  # lines 3 and 4
    if vertex is None:
        return float(shapes[errors.argmin()])
    return float(np.clip(vertex[0], least, most))  # line 5, eq. 22


def _by_local_parabola(
    leave_one_out_error: Callable[[float], float], least: float, most: float, n_shapes: int
) -> float:
    shapes = np.geomspace(least, most, n_shapes)
    errors = np.array([leave_one_out_error(shape) for shape in shapes])
    middle = max(min(int(errors.argmin()), n_shapes - 2), 1)
    near = np.s_[middle - 1 : middle + 2]
    log_shapes, log_errors = np.log(shapes[near]), np.log(np.clip(errors[near], 1e-300, 1e300))
    parabola = PolynomialSurface().fit(log_shapes[:, None], log_errors)
    if parabola.minimum_ is not None:
        log_vertex: float = np.clip(parabola.minimum_[0], log_shapes[0], log_shapes[-1])
        vertex = float(np.exp(log_vertex))
        if leave_one_out_error(vertex) <= errors.min():
            return vertex
    return float(shapes[errors.argmin()])
