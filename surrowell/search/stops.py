"""Why a search ended. A reason reads as the text that users see, and has a cause for programs."""

from collections.abc import Iterable
from enum import Enum, auto
from typing import Any, Self


class Cause(Enum):
    NONE_YET = auto()
    UNKNOWN = auto()  # format 1 stored only the words
    BUDGET = auto()
    NOTHING_LEFT = auto()
    CONVERGED = auto()
    TOLERANCE = auto()
    USER = auto()
    ERROR = auto()  # of the method, a surrogate or a callback
    # After these two, the same call tries the failed points again.
    ALL_FAILED = auto()
    MACHINE = auto()


class StopReason(str):
    cause: Cause

    def __new__(cls, text: str, cause: Cause) -> Self:
        reason = super().__new__(cls, text)
        reason.cause = cause
        return reason

    def __reduce__(self) -> tuple[Any, ...]:
        return StopReason, (str(self), self.cause)

    @property
    def is_cut_short(self) -> bool:
        """Whether the search had more to do, or still has."""
        return self.cause in (Cause.NONE_YET, Cause.USER, Cause.ERROR, Cause.MACHINE)

    @property
    def is_failure(self) -> bool:
        return self.cause in (Cause.ALL_FAILED, Cause.MACHINE)


RUNNING = StopReason("", Cause.NONE_YET)
NOT_FINISHED = StopReason("not finished", Cause.NONE_YET)
BUDGET_SPENT = StopReason("budget spent", Cause.BUDGET)
EXHAUSTED = StopReason("search space exhausted", Cause.NOTHING_LEFT)
NOTHING_FOUND = StopReason("no new feasible point was found", Cause.NOTHING_LEFT)
CONVERGED = StopReason("converged", Cause.CONVERGED)
INTERRUPTED = StopReason("interrupted", Cause.USER)
BY_CALLBACK = StopReason("stopped by the callback", Cause.USER)


def as_reason(ending: str | None) -> StopReason:
    """A method of the user's own may end with any words, or with none."""
    if not ending:
        return StopReason("the method ended", Cause.CONVERGED)
    return ending if isinstance(ending, StopReason) else StopReason(str(ending), Cause.CONVERGED)


def all_failed(first_cause: str) -> StopReason:
    text = f"every evaluation failed; the first cause was {first_cause}"
    return StopReason(text, Cause.ALL_FAILED)


def unreadable(cause: str) -> StopReason:
    return StopReason(f"stopped because {cause}", Cause.ALL_FAILED)


def none_feasible(reason: StopReason, broken: Iterable[str]) -> StopReason:
    """``broken`` names the constraints of the point that came nearest."""
    text = f"{reason}, and no point was feasible; the nearest broke {', '.join(broken)}"
    return StopReason(text, reason.cause)


def machine_failed(cause: str) -> StopReason:
    return StopReason(
        f"stopped by a failure that is no fault of the points: {cause}", Cause.MACHINE
    )


def by_exception(error: BaseException) -> StopReason:
    if isinstance(error, KeyboardInterrupt):
        return INTERRUPTED
    return StopReason(f"stopped by {type(error).__name__}: {error}", Cause.ERROR)
