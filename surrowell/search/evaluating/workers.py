"""Running evaluations on joblib's back ends, one at a time to each free worker.

``joblib.Parallel`` does not fit here: it cannot take new tasks that depend on results still to
come, and when one of its processes dies it kills the others' work, which may be hours old.
"""

import os
import uuid
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import BrokenExecutor, Future, InvalidStateError
from contextlib import suppress
from dataclasses import dataclass
from numbers import Integral
from queue import Empty, SimpleQueue
from typing import Any

import cloudpickle
from joblib import Parallel, cpu_count, effective_n_jobs
from joblib.externals.loky import ProcessPoolExecutor
from joblib.parallel import LokyBackend, ParallelBackendBase, get_active_backend

from surrowell.errors import InputError, MachineError, warn
from surrowell.scratch import CACHE_VARIABLE
from surrowell.search.evaluating.cluster import active_queue, has_lost_scheduler
from surrowell.search.evaluating.objective import (
    Attempt,
    Evaluate,
    Task,
    attempt,
    failure,
    run_here,
)
from surrowell.search.evaluating.processes import WORKER_DIED, one_process, pack
from surrowell.search.evaluations import Entry, Outcome
from surrowell.search.queueing.worker import pause_if_a_job
from surrowell.shelf import OutOfReachError

MAX_WORKERS = 4096
SECONDS_BETWEEN_CHECKS = 1.0


def check_jobs(n_jobs: int | None) -> None:
    is_whole = n_jobs is None or isinstance(n_jobs, Integral)
    if not is_whole or n_jobs == 0 or (n_jobs or 0) > MAX_WORKERS:
        raise InputError(f"the number of jobs is from 1 to {MAX_WORKERS}, or -1 for every core")


def worker_count(n_jobs: int | None) -> int:
    """Read ``n_jobs`` as scikit-learn does: -1 is every core, and None follows joblib's config."""
    check_jobs(n_jobs)
    is_dask = type(get_active_backend()[0]).__name__ == "DaskDistributedBackend"
    if is_dask and n_jobs and n_jobs > 0:  # Dask would ignore it
        return n_jobs
    return int(effective_n_jobs(n_jobs))


class Workers(ABC):
    """Unless it ``may_embed`` a shelf in what it sends, a worker that cannot see one fails."""

    may_embed = True

    def __init__(self, count: int) -> None:
        self.count, self._running = count, 0
        self._set_aside = deque[Entry[Any]]()

    @property
    def busy(self) -> int:
        """How many tasks have been submitted whose entries have not been taken."""
        return self._running + len(self._set_aside)

    @property
    def has_room(self) -> bool:
        return self._running < self.count

    def submit(self, task: Task[Any]) -> None:
        self._submit(task)
        self._running += 1

    def finished(self, *, wait: bool) -> Iterator[Entry[Any]]:
        """Every entry that is ready. With ``wait``, at least one."""
        while self.busy and (
            entry := self._set_aside.popleft() if self._set_aside else self._take(wait=wait)
        ):
            wait = False
            yield entry

    def run_all(self, tasks: Iterable[Task[Any]]) -> Iterator[Entry[Any]]:
        """Each task's entry, as it finishes. Those of earlier tasks are left for ``finished``."""
        waiting, ours = deque(tasks), set[int]()  # each task has a trial of its own
        while waiting or ours:
            while waiting and self.has_room:
                ours.add(id(waiting[0].trial))
                self.submit(waiting.popleft())
            entry = self._take(wait=True)
            assert entry
            if id(entry.trial) in ours:
                ours.remove(id(entry.trial))
                yield entry
            else:
                self._set_aside.append(entry)

    def _take(self, *, wait: bool) -> Entry[Any] | None:
        if entry := self._next_finished(wait=wait):
            self._running -= 1
        return entry

    @abstractmethod
    def _submit(self, task: Task[Any]) -> None: ...

    @abstractmethod
    def _next_finished(self, *, wait: bool) -> Entry[Any] | None: ...

    def close(self) -> None:  # noqa: B027
        """Stop whatever is still running."""


def new_workers(count: int) -> Workers:
    backend, _ = get_active_backend()
    is_loky = isinstance(backend, LokyBackend)
    if count == 1 and (is_loky or getattr(backend, "uses_threads", False)):
        return _InProcess(count)
    return _Processes(count) if is_loky else _Backend(count)


class _InProcess(Workers):
    def _submit(self, task: Task[Any]) -> None:
        self._task = task

    def _next_finished(self, *, wait: bool) -> Entry[Any] | None:
        return run_here(self._task) if wait else None


_OBJECTIVES: dict[str, Evaluate] = {}
_KEPT_OBJECTIVES = 4


def _run_remotely(
    token: str, parcel: bytes | None, x: Any, realization: int
) -> Attempt | OutOfReachError | None:
    """Evaluate with the objective that this worker was sent before. None asks for it."""
    evaluate = _OBJECTIVES.get(token)
    if evaluate is None:
        if parcel is None:
            return None
        try:
            evaluate = _OBJECTIVES[token] = cloudpickle.loads(parcel)
        except OutOfReachError as error:
            return error
        for stale in list(_OBJECTIVES)[:-_KEPT_OBJECTIVES]:
            _OBJECTIVES.pop(stale, None)
    outcome, seconds, fault = attempt(evaluate, x, realization)
    if outcome.error:
        pause_if_a_job()
    return outcome, seconds, fault


@dataclass
class _Call:
    """A task in the form that joblib's back ends take."""

    items: list[tuple[Callable[..., Any], tuple[Any, ...], dict[str, Any]]]

    def __call__(self) -> list[Any]:
        return [function(*args, **kwargs) for function, args, kwargs in self.items]


class _Parcel:
    """A function, packed for the workers. It is kept, so that its id is not given to another."""

    def __init__(self, evaluate: Evaluate, *, embeds: bool) -> None:
        self.evaluate, self.data = evaluate, pack(evaluate, embeds=embeds)
        self.token, self.uses = uuid.uuid4().hex, 0


class _Remote(Workers):
    """Workers that are sent each function once, however large it is, and then only points."""

    def __init__(self, count: int) -> None:
        super().__init__(count)
        self._parcels: dict[int, _Parcel] = {}
        self._embeds = False
        self._finished: SimpleQueue[tuple[Task[Any], Future[Any]]] = SimpleQueue()

    def _submit(self, task: Task[Any], *, with_objective: bool = False) -> None:
        future = self._dispatch(self._call(task, with_objective))
        future.add_done_callback(lambda done: self._finished.put((task, done)))

    def _call(self, task: Task[Any], with_objective: bool) -> _Call:
        parcel = self._parcels.get(id(task.evaluate)) or _Parcel(task.evaluate, embeds=self._embeds)
        self._parcels[id(task.evaluate)], parcel.uses = parcel, parcel.uses + 1
        data = parcel.data if with_objective or parcel.uses <= self.count else None
        return _Call([(_run_remotely, (parcel.token, data, task.trial.x, task.realization), {})])

    def _next_finished(self, *, wait: bool) -> Entry[Any] | None:
        while wait or not self._finished.empty():
            task, future = self._wait()
            entry = self._collect(task, future)
            if entry is not None:
                return entry
            self._submit(task, with_objective=True)
        return None

    def _wait(self) -> tuple[Task[Any], Future[Any]]:
        return self._finished.get()

    @abstractmethod
    def _dispatch(self, call: _Call) -> Future[Any]: ...

    def _collect(self, task: Task[Any], future: Future[Any]) -> Entry[Any] | None:
        error = future.exception()
        if error is None:
            (found,) = future.result()
            if isinstance(found, OutOfReachError) and not self.may_embed:
                return task.entry(failure(found))
            if isinstance(found, OutOfReachError):
                self._do_without_shared_files(found)
                return None
            return found and task.entry(*found)
        if isinstance(error, KeyboardInterrupt):
            raise error
        if isinstance(error, BrokenExecutor) or type(error).__name__ == "KilledWorker":
            return task.entry(Outcome(error=WORKER_DIED))
        # The objective's own errors never get here: this is of sending work or fetching a result.
        fault = MachineError(f"the workers or their scheduler failed: {failure(error).error}")
        return task.entry(failure(fault), fault=fault)

    def _do_without_shared_files(self, cause: OutOfReachError) -> None:
        if not self._embeds:
            warn(
                f"{cause}, so every worker is sent the whole ensemble, which takes much memory. "
                f"To avoid that, set {CACHE_VARIABLE} to a folder that they all see"
            )
            self._embeds, self._parcels = True, {}


class _Processes(_Remote):
    """joblib's default, loky, with a pool for each worker so that one's death harms no other."""

    def __init__(self, count: int) -> None:
        super().__init__(count)
        self._idle: list[ProcessPoolExecutor] = []
        self._working: dict[Future[Any], ProcessPoolExecutor] = {}

    def _dispatch(self, call: _Call) -> Future[Any]:
        pool = self._idle.pop() if self._idle else self._new_pool()
        try:
            future: Future[Any] = pool.submit(call)
        except BrokenExecutor:  # it died during its last task, or since
            pool.shutdown(kill_workers=True)
            return self._dispatch(call)
        self._working[future] = pool
        return future

    def _new_pool(self) -> ProcessPoolExecutor:
        share = max(cpu_count() // self.count, 1)
        limits = {
            name: os.environ.get(name, str(share))
            for name in ParallelBackendBase.MAX_NUM_THREADS_VARS
        }
        return one_process(limits)

    def _collect(self, task: Task[Any], future: Future[Any]) -> Entry[Any] | None:
        self._idle.append(self._working.pop(future))
        return super()._collect(task, future)

    def close(self) -> None:
        for pool in [*self._idle, *self._working.values()]:
            pool.shutdown(kill_workers=True)


class _Backend(_Remote):
    """Any other back end chosen with ``joblib.parallel_config``, such as threads or Dask."""

    def __init__(self, count: int) -> None:
        super().__init__(count)
        self._backend, _ = get_active_backend()
        self._queue = active_queue() if hasattr(self._backend, "client") else None
        self._awaited: set[Future[Any]] = set()
        self._has_started = False

    def _start(self) -> None:
        """Only when there is work, as a queue may take hours to give a worker."""
        if self._queue:
            self._queue.wait_for_a_worker()
        self._backend.configure(n_jobs=self.count, parallel=Parallel(n_jobs=self.count))
        self._backend.start_call()
        self._has_started = True

    def _call(self, task: Task[Any], with_objective: bool) -> _Call:
        if getattr(self._backend, "uses_threads", False):
            return _Call([(attempt, (task.evaluate, task.trial.x, task.realization), {})])
        return super()._call(task, with_objective)

    def _dispatch(self, call: _Call) -> Future[Any]:
        if not self._has_started:
            self._start()
        future: Future[Any] = Future()
        self._awaited.add(future)
        future.add_done_callback(self._awaited.discard)

        def deliver(raw: Any) -> None:
            try:
                future.set_result(self._backend.retrieve_result_callback(raw))
            except BaseException as error:
                future.set_exception(error)

        def deliver_loss(job: Future[Any]) -> None:  # Dask skips the callback for a lost task
            if job.exception() is not None and not future.done():
                future.set_exception(job.exception())

        job = self._backend.submit(call, callback=deliver)
        if isinstance(job, Future):
            job.add_done_callback(deliver_loss)
        return future

    def _wait(self) -> tuple[Task[Any], Future[Any]]:
        while True:
            with suppress(Empty):
                finished = self._finished.get(timeout=SECONDS_BETWEEN_CHECKS)
                if self._queue:
                    self._queue.note_progress()
                return finished
            if loss := self._loss():  # Dask would wait for ever
                for future in list(self._awaited):
                    with suppress(InvalidStateError):
                        future.set_exception(loss)

    def _loss(self) -> Exception | None:
        if has_lost_scheduler(self._backend):
            return ConnectionError("the Dask scheduler is gone")
        return self._queue.fault if self._queue else None

    def close(self) -> None:
        if has_lost_scheduler(self._backend) or not self._has_started:
            return
        if self.busy:
            self._backend.abort_everything(ensure_ready=False)
        self._backend.stop_call()
        self._backend.terminate()
