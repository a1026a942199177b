"""The search distribution of CMA-ES and its update, with active covariance adaptation.

Equation numbers are those of Hansen (2016), The CMA evolution strategy: a tutorial,
arXiv:1604.00772. Where the code departs from it, a comment says so.
"""

from collections import deque
from typing import Literal

import numpy as np
from scipy.special import ndtri

from surrowell.arrays import Floats

# Our own. In each sample, some integer variable changes with about this chance or more.
INTEGER_CHANGE = 0.4
# Our own. With a wider spread, nearly every point would be clipped to the unit cube.
MAX_DEVIATION = 0.5
# The tutorial's criteria for stopping: values that stay equal, a covariance whose condition number
# passes 1e14, and steps below TolX.
FLAT_VALUES, MAX_AXIS_RATIO, MIN_STEP = 1e-13, 1e7, 1e-12
TINY_NORM, ROUNDING = 1e-12, 1e-16
Update = Literal["active", "classic"]


class Constants:
    """The standard weights and learning rates for ``n`` variables and ``size`` offspring."""

    def __init__(self, n: int, size: int, update: Update = "active") -> None:
        self.size, self.parents = size, size // 2
        if update == "active":
            self._set_active(n, size)
        else:
            self._set_classic(n)
        # Eq. 55, with 3 in place of its 5, as in Hansen's own pycma and in 2004.
        self.c_sigma = (self.mu_eff + 2) / (n + self.mu_eff + 3)
        self.d_sigma = 1 + self.c_sigma + 2 * max(0, np.sqrt((self.mu_eff - 1) / (n + 1)) - 1)
        self.expected_norm = np.sqrt(n) * (1 - 1 / (4 * n) + 1 / (21 * n**2))  # of N(0, I)
        # C changes so slowly that its eigenvectors need be found only this often.
        self.generations_per_decomposition = max(1, int(0.1 / (n * (self.c_1 + self.c_mu))))

    def _set_active(self, n: int, size: int) -> None:
        raw = np.log((size + 1) / 2) - np.log(np.arange(1, size + 1))  # eq. 49
        good, bad = raw[: self.parents], raw[self.parents :]
        self.mu_eff = mu_eff = good.sum() ** 2 / np.sum(good**2)
        self.c_c: float = (4 + mu_eff / n) / (n + 4 + 2 * mu_eff / n)  # eq. 56
        self.c_1 = 2 / ((n + 1.3) ** 2 + mu_eff)  # eq. 57
        # Eq. 58, with pycma's 0.25, which keeps the rate above zero for a single parent.
        rank_mu = 2 * (0.25 + mu_eff + 1 / mu_eff - 2) / ((n + 2) ** 2 + mu_eff)
        self.c_mu = min(1 - self.c_1, rank_mu)
        negative_total = min(
            1 + self.c_1 / self.c_mu,  # eq. 50
            1 + 2 * bad.sum() ** 2 / np.sum(bad**2) / (mu_eff + 2),  # eq. 51
            (1 - self.c_1 - self.c_mu) / (n * self.c_mu),  # eq. 52, which keeps C positive definite
        )
        self.weights = np.concatenate(
            [good / good.sum(), negative_total * bad / -bad.sum()]
        )  # eq. 53
        self.longest_path = 1.4 + 2 / (n + 1)  # for h_sigma

    def _set_classic(self, n: int) -> None:
        """Hansen and Kern (2004), in which only the parents have weight."""
        raw = np.log(self.parents + 1) - np.log(np.arange(1, self.parents + 1))
        self.weights = np.pad(raw / raw.sum(), (0, self.size - self.parents))
        self.mu_eff = mu_eff = raw.sum() ** 2 / np.sum(raw**2)
        self.c_c = 4 / (n + 4)
        rank_mu = min(1, (2 * mu_eff - 1) / ((n + 2) ** 2 + mu_eff))
        c_cov = 2 / (n + np.sqrt(2)) ** 2 / mu_eff + (1 - 1 / mu_eff) * rank_mu
        self.c_1, self.c_mu = c_cov / mu_eff, c_cov * (1 - 1 / mu_eff)
        self.longest_path = 1.5 + 1 / (n - 0.5)


class Distribution:
    """The normal distribution N(mean, sigma**2 C) in the unit cube, where C = B D**2 B'.

    An integer variable is stretched when sampling, so that it always has a fair chance of
    changing, however small the step size becomes. That is our own.
    """

    def __init__(
        self, mean: Floats, sigma: float, size: int, integer_step: Floats, update: Update = "active"
    ) -> None:
        n = len(mean)
        self.constants = Constants(n, size, update)
        self.mean, self.sigma, self.generation = mean.copy(), sigma, 0
        self.covariance, self._axes, self._lengths = np.eye(n), np.eye(n), np.ones(n)  # C, B, D
        self._sigma_path, self._covariance_path = np.zeros(n), np.zeros(n)
        # The deviation at which a variable moves by over half its step with that chance.
        chance = INTEGER_CHANGE / max(int(np.count_nonzero(integer_step)), 2)
        self._least_deviation = integer_step / 2 / ndtri(1 - chance / 2)
        self._best_values: deque[float] = deque(maxlen=10 + 30 * n // size)

    @property
    def deviations(self) -> Floats:
        """The standard deviation of each variable, as sampled."""
        return np.maximum(self.sigma * np.sqrt(self.covariance.diagonal()), self._least_deviation)

    def sample(self, count: int, rng: np.random.Generator) -> Floats:
        """x = mean + sigma B D z, for standard normal z (eq. 38 to 40)."""
        steps = rng.standard_normal((count, len(self.mean))) * self._lengths @ self._axes.T
        return np.asarray(self.mean + steps * self._step_sizes())

    def whiten(self, points: Floats) -> Floats:
        """Coordinates in which the distribution is standard normal: distances are Mahalanobis."""
        return self._decorrelate((points - self.mean) / self._step_sizes())

    def update(self, ranked: Floats, best_value: float) -> None:
        """Learn from a generation's points, sorted from best to worst."""
        c = self.constants
        steps = (ranked - self.mean) / self._step_sizes()
        shift = c.weights[: c.parents] @ steps[: c.parents]  # eq. 41
        self.mean = self.mean + shift * self._step_sizes()  # eq. 42
        self.generation += 1
        self._best_values.append(best_value)

        self._sigma_path *= 1 - c.c_sigma  # eq. 43
        self._sigma_path += np.sqrt(c.c_sigma * (2 - c.c_sigma) * c.mu_eff) * self._decorrelate(
            shift
        )
        path_length = float(np.linalg.norm(self._sigma_path) / c.expected_norm)
        self._adapt_covariance(steps, shift, path_length)
        # Eq. 44, but growing by a factor of e at most.
        self.sigma *= np.exp(min(1, c.c_sigma / c.d_sigma * (path_length - 1)))
        self.sigma = min(self.sigma, MAX_DEVIATION / np.sqrt(self.covariance.diagonal().max()))
        if self.generation % c.generations_per_decomposition == 0:
            variances, self._axes = np.linalg.eigh(self.covariance)
            self._lengths = np.sqrt(np.maximum(variances, ROUNDING * variances.max()))

    def _adapt_covariance(self, steps: Floats, shift: Floats, path_length: float) -> None:
        c, n = self.constants, len(self.mean)
        # The tutorial's h_sigma, which stalls the path while sigma is growing fast.
        warmed_up = np.sqrt(1 - (1 - c.c_sigma) ** (2 * self.generation))
        h_sigma = path_length / warmed_up < c.longest_path
        self._covariance_path *= 1 - c.c_c  # eq. 45
        self._covariance_path += h_sigma * np.sqrt(c.c_c * (2 - c.c_c) * c.mu_eff) * shift

        squared_norms = np.sum(self._decorrelate(steps) ** 2, axis=1) + TINY_NORM
        weights = np.where(c.weights < 0, c.weights * n / squared_norms, c.weights)  # eq. 46
        # Eq. 47: decay, the rank-one update and the rank-mu update.
        decay = c.c_1 * (1 - (not h_sigma) * c.c_c * (2 - c.c_c)) + c.c_mu * c.weights.sum()
        self.covariance *= 1 - decay
        self.covariance += c.c_1 * np.outer(self._covariance_path, self._covariance_path)
        self.covariance += c.c_mu * (steps.T * weights) @ steps

    @property
    def has_converged(self) -> bool:
        recent = np.array(self._best_values)
        is_flat = len(recent) == self._best_values.maxlen and (
            not np.isfinite(recent).any()
            or recent.max() - recent.min() <= FLAT_VALUES * abs(recent.min())
        )
        is_degenerate = self._lengths.max() > MAX_AXIS_RATIO * self._lengths.min()
        return bool(is_flat or is_degenerate or self.sigma * self._lengths.max() < MIN_STEP)

    def _step_sizes(self) -> Floats:
        """Sigma for each variable; more for an integer that is stretched."""
        return np.asarray(self.deviations / np.sqrt(self.covariance.diagonal()))

    def _decorrelate(self, steps: Floats) -> Floats:
        """Multiply by the inverse square root of C, which is B D**-1 B'."""
        return np.asarray(steps @ self._axes / self._lengths @ self._axes.T)
