"""Checking a built problem against its study, before any plan is simulated."""

from pathlib import Path

from surrowell.deck.lift_tables import check_lift_gas_vectors
from surrowell.errors import InputError, warn
from surrowell.field.constraints.heels import check_heels
from surrowell.field.problem import Problem
from surrowell.reservoir.plans.connections import connect
from surrowell.reservoir.plans.wells import WellPlan
from surrowell.search.spaces.sampling import check_feasible
from surrowell.simulators.checks import check_keywords
from surrowell.simulators.flow.schedule import Schedule
from surrowell.study.checks import (
    check_owners,
    check_phases,
)
from surrowell.study.ignored_keys import check_ignored_keys
from surrowell.study.lift import remarks_on_lift
from surrowell.study.parameter_effects import check_parameter_effects
from surrowell.study.remarks import (
    remarks_on_timeline,
    remarks_on_wells,
)
from surrowell.study.resolving import Resolver
from surrowell.study.spec import THE_DECK, PlanSpec, StudySpec


def check_plan(problem: Problem, plan: WellPlan) -> None:
    """Refuse a plan that some realization cannot simulate."""
    for number, simulator in zip(problem.numbers, problem.simulators, strict=True):
        try:
            for well in plan.new_wells:
                connect(well, simulator.geology.rock)
            simulator.check_plan(plan)
        except InputError as error:
            raise InputError(f"realization {number}: {error}" if number > 1 else error) from None


def check_objectives(spec: StudySpec, problem: Problem) -> None:
    aims, search = spec.objective.aims, spec.search
    if "risk" in aims and len(problem.simulators) < 2:
        raise InputError('objective.maximize: "risk" needs several realizations')
    if "risk" in aims and "risk" in spec.parameters:
        raise InputError("parameters.risk: an objective has that name, so choose another")
    if len(aims) == 1:
        return
    if problem.custom_objective:
        raise InputError("a custom objective gives one value, but objective.maximize is a list")
    for key, value in {"guide": "builtin", "realizations": "one"}.items():
        if getattr(search, key) == value:
            raise InputError(f'search.{key} = "{value}" cannot handle several objectives')


def check_wells(spec: StudySpec, problem: Problem, resolver: Resolver, directory: Path) -> None:
    """Find, before any simulation, what would make every one of them fail."""
    geology, timeline = problem.simulators[0].geology, problem.simulators[0].timeline
    check_phases(spec.wells, geology, has_gas=problem.simulators[0].has_gas)
    space = problem.space
    check_heels(space.layout.new_wells, space.site)
    x = check_feasible(space)
    plan = problem.plan(space.layout.fixed(x))
    for simulator in problem.simulators:
        check_keywords(simulator, problem.vectors)
        simulator.check_names([well.name for well in space.layout.new_wells])
    check_plan(problem, plan)
    check_owners(problem.vectors, [well.name for well in space.layout.wells], timeline)
    check_lift_gas_vectors(problem.vectors, timeline)
    problem.check_vectors()
    if plan.facilities:  # which must get on with the deck's own group controls
        Schedule.for_plan(plan, geology, "deck", timeline)
    check_parameter_effects(spec, problem, x)
    check_ignored_keys(spec, problem, directory)
    needs_old_wells = spec.search.baseline == THE_DECK or not spec.wells
    if needs_old_wells and not space.site.existing:
        raise InputError("the deck has no wells of its own to simulate")
    if spec.search.baseline == THE_DECK and not spec.parameters:
        check_plan(problem, problem.plan(resolver.plan(PlanSpec()).wells))
    remarks = list(remarks_on_wells(spec, geology))
    remarks += remarks_on_timeline(timeline, plan.edges, spec.reservoir.accuracy)
    remarks += problem.simulators[0].remarks(plan)
    remarks += remarks_on_lift(spec.wells, plan, timeline, geology.units)
    for remark in remarks:
        warn(remark)
