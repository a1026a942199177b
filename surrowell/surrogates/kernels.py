"""Kernels for features that come in groups, and for rows that come with a label."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.gaussian_process.kernels import Hyperparameter, Kernel

from surrowell.arrays import Floats
from surrowell.surrogates.distances import squared_distances


class GroupKernel(Kernel):
    """Matern 5/2 with a length scale for each group of columns, plus a linear trend.

    Parameters
    ----------
    sizes : sequence of int
        The number of columns in each group. Any further columns are ignored.
    length_scale : array of one value a group
    variance : float
        Of the Matern part.
    trend : int
        The number of leading columns in which the function may also be linear.
    """

    def __init__(
        self,
        sizes: Sequence[int],
        length_scale: ArrayLike,
        variance: float = 1.0,
        trend: int = 0,
        trend_variance: float = 1.0,
    ) -> None:
        self.sizes = sizes
        self.length_scale = length_scale
        self.variance = variance
        self.trend = trend
        self.trend_variance = trend_variance

    @property
    def hyperparameter_length_scale(self) -> Hyperparameter:
        return Hyperparameter("length_scale", "numeric", (0.05, 50.0), len(self.sizes))

    @property
    def hyperparameter_trend_variance(self) -> Hyperparameter:
        return Hyperparameter("trend_variance", "numeric", (1e-2, 1e4))

    @property
    def hyperparameter_variance(self) -> Hyperparameter:
        return Hyperparameter("variance", "numeric", (1e-3, 1e3))

    def __call__(self, X: Floats, Y: Floats | None = None, eval_gradient: bool = False) -> Any:
        lengths = np.repeat(self.length_scale, self.sizes)
        scaled, others = (each[:, : len(lengths)] / lengths for each in (X, X if Y is None else Y))
        distance = np.sqrt(5 * squared_distances(scaled, others))
        decay = self.variance * np.exp(-distance)
        matern = decay * (1 + distance + distance**2 / 3)
        trend = self.trend_variance * (
            X[:, : self.trend] @ (X if Y is None else Y)[:, : self.trend].T + 1
        )
        if not eval_gradient:
            return matern + trend
        slope = 5 / 3 * decay * (1 + distance)
        groups = np.split(scaled, np.cumsum(self.sizes)[:-1], axis=1)
        by_length = [slope * squared_distances(group, group) for group in groups]
        return matern + trend, np.stack([*by_length, trend, matern], axis=-1)

    def diag(self, X: Floats) -> Floats:
        return np.asarray(
            self.variance + self.trend_variance * (np.sum(X[:, : self.trend] ** 2, axis=1) + 1)
        )

    def is_stationary(self) -> bool:
        return not self.trend

    def __repr__(self) -> str:
        lengths = np.asarray(self.length_scale).round(2)
        return f"GroupKernel(length_scale={lengths}, variance={self.variance:.3g})"


class SameLabel(Kernel):
    """1 between two rows with the same number in their last column, and 0 between others."""

    def __init__(self) -> None:
        pass  # scikit-learn reads a kernel's parameters from this signature

    def __call__(self, X: Floats, Y: Floats | None = None, eval_gradient: bool = False) -> Any:
        same = 1.0 * (X[:, -1:] == (X if Y is None else Y)[:, -1])
        return (same, np.empty((*same.shape, 0))) if eval_gradient else same

    def diag(self, X: Floats) -> Floats:
        return np.ones(len(X))

    def is_stationary(self) -> bool:
        return True
