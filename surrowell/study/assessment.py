"""What is known of a run's best plan besides its NPV. Money is in the study's currency."""

from typing import Any

import numpy as np
import pandas as pd
from pydantic import BaseModel

from surrowell.field.binding import Bound
from surrowell.field.cash import JUST_BEFORE
from surrowell.reservoir.units import DAY, YEAR

CONFIDENCE = 0.95


class WellValue(BaseModel):
    """What the plan would lose without one well. The figures are None if that simulation failed."""

    well: str
    npv_without: float | None = None
    npv_added: float | None = None
    oil_added: float | None = None
    objective_without: float | None = None
    objective_added: float | None = None
    error: str = ""


class Alternative(BaseModel):
    """Another plan. ``name`` is that of its files, and ``paths`` are for drawing it."""

    name: str
    npv: float
    objective: float
    differences: list[str]
    wells: list[dict[str, Any]]
    paths: dict[str, Any]
    never_drilled: list[str] = []
    parameters: dict[str, int | float | str] = {}


class BreakEven(BaseModel):
    """A price held throughout. Without one, ``pays_above`` says if the plan always pays."""

    price: float | None
    pays_above: bool


class CashFlow(BaseModel):
    """Running totals at each of the ``days``, which are means over the realizations.

    ``earned`` and ``invested`` are not discounted. ``discounted`` is their difference, discounted,
    and ends at the NPV. A payback day is None if it never comes.
    """

    days: list[float]
    earned: list[float]
    invested: list[float]
    discounted: list[float]
    payback_day: float | None
    discounted_payback_day: float | None

    def by_year(self) -> pd.DataFrame:
        """Years have 365 days, from the start. A payment on the day between two is in the later."""
        new_years = np.arange(YEAR, self.days[-1] * DAY - JUST_BEFORE, YEAR)
        ends = np.append(new_years - JUST_BEFORE, np.inf) / DAY
        earned, invested, discounted = (
            np.interp(ends, self.days, total)
            for total in (self.earned, self.invested, self.discounted)
        )
        return pd.DataFrame(
            {
                "year": np.arange(1, len(ends) + 1),
                "operating_cash_flow": np.diff(earned, prepend=0),
                "investment": np.diff(invested, prepend=0),
                "cumulative": earned - invested,
                "cumulative_discounted": discounted,
            }
        )


class Confirmation(BaseModel):
    """The best plan and the baseline in Flow. Their NPVs are None if they failed there.

    ``difference`` names a volume or a value of the best plan that is out of tolerance, ``broken``
    the limits that it violates in Flow, and ``figures`` are all of Flow's.
    """

    simulator: str
    npv: float | None = None
    oil: float | None = None
    baseline_npv: float | None = None
    objective: float | None = None
    baseline_objective: float | None = None
    broken: list[str] = []
    error: str = ""
    difference: str = ""
    figures: dict[str, float] = {}

    def describe_contradiction(self, plan: str = "the best plan") -> str:
        """Empty if Flow accepts the plan."""
        if self.error:
            return f"{plan} failed in Flow: {self.error}"
        if self.broken:
            return f"in Flow, {plan} violates {' and '.join(self.broken)}"
        return self.difference and describe_disagreement(plan, self.difference)


class CrossCheck(BaseModel):
    """One plan in both simulators, before the search. ``error`` says why that could not be done.

    ``difference`` says where its volumes part from Flow's, if that matters.
    """

    simulator: str
    builtin_npv: float | None = None
    npv: float | None = None
    difference: str = ""
    error: str = ""

    @property
    def warning(self) -> str:
        if self.error:
            return f"the built-in simulator could not be checked against Flow: {self.error}"
        return self.difference and describe_disagreement("a trial plan", self.difference)


class Mean(BaseModel):
    """Of ``count`` realizations. One alone gives no ``interval``."""

    mean: float
    count: int
    interval: tuple[float, float] | None = None


class HeldOut(BaseModel):
    """The best plan and the baseline on each realization that was held out; None where it failed.

    The values are NPVs, or the objective's in a study without prices. ``gain`` is the mean of their
    differences, ``over_a_limit`` counts where the plan is infeasible, and ``error`` is one cause.
    """

    values: list[float | None]
    baseline_values: list[float | None]
    worth: Mean | None
    gain: Mean | None
    over_a_limit: int
    error: str
    simulator: str = ""


class Flag(BaseModel):
    """Something that an engineer would query, and the key that would prevent it."""

    topic: str
    finding: str
    remedy: str


class Rival(BaseModel):
    """A plan that the best is compared with."""

    description: str
    npv: float
    objective: float


def describe_disagreement(plan: str, difference: str) -> str:
    return f"the built-in simulator disagrees with Flow on {plan}: {difference}"


class Assessment(BaseModel):
    """The answers that the report gives. Whatever has not been worked out is empty or None.

    Attributes
    ----------
    x : list of float or None
        The plan that was assessed. It is None until a run has ended.
    well_values : list of WellValue
        For each well, its name as ``well``, and ``npv_without``, ``npv_added``, ``oil_added``,
        ``objective_without`` and ``objective_added``.
    alternatives : list of Alternative
        Good plans that clearly differ, each with its ``name``, ``npv`` and ``differences``.
    what_if_cost : int
        The simulations that ``what_if`` would still take to complete those two.
    break_even, break_even_of_gain : BreakEven or None
        The oil ``price`` at which the NPV is zero, and that at which it equals the baseline's. In
        a gas field, they are prices of gas.
    cash_flow, cash_flow_of_gain : CashFlow or None
        The plan's running totals and its ``payback_day``, and the same less the baseline's.
    rig_days : dict
        For each well that takes a rig, the days on which its drilling begins and ends.
    oil_in_place, gas_in_place : float or None
        When the plan starts, in the deck's units, as a mean over the realizations that ran. The gas
        is given only for a gas field.
    confirmation : Confirmation or None
        The ``npv`` of the plan in Flow, and any ``difference`` in its volumes that matters.
    cross_check : CrossCheck or None
        The same for a trial plan, which ran in both simulators before the search.
    held_out : HeldOut or None
        The plan's ``worth`` and its ``gain`` on the realizations that the search never saw. Each
        has a ``mean`` and its 95% ``interval``.
    flags : list of Flag
        What an engineer would query in the forecast, each with its ``finding`` and ``remedy``.
    on_bounds : list of Bound, or None
        Each ``variable`` that ended on a ``bound`` of its range.
    binding : list of str
        The study's limits that the plan is up against.
    held_by_deck : list of str
        The deck's own wells that often flow at a rate which the deck sets, and the study does not.
    rule_of_thumb : Rival or None
        Without a baseline, the best of a few plans that take no search.
    without_drilling : Rival or None
        The best plan's changes to the field's own wells alone. It is one of the what-ifs.
    """

    x: list[float] | None = None
    well_values: list[WellValue] = []
    alternatives: list[Alternative] = []
    what_if_cost: int = 0
    break_even: BreakEven | None = None
    break_even_of_gain: BreakEven | None = None
    cash_flow: CashFlow | None = None
    cash_flow_of_gain: CashFlow | None = None
    rig_days: dict[str, tuple[float, float]] = {}
    oil_in_place: float | None = None
    gas_in_place: float | None = None
    confirmation: Confirmation | None = None
    cross_check: CrossCheck | None = None
    held_out: HeldOut | None = None
    flags: list[Flag] = []
    on_bounds: list[Bound] | None = None
    binding: list[str] = []
    held_by_deck: list[str] = []
    rule_of_thumb: Rival | None = None
    without_drilling: Rival | None = None

    @property
    def warnings(self) -> list[str]:
        """What Flow gives reason to doubt, the best plan's first."""
        best, trial = self.confirmation, self.cross_check
        found = [best and best.describe_contradiction(), trial and trial.warning]
        return [each for each in found if each]
