"""Reading a finished case's summary vectors, in the units that the summary itself states."""

import re
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping
from itertools import pairwise
from pathlib import Path

import numpy as np

from surrowell.arrays import Floats, Ints, Mask
from surrowell.deck.names import WellNames, is_one_well
from surrowell.deck.syntax import NAME_LENGTH, Keyword
from surrowell.errors import SimulationError
from surrowell.reservoir.production import Maps, Production
from surrowell.reservoir.units import BAR, BARREL, DAY, FIELD, METRIC, MSCF, PSI, UnitSystem
from surrowell.reservoir.vectors import MAX_PRESSURE, SATELLITES, is_total, is_udq, split_region_set
from surrowell.simulators.flow.requests import get_region_indicator, get_udq_indicator
from surrowell.simulators.flow.results import as_text, read_arrays

_IN_SI = {
    "DAYS": DAY,
    "SM3": 1.0,
    "RM3": 1.0,
    "STB": BARREL,
    "RB": BARREL,
    "MSCF": MSCF,
    "BARSA": BAR,
    "BARS": BAR,
    "PSIA": PSI,
}
_UNIT_SYSTEMS = {"SM3": METRIC, "STB": FIELD}
_NO_WELL = ":+:+:+:+"
_OF_FLOWING = "WBHP", "WTHP", "CPR", "SPR"
# Flow writes 0 for these pressures where it has no value.
_PRESSURES = *_OF_FLOWING, *"WBP WBP4 WBP5 WBP9 WBHPH WTHPH GPR BPR AAQP".split()
_PRESSURES += "FPR", "FPRP", "FPRH", "RPR", "RPRP", "RPRH"
# The keywords that create groups, and the slice of each record that names them.
_GROUP_ITEMS = {"WELSPECS": slice(1, 2), "GRUPTREE": slice(2), "BRANPROP": slice(2)}
_GROUP_ITEMS |= dict.fromkeys(["GRUPNET", "GSATPROD", "GSATINJE"], slice(1))
# By the first letters of the keywords: those that have an owner, and those that number it.
_OWNED, _NUMBERED = tuple("WGRABCS"), tuple("RABCS")
# NUMS holds the regions of a flow between two as first + this * (second + 10).
_REGIONS_IN_A_PAIR = 32768
# The relative error of a total, which is stored in single precision.
_ROUNDING = 3e-7


class Summary:
    """The summary vectors at the end of every time step from ``start`` to ``end``, in SI units.

    Parameters
    ----------
    schedule : its keywords, for the full names of wells and groups, which the summary truncates
    has_exited : whether the deck ended itself. Nothing flows from then on
    totals : for a run that restarts at ``start``, the ``at_start`` of the run that it continues
    """

    def __init__(
        self,
        case: Path,
        end: float,
        start: float = 0.0,
        schedule: Collection[Keyword] = (),
        *,
        has_exited: bool = False,
        totals: Mapping[tuple[str, str], float] | None = None,
    ) -> None:
        header, rows = read_arrays(case, ".SMSPEC"), read_arrays(case, ".UNSMRY")["PARAMS"]
        if not (rows and header["KEYWORDS"] and header["UNITS"]):
            raise SimulationError("its summary is empty")
        keywords, self._unit_of = (
            [as_text(w) for w in header[k][0]] for k in ("KEYWORDS", "UNITS")
        )
        owners = [as_text(name) for name in (header["WGNAMES"] or header["NAMES"])[0]]
        for column in (n for n, keyword in enumerate(keywords) if keyword.startswith(_NUMBERED)):
            number, shape = int(header["NUMS"][0][column]), header["DIMENS"][0][1:4]
            owners[column] = _numbered(keywords[column], owners[column], number, shape)
        self._columns = _number_columns(keywords, owners, schedule)
        self.wells = [well for keyword, well in self._columns if keyword == "WOPT"]
        if any(len(row) != len(keywords) for row in rows):
            raise SimulationError("its summary is damaged")
        self._table = table = np.array(rows, dtype=float)
        times = self.vector("TIME")

        if totals is not None:
            first = np.zeros(table.shape[1])
            first[list(self._columns.values())] = [totals.get(key, 0.0) for key in self._columns]
            table, times = (
                np.vstack([first, table[times > start]]),
                np.append(start, times[times > start]),
            )

        slack = 1e-6 * end + len(times)  # times are in single precision, and cut to seconds
        if has_exited and times[-1] < end - slack:
            table, times = np.vstack([table, table[-1]]), np.append(times, end)
            table[-1, [word in _OF_FLOWING for word in keywords]] = 0
            table[-1, [unit.endswith("/DAY") for unit in self._unit_of]] = 0
        if abs(times[-1] - end) > slack:
            raise SimulationError(f"its summary ends at day {times[-1] / DAY:g} of {end / DAY:g}")
        if np.any(np.diff(times) < 0):
            raise SimulationError("the times of its summary go back")
        kept = (np.diff(times, append=np.inf) > 0) & (times > 0)
        table, times = table[kept], times[kept]
        before = int(np.sum(times[:-1] <= start + slack)) if start else 0
        if start and not (before and (has_exited or abs(times[before - 1] - start) <= slack)):
            raise SimulationError(f"its summary has no values at day {start / DAY:g}")
        at_start = table[before - 1] if before else np.zeros(table.shape[1])
        self._table = np.vstack([at_start, table[before:]])
        self.times = np.concatenate([[start], times[before:-1], [end]]) - start

    @property
    def units(self) -> UnitSystem:
        """Those in which the simulator read the deck."""
        unit = self._unit_of[self._column("FOPT")]
        if unit not in _UNIT_SYSTEMS:
            raise SimulationError(f"its summary gives oil in {unit!r}, not in SM3 or STB")
        return _UNIT_SYSTEMS[unit]

    @property
    def at_start(self) -> dict[tuple[str, str], float]:
        """Each vector's value at ``start``, in the summary's own units."""
        return {key: float(self._table[0, column]) for key, column in self._columns.items()}

    @property
    def at_end(self) -> dict[tuple[str, str], float]:
        return {key: float(self._table[-1, column]) for key, column in self._columns.items()}

    @property
    def influx_at_start(self) -> dict[int, float]:
        """What each analytic aquifer has given by ``start``, by its number."""
        numbers = [owner for keyword, owner in self._columns if keyword == "AAQT"]
        return {int(n): float(self.vector("AAQT", n)[0]) for n in numbers if n.isdigit()}

    def has(self, keyword: str) -> bool:
        return any(word == keyword for word, _ in self._columns)

    def vector(self, keyword: str, well: str = "") -> Floats:
        """The value at the start, and after each step."""
        column = self._column(keyword, well)
        values, unit = self._table[:, column], self._unit_of[column]
        if not np.isfinite(values).all():
            raise SimulationError(f"{keyword} {well} is not a number in its summary")
        if unit not in _IN_SI:
            raise SimulationError(f"its summary gives {keyword} in the unknown unit {unit!r}")
        return np.asarray(values * _IN_SI[unit])

    def gained(self, total: str, well: str = "") -> Floats:
        """The volume in each step, from a cumulative vector."""
        return np.maximum(np.diff(self.vector(total, well)), 0)

    def reported(self, keywords: Collection[str]) -> dict[str, Floats]:
        """After each step, in the summary's own units. Totals count from the start.

        Where Flow writes 0 for lack of a value, this has NaN. Empty regions are omitted.
        """
        vectors = {}
        for (keyword, owner), column in self._columns.items():
            if keyword not in keywords or (keyword[0] == "R" and self._is_empty(keyword, owner)):
                continue
            values = self._table[1:, column] - (self._table[0, column] if is_total(keyword) else 0)
            if split_region_set(keyword)[0] in _PRESSURES:
                values = np.where(values != 0, values, np.nan)
            elif is_udq(keyword):
                values = np.where(
                    self._is_nonzero(get_udq_indicator(keyword), owner), values, np.nan
                )
            vectors[f"{keyword}:{owner}".rstrip(":")] = values
        if MAX_PRESSURE in keywords:
            cells = [column for (keyword, _), column in self._columns.items() if keyword == "BPR"]
            vectors |= {MAX_PRESSURE: self._table[1:, cells].max(axis=1)} if cells else {}
        return vectors

    def _is_nonzero(self, keyword: str, owner: str) -> Mask:
        column = self._columns.get((keyword, owner))
        return np.zeros(1, dtype=bool) if column is None else self._table[1:, column] != 0

    def _is_empty(self, keyword: str, regions: str) -> bool:
        """Whether a region, or either region of a pair, has no active cell."""
        indicator = get_region_indicator(keyword)
        return not all(self._is_nonzero(indicator, region).any() for region in regions.split("-"))

    def production(
        self,
        new_wells: tuple[str, ...],
        maps: Maps | None,
        *,
        lacking: Collection[str] = (),
        brine_is_oil: bool = False,
        has_satellites: bool = False,
    ) -> Production:
        """``lacking`` are phases that the user's deck lacks. Any flow of them is rounding."""
        absent = {phase[0].upper() for phase in lacking}
        wells = (*new_wells, *(name for name in self.wells if name not in new_wells))
        lengths, shape = np.diff(self.times), (len(wells), len(self.times) - 1)

        def rates(total: str) -> Floats:
            if total[1] in absent or (total != "WOPT" and not self.has(total)):
                return np.zeros((len(lengths), len(wells) + has_satellites))
            volumes = np.reshape([self.gained(total, well) for well in wells], shape)
            if has_satellites:
                field_total = f"F{total[1:]}"
                rest = self.gained(field_total) - volumes.sum(axis=0)
                rounding = _ROUNDING * self.vector(field_total)[1:]
                volumes = np.vstack([volumes, np.where(rest > rounding, rest, 0)])
            return np.asarray((volumes / lengths).T)

        bhp = np.reshape([self.vector("WBHP", well)[1:] for well in wells], shape).T
        bhp = np.pad(bhp, [(0, 0), (0, int(has_satellites))])
        return Production(
            (*wells, *[SATELLITES] * has_satellites),
            self.times,
            rates("WOPT") * (not brine_is_oil),
            rates("WOPT" if brine_is_oil else "WWPT"),
            rates("WOIT" if brine_is_oil else "WWIT"),
            np.where(bhp > 0, bhp, np.nan),
            gas=rates("WGPT") - rates("WGIT"),
            voidage=self.gained("FVPT") / lengths,
            replacement=self.gained("FVIT") / lengths,
            maps=maps,
            injected_gas=rates("WGIT"),
            units=self.units,
        )

    def _column(self, keyword: str, well: str = "") -> int:
        if (keyword, well) not in self._columns:
            raise SimulationError(f"its summary has no {keyword} {well}".strip())
        return self._columns[keyword, well]


def _numbered(keyword: str, well: str, number: int, shape: Ints) -> str:
    """The owner of a vector, as ``reservoir.vectors`` names it."""
    if number < 1:
        return ""
    place = str(number)
    if keyword[0] in "BC":
        place = ",".join(str(n + 1) for n in np.unravel_index(number - 1, shape, order="F"))
    elif keyword[0] == "R" and number > _REGIONS_IN_A_PAIR:
        second, first = divmod(number, _REGIONS_IN_A_PAIR)
        place = f"{first}-{second - 10}"
    return f"{well}:{place}" if keyword[0] in "CS" else place


def _number_columns(
    keywords: list[str], owners: list[str], schedule: Collection[Keyword]
) -> dict[tuple[str, str], int]:
    """The column of each vector by its keyword and its owner, which is empty for the field.

    Flow truncates names to eight characters, and sorts its columns by the full name and then by the
    number of the cell or segment.
    """
    columns: dict[tuple[str, str], int] = {}
    by_prefix: dict[tuple[str, str], list[int]] = defaultdict(list)
    for column, (keyword, owner) in enumerate(zip(keywords, owners, strict=True)):
        if not keyword.startswith(_OWNED):
            columns[keyword, ""] = column
        elif owner in ("", _NO_WELL):
            continue
        elif keyword[0] in "RAB":
            columns[keyword, owner] = column
        else:
            prefix = owner.rpartition(":")[0] if keyword[0] in "CS" else owner
            by_prefix[keyword, prefix].append(column)

    wells = _index_by_prefix(WellNames(schedule).wells)
    groups = _index_by_prefix(_find_group_names(schedule))
    for (keyword, prefix), indices in by_prefix.items():
        suffixes = [owners[column].removeprefix(prefix) for column in indices]
        numbers = [[int(n) for n in reversed(re.findall(r"\d+", suffix))] for suffix in suffixes]
        # A new owner begins wherever the number does not increase.
        ranks = np.cumsum([0, *(second <= first for first, second in pairwise(numbers))])
        names = (groups if keyword[0] == "G" else wells)[prefix]
        if len(names) != ranks[-1] + 1:
            names = [prefix, *(f"{prefix} ({n})" for n in range(2, ranks[-1] + 2))]
        for column, rank, suffix in zip(indices, ranks, suffixes, strict=True):
            columns[keyword, names[rank] + suffix] = column
    return columns


def _index_by_prefix(names: Iterable[str]) -> dict[str, list[str]]:
    index = defaultdict(list)
    for name in sorted(names):
        index[name[:NAME_LENGTH].strip()].append(name)
    return index


def _find_group_names(schedule: Iterable[Keyword]) -> set[str]:
    return {
        name
        for keyword in schedule
        if (items := _GROUP_ITEMS.get(keyword.name))
        for record in keyword.records
        for name in filter(is_one_well, record[items])
    }
