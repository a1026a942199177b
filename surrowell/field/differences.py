"""How two plans of a study differ, in the ways that would change a decision."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
from scipy.optimize import linear_sum_assignment

from surrowell.arrays import Floats, Ints
from surrowell.field.constraints.site import Site
from surrowell.field.economic_limit import too_late
from surrowell.field.variables.aspects import Aspect
from surrowell.field.variables.layout import Layout
from surrowell.field.variables.parameters import ParameterLayout
from surrowell.field.variables.records import EVENTS, OPENS, Key
from surrowell.field.variables.well_layout import WellLayout
from surrowell.reservoir.plans.controls import ROLES, WellType

# A well is somewhere else if it has moved by half the mean spacing of the wells, or by this share
# of the field's diagonal if that is less. A date, a control or a depth differs by a share of its
# range.
SHARE_OF_FIELD, SHARE_OF_RANGE = 0.15, 0.3


class Differences:
    """Like wells are paired by their places, whatever their names."""

    def __init__(self, site: Site, layout: Layout, free: Ints) -> None:
        self._site, self._layout = site, layout
        aspects = {layout.variables[slot].kind.aspect for slot in free}
        # Where wells can move, the same wells with other dates or controls are not another plan.
        self._counts_settings = Aspect.POSITION not in aspects

    def __call__(
        self, x: Floats, other: Floats, *, last_days: tuple[float, float] = (np.inf, np.inf)
    ) -> list[str]:
        """What ``other`` does differently, in words. Empty if they are much the same.

        Nothing counts that a plan would do after its economic limit, which is in ``last_days``.
        """
        stops = np.array([too_late(day) for day in last_days])
        xs, wells = np.array([x, other]), self._layout.wells
        words, pairs = [], [(n, n) for n, well in enumerate(wells) if well.spec.existing]
        for role in ROLES:
            ours, theirs = (self._new_wells(xs[n], role, stops[n]) for n in (0, 1))
            distance = _distances(self._ends(x, ours), self._ends(other, theirs))
            rows, columns = linear_sum_assignment(distance)
            words += [f"{wells[n].name} is not drilled as a {role}" for n in np.delete(ours, rows)]
            words += [f"{wells[n].name} is a further {role}" for n in np.delete(theirs, columns)]
            unit = self._site.geology.units.length_label
            for n, moved in zip(theirs[columns], distance[rows, columns], strict=True):
                words += [f"{wells[n].name} is {moved:,.0f} {unit} away"] * bool(moved > self._far)
            pairs += zip(ours[rows], theirs[columns], strict=True)
        if self._counts_settings:
            words += self._dates(xs, pairs, stops)
            words += [word for n in range(len(wells)) for word in self._settings(xs, n, stops)]
        words += self._parameters(xs)
        return [word.replace(" a injector", " an injector") for word in words]

    @cached_property
    def _far(self) -> float:
        site, is_active = self._site, self._site.active.any(axis=2)
        sides = np.ptp(site.centres[is_active], axis=0)
        area = np.prod(np.ptp(site.centres, axis=(0, 1))) * is_active.mean()
        spacing = np.sqrt(area / max(len(self._layout.new_wells) + len(site.existing), 1))
        return float(min(spacing / 2 or np.inf, SHARE_OF_FIELD * np.hypot(*sides)))

    def _new_wells(self, x: Floats, role: WellType, stop: float) -> Ints:
        is_new = [not w.spec.existing and w.begins_as(x[None], role)[0] for w in self._layout.wells]
        return np.flatnonzero(
            np.logical_and(is_new, self._layout.calendar(x[None]).opens[0] < stop)
        )

    def _ends(self, x: Floats, numbers: Ints) -> Floats:
        """Each well's heel and toe, on the map."""
        ends = np.empty((len(numbers), 2, 2))
        for row, well in enumerate(self._layout.wells[n] for n in numbers):
            pieces = self._site.pieces(well, x[None])[0]
            ends[row] = pieces[0, 0, :2], pieces[max(len(well.spec.segments) - 1, 0), 1, :2]
        return ends

    def _parameters(self, xs: Floats) -> Iterator[str]:
        for name, each in self._layout.parameters.free.items():
            alone = ParameterLayout({name: each}, self._layout.parameters.slots[name])
            if np.ptp(alone.features(xs), axis=0).max() > SHARE_OF_RANGE:
                value = alone.values(xs[1])[name]
                yield f"{name} is {value if each.choices else f'{value:.3g}'}"

    def _dates(self, xs: Floats, pairs: list[tuple[int, int]], stops: Floats) -> Iterator[str]:
        times, end = self._layout.calendar(xs), self._layout.frame.edges[-1]
        days = np.array([times.opens, times.closes, times.converts]).clip(max=end)
        days = np.where(days < stops[:, None], days, end)
        for ours, theirs in pairs:
            well = self._layout.wells[theirs]
            for key, by_plan in zip(EVENTS, days, strict=True):
                before, after = by_plan[0, ours], by_plan[1, theirs]
                if abs(after - before) > SHARE_OF_RANGE * self._span(well, key):
                    when = f"{key.word} on day {after:,.0f}"
                    yield f"{well.name} {when if after < end else f'never {key.word}'}"

    def _span(self, well: WellLayout, event: Key) -> float:
        """Of the days on which an event may fall."""
        low, high = np.minimum(well.limits(event), self._layout.frame.edges[-1])
        drilling = self._layout.calendar.rig_days.sum() / (self._layout.frame.drilling.rigs or 1)
        return float(max(high - low, drilling * (event == OPENS)))

    def _settings(self, xs: Floats, number: int, stops: Floats) -> Iterator[str]:
        """Controls count only in the steps in which both plans run the well."""
        well, edges = self._layout.wells[number], self._layout.frame.edges
        if not well.is_drilled(xs).all():
            return
        times, changes = self._layout.calendar(xs), dict[str, list[float]]()
        if (times.opens[:, number] >= stops).any() and well.spec.is_paid_for:
            return
        comes = edges[:-1] < stops.min()
        acts = {role: times.acts_as(role, edges)[:, number].all(axis=0) & comes for role in ROLES}
        for key, slot in well.slots.items():
            low, high = well.limits(key)
            counts = acts[key.role][key.step] if key.role else key.kind.aspect is Aspect.GEOMETRY
            if counts and high > low:
                change = (xs[1, slot] - xs[0, slot]) / (high - low)
                changes.setdefault(key.word, []).append(change)
        for label, shares in changes.items():
            if np.sqrt(np.mean(np.square(shares))) > SHARE_OF_RANGE:
                yield f"{well.name} has a different {label}"


def _distances(ends: Floats, others: Floats) -> Floats:
    """How far the end that moves most must go, whichever way round a well is drilled."""
    ways = [np.linalg.norm(ends[:, None] - way, axis=-1) for way in (others, others[:, ::-1])]
    return np.asarray(np.min(np.max(ways, axis=-1), axis=0))
