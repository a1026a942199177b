"""Starting plans that an engineer would try: from maps of the rock, from patterns, or their own."""

from collections.abc import Callable, Sequence

import numpy as np
from scipy.spatial.distance import cdist

from surrowell.arrays import Floats
from surrowell.errors import InputError
from surrowell.field.space import FieldSpace
from surrowell.field.variables.parameters import parameters_of
from surrowell.field.variables.records import (
    CELLS,
    CLOSES,
    CONVERTS,
    DRILLED,
    EVENTS,
    INJECTS,
    LAYERS,
    OPENS,
    ORDER,
)
from surrowell.field.variables.spec import WellSpec
from surrowell.field.variables.values import limits
from surrowell.field.variables.well_layout import WellLayout
from surrowell.reservoir.model import Geology
from surrowell.reservoir.plans.controls import WellType

# Minton's six, and the oil column of Bouzarkouna et al. The best of a column's cells, or their sum.
MAPS: dict[str, Callable[[Geology], Floats]] = {
    "well-index": lambda g: g.rock.flow_capacity.sum(axis=2),
    "permeability": lambda g: np.max(np.sqrt(g.rock.kx * g.rock.ky) * g.rock.active, axis=2),
    "porosity": lambda g: np.max(g.rock.porosity * g.rock.active, axis=2),
    "thickness": lambda g: np.sum(g.grid.dz * g.rock.active, axis=2),
    "depth": lambda g: -np.min(np.where(g.rock.active, g.grid.top, g.grid.top.max()), axis=2),
    "net-to-gross": lambda g: np.max(g.rock.net_to_gross * g.rock.active, axis=2),
    "oil-column": lambda g: np.sum(
        g.grid.dz * g.rock.net_to_gross * g.rock.porosity * g.target_saturation * g.rock.active,
        axis=2,
    ),
}
PATTERNS = ("five-spot", "inverted-nine-spot")
SHAPE_DRAWS = 2000


def named_start(space: FieldSpace, name: str, rng: np.random.Generator) -> Floats:
    """Wells placed by a map or pattern, fully completed, with controls in mid-range.

    Each is open for as long as it may be, and they are drilled in the study's order.
    """
    wells = space.layout.new_wells
    roles = _roles(wells, name)
    places = (
        _from_pattern(space, roles, name)
        if name in PATTERNS
        else _from_map(space, roles, name, rng)
    )
    xs = ((space.lower + space.upper) / 2)[None]
    space.layout.parameters.put(xs[0], space.layout.parameters.at(0.5))
    for well in space.layout.wells:
        well.put(xs, [DRILLED, *EVENTS, *LAYERS], [[1, 0, np.inf, np.inf, 1, np.inf]])
    for turn, number in enumerate(space.layout.calendar.queued, start=1):
        space.layout.wells[number].put(xs, [ORDER], [[turn]])
    for well, role, place in zip(wells, roles, places, strict=True):
        well.put(xs, [DRILLED, INJECTS], np.array([[1, role == "injector"]]))
        if well.has_path:
            tracer, unit = space.site.geology.rock.tracer, space.site.unit
            distance = cdist([place * unit], tracer.centres[:, :2])[0]
            column = tracer.centres[distance <= 1.01 * distance.min() + 1e-6] / unit
            well.move(xs, well.points[0], column[None, 0 if role == "producer" else -1])
        else:
            columns = space.repairer.columns[well.name]
            i, j = columns.cells[cdist([place], columns.places).argmin()] + 1
            well.put(xs, CELLS, np.array([[i, j, 1, np.inf]]))
    return _with_feasible_paths(space, space.legal(xs), rng)


def encode(space: FieldSpace, plan: Sequence[WellSpec]) -> Floats | None:
    """The vector that gives these fixed wells, matched by name or in order; None if none does.

    They are drilled in the order in which they are given.
    """
    frame, wells = space.layout.frame, space.layout.wells
    turns = {well.name: turn for turn, well in enumerate((w for w in plan if w.is_paid_for), 1)}
    by_name = {w.name: WellLayout(w.name, w, frame, order=turns.get(w.name)) for w in plan}
    names_match = set(by_name) <= {well.name for well in wells}
    xs = space.lower[None].copy()
    for well in wells:
        well.put(xs, [ORDER, CLOSES, CONVERTS], np.full((1, 3), np.inf))
        fitting = (
            other
            for other in by_name.values()
            if other.spec.type in well.spec.roles and other.spec.existing == well.spec.existing
        )
        source = by_name.get(well.name) if names_match else next(fitting, None)
        if source is not None:
            del by_name[source.name]
            for key in well.slots:
                value = source.values.get(key)
                if value is not None:
                    # A well waits for its rig, which may finish between two whole days.
                    value = np.floor(limits(value)[0]) if key == OPENS else value
                    well.put(xs, [key], np.array([[value]]))
            if well.spec.undrilled and not source.spec.undrilled:
                well.put(xs, [DRILLED], [[0]])
    space.layout.parameters.put(xs[0], parameters_of(plan))
    x = space.legal(xs)[0]
    found = space.layout.fixed(x)
    with_costs = any(well.cost is not None for well in plan)  # or else the study's are meant
    is_the_same = _fingerprints(found, with_costs) == _fingerprints(plan, with_costs)
    return x if is_the_same and found.parameters == parameters_of(plan) else None


def _fingerprints(wells: Sequence[WellSpec], with_costs: bool) -> list[str]:
    blanked = {"name": ""} | ({} if with_costs else {"cost": None})
    # For a well that the plan drills, opens = 0 is the same as no opens.
    tables = (({"opens": 0.0} if w.is_paid_for else {}) | w.as_data() | blanked for w in wells)
    return sorted(repr(sorted(table.items())) for table in tables)


def _roles(wells: Sequence[WellLayout], start: str) -> list[WellType]:
    """Wells that may be either type become injectors until the start has its usual share."""
    share = {"five-spot": 1 / 5, "inverted-nine-spot": 1 / 9}.get(start, 1 / 2)
    wanted = max(round(share * len(wells)), 1) if len(wells) > 1 else 0
    wanted -= sum(well.spec.type == "injector" for well in wells)
    roles: list[WellType] = []
    for well in wells:
        is_needed = well.spec.type == "either" and wanted > 0
        wanted -= is_needed
        roles.append("injector" if is_needed or well.spec.type == "injector" else "producer")
    return roles


def _from_map(
    space: FieldSpace, roles: list[WellType], name: str, rng: np.random.Generator
) -> Floats:
    """Producers, then injectors, each at the map's best column that is not crowded."""
    site, wells = space.site, space.layout.new_wells
    quality = np.mean([MAPS[name](geology) for geology in site.geologies], axis=0)
    ground = site.conducts.any(axis=2)
    taken = [pieces[0, 0, :2] for pieces in site.existing_pieces]
    elbow_room = 0.5 * np.sqrt(
        np.ptp(site.centres[ground], axis=0).prod() / max(len(wells) + len(taken), 1)
    )
    places = np.empty((len(wells), 2))
    for n in np.argsort([role == "injector" for role in roles], kind="stable"):
        columns = space.repairer.columns.get(wells[n].name)
        i, j = (columns.cells if columns else np.argwhere(ground)).T
        is_clear = (
            cdist(site.centres[i, j], np.reshape(taken, (-1, 2))).min(axis=1, initial=np.inf)
            >= elbow_room
        )
        sign = -1 if name == "depth" and roles[n] == "injector" else 1  # water goes in down-dip
        best = np.lexsort((rng.random(len(i)), sign * quality[i, j], is_clear))[-1]
        places[n] = site.centres[i[best], j[best]]
        taken.append(places[n])
    return places


def _from_pattern(space: FieldSpace, roles: list[WellType], name: str) -> Floats:
    """Tile the reservoir: one type at the tiles' centres, the other on their outlines."""
    injects = np.array(roles) == "injector"
    is_central = injects if name != "five-spot" or 2 * injects.sum() <= len(roles) else ~injects
    tiles = max(int(is_central.sum()), 1)
    across = int(np.ceil(np.sqrt(tiles)))
    size = 2 * np.array([across, int(np.ceil(tiles / across))])
    lattice = np.argwhere(np.ones(size + 1))
    odd = np.sum(lattice % 2, axis=1)
    outline = lattice[odd == 0] if name == "five-spot" else lattice[odd < 2]
    if not 0 < is_central.sum() < len(roles) or np.sum(~is_central) > len(outline):
        raise InputError(
            f"start_from: {name} does not fit "
            f"{injects.sum()} injectors and {np.sum(~injects)} producers"
        )
    ground = np.argwhere(space.site.conducts.any(axis=2))
    places = np.empty((len(roles), 2))
    for chosen, sites in ((is_central, lattice[odd == 2]), (~is_central, outline)):
        outermost = np.argsort(-np.linalg.norm(sites - size / 2, axis=1), kind="stable")
        share = sites[outermost[: chosen.sum()]] / size
        i, j = np.rint(ground.min(axis=0) + share * np.ptp(ground, axis=0)).astype(int).T
        places[chosen] = space.site.centres[i, j]
    return places


def _with_feasible_paths(space: FieldSpace, xs: Floats, rng: np.random.Generator) -> Floats:
    """Keep the heels, and redraw each path's lengths and angles to break as little as possible."""
    for well in space.layout.wells * 2:  # twice, as a later path may free or block an earlier
        slots = [
            slot for key, slot in well.slots.items() if key.piece is not None or key.part == "toe"
        ]
        if slots and space.violation(xs)[0]:
            drawn = np.repeat(xs, SHAPE_DRAWS, axis=0)
            drawn[1:, slots] = rng.uniform(space.lower, space.upper, drawn[1:].shape)[:, slots]
            xs = drawn[None, space.violation(drawn).argmin()]
    return np.asarray(xs[0])
