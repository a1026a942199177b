"""Where a grid lies on the map: the keyword MAPAXES."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from surrowell.arrays import Floats
from surrowell.reservoir.units import FOOT

LENGTH_UNITS = {"METRES": 1.0, "FEET": FOOT, "CM": 0.01}
Point = tuple[float, float]


@dataclass(frozen=True)
class MapAxes:
    """The map coordinates of the grid's origin, in metres, and the directions of its axes."""

    origin: Point = (0.0, 0.0)
    x_axis: Point = (1.0, 0.0)
    y_axis: Point = (0.0, 1.0)

    @classmethod
    def through(cls, points: Sequence[float], unit: str) -> MapAxes:
        """From a point on the y axis, the origin and a point on the x axis, as MAPAXES has them.

        Some programs write zeros for a grid that has no place on the map.
        """
        on_y, origin, on_x = np.reshape(points, (3, 2)).astype(float)
        axes = np.array([on_x - origin, on_y - origin])
        if not abs(np.linalg.det(axes)) > 0:
            return cls()
        axes /= np.linalg.norm(axes, axis=1, keepdims=True)
        origin *= LENGTH_UNITS.get(unit.upper(), 1.0)
        return cls(*((float(x), float(y)) for x, y in (origin, *axes)))

    def to_map(self, places: Floats) -> Floats:
        """The last axis holds x and y, in metres."""
        return np.asarray(self.origin + places @ np.array([self.x_axis, self.y_axis]))

    def to_grid(self, places: Floats) -> Floats:
        return np.asarray((places - self.origin) @ np.linalg.inv([self.x_axis, self.y_axis]))


ON_THE_GRID = MapAxes()
