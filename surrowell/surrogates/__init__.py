"""Surrogate models: plain scikit-learn estimators, useful on their own."""

from surrowell.surrogates.gaussian_process import GaussianProcess
from surrowell.surrogates.local_quadratic import LocalQuadraticRegressor
from surrowell.surrogates.pnn import PNNClassifier
from surrowell.surrogates.polynomial import PolynomialSurface
from surrowell.surrogates.rbf import RBFRegressor

__all__ = [
    "GaussianProcess",
    "LocalQuadraticRegressor",
    "PNNClassifier",
    "PolynomialSurface",
    "RBFRegressor",
]
