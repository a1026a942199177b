"""The polynomial response surface (PRS) of Chen et al. (2022), eq. 10 and 11."""

from typing import Literal, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import lstsq
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.utils.validation import check_is_fitted, validate_data

from surrowell.arrays import Floats
from surrowell.parameters import check_parameters

Form = Literal["full", "diagonal", "linear"]


def term_count(form: Form, dimension: int) -> int:
    quadratic = {"full": dimension * (dimension + 1) // 2, "diagonal": dimension, "linear": 0}
    return 1 + dimension + quadratic[form]


def polynomial_terms(X: Floats, form: Form) -> Floats:
    """Columns of 1, then each variable, then the squares, then the cross products."""
    columns = [np.ones((len(X), 1)), X]
    if form != "linear":
        columns.append(X**2)
    if form == "full":
        one, other = np.triu_indices(X.shape[1], 1)
        columns.append(X[:, one] * X[:, other])
    return np.hstack(columns)


class PolynomialSurface(RegressorMixin, BaseEstimator):
    """A least-squares polynomial of second order, ``intercept + g.x + x.H.x / 2``.

    Parameters
    ----------
    form : {"full", "diagonal", "linear"}, default="full"
        All terms, no cross products, or no second-order terms at all.

    Attributes
    ----------
    center_ : ndarray of shape (n_features,)
        The mean of the training points, about which the polynomial is written.
    intercept_, gradient_, hessian_ : float, ndarray, ndarray
        Its value and derivatives there.
    minimum_ : ndarray of shape (n_features,) or None
        Where it is lowest; None unless it curves upward in every direction.

    Examples
    --------
    >>> PolynomialSurface().fit([[0], [1], [3]], [4, 1, 1]).minimum_.round(6)
    array([2.])
    """

    def __init__(self, form: Form = "full") -> None:
        self.form = form

    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        check_parameters(self)
        points, values = validate_data(self, X, y, dtype=np.float64, y_numeric=True)
        dimension = points.shape[1]
        self.center_ = points.mean(axis=0)
        scale = np.where(np.ptp(points, axis=0) > 0, np.ptp(points, axis=0), 1.0)
        terms = polynomial_terms((points - self.center_) / scale, self.form)
        beta = lstsq(terms, values - values.mean(), cond=1e-12)[0]
        beta = np.pad(beta, (0, term_count("full", dimension) - len(beta)))

        self.intercept_ = float(beta[0] + values.mean())
        self.gradient_ = beta[1 : dimension + 1] / scale
        upper = np.diag(beta[dimension + 1 : 2 * dimension + 1])
        upper[np.triu_indices(dimension, 1)] = beta[2 * dimension + 1 :]
        self.hessian_ = (upper + upper.T) / np.outer(scale, scale)
        self.minimum_ = None
        if np.linalg.eigvalsh(upper + upper.T)[0] > 1e-12 * np.abs(beta).max():
            self.minimum_ = self.center_ - np.linalg.solve(self.hessian_, self.gradient_)
        return self

    def predict(self, X: ArrayLike) -> Floats:
        check_is_fitted(self)
        offset = validate_data(self, X, dtype=np.float64, reset=False) - self.center_
        slope = self.gradient_ + offset @ self.hessian_ / 2
        return np.asarray(self.intercept_ + np.sum(offset * slope, axis=1))
