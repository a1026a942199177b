"""How each new well is drilled: from the surface to the reservoir, and round its bends.

A well is vertical down to the kick-off depth. It then turns, holds its direction, and turns again,
to meet its heel in the direction of its first piece. Without a platform, it starts wherever it
needs only that last turn. Lengths here are in metres.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from surrowell.arrays import Floats
from surrowell.errors import InputError
from surrowell.field.constraints.site import Site
from surrowell.field.variables.frame import Drilling
from surrowell.field.variables.well_layout import WellLayout
from surrowell.reservoir.plans import bends
from surrowell.reservoir.plans.bends import DOWN, direction_of, length_of, setback, steer
from surrowell.reservoir.plans.connections import pieces_of, vertical_pieces
from surrowell.reservoir.plans.trajectory import Trajectory, distance_between
from surrowell.reservoir.plans.wells import Well
from surrowell.search.spaces.constraints import Constraint

# No well has been drilled farther sideways than this (m), so such a platform is a slip.
LONGEST_REACH = 16_000.0


@dataclass(frozen=True)
class Route:
    """Stations from the surface to the heel, from there to the toe, and along each lateral."""

    approach: Floats
    bores: list[Floats]


class Routes:
    def __init__(self, site: Site, drilling: Drilling) -> None:
        self._site, self._drilling = site, drilling
        self._radius = bends.radius_for(drilling.max_dogleg)
        self.kickoff = self._find_kickoff() if drilling.platform else None

    def constraints(self, new_wells: Sequence[WellLayout]) -> Iterator[Constraint]:
        for well in new_wells:
            if self._radius and (well.has_path or self.kickoff is not None):
                name = f"max_dogleg ({well.name} cannot turn so sharply)"
                yield Constraint(name, partial(self._shortfall, well), upper=0)
            if longest := self._drilling.max_measured_depth:
                name = f"max_measured_depth ({well.name})"
                yield Constraint(name, partial(self._measured_depth, well), upper=longest)

    def route(self, well: Well) -> Route:
        pieces = pieces_of(well, self._site.geology.rock)
        main = len(pieces) - (well.path.branches if well.path else 0)
        approach, _ = self._approach(pieces[None, 0])
        corners = [np.vstack([pieces[:1, 0], pieces[:main, 1]])]
        corners += list(self._laterals(pieces[None], main)[0][0])
        stations = [bends.rounded(each, self._radius) for each in (approach[0], *corners)]
        return Route(stations[0], stations[1:])

    def as_drilled(self, well: Well) -> Well:
        """With its bends rounded as far as they must be, and with the way from a platform."""
        if well.existing or not (self._radius or self.kickoff is not None):
            return well
        route = self.route(well)
        if self.kickoff is not None:
            well = replace(well, approach=float(length_of(np.diff(route.approach, axis=0)).sum()))
        if well.path is None or not self._radius:
            return well
        pieces = [np.stack([bore[:-1], bore[1:]], axis=1) for bore in route.bores]
        bores = np.repeat(np.arange(len(pieces)), [len(each) for each in pieces])
        return replace(well, path=Trajectory(np.vstack(pieces), well.path.branches, bores))

    def _find_kickoff(self) -> Floats:
        platform, site = self._drilling.platform, self._site
        assert platform
        geology, label = site.geology, site.geology.units.length_label
        place = geology.map_axes.to_grid(np.array([platform.x, platform.y]) * site.unit)
        columns = geology.grid.column_centres[site.active.any(axis=2)]
        if length_of(columns - place).min() > LONGEST_REACH:
            raise InputError(f"drilling.platform is out of reach. {site.extent_on_map} {label}")
        roof = geology.grid.top[site.active].min() / site.unit
        if platform.kickoff > max(roof, 0):
            raise InputError(
                f"drilling.platform: kickoff is below the reservoir's top, at {roof:.0f} {label}"
            )
        return np.append(place, platform.kickoff * site.unit)

    def _approach(self, first: Floats) -> tuple[Floats, Floats]:
        """For each plan's first piece: corners from the surface to the heel, and the shortfall."""
        heel, arrival, radius = first[:, 0], direction_of(first[:, 1] - first[:, 0]), self._radius
        if self.kickoff is None:
            lead = setback(DOWN, arrival, radius)
            turn = landing = heel - lead[:, None] * arrival
            shortfall = np.maximum(lead - turn[:, 2], 0) * (radius > 0)
        else:
            turn, landing, shortfall = steer(self.kickoff, DOWN, heel, arrival, radius)
            shortfall = shortfall + np.maximum(turn[:, 2] - landing[:, 2], 0)  # it must not climb
        return np.stack([turn * [1, 1, 0], turn, landing, heel], axis=1), shortfall

    def _laterals(self, pieces: Floats, main: int) -> tuple[Floats, Floats]:
        """Each lateral's corners and shortfall. It leaves a straight part of the main bore."""
        junction, toe = pieces[:, main:, 0], pieces[:, main:, 1]
        points = np.stack([junction, junction], axis=2)
        parent = distance_between(points[:, :, None], pieces[:, None, :main]).argmin(axis=2)
        rows, bore = np.arange(len(pieces))[:, None], pieces[:, :main]
        heading = direction_of(bore[rows, parent, 1] - bore[rows, parent, 0])
        corner, _, shortfall = steer(junction, heading, toe, None, self._radius)
        for end, taken in enumerate(self._setbacks(bore)):
            room = length_of(junction - bore[rows, parent, end])
            shortfall = shortfall + np.maximum(taken[rows, parent] - room, 0)
        return np.stack([junction, corner, toe], axis=2), shortfall

    def _setbacks(self, bore: Floats) -> tuple[Floats, Floats]:
        """How much of each piece the arcs take, at its start and at its end."""
        directions = direction_of(bore[:, :, 1] - bore[:, :, 0])
        at_bends = np.pad(
            setback(directions[:, :-1], directions[:, 1:], self._radius), [(0, 0), (1, 1)]
        )
        return at_bends[:, :-1], at_bends[:, 1:]

    def _pieces(self, well: WellLayout, xs: Floats) -> Floats:
        if well.has_path:
            return well.pieces(xs) * self._site.unit
        return vertical_pieces(self._site.geology.rock, well.cells(xs))[:, None]

    def _shortfall(self, well: WellLayout, xs: Floats) -> Floats:
        """By how many metres the arcs fail to fit."""
        pieces, main = self._pieces(well, xs), max(len(well.spec.segments), 1)
        bore = pieces[:, :main]
        overlap = np.add(*self._setbacks(bore)) - length_of(bore[:, :, 1] - bore[:, :, 0])
        total = self._approach(pieces[:, 0])[1] + np.maximum(overlap, 0).sum(axis=1)
        return np.asarray(
            (total + self._laterals(pieces, main)[1].sum(axis=1)) * well.is_drilled(xs)
        )

    def _measured_depth(self, well: WellLayout, xs: Floats) -> Floats:
        """To the toe of the main bore, in the deck's unit."""
        pieces = self._pieces(well, xs)[:, : max(len(well.spec.segments), 1)]
        corners = np.concatenate([self._approach(pieces[:, 0])[0], pieces[:, :, 1]], axis=1)
        return np.asarray(
            bends.length_along(corners, self._radius) * well.is_drilled(xs) / self._site.unit
        )
