"""How the phases of each cell move, as a function of the unknowns of transport."""

from typing import NamedTuple

import numpy as np

from surrowell.arrays import Floats, Ints, on_cells
from surrowell.reservoir.physics.pvt import GAS, OIL, WATER
from surrowell.reservoir.physics.saturation import CellCurves
from surrowell.simulators.builtin.properties import NO_HYDROCARBONS, Phases

# A phase with less saturation than this is absent.
ABSENT = 1e-7


class Capillarity(NamedTuple):
    """A phase's pressure less oil's, and its derivative by unknown."""

    phase: int
    value: Floats
    slope: Floats


def capillarity(saturation: Floats, curves: CellCurves) -> list[Capillarity]:
    found = []
    for row, phase in enumerate((WATER, GAS)[: len(saturation)]):
        if phase in curves.capillary_phases:
            slope = np.zeros_like(saturation)
            value, slope[row] = curves.capillary(phase, saturation[row])
            found.append(Capillarity(phase, value, slope))
    return found


class Mobility(NamedTuple):
    """Each phase's mobility. Every slope is by phase, unknown and cell.

    ``gas_share`` is the gas component's share of the amount of oil, and of gas.
    """

    value: Floats
    slope: Floats
    capillarity: list[Capillarity]
    gas_share: Floats | None = None
    gas_share_slope: Floats | None = None

    def of_cells(self, cells: Ints) -> Mobility:
        return on_cells(self, cells)

    def stream(self) -> tuple[Floats, Floats]:
        """The shares of water and gas in what a pressure gradient moves, and their slopes."""
        inverse_total = 1 / self.value.sum(axis=0)
        share, slope = self.value[:OIL], self.slope[:OIL]
        if self.gas_share is not None and self.gas_share_slope is not None:
            carriers = self.value[OIL:]
            both = self.gas_share[:, None] * self.slope[OIL:]
            both += self.gas_share_slope * carriers[:, None]
            share = np.array([share[0], (self.gas_share * carriers).sum(axis=0)])
            slope = np.array([slope[0], both[0] + both[1]])
        share = share * inverse_total
        return share, (slope - share[:, None] * self.slope.sum(axis=0)) * inverse_total


class Solubility(NamedTuple):
    """How the hydrocarbons divide between oil and gas at one pressure (eq. 13).

    Their unknown is the *excess*: how much more gas they hold than the ``reference`` share of their
    amount, scaled to be close to a saturation. It passes the bubble point and the dew point without
    a change of variable.

    Attributes
    ----------
    saturated : the most gas that oil holds and the least that gas does, as shares of the amount
    span : the difference of those two
    bubble_point : the excess at which gas appears, if there were no water
    swelling : the room that an amount takes as gas, over the room that it takes as oil
    """

    reference: Floats
    saturated: Floats
    span: Floats
    bubble_point: Floats
    swelling: Floats

    @classmethod
    def of(cls, phases: Phases) -> Solubility | None:
        _, _, _, ratios, most = phases.flash
        if ratios is None or most is None:
            return None
        reference, saturated = phases.units.gas_shares(ratios)[0], phases.units.gas_shares(most)
        span, swelling = saturated[1] - saturated[0], phases.content[OIL] / phases.content[GAS]
        return cls(reference, saturated, span, (saturated[0] - reference) / span, swelling)

    def excess(self, water: Floats, gas_share: Floats | float) -> Floats:
        return (1 - water) * (gas_share - self.reference) / self.span

    def gas_share(self, unknowns: Floats) -> Floats:
        share = self.span * unknowns[1] / np.maximum(1 - unknowns[0], NO_HYDROCARBONS)
        return np.minimum(np.maximum(self.reference + share, 0), 1)

    def excess_for(self, water: Floats, gas: Floats) -> Floats:
        """At which the saturation of gas is this."""
        pores = np.maximum(1 - water, NO_HYDROCARBONS)
        gas = np.minimum(np.maximum(gas, 0), pores)
        return pores * (self.bubble_point + gas / (gas + (pores - gas) * self.swelling))

    def excess_like(self, saturation: Floats, own: Floats) -> Floats:
        """The nearest to a cell's ``own`` excess that gives these saturations."""
        water, gas = saturation
        excess = self.excess_for(water, gas)
        excess = np.where(gas < ABSENT, np.minimum(excess, own), excess)
        return np.where(water + gas > 1 - ABSENT, np.maximum(excess, own), excess)


class Mixture(NamedTuple):
    """The cells at one pressure. The unknowns are water's saturation and, with gas, the excess."""

    curves: CellCurves
    fluidity: Floats
    solubility: Solubility | None

    def of_cells(self, cells: Ints) -> Mixture:
        solubility = self.solubility and on_cells(self.solubility, cells)
        return Mixture(self.curves.of_cells(cells), self.fluidity[:, cells], solubility)

    def saturation(self, unknowns: Floats) -> Floats:
        """Of water and gas."""
        return self._divided(unknowns)[0]

    def mobility(self, unknowns: Floats) -> Mobility:
        saturation, gas_slope, relative, pores = self._divided(unknowns)
        value, slope = self.curves.relative_permeability(saturation)
        value *= self.fluidity
        slope *= self.fluidity[:, None]
        capillary = capillarity(saturation, self.curves)
        if self.solubility is None:
            return Mobility(value, slope, capillary)
        for each in (slope[OIL:], *(c.slope[None] for c in capillary if c.phase == GAS)):
            each[:, 0] += each[:, 1] * gas_slope[0]
            each[:, 1] *= gas_slope[1]

        # Only a phase that is alone can change its make-up.
        reference, saturated, span, _, _ = self.solubility
        overall = reference + span * relative
        share = np.array([np.minimum(overall, saturated[0]), np.maximum(overall, saturated[1])])
        share_slope = np.empty((2, *unknowns.shape))
        share_slope[:, 1] = (share == overall) * (span / pores)
        share_slope[:, 0] = share_slope[:, 1] * relative
        return Mobility(value, slope, capillary, share, share_slope)

    def _divided(self, unknowns: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        """The saturations, that of gas by each unknown, the excess over ``pores``, and those."""
        saturation = np.minimum(np.maximum(unknowns, 0), 1)
        if self.solubility is None:
            return saturation, saturation, saturation, saturation
        reference, _, span, bubble_point, swelling = self.solubility
        pores = np.maximum(1 - saturation[0], NO_HYDROCARBONS)
        relative = np.minimum(
            np.maximum(unknowns[1] / pores, -reference / span), (1 - reference) / span
        )
        # The lever rule gives the gas phase's share of the amount, and from that of the volume.
        lever = relative - bubble_point
        by_amount = np.minimum(np.maximum(lever, 0), 1)
        inverse = 1 / (1 + (swelling - 1) * by_amount)
        by_volume = swelling * by_amount * inverse
        saturation[1] = (1 - saturation[0]) * by_volume
        rise = swelling * inverse**2 * (lever == by_amount)
        return saturation, np.array([rise * relative - by_volume, rise]), relative, pores
