"""Flow diagnostics: wells' rates and oil cuts under single-phase flow, for many plans at once.

Equation numbers are those of docs/equations.md, which derives them.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from surrowell.arrays import Floats
from surrowell.field.features.control_arrays import SIGNS
from surrowell.field.features.flow_map import FlowMap
from surrowell.field.features.well_arrays import WellArrays, WellReader
from surrowell.field.space import FieldSpace
from surrowell.reservoir.plans.controls import FieldLimit, Phase
from surrowell.reservoir.units import DAY

# The features need only rank plans, so the rates are not converged. The bisections find the mean
# pressure to one part in 2**13 of the wells' range.
RATE_ITERATIONS, BISECTIONS = 3, 13
# Stand-ins for no limit on a rate (m3/s), and for the resistance of a well that is not drilled, as
# a multiple of the others'.
NO_LIMIT, SEALED = 1e9, 1e6
# A well's pressure counts up to this many times the reservoir's: the default limit is far higher.
MAX_DRIVE = 2
# The bisections' own error stays within this ratio of what is produced to what can be.
MOST_IMBALANCE = 1.05
TINY = 1e-30
# Oil cuts are found at these multiples of the whole production period, and interpolated.
DURATIONS = np.array([1 / 9, 1 / 3, 1, 3])


@dataclass(frozen=True)
class Diagnosis:
    """Unsigned ``rates`` by (plan, well, period), and ``oil_cuts`` by (plan, well, duration)."""

    wells: WellArrays
    rates: Floats
    oil_cuts: Floats

    @property
    def lengths(self) -> Floats:
        """Of the periods, as shares of the whole, with the axes of ``rates``."""
        edges = self.wells.periods.edges
        return np.asarray(np.diff(edges) / edges[:, -1:])[:, None]

    def oil_rates(self, pace: float) -> Floats:
        """Each producer's oil rate, had the flood moved ``pace`` times as fast.

        The mean oil cut until the end of each period is interpolated in the logarithm of the volume
        that the well has produced by then (eq. 23).
        """
        passed = np.cumsum(self.rates * self.lengths, axis=2)
        position = np.log(pace * passed / (passed[..., -1:] + TINY) / DURATIONS[0] + TINY)
        position = np.clip(
            position / np.log(DURATIONS[1] / DURATIONS[0]), 0, len(DURATIONS) - 1.001
        )
        below = position.astype(np.intp)
        low, high = (np.take_along_axis(self.oil_cuts, below + n, axis=2) for n in (0, 1))
        oil = passed * (low + (position - below) * (high - low))
        rates = np.diff(oil, axis=2, prepend=0) / (self.lengths + TINY)
        return np.asarray(rates * (self.wells.sign < 0)[..., None])


class Calibration(NamedTuple):
    """Factors on what the map takes the fluids to be."""

    mobility: float = 1.0
    compressibility: float = 1.0
    movable_oil: float = 1.0


class Diagnostics:
    """The tables of one realization. It keeps no more of that, as an ensemble has one for each."""

    def __init__(self, space: FieldSpace, realization: int, limits: Sequence[FieldLimit]) -> None:
        geology = space.site.geologies[realization]
        duration, self._limits = space.layout.frame.edges[-1] * DAY, limits
        self._steps, self._gas_oil_ratio = space.layout.steps, geology.gas_yield
        self.reader = WellReader(space, realization)
        self._gas_expansion = geology.gas_expansion
        self.map = FlowMap(geology, duration, len(space.site.geologies))
        self.duration, self.pressure = duration, geology.mean_pressure

    def __call__(self, xs: Floats, calibration: Calibration) -> Diagnosis:
        wells = self.reader.read(xs)
        nodes, index = self.map.node[wells.i, wells.j], wells.index.sum(axis=2)
        share = wells.index / index[..., None]
        # Eq. 20: the pressure at one well for a unit rate in another, and each well's own skin.
        between = self.map.influence[nodes[:, :, :, None, None], nodes[:, None, None]]
        resistance = np.einsum("pws,pwsvt,pvt->pwv", share, between, share)
        at_well = np.where(wells.sign > 0, self.map.flooded_mobility, self.map.mobility)
        resistance += np.eye(index.shape[1]) / (at_well * index)[..., None]
        resistance /= calibration.mobility
        storage = self.map.storage * calibration.compressibility
        # A well open mostly to water gets less oil than its column holds.
        oil_share = np.minimum(wells.oil_saturation / self.map.full_saturation, 1)
        injection = self._rates(wells, resistance, storage)
        if self._limits:
            choked = replace(wells, rate=self._choked(wells, np.abs(injection), oil_share))
            injection = self._rates(choked, resistance, storage)

        lengths = np.diff(wells.periods.edges)[:, None] / self.duration
        by_sample = (np.sum(injection * lengths, axis=2, keepdims=True) * share).reshape(
            len(xs), -1
        )
        durations = DURATIONS * self.duration / calibration.movable_oil
        cuts = self.map.oil_cuts(nodes.reshape(len(xs), -1), by_sample, durations)
        cuts = np.einsum("pws,pwsd->pwd", share, cuts.reshape(*share.shape, -1))
        return Diagnosis(wells, np.abs(injection), np.minimum(cuts, oil_share[..., None]))

    def _choked(self, wells: WellArrays, rates: Floats, oil_share: Floats) -> Floats:
        """Targets that cut back all the wells alike, wherever the field is over a limit."""
        targets, oil = wells.rate, oil_share[..., None]
        for limit in self._limits:
            if limit.role == "producer":
                shares = {
                    Phase.OIL: oil,
                    Phase.WATER: 1 - oil,
                    Phase.GAS: oil * self._gas_oil_ratio,
                }
            else:
                gas = wells.is_gas * self._gas_expansion
                shares = {Phase.WATER: 1 - wells.is_gas, Phase.GAS: gas}
            share = shares.get(limit.phase, 1.0) * (wells.sign == SIGNS[limit.role])[..., None]
            allowed = np.broadcast_to(limit.rate, self._steps)[wells.periods.step][:, None]
            factor = allowed / (np.sum(share * rates, axis=1, keepdims=True) + TINY)
            targets = np.where(
                (factor < 1) & (share > 0), np.minimum(targets, factor * rates), targets
            )
        return targets

    def _rates(self, wells: WellArrays, resistance: Floats, storage: float) -> Floats:
        """Signed rates that meet each target or limit, by projected Jacobi iteration (eq. 21).

        Each pass finds by bisection the mean pressure at which the reservoir is in balance.
        """
        sign = wells.sign[..., None]
        lowest, highest = (
            np.where(s, sign * np.minimum(wells.rate, NO_LIMIT), 0) for s in (sign < 0, sign > 0)
        )
        drive = wells.bhp - self.pressure
        # The start is exact if every well is on pressure control and none would flow backward.
        # Wells that come and go need a solve for each period. Otherwise one serves them all.
        is_timed = self.reader.controls.is_timed
        is_idle = (wells.rate == 0 if is_timed else sign == 0).swapaxes(1, 2)
        sealed = SEALED * resistance.max(axis=(1, 2))[:, None, None, None] * np.eye(sign.shape[1])
        matrix = resistance[:, None] + sealed * is_idle[..., None] + 1 / storage
        pushes = drive.clip(max=MAX_DRIVE * self.pressure)
        if is_timed:
            start = np.linalg.solve(matrix, pushes.swapaxes(1, 2)[..., None])[..., 0].swapaxes(1, 2)
        else:
            start = np.linalg.solve(matrix[:, 0], pushes)
        # A step of one over the row's sum cannot overshoot, by Gershgorin's theorem.
        relaxation = 1 / np.abs(resistance * np.abs(sign).swapaxes(1, 2)).sum(
            axis=2, keepdims=True
        ).clip(min=1e-9)
        lowest, highest, drive, relaxation, resistance, rates = (
            _plans_last(a)
            for a in (lowest, highest, drive, relaxation, resistance, start.clip(lowest, highest))
        )
        for _ in range(RATE_ITERATIONS):
            unlimited = rates + relaxation * (drive - np.einsum("wvp,vsp->wsp", resistance, rates))
            low, high = (
                drive.min(axis=0).clip(-self.pressure, 0),
                drive.max(axis=0).clip(0, MAX_DRIVE * self.pressure),
            )
            mean, bracket = (low + high) / 2, (high - low) / 2
            for _ in range(BISECTIONS):
                rates = np.minimum(np.maximum(unlimited - relaxation * mean, lowest), highest)
                bracket /= 2
                mean += np.copysign(bracket, rates.sum(axis=0) - storage * mean)
        return np.moveaxis(_within_material_balance(rates, -storage * low), -1, 0).astype(float)


def _within_material_balance(rates: Floats, depletion: Floats) -> Floats:
    """Cut back production that neither the injection nor the greatest ``depletion`` can supply.

    A few passes cannot mend a start in which one producer fed another. A search of the features
    would find such a plan, and take its production for real.
    """
    injected, produced = rates.clip(min=0).sum(axis=0), -rates.clip(max=0).sum(axis=0)
    allowed = np.minimum(MOST_IMBALANCE * (injected + depletion), produced)
    return np.where(rates < 0, rates * (allowed / np.maximum(produced, TINY)), rates)


def _plans_last(array: Floats) -> np.ndarray:
    """The layout and precision in which many small problems are quickest to iterate together."""
    return np.ascontiguousarray(np.moveaxis(array, 0, -1), dtype=np.float32)
