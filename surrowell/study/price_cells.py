"""Parsing a price table's dates and numbers. A column with two readings raises ``ValueError``."""

import re
from collections.abc import Iterable
from contextlib import suppress
from datetime import date, datetime
from typing import Any

from surrowell.study.price_headings import is_plain_date_heading, tokenize

type Column = dict[int, Any]  # cells by row number

_COMMON_FORMATS = (
    "%Y-%m-%d,%Y.%m.%d,%Y,%Y-%m,%m-%Y,%d.%m.%Y,%d-%b-%Y,%d-%B-%Y,%b-%d-%Y,%B-%d-%Y,%b-%Y,%B-%Y,"
    "%d-%b-%y,%b-%y"
).split(",")
_FORMATS_BY_ORDER = (
    ["%d-%m-%Y", "%d-%m-%y", "%d.%m.%y"],
    ["%m-%d-%Y", "%m-%d-%y"],
    ["%y-%m-%d", "%y.%m.%d"],
)
_TIME_OF_DAY = re.compile(r"[ T]\d\d?:\d\d(:\d\d(\.\d+)?)?( ?[AP]M|Z|[+-]\d\d:\d\d)?$", re.I)
_NUMBER = re.compile(r"([^\d#]*?)([.,]?\d(?:[\d.,' \u2019]*\d)?(?:[eE][-+]?\d\d?)?)(.*)")


def is_number(cell: Any) -> bool:
    return bool(re.fullmatch(r"\s*[-+$€£]?\d+([.,]\d+)*([eE][-+]?\d+)?\s*", str(cell)))


def get_affix(cell: Any) -> str:
    """Return the text around the digits of ``cell``, without the sign."""
    match = isinstance(cell, str) and _NUMBER.fullmatch(cell)
    return re.sub(r"[-+()\u2212]", "", f"{match[1]} {match[3]}").strip() if match else ""


def parse_date(cell: Any, formats: list[str] | None = None) -> date | None:
    """Parse ``cell`` with the first of ``formats`` that fits; by default, with any known format."""
    if isinstance(cell, datetime):
        return cell.date()
    text = re.sub(r"[/, ]+", "-", _TIME_OF_DAY.sub("", str(cell)).replace(". ", ".").strip("'. "))
    text = re.sub(r"^(\d{4})(\d\d)(\d\d)$", r"\1-\2-\3", text)
    for date_format in formats or sum(_FORMATS_BY_ORDER, _COMMON_FORMATS):
        for candidate in (text, str(cell)):
            with suppress(ValueError, re.PatternError):
                if 1900 <= (parsed := datetime.strptime(candidate, date_format)).year < 2300:
                    return parsed.date()
    return None


def parse_dates(cells: Column, heading: str, date_format: str | None) -> list[date | float]:
    fix = 'set date_format, such as "%d/%m/%Y", "%Y", or "days" for days after the plan\'s start'
    if not (date_format or is_plain_date_heading(heading)):
        raise ValueError(
            f"expected a heading such as Date, got {heading!r}; if each price holds from its "
            f"date onwards, {fix}"
        )
    is_day_count = str(cells[min(cells)]).replace(".", "", 1).isdigit() and "day" in tokenize(
        heading
    )
    if (date_format or "days" * is_day_count) == "days":
        return _select_reading(
            cells,
            [[_parse_number(c, m) for c in cells.values()] for m in ".,"],
            "a day",
            "write plain digits",
        )
    options = [[date_format]] if date_format else [_COMMON_FORMATS + f for f in _FORMATS_BY_ORDER]
    readings = [[parse_date(cell, formats) for cell in cells.values()] for formats in options]
    dates = _select_reading(cells, readings, "a date", fix)
    has_short_years = not any(re.search(r"\d{4}", str(cell)) for cell in cells.values())
    if has_short_years and min(dates).year < 1975 and max(dates).year > 2060:
        raise ValueError("expected four-digit years, got two digits that may be in either century")
    return dates


def _parse_number(cell: Any, decimal: str) -> float | None:
    """Parse ``cell`` without its affix. The mark that is not ``decimal`` may group thousands."""
    if not isinstance(cell, str):
        return float(cell) if type(cell) in (int, float) else None
    match, group = _NUMBER.fullmatch(cell), f"[{'.,'.replace(decimal, '')}' \u2019]"
    pattern = rf"([1-9]\d{{0,2}}({group}\d{{3}})+|\d*)([{decimal}]\d+)?([eE].+)?"
    if not match or not re.fullmatch(pattern, match[2]) or re.match(r"\W*\d", match[3]):
        return None
    is_negative = re.search(r"[-(\u2212\u2013]", match[1]) or match[3] == "-"
    return float(re.sub(group, "", match[2]).replace(",", ".")) * (-1 if is_negative else 1)


def parse_numbers(cells: Column, decimal_marks: Iterable[str], *, is_signed: bool) -> list[float]:
    readings = [[_parse_number(c, mark) for c in cells.values()] for mark in sorted(decimal_marks)]
    numbers = _select_reading(cells, readings, "a number", 'set decimal = "." or decimal = ","')
    for row, number in zip(cells, numbers, strict=True):
        if number < 0 and not is_signed:
            raise ValueError(
                f"row {row}: expected a price of at least 0, got the negative {cells[row]!r}"
            )
    return numbers


def _select_reading(cells: Column, readings: list[list[Any]], expected: str, fix: str) -> list[Any]:
    best = min(readings, key=lambda values: values.count(None))
    for index, (row, cell) in enumerate(cells.items()):
        if best[index] is None:
            raise ValueError(
                f"row {row}: expected {expected}, got {cell!r:.40}; correct the cell, delete the "
                f"row if it is a footer, or {fix}"
            )
        for other in readings:
            if None not in other and other[index] != best[index]:
                raise ValueError(
                    f"row {row}: {cell!r} may be {best[index]} or {other[index]}; {fix}"
                )
    return best
