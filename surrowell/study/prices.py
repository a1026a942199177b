"""Resolving a study's prices into rows of a day and a value."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from datetime import date, datetime
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from surrowell.errors import InputError
from surrowell.field.economics import PRICES, AnyPrice, Economics, PriceFile
from surrowell.study.checks import check_lists
from surrowell.study.price_tables import read_prices
from surrowell.study.reading import validate
from surrowell.study.sources import existing_file


@dataclass
class PriceResolver:
    """``tables_read`` describes what was read for each price that names a file."""

    _economics: Economics
    _directory: Path
    _step_days: Sequence[float]
    _get_day: Callable[[date | float], float]
    _get_start_date: Callable[[], datetime]
    tables_read: dict[str, str] = field(default_factory=dict)
    _currencies: dict[str, str] = field(default_factory=dict)

    def resolve_economics(self) -> Economics:
        economics, data = self._economics, self._economics.as_data()
        data |= {
            key: self._resolve_price(key, getattr(economics, key)) for key in PRICES if key in data
        }
        data["vectors"] = {
            name: self._resolve_price(f"vectors.{name}", price)
            for name, price in economics.vectors.items()
        }
        return validate(type(economics), data, "economics")

    def _resolve_price(self, key: str, given: AnyPrice) -> AnyPrice:
        if isinstance(given, float):
            return given
        rows: list[Any]
        if isinstance(given, PriceFile):
            path = existing_file(f"economics.{key}", given.file, self._directory)
            table = read_prices(path, given, key, self._economics.per)
            rows, self.tables_read[key] = table.rows, table.description
            self._currencies |= dict.fromkeys(table.currencies, f"economics.{key} ({path})")
            if len(self._currencies) > 1:
                actual = " and ".join(
                    f"{name} in {where}" for name, where in self._currencies.items()
                )
                raise InputError(
                    f"expected one currency in the price files, got {actual}; "
                    "set scale to the exchange rate"
                )
        elif given and isinstance(given[0], tuple):
            rows = list(given)
        else:
            check_lists("economics", {key: given}, len(self._step_days))
            rows = list(zip(np.cumsum([0.0, *self._step_days]).tolist(), given, strict=False))
        rows = sorted(rows, key=lambda row: self._get_day(row[0]))
        for (when, one), (next_time, other) in pairwise(rows):
            if self._get_day(when) == self._get_day(next_time) and one != other:
                raise InputError(f"economics.{key}: there are two prices for {when}")
        if self._get_day(rows[0][0]) > 0:
            raise InputError(
                f"economics.{key}: the first price is for {rows[0][0]}, after the plan's start, "
                f"which is day 0 or {self._get_start_date():%F}"
            )
        by_day: dict[date | float, float] = {
            max(float(self._get_day(when)), 0.0): price for when, price in rows
        }
        return [
            (day, price)
            for day, price in by_day.items()
            if self._get_day(day) < sum(self._step_days)
        ]
