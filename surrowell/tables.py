"""Writing tables that a spreadsheet can open safely."""

from pathlib import Path

import pandas as pd

from surrowell.textfiles import write_text


def write_csv(path: Path, table: pd.DataFrame) -> None:
    safe = table.rename(columns=_as_text)
    for column in safe.select_dtypes(exclude=["number", "bool"]):
        safe[column] = safe[column].map(_as_text)
    write_text(path, safe.to_csv(index=False, lineterminator="\n"))


def _as_text(cell: object) -> object:
    """Keep a spreadsheet from reading text as a formula."""
    is_formula = isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{cell}" if is_formula else cell
