"""When the wells of many plans open, close and are converted. Times are days from the start."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from surrowell.arrays import Floats, Ints, Mask
from surrowell.errors import InputError
from surrowell.field.variables.frame import Drilling, Frame
from surrowell.field.variables.records import DRILLED, EVENTS, INJECTS, ORDER
from surrowell.field.variables.spec import WellSpec
from surrowell.field.variables.values import Range, Value
from surrowell.field.variables.well_layout import WellLayout
from surrowell.reservoir.plans.controls import WellType


def queue_of(specs: Sequence[WellSpec], drilling: Drilling) -> dict[str, Value]:
    """Each well's place in the queue for the rigs, or its range of places. Empty without rigs."""
    wells = {name: spec for spec in specs if spec.is_paid_for for name in spec.names}
    takes_time = any(spec.drilling_days for spec in specs) or drilling.days_per_well
    if not (takes_time or drilling.rigs or drilling.order):
        return {}
    for name, spec in wells.items():
        if not (spec.drilling_days or drilling.days_per_well):
            raise InputError(f"drilling.days_per_well is missing, and {name} has no drilling_days")
    if not drilling.order:
        is_free = len(wells) > (drilling.rigs or 1)
        return {
            name: Range(min=1, max=len(wells)) if is_free else place
            for place, name in enumerate(wells, start=1)
        }
    order = [name.strip() for name in drilling.order]
    for name in order:
        if name not in wells:
            known = ", ".join(wells) or "none"
            raise InputError(
                f"drilling.order: {name} is not a well to be drilled; those are {known}"
            )
        if order.count(name) > 1:
            raise InputError(f"drilling.order names {name} twice")
    if missing := [name for name in wells if name not in order]:
        raise InputError(f"drilling.order leaves out {', '.join(missing)}")
    return {name: order.index(name) + 1 for name in wells}


def drilled_on(days: Floats, rigs: int) -> Floats:
    """When each well is finished, if each in turn goes to the rig that is free first.

    ``days`` has a row for each plan, with each well's drilling time in the order of the queue.
    """
    rows, free, finished = np.arange(len(days)), np.zeros((len(days), rigs)), np.empty(days.shape)
    for place in range(days.shape[1]):
        rig = free.argmin(axis=1)
        free[rows, rig] += days[:, place]
        finished[:, place] = free[rows, rig]
    return finished


@dataclass(frozen=True)
class Times:
    """By plan and well. What never happens is at infinity, such as an undrilled well's opening."""

    opens: Floats
    closes: Floats
    converts: Floats
    injects: Mask

    def acts_as(self, role: WellType, edges: Floats) -> Mask:
        """By plan, well and interval: whether it has that role for some of the interval.

        ``edges`` are the same for all plans, or have a row for each.
        """
        changes = np.where(self.injects, 0, self.converts)
        if role == "injector":
            begins, ends = np.maximum(self.opens, changes), self.closes
        else:
            begins, ends = self.opens, np.minimum(self.closes, changes)
        edges = edges[..., None, :]
        first: Floats = np.maximum(begins[..., None], edges[..., :-1])
        last: Floats = np.minimum(ends[..., None], edges[..., 1:])
        return first < last


class Calendar:
    """A well opens when it is drilled, or on its ``opens`` if that is later. No rig waits for that.

    Attributes
    ----------
    queued : the numbers of the wells that wait for a rig
    rig_days : how long each of those takes to drill
    has_event : by event and well, whether it may fall within the plan
    """

    def __init__(self, wells: Sequence[WellLayout], frame: Frame) -> None:
        self._wells, self._rigs = wells, frame.drilling.rigs or 1
        self._end = frame.edges[-1]
        self.queued = [n for n, well in enumerate(wells) if ORDER in well.values]
        usual = frame.drilling.days_per_well
        self.rig_days = np.array([wells[n].spec.drilling_days or usual for n in self.queued], float)
        given = [[getattr(w.spec, key.word) is not None for w in wells] for key in EVENTS]
        self.has_event = np.array(given, dtype=bool).reshape(len(EVENTS), len(wells))
        self.has_event[0, self.queued] = True

    def __call__(self, xs: Floats) -> Times:
        table = np.empty((len(xs), len(self._wells), len(EVENTS) + 2))
        for n, well in enumerate(self._wells):
            table[:, n] = well.get(xs, [*EVENTS, DRILLED, INJECTS])
        opens, closes, converts, is_drilled, injects = np.moveaxis(table, 2, 0)
        if self.queued:
            opens[:, self.queued] = np.maximum(opens[:, self.queued], self.finished(xs))
        return Times(np.where(is_drilled, opens, np.inf), closes, converts, injects > 0)

    def finished(self, xs: Floats) -> Floats:
        """For each plan, the day on which each queued well leaves its rig."""
        days = self.rig_days * np.transpose([self._wells[n].is_drilled(xs) for n in self.queued])
        rows, turns, finished = np.arange(len(xs))[:, None], self.turns(xs), np.empty(days.shape)
        finished[rows, turns] = drilled_on(days[rows, turns], self._rigs)
        return finished

    def event_days(self, times: Times) -> Floats:
        """A column for each event that may happen. One that does not is put at the plan's end."""
        events = np.stack([times.opens, times.closes, times.converts], axis=1)
        return np.asarray(events[:, self.has_event].clip(max=self._end))

    def places(self, xs: Floats) -> Floats:
        return np.hstack([self._wells[n].get(xs, [ORDER]) for n in self.queued])

    def turns(self, xs: Floats) -> Ints:
        """For each plan, the queued wells in the order of drilling, as indices into ``queued``.

        Wells that claim one place go in the study's order if a place before them is free, and
        otherwise in reverse. So any two neighbours can be swapped by moving one of them one place.
        """
        places = self.places(xs)
        ahead = np.sum(places[:, None, :] < places[:, :, None], axis=2)
        tie_break = np.where(ahead < places - 1, 1, -1) * np.arange(places.shape[1])
        return np.lexsort((tie_break, places), axis=1)
