"""How long each time step is. Every rule is continuous, so that results are so in the controls."""

from typing import NamedTuple

import numpy as np

from surrowell.arrays import Floats
from surrowell.reservoir.physics.pvt import OIL, WATER
from surrowell.simulators.base import GRADING
from surrowell.simulators.builtin.state import State
from surrowell.simulators.builtin.stepping import Step


class Level(NamedTuple):
    """``steps`` and ``steps_per_control`` are the least numbers. More follow the ``error``."""

    steps: int
    steps_per_control: int
    tolerance: float  # on saturation, and on the volume balance as a fraction of the pores
    error: float  # of one step, as a share of all that the wells will move (eq. 18)


LEVELS = {
    "coarse": Level(8, 1, 0.1, 0.4),
    "default": Level(14, 2, 0.05, 0.04),
    "fine": Level(80, 6, 0.01, 0.002),
}
# Free gas crosses many small cells in a long step, and Newton's method then fails at great cost.
# On PUNQ-S3, "coarse" takes a quarter of the time with more steps at a looser tolerance.
WITH_GAS = {"coarse": Level(30, 1, 0.2, 0.4), "default": Level(20, 2, 0.04, 0.02)}
# The time that is left of a period, in steps, over which one long step gives way to two.
STRETCH = 1.2, 1.5
# A step's length beside the last one's, and beside the usual one at that time.
MOST_GROWTH, MOST_SHRINKING, SHORTEST = 2.0, 3.0, 1 / 30
# A step with this many times the allowed error is taken again, shorter.
RETAKE = 2.5
# The weights of eq. 18 are our own, set by the error against Flow on the public decks.
MISPLACED, SCATTER, WATER_WEIGHT = 0.1, 0.12, 0.1
PRESSURE_JUMP, MOST_MISFIT, MOST_SCATTER = 5.0, 2.0, 0.5
# A high rate will not last, so no more than this share of the pores is expected of it.
MOST_TO_COME = 0.5


class StepLengths:
    """Proposes each step from the error of the last."""

    def __init__(self, level: Level, duration: float, pore_volume: Floats) -> None:
        self.level, self.duration, self._pores = level, duration, pore_volume
        self._wanted, self._longest, self._moved = np.inf, np.inf, 0.0

    def begin(self, length: float) -> None:
        """Begin a period of this length."""
        self._longest = length / self.level.steps_per_control

    def end_of_next(self, time: float, edge: float) -> float:
        """A second step that comes to be needed before the ``edge`` grows from nothing."""
        length, left = min(self._wanted, self._usual(time), self._longest), edge - time
        if left >= 2 * length:
            return time + length
        share = float(np.interp(left / length, STRETCH, (0, 0.5)))
        return edge - left * share * (share > 1e-6)

    def retaken_until(self, start: State, step: Step) -> float | None:
        """The end of a shorter step, if this one's error is too large to keep."""
        length, excess = step.state.time - start.time, self._error(start, step) / RETAKE
        shorter = max(
            length / np.sqrt(max(excess, 1)), length / 5, SHORTEST * self._usual(start.time)
        )
        return start.time + shorter if shorter < 0.999 * length else None

    def record(self, start: State, step: Step) -> None:
        length, usual = step.state.time - start.time, self._usual(start.time)
        error = self._error(start, step)
        before = min(self._wanted, usual)
        ideal = np.clip(
            length / np.sqrt(error + 1e-12),
            length / MOST_SHRINKING,
            MOST_GROWTH * max(length, before),
        )
        # A step that was cut very short says little of how long the next may be.
        weight = 1.0 if error > 1 else min(1, max(error, 4 * length / before))
        self._wanted = max(before + weight * (ideal - before), SHORTEST * usual)
        self._moved += length * _rate(step)

    def _usual(self, time: float) -> float:
        graded = (time / self.duration) ** GRADING + 1 / self.level.steps
        return float(self.duration * graded ** (1 / GRADING) - time)

    def _error(self, start: State, step: Step) -> float:
        """Eq. 18, as a multiple of what is allowed."""
        length, rate = step.state.time - start.time, _rate(step)
        to_come = rate * (self.duration - step.state.time) / 2
        surprise = step.state.saturation - start.saturation - length * start.trend
        misplaced = MISPLACED * np.abs(surprise).sum(axis=0) @ self._pores
        if len(surprise) > 1:  # gas is far from linear in the pressure, and soon drained
            jump = (step.state.pressure - length * start.pressure_trend) / start.pressure - 1
            misplaced += PRESSURE_JUMP * (jump**2 * (1 - start.saturation[0])) @ self._pores
            to_come = min(to_come, MOST_TO_COME * self._pores.sum())
        scale = self._moved + rate * length + to_come + 1e-4 * self._pores.sum()
        misfit = min(step.misfit, MOST_MISFIT) + (min(step.scatter, MOST_SCATTER) / SCATTER) ** 3
        return float((misplaced + rate * length * misfit) / (scale * self.level.error))


def _rate(step: Step) -> float:
    """The amount of hydrocarbons produced in a second, and a share of the water moved."""
    amounts = step.rates * step.units.amount[:, None]
    return float(np.maximum(amounts[OIL:], 0).sum() + WATER_WEIGHT * np.abs(amounts[WATER]).sum())
