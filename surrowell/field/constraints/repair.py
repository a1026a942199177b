"""Moving a plan to the nearest one that can be drilled. None of this costs a simulation."""

import zlib

import numpy as np
from scipy.spatial.distance import cdist

from surrowell.arrays import Floats, Mask
from surrowell.errors import InputError
from surrowell.field.constraints.heels import meets_active_cell
from surrowell.field.constraints.site import Columns, Site
from surrowell.field.constraints.spec import Constraints
from surrowell.field.variables.controls import CONTROLS
from surrowell.field.variables.layout import Layout
from surrowell.field.variables.records import CELLS, COLUMN, DRILLED, LAYERS, ORDER
from surrowell.field.variables.well_layout import WellLayout
from surrowell.reservoir.plans.controls import ROLES, WellType


class Repair:
    """Moves wells into the reservoir and apart, gives each its own place in the queue for the rigs,
    and scales rates down to the field's limits."""

    def __init__(self, layout: Layout, site: Site, rules: Constraints) -> None:
        self.layout, self.site, self.rules = layout, site, rules
        nowhere = np.reshape(layout.bounds, (-1, 2))[:, :1].T
        standing = [w for w in layout.new_wells if not (w.moves(w.place_keys) or w.spec.optional)]
        self._obstacles = [*site.obstacle_pieces, *(site.pieces(w, nowhere)[0] for w in standing)]
        self.columns: dict[str, Columns] = {}
        self._movers: list[tuple[int, WellLayout]] = []
        for number, group in enumerate(layout.groups):
            if group[0].is_vertical:
                columns = self._columns_for(group[0])
                self.columns |= {well.name: columns for well in group}
                priority = number if group[0].moves(COLUMN) else -1
                self._movers += [(priority, well) for well in group if well not in standing]

    def __call__(self, xs: Floats) -> Floats:
        self._leave_out_wells(xs)
        for well in self.layout.wells:
            if well.spec.is_perforated:
                self._perforate(well, xs)
        for well in self.layout.new_wells:
            if well.has_path:
                self._move_ends(well, xs)
            elif well.moves(COLUMN):
                i, j = well.get(xs, COLUMN).T.astype(np.intp) - 1
                well.put(xs, COLUMN, self.columns[well.name].nearest[i, j] + 1.0)
        if self.rules.min_spacing and len(self._movers) > 1:
            self._spread_out(xs)
        for _, well in self._movers:
            if well.moves(LAYERS):
                self._open_a_layer(well, xs)
        calendar = self.layout.calendar
        if calendar.queued:
            for n, places in zip(calendar.queued, calendar.turns(xs).argsort().T + 1, strict=True):
                self.layout.wells[n].put(xs, [ORDER], places[:, None])
        for role in ROLES:
            self._scale(xs, role, "rate", self.rules.field_limit(role))
        if total := self.rules.vectors.get("FGLIR"):
            self._scale(xs, "producer", "lift_gas", total.max)
        return xs

    def _columns_for(self, well: WellLayout) -> Columns:
        site = self.site
        (i0, i1), (j0, j1), (top, _), (_, bottom) = (map(int, well.limits(k)) for k in CELLS)
        cells = site.conducts if well.moves(COLUMN) else site.active
        members = np.zeros(cells.shape[:2], dtype=bool)
        members[i0 - 1 : i1, j0 - 1 : j1] = cells[i0 - 1 : i1, j0 - 1 : j1, top - 1 : bottom].any(2)
        place = f"cell ({i0}, {j0})" if (i0, j0) == (i1, j1) else f"i {i0} to {i1}, j {j0} to {j1}"
        if not members.any():
            raise InputError(
                f"well {well.name} at {place}, layers {top} to {bottom}, "
                "is in inactive cells (ACTNUM, MINPV or zero porosity)"
            )
        if well.zone is not None:
            members &= well.zone[:, :, top - 1 : bottom].any(axis=2)
            if not members.any():
                raise InputError(
                    f"well {well.name} at {place} does not meet the {well.spec.zone} zone"
                )
        members &= site.columns_for(self.rules, well.spec)
        if not members.any():
            raise InputError(
                f"well {well.name} at {place} has no active cell in the allowed regions"
            )
        if well.moves(COLUMN):
            lines = site.vertical_pieces(site.centres[members])
            members[members.copy()] = (
                site.distance_to(lines, self._obstacles) >= self.rules.least_gap
            )
            if not members.any():
                raise InputError(f"min_spacing from the other wells leaves no room for {well.name}")
        return Columns(site, members)

    def _spread_out(self, xs: Floats) -> None:
        wells = [well for _, well in self._movers]
        places = np.stack([self.site.places(well, xs) for well in wells], axis=1)
        is_drilled = np.column_stack([well.is_drilled(xs) for well in wells])
        crowded = np.zeros(len(xs), dtype=bool)
        for n in range(1, len(wells)):
            is_near = (
                np.linalg.norm(places[:, :n] - places[:, n, None], axis=2) < self.rules.least_gap
            )
            crowded |= is_drilled[:, n] & np.any(is_near & is_drilled[:, :n], axis=1)
        for row in np.flatnonzero(crowded).tolist():
            # The order depends on the wells' values, not their names, as like wells are equal.
            order = sorted(
                np.flatnonzero(is_drilled[row]).tolist(),
                key=lambda n: (self._movers[n][0], *xs[row, wells[n].block]),
            )
            for count, n in enumerate(order[1:], start=1):
                self._make_room(wells[n], xs, row, places[row, n], places[row, order[:count]])

    def _make_room(
        self, well: WellLayout, xs: Floats, row: int, place: Floats, others: Floats
    ) -> None:
        """Move one well, and ``place`` with it, to the nearest column that is clear of the rest."""
        if cdist(place[None], others).min() >= self.rules.least_gap:
            return
        columns = self.columns[well.name]
        distance = cdist(place[None], columns.places)[0]
        for reach in (
            1.5 * self.rules.least_gap,
            np.inf,
        ):  # the first is nearly always enough
            near = np.flatnonzero(distance <= reach)
            clear = near[cdist(columns.places[near], others).min(axis=1) >= self.rules.least_gap]
            if clear.size:
                best = clear[distance[clear].argmin()]
                well.put(xs, COLUMN, columns.cells[best, None] + 1, [row])
                place[:] = columns.places[best]
                return

    def _open_a_layer(self, well: WellLayout, xs: Floats) -> None:
        i, j = well.get(xs, COLUMN).T.astype(np.intp)
        cells = self.site.active if well.zone is None else well.zone
        self._stretch(well, xs, cells[i - 1, j - 1])

    def _perforate(self, well: WellLayout, xs: Floats) -> None:
        layers = np.arange(1, self.site.active.shape[2] + 1)
        self._stretch(well, xs, np.isin(layers, self.site.layers_of[well.name]))

    def _stretch(self, well: WellLayout, xs: Floats, is_wanted: Mask) -> None:
        """Put top above bottom, and stretch them to the nearest wanted layer if they hold none."""
        well.put(xs, LAYERS, np.sort(well.get(xs, LAYERS), axis=1))
        top, bottom = well.get(xs, LAYERS).T
        layers = np.arange(1, self.site.active.shape[2] + 1)
        (highest, _), (_, lowest) = map(well.limits, LAYERS)
        is_reachable = (highest <= layers) & (layers <= lowest)
        stretch = np.maximum(top[:, None] - layers, 0) + np.maximum(layers - bottom[:, None], 0)
        layer = layers[np.where(is_wanted & is_reachable, stretch, np.inf).argmin(1)]
        well.put(xs, LAYERS, np.column_stack([np.minimum(top, layer), np.maximum(bottom, layer)]))

    def _leave_out_wells(self, xs: Floats) -> None:
        """Down to max_wells. A plan's own values draw the lots, so that no well is favoured."""
        wells = [well for well in self.layout.wells if well.spec.is_paid_for]
        if self.rules.max_wells is None or not wells:
            return
        is_drilled = np.column_stack([well.is_drilled(xs) for well in wells])
        is_optional = np.array([well.spec.optional for well in wells])
        surplus = is_drilled.sum(axis=1) - self.rules.max_wells
        for row in np.flatnonzero(surplus > 0):
            lots = np.random.default_rng(zlib.crc32(xs[row].tobytes()))
            for n in lots.permutation(np.flatnonzero(is_drilled[row] & is_optional))[
                : surplus[row]
            ]:
                wells[n].put(xs, [DRILLED], [[0]], [row])

    def _move_ends(self, well: WellLayout, xs: Floats) -> None:
        tracer, unit = self.site.common_tracer, self.site.unit
        for point in (point for point in well.points if well.moves(point.keys)):
            places = well.places(xs, point) * unit
            outside = tracer.locate(places) < 0
            low, high = point.box() * unit
            if outside.any() and not meets_active_cell(low, high, self.site):
                # Its range is above or below the reservoir, so only x and y can be repaired.
                outside = ~self.site.overlaps_footprint(places, places)
            _, cells = tracer.nearest(places[outside])
            well.move(xs, point, tracer.centres[cells] / unit, outside)

    def _scale(self, xs: Floats, role: WellType, key: str, limit: float | None) -> None:
        every = [(well, well.control_keys(role, CONTROLS[key])) for well in self.layout.wells]
        keyed = [(well, keys) for well, keys in every if keys]
        if limit is None or not keyed:
            return
        acts = self.layout.calendar(xs).acts_as(role, self.layout.frame.edges).swapaxes(0, 1)
        acts = acts[[bool(keys) for _, keys in every]]
        rates = np.array([well.get(xs, keys) for well, keys in keyed])
        floors = np.array([[well.limits(key)[0] for key in keys] for well, keys in keyed])[:, None]
        efficiencies, ones = self.layout.frame.efficiencies, np.ones(self.layout.steps)
        weights = acts * np.array([[efficiencies.get((w.name, role), ones)] for w, _ in keyed])
        total, least = np.sum(weights * rates, axis=0), np.sum(weights * floors, axis=0)
        is_over = (total > limit) & (total > least)
        factor = np.maximum(limit * (1 - 1e-9) - least, 0) / np.where(is_over, total - least, 1)
        scaled = np.where(acts & is_over, floors + (rates - floors) * factor, rates)
        for (well, keys), table in zip(keyed, scaled, strict=True):
            well.put(xs, keys, table)
