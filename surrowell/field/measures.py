"""What a simulated plan is judged by. Any measure can serve as an objective or as a limit."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass

import numpy as np

from surrowell.arrays import Floats
from surrowell.errors import InputError, SimulationError
from surrowell.field.economics import Economics
from surrowell.reservoir.model import Geology
from surrowell.reservoir.plans.controls import Phase
from surrowell.reservoir.plans.wells import WellPlan
from surrowell.reservoir.production import Production
from surrowell.reservoir.vectors import checked_name, is_total

# The lowest pressure of a well that is never open is infinite, but a surrogate needs a number.
FAR_WITHIN = 10.0


class Measure(ABC):
    """One number for a simulated plan. Subclass it, and give ``__call__``.

    Attributes
    ----------
    vectors : sequence of str
        The summary vectors that it reads, such as ``FPR`` or ``WGOR:*``. They are asked of the
        simulator, and stored with each simulation.
    """

    vectors: Sequence[str] = ()

    @abstractmethod
    def __call__(self, production: Production, plan: WellPlan, geology: Geology) -> float:
        """Its value on one realization. Nothing flows in ``production`` after its ``stop``."""


@dataclass(frozen=True)
class OfVector(Measure):
    """It reads nothing else, so a stored simulation can be measured again."""

    vector: str

    def __post_init__(self) -> None:
        try:
            object.__setattr__(self, "vector", checked_name(self.vector))
        except ValueError as error:
            raise InputError(str(error)) from None
        object.__setattr__(self, "vectors", (self.vector,))

    def _values(self, production: Production) -> Floats:
        """By vector and time step."""
        found = list(production.vectors.matching(self.vector).values())
        return np.reshape(found, (len(found), len(production.times) - 1))


class Final(OfVector):
    """The value of a vector when the field stops, in the deck's units.

    Parameters
    ----------
    vector : str
        Its name, such as ``FGIP``. With a pattern, such as ``ROIP:*``, the values are added.
    """

    def __call__(self, production: Production, plan: WellPlan, geology: Geology) -> float:
        last = np.searchsorted(production.times[1:-1], production.stop)
        values = self._values(production)[:, last]
        if production.stop == 0 and np.isnan(values).any():  # whereas a shut well's counts as 0
            raise SimulationError(f"the field stops at once, so {self.vector} has no final value")
        return float(np.nansum(values))

    def so_far(self, times: Floats, production: Production) -> Floats:
        """For a cumulative vector."""
        return np.interp(times, production.times, [0, *self._values(production).sum(axis=0)])


class Total(Final):
    """The last value of a cumulative vector, in the deck's units.

    Parameters
    ----------
    vector : str
        Its name, such as ``FOPT``. With a pattern, such as ``WOPT:P*``, the totals are added.
    """

    def __post_init__(self) -> None:
        super().__post_init__()
        if not is_total(self.vector):
            raise InputError(f"{self.vector} is not a cumulative vector, as FOPT is")

    def __call__(self, production: Production, plan: WellPlan, geology: Geology) -> float:
        return float(self._values(production)[:, -1].sum())


class Highest(OfVector):
    """The highest value of a vector at any time, in the deck's units.

    Parameters
    ----------
    vector : str
        Its name, such as ``FPR``, or a pattern such as ``WGOR:*``.
    """

    def __call__(self, production: Production, plan: WellPlan, geology: Geology) -> float:
        return float(np.fmax.reduce(self._values(production), axis=None, initial=-np.inf))


class Lowest(OfVector):
    """The lowest value of a vector at any time, in the deck's units.

    Parameters
    ----------
    vector : str
        Its name, such as ``FPR``, or a pattern such as ``WBHP:P*``. A shut well has no pressure.
    """

    def __call__(self, production: Production, plan: WellPlan, geology: Geology) -> float:
        return float(np.fmin.reduce(self._values(production), axis=None, initial=np.inf))


class PeakWellRate(Measure):
    """The most liquid that any well produces or injects in a day."""

    def __call__(self, production: Production, plan: WellPlan, geology: Geology) -> float:
        return float(production.peak_well_rates.max() / geology.units.rate)


@dataclass(frozen=True)
class Volume(Measure):
    """The field's ``oil``, ``water``, ``injected`` water, net ``gas`` or ``injected_gas``."""

    name: str

    def __call__(self, production: Production, plan: WellPlan, geology: Geology) -> float:
        return float(self.so_far(production.times[-1:], production)[0])

    def so_far(self, times: Floats, production: Production) -> Floats:
        is_injected_gas, units = self.name == "injected_gas", production.units
        rates = (
            production.injection_of(Phase.GAS)
            if is_injected_gas
            else getattr(production, self.name)
        )
        volumes = np.cumsum([0, *rates.sum(axis=1) * np.diff(production.times)])
        unit = units.gas_volume if "gas" in self.name else units.volume
        return np.interp(times, production.times, volumes / unit)


@dataclass(frozen=True)
class NetPresentValue(Measure):
    economics: Economics

    def __call__(self, production: Production, plan: WellPlan, geology: Geology) -> float:
        return self.economics.npv(production, plan.wells, geology, production.stop)

    def so_far(self, times: Floats, production: Production) -> Floats:
        """Without the investments."""
        return self.economics.earned_by(times, production, production.stop)


@dataclass(frozen=True)
class Limit:
    """The range in which a measure must lie, on every realization, for a plan to be feasible.

    Parameters
    ----------
    measure : Measure
        What is limited, such as ``Lowest("FPR")``.
    min, max : float, optional
        The ends of the range. At least one is needed.
    tolerance : float, default=0
        The share of an end by which it may be passed.
    """

    measure: Measure
    _: KW_ONLY
    min: float = -np.inf
    max: float = np.inf
    tolerance: float = 0.0

    def __post_init__(self) -> None:
        if not isinstance(self.measure, Measure):
            raise InputError(
                f"a limit is on a Measure, such as Lowest('FPR'), not {self.measure!r}"
            )
        if not (self.min <= self.max and np.isfinite([self.min, self.max]).any()):
            raise InputError(f"the limit on {self.measure} needs a min, a max or both, in order")

    def excess(self, value: float) -> float:
        """By what share the value passes an end (by how much, if that is 0). Negative within."""
        if np.isnan(value):
            raise SimulationError(f"{self.measure} gave no number")
        ends = (self.min, self.min - value), (self.max, value - self.max)
        share = max(gap / (abs(end) or 1) for end, gap in ends if np.isfinite(end))
        return share if share > self.tolerance else float(np.clip(share, -FAR_WITHIN, 0))
