"""Sending evaluations to a Dask cluster, through joblib: the user's own, or one on a queue."""

import logging
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from joblib import parallel_config
from joblib.parallel import LokyBackend, get_active_backend

from surrowell.errors import InputError, install_hint
from surrowell.search.queueing.keeper import Keeper
from surrowell.search.queueing.systems import JobRequest

CONNECT_SECONDS = 15
# A batch system may take hours to start the first worker.
WAIT_FOR_WORKERS_SECONDS = 7 * 86_400
# The first covers every part of Dask that has no level of its own.
DASK_LOGS = "distributed", "distributed.client", "tornado.application"
_keepers: list[Keeper] = []
_outer_blocks: list[ExitStack] = []


def has_cluster() -> bool:
    """Whether this process has an active Dask client."""
    distributed = sys.modules.get("distributed")
    try:
        return distributed is not None and distributed.default_client() is not None
    except ValueError:
        return False


def has_lost_scheduler(backend: object) -> bool:
    """Whether a joblib back end is Dask's, and its client has given up on its scheduler."""
    client = getattr(backend, "client", None)
    return getattr(client, "status", "running") in ("closing", "closed")


@contextmanager
def scheduler_at(address: str | None) -> Iterator[None]:
    """Connect a Dask client for the length of the block, if there is an address."""
    with ExitStack() as stack:
        if address is not None:
            try:
                from distributed import Client
            except ImportError:
                hint = install_hint("cluster", "distributed")
                raise InputError(f"--scheduler needs Dask. {hint}") from None
            _quieten(stack)
            try:
                stack.enter_context(Client(address, timeout=CONNECT_SECONDS))
            except (OSError, ValueError) as error:
                raise InputError(f"cannot reach a Dask scheduler at {address}: {error}") from None
        yield


def _quieten(stack: ExitStack) -> None:
    """Dask would log a traceback for each call to a lost scheduler. The run says it once."""
    for log in map(logging.getLogger, DASK_LOGS):
        stack.callback(log.setLevel, log.level)
        log.setLevel(logging.CRITICAL)


def active_queue() -> Keeper | None:
    return _keepers[-1] if _keepers else None


@contextmanager
def on_queue(request: JobRequest | None) -> Iterator[None]:
    """Let the block's work go to a queue's jobs, unless a Dask client is active already."""
    with ExitStack() as own:
        if request and not has_cluster():
            stack = _outer_blocks[-1] if _outer_blocks else own
            keeper = Keeper(request, stack)
            from distributed import Client

            _quieten(stack)
            stack.enter_context(Client(keeper.jobs.cluster))
            _keepers.append(keeper)
            stack.callback(_keepers.remove, keeper)
        yield


@contextmanager
def keeping_jobs() -> Iterator[None]:
    """Any jobs that start in the block last to its end, so that they wait in the queue but once."""
    with ExitStack() as stack:
        _outer_blocks.append(stack)
        stack.callback(_outer_blocks.remove, stack)
        yield


@contextmanager
def preferred_backend(n_jobs: int | None) -> Iterator[int | None]:
    """Use the active Dask client, unless joblib was told otherwise. Yield the jobs to ask for."""
    if has_cluster() and isinstance(get_active_backend()[0], LokyBackend):
        with parallel_config("dask", wait_for_workers_timeout=WAIT_FOR_WORKERS_SECONDS):
            every_worker = queue.request.workers if (queue := active_queue()) else -1
            yield every_worker if n_jobs in (None, 1, -1) else n_jobs
    else:
        yield n_jobs
