"""Points with their scores, and the one rule that ranks them."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from surrowell.arrays import Floats, Ints, Mask

# Marks are within MARK_SPREAD of each other, and MARK_GAP times the size of any real value. It
# takes FEW_VALUES real ones to tell, unless the mark is above ALWAYS_A_MARK.
MARK_SPREAD, MARK_GAP, FEW_VALUES, ALWAYS_A_MARK = 10.0, 1e3, 3, 1e15
KINDS_OF_MARK = 2
RECENT_POINTS = 20


@dataclass(frozen=True)
class Population:
    """Points with their scores, as a method is sent them: one row for each point of its batch.

    Less violation ranks first, and then a lower value. So a failure never ranks above a real value.
    Index it as an array, and join two with ``+``.

    Parameters
    ----------
    points : array of shape (count, dimension)
        As they were evaluated, after clipping, rounding and repair.
    values : array of shape (count,)
        Infinite where there is none.
    violation : array of shape (count,)
        Zero for a feasible point, and infinite for one whose evaluation failed.
    """

    points: Floats
    values: Floats
    violation: Floats

    @classmethod
    def unscored(cls, points: Floats) -> Population:
        return cls(points, np.full(len(points), np.inf), np.full(len(points), np.inf))

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, rows: Any) -> Population:
        rows = [rows] if isinstance(rows, int | np.integer) else rows
        return Population(self.points[rows], self.values[rows], self.violation[rows])

    def __add__(self, other: Population) -> Population:
        return Population(
            np.vstack([self.points, other.points]),
            np.concatenate([self.values, other.values]),
            np.concatenate([self.violation, other.violation]),
        )

    @property
    def is_usable(self) -> Mask:
        return self.violation == 0

    @property
    def is_real(self) -> Mask:
        """The usable values, less any huge ones that a user returns to mark a crash.

        Such marks are of one size, and dwarf everything below them. They rank as what they are,
        but a model that learned them would see nothing else.
        """
        is_real = self.is_usable
        for _ in range(KINDS_OF_MARK):
            worst = self.values[is_real].max(initial=0)
            is_below = is_real & (self.values < worst / MARK_SPREAD)
            enough = 1 if worst > ALWAYS_A_MARK else FEW_VALUES
            if is_below.sum() < enough or np.abs(self.values[is_below]).max() >= worst / MARK_GAP:
                break
            is_real = is_below
        return is_real

    @property
    def relaxed(self) -> Population:
        """As if every point that has a value were feasible."""
        return Population(self.points, self.values, np.where(np.isfinite(self.values), 0, np.inf))

    def order(self) -> Ints:
        """Rows from best to worst."""
        return np.lexsort((self.values, self.violation))

    def ranks(self) -> Ints:
        return np.argsort(self.order())

    def best(self, count: int = 1) -> Population:
        """The ``count`` best rows, from the best."""
        return self[self.order()[:count]]

    def best_and_latest(self, count: int) -> Ints:
        """The rows of the best points, and of the latest, so that a model repeats no mistake."""
        return np.union1d(self.order()[:count], np.arange(len(self))[-RECENT_POINTS:])

    def beats(self, other: Population) -> Mask:
        is_level = self.violation == other.violation
        return np.where(is_level, self.values < other.values, self.violation < other.violation)

    def replaced(self, rows: Any, other: Population) -> Population:
        """A copy in which ``other`` takes the place of ``rows``."""
        chosen = np.arange(len(self))
        chosen[rows] = len(self) + np.arange(len(other))
        return (self + other)[chosen]

    def improved_by(self, rivals: Population) -> Population:
        """Row by row, the rival unless it is worse. Ties go to it, so plateaus are crossed."""
        wins = ~self.beats(rivals)
        return self.replaced(wins, rivals[wins])
