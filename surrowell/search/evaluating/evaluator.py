"""The one queue and the one store, for a search's own evaluations and for those beside it."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

from surrowell.search.evaluating.objective import Task, run_here
from surrowell.search.evaluating.workers import Workers, new_workers
from surrowell.search.evaluations import Entry, Fidelity, Outcome, Request
from surrowell.search.storage.journal import Journal


class Evaluator:
    """Its workers start when they are first needed, and serve every function until ``close``.

    Attributes
    ----------
    known : what has been evaluated outside the budget, by fidelity and key
    side_runs : every side run that was made, by any process, including those that failed
    """

    def __init__(
        self,
        journal: Journal | None = None,
        worker_count: int = 1,
        stored: Sequence[Entry[Request]] = (),
    ) -> None:
        self._journal, self._count = journal, worker_count
        self._workers: Workers | None = None
        self.known = defaultdict[Fidelity, dict[str, Entry[Request]]](dict)
        self.side_runs = [entry for entry in stored if entry.fidelity is Fidelity.SIDE]
        for entry in stored:
            # A side run that failed is tried again by the next run. A guide's must be replayed.
            if entry.fidelity is Fidelity.GUIDE or not entry.outcome.error:
                self.known[entry.fidelity][entry.trial.key] = entry

    @property
    def workers(self) -> Workers:
        self._workers = self._workers or new_workers(self._count)
        return self._workers

    def close(self) -> None:
        """Stop whatever is still running."""
        workers, self._workers = self._workers, None
        if workers:
            workers.close()

    def store(self, entry: Entry[Any]) -> None:
        if self._journal:
            self._journal.append(entry)
        if entry.fidelity is Fidelity.SIDE:
            self.side_runs.append(entry)

    def store_repeat(self, outcome: Outcome, realization: int) -> None:
        """Count an evaluation that repeats one of the search, outside the budget."""
        outcome = replace(outcome, attachment=None, source="")
        self.store(Entry(Request("repeat"), realization, outcome, 0, Fidelity.SIDE, cost=0))

    def missing(self, tasks: Sequence[Task[Request]]) -> list[Task[Request]]:
        new = {t.trial.key: t for t in tasks if t.trial.key not in self.known[t.fidelity]}
        return list(new.values())

    def outcomes(self, tasks: Sequence[Task[Request]]) -> list[Outcome]:
        """Evaluate outside the budget. Nothing that is known is evaluated again."""
        if new := self.missing(tasks):
            is_quicker_here = len(new) == 1 and new[0].fidelity is Fidelity.GUIDE
            is_shared = self.workers.busy > 0  # with an asynchronous search, which closes them
            if is_quicker_here or not self.workers.has_room:
                self._keep(map(run_here, new))
            else:
                try:
                    self._keep(self.workers.run_all(new))
                except BaseException:
                    if not is_shared:
                        self.close()
                    raise
        return [self.known[task.fidelity][task.trial.key].outcome for task in tasks]

    def _keep(self, entries: Iterator[Entry[Request]]) -> None:
        for entry in entries:
            if entry.fault:
                raise entry.fault
            if entry.fidelity is Fidelity.GUIDE:
                entry = replace(entry, outcome=replace(entry.outcome, attachment=None))
            self.store(entry)
            self.known[entry.fidelity][entry.trial.key] = entry
