"""A search's stream of proposals: the user's guesses, then the method, restarted if it stalls."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from surrowell.arrays import Floats
from surrowell.errors import InputError
from surrowell.search.state.context import GUESS, INITIAL, Batch, Context, Proposals, check_batch
from surrowell.search.stops import EXHAUSTED, as_reason

# A method is restarted after this many batches with nothing new in them.
PATIENCE = 50


class Proposer(Protocol):
    @property
    def constraint_handling(self) -> str: ...

    @property
    def can_run_asynchronously(self) -> bool: ...

    @property
    def samples_realizations(self) -> bool: ...

    @property
    def finds_fronts(self) -> bool: ...

    def propose(self, context: Context) -> Proposals[str]: ...


@dataclass(frozen=True)
class Exact(Batch):
    """A batch in the user's units, which scaling to the unit cube and back would blur."""


def restarting(
    method: Proposer, context: Context, guesses: Floats | None, is_lost: Callable[[], bool]
) -> Proposals[str]:
    """``is_lost`` says whether every evaluation so far has failed."""
    if guesses is not None:
        yield Exact(guesses, GUESS)
    if context.dimension == 0:
        yield Batch(np.empty((1, 0)), INITIAL)
        return EXHAUSTED
    context.guesses = context.archive.population
    while True:
        # A local method would stay among failures, so a point that works is found first.
        while is_lost() and len(fresh := context.fresh(context.batch_size)):
            context.guesses = yield Batch(fresh, "restart")
        proposals = method.propose(context)
        if not hasattr(proposals, "send"):
            raise InputError(f"{type(method).__name__}.propose should yield its batches")
        scored, idle = None, 0
        while idle < PATIENCE and not _has_tried_every_point(context):
            try:
                batch = proposals.send(scored)  # type: ignore[arg-type]
            except StopIteration as ending:
                return as_reason(ending.value)
            check_batch(batch, context.dimension)
            used = context.used
            scored = yield batch
            idle = idle + 1 if context.used == used else 0
            if is_lost():
                break
        fresh = context.fresh(1)
        if not len(fresh):
            return EXHAUSTED
        context.guesses = yield Batch(fresh, "restart")


def _has_tried_every_point(context: Context) -> bool:
    return len(context.archive) >= context.space.size and not context.archive.is_estimate.any()
