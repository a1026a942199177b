"""Results that a user hands over: for points that were asked for, or that were known before."""

from collections.abc import Collection, Iterator, Sequence, ValuesView
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from surrowell.arrays import Floats
from surrowell.errors import InputError, warn
from surrowell.search.evaluations import Entry, Evaluation, Outcome, Record, Trial
from surrowell.search.spaces.space import Space

STAGE = "known"


def outcomes_for(count: int, values: Any) -> list[Outcome]:
    """A table with a row for each of ``count`` points has a column for each objective."""
    values = list(values) if isinstance(values, Iterator | ValuesView) else values
    rows = values.to_numpy() if hasattr(values, "columns") else values
    rows = list(rows) if getattr(rows, "ndim", 0) == 2 else rows
    if isinstance(rows, list | tuple) and len(rows) == count:
        return [Outcome.of(Evaluation(row) if _is_a_row(row) else row) for row in rows]
    return [Outcome.of(value) for value in _one_by_one(values)]


def _is_a_row(value: Any) -> bool:
    return isinstance(value, list | tuple) or getattr(value, "ndim", 0) == 1


def _one_by_one(values: Any) -> list[object]:
    """The values as they were given, as an array of them would lose masks and refuse tensors."""
    if isinstance(values, list | tuple):
        is_nested = len(values) == 1 and isinstance(values[0], list | tuple | np.ndarray)
        return _one_by_one(values[0]) if is_nested else list(values)
    if hasattr(values, "tolist") and not isinstance(values, np.ndarray | np.generic):
        return _one_by_one(values.tolist())
    if isinstance(values, np.ndarray) or hasattr(values, "to_numpy") or isinstance(values, range):
        return list(np.ma.ravel(values))
    return [values]


def known_results(
    space: Space, rows: Floats, outcomes: Sequence[Outcome], what: str
) -> list[tuple[Floats, Outcome]]:
    """Those that the search could have proposed itself. A value is never moved to another point."""
    xs = space.check(rows, what)
    is_moved = np.abs(xs - rows) > space.rounding_at(xs)
    is_fractional = np.abs(np.rint(rows) - rows) > space.rounding_at(xs)
    for row, n in np.argwhere(is_fractional & space.integrality):
        raise InputError(f"{what} has {space.names[n]} = {rows[row, n]:g}, which is not an integer")
    is_feasible = ~is_moved.any(axis=1) & (space.violation(xs) == 0)
    if not is_feasible.all():
        warn(f"{np.sum(~is_feasible)} of the points in {what} break a constraint, and are left out")
    return [(xs[row], outcomes[row]) for row in np.flatnonzero(is_feasible).tolist()]


def checked_against(limits: Collection[str], record: Record) -> Record:
    """A known result is not taken to meet a limit of which it says nothing."""
    is_in_doubt = record.trial.stage == STAGE and record.status == "ok"
    if is_in_doubt and any(name not in record.outcome.constraints for name in limits):
        return replace(record, lacks_limits=True)
    return record


def warm_start(space: Space, x0: ArrayLike | None, y0: Any) -> tuple[Floats | None, list[Entry]]:
    """The guesses that are still to be evaluated, and the results that are known."""
    if x0 is None and y0 is not None:
        raise InputError("y0 needs x0, the points that gave those values")
    if x0 is None or y0 is None:
        return None if x0 is None else space.check(x0, "x0"), []
    rows = space.as_rows(x0, "x0")
    if not rows.size:
        return None, []
    outcomes = outcomes_for(len(rows), y0)
    if len(outcomes) != len(rows):
        raise InputError(f"y0 needs a value for each of x0's {len(rows)} rows, not {len(outcomes)}")
    known = known_results(space, rows, outcomes, "x0")
    return None, [
        Entry(Trial(number, x, STAGE, 0, 0), 0, outcome, 0, cost=0)
        for number, (x, outcome) in enumerate(known, start=-len(known))
    ]
