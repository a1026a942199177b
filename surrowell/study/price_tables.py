"""Reading one price over time from a CSV or .xlsx file. Rows and columns count from 1."""

import io
import re
from datetime import date
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from surrowell.errors import InputError
from surrowell.field.economics import PriceFile
from surrowell.study import price_headings as words
from surrowell.study.price_cells import get_affix, is_number, parse_date, parse_dates, parse_numbers
from surrowell.textfiles import read_text

MAX_TABLE_BYTES = 20_000_000
_COMMENT = r"(?:#|--)(?: |\d|[A-Z]?[a-z])"  # but not "#N/A" or "########"


class PriceTable(NamedTuple):
    rows: list[tuple[date | float, float]]
    description: str
    currencies: set[str]


def read_prices(path: Path, options: PriceFile, key: str, per: str = "barrel") -> PriceTable:
    """Read the price ``key`` of [economics], in the unit that ``per`` implies."""
    try:
        return _parse_table(path, options, key, per)
    except ValueError as error:
        raise InputError(f"economics.{key}: {path}: {error}".replace(f": {path} ", " ")) from None


def _parse_table(path: Path, options: PriceFile, key: str, per: str) -> PriceTable:
    if path.suffix.lower() in (".xlsx", ".xlsm"):
        (frame, formats, captions), separator = _read_sheet(path, options.sheet), ""
    elif options.sheet is None:
        (frame, separator), formats, captions = _read_csv(path), {}, []
    else:
        raise ValueError(f"sheet is {options.sheet!r}, but only an .xlsx file has sheets")
    date_column, headings, titles, data = _split_rows(frame)
    titles[0] = " ".join(captions)
    date_heading, dates = headings.pop(date_column), data.pop(date_column).to_dict()
    column = words.select_column(headings, " ".join(titles.values()), options.column, key, per)
    heading, cells, unit = headings[column], data[column].to_dict(), words.get_unit(key, per)
    if heading and headings.get(column + 1) == "" and any(map(is_number, data[column + 1])):
        row = data[column + 1].map(is_number).idxmax()
        raise ValueError(f"row {row} has more cells than the heading; quote a number with a comma")
    times = parse_dates(dates, date_heading, options.date_format)

    affixes = {n: get_affix(cell) or formats.get((n, column), "") for n, cell in cells.items()}
    # In a comma-separated file, 2.875 is a plain unit price, but 250.000 is no plain yearly cost.
    is_plain = separator == "," and unit != "year"
    is_plain = is_plain and not re.search(r"[^\d.$£-]", "".join(cells.values()))
    text = "\n".join(cell for cell in data.to_numpy().flat if isinstance(cell, str))
    marks = set(re.findall(r"(?m)^\W*\d+([.,])\d\d?$", text))  # "60,5" excludes the point
    marks = marks if len(marks) == 1 else {"."} if is_plain else {".", ","}
    prices = parse_numbers(cells, options.decimal or marks, is_signed=key == "gas_price")
    prices = [price * (options.scale or 1) for price in prices]
    words.check_uniform_units(affixes)

    currencies = set[str]()
    if options.scale is None:
        texts = [*titles.items(), *affixes.items()]
        for other, text in headings.items():  # a column of notes, such as "Unit", applies to all
            notes = {row: str(cell) for row, cell in data[other].items() if cell != ""}
            is_values = any(re.match(r"\W*\d", note) for note in notes.values())
            is_values &= not words.is_unit_heading(text)
            if other != column and not is_values:
                texts += (notes or {data.index[0] - 1: text}).items()
        currencies = words.check_unit(heading, date_heading, texts, key, per)
    description = (
        f"{path}, column {heading or column!r}: {len(prices):,} {'rows' if prices[1:] else 'row'} "
        f"of {min(prices):,.10g} to {max(prices):,.10g} per {unit}, "
        f"from {'day ' * isinstance(times[0], float)}{min(times)} to {max(times)}"
    )
    return PriceTable(list(zip(times, prices, strict=True)), description, currencies)


def _read_csv(path: Path) -> tuple[pd.DataFrame, str]:
    """The separator is the one that splits most lines into a date or number, and more digits."""
    text = read_text(path, MAX_TABLE_BYTES)
    lines, counts = text.split("\n"), {}
    sample = [line.replace('"', "") for line in lines[:100]]
    for mark in "\t;|, ":
        rows = [re.findall(rf"[^{mark}]*\d[^{mark}]*", line) for line in sample]
        counts[mark] = sum(any(is_number(c) or parse_date(c) for c in r) for r in rows if r[1:])
    separator = max("\t;|,", key=counts.__getitem__)
    separator = separator if counts[separator] else " " if counts[" "] else ","
    names = range(max(line.count(separator) for line in lines) + 1)
    return pd.read_csv(
        io.StringIO(text), sep=separator, names=names, dtype=object, na_filter=False,
        skip_blank_lines=False, skipinitialspace=True,
    ), separator  # fmt: skip


def _read_sheet(
    path: Path, sheet: str | None
) -> tuple[pd.DataFrame, dict[tuple[int, int], str], list[str]]:
    """Also return the literal text of each cell's number format, such as "MUSD", and captions.

    The captions are the sheet's name, and any line on a sheet of notes that may state a unit.
    """
    try:
        workbook = pd.ExcelFile(io.BytesIO(path.read_bytes()), engine="openpyxl")
        frames = pd.read_excel(workbook, None, header=None, dtype=object, na_filter=False)
    except Exception as error:  # openpyxl passes on the errors of zipfile and of the XML parser
        raise ValueError(f"expected an .xlsx workbook, but cannot read it: {error}") from None
    tables = [name for name, frame in frames.items() if frame.shape[1] > 1]
    names = [name for name in tables if name.lower() == (sheet or name).lower()]
    if len(names) != 1:
        raise ValueError(f"set sheet to one of {tables}{f', not {sheet!r}' * bool(sheet)}")
    notes = (str(c) for name in frames.keys() - tables for c in frames[name].to_numpy().flat)
    captions = [names[0], *sorted(filter(words.UNIT_WORDS.search, notes))]
    formats = {
        (cell.row, cell.column): "".join(
            re.findall(r'"[^"]*"|\\.|%|(?<=\[\$)[^-\]]+', cell.number_format.split(";")[0])
        ).replace("\\", "")
        for cells in workbook.book[names[0]].iter_rows()
        for cell in cells
        if cell.value is not None
    }
    return frames[names[0]], formats, captions


def _split_rows(frame: pd.DataFrame) -> tuple[int, dict[int, str], dict[int, str], pd.DataFrame]:
    """Return the date column, the headings by column, the titles by row, and the data rows."""
    frame = frame.fillna("").map(lambda c: " ".join(c.split()) if isinstance(c, str) else c)
    frame.index, frame.columns = frame.index + 1, frame.columns + 1
    rows = {
        row: {n: c for n, c in cells.items() if c != ""}
        for row, cells in frame.astype(object).to_dict("index").items()
    }
    lines = {row: " ".join(map(str, cells.values())) for row, cells in rows.items() if cells}
    candidates = [row for row, line in lines.items() if not re.match(_COMMENT, line)]
    heading_row, date_column = 0, 0
    for first_row in (row for row in candidates if len(rows[row]) > 1):
        cells = rows[first_row]
        if any(is_number(cell) or parse_date(cell) for cell in cells.values()):
            first_cell = cells[min(cells)]
            if (
                heading_row
                or parse_date(first_cell)
                or re.fullmatch(r"\d(\S*\d)?", str(first_cell))
            ):
                break
        elif not heading_row and (columns := words.find_date_columns(cells, first_row)):
            heading_row, date_column = first_row, columns[0]
    else:
        raise ValueError("expected one row for each date, with a date and a price; got none")
    date_column = date_column or min(cells)
    above = [row for row in candidates if row < first_row and set(rows[row]) - {date_column}]
    if above and not heading_row:  # a last row with no date heading holds the units
        heading_row = above[-1] if date_column in rows[above[-1]] else min(above[-2:])
    header_rows = [row for row in above if row >= heading_row]
    data_rows = [row for row in candidates if row >= first_row]
    columns = sorted({date_column}.union(*(rows[row] for row in header_rows + data_rows)))
    headings = {n: " ".join(map(str, frame.loc[header_rows, n])).strip() for n in columns}
    titles = {row: lines[row] for row in sorted(lines.keys() - {*header_rows, *data_rows})}
    for row in header_rows[:-1]:  # a merged heading is stored in its first column alone
        spanning = (cell for n, cell in rows[row].items() if n + 1 in set(columns) - {*rows[row]})
        titles[row] = " ".join(map(str, spanning))
    return date_column, headings, titles, frame.loc[data_rows, columns]
