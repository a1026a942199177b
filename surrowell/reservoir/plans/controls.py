"""What a well, or the whole field, is told to do in one control step."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from enum import StrEnum
from typing import Literal, NamedTuple

import numpy as np

from surrowell.errors import InputError
from surrowell.reservoir.units import ATMOSPHERE, PSI

WellType = Literal["producer", "injector"]
ROLES: tuple[WellType, ...] = "producer", "injector"
# ECLIPSE's limits for a rate-controlled well that states none.
DEFAULT_BHP_LIMIT: dict[WellType, float] = {"producer": ATMOSPHERE, "injector": 1e5 * PSI}


class Phase(StrEnum):
    """A fluid, or a sum of fluids, that a rate may measure."""

    OIL = "oil"
    WATER = "water"
    GAS = "gas"
    LIQUID = "liquid"  # oil and water


class Mode(StrEnum):
    """What a well's target is."""

    SHUT = "shut"
    SURFACE_RATE = "surface rate"
    RESERVOIR_RATE = "reservoir rate"
    PRESSURE = "pressure"
    DECK = "the deck's"


USUAL_PHASE = {"producer": Phase.LIQUID, "injector": Phase.WATER}
_INJECTABLE = (Phase.WATER, Phase.GAS)


class Rate(NamedTuple):
    """A rate that a well must not pass.

    Parameters
    ----------
    phase : Phase
        The fluid that is measured.
    rate : float
        In m3/s.
    in_reservoir : bool, default=False
        Whether it is the well's whole flow at reservoir conditions, and not a phase at the surface.
    """

    phase: Phase
    rate: float
    in_reservoir: bool = False


@dataclass(frozen=True)
class Control:
    """One well's target and limit in one control step, in SI units.

    Parameters
    ----------
    role : {"producer", "injector"}
        Whether the well produces or injects in this step.
    phase : Phase
        What an injector injects, or what a producer's surface rate measures.
    rate : float
        The target, in m3/s. Zero shuts the well, and infinity leaves it on pressure control.
    bhp : float
        The bottom-hole pressure at the top connection, in Pa. With a rate, it is the limit.
    in_reservoir : bool
        Whether the rate is a volume at reservoir conditions. A producer's is then of all phases.
    limits : tuple of Rate
        Further rates that the well must not pass. It flows at whichever binds first.
    by_deck : bool
        For one of the deck's own wells: the deck's schedule still steers it.
    items : tuple of (keyword, number, value)
        Further items of the well's keywords, such as ``("WCONPROD", 10, 20.0)``. Items count from
        1, and their values are in the deck's units.
    replaces : frozenset of str
        For one of the deck's own wells: the keys, such as ``"oil_rate"`` or ``"bhp"``, of the
        limits that no longer hold. A finite rate, or a ``bhp`` other than the default, replaces the
        limit of its kind without being listed. The deck's other limits stay.
    keeps_fluid : bool
        For one of the deck's own injectors: it injects the deck's fluid at each time.

    Examples
    --------
    >>> Control("producer", Phase.OIL, rate=0.01, bhp=150e5).mode
    <Mode.SURFACE_RATE: 'surface rate'>
    """

    role: WellType
    phase: Phase
    rate: float
    bhp: float
    in_reservoir: bool = False
    limits: tuple[Rate, ...] = ()
    by_deck: bool = False
    items: tuple[tuple[str, int, float], ...] = field(default=(), kw_only=True)
    replaces: frozenset[str] = field(default=frozenset(), kw_only=True)
    keeps_fluid: bool = field(default=False, kw_only=True)

    def __post_init__(self) -> None:
        if self.role not in DEFAULT_BHP_LIMIT or self.phase not in list(Phase):
            raise InputError(f"a control cannot have the role {self.role} and phase {self.phase}")
        if self.role == "injector" and self.phase not in _INJECTABLE:
            raise InputError(f"an injector injects water or gas, not {self.phase}")
        if self.role == "injector" and any(limit.phase != self.phase for limit in self.limits):
            raise InputError("an injector's limits are on the phase that it injects")
        rates = self.rate, *(limit.rate for limit in self.limits)
        if not (all(rate >= 0 for rate in rates) and 0 <= self.bhp < math.inf):
            raise InputError("a control's rate or bhp is negative or not a number")

    @property
    def rates(self) -> list[Rate]:
        """The target and the further limits, as far as they are finite."""
        target = Rate(self.phase, self.rate, self.in_reservoir)
        return [each for each in (target, *self.limits) if math.isfinite(each.rate)]

    @property
    def mode(self) -> Mode:
        rates = self.rates
        if any(each.rate == 0 for each in rates):
            return Mode.SHUT
        if self.by_deck:
            return Mode.DECK
        if not rates:
            return Mode.PRESSURE
        return Mode.RESERVOIR_RATE if rates[0].in_reservoir else Mode.SURFACE_RATE


class EconomicLimits(NamedTuple):
    """A producer that passes one of these is shut. Rates are its own while it flows, in m3/s."""

    max_water_cut: float = math.inf
    max_gas_oil_ratio: float = math.inf
    min_oil_rate: float = 0.0
    min_gas_rate: float = 0.0
    min_liquid_rate: float = 0.0


class GroupLimit(NamedTuple):
    """The most that some wells together may produce or inject; None stands for all wells.

    With ``of_voidage``, ``rate`` is a share of the reservoir volume that those wells produce.
    """

    wells: frozenset[str] | None
    role: WellType
    phase: Phase
    rate: float
    in_reservoir: bool = False
    of_voidage: bool = False


@dataclass(frozen=True)
class FieldLimit:
    """The most that all wells together may produce or inject of a phase. Wells are choked to it.

    Parameters
    ----------
    role : {"producer", "injector"}
        Whose flow it limits.
    phase : Phase
        The fluid whose total rate is limited.
    rate : float, or one a control step
        In surface m3/s.
    """

    role: WellType
    phase: Phase
    rate: float | Sequence[float]

    def __post_init__(self) -> None:
        for rate in np.ravel(self.rate).tolist():
            Control(self.role, self.phase, rate, 0)  # which checks the role and the phase
            if not 0 < rate < math.inf:
                raise InputError("a field's limit must be a positive number")
