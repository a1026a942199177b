"""Evaluations to reach 1e-10: CMA-ES against pycma, and lmm-CMA-ES against CMA-ES.

python -m experiments.convergence
"""

import numpy as np
import pandas as pd
from scipy.optimize import rosen

import surrowell as sw
from experiments.store import RESULTS

TARGET = 1e-10


def sphere(x):
    return x @ x


def ellipsoid(x):
    return np.sum(1e6 ** np.linspace(0, 1, len(x)) * x**2)


def schwefel(x):
    return np.sum(np.cumsum(x) ** 2)


def evaluations_needed(fun, n, method, seeds=7):
    """The median, on [-10, 10] from a start in [-3, 3]. pycma's first step matches sigma=0.1."""

    def needed(seed):
        start = np.random.default_rng(seed).uniform(-3, 3, n)
        if method == "pycma":
            import cma

            options = {"ftarget": TARGET, "verbose": -9, "bounds": [-10, 10], "seed": seed + 1}
            return cma.fmin2(fun, start, 2, options, restarts=3)[1].countevals
        options = {
            "x0": start,
            "random_state": seed,
            "callback": lambda so_far: so_far.fun < TARGET,
        }
        return sw.minimize(fun, [(-10, 10)] * n, method, 20_000, **options).nfev

    return np.median([needed(seed) for seed in range(seeds)])


def main():
    pairs = [(f, 10, sw.CMAES(sigma=0.1), "pycma") for f in (sphere, ellipsoid, rosen)]
    pairs += [(f, n, "lmm-cma-es", "cma-es") for f in (schwefel, rosen) for n in (4, 8)]
    rows = [
        (f.__name__, n, str(a), b, evaluations_needed(f, n, a), evaluations_needed(f, n, b))
        for f, n, a, b in pairs
    ]
    table = pd.DataFrame(
        rows, columns=["function", "n", "method", "against", "needs", "other_needs"]
    )
    table.to_csv(RESULTS / "convergence.csv", index=False)
    print(table.to_string(index=False))


if __name__ == "__main__":
    main()
