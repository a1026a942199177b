"""The plans that a run begins with: the user's own, and seeded ones."""

from collections.abc import Sequence
from dataclasses import replace
from difflib import get_close_matches
from typing import Any

import numpy as np

from surrowell.arrays import Floats
from surrowell.errors import InputError
from surrowell.field.constraints.heels import check_heels
from surrowell.field.starts import MAPS, PATTERNS, encode, named_start
from surrowell.field.variables.frame import Drilling
from surrowell.field.variables.layout import Layout
from surrowell.field.variables.parameters import FixedPlan
from surrowell.field.variables.spec import WellSpec
from surrowell.field.variables.timing import queue_of
from surrowell.field.variables.values import as_word
from surrowell.reservoir.plans.wells import WellPlan
from surrowell.simulators.parametric import Parametric
from surrowell.study.imported_files import compute_content_digest
from surrowell.study.reading import inline, read_toml, validate
from surrowell.study.setup import Setup
from surrowell.study.sources import existing_file
from surrowell.study.spec import THE_DECK, PlanSpec
from surrowell.study.validation import check_plan

TABLES_OF_A_PLAN = {"name", *PlanSpec.known_keys()}
_RIG_KEYS: tuple[str, ...] = "rigs", "days_per_well", "order"


def read_plan(study: Setup, key: str, name: str, *, is_start: bool = False) -> FixedPlan:
    """The wells and parameters of a file in which every value is fixed, in the order of drilling.

    A file that is a whole study contributes its plan, and ``study`` supplies every other table.
    ``is_start`` marks a starting plan, which only ever waits for the rigs of ``study``.
    """
    parameters = study.problem.space.layout.parameters
    if name == THE_DECK:
        for free in parameters.free:
            raise InputError(
                f'{key} = "{THE_DECK}" leaves <{free}> without a value. Name a .toml file that '
                "gives each of the [parameters] one"
            )
        wells = FixedPlan(study.resolver.plan(PlanSpec(wells=[])).wells, parameters.completed({}))
        check_plan(study.problem, study.problem.plan(wells))
        return wells
    path = existing_file(key, name, study.folder)
    data = read_toml(path)
    is_study = "reservoir" in data or {"schedule", "economics"} <= data.keys()
    plan = validate(PlanSpec, {k: data[k] for k in PlanSpec.known_keys() if k in data}, path)
    try:
        if not is_study:
            _check_plan_tables(data, plan.drilling, study.spec.drilling)
        if not (plan.wells or plan.parameters):
            raise InputError(f'it has no [[wells]]; for the deck as it stands, give "{THE_DECK}"')
        has_rigs = bool(study.problem.space.layout.calendar.queued)
        keys = _RIG_KEYS
        if is_study and (has_rigs or is_start):
            keys = ("order",) if has_rigs else ()
        layout = _build_layout(study, plan, keys)
        if layout.names:
            raise InputError(f"{key} needs every value fixed, but {layout.names[0]} is free")
        check_heels(layout.new_wells, study.problem.space.site)
        wells = layout.fixed_in_turn(np.empty(0))
        wells.parameters = parameters.completed(wells.parameters)
        check_plan(study.problem, well_plan := study.problem.plan(wells))
        wells.files_digest = _digest_extra_files(study, well_plan)
    except ValueError as error:
        raise InputError(f"{path}: {error}") from None
    return wells


def _check_plan_tables(data: dict[str, Any], drilling: Drilling, study_drilling: Drilling) -> None:
    """Refuse the tables and keys that a plan file cannot override."""
    for table in sorted(data.keys() - TABLES_OF_A_PLAN):
        raise InputError(
            f"a plan file has only [[wells]], [parameters] and [drilling], not {table}. "
            "Move it to the study"
        )
    study_values = study_drilling.as_data()
    for key, value in drilling.as_data().items():
        if key not in _RIG_KEYS and value != study_values.get(key):
            raise InputError(
                f"drilling.{key} is {inline(value)}, but a plan file cannot override the study's, "
                f"which is {inline(study_values[key]) if key in study_values else 'unset'}"
            )


def _build_layout(study: Setup, plan: PlanSpec, drilling_keys: Sequence[str]) -> Layout:
    """The ``drilling_keys`` that the plan has override those of the study."""
    frame = study.problem.space.layout.frame
    overrides = {k: v for k, v in plan.drilling.as_data().items() if k in drilling_keys}
    drilling = frame.drilling.model_copy(update={"order": []} | overrides)
    wells = study.resolver.plan(PlanSpec(wells=plan.wells, drilling=drilling)).wells
    if queue_of(wells, drilling) and not drilling.order:
        drilling = drilling.model_copy(update={"order": _by_opening(wells)})
        wells = study.resolver.plan(PlanSpec(wells=plan.wells, drilling=drilling)).wells
    return Layout(wells, replace(frame, drilling=drilling), plan.parameters)


def _digest_extra_files(study: Setup, plan: WellPlan) -> str:
    """Empty unless the plan's parameters read a file that no plan of the search can read."""
    if not (
        isinstance(first := study.simulators[0], Parametric) and first.filled.template.selectors
    ):
        return ""
    decks = (each.deck_for(plan) for each in study.simulators if isinstance(each, Parametric))
    return "".join(compute_content_digest(d) for d in decks if not d.template.is_fingerprinted(d))


def _by_opening(wells: list[WellSpec]) -> list[str]:
    days = {name: well.opens for well in wells if well.is_paid_for for name in well.names}
    return sorted(days, key=lambda name: day if isinstance(day := days[name], float) else 0.0)


def starting_guesses(study: Setup, *given: Floats | None) -> Floats | None:
    """The given vectors, and those that ``start_from`` names."""
    space, guesses = study.problem.space, [xs for xs in given if xs is not None]
    for entry in study.spec.search.start_from:
        name = as_word(entry)
        if name in (*MAPS, *PATTERNS, "maps"):
            names = list(MAPS) if name == "maps" else [name]
            guesses += [named_start(space, each, np.random.default_rng(0)) for each in names]
        elif name.endswith(".toml"):
            x = encode(space, read_plan(study, "search.start_from", entry, is_start=True))
            if x is None:
                raise InputError(f"search.start_from: {entry} is not a plan that this study allows")
            guesses.append(x)
        else:
            known = ["maps", *MAPS, *PATTERNS]
            alike = get_close_matches(name, known, n=1)
            hint = f"Did you mean {alike[0]}?" if alike else f"Use a .toml plan, {', '.join(known)}"
            raise InputError(f"search.start_from: {entry!r} is not known. {hint}")
    return np.vstack(guesses) if guesses else None
