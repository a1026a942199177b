"""Which variable stands for what."""

from collections.abc import Mapping, Sequence

import numpy as np

from surrowell.arrays import Floats
from surrowell.errors import InputError
from surrowell.field.variables.controls import CONTROLS
from surrowell.field.variables.frame import Frame
from surrowell.field.variables.parameters import FixedPlan, Parameter, ParameterLayout
from surrowell.field.variables.records import CLOSES, CONVERTS, OPENS, ORDER
from surrowell.field.variables.spec import MAX_WELLS, WellSpec
from surrowell.field.variables.timing import Calendar, queue_of
from surrowell.field.variables.well_layout import WellLayout
from surrowell.reservoir.plans.controls import ROLES
from surrowell.search.spaces.space import MAX_VARIABLES

# Beside its values, these tell one well from another.
_TRAITS = {"diameter", "skin", "max_water_cut", "existing", "zone", "drilling_days", "cost"}


class Layout:
    """The variables of every well, one block after another, and then the parameters."""

    def __init__(
        self, specs: Sequence[WellSpec], frame: Frame, parameters: Mapping[str, Parameter] = {}
    ) -> None:
        if sum(spec.count for spec in specs) > MAX_WELLS:
            raise InputError(f"the study is over the limit of {MAX_WELLS} wells")
        self.frame, self.steps = frame, frame.steps
        self._kinds = list(CONTROLS.values())  # so that they reach the workers, for any plan
        self.wells: list[WellLayout] = []
        alike: dict[str, list[WellLayout]] = {}
        queue = queue_of(specs, frame.drilling)
        for spec, name in ((each, name) for each in specs for name in each.names):
            start = self.wells[-1].block.stop if self.wells else 0
            if start > MAX_VARIABLES:
                raise InputError(f"the study is over the limit of {MAX_VARIABLES:,} variables")
            well = WellLayout(name, spec, frame, start, queue.get(name))
            self.wells.append(well)
            traits = (
                spec.model_dump(include=_TRAITS),
                [(c.fluid, c.lift_table, c.group) for c in spec.tables],
            )
            signature = {key: well.limits(key) for key in well.values}, list(well.slots), traits
            alike.setdefault(repr((signature, spec.allowed, spec.excluded)), []).append(well)
        self.groups = list(alike.values())
        self.new_wells = [well for well in self.wells if not well.spec.existing]
        self.calendar = Calendar(self.wells, frame)

        self.variables = [variable for well in self.wells for variable in well.variables]
        self.parameters = ParameterLayout(parameters, len(self.variables))
        self.variables += self.parameters.variables
        self.names = [variable.name for variable in self.variables]
        self.bounds = [variable.bounds for variable in self.variables]
        self.integrality = np.array([each.kind.is_integer for each in self.variables], dtype=bool)
        self.log_scale = np.zeros(len(self.names), dtype=bool)
        for name, slot in self.parameters.slots.items():
            self.log_scale[slot] = self.parameters.free[name].log

    def fixed(self, x: Floats) -> FixedPlan:
        days = zip(self.wells, self.calendar(x[None]).opens[0].tolist(), strict=True)
        wells = (spec for well, opens in days if (spec := well.fixed(x, opens)))
        return FixedPlan(wells, self.parameters.values(x))

    def fixed_in_turn(self, x: Floats) -> FixedPlan:
        """The wells that need no rig, and then the others in the order of drilling."""
        plan, turns = self.fixed(x), {name: n for n, name in enumerate(self.drilling_order(x))}
        plan.sort(key=lambda well: turns.get(well.name, -1))
        return plan

    def drilling_order(self, x: Floats) -> list[str]:
        """The wells that take a rig, in their turn."""
        queued = self.calendar.queued
        wells = [self.wells[queued[n]] for n in (self.calendar.turns(x[None])[0] if queued else ())]
        return [well.name for well in wells if well.is_drilled(x[None])[0]]

    def canonical(self, xs: Floats) -> Floats:
        """The same plans, with idle variables blanked and interchangeable wells sorted."""
        return self._sorted(self._blanked(xs))

    def signatures(self, xs: Floats) -> Floats:
        """As ``canonical``, but equal too for orders that open every well on the same day.

        A well's place in the queue is replaced by that day, so a row is no longer a plan.
        """
        if not self.calendar.has_event.any():
            return self.canonical(xs)
        days, xs = self.calendar(xs).opens.clip(max=self.frame.edges[-1]), self._blanked(xs)
        for well, opens in zip(self.wells, days.T, strict=True):
            if slots := [well.slots[key] for key in (ORDER, OPENS) if key in well.slots]:
                xs[:, slots] = opens[:, None] / self.frame.edges[-1]
        return self._sorted(xs)

    def _blanked(self, xs: Floats) -> Floats:
        times, edges, xs = self.calendar(xs), self.frame.edges, xs.copy()
        lowest = np.reshape(self.bounds, (-1, 2))[:, 0]
        acts = {role: times.acts_as(role, edges) for role in ROLES}
        for number, well in enumerate(self.wells):
            if well.spec.type == "either" or self.calendar.has_event[:, number].any():
                for key, slot in well.slots.items():
                    if key.role:
                        xs[~acts[key.role][:, number, key.step], slot] = lowest[slot]
                never = np.minimum(times.closes[:, number], edges[-1])
                well.put(xs, [CLOSES], [[np.inf]], times.closes[:, number] >= edges[-1])
                well.put(xs, [CONVERTS], [[np.inf]], times.converts[:, number] >= never)
            if well.spec.optional:
                xs[~well.is_drilled(xs), well.block] = lowest[well.block]
        return xs

    def _sorted(self, xs: Floats) -> Floats:
        for group in self.groups:
            if len(group) > 1 and group[0].slots:
                slots = np.array([list(well.slots.values()) for well in group])
                blocks = xs[:, slots]
                order = np.lexsort(np.moveaxis(blocks, 2, 0)[::-1], axis=-1)
                xs[:, slots] = np.take_along_axis(blocks, order[:, :, None], axis=1)
        return xs
