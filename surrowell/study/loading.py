"""Reading and building an ensemble's realizations in parallel.

A small ensemble is built in threads and held in memory. A large one is built by the workers, and
lies on a shelf.
"""

import os
import weakref
from collections.abc import Callable, Generator, Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass
from functools import partial
from typing import Any

from joblib import Parallel, cpu_count, delayed

from surrowell.errors import InputError, recorded_warnings, warn
from surrowell.scratch import cache_folder, scratch_folder
from surrowell.search.evaluating.cluster import has_cluster, on_queue, preferred_backend
from surrowell.search.evaluating.objective import Task
from surrowell.search.evaluating.workers import check_jobs, new_workers, worker_count
from surrowell.search.evaluations import Fidelity, Outcome, Request
from surrowell.search.queueing.systems import JobRequest
from surrowell.shelf import Shelf, Store, Ticket
from surrowell.study.memory import TooLargeError, check_disk

MAX_DEFAULT_JOBS = 8
Progress = Callable[[int, int, str], object]
Make = Callable[[int], Any]
Results = Generator[tuple[int, Any]]


def default_jobs() -> int:
    return min(int(cpu_count()), MAX_DEFAULT_JOBS)


def jobs_or_usual(jobs: int | None) -> int:
    """Unless told, a command uses every worker of a cluster, or else the cores."""
    return (-1 if has_cluster() else default_jobs()) if jobs is None else jobs


@dataclass
class Loader:
    """``progress(done, total, stage)`` is told of each realization."""

    jobs: int | None = None
    progress: Progress | None = None
    queue: JobRequest | None = None

    def __post_init__(self) -> None:
        if self.jobs is not None:
            check_jobs(self.jobs)
        self._store: Store | None = None
        self._has_warned, self._cleanup = False, ExitStack()

    def close(self) -> None:
        """Let go of the queue's jobs. The shelf stays."""
        self._cleanup.close()

    def use_a_shelf(self) -> None:
        self._cleanup.enter_context(on_queue(self.queue))
        cleanup, parent = ExitStack(), cache_folder()
        folder = cleanup.enter_context(scratch_folder(parent)).folder
        self._store = Store(folder, owner := _Owner())
        weakref.finalize(owner, _clean_up, cleanup, os.getpid())

    def gathered(self, items: list[Any]) -> Sequence[Any]:
        """The sequence for some of what ``all`` gave."""
        return Shelf(self._store, items) if self._store and items else items

    def all(
        self, first: Any, make: Make, count: int, stage: str, *, waits_for_flow: bool = False
    ) -> list[Any]:
        """What ``make`` gives for each number, or its ticket, or the InputError that it raises.

        ``first`` is what it gave for 0.
        """
        store, numbers = self._store, range(1, count)
        made = {0: store.put(first) if store and not isinstance(first, InputError) else first}
        if store and (has_cluster() or self._jobs != 1):
            results = self._on_workers(_storing(make, store), numbers)
        else:
            results = self._in_threads(_storing(make, store), numbers, waits_for_flow)
        with closing(results):
            for number, result in results:
                if store and isinstance(result, Ticket) and isinstance(made[0], Ticket):
                    own = sum(size for n, size in result.sizes.items() if n not in made[0].sizes)
                    check_disk(store.folder, own * (count - len(made) - 1), count)
                made[number] = result
                self.tell(len(made), count, stage, waits_for_flow=waits_for_flow)
        return [made[number] for number in range(count)]

    def tell(self, done: int, count: int, stage: str, *, waits_for_flow: bool) -> None:
        if self.progress and count > 1 and (self._store or waits_for_flow):
            self.progress(done, count, stage)

    @property
    def _jobs(self) -> int:
        return jobs_or_usual(self.jobs)

    def _in_threads(self, make: Make, numbers: range, waits_for_flow: bool) -> Results:
        threads = (default_jobs() if has_cluster() else self._jobs) if waits_for_flow else 1
        parallel = Parallel(threads, backend="threading", return_as="generator")
        results = parallel(delayed(attempted)(make, number) for number in numbers)
        yield from zip(numbers, results, strict=True)

    def _on_workers(self, make: Make, numbers: range) -> Results:
        """Only a failure here counts, as a worker may lack a file or a program."""
        remote = partial(_load_remotely, make)
        tasks = [Task(remote, Request(str(n), []), n, Fidelity.SIDE) for n in numbers]
        with (
            preferred_backend(self._jobs) as n_jobs,
            closing(new_workers(worker_count(n_jobs))) as pool,
        ):
            pool.may_embed = False  # as it could not put anything on the shelf either
            for entry in pool.run_all(tasks):
                if entry.fault:
                    raise entry.fault
                if entry.outcome.error:
                    result = attempted(make, entry.realization)
                    if isinstance(result, Ticket):
                        self._warn_once(entry.outcome.error)
                else:
                    result, remarks = entry.outcome.attachment
                    for remark in remarks:
                        warn(remark)
                yield entry.realization, result

    def _warn_once(self, cause: str) -> None:
        if not self._has_warned:
            warn(f"what the workers cannot load is loaded here, one at a time: {cause}")
        self._has_warned = True


def attempted(make: Make, number: int) -> Any:
    try:
        return make(number)
    except TooLargeError:  # which is no fault of this realization's
        raise
    except InputError as error:
        return error


def _storing(make: Make, store: Store | None) -> Make:
    return partial(_put, make, store) if store else make


def _put(make: Make, store: Store, number: int) -> Ticket:
    return store.put(make(number))


def _load_remotely(make: Make, _: object, number: int) -> Outcome:
    with recorded_warnings() as remarks:
        return Outcome((0.0,), attachment=(make(number), remarks))


class _Owner:
    """A shelf's folder is removed when nothing refers to this any more."""


def _clean_up(cleanup: ExitStack, maker: int) -> None:
    if os.getpid() == maker:  # and not a forked copy
        cleanup.close()
