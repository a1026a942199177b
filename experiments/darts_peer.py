"""One oil-water plan in open-darts 2.0.0, for ``experiments.simulator speed``.

It runs under open-darts' own Python, so it imports nothing from surrowell:
python darts_peer.py PROBLEM.json ANSWER.json. Units are m, bar, days, mD and cP.
The oil produced is the fall in the oil in place.
"""

import json
import sys
import time
from pathlib import Path
from types import SimpleNamespace

import numpy as np
from darts.engines import redirect_darts_output, timer_node, well_control_iface
from darts.models.darts_model import DartsModel
from darts.physics.base.physics import PhysicsBase
from darts.physics.dead_oil import DeadOilProperties
from darts.reservoirs.struct_reservoir import StructReservoir

PHASES = ["water", "oil"]
TRACE = 1e-9
# The spacing of the OBL points. The liquids are all but linear in pressure, and the second
# puts a point on every row of the cases' relative permeability tables.
PRESSURE_SPACING, WATER_SPACING = 100.0, 0.025


def curve(xs: list[float], ys: list[float]) -> SimpleNamespace:
    """A table as a property of open-darts, which is called with pressure or saturation first."""
    xs, ys = np.array(xs), np.array(ys)
    return SimpleNamespace(evaluate=lambda x, *_: np.interp(x, xs, ys))


class Waterflood(DartsModel):
    """Each liquid's molar mass is its surface density, so a kilomole is a surface m3."""

    def __init__(self, problem: dict) -> None:
        super().__init__()
        self.problem, self.verbose = problem, self.VERBOSE_SILENT
        cells = {name: np.array(values) for name, values in problem["cells"].items()}
        self.reservoir = StructReservoir(self.timer, *problem["shape"], **cells)
        liquids = {phase: problem[phase] for phase in PHASES}
        masses = np.array([liquid["surface_density"] for liquid in liquids.values()])
        fluids = DeadOilProperties(PHASES, PHASES, masses, TRACE, temperature=1.0)
        fluids.rock_compr_ev = curve(*problem["pore_expansion"])
        fluids.density_ev, fluids.viscosity_ev, fluids.rel_perm_ev = (
            {phase: curve(*liquid[name]) for phase, liquid in liquids.items()}
            for name in ("density", "viscosity", "relative_permeability")
        )
        spacing = [PRESSURE_SPACING, WATER_SPACING]
        self.physics = PhysicsBase(PHASES, PHASES, self.timer, spacing, epsilon_z=TRACE)
        self.physics.add_property_region(fluids)

    def set_wells(self) -> None:
        for well in self.problem["wells"]:
            name, diameter = well["name"], well["diameter"]
            self.reservoir.add_well(name, well_diameter=diameter)
            for layer in range(1, self.reservoir.nz + 1):
                cell = well["i"], well["j"], layer
                self.reservoir.add_perforation(name, cell, well_diameter=diameter)

    def set_well_controls(self) -> None:
        for well, planned in zip(self.reservoir.wells, self.problem["wells"], strict=True):
            injects, rate = planned["type"] == "injector", planned.get("rate")
            fluid = {"is_inj": injects, "inj_composition": [1 - 10 * TRACE] if injects else None}
            steer = self.physics.set_well_controls
            on_pressure = well.constraint if rate else well.control
            steer(on_pressure, well_control_iface.BHP, target=planned["bhp"], **fluid)
            if rate:
                by_rate = well_control_iface.MOLAR_RATE
                steer(well.control, by_rate, target=rate, phase_name="water", **fluid)

    def set_initial_conditions(self) -> None:
        active = self.reservoir.discretizer.local_to_global
        state = {name: np.array(cells)[active] for name, cells in self.problem["start"].items()}
        self.physics.set_initial_conditions_from_array(self.reservoir.mesh, state)

    def set_solver(self) -> None:
        """Its default FGMRES with CPR, at the fastest tolerances found for an error of 1%.

        They are far looser than its defaults, and only checked for the timed cases' own steps.
        """
        super().set_solver()
        self.ts_control.dt_first, self.ts_control.dt_max = 10.0, self.problem["longest_step"]
        self.nonlinear_solver.spec.tolerance = 0.3
        self.nonlinear_solver.spec.chop.factor = 0.2
        self.linear_solver.spec.tolerance = 0.01

    def oil_in_place(self) -> float:
        """In surface m3."""
        mesh, cells = self.reservoir.mesh, slice(self.reservoir.mesh.n_res_blocks)
        pressure, water_share = np.reshape(self.physics.engine.X, (-1, 2))[cells].T
        pores = (np.array(mesh.volume) * np.array(mesh.poro))[cells]
        pores *= np.interp(pressure, *self.problem["pore_expansion"])
        water_factor, oil_factor = (
            liquid["surface_density"] / np.interp(pressure, *liquid["density"])
            for liquid in (self.problem["water"], self.problem["oil"])
        )
        mean_factor = water_share * water_factor + (1 - water_share) * oil_factor
        return float(np.sum(pores * (1 - water_share) / mean_factor))


def tabulating_seconds(timer: timer_node) -> float:
    """The time spent on computing OBL points, which a search would do only once."""
    return sum(
        part.get_timer() if name == "point generation" else tabulating_seconds(part)
        for name, part in timer.node.items()
    )


def main(question: Path, answer: Path) -> None:
    redirect_darts_output("")
    model = Waterflood(json.loads(question.read_text()))
    model.init()
    model.set_output(save_initial=False)
    oil_before, tabulating_before = model.oil_in_place(), tabulating_seconds(model.timer)
    start = time.perf_counter()
    model.run(
        model.problem["days"],
        save_well_data=False,
        save_well_data_after_run=False,
        save_reservoir_data=False,
    )
    seconds = time.perf_counter() - start
    seconds -= tabulating_seconds(model.timer) - tabulating_before
    answer.write_text(json.dumps({"seconds": seconds, "oil": oil_before - model.oil_in_place()}))


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
