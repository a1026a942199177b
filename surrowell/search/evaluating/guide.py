"""A cheap model of the objective."""

from collections.abc import Mapping, Sequence

from surrowell.arrays import Floats
from surrowell.search.evaluating.evaluator import Evaluator
from surrowell.search.evaluating.objective import Objective, Task
from surrowell.search.evaluations import Fidelity, Outcome, Request


class Guide:
    """Evaluates a stand-in for the objective, outside the budget. A run lends it its evaluator.

    ``unseen`` has the places of the variables that it cannot model, and the value that it takes
    each to have. ``initial_points`` are where a search on it begins.
    """

    def __init__(
        self,
        objective: Objective,
        unseen: Mapping[int, float] = {},
        initial_points: Sequence[Sequence[float]] = (),
    ) -> None:
        self.initial_points = initial_points
        self.objective, self.unseen, self.evaluator = objective, unseen, Evaluator()

    @property
    def evaluations(self) -> int:
        return len(self.evaluator.known[Fidelity.GUIDE])

    @property
    def known(self) -> list[tuple[Floats, int, Outcome]]:
        """Each vector that it has evaluated, with the realization and the outcome."""
        entries = self.evaluator.known[Fidelity.GUIDE].values()
        return [(each.trial.x, each.realization, each.outcome) for each in entries]

    def outcomes(self, wanted: Sequence[tuple[Floats, int]]) -> list[Outcome]:
        """Of each vector on its realization."""
        evaluate = self.objective.evaluate
        tasks = [
            Task(evaluate, Request.at(self._as_seen(x), n), n, Fidelity.GUIDE) for x, n in wanted
        ]
        return self.evaluator.outcomes(tasks)

    def _as_seen(self, x: Floats) -> Floats:
        seen = x.copy()
        seen[list(self.unseen)] = list(self.unseen.values())
        return seen

    def __repr__(self) -> str:
        return "Guide()"

    def __sklearn_clone__(self) -> Guide:
        return self
