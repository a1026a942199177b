"""Holding any simulator, a user's own above all, to the protocol."""

import inspect
import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
from difflib import get_close_matches
from typing import Any

import numpy as np

from surrowell.errors import InputError, SimulationError, without_warnings
from surrowell.reservoir.model import Geology
from surrowell.reservoir.plans.controls import Mode
from surrowell.reservoir.plans.lift import Lift
from surrowell.reservoir.plans.wells import SAME_MOMENT, WellPlan
from surrowell.reservoir.production import Production
from surrowell.reservoir.vectors import (
    DERIVED,
    SUMMED,
    MissingVectorError,
    fits,
    keyword_of,
    split_region_set,
    well_of,
)
from surrowell.simulators.base import Simulator

# What follows the letter of a phase in a keyword: a rate, a total, a volume or a saturation.
_PHASE_QUANTITIES = "([PIF][RT]|IP|SAT)"


def as_simulator(own: Any) -> Simulator:
    name = type(own).__name__
    if isinstance(own, type):
        raise InputError(f"simulator: give an object, not the class {own.__name__}")
    if not isinstance(getattr(own, "geology", None), Geology):
        raise InputError(f"simulator: {name} needs a geology, such as a Reservoir")
    try:
        inspect.signature(own.run).bind("plan", maps=False)
    except AttributeError, TypeError:
        raise InputError(f"simulator: {name} needs a method run(plan, *, maps=False)") from None
    return own if isinstance(own, Simulator) else _WithDefaults(own)


class _WithDefaults(Simulator):
    def __init__(self, own: Any) -> None:
        self.own, self.geology, self.description = own, own.geology, type(own).__name__
        members = (name for name in vars(Simulator) if not name.startswith("_") and name != "run")
        vars(self).update((name, getattr(own, name)) for name in members if hasattr(own, name))

    def run(self, plan: WellPlan, *, maps: bool | int = False) -> Production:
        return self.own.run(plan, maps=maps)


def reports(simulator: Simulator | type[Simulator], vector: str) -> bool:
    return keyword_of(SUMMED.get(vector, vector)) in (*DERIVED, *simulator.vectors)


def check_keywords(simulator: Simulator, wanted: Iterable[str]) -> None:
    for keyword in (keyword_of(name) for name in wanted if not reports(simulator, name)):
        alike = get_close_matches(keyword, [*DERIVED, *simulator.vectors], n=1, cutoff=0.8)
        hint = f" Did you mean {alike[0]}?" if alike else ""
        raise InputError(
            f"{simulator.description} does not report the vector {keyword}.{hint} "
            'For any vector that Flow knows, use simulator = "flow"'
        )


def check_vector_data(
    simulator: Simulator, names: Sequence[str], plan: WellPlan, *, may_simulate: bool
) -> None:
    """Raise ``InputError`` if a vector would lack data for an owner that it names.

    With ``may_simulate``, a cheap simulator runs ``plan`` to show whether it gives ``WTHP``.
    """
    check_keywords(simulator, names)
    for name in names if simulator.deck or simulator.declares_phases else ():
        _check_phase(simulator, name)
    thp_names = [name for name in names if keyword_of(name) == "WTHP"]
    for name in thp_names:
        _check_lift_tables(simulator, name, plan)
    simulator.check_vectors(names, plan)
    if thp_names and may_simulate and not simulator.is_costly:
        try:
            with without_warnings():
                vectors = checked(simulator, plan, maps=False).vectors
            for name in thp_names:
                vectors.matching(name)
        except MissingVectorError as error:
            raise InputError(f"in {simulator.description}, {error}") from None
        except SimulationError:  # other plans may run, and each is checked when it is evaluated
            return


def _check_phase(simulator: Simulator, name: str) -> None:
    """Refuse the vector ``name`` if it measures a phase that the deck does not model."""
    geology = simulator.geology
    for phase, is_modelled, pattern in (
        (
            "oil",
            geology.holds == "oil" or geology.brine_is_oil,
            rf"O{_PHASE_QUANTITIES}|GOR|OGR|OE",
        ),
        ("water", geology.has_water, rf"W{_PHASE_QUANTITIES}|WCT|WGR"),
        ("gas", simulator.has_gas, rf"G{_PHASE_QUANTITIES}|GOR|GLR|OGR|WGR"),
    ):
        if not is_modelled and re.fullmatch(pattern, split_region_set(keyword_of(name))[0][1:]):
            raise InputError(f"the vector {name} would always be 0, as the deck has no {phase}")


def _check_lift_tables(simulator: Simulator, name: str, plan: WellPlan) -> None:
    """Refuse the vector ``name`` for a well that is opened but never has a lift table."""
    timeline = simulator.timeline
    if timeline.feedback or timeline.origin:  # an action or the restart file may assign tables
        return
    planned = [pair for step in plan.controls for pair in zip(plan.names, step, strict=True)]
    opened = {well for well, control in planned if control.mode is not Mode.SHUT}
    lifted = {well for well, control in planned if Lift.of(control).table}
    first_time, end = timeline.schedule.at(timeline.start).time, timeline.start + plan.edges[-1]
    for snapshot in timeline.schedule.snapshots:
        for well, state in snapshot.wells.items():
            if not (control := state.control):
                continue
            if Lift.of(control).table:
                lifted.add(well)
            is_open = state.status == "OPEN" and control.mode is not Mode.SHUT
            if is_open and first_time <= snapshot.time < end and well not in plan.names:
                opened.add(well)
    for well in sorted(opened - lifted):
        if fits(well, well_of(name)):
            raise InputError(f"the vector {name} needs a lift table, but well {well} has none")


def checked(simulator: Simulator, plan: WellPlan, *, maps: bool | int) -> Production:
    """Simulate a plan. A production that would be misread is a failure."""
    production = simulator.run(plan, maps=maps)
    if fault := _fault_in(production, plan):
        raise SimulationError(f"{simulator.description} returned {fault}")
    return replace(production, units=simulator.geology.units)


def _fault_in(production: object, plan: WellPlan) -> str:
    if not isinstance(production, Production):
        return f"{type(production).__name__}, not a Production"
    times, wells = production.times, tuple(production.wells)
    if wells[: len(plan.wells)] != plan.names:
        return f"the wells {wells}, which do not begin with the plan's, {plan.names}"
    if not isinstance(times, np.ndarray) or times.ndim != 1 or len(times) < 2:
        return "times that are not an array of two or more"
    if not np.all(np.diff(times) >= 0):
        return "times that are not a rising array"
    if not np.allclose(times[[0, -1]], plan.edges[[0, -1]], atol=SAME_MOMENT):
        return f"times from {times[0]:g} to {times[-1]:g}, not from 0 to {plan.edges[-1]:g} seconds"
    for name, values in (production.by_step() | dict(production.reported)).items():
        is_by_well = name not in ("voidage", "replacement", *production.reported)
        shape = (len(times) - 1, len(wells))[: 1 + is_by_well]
        if not isinstance(values, np.ndarray) or values.shape != shape:
            return f"{name} that is not an array of shape {shape}"
        is_a_rate = name in ("oil", "water", "injected", "injected_gas")
        if is_a_rate and not np.all(values >= 0):
            return f"a rate of {name} that is negative or not a number"
        if (is_a_rate or name == "gas") and not np.isfinite(values).all():
            return f"a rate of {name} that is not finite"
    return ""
