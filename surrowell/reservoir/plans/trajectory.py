"""The path of a deviated, horizontal or multilateral well."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from surrowell.arrays import Floats, Ints, sum_by
from surrowell.errors import InputError

# Of a main bore, in metres. A shorter one has no direction.
MIN_LENGTH = 0.02


@dataclass(frozen=True)
class Trajectory:
    """A well's path, as straight pieces.

    Parameters
    ----------
    pieces : array of shape (pieces, 2, 3)
        The x, y and depth of each piece's start and end, in metres. The main bore's pieces come
        first, from the heel.
    branches : int, default=0
        How many of the last pieces are laterals.
    bores : sequence of int, optional
        In place of that, the bore of every piece, with 0 for the main one.
    """

    pieces: Floats
    branches: int = 0
    bores: Ints | None = None

    def __post_init__(self) -> None:
        if (length := self.bore_lengths[0]) < MIN_LENGTH:
            raise InputError(
                f"a well's path has length {length:g} m; expected at least {MIN_LENGTH} m"
            )

    @classmethod
    def from_angles(
        cls, heel: ArrayLike, segments: Sequence[ArrayLike], branches: Sequence[ArrayLike] = ()
    ) -> Trajectory:
        """Build a path as Bouzarkouna et al. (2010) describe it.

        A segment is (length, azimuth, inclination) and starts where the last one ends. A branch
        is (at, length, azimuth, inclination), where ``at`` is the length along the main bore.
        Angles are in degrees: azimuth turns from +x toward +y; inclination 0 is straight down.
        """
        main, laterals = np.array(segments, dtype=float), np.array(branches, dtype=float)
        start = np.array(heel, dtype=float).reshape(1, 3)
        pieces = lay_out(start, main.reshape(1, -1, 3), laterals.reshape(1, -1, 4))
        return cls(pieces[0], len(branches))

    @property
    def bore_of_piece(self) -> Ints:
        if self.bores is not None:
            return self.bores
        return np.arange(self.branches + 1 - len(self.pieces), self.branches + 1).clip(min=0)

    @property
    def bore_lengths(self) -> Floats:
        """The length of the main bore, then of each lateral."""
        lengths = np.linalg.norm(self.pieces[:, 1] - self.pieces[:, 0], axis=1)
        return sum_by(self.bore_of_piece, lengths)


def as_segment(steps: Floats) -> Floats:
    """The length, azimuth and inclination of each step in x, y and depth."""
    x, y, depth = np.moveaxis(steps, -1, 0)
    angles = np.degrees([np.arctan2(y, x), np.arctan2(np.hypot(x, y), depth)])
    return np.stack([np.linalg.norm(steps, axis=-1), *angles], axis=-1)


def lay_out(heel: Floats, segments: Floats, branches: Floats) -> Floats:
    """The pieces of many paths at once. Each argument has one more axis in front."""
    steps = _cartesian(segments)
    nodes = np.cumsum(np.concatenate([heel[:, None], steps], axis=1), axis=1)
    main = np.stack([nodes[:, :-1], nodes[:, 1:]], axis=2)

    lengths = segments[:, None, :, 0]
    beyond_start = branches[:, :, None, 0] - (np.cumsum(lengths, axis=2) - lengths)
    travelled = np.clip(beyond_start / np.maximum(lengths, 1e-12), 0, 1)
    junctions = heel[:, None] + travelled @ steps
    laterals = np.stack([junctions, junctions + _cartesian(branches[..., 1:])], axis=2)
    return np.concatenate([main, laterals], axis=1)


def _cartesian(spherical: Floats) -> Floats:
    azimuth, inclination = np.radians(spherical[..., 1]), np.radians(spherical[..., 2])
    level = np.sin(inclination)
    direction = np.stack(
        [level * np.cos(azimuth), level * np.sin(azimuth), np.cos(inclination)], -1
    )
    return np.asarray(spherical[..., :1] * direction)


def distance_between(one: Floats, other: Floats) -> Floats:
    """The least distance between straight pieces, shaped (..., 2, 3) and broadcast together."""

    def dot(a: Floats, b: Floats) -> Floats:
        return np.asarray(np.sum(a * b, axis=-1))

    def ratio(above: Floats, below: Floats) -> Floats:
        return np.clip(above / np.where(below > 0, below, np.inf), 0, 1)

    u, v = one[..., 1, :] - one[..., 0, :], other[..., 1, :] - other[..., 0, :]
    gap = one[..., 0, :] - other[..., 0, :]
    uu, uv, vv, ug, vg = dot(u, u), dot(u, v), dot(v, v), dot(u, gap), dot(v, gap)
    # The nearest point of the two whole lines, then each piece's nearest point to the other's.
    along_one = ratio(uv * vg - vv * ug, uu * vv - uv**2)
    along_other = ratio(uv * along_one + vg, vv)
    along_one = ratio(uv * along_other - ug, uu)
    between = gap + along_one[..., None] * u - along_other[..., None] * v
    return np.sqrt(dot(between, between))
