"""The plan that a run is compared with, and the stake that it sets."""

import numpy as np

from surrowell.errors import warn
from surrowell.field.cash import SimulatedPlan
from surrowell.field.objective import FAILED
from surrowell.field.starts import encode
from surrowell.field.variables.parameters import FixedPlan
from surrowell.runs.side_runs import SideRuns
from surrowell.search.evaluations import Record
from surrowell.search.result import Result
from surrowell.search.state.archive import Archive
from surrowell.study.plans import read_plan
from surrowell.study.result import stake_of
from surrowell.study.setup import Setup


class Baseline:
    """The search simulates it as a starting plan if the study allows it, and else a side run does.

    Attributes
    ----------
    x : its vector; None if the study has no baseline or does not allow it
    figures : what it gave; None until that is known
    broken : the limits that it passes
    """

    def __init__(self, study: Setup) -> None:
        self._study, given = study, study.spec.search.baseline
        self._is_given = bool(given)
        self.wells = read_plan(study, "search.baseline", given) if given else FixedPlan()
        self.x = encode(study.problem.space, self.wells) if given else None
        self.figures: dict[str, float] | None = None
        self.broken = ""

    def restore(self, figures: dict[str, float] | None) -> None:
        """Take the figures that an earlier run of the folder kept."""
        if _is_whole(figures):
            self.figures = figures

    def find(self, result: Result, side: SideRuns) -> None:
        """Take its figures from the search or from a side run, if either has them by now."""
        if not _is_whole(self.figures) and (simulated := self.simulated(result, side)):
            self.figures = {**simulated.outcome.details, "objective": -simulated.outcome.value}
            self.broken = " and ".join(simulated.outcome.broken)

    def simulate(self, result: Result, side: SideRuns) -> None:
        """Make the side run, unless the figures are known."""
        self.find(result, side)
        if self._is_given and not (_is_whole(self.figures) or self._searched(result)):
            side.run(self._study.problem, [self.wells])
            self.find(result, side)

    def warn_if_failed(self, side: SideRuns) -> None:
        failed = self._is_given and side.stored(self._study.problem, self.wells)
        if self.figures is None and failed:
            warn(f"there is no gain to show, as the baseline failed: {failed.outcome.error}")

    def simulated(self, result: Result, side: SideRuns) -> SimulatedPlan | None:
        if not self._is_given:
            return None
        if record := self._searched(result):
            return SimulatedPlan(self._study.problem, self.wells, record.by_realization)
        simulated = side.stored(self._study.problem, self.wells)
        return simulated if simulated and not simulated.outcome.error else None

    def stake(self, archive: Archive) -> float:
        """That of a search so far. In a field that exists, it is the gain over the baseline."""
        added_to = self.figures["objective"] if self.figures else None
        if self.x is not None:
            added_to = -archive.scores(self.x[None], np.zeros(1)).values[0]
        is_added = self._study.spec.reservoir.keep_wells and np.isfinite(added_to or np.nan)
        return stake_of(-archive.population.best().values[0], added_to if is_added else None)

    def _searched(self, result: Result) -> Record | None:
        record = None if self.x is None else result.record_at(self.x)
        return record if record and not record.outcome.error else None


def _is_whole(figures: dict[str, float] | None) -> bool:
    """Figures that count a failed realization are not final, as it may be tried again."""
    return figures is not None and not figures.get(FAILED)
