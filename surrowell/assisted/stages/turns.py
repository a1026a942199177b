"""Filling batches from several stages in turn."""

from collections import Counter
from collections.abc import Callable, Iterator
from itertools import islice

from surrowell.search.state.context import Batch, Context


def next_batch[Stage](
    context: Context, turns: Iterator[Stage], propose: Callable[[Stage, int], Batch]
) -> Batch:
    """Give each stage as many points of the batch as it has turns. None repeats another's."""
    batch = Batch.empty(context.dimension)
    for stage, count in Counter(islice(turns, context.batch_size)).items():
        batch += propose(stage, count)
        context.reserve(batch.points)
    return batch
