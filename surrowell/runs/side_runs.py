"""Simulations of whole plans outside the budget, such as those that a report needs."""

from collections.abc import Sequence
from functools import partial

from surrowell.field.cash import SimulatedPlan
from surrowell.field.problem import Problem
from surrowell.field.variables.parameters import FixedPlan
from surrowell.search.evaluating.evaluator import Evaluator
from surrowell.search.evaluating.objective import Task
from surrowell.search.evaluations import Fidelity, Outcome, Request
from surrowell.search.runner import digest


class SideRuns:
    """``kind`` tells one simulator's results from another's. ``prefix`` precedes every kind."""

    def __init__(self, evaluator: Evaluator, prefix: str = "") -> None:
        self._evaluator, self._prefix = evaluator, prefix

    def with_prefix(self, prefix: str) -> SideRuns:
        return SideRuns(self._evaluator, prefix)

    def missing(self, problem: Problem, plans: Sequence[FixedPlan], kind: str = "") -> int:
        return len(self._evaluator.missing(self._make_tasks(problem, plans, kind)))

    def stored(self, problem: Problem, wells: FixedPlan, kind: str = "") -> SimulatedPlan | None:
        """None unless the plan has been simulated."""
        known = self._evaluator.known[Fidelity.SIDE]
        found = [known.get(task.trial.key) for task in self._make_tasks(problem, [wells], kind)]
        outcomes = [each.outcome if each else Outcome(error="it has not run") for each in found]
        return SimulatedPlan(problem, wells, outcomes) if any(found) else None

    def run(
        self, problem: Problem, plans: Sequence[FixedPlan], kind: str = "", *, by_well: bool = False
    ) -> None:
        """With ``by_well``, each well's volumes are kept too."""
        self._evaluator.outcomes(self._make_tasks(problem, plans, kind, by_well=by_well))

    def _make_tasks(
        self, problem: Problem, plans: Sequence[FixedPlan], kind: str, *, by_well: bool = False
    ) -> list[Task[Request]]:
        evaluate, kind = partial(problem.evaluate_wells, by_well=by_well), self._prefix + kind
        return [
            Task(evaluate, Request(digest([kind, n, plan.as_data()]), plan), n, Fidelity.SIDE)
            for plan in plans
            for n in range(len(problem.simulators))
        ]
