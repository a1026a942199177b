"""Which wells the simulator itself has closed, and why. The rules are Flow's.

A well that passes an economic limit, or that cannot flow at its pressure limit, stays closed until
it is told to open. One that could not flow is also tried again, if its order says how often.
"""

import numpy as np

from surrowell.arrays import Floats, Mask
from surrowell.reservoir.physics.pvt import GAS, OIL, WATER
from surrowell.reservoir.plans.controls import Control, EconomicLimits, Phase
from surrowell.reservoir.plans.wells import SAME_MOMENT
from surrowell.simulators.builtin.roster import Period, Roster

# A well cannot flow once the rock's pressure is this far (Pa) beyond its limit.
BEYOND_LIMIT = 5e3
# The drive (Pa) from which a well that was within BEYOND_LIMIT of its limit flows again.
RECOVERED_DRIVE = 1e5
# Tests more frequent than this share of the whole time are not waited for: the well stays open.
CONSTANT_TESTING = 0.005
NEXT_TO_NONE = 1e-3


class Closures:
    """``uneconomic`` and ``dead`` mark the wells that are closed for each reason.

    A time step can carry the rock beyond the limit of the very well that drives it there. So one
    that ``has_flowed`` in the period is closed only beyond the pressure's error, ``overshoot``.

    ``stuck`` marks the crossflowing wells that were stopped, and then told to open with no change
    of status. Flow leaves those stopped, and untested, until their status changes.
    """

    def __init__(self, roster: Roster, overshoot: float) -> None:
        self._overshoot = overshoot
        self.dead = np.array([bore.name in roster.inoperable for bore in roster.bores])
        self.uneconomic = ~self.dead & [bore.name in roster.closed for bore in roster.bores]
        self.stuck = np.zeros_like(self.dead)
        self._was_marginal = np.zeros_like(self.dead)
        self._tested = np.zeros(len(self.dead))
        self._duration = roster.periods[-1].end
        self._roles = [order.control.role for order in roster.periods[0].orders]

    @property
    def closed(self) -> Mask:
        return self.uneconomic | self.dead | self.stuck

    @property
    def next_test(self) -> float:
        return float(np.min(self._tested + self._retest, where=self.dead, initial=np.inf))

    def begin(self, period: Period) -> None:
        orders, roles = period.orders, [order.control.role for order in period.orders]
        reopened = np.not_equal(roles, self._roles) | [order.reopens for order in orders]
        self._roles, self._retest = roles, np.array([order.retest for order in orders])
        self.may_die = self._retest > CONSTANT_TESTING * self._duration
        self.is_untested = self._retest == np.inf
        self._targeted = np.array([_components_of(order.control) for order in orders]).T
        self.has_flowed = np.zeros_like(self.dead)
        self.stuck |= reopened & self.closed & [o.stops and o.crossflows for o in orders]
        self.stuck &= [not order.changes_status for order in orders]
        self._was_marginal &= ~reopened
        self.uneconomic &= ~reopened
        self.dead &= ~reopened & self.may_die
        self._uptime = np.array([order.uptime for order in orders])
        limits = [o.economic if o.control.role == "producer" else EconomicLimits() for o in orders]
        self.has_limits = any(each != EconomicLimits() for each in limits)
        highest, lowest = np.split(np.transpose(limits), [2])
        self.limits = np.vstack([highest, np.where(lowest > 0, -lowest, np.inf)])

    def measures(self, rates: Floats) -> Floats:
        """By limit and well, what must not rise above ``limits``. It is NaN for an idle well."""
        water, oil = rates[WATER], rates[OIL]
        gas = rates[GAS] if len(rates) > GAS else np.zeros_like(oil)
        with np.errstate(divide="ignore", invalid="ignore"):
            own = -np.array([oil, gas, water + oil]) / self._uptime
            found = np.array([water / (water + oil), gas / np.maximum(oil, 1e-30), *own])
        return np.where(water + oil > 0, found, np.nan)

    def cannot_flow(self, drive: Floats, is_open: Mask) -> Mask:
        """``drive`` is how far inside its pressure limit the rock at each well is."""
        margin = np.where(self.has_flowed, self._overshoot, BEYOND_LIMIT)
        return self.may_die & is_open & ~self.closed & (drive < -margin)

    def detect_recoveries(self, drive: Floats, is_running: Mask) -> Mask:
        """The untested wells that flow again after a ``drive`` so small that Flow may shut them."""
        is_watched = is_running & self.is_untested & ~self.closed
        self._was_marginal |= is_watched & (drive < BEYOND_LIMIT)
        return is_watched & self._was_marginal & (drive > RECOVERED_DRIVE)

    def lack_their_target(self, rates: Floats, room: Floats) -> Mask:
        """The deck's wells that flow, with next to none of the phase that their target is for."""
        amounts = np.maximum(rates, 0) * room[:, None]
        targeted = np.sum(amounts * self._targeted[: len(rates)], axis=0)
        return self.is_untested & (targeted < NEXT_TO_NONE * amounts.sum(axis=0))

    def close_dead(self, wells: Mask, time: float) -> None:
        self.dead |= wells
        self._tested[wells] = time

    def test(self, drive: Floats, time: float) -> None:
        is_due = self.dead & (self._tested + self._retest <= time + SAME_MOMENT)
        self._tested[is_due] = time
        self.dead &= ~(is_due & (drive > 0))


def _components_of(control: Control) -> list[bool]:
    """Whether water, oil and gas count toward any of its rates."""
    rates = control.rates
    if control.role == "injector" or not rates or any(rate.in_reservoir for rate in rates):
        return [True] * 3
    phases = {rate.phase for rate in rates}
    phases |= {Phase.WATER, Phase.OIL} if Phase.LIQUID in phases else set()
    return [phase in phases for phase in (Phase.WATER, Phase.OIL, Phase.GAS)]
