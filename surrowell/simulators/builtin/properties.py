"""The phases in every cell at one pressure, in the forms that the solvers use."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from surrowell.arrays import Floats, at
from surrowell.reservoir.physics.pvt import GAS, OIL, WATER, CellFluids, Flash, partial_volumes
from surrowell.reservoir.units import GRAVITY
from surrowell.simulators.builtin.mesh import Mesh

# Very light oil can take less room than its gas would when free. A component is given at least this
# share of its own phase's volume factor, so that every amount is positive.
LEAST_ROOM = 0.1
# Stands for the hydrocarbons' share of the pores where there are none.
NO_HYDROCARBONS = 1e-6
# The rows that transport solves for, by the number of phases. Oil is the rest.
TRANSPORTED = {2: slice(WATER, OIL), 3: slice(WATER, None, GAS)}


def with_oil(transported: Floats, total: Floats | float) -> Floats:
    return np.array([transported[0], total - transported.sum(axis=0), *transported[1:]])


class Units(NamedTuple):
    """For a surface m3 of each component: its room at the mean state, and its amount (eq. 3).

    ``pressure`` and ``rs`` are those of that state.
    """

    room: Floats
    amount: Floats
    pressure: float
    rs: float

    @classmethod
    def at_mean_of(cls, flash: Flash, pressure: Floats) -> Units:
        """The mean is by the hydrocarbons' volume, as it is for Flow's reservoir rates."""
        weights = np.abs(flash.volume[OIL:].sum(axis=0)) + NO_HYDROCARBONS * flash.volume[WATER]
        weights /= weights.sum()
        shrinkage = flash.shrinkage @ weights
        ratios = None if flash.ratios is None else flash.ratios @ weights
        room, rs = partial_volumes(shrinkage, ratios), 0.0 if ratios is None else ratios[0]
        return cls(room, np.maximum(room, LEAST_ROOM / shrinkage), float(pressure @ weights), rs)

    def gas_share(self, gas_fraction: Floats) -> Floats:
        """Gas's share of the hydrocarbons' amount, from its share of their surface volume."""
        gas = self.amount[GAS] * gas_fraction
        return gas / (gas + self.amount[OIL] * (1 - gas_fraction))

    def gas_fraction(self, gas_share: Floats) -> Floats:
        gas = gas_share / self.amount[GAS]
        return gas / (gas + (1 - gas_share) / self.amount[OIL])

    def gas_shares(self, ratios: Floats) -> Floats:
        """The gas component's share of the amount of oil and of gas, at this Rs and Rv."""
        _, oil, gas = self.amount
        return np.array([1 - oil / (oil + gas * ratios[0]), gas / (gas + oil * ratios[1])])


class Phases:
    """Each array has a row for each phase.

    Attributes
    ----------
    content : the amount in a reservoir m3
    fluidity : that over viscosity; times relative permeability, the mobility
    """

    def __init__(self, fluids: CellFluids, mesh: Mesh, flash: Flash, units: Units) -> None:
        self._fluids, self._mesh, self.flash, self.units = fluids, mesh, flash, units
        per_phase = units.amount[:, None]
        if flash.ratios is not None:
            per_phase = np.repeat(per_phase, mesh.size, axis=1)
            per_phase[OIL:] += flash.ratios * units.amount[:WATER:-1, None]
        self.content, self.fluidity = per_phase * flash.shrinkage, per_phase * flash.fluidity

    @cached_property
    def density(self) -> Floats:
        return self._fluids.density(self.flash.shrinkage, self.flash.ratios)

    @cached_property
    def weight(self) -> Floats:
        """What gravity adds to each phase's difference in potential across each sloping face."""
        mesh = self._mesh
        both_sides = at(self.density, mesh.first[mesh.sloping])
        both_sides += at(self.density, mesh.second[mesh.sloping])
        both_sides *= GRAVITY / 2 * mesh.drop
        return both_sides
