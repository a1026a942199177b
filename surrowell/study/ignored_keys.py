"""Refusing a key that the rest of the study would make surrowell ignore, to the user's harm.

A key is accepted where honouring it would give the same result, such as a price on a phase that the
deck lacks, or a risk measure over one realization.
"""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from surrowell.errors import InputError, warn
from surrowell.field.problem import Problem
from surrowell.field.variables.values import limits
from surrowell.reservoir.plans.controls import Phase
from surrowell.search.storage.journal import FILE_NAME
from surrowell.study.spec import StudySpec

RISK_MEASURE_OF_KEY = {"k": "mean-std", "worst_fraction": "cvar"}


def reject_input(message: str, study_directory: Path) -> None:
    """Raise InputError. A plan in a run directory only gets a warning, as it must still open."""
    directory = study_directory.absolute()
    if directory.name in ("front", "alternatives"):
        directory = directory.parent
    if not (directory / FILE_NAME).is_file():
        raise InputError(message)
    warn(message)


def check_ignored_keys(spec: StudySpec, problem: Problem, study_directory: Path) -> None:
    for find in (_find_objective_keys, _find_well_keys, _find_constraint_keys):
        for message in find(spec, problem):
            reject_input(message, study_directory)


def _find_objective_keys(spec: StudySpec, problem: Problem) -> Iterator[str]:
    goal = spec.objective
    measures = {goal.measure(index) for index in range(len(goal.aims))}
    for key, value in goal.as_data().items():
        expected = RISK_MEASURE_OF_KEY.get(key)
        if expected and expected not in measures and len(problem.simulators) > 1:
            yield (
                f'objective.{key} = {value:g} needs risk = "{expected}", but risk is "{goal.risk}"'
            )


def _find_well_keys(spec: StudySpec, problem: Problem) -> Iterator[str]:
    for well in spec.wells:
        if well.type == "either" and well.lift_table:
            yield (
                f'wells ({well.name}).lift_table = {well.lift_table}: with type = "either", '
                "expected it under as_producer or as_injector"
            )
        max_length = sum(limits(segment.length)[1] for segment in well.segments)
        for branch in well.branches if well.segments else ():
            if (at := limits(branch.at)[0]) > max_length:
                yield (
                    f"wells ({well.name}).branches: at = {at:g} is beyond the main bore; "
                    f"expected at most {max_length:g}"
                )


def _find_constraint_keys(spec: StudySpec, problem: Problem) -> Iterator[str]:
    rules, site = spec.constraints, problem.space.site
    injectors = [well.roles["injector"] for well in spec.wells if "injector" in well.roles]
    injects_gas = {fluid == Phase.GAS for each in injectors for fluid in each.fluids(1)}
    planned = {well.name for well in spec.wells}
    snapshots = problem.simulators[0].timeline.schedule.snapshots
    injects_gas |= {
        well.injects_gas
        for snapshot in snapshots
        for name, well in snapshot.wells.items()
        if well.role == "injector" and name not in planned
    }
    if rules.max_field_injection and injects_gas == {True}:
        yield (
            f"constraints.max_field_injection = {rules.max_field_injection:g} limits water, but "
            "every injector injects gas. Use facilities.max_gas_injection, or a max for FGIR"
        )
    liquid_keys = [key for key in ("max_well_rate", "max_field_production") if getattr(rules, key)]
    has_producer = any("producer" in well.roles for well in spec.wells) or any(
        well.is_producer for well in site.existing
    )
    if liquid_keys and injects_gas == {True} and not has_producer:
        yield (
            f"constraints.{liquid_keys[0]} = {getattr(rules, liquid_keys[0]):g} limits liquid, but "
            "every well injects gas. Use a max for WGIR:* or FGIR under constraints.vectors"
        )
    new_wells = problem.space.layout.new_wells
    if rules.max_length and new_wells and not any(well.has_path for well in new_wells):
        thickness = np.sum(site.geology.grid.dz * site.active, axis=2).max() / site.unit
        if thickness > rules.max_length:
            yield (
                f"constraints.max_length = {rules.max_length:g} applies to wells with segments or "
                "a toe, but every new well is vertical. Limit those with top and bottom"
            )
