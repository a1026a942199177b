"""A deck that begins with RESTART: its state, and the wells that only the restart file defines.

The places of items in the file are those of opm-common, in ``opm/output/eclipse/VectorItems``.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from io import BytesIO
from pathlib import Path
from typing import Any

import numpy as np

from surrowell.deck.syntax import Keyword
from surrowell.errors import InputError, format_opm_hint
from surrowell.reservoir.units import DAY

# In INTEHEAD: the wells, the connections of each, and the length of each kind of record.
_WELLS, _CONNECTIONS = 16, 17
_LENGTHS = {"IWEL": 24, "SWEL": 25, "ZWEL": 27, "ICON": 32, "SCON": 33, "ZGRP": 39}
# In IWEL, SWEL, ICON and SCON.
_CONNECTED, _GROUP, _TYPE, _STATUS, _TABLE, _HISTORY_MODE = 4, 5, 6, 10, 11, 49
_RESERVOIR_RATE, _THP, _BHP, _LIFT_GAS = 4, 5, 6, 10
_CELL, _IS_OPEN, _FACTOR, _DIAMETER = slice(1, 4), 5, 0, 2
# By an injector's type: its fluid, and the place of that rate in SWEL.
_INJECTED = {2: ("OIL", 0), 3: ("WATER", 1), 4: ("GAS", 2)}
_UNSET = 1e19
Arrays = dict[str, Any]


@dataclass(frozen=True)
class Origin(Keyword):
    """The keyword RESTART, with what it reads.

    Attributes
    ----------
    step, time : its report step, and the whole seconds from the deck's START
    state : a unified restart file of that step alone
    wells : for each well, the keywords that would define it as it is then
    """

    step: int = 0
    time: int = 0
    state: bytes = field(default=b"", repr=False)
    wells: dict[str, list[Keyword]] = field(default_factory=dict, repr=False, compare=False)


def file_names(root: str, step: int) -> list[str]:
    """Unified or not, and binary or formatted."""
    return [f"{root}.{end}" for end in ("UNRST", f"X{step:04}", "FUNRST", f"F{step:04}")]


def read_origin(path: Path, step: int, place: str) -> Origin:
    try:
        import resfo
    except ImportError:
        hint = format_opm_hint("eclipse", "opm resfo")
        raise InputError(f"{place}: RESTART needs the resfo package. {hint}") from None
    steps, arrays = list[int](), list[tuple[str, Any]]()
    try:
        for entry in resfo.lazy_read(path):
            if (name := entry.read_keyword()).strip() == "SEQNUM":
                steps.append(int(np.asarray(entry.read_array())[0]))
            elif steps[-1:] in ([], [step]):
                arrays.append((name, entry.read_array()))
        by_name = {name.strip(): values for name, values in reversed(arrays)}
        time = round(float(by_name["DOUBHEAD"][0]) * DAY) if arrays else 0
        wells = dict(_wells(by_name)) if arrays else {}
    except Exception as error:
        raise InputError(f"{place}: {path} is not a whole restart file: {error}") from None
    if not time:
        held = ", ".join(str(each) for each in steps if each) or "none"
        raise InputError(f"{place}: {path} has no report step {step} after day 0; it has {held}")
    file = BytesIO()
    resfo.write(file, [("SEQNUM  ", np.array([step], dtype=np.int32)), *arrays])
    text = Keyword.of("RESTART", f"'{path.resolve().with_suffix('')}' {step}").text
    return Origin("RESTART", text, place, step, time, file.getvalue(), wells)


def _wells(arrays: Arrays) -> Iterator[tuple[str, list[Keyword]]]:
    head = arrays["INTEHEAD"]
    if not head[_WELLS]:
        return
    rows = {name: np.reshape(arrays[name], (-1, head[at])) for name, at in _LENGTHS.items()}
    for number in range(head[_WELLS]):
        whole, name = rows["IWEL"][number], _text(rows["ZWEL"][number][0])
        group = _text(rows["ZGRP"][whole[_GROUP] - 1][0]) or "FIELD"
        own = slice(first := number * head[_CONNECTIONS], first + whole[_CONNECTED])
        connections = [
            f"'{name}' {i} {j} {k} {k} {'OPEN' if cell[_IS_OPEN] > 0 else 'SHUT'} 1* "
            f"{abs(values[_FACTOR]):.8g} {values[_DIAMETER]:.8g}"
            for cell, values in zip(rows["ICON"][own], rows["SCON"][own], strict=True)
            for i, j, k in [cell[_CELL]]
        ]
        keywords = [
            Keyword.listing("WELSPECS", [f"'{name}' '{group}' {whole[0]} {whole[1]} 1* OIL"])
        ]
        keywords += [Keyword.listing("COMPDAT", connections)] * bool(connections)
        yield name, [*keywords, _control(name, whole, rows["SWEL"][number])]


def _control(name: str, whole: Any, values: Any) -> Keyword:
    def items(*places: int) -> str:
        return " ".join(f"{values[n]:.8g}" if 0 < values[n] < _UNSET else "1*" for n in places)

    status, table = "OPEN" if whole[_STATUS] > 0 else "SHUT", whole[_TABLE]
    if whole[_TYPE] in _INJECTED:
        fluid, rate = _INJECTED[whole[_TYPE]]
        if whole[_HISTORY_MODE]:
            return Keyword.listing(
                "WCONINJH", [f"'{name}' {fluid} {status} {items(rate)} 2* {table}"]
            )
        targets = items(rate, _RESERVOIR_RATE, _BHP, _THP)
        return Keyword.listing("WCONINJE", [f"'{name}' {fluid} {status} BHP {targets} {table}"])
    lift = f"{table} {items(_LIFT_GAS)}"
    if whole[_HISTORY_MODE]:
        return Keyword.listing("WCONHIST", [f"'{name}' {status} ORAT {items(0, 1, 2)} {lift}"])
    targets = items(0, 1, 2, 3, _RESERVOIR_RATE, _BHP, _THP)
    return Keyword.listing("WCONPROD", [f"'{name}' {status} BHP {targets} {lift}"])


def _text(word: bytes | str) -> str:
    return (word.decode("latin-1") if isinstance(word, bytes) else str(word)).strip()
