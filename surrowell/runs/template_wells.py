"""The new wells of each starting study, fitted to the reservoir at the plan's start."""

import math
from collections.abc import Iterator, Sequence
from itertools import chain, count

import numpy as np
from scipy.spatial import KDTree

from surrowell.field.constraints.site import Site
from surrowell.field.constraints.spec import Constraints
from surrowell.field.space import FieldSpace
from surrowell.field.starts import named_start
from surrowell.field.variables.frame import Drilling, Frame, zone_of
from surrowell.field.variables.spec import WellSpec
from surrowell.reservoir.model import Geology
from surrowell.reservoir.plans.controls import Phase, WellType
from surrowell.reservoir.plans.wells import ExistingWell
from surrowell.reservoir.units import DAY
from surrowell.runs.template_limits import DeckLimits, get_strictest
from surrowell.study.reading import inline

type Row = str | tuple[str, str]  # a line, or a line and its comment

# The ranges of bottom-hole pressure where the deck has no limit, as multiples of the reservoir's.
PRESSURES: dict[WellType, tuple[float, float]] = {
    "injector": (1.02, 1.25),
    "producer": (0.65, 0.98),
}
NEW_WELLS: dict[WellType, int] = {"injector": 2, "producer": 2}
ORDERED_WELLS: dict[WellType, int] = {"injector": 2, "producer": 4}
STEMS = {"injector": "INJ", "producer": "PROD"}
# A store's rates may fill this share of its pores, so that pressure usually limits it first.
STORED_SHARE = 0.1
# A gas well may be drawn down much further than an oil well.
GAS_PRESSURES = 0.2, 0.9
# A store's injector stays below the limit on the highest pressure, with a margin for the head.
STORE_PRESSURES = 1.02, 1.15
# Beyond these multiples of the reservoir's pressure, a BHP limit is taken for a placeholder.
PLAUSIBLE_PRESSURES = 0.1, 2.0


class WellWriter:
    """The wells of each type may together move the oil's pore volume once in the plan's time."""

    def __init__(
        self, geology: Geology, limits: DeckLimits, kept: Sequence[ExistingWell] | None
    ) -> None:
        """``kept`` is None if the study drops the deck's wells, groups and schedule."""
        self._geology, self._limits, self._days = geology, limits, limits.duration / DAY
        self._taken, self._kept = limits.timeline.names.wells, kept
        self._pressure = geology.mean_pressure / geology.units.pressure
        self._fluid = "oil" if geology.holds == "oil" else "gas"
        self._phase = Phase.GAS if self._fluid == "gas" else Phase.WATER  # that is injected
        self._zone = zone_of(self._fluid, [geology]) & (geology.rock.flow_capacity > 0)
        pores = np.sum(geology.rock.pore_volume * geology.target_saturation * self._zone)
        # A condensate has no oil in its pores until the pressure falls.
        volume, self._rate = float(pores or geology.oil_in_place), "rate"
        self._roles = [role for role in NEW_WELLS if role == "producer" or geology.has_water]
        if geology.holds == "gas":
            volume, self._rate, self._roles = geology.gas_in_place, "gas_rate", ["producer"]
        elif geology.holds != "oil":
            volume = STORED_SHARE * geology.rock.pore_volume.sum() * geology.gas_expansion
            self._rate, self._roles, self._zone = "gas_rate", ["injector"], self._zone & False
        self._field_rate = volume / limits.duration

    def spacing(self) -> float:
        """A tenth of the field's length, or less where that would leave the new wells no room."""
        geology = self._geology
        cells = self._zone if self._zone.any() else geology.rock.active
        places = geology.grid.column_centres[cells.any(axis=2)] / geology.units.length
        length, wells = np.ptp(places, axis=0).max(), len(self._taken) + sum(NEW_WELLS.values())
        if len(places) < 2 * wells:
            return 0.0
        # Wells this far apart cover at most half of the columns, even on a line.
        near = KDTree(places).query(places, k=[len(places) // (2 * wells) + 1])[0].min()
        return round_significant(min(length / 10, near), 2)

    def anywhere(self, *, optional: bool) -> Iterator[str]:
        for role in self._roles:
            number = NEW_WELLS[role]
            name, (low, high) = self._name(role, number), self._get_bhp_range(role)
            yield lines(
                "[[wells]]",
                (f'name = "{name}"', f"{name}1 and {name}2"),
                f'type = "{role}"',
                f"count = {number}",
                *[("optional = true", "drilled only if it pays")] * optional,
                *[(f'zone = "{self._fluid}"', f"only where there is {self._fluid}")]
                * bool(self._zone.any()),
                *self._write_fluid(role),
                (
                    f"# i = {{ min = 1, max = {self._geology.grid.shape[0]} }}",
                    "i and j left out: anywhere",
                ),
                (
                    f"bhp = {{ min = {low:.10g}, max = {high:.10g} }}"
                    if low < high
                    else f"bhp = {low:.10g}",
                    self._describe_bhp(role),
                ),
                *self._write_rates(role, number),
                *self._write_group_and_lift(role),
            )

    def at_the_best_places(self) -> Iterator[str]:
        geology, has_zone = self._geology, self._zone.any()
        alike = {"bhp": 1, "zone": self._fluid if has_zone else None}
        specs = [
            WellSpec.model_validate(alike | {"name": self._name(role, n), "type": role, "count": n})
            for role, n in ORDERED_WELLS.items()
            if role in self._roles
        ]
        frame, site = Frame([geology], [self._days], Drilling()), Site([geology], self._kept or [])
        space = FieldSpace(specs, frame, site, Constraints())
        for well in space.layout.fixed(named_start(space, "oil-column", np.random.default_rng(0))):
            role: WellType = "injector" if well.type == "injector" else "producer"
            place = {key: getattr(well, key) for key in ("name", "type", "i", "j", "top", "bottom")}
            yield lines(
                "[[wells]]",
                *(f"{key} = {inline(value)}" for key, value in place.items()),
                *self._write_fluid(role),
                *self._write_rates(role, ORDERED_WELLS[role]),
                (f"bhp = {self.get_bhp_limit(role):.10g}", self._describe_bhp(role)),
                *self._write_group_and_lift(role),
            )

    def estimate_field_rate(self, *, is_gas: bool) -> float:
        """Return a surface rate in m3/s, of gas or of liquid, that suits the field's size."""
        exponent = is_gas - (self._fluid == "gas")
        return float(self._field_rate * self._geology.gas_expansion**exponent)

    def is_plausible_bhp(self, bhp: float) -> bool:
        return PLAUSIBLE_PRESSURES[0] <= bhp / self._pressure <= PLAUSIBLE_PRESSURES[1]

    def get_bhp_limit(self, role: WellType) -> float:
        return self._get_bhp_range(role)[role == "injector"]

    def _get_bhp_range(self, role: WellType) -> tuple[float, float]:
        """The range ends at the deck's strictest limit, or short of one that is a placeholder."""
        holds = self._geology.holds
        is_store = role == "injector" and holds not in ("oil", "gas")
        factors = GAS_PRESSURES if (role, holds) == ("producer", "gas") else PRESSURES[role]
        factors = STORE_PRESSURES if is_store else factors
        low, high = (round_significant(self._pressure * factor, 3) for factor in factors)
        limit = self._limits.find_bhp_limit(role)
        if limit is None or is_store or not self.is_plausible_bhp(limit):
            limit = get_strictest(role, [limit, high if role == "injector" else low])
        limit = round_significant(limit or low, 10)
        return (min(low, limit), limit) if role == "injector" else (limit, max(high, limit))

    def _describe_bhp(self, role: WellType) -> str:
        limit = self._limits.find_bhp_limit(role)
        return "a guess" if limit is None else f"within the deck's limit of {limit:.10g}"

    def _write_fluid(self, role: WellType) -> list[str]:
        return ['fluid = "gas"'] * (role == "injector" and self._fluid == "gas")

    def _write_rates(self, role: WellType, well_count: int) -> Iterator[Row]:
        """Yield the lowest of the limits from the pore volume, the deck's wells and the group."""
        unit = self._geology.units.rate_of(gas=self._fluid == "gas")
        rates = {self._rate: round_significant(self._field_rate / well_count / unit, 2)}
        deck_rates = self._limits.find_well_rates(role, self._phase)
        for key in rates | deck_rates:
            limits = [
                (rates.get(key, math.inf), "a limit from the pore volume; it may be a range"),
                (deck_rates.get(key, math.inf), "the highest limit of the deck's wells"),
            ]
            if self._kept is not None:
                group_rate = self._limits.find_group_rate(self._get_group(role), role, key)
                limits.append((group_rate, "its group's limit"))
            rate, comment = min(limits)
            yield f"{key} = {rate:.10g}", comment

    def _get_group(self, role: WellType) -> str:
        tree = self._limits.timeline.group_tree
        return next(iter(tree.get_choices(role)), None) or tree.get_default(role)

    def _write_group_and_lift(self, role: WellType) -> Iterator[Row]:
        """Yield the group if the study must name one, and the THP limit of the deck's wells."""
        has_groups = self._kept is not None
        tree, group = self._limits.timeline.group_tree, self._get_group(role)
        if has_groups and (choices := tree.get_choices(role)):
            yield f"group = {inline(group)}", f"whose limits it shares: one of {inline(choices)}"
        lift = self._limits.find_lift(role, self._phase)
        if lift and (lift.thp or (has_groups and tree.is_in_network(group))):
            yield f"lift_table = {lift.table:.0f}", "as for one of the deck's wells"
        if lift and lift.thp:
            yield f"thp = {lift.thp:.10g}", "the deck's strictest limit"

    def _name(self, role: WellType, wells: int) -> str:
        """A name whose numbered wells the deck does not have."""
        stem, taken = STEMS[role], {name.upper() for name in self._taken}
        names = chain([stem, f"N{stem}"], (f"{stem[0]}{number}_" for number in count(1)))
        return next(
            name for name in names if taken.isdisjoint(f"{name}{n + 1}" for n in range(wells))
        )


def lines(*rows: Row) -> str:
    return "".join(
        f"{row}\n" if isinstance(row, str) else f"{row[0]:28} # {row[1]}\n" for row in rows
    )


def round_significant(value: float, digit_count: int) -> float:
    return float(f"{value:.{digit_count}g}")
