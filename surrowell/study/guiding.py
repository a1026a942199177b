"""The built-in simulator as a guide for a study that runs on a costly one, such as Flow."""

from collections.abc import Iterable
from dataclasses import replace
from functools import partial

from surrowell.errors import InputError, warn
from surrowell.field.constraints.spec import Constraints
from surrowell.field.economics import Economics
from surrowell.field.problem import Problem
from surrowell.search.spaces.sampling import check_feasible
from surrowell.shelf import mapped
from surrowell.simulators import BuiltinSimulator
from surrowell.simulators.checks import reports

# On fewer cells than this, a run of the guide takes about as long as one of Flow.
LEAST_CELLS = 1000
# Up to twice so many cells are left as they are. More are merged into about so many blocks.
BLOCKS = 2500


def would_pay(problem: Problem) -> bool:
    first = problem.simulators[0]
    is_costly = first.is_costly and first.geology.rock.graph.size >= LEAST_CELLS
    is_costly &= first.geology.holds == "oil"
    sees_a_variable = set(problem.space.free.tolist()) > set(unseen_variables(problem))
    return is_costly and sees_a_variable and not _unknown(problem.goal.vectors)


def unseen_variables(problem: Problem) -> dict[int, float]:
    """The parameters, by their places, with the values in the deck that the guide runs."""
    parameters, x = problem.space.layout.parameters, problem.space.lower.copy()
    parameters.put(x, parameters.at(0.5))
    return {slot: x[slot] for slot in parameters.slots.values() if slot in problem.space.free}


def _unknown(vectors: Iterable[str]) -> list[str]:
    return [name for name in vectors if not reports(BuiltinSimulator, name)]


def guiding_problem(problem: Problem, coarsening: float | None) -> Problem:
    flows = problem.simulators
    if not flows[0].is_costly:
        raise InputError('needs simulator = "flow", or one of your own that is_costly')
    if problem.space.is_of_parameters:
        raise InputError("only parameters are free, and the guide does not see those")
    if flows[0].geology.holds != "oil":
        raise InputError("the built-in simulator cannot guide a study of a deck without oil")
    usual = flows[0].geology.rock.graph.size / BLOCKS
    factor = coarsening or (usual if usual > 2 else 1)
    guides = mapped(partial(BuiltinSimulator.guiding, accuracy="default", coarsening=factor), flows)
    first_plan = problem.plan(problem.space.layout.fixed(check_feasible(problem.space)))
    if left_out := guides[0].left_out(first_plan):
        warn(f"the guide leaves out {left_out}")
    # What these do to a plan's worth is learned from the true simulations, as the guide's error.
    economics, rules = _known_part(problem.economics), _known_part(problem.rules)
    own = {n: each for n, each in problem.own_limits.items() if not _unknown(each.measure.vectors)}
    return replace(
        problem,
        simulators=guides,
        economics=economics,
        rules=rules,
        own_limits=own,
        keeps_rates=False,
    )


def _known_part[WithVectors: (Economics, Constraints)](table: WithVectors) -> WithVectors:
    known = {name: each for name, each in table.vectors.items() if not _unknown([name])}
    return table.model_copy(update={"vectors": known})
