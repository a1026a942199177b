"""A roster on its way through time: steps that fail are halved, and shut-ins are timed."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from surrowell.arrays import Floats, Mask
from surrowell.errors import SimulationError
from surrowell.reservoir.plans.controls import EconomicLimits
from surrowell.reservoir.units import DAY
from surrowell.simulators.builtin.closures import Closures
from surrowell.simulators.builtin.roster import Roster
from surrowell.simulators.builtin.state import Midpoint, State
from surrowell.simulators.builtin.step_lengths import Level, StepLengths
from surrowell.simulators.builtin.stepping import Step, Stepper
from surrowell.simulators.builtin.wells import Wells

MAX_HALVINGS, MAX_RETAKES = 10, 2
SHUT_IN_HALVINGS = 3
# Flow closes a well that cannot flow at the end of a time step. Its first step takes a day, and
# later ones about this share of the whole time.
FIRST_STEP, LATER_STEP = DAY, 0.01
# The error in a cell's pressure, as a share of the mean pressure times the solver's tolerance.
OVERSHOOT = 0.5


class TimeLoop:
    """``died`` marks the wells that have been closed for good because they could not flow.

    ``faltered`` marks those that would have been, had that lasted a whole time step, and
    ``starved`` those that had a target for a phase that they did not produce.
    ``withheld`` is the water that aquifers would have taken back from cells that did not hold it.
    ``suppressed`` is the time integral of ``Wells.suppressed_rates``.
    """

    def __init__(self, stepper: Stepper, roster: Roster, level: Level) -> None:
        self.stepper, self.roster = stepper, roster
        self.state = State.initial(stepper.model, needs_gas=roster.needs_gas)
        self.wells = Wells(roster, stepper.mesh, stepper.model.fluids)
        self.closures = Closures(roster, OVERSHOOT * level.tolerance * self.state.pressure.mean())
        self.died = np.zeros(self.wells.count, dtype=bool)
        self.faltered, self.starved = np.zeros((2, self.wells.count), dtype=bool)
        self.withheld, self._first_check = 0.0, -np.inf
        self.suppressed = np.zeros((len(self.state.surface), self.wells.count))
        self._at_middle = self._at_end = np.full((len(EconomicLimits()), self.wells.count), np.nan)
        self._lengths = StepLengths(level, roster.periods[-1].end, stepper.mesh.pore_volume)

    def steps(self) -> Iterator[Step]:
        for period in self.roster.periods:
            self.closures.begin(period)
            self.wells.begin(period, self.closures.closed)
            self._lengths.begin(period.end - self.state.time)
            self._forget_pressure_trend()
            self._schedule_first_check()
            while self.state.time < period.end:
                edge = min(period.end, max(self.closures.next_test, self.state.time + FIRST_STEP))
                if self.state.time < self._first_check:
                    edge = min(edge, self._first_check)
                end = self._lengths.end_of_next(self.state.time, edge)
                start = self.state.time
                for step in self._advance(end, halvings=0, retakes=MAX_RETAKES):
                    yield step
                    length, start = step.state.time - start, step.state.time
                    self.suppressed += length * self.wells.suppressed_rates
                    self.withheld += step.withheld
                    self.starved |= self.closures.lack_their_target(step.rates, step.units.amount)
                    self._close_and_test()

    def _schedule_first_check(self) -> None:
        """Flow checks economic limits at the end of a time step, and so at each report time.

        If one soon follows a period's start, the limits are first checked then. That catches a
        brief violation after a change of controls, and lets a well that opens in violation flow.
        """
        report = self.roster.find_next_report(self.state.time)
        is_soon = self.closures.has_limits and report == self._time_of_trial()
        self._first_check = report if is_soon else -np.inf

    def _advance(self, end: float, halvings: int, retakes: int = 0) -> Iterator[Step]:
        start = self.state.time
        try:
            step = self.stepper.step(self.state, self.wells, end)
        except SimulationError as error:
            if halvings == MAX_HALVINGS:
                raise SimulationError(f"at day {start / DAY:.6g}, {error}") from None
            yield from self._advance_in_halves(end, halvings)
            return

        if retakes and (sooner := self._lengths.retaken_until(self.state, step)):
            yield from self._advance(sooner, halvings, retakes - 1)
            return

        dying = self._cannot_flow(self.state.pressure)
        self.faltered |= dying & self.closures.is_untested
        if dying.any() and (trial := self._time_of_trial()) < (start + 2 * end) / 3:
            yield from self._advance(trial, halvings)
            yield from self._advance(end, halvings)
            return

        at_middle, at_end = self._measures(step, end - start)
        is_passed = at_end > self.closures.limits
        if not is_passed.any() or end <= self._first_check:
            self._lengths.record(self.state, step)
            self.state, self._at_middle, self._at_end = step.state, at_middle, at_end
            yield step
            if is_passed.any() and end == self._first_check:
                self._close_uneconomic(is_passed.any(axis=0))
        elif halvings < SHUT_IN_HALVINGS:
            yield from self._advance_in_halves(end, halvings)
        else:
            yield from self._shut_in(is_passed, at_end, end)
            yield from self._advance(end, halvings)

    def _advance_in_halves(self, end: float, halvings: int) -> Iterator[Step]:
        yield from self._advance((self.state.time + end) / 2, halvings + 1)
        yield from self._advance(end, halvings + 1)

    def _time_of_trial(self) -> float:
        """When Flow would judge a well that cannot flow now."""
        is_first = not (self.state.time or self.stepper.model.age)
        length = FIRST_STEP if is_first else LATER_STEP * self._lengths.duration
        return min(self.state.time + length, self.roster.find_next_report(self.state.time))

    def _cannot_flow(self, pressure: Floats) -> Mask:
        if not self.closures.may_die.any():
            return self.closures.may_die
        is_running = self.wells.is_open & ~self.wells.chokes.is_stopped
        return self.closures.cannot_flow(self.wells.drive(pressure), is_running)

    def _close_and_test(self) -> None:
        closures, before = self.closures, self.closures.closed
        if not closures.may_die.any():
            return
        drive, time = self.wells.drive(self.state.pressure), self.state.time
        closures.test(drive, time)
        dying = self._cannot_flow(self.state.mid_pressure.value)
        closures.close_dead(dying, time)
        is_running = self.wells.is_open & ~self.wells.chokes.is_stopped
        self.faltered |= closures.detect_recoveries(drive, is_running)
        closures.has_flowed |= (drive > 0) & ~before
        if np.any(closures.closed != before):
            self.died |= dying & closures.is_untested
            self.wells.close(closures.closed)
            self._forget_pressure_trend()

    def _measures(self, step: Step, length: float) -> tuple[Floats, Floats]:
        """What the economic limits measure, at the middle of a step and at its end."""
        if not self.closures.has_limits:
            return (np.full_like(self._at_end, np.nan),) * 2
        at_middle = self.closures.measures(step.rates)
        rise = np.nan_to_num(at_middle - self._at_middle)
        at_end = at_middle + self.state.mid_pressure.extrapolation(length) * rise
        at_end[0] = np.minimum(at_end[0], 1)  # the water cut
        at_end[:, self.closures.closed] = np.nan
        return at_middle, at_end

    def _shut_in(self, is_passed: Mask, at_end: Floats, end: float) -> Iterator[Step]:
        """Step to the moment at which the first of these limits is passed, and shut its well."""
        with np.errstate(divide="ignore", invalid="ignore"):
            crossing = (self.closures.limits - self._at_end) / (at_end - self._at_end)
        crossing = np.where(is_passed, np.clip(np.nan_to_num(crossing), 0, 0.999), np.inf)
        crossing = crossing.min(axis=0)
        if crossing.min() > 1e-3:
            length = crossing.min() * (end - self.state.time)
            step = self.stepper.step(self.state, self.wells, self.state.time + length)
            self._at_middle, self._at_end = self._measures(step, length)
            self.state = step.state
            yield step
        self._close_uneconomic(crossing == crossing.min())

    def _close_uneconomic(self, wells: Mask) -> None:
        self.closures.uneconomic |= wells
        self.wells.close(self.closures.closed)
        self._forget_pressure_trend()

    def _forget_pressure_trend(self) -> None:
        self.state = replace(self.state, mid_pressure=Midpoint(self.state.mid_pressure.value))
