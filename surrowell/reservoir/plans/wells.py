"""The well plan that goes into every simulator."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from functools import cached_property

import numpy as np

from surrowell.arrays import Floats, Ints
from surrowell.errors import InputError
from surrowell.reservoir.plans.controls import (
    DEFAULT_BHP_LIMIT,
    USUAL_PHASE,
    Control,
    FieldLimit,
    Mode,
    Phase,
    WellType,
)
from surrowell.reservoir.plans.trajectory import Trajectory

ByStep = float | Sequence[float]
ParameterValues = Mapping[str, float | str]
# A well that opens this near a control step's start (s) opens with it. Simulators count in seconds.
SAME_MOMENT = 1.0


def check_well_name(name: str) -> None:
    if not re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9_.-]{0,7}", name):
        raise InputError(
            f"a deck cannot hold the well name {name!r}: use at most 8 letters, digits, "
            "'_', '.' or '-', starting with a letter or digit"
        )


@dataclass(frozen=True)
class Well:
    """Where a well is open to the rock, when it opens, and how it is run. Units are SI.

    Parameters
    ----------
    name : str
        Up to eight characters.
    type : {"producer", "injector"}
        What it is drilled as.
    i, j, top, bottom : int
        A vertical well's column, and its first and last open layer, all from 1.
    path : Trajectory
        In place of those four. The well is open wherever the path crosses an active cell.
    existing : bool
        In place of either: it is the deck's own well of this name, and the plan replaces the
        limits that it states. With ``bottom``, it is perforated anew when it opens.
    rate, bhp : float, or one a control step
        The surface rate of liquid produced or water injected, and the pressure at the top
        connection. With a rate, ``bhp`` is the limit; a rate of 0 shuts the well for that step.
    controls : sequence of Control, one a control step
        In place of those two, for any other phase or kind of rate, or a change of role.
    opens : float
        Seconds from the plan's start until which the well is shut. Its cost falls due then.
    closes : float
        Seconds from the plan's start at which it is shut for good.
    converts : float
        Seconds from the plan's start at which a producer becomes an injector.
    as_injector : sequence of Control, one a control step
        Its controls from then on.
    undrilled : bool
        For one of the deck's own wells: the deck only describes it, so the plan pays for it.
    cost : float, optional
        In place of the study's ``cost_per_well``, or for a workover of one of the deck's wells.
    approach : float
        The length drilled before the well is open to the rock. It matters only to the cost.
    diameter, skin : float
        The bore's diameter in metres, and its skin factor.
    max_water_cut : float
        A producer shuts for good once it passes this.
    group : str, optional
        The deck's group, whose limits the well shares. By default, that of the deck's wells of its
        type; one of the deck's own wells stays in its group.
    injector_group : str, optional
        The group that it joins when it is converted.
    replaces_status : bool
        For one of the deck's own wells: it is open from ``opens`` on, even if that is 0, whatever
        status the deck gives it.
    """

    name: str
    type: WellType
    i: int | None = None
    j: int | None = None
    _: KW_ONLY
    rate: ByStep | None = None
    bhp: ByStep | None = None
    top: int = 1
    bottom: int | None = None
    diameter: float = 0.2
    skin: float = 0.0
    max_water_cut: float | None = None
    path: Trajectory | None = None
    controls: Sequence[Control] = ()
    opens: float = 0.0
    existing: bool = False
    closes: float = math.inf
    converts: float = math.inf
    as_injector: Sequence[Control] = ()
    undrilled: bool = False
    approach: float = 0.0
    cost: float | None = None
    group: str | None = None
    injector_group: str | None = None
    replaces_status: bool = False

    def __post_init__(self) -> None:
        if self.type not in DEFAULT_BHP_LIMIT:
            raise InputError(f"well {self.name}: the type is 'producer' or 'injector'")
        if self.existing:
            if (self.i, self.j, self.path) != (None, None, None):
                raise InputError(f"well {self.name} is the deck's own, so the deck places it")
        else:
            check_well_name(self.name)
            if (self.i is None, self.j is None) != (self.path is not None,) * 2:
                raise InputError(f"well {self.name} needs either i and j, or a path")
        if bool(self.controls) == (self.rate is not None or self.bhp is not None):
            raise InputError(f"well {self.name} needs a rate, a bhp or both; or else controls")
        for label, value in (("rate", self.rate), ("bhp", self.bhp), ("opens", self.opens)):
            if value is not None and not np.all(np.isfinite(value) & (np.asarray(value) >= 0)):
                raise InputError(f"well {self.name}: {label} is negative or not a number")
        if not (self.closes >= 0 and self.converts >= 0):
            raise InputError(f"well {self.name}: closes or converts is negative or not a number")
        if self.converts < math.inf and not (self.type == "producer" and self.as_injector):
            raise InputError(f"well {self.name}: converts is for a producer with as_injector")
        if (self.max_water_cut or 0) > 1:
            raise InputError(f"well {self.name}: max_water_cut is a fraction, not a percentage")
        if not self.diameter > 0:
            raise InputError(f"well {self.name}: the diameter must be positive")

    @property
    def is_paid_for(self) -> bool:
        return self.undrilled or not self.existing

    @property
    def is_perforated(self) -> bool:
        return self.existing and self.bottom is not None

    def controls_in(self, steps: int) -> list[Control]:
        """Its control in each of so many control steps."""
        shapes = {
            np.asarray(self.rate).shape,
            np.asarray(self.bhp).shape,
            (len(self.controls) or steps,),
            (len(self.as_injector) or steps,),
        }
        if not shapes <= {(), (steps,)}:
            raise InputError(f"well {self.name}: give one control, or {steps}, one a step")
        if self.controls:
            return list(self.controls)
        rates = np.broadcast_to(np.inf if self.rate is None else self.rate, steps)
        limits = np.broadcast_to(
            DEFAULT_BHP_LIMIT[self.type] if self.bhp is None else self.bhp, steps
        )
        pairs = zip(rates.tolist(), limits.tolist(), strict=True)
        return [Control(self.type, USUAL_PHASE[self.type], rate, bhp) for rate, bhp in pairs]


@dataclass(frozen=True)
class WellPlan:
    """Wells, the length in seconds of each control step, and the limits of the field's facilities.

    Simulators see *periods*: the control steps, cut wherever a well opens, closes or is converted.

    Parameters
    ----------
    wells : sequence of Well
        The new wells, and those of the deck's that the plan takes over.
    step_lengths : sequence of float
        The length of each control step, in seconds.
    facilities : sequence of FieldLimit
        The limits to which the wells are choked.
    parameters : mapping
        The value of each of a study's ``[parameters]``, by name.
    """

    wells: Sequence[Well]
    step_lengths: Sequence[float]
    facilities: Sequence[FieldLimit] = ()
    parameters: ParameterValues = field(default_factory=dict)

    def __post_init__(self) -> None:
        if not len(self.step_lengths) or not all(0 < t < np.inf for t in self.step_lengths):
            raise InputError("a plan needs control steps of positive length")
        if len(set(self.names)) < len(self.wells):
            raise InputError("two wells have the same name")
        if any(
            np.shape(each.rate) not in ((), (len(self.step_lengths),)) for each in self.facilities
        ):
            raise InputError("give a field's limit one rate, or one a step")
        _ = self.controls  # which checks that they fit the steps

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(well.name for well in self.wells)

    @property
    def new_wells(self) -> list[Well]:
        return [well for well in self.wells if not well.existing]

    @property
    def changes(self) -> set[float]:
        """The times at which a well opens, closes or is converted."""
        return {time for w in self.wells for time in (w.opens, w.closes, w.converts)}

    @cached_property
    def edges(self) -> Floats:
        """The times at which periods begin, and the end of the last."""
        edges = np.cumsum([0.0, *self.step_lengths])
        for time in sorted(self.changes):
            if time < edges[-1] and np.abs(edges - time).min() > SAME_MOMENT:
                edges = np.union1d(edges, [time])
        return edges

    @cached_property
    def steps(self) -> Ints:
        """The control step in which each period lies."""
        return np.searchsorted(np.cumsum(self.step_lengths), self.edges[:-1], side="right")

    @cached_property
    def controls(self) -> list[list[Control]]:
        """By period and well."""
        by_well = [well.controls_in(len(self.step_lengths)) for well in self.wells]

        def in_force(well: Well, own: list[Control], step: int, time: float) -> Control:
            control = well.as_injector[step] if well.converts <= time else own[step]
            return control if well.opens <= time < well.closes else replace(control, rate=0.0)

        return [
            [
                in_force(well, own, step, begin + SAME_MOMENT)
                for well, own in zip(self.wells, by_well, strict=True)
            ]
            for step, begin in zip(self.steps, self.edges[:-1], strict=True)
        ]

    def field_limits(self, period: int) -> dict[tuple[WellType, Phase], float]:
        """The facilities' limits in one period, by role and phase."""
        limits: dict[tuple[WellType, Phase], float] = {}
        for each in self.facilities:
            rate = np.broadcast_to(each.rate, len(self.step_lengths))[self.steps[period]]
            key = each.role, Phase(each.phase)
            limits[key] = min(float(rate), limits.get(key, math.inf))
        return limits

    def taken_over(self, name: str) -> float:
        """When the plan begins to steer a well in place of the deck; infinite if never."""
        number = self.names.index(name)
        periods = zip(self.edges.tolist(), self.controls, strict=False)
        return next((t for t, row in periods if row[number].mode is not Mode.DECK), math.inf)

    @property
    def rates(self) -> Floats:
        """Targets by period and well; infinite for a well on pressure control."""
        return np.array([[control.rate for control in row] for row in self.controls], dtype=float)

    @property
    def pressures(self) -> Floats:
        """Bottom-hole pressure targets or limits by period and well."""
        return np.array([[control.bhp for control in row] for row in self.controls], dtype=float)


@dataclass(frozen=True)
class ExistingWell:
    """One of the deck's own wells. ``cells`` has a row of indices from 0 for each connection."""

    name: str
    is_producer: bool
    cells: Ints
