"""What is asked for, and what comes back."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from enum import StrEnum
from typing import Any

import numpy as np

from surrowell.arrays import Floats, as_float
from surrowell.errors import MachineError

USE_EVALUATION = ". For several objectives, return Evaluation(values)"


@dataclass(frozen=True)
class Trial:
    """A vector chosen for evaluation, and how it came to be chosen.

    ``number`` is its place in the order of proposal, from 0; it is negative for a point that was
    known without being proposed. ``budget`` is the one in force at the time.
    With a ``realization``, it is evaluated on that one alone.
    """

    number: int
    x: Floats
    stage: str
    batch: int
    budget: int
    predicted: float = math.nan
    realization: int | None = None

    @property
    def is_proposed(self) -> bool:
        return self.number >= 0

    @property
    def key(self) -> tuple[int, bytes]:
        return self.number, self.x.tobytes()


@dataclass(frozen=True)
class Request:
    """What is evaluated outside the budget. ``key`` stands for it and its realization."""

    key: str
    x: Any = None

    @classmethod
    def at(cls, x: Floats, realization: int) -> Request:
        return cls(f"{realization} {x.tobytes().hex()}", x)


@dataclass(frozen=True)
class Evaluation:
    """What a function returns to ``minimize``, or is told, when one number is not enough.

    Parameters
    ----------
    value : float, or a sequence of them
        What is minimised. Several values ask for their Pareto front.
    constraints : sequence of float, or a dict of them by name
        Limits that are known only after evaluating. The point is feasible if all are at most 0.

    Examples
    --------
    >>> from surrowell import minimize
    >>> result = minimize(lambda x: Evaluation(x[0], [0.3 - x[0]]), [(0, 1)], budget=25)
    >>> round(result.fun, 2)
    0.3
    """

    value: Any
    constraints: Any = ()

    def as_outcome(self) -> Outcome:
        given = self.constraints
        limits = given.items() if isinstance(given, Mapping) else enumerate(_listed(given), start=1)
        named = {f"constraint_{name}": limit for name, limit in limits}
        return Outcome(tuple(_listed(self.value)), named)


def _listed(numbers: Any) -> list[Any]:
    is_several = isinstance(numbers, Iterable) and getattr(numbers, "ndim", 1) > 0
    if is_several and not isinstance(numbers, str | Mapping):
        return list(numbers)
    return [] if numbers is None else [numbers]


def _holds_several_results(returned: Any) -> bool:
    """As ``[cost, mass]`` does. ``[]`` or ``(nan, "crashed")`` may well stand for a failure."""
    try:
        if isinstance(returned, Mapping):
            returned = list(returned.values())
        items = _listed(returned)
        while len(items) == 1 and isinstance(items[0], list | tuple | np.ndarray):
            items = list(items[0])
        has_text = any(isinstance(item, str) for item in items)
        return len(items) > 1 and not has_text and math.isfinite(as_float(items[0]))
    except TypeError, ValueError, OverflowError:
        return False


@dataclass(frozen=True)
class Outcome:
    """What an evaluation gave. An objective may return one in place of a number.

    Attributes
    ----------
    values : one for each objective, to be minimised; none for a failure
    constraints : by name, those known only after evaluating. Each is met at or below zero
    details : further figures, which become columns of the history
    attachment : bulky, and passed on only for a new best
    by_period : if known, what each period of time adds to the first value
    source : text from which the objective can work the values out again, on other terms
    """

    values: tuple[float, ...] = ()
    constraints: dict[str, float] = field(default_factory=dict)
    error: str = ""
    details: dict[str, float] = field(default_factory=dict)
    attachment: Any = None
    by_period: tuple[float, ...] = ()
    source: str = ""

    @classmethod
    def of(cls, returned: Any) -> Outcome:
        """Read what an objective returned. Anything but finite numbers is a failure."""
        if isinstance(returned, Evaluation):
            outcome = cls.of(returned.as_outcome())
            return replace(outcome, details=outcome.constraints)
        outcome = returned if isinstance(returned, Outcome) else cls((returned,))
        if outcome.error:
            return outcome
        shown = ", ".join(f"{value!r:.80}" for value in outcome.values)
        try:
            values = tuple(map(as_float, outcome.values))
        except TypeError, ValueError, OverflowError:
            hint = USE_EVALUATION * _holds_several_results(returned)
            return cls(error=f"the objective returned {shown}, not a number{hint}")
        try:
            constraints = {name: as_float(value) for name, value in outcome.constraints.items()}
        except TypeError, ValueError, OverflowError:
            shown = f"{list(outcome.constraints.values())!r:.80}"
            return cls(error=f"the objective returned the constraints {shown}, not numbers")
        if not (values and all(map(math.isfinite, values))):
            return cls(error=f"the objective returned {', '.join(map(str, values)) or 'no value'}")
        for name in (name for name, value in constraints.items() if not math.isfinite(value)):
            return cls(error=f"the objective returned {constraints[name]} for {name}")
        return replace(outcome, values=values, constraints=constraints)

    @property
    def value(self) -> float:
        """The first objective's; NaN for a failure."""
        return self.values[0] if self.values else math.nan

    @property
    def needs_wrapping(self) -> bool:
        """Whether it failed for giving several numbers outside an ``Evaluation``."""
        return self.error.endswith(USE_EVALUATION)

    @property
    def broken(self) -> list[str]:
        return [name for name, excess in self.constraints.items() if excess > 0]

    @property
    def violation(self) -> float:
        return sum((excess for excess in self.constraints.values() if excess > 0), 0.0)

    @property
    def status(self) -> str:
        return "failed" if self.error else "infeasible" if self.violation else "ok"


class Fidelity(StrEnum):
    """What gave an outcome: the objective, a cheap model of it, or a side run for a report."""

    TRUE = "true"
    GUIDE = "guide"
    SIDE = "side"


@dataclass(frozen=True)
class Entry[Subject: (Trial, Request) = Trial]:
    """One evaluation: of one trial, on one realization, at one fidelity.

    ``cost`` is what it took from the budget: nothing if it was reused, or is not a true one. An
    entry with a ``fault`` failed through no fault of the point's, and is never stored.
    """

    trial: Subject
    realization: int
    outcome: Outcome
    seconds: float
    fidelity: Fidelity = Fidelity.TRUE
    cost: int = 1
    fault: MachineError | None = None


@dataclass(frozen=True)
class Record:
    """A trial's outcome over all its realizations, and what they took from the budget.

    ``members`` holds each realization's own outcome, if there are several. ``lacks_limits`` marks
    a known result that came without some constraint which other points have.
    """

    trial: Trial
    outcome: Outcome
    cost: int
    members: tuple[Outcome, ...] = ()
    lacks_limits: bool = False

    @property
    def is_whole(self) -> bool:
        return self.trial.realization is None

    @property
    def by_realization(self) -> tuple[Outcome, ...]:
        return self.members or (self.outcome,)

    @property
    def status(self) -> str:
        """A point that is *unchecked*, or only *sampled* by one realization, is never the best."""
        if self.lacks_limits:
            return "unchecked"
        return self.outcome.status if self.is_whole or self.outcome.error else "sampled"


def in_order(records: Iterable[Record]) -> list[Record]:
    """As they were proposed. One that never was comes after the batch in which it became known."""

    def place(record: Record) -> tuple[int, float]:
        return record.trial.batch, record.trial.number if record.trial.is_proposed else math.inf

    return sorted(records, key=place)
