"""Which of one well's values are variables."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from surrowell.arrays import Floats, Ints, Mask
from surrowell.errors import InputError
from surrowell.field.variables.aspects import Aspect
from surrowell.field.variables.controls import ControlKind
from surrowell.field.variables.frame import Frame
from surrowell.field.variables.points import PointLayout
from surrowell.field.variables.records import (
    BRANCH_KINDS,
    CELLS,
    CLOSES,
    CONVERTS,
    DRILLED,
    INJECTS,
    LAYERS,
    OPENS,
    ORDER,
    SEGMENT_KINDS,
    Key,
    Variable,
)
from surrowell.field.variables.spec import WellSpec
from surrowell.field.variables.values import Range, Value, by_step, limits
from surrowell.reservoir.model import Geology
from surrowell.reservoir.plans.controls import WellType
from surrowell.reservoir.plans.trajectory import as_segment, lay_out

_SWITCH = Range(min=0, max=1)


class WellLayout:
    """One well's values by key. Each is a constant or a variable.

    ``start`` is the slot of its first variable, and ``order`` its place in the queue for the rigs.
    """

    def __init__(
        self, name: str, spec: WellSpec, frame: Frame, start: int = 0, order: Value | None = None
    ) -> None:
        self.name, self.spec, self.steps = name, spec, frame.steps
        self._end = frame.edges[-1]
        self.has_path = spec.has_path
        self.points = [PointLayout("heel", spec.heel, frame.geology)] if self.has_path else []
        self.points += [PointLayout("toe", spec.toe, frame.geology)] if spec.toe else []
        self.values = dict(self._values(frame.geology)) | ({} if order is None else {ORDER: order})
        self.zone = frame.zone(spec.zone) if spec.zone else None
        keys = [key for key, value in self.values.items() if isinstance(value, Range)]
        self.slots = {key: start + n for n, key in enumerate(keys)}
        self.block = slice(start, start + len(keys))
        self.is_vertical = not (self.has_path or spec.existing)
        self.variables = [Variable(name, k, self.limits(k), k.role != spec.type) for k in keys]

    def limits(self, key: Key) -> tuple[float, float]:
        return limits(self.values[key])

    def moves(self, keys: Sequence[Key]) -> bool:
        return any(self.limits(key)[0] < self.limits(key)[1] for key in keys)

    @property
    def place_keys(self) -> list[Key]:
        """The keys that say where the well is."""
        return [key for key in self.values if key.kind.aspect in (Aspect.POSITION, Aspect.GEOMETRY)]

    def get(self, xs: Floats, keys: Sequence[Key]) -> Floats:
        """A column for each key."""
        table = np.empty((len(xs), len(keys)))
        for n, key in enumerate(keys):
            table[:, n] = xs[:, self.slots[key]] if key in self.slots else self.limits(key)[0]
        return table

    def put(
        self, xs: Floats, keys: Sequence[Key], table: ArrayLike, rows: Any = slice(None)
    ) -> None:
        """Write those columns that are variables, within their bounds."""
        for key, column in zip(keys, np.transpose(table), strict=True):
            if key in self.slots:
                low, high = self.limits(key)
                xs[rows, self.slots[key]] = np.minimum(np.maximum(column, low), high)

    def is_drilled(self, xs: Floats) -> Mask:
        return self.get(xs, [DRILLED])[:, 0] > 0

    def begins_as(self, xs: Floats, role: WellType) -> Mask:
        drilled, injects = self.get(xs, [DRILLED, INJECTS]).T > 0
        return np.asarray(drilled & (injects == (role == "injector")))

    def control_keys(self, role: WellType, kind: ControlKind) -> list[Key]:
        """One a step; none if the role has no such control."""
        keys = [Key(kind, role=role, step=step) for step in range(self.steps)]
        return keys if keys[0] in self.values else []

    def cells(self, xs: Floats) -> Ints:
        """A vertical well's i, j, top and bottom. With a zone, the layers shrink to lie in it."""
        cells = self.get(xs, CELLS).astype(np.intp)
        if self.zone is not None:
            i, j, top, bottom = cells.T
            layers = np.arange(1, self.zone.shape[2] + 1)
            is_open = (
                self.zone[i - 1, j - 1] & (top[:, None] <= layers) & (layers <= bottom[:, None])
            )
            ends = layers[is_open.argmax(axis=1)], layers[::-1][is_open[:, ::-1].argmax(axis=1)]
            cells[:, 2:] = np.where(is_open.any(axis=1), ends, (top, bottom)).T
        return cells

    def places(self, xs: Floats, point: PointLayout) -> Floats:
        """Of its heel or its toe, on the grid."""
        return point.on_grid(self.get(xs, point.keys))

    def move(self, xs: Floats, point: PointLayout, places: Floats, rows: Any = slice(None)) -> None:
        self.put(xs, point.keys, point.as_given(places), rows)

    def pieces(self, xs: Floats) -> Floats:
        """The straight pieces of a well with a path, in the deck's length unit."""
        segments, branches = (
            self.get(xs, [key for key in self.values if key.part == part])
            for part in ("segment", "branch")
        )
        heels, *toes = (self.places(xs, point) for point in self.points)
        segments = as_segment(toes[0] - heels) if toes else segments
        return lay_out(
            heels,
            segments.reshape(len(xs), len(self.spec.segments) or 1, len(SEGMENT_KINDS)),
            branches.reshape(len(xs), len(self.spec.branches), len(BRANCH_KINDS)),
        )

    def fixed(self, x: Floats, opens: float) -> WellSpec | None:
        """The well with every value filled in, given when it opens; None if it is not drilled.

        Dates that never come are left out, and so is a well that then follows the deck to the end.
        """
        value = dict(
            zip(self.values, self.get(x[None], list(self.values))[0].tolist(), strict=True)
        )
        spec = self.spec
        role: WellType = "injector" if value[INJECTS] else "producer"
        data: dict[str, Any] = {"name": self.name, "type": role, "existing": spec.existing}
        if not value[DRILLED]:
            return spec.left_out() if spec.is_paid_for else None  # a workover that is not made
        if spec.is_perforated:
            data |= {key.word: int(value[key]) for key in LAYERS}
        if self.is_vertical:
            cells = zip(CELLS, self.cells(x[None])[0].tolist(), strict=True)
            data |= {key.word: index for key, index in cells}
        if self.has_path:
            data |= {p.keys[0].part: {key.word: value[key] for key in p.keys} for p in self.points}
            data["segments"] = [
                {kind.key: value[Key(kind, "segment", n)] for kind in SEGMENT_KINDS}
                for n in range(len(spec.segments))
            ]
            data["branches"] = [
                {kind.key: value[Key(kind, "branch", n)] for kind in BRANCH_KINDS}
                for n in range(len(spec.branches))
            ]
        data |= self._fixed_controls(value, role)
        if value[CLOSES] < self._end:
            data["closes"] = value[CLOSES]
        if value[CONVERTS] < min(value[CLOSES], self._end):
            data["converts"] = value[CONVERTS]
            data["as_injector"] = self._fixed_controls(value, "injector")
        if spec.follows_deck and not {"closes", "converts"}.intersection(data):
            return None
        kept = spec.model_dump(include={"diameter", "skin", "undrilled", "drilling_days", "cost"})
        is_of_the_conversion = spec.converts is not None and not (
            spec.is_paid_for or spec.is_perforated
        )
        if is_of_the_conversion and "converts" not in data:
            del kept["cost"]
        cut = spec.max_water_cut if role == "producer" else None
        data["group"] = data["group"] or spec.group
        stated_opens = opens if spec.opens is not None else opens or None
        return WellSpec(**data, **kept, opens=stated_opens, max_water_cut=cut)

    def _fixed_controls(self, value: dict[Key, float], role: WellType) -> dict[str, Any]:
        given = self.spec.roles[role]
        data: dict[str, Any] = {"fluid": given.fluid, "lift_table": given.lift_table}
        data |= {"group": given.group, "remove_limits": given.remove_limits}
        for kind in given.by_kind:
            each = [value[key] for key in self.control_keys(role, kind)]
            used = np.compress(given.applies(kind, role, self.steps), each).tolist()
            data[kind.key] = each if len(set(used)) > 1 else used[0]
        return data

    def _values(self, geology: Geology) -> Iterator[tuple[Key, Value]]:
        spec = self.spec
        if not spec.existing:
            yield from self._path_values() if self.has_path else self._cell_values(geology)
        elif spec.is_perforated:
            yield from ((key, v) for key, v in self._cell_values(geology) if key in LAYERS)
        yield DRILLED, _SWITCH if spec.optional else 1
        yield INJECTS, _SWITCH if spec.type == "either" else int(spec.type == "injector")
        for role, controls in spec.roles.items():
            for kind, given in controls.by_kind.items():
                applies = controls.applies(kind, role, self.steps)
                for step, value in enumerate(by_step(given, self.steps)):
                    yield Key(kind, role=role, step=step), value if applies[step] else 0.0
        for key, never in ((OPENS, 0.0), (CLOSES, math.inf), (CONVERTS, math.inf)):
            day = getattr(spec, key.word)
            yield key, never if day is None else day

    def _cell_values(self, geology: Geology) -> Iterator[tuple[Key, Value]]:
        nx, ny, nz = shape = geology.grid.shape
        anywhere: tuple[Value, ...] = Range(min=1, max=nx), Range(min=1, max=ny), 1, nz
        values: dict[Key, Value] = {
            key: getattr(self.spec, key.word) or default
            for key, default in zip(CELLS, anywhere, strict=True)
        }
        for (key, value), size in zip(values.items(), (*shape, nz), strict=True):
            if limits(value)[1] > size:
                raise InputError(
                    f"well {self.name}: {key.word} = {limits(value)[1]:g} is outside the "
                    f"{nx} x {ny} x {nz} grid; cells count from 1"
                )
        top, bottom = (limits(values[key]) for key in LAYERS)
        if top[0] > bottom[1]:
            raise InputError(f"well {self.name}: top is below bottom; layers count downward")
        yield from values.items()

    def _path_values(self) -> Iterator[tuple[Key, Value]]:
        for point in self.points:
            yield from point.values()
        for n, segment in enumerate(self.spec.segments):
            yield from ((Key(k, "segment", n), getattr(segment, k.key)) for k in SEGMENT_KINDS)
        for n, branch in enumerate(self.spec.branches):
            yield from ((Key(k, "branch", n), getattr(branch, k.key)) for k in BRANCH_KINDS)
