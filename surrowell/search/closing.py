"""Ending a search within its tolerance, by cutting its budget."""

from collections.abc import Sequence

from surrowell.search.evaluations import Record
from surrowell.search.replay import Replay
from surrowell.search.state.context import Context
from surrowell.search.stops import BUDGET_SPENT, StopReason
from surrowell.search.tolerance import Tolerance


class Closing:
    """Leaves a search only the budget to run its best estimate on all the realizations.

    Attributes
    ----------
    reason : why the search ends when the budget that is left to it runs out
    """

    def __init__(self, tolerance: Tolerance, context: Context, replay: Replay) -> None:
        self._tolerance, self._context, self._replay = tolerance, context, replay
        self.reason: StopReason = BUDGET_SPENT
        self._cut: int | None = None
        self._first_number = self._open_until = 0

    def left_of(self, budget: int) -> int:
        return budget if self._cut is None else self._cut

    def consider(self, next_number: int) -> None:
        """Cut the budget if little is left to gain, unless a stored run went on from here."""
        context, archive = self._context, self._context.archive
        if context.used < self._open_until:
            return
        is_unconfirmed = archive.is_estimate[archive.population.order()[:1]].any()
        needed = (context.point_cost - 1) * bool(is_unconfirmed)
        has_gone_on = self._replay.cost(context.point_cost) > needed
        if not has_gone_on and (reason := self._tolerance.reason_to_stop(context)):
            self._cut, self._first_number, self.reason = context.used + needed, next_number, reason

    @property
    def has_begun(self) -> bool:
        return self._cut is not None

    def undo_if_unconfirmed(self, records: Sequence[Record]) -> None:
        """The best estimate may fail, or break a limit, on another realization."""
        since = (each for each in records if each.trial.number >= self._first_number)
        if any(each.is_whole and each.status != "ok" for each in since):
            self._cut, self.reason = None, BUDGET_SPENT
            self._open_until = self._context.used + self._context.point_cost
