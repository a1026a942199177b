"""The kinds of control. Each is one row, from which everything else about it follows."""

import re
from dataclasses import KW_ONLY, astuple, dataclass, fields
from typing import Any

from surrowell.errors import InputError
from surrowell.field.variables.aspects import Aspect
from surrowell.reservoir.plans.controls import Phase, Rate, WellType
from surrowell.reservoir.units import METRIC, UnitSystem

Item = tuple[str, int]
# The items that every simulator, and the features' estimate of the flow, know by their meaning.
_PRODUCED = {4: Phase.OIL, 5: Phase.WATER, 6: Phase.GAS, 7: Phase.LIQUID}
_SURFACE_RATES = {("WCONINJE", 5), *(("WCONPROD", number) for number in _PRODUCED)}
_RESERVOIR_RATES = {("WCONPROD", 8), ("WCONINJE", 6)}
_PRESSURES = {("WCONPROD", 9), ("WCONINJE", 7)}
_SETTABLE = {"producer": ("WCONPROD", range(4, 13)), "injector": ("WCONINJE", range(5, 10))}
# A plan writes these itself, and a second record would undo the first.
_THE_PLANS_OWN = r"WCON\w+|WELSPECS|WELOPEN|WELTARG|WTEST|WECON"


@dataclass(frozen=True, eq=False)
class ControlKind:
    """A value that a study may fix, list by control step, or optimise, for any well.

    The deck item decides what it does. A rate or the bottom-hole pressure of ``WCONPROD`` or
    ``WCONINJE`` works in every simulator, and enters the features' estimate of the flow. Any other
    item is written to the deck as it is, and the surrogates learn it as a plain number. A simulator
    of your own finds it in ``Control.items``. Of those, the built-in one knows the items of lift.

    Parameters
    ----------
    key : str
        Its name in a study's wells, and in the names of variables.
    label : str
        Its name in tables and plots.
    unit : str
        Its unit there. ``{rate}``, ``{gas_rate}``, ``{reservoir_rate}`` and ``{pressure}`` stand
        for the deck's. Values are always in the deck's units.
    producer, injector : (str, int), optional
        For each type of well that has it, the keyword and the number of its item, from 1.
    direction : (int, int), default=(1, 1)
        For a producer and an injector, 1 if a higher value makes the well flow more, or else -1.
    fluid : Phase, optional
        The only fluid to which it applies in an injector.
    """

    key: str
    label: str
    unit: str
    producer: Item | None = None
    injector: Item | None = None
    _: KW_ONLY
    direction: tuple[int, int] = (1, 1)
    fluid: Phase | None = None

    aspect, is_integer = Aspect.CONTROL, False

    def __post_init__(self) -> None:
        if not (re.fullmatch(r"[a-z][a-z0-9_]*", self.key) and (self.producer or self.injector)):
            raise InputError(f"control {self.key!r} needs a key in lower case, and a deck item")
        for role, (own, numbers) in _SETTABLE.items():
            keyword, number = getattr(self, role) or (own, numbers[0])
            is_other = (
                re.fullmatch(rf"(?!({_THE_PLANS_OWN})$)W[A-Z]{{2,7}}", keyword) and number > 1
            )
            if not (is_other or (keyword == own and number in numbers)):
                raise InputError(
                    f"{self.key}: a plan cannot set {keyword} item {number} of {role}s"
                )
        try:
            self.heading(METRIC)
        except KeyError, IndexError:
            raise InputError(f"{self.key}: the deck has no unit {self.unit}") from None

    def __reduce__(self) -> tuple[Any, ...]:
        """A worker learns of the row as it reads the study."""
        return _restored, ({each.name: getattr(self, each.name) for each in fields(self)},)

    def item(self, role: WellType) -> Item | None:
        return self.producer if role == "producer" else self.injector

    def applies(self, role: WellType, fluid: Phase) -> bool:
        return role == "producer" or self.fluid in (None, fluid)

    def is_pressure(self, role: WellType) -> bool:
        return self.item(role) in _PRESSURES

    def is_target(self, role: WellType) -> bool:
        """Whether it is a rate or the bottom-hole pressure."""
        return self.item(role) in _SURFACE_RATES | _RESERVOIR_RATES | _PRESSURES

    def unit_rate(self, role: WellType, fluid: Phase, units: UnitSystem) -> Rate | None:
        """What a value of 1 stands for, if it is a rate of a well that has this fluid."""
        item = self.item(role)
        if item in _RESERVOIR_RATES:
            return Rate(fluid, units.rate, in_reservoir=True)
        if not (item and item in _SURFACE_RATES and self.applies(role, fluid)):
            return None
        phase = _PRODUCED[item[1]] if role == "producer" else fluid
        return Rate(phase, units.rate_of(gas=phase == Phase.GAS))

    def heading(self, units: UnitSystem) -> str:
        unit = self.unit.format(
            rate=units.rate_label,
            gas_rate=units.gas_rate_label,
            reservoir_rate=units.reservoir_rate_label,
            pressure=units.pressure_label,
        )
        return f"{self.label} ({unit})" if unit else self.label


# fmt: off
OUR_CONTROLS = (
    ControlKind("rate", "Rate", "{rate}", ("WCONPROD", 7), ("WCONINJE", 5), fluid=Phase.WATER),
    ControlKind("oil_rate", "Oil rate", "{rate}", ("WCONPROD", 4)),
    ControlKind("gas_rate", "Gas rate", "{gas_rate}", ("WCONPROD", 6), ("WCONINJE", 5),
                fluid=Phase.GAS),
    ControlKind("reservoir_rate", "Reservoir rate", "{reservoir_rate}", ("WCONPROD", 8),
                ("WCONINJE", 6)),
    ControlKind("bhp", "BHP", "{pressure}", ("WCONPROD", 9), ("WCONINJE", 7), direction=(-1, 1)),
    ControlKind("thp", "THP", "{pressure}", ("WCONPROD", 10), ("WCONINJE", 8), direction=(-1, 1)),
    ControlKind("lift_gas", "Lift gas", "{gas_rate}", ("WCONPROD", 12)),
)
# fmt: on
# By key, with those that the user has added. A well begins on the first rate that it is given.
CONTROLS = {kind.key: kind for kind in OUR_CONTROLS}


def _restored(row: dict[str, Any]) -> ControlKind:
    kind = ControlKind(**row)
    if kind.key not in CONTROLS or astuple(CONTROLS[kind.key]) != astuple(kind):
        CONTROLS[kind.key] = kind
    return CONTROLS[kind.key]
