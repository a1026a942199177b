"""Resuming a search by replay.

The method is run again from its seed. It proposes the same points as before, and is told their
stored outcomes at once. If it proposes something else, as it may in another version or on another
machine, the replay ends: every stored record is kept, and the method restarts from the best ones.
"""

from collections.abc import Iterable

import numpy as np

from surrowell.search.evaluations import Record, Trial
from surrowell.search.spaces.space import Space

# A stored point this near a replayed proposal, in the unit cube, is taken to be that proposal.
TOLERANCE = 1e-7


class DivergedError(Exception):
    """The method has proposed another point than the stored one."""


class Replay:
    """The stored records that the method has yet to propose again.

    Attributes
    ----------
    unfinished : trials with only some of their realizations stored, or that are to be tried again
    is_wanted : false to restart at once, and evaluate the unfinished trials first
    """

    def __init__(
        self,
        stored: Iterable[Record] = (),
        unfinished: Iterable[Trial] = (),
        *,
        is_wanted: bool = True,
    ) -> None:
        stored = list(stored)
        self._records = {each.trial.number: each for each in stored if each.trial.is_proposed}
        self._known = [each for each in stored if not each.trial.is_proposed]
        self.unfinished, self.is_wanted = list(unfinished), is_wanted

    def __len__(self) -> int:
        return len(self._records)

    def cost(self, point_cost: int) -> int:
        """What the records take of a budget in which a single realization counts 1."""
        if point_cost == 1:
            return len(self)
        return sum(record.cost for record in self._records.values())

    def budget_at(self, number: int, budget: int) -> int:
        """The budget that the method saw when it proposed a trial, as it may pace itself by it."""
        trial = self._stored(number)
        return trial.budget if trial else budget

    def _stored(self, number: int) -> Trial | None:
        if number in self._records:
            return self._records[number].trial
        return next((trial for trial in self.unfinished if trial.number == number), None)

    def take(self, trial: Trial, space: Space) -> Record | None:
        """The stored record of a proposal; None if it has yet to be evaluated."""
        if not (stored := self._stored(trial.number)):
            return None
        gap = np.ptp(space.to_points(np.array([trial.x, stored.x])), axis=0).max(initial=0)
        if gap >= TOLERANCE or trial.realization != stored.realization:
            raise DivergedError
        return self._records.pop(trial.number, None)

    def take_known(self, batches: int) -> list[Record]:
        """The records that were never proposed, and were known when so many batches had begun."""
        due = [record for record in self._known if record.trial.batch <= batches]
        self._known = [record for record in self._known if record.trial.batch > batches]
        return due

    def take_rest(self) -> list[Record]:
        rest, self._records, self._known = [*self._records.values(), *self._known], {}, []
        return rest
