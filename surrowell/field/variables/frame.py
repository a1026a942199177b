"""What a study's wells have in common: the rock, the control steps, and how they are drilled."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Annotated

import numpy as np
from pydantic import Field

from surrowell.arrays import Floats, Mask
from surrowell.field.variables.spec import MAX_WELLS
from surrowell.field.variables.values import Count, Number, Positive, Table, Texts
from surrowell.reservoir.model import Geology

# A cell is in the oil zone if it has this share of the saturation of the richest cells, which are
# those at this quantile of the oil in place.
OIL_ZONE_SHARE, RICHEST = 0.6, 0.9
# Less than this is no oil zone, even in a gas field that has nothing richer.
LEAST_OIL_SATURATION = 0.05
MAX_PERIODS = 12


class Platform(Table):
    """On the map. ``kickoff`` is the depth down to which a well is vertical."""

    x: Number
    y: Number
    kickoff: Annotated[Number, Field(ge=0)] = 0.0


class Drilling(Table):
    rigs: Annotated[Count, Field(le=MAX_WELLS)] | None = None
    days_per_well: Positive | None = None
    order: Texts = []
    platform: Platform | None = None
    max_dogleg: Positive | None = None
    max_measured_depth: Positive | None = None


@dataclass(frozen=True)
class Frame:
    """``efficiencies`` has, by well and role, the deck's efficiency factor in each control step."""

    geologies: Sequence[Geology]
    step_days: Sequence[float]
    drilling: Drilling
    efficiencies: Mapping[tuple[str, str], Floats] = field(default_factory=dict)

    @property
    def geology(self) -> Geology:
        return self.geologies[0]

    @property
    def steps(self) -> int:
        return len(self.step_days)

    @cached_property
    def edges(self) -> Floats:
        """The days on which the control steps begin, and the end of the last."""
        return np.cumsum([0.0, *self.step_days])

    @cached_property
    def period_edges(self) -> Floats:
        """Those of the periods that a model learns from: the control steps, merged if many."""
        return self.edges[
            np.unique(np.linspace(0, self.steps, MAX_PERIODS + 1).round().astype(int))
        ]

    def zone(self, fluid: str) -> Mask:
        return self._gas_zone if fluid == "gas" else self._oil_zone

    @cached_property
    def _oil_zone(self) -> Mask:
        return zone_of("oil", self.geologies)

    @cached_property
    def _gas_zone(self) -> Mask:
        return zone_of("gas", self.geologies)


def zone_of(fluid: str, geologies: Sequence[Geology]) -> Mask:
    """The cells that are rich in oil or in gas at the start, on average over the realizations."""
    active, total = np.ones(shape := geologies[0].grid.shape, dtype=bool), np.zeros(shape)
    for each in geologies:
        active &= each.rock.active
        total += each.gas_saturation if fluid == "gas" else each.oil_saturation
    saturation = total * active / len(geologies)
    order = np.argsort(saturation, axis=None)
    volume = np.cumsum((saturation * geologies[0].rock.pore_volume).ravel()[order])
    rich = saturation.ravel()[order[np.searchsorted(volume, RICHEST * volume[-1])]]
    return np.asarray(saturation > max(OIL_ZONE_SHARE * rich, LEAST_OIL_SATURATION))
