"""The ground on which wells may be placed. Lengths are in the deck's unit."""

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from itertools import count
from typing import Any, NamedTuple

import numpy as np
from scipy.spatial import KDTree

from surrowell.arrays import Floats, Ints, Mask
from surrowell.field.constraints.spec import Constraints
from surrowell.field.variables.records import COLUMN
from surrowell.field.variables.spec import Region, WellSpec
from surrowell.field.variables.values import limits
from surrowell.field.variables.well_layout import WellLayout
from surrowell.reservoir.geometry.tracing import Tracer
from surrowell.reservoir.model import Geology
from surrowell.reservoir.plans.trajectory import distance_between
from surrowell.reservoir.plans.wells import ExistingWell, ParameterValues

# A point on the grid's outer face may miss it by this much: in metres, and as a fraction.
SLACK, SINGLE_PRECISION = 1e-3, 1e-6


class MovingWells(NamedTuple):
    """The deck's wells whose columns depend on ``parameters``. ``locate`` gives all its wells."""

    names: frozenset[str]
    parameters: Sequence[str]
    locate: Callable[[ParameterValues], Sequence[ExistingWell]]


class Obstacles(NamedTuple):
    """The deck's wells to which ``min_spacing`` applies."""

    fixed: Sequence[ExistingWell]
    moving: MovingWells | None = None


class Site:
    """The cells that are active in every realization, and the wells that are already there.

    ``layers_of`` has those in which each well that is perforated anew can be opened, from 1.
    ``obstacles`` defaults to the ``existing`` wells, which are those of the first realization.
    """

    def __init__(
        self,
        geologies: Sequence[Geology],
        existing: Sequence[ExistingWell],
        *,
        numbers: Sequence[int] = (),
        layers_of: Mapping[str, Sequence[int]] = {},
        obstacles: Obstacles | None = None,
    ) -> None:
        self.geologies, self.existing, self.layers_of = geologies, existing, layers_of
        self.geology = geology = geologies[0]
        self.unit = geology.units.length
        self.active = np.ones(geology.grid.shape, dtype=bool)
        conducts, column_kh = ~self.active, np.zeros(geology.grid.shape[:2])
        # For those whose cells lie elsewhere than the first's, their places by their numbers.
        self.reshaped: dict[int, int] = {}
        for place, (number, each) in enumerate(zip(numbers or count(1), geologies, strict=False)):
            self.active &= each.rock.active
            conducts |= each.rock.flow_capacity > 0
            column_kh += each.rock.flow_capacity.sum(axis=2)
            if not _have_one_shape(each, geology):
                self.reshaped[number] = place
        self.conducts, self.column_kh = self.active & conducts, column_kh / len(geologies)
        self._tracers: dict[int, Tracer] = {}
        self.centres = geology.grid.column_centres / self.unit
        top = geology.grid.top[self.active] / self.unit
        self._depths = top.min() - 1e4, top.max() + 1e4
        self.existing_pieces = [self._pieces_of(well) for well in existing]
        fixed_wells, self.moving_wells = obstacles or Obstacles(existing)
        self.obstacle_pieces = [self._pieces_of(well) for well in fixed_wells]
        self._moving_pieces: dict[tuple[float | str, ...], list[Floats]] = {}

    def __getstate__(self) -> dict[str, Any]:
        state = {name: value for name, value in vars(self).items() if name != "common_tracer"}
        return state | {"_tracers": {}}

    @cached_property
    def common_tracer(self) -> Tracer:
        """Of the cells that are active in every realization, if there are any."""
        rock = self.geology.rock
        is_distinct = self.active.any() and not np.array_equal(self.active, rock.active)
        return Tracer(rock.grid, self.active) if is_distinct else rock.tracer

    def overlaps_footprint(self, low: Floats, high: Floats) -> Mask:
        """Whether each box, in metres, is underground and meets the reservoir's x and y range."""
        tracer, slack = self.common_tracer, SLACK + SINGLE_PRECISION * np.abs(high)
        minimum, maximum = tracer.low.min(axis=0), tracer.high.max(axis=0)
        minimum[2], maximum[2] = min(minimum[2], 0), np.inf
        return np.asarray(np.all((minimum <= high + slack) & (maximum >= low - slack), axis=-1))

    def get_moving_pieces(self, values: ParameterValues) -> list[Floats]:
        """The pieces of each of the ``moving_wells``, for one plan's parameter values."""
        assert self.moving_wells
        names, parameters, locate = self.moving_wells
        if (key := tuple(values[name] for name in parameters)) not in self._moving_pieces:
            wells = locate(dict(zip(parameters, key, strict=True)))
            self._moving_pieces[key] = [self._pieces_of(w) for w in wells if w.name in names]
        return self._moving_pieces[key]

    def tracer(self, realization: int) -> Tracer:
        """It is kept, though the rest of a realization may go back to its shelf."""
        if realization not in self._tracers:
            self._tracers[realization] = self.geologies[realization].rock.tracer
        return self._tracers[realization]

    def vertical_pieces(self, places: Floats) -> Floats:
        """For spacing, a vertical well is a line through every depth, whatever its layers."""
        pieces = np.empty((len(places), 1, 2, 3))
        pieces[..., :2], pieces[..., 2] = places[:, None, None], self._depths
        return pieces

    def places(self, well: WellLayout, xs: Floats) -> Floats:
        """The (x, y) of a vertical well."""
        i, j = well.get(xs, COLUMN).T.astype(np.intp) - 1
        return np.asarray(self.centres[i, j])

    def pieces(self, well: WellLayout, xs: Floats) -> Floats:
        return well.pieces(xs) if well.has_path else self.vertical_pieces(self.places(well, xs))

    def distance_to(self, pieces: Floats, obstacles: Sequence[Floats]) -> Floats:
        """The least distance from each row's pieces to any of the obstacles' pieces."""
        nearest = np.full(len(pieces), np.inf)
        for obstacle in obstacles:
            apart = distance_between(pieces[:, :, None], obstacle)
            nearest = np.minimum(nearest, apart.min(axis=(1, 2)))
        return nearest

    def columns_for(self, *tables: Constraints | WellSpec) -> Mask:
        """Those that each of the tables allows, and that none excludes."""
        inside = np.ones(self.active.shape[:2], dtype=bool)
        for table in tables:
            if table.allowed:
                inside &= np.any([self.columns_of(region) for region in table.allowed], axis=0)
            for region in table.excluded:
                inside &= ~self.columns_of(region)
        return inside

    @cached_property
    def centres_on_map(self) -> Floats:
        return self.geology.map_axes.to_map(self.centres * self.unit) / self.unit

    @property
    def extent_on_map(self) -> str:
        places = self.centres_on_map[self.active.any(axis=2)]
        x, y = (f"{axis.min():.0f} to {axis.max():.0f}" for axis in places.T)
        return f"On the map, the active cells lie at x from {x} and y from {y}"

    def columns_of(self, region: Region) -> Mask:
        i, j = np.indices(self.active.shape[:2]) + 1
        inside = np.ones(i.shape, dtype=bool)
        for index, value in ((i, region.i), (j, region.j)):
            if value is not None:
                inside &= (limits(value)[0] <= index) & (index <= limits(value)[1])
        if region.polygon:
            inside &= _lie_in(region.polygon, np.dstack([i, j]))
        if region.map_polygon:
            inside &= _lie_in(region.map_polygon, self.centres_on_map)
        return inside

    def _pieces_of(self, well: ExistingWell) -> Floats:
        i, j, k = well.cells.T
        if np.ptp(i) == np.ptp(j) == 0:
            return np.asarray(self.vertical_pieces(self.centres[i[:1], j[:1]])[0])
        nodes = self.geology.grid.corners((i, j, k)).mean(axis=(1, 2, 3)) / self.unit
        # A jump between connections is the start of another lateral, not a piece of bore.
        is_joined = (
            np.abs(np.diff(well.cells[:, :2], axis=0, append=well.cells[-1:, :2])).max(1) <= 1
        )
        following = nodes[np.minimum(np.arange(len(nodes)) + is_joined, len(nodes) - 1)]
        return np.stack([nodes, following], axis=1)


def _lie_in(polygon: Sequence[tuple[float, float]], places: Floats) -> Mask:
    from matplotlib.path import Path

    outline, rows = Path([*polygon, polygon[0]], closed=True), places.reshape(-1, 2)
    # A margin takes in the columns on the edge; its sign depends on the winding.
    within = [outline.contains_points(rows, radius=margin) for margin in (1e-6, -1e-6)]
    return np.asarray(np.any(within, axis=0).reshape(places.shape[:2]))


def _have_one_shape(one: Geology, other: Geology) -> bool:
    return all(
        np.array_equal(getattr(one.grid, name), getattr(other.grid, name))
        for name in ("top", "dz", "column_centres")
    )


class Columns:
    """A set of columns, and for any column the nearest in the set."""

    def __init__(self, site: Site, members: Mask) -> None:
        self.cells: Ints = np.argwhere(members)
        self.places = site.centres[members]
        _, nearest = KDTree(self.places).query(site.centres)
        nearest[members] = np.arange(len(self.cells))
        self.nearest: Ints = self.cells[nearest]
