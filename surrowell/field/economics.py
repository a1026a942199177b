"""Net present value."""

import math
import re
from collections.abc import Sequence
from datetime import date
from functools import partial
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field, PlainValidator, StrictBool, field_validator
from scipy.special import exprel

from surrowell.arrays import Floats
from surrowell.field.variables.values import (
    Count,
    Number,
    Positive,
    Table,
    Vector,
    Word,
    as_number,
    date_or_day,
)
from surrowell.reservoir.model import Geology
from surrowell.reservoir.plans.connections import bore_lengths
from surrowell.reservoir.plans.controls import Phase
from surrowell.reservoir.plans.wells import Well
from surrowell.reservoir.production import Production
from surrowell.reservoir.units import BARREL, DAY, FOOT, MSCF, YEAR, UnitSystem
from surrowell.reservoir.vectors import is_total

Amount = float | Floats
Money = Annotated[Number, Field(ge=0)]


class PriceFile(Table):
    """A price table in a CSV or .xlsx file, with the keys that resolve its ambiguities."""

    file: str
    column: str | Count | None = None
    sheet: str | None = None
    scale: Positive | None = None
    decimal: Literal[".", ","] | None = None
    date_format: str | None = None


# A number; a file; one number a step; or rows of a day or date, and the price from then on.
# Resolving a study leaves only the first and the last, in days.
AnyPrice = float | PriceFile | list[float] | list[tuple[date | float, float]]
PRICES = (
    "oil_price gas_price water_production_cost water_injection_cost gas_injection_cost "
    "operating_cost operating_cost_per_well"
).split()


def _price(given: Any, least: float) -> AnyPrice:
    def amount(number: Any) -> float:
        if as_number(number) < least:
            raise ValueError(f"should be greater than or equal to 0, not {number}")
        return as_number(number)

    if isinstance(given, str) and re.search(r"\.[A-Za-z]\w*\s*$", given):  # a file's name
        return PriceFile(file=given)
    if isinstance(given, dict | PriceFile):
        return PriceFile.model_validate(given)
    if not isinstance(given, list | tuple):
        return amount(given)
    if not (given and all(isinstance(row, list | tuple) for row in given)):
        return [amount(each) for each in given]
    if any(len(row) != 2 for row in given):
        raise ValueError("each row of a table is a date or a day, and a price")
    return [(date_or_day(when), amount(price)) for when, price in given]


Price = Annotated[AnyPrice, PlainValidator(partial(_price, least=0))]
SignedPrice = Annotated[AnyPrice, PlainValidator(partial(_price, least=-math.inf))]


Payments = list[tuple[float, float]]


class Economics(Table):
    """Prices are per barrel and per Mscf of gas, or all per m3, whatever the deck's units.

    Those of ``vectors`` are per unit of the deck's.
    """

    oil_price: Price | None = None
    gas_price: SignedPrice = 0.0
    water_production_cost: Price = 0.0
    water_injection_cost: Price = 0.0
    gas_injection_cost: Price = 0.0
    operating_cost: Price = 0.0
    operating_cost_per_well: Price = 0.0
    economic_limit: StrictBool = False
    per: Annotated[Literal["barrel", "m3"], Word] = "barrel"
    discount_rate: Number = 0.0
    discounting: Annotated[Literal["yearly", "year-end", "continuous"], Word] = "yearly"
    cost_per_well: Money = 0.0
    cost_per_length: Money = 0.0
    drilling_constant: Money = 0.0
    junction_cost: Money = 0.0
    conversion_cost: Money = 0.0
    abandonment_cost: Money = 0.0
    royalty: Number = 0.0
    vectors: dict[Vector, SignedPrice] = {}

    @field_validator("vectors")
    @classmethod
    def _are_totals(cls, prices: dict[str, AnyPrice]) -> dict[str, AnyPrice]:
        for name, price in prices.items():
            if not is_total(name):
                total = re.sub(r"^(\w+)R\b", r"\1T", name)
                hint = f"; did you mean {total}?" * is_total(total)
                raise ValueError(f"only a cumulative vector can have a price, not {name}{hint}")
            if isinstance(price, PriceFile):
                raise ValueError(f"write the prices of {name} in the study, and not in a file")
        return prices

    @field_validator("discount_rate", "royalty")
    @classmethod
    def _is_a_fraction(cls, rate: float) -> float:
        if not 0 <= rate < 1:
            hint = f"; for {rate:g}% write {rate / 100:g}" if rate > 0 else ""
            raise ValueError(f"should be a fraction from 0 to below 1{hint}")
        return rate

    @property
    def is_given(self) -> bool:
        return bool(self.as_data())

    @property
    def prices(self) -> dict[str, AnyPrice]:
        """All that may change over time, by its key or its vector."""
        return {name: getattr(self, name) or 0.0 for name in PRICES} | self.vectors

    @property
    def main_price(self) -> str:
        """The key of what the field lives on, if that is oil or gas; or else empty."""
        return "oil_price" if self.oil_price is not None else "gas_price" * bool(self.gas_price)

    def npv(
        self,
        production: Production,
        wells: Sequence[Well],
        geology: Geology,
        stop: float = math.inf,
    ) -> float:
        """The discounted cash flow until ``stop``, less what is invested by then."""
        earned = self._operating_cash_flow(production, stop).sum()
        return float(earned - self.investment(wells, geology, min(stop, production.times[-1])))

    def earned_by(self, times: Floats, production: Production, stop: float) -> Floats:
        """The discounted operating cash flow until each of the times, without investments."""
        earned = np.cumsum([0, *self._operating_cash_flow(production, stop)])
        return np.interp(times, production.times, earned)

    def last_moment(self, production: Production) -> float:
        """When the field stops: at the end, or when the cash that it has earned is greatest.

        As is usual for an economic limit, that is the operating cash flow, without investments.
        """
        end = float(production.times[-1])
        if not self.economic_limit:
            return end
        changes = np.concatenate([self._table(name)[0] for name in self.prices])
        production = production.cut_at(changes.clip(max=end))
        earned = np.cumsum([0, *self._operating_cash_flow(production, end)])
        return float(production.times[np.flatnonzero(earned == earned.max())[-1]])

    def investment(self, wells: Sequence[Well], geology: Geology, end: float) -> float:
        """The discounted sum of the costs that fall due before ``end``."""
        return float(self.paid_by(np.array(end), self.payments(wells, geology), end))

    def paid_by(self, times: Floats, payments: Payments, end: float) -> Floats:
        due = self.due_before(payments, end)
        paid = (cost * self.discount_factor(time) * (times >= time) for time, cost in due)
        return sum(paid, np.zeros(times.shape))

    def due_before(self, payments: Payments, end: float) -> Payments:
        """A well's cost falls due when it opens, and the field's abandonment at ``end`` itself."""
        due = [(time, cost) for time, cost in payments if time < end or time == 0]
        return [*due, (end, self.abandonment_cost)] if self.abandonment_cost else due

    def payments(self, wells: Sequence[Well], geology: Geology) -> Payments:
        """For the wells, if the field never stops. They do not depend on any price."""
        due = []
        for well in wells:
            is_converted, conversion_cost = well.converts < well.closes, self.conversion_cost
            if well.is_paid_for:
                due.append((well.opens, self.drilling_cost(well, geology)))
            elif well.cost is not None and is_converted and not well.is_perforated:
                conversion_cost = well.cost  # as that is its workover
            elif well.cost is not None:
                due.append((well.opens, well.cost))
            if is_converted:
                due.append((max(well.converts, well.opens), conversion_cost))
        return due

    def cash_flow(
        self,
        times: Floats,
        oil: Amount = 0,
        water: Amount = 0,
        injected: Amount = 0,
        gas: Amount = 0,
        injected_gas: Amount = 0,
    ) -> Floats:
        """Discounted money for surface rates in m3/s, held between each of the times and the next.

        Time runs along the last axis. ``gas`` is net of injection.
        """
        liquid_unit, gas_unit = (BARREL, MSCF) if self.per == "barrel" else (1.0, 1.0)
        worth = partial(self.discounted, times)
        for_liquids = (
            self._less_royalty(worth("oil_price") * oil)
            - worth("water_production_cost") * water
            - worth("water_injection_cost") * injected
        )
        for_gas = self._less_royalty(worth("gas_price") * gas)
        for_gas = for_gas - worth("gas_injection_cost") * injected_gas
        return np.asarray(for_liquids / liquid_unit + for_gas / gas_unit)

    def _less_royalty(self, money: Floats) -> Floats:
        """It is taken from what comes in. What is bought earns none back."""
        return money - self.royalty * np.maximum(money, 0) if self.royalty else money

    def running_cost(self, times: Floats, open_wells: Amount) -> Floats:
        """The discounted operating costs between each of the times and the next."""
        per_well = self.discounted(times, "operating_cost_per_well") * open_wells
        return np.asarray((self.discounted(times, "operating_cost") + per_well) / YEAR)

    def discounted(self, times: Floats, price: str) -> Floats:
        """The integral of a price times the discount factor, between each time and the next."""
        changes, values = self._table(price)
        if len(values) == 1:
            return np.asarray(values[0] * self.discounted_seconds(times))
        annuity = self.discounted_years(changes / YEAR)
        before = np.cumsum([0, *values[:-1] * np.diff(annuity)])
        row = np.searchsorted(changes, times, side="right") - 1
        since = self.discounted_years(times / YEAR) - annuity[row]
        return np.asarray(np.diff(before[row] + values[row] * since) * YEAR)

    def discounted_seconds(self, times: Floats) -> Floats:
        """What a cash flow of 1 a second is worth, between each of the times and the next."""
        return np.diff(self.discounted_years(times / YEAR)) * YEAR

    def discounted_years(self, years: Floats) -> Floats:
        """The integral of the discount factor from time 0: what 1 a year is worth until then."""
        if self.discounting != "year-end":
            return np.asarray(years * exprel(-self._decay * years))
        whole = np.arange(np.ceil(years.max()) + 1)
        return np.interp(years, whole, np.cumsum(np.exp(-self._decay * whole)) - 1)

    def discount_factor(self, time: Amount) -> Floats:
        years = np.ceil(time / YEAR) if self.discounting == "year-end" else time / YEAR
        return np.asarray(np.exp(-self._decay * years))

    @property
    def _decay(self) -> float:
        rate = self.discount_rate
        return rate if self.discounting == "continuous" else math.log1p(rate)

    def _table(self, price: str) -> tuple[Floats, Floats]:
        """The times from which each value of a resolved price holds, from 0, and the values."""
        given = self.vectors[price] if price in self.vectors else getattr(self, price) or 0.0
        days, values = np.array(given if isinstance(given, list) else [(0, given)], dtype=float).T
        return days * DAY, values

    def _operating_cash_flow(self, production: Production, stop: float) -> Floats:
        times, injected_gas = production.times.clip(max=stop), production.injection_of(Phase.GAS)
        rates = production.oil, production.water, production.injected, production.gas, injected_gas
        sales = self.cash_flow(times, *(each.sum(axis=1) for each in rates))
        for name in self.vectors:
            totals = sum(production.vectors.matching(name).values(), np.zeros(len(sales)))
            rate = np.diff(totals, prepend=0) / np.maximum(np.diff(production.times), 1e-9)
            sales = sales + self._less_royalty(self.discounted(times, name) * rate)
        return sales - self.running_cost(times, production.open_wells)

    def drilling_cost(self, well: Well, geology: Geology) -> float:
        """The deck gives no path for a well of its own, so that costs ``cost_per_well`` alone."""
        own = self.cost_per_well if well.cost is None else well.cost
        if well.existing:
            return own
        lengths = bore_lengths(well, geology.rock)
        lengths[0] += well.approach
        return own + float(self.cost_of_bores(lengths, well.diameter, geology.units))

    def cost_of_bores(self, lengths: Floats, diameter: Amount, units: UnitSystem) -> Floats:
        """Without each well's lump sum. The last axis has the main bore, then the laterals.

        The last two terms are Yeten's, A d ln(l) l in feet for each bore and a cost for each
        junction (Bouzarkouna et al. 2010, eq. 12).
        """
        feet = np.maximum(lengths / FOOT, 1)
        return np.asarray(
            self.cost_per_length * lengths.sum(axis=-1) / units.length
            + self.drilling_constant * diameter / FOOT * np.sum(np.log(feet) * feet, axis=-1)
            + self.junction_cost * np.count_nonzero(lengths[..., 1:], axis=-1)
        )
