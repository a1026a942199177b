"""The result of a study."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from pydantic import BaseModel

from surrowell.arrays import Floats
from surrowell.field.economic_limit import last_days, never_drilled
from surrowell.field.objective import SCORE
from surrowell.field.report_arrays import ReportArrays
from surrowell.field.variables.parameters import ParameterLayout
from surrowell.field.variables.spec import WellSpec
from surrowell.reservoir.units import UnitSystem
from surrowell.search.result import Result
from surrowell.search.stops import StopReason
from surrowell.study.assessment import Assessment
from surrowell.study.labels import IN_MONEY, IN_THE_OBJECTIVE, Yardstick, objective_labels
from surrowell.study.spec import StudySpec

CUSTOM_OBJECTIVE = "custom objective"
BASELINE_PASSES = "baseline_passes"
SIMULATOR_REASON = "simulator_reason"
GUIDING, OUTSIDE = "guide_simulations", "simulations_outside_budget"
# A plan is nearly as good as the best if it falls short by at most this share of the stake.
NEARLY_AS_GOOD = 0.05


class EstimatedPlan(BaseModel):
    """A plan that has run on only so many ``realizations``, and what a model expects of it."""

    objective: float
    realizations: int
    wells: list[dict[str, Any]]
    parameters: dict[str, int | float | str] = {}

    @property
    def fixed_wells(self) -> list[WellSpec]:
        return [WellSpec.model_validate(well) for well in self.wells]


@dataclass(frozen=True)
class StudyResult:
    """The best plan of a run, finished or not.

    Attributes
    ----------
    npv : float
        The best plan's NPV; its mean with several realizations. NaN if there is no plan.
    objective : float
        What the study maximised, which by default is that NPV. Of several objectives, the first.
    figures : dict
        ``npv``, ``oil``, ``water``, ``injected`` and more, in the deck's units.
    wells : list
        The best plan's wells, with every value fixed.
    parameters : dict
        The best plan's value of each of the study's ``[parameters]``.
    never_drilled : list of str
        The names of those that would open after the economic limit, on every realization.
    simulations : int
        True simulations used, also as ``nfev``.
    history : DataFrame
        One row a plan, with its ``objective``, ``npv``, the ``best`` so far and its variables.
    front : DataFrame
        The history's plans that no other beats in every objective. These are in ``objective_1``,
        ``objective_2`` and so on, and ``plan`` names each one's files in the folder ``front``.
    baseline : dict or None
        The figures of the plan that ``[search] baseline`` names.
    settings : dict
        The method, budget, seed, batch size and simulator that were used.
    assessment : Assessment
        What each well adds, other good plans, the break-even price, the cash flow and more.
    estimate : EstimatedPlan or None
        If an ensemble's run was cut short, the screened plan that seemed best: its ``wells``, the
        ``objective`` that a model expects of it, and on how many ``realizations`` it ran.
    realization_npvs : ndarray
        The best plan's NPV on each realization. One that failed has what it is counted as.
    realization_numbers : list of int
        The number of each of those, as in ``npv_1``. One that is left out leaves a gap.
    folder : Path or None
        The run folder.
    x : ndarray
        The best plan's variables.
    fun : float
        The objective negated, as the search minimises.
    success : bool
        Whether any feasible plan was simulated.
    is_verified : bool
        Whether Flow gave the best plan's figures, or confirmed them.
    stop_reason : str
        Why the search ended.
    """

    spec: StudySpec
    units: UnitSystem
    search: Result
    settings: dict[str, Any]
    wells: list[WellSpec] = field(default_factory=list)
    ground: ReportArrays = field(default_factory=dict)
    arrays: ReportArrays = field(default_factory=dict)
    baseline: dict[str, float] | None = None
    folder: Path | None = None
    assessment: Assessment = field(default_factory=Assessment)
    parameters: dict[str, float | str] = field(default_factory=dict)
    estimate: EstimatedPlan | None = None

    def __repr__(self) -> str:
        return f"StudyResult(npv={self.npv:.6g}, simulations={self.nfev}, {self.stop_reason!r})"

    @property
    def figures(self) -> dict[str, float]:
        return self.search.best_record.outcome.details if self.search.best_record else {}

    @property
    def npv(self) -> float:
        return self.figures.get("npv", np.nan)

    @property
    def objective(self) -> float:
        return -self.search.fun

    @property
    def realization_npvs(self) -> Floats:
        return by_realization(self.figures, "npv", self.realization_numbers)

    @property
    def yardstick(self) -> Yardstick:
        return IN_MONEY if self.spec.economics.is_given else IN_THE_OBJECTIVE

    @property
    def worth(self) -> float:
        """The best plan's, by the yardstick."""
        return self.npv if self.yardstick is IN_MONEY else self.objective

    def spread_of(self, figures: dict[str, float]) -> Floats:
        """A plan's worth on each realization."""
        key = "npv" if self.yardstick is IN_MONEY else SCORE
        return by_realization(figures, key, self.realization_numbers)

    @property
    def simulator_description(self) -> str:
        """The simulator that gave the figures, with its version if it is Flow."""
        name = str(self.settings["simulator"])
        known = {"flow": self.settings.get("flow", "OPM Flow"), "builtin": "the built-in simulator"}
        return str(known.get(name, name))

    @property
    def is_verified(self) -> bool:
        """Whether Flow gave the best plan's figures, or confirmed them."""
        flow = self.assessment.confirmation
        is_confirmed = flow is not None and not flow.describe_contradiction()
        return self.success and (self.settings["simulator"] == "flow" or is_confirmed)

    def describe_verification(self) -> str:
        source = f"The figures are from {self.simulator_description}"
        if self.settings["simulator"] == "flow":
            return f"{source}."
        if not (flow := self.assessment.confirmation):
            return f"{source}. Nothing was verified in Flow."
        if contradiction := flow.describe_contradiction():
            return f"{source}, and are not confirmed: {contradiction}."
        return f"{source}, and {flow.simulator} confirms the plan and its limits."

    @property
    def holds(self) -> str:
        """What the reservoir is for: oil, gas, or the name of a gas that is stored in it."""
        return str(self.settings.get("holds", "oil"))

    @property
    def realization_numbers(self) -> list[int]:
        return self.spec.reservoir.numbered(self.settings["realizations"])

    @property
    def shown_realization(self) -> int:
        """The place among those of the one that ``arrays`` are of."""
        return int(self.arrays.get("realization", 1)) - 1

    @property
    def step_days(self) -> Floats:
        """The edges of the control steps. Early releases kept none, as their steps were even."""
        even = np.linspace(0, self.days, self.spec.schedule.step_count + 1)
        return self.arrays.get("step_days", even)

    @property
    def is_npv(self) -> bool:
        """Whether the objective is the plain or mean NPV."""
        return self.yardstick is IN_MONEY and bool(np.isclose(self.objective, self.npv, rtol=1e-12))

    @property
    def is_an_addition(self) -> bool:
        """Whether the deck's own wells earn part of the NPV, so only the gain is the plan's."""
        return bool(self.baseline and self.spec.reservoir.keep_wells)

    @property
    def stake(self) -> float:
        """What a change in the objective is judged against.

        That is the gain of an addition, if it has one, and otherwise the objective itself.
        """
        baseline = self.baseline["objective"] if self.baseline and self.is_an_addition else None
        return stake_of(self.objective, baseline)

    @property
    def x(self) -> Floats:
        return self.search.x

    @property
    def fun(self) -> float:
        return self.search.fun

    @property
    def nfev(self) -> int:
        return self.search.nfev

    simulations = nfev

    @property
    def success(self) -> bool:
        return self.search.success

    @property
    def stop_reason(self) -> StopReason:
        return self.search.stop_reason

    @cached_property
    def history(self) -> pd.DataFrame:
        names = {"fun": "objective", "realization_fun": "realization_objective"}
        names |= {f"fun_{n}": f"objective_{n}" for n in range(1, len(self.spec.objective.aims) + 1)}
        table = self.search.history.rename(columns=names)
        table[table.columns.intersection([*names.values(), "predicted", "best"])] *= -1  # minimised
        if "realization" in table:  # the search counts only those that remain
            numbers = dict(enumerate(self.realization_numbers, start=1))
            table["realization"] = table["realization"].map(numbers)
        for name, each in ParameterLayout(self.spec.parameters).free.items():
            if each.choices:
                table[name] = table[name].map(each.value)
        return table

    @cached_property
    def front(self) -> pd.DataFrame:
        rows = self.history.loc[self.search.front.index]
        return rows.assign(plan=[f"plan-{row + 1}" for row in rows.index])[["plan", *rows]]

    @property
    def days(self) -> float:
        """The plan's length; infinite while a run to the deck's end has no result."""
        return float(self.arrays["days"][-1]) if self.arrays else self.spec.schedule.days or np.inf

    @property
    def last_days(self) -> list[float]:
        """When the economic limit stops the best plan on each realization that ran, if ever."""
        return last_days(self.search.best_record.by_realization if self.search.best_record else ())

    @property
    def last_day(self) -> float:
        """From when nothing happens on any realization."""
        return min(max(self.last_days, default=np.inf), self.days)

    @property
    def never_drilled(self) -> list[str]:
        return never_drilled(self.wells, max(self.last_days, default=np.inf))

    @property
    def wells_in_effect(self) -> list[WellSpec]:
        prevented = set(self.never_drilled)
        return [well for well in self.wells if well.name not in prevented]

    @property
    def objective_label(self) -> str:
        return self.objective_labels[0]

    @property
    def objective_labels(self) -> list[str]:
        is_custom = bool(self.settings.get("custom_objective"))
        return objective_labels(self.spec, self.units, self.settings["realizations"], is_custom)


def by_realization(figures: dict[str, float], key: str, numbers: Sequence[int]) -> Floats:
    """All that failed count as one value, which the mean gives."""
    values = np.array([figures.get(f"{key}_{n}", np.nan) for n in numbers])
    failed, total = np.isnan(values), figures.get(key, np.nan) * len(values)
    values[failed] = (total - np.nansum(values)) / max(int(failed.sum()), 1)
    return values


def stake_of(objective: float, added_to: float | None) -> float:
    """The gain of a plan that adds to a baseline, if it has one, and otherwise its objective."""
    is_a_gain = added_to is not None and objective > added_to
    return objective - (added_to or 0) if is_a_gain else abs(objective)
