"""Refusing a study that no values of its variables could make possible."""

import math
from collections.abc import Sequence
from difflib import get_close_matches
from typing import Any

import numpy as np

from surrowell.deck.perforating import reachable_cells
from surrowell.deck.phases import BRINE_AS_OIL, brine_is_oil, has_oil
from surrowell.deck.text import DeckText
from surrowell.deck.timeline import Timeline
from surrowell.errors import InputError, warn
from surrowell.field.variables.controls import CONTROLS
from surrowell.field.variables.spec import Controls, WellSpec
from surrowell.field.variables.timing import drilled_on, queue_of
from surrowell.field.variables.values import Range, limits
from surrowell.reservoir.geometry.rock import Rock
from surrowell.reservoir.model import Geology
from surrowell.reservoir.plans.controls import Phase
from surrowell.reservoir.vectors import fits, well_of
from surrowell.study.spec import PlanSpec, StudySpec


def check_lists(table: str, values: dict[str, Any], steps: int) -> None:
    for key, given in values.items():
        if isinstance(given, list) and len(given) != steps:
            raise InputError(
                f"{table}.{key}: the list has {len(given)} values but schedule.steps is {steps}; "
                "give one a step, or a single " + ("word" if key == "fluid" else "number")
            )


def check_economics(spec: StudySpec, deck: DeckText, *, has_own_objective: bool) -> None:
    economics, aims = spec.economics, spec.objective.figures
    if not has_oil(deck):
        lack = "the deck has no oil" + f": {BRINE_AS_OIL}" * brine_is_oil(deck)
        if "oil" in aims:
            raise InputError(f"objective.maximize: {lack}")
        if economics.oil_price:
            warn(f"oil_price earns nothing, as {lack}")
    for name in ("RSCONST", "RSCONSTT") if economics.gas_price and "GAS" not in deck else ():
        if name in deck:
            raise InputError(
                f"economics.gas_price would earn nothing, as Flow does not report the gas of "
                f"{name}. Add the value of that gas to oil_price instead"
            )
    if has_own_objective or "npv" not in aims:
        return
    if not economics.is_given:
        raise InputError(
            "economics is missing. Give its prices, or maximize something other than the NPV"
        )
    if has_oil(deck) and economics.oil_price is None:
        raise InputError("economics.oil_price is missing")
    if not (has_oil(deck) or economics.gas_price or economics.vectors):
        raise InputError("economics: the deck has no oil, so give a gas_price, or price vectors")


def check_owners(vectors: Sequence[str], planned: Sequence[str], timeline: Timeline) -> None:
    """A vector of a well that is never there would keep to any limit."""
    for name in vectors:
        if well := well_of(name):
            if members := timeline.names.lists.get(well):
                raise InputError(
                    f"the vector {name} names a well list; expected a well or a pattern of wells, "
                    f"such as {members[0]}"
                )
            kind, owner, known = "well", well, [*dict.fromkeys([*planned, *timeline.names.wells])]
        elif name.startswith("G"):
            kind, owner, known = "group", name.partition(":")[2], timeline.groups
        else:
            continue
        if not any(fits(each, owner) for each in known):
            alike = get_close_matches(owner.upper(), known, n=1)
            hint = f". Did you mean {alike[0]}?" if alike else ""
            raise InputError(f"the vector {name} names no {kind} of the study or the deck{hint}")


def check_well_count(spec: StudySpec) -> None:
    needed = sum(well.count for well in spec.wells if well.is_paid_for and not well.optional)
    if (most := spec.constraints.max_wells) is not None and needed > most:
        raise InputError(
            f"constraints.max_wells is {most}, but {needed} wells must be drilled. "
            "Give some of them optional = true"
        )


def layers_within_reach(
    wells: Sequence[WellSpec], timeline: Timeline, rock: Rock
) -> dict[str, list[int]]:
    """For each well that is perforated anew. Its range must have one of them."""
    found = {}
    for well in (well for well in wells if well.is_perforated):
        layers = sorted({k + 1 for *_, k in reachable_cells(well.name, timeline, rock)})
        top, bottom = limits(well.top or 1)[0], limits(well.bottom or math.inf)[1]
        if top <= bottom and not any(top <= layer <= bottom for layer in layers):
            raise InputError(
                f"well {well.name} cannot be perforated in layers {top:g} to {bottom:g}, as it "
                f"meets active cells only in {', '.join(map(str, layers)) or 'none'}"
            )
        found[well.name] = layers
    return found


def check_phases(wells: Sequence[WellSpec], geology: Geology, *, has_gas: bool) -> None:
    for well in wells:
        injected = well.roles["injector"].fluids(1) if "injector" in well.roles else []
        if not geology.has_water and (Phase.WATER in injected or well.max_water_cut):
            raise InputError(
                f"well {well.name} can neither inject water nor have a max_water_cut, "
                "as the deck has no WATER keyword"
            )
        if geology.holds != "oil" and well.max_water_cut:
            raise InputError(f"well {well.name} cannot have a max_water_cut, as there is no oil")
        producing = well.roles["producer"].by_kind if "producer" in well.roles else {}
        lacks_gas_rate = CONTROLS["rate"] in producing and CONTROLS["gas_rate"] not in producing
        if geology.holds == "gas" and lacks_gas_rate:
            raise InputError(
                f"well {well.name}: expected a gas_rate in a gas field; got only rate, "
                "which limits the water. To limit both, give both"
            )
        has_gas_rate = any(CONTROLS["gas_rate"] in each.by_kind for each in well.roles.values())
        if (has_gas_rate or Phase.GAS in injected) and not has_gas:
            raise InputError(
                f"well {well.name} is given a control of gas, but the deck has no GAS keyword"
            )


def check_schedule(plan: PlanSpec, step_days: Sequence[float]) -> None:
    end = sum(step_days)
    ready = _earliest_finish(plan, end)
    for well in plan.wells:
        for controls in well.roles.values():
            given = {key: getattr(controls, key) for key in Controls.known_keys()}
            check_lists(f"wells ({well.name})", given, len(step_days))
        opens = max(_days(well, "opens", 0)[0], *(ready.get(name, 0) for name in well.names))
        closes, converts = _days(well, "closes", math.inf), _days(well, "converts", math.inf)
        waits = well.opens is not None or opens > 0
        if waits and opens >= end:
            raise InputError(
                f"well {well.name} cannot open before day {opens:g}, "
                f"but the plan ends on day {end:g}"
            )
        if closes[1] <= opens and (waits or well.is_paid_for):
            raise InputError(
                f"well {well.name} closes by day {closes[1]:g}, "
                f"but cannot open before day {opens:g}"
            )
        if well.converts is not None and converts[0] >= closes[1]:
            raise InputError(
                f"well {well.name} closes by day {closes[1]:g}, before it can be converted"
            )


def _days(well: WellSpec, key: str, default: float) -> tuple[float, float]:
    given = getattr(well, key)
    return limits(default if given is None else given)


def _earliest_finish(plan: PlanSpec, end: float) -> dict[str, float]:
    """The soonest that each well could be drilled. The rigs must manage all that are needed."""
    drilling, queue = plan.drilling, queue_of(plan.wells, plan.drilling)
    specs = {name: spec for spec in plan.wells for name in spec.names if name in queue}
    days = {name: spec.drilling_days or drilling.days_per_well or 0 for name, spec in specs.items()}
    needed = sorted(
        (name for name in specs if not specs[name].optional), key=lambda n: limits(queue[n])
    )
    rigs, is_free = drilling.rigs or 1, any(isinstance(place, Range) for place in queue.values())
    finished = drilled_on(np.array([[days[name] for name in needed]]), rigs)[0]
    last = finished.max(initial=0)
    if is_free and len(set(days.values())) > 1:  # another order may pack the rigs better
        last = sum(days[name] for name in needed) / rigs
    if last >= end:
        raise InputError(
            f"drilling: {rigs} {'rig needs' if rigs == 1 else 'rigs need'} {last:g} days for "
            f"{len(needed)} wells, but the plan ends on day {end:g}. "
            "Add a rig, or make wells optional"
        )
    return days if is_free else days | dict(zip(needed, finished.tolist(), strict=True))
