"""From a well as a study states it, with every value fixed, to the well that is simulated."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from surrowell.arrays import Floats
from surrowell.field.variables.controls import CONTROLS
from surrowell.field.variables.records import EVENTS
from surrowell.field.variables.values import by_step
from surrowell.reservoir.geometry.map_axes import MapAxes
from surrowell.reservoir.plans.controls import (
    DEFAULT_BHP_LIMIT,
    USUAL_PHASE,
    Control,
    Phase,
    Rate,
    WellType,
)
from surrowell.reservoir.plans.lift import ITEMS as LIFT_ITEMS
from surrowell.reservoir.plans.trajectory import Trajectory, as_segment
from surrowell.reservoir.plans.wells import Well
from surrowell.reservoir.units import DAY, UnitSystem

_AS_THEY_ARE = "name type i j top bottom skin max_water_cut undrilled cost group".split()
Data = dict[str, Any]


def in_si_units(data: Data, units: UnitSystem, steps: int | None, axes: MapAxes) -> Well:
    """Without ``steps``, there are as many as the well's own lists have."""
    tables, of_controls = (data, data.get("as_injector", {})), {*CONTROLS, "fluid", "lift_table"}
    lists = [v for t in tables for k, v in t.items() if k in of_controls and isinstance(v, list)]
    steps = steps or max(map(len, lists), default=1)
    well = {key: data[key] for key in _AS_THEY_ARE if key in data}
    well |= {key.word: data[key.word] * DAY for key in EVENTS if key.word in data}
    if "diameter" in data:
        well["diameter"] = data["diameter"] * units.length
    if "heel" in data:
        well["path"] = _path(data, units.length, axes)
    if "as_injector" in data:
        well["as_injector"] = _controls(data["as_injector"], "injector", units, steps)
        well["injector_group"] = data["as_injector"].get("group")
    if "existing" in data:
        well["replaces_status"] = "opens" in data
    if "existing" not in data and {"rate", "bhp"} >= of_controls.intersection(data) > set():
        for key, unit in (("rate", units.rate), ("bhp", units.pressure)):
            if (given := data.get(key)) is not None:
                well[key] = [v * unit for v in given] if isinstance(given, list) else given * unit
    else:
        well["controls"] = _controls(data, data["type"], units, steps)
    return Well(**well, existing="existing" in data)


def _controls(table: Data, role: WellType, units: UnitSystem, steps: int) -> list[Control]:
    given = {kind: by_step(table[key], steps) for key, kind in CONTROLS.items() if key in table}
    controls, by_deck = [], not any(kind.is_target(role) for kind in given)
    by_deck &= "existing" in table
    keeps_fluid = role == "injector" and "existing" in table and "fluid" not in table
    default_fluid = Phase.GAS if keeps_fluid and "gas_rate" in table else USUAL_PHASE[role]
    replaces = frozenset(table.get("remove_limits", ()))
    if "existing" in table and "bhp" in table:  # even if it equals the default
        replaces |= {"bhp"}
    for step, fluid in enumerate(map(Phase, by_step(table.get("fluid", default_fluid), steps))):
        rates, bhp, items = [], DEFAULT_BHP_LIMIT[role], []
        for kind, values in ((k, v) for k, v in given.items() if k.applies(role, fluid)):
            if unit := kind.unit_rate(role, fluid, units):
                rates.append(unit._replace(rate=values[step] * unit.rate))
            elif kind.is_pressure(role):
                bhp = values[step] * units.pressure
            elif item := kind.item(role):
                items.append((*item, values[step]))
        if "lift_table" in table:
            items.append((*LIFT_ITEMS[role][1], table["lift_table"]))
        (phase, rate, in_reservoir), *limits = rates or [Rate(fluid, math.inf)]
        rest = in_reservoir, tuple(limits), by_deck
        control = Control(role, phase, rate, bhp, *rest, items=tuple(items))
        controls.append(replace(control, replaces=replaces, keeps_fluid=keeps_fluid))
    return controls


def _path(data: Data, length: float, axes: MapAxes) -> Trajectory:
    def place(point: Data) -> Floats:
        names = ("map_x", "map_y") if "map_x" in point else ("x", "y")
        given = np.array([point[name] for name in (*names, "depth")]) * length
        return np.append(axes.to_grid(given[:2]), given[2]) if "map_x" in point else given

    angles, heel = ("azimuth", "inclination"), place(data["heel"])
    segments = [[s["length"] * length, *map(s.get, angles)] for s in data.get("segments", [])]
    return Trajectory.from_angles(
        heel,
        segments or [as_segment(place(data["toe"]) - heel).tolist()],
        [
            [b["at"] * length, b["length"] * length, *map(b.get, angles)]
            for b in data.get("branches", [])
        ],
    )
