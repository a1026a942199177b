"""What comes out of every simulator."""

from collections.abc import Collection, Mapping
from dataclasses import KW_ONLY, dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from surrowell.arrays import Floats, Mask
from surrowell.reservoir.plans.controls import Phase
from surrowell.reservoir.units import DAY, METRIC, UnitSystem
from surrowell.reservoir.vectors import SATELLITES, Vectors, is_total


@dataclass(frozen=True)
class Maps:
    """The state of the cells, by time and cell. It is NaN in inactive cells.

    Parameters
    ----------
    times : ndarray
        Seconds from the plan's start.
    saturation : ndarray
        The saturation of water.
    pressure : ndarray
        In Pa.
    gas_saturation : ndarray or None
        None if the simulation had no gas.
    """

    times: Floats
    saturation: Floats
    pressure: Floats
    gas_saturation: Floats | None = None

    @property
    def oil_saturation(self) -> Floats:
        gas = 0 if self.gas_saturation is None else self.gas_saturation
        return np.clip(1 - self.saturation - gas, 0, 1)

    def at(self, kept: Mask) -> Maps:
        gas = None if self.gas_saturation is None else self.gas_saturation[kept]
        return Maps(self.times[kept], self.saturation[kept], self.pressure[kept], gas)


class ShutIn(NamedTuple):
    """A time, in seconds, in which a well was shut so that it would not flow backward."""

    well: str
    begin: float
    end: float


def map_steps(times: Floats, maps: bool | int, end: float | None = None) -> list[int]:
    """Which of ``times`` to keep maps of: all, none, or the nearest to so many even ones."""
    if isinstance(maps, bool):
        return list(range(len(times))) if maps else []
    wanted = np.linspace(end or times[-1], 0, maps)
    return sorted({int(np.abs(times - time).argmin()) for time in wanted})


@dataclass(frozen=True)
class Production:
    """What a simulation gave. Rates are means over a time step, in surface m3/s.

    Parameters
    ----------
    wells : tuple of str
        The names of the wells, in the order of the columns. If the deck has satellite groups, a
        last column named ``(satellites)`` holds their volumes.
    times : ndarray
        The seconds at the edges of the time steps, from 0. There is one more than there are rates.
    oil, water, injected : ndarray of shape (steps, wells)
        The oil and water produced, and the water injected. None is ever negative.
    bhp : ndarray of shape (steps, wells)
        The bottom-hole pressure in Pa, or NaN while a well is shut.
    gas : ndarray of shape (steps, wells)
        The gas produced less the gas injected.
    voidage, replacement : ndarray of shape (steps,)
        The field's production and injection at reservoir conditions.
    maps : Maps or None
        The state of the cells at some times, if that was asked for.
    shut_ins : tuple of ShutIn
        The times at which a well had to be shut, beyond the plan, so that it would not flow
        backward.
    injected_gas : ndarray or None
        The gas injected. It is None or zero if the simulation had no gas.
    reported : dict of ndarray of shape (steps,)
        Summary vectors that do not follow from the rates, such as ``FPR``, in the deck's units.
    units : UnitSystem, default=METRIC
        The deck's. A study sets them to those of the simulator's geology.
    stop : float
        The seconds after which the field is shut, if it reached its economic limit.
    closed : tuple of str
        The wells that the simulator closed of its own accord, as they could not flow.

    Attributes
    ----------
    vectors : mapping of ndarray of shape (steps,)
        The summary vectors by name, such as ``FOPT``, ``FPR`` or ``WGOR:P1``, at the end of each
        time step and in the deck's units. Totals count from the plan's start.
    """

    wells: tuple[str, ...]
    times: Floats
    oil: Floats
    water: Floats
    injected: Floats
    bhp: Floats
    gas: Floats
    voidage: Floats
    replacement: Floats
    maps: Maps | None = None
    shut_ins: tuple[ShutIn, ...] = ()
    injected_gas: Floats | None = None
    _: KW_ONLY
    reported: Mapping[str, Floats] = field(default_factory=dict)
    units: UnitSystem = METRIC
    stop: float = np.inf
    closed: tuple[str, ...] = ()

    @cached_property
    def vectors(self) -> Vectors:
        liquid, gas = self.units.rate, self.units.gas_rate
        by_well = {
            "OPR": self.oil / liquid,
            "WPR": self.water / liquid,
            "LPR": (self.oil + self.water) / liquid,
            "GPR": self.production_of(Phase.GAS) / gas,
            "WIR": self.injected / liquid,
            "GIR": self.injection_of(Phase.GAS) / gas,
            "BHP": self.bhp / self.units.pressure,
        }
        of_field = {"FVPR": self.voidage / liquid, "FVIR": self.replacement / liquid}
        given = {**of_field, **self.reported}
        days, stop_day = self.times / DAY, self.stop / DAY
        return Vectors(self.wells, days, by_well, given, self._kept_vectors, stop_day)

    @property
    def _kept_vectors(self) -> Collection[str] | None:
        return None

    def production_of(self, phase: Phase) -> Floats:
        """The rate at which each well produces a phase.

        Parameters
        ----------
        phase : Phase
            The fluid.
        """
        match Phase(phase):
            case Phase.OIL:
                return self.oil
            case Phase.WATER:
                return self.water
            case Phase.LIQUID:
                return self.oil + self.water
            case Phase.GAS:
                return np.maximum(self.gas + self.injection_of(Phase.GAS), 0)

    def injection_of(self, phase: Phase) -> Floats:
        """The rate at which each well injects a phase.

        Parameters
        ----------
        phase : Phase
            The fluid.
        """
        if phase in (Phase.WATER, Phase.LIQUID):
            return self.injected
        if phase == Phase.GAS and self.injected_gas is not None:
            return self.injected_gas
        return np.zeros_like(self.injected)

    @property
    def open_wells(self) -> Floats:
        """How many wells flow in each time step."""
        rates = self.oil, self.water, self.injected, self.gas, self.injection_of(Phase.GAS)
        return np.asarray(np.any(rates, axis=0).sum(axis=1, where=self._is_well), dtype=float)

    @property
    def peak_well_rates(self) -> Floats:
        """In each time step, the most liquid that any well produces or injects."""
        rates = np.maximum(self.oil + self.water, self.injected)
        return np.asarray(rates.max(axis=1, initial=0, where=self._is_well))

    @property
    def _is_well(self) -> Mask:
        return np.array([name != SATELLITES for name in self.wells], dtype=bool)

    @property
    def voidage_replacement_ratio(self) -> float:
        """Reservoir volume injected over reservoir volume produced, for the whole run."""
        lengths = np.diff(self.times)
        produced = float(lengths @ self.voidage)
        return float(lengths @ self.replacement) / produced if produced > 0 else np.inf

    def cut_at(self, cuts: float | Floats) -> Production:
        """The same production, with its time steps also cut at each of these times."""
        times = np.union1d(self.times, cuts)
        step = np.searchsorted(self.times, times[:-1], side="right") - 1
        changes: dict[str, Any] = {name: values[step] for name, values in self.by_step().items()}
        reported = {
            name: np.interp(times[1:], self.times, [0, *values]) if is_total(name) else values[step]
            for name, values in self.reported.items()
        }
        return replace(self, times=times, reported=reported, **changes)

    def until(self, stop: float) -> Production:
        """With nothing flowing from ``stop`` on. What was reported of that time is unknown."""
        if stop >= self.times[-1]:
            return self
        cut = self.cut_at(stop)
        changes: dict[str, Any] = {
            name: np.where(cut.times[:-1] < stop, values.T, np.nan if name == "bhp" else 0).T
            for name, values in cut.by_step().items()
        }
        if maps := self.maps:
            changes["maps"] = maps.at(maps.times <= stop)
        reported = {
            name: np.interp(cut.times[1:].clip(max=stop), cut.times, [0, *values])
            if is_total(name)
            else np.where(cut.times[:-1] < stop, values, np.nan)
            for name, values in cut.reported.items()
        }
        return replace(cut, reported=reported, stop=stop, **changes)

    def by_step(self) -> dict[str, Floats]:
        names = "oil water injected bhp gas voidage replacement injected_gas".split()
        return {name: values for name in names if (values := getattr(self, name)) is not None}

    def totals(self) -> dict[str, float]:
        """Cumulative ``oil``, ``water`` and ``injected`` for the field, in surface m3."""
        vectors = {"oil": "FOPT", "water": "FWPT", "injected": "FWIT"}
        return {name: float(self.vectors[v][-1] * self.units.volume) for name, v in vectors.items()}

    def in_units(self, units: UnitSystem) -> dict[str, np.ndarray]:
        """``wells``, ``days``, the daily rates and ``bhp``, in a deck's units."""
        return {
            "wells": np.array(self.wells),
            "days": self.times / DAY,
            "oil": self.oil / units.rate,
            "water": self.water / units.rate,
            "injected": self.injected / units.rate,
            "gas": self.gas / units.gas_rate,
            "injected_gas": self.injection_of(Phase.GAS) / units.gas_rate,
            "bhp": self.bhp / units.pressure,
        }
