"""Assessing a run's best plan: its cash, its wells' values, its rivals, and its worth in Flow."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from surrowell.arrays import Floats
from surrowell.field.binding import binding_limits, on_bounds
from surrowell.field.cash import SimulatedPlan, break_even, payback_day
from surrowell.field.economic_limit import last_day_of, never_drilled
from surrowell.field.report_arrays import path_arrays
from surrowell.field.variables.parameters import FixedPlan
from surrowell.reports.forecast import Forecast
from surrowell.reports.soundness import flags_of
from surrowell.reservoir.units import DAY
from surrowell.runs import alternatives
from surrowell.runs.alternatives import Candidate
from surrowell.runs.confirmation import Confirmer
from surrowell.runs.held_out import judged_on_held_out, simulate_held_out
from surrowell.runs.rules_of_thumb import rules_of_thumb
from surrowell.runs.side_runs import SideRuns
from surrowell.search.evaluating.guide import Guide
from surrowell.study.assessment import (
    Alternative,
    Assessment,
    BreakEven,
    CashFlow,
    Confirmation,
    Rival,
    WellValue,
)
from surrowell.study.result import NEARLY_AS_GOOD, StudyResult
from surrowell.study.setup import Setup

# What-if simulations are cheap on a quick simulator if they add at most this share to the
# budget, or if their number times the cells is at most this, which takes about a minute.
CHEAP_SHARE, CHEAP_CELLS = 0.25, 1_000_000


class Assessor:
    """``baseline`` is None if the study has none, or if it has not been simulated."""

    def __init__(
        self,
        study: Setup,
        result: StudyResult,
        side: SideRuns,
        guide: Guide | None,
        baseline: SimulatedPlan | None,
        confirmer: Confirmer | None,
    ) -> None:
        self._confirmer = confirmer
        assert result.search.best_record
        self._study, self._problem, self._result = study, study.problem, result
        self._side, self._guide, self._baseline = side, guide, baseline
        self._best = SimulatedPlan(
            study.problem,
            FixedPlan(result.wells, result.parameters),
            result.search.best_record.by_realization,
        )

    @property
    def is_cheap(self) -> bool:
        return self._are_cheap(self._what_if_cost)

    def _are_cheap(self, cost: int) -> bool:
        cells = self._study.geology.rock.graph.size
        is_small = cost <= CHEAP_SHARE * self._result.simulations or cost * cells <= CHEAP_CELLS
        return is_small and not self._study.simulators[0].is_costly

    def simulate_what_ifs(self) -> None:
        self._side.run(self._problem, self._what_ifs)

    def simulate_rules_of_thumb(self, *, if_cheap: bool) -> None:
        plans = list(self._rules_of_thumb.values())
        if not if_cheap or self._are_cheap(self._side.missing(self._problem, plans)):
            self._side.run(self._problem, plans)

    def simulate_held_out(self) -> None:
        simulate_held_out(*self._held_out, self._best_and_baseline)

    @cached_property
    def _held_out(self) -> tuple[Setup, SideRuns]:
        confirmer = self._confirmer
        return confirmer.select_held_out_simulator() if confirmer else (self._study, self._side)

    @property
    def _best_and_baseline(self) -> list[FixedPlan]:
        return [each.wells for each in (self._best, self._baseline) if each]

    def assessment(self) -> Assessment:
        best, baseline, units = self._best, self._baseline, self._study.geology.units
        ran = (n for n, outcome in enumerate(best.outcomes) if not outcome.error)
        geologies = (self._problem.simulators[n].geology for n in ran)
        oil, gas = np.mean([(each.oil_in_place, each.gas_in_place) for each in geologies], axis=0)
        found = Assessment(
            x=self._result.x.tolist(),
            well_values=self._well_values(),
            alternatives=[self._described(*each) for each in self.alternatives],
            what_if_cost=self._what_if_cost,
            rig_days=self._rig_days(),
            oil_in_place=float(oil / units.volume),
            gas_in_place=float(gas / units.gas_volume)
            if self._study.geology.holds == "gas"
            else None,
            flags=flags_of(self._result),
            on_bounds=on_bounds(self._problem.space, self._result.x, last_day_of(best.outcomes)),
            binding=binding_limits(best, self._result.x),
            rule_of_thumb=self._best_of(self._rules_of_thumb),
            without_drilling=self._best_of(self._without_drilling),
            held_out=judged_on_held_out(*self._held_out, self._best_and_baseline),
        )
        if self._result.arrays and self._study.spec.reservoir.keep_wells:
            timeline = self._study.simulators[0].timeline
            found.held_by_deck = Forecast(self._result).held_by_the_deck(timeline)
        if best.productions and self._problem.economics.is_given:
            found.break_even, found.cash_flow = _break_even(best), _cash_flow(best)
            if (
                baseline
                and baseline.productions
                and baseline.outcome.details != best.outcome.details
            ):
                found.break_even_of_gain = _break_even(best, baseline)
                found.cash_flow_of_gain = _cash_flow(best, baseline)
        return found

    @cached_property
    def alternatives(self) -> list[tuple[str, Floats, SimulatedPlan]]:
        """Each one's name, vector and outcomes, except those that Flow contradicts."""
        plans = [pair for pair in self.find_alternatives() if not self._is_contradicted(pair[1])]
        return [(name, *pair) for name, pair in zip(alternatives.NAMES, plans, strict=False)]

    def find_alternatives(self) -> list[tuple[Floats, SimulatedPlan]]:
        """A screened one counts once it is simulated."""
        # What the screened ones were found to be worth replaces their estimates.
        checked = [
            Candidate(
                simulated.outcome.value - self._result.fun,
                each.x,
                last_day=last_day_of(simulated.outcomes),
            )
            for each in self._candidates
            if not each.record
            and (simulated := self._simulated(each))
            and simulated.outcome.status == "ok"
        ]
        return [
            (each.x, simulated)
            for each in self._chosen(checked)
            if (simulated := self._simulated(each))
        ]

    @cached_property
    def _candidates(self) -> list[Candidate]:
        return self._chosen(alternatives.screened(self._result.search, self._guide))

    def _chosen(self, screened: list[Candidate]) -> list[Candidate]:
        result = self._result
        if len(result.objective_labels) > 1:  # the front offers the choice
            return []
        candidates = alternatives.simulated(result.search) + screened
        tolerance = NEARLY_AS_GOOD * result.stake
        return alternatives.choose(
            candidates,
            result.x,
            self._problem.space,
            tolerance,
            last_day=last_day_of(self._best.outcomes),
        )

    def _simulated(self, candidate: Candidate) -> SimulatedPlan | None:
        wells = self._problem.space.layout.fixed(candidate.x)
        if candidate.record:
            return SimulatedPlan(self._problem, wells, candidate.record.by_realization)
        return self._side.stored(self._problem, wells)

    def _described(self, name: str, x: Floats, simulated: SimulatedPlan) -> Alternative:
        paths = path_arrays(simulated.plan, self._study.geology)
        stops = last_day_of(self._best.outcomes), last_day_of(simulated.outcomes)
        return Alternative(
            name=name,
            npv=simulated.outcome.details["npv"],
            objective=-simulated.outcome.value,
            differences=self._problem.space.differences(self._result.x, x, last_days=stops),
            wells=[well.as_data() for well in simulated.wells],
            parameters=simulated.wells.parameters,
            paths={key: values.round(2).tolist() for key, values in paths.items()},
            never_drilled=never_drilled(simulated.wells, stops[1]),
        )

    @cached_property
    def _without(self) -> dict[str, FixedPlan]:
        """The plan without each of its wells. The others keep their dates and controls."""
        wells, parameters = self._result.wells, self._result.parameters
        return {
            well.name: FixedPlan(
                (w for each in wells if (w := each.left_out() if each is well else each)),
                parameters,
            )
            for well in self._result.wells_in_effect
            if well.closes != 0
        }

    @cached_property
    def _rules_of_thumb(self) -> dict[str, FixedPlan]:
        return rules_of_thumb(self._study)

    @cached_property
    def _without_drilling(self) -> dict[str, FixedPlan]:
        """If the plan both drills and changes something else in a field that exists."""
        result = self._result
        drills = any(well.is_paid_for for well in result.wells_in_effect)
        changes = result.parameters or any(
            not (w.is_paid_for or w.closes == 0) for w in result.wells
        )
        if not (result.is_an_addition and drills and changes):
            return {}
        wells = (each.left_out() if each.is_paid_for else each for each in result.wells)
        return {"without drilling": FixedPlan(filter(None, wells), result.parameters)}

    def _best_of(self, plans: dict[str, FixedPlan]) -> Rival | None:
        """Of those that have been simulated, and keep to the limits."""
        stored = {words: self._side.stored(self._problem, wells) for words, wells in plans.items()}
        rivals = [
            Rival(description=words, npv=each.outcome.details["npv"], objective=-each.outcome.value)
            for words, each in stored.items()
            if each and each.outcome.status == "ok"
        ]
        return max(rivals, key=lambda rival: rival.objective, default=None)

    @cached_property
    def _what_ifs(self) -> list[FixedPlan]:
        layout = self._problem.space.layout
        plans = [wells for wells in self._without.values() if not self._is_no_field(wells)]
        plans += self._without_drilling.values()
        return [*plans, *(layout.fixed(each.x) for each in self._candidates if not each.record)]

    @property
    def _what_if_cost(self) -> int:
        return self._side.missing(self._problem, self._what_ifs)

    def _is_no_field(self, wells: FixedPlan) -> bool:
        return not (wells or self._problem.space.site.existing)

    def _well_values(self) -> list[WellValue]:
        values, best = [], self._result.figures | {"objective": self._result.objective}
        for name, wells in self._without.items():
            if self._is_no_field(wells):
                figures = {"npv": 0.0, "oil": 0.0}
                if self._problem.adds_up:
                    figures["objective"] = 0.0
            elif not (simulated := self._side.stored(self._problem, wells)):
                continue
            elif simulated.outcome.details:
                figures = simulated.outcome.details | {"objective": -simulated.outcome.value}
            else:
                values.append(WellValue(well=name, error=simulated.outcome.error))
                continue
            if self._result.is_npv:
                figures.pop("objective", None)
            added = {key: best[key] - figures[key] for key in figures if key in best}
            values.append(
                WellValue(
                    well=name,
                    npv_without=figures["npv"],
                    npv_added=added["npv"],
                    oil_added=added["oil"],
                    objective_without=figures.get("objective"),
                    objective_added=added.get("objective"),
                )
            )
        return values

    def _rig_days(self) -> dict[str, tuple[float, float]]:
        layout, xs = self._problem.space.layout, self._result.x[None]
        calendar = layout.calendar
        ends = calendar.finished(xs)[0] if calendar.queued else ()
        prevented = self._result.never_drilled
        return {
            layout.wells[number].name: (end - days, end)
            for number, days, end in zip(calendar.queued, calendar.rig_days, ends, strict=True)
            if layout.wells[number].is_drilled(xs)[0] and layout.wells[number].name not in prevented
        }

    def compare_with_flow(self) -> Confirmation | None:
        if not self._confirmer:
            return None
        return self._confirmer.compare_best(self._result, self._best, self._baseline)

    def _is_contradicted(self, plan: SimulatedPlan) -> bool:
        confirmation = self._confirmer.compare(plan) if self._confirmer else None
        return bool(confirmation and confirmation.describe_contradiction())


def _break_even(plan: SimulatedPlan, rival: SimulatedPlan | None = None) -> BreakEven | None:
    if not plan.problem.economics.main_price:
        return None
    price, pays_above = break_even(plan, rival)
    return BreakEven(price=price, pays_above=pays_above)


def _cash_flow(plan: SimulatedPlan, rival: SimulatedPlan | None = None) -> CashFlow:
    signed: Sequence[tuple[int, SimulatedPlan]] = [(1, plan), (-1, rival)] if rival else [(1, plan)]
    times = np.unique(np.concatenate([each.key_times() for _, each in signed]))
    (earned, invested), discounted = (
        np.sum([sign * each.cash_by(times, discounted=flag) for sign, each in signed], 0)
        for flag in (False, True)
    )
    worth = discounted[0] - discounted[1]
    return CashFlow(
        days=(times / DAY).tolist(),
        earned=earned.tolist(),
        invested=invested.tolist(),
        discounted=worth.tolist(),
        payback_day=payback_day(times, earned - invested),
        discounted_payback_day=payback_day(times, worth),
    )
