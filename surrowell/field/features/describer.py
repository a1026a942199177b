"""The groups of well features. docs/equations.md derives them."""

from copy import copy
from functools import cached_property
from itertools import islice

import numpy as np

from surrowell.arrays import Floats
from surrowell.field.economics import Economics
from surrowell.field.facilities import Facilities
from surrowell.field.features.diagnostics import Calibration, Diagnosis, Diagnostics
from surrowell.field.space import FieldSpace
from surrowell.field.variables.controls import ControlKind
from surrowell.field.variables.records import Kind
from surrowell.reservoir.model import Geology
from surrowell.reservoir.plans.wells import Well
from surrowell.reservoir.units import DAY
from surrowell.search.spaces.sampling import latin_hypercube

GROUPS = ("flow", "map", "rock", "controls")
# The blocks of columns, in order, with the group of each. Some studies have no need of some.
BLOCKS = {
    "flow": "flow",
    "timing": "controls",
    "existing": "controls",
    "map": "map",
    "rock": "rock",
    "controls": "controls",
    "parameters": "controls",
}
MAX_REALIZATIONS = 3
# The map is described by so many Gaussian bumps along each axis.
BUMPS = 5
# The flood's true speed is uncertain, so the oil is also found at half and twice the estimate.
SLOW, ESTIMATED, FAST = 0.5, 1.0, 2.0
# Every well counts on the map as if it had at least this share of the flow.
LEAST_SHARE = 0.01
SURVEY_PLANS = 100
MAX_REMEMBERED = 5000
# Plans are described so many well samples at a time, which keeps the arrays in the cache.
CHUNK_SAMPLES, MAX_CHUNK = 3000, 300
# Keeps logarithms and quotients finite for a well that does not flow (m3/s) or conduct (m3).
TINY, SMALL_RATE, SMALL_INDEX = 1e-30, 1e-7, 1e-17
# The quantiles one standard deviation either side of a normal distribution's median.
ONE_SIGMA = (0.16, 0.84)


class Describer:
    """A problem's features, with the tables behind them and a memory of recent plans."""

    def __init__(self, space: FieldSpace, economics: Economics, facilities: Facilities) -> None:
        self.space, self.economics = space, _with_prices(economics, space.site.geology)
        self._is_priced = self.economics is economics
        self._limits = facilities.limits(space.site.geology.units)
        last = len(space.site.geologies) - 1
        self._averaged = np.unique(np.linspace(0, last, MAX_REALIZATIONS).astype(int)).tolist()
        self._diagnostics: dict[int, Diagnostics] = {}
        unit = space.site.unit
        given = [well.spec.diameter for well in space.layout.wells]
        self._diameters = np.array([size * unit if size else Well.diameter for size in given])
        self._survey(Calibration())

    def calibrated(self, calibration: Calibration) -> Describer:
        """Another, which shares the tables."""
        other = copy(self)
        other._survey(calibration)
        return other

    def _survey(self, calibration: Calibration) -> None:
        self.calibration = calibration
        self._remembered: dict[tuple[bytes, int | None], Floats] = {}
        points = latin_hypercube(self.space, SURVEY_PLANS, np.random.default_rng(0))
        survey = self._groups(points, self._averaged)
        blocks = {name: table for name, table in zip(BLOCKS, survey, strict=True) if table.size}
        self.sizes = {name: table.shape[1] for name, table in blocks.items()}
        self._centre = np.hstack([np.median(table, axis=0) for table in blocks.values()])
        self._scale = np.hstack([_scales(*pair) for pair in blocks.items()])

    def __call__(self, points: Floats, realization: int | None = None) -> Floats:
        """On one realization, or else averaged over a few."""
        keys = [(point.tobytes(), realization) for point in points]
        found = {key: self._remembered.pop(key) for key in set(keys) if key in self._remembered}
        if new := [n for n, key in enumerate(keys) if key not in found]:
            groups = self._groups(
                points[new], self._averaged if realization is None else [realization]
            )
            table = (np.hstack(groups) - self._centre) / self._scale
            found.update(zip((keys[n] for n in new), table, strict=True))
        self._remembered.update((key, found[key]) for key in keys)
        for stale in list(islice(self._remembered, max(len(self._remembered) - MAX_REMEMBERED, 0))):
            del self._remembered[stale]
        return np.array([found[key] for key in keys])

    def diagnostics(self, realization: int = 0) -> Diagnostics:
        if realization not in self._diagnostics:
            self._diagnostics[realization] = Diagnostics(self.space, realization, self._limits)
        return self._diagnostics[realization]

    def chunks(self, points: Floats) -> list[Floats]:
        """The plans, with like wells in order, a few at a time."""
        xs, reader = self.space.layout.canonical(self.space.to_x(points)), self.diagnostics().reader
        size = int(np.clip(CHUNK_SAMPLES // (reader.count * reader.samples), 1, MAX_CHUNK))
        return [xs[start : start + size] for start in range(0, len(xs), size)]

    def _groups(self, points: Floats, realizations: list[int]) -> list[Floats]:
        chunks = [self._describe(xs, realizations) for xs in self.chunks(points)]
        return [np.vstack(tables) for tables in zip(*chunks, strict=True)]

    def _describe(self, xs: Floats, realizations: list[int]) -> list[Floats]:
        by_realization = []
        for realization in realizations:
            found = self.diagnostics(realization)(xs, self.calibration)
            others = [f(found) for f in (self._map, self._rock, self._controls)]
            by_realization.append([self.flow(found, xs).sum(axis=1), *others])
        flow, *others = (np.mean(tables, axis=0) for tables in zip(*by_realization, strict=True))
        parameters = self.space.layout.parameters.features(xs)
        return [flow, self._timing(xs), self._existing(xs), *others, parameters]

    def flow(self, found: Diagnosis, xs: Floats) -> Floats:
        """The estimated NPV, and four parts of it that the estimate may have wrong.

        The axes are (plan, period, figure). Investments are put in the first period.
        """
        wells, edges = found.wells, found.wells.periods.edges
        gas_oil_ratio = self.space.site.geology.gas_yield

        def worth(**rates: Floats) -> Floats:
            return np.asarray(self.economics.cash_flow(edges, **rates))

        injection, liquid = (found.rates * (wells.sign == s)[..., None] for s in (1, -1))
        liquid, injected = liquid.sum(axis=1), np.sum(injection * (1 - wells.is_gas), axis=1)
        gas = np.sum(injection * wells.is_gas, axis=1) * self.space.site.geology.gas_expansion
        water_bill = -worth(water=liquid, injected=injected, injected_gas=gas)
        # Each m3 of the liquid that is oil brings its gas with it, and is not water to pay for.
        slow, estimated, fast = (
            worth(oil=oil, water=-oil, gas=gas_oil_ratio * oil)
            for oil in (found.oil_rates(pace).sum(axis=1) for pace in (SLOW, ESTIMATED, FAST))
        )
        open_wells = np.sum((wells.rate > 0) & (wells.sign != 0)[..., None], axis=1, dtype=float)
        running = self.economics.running_cost(edges, open_wells)
        npv = estimated - water_bill - running
        npv[:, 0] -= self._investment(found, xs)
        depletion = worth(oil=liquid - injection.sum(axis=1))
        return np.dstack([npv, water_bill, slow - estimated, fast - estimated, depletion])

    def _investment(self, found: Diagnosis, xs: Floats) -> Floats:
        """The way from a platform is taken as a straight line from the kick-off."""
        space, economics, planned = self.space, self.economics, np.s_[:, : len(self._diameters)]
        geology, lengths = space.site.geology, found.wells.length[planned]
        if (kickoff := space.routes.kickoff) is not None:
            places = geology.grid.column_centres[found.wells.i[..., 0], found.wells.j[..., 0]]
            heels = np.dstack([places, found.wells.depth])[planned]
            lengths = lengths + kickoff[2] + np.linalg.norm(heels - kickoff, axis=2)
        costs = economics.cost_of_bores(lengths[..., None], self._diameters, geology.units)
        # Unlike in the NPV, an old well's cost is here always due when it opens.
        for number, well in enumerate(space.layout.wells):
            spec, usual = well.spec, economics.cost_per_well * well.spec.is_paid_for
            own = usual if spec.cost is None or not self._is_priced else spec.cost
            costs[:, number] = own + costs[:, number] * (not spec.existing)
        times, end = space.layout.calendar(xs), space.layout.frame.edges[-1]
        converts = np.where(times.converts < times.closes, times.converts, np.inf)
        due = [(times.opens, costs), (np.maximum(converts, times.opens), economics.conversion_cost)]
        paid = [
            (day < end) * cost * economics.discount_factor(day.clip(max=end) * DAY)
            for day, cost in due
        ]
        return np.asarray(np.sum(paid, axis=(0, 2)))

    def _timing(self, xs: Floats) -> Floats:
        """The day of each opening, closing and conversion."""
        calendar = self.space.layout.calendar
        return calendar.event_days(calendar(xs))

    def _existing(self, xs: Floats) -> Floats:
        """What is decided of the deck's own wells, and any control that the flow does not know."""
        slots = [
            slot
            for well in self.space.layout.wells
            for (kind, *_, role, _), slot in well.slots.items()
            if (
                isinstance(kind, ControlKind)
                and role
                and (well.spec.existing or not kind.is_target(role))
            )
            or (well.spec.is_perforated and kind in (Kind.TOP, Kind.BOTTOM, Kind.DRILLED))
        ]
        return xs[:, slots]

    def _map(self, found: Diagnosis) -> Floats:
        wells, volume = found.wells, np.sum(found.rates * found.lengths, axis=2)
        along_i, along_j = self._bumps
        maps = []
        for sign in (1, -1):
            is_kind = wells.sign == sign
            weight = is_kind * np.sqrt(
                volume / (np.sum(volume * is_kind, axis=1, keepdims=True) + TINY) + LEAST_SHARE
            )
            density = np.einsum(
                "pwsa,pwsb->pab", along_i[wells.i] * weight[..., None, None], along_j[wells.j]
            )
            maps.append(density.reshape(len(volume), -1))
        return np.hstack(maps)

    @cached_property
    def _bumps(self) -> list[Floats]:
        """For each cell along each axis, its closeness to a few evenly spaced centres."""
        places = [(np.arange(n) + 0.5) / n * (BUMPS - 1) for n in self.space.site.active.shape[:2]]
        return [np.exp(-((place[:, None] - np.arange(BUMPS)) ** 2)) for place in places]

    def _rock(self, found: Diagnosis) -> Floats:
        wells = found.wells
        measures = (
            np.log(wells.index.sum(axis=2) + SMALL_INDEX),
            wells.oil_saturation,
            wells.depth,
            wells.length,
        )
        return np.hstack([self._sorted_by_type(measure, found) for measure in measures])

    def _controls(self, found: Diagnosis) -> Floats:
        sign, step_days = found.wells.sign, np.array(self.space.layout.frame.step_days)
        is_within = found.wells.periods.step[..., None] == np.arange(len(step_days))
        rates = (found.rates * found.lengths) @ is_within * (step_days.sum() / step_days)
        by_step = [np.sum(rates * (sign == s)[..., None], axis=1) for s in (1, -1)]
        rates = rates * step_days / step_days.mean()
        volume = rates.sum(axis=2)
        lateness = rates @ np.linspace(-1, 1, rates.shape[2]) / (volume + TINY)
        shares = volume / (volume.sum(axis=1, keepdims=True) + TINY)
        level = np.mean(by_step, axis=(0, 2))[:, None] + TINY
        per_well = [self._sorted_by_type(measure, found) for measure in (shares, lateness)]
        return np.hstack(
            [*(total / level for total in by_step), *per_well, np.log(level + SMALL_RATE)]
        )

    def _sorted_by_type(self, measure: Floats, found: Diagnosis) -> Floats:
        """The new wells' values, injectors then producers then those not drilled, each rising."""
        count = len(self.space.layout.wells)
        sign, measure = found.wells.sign[:, :count], measure[:, :count]
        order = np.lexsort((measure, (sign != 1) * 1 + (sign == 0)), axis=1)
        return np.take_along_axis(measure * (sign != 0), order, axis=1)


def _with_prices(economics: Economics, geology: Geology) -> Economics:
    """Without a price for what is produced, each m3 in the reservoir counts alike.

    The figures of the flow are then sums of volumes, from which a linear trend can make any other.
    """
    if economics.gas_price if geology.holds == "gas" else economics.oil_price:
        return economics
    return Economics(
        oil_price=1,
        water_production_cost=1,
        water_injection_cost=1,
        gas_injection_cost=1 / geology.gas_expansion,
        per="m3",
        discount_rate=economics.discount_rate,
    )


def _scales(group: str, survey: Floats) -> Floats:
    """Divisors that give a group a spread of 1. Columns in the same unit keep their proportions."""
    spread = np.ptp(np.quantile(survey, ONE_SIGMA, axis=0), axis=0) / 2
    spread = np.where(spread > 0, spread, survey.std(axis=0))
    varies = spread > 1e-6 * np.abs(survey).mean(axis=0)
    if not varies.any():
        return np.full(len(spread), np.inf)
    if group in ("flow", "map"):
        return np.full(len(spread), np.linalg.norm(spread))
    return np.where(varies, spread * np.sqrt(varies.sum()), np.inf)
