"""Single-threaded linear algebra, so that results never depend on how many cores are free."""

from contextlib import AbstractContextManager
from functools import cache

import scipy.linalg  # noqa: F401  (the controller only sees libraries that are already loaded)
from threadpoolctl import ThreadpoolController


@cache
def _controller() -> ThreadpoolController:
    return ThreadpoolController()


def single_thread() -> AbstractContextManager[object]:
    """Return a context in which BLAS and LAPACK use one thread."""
    return _controller().limit(limits=1, user_api="blas")
