"""What a command that simulates needs around it: its signals, its cluster, and its study."""

import signal
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from surrowell.cli.terminal import progress_by_stage
from surrowell.runs.study import Study, load_study
from surrowell.search.evaluating.cluster import keeping_jobs, scheduler_at


@contextmanager
def session(scheduler: str | None = None) -> Iterator[None]:
    # SIGTERM is how a batch system says stop, and a script's background job starts deaf to SIGINT.
    for stop in (signal.SIGINT, signal.SIGTERM):
        signal.signal(stop, signal.default_int_handler)
    with scheduler_at(scheduler), keeping_jobs():
        yield


def loaded(source: str, **options: Any) -> Study:
    with progress_by_stage() as show:
        return load_study(source, progress=show, **options)
