"""The reservoir between two time steps."""

from dataclasses import dataclass

import numpy as np

from surrowell.arrays import Floats
from surrowell.reservoir.physics.black_oil import BlackOil
from surrowell.reservoir.physics.pvt import GAS, OIL, WATER, Flash

# A step that is shorter than this share of the last counts for less in what is remembered. A
# vanishing step must change nothing, or results would jump where one comes to be needed.
MEMORABLE = 0.125
# Oil that lacks no more gas than would fill this share of the pores still counts as saturated.
SHORTAGE = 0.003
# The saturation from which a cell has free gas, for DRSDT with FREE, as in Flow.
FREE_GAS = 1e-7


@dataclass(frozen=True)
class Midpoint:
    """The last value solved for, and how long before the present it held.

    An age of None marks a value from before a sudden change: no line is drawn through it.
    """

    value: Floats
    age: float | None = None

    def extrapolation(self, length: float) -> float:
        """Half of the next step, as a fraction of the time from this value to the next (eq. 8)."""
        return 0.0 if self.age is None else length / (length + 2 * self.age)

    def followed_by(self, value: Floats, length: float) -> Midpoint:
        if self.age is None:  # the step was backward Euler, and its value holds at the end
            return Midpoint(value, 0.0)
        if length >= MEMORABLE * 2 * self.age:
            return Midpoint(value, length / 2)
        weight = length / (MEMORABLE * 2 * self.age)
        age = self.age + length - weight * (self.age + length / 2)
        return Midpoint(self.value + weight * (value - self.value), age)


@dataclass(frozen=True)
class State:
    """``surface`` is each component's surface volume in each cell. The rest serves the solvers.

    Attributes
    ----------
    saturation, trend : those of water and gas, and their change in a second
    mid_contents : those saturations and, with gas, its share of the hydrocarbons' surface volume
    capillary : each phase's pressure less oil's, as the last pressure equation had them
    influx : each aquifer's so far
    owed : by component and well, what has been reported but not yet taken from the cells
    patience : the time over which what is owed, and a cell's surplus, are put right
    """

    time: float
    surface: Floats
    pressure: Floats
    flash: Flash
    saturation: Floats
    trend: Floats
    pressure_trend: Floats
    mid_pressure: Midpoint
    mid_contents: Midpoint
    influx: Floats
    capillary: list[Floats] | None = None
    owed: Floats | float = 0.0
    patience: float = 0.0
    well_flux: Floats | None = None
    bhp: Floats | None = None

    @classmethod
    def initial(cls, model: BlackOil, *, needs_gas: bool) -> State:
        """Gas is left out if there is none, and none will come."""
        surface, (pressure, saturation, ratios) = model.in_place, model.state
        contents = saturation = saturation[:1]
        if (needs_gas and model.has_gas) or surface[GAS:].any():
            saturation = model.state.saturation
            contents = np.array([*saturation, gas_fraction(surface, ratios[0])])
        surface = surface[: len(saturation) + 1]
        return cls(
            time=0.0,
            surface=surface,
            pressure=pressure,
            flash=model.fluids.flash(
                pressure, surface, ratios[0] if model.dissolution_at(0) else None
            ),
            saturation=saturation,
            trend=np.zeros_like(saturation),
            pressure_trend=np.zeros_like(pressure),
            mid_pressure=Midpoint(pressure),
            mid_contents=Midpoint(contents),
            influx=np.array([aquifer.influx for aquifer in model.aquifers]),
        )

    def most_rs(self, model: BlackOil, length: float) -> Floats | None:
        """The most that DRSDT lets Rs be at the end of the next step."""
        rule, flash = model.dissolution_at(self.time), self.flash
        if not rule or flash.most is None:
            return None
        # The limit can only fall, so a shortage of gas that is just the solver's must not lower it.
        slack = SHORTAGE * flash.volume.sum(axis=0) * flash.shrinkage[GAS]
        held = (np.maximum(self.surface[GAS], 0) + slack) / np.maximum(self.surface[OIL], 1e-30)
        most = np.minimum(flash.most[0], held) + rule.rate * length
        return np.where(self.saturation[1] > FREE_GAS, most, np.inf) if rule.only_with_gas else most

    @property
    def mid_saturation(self) -> Floats:
        return self.mid_contents.value[: len(self.saturation)]


def gas_fraction(surface: Floats, rs: Floats) -> Floats:
    """Gas's share of the hydrocarbons' surface volume. An empty cell is given oil of ``rs``."""
    trace = 1e-12 * surface[WATER]
    oil, gas = np.maximum(surface[OIL], 0) + trace, np.maximum(surface[GAS], 0) + trace * rs
    return gas / (oil + gas)
