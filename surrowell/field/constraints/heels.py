"""Refusing at once a path that cannot reach the reservoir, with the likely input error."""

from collections.abc import Iterator, Sequence
from itertools import islice

import numpy as np

from surrowell.arrays import Floats
from surrowell.errors import InputError, warn
from surrowell.field.constraints.site import SINGLE_PRECISION, SLACK, Site
from surrowell.field.variables.values import limits
from surrowell.field.variables.well_layout import WellLayout
from surrowell.reservoir.plans.trajectory import MIN_LENGTH


def check_heels(wells: Sequence[WellLayout], site: Site) -> None:
    """Otherwise the search for an allowed plan would try in vain, which may take minutes."""
    for well in (well for well in wells if well.has_path):
        for message in islice(_find_path_errors(well, site), 1):
            if not well.spec.optional:
                raise InputError(message)
            warn(f"{message} The well is optional, so it is never drilled")


def _find_path_errors(well: WellLayout, site: Site) -> Iterator[str]:
    boxes = np.array([point.box() for point in well.points]) * site.unit
    corners = boxes.reshape(-1, 3)
    segment_length = sum(limits(each.length)[1] for each in well.spec.segments) * site.unit
    max_length = np.linalg.norm(np.ptp(corners, axis=0)) if well.spec.toe else segment_length
    if max_length < MIN_LENGTH:
        yield (
            f"well {well.name}: its path has length {max_length:g} m; expected at least "
            f"{MIN_LENGTH} m. Give it a toe that differs from its heel, or a longer segment."
        )
    reach = segment_length + sum(limits(each.length)[1] for each in well.spec.branches) * site.unit
    can_cross = meets_active_cell(corners.min(axis=0) - reach, corners.max(axis=0) + reach, site)
    for point, (low, high) in zip(well.points, boxes, strict=True):
        if not (can_cross and site.overlaps_footprint(low, high)):
            hints = _hints_on_map(site) if point.is_on_map else _hints(low, high, site)
            cause = f"well {well.name}: its {point.keys[0].part} is beyond the reservoir's edge."
            yield " ".join([cause, *hints])


def meets_active_cell(low: Floats, high: Floats, site: Site) -> bool:
    """Whether a box, in metres, meets the bounding box of an active cell."""
    tracer, slack = site.common_tracer, SLACK + SINGLE_PRECISION * np.abs(high)
    return bool(np.all((tracer.low <= high + slack) & (tracer.high >= low - slack), axis=1).any())


def _hints(low: Floats, high: Floats, site: Site) -> Iterator[str]:
    geology, tracer = site.geology, site.geology.rock.tracer
    least, most, label = tracer.low.min(axis=0), tracer.high.max(axis=0), geology.units.length_label
    is_within = (low <= most) & (high >= least)
    place = geology.map_axes.to_grid((low[:2] + high[:2]) / 2)
    if not is_within[:2].all() and np.all((least[:2] <= place) & (place <= most[:2])):
        x, y = place / site.unit
        yield f"It seems to be in map coordinates; in the grid's, that is x = {x:.0f}, y = {y:.0f}."
        yield "Or give it as map_x and map_y."
    if not is_within[2] and -high[2] <= most[2] and -low[2] >= least[2]:
        yield "Depths count downward, so leave out the minus sign."
    x, y, depth = (f"{a:.0f} to {b:.0f}" for a, b in np.transpose([least, most]) / site.unit)
    yield (
        "x and y are the grid's own coordinates, not the map's, and the path must cross an active "
        f"cell. Those lie at x from {x}, y from {y} and depths from {depth} {label}."
    )


def _hints_on_map(site: Site) -> Iterator[str]:
    depths = site.geology.grid.depth[site.active] / site.unit
    yield f"{site.extent_on_map}, and at depths from {depths.min():.0f} to {depths.max():.0f}."
