"""A factorisation that nearly repeated points cannot break."""

import numpy as np
from scipy.linalg.lapack import dpotrf

from surrowell.arrays import Floats


def robust_cholesky(matrix: Floats, ridge: float | Floats) -> Floats:
    """The lower factor of ``matrix`` plus ``ridge`` on its diagonal, raised until there is one."""
    diagonal = np.diagonal(matrix)
    for jitter in (0, *np.logspace(-14, 1, 16)):
        shifted = matrix.copy()
        np.fill_diagonal(shifted, diagonal + ridge + jitter * (diagonal.max() or 1))
        factor, failed = dpotrf(shifted.T, lower=1, overwrite_a=1)
        if not failed:
            return np.asarray(factor)
    raise np.linalg.LinAlgError("the kernel matrix is not positive definite")
