"""Moving points onto equality constraints, which a random point never meets."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from surrowell.arrays import Floats, Mask
from surrowell.search.spaces.constraints import EQUALITY_TOLERANCE, Constraint

MAX_STEPS = 30
# Of a variable's range, for the slopes of a constraint that is given as a function.
DIFFERENCE_STEP = 1e-6
# A scale is at most so many times the size of the terms where the equality holds, at these probes.
MOST_ROOM, PROBES = 1e4, 7


def _is_equality(rule: Constraint) -> Mask:
    return np.asarray(np.asarray(rule.lower) == np.asarray(rule.upper))


def with_scale(rule: Constraint, lower: Floats, upper: Floats, integrality: Mask) -> Constraint:
    """The constraint, with room for rounding in those of its rows that are equalities."""
    if not _is_equality(rule).any():
        return rule
    probes = np.linspace(lower, upper, 3)
    probes = np.where(integrality, np.rint(probes), probes)
    slopes = _slopes(rule, probes[1:2], lower, np.where(integrality, lower, upper))[0]
    terms = np.abs(slopes) @ np.maximum(np.abs(lower), np.abs(upper))
    rises = np.nan_to_num(np.ptp(rule.values(probes), axis=0), posinf=0)
    scale = np.maximum(terms, rises) * _is_equality(rule)
    # A steep function, or a wide range, is far larger in the box than where the equality holds.
    local = _terms_where_met(
        replace(rule, scale=EQUALITY_TOLERANCE * scale), lower, upper, integrality
    )
    return replace(rule, scale=np.where(local > 0, np.minimum(scale, MOST_ROOM * local), scale))


def _terms_where_met(rule: Constraint, lower: Floats, upper: Floats, integrality: Mask) -> Floats:
    xs = np.random.default_rng(0).uniform(lower, upper, (PROBES, len(lower)))
    xs = Equalities([rule], lower, upper, integrality).project(
        np.where(integrality, np.rint(xs), xs)
    )
    slopes = _slopes(rule, xs, lower, np.where(integrality, lower, upper))
    terms = np.median(np.einsum("prv,pv->pr", np.abs(slopes), np.abs(xs)), axis=0)
    return np.asarray(terms + np.abs(np.where(_is_equality(rule), rule.lower, 0)))


def _slopes(rule: Constraint, xs: Floats, lower: Floats, upper: Floats) -> Floats:
    """The derivatives, by point, row of the constraint and variable."""
    if rule.matrix is not None:
        return np.broadcast_to(rule.matrix, (len(xs), *rule.matrix.shape))
    values = rule.values(xs)
    slopes = np.zeros((*values.shape, len(lower)))
    for n in np.flatnonzero(lower < upper):
        inward = np.where(xs[:, n] < (lower[n] + upper[n]) / 2, 1, -1)
        step, moved = inward * DIFFERENCE_STEP * (upper[n] - lower[n]), xs.copy()
        moved[:, n] += step
        with np.errstate(invalid="ignore"):
            slopes[..., n] = (rule.values(moved) - values) / step[:, None]
    return np.nan_to_num(slopes, posinf=0, neginf=0)


class Equalities:
    """Projects by the Gauss-Newton method, taking the shortest step in the unit cube each time.

    A variable that a step would push past its bound is held there. A point that cannot be brought
    onto the constraints is left where it got to, and counts as infeasible.
    """

    def __init__(
        self, constraints: Sequence[Constraint], lower: Floats, upper: Floats, integrality: Mask
    ) -> None:
        rules = [rule for rule in constraints if _is_equality(rule).any()]
        # A function of integers may have no meaning between them.
        self._moves_integers = all(rule.matrix is not None for rule in rules)
        self._rules, self._lower, self._upper = rules, lower, upper
        self._integrality = integrality
        self._step_upper = upper if self._moves_integers else np.where(integrality, lower, upper)

    def project(self, xs: Floats) -> Floats:
        if not (self._rules and len(xs)):
            return xs
        self._descend(xs, ~self._integrality)
        rows = self._unmet(xs)
        if self._moves_integers and self._integrality.any() and rows.any():
            # Round one integer at a time, and let the other variables make up for it.
            moved, may_move = xs[rows], np.ones_like(self._integrality)
            self._descend(moved, may_move)
            for n in np.flatnonzero(self._integrality):
                moved[:, n], may_move[n] = np.rint(moved[:, n]) + 0.0, False
                self._descend(moved, may_move)
            xs[rows] = moved
        return xs

    def _misses(self, xs: Floats) -> Floats:
        """Each equality's value less its target, as a share of its scale."""
        misses = []
        for rule in self._rules:
            is_equality = _is_equality(rule)
            miss = rule.values(xs) - np.where(is_equality, rule.lower, 0)
            misses.append(np.where(is_equality, miss, 0) / _scale(rule))
        return np.nan_to_num(np.hstack(misses), posinf=0, neginf=0)

    def _unmet(self, xs: Floats, tolerance: float = EQUALITY_TOLERANCE / 2) -> Mask:
        return np.asarray(np.abs(self._misses(xs)).max(axis=1) > tolerance)

    def _descend(self, xs: Floats, may_move: Mask) -> None:
        width = (self._upper - self._lower) * may_move
        # A point that is near enough stays, so that projecting twice changes nothing.
        rows = np.flatnonzero(self._unmet(xs) & width.any())
        for _ in range(MAX_STEPS):
            if not rows.size:
                return
            here = xs[rows]
            slopes = np.concatenate([self._scaled_slopes(r, here) for r in self._rules], axis=1)
            step = self._shortest_step(here, slopes * width) * width
            xs[rows] = np.clip(here + step, self._lower, self._upper)
            is_moving = np.any(np.abs(xs[rows] - here) > 1e-14 * width, axis=1)
            rows = rows[is_moving & self._unmet(xs[rows], EQUALITY_TOLERANCE / 100)]

    def _scaled_slopes(self, rule: Constraint, xs: Floats) -> Floats:
        slopes = _slopes(rule, xs, self._lower, self._step_upper)
        return np.asarray(slopes * np.reshape(_is_equality(rule) / _scale(rule), (-1, 1)))

    def _shortest_step(self, xs: Floats, slopes: Floats) -> Floats:
        misses, is_held = self._misses(xs)[..., None], np.zeros(xs.shape, dtype=bool)
        while True:
            step = -(np.linalg.pinv(slopes * ~is_held[:, None]) @ misses)[..., 0] * ~is_held
            leaves = ((xs <= self._lower) & (step < 0)) | ((xs >= self._upper) & (step > 0))
            if not leaves.any():
                return np.asarray(step)
            is_held |= leaves


def _scale(rule: Constraint) -> Floats:
    return np.where(np.asarray(rule.scale) > 0, rule.scale, 1.0)
