"""Locally weighted quadratic regression (Bouzarkouna et al. 2010, eq. 13 and 14)."""

from typing import Any, Literal, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import cho_solve, solve_triangular
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.utils.validation import check_is_fitted, validate_data

from surrowell.arrays import Floats
from surrowell.errors import InputError
from surrowell.parameters import Count, NonNegative, check_parameters
from surrowell.surrogates.linalg import robust_cholesky
from surrowell.surrogates.polynomial import Form, polynomial_terms, term_count

# With barely more points than terms a fit swings wildly, so a form needs this many to each term.
POINTS_PER_TERM = 1.25
STARVED_RIDGE, LEAST_RIDGE = 1e-2, 1e-11
PUBLISHED_NEIGHBOURS, PUBLISHED_VARIABLES = 100, 12
# Of the largest eigenvalue of a covariance.
ROUNDING = 1e-10


def published_size(size: int, dimension: int) -> int:
    """One of the paper's numbers of points, with as many to each term if there are more terms."""
    growth = term_count("full", dimension) / term_count("full", PUBLISHED_VARIABLES)
    return round(size * max(growth, 1))


class LocalQuadraticRegressor(RegressorMixin, BaseEstimator):
    """Fits a quadratic around each query to its nearest points, weighted by ``(1 - z**2)**2``.

    ``z`` is a point's Mahalanobis distance over the bandwidth.

    Parameters
    ----------
    n_neighbors : int or "published", default=None
        Points in each fit. By default, twice the number of terms. "published" is the paper's 100,
        which grows with the terms of a full quadratic beyond its 12 variables.
    covariance : array of shape (n_features, n_features), default=None
        The metric of the distance. By default it is Euclidean.
    form : {"auto", "full", "diagonal", "linear"}, default="auto"
        "auto" takes the richest form that there are enough points for. The diagonal form has no
        cross products, along the axes of the whitened space.
    max_terms : int, default=400
        "auto" takes no quadratic form with more terms than this, as the cost grows with its cube.
    ridge : float, default=None
        The penalty on every coefficient but the intercept, as a share of the mean diagonal of the
        normal equations. 0 gives the paper's plain least squares. By default it is 0.01 where there
        are fewer than 1.25 points to a term, and otherwise 1e-11.
    bandwidth : {"next", "last"}, default="next"
        The distance of the first point left out, so that every neighbour has weight; or that of the
        last neighbour, as in the paper.

    Attributes
    ----------
    form_ : str
    n_neighbors_ : int

    Examples
    --------
    >>> X = [[0], [1], [2], [3], [4]]
    >>> LocalQuadraticRegressor().fit(X, [0, 1, 4, 9, 16]).predict([[2.5]]).round(4)
    array([6.25])
    """

    def __init__(
        self,
        n_neighbors: Count | Literal["published"] | None = None,
        *,
        covariance: Any = None,
        form: Literal["auto"] | Form = "auto",
        max_terms: Count = 400,
        ridge: NonNegative | None = None,
        bandwidth: Literal["next", "last"] = "next",
    ) -> None:
        self.n_neighbors = n_neighbors
        self.covariance = covariance
        self.form = form
        self.max_terms = max_terms
        self.ridge = ridge
        self.bandwidth = bandwidth

    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        check_parameters(self)
        points, values = validate_data(self, X, y, dtype=np.float64, y_numeric=True)
        count, dimension = points.shape
        self.whitening_ = None
        if self.covariance is not None:
            covariance = np.asarray(self.covariance, dtype=float)
            if covariance.shape != (dimension, dimension):
                raise InputError(f"covariance should be a {dimension} by {dimension} matrix")
            spectrum = np.linalg.eigvalsh(covariance)
            if spectrum[0] < -ROUNDING * abs(spectrum[-1]):
                raise InputError("covariance should have no negative eigenvalue")
            self.whitening_ = robust_cholesky(covariance, 0.0)
        self.center_ = points.mean(axis=0)
        self.points_, self.values_ = self._whiten(points), values.astype(float)

        wanted = self.neighbours_wanted(dimension)
        available = min(count, wanted or count)
        self.form_ = self._richest_form(available, dimension) if self.form == "auto" else self.form
        self.n_neighbors_ = min(count, wanted or 2 * term_count(self.form_, dimension))
        return self

    def predict(self, X: ArrayLike) -> Floats:
        check_is_fitted(self)
        queries = self._whiten(validate_data(self, X, dtype=np.float64, reset=False))
        return np.array([self._predict_one(query) for query in queries])

    def neighbours_wanted(self, dimension: int) -> int | None:
        """``n_neighbors`` as a number, or None if it is left to the form."""
        if self.n_neighbors == "published":
            return published_size(PUBLISHED_NEIGHBOURS, dimension)
        return self.n_neighbors

    def _richest_form(self, count: int, dimension: int) -> Form:
        affordable = min(count / POINTS_PER_TERM, self.max_terms)
        if term_count("full", dimension) <= affordable:
            return "full"
        return "diagonal" if term_count("diagonal", dimension) <= affordable else "linear"

    def _whiten(self, points: Floats) -> Floats:
        if self.whitening_ is None:
            return points.copy()
        return np.asarray(
            solve_triangular(self.whitening_, (points - self.center_).T, lower=True).T
        )

    def _predict_one(self, query: Floats) -> float:
        offsets = self.points_ - query
        distance = np.sqrt(np.einsum("ij,ij->i", offsets, offsets))
        order = np.argsort(distance, kind="stable")
        near, left_out = order[: self.n_neighbors_], order[self.n_neighbors_ :]
        edge = distance[left_out[0]] if left_out.size else 1.1 * distance.max()
        if self.bandwidth == "last":
            edge = distance[near[-1]]
        bandwidth = max(edge, 1.001 * distance[near[0]])  # so that some point has weight
        if bandwidth < 1e-150:
            return float(self.values_[near].mean())

        root_weight = 1 - (distance[near] / bandwidth) ** 2
        terms = polynomial_terms(offsets[near] / bandwidth, self.form_) * root_weight[:, None]
        level = np.average(self.values_[near], weights=root_weight**2)
        normal = terms.T @ terms
        share = self.ridge
        if share is None:
            share = STARVED_RIDGE if len(near) < POINTS_PER_TERM * len(normal) else LEAST_RIDGE
        ridge = np.full(len(normal), share * normal.diagonal()[1:].mean())
        ridge[0] = 0
        right_side = terms.T @ ((self.values_[near] - level) * root_weight)
        beta = cho_solve((robust_cholesky(normal, ridge), True), right_side, check_finite=False)
        return float(level + beta[0])  # the query is the origin, so the intercept is its value
