"""The search space of a well problem."""

from collections.abc import Mapping, Sequence

import numpy as np

from surrowell.arrays import Floats
from surrowell.field.constraints.repair import Repair
from surrowell.field.constraints.routes import Routes
from surrowell.field.constraints.rules import plan_constraints
from surrowell.field.constraints.site import Site
from surrowell.field.constraints.spec import Constraints
from surrowell.field.differences import Differences
from surrowell.field.economic_limit import last_day_of
from surrowell.field.variables.frame import Frame
from surrowell.field.variables.layout import Layout
from surrowell.field.variables.moves import WellMoves
from surrowell.field.variables.parameters import Parameter
from surrowell.field.variables.records import DRILLED
from surrowell.field.variables.spec import WellSpec
from surrowell.search.evaluations import Outcome
from surrowell.search.spaces.space import Space


class FieldSpace(Space):
    """Knows which plans can be drilled, and which are the same plan under other names."""

    def __init__(
        self,
        wells: Sequence[WellSpec],
        frame: Frame,
        site: Site,
        rules: Constraints,
        parameters: Mapping[str, Parameter] = {},
    ) -> None:
        self.site, self.layout = site, Layout(wells, frame, parameters)
        layout, self.routes = self.layout, Routes(site, frame.drilling)
        constraints = [
            *plan_constraints(layout, site, rules),
            *self.routes.constraints(layout.new_wells),
        ]
        bounds = np.reshape(layout.bounds, (-1, 2))
        super().__init__(bounds, layout.integrality, constraints, layout.names, layout.log_scale)
        is_parameter = np.isin(self.free, list(layout.parameters.slots.values()))
        # Then there is nothing for well features to describe, or for a well's moves to change.
        self.is_of_parameters = bool(is_parameter.any() and is_parameter.all())
        if not self.is_of_parameters:
            self.moves = moves = WellMoves(layout, self.free, self.integer_step, site.column_kh)
            self.blocks, self.borrow = moves.well, moves.borrow if moves.places else None
        self.repairer, self.differences = (
            Repair(layout, site, rules),
            Differences(site, layout, self.free),
        )
        switches = [well.slots.get(DRILLED) for well in layout.wells]
        self.options = self.free[np.isin(self.free, [n for n in switches if n is not None])]

    def repair(self, xs: Floats) -> Floats:
        return self.repairer(xs)

    def differ(self, xs: Floats, outcomes: Sequence[Outcome | None]) -> bool:
        first, second = (last_day_of([each]) if each else np.inf for each in outcomes)
        return bool(self.differences(*xs, last_days=(first, second)))

    def canonical(self, xs: Floats) -> Floats:
        return self.layout.signatures(xs)
