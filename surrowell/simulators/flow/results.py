"""Reading a finished case's grid, rock and cell states."""

import math
from collections import defaultdict
from io import BytesIO
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from surrowell.arrays import Floats, Ints, Mask
from surrowell.deck.keywords import REGIONS
from surrowell.deck.model import Start
from surrowell.errors import InputError, SimulationError, format_opm_hint
from surrowell.reservoir.geometry.graph import Faces
from surrowell.reservoir.geometry.grid import CornerPointGrid
from surrowell.reservoir.geometry.map_axes import LENGTH_UNITS, MapAxes
from surrowell.reservoir.geometry.rock import Rock
from surrowell.reservoir.model import Geology
from surrowell.reservoir.physics.black_oil import CellState
from surrowell.reservoir.physics.saturation import END_POINTS, END_VALUES
from surrowell.reservoir.production import Maps
from surrowell.reservoir.units import DAY, FIELD, METRIC, MILLIDARCY, UnitSystem

TIME_ROUNDING = 3600.0
# An end point that is left to its table is written as -1e20.
UNSET = -1e15
_MAPPED = "SWAT", "SGAS", "PRESSURE"
_UNIT_SYSTEMS = {1: METRIC, 2: FIELD}  # by the third item of INTEHEAD


def require_reader() -> Any:
    try:
        import resfo
    except ImportError:
        hint = format_opm_hint("eclipse", "opm resfo")
        raise InputError(f"reading Flow's results needs the resfo package. {hint}") from None
    return resfo


def read_arrays(case: Path, suffix: str) -> dict[str, list[Any]]:
    """Every array of a file, by keyword, in order."""
    path = case.with_suffix(suffix)
    if not path.is_file():
        raise SimulationError(f"it wrote no {path.name}")
    resfo, arrays = require_reader(), defaultdict(list)
    try:
        for keyword, array in resfo.read(path):
            arrays[keyword.strip()].append(array)
    except Exception as error:
        raise SimulationError(f"{path.name} is damaged: {error}") from None
    return arrays


def as_text(word: bytes | str) -> str:
    return (word.decode("latin-1") if isinstance(word, bytes) else word).strip()


def _spread(values: Any, active: Mask, fill: float = 0.0) -> Floats:
    """From the file's list of active cells, i fastest, to a cell array."""
    full = np.full(active.size, fill)
    full[active.ravel(order="F")] = values
    return full.reshape(active.shape, order="F")


def _active(grid_file: dict[str, list[Any]]) -> Mask:
    shape = tuple(int(n) for n in grid_file["GRIDHEAD"][0][1:4])
    flags = grid_file["ACTNUM"][0] if grid_file["ACTNUM"] else np.ones(np.prod(shape))
    return np.asarray(np.reshape(flags, shape, order="F") > 0)


def _times_of(states: dict[str, list[Any]]) -> Floats:
    return np.array([float(header[0]) * DAY for header in states["DOUBHEAD"]])


def read_restart(case: Path, start: float) -> tuple[int, bytes]:
    """The report step at ``start``, and a restart file that holds just that step."""
    resfo, steps = require_reader(), list[list[tuple[str, Any]]]()
    for keyword, array in resfo.read(case.with_suffix(".UNRST")):
        steps += [[]] * (keyword.strip() == "SEQNUM")
        steps[-1].append((keyword, array))
    step = steps[int(np.abs(_times_of(read_arrays(case, ".UNRST")) - start).argmin())]
    file = BytesIO()
    resfo.write(file, step)
    return int(step[0][1][0]), file.getvalue()


def read_capillary_scaling(case: Path) -> Floats:
    """Each cell's highest oil-water capillary pressure, in the order and units of a deck."""
    scaling, active = read_arrays(case, ".UNRST")["PPCW"], _active(read_arrays(case, ".EGRID"))
    return _spread(scaling[-1], active).ravel(order="F") if scaling else np.empty(0)


class Survey(NamedTuple):
    """What the built-in simulator takes from a run, for the cells of the geology's graph.

    ``arrays`` are regions and end points, and ``thresholds`` those of THPRES by pair of regions.
    """

    start: Start
    arrays: dict[str, Floats]
    thresholds: Floats | None


def read_survey(case: Path, geology: Geology, start: float, influx: dict[int, float]) -> Survey:
    rock_file, states = read_arrays(case, ".INIT"), read_arrays(case, ".UNRST")
    active, units = _active(read_arrays(case, ".EGRID")), geology.units

    def cells(values: Any) -> Floats:
        return _spread(values, active)[geology.rock.active]

    def state(step: int) -> CellState:
        pressure, water, gas, rs, rv = (
            cells(states[name][step] if states[name] else 0.0)
            for name in ("PRESSURE", "SWAT", "SGAS", "RS", "RV")
        )
        ratios = np.array([rs * units.gas_ratio, rv / units.gas_ratio])
        return CellState(pressure * units.pressure, np.clip([water, gas], 0, 1), ratios)

    arrays = {name: cells(rock_file[name][0]) - 1 for name in REGIONS if rock_file[name]}
    for name in (*END_POINTS, *END_VALUES):
        if written := (name == "PCW" and states["PPCW"]) or rock_file[name]:
            values = cells(written[0]) * (units.pressure if name.startswith("PC") else 1)
            arrays[name] = np.where(values < UNSET, np.nan, values)
    if states["PPCW"]:
        arrays["SWATINIT"] = state(0).saturation[0]
    thresholds = None
    if states["THRESHPR"]:
        pairs = states["THRESHPR"][0] * units.pressure
        thresholds = pairs.reshape(math.isqrt(len(pairs)), -1)
    now = state(int(np.abs(_times_of(states) - start).argmin()))
    return Survey(Start(state(0), now, start, influx), arrays, thresholds)


def read_maps(case: Path, units: UnitSystem, start: float, earlier: Path | None = None) -> Maps:
    """``earlier`` is the file that the case restarted from, which has the state at ``start``."""
    active, states = _active(read_arrays(case, ".EGRID")), read_arrays(case, ".UNRST")
    if earlier and _times_of(states)[0] > start:
        before = read_arrays(earlier, ".UNRST")
        states = {name: before[name] + states[name] for name in ("DOUBHEAD", *_MAPPED)}
    times = _times_of(states) - start
    water, gas, pressure = (
        np.array([_spread(values, active, np.nan) for values in states[name] or [0.0] * len(times)])
        for name in _MAPPED  # a deck may have no water, or no gas
    )
    maps = Maps(
        times.clip(min=0), water, pressure * units.pressure, gas if states["SGAS"] else None
    )
    return maps.at(times > -TIME_ROUNDING)


def read_geology(case: Path, start: float, oil_in_place: float, *, has_water: bool) -> Geology:
    """The grid and rock as the simulator itself understood them, and the state at ``start``."""
    grid_file, rock_file, state = (read_arrays(case, end) for end in (".EGRID", ".INIT", ".UNRST"))
    active = _active(grid_file)
    units = _UNIT_SYSTEMS.get(int(rock_file["INTEHEAD"][0][2]))
    if units is None:
        raise SimulationError("its units are neither metric nor field")
    # The grid may be written in another unit than the rest.
    length = LENGTH_UNITS[as_text(grid_file["GRIDUNIT"][0][0])] if grid_file["GRIDUNIT"] else None
    grid = CornerPointGrid(_corners(grid_file, active.shape) * (length or units.length))
    times = _times_of(state)
    at = int(np.abs(times - start).argmin())
    if abs(times[at] - start) > TIME_ROUNDING:
        raise SimulationError(f"it wrote no state for day {start / DAY:g}")
    state = {name: state[name][at : at + 1] for name in ("PRESSURE", "SWAT", "SGAS", "RS")}

    def cells(file: dict[str, list[Any]], name: str, default: float = 0.0) -> Floats:
        return _spread(file[name][0] if file[name] else default, active)

    kx, ky, kz = (cells(rock_file, f"PERM{axis}") * MILLIDARCY for axis in "XYZ")
    pore_volume = np.reshape(rock_file["PORV"][0], active.shape, order="F") * units.volume
    rock = Rock(
        grid,
        cells(rock_file, "PORO"),
        kx,
        ky,
        kz,
        net_to_gross=cells(rock_file, "NTG", 1.0),
        active=active,
        pore_volume=pore_volume,
        faces=_faces(grid_file, rock_file, active, units),
    )
    oil = np.clip(1 - cells(state, "SWAT") - cells(state, "SGAS"), 0, 1) * active
    pressure = cells(state, "PRESSURE") * units.pressure
    dissolved = np.average(cells(state, "RS"), weights=oil * rock.pore_volume + 1e-30)
    ratio = float(dissolved) * units.gas_ratio
    geology = Geology(
        rock, pressure, oil, oil_in_place, units, has_water=has_water, gas_oil_ratio=ratio
    )
    geology.gas_saturation = cells(state, "SGAS")
    if grid_file["MAPAXES"]:
        stated = grid_file["MAPUNITS"] or grid_file["GRIDUNIT"]
        unit = as_text(stated[0][0]) if stated else units.length_word
        geology.map_axes = MapAxes.through(grid_file["MAPAXES"][0], unit)
    return geology


def _faces(
    grid_file: dict[str, list[Any]],
    rock_file: dict[str, list[Any]],
    active: Mask,
    units: UnitSystem,
) -> Faces:
    """The faces between neighbours in the grid, and the non-neighbour connections."""
    index, parts = np.arange(active.size).reshape(active.shape), []
    for axis, name in enumerate(("TRANX", "TRANY", "TRANZ")):
        values = _spread(rock_file[name][0] if rock_file[name] else 0.0, active)
        cells, values = np.moveaxis(index, axis, 0), np.moveaxis(values, axis, 0)
        beyond = cells[1:] if axis < 2 else _next_active(cells, np.moveaxis(active, axis, 0))
        parts.append(Faces(cells[:-1].ravel(), beyond.ravel(), values[:-1].ravel()))
    if grid_file["NNC1"] and rock_file["TRANNNC"]:
        in_file_order = index.ravel(order="F")
        first, second = (in_file_order[grid_file[end][0] - 1] for end in ("NNC1", "NNC2"))
        parts.append(Faces(first, second, rock_file["TRANNNC"][0].astype(float)))
    faces = Faces.joined(parts)
    return faces._replace(transmissibility=faces.transmissibility * units.transmissibility)


def _next_active(cells: Ints, active: Mask) -> Ints:
    """By layer, the next active cell below. Flow writes a pinch-out's connection as a TRANZ."""
    below = cells[1:].copy()
    for layer in range(len(below) - 2, -1, -1):
        below[layer] = np.where(active[layer + 1], below[layer], below[layer + 1])
    return below


def _corners(grid_file: dict[str, list[Any]], shape: tuple[int, ...]) -> Floats:
    """Slide each corner along its pillar to its depth."""
    nx, ny, nz = shape
    pillars = np.reshape(grid_file["COORD"][0], (ny + 1, nx + 1, 2, 3)).swapaxes(0, 1).astype(float)
    depth = np.reshape(grid_file["ZCORN"][0], (nz, 2, ny, 2, nx, 2)).transpose(4, 2, 0, 5, 3, 1)
    corners = np.empty((*depth.shape, 3))
    corners[..., 2] = depth
    for di, dj in np.ndindex(2, 2):
        top, bottom = np.moveaxis(pillars[di : nx + di, dj : ny + dj, None, None], -2, 0)
        height = (bottom - top)[..., 2]
        along = (depth[:, :, :, di, dj] - top[..., 2]) / np.where(height == 0, np.inf, height)
        corners[:, :, :, di, dj, :, :2] = top[..., :2] + along[..., None] * (bottom - top)[..., :2]
    return corners
