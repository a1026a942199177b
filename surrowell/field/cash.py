"""A simulated plan's cash over time, and its worth at other prices of oil or gas."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.optimize import brentq

from surrowell.arrays import Floats
from surrowell.field.economics import Payments
from surrowell.field.field_production import FieldProduction
from surrowell.field.objective import IDLE_NPV
from surrowell.field.problem import Problem
from surrowell.field.variables.parameters import FixedPlan
from surrowell.reservoir.plans.wells import WellPlan
from surrowell.reservoir.units import DAY, YEAR
from surrowell.search.evaluations import Outcome

EVEN_TIMES = 121
# A curve has a point this many seconds before each payment, so that it falls straight down there.
JUST_BEFORE = 1.0
# A break-even price is looked for between these multiples of the study's own price.
PRICE_MULTIPLES = np.array([0, *2.0 ** np.arange(-4, 5)])
PRICE_IF_FREE = 50.0


@dataclass(frozen=True)
class SimulatedPlan:
    """Fixed wells and their outcome on each realization, with the rates that were stored."""

    problem: Problem
    wells: FixedPlan
    outcomes: Sequence[Outcome]

    @cached_property
    def outcome(self) -> Outcome:
        return self.problem.combine(self.outcomes)

    @cached_property
    def plan(self) -> WellPlan:
        return self.problem.plan(self.wells)

    @cached_property
    def productions(self) -> dict[int, FieldProduction]:
        """By realization, of those that ran. Empty for a run that was stored without its rates."""
        ran = {n: each.source for n, each in enumerate(self.outcomes) if not each.error}
        units = self.problem.space.site.geology.units
        return {n: FieldProduction.from_text(ran[n], units) for n in ran if all(ran.values())}

    def npv_at(self, price: float) -> float:
        """With the main price the same throughout. The economic limit moves with it."""
        economics = self.problem.economics
        economics = economics.model_copy(update={economics.main_price: float(price)})
        npvs = []
        for number, whole in self.productions.items():
            production = whole.until(economics.last_moment(whole))
            end = min(production.stop, production.times[-1])
            earned = economics.earned_by(production.times[-1:], production, production.stop)
            npvs.append(earned[0] - economics.paid_by(np.array(end), self._payments[number], end))
        if failed := len(self.outcomes) - len(npvs):  # as in Goal.combine
            idle = np.mean([self.outcomes[number].details[IDLE_NPV] for number in self.productions])
            npvs += [min(*npvs, idle)] * failed
        return float(np.mean(npvs))

    @cached_property
    def _payments(self) -> dict[int, Payments]:
        """By realization. Each is worked out once, as its rock may have to come from a shelf."""
        economics, simulators = self.problem.economics, self.problem.simulators
        wells = self.plan.wells
        return {n: economics.payments(wells, simulators[n].geology) for n in self.productions}

    def key_times(self) -> Floats:
        """The times at which a curve of its cash needs a point."""
        number, production = next(iter(self.productions.items()))
        end = production.times[-1]
        due = [time for time, _ in self.problem.economics.due_before(self._payments[number], end)]
        steps = np.concatenate([due, np.arange(0, end, YEAR)])
        times = [np.linspace(0, end, EVEN_TIMES), production.times, steps, steps - JUST_BEFORE]
        return np.unique(np.concatenate(times).clip(0, self.plan.edges[-1]))

    def cash_by(self, times: Floats, *, discounted: bool) -> Floats:
        """Two rows: what it has earned and invested by each time, as means over the realizations.

        One that failed counts as it does in the NPV, by ``Goal.combine``.
        """
        economics = self.problem.economics
        terms = economics if discounted else economics.model_copy(update={"discount_rate": 0.0})

        def invested(number: int, stop: float) -> Floats:
            return terms.paid_by(times, self._payments[number], stop)

        cash = {}
        for number, production in self.productions.items():
            stop = economics.last_moment(production)
            finer = production.cut_at(np.append(times, stop).clip(max=production.times[-1]))
            cash[number] = np.array([terms.earned_by(times, finer, stop), invested(number, stop)])
        total = np.sum(list(cash.values()), axis=0)
        if failed := len(self.outcomes) - len(cash):
            figures = {number: self.outcomes[number].details for number in cash}
            worst = min(figures, key=lambda number: figures[number]["npv"])
            if figures[worst]["npv"] < np.mean([each[IDLE_NPV] for each in figures.values()]):
                total += failed * cash[worst]
            else:
                total[1] += failed * np.mean([invested(n, self.plan.edges[-1]) for n in cash], 0)
        return np.asarray(total / len(self.outcomes))


def break_even(
    plan: SimulatedPlan, rival: SimulatedPlan | None = None
) -> tuple[float | None, bool]:
    """The main price at which a plan is worth as much as its rival, or nothing if there is none.

    Of several such prices, it is the nearest to the study's own. Returns it, and whether the plan
    is ahead above it. Without such a price, the second value says whether the plan is always ahead.
    """

    def lead(price: float) -> float:
        # With an economic limit, both may be worth exactly nothing over a range of prices.
        return plan.npv_at(price) - (rival.npv_at(price) if rival else 0) or -np.finfo(float).eps

    economics, life = plan.problem.economics, np.array([0, plan.plan.edges[-1]])
    usual = economics.discounted(life, economics.main_price) / economics.discounted_seconds(life)
    prices = PRICE_MULTIPLES * (abs(usual.item()) or PRICE_IF_FREE)
    is_ahead = np.array([lead(price) > 0 for price in prices])
    changes = np.flatnonzero(is_ahead[:-1] != is_ahead[1:])
    if not len(changes):
        return None, bool(is_ahead[0])
    below = changes[np.abs(changes + 0.5 - np.searchsorted(PRICE_MULTIPLES, 1)).argmin()]
    return float(brentq(lead, *prices[below : below + 2], xtol=1e-4)), bool(is_ahead[below + 1])


def payback_day(times: Floats, cash: Floats) -> float | None:
    """From when the cumulative cash stays at or above zero; None if it ends below."""
    owing = np.flatnonzero(cash < -1e-9 * np.abs(cash).max())
    if not len(owing):
        return 0.0
    if owing[-1] == len(cash) - 1:
        return None
    around = np.s_[owing[-1] : owing[-1] + 2]
    return float(np.interp(0, cash[around], times[around]) / DAY)
