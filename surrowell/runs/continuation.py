"""Moving a run from the built-in simulator to Flow, with the results that it has so far."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Literal

import numpy as np
from pydantic import BaseModel

from surrowell.arrays import Floats
from surrowell.search.evaluating.guide import Guide
from surrowell.search.evaluating.objective import Objective
from surrowell.search.evaluations import Entry, Fidelity, Outcome, Record, Request, Trial
from surrowell.search.result import Result
from surrowell.search.storage.journal import read_header
from surrowell.study.reuse import CONFIRMED_STAGE
from surrowell.study.setup import Setup

SWITCH = "switch to Flow"  # a key of the run identity
# After a search on the built-in simulator, Flow gets this fraction of the budget, and enough
# for this many more plans on every realization.
BUDGET_FRACTION, EXTRA_PLAN_COUNT = 0.25, 10
# The guide's search resumes from this many of the first plans, and of the best.
FIRST_PLAN_COUNT, BEST_PLAN_COUNT = 10, 30


class Switch(BaseModel):
    """Why a run left the built-in simulator. Stored in its identity, so it resumes in Flow."""

    stage: Literal["cross-check", "confirmation"]
    reason: str
    initial_points: list[list[float]] = []

    def build_guide(self, study: Setup) -> Guide | None:
        """The simulator of the search so far, whose results are stored. None before a search."""
        if not self.initial_points or study.spec.search.guide == "none":
            return None
        problem = replace(study.problem, keeps_rates=False)
        evaluate = partial(problem.evaluate, for_report=False)
        objective = Objective(evaluate, len(problem.simulators), problem.combine)
        return Guide(objective, initial_points=self.initial_points)

    def limit_budget(self, budget: int, realization_count: int) -> int:
        if self.stage == "cross-check":
            return budget
        return min(budget, int(BUDGET_FRACTION * budget) + EXTRA_PLAN_COUNT * realization_count)


@dataclass
class FlowRequired(Exception):
    """Raised by a run on the built-in simulator that Flow contradicts.

    ``confirmed`` are Flow's results as true evaluations. ``carried`` are the side runs, and the
    built-in simulator's results as those of a guide.
    """

    switch: Switch
    confirmed: list[Entry]
    carried: list[Entry[Request]]
    is_stopped: bool = False  # by the user's callback, so that only the next run searches on


def read_switch(directory: Path | None) -> Switch | None:
    stored = read_header(directory).get(SWITCH) if directory else None
    return Switch.model_validate(stored) if stored else None


def select_initial_points(search: Result) -> list[list[float]]:
    records = [record for record in search.records if record.is_whole and not record.outcome.error]
    ranked = sorted(records, key=lambda record: (record.outcome.violation, record.outcome.value))
    selected = {r.trial.key: r for r in (*records[:FIRST_PLAN_COUNT], *ranked[:BEST_PLAN_COUNT])}
    return [record.trial.x.tolist() for record in selected.values()]


def convert_to_guide_entries(records: Sequence[Record]) -> list[Entry[Request]]:
    return [
        Entry(Request.at(record.trial.x, index), index, outcome, 0, Fidelity.GUIDE, cost=0)
        for record in records
        for index, member in enumerate(record.by_realization, start=record.trial.realization or 0)
        for outcome in [replace(member, attachment=None, source="")]
    ]


def convert_to_true_entries(plans: Sequence[tuple[Floats, Sequence[Outcome]]]) -> list[Entry]:
    """Of each vector and its outcome on every realization. They cost no budget."""
    unique = list({x.tobytes(): (np.array(x), outcomes) for x, outcomes in plans}.values())
    return [
        Entry(
            Trial(number, x, CONFIRMED_STAGE, 0, 0),
            index,
            replace(outcome, attachment=None),
            0,
            cost=0,
        )
        for number, (x, outcomes) in enumerate(unique, start=-len(unique))
        for index, outcome in enumerate(outcomes)
    ]
