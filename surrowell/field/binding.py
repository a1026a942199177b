"""Which of a plan's variables lie on a bound of their range, and which of its limits bind."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np
from pydantic import BaseModel

from surrowell.arrays import Floats
from surrowell.field.cash import SimulatedPlan
from surrowell.field.economic_limit import never_drilled, too_late
from surrowell.field.facilities import LIMITED
from surrowell.field.space import FieldSpace
from surrowell.field.variables.aspects import Aspect
from surrowell.field.variables.records import CELLS, Kind, Variable
from surrowell.field.variables.well_layout import WellLayout
from surrowell.reservoir.plans.controls import ROLES
from surrowell.reservoir.units import DAY
from surrowell.search.spaces.constraints import Constraint

# A variable is on a bound within this share of its range, and a limit binds within this of itself.
NEAR_A_BOUND, NEAR_A_LIMIT = 0.02, 0.02


class Bound(BaseModel):
    """A variable at its ``"min"`` or ``"max"``, in these control ``steps`` or else in all."""

    variable: str
    side: str
    bound: float
    steps: list[int]


def on_bounds(space: FieldSpace, x: Floats, last_day: float = np.inf) -> list[Bound]:
    """Of the variables that act before ``last_day``, and whose range could be widened."""
    layout, (point,) = space.layout, space.to_points(x[None])
    wells = {well.name: well for well in layout.wells}
    times = layout.calendar(x[None])
    edges = layout.frame.edges
    comes = edges[:-1] < too_late(last_day)
    acts = {role: times.acts_as(role, edges)[0] & comes for role in ROLES}
    prevented = never_drilled(layout.fixed(x), last_day)
    found, counts = defaultdict[tuple[str, str, float], list[int]](list), defaultdict[str, int](int)
    for slot, share in zip(space.free.tolist(), point.tolist(), strict=True):
        variable, key = layout.variables[slot], layout.variables[slot].key
        if key.kind.aspect is Aspect.PARAMETER:
            if layout.parameters.free[variable.well].choices:
                continue
        elif (
            not (well := wells[variable.well]).is_drilled(x[None])[0]
            or well.name in prevented
            or (key.role and not acts[key.role][layout.wells.index(well), key.step])
        ):
            continue
        counts[variable.series] += 1
        for side, bound, gap in zip(
            ("min", "max"), variable.bounds, (share, 1 - share), strict=True
        ):
            is_counted = key.kind.is_integer and key.kind.aspect is not Aspect.TIMING
            is_on = x[slot] == bound or (gap <= NEAR_A_BOUND and not is_counted)
            if is_on and _could_widen(variable, bound, wells.get(variable.well), space):
                found[variable.series, side, bound].append((key.step or 0) + 1)
    return [
        Bound(variable=name, side=side, bound=bound, steps=steps * (len(steps) < counts[name]))
        for (name, side, bound), steps in found.items()
    ]


def _could_widen(
    variable: Variable, bound: float, well: WellLayout | None, space: FieldSpace
) -> bool:
    """Not if the bound is the grid's edge, the plan's start or end, or a rate of zero."""
    key, aspect = variable.key, variable.kind.aspect
    if aspect is Aspect.PARAMETER or well is None:
        return True
    if aspect in (Aspect.SWITCH, Aspect.ORDER):
        return False
    if key in CELLS:
        return 1 < bound < space.site.geology.grid.shape[min(CELLS.index(key), 2)]
    if key.part in ("heel", "toe"):
        return getattr(getattr(well.spec, key.part), key.word, None) is not None
    if key.kind is Kind.AZIMUTH:
        return variable.bounds[1] - variable.bounds[0] < 360
    if key.kind is Kind.INCLINATION:
        return 0 < bound < 180
    return 0 < bound < (space.layout.frame.edges[-1] if aspect is Aspect.TIMING else np.inf)


def binding_limits(plan: SimulatedPlan, x: Floats) -> list[str]:
    """The study's limits that the plan is up against, on any realization."""
    space = plan.problem.space
    stated = (rule for rule in space.constraints if rule.name.startswith(("min_", "max_")))
    names = [rule.name for rule in stated if _binds(rule, x, space)]
    names += [name for name, over in plan.outcome.constraints.items() if over > -NEAR_A_LIMIT]
    return list(dict.fromkeys([*names, *_full_facilities(plan)]))


def _binds(rule: Constraint, x: Floats, space: FieldSpace) -> bool:
    values, lower, upper = rule.values(x[None]), np.asarray(rule.lower), np.asarray(rule.upper)
    if rule.name == "min_spacing":  # wells in columns can come no nearer to it than a cell
        centres = space.site.centres
        steps = [np.linalg.norm(np.diff(centres, axis=n), axis=2).ravel() for n in (0, 1)]
        cell = np.median(np.concatenate(steps)) if centres[..., 0].size > 1 else 0
        return bool(np.any(values < np.minimum(lower + cell, 2 * lower)))
    return bool(np.all(upper) and np.any(values >= upper * (1 - NEAR_A_LIMIT)))


def _full_facilities(plan: SimulatedPlan) -> Iterator[str]:
    keys = {limited: key for key, limited in LIMITED.items()}
    for limit in plan.plan.facilities:
        days = 0.0
        for whole in plan.productions.values():
            production = whole.until(plan.problem.economics.last_moment(whole))
            of = production.production_of if limit.role == "producer" else production.injection_of
            lengths, ends = np.diff(production.times), np.cumsum(plan.problem.step_lengths)
            step = np.searchsorted(ends[:-1], production.times[:-1] + lengths / 2)
            capacity = np.broadcast_to(limit.rate, len(ends))[step]
            is_full = of(limit.phase).sum(axis=1) >= (1 - NEAR_A_LIMIT) * capacity
            days = max(days, lengths @ is_full / DAY)
        if days:
            yield f"{keys[limit.role, limit.phase]} (for {days:,.0f} days)"
