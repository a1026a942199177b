"""Every true evaluation of a search."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from surrowell.arrays import Floats, Ints, Mask
from surrowell.search.evaluations import Outcome, Record
from surrowell.search.spaces.space import Space
from surrowell.search.state.pareto import standing
from surrowell.search.state.population import Population
from surrowell.search.views import Evidence

VALUE, VIOLATION, IS_ESTIMATE, POINT = 0, 1, 2, slice(3, None)
# So many first points are taken to be spread over the space, and so to show what is usual in it.
FIRST_POINTS = 10
# No method learns from more of the best points than this, so the rest need no order.
MOST_RANKED = 500


class Sample(NamedTuple):
    """What one realization gave, at the point in a ``row`` of the archive."""

    row: int
    realization: int
    outcome: Outcome


class Archive:
    """Scores by point, in arrays that grow by doubling.

    A point that has been evaluated on only one of several realizations has an *estimate* for its
    value. That is the realization's own value until it is revised.

    With several objectives, a point's value is its Pareto standing among the others.
    """

    def __init__(self, space: Space) -> None:
        self._space = space
        self._rows: dict[bytes, int] = {}
        self._table = np.empty((64, space.dimension + POINT.start))
        self._outcomes: dict[tuple[int, int], Outcome] = {}
        self._latest: dict[int, Outcome] = {}
        self.objective_count, self._is_ranked = 1, True
        self.limit_names: dict[str, None] = {}

    def __len__(self) -> int:
        return len(self._rows)

    def __contains__(self, key: bytes) -> bool:
        return key in self._rows

    def has_whole(self, key: bytes) -> bool:
        return key in self._rows and not self._table[self._rows[key], IS_ESTIMATE]

    def latest(self, key: bytes) -> Outcome | None:
        return self._latest[self._rows[key]] if key in self._rows else None

    def sampled(self, key: bytes, realizations: int) -> list[int]:
        """Those on which a point has run alone, and succeeded."""
        if key not in self._rows or self.has_whole(key):
            return []
        outcomes = (self._outcomes.get((self._rows[key], n)) for n in range(realizations))
        return [n for n, outcome in enumerate(outcomes) if outcome and not outcome.error]

    def add(self, record: Record) -> None:
        xs, outcome = record.trial.x[None], record.outcome
        (key,) = self._space.keys(xs)
        row = self._rows.setdefault(key, len(self._rows))
        if row == len(self._table):
            self._table = np.vstack([self._table, np.empty_like(self._table)])
        score = (np.inf, np.inf) if outcome.error else (outcome.value, outcome.violation)
        self._table[row] = *score, not record.is_whole, *self._space.to_points(xs)[0]
        self._latest[row] = outcome
        self.limit_names |= dict.fromkeys(outcome.constraints)
        self.objective_count = max(self.objective_count, len(outcome.values))
        self._is_ranked = self.objective_count == 1
        for realization, own in enumerate(record.by_realization, record.trial.realization or 0):
            self._outcomes[row, realization] = own

    def revise(self, rows: Ints, values: Floats) -> None:
        self._table[rows, VALUE] = values

    def revise_limits(self, rows: Ints, excess: Floats) -> None:
        """With a column for each of ``limit_names``."""
        for row, own in zip(rows.tolist(), excess.tolist(), strict=True):
            limits = dict(zip(self.limit_names, own, strict=True))
            self._latest[row] = replace(self._latest[row], constraints=limits)
            self._table[row, VIOLATION] = self._latest[row].violation

    def correct(self, samples: list[Sample]) -> None:
        """Put other values in the place of some samples'. Their points' move by the mean change."""
        rows = np.array([sample.row for sample in samples], dtype=np.intp)
        changes = [new.value - self._outcomes[row, each].value for row, each, new in samples]
        self._outcomes.update(((row, each), new) for row, each, new in samples)
        np.add.at(self._table[:, VALUE], rows, changes / np.bincount(rows)[rows])
        self.limit_names |= {name: None for each in samples for name in each.outcome.constraints}
        if self.limit_names:
            worst = np.full((len(self), len(self.limit_names)), -np.inf)
            np.maximum.at(worst, rows, self.limits_of([each.outcome for each in samples]))
            rows = np.unique(rows[np.isfinite(self._table[rows, VIOLATION])])
            self.revise_limits(rows, worst[rows])

    @property
    def population(self) -> Population:
        table = self._table[: len(self)]
        if not self._is_ranked:
            is_feasible = table[:, VIOLATION] == 0
            ranks = standing(self.objectives(np.flatnonzero(is_feasible)), MOST_RANKED)
            table[np.isfinite(table[:, VIOLATION]), VALUE] = ranks.max(initial=0) + 1
            table[is_feasible, VALUE], self._is_ranked = ranks, True
        return Population(table[:, POINT], table[:, VALUE], table[:, VIOLATION])

    @property
    def by_first_objective(self) -> Population:
        known = self.population
        if self.objective_count == 1:
            return known
        return replace(known, values=self.objectives(np.arange(len(known)))[:, 0])

    def objectives(self, rows: Ints) -> Floats:
        """A column for each objective; infinite for a failure."""
        none = (np.inf,) * self.objective_count
        return np.reshape([self._latest[row].values or none for row in rows], (-1, len(none)))

    def limits(self, rows: Ints) -> Floats:
        """A column for each of ``limit_names``. One that an evaluation did not give was met."""
        return self.limits_of([self._latest[row] for row in rows])

    def limits_of(self, outcomes: Sequence[Outcome]) -> Floats:
        table = [
            [each.constraints.get(name, 0.0) for name in self.limit_names] for each in outcomes
        ]
        return np.reshape(table, (len(outcomes), len(self.limit_names)))

    @property
    def is_estimate(self) -> Mask:
        return self._table[: len(self), IS_ESTIMATE] > 0

    @property
    def samples(self) -> list[Sample]:
        return [Sample(*place, outcome) for place, outcome in self._outcomes.items()]

    @property
    def evidence(self) -> list[Evidence]:
        """A success at each of the first points. Later ones crowd together, and would say less."""
        first: dict[int, Evidence] = {}
        for (row, realization), outcome in self._outcomes.items():
            if not outcome.error and len(first) < FIRST_POINTS:
                first.setdefault(row, Evidence(self._table[row, POINT], realization, outcome))
        return list(first.values())

    def scores(self, xs: Floats, violation: Floats) -> Population:
        """Look vectors up. Those never evaluated have no value, and the given violation."""
        values, violation = np.full(len(xs), np.inf), np.where(violation > 0, violation, np.inf)
        for n, key in enumerate(self._space.keys(xs)):
            if key in self._rows:
                values[n], violation[n] = self._table[self._rows[key], :IS_ESTIMATE]
        return Population(self._space.to_points(xs), values, violation)
