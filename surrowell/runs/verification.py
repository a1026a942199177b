"""Comparing the built-in simulator's results with Flow's, which decide."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from surrowell.arrays import Floats
from surrowell.errors import InputError, MachineError, SimulationError, warn, without_warnings
from surrowell.field.agreement import WellVolumes, disagreement
from surrowell.field.problem import Simulation
from surrowell.field.variables.parameters import FixedPlan
from surrowell.reports.wording import amount, listed
from surrowell.runs.side_runs import SideRuns
from surrowell.search.evaluating.evaluator import Evaluator
from surrowell.search.evaluations import Outcome
from surrowell.search.spaces.sampling import check_feasible
from surrowell.study.assessment import CrossCheck
from surrowell.study.plans import starting_guesses
from surrowell.study.setup import Setup

MAX_WELLS_NAMED = 4
# The fractions of Flow's value by which an objective, and a gain over the baseline, may differ.
OBJECTIVE_TOLERANCE, GAIN_TOLERANCE = 0.03, 0.05
_KIND = "cross-check"


def select_trial_plan(study: Setup) -> Floats:
    """The first feasible plan of ``start_from``, or else always the same random one."""
    with study.naming_errors():
        space, initial_points = study.problem.space, starting_guesses(study)
    if initial_points is not None:
        for x in initial_points[space.violation(initial_points) == 0]:
            return x
    return check_feasible(space)


def run_cross_check(study: Setup, side: SideRuns) -> CrossCheck:
    """Simulate the trial plan on the first realization in both, unless ``side`` has stored it."""
    wells = study.problem.space.layout.fixed(select_trial_plan(study))
    first = replace(study.problem, simulators=study.simulators[:1], numbers=())
    try:
        flow = study.flow_simulator(0)
        kinds = _KIND, f"{_KIND} in {flow.description}"
        side.run(first, [wells], kinds[0], by_well=True)
        side.run(replace(first, simulators=[flow]), [wells], kinds[1], by_well=True)
    except (InputError, MachineError) as error:
        return CrossCheck(simulator="OPM Flow", error=str(error))
    builtin, in_flow = (v.outcomes[0] for kind in kinds if (v := side.stored(first, wells, kind)))
    if in_flow.error:
        return CrossCheck(simulator=flow.description, error=f"in Flow, {in_flow.error}")
    if builtin.error:
        difference = f"only the built-in simulator fails: {builtin.error}"
    else:
        volumes = [WellVolumes.from_data(outcome.attachment) for outcome in (builtin, in_flow)]
        difference = describe_volume_difference(volumes, (builtin, in_flow), study)
    return CrossCheck(
        simulator=flow.description,
        builtin_npv=builtin.details.get("npv"),
        npv=in_flow.details["npv"],
        difference=difference,
    )


def check_agreement(study: Setup, check: CrossCheck) -> bool:
    """Whether the search may use the built-in simulator.

    Raises ``InputError`` if it may not, although the study names that simulator.
    """
    if check.error:
        warn(check.warning)
    elif check.difference and study.spec.reservoir.simulator == "builtin":
        with study.naming_errors():
            raise InputError(
                f'reservoir.simulator is "builtin", but {check.warning}. Set simulator = "auto" to '
                'search in Flow, try accuracy = "fine", or override with --no-cross-check '
                "(cross_check=False in Python)"
            )
    return not check.difference


def select_verified_simulator(study: Setup) -> tuple[Setup, CrossCheck | None]:
    """Cross-check outside any run. Returns the study on the simulator that is to be used."""
    if not study.is_verifiable:
        return study, None
    check = run_cross_check(study, SideRuns(Evaluator()))
    return study if check_agreement(study, check) else study.switch_to_flow(check.warning), check


def describe_volume_difference(
    volumes: Sequence[WellVolumes], outcomes: Sequence[Outcome], study: Setup
) -> str:
    """Each pair has the built-in simulator's, and then Flow's. Empty within tolerance."""
    until = min(outcome.details.get("last_day", np.inf) for outcome in outcomes)
    if not (found := disagreement(volumes[0], volumes[1], until)):
        return ""
    units = study.geology.units
    unit = units.gas_label if "gas" in found.fluid else units.volume_label
    wells = [f"{name} from day {day:,.0f}" for name, day in found.partings.items()]
    return (
        f"{found.whose}'s {found.fluid} is {amount(found.ours)} {unit}, but "
        f"{amount(found.theirs)} in Flow. The two differ at {listed(wells, MAX_WELLS_NAMED)}"
    )


def describe_value_difference(builtin: Sequence[Outcome], in_flow: Sequence[Outcome]) -> str:
    """Compare a plan's combined outcome, which may be followed by the baseline's in both.

    Returns the first of its figures that is out of tolerance, or else "".
    """
    figures = [
        ("objective", -builtin_value, -flow_value, OBJECTIVE_TOLERANCE)
        for builtin_value, flow_value in zip(builtin[0].values, in_flow[0].values, strict=True)
    ]
    figures.insert(
        0, ("NPV", builtin[0].details["npv"], in_flow[0].details["npv"], OBJECTIVE_TOLERANCE)
    )
    if in_flow[1:] and not in_flow[1].error:
        builtin_gain, flow_gain = (pair[1].value - pair[0].value for pair in (builtin, in_flow))
        figures.append(("gain over the baseline", builtin_gain, flow_gain, GAIN_TOLERANCE))
    for name, builtin_value, flow_value, tolerance in figures:
        if abs(builtin_value - flow_value) > tolerance * abs(flow_value):
            return f"its {name} is {amount(builtin_value)}, but {amount(flow_value)} in Flow"
    return ""


def find_flow_for_fixed_plans(study: Setup) -> Setup | None:
    """The study on Flow, if ``simulator = "auto"`` is to verify a fixed plan there."""
    if not (study.spec.reservoir.simulator == "auto" and study.is_verifiable):
        return None
    try:
        return study.switch_to_flow("")
    except InputError as error:
        warn(f"nothing is verified in Flow: {error}")
        return None


def describe_plan_difference(
    volumes: Sequence[WellVolumes], outcomes: Sequence[Outcome], study: Setup
) -> str:
    """Of a fixed plan that ran in both simulators, the built-in one first. Empty if they agree."""
    builtin, in_flow = outcomes
    if names := sorted({*builtin.broken} ^ {*in_flow.broken}):
        return f"only one of them violates {listed(names)}"
    difference = describe_volume_difference(volumes, outcomes, study)
    return difference or describe_value_difference([builtin], [in_flow])


def simulate_verified(study: Setup, wells: FixedPlan, maps: bool | int) -> Simulation:
    """The result of the study's simulator, unless ``simulator = "auto"`` and Flow's differs."""
    if not (flow_study := find_flow_for_fixed_plans(study)):
        return study.problem.simulate(wells, maps=maps)
    in_flow = flow_study.problem.simulate(wells, maps=maps)
    try:
        with without_warnings():  # Flow has given those that matter
            pair = study.problem.simulate(wells, maps=maps), in_flow
    except SimulationError:
        return in_flow
    volumes = [WellVolumes.of(each.production.in_units(study.geology.units)) for each in pair]
    outcomes = [
        Outcome((-each.objective,), dict.fromkeys(each.broken, 1.0), details=each.figures)
        for each in pair
    ]
    return in_flow if describe_plan_difference(volumes, outcomes, study) else pair[0]
