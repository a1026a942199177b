"""What a report shows of one simulation, as plain arrays in the deck's units.

It is kept from the search itself, so that a report costs no further simulation.
"""

from enum import IntEnum

import numpy as np

from surrowell.arrays import Floats
from surrowell.field.constraints.site import Site
from surrowell.field.variables.frame import RICHEST
from surrowell.reservoir.model import Geology
from surrowell.reservoir.plans.connections import pieces_of
from surrowell.reservoir.plans.wells import WellPlan
from surrowell.reservoir.production import Production, ShutIn
from surrowell.reservoir.units import DAY, MILLIDARCY

ReportArrays = dict[str, np.ndarray]


class Zone(IntEnum):
    """A cell is in the water if it has under half the hydrocarbon saturation of the richest."""

    NONE, GAS, OIL, WATER = range(4)


def plan_arrays(plan: WellPlan, production: Production, geology: Geology) -> ReportArrays:
    units, pores = geology.units, geology.rock.pore_volume
    maps = production.maps
    saturation = [_column_mean(state, pores) for state in maps.saturation] if maps else []
    held = None
    if maps:
        held = maps.oil_saturation if geology.holds == "oil" else maps.gas_saturation
    oil = [] if held is None else [_oil_column(each, geology) for each in held[[0, -1]]]
    return {
        **production.in_units(units),
        **path_arrays(plan, geology),
        "pressure": production.reported.get("FPR", np.full(len(production.voidage), np.nan)),
        "start_pressure": np.array(geology.oil_pressure / units.pressure),
        "bubble_point": np.array(geology.bubble_point / units.pressure),
        "voidage": production.voidage / units.rate,
        "replacement": production.replacement / units.rate,
        "closed_wells": np.array(production.closed, dtype=str),
        "oil_column": np.array(oil, dtype=np.float32),
        "map_days": maps.times / DAY if maps else np.empty(0),
        "saturation": np.array(saturation, dtype=np.float32),
        "shut_wells": np.array([shut.well for shut in production.shut_ins], dtype=str),
        "shut_seconds": np.reshape([shut[1:] for shut in production.shut_ins], (-1, 2)),
    }


def path_arrays(plan: WellPlan, geology: Geology) -> ReportArrays:
    """The straight pieces of the new wells, and the well and the bore that each belongs to."""
    nothing = np.empty((0, 2, 3))
    pieces = [nothing if well.existing else pieces_of(well, geology.rock) for well in plan.wells]
    bores = [
        well.path.bore_of_piece if well.path else np.zeros(len(own), dtype=np.intp)
        for well, own in zip(plan.wells, pieces, strict=True)
    ]
    return {
        "pieces": np.concatenate([nothing, *pieces]) / geology.units.length,
        "well_of_piece": np.repeat(np.arange(len(pieces)), [len(own) for own in pieces]),
        "bore_of_piece": np.concatenate([np.empty(0, dtype=np.intp), *bores]),
    }


def arrays_if_of(x: Floats, arrays: ReportArrays) -> ReportArrays:
    """None of an earlier best plan. Those stay if the new one's first realization has failed."""
    return arrays if np.array_equal(arrays.get("x", ()), x) else {}


def shut_ins_of(arrays: ReportArrays) -> list[ShutIn]:
    pairs = zip(arrays.get("shut_wells", ()), arrays.get("shut_seconds", ()), strict=True)
    return [ShutIn(str(well), *seconds) for well, seconds in pairs]


def ground_arrays(site: Site) -> ReportArrays:
    """The map of columns: the (x, y) of their corners, their permeability and their depths."""
    grid, rock, length = site.geology.grid, site.geology.rock, site.unit
    existing = [[*site.centres[tuple(w.cells[0, :2])], w.is_producer] for w in site.existing]
    nx, ny, nz = grid.shape
    i, j = np.indices((nx, ny)).reshape(2, -1)
    outline = grid.corners((i, j, np.full_like(i, nz // 2)))[..., :2].mean(axis=3)
    outline = outline.reshape(nx, ny, 2, 2, 2)
    nodes = np.empty((nx + 1, ny + 1, 2))
    for di, dj in np.ndindex(2, 2):
        nodes[di : nx + di, dj : ny + dj] = outline[:, :, di, dj]
    thickness = grid.dz * rock.active
    return {
        "existing": np.reshape(existing, (-1, 3)),
        "existing_names": np.array([well.name for well in site.existing], dtype=str),
        "nodes": nodes / length,
        "permeability": _column_mean(np.sqrt(rock.kx * rock.ky), thickness) / MILLIDARCY,
        "roof": np.fmin.reduce(np.where(rock.active, grid.top, np.nan), axis=2) / length,
        "floor": np.fmax.reduce(np.where(rock.active, grid.top + grid.dz, np.nan), axis=2) / length,
    }


def section_arrays(geology: Geology) -> ReportArrays:
    """Each cell's depths, and the ``Zone`` that it lies in when the plan starts."""
    grid, oil, gas = geology.grid, geology.oil_saturation, geology.gas_saturation
    hydrocarbons = (oil + gas) * geology.rock.active
    usual = np.quantile(hydrocarbons[hydrocarbons > 0], RICHEST) if hydrocarbons.any() else 1
    conditions = [~geology.rock.active, hydrocarbons < usual / 2, gas > oil]
    zones = np.select(conditions, [Zone.NONE, Zone.WATER, Zone.GAS], Zone.OIL)
    depths = np.array([grid.top, grid.top + grid.dz]) / geology.units.length
    return {"cell_depths": depths.astype(np.float32), "cell_zones": zones.astype(np.int8)}


def _oil_column(saturation: Floats, geology: Geology) -> Floats:
    """The height of the oil in each column: the sum of So * porosity * net thickness."""
    grid, rock = geology.grid, geology.rock
    height = np.where(rock.active, saturation * rock.porosity * rock.net_to_gross * grid.dz, 0)
    return np.where(rock.active.any(axis=2), height.sum(axis=2) / geology.units.length, np.nan)


def _column_mean(values: Floats, weights: Floats) -> Floats:
    total = weights.sum(axis=2)
    return np.asarray(np.nansum(values * weights, axis=2) / np.where(total > 0, total, np.nan))
