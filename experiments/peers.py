"""Other people's optimisers, at their recommended settings, behind one signature.

Each is ``peer(fun, bounds, integrality, budget, seed)``. It minimises ``fun`` until that raises.
"""

import sys
import warnings
from collections import defaultdict
from contextlib import suppress
from types import ModuleType

import numpy as np


def dycors(fun, bounds, integrality, budget, seed):
    """pySOT's DYCORS: a cubic RBF with median capping, after 2(n + 1) symmetric starting points."""
    sys.modules.setdefault("imp", ModuleType("imp"))  # pyDOE2 imports it, and does not use it
    from poap.controller import SerialController
    from pySOT import experimental_design, optimization_problems, strategy, surrogate

    problem = optimization_problems.OptimizationProblem()
    problem.dim, (problem.lb, problem.ub) = len(bounds), np.transpose(bounds).astype(float)
    problem.int_var, problem.cont_var = np.flatnonzero(integrality), np.flatnonzero(~integrality)
    np.random.seed(seed)  # noqa: NPY002  (pySOT has no other way)
    controller = SerialController(fun)
    controller.strategy = strategy.DYCORSStrategy(
        max_evals=budget,
        opt_prob=problem,
        exp_design=experimental_design.SymmetricLatinHypercube(problem.dim, 2 * (problem.dim + 1)),
        surrogate=surrogate.RBFInterpolant(
            dim=problem.dim,
            lb=problem.lb,
            ub=problem.ub,
            kernel=surrogate.CubicKernel(),
            tail=surrogate.LinearTail(problem.dim),
            output_transformation=surrogate.median_capping,
        ),
        asynchronous=False,
        batch_size=1,
    )
    controller.run()


def lq_cma_es(fun, bounds, integrality, budget, seed):
    """pycma's lq-CMA-ES, from a random point, with steps of a quarter of each range."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        import cma

        lower, upper = np.transpose(bounds).astype(float)
        rng = np.random.default_rng(seed)
        options = {
            "bounds": [lower, upper],
            "CMA_stds": upper - lower,
            "integer_variables": np.flatnonzero(integrality).tolist(),
            "seed": seed + 1,
            "verbose": -9,
        }
        cma.fmin_lq_surr2(fun, lambda: rng.uniform(lower, upper), 0.25, options, restarts=9)


def tpe(fun, bounds, integrality, budget, seed):
    """Optuna's default sampler."""
    import optuna

    def objective(trial):
        return fun(
            [
                (trial.suggest_int if whole else trial.suggest_float)(f"x{n}", low, high)
                for n, (whole, (low, high)) in enumerate(zip(integrality, bounds, strict=True))
            ]
        )

    optuna.logging.set_verbosity(optuna.logging.CRITICAL)
    sampler = optuna.samplers.TPESampler(seed=seed)
    study = optuna.create_study(sampler=sampler)
    study.optimize(objective, n_trials=3 * budget)


def stosag(fun, bounds, realizations, budget, seed):
    """ropt, as Everest's Egg tutorial sets it up. ``fun(x, realization)`` is in tens of millions.

    Ranges are scaled to 1, and it starts a quarter of the way up (80 of 320 m3/day).
    A gradient merges one
    perturbation of 30 in 320 for each realization, or ten if there is only one.

    It returns the mean so far for each evaluation, which is NaN until a point has them all.
    """
    from ropt.evaluation import EvaluationBatchResult
    from ropt.workflow import BasicOptimizer

    lower, upper = np.transpose(bounds)
    means, by_point = [], defaultdict(dict)

    def evaluate(xs, context):
        values = np.zeros((len(xs), 1))
        for row in np.flatnonzero(context.active):
            if len(means) == budget:
                raise BudgetSpentError
            own, realization = by_point[xs[row].tobytes()], int(context.realizations[row])
            if realization not in own:
                own[realization] = fun(lower + xs[row].clip(0, 1) * (upper - lower), realization)
                means.append(np.mean([*own.values()]) if len(own) == realizations else np.nan)
            values[row] = own[realization]
        return EvaluationBatchResult(objectives=values)

    config = {
        "variables": {
            "variable_count": len(bounds),
            "lower_bounds": 0,
            "upper_bounds": 1,
            "perturbation_magnitudes": 30 / 320,
            "seed": seed,
        },
        "realizations": {"weights": np.ones(realizations)},
        "gradient": {
            "number_of_perturbations": 1 if realizations > 1 else 10,
            "merge_realizations": realizations > 1,
        },
    }
    with suppress(BudgetSpentError):
        BasicOptimizer(config, evaluate).run(np.full(len(bounds), 0.25))
    return means


PEERS = {"dycors": dycors, "lq-cma-es": lq_cma_es, "tpe": tpe}


class BudgetSpentError(Exception):
    pass


def run_peer(name, fun, bounds, integrality, budget, seed, spent=None):
    """The value of each evaluation. ``spent`` counts them, if ``fun`` gives repeats for free."""
    values = []
    lower, upper = np.transpose(bounds)

    def counted(x):
        if len(values) >= budget:
            raise BudgetSpentError
        value = fun(np.clip(x, lower, upper))
        if spent is None or spent() > len(values):
            values.append(value)
        return value

    try:
        PEERS[name](counted, bounds, np.asarray(integrality), budget, seed)
    except BudgetSpentError:
        return values
    return values
