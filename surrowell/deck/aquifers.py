"""A deck's analytic aquifers: AQUCT, AQUTAB, AQUFETP and AQUANCON."""

from collections.abc import Iterator, Mapping
from functools import cache
from typing import NamedTuple

import numpy as np

from surrowell.arrays import Floats, Ints
from surrowell.deck.opm_parser import cells_with_pores
from surrowell.deck.syntax import Record, as_count, padded
from surrowell.deck.tables import REQUIRED, Tables, numbers_of
from surrowell.deck.wells import Cell
from surrowell.reservoir.geometry.grid import cell_axes
from surrowell.reservoir.geometry.rock import Rock
from surrowell.reservoir.physics.aquifers import Aquifer, CarterTracy, Fetkovich, infinite_influence
from surrowell.reservoir.physics.fluids import Liquid
from surrowell.reservoir.units import GRAVITY, MILLIDARCY

AQUIFER_KINDS = ("AQUCT", "AQUFETP")
_AXES = {"I": 0, "X": 0, "J": 1, "Y": 1, "K": 2, "Z": 2}
# Corners nearer than this (m) are the same, but for single precision.
FLUSH = 1e-3


class _Connection(NamedTuple):
    """Flow feeds a cell only if the face that was first named for it is on the grid's edge."""

    aquifer: int
    area: float
    is_on_edge: bool


def read_aquifers(
    tables: Tables, rock: Rock, water_pressure: Floats, influx: Mapping[int, float]
) -> Iterator[Aquifer]:
    """One without a pressure of its own is at rest with ``water_pressure``, that of day 0."""
    units = tables.units
    given = {as_count(r[0]): (kind, r) for kind in AQUIFER_KINDS for r in _records(tables, kind)}
    if not given:
        return
    with tables.reading("AQUANCON"):
        connections = sorted(_connections(tables, rock).items())
    for number, (kind, record) in given.items():
        own = {cell: c.area for cell, c in connections if c.aquifer == number and c.is_on_edge}
        cells, area = np.array([rock.graph.number[c] for c in own]), np.array([*own.values()])
        if not area.sum() > 0:
            continue
        with tables.reading(kind):
            head = (units.length, REQUIRED), (units.pressure, np.nan)
            datum, pressure = numbers_of(record[1:], head)
            table = as_count(padded(record, 10)[9 if kind == "AQUCT" else 6]) or 1
            water, share = tables.pvt(table - 1).water, area / area.sum()
            known = np.array([share @ water_pressure[cells] if np.isnan(pressure) else pressure])
            gradient = GRAVITY * water.density * water.at(known)[0]
            below = gradient * (rock.graph.depth[cells] - datum)
            at_datum = known - share @ below if np.isnan(pressure) else known
            read = _carter_tracy if kind == "AQUCT" else _fetkovich
            law = read(tables, record[3:], water, at_datum)
        yield Aquifer(law, cells, share, at_datum + below, influx.get(number, 0.0))


def _records(tables: Tables, name: str) -> list[Record]:
    return [record for keyword in tables.deck if keyword.name == name for record in keyword.records]


def _fetkovich(tables: Tables, record: Record, water: Liquid, pressure: Floats) -> Fetkovich:
    units = tables.units
    sizes = units.volume, 1 / units.pressure, units.rate / units.pressure
    volume, compressibility, productivity = numbers_of(record, [(u, REQUIRED) for u in sizes])
    if not (volume > 0 and compressibility > 0 and productivity >= 0):
        raise ValueError("an aquifer's volume and compressibility must be positive")
    return Fetkovich(productivity, volume * compressibility)


def _carter_tracy(tables: Tables, record: Record, water: Liquid, pressure: Floats) -> CarterTracy:
    length = tables.units.length, REQUIRED
    rock = (MILLIDARCY, REQUIRED), (1, 1.0), (1 / tables.units.pressure, REQUIRED)
    *sizes, _, table = numbers_of(record, [*rock, length, length, (1, 360.0), (1, 1), (1, 1)])
    if min(sizes) <= 0:
        raise ValueError("an aquifer's properties must be positive")
    permeability, porosity, compressibility, radius, thickness, angle = sizes
    shrinkage, fluidity = water.at(pressure)
    storage = porosity * compressibility * radius**2
    return CarterTracy(
        influx_constant=np.radians(angle) * thickness * storage,
        time_constant=float(shrinkage[0] / fluidity[0]) * storage / permeability,
        influence=tables.columns("AQUTAB", int(table) - 2, 1, 1)
        if table > 1
        else infinite_influence(),
    )


def _connections(tables: Tables, rock: Rock) -> dict[Cell, _Connection]:
    """As OPM's Aquancon.cpp makes them: a cell has one face, and belongs to one aquifer."""
    found: dict[Cell, _Connection] = {}
    has_pores = cache(lambda: np.pad(cells_with_pores(tables.deck), 1))
    is_active = np.pad(rock.active, 1)
    for record in (padded(r, 11) for r in _records(tables, "AQUANCON")):
        number, face = as_count(record[0]), record[7].upper()
        first, last = np.reshape([as_count(item) for item in record[1:7]], (3, 2)).T
        if face[0] not in _AXES or not np.all((first >= 1) & (last <= rock.grid.shape)):
            raise ValueError(f"aquifer {number} needs a box within the grid, and a face such as I+")
        axis, outward = _AXES[face[0]], -1 if "-" in face else 1
        places = (
            np.argwhere(rock.active[tuple(map(slice, first - 1, last, strict=True))]) + first - 1
        )
        beyond = places + outward * np.eye(3, dtype=np.intp)[axis]
        is_inner = is_active[tuple(beyond.T + 1)]
        if record[10].upper().startswith("Y"):
            _check_flush(rock, places[is_inner], beyond[is_inner], axis, outward)
        else:
            is_in_grid = np.all((beyond >= 0) & (beyond < rock.grid.shape), axis=1)
            # A neighbour that only MINPV removes still keeps the aquifer off.
            keeps_off = has_pores() if np.any(is_in_grid & ~is_inner) else is_active
            is_off = keeps_off[tuple(beyond.T + 1)]
            places, is_inner = places[~is_off], is_inner[~is_off]
        given, factor = numbers_of(record[8:], [(tables.units.length**2, np.nan), (1, 1.0)])
        areas = _face_areas(rock, places, axis) if np.isnan(given) else np.full(len(places), given)
        for (i, j, k), area, inner in zip(places.tolist(), areas, is_inner, strict=True):
            if not (known := found.get((i, j, k))):
                found[i, j, k] = _Connection(number, area * factor, is_on_edge=not inner)
            elif known.aquifer == number:
                found[i, j, k] = known._replace(area=(known.area + np.nan_to_num(given)) * factor)
            else:
                raise ValueError(
                    f"cell ({i + 1}, {j + 1}, {k + 1}) is in aquifers {known.aquifer} and {number}"
                )
    return found


def _face_areas(rock: Rock, places: Ints, axis: int) -> Floats:
    """The product of a cell's other two sizes: its widths on the map, and its thickness."""
    i, j, k = places.T
    axes = cell_axes(rock.grid.corners((i, j, k)))
    sizes = np.column_stack([*np.linalg.norm(axes[:, :2, :2], axis=2).T, axes[:, 2, 2]])
    return np.asarray(np.delete(sizes, axis, axis=1).prod(axis=1))


def _check_flush(rock: Rock, places: Ints, beyond: Ints, axis: int, outward: int) -> None:
    """Flow feeds only the grid's boundary, which may hold part of a face that is out of step."""

    def faces(cells: Ints, side: int) -> Floats:
        i, j, k = cells.T
        return np.asarray(np.moveaxis(rock.grid.corners((i, j, k)), axis + 1, 0)[side])

    near, far = faces(places, int(outward > 0)), faces(beyond, int(outward < 0))
    if not np.allclose(near, far, rtol=0, atol=FLUSH):
        raise ValueError(
            "the built-in simulator does not model item 11 on a face that is out of step with its "
            'active neighbour. Use OPM Flow, with simulator = "flow"'
        )
