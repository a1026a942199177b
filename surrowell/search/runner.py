"""Running a search to its end: evaluate in parallel, store each result at once, and resume."""

import hashlib
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager, nullcontext, suppress
from dataclasses import dataclass, field, replace
from functools import reduce
from pathlib import Path
from typing import Any

import numpy as np

from surrowell.arrays import Floats
from surrowell.errors import InputError, MachineError, StorageError
from surrowell.search.evaluating.cluster import preferred_backend
from surrowell.search.evaluating.evaluator import Evaluator
from surrowell.search.evaluating.guide import Guide
from surrowell.search.evaluating.objective import Collector, Objective, Task
from surrowell.search.evaluating.outages import OutageWatch
from surrowell.search.evaluating.workers import Workers, worker_count
from surrowell.search.evaluations import Entry, Fidelity, Record, Request
from surrowell.search.loop import HOPELESS, Search, returns_unwrapped
from surrowell.search.method import Method, describe
from surrowell.search.replay import Replay
from surrowell.search.result import Result, attach_result, better_of
from surrowell.search.settings import Settings, seed_from
from surrowell.search.spaces.space import Space
from surrowell.search.stops import BY_CALLBACK, RUNNING, by_exception, machine_failed
from surrowell.search.storage.edits import METHOD, Edits
from surrowell.search.storage.journal import FILE_NAME, Journal, exclusive_journal
from surrowell.search.tolerance import NO_TOLERANCE, Tolerance
from surrowell.search.verification import verify_edits
from surrowell.textfiles import protect_other_files

STORED_ROUNDING = 1e-9
Callback = Callable[[Result], object]
OnBest = Callable[[Record], None]


class Interrupted(KeyboardInterrupt):
    """Ctrl-C during a search. ``result`` holds everything that had finished."""

    def __init__(self, result: Any = None) -> None:  # the default lets it be unpickled
        super().__init__()
        self.result = result


@dataclass(frozen=True)
class Job:
    """A search as the user asked for it. What is left as None is taken from a resumed run.

    ``identity`` is whatever else must stay the same for stored results to remain true.
    ``tools`` must too, but a run that did not record one is not held to it.
    ``own_code`` names the functions, besides the method, whose edits are checked on resuming.
    ``guide`` is the one that the method uses, whose evaluations are stored too.
    ``reuse`` fetches the results that are already known, and is called only when a run begins.
    ``carried`` are the evaluations outside the budget of a run that this one supersedes.
    ``check_journal`` may refuse a stored run, whatever its identity.
    """

    objective: Objective
    space: Space
    method: Method
    budget: int
    guesses: Floats | None = None
    batch_size: int | None = None
    n_jobs: int | None = 1
    random_state: Any = 0
    identity: dict[str, Any] = field(default_factory=dict)
    reuse: Callable[[], list[Entry]] = list
    asynchronous: bool = False
    retry_failed: bool = False
    guide: Guide | None = None
    tools: dict[str, str] = field(default_factory=dict)
    own_code: dict[str, Any] = field(default_factory=dict)
    tolerance: Tolerance = NO_TOLERANCE
    carried: Sequence[Entry[Request]] | None = None
    check_journal: Callable[[Journal], None] = lambda _: None


class Run:
    """A job under way. Nothing is written until the job has been checked against the journal.

    ``evaluations`` counts those of the budget that were made now, and not found in the journal.
    """

    def __init__(self, job: Job, journal: Journal | None) -> None:
        self._job, self._journal = job, journal
        self.worker_count = worker_count(job.n_jobs)
        before = journal.identity if journal else {}
        seed = before.get("seed") if job.random_state is None else job.random_state
        per_point = 1 if job.method.samples_realizations else job.objective.realizations
        batch_size, to_fill_workers = job.batch_size, -(-self.worker_count // per_point)
        if batch_size is None:
            batch_size = before.get("batch size", 1 if job.asynchronous else to_fill_workers)
        self.settings = Settings(
            job.budget,
            seed_from(seed),
            batch_size,
            job.guesses,
            job.objective.realizations,
            job.asynchronous,
            job.tolerance,
        )
        self._edits = Edits(journal, job.own_code | {METHOD: job.method}) if journal else None
        self._is_resumed = bool(before) and job.carried is None
        stored = journal.outside_the_budget if journal and self._is_resumed else job.carried or ()
        self.evaluator = Evaluator(journal, self.worker_count, stored)
        if job.guide:
            job.guide.evaluator = self.evaluator
        if journal and self._is_resumed:
            self._resume(journal)
        else:
            reused = job.reuse()
            self._take_up(reused)
            if journal:
                journal.begin(self._identity(), [*reused, *stored])
        self.evaluations = 0
        self._fault: MachineError | None = None
        job.space.point_out_infeasible(job.guesses)

    def _resume(self, journal: Journal) -> None:
        job, entries = self._job, journal.entries
        job.check_journal(journal)
        journal.check(self._identity())
        # A constraint's function cannot be recorded, but its effect can be seen.
        xs = np.reshape([entry.trial.x for entry in entries], (len(entries), len(job.space.lower)))
        if job.space.violation(xs).max(initial=0) > STORED_ROUNDING:
            raise InputError(f"{journal.folder} holds points that the constraints now rule out")
        self._take_up(entries)
        failed = [entry for entry in entries if _may_be_retried(entry)]
        is_retried = bool(failed) and (job.retry_failed or self._came_to_nothing)
        self._check_edits(journal, is_retried)
        journal.resume()
        if is_retried:
            kept = [entry for entry in entries if not _may_be_retried(entry)]
            # With no success to learn from, the method proposes the same points by itself.
            self._take_up(kept, failed if job.retry_failed else [])
            journal.strike(failed)

    def _check_edits(self, journal: Journal, is_retried: bool) -> None:
        """A mended method may finish a run, but must not pass off a finished one as its own."""
        assert self._edits
        if self._edits.is_rewritten(METHOD) and not is_retried and self.search.done:
            raise InputError(
                f"{journal.folder} holds a finished run, and the code of {METHOD} has changed "
                "since. Use another folder, or raise the budget to go on from its results"
            )
        self._edits.point_out()

    def verify_edits(self) -> None:
        """Refuse to resume if edited code does not reproduce the stored results."""
        journal, edits, objective = self._journal, self._edits, self._job.objective
        if journal and edits and edits.describe_stale_risks():
            result = stored_result(journal, Collector(objective.realizations, objective.combine))
            verify_edits(journal, edits, result, objective.evaluate, self.evaluator)

    def _take_up(self, entries: list[Entry], to_retry: Sequence[Entry] = ()) -> None:
        job = self._job
        self._collector = Collector(job.objective.realizations, job.objective.combine)
        stored = [record for entry in entries if (record := self._collector.gather(entry))]
        trials = [*(entry.trial for entry in to_retry), *self._collector.unfinished]
        unfinished = {trial.key: trial for trial in trials}.values()
        replay = Replay(stored, unfinished, is_wanted=not to_retry)
        self.search = Search(job.method, job.space, self.settings, replay)
        self._watch = OutageWatch(e for e in entries if e.trial.is_proposed or not e.outcome.error)
        proposed = sum(record.trial.is_proposed for record in stored)
        self._failures_alone = proposed * all(record.outcome.error for record in stored)
        self._was_unwrapped = returns_unwrapped(stored)

    @property
    def _came_to_nothing(self) -> bool:
        """Whether the stored run ended without a success, as it does with no licence at all."""
        if self._was_unwrapped:
            return True
        return self._failures_alone > 0 and (self._failures_alone >= HOPELESS or self.search.done)

    def finish(self, callback: Callback | None = None, on_best: OnBest | None = None) -> Result:
        """Run to the end. ``on_best`` is given each new best record, with its attachment.

        Whatever is raised has a ``result``, which holds everything that had finished.
        """
        try:
            self._keep_busy(self.evaluator.workers, callback, on_best)
        except BaseException as error:
            try:
                self._keep_finished(error, on_best)
            finally:
                self.evaluator.close()
            self.search.stop(by_exception(error))
            if isinstance(error, KeyboardInterrupt):
                raise Interrupted(self.search.result()) from None
            attach_result(error, self.search.result())
            raise
        return self.search.result()

    def _keep_finished(self, error: BaseException, on_best: OnBest | None) -> None:
        if isinstance(error, StorageError):  # another line would follow one that was cut short
            return
        with suppress(InputError, KeyboardInterrupt):  # the first error is the one to report
            for entry in self.evaluator.workers.finished(wait=False):
                # What stopped the search may have caused a failure.
                if entry.fidelity is Fidelity.TRUE and not entry.outcome.error:
                    self._store(entry, on_best if isinstance(error, KeyboardInterrupt) else None)

    def _keep_busy(
        self, workers: Workers, callback: Callback | None, on_best: OnBest | None
    ) -> None:
        tasks: deque[Task] = deque()
        while True:
            is_paused = self._fault is not None or self._watch.is_suspicious()
            while not is_paused and workers.busy < workers.count and self._has_tasks(tasks):
                workers.submit(tasks.popleft())
            if workers.busy:
                self._take_results(workers, callback, on_best)
            elif self._fault is not None:
                self._stop_for(self._fault)
                return
            elif is_paused or self._ends_in_doubt:
                self._test_the_machine(workers)
            else:
                return

    def _take_results(
        self, workers: Workers, callback: Callback | None, on_best: OnBest | None
    ) -> None:
        for entry in workers.finished(wait=True):
            if entry.fault or self._watch.has_lost_licence(entry):
                self._fault = self._fault or entry.fault or MachineError(entry.outcome.error)
                continue
            self._watch.see(entry)
            is_whole = self._store(entry, on_best)
            if is_whole and callback and _asks_to_stop(callback, self.search.result()):
                self.search.stop(BY_CALLBACK)

    @property
    def _ends_in_doubt(self) -> bool:
        return self.search.stop_reason != BY_CALLBACK and self._watch.is_suspicious(at_the_end=True)

    def _test_the_machine(self, workers: Workers) -> None:
        """Evaluate a point that has worked before. If it still does, the points are to blame."""
        witness = self._watch.witness
        assert witness
        workers.submit(Task(self._job.objective.evaluate, witness.trial, witness.realization))
        (again,) = workers.finished(wait=True)
        if not isinstance(again.fault, StorageError):
            self.evaluator.store_repeat(again.outcome, again.realization)
        if again.outcome.error:
            self._fault = again.fault or MachineError(
                f"{len(self._watch.suspects)} evaluations failed in a row, and so did a point that "
                f"had worked before: {again.outcome.error}"
            )
        else:
            self._watch.acquit()

    def _stop_for(self, fault: MachineError) -> None:
        """Give back the budget of the failures that may have been the machine's too."""
        suspects = self._watch.suspects
        if self._journal and suspects:
            self._journal.strike(suspects)
        if isinstance(fault, StorageError):  # there may be no room for a report either
            raise fault
        self.search.abandon({entry.trial.number for entry in suspects}, machine_failed(str(fault)))

    def _store(self, entry: Entry, on_best: OnBest | None) -> bool:
        """Return whether the entry completes its trial."""
        self.search.check([entry.outcome])
        if self._journal and self._edits:
            self._journal.amend(self._edits.as_identity(with_present=True))
        self.evaluator.store(entry)
        self.evaluations += entry.cost
        if record := self._collector.gather(entry):
            self.search.finish(replace(record, outcome=replace(record.outcome, attachment=None)))
            best = self.search.result().best_record
            if on_best and best and best.trial is record.trial:
                on_best(record)
        return record is not None

    def _has_tasks(self, tasks: deque[Task]) -> bool:
        while not (tasks or self.search.awaits_a_success) and (due := self.search.next_trials(1)):
            (trial,) = due
            missing = set(self._collector.missing(trial))
            for sample in self._collector.samples_for(trial):
                missing.remove(sample.realization)
                self._store(sample, None)
            tasks.extend(Task(self._job.objective.evaluate, trial, n) for n in sorted(missing))
        return bool(tasks)

    def _identity(self) -> dict[str, Any]:
        job, space = self._job, self._job.space
        guesses = None if job.guesses is None else digest(job.guesses.tolist())
        recorded = self._journal.identity if self._journal and self._is_resumed else {}
        tools = {name: tool for name, tool in job.tools.items() if name in recorded or not recorded}
        is_earlier = recorded.get("method") in {*map(describe, job.method.as_first_released())}
        return (
            job.identity
            | tools
            | (self._edits.as_identity(with_present=False) if self._edits else {})
            | ({"log scale": space.log_scale.tolist()} if space.log_scale.any() else {})
            | {
                "variables": space.names,
                "bounds": np.column_stack([space.lower, space.upper]).tolist(),
                "integrality": space.integrality.tolist(),
                "constraints": [
                    f"{describe(rule.lower)} <= {rule.name} <= {describe(rule.upper)}"
                    for rule in space.constraints
                ],
                "starting guesses": job.identity.get("starting guesses", guesses),
                "method": recorded["method"] if is_earlier else describe(job.method),
                "seed": self.settings.seed,
                "batch size": self.settings.batch_size,
            }
        )


@contextmanager
def open_run(job: Job, folder: Path | None, outputs: Sequence[str]) -> Iterator[Run]:
    """Begin or resume a job, holding its folder, where ``outputs`` will go, against other runs."""
    job.method.check()
    if folder:
        protect_other_files(folder, FILE_NAME, outputs)
    with (
        preferred_backend(job.n_jobs) as n_jobs,
        exclusive_journal(folder) if folder else nullcontext() as journal,
    ):
        run = Run(replace(job, n_jobs=n_jobs), journal)
        with closing(run.evaluator):
            run.verify_edits()
            yield run


def stored_result(journal: Journal, collector: Collector) -> Result:
    """The search that a journal holds, as far as it has got."""
    records = [record for entry in journal.entries if (record := collector.gather(entry))]
    bounds, integrality, names, log_scale = (
        journal.identity.get(key) for key in ("bounds", "integrality", "variables", "log scale")
    )
    box = Space(bounds, integrality, names=names, log_scale=log_scale)
    best, spent = reduce(better_of, records, None), sum(record.cost for record in records)
    return Result(box, records, best, RUNNING, spent)


def _may_be_retried(entry: Entry) -> bool:
    return bool(entry.outcome.error) and entry.trial.is_proposed


def _asks_to_stop(callback: Callback, result: Result) -> bool:
    try:
        answer = callback(result)
    except StopIteration:
        return True
    return isinstance(answer, bool | np.bool_) and bool(answer)


def digest(data: object) -> str:
    return hashlib.sha256(repr(data).encode()).hexdigest()
