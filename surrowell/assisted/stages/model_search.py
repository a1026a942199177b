"""Model search: evolve candidates on a surrogate, and evaluate the most promising."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Protocol

import numpy as np
from scipy.spatial.distance import cdist

from surrowell.arrays import Floats
from surrowell.assisted.models.acquisition import score_by_improvement
from surrowell.assisted.models.limits import Limits
from surrowell.assisted.models.surrogate import Surrogate
from surrowell.assisted.stages.mutation import Mutation
from surrowell.assisted.stages.scouting import scout
from surrowell.search.spaces.moves import MOST_SHIFTED, perturb
from surrowell.search.state.archive import Archive
from surrowell.search.state.context import Batch, Context
from surrowell.search.state.population import Population
from surrowell.search.tolerance import way_from_the_start

# The sizes here are our own, set together with those in auto.py.
# The bound lies so many standard deviations below the mean when the budget ends, and one more at
# its start. Each pick scales that by one of the factors, so that greedy and bold picks are mixed.
FINAL_BOUND, BOUND_FACTORS = 0.25, (0.3, 1, 2)
# Parents are drawn by rank from a geometric distribution, with this chance for the first.
CANDIDATE_BIAS, ELITE_BIAS = 0.25, 0.5
POOL_SIZE = 30
# A scouting also starts from a few of the best points so far.
KNOWN_CLIMBERS, MOST_COMPARED = 3, 100
# The clearance is gone when this share of the budget is spent, and is kept from so many points.
CLEARANCE_ENDS = 0.95
MAX_AVOIDED = 500


class Criterion(Protocol):
    """A ``Surrogate``, or for several objectives a ``HypervolumeGain``."""

    def learn(self, archive: Archive) -> bool:
        """False if there is nothing to learn from."""

    def assume_no_gain(self, pending: Floats) -> None: ...

    def score(self, points: Floats, exploration: float) -> tuple[Floats, Floats]:
        """A lower confidence bound, and the prediction."""


@dataclass(eq=False)
class ModelSearch:
    """Picks by a lower confidence bound that narrows as the budget runs out.

    Each proposal breeds ``rounds`` times ``brood`` candidates. The runners-up are kept, so the
    search on the surrogate goes on from one proposal to the next.

    Each pick keeps one of the ``clearances`` from the points already visited. They are fractions
    of a variable's range, and shrink likewise. With ``limits``, it is also predicted to meet them.

    With ``margins``, a ``Surrogate`` picks instead by the expected improvement beyond one of them.
    They are shares of the way from the start to the best. A point whose value is known to be about
    that of the best then stands no chance.
    """

    context: Context
    stage: str
    model: Criterion
    mutate: Mutation
    rounds: int
    brood: int
    exploration: float = 0.0
    clearances: Sequence[float] = ()
    limits: Limits | None = None
    margins: Sequence[float] = ()

    def __post_init__(self) -> None:
        self._pool, self._effort = np.empty((0, self.context.dimension)), 0

    def start_afresh(self, effort: int) -> None:
        """Before the next proposal, replace the runners-up by a wide search of the surrogate."""
        self._effort = effort

    def propose(self, count: int, parents: Population) -> Batch:
        """Up to ``count`` new points that descend from ``parents`` or from the runners-up."""
        context = self.context
        if not self.model.learn(context.archive):
            return Batch(context.fresh(count), "random")
        if self.limits:
            self.limits.learn()
        if self._effort:
            self._pool, self._effort = self._scouted(), 0
        batch = Batch(self._pool[:0], [])
        for _ in range(count):
            if context.pending:
                self.model.assume_no_gain(context.pending_points)
            chosen = self._evolve(parents.best(POOL_SIZE).points)
            context.reserve(chosen.points)
            batch += chosen
        return batch

    def _scouted(self) -> Floats:
        context = self.context

        by_improvement = self._by_improvement(max(self.margins)) if self.margins else None

        def penalised(points: Floats) -> Floats:
            penalty = self.limits.penalty(points) if self.limits else 0.0
            if by_improvement:
                return by_improvement(points, penalty=penalty)[0]
            return self.model.score(points, self.exploration)[0] + penalty

        return scout(
            penalised,
            lambda points: self.mutate(points, points[:0]),
            context.space,
            context.rng,
            self._effort,
            self._best_that_differ(),
        )

    def _by_improvement(self, margin: float) -> Callable[..., tuple[Floats, Floats]]:
        """A function that scores points, each of which has to make up for its ``penalty`` too."""
        model, archive = self.model, self.context.archive
        assert isinstance(model, Surrogate)
        way = way_from_the_start(archive)
        scale = way if way > 0 else self.context.value_spread() or 1.0
        target = archive.population.best().values[0] - margin * scale

        def scores(points: Floats, penalty: Floats | float = 0.0) -> tuple[Floats, Floats]:
            return score_by_improvement(model, points, self.exploration, target - penalty, scale)

        return scores

    def _best_that_differ(self) -> list[Floats]:
        space, best = self.context.space, self.context.archive.population.best(MOST_COMPARED)
        xs, rows = space.to_x(best.points), list[int]()
        for n in np.flatnonzero(best.is_usable).tolist():
            pairs = (np.array([xs[row], xs[n]]) for row in rows)
            if len(rows) < KNOWN_CLIMBERS and all(space.differ(each, [None] * 2) for each in pairs):
                rows.append(n)
        return [best.points[row] for row in rows]

    def _evolve(self, elite: Floats) -> Batch:
        context, rng = self.context, self.context.rng
        spent = min(context.used / context.budget, 1)
        if self.margins:
            scores = self._by_improvement(rng.choice(self.margins))
        else:
            exploration = self.exploration * (1 + FINAL_BOUND - spent) * rng.choice(BOUND_FACTORS)
            scores = partial(self.model.score, exploration=exploration)
        clearance = self._clearance(spent)
        avoided = context.visited[-MAX_AVOIDED:] if clearance else None

        def scored(points: Floats) -> _Candidates:
            score, mean = scores(points)
            room = cdist(points, avoided).min(axis=1) if clearance else np.zeros(len(points))
            shortfall = np.maximum(clearance - room, 0)
            if self.limits:
                excess = self.limits.violation(points)
                shortfall = np.where(excess > 0, clearance + excess + shortfall, shortfall)
            return _Candidates(Population(points, score, shortfall), mean)

        def favouring_the_first(points: Floats, bias: float) -> Floats:
            return points[np.minimum(rng.geometric(bias, self.brood), len(points)) - 1]

        seeds = np.vstack([elite[:3], self._pool])
        found = scored(seeds if len(seeds) else context.archive.population.best().points)
        for round_number in range(self.rounds):
            parents = favouring_the_first(found.ranked.best(self.brood).points, CANDIDATE_BIAS)
            if round_number == 0 and len(elite):
                parents[::2] = favouring_the_first(elite, ELITE_BIAS)[::2]
            children = self.mutate(parents, elite)
            if clearance:
                children[::3] = perturb(parents[::3], rng, context.space.integer_step, clearance)
            found += scored(context.space.snap(children))
        rows = found.ranked.order()
        rows = rows[context.novel_rows(found.ranked.points[rows], POOL_SIZE)]
        self._pool = found.ranked.points[rows[1:]]
        if len(rows):
            return Batch(found.ranked.points[rows[:1]], self.stage, found.predicted[rows[:1]])
        return Batch(context.novel_near(context.archive.population.best().points[0], 1), "nearby")

    def _clearance(self, spent: float) -> float:
        if not self.clearances:
            return 0.0
        diagonal = np.sqrt(min(self.context.dimension, MOST_SHIFTED))
        left = max(1 - spent / CLEARANCE_ENDS, 0)
        return float(self.context.rng.choice(self.clearances) * diagonal * left**2)


@dataclass(frozen=True)
class _Candidates:
    """Ranked by how far they fall short of the limits and the clearance, then by their bound."""

    ranked: Population
    predicted: Floats

    def __add__(self, other: _Candidates) -> _Candidates:
        return _Candidates(self.ranked + other.ranked, np.append(self.predicted, other.predicted))
