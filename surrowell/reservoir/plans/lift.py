"""How a well's fluid is lifted: a limit at the tubing head, a lift table, and lift gas."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from surrowell.arrays import Floats
from surrowell.reservoir.plans.controls import Control, WellType
from surrowell.reservoir.units import UnitSystem

# The deck's items for the fields of ``Lift``.
ITEMS: dict[WellType, tuple[tuple[str, int], ...]] = {
    "producer": (("WCONPROD", 10), ("WCONPROD", 11), ("WCONPROD", 12)),
    "injector": (("WCONINJE", 8), ("WCONINJE", 9)),
}
# A table's rate, as the weights of water, oil and gas; and each ratio, as those of its two sums.
_WATER, _OIL, _GAS, _LIQUID = (1, 0, 0), (0, 1, 0), (0, 0, 1), (1, 1, 0)
RATES = {"WAT": _WATER, "OIL": _OIL, "GAS": _GAS, "LIQ": _LIQUID}
RATIOS = {"WOR": (_WATER, _OIL), "WCT": (_WATER, _LIQUID), "WGR": (_WATER, _GAS)}
RATIOS |= {"GOR": (_GAS, _OIL), "GLR": (_GAS, _LIQUID), "OGR": (_OIL, _GAS)}
ALQ_TYPES = ("GRAT", "IGLR", "TGLR", "PUMP")


class Lift(NamedTuple):
    """In the deck's units. Zero stands for none, and NaN for a value that a formula gives."""

    thp: float = 0.0
    table: float = 0
    gas: float = 0.0

    @classmethod
    def of(cls, control: Control) -> Lift:
        given = {(keyword, number): value for keyword, number, value in control.items}
        return cls(*(given.get(item, 0.0) for item in ITEMS[control.role]))

    def added_to(self, control: Control) -> Control:
        """What the control sets itself stays."""
        own = {(keyword, number) for keyword, number, _ in control.items}
        pairs = zip(ITEMS[control.role], self, strict=False)
        added = tuple((*item, value) for item, value in pairs if value and item not in own)
        return replace(control, items=control.items + added) if added else control


def other_items(control: Control) -> list[tuple[str, int]]:
    return [each[:2] for each in control.items if each[:2] not in ITEMS[control.role]]


@dataclass(frozen=True, eq=False)
class LiftTable:
    """VFPPROD or VFPINJ, in the deck's units.

    Attributes
    ----------
    datum : the depth to which its pressures refer
    kinds : what its rate measures and, for a producer, its ratios of water and of gas
    rates : the rates at which it has a pressure
    axes : the tubing head pressures and, for a producer, the two ratios and the lift quantities
    bhp : by each of the ``axes``, and then by rate
    alq_type : what the artificial lift quantity (ALQ) measures, as in item 7 of VFPPROD
    """

    units: UnitSystem
    datum: float
    kinds: tuple[str, ...]
    rates: Floats
    axes: tuple[Floats, ...]
    bhp: Floats
    alq_type: str = "GRAT"

    def compute_lift_gas(self, alq: float, flows: Floats) -> float:
        """The rate of lift gas in the deck's units, for surface ``flows`` in m3/s.

        It is NaN for TGLR, for which Flow gives no rate.
        """
        liquid_rate = float(_LIQUID @ self._in_own_units(flows))
        return alq * {"GRAT": 1, "IGLR": liquid_rate, "TGLR": np.nan, "PUMP": 0}[self.alq_type]

    def rate_of(self, flows: Floats) -> float:
        """``flows`` are the surface rates of water, oil and gas, in m3/s."""
        return float(RATES[self.kinds[0]] @ self._in_own_units(flows))

    def curves(self, flows: Floats, lift_gas: float) -> Floats:
        """The pressure by tubing head pressure and rate, for fluid of that make-up."""
        flows, table = self._in_own_units(flows), np.moveaxis(self.bhp, 0, -2)
        sums = [np.dot(RATIOS[kind], flows) for kind in self.kinds[1:]]
        ratios = [above / below if below > 0 else 0.0 for above, below in sums]
        for axis, value in zip(self.axes[1:], [*ratios, lift_gas], strict=False):
            table = interpolated(value, axis, table)
        return table

    def _in_own_units(self, flows: Floats) -> Floats:
        units = self.units
        return np.append(flows, 0)[:3] / (units.rate, units.rate, units.gas_rate)


def interpolated(value: float, axis: Floats, table: Floats) -> Floats:
    """Along the table's first axis. Beyond its ends, Flow goes on in a straight line."""
    if len(axis) == 1:
        return np.asarray(table[0])
    below = min(max(int(np.searchsorted(axis, value)) - 1, 0), len(axis) - 2)
    share = (value - axis[below]) / (axis[below + 1] - axis[below] or np.inf)
    return np.asarray(table[below] + share * (table[below + 1] - table[below]))
