"""Relative permeability and capillary pressure of three phases, with regions and scaled end points.

The scaling and the three-phase rules are those of OPM Flow.
"""

from collections.abc import Mapping, Sequence
from copy import copy
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal, NamedTuple

import numpy as np

from surrowell.arrays import Floats, Ints, on_cells
from surrowell.reservoir.physics.pvt import GAS, OIL, WATER

INTERVALS = 2000
Rule = Literal["default", "STONE1", "STONE2"]
END_POINTS = "SWL SWCR SWU SGL SGCR SGU SOWCR SOGCR".split()
END_VALUES = "KRW KRWR KRG KRGR KRO KRORW KRORG PCW PCG".split()
# End points that differ from the table's by less than this are its own, in single precision.
ROUNDING = 1e-6
# Flow takes a relative permeability up to this for zero, unless TOLCRIT says otherwise.
IMMOBILE = 1e-6
# Added to oil's, so that something can flow at any saturation.
TRACE = 1e-14
Rows = tuple[Floats, Floats]  # rising saturations, and the value at each


@dataclass(frozen=True)
class SaturationTable:
    """One region's curves, each against its own phase's saturation. Pressures are in Pa.

    ``pcow`` is against water's saturation, and ``pcgo`` against that of gas. A relative
    permeability up to ``immobile`` counts as zero.
    """

    krw: Rows
    krow: Rows
    pcow: Rows
    krg: Rows
    krog: Rows
    pcgo: Rows
    immobile: float = IMMOBILE

    @classmethod
    def of(cls, **curves: Rows) -> SaturationTable:
        """A phase that is left out gets straight lines, which nothing uses."""
        line, oil = np.array([0.0, 1.0]), curves.get("krow") or curves["krog"]
        water = curves.get("krw", (line, line))
        absent = {"krw": water, "krow": oil, "krog": oil, "krg": (line * (1 - water[0][0]), line)}
        every = absent | dict.fromkeys(("pcow", "pcgo"), (line, 0 * line)) | curves
        return cls(**every, immobile=IMMOBILE)

    @cached_property
    def ends(self) -> dict[str, float]:
        """Its end points, by the keywords that would scale them."""

        def critical(rows: Rows) -> float:
            return float(rows[0][rows[1] <= self.immobile].max(initial=rows[0][0]))

        (water, _), (gas, _) = self.krw, self.krg
        at = {"SWL": water[0], "SWU": water[-1], "SGL": gas[0], "SGU": gas[-1]}
        at |= {"SWCR": critical(self.krw), "SGCR": critical(self.krg)}
        at |= {"SOWCR": critical(self.krow), "SOGCR": critical(self.krog)}
        nodes = _nodes(at)
        for name, (middle, top) in _VALUES.items():
            rows = self._rows(name)
            at[top] = at.get(top, np.abs(rows[1]).max())
            at |= {middle: np.interp(nodes[name][1], *rows)} if middle else {}
        return {name: float(value) for name, value in at.items()}

    @cached_property
    def lines(self) -> dict[str, Floats]:
        """Intercepts and slopes on equal intervals, so that a look-up needs no search."""
        nodes, lines = np.arange(INTERVALS + 2) / INTERVALS, {}
        for name in _VALUES:
            values = np.interp(nodes, *self._rows(name))
            slope = np.diff(values) * INTERVALS
            lines[name] = np.array([values[:-1] - slope * nodes[:-1], slope])
        return lines

    def _rows(self, name: str) -> Rows:
        saturation, values = getattr(self, name)
        return saturation, values * (values > self.immobile) if name.startswith("kr") else values


# The keywords for each curve's value at its middle node and at its highest.
_VALUES = {
    "krw": ("KRWR", "KRW"),
    "krow": ("KRORW", "KRO"),
    "pcow": ("", "PCW"),
    "krg": ("KRGR", "KRG"),
    "krog": ("KRORG", "KRO"),
    "pcgo": ("", "PCG"),
}


def _nodes(at: Mapping[str, Any]) -> dict[str, list[Any]]:
    """The two or three saturations by which each curve is scaled."""
    most_oil = 1 - at["SWL"] - at["SGL"]
    return {
        "krw": [at["SWCR"], 1 - at["SOWCR"] - at["SGL"], at["SWU"]],
        "krow": [at["SOWCR"], 1 - at["SWCR"] - at["SGL"], most_oil],
        "pcow": [at["SWL"], at["SWU"]],
        "krg": [at["SGCR"], 1 - at["SOGCR"] - at["SWL"], at["SGU"]],
        "krog": [at["SOGCR"], 1 - at["SGCR"] - at["SWL"], most_oil],
        "pcgo": [at["SGL"], at["SGU"]],
    }


class _Piece(NamedTuple):
    low: Floats
    width: Floats
    rate: Floats


class _Stretch(NamedTuple):
    """A map, for each cell, that is linear between two or three nodes and flat beyond them."""

    start: Floats
    pieces: list[_Piece]

    @classmethod
    def between(cls, given: list[Floats], taken: list[Floats]) -> _Stretch:
        low, pieces = given[0], []
        for n in range(1, len(given)):
            high = np.clip(given[n], low, np.maximum(given[-1], low))
            width = np.maximum(high - low, ROUNDING)
            pieces.append(_Piece(low, width, (taken[n] - taken[n - 1]) / width))
            low = high
        return cls(taken[0], pieces)

    def __call__(self, values: Floats) -> tuple[Floats, Floats]:
        mapped, slope = self.start, np.zeros(1)
        for low, width, rate in self.pieces:
            along = values - low
            within = np.minimum(np.maximum(along, 0), width)
            mapped, slope = mapped + rate * within, slope + rate * (within == along)
        return mapped, slope


class _Curve(NamedTuple):
    lines: Floats
    first_line: Ints | None
    stretch: _Stretch | None
    factor: Floats | None
    lift: _Stretch | None

    def __call__(self, saturation: Floats) -> tuple[Floats, Floats]:
        """The value and its derivative."""
        if self.stretch:
            saturation, rate = self.stretch(saturation)
        line = (saturation * INTERVALS).astype(np.intp)
        if self.first_line is not None:
            line += self.first_line
        slope = self.lines[1].take(line, mode="clip")
        value = slope * saturation
        value += self.lines[0].take(line, mode="clip")
        if self.stretch:
            slope *= rate
        if self.factor is not None:
            return value * self.factor, slope * self.factor
        if self.lift:
            value, rate = self.lift(value)
            slope *= rate
        return value, slope


class CellCurves:
    """Every cell's curves.

    Parameters
    ----------
    tables, region : the tables, and the number of each cell's
    scaled : the cells' own end points, by keyword; NaN where a cell has its table's
    three_points : whether the middle node is scaled too (SCALECRS)
    rule : how oil's two curves are combined

    Attributes
    ----------
    ends : every end point of every cell, by keyword
    """

    def __init__(
        self,
        tables: Sequence[SaturationTable],
        region: Ints,
        scaled: Mapping[str, Floats] | None = None,
        *,
        three_points: bool = False,
        rule: Rule = "default",
    ) -> None:
        self.tables, self.region = tables, region
        self.three_points, self.rule = three_points, rule
        self._used, self._place = np.unique(region, return_inverse=True)
        self._plain = {
            name: np.array([tables[n].ends[name] for n in self._used.tolist()])[self._place]
            for name in END_POINTS + END_VALUES
        }
        self.scaled = {
            name: np.where(np.isnan(own), self._plain[name], own)
            for name, own in (scaled or {}).items()
            if np.any(np.abs(own - self._plain[name]) > ROUNDING * np.maximum(np.abs(own), 1))
        }
        self.ends = self._plain | self.scaled
        self._curves = {name: self._curve(name) for name in _VALUES}
        self.capillary_phases = [
            phase
            for phase, name in ((WATER, "PCW"), (GAS, "PCG"))
            if np.any(self._plain[name] * self.ends[name])
        ]
        self._most_kro = self._curves["krow"](1 - self.ends["SWL"])[0]

    def like(self, region: Ints, scaled: Mapping[str, Floats]) -> CellCurves:
        """The same tables and rules, on other cells."""
        return CellCurves(
            self.tables, region, scaled, three_points=self.three_points, rule=self.rule
        )

    def of_cells(self, cells: Ints) -> CellCurves:
        part = copy(self)
        part.region, part._most_kro = self.region[cells], self._most_kro[cells]
        part.ends = {name: values.take(cells) for name, values in self.ends.items()}
        part.scaled = {name: part.ends[name] for name in self.scaled}
        part._curves = {
            name: on_cells(curve._replace(lines=None), cells)._replace(lines=curve.lines)  # type: ignore[arg-type]
            for name, curve in self._curves.items()
        }
        return part

    def relative_permeability(self, saturation: Floats) -> tuple[Floats, Floats]:
        """By phase, and its derivatives by phase and by row of ``saturation``: water, then gas."""
        count, size = saturation.shape
        value, slope = np.empty((count + 1, size)), np.zeros((count + 1, count, size))
        value[WATER], slope[WATER, 0] = self._curves["krw"](saturation[0])
        if count == 1:
            value[OIL], fall = self._curves["krow"](1 - saturation[0])
            np.negative(fall, out=slope[OIL, 0])
        else:
            value[GAS], slope[GAS, 1] = self._curves["krg"](saturation[1])
            water, gas = saturation
            value[OIL], slope[OIL, 0], slope[OIL, 1] = (
                self._segregated(water, gas)
                if self.rule == "default"
                else self._stone(water, gas, value, slope)
            )
        np.abs(value, out=value)  # rounding may leave a zero just negative
        value[OIL] += TRACE
        return value, slope

    def capillary(self, phase: int, saturation: Floats) -> tuple[Floats, Floats]:
        """The pressure of water or gas less that of oil, and its rise with that saturation."""
        if phase == GAS:
            return self._curves["pcgo"](saturation)
        value, slope = self._curves["pcow"](saturation)
        return -value, -slope

    def _segregated(self, water: Floats, gas: Floats) -> tuple[Floats, Floats, Floats]:
        """Oil's two curves, weighted by the gas and by the water beyond the connate (eq. 5)."""
        connate = self.ends["SWL"]
        is_wet = water >= connate
        invaded = np.maximum(water - connate, 0) + gas
        oil = np.maximum(1 - connate - invaded, 0)
        (by_water, water_slope), (by_gas, gas_slope) = (
            self._curves[name](oil) for name in ("krow", "krog")
        )
        inverse = 1 / (invaded + ROUNDING)
        share, gap = gas * inverse, by_gas - by_water
        slope = water_slope + share * (gas_slope - water_slope)
        with_water = -slope - gap * share * inverse
        return by_water + share * gap, with_water * is_wet, with_water + gap * inverse

    def _stone(
        self, water: Floats, gas: Floats, kr: Floats, kr_slope: Floats
    ) -> tuple[Floats, Floats, Floats]:
        """Stone's first or second model, as Aziz and Settari (1979) normalised them."""
        connate, most = self.ends["SWL"], self._most_kro
        by_water, water_slope = self._curves["krow"](1 - water)
        by_gas, gas_slope = self._curves["krog"](np.maximum(1 - connate - gas, 0))
        if self.rule == "STONE2":
            one, other = by_water / most + kr[WATER], by_gas / most + kr[GAS]
            krw_slope, krg_slope = kr_slope[WATER, 0], kr_slope[GAS, 1]
            value = one * other - kr[WATER] - kr[GAS]
            scale = most * (value > 0)
            with_water = (krw_slope - water_slope / most) * other - krw_slope
            with_gas = (krg_slope - gas_slope / most) * one - krg_slope
            return scale * value, scale * with_water, scale * with_gas
        # With normalised saturations w and g, the factor is 1 - w g / ((1 - w) (1 - g)).
        pores, wet = 1 - connate, np.maximum(water - connate, 0)
        dry, liquid = (np.maximum(pores - each, ROUNDING) for each in (wet, gas))
        wet_odds, gas_odds = wet / dry, gas / liquid
        factor = 1 - wet_odds * gas_odds
        scale = (factor > 0) / most
        product = scale * by_water * by_gas
        factor *= scale
        with_water = factor * water_slope * by_gas + product * gas_odds * pores / dry**2 * (wet > 0)
        with_gas = factor * gas_slope * by_water + product * wet_odds * pores / liquid**2
        return factor * by_water * by_gas, -with_water, -with_gas

    def _curve(self, name: str) -> _Curve:
        lines = np.hstack([self.tables[n].lines[name] for n in self._used.tolist()])
        first_line = self._place * (INTERVALS + 1) if len(self._used) > 1 else None
        given, taken = _nodes(self.ends)[name], _nodes(self._plain)[name]
        if not self.three_points:
            given, taken = [given[0], given[-1]], [taken[0], taken[-1]]
        is_stretched = np.abs(np.subtract(given, taken)).max() > ROUNDING
        stretch = _Stretch.between(given, taken) if is_stretched else None

        factor = lift = None
        middle, top = _VALUES[name]
        if middle in self.scaled:
            zero = np.zeros(len(self.region))
            lift = _Stretch.between(
                *([zero, at[middle], at[top]] for at in (self._plain, self.ends))
            )
        elif top in self.scaled:
            plain = self._plain[top]
            factor = np.divide(self.ends[top], plain, out=np.ones_like(plain), where=plain > 0)
        return _Curve(lines, first_line, stretch, factor, lift)
