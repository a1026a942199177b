"""A simulation's results under the names of ECLIPSE's summary vectors, in the deck's units."""

import re
from collections.abc import Collection, Iterator, Mapping

import numpy as np

from surrowell.arrays import Floats, Mask
from surrowell.errors import SimulationError
from surrowell.reservoir.units import UnitSystem

# A name is F for the field or W for a well, what is measured, and R for a rate or T for a total.
FLOWS = "OP", "WP", "GP", "LP", "WI", "GI"
RESERVOIR_FLOWS = "VP", "VI"
_RATIOS = {"WCT": ("WPR", "LPR"), "GOR": ("GPR", "OPR"), "GLR": ("GPR", "LPR")}
_RATIOS |= {"OGR": ("OPR", "GPR"), "WGR": ("WPR", "GPR")}
_OF_BOTH = *(flow + form for flow in FLOWS for form in "RT"), *_RATIOS
# The keywords that follow from the wells' rates and pressures, whichever simulator gave those.
DERIVED = (
    *(f"F{rest}" for rest in _OF_BOTH),
    *(f"F{flow}{form}" for flow in RESERVOIR_FLOWS for form in "RT"),
    *(f"W{rest}" for rest in (*_OF_BOTH, "BHP")),
)
# Flow 2022.10 lacks this total, so it is always summed from its rate.
SUMMED = {"FGLIT": "FGLIR"}
# Not ECLIPSE's: a store's gain of gas in place since the plan's start, in tonnes, and the highest
# pressure of any active cell.
STORED_MASS, MAX_PRESSURE = "FSTORED", "FPRMAX"
# The column of a production that holds the volumes of satellite groups. It is not a well.
SATELLITES = "(satellites)"
# Without their first letter, the cumulative keywords of opm-common's SummaryConfig, which neither
# its Python package nor the SMSPEC identifies, and those of aquifers and connection flows.
_TOTALS = frozenset(
    "OPT GPT WPT LPT NPT CPT VPT SPT EPT OIT GIT WIT LIT NIT CIT VIT SIT EIT GLIT "
    "OPTH GPTH WPTH LPTH OITH GITH WITH OPTS GPTS OPTF GPTF OVPT GVPT WVPT OVIT GVIT WVIT "
    "OFT OFT+ OFT- OFTL OFTG OFTF OFTS GFT GFT+ GFT- GFTL GFTG GFTF GFTS WFT WFT+ WFT- "
    "CFT NFT SFT VFT GMPT GMIT AMPT AMIT MMPT MMIT MOPT MOIT MUPT MUIT MWT WGPT WGIT "
    "SGT GST FGT GCT GIMT GMT EGT EXGT AQT AQTG NQT FCFFVIT FCWFVIT FCFVIT "
    "WITFRAC GITFRAC OITFRAC".split()
)
_TRACER_TOTALS = "TPT", "TIT", "TFT"  # the tracer's name follows
# A region keyword is padded to this length with underscores, and the name of a FIP array follows.
_REGION_KEYWORD_LENGTH = 5
# In the deck's units. A stopped well's rates are zero only to the solver's tolerance.
_MIN_FLOWING_RATE = 1e-3
_MISSING_HINTS = {
    "WTHP": "; the well needs a lift table whenever it flows",
    "GPR": "; the group must be a node of the network",
}
_CELL = r"[1-9]\d*,[1-9]\d*,[1-9]\d*"
# By a keyword's first letter: whose vector it is, what follows the colon, and an example of that.
_OWNERS = {
    "F": ("the field", "", ""),
    "W": ("a well", ".+", "P1"),
    "G": ("a group", ".+", "NORTH"),
    "R": ("a region", r"\d+(-\d+)?|\*", "1"),
    "A": ("an aquifer", r"\d+|\*", "1"),
    "B": ("a cell", _CELL, "4,7,1"),
    "C": ("a connection", rf".+:({_CELL}|\*)", "P1:4,7,1"),
    "S": ("a segment", r".+:(\d+|\*)", "P1:3"),
}
_KEYWORD = rf"[{''.join(_OWNERS)}][A-Z0-9_+-]{{1,7}}"


class MissingVectorError(SimulationError, KeyError):
    __str__ = SimulationError.__str__  # a KeyError would put its text in quotes


def checked_name(name: str) -> str:
    """A vector's name without stray spaces. Raises ValueError if no simulator could know it."""
    keyword, colon, owner = (part.strip() for part in name.partition(":"))
    if not re.fullmatch(_KEYWORD, keyword):
        hint = "; write it in capitals" * bool(re.fullmatch(_KEYWORD, keyword.upper()))
        raise ValueError(f"{name!r} is not a summary vector, such as FPR or WBHP:P1{hint}")
    whose, form, example = _OWNERS[keyword[0]]
    owner = re.sub(r"\s*,\s*", ",", owner)
    if not re.fullmatch(form, owner):
        right = f"{keyword}:{example}".rstrip(":")
        raise ValueError(f'{keyword} is a vector of {whose}, so write it like "{right}"')
    return f"{keyword}:{owner}" if colon and owner else keyword


def keyword_of(name: str) -> str:
    """Its owner follows a colon, as in ``WBHP:P1``."""
    return name.partition(":")[0]


def well_of(name: str) -> str:
    """The well or the pattern of wells that a vector names; empty if it names none."""
    owner = name.partition(":")[2]
    return {"W": owner, "C": owner.rpartition(":")[0], "S": owner.rpartition(":")[0]}.get(
        name[0], ""
    )


def fits(name: str, pattern: str) -> bool:
    """A star stands for any characters, and a question mark for one."""
    return bool(re.fullmatch(_translate_pattern(pattern, any_character="."), name))


def covers_pattern(outer: str, inner: str) -> bool:
    """Whether every name that matches ``inner`` also matches ``outer``."""
    return bool(re.fullmatch(_translate_pattern(outer, any_character="[^*]"), inner))


def _translate_pattern(pattern: str, any_character: str) -> str:
    return re.escape(pattern).replace(r"\*", ".*").replace(r"\?", any_character)


def split_region_set(keyword: str) -> tuple[str, str]:
    """Split ``ROPT_ABC`` into ``ROPT`` and ``ABC``. The set is empty if the keyword names none."""
    if not keyword.startswith("R") or is_udq(keyword):
        return keyword, ""
    return keyword[:_REGION_KEYWORD_LENGTH].rstrip("_"), keyword[_REGION_KEYWORD_LENGTH:]


def is_udq(name: str) -> bool:
    """Whether it is a user-defined quantity."""
    return name[1:2] == "U"


def is_total(name: str) -> bool:
    """Whether the vector is cumulative."""
    keyword, _ = split_region_set(keyword_of(name))
    quantity = keyword[1:]
    if keyword[0] in "WC":  # L marks the vector of a completion
        quantity = quantity.removesuffix("L")
    return keyword == STORED_MASS or quantity in _TOTALS or quantity.startswith(_TRACER_TOTALS)


def is_rate(name: str) -> bool:
    return bool(re.fullmatch(r"[FGW][OWGLV][PI]R", keyword_of(name)))


def unit_of(name: str, units: UnitSystem) -> str:
    """For labels. It is empty for any but the commonest vectors."""
    keyword = keyword_of(name)
    for form, unit in {
        STORED_MASS: "t",
        rf".PR|WBHP|WTHP|{MAX_PRESSURE}": units.pressure_label,
        r".[OWL][PI]R": units.rate_label,
        r".G[PI]R|.GLIR": units.gas_rate_label,
        r".[OWL][PI]T|.[OW]IP": units.volume_label,
        r".G[PI]T|.GLIT|.GIP[LG]?": units.gas_label,
        r".GOR|.GLR": f"{units.gas_label}/{units.volume_label}",
    }.items():
        if re.fullmatch(form, keyword):
            return unit
    return ""


class Vectors(Mapping[str, Floats]):
    """Each has a value at the end of every time step. Totals count from the plan's start.

    Reading a vector that lacks data raises ``MissingVectorError``. NaN is returned only where the
    owner does not flow, and after ``stop_day``.

    ``by_well`` has the daily rates of ``FLOWS`` and the pressure, with a column for each well.
    ``given`` has the vectors that do not follow from those. If only some of the wells' vectors
    were kept, ``kept`` has their patterns.
    """

    def __init__(
        self,
        wells: tuple[str, ...],
        days: Floats,
        by_well: Mapping[str, Floats],
        given: Mapping[str, Floats],
        kept: Collection[str] | None = None,
        stop_day: float = np.inf,
    ) -> None:
        self._kept, self._days, self._by_well, self._given = kept, days, by_well, given
        self._wells = {well: index for index, well in enumerate(wells) if well != SATELLITES}
        self._before_stop = days[:-1] < stop_day

    def __iter__(self) -> Iterator[str]:
        return (name for name in self._list_names() if name in self)

    def __len__(self) -> int:
        return sum(1 for _ in self)

    def __getitem__(self, name: str) -> Floats:
        values = self._compute_values(name)
        is_missing = ~np.isfinite(values)
        if is_missing.any() and (is_missing := self._exclude_idle_steps(name, is_missing)).any():
            hint = _MISSING_HINTS.get(keyword_of(name), "; its UDQ is undefined" * is_udq(name))
            day = self._days[1:][is_missing][0]
            raise MissingVectorError(f"the vector {name} has no value on day {day:.3g}{hint}")
        return values

    def matching(self, pattern: str) -> dict[str, Floats]:
        """Those that fit a name such as ``FPR``, ``WGOR:P1`` or ``WGOR:*``.

        Raises ``MissingVectorError`` unless every owner that it names has data. The result is
        empty only if it names wells, and the plan drills none of them.
        """
        if ":" not in pattern:
            return {pattern: self[pattern]}
        if self._kept is not None and not any(covers_pattern(k, pattern) for k in self._kept):
            raise MissingVectorError(f"the simulation has no vector {pattern}")
        names = [name for name in self._list_names() if fits(name, pattern)]
        if well_pattern := well_of(pattern):
            wells_with_data = set(map(well_of, names))
            # A well that never flows may have no connection at all.
            skips_idle_wells = pattern[0] == "C" and pattern.endswith(":*")
            for well in sorted(self._wells.keys() - wells_with_data):
                is_exempt = skips_idle_wells and not self._get_flowing_steps(well).any()
                if fits(well, well_pattern) and not is_exempt:
                    name = pattern.replace(f":{well_pattern}", f":{well}", 1)
                    raise MissingVectorError(f"the simulation has no vector {name}")
        elif not names:
            raise MissingVectorError(f"the simulation has no vector {pattern}")
        return {name: self[name] for name in names}

    def _list_names(self) -> list[str]:
        of_field = (keyword for keyword in DERIVED if keyword[0] == "F")
        of_wells = (f"{k}:{well}" for k in DERIVED if k[0] == "W" for well in self._wells)
        return list(dict.fromkeys([*of_field, *of_wells, *self._given]))

    def _compute_values(self, name: str) -> Floats:
        if name in self._given:
            return self._given[name]
        if SUMMED.get(name) in self._given:
            return self._integrate_rate(self[SUMMED[name]])
        keyword, colon, well = name.partition(":")
        if keyword not in DERIVED or (well not in self._wells if keyword[0] == "W" else colon):
            raise MissingVectorError(f"the simulation has no vector {name}")
        if ratio := _RATIOS.get(keyword[1:]):
            above, below = (self[f"{keyword[0]}{rest}{colon}{well}"] for rest in ratio)
            return np.divide(above, below, out=np.zeros(len(above)), where=below > 0)
        if is_total(keyword):
            # A rate that is given is that while the well flows, but a total counts its downtime.
            flow = f"{keyword[1:-1]}R"
            rate = self._mean(flow, well) if flow in self._by_well else self[f"F{flow}"]
            return self._integrate_rate(rate)
        return self._mean(keyword[1:], well)

    def _integrate_rate(self, rate: Floats) -> Floats:
        return np.cumsum(np.where(self._before_stop, rate, 0) * np.diff(self._days))

    def _mean(self, measured: str, well: str) -> Floats:
        """Over each time step, for one well or else for the field."""
        table = self._by_well[measured]
        return table[:, self._wells[well]] if well else np.asarray(table.sum(axis=1))

    def _get_flowing_steps(self, well: str, flows: Collection[str] = FLOWS) -> Mask:
        rates = [self._mean(f"{flow}R", well) for flow in flows]
        return np.asarray(np.max(rates, axis=0) > _MIN_FLOWING_RATE)

    def _exclude_idle_steps(self, name: str, is_missing: Mask) -> Mask:
        """Of the time steps without a value, those in which the vector's owner needs one."""
        is_missing, well = is_missing & self._before_stop, well_of(name)
        if keyword_of(name) == "GPR":
            return is_missing & self._get_flowing_steps("", ("LP", "GP"))
        if not well:
            return is_missing
        # A connection may be shut while its well flows. Stored vectors were checked when stored.
        if name[0] == "C" or well not in self._wells:
            return np.zeros_like(is_missing)
        is_flowing = self._get_flowing_steps(well)
        if (is_flowing & ~is_missing).any():
            # A well may be shut at the end of a step in which it flowed, or get segments later.
            is_flowing &= np.isfinite(self._mean("BHP", well)) & (name[0] == "W")
        return is_missing & is_flowing
