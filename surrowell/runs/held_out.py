"""The best plan and the baseline on the realizations that the search never saw."""

from collections.abc import Sequence

import numpy as np
from scipy import stats

from surrowell.field.variables.parameters import FixedPlan
from surrowell.runs.side_runs import SideRuns
from surrowell.study.assessment import CONFIDENCE, HeldOut, Mean
from surrowell.study.setup import Setup


def simulate_held_out(study: Setup, side: SideRuns, plans: Sequence[FixedPlan]) -> None:
    if study.on_held_out:
        side.run(study.on_held_out, plans, _kind(study))


def judged_on_held_out(study: Setup, side: SideRuns, plans: Sequence[FixedPlan]) -> HeldOut | None:
    """``plans`` has the best, and then any baseline. None until they have run on every one.

    In the means, a failed simulation counts as producing nothing, or as the worst that ran.
    """
    if not (problem := study.on_held_out) or side.missing(problem, plans, _kind(study)):
        return None
    in_money = study.spec.economics.is_given
    outcomes = [each.outcomes for p in plans if (each := side.stored(problem, p, _kind(study)))]
    worths = np.array(
        [
            [np.nan if o.error else o.details["npv"] if in_money else -o.value for o in own]
            for own in outcomes
        ]
    )
    values = [[None if np.isnan(each) else float(each) for each in row] for row in worths]
    idle_values = np.array([[_compute_idle_value(study, plan)] for plan in plans])
    # As in Goal.combine. A plan that failed on every realization stays NaN.
    failure_values = np.minimum(np.fmin.reduce(worths, axis=1, keepdims=True), idle_values)
    worths = np.where(np.isnan(worths), failure_values, worths)
    return HeldOut(
        simulator=problem.simulators[0].description,
        values=values[0],
        baseline_values=values[1] if values[1:] else [],
        worth=mean_with_interval(worths[0]),
        gain=mean_with_interval(worths[0] - worths[1]) if values[1:] else None,
        over_a_limit=sum(each.status == "infeasible" for each in outcomes[0]),
        error=next((each.error for own in outcomes for each in own if each.error), ""),
    )


def _compute_idle_value(study: Setup, wells: FixedPlan) -> float:
    """The value of a plan that pays for its wells and produces nothing."""
    problem, plan = study.problem, study.problem.plan(wells)
    npv = -problem.economics.investment(plan.wells, study.geology, plan.edges[-1])
    if problem.economics.is_given:
        return npv
    return 0.0 if problem.custom_objective else problem.goal.idle_score(npv)


def mean_with_interval(values: np.ndarray) -> Mean | None:
    """Student's t interval, over those that are not NaN."""
    values = values[~np.isnan(values)]
    if len(values) < 2:
        return Mean(mean=values[0], count=1) if len(values) else None
    half = stats.t.ppf((1 + CONFIDENCE) / 2, len(values) - 1) * stats.sem(values)
    mean = values.mean()
    return Mean(mean=mean, count=len(values), interval=(mean - half, mean + half))


def _kind(study: Setup) -> str:
    return f"held out {study.held_out_digest}"
