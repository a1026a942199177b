"""``minimize``, for any expensive function."""

import logging
from collections.abc import Callable
from os import PathLike
from pathlib import Path
from typing import Any

from numpy.typing import ArrayLike

from surrowell.arrays import Floats
from surrowell.assisted.methods.denoised import denoising
from surrowell.errors import InputError, warn
from surrowell.functions import Function
from surrowell.methods import DEFAULT_METHOD, as_method
from surrowell.search.evaluating.objective import Objective
from surrowell.search.evaluating.time_limit import time_limited
from surrowell.search.known import warm_start
from surrowell.search.method import Method
from surrowell.search.result import Result
from surrowell.search.runner import Callback, Job, digest, open_run
from surrowell.search.settings import RandomState
from surrowell.search.spaces.constraints import from_scipy
from surrowell.search.spaces.space import Space
from surrowell.search.storage.edits import CONSTRAINTS
from surrowell.search.tolerance import Tolerance
from surrowell.tables import write_csv

HISTORY_FILE = "evaluations.csv"


def minimize(
    fun: Callable[[Floats], Any],
    bounds: ArrayLike,
    method: str | Method = DEFAULT_METHOD,
    budget: int = 300,
    *,
    integrality: ArrayLike | None = None,
    log_scale: ArrayLike | None = None,
    constraints: Any = (),
    x0: ArrayLike | None = None,
    y0: Any = None,
    time_limit: float | None = None,
    batch_size: int | None = None,
    n_jobs: int | None = 1,
    random_state: RandomState = 0,
    run_dir: str | PathLike[str] | None = None,
    callback: Callback | None = None,
    asynchronous: bool = False,
    retry_failed: bool = False,
    noisy: Any = False,
    tolerance: float = 0.0,
) -> Result:
    """Minimise an expensive function in few evaluations.

    Parameters
    ----------
    fun : callable
        ``fun(x) -> float``. NaN, infinity or an exception marks that evaluation as failed.
        A ``MachineError`` stops the search instead, and costs no budget.
        An ``Evaluation`` returns several objectives, or limits known only after evaluating.
    bounds : sequence of (min, max), or scipy.optimize.Bounds
        The range of each variable.
    method : str or method object
        A name such as ``"gdde"``, or an object such as ``GDDE(regressor=SVR())``.
    budget : int
        The most evaluations to make, failed ones included. No point is evaluated twice, but for one
        that tests the machine after an unlikely streak of failures.
    integrality : sequence of bool, optional
        Which variables are integers.
    log_scale : bool or sequence of bool, optional
        Which variables are searched in their logarithms. Their bounds must be above 0.
    constraints : SciPy constraint, or a sequence of them
        Cheap to check: ``fun`` is never called where one is broken.
    x0 : array of shape (n,) or (k, n), optional
        Starting guesses, evaluated first.
    y0 : sequence of k values, optional
        What ``fun`` gave at each row of ``x0``. These are not evaluated, and cost no budget.
        If ``fun`` returns constraints, only a row with an ``Evaluation`` of them can be the result.
    time_limit : float, optional
        Seconds for one evaluation, after which it is killed and has failed. ``fun`` then runs in
        a process of its own, even with one worker.
    batch_size : int, optional
        Points proposed at once. By default, the number of workers, or what a resumed run used.
    n_jobs : int
        Workers, as in joblib. Seed and batch size decide the history; this never does.
    random_state : int, Generator, RandomState or None
        The seed. None draws a new one, or takes that of the run that is resumed.
    run_dir : path, optional
        Each evaluation is stored here as it finishes, and the same call resumes. If your own code
        has been edited since, a warning says so.
    callback : callable, optional
        Given the ``Result`` so far after each evaluation. It stops the search by returning True
        or raising ``StopIteration``.
    asynchronous : bool
        Give each worker a new point as soon as it is free. The history then depends on timing.
    retry_failed : bool
        Evaluate the failed points in ``run_dir`` again, at no further cost to the budget.
    noisy : bool or scikit-learn regressor, default=False
        True if ``fun`` gives another value each time. A Gaussian process, or the given regressor,
        then stands in for single values: it guides the method, and chooses and values the result.
    tolerance : float, default=0
        End the search when less than this share of the stake seems left to gain. The stake is the
        way from the median of the first ten values to the best. A lower tolerance resumes a run.

    Returns
    -------
    Result
        With ``x``, ``fun``, ``nfev``, ``success``, ``stop_reason``, ``history`` and ``front``.
        An exception that ends the search has the one so far as its ``result``.

    Examples
    --------
    >>> result = minimize(lambda x: (x[0] - 3) ** 2 + abs(x[1]), [(0, 9), (-1, 1)],
    ...                   integrality=[True, False], budget=60)
    >>> int(result.x[0]), result.fun < 0.05, result.nfev
    (3, True, 60)
    """
    if not callable(fun):
        raise InputError(f"fun should be a function of a vector, not {fun!r}")
    if not (callback is None or callable(callback)):
        raise InputError(f"callback should be a function of the result so far, not {callback!r}")
    denoised = denoising(as_method(method), noisy)
    space = Space(bounds, integrality, from_scipy(constraints), log_scale=log_scale)
    guesses, known = warm_start(space, x0, y0)
    facts = [(e.trial.x.tolist(), e.outcome.values, e.outcome.constraints) for e in known]
    folder = None if run_dir is None else Path(run_dir)
    with time_limited(lambda x, _: fun(x), time_limit) as evaluate:
        job = Job(
            Objective(evaluate),
            space,
            denoised or as_method(method),
            budget,
            guesses=guesses,
            batch_size=batch_size,
            n_jobs=n_jobs,
            random_state=random_state,
            identity=identity_of(fun) | ({"known results": digest(facts)} if known else {}),
            reuse=lambda: known,
            asynchronous=asynchronous,
            retry_failed=retry_failed,
            own_code={"fun": fun, CONSTRAINTS: [r.measure for r in space.constraints]},
            tolerance=Tolerance(tolerance),
        )
        with open_run(job, folder, [HISTORY_FILE]) as run:
            result = denoised.finish(run, callback) if denoised else run.finish(callback)
            if folder:
                write_csv(folder / HISTORY_FILE, result.history)
    if not result.success:
        logging.getLogger("surrowell").warning("No result: %s", result.stop_reason)
    elif result.stop_reason.is_failure:
        warn(f"the search was {result.stop_reason}")
    return result


def identity_of(fun: object) -> dict[str, Any]:
    """Our test functions are told apart by their fields, as no code of the user's is in them."""
    return {"function": repr(fun)} if isinstance(fun, Function) else {}
