"""What each cell holds at the end of a step, given the unknowns of transport at its middle."""

from typing import NamedTuple

import numpy as np

from surrowell.arrays import Floats, Ints, on_cells
from surrowell.reservoir.physics.pvt import OIL, WATER
from surrowell.simulators.builtin.mixture import Mixture, Solubility
from surrowell.simulators.builtin.properties import TRANSPORTED, Phases

# In a cell that is nearly full of water, a surplus cannot all be laid to the hydrocarbons. This
# share of the pores, times the fourth power of water's saturation, takes its part (eq. 14).
CUSHION = 0.2
MOST_ODDS = 5.0
# How far an unknown may pass its bounds at a time, to hold what a loose tolerance has left.
SLACK = 0.2
# A front of water is taken to be this much steeper than the chord to the end of the mobile range,
# and one of gas to take over the flow at a saturation of one over this. They only affect the speed.
WATER_FRONT, GAS_FRONT, LEAST_ROOM = 1.3, 3.0, 0.1


class Trend(NamedTuple):
    """How the unknowns at the middle of a step go on to its end (eq. 15).

    They go on by ``extrapolation`` times their rise from ``earlier``, and then by ``drift``.
    """

    earlier: Floats
    extrapolation: float
    drift: Floats


class Accumulation(NamedTuple):
    """The left side of eq. 11.

    Attributes
    ----------
    rate : the whole amount at the step's end, over the step's length
    before : the shares of that which water and gas had at the start
    odds : water's odds by amount, over its odds by volume
    top : the highest that each unknown can be brought by flow
    per_room_above, per_room_below : one over how far each could rise or fall from the earlier
    """

    rate: Floats
    before: Floats
    odds: Floats
    top: Floats
    per_room_above: Floats
    per_room_below: Floats
    trend: Trend
    solubility: Solubility | None

    @classmethod
    def of(
        cls,
        mixture: Mixture,
        phases: Phases,
        amounts: Floats,
        total: Floats,
        all_water: Floats,
        trend: Trend,
        length: float,
    ) -> Accumulation:
        """From the ``amounts`` at the start, and their total and a fill of water at the end."""
        # Water keeps its true volume if none comes or goes, however full the cell is.
        water, content = amounts[WATER], phases.content
        cushion = np.square(np.square(water / all_water)) * (CUSHION * all_water)
        odds = np.maximum(all_water - water, 0) + cushion * content[WATER] / content[OIL]
        odds /= np.maximum(total - water, 0) + cushion
        odds = np.minimum(np.maximum(odds, 1 / MOST_ODDS), MOST_ODDS)
        # What a loose tolerance has left beyond the unknowns' reach stays put in this step.
        before = amounts[TRANSPORTED[len(amounts)]] / total
        if (beyond := np.flatnonzero(np.abs(before[0] - 0.5) > 0.5)).size:
            own, limits = odds[beyond], (-SLACK / 2, 1 + SLACK / 2)
            reach = (own * limit / (1 + (own - 1) * limit) for limit in limits)
            before[0, beyond] = np.clip(before[0, beyond], *reach)

        ends, solubility = mixture.curves.ends, mixture.solubility
        low, high = [ends["SWCR"]], [1 - ends["SOWCR"]]
        if solubility:
            wet, now = trend.earlier
            mobile = solubility.excess_for(wet, ends["SGCR"])
            stripped = solubility.excess_for(wet, 1 - wet - ends["SOGCR"])
            low.append(np.where(now > mobile, mobile, solubility.excess(wet, 0)))
            high.append(np.where(now < stripped, stripped, solubility.excess(wet, 1)))
        top = np.array(high)
        return cls(
            total / length,
            before,
            odds,
            top,
            1 / np.maximum(top - trend.earlier, 1e-9),
            -1 / np.maximum(trend.earlier - low, 1e-9),
            trend,
            solubility,
        )

    def of_cells(self, cells: Ints) -> Accumulation:
        return on_cells(self, cells)

    @property
    def storage(self) -> Floats:
        """About what a unit of each unknown adds to the gain."""
        if self.solubility is None:
            return self.rate[None]
        return np.array([self.rate, self.rate * self.solubility.span])

    def saturation(self, water_share: Floats) -> Floats:
        """Water's saturation, from its share of the amount."""
        share = np.minimum(np.maximum(water_share, 0), 1)
        return share / (self.odds + (1 - self.odds) * share)

    def within_bounds(self, unknowns: Floats, last: Floats | None = None) -> Floats:
        """An unknown that was on its bound at the ``last`` iteration may pass it a little."""
        low, high = np.zeros_like(unknowns), np.ones_like(unknowns)
        if self.solubility:
            scale = np.minimum(np.maximum(1 - unknowns[0], 0), 1) / self.solubility.span
            low[1] = -self.solubility.reference * scale
            high[1] = low[1] + scale
        if last is not None:
            low = np.where(last < low + 1e-9, last - SLACK, low)
            high = np.where(last > high - 1e-9, last + SLACK, high)
            low[0], high[0] = np.maximum(low[0], -SLACK), np.minimum(high[0], 1 + SLACK)
        return np.minimum(np.maximum(unknowns, low), high)

    def gain(self, unknowns: Floats) -> tuple[Floats, Floats]:
        """The amounts of water and gas gained in a second, and their slopes by unknown."""
        rise = unknowns - self.trend.earlier
        room_used = np.maximum(rise * self.per_room_above, rise * self.per_room_below)
        extrapolation = self.trend.extrapolation * (room_used < 1)
        limited = (1 - room_used) * extrapolation
        end, pace = unknowns + rise * limited, 1 + 2 * limited - extrapolation

        share, slope = np.empty_like(end), np.zeros((len(end), *end.shape))
        inverse = 1 / (1 + (self.odds - 1) * end[0])
        share[0] = self.odds * end[0] * inverse
        slope[0, 0] = self.odds * inverse**2
        if self.solubility:
            reference = self.solubility.reference
            slope[1, 1] = self.solubility.span * inverse
            excess = slope[1, 1] * (end[1] + self.trend.drift)
            share[1] = reference * (1 - share[0]) + excess
            slope[1, 0] = -reference * slope[0, 0] - excess * inverse * (self.odds - 1)
        share -= self.before
        share *= self.rate
        pace *= self.rate
        slope *= pace
        return share, slope

    def steepening(self, unknowns: Floats, stream: Floats, slope: Floats) -> Floats:
        """What to add to the stream's slopes, so that a first Newton step can move a front far.

        Ahead of a front the true slope is zero, which would advance it by one cell a step.
        """
        added = np.zeros_like(slope)
        room = np.maximum(self.top[0] - unknowns[0], LEAST_ROOM)
        added[0, 0] = np.maximum(WATER_FRONT * (1 - stream[0]) / room - slope[0, 0], 0)
        if self.solubility:
            added[1, 0] = -self.solubility.reference * added[0, 0]
            lacking = np.maximum(self.solubility.saturated[1] - stream[1], 0)
            added[1, 1] = np.maximum(GAS_FRONT * lacking - slope[1, 1], 0)
        return added
