"""The changes that an engineer would try on a plan: move a well, retune, or reschedule."""

import numpy as np

from surrowell.arrays import Floats, Ints
from surrowell.field.variables.aspects import Aspect
from surrowell.field.variables.layout import Layout
from surrowell.field.variables.records import COLUMN
from surrowell.search.spaces.moves import perturb

# These are shares of a variable's range, one drawn for each move, from a cell or two to half of the
# field. Like the chances below they are judgement, checked as a whole by the ablation of moves.
DISTANCES = np.array([0.02, 0.05, 0.15, 0.5])
CONTROL_CHANGES = np.array([0.05, 0.15, 0.4, 1.0])
NUDGE = 0.1
# How often each kind of move is made, where the study has such variables.
WEIGHTS = {Aspect.POSITION: 4.0, Aspect.GEOMETRY: 3.0, Aspect.SWITCH: 1.0, Aspect.CONTROL: 4.0}
WEIGHTS |= {Aspect.TIMING: 2.0, Aspect.ORDER: 3.0, Aspect.PARAMETER: 4.0}
NUDGE_WEIGHT, EXCHANGE_WEIGHT = 1.0, 0.7
CHANCE_OF_A_REVERSAL = 0.3
# Most cells of channelled rock are not worth a try. So, by this chance, a vertical well goes to the
# most conductive of so many columns.
CHANCE_OF_GOOD_ROCK, COLUMNS_DRAWN = 0.75, 3
CHANCE_OF_A_SWAP, CHANCE_OF_AN_END = 0.5, 0.25
CHANCE_OF_EACH_DIMENSION, CHANCE_OF_ALL_WELLS, CHANCE_OF_A_RAMP = 0.5, 0.35, 0.2


class WellMoves:
    """Changes points of the unit cube, one well or one stretch of time at a go.

    ``flow_capacity`` is the kh of each column.
    """

    def __init__(
        self, layout: Layout, free: Ints, integer_step: Floats, flow_capacity: Floats
    ) -> None:
        self._flow_capacity = flow_capacity
        vertical = (w for w in layout.new_wells if all(w.slots.get(key) in free for key in COLUMN))
        slots = np.array([[well.slots[key] for key in COLUMN] for well in vertical], dtype=np.intp)
        self._columns = np.searchsorted(free, slots.reshape(-1, 2))
        self._ranges = np.reshape(layout.bounds, (-1, 2))[slots.reshape(-1, 2)]
        variables = [layout.variables[slot] for slot in free]
        numbers = {well.name: n for n, well in enumerate(layout.wells)}
        self._integer_step, self._steps = integer_step, layout.steps
        own = {slot: len(numbers) + n for n, slot in enumerate(layout.parameters.slots.values())}
        blocks = [own[s] if s in own else numbers[layout.variables[s].well] for s in free.tolist()]
        self.well = np.array(blocks, dtype=np.intp)  # a parameter is a block of its own
        parameters = layout.parameters
        listed = [slot for name, slot in parameters.slots.items() if parameters.free[name].choices]
        self._is_a_choice = np.isin(free, listed)
        self._step = np.array([each.key.step or 0 for each in variables])
        self._opens = np.array([each.opening_direction for each in variables])
        self._is = {
            aspect: np.array([each.kind.aspect is aspect for each in variables], dtype=bool)
            for aspect in Aspect
        }
        moves = {
            Aspect.POSITION: self._move_one_well,
            Aspect.GEOMETRY: self._reshape_one_well,
            Aspect.SWITCH: self._flip_a_switch,
            Aspect.CONTROL: self._retune,
            Aspect.TIMING: self._shift_a_date,
            Aspect.ORDER: self._reorder,
            Aspect.PARAMETER: self._change_parameters,
        }
        kinds = [(moves[each], WEIGHTS[each] * bool(self._is[each].any())) for each in Aspect]
        kinds.append((self._nudge_any, NUDGE_WEIGHT))
        self.places = _like_places(layout, free)
        kinds.append((self._exchange_places, EXCHANGE_WEIGHT * (len(self.places) > 1)))
        self._moves = [move for move, _ in kinds]
        weights = np.array([weight for _, weight in kinds])
        self._chances = weights / weights.sum()

    def __call__(self, points: Floats, rng: np.random.Generator) -> Floats:
        moved = points.copy()
        kind = rng.choice(len(self._moves), len(points), p=self._chances)
        for number, move in enumerate(self._moves):
            if np.any(kind == number):
                moved[kind == number] = move(points[kind == number], rng)
        return moved.clip(0, 1)

    def borrow(self, points: Floats, mates: Floats, rng: np.random.Generator) -> Floats:
        """Move one well of each point to the place of any well of its mate."""
        moved, rows = points.copy(), np.c_[: len(points)]
        ours, theirs = rng.choice(np.vstack(self.places), (2, len(points)))
        moved[rows, ours] = mates[rows, theirs]
        return moved

    def _one_well(self, among: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
        return np.asarray(
            among & (self.well == rng.choice(np.unique(self.well[among]), (count, 1)))
        )

    def _move_one_well(self, points: Floats, rng: np.random.Generator) -> Floats:
        distance = np.maximum(rng.choice(DISTANCES, (len(points), 1)), self._integer_step)
        chosen = self._one_well(self._is[Aspect.POSITION], len(points), rng)
        moved = points + chosen * distance * rng.standard_normal((COLUMNS_DRAWN, *points.shape))
        low, high = np.moveaxis(self._ranges, 2, 0)
        cells = np.minimum(low + moved[..., self._columns].clip(0, 1) * (high - low + 1), high)
        i, j = np.moveaxis(cells.astype(np.intp) - 1, 3, 0)
        best = np.sum(self._flow_capacity[i, j] * chosen[:, self._columns[:, 0]], axis=2).argmax(0)
        return moved[best * (rng.random(len(points)) < CHANCE_OF_GOOD_ROCK), np.arange(len(points))]

    def _exchange_places(self, points: Floats, rng: np.random.Generator) -> Floats:
        """Of two unlike wells, or of as many as two groups have, which reverses a flood."""
        moved = points.copy()
        for row, point in zip(moved, points, strict=True):
            one, other = (self.places[n] for n in rng.permutation(len(self.places))[:2])
            count = min(len(one), len(other)) if rng.random() < CHANCE_OF_A_REVERSAL else 1
            one, other = (each[rng.permutation(len(each))[:count]] for each in (one, other))
            row[one], row[other] = point[other], point[one]
        return moved

    def _reshape_one_well(self, points: Floats, rng: np.random.Generator) -> Floats:
        chosen = self._one_well(self._is[Aspect.GEOMETRY], len(points), rng)
        chosen &= rng.random(points.shape) < CHANCE_OF_EACH_DIMENSION
        distance = np.maximum(rng.choice(DISTANCES, points.shape), self._integer_step)
        return points + chosen * distance * rng.standard_normal(points.shape)

    def _flip_a_switch(self, points: Floats, rng: np.random.Generator) -> Floats:
        switch = rng.choice(np.flatnonzero(self._is[Aspect.SWITCH]), (len(points), 1))
        return np.where(np.arange(points.shape[1]) == switch, 1 - points, points)

    def _retune(self, points: Floats, rng: np.random.Generator) -> Floats:
        """Open up or choke one well, or all of them, over a stretch of time or along a ramp."""
        count = len(points)
        wells = self._one_well(self._is[Aspect.CONTROL], count, rng)
        wells |= self._is[Aspect.CONTROL] & (rng.random((count, 1)) < CHANCE_OF_ALL_WELLS)
        # Drawn past both ends, so that many stretches reach the first or the last step.
        ends = rng.integers(-(self._steps // 2), self._steps * 3 // 2, (2, count, 1))
        first, last = np.sort(ends.clip(0, self._steps - 1), axis=0)
        stretch = (first <= self._step) & (self._step <= last)
        ramp = 1 - 2 * self._step / max(self._steps - 1, 1)
        profile = np.where(rng.random((count, 1)) < CHANCE_OF_A_RAMP, ramp, stretch)
        change = rng.choice(CONTROL_CHANGES, (count, 1)) * rng.standard_normal((count, 1))
        return np.asarray(points + wells * profile * change * self._opens)

    def _shift_a_date(self, points: Floats, rng: np.random.Generator) -> Floats:
        """By a little or a lot, or to either end of its range: "at once" and "never" are common."""
        count = len(points)
        date = rng.choice(np.flatnonzero(self._is[Aspect.TIMING]), (count, 1))
        distance = np.maximum(rng.choice(DISTANCES, (count, 1)), self._integer_step)
        shift = distance * rng.standard_normal((count, 1))
        shift = np.where(rng.random((count, 1)) < CHANCE_OF_AN_END, np.sign(shift), shift)
        return np.asarray(points + (np.arange(points.shape[1]) == date) * shift)

    def _reorder(self, points: Floats, rng: np.random.Generator) -> Floats:
        """Swap two wells in the queue, or take one out and put it in at another's place."""
        slots, rows = np.flatnonzero(self._is[Aspect.ORDER]), np.arange(len(points))
        places = points[:, slots].argsort(axis=1).argsort(axis=1).astype(float)
        one = rng.integers(len(slots), size=len(points))
        other = (one + rng.integers(1, len(slots), size=len(points))) % len(slots)
        old, new = places[rows, one], places[rows, other]
        places[rows, one] = new + np.sign(new - old) / 2
        places[rows, other] = np.where(rng.random(len(points)) < CHANCE_OF_A_SWAP, old, new)
        moved = points.copy()
        moved[:, slots] = (places.argsort(axis=1).argsort(axis=1) + 0.5) / len(slots)
        return moved

    def _change_parameters(self, points: Floats, rng: np.random.Generator) -> Floats:
        """One of them, and each of the others by chance. Choices have no order, so any may come."""
        among = self._is[Aspect.PARAMETER]
        chosen = self._one_well(among, len(points), rng)
        chosen |= among & (rng.random(points.shape) < 1 / among.sum())
        distance = np.maximum(rng.choice(DISTANCES, (len(points), 1)), self._integer_step)
        shifted = points + distance * rng.standard_normal(points.shape)
        changed = np.where(self._is_a_choice, rng.random(points.shape), shifted)
        return np.where(chosen, changed, points)

    def _nudge_any(self, points: Floats, rng: np.random.Generator) -> Floats:
        return perturb(points, rng, self._integer_step, NUDGE)


def _like_places(layout: Layout, free: Ints) -> list[Ints]:
    """For each type of well, the columns of its wells' places, with a row for each well.

    Only wells that may stand in the same ranges can take each other's places, so these are the
    most that share their ranges.
    """
    by_ranges: dict[tuple[object, ...], dict[object, list[list[int]]]] = {}
    for well in layout.new_wells:
        slots = [
            s for key, s in well.slots.items() if key.kind.aspect is Aspect.POSITION and s in free
        ]
        if slots:
            ranges = tuple((layout.variables[s].key, layout.bounds[s]) for s in slots)
            by_type = by_ranges.setdefault(ranges, {})
            by_type.setdefault(well.spec.type, []).append(np.searchsorted(free, slots).tolist())
    most = max(by_ranges.values(), key=lambda each: sum(map(len, each.values())), default={})
    return [np.array(wells) for wells in most.values()]
