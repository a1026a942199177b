"""A study's constraints: those known from the plan alone, and those known after simulating."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from surrowell.arrays import Floats
from surrowell.field.constraints.site import Site
from surrowell.field.constraints.spec import FIELD_LIMITS, Constraints
from surrowell.field.measures import Highest, Limit, Lowest, PeakWellRate
from surrowell.field.variables.controls import CONTROLS
from surrowell.field.variables.layout import Layout
from surrowell.field.variables.well_layout import WellLayout
from surrowell.reservoir.plans.controls import WellType
from surrowell.reservoir.plans.trajectory import MIN_LENGTH, distance_between
from surrowell.reservoir.plans.wells import SAME_MOMENT
from surrowell.reservoir.units import DAY
from surrowell.reservoir.vectors import is_rate
from surrowell.search.spaces.constraints import Constraint

# Simulators meet a rate to about this precision, so a limit that a target equals is not broken.
RATE_TOLERANCE = 2e-3
# The same for any other vector, which Flow writes in single precision.
VECTOR_TOLERANCE = 1e-5


def plan_constraints(layout: Layout, site: Site, rules: Constraints) -> Iterator[Constraint]:
    if rules.min_spacing and layout.new_wells:
        spacing = partial(_spacing, layout.new_wells, site, 2 * rules.min_spacing)
        names = [f"well {well.name}" for well in layout.new_wells]
        yield Constraint("min_spacing", spacing, rules.least_gap, subjects=names)
    if site.moving_wells:
        name = f"min_spacing ({', '.join(sorted(site.moving_wells.names))}, moved by parameters)"
        spacing = partial(_compute_moving_spacing, layout, site, 2 * rules.min_spacing)
        yield Constraint(name, spacing, rules.least_gap)
    for well in (well for well in layout.wells if well.has_path):
        inside = partial(_cells_outside, well, site)
        yield Constraint(f"the reservoir's edge ({well.name} leaves it)", inside, upper=0)
        if site.reshaped:
            name = f"the need for {well.name} to cross every realization, by cells missed"
            numbers = [f"realization {number}" for number in site.reshaped]
            yield Constraint(name, partial(_cells_missed, well, site), upper=0, subjects=numbers)
        if rules.max_length:
            yield Constraint(
                f"max_length ({well.name})", partial(_length, well), upper=rules.max_length
            )
        if not (allowed := site.columns_for(rules, well.spec)).all():
            trespass = partial(_cells_forbidden, well, site, ~allowed)
            yield Constraint(f"the allowed regions ({well.name})", trespass, upper=0)
    for role, name in FIELD_LIMITS.items():
        if limit := rules.field_limit(role):
            yield Constraint(name, partial(_total_rate, layout, role), upper=limit)
    if rules.max_wells is not None:
        yield Constraint("max_wells", partial(_well_count, layout), upper=rules.max_wells)
    if late := np.flatnonzero(layout.calendar.has_event[0]).tolist():
        name = "the need for each well to open before it closes and the plan ends, by days late"
        names = [f"well {layout.wells[n].name}" for n in late]
        yield Constraint(name, partial(_days_late, layout, late), upper=0, subjects=names)
    if not site.existing and all(well.spec.optional for well in layout.wells):
        yield Constraint("the need for one well", partial(_well_count, layout), lower=1)


def simulated_limits(rules: Constraints) -> dict[str, Limit]:
    """Each is named as a message would name it."""
    measures = {
        "max_well_rate": PeakWellRate(),
        FIELD_LIMITS["producer"]: Highest("FLPR"),
        FIELD_LIMITS["injector"]: Highest("FWIR"),
    }
    limits = {
        name: Limit(measure, max=most, tolerance=RATE_TOLERANCE)
        for name, measure in measures.items()
        if (most := getattr(rules, name))
    }
    for name, bounds in rules.vectors.items():
        tolerance = RATE_TOLERANCE if is_rate(name) else VECTOR_TOLERANCE
        if bounds.min is not None:
            limits[f"the min of {name}"] = Limit(Lowest(name), min=bounds.min, tolerance=tolerance)
        if bounds.max is not None:
            limits[f"the max of {name}"] = Limit(Highest(name), max=bounds.max, tolerance=tolerance)
    return limits


def _spacing(wells: list[WellLayout], site: Site, enough: float, xs: Floats) -> Floats:
    """Each well's distance to its nearest neighbour, new or existing, up to ``enough``."""
    pieces = [site.pieces(well, xs) for well in wells]
    is_drilled = np.column_stack([well.is_drilled(xs) for well in wells])
    nearest = np.column_stack([site.distance_to(own, site.obstacle_pieces) for own in pieces])
    places = np.stack([own[:, 0, 0, :2] for own in pieces], axis=1)
    for n, well in enumerate(wells):
        apart = np.linalg.norm(places[:, :n] - places[:, n, None], axis=2)
        for m in (m for m in range(n) if well.has_path or wells[m].has_path):
            apart[:, m] = distance_between(pieces[n][:, :, None], pieces[m][:, None]).min(
                axis=(1, 2)
            )
        apart[~(is_drilled[:, :n] & is_drilled[:, n, None])] = np.inf
        nearest[:, :n] = np.minimum(nearest[:, :n], apart)
        nearest[:, n] = np.minimum(nearest[:, n], apart.min(axis=1, initial=np.inf))
    return np.where(is_drilled, np.minimum(nearest, enough), enough)


def _compute_moving_spacing(layout: Layout, site: Site, cap: float, xs: Floats) -> Floats:
    """The least distance, up to ``cap``, from a well that a parameter moves to any other well."""
    new_wells = [(site.pieces(well, xs), well.is_drilled(xs)) for well in layout.new_wells]
    distances = np.full(len(xs), cap)
    for row, x in enumerate(xs):
        others = [*site.obstacle_pieces, *(own[row] for own, drilled in new_wells if drilled[row])]
        for pieces in site.get_moving_pieces(layout.parameters.values(x)):
            distances[row] = min(distances[row], site.distance_to(pieces[None], others)[0])
            others.append(pieces)
    return distances


def _length(well: WellLayout, xs: Floats) -> Floats:
    lengths = np.linalg.norm(np.diff(well.pieces(xs), axis=2), axis=3).sum(axis=(1, 2))
    return np.asarray(lengths * well.is_drilled(xs))


def _cells_outside(well: WellLayout, site: Site, xs: Floats) -> Floats:
    """How far, in cells, the heel, bends and toes lie from the active cells.

    A path that crosses an active cell may begin above or below the reservoir. So may its ``toe``,
    and any node of a fixed path. A main bore without length counts as one cell.
    """
    pieces, tracer = well.pieces(xs) * site.unit, site.common_tracer
    nodes = np.concatenate([pieces[:, :1, 0], pieces[:, :, 1]], axis=1)
    is_outside = (tracer.locate(nodes.reshape(-1, 3)) < 0).reshape(nodes.shape[:2])
    exempt_count = len(well.points) if well.moves(well.place_keys) else nodes.shape[1]
    is_exempt = is_outside & (np.arange(nodes.shape[1]) < exempt_count)
    is_exempt &= site.overlaps_footprint(nodes, nodes)
    for row in np.flatnonzero(is_exempt.any(axis=1)):
        if any(tracer.cross(*piece)[0].size for piece in pieces[row]):
            is_outside[row] &= ~is_exempt[row]
    distance = np.zeros(is_outside.shape)
    distance[is_outside] = tracer.nearest(nodes[is_outside])[0] + 1e-3
    main_bore = pieces[:, : len(well.spec.segments) or 1]
    is_too_short = np.linalg.norm(np.diff(main_bore, axis=2), axis=3).sum(axis=(1, 2)) < MIN_LENGTH
    return np.asarray((distance.sum(axis=1) + is_too_short) * well.is_drilled(xs))


def _cells_missed(well: WellLayout, site: Site, xs: Floats) -> Floats:
    """For each realization of another shape, by how many cells the whole path misses it."""
    pieces = well.pieces(xs) * site.unit
    points = np.concatenate([pieces[:, :, 0], pieces.mean(axis=2), pieces[:, :, 1]], axis=1)
    missed = np.zeros((len(xs), len(site.reshaped)))
    for column, tracer in enumerate(map(site.tracer, site.reshaped.values())):
        is_inside = (tracer.locate(points[:, pieces.shape[1]]) >= 0) | ~well.is_drilled(xs)
        for row in np.flatnonzero(~is_inside):
            if not any(tracer.cross(*piece)[0].size for piece in pieces[row]):
                missed[row, column] = tracer.nearest(points[row])[0].min() + 1e-3
    return missed


def _cells_forbidden(well: WellLayout, site: Site, is_forbidden: np.ndarray, xs: Floats) -> Floats:
    tracer = site.geology.rock.tracer
    of_cell = is_forbidden[tracer.cells[:2]]
    paths = well.pieces(xs) * site.unit
    counts = [sum(of_cell[tracer.cross(*piece)[0]].sum() for piece in path) for path in paths]
    return np.asarray(counts * well.is_drilled(xs), dtype=float)


def _total_rate(layout: Layout, role: WellType, xs: Floats) -> Floats:
    total = np.zeros((len(xs), layout.steps))
    acts = layout.calendar(xs).acts_as(role, layout.frame.edges)
    for number, well in enumerate(layout.wells):
        if keys := well.control_keys(role, CONTROLS["rate"]):
            total += well.get(xs, keys) * acts[:, number]
    return total


def _days_late(layout: Layout, wells: list[int], xs: Floats) -> Floats:
    times = layout.calendar(xs)
    last_chance = np.minimum(times.closes, layout.frame.edges[-1]) - SAME_MOMENT / DAY
    return np.where(np.isfinite(times.opens), times.opens - last_chance, 0)[:, wells]


def _well_count(layout: Layout, xs: Floats) -> Floats:
    drilled = [well.is_drilled(xs) for well in layout.wells if well.spec.is_paid_for]
    return np.sum([np.zeros(len(xs)), *drilled], axis=0)
