"""Every limit on a well or on the field, as one target for the amount that each well moves.

The pressure equation knows only that kind of target. A limit on a phase or on reservoir volume
becomes one through the well's present make-up. A limit on the field is shared among its wells in
proportion to their potentials, the rates that they would have at their pressure limits, as Flow's
group controls share it by default.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from surrowell.arrays import Floats, Mask
from surrowell.reservoir.physics.pvt import GAS, OIL, WATER
from surrowell.reservoir.plans.controls import GroupLimit, Phase
from surrowell.simulators.builtin.roster import STOPPED, Period

# The rows of a make-up: how much of each measure there is in a unit of the well's amount.
ROWS = {Phase.WATER: WATER, Phase.OIL: OIL, Phase.GAS: GAS, Phase.LIQUID: GAS + 1}
RESERVOIR = len(ROWS)
# Choking a well raises its potential. Taking this share of each change stops a swing.
GUIDE_DAMPING = 0.5
# A limit on a phase does not choke a well that has less than about this share of it.
NEGLIGIBLE_CUT, TRACE = 1e-4, 1e-9


class _Group(NamedTuple):
    """A limit, and for each well: whether it is a member, produces, and is of the limit's phase."""

    limit: GroupLimit
    members: Mask
    produces: Mask
    is_of_phase: Mask

    def limited(self, most: Floats, make_up: Floats) -> tuple[Mask, int, float]:
        """The wells that share the limit, its row, and its rate, given the most that each moves."""
        limit, injectors = self.limit, self.members & ~self.produces
        row = RESERVOIR if limit.in_reservoir else ROWS[limit.phase]
        if limit.role == "producer":
            return self.members & self.produces, row, limit.rate
        rate, volumes = limit.rate, most * make_up[RESERVOIR]
        if limit.of_voidage:
            rate *= volumes[self.members & self.produces].sum()
        if limit.in_reservoir:  # the limit is on all that is injected, and this phase tops it up
            rate -= volumes[injectors & ~self.is_of_phase].sum()
        return injectors & self.is_of_phase, row, rate


class Chokes:
    """The limits of one period."""

    def __init__(self, period: Period, names: Sequence[str]) -> None:
        self._own = np.full((RESERVOIR + 1, len(period.orders)), np.inf)
        for well, order in enumerate(period.orders):
            for each in order.control.rates:
                row = RESERVOIR if each.in_reservoir else ROWS[each.phase]
                self._own[row, well] = min(self._own[row, well], each.rate * order.uptime)
        self.is_shut = np.any(self._own == 0, axis=0)
        self.is_stopped = self._own[RESERVOIR] <= STOPPED
        roles = np.array([order.control.role for order in period.orders])
        self._obeys = np.array([order.obeys_groups for order in period.orders])
        self._groups = []
        for limit in period.limits:
            members = np.array([limit.wells is None or name in limit.wells for name in names])
            phases = np.array([order.control.phase == limit.phase for order in period.orders])
            self._groups.append(_Group(limit, members, roles == "producer", phases))
        observed = [np.multiply(o.observed or (0, 0, 0), o.uptime) for o in period.orders]
        self._observed = np.transpose(observed)
        self._guides: Floats | None = None
        own = self._own[RESERVOIR]
        self.limits_reservoir_volume = bool(
            np.any((own > STOPPED) & (own < np.inf))
            or self._observed.any()
            or any(limit.in_reservoir for limit in period.limits)
        )

    def targets(
        self,
        make_up: Floats,
        in_reservoir: Callable[[Floats], Floats],
        potentials: Floats,
        *,
        reshare: bool,
    ) -> Floats:
        """With ``reshare``, the wells' shares of the field's limits follow their potentials.

        ``in_reservoir`` turns surface volumes, by component and well, into reservoir volumes.
        """
        if self._observed.any():
            voidage = in_reservoir(self._observed)
            self._own[RESERVOIR] = np.where(voidage > 0, voidage, self._own[RESERVOIR])
        own = np.where(make_up > TRACE, self._own / np.maximum(make_up, TRACE), np.inf)
        targets = np.where(self.is_shut, 0, own.min(axis=0))
        if not self._groups:
            return targets
        if reshare or self._guides is None:
            before = potentials if self._guides is None else self._guides
            self._guides = before + GUIDE_DAMPING * (potentials - before)
            self._sparing = 1 + NEGLIGIBLE_CUT / np.maximum(make_up, TRACE)
        guides = np.maximum(self._guides, TRACE * potentials.max())
        for group in self._groups:
            most = np.minimum(targets, potentials)
            wells, row, limit = group.limited(most, make_up)
            limit -= (most * make_up[row])[wells & ~self._obeys].sum()
            wells = wells & self._obeys & (make_up[row] > 0)
            most, weights = most[wells], make_up[row, wells]
            if wells.any() and most @ weights > limit:
                claims = (guides * self._sparing[row])[wells]
                if row == RESERVOIR and group.limit.role == "producer":
                    # Flow's guide rate is then the sum of the three surface rates (GuideRate.cpp).
                    claims = claims * make_up[: ROWS[Phase.LIQUID], wells].sum(axis=0) / weights
                share = _share_that_meets(limit, most, claims, weights)
                targets[wells] = np.minimum(targets[wells], share * claims)
        return targets


def _share_that_meets(limit: float, most: Floats, guides: Floats, weights: Floats) -> float:
    """The s for which the weighted sum of min(most, s * guide) is the limit.

    That sum is linear in s between the values at which a well reaches its most.
    """
    shares = np.sort(np.append(most / guides, 0))
    return float(np.interp(limit, np.minimum(most, shares[:, None] * guides) @ weights, shares))
