"""Confirming in Flow the plans that a run on another simulator reports."""

from collections.abc import Sequence
from dataclasses import dataclass

from surrowell.field.agreement import WellVolumes
from surrowell.field.cash import SimulatedPlan
from surrowell.runs.side_runs import SideRuns
from surrowell.runs.verification import describe_value_difference, describe_volume_difference
from surrowell.study.assessment import Confirmation
from surrowell.study.result import StudyResult
from surrowell.study.setup import Setup


@dataclass(frozen=True)
class Confirmer:
    """``flow`` is the description of the Flow that confirms, and keys its stored results."""

    study: Setup
    side: SideRuns
    flow: str

    def simulate(self, plans: Sequence[SimulatedPlan]) -> None:
        self.side.run(self.study.on_flow, [plan.wells for plan in plans], self.flow, by_well=True)

    def select_held_out_simulator(self) -> tuple[Setup, SideRuns]:
        """Only Flow can say whether the plan keeps to its limits on unseen realizations."""
        study = self.study
        if study.on_held_out and study.problem.limits and study.is_verifiable:
            return study.switch_to_flow(""), self.side.with_prefix(self.flow)
        return study, self.side

    def get_stored(self, plan: SimulatedPlan) -> SimulatedPlan | None:
        """The same plan in Flow, or None if it has not been simulated there."""
        return self.side.stored(self.study.problem, plan.wells, self.flow)

    def compare(
        self, plan: SimulatedPlan, baseline: SimulatedPlan | None = None
    ) -> Confirmation | None:
        """Compare the plan's values and limits with Flow's. None if it has not run in Flow."""
        if not (in_flow := self.get_stored(plan)):
            return None
        outcome = in_flow.outcome
        if outcome.error:
            return Confirmation(simulator=self.flow, error=outcome.error)
        confirmation = Confirmation(
            simulator=self.flow,
            npv=outcome.details["npv"],
            oil=outcome.details["oil"],
            objective=-outcome.value,
            figures=outcome.details,
            broken=outcome.broken,
        )
        builtin_outcomes, flow_outcomes = [plan.outcome], [outcome]
        if baseline and (stored := self.get_stored(baseline)) and not stored.outcome.error:
            confirmation.baseline_npv = stored.outcome.details["npv"]
            confirmation.baseline_objective = -stored.outcome.value
            if self.study.spec.reservoir.keep_wells:  # only the gain is then the plan's
                builtin_outcomes.append(baseline.outcome)
                flow_outcomes.append(stored.outcome)
        confirmation.difference = describe_value_difference(builtin_outcomes, flow_outcomes)
        return confirmation

    def compare_best(
        self, result: StudyResult, best: SimulatedPlan, baseline: SimulatedPlan | None
    ) -> Confirmation | None:
        """Also compare each well's volumes, on the realization that the report shows."""
        confirmation, in_flow = self.compare(best, baseline), self.get_stored(best)
        if confirmation and in_flow and result.arrays:
            builtin, flow = (plan.outcomes[result.shown_realization] for plan in (best, in_flow))
            if flow.attachment:  # format 2 stored no well's volumes
                volumes = WellVolumes.of(result.arrays), WellVolumes.from_data(flow.attachment)
                difference = describe_volume_difference(volumes, (builtin, flow), self.study)
                confirmation.difference = difference or confirmation.difference
        return confirmation

    def find_contradiction(
        self, result: StudyResult, front: Sequence[SimulatedPlan], baseline: SimulatedPlan | None
    ) -> str:
        """The first that Flow finds in ``front``, which begins with the best plan; or else ""."""
        best = self.compare_best(result, front[0], baseline)
        others = (self.compare(plan) for plan in front[1:])
        reasons = [best.describe_contradiction() if best else ""]
        reasons += [
            other.describe_contradiction("a plan of the front") for other in others if other
        ]
        return next(filter(None, reasons), "")
