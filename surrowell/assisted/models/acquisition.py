"""Rules that turn a surrogate's prediction into a score. Lower is more deserving."""

from typing import Literal

import numpy as np
from scipy.special import erfcx, ndtr

from surrowell.arrays import Floats
from surrowell.assisted.models.surrogate import Surrogate

Acquisition = Literal["mean", "lower-confidence-bound", "expected-improvement"]
# The lower confidence bound lies so many standard deviations below the mean.
BOUND = 2.0
LEAST_SPREAD = 1e-4


def acquire(
    surrogate: Surrogate, points: Floats, rule: Acquisition, best: float
) -> tuple[Floats, Floats]:
    """Each point's score under ``rule``, and its predicted value."""
    if rule != "expected-improvement":
        return surrogate.score(points, 0.0 if rule == "mean" else BOUND)
    mean, spread = surrogate.predict_with_spread(points)
    return -log_expected_improvement(mean, spread, best), mean


def score_by_improvement(
    surrogate: Surrogate, points: Floats, exploration: float, target: Floats | float, scale: float
) -> tuple[Floats, Floats]:
    """By the expected improvement on ``target``, in the units of ``scale``; and the predictions.

    No spread counts as more than ``scale``, as far from all that was learned it has no bound.
    """
    mean, spread = surrogate.predict_with_spread(points)
    if not (exploration and spread.any()):
        return mean - target, mean
    spread = np.clip(exploration * spread / scale, LEAST_SPREAD, 1)
    return -scale * log_expected_improvement((mean - target) / scale, spread, 0), mean


def log_expected_improvement(mean: Floats, spread: Floats, best: float) -> Floats:
    """In logarithms, so that points far worse than ``best`` are still told apart."""
    spread = np.maximum(spread, 1e-6 * np.abs(best - mean) + 1e-300)
    z = (best - mean) / spread
    above, below = np.maximum(z, 0), np.minimum(z, 0)
    gain = np.log(above * ndtr(above) + np.exp(-(above**2) / 2) / np.sqrt(2 * np.pi))
    tail = 1 / np.sqrt(2 * np.pi) + below * erfcx(-below / np.sqrt(2)) / 2
    loss = np.log(np.maximum(tail, 1e-300)) - below**2 / 2
    return np.asarray(np.log(spread) + np.where(z > 0, gain, loss))
