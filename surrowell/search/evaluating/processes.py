"""Starting a worker process, and packing an objective for it."""

import random
import signal
from multiprocessing.connection import Connection
from typing import Any

import cloudpickle
import numpy as np
from joblib.externals.loky import ProcessPoolExecutor

from surrowell.errors import InputError, MachineError, warn
from surrowell.search.evaluating.objective import Evaluate
from surrowell.search.evaluating.watcher import lifeline, watch_this_worker
from surrowell.shelf import Referrer

WORKER_DIED = "the worker died: a crash, or too little memory"


def one_process(environment: dict[str, str], *, own_group: bool = False) -> ProcessPoolExecutor:
    """In a process group of its own, a worker is out of reach of the terminal and its Ctrl-Z."""
    return ProcessPoolExecutor(
        1, initializer=_follow_parent, initargs=(lifeline(), own_group), env=environment
    )


def _follow_parent(parents_lifeline: Connection | None, own_group: bool) -> None:
    """In a worker: leave stopping to the parent, and do not outlive it."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    # A batch system signals every process, and a worker that died of it would count as a failure.
    signal.signal(signal.SIGTERM, lambda *_: None)
    if parents_lifeline is not None:
        watch_this_worker(parents_lifeline, own_group=own_group)


class _Packer(Referrer):
    """Notices a random generator, of which every worker would get a copy in the same state."""

    has_generator = False

    def reducer_override(self, value: Any) -> Any:
        self.has_generator |= isinstance(
            value, np.random.Generator | np.random.RandomState | random.Random
        )
        return super().reducer_override(value)


def pack(evaluate: Evaluate, *, embeds: bool = False) -> bytes:
    """With ``embeds``, it holds the items of any shelf, and not only where they lie."""
    packer = _Packer(embeds=embeds)
    try:
        pickled = packer.pickled(evaluate)
    except MachineError:
        raise
    except Exception as error:
        raise InputError(f"the objective cannot be sent to workers: {error}") from error
    if packer.has_generator:
        warn(
            "the objective holds a random generator. Each worker gets a copy, so they draw the "
            "same numbers, and the history depends on the workers. Seed a generator from x instead"
        )
    return cloudpickle.dumps(pickled)
