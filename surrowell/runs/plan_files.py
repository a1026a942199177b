"""Writing a run's plans into its directory: the best, the alternatives and the front."""

from collections.abc import Sequence
from dataclasses import dataclass

from surrowell.arrays import Floats
from surrowell.field.cash import SimulatedPlan
from surrowell.field.economic_limit import last_day_of, never_drilled
from surrowell.field.report_arrays import shut_ins_of
from surrowell.reservoir.production import ShutIn
from surrowell.study import export
from surrowell.study.folder import RunFolder
from surrowell.study.result import StudyResult
from surrowell.study.setup import Setup


@dataclass(frozen=True)
class PlanWriter:
    study: Setup
    files: RunFolder

    def write_best(self, result: StudyResult) -> None:
        if result.success:
            last_day = result.arrays.get("last_day", result.figures.get("last_day"))
            last_day = None if last_day is None else float(last_day)
            self._write_plan(
                "best", result.x, shut_ins_of(result.arrays), last_day, result.never_drilled
            )
        self.files.write_summary(result)

    def write_others(
        self, directory: str, plans: Sequence[tuple[str, Floats, SimulatedPlan]]
    ) -> None:
        """Each schedule is for the first realization that ran."""
        if plans or (self.files.path / directory).exists():
            self.files.clear_plans(directory)
        for name, x, simulated in plans:
            outcome = next(outcome for outcome in simulated.outcomes if not outcome.error)
            shut_ins = next((each.shut_ins for each in simulated.productions.values()), ())
            undrilled = never_drilled(simulated.wells, last_day_of(simulated.outcomes))
            self._write_plan(
                f"{directory}/{name}", x, shut_ins, outcome.details.get("last_day"), undrilled
            )

    def _write_plan(
        self,
        name: str,
        x: Floats,
        shut_ins: Sequence[ShutIn],
        last_day: float | None,
        undrilled: Sequence[str],
    ) -> None:
        study, layout = self.study, self.study.problem.space.layout
        wells, order = layout.fixed(x), layout.drilling_order(x)
        schedule = export.schedule(study, wells, shut_ins, last_day)
        paths = export.paths(study, [well for well in wells if well.name not in undrilled])
        deck = export.whole_deck(study, wells, shut_ins, last_day) if wells.parameters else ""
        self.files.write_plan(name, study.spec, wells, order, schedule, paths, deck)
